"""A short record's long-term monthly means, from a reference: measure, correlate, predict."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo.persistent import marginal
from montecarlo.persistent.climates import LEAST_MONTH_YEARS
from montecarlo.persistent.marginal import MONTHS
from montecarlo.persistent.model import Kind
from montecarlo.series import FitError, Series
from montecarlo.timeline import Floats

MEANS_YEARS = 20  # that a table of long-term means is taken to rest on
_LEAST_YEARS, _LEAST_SHARED_DAYS, _LEAST_MONTH_DAYS = 2.5, 60, 10
_SPELL_DAYS = 5  # over which the two are compared, since timing matters less to a month's mean
_MOST_EXPLAINED, _POORLY_EXPLAINED = 0.95, 0.3
_DARK_W_M2 = 1.0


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
