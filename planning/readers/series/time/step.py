"""The time step of a table, and its timestamps with their jitter taken out."""

from typing import Literal, NamedTuple

import numpy as np

from montecarlo.timeline import STEP_MINUTES
from planning.errors import InputError
from planning.readers.series.parts import DAY_MS, HOUR_MS, MINUTE_MS, Ints, Mask, Notes, runs

_STEPS_MS = np.array(STEP_MINUTES) * MINUTE_MS
_LEAST_RUN = 12  # rows at another step, for that to be a change of step rather than gaps


class TimeStep(NamedTuple):
    ms: Ints  # each row's stamp, on its step
    step_ms: Ints  # each row's step
    stamps_end: bool


def find_time_step(ms: Ints, lines: Ints, stamps_end: bool, notes: Notes) -> TimeStep:
    distinct, row_of = np.unique(ms, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("it has only one time; give a series of at least two rows")
    gaps = np.diff(distinct)
    steps = _steps(gaps)
    step_ms = (np.r_[steps[0], steps] if stamps_end else np.r_[steps, steps[-1]])[row_of]
    snapped = ms.copy()
    for step in np.unique(steps[steps >= MINUTE_MS]):
        rows = step_ms == step
        phase = _phase(ms[rows], step)
        snapped[rows] = (ms[rows] - phase + step // 2) // step * step + phase
    moved = abs(snapped - ms)
    if (far := moved > np.maximum(step_ms // 10, 5000)).any():
        notes.warn(
            "stamps_moved",
            f"{far.sum()} stamps are off the step, the first on line {lines[far][0]}. Each is "
            f"moved to the nearest step, by up to {moved.max() / MINUTE_MS:.1f} minutes.",
        )
    return TimeStep(snapped, step_ms, stamps_end)


def column_steps(time_step: TimeStep, is_filled: Mask) -> Ints:
    """Each row's step in one column, which may be filled only once an hour on finer rows."""
    if min(is_filled.sum(), (~is_filled).sum()) < _LEAST_RUN:
        return time_step.step_ms
    filled_ms = np.unique(time_step.ms[is_filled])
    gaps = np.diff(filled_ms)
    starts, lengths = runs(gaps)
    steady = starts[(lengths >= _LEAST_RUN) & np.isin(gaps[starts], _STEPS_MS)]
    # A value a day, among finer ones, is what an outage or a polar winter leaves.
    if len(steady) and gaps[steady].min() <= HOUR_MS:
        steady = steady[gaps[steady] <= HOUR_MS]
    if not len(steady) or 2 * np.isin(gaps, gaps[steady]).sum() < len(gaps):
        return time_step.step_ms
    side: Literal["left", "right"] = "left" if time_step.stamps_end else "right"
    latest = np.searchsorted(filled_ms[steady], time_step.ms, side) - 1
    step_ms = gaps[steady][latest.clip(0)]
    is_coarser = (step_ms % time_step.step_ms == 0) & (time_step.step_ms >= MINUTE_MS)
    return np.where(is_coarser, step_ms, time_step.step_ms)


def _nearest_step(gaps: Ints) -> Ints:
    """The allowed step within a tenth of each gap, or else the gap in whole seconds."""
    nearest = _STEPS_MS[np.searchsorted(np.sqrt(_STEPS_MS[1:] * _STEPS_MS[:-1]), gaps)]
    seconds = np.where(gaps < 1000, gaps, (gaps + 500) // 1000 * 1000)
    return np.where(abs(gaps - nearest) <= nearest // 10, nearest, seconds)


def _steps(gaps: Ints) -> Ints:
    """The step in force at each gap between stamps."""
    rounded = _nearest_step(gaps)
    starts, lengths = runs(rounded)
    steady = starts[(lengths >= _LEAST_RUN) | (lengths > max(2, len(gaps) // 4))]
    if len(steady):
        latest = np.maximum(np.searchsorted(steady, np.arange(len(gaps)), "right") - 1, 0)
        steps = rounded[steady][latest]
    else:
        middle = np.sort(gaps)[[(len(gaps) - 1) // 2]]
        least = rounded.min()
        is_gappy = least >= MINUTE_MS and not (rounded % least).any()
        steps = np.full(len(gaps), least if is_gappy else _nearest_step(middle)[0])
    if len(odd := steps[(steps > MINUTE_MS) & ~np.isin(steps, _STEPS_MS)]):
        raise InputError(
            f"its rows are {odd[0] / MINUTE_MS:g} minutes apart; resample it to a step that "
            "divides an hour, or to whole hours that divide a day"
        )
    return steps


def _phase(ms: Ints, step_ms: int) -> int:
    """How long after each whole step the stamps fall."""
    after = ms[:: max(1, len(ms) // 20000)] % step_ms
    centre = np.angle(np.exp(2j * np.pi * after / step_ms).sum()) / (2 * np.pi) * step_ms
    around = np.sort((after - round(centre) + step_ms // 2) % step_ms) - step_ms // 2
    phase = round(centre) + int(around[len(around) // 2])
    return 0 if abs(phase) <= min(MINUTE_MS, step_ms // 6) else phase


def runs_to_midnight(clock_ms: Ints) -> bool:
    """Whether the stamps start one step after a midnight and end on one, as end stamps do."""
    first = np.unique(np.partition(clock_ms, min(len(clock_ms) - 1, 50))[:50])
    if len(first) < 3:
        return False
    step = float(np.median(np.diff(first)))
    ends = np.array([first[0] - step, clock_ms.max()])
    from_midnight = abs((ends + DAY_MS / 2) % DAY_MS - DAY_MS / 2)
    return step < DAY_MS / 2 and bool((from_midnight <= min(1.5 * MINUTE_MS, step / 4)).all())
