"""Rows onto even time steps, and several files into one series for each quantity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.series import Series
from montecarlo.timeline import STEP_MINUTES, Floats
from planning.errors import InputError
from planning.readers.record import OUTPUT_NAMES
from planning.readers.series.parts import (
    DAY_MS,
    DIFFUSE_NAMES,
    MAX_ROWS,
    MINUTE_MS,
    POWER_NAMES,
    SUN_NAMES,
    Ints,
    Mask,
    Notes,
    runs,
)
from planning.readers.series.quantities.units import worth
from planning.readers.series.quantities.values import Values
from planning.readers.series.reading import TableReading

_TO_MIDDLE = {"start": 1, "middle": 0, "end": -1}  # half steps


def to_series(reading: TableReading, shift_ms: Ints, exists: Mask) -> dict[str, Series]:
    rows = np.flatnonzero(exists)
    ms = (reading.ms + shift_ms)[rows]
    if (np.diff(ms) < 0).any():
        reading.notes.say("its rows are put in order of time")
        order = np.argsort(ms, kind="stable")
        rows, ms = rows[order], ms[order]
    rows, numbers = _without_repeats(reading, rows, ms)
    ms, row_step_ms = (reading.time_step.ms + shift_ms)[rows], reading.time_step.step_ms[rows]
    _refuse_span(reading, rows, ms, max(row_step_ms.min(), MINUTE_MS))
    if row_step_ms.min() < MINUTE_MS:
        reading.notes.say(f"steps of {row_step_ms.min() / 1000:g} s are averaged to minutes")
    series = {}
    for name, values in reading.values.items():
        mark = "start" if values.is_register else values.column.mark or reading.mark
        middles = ms + _TO_MIDDLE[mark] * row_step_ms // 2
        middles += round(values.column.shift_minutes * MINUTE_MS)
        step_ms = values.step_ms[rows]
        # A value given once an hour, on finer rows, is that of the hour which holds its row.
        middles = np.where(
            step_ms > row_step_ms, middles // step_ms * step_ms + step_ms // 2, middles
        )
        pieces = [
            _on_grid(reading, values, middles[at], numbers[name][at], int(step))
            for step in np.unique(step_ms)
            if (at := step_ms == step).any()
        ]
        joined = join_grids(name, pieces, [reading.notes] * len(pieces), compare=False)
        is_round = reading.nominal or (name in OUTPUT_NAMES and _is_moved_year(joined, shift_ms))
        series[name] = _wrapped(joined) if is_round else joined
    return series


def _without_repeats(reading: TableReading, rows: Ints, ms: Ints) -> tuple[Ints, dict[str, Floats]]:
    numbers = {name: values.numbers[rows] for name, values in reading.values.items()}
    starts, lengths = runs(ms)
    if len(starts) == len(rows):
        return rows, numbers
    for name, values in numbers.items():
        numbers[name] = np.fmax.reduceat(values, starts)
        differs = values < np.repeat(numbers[name], lengths)
        if differs.any() and name not in DIFFUSE_NAMES:
            lines = sorted(reading.lines[rows[ms == ms[differs.argmax()]]])
            advice = "" if reading.facts.zone else ", or if the clocks changed, give --time-zone"
            if not (reading.ms % DAY_MS).any():
                advice = ", or head the column of its times of day 'time'"
            raise InputError(
                f"lines {', '.join(map(str, lines[:-1][:3]))} and {lines[-1]} have the same time "
                f"but different {name}; keep one row for each time{advice}"
            )
    reading.notes.warn(
        "rows_dropped",
        f"{len(rows) - len(starts)} repeated rows are dropped, the first on line "
        f"{reading.lines[rows[starts[lengths > 1][0] + 1]]}.",
    )
    return rows[starts], numbers


def _refuse_span(reading: TableReading, rows: Ints, ms: Ints, step_ms: int) -> None:
    if (ms[-1] - ms[0]) // step_ms > MAX_ROWS:
        first, last = (np.datetime64(int(ms[k]), "ms").astype("M8[D]") for k in (0, -1))
        raise InputError(
            f"from {first} (line {reading.lines[rows[0]]}) to {last} (line "
            f"{reading.lines[rows[-1]]}) is more than the limit of {MAX_ROWS:,} steps; remove any "
            "stray date, or keep fewer years"
        )


def _on_grid(
    reading: TableReading, values: Values, middles: Ints, numbers: Floats, step_ms: int
) -> Series:
    column, grid_ms = values.column, max(step_ms, MINUTE_MS)
    slots, within = np.divmod(middles, grid_ms)
    offset_ms = np.median(within) - grid_ms / 2 if step_ms == grid_ms else 0.0
    first, present = int(slots.min()), ~np.isnan(numbers)
    size, slots, numbers = int(slots.max()) - first + 1, slots[present] - first, numbers[present]
    counts = np.bincount(slots, minlength=size)
    if values.is_register:
        readings = np.full(size, np.nan)
        readings[slots[::-1]] = numbers[::-1]  # the first of each step
        gridded = _differences(readings * (step_ms / grid_ms), column.name, reading.notes)
    else:
        # Two rows that fall in one step share its energy between them.
        adds_up = worth(column.unit or "").per_interval and step_ms == grid_ms
        shares = np.minimum(counts, 1) if adds_up else counts
        gridded = np.bincount(slots, numbers, size) / np.where(counts, shares, np.nan)
    step = grid_ms // MINUTE_MS
    start = np.datetime64(first * step, "m")
    return Series(start, step, gridded, float(offset_ms / MINUTE_MS), reading.nominal)


def _differences(readings: Floats, name: str, notes: Notes) -> Floats:
    power = np.diff(readings)
    notes.warn(
        "running_total",
        f"{name} is a running total, so the power is its rise from each stamp to the next.",
    )
    if len(falls := np.flatnonzero(power < 0)):
        notes.warn(
            "running_total_falls",
            f"the running total falls {len(falls)} times; those steps are left missing.",
        )
        # After a false reading, the step back up is false too.
        after = falls[falls + 1 < len(power)] + 1
        power[after[readings[after + 1] >= readings[after - 1]]] = np.nan
        power[falls] = np.nan
    return power


def _is_moved_year(series: Series, shift_ms: Ints) -> bool:
    """A tool's year in UTC, whose total the site's year should keep."""
    start = series.start - np.timedelta64(int(shift_ms[0]) // MINUTE_MS, "m")
    end = start + len(series.values) * np.timedelta64(series.step_minutes, "m")
    year = start.astype("M8[Y]")
    return bool(start == year and end == year + 1)


def _wrapped(series: Series) -> Series:
    """A whole year from its 1 January, if a change of zone has moved its ends."""
    year = series.stamps()[len(series.values) // 2].astype("M8[Y]")
    start, step = year.astype("M8[m]"), np.timedelta64(series.step_minutes, "m")
    size = int(((year + 1).astype("M8[m]") - start) // step)
    if not 0.99 * size < len(series.values) <= size:
        return series
    values = np.full(size, np.nan)
    values[((series.start - start) // step + np.arange(len(series.values))) % size] = series.values
    return series._replace(start=start, values=values)


def _first_minute(series: Series) -> int:
    return int(series.start.astype(np.int64))


def join_grids(
    name: str, pieces: Sequence[Series], notes: Sequence[Notes], compare: bool = True
) -> Series:
    """One series at the coarsest step. Where the pieces overlap they must agree."""
    if len(pieces) == 1:
        return pieces[0]
    steps = sorted({piece.step_minutes for piece in pieces})
    step = next(step for step in STEP_MINUTES if step % math.lcm(*steps) == 0)
    coarse = [_coarsened(piece, step) for piece in pieces]
    first = min(at for at, _, _ in coarse)
    size = max(at + len(means) for at, means, _ in coarse) - first
    if size > MAX_ROWS:
        raise InputError(
            f"{notes[-1].file}: with the other files it spans more than the limit of "
            f"{MAX_ROWS:,} steps; give fewer years"
        )
    total, cover = np.zeros(size), np.zeros(size)
    for (at, means, share), piece_notes in zip(coarse, notes, strict=True):
        span = slice(at - first, at - first + len(means))
        both = np.flatnonzero(cover[span] + share > 1.001) if compare else np.array([], int)
        agree = np.isclose(total[span][both] / cover[span][both], means[both], 1e-3, 1e-6)
        if not agree.all():
            time = np.datetime64(int(at + both[~agree][0]) * step, "m")
            raise InputError(
                f"{piece_notes.file}: its {name} at {time} differs from that in "
                f"{_other_file(time, pieces, notes)}; give files that do not overlap, or in a "
                "workbook choose with --sheet"
            )
        if len(both):
            piece_notes.warn(
                "files_overlap",
                f"{len(both)} steps of {name} repeat another file's, and count once.",
            )
        total[span] += means * share
        cover[span] += share
    longest = max(pieces, key=lambda piece: len(piece.values) * piece.step_minutes)
    _warn_of_changes(name, pieces, steps, step, notes[0])
    values = total / np.where(cover >= 0.5, cover, np.nan)
    return longest._replace(
        start=np.datetime64(first * step, "m"), step_minutes=step, values=values
    )


def _other_file(time: np.datetime64, pieces: Sequence[Series], notes: Sequence[Notes]) -> str:
    spans = zip(pieces, notes, strict=True)
    return next((n.file for p, n in spans if p.start <= time <= p.stamps()[-1]), notes[0].file)


def _coarsened(series: Series, step: int) -> tuple[int, Floats, Floats]:
    """The first step's number, the mean in each step, and the share of it that has values."""
    minutes = _first_minute(series) + np.arange(len(series.values)) * series.step_minutes
    first, present = _first_minute(series) // step, ~np.isnan(series.values)
    slots = minutes // step - first
    counts = np.bincount(slots, present).astype(np.float64)
    sums = np.bincount(slots, np.where(present, series.values, 0))
    return first, sums / np.maximum(counts, 1), counts * (series.step_minutes / step)


