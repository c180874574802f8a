"""Replay of a measured record: scenario k starts with its k-th year, on the right weekdays."""

import calendar
import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.river import gaps as river_gaps
from montecarlo.river.model import is_river
from montecarlo.series import FitError, Series, resample
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Timeline, Window

_DAY_PARTS = 4
_BEYOND_CHANCE = 5.0  # the weekdays' variance over that which chance gives them
_NEGLIGIBLE = 0.02  # of the mean load
_SUNDAY = 6

_YEAR_DAYS = 365
_NEAREST_FIRST = np.array(sorted(range(-13, 14), key=abs))
_BRIDGED_MINUTES = 180  # a gap up to this long is a straight line; a longer one, another day's


def has_rhythm(series: Series) -> bool:
    return _by_weekday(series) is not None


def days_to_weekend(series: Series) -> int | None:
    """How much later its dates must be for its quiet days to be Saturday and Sunday.

    None if no day, and no two days together, are clearly quieter than the rest.
    """
    if (parts := _by_weekday(series)) is None:
        return None
    levels = parts.mean(axis=1)
    order = np.argsort(levels)
    rises = np.diff(levels[order]) / (np.ptp(levels) or 1)
    first, second = order[:2]
    if np.ptp(levels) < _NEGLIGIBLE:  # the days differ only in their shape
        return None
    if (first - second) % 7 in (1, 6) and rises[1] > 0.25:
        return int(_SUNDAY - (first if (first - second) % 7 == 1 else second)) % 7
    if rises[0] > 0.5:
        return 0 if first == _SUNDAY - 1 else int(_SUNDAY - first)
    return None


def start_in_fitting_year(series: Series, later_days: int) -> np.datetime64:
    """Its start in the latest year, leap or common as its own is, with weekdays that much later."""
    start = dt.datetime.fromisoformat(str(series.start))
    years = (
        y for y in range(start.year, 1900, -1) if calendar.isleap(y) == calendar.isleap(start.year)
    )
    starts = (start.replace(year=year) for year in years)
    return np.datetime64(next(s for s in starts if (s - start).days % 7 == later_days), "m")


def on_fitting_years(series: Mapping[str, Series], loads: Collection[str]) -> dict[str, Series]:
    """Undated loads on a year that puts their quiet days on the weekend.

    Whatever was recorded with such a load moves with it.
    """
    moves: dict[str, np.timedelta64] = {}
    for load in (series[name] for name in loads):
        if load.nominal and (later_days := days_to_weekend(load)) is not None:
            moves.setdefault(load.nominal, start_in_fitting_year(load, later_days) - load.start)
    return {
        name: one._replace(start=one.start + moves[one.nominal]) if one.nominal in moves else one
        for name, one in series.items()
    }


