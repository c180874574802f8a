"""The clock and the holidays that a load keeps, in a model whose steps are in standard time."""

import datetime as dt
import zoneinfo
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from montecarlo.persistent import marginal
from montecarlo.timeline import Floats

HOLIDAY = 7  # the type of day after the seven weekdays
HOLIDAY_YEARS = range(1980, 2101)
_MINUTE = dt.timedelta(minutes=1)


@dataclass(frozen=True)
class Holidays:
    calendar: str  # a country or a part of one, as in DE or DE-BY; empty if none fits the record
    # Each as yyyymmdd. They are stored, so that a model's draws never change with a library.
    dates: NDArray[np.int64]
    curve: Floats  # as that of a weekday

    def fall_on(self, stamps: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        return np.isin(date_numbers(stamps), self.dates)

    def day_shares(self) -> Floats:
        """Of each month's days, the share of each weekday and of HOLIDAY."""
        ends = (np.datetime64(f"{year}-01-01") for year in (HOLIDAY_YEARS[0], HOLIDAY_YEARS.stop))
        days = np.arange(*ends)
        counts = np.zeros((marginal.MONTHS, HOLIDAY + 1))
        types = np.where(self.fall_on(days), HOLIDAY, marginal.weekday(days))
        np.add.at(counts, (marginal.month_of(days), types), 1)
        return counts / counts.sum(axis=1, keepdims=True)


def date_numbers(stamps: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """As yyyymmdd."""
    months = stamps.astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = (stamps.astype("M8[D]") - months).astype(np.int64)
    return 10_000 * (year + 1970) + 100 * (month + 1) + day + 1


def summer_minutes(time_zone: str, days: NDArray[np.datetime64]) -> NDArray[np.intp]:
    """By how much the clock is ahead of standard time at noon on each day."""
    zone = zoneinfo.ZoneInfo(time_zone)

    def offset(year: int, month: int, day: int) -> int:
        return (zone.utcoffset(dt.datetime(year, month, day, 12)) or dt.timedelta()) // _MINUTE

    dates = days.tolist()
    # The lesser of winter's offset and summer's, since some zones call their summer standard.
    standard = {y: min(offset(y, 1, 1), offset(y, 7, 1)) for y in {date.year for date in dates}}
    return np.array([max(offset(d.year, d.month, d.day) - standard[d.year], 0) for d in dates])


def on_the_clock(stamps: NDArray[np.datetime64], time_zone: str | None) -> NDArray[np.datetime64]:
    """What the wall clock shows at rising stamps of standard time. It is changed at midnight."""
    if time_zone is None:
        return stamps
    days = stamps.astype("M8[D]")
    ahead = summer_minutes(time_zone, np.arange(days[0], days[-1] + 1)).astype("m8[m]")
    return stamps + ahead[(days - days[0]).astype(np.intp)]


def load_frame(
    stamps: NDArray[np.datetime64],
    step_minutes: int,
    weekdays: Floats,
    time_zone: str | None,
    holidays: Holidays | None,
) -> marginal.Frame:
    """For stamps in standard time."""
    stamps = on_the_clock(stamps, time_zone)
    at = marginal.frame(stamps, step_minutes, weekdays=weekdays)
    if holidays and (is_holiday := holidays.fall_on(stamps)).any():
        all_week = np.tile(holidays.curve, (7, 1))
        of_holidays = marginal.frame(stamps[is_holiday], step_minutes, weekdays=all_week)
        at.reference[is_holiday] = of_holidays.reference
    return at
