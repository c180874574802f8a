"""A measured record as a source of scenarios: scenario k is its k-th year."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.series import FitError, Series
from montecarlo.source import resample
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Timeline, Window

_YEAR_DAYS = 365
_BRIDGED_MINUTES = 180  # a gap up to this long is a straight line; a longer one, another day's


class Days(NamedTuple):
    """A series cut into whole days, with its gaps filled."""

    dates: NDArray[np.datetime64]
    values: Floats  # (days, steps of a day)
    filled: int

    @property
    def step_minutes(self) -> int:
        return 1440 // self.values.shape[1]


class _Track(NamedTuple):
    values: Floats  # (days, steps of a day)
    starts: NDArray[np.intp]  # the day on which each scenario begins, in turn
    first_date: np.datetime64  # in the record, of the first scenario
    period_days: int  # past the record's end, a scenario goes back by this many


class Replay(NamedTuple):
    tracks: dict[str, _Track]

    @property
    def years(self) -> int:
        """How many scenarios differ."""
        return max(len(track.starts) for track in self.tracks.values())

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        drawn = {}
        for name, (values, starts, _, period_days) in self.tracks.items():
            first = starts[np.array(streams.scenarios) % len(starts)] + window.elapsed_days
            days = first[:, None] + np.arange(window.days)
            again = len(values) - period_days + (days - len(values)) % period_days
            steps = values[np.where(days < len(values), days, again)].reshape(len(first), -1)
            drawn[name] = resample(steps, 1440 // values.shape[1], window.step_minutes)
        return drawn


def whole_days(series: Mapping[str, Series]) -> dict[str, Days]:
    """Simultaneous series that share a year or more are cut to the days that they share."""
    days = {name: _whole_days(name, values) for name, values in series.items()}
    for nominal in {own.nominal for own in series.values()}:
        group = [name for name in series if series[name].nominal == nominal]
        first = max(days[name].dates[0] for name in group)
        last = min(days[name].dates[-1] for name in group)
        for name in group if last - first + 1 >= _YEAR_DAYS else ():
            dates, values, filled = days[name]
            shared = (first <= dates) & (dates <= last)
            days[name] = Days(dates[shared], values[shared], filled)
    return days


def replay(series: Mapping[str, Series], days: Mapping[str, Days], timeline: Timeline) -> Replay:
    """Raises FitError if a record is shorter than a year and lacks the timeline's dates."""
    moved = {name: moved_minutes(series[name], timeline.step_minutes) for name in days}
    return Replay({name: _track(name, own, moved[name], timeline) for name, own in days.items()})


def moved_minutes(series: Series, step_minutes: int) -> int:
    """How far whole steps, finer than its own, can move a series to the time that it describes."""
    is_finer = step_minutes < series.step_minutes
    return round(series.offset_minutes / step_minutes) * step_minutes * is_finer


def notes(days: Mapping[str, Days], timeline: Timeline) -> Iterator[str]:
    for name, own in days.items():
        if own.filled:
            yield (
                f"{name}: {own.filled} missing steps are filled for the replay, by a straight line "
                f"over {_BRIDGED_MINUTES // 60} hours or less, or else from the nearest day."
            )
    minutes = {name: own.step_minutes for name, own in days.items()}
    if held := [name for name in days if timeline.step_minutes % minutes[name]]:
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
    missing = int(np.isnan(values[kept]).sum())
    return Days(dates[kept], _filled(values[kept], series.step_minutes), missing)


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


def _track(name: str, days: Days, later_minutes: int, timeline: Timeline) -> _Track:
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
    own = np.argmax(days.dates[starts] == np.datetime64(start))
    starts = np.roll(starts, -own)[: max(years, 1)]
    leap_days = int(np.sum(month_days[-_YEAR_DAYS * years :] == 229))
    period_days = min(count, _YEAR_DAYS * years + leap_days) if years else count
    values = days.values
    if days.step_minutes < timeline.step_minutes:  # now, since every worker is sent a copy
        values = resample(values, days.step_minutes, timeline.step_minutes)
    if later_minutes:
        values = resample(values, days.step_minutes, timeline.step_minutes)
        values = np.roll(values, later_minutes // timeline.step_minutes)
    return _Track(values, starts, days.dates[starts[0]], period_days)
