"""A file to the tables in it, each with what it says of itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.cells import Sheet, split
from planning.readers.series.formats import DOCUMENT_READERS, SHEET_READERS
from planning.readers.series.formats.parquet import read_parquet
from planning.readers.series.layout import find_table
from planning.readers.series.naming import recognise
from planning.readers.series.parts import Facts, FileTable, Notes
from planning.readers.series.titles import read_title
from planning.readers.series.unpack import Content
from planning.readers.series.workbook import read_workbook
from planning.readers.text import to_utf8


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
        return [Opened(read_parquet(content.data), Facts(), notes)]
    text, encoding = to_utf8(content.data, options.encoding)
    if encoding != "utf-8":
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
