"""Fitting a marginal distribution: its quantiles, monthly and long-term means, and day types."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from montecarlo.persistent import marginal
from montecarlo.persistent.climates import LEAST_MONTH_YEARS
from montecarlo.persistent.marginal import (
    DAY_PARTS,
    MONTHS,
    SCORES,
    Daylight,
    Frame,
    month_of,
    over_months,
    to_values,
    weekday,
)
from montecarlo.persistent.model import Kind
from montecarlo.series import FitError, Series
from montecarlo.timeline import DEFAULT_START, Floats, Timeline

MIN_MONTH_DAYS = 10  # a month with fewer borrows from its neighbours
_PART_WIDTH = 1.2  # the standard deviation, in parts of the day, of the kernel that pools values
_SLICES = ndtr(np.array([-np.inf, *np.linspace(-3.6, 3.6, 25), np.inf]))
_QUADRATURE_TIMES, _QUADRATURE_POINTS = 50_000, 400_000
_GOLDEN = (np.sqrt(5) - 1) / 2

_ROUNDS, _MOST_SHIFT = 6, 1.0
_DARK_W_M2 = 1.0  # a month with less clear sky is left as it is

_ALIKE = 3.0  # two groups differ if their curves are this many times further apart than chance
_NEGLIGIBLE = 0.02  # of the mean load: a gap this small counts as chance
_FLOOR = 0.05  # of the mean: the curve is a divisor

MEANS_YEARS = 20  # that a table of long-term means is taken to rest on
_LEAST_YEARS, _LEAST_SHARED_DAYS, _LEAST_MONTH_DAYS = 2.5, 60, 10
_SPELL_DAYS = 5  # over which the two are compared, since timing matters less to a month's mean
_MOST_EXPLAINED, _POORLY_EXPLAINED = 0.95, 0.3


def fit_quantiles(
    values: Floats, at: Frame, step_minutes: int, kind: Kind, season_weights: Floats
) -> Floats:
    used = np.isfinite(values) & (at.reference > 0)
    least = MIN_MONTH_DAYS * 1440 / step_minutes * np.mean(at.reference > 0)
    at = Frame(*(array[used] for array in at))
    index = values[used] / at.reference
    months = []
    for month in range(MONTHS):
        weights = _month_weights(at.month, month, least)
        near = weights > 0
        months.append(_day(index[near], at.day_part[near], weights[near], kind))
    smoothed = np.tensordot(over_months(season_weights), months, 1)
    return _match_record(np.sort(smoothed, axis=2).clip(index.min(), index.max()), index, at)


def _distance(places: Floats, place: int, period: float) -> Floats:
    """The shorter way round, for places from 0 to the period."""
    apart = np.abs(places - place)
    return np.minimum(apart, period - apart)


def _month_weights(months: Floats, month: int, least: float) -> Floats:
    distance = _distance(months, month, MONTHS)
    for reach in (1, 1.5, 2, 3, 4, 5, 6, MONTHS):
        weights = np.maximum(1 - distance / reach, 0)
        if weights.sum() >= least:
            break
    return weights


def _day(index: Floats, part: Floats, weights: Floats, kind: Kind) -> Floats:
    """One month's table, of shape (DAY_PARTS, SCORES)."""
    if (
        kind.weather is Kind.SUN
    ):  # its index has no curve to speak of, and dusk does not border on dawn
        return _pooled_quantiles(index, part, weights, 4 * DAY_PARTS)
    # The mean curve is taken out first, or pooling would flatten it and widen the spread.
    parts = range(DAY_PARTS)
    times, of_values = np.unique(part, return_inverse=True)  # few, however long the record
    sharp = (
        weights * np.maximum(1 - _distance(times, p, DAY_PARTS), 1e-9)[of_values] for p in parts
    )
    curve = np.array([np.average(index, weights=of_part) for of_part in sharp])
    if kind is Kind.TEMPERATURE:
        rest = index - np.interp(part, parts, curve, period=DAY_PARTS)
        return _pooled_quantiles(rest, part, weights, DAY_PARTS) + curve[:, None]
    curve = np.maximum(curve, 0.05 * np.abs(index).mean() + 1e-12)
    rest = index / np.interp(part, parts, curve, period=DAY_PARTS)
    return _pooled_quantiles(rest, part, weights, DAY_PARTS) * curve[:, None]


