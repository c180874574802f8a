"""What the readers of the known formats share, and tables of typed columns such as Parquet's."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from planning.errors import InputError
from planning.readers.series.parts import (
    MAX_BYTES,
    MAX_CELLS,
    SUN_NAMES,
    Cells,
    Column,
    Facts,
    FileTable,
    Notes,
    refuse_rows,
)
from planning.readers.series.quantities.naming import column_at
from planning.readers.series.quantities.units import UNITS, unit_in
from planning.readers.series.spelling import MINUS, NUMBER, STAMP, fits, words
from planning.readers.series.tables.cells import HeadRow, Sheet
from planning.readers.series.tables.layout import cut_table
from planning.readers.series.time.titles import DECIMAL
from planning.readers.series.time.zones import fixed_zone

Recognised = tuple[FileTable, Facts] | None

FROM_PVLIB = {
    "wind_speed": "wind_speed_m_s",
    "temp_air": "temp_air_c",
    "ghi": "ghi_w_m2",
    "dhi": "dhi_w_m2",
    "dni": "dni_w_m2",
    "poa_global": "poa_w_m2",
}


def find_row(sheet: Sheet, *cells: str) -> int | None:
    """The first row that has all these cells."""
    for k, row in enumerate(sheet.head[:80]):
        found = [words(cell.lower()) for cell in row.cells]
        if all(any(re.fullmatch(cell, word) for word in found) for cell in cells):
            return k
    return None


def table_at(sheet: Sheet, at: int, notes: Notes, under: int = 0) -> FileTable:
    """The table whose header is row `at`, with `under` rows of units."""
    if len(sheet.head) <= at + under + 1:
        raise InputError("it has no rows of data; download it again")
    header_rows = [row.cells for row in sheet.head[at : at + under + 1]]
    first = sheet.head[at + under + 1]
    key = next((k for k, cell in enumerate(first.cells) if fits(f"{NUMBER}|{STAMP}", cell)), 0)
    return cut_table(sheet, sheet.head[:at], header_rows, first.line, notes, key)


def number_in(cell: str) -> float | None:
    cell = cell.replace(",", ".").replace(MINUS, "-")
    return float(cell) if fits(DECIMAL + r"(e[-+]?\d\d?)?", cell) else None


def by_key(keys: HeadRow, values: HeadRow) -> dict[str, str]:
    return {words(k.lower()): v for k, v in zip(keys.cells, values.cells, strict=False)}


def stem(header: str) -> str:
    """A header less its unit."""
    return words(re.sub(r"\s[(\[].*", "", header).lower())


def pvlib_names(variables: Mapping[str, str]) -> dict[str, str]:
    """For each NAME, a pattern of the headers that one of pvlib's variable maps gives it."""
    return {
        name: "|".join(stem(header) for header, theirs in variables.items() if theirs == variable)
        for variable, name in FROM_PVLIB.items()
        if variable in variables.values()
    }


def named_columns(
    table: FileTable, names: Mapping[str, str], wind_m: float | None = None
) -> list[Column]:
    """The columns with these names, in the NAME's own unit unless their headers state another."""
    columns = []
    for name, pattern in names.items():
        for k, header in enumerate(table.headers):
            unit = unit_in(header, name) if not re.fullmatch(pattern, stem(header)) else None
            if re.fullmatch(pattern + (r"( [a-z2]{1,3}){1,3}" if unit else ""), stem(header)):
                column = column_at(table, name, k)
                height_m = column.height_m or (wind_m if name == "wind_speed_m_s" else None)
                unit = column.unit or next(iter(UNITS[name]))
                columns.append(column._replace(unit=unit, height_m=height_m and float(height_m)))
    return columns


def site_numbers(rows: list[HeadRow], usual_field: int | None = None) -> list[float]:
    """The site's zone and place: four numbers in a row, in the format's order.

    They start at `usual_field`, or are the line's last four: a name may hold commas.
    """
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        fours = [filled[k : k + 4] for k in reversed(range(len(filled)))]
        usual = [row.cells[usual_field : usual_field + 4]] if usual_field else []
        for cells in (*usual, *fours):
            numbers = [number for number in map(number_in, cells) if number is not None]
            if len(numbers) == 4:
                return numbers
    raise InputError(
        "the site's line, with its time zone, latitude, longitude and altitude, is missing or "
        "damaged; put it back as it was downloaded"
    )


def in_zone(facts: Facts, stamps_hours: float | None, site_hours: float | None) -> Facts:
    if any(abs(hours or 0) > 14 for hours in (stamps_hours, site_hours)):
        raise InputError("its time zone is not an offset of -12 to 14 hours; mend the site's line")
    if site_hours == 0 and abs(facts.lon or 0) > 25:  # the stamps are in UTC, the site is not
        site_hours = None
    zone = None if stamps_hours is None else fixed_zone(stamps_hours)
    return replace(facts, zone=zone, utc_offset_hours=site_hours)


def shifted(columns: list[Column], sun_minutes: float, other_minutes: float) -> list[Column]:
    if abs(sun_minutes) > 120:
        raise InputError("its irradiance time offset is over two hours; mend that line")
    return [
        column._replace(shift_minutes=sun_minutes if column.name in SUN_NAMES else other_minutes)
        for column in columns
    ]


def read_parquet(data: bytes) -> FileTable:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        refuse_rows(about.num_rows)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if size > 2 * MAX_BYTES or about.num_rows * about.num_columns > MAX_CELLS:
            raise InputError("it is too large unpacked; keep only the columns that you need")
        return from_arrow(file.read())
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged ({error}); save it again") from None


def from_arrow(table: pa.Table) -> FileTable:
    flat = [k for k, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
    if not table.num_rows or not flat:
        raise InputError("it has no rows of data; check that it is the right file")
    headers = [table.column_names[k].replace("__index_level_0__", "") for k in flat]
    columns = [_plain(table.column(k).combine_chunks()) for k in flat]
    return FileTable([], headers, [""] * len(flat), columns, np.arange(table.num_rows) + 1)


def _plain(cells: Cells) -> Cells:
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return cells
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
