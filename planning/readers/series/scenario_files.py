"""Opening a table with a `scenario` column, which may be far longer than any record."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from planning.errors import InputError
from planning.readers.record import NAMES, ReadOptions
from planning.readers.series.formats.shared import from_arrow
from planning.readers.series.opening import Opened, open_tables, unpack
from planning.readers.series.parts import MAX_BYTES, Facts, FileTable, Ints, Notes, blame, runs
from planning.readers.text import open_binary, read_bytes

MAX_CELLS = 400_000_000  # a thousand years of quarter hours, in eleven columns
_HEAD_BYTES = 2**16
_LARGE_BYTES = 2**24  # beyond which a plain CSV is parsed straight to numbers
_CONTAINERS = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"


class ScenarioFile(NamedTuple):
    path: Path
    sha256: str
    opened: Opened
    labels: list[str]  # in the table's order
    order: Ints | None  # of its rows, if each scenario's are not together already
    ends: Ints  # of each scenario, in that order

    def scenario(self, k: int, notes: Notes) -> Opened:
        table, span = self.opened.table, slice(self.ends[k - 1] if k else 0, self.ends[k])
        if self.order is None:
            columns, lines = [cells[span] for cells in table.columns], table.lines[span]
        else:
            rows = self.order[span]
            columns, lines = [cells.take(rows) for cells in table.columns], table.lines[rows]
        return Opened(replace(table, columns=columns, lines=lines), self.opened.facts, notes)


def open_scenarios(path: Path, options: ReadOptions) -> ScenarioFile | None:
    """None for any other file, whose faults are left for the reader of records to name."""
    try:
        with open_binary(path) as file, blame(path):
            opened = _open(file, path, options)
            if not opened or (field := _scenario_field(opened.table.headers)) is None:
                return None
            file.seek(0)
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
            return ScenarioFile(path, sha256, opened, *_grouped(opened.table, field))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        return None


def _scenario_field(headers: list[str]) -> int | None:
    return next((k for k, header in enumerate(headers) if header.lower() == "scenario"), None)


def _open(file: IO[bytes], path: Path, options: ReadOptions) -> Opened | None:
    if not file.seekable():
        return None
    head, notes = file.read(_HEAD_BYTES), Notes(path.name, [], [])
    size = file.seek(0, 2)
    file.seek(0)
    if head.startswith(b"PAR1"):
        table = _parquet(file)
        return Opened(table, Facts(), notes) if table else None
    if not head.startswith(_CONTAINERS) and not _has_word(head):
        return None
    header = head.partition(b"\n")[0]
    if size > _LARGE_BYTES and re.search(rb'(?i)(^\W*|[,;\t]"?)scenario"?[,;\t\r]', header + b"\r"):
        return Opened(_large_csv(file, header, size), Facts(), notes)
    try:
        contents = unpack(read_bytes(path, MAX_BYTES))
        if len(contents) > 1 or not (contents[0].is_workbook or _has_word(contents[0].data)):
            return None
        tables = open_tables(contents[0], options, NAMES, notes)
    except InputError:
        return None
    return tables[0] if len(tables) == 1 else None


def _has_word(data: bytes) -> bool:
    """In UTF-16 too."""
    return b"scenario" in data[:_HEAD_BYTES].replace(b"\0", b"").lower()


def _parquet(file: IO[bytes]) -> FileTable | None:
    parquet = pyarrow.parquet.ParquetFile(file)
    if _scenario_field(parquet.schema_arrow.names) is None:
        return None
    _refuse_cells(parquet.metadata.num_rows * parquet.metadata.num_columns)
    return from_arrow(parquet.read())


def _large_csv(file: IO[bytes], header: bytes, size: int) -> FileTable:
    _refuse_cells(size // 16)
    try:
        table = from_arrow(
            pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(block_size=_LARGE_BYTES),
                pyarrow.csv.ParseOptions(
                    delimiter=max(",;\t", key=lambda mark: header.count(mark.encode()))
                ),
                # Stamps with offsets stay text, or the offsets would be lost.
                pyarrow.csv.ConvertOptions(timestamp_parsers=["%Y-%m-%d %H:%M:%S"]),
            )
        )
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"it is not a plain table ({error!s:.200}); mend that row, or save it as Parquet"
        ) from None
    return replace(table, lines=table.lines + 1)


def _refuse_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"it has over {MAX_CELLS:,} cells; keep fewer scenarios or columns, or a longer step"
        )


def _grouped(table: FileTable, field: int) -> tuple[list[str], Ints | None, Ints]:
    coded = table.columns[field].dictionary_encode(null_encoding="encode")
    labels = coded.dictionary.cast(pa.string()).fill_null("").to_pylist()
    codes = coded.indices.to_numpy()
    for blank in (k for k, label in enumerate(labels) if label in ("", "nan")):
        line = table.lines[np.argmax(codes == blank)]
        raise InputError(f"line {line} has no scenario; give each row the label of one")
    starts, lengths = runs(codes)
    if len(starts) == len(labels):
        return labels, None, starts + lengths
    if all(map(str.isdecimal, labels)):  # rows that are mixed have no order but that of numbers
        ranks = np.argsort(np.argsort([int(label) for label in labels]))
        labels, codes = sorted(labels, key=int), ranks[codes]
    return labels, np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
