"""When a tariff's periods apply: the study's minutes, by the utility's clock and calendar."""

import datetime as dt
import functools
import zoneinfo
from typing import TypeAlias

import numpy as np
import tzfpy
from numpy.typing import NDArray

from montecarlo.persistent.marginal import weekday
from montecarlo.series import Site
from montecarlo.timeline import Floats, Timeline, season_of_month
from planning.errors import InputError, suggest
from planning.study import tariff
from planning.study.schema import Time
from planning.system.parametric_samplers import table

Flags: TypeAlias = NDArray[np.bool_]


class Calendar:
    """Summer time moves the hour and the day of the week. Months stay those of standard time."""

    def __init__(self, time: Time, timeline: Timeline, zone: str | None) -> None:
        self._time, self._timeline = time, timeline
        self._dates = np.datetime64(timeline.start) + np.arange(timeline.days + 1)
        self._standard = np.arange(timeline.days * 1440, dtype=np.int32)
        self._local = self._standard + _summer_minutes(zone, timeline.start, timeline.days)
        self.month_of_day = self._dates[:-1].astype("M8[M]").astype(int) % 12
        self._season_of_day = season_of_month(time.seasons)[self.month_of_day]

    def within(self, key: str, period: tariff.Period) -> Flags:
        """Shape (steps, minutes of a step)."""
        each = (self._within(key, times) for times in (period, *(period.also or ())))
        return self._by_step(functools.reduce(np.logical_or, each))

    def hourly(self, value: object) -> Floats:
        """A value by the hour and the season, in the same shape."""
        by_season = table(value, self._time.seasons)
        return self._by_step(by_season[self._season_of_day.repeat(1440), self._local // 60 % 24])

    def _by_step(self, by_minute: np.ndarray) -> np.ndarray:
        return by_minute.reshape(self._timeline.steps, -1)

    def _within(self, key: str, times: tariff.Times) -> Flags:
        seasons = self._time.seasons
        for name in set(times.seasons or []) - seasons.keys():
            raise InputError(f"{key}.seasons: there is no season {name}; {suggest(name, seasons)}")
        minute, by_minute = np.arange(1440), np.full(1440, times.hours is None)
        for first, last in map(tariff.minutes_of, times.hours or []):
            after, before = minute >= first, minute < last
            by_minute |= after & before if first < last else after | before
        is_holiday = np.isin(self._dates, np.array(self._time.holidays, "M8[D]"))
        day = np.array(tariff.DAYS)[np.where(is_holiday, -1, weekday(self._dates))]
        by_clock = np.outer(_among(day, times.days), by_minute).ravel()[self._local]
        season = np.array(list(seasons))[self._season_of_day]
        by_date = _among(self.month_of_day + 1, times.months) & _among(season, times.seasons)
        return by_clock & by_date.repeat(1440)


def _among(values: np.ndarray, wanted: list[int] | list[str] | list[tariff.Day] | None) -> Flags:
    return np.full(len(values), True) if wanted is None else np.isin(values, wanted)


def standard_offset(zone: str, year: int) -> dt.timedelta:
    """The lesser of winter's and summer's, since some zones call their summer standard."""
    days = (dt.datetime(year, month, 1, tzinfo=zoneinfo.ZoneInfo(zone)) for month in range(1, 13))
    return min(day.utcoffset() or dt.timedelta() for day in days)


def summer_time_zone_at(site: Site, year: int) -> str | None:
    """The site's time zone, if its clocks go forward in that year."""
    zone = tzfpy.get_tz(site.longitude_deg, site.latitude_deg)
    try:
        return zone if np.any(_summer_minutes(zone or None, dt.date(year, 1, 1), 365)) else None
    except zoneinfo.ZoneInfoNotFoundError:  # the map may be newer than this system's list
        return None


def _summer_minutes(zone: str | None, start: dt.date, days: int) -> NDArray[np.int32] | int:
    """By how much the clock is ahead of standard time, at each minute."""
    if zone is None:
        return 0
    clock, standard = zoneinfo.ZoneInfo(zone), standard_offset(zone, max(start.year, 2))
    first = dt.datetime.combine(max(start, dt.date(2, 1, 1)), dt.time(), dt.timezone(standard))
    hours = ((first + dt.timedelta(hours=h)).astimezone(clock) for h in range(24 * days))
    ahead = [((hour.utcoffset() or standard) - standard).total_seconds() // 60 for hour in hours]
    return np.array(ahead, np.int32).clip(0, 180).repeat(60)
