"""Opening a file, or an archive of files, as tables with what each says of itself."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.formats import DOCUMENT_READERS, SHEET_READERS
from planning.readers.series.formats.gauges import of_usgs
from planning.readers.series.formats.shared import read_parquet
from planning.readers.series.parts import MAX_BYTES, Facts, FileTable, Notes
from planning.readers.series.quantities.naming import recognise
from planning.readers.series.tables.cells import Sheet, split
from planning.readers.series.tables.layout import find_table
from planning.readers.series.tables.workbook import read_workbook
from planning.readers.series.time.titles import read_title
from planning.readers.text import decode

_MAX_WORKBOOK_BYTES = 2**28  # unpacked: about a million rows of five columns
# The first kind that a zip holds is read: an EPW comes with other forms of the same weather.
_MEMBERS = (
    (".epw",),
    ("_q_day.cmd.txt",),  # a GRDC download has monthly values and lists of stations too
    (".csv", ".tsv", ".srw", ".tm2", ".xlsx", ".parquet"),
    (".xls", ".xlsb", ".xlsm", ".ods"),
    (".dat", ".txt"),
    (".xml",),
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_XLS = b"\xd0\xcf\x11\xe0"
_FOREIGN = {
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|RIFF": "an image",
    rb"%PDF": "a PDF",
    rb"\x89HDF|CDF[\x01\x02]|GRIB": "a NetCDF, HDF or GRIB file",
    rb"\x80[\x02-\x05]": "a pickle, which is not safe to open",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ": "an archive other than zip or gzip",
}


class Content(NamedTuple):
    member: str  # its name in a zip
    data: bytes
    is_workbook: bool = False


def unpack(data: bytes) -> list[Content]:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data)
        if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")) or _is_workbook(data):
            return [_identify("", data)]
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = _tables_in(archive)
        _refuse_size(sum(member.file_size for member in members), MAX_BYTES)
        return [_identify(member.filename, archive.read(member)) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"the archive cannot be unpacked ({error}); download it again, or unpack it yourself"
        ) from None


def _gunzip(data: bytes) -> bytes:
    with gzip.open(io.BytesIO(data)) as file:
        data = file.read(MAX_BYTES + 1)
    _refuse_size(len(data), MAX_BYTES)
    return data


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(_XLS)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
        return False
    _refuse_size(sum(member.file_size for member in archive.infolist()), _MAX_WORKBOOK_BYTES)
    return True


def _tables_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    for suffixes in _MEMBERS:
        members = [
            member
            for member in archive.infolist()
            if (name := PurePosixPath(member.filename.lower()).name).endswith(suffixes)
            and not name.startswith((".", "readme", "licen"))
            and "metadata" not in name
        ]
        if members:
            return members
    raise InputError(
        "the archive holds no EPW, CSV, workbook, Parquet or XML file; give one of those"
    )


def _identify(member: str, data: bytes) -> Content:
    for signature, kind in _FOREIGN.items():
        if re.match(signature, data[:200]):
            raise InputError(f"this is {kind}; save the table as CSV, .xlsx or Parquet")
    return Content(member, data, _is_workbook(data))


def _refuse_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"it unpacks to more than the limit of {limit >> 20} MB; "
            "keep only the columns that you need, and save it as Parquet"
        )


class Opened(NamedTuple):
    table: FileTable
    facts: Facts
    notes: Notes
    sheet: str = ""


def open_tables(
    content: Content, options: ReadOptions, wanted: Sequence[str], notes: Notes
) -> list[Opened]:
    if content.is_workbook:
        return _from_workbook(read_workbook(content.data, options.sheet), options, wanted, notes)
    if options.sheet is not None:
        notes.warn("no_effect", "--sheet is not applied, since it is not a workbook.")
    if content.data.startswith(b"PAR1"):
        notes.say("Parquet; a line is a row, counted from 1")
        table = read_parquet(content.data)
        return [Opened(*(of_usgs(table, notes) or (table, Facts())), notes)]
    decoded, encoding = decode(content.data, options.encoding)
    text = decoded.replace("\ufeff", "").encode(errors="replace")  # as of files that were joined
    if (encoding := encoding.replace("_", "-")) != "utf-8":
        notes.say(f"text in {encoding}" + ("" if options.encoding else " (see --encoding)"))
    for read in DOCUMENT_READERS:
        if known := read(text, notes):
            return [Opened(*known, notes)]
    return [_from_sheet(split(text), options, notes)]


def _from_sheet(sheet: Sheet, options: ReadOptions, notes: Notes) -> Opened:
    for read in SHEET_READERS:
        if known := read(sheet, notes):
            return Opened(*known, notes, sheet.name)
    table = find_table(sheet, options.missing, notes)
    return Opened(table, read_title(table.title), notes, sheet.name)


def _from_workbook(
    sheets: list[Sheet], options: ReadOptions, wanted: Sequence[str], notes: Notes
) -> list[Opened]:
    """The one sheet with the series, or several that have the same columns."""
    sizes = [sheet.text.count(b"\n") for sheet in sheets]
    opened: list[Opened] = []
    errors = []
    for size, sheet in sorted(zip(sizes, sheets, strict=True), key=lambda pair: -pair[0]):
        sheet_notes = replace(notes, file=f"{notes.file}, sheet {sheet.name}")
        try:
            # A much shorter sheet is a summary, unless it goes on with the same table.
            found = _from_sheet(sheet, options, sheet_notes)
            if 10 * size > max(sizes) or (
                opened and found.table.headers == opened[0].table.headers
            ):
                opened.append(found)
        except InputError as error:
            if 10 * size > max(sizes) and "no rows of" not in str(error):
                raise InputError(f"sheet {sheet.name}: {error} (or choose with --sheet)") from None
            errors.append(error)
    if not opened:
        fault = errors[0] if errors else "it has no visible sheet"
        hint = ". If the table is on a hidden sheet, name that with --sheet"
        raise InputError(f"{fault}{hint if options.sheet is None else ''}")
    opened = [found for found in opened if _has_any(found, wanted)] or opened
    if any(found.table.headers != opened[0].table.headers for found in opened):
        names = ", ".join(found.sheet for found in opened)
        raise InputError(f"the sheets {names} each hold a table; choose one with --sheet")
    if others := {sheet.name for sheet in sheets} - {found.sheet for found in opened}:
        notes.say(f"sheets not read: {', '.join(sorted(others))} (see --sheet)")
    return opened


def _has_any(found: Opened, wanted: Sequence[str]) -> bool:
    fields = range(len(found.table.headers))
    return any(recognise(found.table, fields, name) for name in wanted)
