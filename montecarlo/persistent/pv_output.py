"""A PV plant's output on a clear day: the reference of a record of its output.

Neither the plant's place nor its layout need be known. Its day runs from the record's first light
to its last, and its curve is the mix of fixed planes and trackers that follows the brightest days.
"""

from dataclasses import dataclass

import numpy as np

from montecarlo.persistent.marginal import Daylight
from montecarlo.series import FitError, Plane, Series, Site
from montecarlo.sky import LOWEST_SUN, Sky, cells, sky_at
from montecarlo.timeline import Floats

_PLANES = [Plane(0, 0), *(Plane(tilt, to) for tilt in (30, 75) for to in range(0, 360, 45))]
SHAPES = len(_PLANES) + 4  # with two of diffuse light, and two trackers
_LOW_SUN = 0.02  # of the peak: added by day, or the index at dawn is a ratio of two zeros
_LIT = 0.003  # of the peak: less may be a meter's offset
# Shares of the energy in the dark: what twilight explains, a wrong clock, and no PV plant at all.
_TWILIGHT, _WRONG_CLOCK, _NOT_PV = 0.002, 0.02, 0.1
_BRIGHT_WEIGHT, _ROUNDS, _MOST_POINTS = 30.0, 8, 6000
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class ClearDay:
    site: Site  # whose sun rises and sets with the record
    weights: Floats  # of each of SHAPES, in shares of the record's peak

    def daylight(self, step_minutes: int, offset_minutes: float = 0.0) -> Daylight:
        """Its reference is a share of the peak, at which an inverter clips it."""
        sky = sky_at(self.site, step_minutes, offset_minutes)
        clear = sum(
            weight * shape for weight, shape in zip(self.weights, _shapes(sky), strict=True)
        )
        share = np.minimum(clear + _LOW_SUN * sky.lit, 1.0)
        return Daylight(Daylight.of(sky, None).day_part, share.ravel())


def _shapes(sky: Sky) -> list[Floats]:
    """Diffuse light, then the beam on each plane and on trackers of one axis and two."""
    beam = sky.lit * 0.7 ** (np.maximum(sky.up, LOWEST_SUN) ** -0.678)  # Meinel's, by air mass
    facing = [*map(sky.facing, _PLANES), np.hypot(sky.east, sky.up), np.ones_like(beam)]
    return [sky.lit * np.sqrt(sky.up), sky.lit * sky.up, *(beam * cosine for cosine in facing)]


def fit_clear_day(name: str, series: Series, site: Site | None, notes: list[str]) -> ClearDay:
    shares = series.values / np.nanmax(series.values)
    series = series._replace(values=np.where(shares < _LIT, 0.0, shares))
    at_site = _dark_share(series, site) if site else 1.0
    if site is None or at_site > _TWILIGHT:
        located = _located(series, site.utc_offset_hours if site else 0.0)
        if (dark := _dark_share(series, located)) > _NOT_PV:
            raise FitError(
                f"{name} has {dark:.0%} of its energy at night, which no PV plant has; "
                "check the column and its stamps"
            )
        if site and at_site > _WRONG_CLOCK:
            notes.append(
                f"{name} has output while the site's sun is down, and the model keeps the file's "
                "hours. Check --lat, --lon, --utc-offset and --time-zone."
            )
        if site is None or dark < at_site / 2:
            site = located
    return ClearDay(site, _brightest_mix(series, site).round(5))


def _dark_share(series: Series, site: Site) -> float:
    sky = sky_at(site, series.step_minutes, series.offset_minutes)
    is_dark = sky.lit.ravel()[cells(series.stamps(), series.step_minutes)] == 0
    return float(np.nansum(series.values[is_dark]) / np.nansum(series.values))


def _located(series: Series, utc_offset_hours: float) -> Site:
    """By the sunrise equation: cos(half the day, as an angle) = -tan(latitude) tan(declination)."""
    from pvlib import solarposition  # slow to import, and workers never need it

    is_lit = series.values > 0
    middles = series.stamps()[is_lit].astype(int) + series.step_minutes / 2 + series.offset_minutes
    days = middles / 1440
    noon = np.angle(np.exp(2j * np.pi * days).sum()) / (2 * np.pi) % 1
    dates, first, counts = np.unique(np.rint(days - noon), return_index=True, return_counts=True)
    rises, sets = days[first] - dates, days[first + counts - 1] - dates
    day_of_year = dates % 365.2425 + 1
    late = solarposition.equation_of_time_spencer71(day_of_year) / 1440
    slopes = -np.tan(solarposition.declination_spencer71(day_of_year))
    cosines = np.cos(np.pi * np.minimum(sets - rises + series.step_minutes / 1440, 1))
    # The intercept is for dawns too dim to count. It is held near 0, as a few weeks cannot tell it
    # from the latitude. Days that cloud or a gap cut short drop out in the later rounds.
    rows, is_whole = np.column_stack([slopes, np.ones(len(dates))]), np.ones(len(dates), bool)
    for _ in range(3):
        kept = rows[is_whole]
        line = np.linalg.solve(kept.T @ kept + np.diag([0.05, 1.0]), kept.T @ cosines[is_whole])
        misses = cosines - rows @ line
        is_whole = misses <= np.median(misses) + 0.15
    noon = np.mean(((rises + sets) / 2 + late)[is_whole])
    longitude_deg = (15 * utc_offset_hours + 360 * (0.5 - noon) + 180) % 360 - 180
    latitude_deg = np.degrees(np.arctan(line[0]))
    return Site(round(float(latitude_deg), 2), round(float(longitude_deg), 2), utc_offset_hours)


def _brightest_mix(series: Series, site: Site) -> Floats:
    """Expectile regression: least squares in which a value above the curve weighs far more."""
    from scipy.optimize import nnls  # slow to import, and workers never need it

    sky = sky_at(site, series.step_minutes, series.offset_minutes)
    at = cells(series.stamps(), series.step_minutes)
    used = np.flatnonzero(np.isfinite(series.values) & (sky.lit.ravel()[at] > 0))
    if len(used) > _MOST_POINTS:  # with no fixed stride, which could keep to one time of day
        used = used[(np.arange(_MOST_POINTS) * _GOLDEN % 1 * len(used)).astype(int)]
    shapes = np.column_stack([shape.ravel()[at[used]] for shape in _shapes(sky)])
    shares, weights = series.values[used], np.ones(len(used))
    for _ in range(_ROUNDS):
        # The small ridge shares the weight among shapes that a short record cannot tell apart.
        rows = np.vstack([shapes * np.sqrt(weights)[:, None], np.eye(SHAPES)])
        wanted = np.append(shares * np.sqrt(weights), np.zeros(SHAPES))
        mix = nnls(rows, wanted, maxiter=1000)[0]
        clear = shapes @ mix
        is_clipped = (clear > 1) & (shares > 0.99)
        weights = np.where(shares > clear, _BRIGHT_WEIGHT, 1.0) * ~is_clipped
    return mix
