"""Learning from a load's record whether it keeps summer time, and which days are its holidays.

The site's own zone and country are the prior, and the record may overrule them.
"""

import collections
import datetime as dt
import functools
import importlib.resources
import re
import warnings
from collections.abc import Container
from typing import NamedTuple

import holidays as public_holidays
import numpy as np
import pandas as pd
import tzfpy
from numpy.typing import NDArray
from scipy import stats

from montecarlo.persistent import marginal
from montecarlo.persistent.local_calendar import (
    HOLIDAY_YEARS,
    Holidays,
    date_numbers,
    summer_minutes,
)
from montecarlo.persistent.marginal_fit import by_day, fit_holiday_curve, fit_weekdays
from montecarlo.series import Series, Site
from montecarlo.timeline import Floats

# One zone for each of the commoner rules of summer time, past and present.
_RULES = (
    "Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland", "America/Santiago",
    "Asia/Jerusalem", "Africa/Cairo", "America/Mexico_City", "America/Sao_Paulo",
)  # fmt: skip
_WEEKS_APART = (1, 2, 3)  # of days that are compared: too near for the seasons to move a habit
_SURE = 3.0  # standard errors, for a zone that is not the site's
_CLEARLY_BETTER = 1.25

_USUAL_WEEKS = 7  # around a day, whose same weekdays show what is usual
_CLOSED = 0.6  # with no day of rest: how far a holiday is taken to fall towards the base load
_CLEAR_REST = 0.1  # of the mean load: how far a day of rest is from a working day
_LEAST_SD, _HOLIDAY_SD = 0.1, 0.35  # of a day's restfulness
_KEPT = 0.8  # the chance that a load keeps any one holiday of its calendar
# Logarithms of prior odds, against having no holidays.
_LOCAL, _LOCAL_WITH_NO_REST, _FOREIGN, _SUBDIVISION, _OWN_CLOSURE = 1.0, -3.0, -9.0, -2.0, -4.0
_SEARCHED_YEARS, _FINALISTS = 3, 8
_WHOLE_YEAR_DAYS = 330


@functools.cache
def _countries() -> dict[str, str]:
    """The code of each time zone's country."""
    table = importlib.resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}


def zone_of(site: Site) -> str | None:
    zone = tzfpy.get_tz(site.longitude_deg, site.latitude_deg)
    return zone if zone in _countries() else None


def fit_time_zone(series: Series, local_zone: str | None) -> str | None:
    """The zone by whose clock the days about each change of clock are most alike, if any."""
    hours = by_day(series.stamps(), series.values, 60)
    days = hours.index.to_numpy("M8[D]")
    ramps = np.diff(hours.to_numpy().ravel(), prepend=np.nan)
    now, earlier, later = (np.roll(ramps, -by).reshape(-1, 24) for by in (0, -1, 1))

    def gains(zone: str) -> Floats:
        """For each two days with a change between them: the fall in their squared difference."""
        ahead, found = summer_minutes(zone, days), []
        for lag in 7 * np.array(_WEEKS_APART):
            first = np.flatnonzero(ahead[lag:] != ahead[: max(len(days) - lag, 0)])
            is_forward = (ahead[first + lag] > ahead[first])[:, None]
            moved = np.where(is_forward, earlier[first + lag], later[first + lag])
            falls = (now[first] - now[first + lag]) ** 2 - (now[first] - moved) ** 2
            found.append(np.nansum(falls, axis=1))
        return np.concatenate(found)

    best, best_gain = None, 0.0
    if local_zone and (gain := gains(local_zone).sum()) >= 0:
        has_summer_time = summer_minutes(local_zone, days[-1] - np.arange(365)).any()
        best, best_gain = local_zone if has_summer_time else None, _CLEARLY_BETTER * gain
    for zone in _RULES:
        found = gains(zone)
        if found.sum() > max(best_gain, _SURE * np.linalg.norm(found)):
            best, best_gain = zone, found.sum()
    return best


