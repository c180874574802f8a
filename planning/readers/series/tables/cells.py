"""Delimited text to cells."""

import csv
import io
import re
from itertools import islice, pairwise
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from planning.errors import InputError
from planning.readers.series.parts import Cells, Ints, refuse_rows
from planning.readers.series.quantities.units import is_unit
from planning.readers.series.spelling import NUMBER, STAMP, fits, mostly

_HEAD_LINES = 600
_MAX_LINE_BYTES = 2**16
_PADDING = " \t\n\"';\N{ZERO WIDTH SPACE}"
_NO_SEPARATOR = "\x1f"
_SPACES = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{IDEOGRAPHIC SPACE}"
_PLAIN = {
    **dict.fromkeys(_SPACES, " "),
    **{chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-./:()"},  # full width
    **{chr(zero + k): str(k) for zero in (0x660, 0x6F0) for k in range(10)},  # Arabic, Persian
    "\N{ARABIC DECIMAL SEPARATOR}": ".",
}


class HeadRow(NamedTuple):
    line: int
    cells: list[str]  # trimmed, with no blanks at the end


class Sheet(NamedTuple):
    text: bytes  # UTF-8
    separator: str
    head: list[HeadRow]  # the first rows that are not blank
    name: str = ""  # in a workbook
    typed: bool = False  # its numbers were stored as numbers


class Body(NamedTuple):
    columns: list[Cells]
    lines: Ints
    widths: Ints  # the fields in each row, less any blanks beyond the columns


def split(text: bytes, separator: str | None = None) -> Sheet:
    refuse_rows(text.count(b"\n"))
    text = text.replace(b"\0", b"")  # as a logger leaves after a power cut
    text = text if text.isascii() else _in_plain_characters(text)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", text[:1000])) > 10:
        raise InputError("this is not text; save the table as CSV, .xlsx or Parquet")
    if mostly(r'"([^"]|"")*"[;,]*', _fullest(text)):  # a spreadsheet took each line for a cell
        text = re.sub(rb'(?m)^"(.*)"[;,]*$', rb"\1", text).replace(b'""', b'"')
    separator = separator or _separator(text)
    if separator == " ":
        text, separator = _spaces_to_tabs(text), "\t"
    return Sheet(text, separator, _head(text, separator))


def _in_plain_characters(text: bytes) -> bytes:
    for odd, plain in _PLAIN.items():
        if odd.encode()[:1] in text:  # a search for one byte is far quicker
            text = text.replace(odd.encode(), plain.encode())
    is_parted = mostly(r".*[,;\t|].*", _fullest(text))
    return text if is_parted else text.replace("\N{FULLWIDTH COMMA}".encode(), b",")


def _first_lines(text: bytes) -> list[str]:
    lines = list(islice(io.BytesIO(text), _HEAD_LINES))
    if any(len(line) > _MAX_LINE_BYTES for line in lines):
        raise InputError("its lines are too long for a table; give one row for each time")
    return [line.decode() for line in lines]


def _fullest(text: bytes) -> list[str]:
    """The first lines with the most digits: data, not titles."""
    lines = [line.strip() for line in _first_lines(text) if re.search(r"\d", line)]
    lines.sort(key=lambda line: -sum(map(str.isdigit, line)))
    return lines[: (len(lines) + 1) // 2]


def _separator(text: bytes) -> str:
    fullest = [re.sub(r'"[^"]*"', "0", line).rstrip(";,") for line in _fullest(text)]
    # A column that is filled once an hour leaves most rows with only their stamp.
    fullest = [line for line in fullest if not fits(STAMP, line) or fits(NUMBER, line)] or fullest
    fullest = [re.sub(r"(?<=[A-Z])\|(?=[A-Z])", "", line) for line in fullest]  # as in BZN|FR
    for separator in "\t;|":
        if mostly(f".*[{separator}].*", fullest):
            return separator
    if mostly(".*,.*", fullest):
        return _NO_SEPARATOR if _commas_are_in_numbers(text) else ","
    is_stamps = mostly(STAMP, fullest) and not mostly(r"[\d. ]+", fullest)
    if is_stamps or mostly(r"[-+]?\d{1,3}( \d{3})+(\.\d+)?", fullest):
        return _NO_SEPARATOR
    return " " if mostly(".* .*", fullest) else ","


def _commas_are_in_numbers(text: bytes) -> bool:
    """Whether lines such as 12,5 are one number each."""
    lines = [line.strip().rstrip(";") for line in _first_lines(text) if line.strip()]
    first = next((k for k, line in enumerate(lines) if fits(NUMBER, line)), None)
    one_number = r"[^.,]+(\.\d{3})*(,\d+(e.*)?)?|\D?\d{1,3}(,\d{3})*(\.\d+)?"
    if first is None or not mostly(NUMBER, lines):
        return False
    numbers = [line for line in lines if fits(NUMBER, line)]
    if not all(fits(one_number, line) for line in numbers):
        return False
    leads = [line.split(",")[0] for line in numbers]
    if all(a.isdigit() and b.isdigit() and int(b) == int(a) + 1 for a, b in pairwise(leads)):
        return False  # the rows are numbered
    header = lines[first - 1].split(",") if first else []
    return len(header) != 2 or is_unit(header[1]) or not all("," in line for line in numbers)


def _spaces_to_tabs(text: bytes) -> bytes:
    if not re.search(rb"(?i)\b(mo|mon|month|mm)\b", text[:2000]):  # the date is one column
        date = rb"(?m)^ *(\d{1,4}) (\d\d?) (\d{1,4})(?= +\d\d?:\d\d)"
        text = re.sub(date, rb"\1/\2/\3", text) if re.search(date, text[:9000]) else text
    # In aligned columns a single space is inside a cell.
    aligned = mostly(r"(\S+(  +| (?=\d\d?:)))+\S+", _fullest(text))
    gap = rb"  +" if aligned else rb" +(?! |[AaPp][Mm]\b|[(\[])"
    parts = re.sub(rb"(?m)^[ #]+", b"", text).split(b'"')
    parts[::2] = [re.sub(gap, b"\t", part) for part in parts[::2]]  # those outside quotes
    return b'"'.join(parts)


def _head(text: bytes, separator: str) -> list[HeadRow]:
    lines = _first_lines(text)
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        rows, line = [], 1
        for cells in reader:
            rows.append(HeadRow(line, _trim(cells)))
            line = reader.line_num + 1
    except csv.Error:  # a stray quote, which must not swallow the lines after it
        rows = [HeadRow(k, _trim(_fields(line, separator))) for k, line in enumerate(lines, 1)]
    return [row for row in rows if row.cells]


def _fields(line: str, separator: str) -> list[str]:
    line = line[:_MAX_LINE_BYTES]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _trim(cells: list[str]) -> list[str]:
    cells = [" ".join(cell.strip(_PADDING).split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_body(sheet: Sheet, first_line: int, width: int) -> Body:
    """`width` columns of every line from `first_line` on."""
    start = sum(map(len, islice(io.BytesIO(sheet.text), first_line - 1)))
    text = pa.py_buffer(sheet.text).slice(start)
    first = sheet.text[start : start + _MAX_LINE_BYTES].decode(errors="ignore").split("\n")
    usual = mode([len(_fields(line, sheet.separator)) for line in first if line] or [1])
    columns, odd = _parse(text, sheet.separator, usual)
    count = len(columns[0]) + len(odd)
    columns += [pa.repeat("", len(columns[0]))] * (width - usual)
    widths = np.full(len(columns[0]), min(usual, width))
    for k in range(width, usual):
        widths[pc.not_equal(columns[k], "").to_numpy(zero_copy_only=False)] = k + 1
    body = Body(columns[:width], first_line + np.arange(count), widths)
    body = _with_odd_rows(body, odd, sheet.separator) if odd else body
    if b'"' in sheet.text:
        _check_quotes(body)
    return body


def _parse(text: Any, separator: str, width: int) -> tuple[list[Cells], dict[int, str]]:
    """The columns of the rows that have this width, and the other rows by their index."""
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(k) for k in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                ignore_empty_lines=False,
                newlines_in_values=True,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        raise InputError("its rows cannot be told apart; look for an unclosed quote") from None
    return [pc.utf8_trim(column, _PADDING).combine_chunks() for column in table.columns], odd


def _with_odd_rows(body: Body, odd: dict[int, str], separator: str) -> Body:
    width = len(body.columns)
    rows = []
    for index, text in odd.items():
        if text.count('"') % 2 and "\n" in text.strip():
            raise _unclosed(body.lines[index])
        rows.append(_fields(text.replace("\n", " "), separator))
    widths = [max(len(_trim(row)), min(len(row), width)) for row in rows]
    is_odd = np.zeros(len(body.lines), bool)
    is_odd[list(odd)] = True
    order = np.argsort(np.r_[np.flatnonzero(~is_odd), np.flatnonzero(is_odd)], kind="stable")
    columns = []
    for k, column in enumerate(body.columns):
        extra = pa.array([row[k].strip(_PADDING) if k < len(row) else "" for row in rows])
        columns.append(pa.concat_arrays([column, extra]).take(order))
    return Body(columns, body.lines, np.r_[body.widths, widths][order])


def _check_quotes(body: Body) -> None:
    for column in body.columns:
        row = pc.index(pc.match_substring_regex(column, r"\n\d.*\d[,;\t|]"), True).as_py()
        if row >= 0:
            raise _unclosed(body.lines[row])


def _unclosed(line: int) -> InputError:
    return InputError(f"line {line} opens a quote and does not close it; remove the quote")
