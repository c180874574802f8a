"""Files whose cells have types: workbooks, Parquet and PVGIS's JSON."""

import csv
import datetime as dt
import io
import warnings
from typing import Any

import numpy as np
import openpyxl
import pvlib
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from planning.errors import InputError, suggest
from planning.readers.series.cells import Sheet, split
from planning.readers.series.parts import MAX_BYTES, MAX_ROWS, Cells, Table, refuse_rows

_MAX_PARQUET_CELLS = 30 * MAX_ROWS


def read_workbook(data: bytes, sheet_name: str | None) -> list[Sheet]:
    """The sheet that is named, or else all the visible ones."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_as_sheet(page) for page in _pages(book.worksheets, sheet_name)]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(f"the workbook is damaged ({error}); save it again") from None


def _pages(pages: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [page for page in pages if page.sheet_state == "visible"]
    named = [page for page in pages if page.title.strip().casefold() == name.strip().casefold()]
    if not named:
        remedy = suggest(name, [page.title for page in pages])
        raise InputError(f"--sheet {name}: there is no such sheet; {remedy}")
    return named


def _as_sheet(page: Any) -> Sheet:
    page.reset_dimensions()  # some programs state them wrongly
    text, typed = io.StringIO(), False
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in page.iter_rows(values_only=True):
        typed = typed or any(isinstance(cell, float) for cell in row)
        writer.writerow([_as_text(cell) for cell in row] if row else [])
    return split(text.getvalue().encode())._replace(name=page.title, typed=typed)


def _as_text(cell: object) -> str:
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # how a workbook holds 24:00
        cell = cell - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else " ".join(str(cell).split())


def read_parquet(data: bytes) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        refuse_rows(about.num_rows)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if size > 2 * MAX_BYTES or about.num_rows * about.num_columns > _MAX_PARQUET_CELLS:
            raise InputError("it is too large unpacked; keep only the columns that you need")
        return _as_table(file.read(), [])
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({error}); save it again") from None


def read_pvgis_json(text: bytes) -> Table:
    """The table and title of the same download as CSV."""
    typical = b'"tmy_hourly"' in text
    if not typical and b'"mounting_system"' not in text:
        raise InputError(
            "this is JSON, such as a fitted model, and not a series from PVGIS; "
            "give the table as CSV, .xlsx or Parquet"
        )
    read = pvlib.iotools.read_pvgis_tmy if typical else pvlib.iotools.read_pvgis_hourly
    try:
        data, about = read(io.StringIO(text.decode()), pvgis_format="json", map_variables=False)
        site = about["inputs"]["location"]
        title = [[f"{key.replace('_', ' ')}: {value}"] for key, value in site.items()]
        fixed = about["inputs"].get("mounting_system", {}).get("fixed", {})
        title += [[f"{key}: {fixed[key]['value']}"] for key in ("slope", "azimuth") if key in fixed]
        table = pa.Table.from_pandas(data.rename_axis("time").reset_index())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"not a typical year or an hourly series from PVGIS ({error}); download it again"
        ) from None
    return _as_table(table, title)


def _as_table(table: Any, title: list[list[str]]) -> Table:
    flat = [k for k, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
    if not table.num_rows or not flat:
        raise InputError("it has no rows of data; check that it is the right file")
    headers = [table.column_names[k].replace("__index_level_0__", "") for k in flat]
    columns = [_plain(table.column(k).combine_chunks()) for k in flat]
    return Table(title, headers, [""] * len(flat), columns, np.arange(table.num_rows) + 1)


def _plain(cells: Cells) -> Cells:
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return cells
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