class _Evidence(NamedTuple):
    """Logarithms of likelihood ratios, for each working day of a record."""

    of_rest: dict[dt.date, float]  # that it was a holiday, and not a usual day
    of_listing: dict[dt.date, float]  # that a calendar lists it by right, and not by chance
    rest_weekday: int | None


def _evidence(hours: pd.DataFrame, curves: Floats, rest_weekday: int | None) -> _Evidence:
    """From each day's restfulness, which is 0 for a usual day and 1 for a day of rest.

    That is Fisher's linear discriminant, which gives little weight to what the weather moves.
    With no `rest_weekday`, a day of rest is a working day with less above its base load.
    """
    of_day, working = marginal.weekday(hours.index.to_numpy()), np.median(curves, axis=0)
    usual = hours.groupby(of_day).transform(
        lambda same: same.rolling(_USUAL_WEEKS, center=True, min_periods=3).median()
    )
    closed = working - _CLOSED * (working - 0.8 * working.min())
    contrast = (closed if rest_weekday is None else curves[rest_weekday]) - working
    is_working = (curves - working) @ contrast < 0.3 * contrast @ contrast
    departures = (hours - usual)[is_working[of_day]].dropna(thresh=20).fillna(0)
    if len(departures) < 2 * _USUAL_WEEKS:
        return _Evidence({}, {}, rest_weekday)
    sizes = np.linalg.norm(departures, axis=1)
    covariance = np.cov(departures[sizes <= np.quantile(sizes, 0.9)].T)  # of the usual days
    weights = np.linalg.solve(covariance + (covariance.trace() / 48 + 1e-9) * np.eye(24), contrast)
    restfulness = departures.to_numpy() @ weights / (contrast @ weights)
    sd = max(stats.median_abs_deviation(restfulness, scale="normal"), _LEAST_SD)
    odds = stats.t.pdf(restfulness, 4, 1, np.hypot(sd, _HOLIDAY_SD))
    odds /= stats.t.pdf(restfulness, 4, 0, sd)
    by_chance = max(np.mean(odds > 5), 0.02)  # that a day is quiet
    listing = (_KEPT * odds + 1 - _KEPT) / (by_chance * odds + 1 - by_chance)
    dates = departures.index.date
    of_rest, of_listing = (dict(zip(dates, np.log(x), strict=True)) for x in (odds, listing))
    return _Evidence(of_rest, of_listing, rest_weekday)


@functools.lru_cache(maxsize=1024)
def _listed(calendar: str, years: range) -> dict[str, set[dt.date]]:
    """The dates of each holiday, with the days given in its place."""
    country, _, part = calendar.partition("-")
    with warnings.catch_warnings(action="ignore"):  # that a lunar calendar lacks far years
        listed = public_holidays.country_holidays(country, part or None, years, language="en_US")
    dates = collections.defaultdict(set)
    for date in listed:
        for name in listed.get_list(date):
            dates[re.sub(r"\s*\(.*", "", name)].add(date)
    return dates


def _likeliest_calendar(
    evidence: _Evidence, local_country: str | None
) -> tuple[float, str, _Evidence]:
    """With the logarithm of its odds first, and the evidence last."""
    parts = public_holidays.list_supported_countries(include_aliases=False)
    known = sorted({date.year for date in evidence.of_listing})[-_SEARCHED_YEARS - 1 :]
    years = range(known[0], known[-1] + 1) if known else range(0)

    def odds(calendar: str) -> float:
        country, _, part = calendar.partition("-")
        local = _LOCAL_WITH_NO_REST if evidence.rest_weekday is None else _LOCAL
        prior = (local if country == local_country else _FOREIGN) + _SUBDIVISION * bool(part)
        dates = set().union(*_listed(calendar, years).values())
        return prior + sum(evidence.of_listing.get(date, 0.0) for date in sorted(dates))

    found = {country: odds(country) for country in parts}
    for country in sorted(parts, key=found.__getitem__)[-_FINALISTS:]:
        found |= {name: odds(name) for name in (f"{country}-{part}" for part in parts[country])}
    best = max(found, key=found.__getitem__)
    return found[best], best, evidence


