"""Cells to numbers, whichever the decimal mark."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.parts import Cells, FileTable, Notes
from planning.readers.series.spelling import GROUPERS, MINUS, MISSING, NUMBER, STAMP, fits, matches


def _spelling(decimal: str, group: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}{GROUPERS}]\d{{2,3}})*[{group}{GROUPERS}]\d{{3}}|\d+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


def read_numbers(table: FileTable, k: int, options: ReadOptions, notes: Notes) -> Floats:
    """Column `k`, with NaN for blanks and for missing-value words and the codes of --missing."""
    cells = table.columns[k]
    if pa.types.is_timestamp(cells.type):
        raise InputError(f"{table.name(k)} holds times; choose another with --column")
    if pa.types.is_string(cells.type):
        cells = _with_points(table, k, _without_missing(cells, options.missing), options, notes)
    values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isin(values, _numeric_codes(options.missing)), np.nan, values)


def _numeric_codes(codes: Sequence[str]) -> list[float]:
    number = r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?"
    return [float(code.replace(",", ".")) for code in codes if fits(number, code)]


def _without_missing(cells: Cells, codes: Sequence[str]) -> Cells:
    known = pa.array([*MISSING, *(code.strip().lower() for code in codes)])
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), known), None, cells)


def _with_points(
    table: FileTable, k: int, cells: Cells, options: ReadOptions, notes: Notes
) -> Cells:
    if not table.separator or (table.separator == "," and options.decimal != "comma"):
        with contextlib.suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64())
    cells = pc.replace_substring(cells, MINUS, "-")
    distinct = pc.unique(cells).drop_null()
    marks = [options.decimal] if options.decimal else list(_SPELLINGS)
    misfits = {mark: distinct.filter(~matches(_SPELLINGS[mark], distinct)) for mark in marks}
    marks = [mark for mark in marks if not len(misfits[mark])]
    if not marks:
        raise _not_a_number(table, k, cells, min(misfits.values(), key=len)[0].as_py())
    mark = marks[0] if len(marks) == 1 else _settle(table, k, distinct, notes)
    group = "," if mark == "point" else "."
    if matches(f".*[{group}{GROUPERS}].*", distinct).any():
        cells = pc.replace_substring_regex(cells, f"[{group}{GROUPERS}]", "")
    return pc.replace_substring(cells, ",", ".")


def _not_a_number(table: FileTable, k: int, cells: Cells, cell: str) -> InputError:
    line = table.lines[pc.index(cells, cell).as_py()]
    remedy = (
        "write all its numbers with one decimal mark, and check --decimal"
        if re.fullmatch(r"[-+\d.,]+", cell)
        else "mend it, or if it marks a missing value, give it with --missing"
    )
    return InputError(f"line {line}: {table.name(k)} has {cell[:40]!r} for a number; {remedy}")


def _settle(table: FileTable, k: int, distinct: Cells, notes: Notes) -> str:
    """The decimal mark of a column in which every number is like 1,234 or 1.234, or whole."""
    marked = distinct.filter(matches(".*[.,].*", distinct))
    if not len(marked):
        return "point"
    shown = {
        fitting[0]
        for other in range(len(table.columns))
        for cell in table.sample(other)
        if len(fitting := [mark for mark in _SPELLINGS if fits(_SPELLINGS[mark], cell)]) == 1
    }
    if len(shown) == 1:
        return shown.pop()
    example = marked[0].as_py()
    doubt = f"{example} in {table.name(k)} may have a decimal mark or a thousands separator"
    if "." in example and table.separator != ";" and len(marked) == len(distinct):
        notes.warn(
            "decimal_mark_guessed",
            f"{doubt}. It is taken as a decimal point; if not, give --decimal comma.",
        )
        return "point"
    # Beside 1,012 a whole number such as 987 points to thousands.
    if table.separator == ";" and matches(r".*,.*|0", distinct).all() and not _has_points(table):
        notes.say(f"the comma in {table.name(k)} is a decimal mark, as is usual with semicolons")
        return "comma"
    line = table.lines[pc.index(table.columns[k], example).as_py()]
    raise InputError(f"line {line}: {doubt}; give --decimal point or --decimal comma")


def _has_points(table: FileTable) -> bool:
    cells = (cell for k in range(len(table.columns)) for cell in table.sample(k))
    return any("." in cell and fits(NUMBER, cell) and not fits(STAMP, cell) for cell in cells)
