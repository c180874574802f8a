"""A table of twelve monthly means of weather or of flow."""

import calendar
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import MONTH_DAYS, Floats
from planning.errors import InputError
from planning.notices import Notice
from planning.readers.record import FLOW, ReadOptions
from planning.readers.series.assemble import checked_options
from planning.readers.series.formats.shared import read_parquet
from planning.readers.series.opening import Content, unpack
from planning.readers.series.parts import (
    MAX_BYTES,
    SUN_NAMES,
    Column,
    Facts,
    FileTable,
    Notes,
    blame,
)
from planning.readers.series.quantities.naming import choose_columns, listing, recognise
from planning.readers.series.quantities.units import find_unit, is_unit, worth
from planning.readers.series.spelling import MONTHS, NUMBER, fits, matches, read_numbers, words
from planning.readers.series.tables.cells import Sheet, split
from planning.readers.series.tables.layout import cut_table
from planning.readers.series.tables.workbook import read_workbook
from planning.readers.series.time.dates import as_text
from planning.readers.text import decode, read_bytes

_MONTH_WORDS = r"months?( (no|number|name|of (the )?year))?|monat|mois|mes|mese|maand"
_DAY_WORDS = r"day|dy|dd|tag|dia|jour"
_MONTH = rf"(?:0?[1-9]|1[0-2])(?:[.,]0*)?|(?:{'|'.join(MONTHS)})[a-zéûç]*\.?"
_MOST_ROWS, _MOST_BYTES = 60, 200_000  # a longer file is a series
_RANGES = {
    "wind_speed_m_s": (0.1, 30.0),
    "ghi_w_m2": (0.0, 500.0),
    "poa_w_m2": (0.0, 500.0),
    "temp_air_c": (-75.0, 50.0),
    FLOW: (0.0, 1e6),
}
_WEATHER = tuple(name for name in _RANGES if name != FLOW)
_LEAST_SUN_W_M2 = 25.0  # of a year's mean, anywhere
_NO_OPTIONS = ReadOptions()


class MonthlyMeans(NamedTuple):
    means: dict[str, Floats]  # by NAME, January first
    wind_height_m: float | None
    warnings: list[Notice]
    sha256: str


def read_monthly(
    path: Path, wanted: Sequence[str] = _WEATHER, options: ReadOptions = _NO_OPTIONS
) -> MonthlyMeans | None:
    """None if the file is not a short table with a column of months."""
    data, notes = read_bytes(path, MAX_BYTES), Notes(path.name, [], [])
    if len(data) > _MOST_BYTES:
        return None
    with blame(path):
        if not (
            found := _typed_table(data) if data.startswith(b"PAR1") else _of_sheets(data, notes)
        ):
            return None
        table, key = found
        if any(fits(_DAY_WORDS, words(header)) for header in table.headers):
            return None
        order, fields = _order(table, key), [k for k in range(len(table.headers)) if k != key]
        if FLOW in wanted:
            options = checked_options(options, wanted)
            chosen = choose_columns(table, Facts(), [key], wanted, options, notes)
            columns: list[Column | None] = [found[0] for found in chosen.values()]
        else:
            columns = [_only(table, recognise(table, fields, name)) for name in wanted]
        means = {c.name: _means(table, c, order, options, notes) for c in columns if c}
        if not means:
            raise InputError(
                f"no column is known as weather: they are {listing(table)}; head them "
                "wind_speed_m_s, ghi_w_m2, ghi_kwh_m2_day or temp_air_c"
            )
    height_m = columns[0].height_m if columns[0] else None
    return MonthlyMeans(means, height_m, notes.warnings, hashlib.sha256(data).hexdigest())


def _typed_table(data: bytes) -> tuple[FileTable, int] | None:
    table = read_parquet(data)
    for key, header in enumerate(table.headers if len(table.lines) <= _MOST_ROWS else []):
        if fits(_MONTH_WORDS, words(header)) and matches(_MONTH, as_text(table.columns[key])).all():
            return table, key
    return None


def _of_sheets(data: bytes, notes: Notes) -> tuple[FileTable, int] | None:
    sheets = (sheet for content in unpack(data) for sheet in _sheets(content))
    return next(filter(None, (_table(sheet, notes) for sheet in sheets)), None)


def _sheets(content: Content) -> list[Sheet]:
    if content.is_workbook:
        return read_workbook(content.data, None)
    return [split(decode(content.data)[0].encode())]


def _table(sheet: Sheet, notes: Notes) -> tuple[FileTable, int] | None:
    """With the place of its months."""
    rows = sheet.head
    for at, row in enumerate(rows[:-1] if len(rows) <= _MOST_ROWS else []):
        for key, cell in enumerate(row.cells):
            if fits(_MONTH_WORDS, words(cell)) and len(row.cells) > 1:
                under = rows[at + 1].cells
                has_units = any(map(is_unit, under)) and not any(fits(NUMBER, c) for c in under)
                headers = [each.cells for each in rows[at : at + 1 + has_units]]
                first = rows[at + has_units].line + 1
                return cut_table(sheet, rows[:at], headers, first, notes, key, _MONTH), key
    return None


def _order(table: FileTable, key: int) -> np.ndarray:
    """The row of each month."""
    months = [
        next((m for m, name in enumerate(MONTHS, 1) if re.match(name, cell.lower())), None)
        or int(re.split("[.,]", cell)[0])
        for cell in as_text(table.columns[key]).to_pylist()
    ]
    for month in range(1, 13):
        if (count := months.count(month)) != 1:
            raise InputError(
                f"it has {count} rows for {calendar.month_name[month]}; give one long-term mean "
                "for each of the twelve months"
            )
    return np.argsort(months)


def _only(table: FileTable, columns: list[Column]) -> Column | None:
    if len(columns) > 1:
        fields = [column.fields[0] for column in columns]
        raise InputError(f"{listing(table, fields)} may each be {columns[0].name}; keep one")
    return columns[0] if columns else None


def _means(
    table: FileTable, column: Column, order: np.ndarray, options: ReadOptions, notes: Notes
) -> Floats:
    name, (k,) = column.name, column.fields
    label, is_assumed = find_unit(table, column, options, notes)
    if is_assumed and name in SUN_NAMES:
        raise InputError(
            f"{table.name(k)} states no unit; head it ghi_w_m2, ghi_kwh_m2_day or ghi_kwh_m2_month"
        )
    unit = worth(label)
    means = (read_numbers(table, k, options, notes)[order] - unit.zero) * unit.factor
    if unit.per_interval:  # a day's and a month's differ thirtyfold, so only one can be meant
        is_daily = np.nanmean(means) / 24 <= _RANGES[name][1]
        means = means / 24 / (1 if is_daily else MONTH_DAYS)
    low, high = _RANGES[name]
    for month in np.flatnonzero(~((low <= means) & (means <= high))):
        fault = "nothing" if np.isnan(means[month]) else f"a mean {name} of {means[month]:.3g}"
        raise InputError(
            f"line {table.lines[order[month]]}: {table.name(k)} has {fault}, which cannot be a "
            "month's; mend it, or the unit in its header"
        )
    if name in SUN_NAMES and means.mean() < _LEAST_SUN_W_M2:
        raise InputError(
            f"{table.name(k)} is too dark for any site; if it is a day's energy, head it "
            "ghi_kwh_m2_day"
        )
    return means