def _kept(calendar: str, evidence: _Evidence, trusted_years: Container[int]) -> set[dt.date]:
    """A calendar's holidays, less those that the load works through, with the days it bridges.

    One that fell on none of the record's working days is kept if it came in a trusted year.
    """
    kept: set[dt.date] = set()
    listed = _listed(calendar, HOLIDAY_YEARS)
    for dates in listed.values():
        seen = [evidence.of_rest[date] for date in sorted(dates) if date in evidence.of_rest]
        is_trusted = any(date.year in trusted_years for date in dates)
        if sum(seen) > np.log((1 - _KEPT) / _KEPT) and (seen or is_trusted):
            kept |= dates
    for dates in listed.values():
        if len(dates) > 1 and len({date.weekday() for date in dates}) == 1:
            for days in -1, 1:  # such as the Friday after a Thursday's feast
                beside = sorted({date + dt.timedelta(days) for date in dates} - kept)
                if sum(evidence.of_rest.get(date, 0.0) for date in beside) > -_OWN_CLOSURE:
                    kept.update(beside)
    return kept


def _closures(evidence: _Evidence, public: set[dt.date]) -> set[dt.date]:
    """The load's own, which come back on the same dates, with any weekend that lies within one."""
    days = np.arange(np.datetime64("2000-01-01"), np.datetime64("2001-01-01")).tolist()
    by_date: dict[dt.date, list[float]] = collections.defaultdict(list)
    for date, odds in evidence.of_rest.items():
        if date not in public:
            by_date[date.replace(year=2000)].append(odds)
    odds_by_day = pd.Series([sum(by_date[day]) if day in by_date else np.nan for day in days] * 3)
    least = np.minimum(odds_by_day.ffill(limit=4), odds_by_day.bfill(limit=4))[366:732]
    closed = {(d.month, d.day) for d, o in zip(days, least, strict=True) if o > -_OWN_CLOSURE}
    every_day = pd.date_range(str(HOLIDAY_YEARS[0]), str(HOLIDAY_YEARS.stop)).date[:-1]
    return {date for date in every_day if (date.month, date.day) in closed}


def fit_days(
    stamps: NDArray[np.datetime64], values: Floats, step_minutes: int, local_zone: str | None
) -> tuple[Floats, Holidays | None]:
    """The curves of the weekdays, and the holidays, for stamps by the load's own clock."""
    weekdays = fit_weekdays(stamps, values, step_minutes)
    hours = by_day(stamps, values / (np.nanmean(np.abs(values)) or 1.0), 60)
    curves = weekdays.reshape(7, 24, -1).mean(axis=2)
    distances = np.sqrt(np.mean((curves - np.median(curves, axis=0)) ** 2, axis=1))
    rest_weekday = int(distances.argmax()) if distances.any() else None
    trials = [_evidence(hours, curves, day) for day in dict.fromkeys([rest_weekday, None])]
    country = _countries().get(local_zone or "")
    odds, calendar, evidence = max(
        (_likeliest_calendar(trial, country) for trial in trials), key=lambda found: found[0]
    )
    dates: set[dt.date] = set()
    if odds > 0:
        # Part of a year fits many countries alike, so it says nothing of their other holidays.
        is_whole = np.isfinite(values).sum() * step_minutes / 1440 >= _WHOLE_YEAR_DAYS
        years = set(hours.index.year) if is_whole else set()
        dates = _kept(calendar, evidence, HOLIDAY_YEARS if calendar[:2] == country else years)
    if distances.max() > _CLEAR_REST:  # or any odd day would pass for a closure
        dates |= _closures(trials[0], dates)
    if not dates:
        return weekdays, None
    numbers = date_numbers(np.array(sorted(dates), "M8[D]"))
    is_holiday = np.isin(date_numbers(stamps), numbers)
    weekdays = fit_weekdays(stamps, np.where(is_holiday, np.nan, values), step_minutes)
    rest = weekdays[6 if rest_weekday is None else rest_weekday]
    return weekdays, Holidays(
        calendar if odds > 0 else "", numbers, fit_holiday_curve(stamps, values, is_holiday, rest)
    )
