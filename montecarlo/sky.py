"""The sun's position, the clear sky and the diffuse fraction at a site, as tables from pvlib."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import cached
from montecarlo.series import Plane, Series, Site
from montecarlo.timeline import Floats

LOWEST_SUN = 0.065  # the least sine of its height that a ratio divides by, as in pvlib
_YEAR_DAYS = 366
_POINT_MINUTES = 10  # an interval is the mean of points this far apart, or closer
_DIFFUSE_SHARE = 0.15  # of a clear sky, which here only shapes a reference curve

CLEARNESS = np.linspace(0, 1, 21)  # global over what arrives above the air
HEIGHT_CLASSES = 5  # equal steps of the sine of the sun's height
_PRIOR_W_M2 = 500.0  # a point of the table with less sun behind it than this stays near Erbs


class Sky(NamedTuple):
    """Each array has a row for each day of the year, and a column for each step of a day."""

    # The unit vector to the sun, averaged over the part of the interval in which it is up.
    east: Floats
    north: Floats
    up: Floats
    lit: Floats  # that part, as a share of the interval
    day_share: Floats  # from 0 at sunrise to 1 at sunset
    clear_w_m2: Floats  # horizontal
    top_w_m2: Floats  # above the air, facing the sun

    def facing(self, plane: Plane) -> Floats:
        """The cosine of the sun's angle to the plane's normal; 0 if the sun is behind it."""
        tilt, azimuth = np.radians(plane)
        level = self.east * np.sin(azimuth) + self.north * np.cos(azimuth)
        return np.maximum(self.up * np.cos(tilt) + level * np.sin(tilt), 0.0)

    def top_level_w_m2(self) -> Floats:
        """On a horizontal plane above the air: the divisor of the clearness index."""
        return self.top_w_m2 * self.lit * np.maximum(self.up, LOWEST_SUN)

    def clear_on(self, plane: Plane) -> Floats:
        beam = self.facing(plane) / np.maximum(self.up, LOWEST_SUN)
        return self.clear_w_m2 * (_DIFFUSE_SHARE + (1 - _DIFFUSE_SHARE) * beam)


def cells(stamps: NDArray[np.datetime64], step_minutes: int) -> NDArray[np.intp]:
    """Where intervals that start at these stamps lie in a Sky's flattened arrays."""
    return (stamps.astype("M8[m]") - stamps.astype("M8[Y]")).astype(np.intp) // step_minutes


@functools.lru_cache(maxsize=4)
def sky_at(site: Site, step_minutes: int, offset_minutes: float = 0.0) -> Sky:
    # Slow to import, and workers never need them.
    import pandas as pd
    from pvlib import clearsky, irradiance, solarposition

    points = -(-step_minutes // _POINT_MINUTES)
    minutes = (np.arange(1440 // step_minutes * points) + 0.5) * step_minutes / points
    utc_h = (minutes + offset_minutes) / 60 - site.utc_offset_hours
    day = np.arange(1, _YEAR_DAYS + 1)[:, None] + (utc_h - 12) / 24
    solar_h = utc_h + site.longitude_deg / 15 + solarposition.equation_of_time_spencer71(day) / 60
    hour_angle = np.radians((15 * solar_h) % 360 - 180)
    declination = solarposition.declination_spencer71(day)
    latitude = np.radians(site.latitude_deg)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith)
    sunset_angle = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 0.9999))
    is_up = np.cos(zenith) > 0

    def mean(values: Floats) -> Floats:
        return values.reshape(_YEAR_DAYS, -1, points).mean(axis=2)

    lit = mean(is_up.astype(float))

    def mean_by_day(values: Floats) -> Floats:
        return mean(np.where(is_up, values, 0.0)) / np.maximum(lit, 1e-9)

    clear = clearsky.haurwitz(pd.Series(np.degrees(zenith).ravel()))["ghi"].to_numpy()
    return Sky(
        east=mean_by_day(np.sin(zenith) * np.sin(azimuth)),
        north=mean_by_day(np.sin(zenith) * np.cos(azimuth)),
        up=mean_by_day(np.cos(zenith)),
        lit=lit,
        day_share=mean_by_day((1 + hour_angle / sunset_angle) / 2),
        clear_w_m2=mean(clear),
        top_w_m2=mean(np.asarray(irradiance.get_extra_radiation(day.ravel()))),
    )


def erbs_shares() -> Floats:
    """The correlation of Erbs and others (1982), for a site with no diffuse record of its own."""
    from pvlib import irradiance

    ghi_w_m2 = np.maximum(CLEARNESS, 1e-6) * irradiance.get_extra_radiation(1)
    return np.tile(irradiance.erbs(ghi_w_m2, 0.0, 1)["dhi"] / ghi_w_m2, (HEIGHT_CLASSES, 1))


def fit_shares(ghi: Series, dhi: Series, site: Site) -> Floats:
    """Weighted by energy, so that the record's own global gives back its diffuse total."""
    sky = sky_at(site, ghi.step_minutes, ghi.offset_minutes)
    stamps, ours, theirs = np.intersect1d(ghi.stamps(), dhi.stamps(), return_indices=True)
    at = cells(stamps, ghi.step_minutes)
    total, diffuse, top = ghi.values[ours], dhi.values[theirs], sky.top_level_w_m2().ravel()[at]
    used = (total > 0) & (top > 0) & np.isfinite(diffuse)
    total, diffuse = total[used], np.minimum(diffuse, total)[used]
    height = np.minimum(sky.up.ravel()[at[used]] * HEIGHT_CLASSES, HEIGHT_CLASSES - 1).astype(int)
    clearness = np.rint(np.minimum(total / top[used], 1) * (len(CLEARNESS) - 1)).astype(int)
    diffuse_sums = erbs_shares() * _PRIOR_W_M2
    total_sums = np.full_like(diffuse_sums, _PRIOR_W_M2)
    np.add.at(diffuse_sums, (height, clearness), diffuse)
    np.add.at(total_sums, (height, clearness), total)
    return diffuse_sums / total_sums


@cached
def diffuse_w_m2(shares: Floats, ghi_w_m2: Floats, top_level_w_m2: Floats, up: Floats) -> Floats:
    """For global irradiance of shape (scenarios, steps). With the sun down, all is diffuse."""
    diffuse = ghi_w_m2.copy()
    last = shares.shape[1] - 1
    for t in range(len(up)):
        if top_level_w_m2[t] > 0:
            row = shares[min(int(up[t] * len(shares)), len(shares) - 1)]
            for k in range(len(diffuse)):
                place = min(max(diffuse[k, t] / top_level_w_m2[t], 0.0), 1.0) * last
                below = min(int(place), last - 1)
                diffuse[k, t] *= row[below] + (place - below) * (row[below + 1] - row[below])
    return diffuse
