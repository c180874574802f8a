"""The data that the stages of reading pass to one another."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.series import Plane
from planning.errors import InputError
from planning.notices import Notice, warning
from planning.readers.record import OUTPUT_NAMES

MAX_ROWS = 6_000_000  # of a file, and of a series: over eleven years of minutes
MAX_CELLS = 30 * MAX_ROWS
MAX_BYTES = 2**30

# Times are whole milliseconds since 1970.
MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS

SUN_NAMES = ("ghi_w_m2", "poa_w_m2", "dhi_w_m2", "dni_w_m2")
DIFFUSE_NAMES = ("dhi_w_m2", "dni_w_m2")  # never worth an error; DNI only serves to derive DHI
POWER_NAMES = ("load_kw", "heat_kw", *OUTPUT_NAMES)

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Cells = Any  # a pyarrow array
Mark = Literal["start", "middle", "end"]  # a stamp's place in its interval; an instant is "middle"


@dataclass(frozen=True)
class Notes:
    """The remarks on one file. The lists are those of the whole record."""

    file: str
    understood: list[str]
    warnings: list[Notice]

    def say(self, text: str) -> None:
        self.understood.append(f"{self.file}: {text}")

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(warning(code, "file", f"{self.file}: {text}"))


@dataclass(frozen=True)
class FileTable:
    title: list[list[str]]  # the rows above the header
    headers: list[str]
    subheaders: list[str]  # what the rows under the header add, such as units
    columns: list[Cells]  # trimmed text, unless the file has types of its own
    lines: Ints  # of each row
    separator: str = ""  # empty if the file's numbers have no spelling to doubt
    origins: Sequence[str] = ()  # of a table spread by channel: each column's header in the file

    def label(self, k: int) -> str:
        return f"{self.headers[k]} {self.subheaders[k]}".strip()

    def sample(self, k: int) -> list[str]:
        """Cells from all along a column, blanks left out."""
        rows = np.unique(np.linspace(0, len(self.lines) - 1, 97).astype(int))
        cells = self.columns[k].take(rows).to_pylist()
        return [str(cell) for cell in cells if cell not in (None, "")]

    def name(self, k: int) -> str:
        return f"column {self.headers[k]!r}" if self.headers[k] else f"column {k + 1}"


@dataclass(frozen=True)
class Stamps:
    days: Ints  # since 1970
    ms: Ints  # since midnight, by the file's clock
    fields: tuple[int, ...]  # the columns that are about time
    mark: Mark | None = None  # if the stamps or their header say
    offsets_ms: Ints | None = None  # from UTC, if each stamp carries its own
    zone: dt.tzinfo | None = None  # of the stamps, if their header says
    site_zone: dt.tzinfo | None = None  # the zone that Parquet stores with its UTC times
    is_counted: bool = False  # from the place of each value, not read


class Column(NamedTuple):
    name: str
    fields: tuple[int, ...]  # the table's columns that add up to it
    unit: str | None = None
    height_m: float | None = None
    mark: Mark | None = None  # if not that of the other columns
    shift_minutes: float = 0.0  # from its stamp to the time that it describes
    least: float | None = None  # if its source goes further below zero than others


@dataclass
class Facts:
    """What a file says of itself."""

    format: str = ""  # empty for a general table
    lat: float | None = None
    lon: float | None = None
    altitude_m: float | None = None
    wind_height_m: float | None = None  # of a column that states none
    utc_offset_hours: float | None = None  # of the site's standard time
    zone: dt.tzinfo | None = None  # of the stamps
    zone_is_assumed: bool = False  # so that --time-zone may replace it in a known format
    mark: Mark | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    plane: Plane | None = None
    year: int | None = None  # of rows with no stamps
    rated_kw: float | None = None  # of the plant whose output it holds
    columns: list[Column] = field(default_factory=list)  # of a known format
    has_rival_models: bool = False  # whose columns each hold the same quantity


@contextmanager
def blame(file: object) -> Iterator[None]:
    """Name the file in any error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def refuse_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"it has {rows:,} rows, and the limit is {MAX_ROWS:,}; "
            "average it to a longer step, or keep fewer years"
        )


def runs(values: NDArray[Any]) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))