def _warn_of_changes(
    name: str, pieces: Sequence[Series], steps: list[int], step: int, notes: Notes
) -> None:
    if len(steps) > 1:
        listed = " and ".join(map(str, steps))
        notes.warn(
            "mixed_steps", f"{name} comes in steps of {listed} minutes, and is averaged to {step}."
        )
    if (spread := np.ptp([piece.offset_minutes for piece in pieces])) > 5:
        notes.warn(
            "mixed_steps",
            f"the parts of {name} are sampled up to {spread:g} minutes apart within the step; "
            "the timing of the longest is used.",
        )


class Piece(NamedTuple):
    reading: TableReading
    series: Series
    height_m: float | None


def merge(name: str, pieces: list[Piece], wind_m: float | None) -> tuple[Series, list[Piece]]:
    """The series, and the pieces that went into it.

    Files of one source are joined. Another source is added only where it goes on from the best.
    """
    best = max(pieces, key=lambda piece: _merit(name, piece, wind_m))
    same_source = [p for p in pieces if p.reading.kind == best.reading.kind and _is_alike(p, best)]
    used = list(same_source)
    for piece in pieces:
        if any(piece is other for other in same_source):
            continue
        if name in POWER_NAMES and not _is_alike(piece, best):
            raise InputError(
                f"{piece.reading.notes.file}: only one of it and {best.reading.notes.file} has "
                f"real dates, so their {name} cannot be joined; give one, or give --first-day"
            )
        overlaps = any(_overlap(piece.series, other.series) for other in same_source)
        if name in POWER_NAMES or (_is_alike(piece, best) and not overlaps):
            used.append(piece)
        else:
            piece.reading.notes.warn(
                "column_chosen",
                f"{name} is taken from {best.reading.notes.file} instead; to choose, "
                f"{_how_to_choose(name, best)}.",
            )
    return join_grids(name, [p.series for p in used], [p.reading.notes for p in used]), used


