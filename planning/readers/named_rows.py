"""A sheet with a row for each named thing, such as a site, as CSV or in a workbook."""

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from planning.errors import InputError
from planning.notices import Notice
from planning.readers.record import ReadOptions
from planning.readers.series.opening import unpack
from planning.readers.series.parts import FileTable, Notes
from planning.readers.series.spelling import NUMBER, fits, read_numbers
from planning.readers.series.tables.cells import HeadRow, Sheet, read_body, split
from planning.readers.series.tables.workbook import read_workbook
from planning.readers.text import MAX_BYTES, decode, read_bytes

NAME = "name"
_SEPARATORS = ",;\t|"
_COMMENT = "#", "```"


class NamedRows(NamedTuple):
    """Its cells are text, with no spaces at their ends. Rows are numbered as a spreadsheet does."""

    headers: list[str]
    rows: dict[int, list[str]]
    separator: str  # empty in a workbook whose numbers have no spelling to doubt
    sha256: str

    def numbers(
        self, cells: dict[int, str], header: str, notices: list[Notice]
    ) -> dict[int, float]:
        """Those of one column's cells that are numbers, by row, with the sheet's decimal mark."""
        found = {row: cell for row, cell in cells.items() if fits(NUMBER, cell)}
        if not found:
            return {}
        others = [cell for row in self.rows.values() for cell in row if fits(NUMBER, cell)]
        # Where a column's 1,200 could be either, the sheet's other numbers may tell.
        count = max(len(found), len(others))
        columns = [
            pa.array([*each, *[""] * (count - len(each))]) for each in (found.values(), others)
        ]
        lines = np.resize([*found], count)
        table = FileTable([], [header, ""], ["", ""], columns, lines, self.separator)
        try:
            values = read_numbers(table, 0, ReadOptions(), Notes("", [], notices))
        except InputError as error:
            fault = str(error).replace("line", "row", 1).rpartition("; ")[0]
            raise InputError(
                f"{fault}; write the sheet's numbers with one decimal mark, and no other marks"
            ) from None
        return {row: v for row, v in zip(found, values.tolist(), strict=False) if math.isfinite(v)}


def read_named_rows(path: Path) -> NamedRows:
    """Rows and columns that start with # are left out. Raises InputError."""
    data = read_bytes(path, MAX_BYTES)
    try:
        sheet, header = _table_in(data)
        headers, rows = _rows(sheet, header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    separator = "" if sheet.typed else sheet.separator
    return NamedRows(headers, rows, separator, hashlib.sha256(data).hexdigest())


def _header(sheet: Sheet) -> HeadRow | None:
    """The first row with a cell `name` and a dotted key; or else the first with `name`."""
    named = [row for row in sheet.head if NAME in map(str.casefold, row.cells)]
    return min(named, key=lambda row: "." not in "".join(row.cells), default=None)


def _table_in(data: bytes) -> tuple[Sheet, HeadRow]:
    content, *others = unpack(data)
    if others:
        raise InputError("the archive holds several tables; unpack it, and name one")
    if content.is_workbook:
        sheets = [
            split(sheet.text, "\t")._replace(name=sheet.name, typed=sheet.typed)
            for sheet in read_workbook(content.data, None)
        ]
    else:
        text = decode(content.data)[0].encode(errors="replace")
        sheets = [split(text, separator) for separator in _SEPARATORS]
    found = [(sheet, header) for sheet in sheets if (header := _header(sheet))]
    if not found:
        raise InputError(
            f"no row has the heading {NAME}; start the table with a row such as "
            f"{NAME},load.village.file"
        )
    keyed = [sheet.name for sheet, header in found if "." in "".join(header.cells)]
    if content.is_workbook and len(keyed) > 1:
        raise InputError(f"the sheets {', '.join(keyed)} each hold a table; hide all but one")
    return max(found, key=lambda pair: ("." in "".join(pair[1].cells), len(pair[1].cells)))


def _rows(sheet: Sheet, header: HeadRow) -> tuple[list[str], dict[int, list[str]]]:
    headers, rows = header.cells, {}
    kept = [k for k, text in enumerate(headers) if text and not text.startswith(_COMMENT)]
    if b"".join(sheet.text.split(b"\n")[header.line :]).strip():
        body = read_body(sheet, header.line + 1, len(headers))
        columns = [[" ".join(cell.split()) for cell in each.to_pylist()] for each in body.columns]
        for line, width, *cells in zip(body.lines.tolist(), body.widths, *columns, strict=True):
            if not any(cells) or cells[0].startswith(_COMMENT) or cells == headers:
                continue
            unheaded = [k + 1 for k, cell in enumerate(cells) if cell and not headers[k]]
            if width > len(headers) or unheaded:
                raise InputError(
                    f"row {line}, column {unheaded[0] if unheaded else width}: it has a value and "
                    "no heading; add one, or put quotes round any cell that holds the separator"
                )
            rows[line] = [cells[k] for k in kept]
    if not rows:
        raise InputError(f"it has no rows under its headings in row {header.line}; add some")
    return [headers[k] for k in kept], rows
