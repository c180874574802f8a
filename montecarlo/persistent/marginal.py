"""The marginal distribution of a quantity by month and time of day, and its seasons.

value = reference x quantile. The reference is the clear sky, a load's curve for the weekday, or 1.
Quantiles have the shape (MONTHS, DAY_PARTS, SCORES); the parts span the day, or its daylight.

In a short record, chance spreads evenly over the harmonics of the year, while a climate lies mostly
in the first two. So each harmonic of the monthly tables is kept by Wiener's weight, which is
signal / (signal + noise).
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import cached, inline
from montecarlo.series import Plane, Series
from montecarlo.sky import Sky, cells
from montecarlo.timeline import Floats

SCORES = np.linspace(-3.5, 3.5, 29)  # the standard normal scores at which quantiles are given
MONTHS, DAY_PARTS = 12, 24
_BLEND = 0.5  # two months' tables are blended over this much of a month
_LOW_SUN_W_M2 = 20.0  # added to the clear sky, or the index at dawn is a ratio of two zeros
_FEW_SCENARIOS = 4  # for fewer, it is quicker to blend only the quantiles that they fall between

# The two months and the two parts of the day about a step, and how far it is towards each second.
_Corners: TypeAlias = tuple[int, int, int, int, float, float]

HARMONICS = MONTHS // 2 + 1  # from the yearly mean to six cycles a year
# The variance that a climate usually has in each, over that which one year's chance gives it.
_USUAL_SIGNAL = np.array([1e6, 30.0, 1.0, 0.15, 0.08, 0.08, 0.08])
_BEYOND_DOUBT = 5.0  # times its usual variance: such a harmonic is real, as a monsoon's is
_INDEPENDENT_DAYS = 12  # in a month


class Frame(NamedTuple):
    """Where each step lies in a marginal's table. A place of 2.25 is a quarter from 2 to 3."""

    month: Floats
    day_part: Floats
    reference: Floats

    def shares(self) -> tuple[Floats, Floats]:
        """Of the day and of the year."""
        return (self.day_part + 0.5) / DAY_PARTS, (self.month + 0.5) / MONTHS


class Daylight(NamedTuple):
    """What an irradiance needs of a Sky, flattened."""

    day_part: Floats
    reference_w_m2: Floats

    @classmethod
    def of(cls, sky: Sky, plane: Plane | None) -> "Daylight":
        clear_w_m2 = sky.clear_on(plane) if plane else sky.clear_w_m2
        day_part = np.clip(sky.day_share * DAY_PARTS - 0.5, 0, DAY_PARTS - 1)
        return cls(day_part.ravel(), (clear_w_m2 + _LOW_SUN_W_M2 * sky.lit).ravel())


def means(quantiles: Floats) -> Floats:
    """Shape (MONTHS, DAY_PARTS)."""
    return np.average(quantiles, axis=2, weights=np.exp(-(SCORES**2) / 2))


def weekday(stamps: NDArray[np.datetime64]) -> NDArray[np.intp]:
    """Monday is 0."""
    return (stamps.astype("M8[D]").astype(np.intp) + 3) % 7


def frame(
    stamps: NDArray[np.datetime64],
    step_minutes: int,
    daylight: Daylight | None = None,
    weekdays: Floats | None = None,
) -> Frame:
    """For intervals that start at `stamps`, which are in minutes."""
    months = stamps.astype("M8[M]")
    first, last = months.astype("M8[m]"), (months + 1).astype("M8[m]")
    from_middle = (stamps - first) / (last - first) - 0.5
    blend = np.maximum(np.abs(from_middle) - (1 - _BLEND) / 2, 0) / _BLEND
    month = (months.astype(int) + np.sign(from_middle) * blend) % MONTHS
    if daylight:
        at = cells(stamps, step_minutes)
        return Frame(month, daylight.day_part[at], daylight.reference_w_m2[at])
    day_share = (stamps.astype(int) % 1440 + step_minutes / 2) / 1440
    reference = np.ones(len(stamps))
    if weekdays is not None:
        # Straight between the curve's points, so that a finer step does not meet it as a jump.
        week = weekdays.ravel()
        place = (weekday(stamps) + day_share) * weekdays.shape[1] - 0.5
        reference = np.interp(place, np.arange(len(week)), week, period=len(week))
    return Frame(month, (day_share * DAY_PARTS - 0.5) % DAY_PARTS, reference)