def _how_to_choose(name: str, best: Piece) -> str:
    flags = ["--wind-height"] if name == "wind_speed_m_s" else []
    if len(best.reading.values) > 1:
        return "give " + " or ".join([*flags, f"--column {name}=HEADER"])
    # --column would leave that file with nothing to read, which is refused.
    return " or ".join([*(f"give {flag}" for flag in flags), "leave that file out"])


def _merit(name: str, piece: Piece, wind_m: float | None) -> tuple[float, ...]:
    """Wind is best from a file of wind, and temperature from the file that has the sun."""
    has_sun = any(other in SUN_NAMES for other in piece.reading.values)
    minutes = int(np.isfinite(piece.series.values).sum()) * piece.series.step_minutes
    if name != "wind_speed_m_s":
        return has_sun, -(piece.height_m or 0), minutes
    if wind_m:
        return -abs((piece.height_m or wind_m) - wind_m), not has_sun, minutes
    return piece.height_m or (0 if has_sun else np.inf), not has_sun, minutes


def _is_alike(one: Piece, other: Piece) -> bool:
    same_dates = bool(one.series.nominal) == bool(other.series.nominal)
    return same_dates and one.height_m == other.height_m


def _overlap(one: Series, other: Series) -> bool:
    shared = min(one.stamps()[-1], other.stamps()[-1]) - max(one.start, other.start)
    return bool(shared >= np.timedelta64(0, "m"))