def _pooled_quantiles(index: Floats, part: Floats, weights: Floats, period: float) -> Floats:
    order = np.argsort(index, kind="stable")
    index, weights = index[order], weights[order]
    times, of_values = np.unique(part[order], return_inverse=True)
    rows = []
    for p in range(DAY_PARTS):
        kernel = np.exp(-0.5 * (_distance(times, p, period) / _PART_WIDTH) ** 2) + 1e-12
        pooled = weights * kernel[of_values]
        rows.append(np.interp(ndtr(SCORES) * pooled.sum(), np.cumsum(pooled) - pooled / 2, index))
    return np.array(rows)


def _match_record(quantiles: Floats, index: Floats, at: Frame) -> Floats:
    """Bend the table until the model, over the record's times, has the record's distribution.

    Pooling moves it a little, and a turbine's cube makes that a lot.
    """
    wanted = _slice_means(index, at.reference)
    at, scores = _quadrature(at)
    weights = np.tile(at.reference, scores.shape[1])
    at = at._replace(reference=np.ones(len(scores)))
    for _ in range(5):
        got = _slice_means(to_values(quantiles, at, scores).ravel(), weights)
        bent = quantiles + np.interp(quantiles, np.maximum.accumulate(got), wanted - got)
        quantiles = np.sort(bent, axis=2).clip(index.min(), index.max())
    return quantiles


def with_record_energy(quantiles: Floats, values: Floats, at: Frame) -> Floats:
    """Scale a plant's table until its output, held below the record's peak, has the record's mean.

    That gives back what the peak cuts off, and what the record has in the twilight.
    """
    used = np.isfinite(values) & (at.reference > 0)
    wanted, peak = np.nansum(values) / used.sum(), np.nanmax(values)
    at, scores = _quadrature(Frame(*(array[used] for array in at)))
    drawn, factor = to_values(quantiles, at, scores), 1.0
    for _ in range(_ROUNDS):
        factor *= wanted / max(np.clip(factor * drawn, 0, peak).mean(), wanted / 2)
    return factor * quantiles


def _quadrature(at: Frame) -> tuple[Frame, Floats]:
    """Some of the times, and at each a few scores that cover the normal law evenly."""
    picks = _even_picks(len(at.month))
    rows = _QUADRATURE_POINTS // len(picks)
    scores = ndtri((np.arange(rows)[:, None] + _even_shares(len(picks))) / rows).T.copy()
    return Frame(*(array[picks] for array in at)), scores


def _even_shares(count: int) -> Floats:
    return np.arange(1, count + 1) * _GOLDEN % 1


def _even_picks(count: int) -> NDArray[np.intp]:
    """Rows spread evenly, with no fixed stride that could keep to one time of day."""
    if count <= _QUADRATURE_TIMES:
        return np.arange(count)
    return np.sort(_even_shares(_QUADRATURE_TIMES) * count).astype(np.intp)


def _slice_means(values: Floats, weights: Floats) -> Floats:
    """The mean between each two of _SLICES. Unlike a quantile, it ignores a logger's rounding."""
    order = np.argsort(values)
    share = weights[order] / weights.sum()
    chance, integral = (np.append(0, np.cumsum(x)) for x in (share, share * values[order]))
    return np.diff(np.interp(_SLICES, chance, integral)) / np.diff(_SLICES)