@cached
def to_values(quantiles: Floats, at: Frame, scores: Floats) -> Floats:
    """Shape (scenarios, steps), for scores of shape (steps, scenarios)."""
    values = np.zeros(scores.shape[::-1])
    row, is_few = np.empty(len(SCORES)), len(values) < _FEW_SCENARIOS
    for t in range(len(scores)):
        if at.reference[t]:
            corners = _corners(at.month[t], at.day_part[t])
            if not is_few:
                _blend(quantiles, corners, row)
            for k in range(len(values)):
                place = (scores[t, k] - SCORES[0]) / (SCORES[1] - SCORES[0])
                place = min(max(place, 0.0), len(row) - 1.0)
                below = min(int(place), len(row) - 2)
                if is_few:
                    row[below] = _blended(quantiles, corners, below)
                    row[below + 1] = _blended(quantiles, corners, below + 1)
                quantile = row[below] + (place - below) * (row[below + 1] - row[below])
                values[k, t] = at.reference[t] * quantile
    return values


@cached
def to_scores(quantiles: Floats, at: Frame, values: Floats) -> Floats:
    """The inverse, for one series. A run of equal quantiles, such as calms, gives its middle."""
    scores = np.full_like(values, np.nan)
    row = np.empty(len(SCORES))
    for t in range(len(values)):
        if at.reference[t] and np.isfinite(values[t]):
            _blend(quantiles, _corners(at.month[t], at.day_part[t]), row)
            index = values[t] / at.reference[t]
            scores[t] = (_score(row, index - 1e-9) + _score(row, index + 1e-9)) / 2
    return scores


@cached
def _score(row: Floats, index: float) -> float:
    above = int(np.searchsorted(row, index))
    if above == 0 or above == len(row):
        return SCORES[min(above, len(row) - 1)]
    share = (index - row[above - 1]) / (row[above] - row[above - 1])
    return SCORES[above - 1] + share * (SCORES[1] - SCORES[0])


@inline
def _corners(month: float, day_part: float) -> _Corners:
    m, p = int(month), int(day_part)
    return m % MONTHS, (m + 1) % MONTHS, p % DAY_PARTS, (p + 1) % DAY_PARTS, month - m, day_part - p


@inline
def _blend(quantiles: Floats, corners: _Corners, row: Floats) -> None:
    for i in range(len(row)):
        row[i] = _blended(quantiles, corners, i)


@inline
def _blended(quantiles: Floats, corners: _Corners, i: int) -> float:
    m, n, p, q, to_month, to_part = corners
    now = quantiles[m, p, i] + to_part * (quantiles[m, q, i] - quantiles[m, p, i])
    later = quantiles[n, p, i] + to_part * (quantiles[n, q, i] - quantiles[n, p, i])
    return now + to_month * (later - now)


def over_months(spectrum: Floats) -> Floats:
    """The matrix that multiplies each harmonic of twelve months by its entry of `spectrum`."""
    return np.fft.irfft(np.fft.rfft(np.eye(MONTHS)) * spectrum)


def usual_weights(years: float) -> Floats:
    return _USUAL_SIGNAL / (_USUAL_SIGNAL + 1 / years)


def fit_weights(series: Series, reference: Floats, years: float) -> Floats:
    """Of each harmonic, for a record whose months are as well known as in so many years."""
    used = np.isfinite(series.values) & (reference > 0)
    days, of_day = np.unique(series.stamps()[used].astype("M8[D]"), return_inverse=True)
    totals = np.bincount(of_day, reference[used])
    daily, month = np.bincount(of_day, series.values[used]) / totals, month_of(days)
    months = np.unique(month)
    levels = [np.average(daily[month == m], weights=totals[month == m]) for m in months]
    levels = np.interp(np.arange(MONTHS), months, levels, period=MONTHS)
    one_year = np.mean((daily - levels[month]) ** 2) / _INDEPENDENT_DAYS + 1e-30
    signal, noise = one_year * _USUAL_SIGNAL, one_year / years
    seen = np.abs(np.fft.rfft(levels)) ** 2 / MONTHS
    signal += np.maximum(seen - _BEYOND_DOUBT * (signal + noise), 0)
    return signal / (signal + noise)


def month_of(stamps: np.ndarray) -> np.ndarray:
    """January is 0."""
    return stamps.astype("M8[M]").astype(int) % MONTHS
