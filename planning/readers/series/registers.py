"""Columns that are a meter's running total."""

import re

import numpy as np

from montecarlo.timeline import Floats
from planning.readers.series.parts import DAY_MS, FileTable, Mark, Notes
from planning.readers.series.spelling import words
from planning.readers.series.time_step import TimeStep

_REGISTER = r"\b(cum\w*|accum\w*|register|reading|counter|index|odometer|zahlerstand)\b"


def is_register(table: FileTable, k: int, in_order: Floats, notes: Notes) -> bool:
    readings = in_order[~np.isnan(in_order)]
    changes = np.diff(readings)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises <= 10 * falls or rises < 2:
        return False
    is_named = re.search(_REGISTER, words(table.label(k))) is not None
    is_large = readings[0] > 50 * np.median(changes[changes > 0]) and not falls
    if is_named or (is_large and rises > len(changes) / 2) or rises > max(30, 100 * falls):
        return True
    if falls:
        notes.warn(
            "may_be_running_total",
            f"{table.name(k)} rises and then drops, like a running total, but is read as it "
            "stands. If it is one, put 'cumulative' in its header.",
        )
    return False


def daily_rises(readings: Floats, time_step: TimeStep) -> tuple[Floats, Mark | None] | None:
    """Each row's share of a total that restarts daily, and its stamp's place if that shows."""
    order = slice(None, None, 1 if time_step.ms[0] < time_step.ms[-1] else -1)
    readings, ms, step_ms = readings[order], time_step.ms[order], time_step.step_ms[order]
    rises = np.r_[np.nan, np.where(np.diff(ms) <= step_ms[1:], np.diff(readings), np.nan)]
    falls = rises < 0
    times = np.unique(ms[falls] % DAY_MS)  # two, where the clocks change
    is_daily = len(times) <= 2 and falls.sum() >= max(2, np.ptp(ms) / DAY_MS / 2)
    if not is_daily or (rises > 0).sum() < 5 * falls.sum():
        return None
    # A false reading is followed by a step back up; a restart is not.
    after = np.fmax(readings, np.r_[readings[1:], np.nan])[falls]
    if np.median(after / -rises[falls]) > 0.5:
        return None
    # A total that shows 0 at its restart has lost the rise of the step before.
    shows_zero = not readings[falls].any()
    falls[0] = ms[0] % DAY_MS in times
    rises[falls] = np.nan if shows_zero else readings[falls]
    return rises[order], "end" if shows_zero or step_ms[0] in times else None
