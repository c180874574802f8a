"""A script: a workbook on standard input, and its sheets as JSON on standard output.

It runs as a process of its own, because calamine can abort or hang on a damaged file. It imports
nothing of gridsizer's, and so starts at once.
"""

import contextlib
import csv
import datetime as dt
import io
import json
import sys
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MAX_MEMORY_BYTES = 2**32


def main(wanted: str | None = None) -> None:
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError):  # the limit is lower already
            resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    pages = [page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [page.name for page in pages if page.visible == SheetVisibleEnum.Visible]
    else:
        names = [p.name for p in pages if p.name.strip().casefold() == wanted.strip().casefold()]
    sheets = {
        name: _as_text(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in names
    }
    json.dump({"names": [page.name for page in pages], "sheets": sheets}, sys.stdout)


def _as_text(rows: list[list[Any]]) -> tuple[str, bool]:
    """The cells parted by tabs, and whether fractions were stored as numbers."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_spell, r) for r in rows)
    is_typed = any(isinstance(c, float) and not c.is_integer() for row in rows for c in row)
    return text.getvalue(), is_typed


def _spell(cell: object) -> str:
    if type(cell) is dt.date:
        cell = dt.datetime.combine(cell, dt.time())
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # how a workbook holds 24:00
        cell = cell - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())


if __name__ == "__main__":
    main(*sys.argv[1:])