class Levels:
    """`daylight` is by the hour."""

    def __init__(self, kind: Kind, daylight: Daylight | None) -> None:
        stamps = Timeline(DEFAULT_START, 365, 60).stamps()
        self._kind, self._month = kind, month_of(stamps)
        self._at = marginal.frame(stamps, 60, daylight)
        self.reference = self._by_month(self._at.reference)

    def _by_month(self, values: Floats) -> Floats:
        return np.bincount(self._month, values) / np.bincount(self._month)

    def of(self, quantiles: Floats) -> Floats:
        flat = marginal.means(quantiles)[:, :, None].repeat(len(SCORES), axis=2)
        scores = np.zeros((len(self._month), 1))
        return self._by_month(marginal.to_values(flat, self._at, scores)[0])

    def moved(self, quantiles: Floats, wanted: Floats) -> Floats:
        """Temperatures rise or fall, and winds are scaled. The sun gains or loses cloudy hours."""
        if self._kind is Kind.SUN:
            quantiles = self._clouded(quantiles, wanted)
        return self.rescaled(quantiles, wanted)

    def rescaled(self, quantiles: Floats, wanted: Floats) -> Floats:
        """In rounds, since each month is blended with its neighbours."""
        for _ in range(_ROUNDS):
            got = self.of(quantiles)
            if self._kind is Kind.TEMPERATURE:
                quantiles = quantiles + (wanted - got)[:, None, None]
            else:
                is_known = (got > 0) & (self.reference >= _DARK_W_M2 - 1e-9)
                factors = np.divide(wanted, got, out=np.ones(MONTHS), where=is_known)
                quantiles = quantiles * factors[:, None, None]
        return quantiles

    def _clouded(self, quantiles: Floats, wanted: Floats) -> Floats:
        """As near as a shift of the scores can come, which leaves the clear sky as it is."""
        shifts = np.zeros(MONTHS)
        for _ in range(_ROUNDS):
            low, got, high = (self.of(_shifted(quantiles, shifts + d)) for d in (-0.2, 0, 0.2))
            step = (wanted - got) / np.maximum((high - low) / 0.4, 1e-9)
            shifts = np.clip(shifts + step.clip(-0.5, 0.5), -_MOST_SHIFT, _MOST_SHIFT)
        return _shifted(quantiles, shifts)


def _shifted(quantiles: Floats, shifts: Floats) -> Floats:
    rows = zip(quantiles, shifts, strict=True)
    return np.array([[np.interp(SCORES + by, SCORES, row) for row in day] for day, by in rows])


