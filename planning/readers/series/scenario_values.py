"""The values of a table of scenarios.

Each scenario means what it would as a record by itself. Reading a thousand so takes minutes, so
those that have the first one's stamps, and nothing to mend, are only converted as it was.
"""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from montecarlo.series import Series
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.readers.record import ReadOptions, Record
from planning.readers.series.assemble import checked_options, read_tables, record_of
from planning.readers.series.parts import Cells, Mask, Notes, blame
from planning.readers.series.quantities.units import worth
from planning.readers.series.quantities.values import needs_mending
from planning.readers.series.reading import TableReading
from planning.readers.series.scenario_files import ScenarioFile
from planning.readers.series.spelling import read_numbers

_YEAR_DAYS = 365


class Scenarios(NamedTuple):
    """One quantity, in whole days."""

    start: dt.date  # of the first scenario
    values: Floats  # (scenarios, days, steps of a day)

    @property
    def step_minutes(self) -> int:
        return 1440 // self.values.shape[2]


def first_record(file: ScenarioFile, options: ReadOptions, wanted: Sequence[str]) -> Record:
    """Its site, heights and warnings are those of the whole table."""
    return _read(file, 0, options, wanted)[0]


def _read(
    file: ScenarioFile, k: int, options: ReadOptions, wanted: Sequence[str]
) -> tuple[Record, TableReading]:
    options = checked_options(options, wanted)
    record = Record({}, None, None, None, None, [], [], {str(file.path): file.sha256})
    name = f"{file.path.name}, scenario {file.labels[k]}"
    opened = file.scenario(k, Notes(name, record.understood, record.warnings))
    (reading,) = read_tables([(opened, file.sha256)], options, wanted)
    return record_of([reading], options, wanted, record), reading


def read_scenarios(
    file: ScenarioFile, options: ReadOptions, wanted: Sequence[str]
) -> dict[str, Scenarios]:
    record, reading = _read(file, 0, options, wanted)
    plain, is_plain = _converted(file, record, reading, options)
    series = {
        name: [
            first._replace(values=plain[name][k]) if is_plain[k] else first
            for k in range(len(is_plain))
        ]
        for name, first in record.series.items()
    }
    for k in np.flatnonzero(~is_plain[1:]) + 1:
        found = _read(file, int(k), options, wanted)[0].series
        for name, each in series.items():
            if name not in found:
                raise InputError(f"{file.path}: scenario {file.labels[k]} has no {name}; fill it")
            each[k] = found[name]
    with blame(file.path):
        return {name: _stacked(name, each, file.labels) for name, each in series.items()}


def _converted(
    file: ScenarioFile, record: Record, reading: TableReading, options: ReadOptions
) -> tuple[dict[str, Floats], Mask]:
    """Shape (scenarios, rows), and the scenarios for which that is all there is to do."""
    table, count = file.opened.table, len(file.labels)
    none: tuple[dict[str, Floats], Mask] = {}, np.zeros(count, bool)
    is_even = not np.ptp(np.diff(file.ends, prepend=0)) and file.ends[0] == len(reading.lines)
    is_alike = record.series.keys() <= reading.values.keys() and not reading.is_spread
    if not (is_even and is_alike):
        return none

    def by_scenario(values: np.ndarray) -> np.ndarray:
        return (values if file.order is None else values[file.order]).reshape(count, -1)

    is_plain, converted = np.ones(count, bool), {}
    for field in set(reading.stamp_fields):
        stamps = by_scenario(_comparable(table.columns[field]))
        is_plain &= (stamps == stamps[0]).all(axis=1)
    for name, first in record.series.items():
        column, notes = reading.values[name].column, Notes("", [], [])
        with blame(file.path):
            raw = by_scenario(sum(read_numbers(table, k, options, notes) for k in column.fields))  # type: ignore[arg-type]
        unit = worth(column.unit or "")
        factor = unit.factor * (60 / first.step_minutes if unit.per_interval else 1)
        values = converted[name] = raw if factor == 1 else (raw - unit.zero) * factor
        if values[0].shape != first.values.shape or not np.allclose(
            values[0], first.values, 1e-12, 0
        ):
            return none
        is_plain &= ~needs_mending(name, raw, values).any(axis=1)
    return converted, is_plain


def _comparable(cells: Cells) -> np.ndarray:
    cells = cells.dictionary_encode().indices if pa.types.is_string(cells.type) else cells
    return cells.to_numpy(zero_copy_only=False)


def _stacked(name: str, each: list[Series], labels: list[str]) -> Scenarios:
    """Scenarios may be of different years, so one may have a 29 February more than another."""
    days = [_whole_days(name, series, label) for series, label in zip(each, labels, strict=True)]
    (start, first), least = days[0], min(len(values) for _, values in days)
    for label, (date, values) in zip(labels, days, strict=True):
        is_as_long = abs(len(values) - len(first)) <= (date != start) * (1 + len(first) // 1461)
        is_alike = (date.month, date.day, values.shape[1]) == (
            start.month,
            start.day,
            first.shape[1],
        )
        if not (is_as_long and is_alike):
            raise InputError(
                f"scenario {label} has {_span(date, values)}, but scenario {labels[0]} has "
                f"{_span(start, first)}; give each the same days and step"
            )
    return Scenarios(start, np.stack([values[:least] for _, values in days]))


def _span(start: dt.date, values: Floats) -> str:
    return f"{len(values)} days of {1440 // values.shape[1]}-minute steps from {start}"


def _whole_days(name: str, series: Series, label: str) -> tuple[dt.date, Floats]:
    """A year that a change of zone has moved goes round. Of any other, part days are left out."""
    per_day, values = 1440 // series.step_minutes, series.values
    day, minutes = divmod(int(series.start.astype(np.int64)), 1440)
    late = minutes // series.step_minutes
    if late and not len(values) % per_day and len(values) >= _YEAR_DAYS * per_day:
        is_early = 2 * late > per_day
        day, values = day + is_early, np.roll(values, late - is_early * per_day)
    elif late:
        day, values = day + 1, values[per_day - late :]
    values = values[: len(values) // per_day * per_day].reshape(-1, per_day)
    if not len(values):
        raise InputError(f"scenario {label} has no whole day of {name}; give days from midnight")
    start = dt.date(1970, 1, 1) + dt.timedelta(day)
    is_left_out = np.zeros(len(values), bool)
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        date = start + dt.timedelta(int(row))
        is_left_out[row] = (date.month, date.day) == (2, 29) and np.isnan(values[row]).all()
        if not is_left_out[row]:
            raise InputError(
                f"scenario {label} lacks a value of {name} on {date}, and scenarios are run as "
                "they are; fill its gaps"
            )
    return start, values[~is_left_out] if is_left_out.any() else values
