"""A stored result's tables as Parquet files and as an Excel workbook, each column with its unit."""

import contextlib
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from planning.errors import InputError, suggest, writing
from planning.results.columns import unit_of
from planning.results.stored import StoredResult

_FORMATS = ("csv", "parquet", "xlsx")
_SHEET_ROWS = 1_048_575  # under the header
_SHEET_COLUMNS = 16_384
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def formats(asked: str | Iterable[str]) -> set[str]:
    texts = [asked] if isinstance(asked, str) else asked
    names = {
        name.strip().lower().replace("excel", "xlsx") for text in texts for name in text.split(",")
    }
    for name in names.difference(_FORMATS):
        raise InputError(f"export: there is no format {name}; {suggest(name, _FORMATS)}")
    return names


def write(result: StoredResult, wanted: set[str], folder: Path) -> None:
    """The CSV files are the result itself, and so are always there."""
    if "parquet" in wanted:
        for name, frame in _tables(result):
            with writing(folder / f"{name}.parquet") as path:
                _parquet(frame, result.study.currency, path)
    if "xlsx" in wanted:
        with writing(folder / "results.xlsx") as path, _new_workbook(path) as book:
            _fill_workbook(result, book)


def _tables(result: StoredResult) -> Iterator[tuple[str, pd.DataFrame]]:
    estimates = result.distributions
    units = [unit_of(column, result.study.currency) for column in estimates.column]
    yield "distributions", estimates.assign(unit=units)
    for name in result.names:
        frame = result.scenarios if name == "scenarios" else result.table(name)
        if name == "sensitivity" and len(frame):  # whose figures are in the headline's unit
            frame["unit"] = [
                unit_of(heading.split()[1], result.study.currency) for heading in frame.result
            ]
        if name == "variance-shares":
            frame["unit"] = [unit_of(column, result.study.currency) for column in frame.result]
        if name in ("returns", "exceedance"):
            frame["unit"] = [unit_of(measure, result.study.currency) for measure in frame.measure]
        yield name, frame


def _parquet(frame: pd.DataFrame, currency: str | None, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.Table.from_pandas(frame, preserve_index=False)
    fields = [
        field.with_metadata({"unit": unit_of(field.name, currency)}) for field in table.schema
    ]
    parquet.write_table(pa.table(table.columns, schema=pa.schema(fields)), path)


@contextlib.contextmanager
def _new_workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    book, packed = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        yield book
        book.save(packed)
    finally:
        # After a failure, a sheet's two open streams would each print a traceback at exit.
        for sheet in 2 * book.worksheets:
            with contextlib.suppress(Exception):
                sheet.close()
    path.write_bytes(packed.getbuffer())


def _fill_workbook(result: StoredResult, book: Any) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    bold = Font(bold=True)

    def cell(sheet: Any, value: Any, is_heading: bool = False) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text_cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text_cell.data_type, text_cell.quotePrefix = (
            "s",
            True,
        )  # or else =1+1 is a formula, now or once edited
        if is_heading:
            text_cell.font = bold
        return text_cell

    def add(title: str, headings: list[str], rows: Iterable[Any], widths: list[int]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for k, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(k)].width = width
        sheet.append([cell(sheet, heading, is_heading=True) for heading in headings])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])

    summary = result.summary
    facts: list[tuple[str, Any]] = [
        (key, summary[key])
        for key in ("study", "scenarios", "steps", "step_minutes")
        if key in summary
    ]
    facts += [("seed", str(summary["seed"])), ("gridsizer", summary["versions"]["gridsizer"])]
    answers = {name: summary["answer"]["sentence"] for name, summary in result.summaries.items()}
    notices = [("warning", str(text)) for text in result.warnings]
    notices += [("assumption", str(text)) for text in result.assumptions]
    add(
        "summary",
        ["item", "is"],
        [*answers.items(), *facts, *notices],
        [24, 160],
    )
    for name, frame in _tables(result):
        if frame.shape[1] > _SHEET_COLUMNS:
            raise InputError(f"export: {name} is too wide for a sheet; export it as parquet")
        units = [unit_of(column, result.study.currency) for column in frame]
        headings = [f"{c} [{u}]" if u else c for c, u in zip(frame, units, strict=True)]
        widths = [
            max(20 if h in ("time", "variant", "column") else 12, len(h) + 2) for h in headings
        ]
        for number, first in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), 1):
            rows = frame[first : first + _SHEET_ROWS].itertuples(index=False, name=None)
            add(name if number == 1 else f"{name} {number}", headings, rows, widths)