def by_day(stamps: NDArray[np.datetime64], values: Floats, minutes: int) -> pd.DataFrame:
    """Means, with a row for every date and a column for every so many minutes of it."""
    dates = stamps.astype("M8[D]")
    means = pd.Series(values).groupby([dates, stamps.astype(int) % 1440 // minutes]).mean()
    return means.unstack().asfreq("D").reindex(columns=range(1440 // minutes))


def fit_holiday_curve(
    stamps: NDArray[np.datetime64], values: Floats, is_holiday: NDArray[np.bool_], rest: Floats
) -> Floats:
    """That of the day of rest, unless the holidays differ from it by more than chance."""
    usual, holidays = (
        by_day(stamps, np.where(is_kept, np.abs(values), np.nan), 1440 // len(rest))
        for is_kept in (~is_holiday, is_holiday)
    )
    # Against the surrounding weeks, since the monthly tables add the season.
    levels = usual.mean(axis=1).rolling(35, center=True, min_periods=1).mean()
    days = holidays.div(levels.where(levels > 0), axis=0).dropna(thresh=len(rest) // 2)
    curve = days.mean().fillna(pd.Series(rest)).to_numpy()
    if len(days) < 2:
        return rest
    by_chance = days.var().mean() / len(days) + _NEGLIGIBLE**2 / _ALIKE
    return np.maximum(curve, _FLOOR) if np.mean((curve - rest) ** 2) > _ALIKE * by_chance else rest


def fit_weekdays(stamps: NDArray[np.datetime64], values: Floats, step_minutes: int) -> Floats:
    """A curve for each weekday, Monday first, as a share of the mean load."""
    minutes = next(m for m in (15, 20, 30, 60) if m % step_minutes == 0)
    load = pd.Series(np.abs(values))
    days = by_day(stamps, load.to_numpy(), minutes)
    of_day = weekday(days.index.to_numpy())
    # Against the surrounding week, so that the seasons do not pass for chance.
    anomalies = days - days.rolling(7, center=True, min_periods=1).mean()
    curves = np.empty((7, days.shape[1]))
    for group in _groups(anomalies / (load.mean() or 1.0), of_day):
        curve = days[np.isin(of_day, group)].mean().fillna(days.mean()).fillna(load.mean())
        curves[group] = curve / (load.mean() or 1.0)
    return np.maximum(curves, _FLOOR)


def _groups(anomalies: pd.DataFrame, of_day: np.ndarray) -> list[list[int]]:
    """Join the two most alike, until those left differ. The weekend may be any days, or none."""
    groups = [[day] for day in range(7)]
    chance = anomalies.groupby(of_day).var().mean(axis=None)

    def apart(pair: tuple[list[int], list[int]]) -> float:
        first, second = (anomalies[np.isin(of_day, group)].dropna(how="all") for group in pair)
        if first.empty or second.empty:
            return 0.0
        gap = ((first.mean() - second.mean()) ** 2).mean()
        by_chance = chance * (1 / len(first) + 1 / len(second))
        return np.nan_to_num(gap / (by_chance + _NEGLIGIBLE**2 / _ALIKE))

    while len(groups) > 1:
        pair = min(itertools.combinations(groups, 2), key=apart)
        if apart(pair) > _ALIKE:
            break
        groups = [group for group in groups if group not in pair] + [pair[0] + pair[1]]
    return groups


class LongTerm(NamedTuple):
    means: Floats  # at the site, by month
    month_years: Floats  # each is as sure as from this many years
    notes: list[str]


def long_term(name: str, series: Series, reference: Series | Floats) -> LongTerm:
    """Twelve means are taken as the site's own. A series need only rise and fall with the site."""
    if not isinstance(reference, Series):
        return LongTerm(reference, np.full(MONTHS, float(MEANS_YEARS)), [])
    site, other = _daily(series), _daily(reference)
    years = _years_by_month(other)
    if years.min() < _LEAST_YEARS:
        raise FitError(
            f"the reference has {years.min():.2g} years of {name} in its thinnest month, and needs "
            "three; give a longer series, or twelve long-term monthly means"
        )
    usual = _by_month(other)
    both = site.to_frame("site").assign(other=other).dropna()
    days = both.groupby(both.index.month).site.transform("size")
    both = both[days >= _LEAST_MONTH_DAYS]
    if series.nominal or len(both) < _LEAST_SHARED_DAYS:
        note = (
            f"The reference does not share two months of {name} with the record, so its monthly "
            "means are taken as the site's own. Check that they are for this place and height."
        )
        return LongTerm(usual, years, [note])
    return _by_regression(name, both, usual, years)


def _by_regression(name: str, both: pd.DataFrame, usual: Floats, years: Floats) -> LongTerm:
    is_ratio = Kind.of(name) is not Kind.TEMPERATURE
    by_month = both.groupby(both.index.month).transform("mean")
    floor = _DARK_W_M2 if Kind.of(name) is Kind.SUN else 1e-3
    anomalies = (both - by_month) / (by_month.clip(lower=floor) if is_ratio else 1.0)
    (of_site, shared), (_, of_other) = anomalies.rolling(f"{_SPELL_DAYS}D").mean().cov().to_numpy()
    slope = max(shared, 0.0) / max(of_other, 1e-30)
    explained = min(slope * shared / max(of_site, 1e-30), _MOST_EXPLAINED)

    def level(means: Floats) -> Floats:
        return np.log(means.clip(floor)) if is_ratio else means

    # the site's usual month = its month as measured + slope x (the reference's usual - as then)
    site, then = level(_by_month(both.site)), level(_by_month(both.other))
    offsets = site + slope * (level(usual) - then) - level(usual)
    seen, shared_years = np.flatnonzero(np.isfinite(offsets)), _years_by_month(both.site)
    offsets = np.interp(np.arange(MONTHS), seen, offsets[seen], period=MONTHS)
    weights = marginal.usual_weights(shared_years[seen].mean() / (1 - explained))
    means = level(usual) + marginal.over_months(weights) @ offsets
    own_years = np.where(shared_years < LEAST_MONTH_YEARS, 1 - explained, shared_years)
    notes = []
    if explained < _POORLY_EXPLAINED:
        notes.append(
            f"The reference explains only {explained:.0%} of the spells in {name}, so it corrects "
            "little. Check its place and its dates."
        )
    month_years = 1 / ((1 - explained) / own_years + explained / years)
    return LongTerm(np.exp(means) if is_ratio else means, month_years, notes)


def _daily(series: Series) -> pd.Series:
    """The means of the days that are nearly whole."""
    days = pd.Series(series.values, series.stamps().astype("M8[s]")).resample("D")
    return days.mean()[days.count() >= 0.9 * 1440 / series.step_minutes]


def _by_month(daily: pd.Series) -> Floats:
    return daily.groupby(daily.index.month).mean().reindex(range(1, MONTHS + 1)).to_numpy()


def _years_by_month(daily: pd.Series) -> Floats:
    days = 1 / daily.index.days_in_month.to_numpy(float)
    return np.bincount(daily.index.month - 1, days, MONTHS).astype(float)
