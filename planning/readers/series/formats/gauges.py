"""River gauges: the downloads of the USGS and of the Global Runoff Data Centre (GRDC)."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from planning.errors import InputError
from planning.readers.record import FLOW
from planning.readers.series.formats import shared
from planning.readers.series.parts import Cells, Column, Facts, FileTable, Mask, Notes
from planning.readers.series.spelling import STAMP, matches, words
from planning.readers.series.tables.cells import Sheet
from planning.readers.series.tables.layout import cut_table
from planning.readers.series.time.titles import title_text

# The USGS's parameter codes of discharge, and its statistics of a mean and of an instant.
_DISCHARGE_UNITS = {"00060": "cfs", "30208": "m3/s"}
_LEVELS = "00065|30207|63160"
_MEAN_OR_INSTANT = "0*(3|11)?"
# As in 69928_00060_00003, or X_00060_00003 and 00060_Mean from the USGS's own libraries.
_SERIES = r"(?:(?:\d+|x)_)?({})(?:_(?:00003|00000|00011|mean))?"
# What stands in place of a value: ice, a failed gauge and so on, or a dry bed.
_UNKNOWN, _DRY = "ice|eqp|ssn|bkw|dis|rat|mnt|fld|pr|pmp|tst", "dry|zfl"
_ZONE_HOURS = {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8, "AK": -9, "H": -10, "S": -11, "G": 10}
_DATE = rf"{STAMP}|\d{{5}}"  # or a spreadsheet's serial day
_GRDC_MISSING = r"-999([.,]0*)?"


def read_usgs(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """The tab-separated RDB of daily or instantaneous values, or the CSV of its newer service."""
    for at, row in enumerate(sheet.head):
        if (key := _time_field(row.cells)) is not None:
            is_rdb = any(
                re.fullmatch(r"\d+d", c) for r in sheet.head[at + 1 :][:1] for c in r.cells
            )
            if not (rows := sheet.head[at + 1 + is_rdb :]):
                raise InputError("it has no rows of data; download it for other dates")
            if sheet.text.count(b"Data provided for site") > 1:
                raise InputError("it holds several gauges; download one by itself")
            table = cut_table(sheet, sheet.head[:at], [row.cells], rows[0].line, notes, key, _DATE)
            return of_usgs(table, notes)
    return None


def _name(header: str) -> str:
    return header.lower().replace(" ", "_")


def _time_field(headers: list[str]) -> int | None:
    """None unless these are the headers of a table from the USGS."""
    names = [_name(header) for header in headers]
    codes = _SERIES.format("|".join([*_DISCHARGE_UNITS, _LEVELS]))
    is_wide = "site_no" in names and any(re.fullmatch(codes, name) for name in names)
    if not is_wide and not {"parameter_code", "value", "unit_of_measure"} <= set(names):
        return None
    return next((k for k, name in enumerate(names) if name in ("datetime", "date", "time")), None)


def of_usgs(table: FileTable, notes: Notes) -> shared.Recognised:
    if (key := _time_field(table.headers)) is None:
        return None
    fields = {_name(header): k for k, header in enumerate(table.headers)}
    for k in (fields[name] for name in ("site_no", "monitoring_location_id") if name in fields):
        if len(gauges := table.columns[k].unique()) > 1:
            raise InputError(f"it holds {len(gauges)} gauges; keep the rows of one")
    if "parameter_code" in fields:
        table, columns = _long_table(table, fields)
    else:
        found = {k: re.fullmatch(_SERIES.format(r"\d{5}"), name) for name, k in fields.items()}
        codes = {k: match[1] for k, match in found.items() if match}
        columns = [
            Column(FLOW, (k,), _DISCHARGE_UNITS[code])
            for k, code in codes.items()
            if code in _DISCHARGE_UNITS
        ]
    if not columns:
        raise InputError(
            "it has no mean or instantaneous discharge, and a water level is not a flow; download "
            "the gauge's parameter 00060, Discharge"
        )
    cells = list(table.columns)
    for (k,) in (column.fields for column in columns):
        cells[k] = _without_remarks(cells[k])
    if "tz_cd" in fields and pa.types.is_string(cells[key].type):
        cells[key] = pc.binary_join_element_wise(cells[key], _offsets(cells[fields["tz_cd"]]), "")
    table = _from_1905(replace(table, columns=cells), key, notes)
    return table, Facts("USGS", mark="start", columns=columns, has_rival_models=True)


def _long_table(table: FileTable, fields: dict[str, int]) -> tuple[FileTable, list[Column]]:
    """Each row names its parameter and its statistic. A spreadsheet drops their leading zeros."""

    def rows_with(header: str, pattern: str) -> Mask:
        return matches(pattern, table.columns[fields[header]].cast(pa.string()).fill_null(""))

    for code, unit in _DISCHARGE_UNITS.items():
        keep = rows_with("parameter_code", f"0*{int(code)}")
        if "statistic_id" in fields:
            keep &= rows_with("statistic_id", _MEAN_OR_INSTANT)
        if keep.any():
            return _only(table, keep), [Column(FLOW, (fields["value"],), unit)]
    return table, []


def _without_remarks(cells: Cells) -> Cells:
    if not pa.types.is_string(cells.type):
        return cells
    cells = pc.if_else(matches(_UNKNOWN, cells), "", cells)
    return pc.if_else(matches(_DRY, cells), "0", cells)


def _offsets(zones: Cells) -> Cells:
    def offset(zone: str) -> str:
        if zone in ("UTC", "GMT"):
            return "+00:00"
        if zone[:-2] not in _ZONE_HOURS or zone[-2:] not in ("ST", "DT"):
            raise InputError(
                f"its tz_cd {zone!r} is not known; remove that column, and give --time-zone"
            )
        return f"{_ZONE_HOURS[zone[:-2]] + zone.endswith('DT'):+03}:00"

    coded = zones.dictionary_encode()
    return pa.array([offset(z.upper()) for z in coded.dictionary.to_pylist()]).take(coded.indices)


def read_grdc(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """A station's daily values, which are always in m3/s."""
    names = ([words(cell.lower()) for cell in row.cells] for row in sheet.head)
    at = next((k for k, row in enumerate(names) if row[:2] == ["yyyy mm dd", "hh mm"]), None)
    if at is None or len(sheet.head[at].cells) < 3:
        return None
    if "monthly" in title_text([row.cells for row in sheet.head[:at]]):
        raise InputError(
            "these GRDC values are monthly; give the station's Q_Day file, or the river's twelve "
            "long-term means as monthly_m3_s"
        )
    table = shared.table_at(sheet, at, notes)
    cells, fields = list(table.columns), {h.lower(): k for k, h in enumerate(table.headers)}
    cells[1] = pa.repeat("", len(table.lines))  # a day's mean has no time
    if "calculated" in fields:  # an older file has the GRDC's corrections beside the original
        mended = cells[fields["calculated"]]
        cells[2] = pc.if_else(matches(_GRDC_MISSING, mended), cells[2], mended)
    if not matches(".*,.*", cells[2]).any():  # then 120.000 is no thousands
        table = replace(table, separator="")
    table = replace(table, headers=["date", *table.headers[1:]], columns=cells)
    table = _from_1905(table, 0, notes)
    return table, Facts("GRDC", mark="start", columns=[Column(FLOW, (2,), "m3/s")])


def _from_1905(table: FileTable, key: int, notes: Notes) -> FileTable:
    """Some gauges are older than any date that the readers take for a real one."""
    is_early = matches(r"(1[78]\d\d|190[0-4])-.*", table.columns[key].cast(pa.string()))
    if not is_early.any():
        return table
    if is_early.all():
        raise InputError("it ends before 1905; give a later record")
    notes.warn("rows_dropped", f"its {np.sum(is_early):,} rows from before 1905 are dropped.")
    return _only(table, ~is_early)


def _only(table: FileTable, keep: Mask) -> FileTable:
    columns = [column.filter(keep) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[keep])