def _by_weekday(series: Series) -> Floats | None:
    """Each weekday's departure from its week, Monday first, by part of the day, over the mean.

    None if chance explains it, or it is too slight to matter.
    """
    is_known = np.isfinite(series.values)
    minutes, values = series.stamps()[is_known].astype(np.int64), series.values[is_known]
    if not values.any():
        return None
    parts = _DAY_PARTS if series.step_minutes <= 1440 // _DAY_PARTS else 1
    first_day = minutes[0] // 1440
    slots = (minutes - first_day * 1440) * parts // 1440
    size = (slots[-1] // (7 * parts) + 1) * 7 * parts
    counts = np.bincount(slots, minlength=size).reshape(-1, 7, parts)
    is_whole = counts.all(axis=(1, 2))
    if is_whole.sum() < 2:
        return None
    weeks = np.bincount(slots, values, size).reshape(-1, 7, parts)[is_whole] / counts[is_whole]
    departures = (weeks - weeks.mean(axis=1, keepdims=True)) / abs(values).mean()
    means = departures.mean(axis=0)
    by_chance = departures.var(axis=0, ddof=1).mean() / len(weeks)
    if (means**2).mean() <= max(_BEYOND_CHANCE * by_chance, _NEGLIGIBLE**2):
        return None
    return np.roll(means, (first_day + 3) % 7, axis=0)  # 1 January 1970 was a Thursday


class Days(NamedTuple):
    """A series cut into whole days, with its gaps filled."""

    dates: NDArray[np.datetime64]
    values: Floats  # (days, steps of a day)
    filled: int
    is_known: NDArray[np.bool_]  # of each day: whether half of it or more was measured

    @property
    def step_minutes(self) -> int:
        return 1440 // self.values.shape[1]


class _Track(NamedTuple):
    values: Floats  # (days, steps of a day)
    starts: NDArray[np.intp]  # the day on which each scenario begins, in turn
    first_dates: NDArray[np.datetime64]  # of those days
    period_days: int  # past the record's end, a scenario goes back by this many
    weekdays: NDArray[np.intp] | None  # of each day, counted from the study's first; None if free

    def rows(self, scenarios: NDArray[np.intp], elapsed_days: NDArray[np.intp]) -> NDArray[np.intp]:
        """The record's day for each scenario and each day of the study."""
        count = len(self.values)
        days = self.starts[scenarios % len(self.starts), None] + elapsed_days
        again = count - self.period_days + (days - count) % self.period_days
        rows = np.where(days < count, days, again)
        if self.weekdays is None:
            return rows
        # The nearest day of the same name. A 29 February that is left out breaks the sevens.
        near = (rows[..., None] + _NEAREST_FIRST).clip(0, count - 1)
        is_same = self.weekdays[near] == elapsed_days[:, None] % 7
        return np.take_along_axis(near, is_same.argmax(axis=-1)[..., None], axis=-1)[..., 0]


class Replay(NamedTuple):
    tracks: dict[str, _Track]

    @property
    def years(self) -> int:
        """How many scenarios differ."""
        return max(len(track.starts) for track in self.tracks.values())

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        drawn = {}
        elapsed_days = window.elapsed_days + np.arange(window.days)
        for name, track in self.tracks.items():
            rows = track.rows(np.add(streams.scenarios, streams.elapsed_years), elapsed_days)
            steps = track.values[rows].reshape(len(rows), -1)
            drawn[name] = resample(steps, 1440 // track.values.shape[1], window.step_minutes)
        return drawn


def whole_days(series: Mapping[str, Series]) -> dict[str, Days]:
    """Simultaneous series that share a year or more are cut to the days that they share.

    A river is not: its record is mostly far longer, and its dry years would be lost.
    """
    days = {name: _whole_days(name, values) for name, values in series.items()}
    nominals = {name: one.nominal for name, one in series.items() if not is_river(name)}
    for nominal in set(nominals.values()):
        group = [name for name in nominals if nominals[name] == nominal]
        first = max(days[name].dates[0] for name in group)
        last = min(days[name].dates[-1] for name in group)
        for name in group if last - first + 1 >= _YEAR_DAYS else ():
            dates, values, filled, is_known = days[name]
            shared = (first <= dates) & (dates <= last)
            days[name] = Days(dates[shared], values[shared], filled, is_known[shared])
    return days


def replay(
    series: Mapping[str, Series],
    days: Mapping[str, Days],
    timeline: Timeline,
    loads: Collection[str] = (),
    *,
    weekdays_matter: bool = False,
) -> Replay:
    """Those of the `loads` that have a weekly rhythm keep the timeline's weekdays.

    If weekdays matter to something else, so does every load whose dates are real.

    Raises FitError if a record is shorter than a year and lacks the timeline's dates.
    """
    weekly = [
        name
        for name in loads
        if (weekdays_matter and not series[name].nominal) or _has_weekdays(series[name])
    ]
    tracks = {}
    for name, record in days.items():
        # What was recorded with such a load moves with it, so that they stay simultaneous.
        by_weekday = not is_river(name) and any(
            series[load].nominal == series[name].nominal
            and np.isin(days[load].dates, record.dates).any()
            for load in weekly
        )
        later_minutes = moved_minutes(series[name], timeline.step_minutes)
        tracks[name] = _track(name, record, later_minutes, timeline, by_weekday)
    dated = [name for name in tracks if not series[name].nominal]
    for name in filter(is_river, dated):
        if np.datetime64(timeline.start) not in tracks[name].first_dates:
            tracks[name] = _in_step(tracks[name], tracks[min(dated, key=is_river)])
    return Replay(tracks)


def _in_step(river: _Track, lead: _Track) -> _Track:
    """With its years turned, so that any which the lead has too fall in the same scenarios."""
    ours, theirs = np.nonzero(river.first_dates[:, None] == lead.first_dates)
    turn = (theirs - ours)[theirs.argmin()] if len(ours) else 0
    return river._replace(
        starts=np.roll(river.starts, turn), first_dates=np.roll(river.first_dates, turn)
    )


def _has_weekdays(load: Series) -> bool:
    """The weekdays of a nominal year count only if the load's weekend bears them out."""
    return days_to_weekend(load) == 0 if load.nominal else has_rhythm(load)


def moved_minutes(series: Series, step_minutes: int) -> int:
    """How far whole steps, finer than its own, can move a series to the time that it describes."""
    is_finer = step_minutes < series.step_minutes
    return round(series.offset_minutes / step_minutes) * step_minutes * is_finer


def gap_notes(days: Mapping[str, Days]) -> Iterator[str]:
    for name, record in days.items():
        if record.filled and is_river(name):
            yield (
                f"{name}: {record.filled} missing steps are filled for the replay, from each side "
                f"over {river_gaps.BRIDGED_DAYS} days or less, or else from the nearest year. A "
                "year that is mostly missing is left out."
            )
        elif record.filled:
            yield (
                f"{name}: {record.filled} missing steps are filled for the replay, by a straight "
                f"line over {_BRIDGED_MINUTES // 60} hours or less, or else from the nearest day."
            )


def step_notes(days: Mapping[str, Days], timeline: Timeline) -> Iterator[str]:
    # A river changes slowly, and a day, its usual step, is no step to advise for a study.
    minutes = {name: one.step_minutes for name, one in days.items() if not is_river(name)}
    if held := [name for name in minutes if timeline.step_minutes % minutes[name]]:
        yield (
            f"{', '.join(held)}: the replay holds each of the record's values through its step, "
            f"which distorts ramps. Set time.step_minutes to {np.lcm.reduce([*minutes.values()])}."
        )


def _whole_days(name: str, series: Series) -> Days:
    per_day, first = 1440 // series.step_minutes, series.start.astype("M8[D]")
    before = int((series.start - first).astype("m8[m]").astype(int)) // series.step_minutes
    padding = before, -(before + len(series.values)) % per_day
    values = np.pad(series.values, padding, constant_values=np.nan).reshape(-1, per_day)
    dates = first + np.arange(len(values))
    mostly_known = np.isfinite(values).mean(axis=1) >= 0.5
    if not mostly_known.any():
        raise FitError(f"{name} has no whole day to replay; give a longer record")
    # From the first such day to the last, less a 29 February that the source leaves out.
    kept = np.maximum.accumulate(mostly_known) & np.maximum.accumulate(mostly_known[::-1])[::-1]
    kept &= mostly_known | (_month_days(dates) != 229)
    values = values[kept]
    missing = int(np.isnan(values).sum())
    if is_river(name):
        values = river_gaps.bridged(values, river_gaps.BRIDGED_DAYS)
        values = river_gaps.from_other_years(values)
        values = river_gaps.bridged(values, river_gaps.MOST_BRIDGED_DAYS)
        if len(unknown := np.flatnonzero(np.isnan(values).all(axis=1))):
            raise FitError(
                f"{name}: no year has values for the weeks from {dates[kept][unknown[0]]}; give "
                "a record of every season, with 0 where the river is dry"
            )
    return Days(dates[kept], _filled(values, series.step_minutes), missing, mostly_known[kept])


def _month_days(dates: NDArray[np.datetime64]) -> NDArray[np.intp]:
    """229 is 29 February."""
    months = dates.astype("M8[M]")
    return (months.astype(np.intp) % 12 + 1) * 100 + (dates - months).astype(np.intp) + 1


def _filled(days: Floats, step_minutes: int) -> Floats:
    flat = days.ravel().copy()
    known, gaps = np.flatnonzero(np.isfinite(flat)), np.flatnonzero(np.isnan(flat))
    lengths = np.diff(known, prepend=-(10**9), append=10**9)[np.searchsorted(known, gaps)] - 1
    short = gaps[lengths * step_minutes <= _BRIDGED_MINUTES]
    flat[short] = np.interp(short, known, flat[known])
    days = flat.reshape(days.shape)
    for column in days.T:
        if len(have := np.flatnonzero(np.isfinite(column))):
            nearest = np.interp(np.arange(len(column)), have, np.arange(len(have)))
            column[:] = column[have[np.rint(nearest).astype(int)]]
    # A time of day that is never recorded.
    known = np.flatnonzero(np.isfinite(flat))
    return np.interp(np.arange(len(flat)), known, flat[known]).reshape(days.shape)


def _track(
    name: str, days: Days, later_minutes: int, timeline: Timeline, by_weekday: bool
) -> _Track:
    count, month_days = len(days.dates), _month_days(days.dates)
    years = count // _YEAR_DAYS
    start = timeline.start
    starts = np.flatnonzero(month_days == start.month * 100 + start.day)
    if years and not len(starts):  # 29 February, or the day that a leap year's 365 leave out
        start += dt.timedelta(1)
        starts = np.flatnonzero(month_days == start.month * 100 + start.day)
    if not years and (not len(starts) or starts[0] + timeline.days > count):
        raise FitError(
            f"{name} covers only {days.dates[0]} to {days.dates[-1]}; to replay it, "
            f"set time.start to {days.dates[0]} and time.days to {count} or fewer"
        )
    # The study's own dates come first, if the record has them.
    first = np.argmax(days.dates[starts] == np.datetime64(start))
    starts = np.roll(starts, -first)[: max(years, 1)]
    if is_river(name):
        known = days.is_known.take(starts[:, None] + np.arange(_YEAR_DAYS), mode="wrap").mean(1)
        starts = starts[known >= known.max() / 2]
    leap_days = int(np.sum(month_days[-_YEAR_DAYS * years :] == 229))
    period_days = min(count, _YEAR_DAYS * years + leap_days) if years else count
    values = days.values
    if days.step_minutes < timeline.step_minutes:  # now, since every worker is sent a copy
        values = resample(values, days.step_minutes, timeline.step_minutes)
    if later_minutes:
        values = resample(values, days.step_minutes, timeline.step_minutes)
        values = np.roll(values, later_minutes // timeline.step_minutes)
    weekdays = (days.dates - np.datetime64(timeline.start)).astype(np.intp) % 7
    return _Track(values, starts, days.dates[starts], period_days, weekdays if by_weekday else None)
