"""Finding a sheet's table among its titles, rows of units, totals and footers."""

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from planning.errors import InputError
from planning.readers.series.parts import FileTable, Mask, Notes
from planning.readers.series.quantities.units import is_unit
from planning.readers.series.spelling import (
    MISSING,
    NUMBER,
    STAMP,
    TIME_WORDS,
    fits,
    matches,
    mostly,
    words,
)
from planning.readers.series.tables.cells import Body, HeadRow, Sheet, read_body

_STATISTIC = r"avg|average|mean|smp|min|max|std|tot|wvc|ts|rn|\d+(\.\d+)? ?m"
_HEIGHT = (
    r"((sensor|measurement) )?(heights?|level|hohe|hauteur|altura|z|m)( (in )?(m|ft|feet|agl))*"
)
_ROW_OF_NAMES = r"(variable|parameter|quantity|measurement|sensor)( names?)?"
_SUMMARY = r"#.*|.*\b(sub)?(total|totals|sum|summe|gesamt|average|mean|max\w*|min\w*)\b.*"
_TOTAL = r"(sub)?(totals?|sum|summe|gesamt)\b.*"
_MAX_FOOTER_ROWS_WITH_NUMBERS = 12
_MAX_BLOCKS = 1000
_KNOWN_FORMAT = f"{NUMBER}|{STAMP}"  # how its rows begin


def find_table(sheet: Sheet, missing: Sequence[str], notes: Notes) -> FileTable:
    """The table of a sheet in no known format."""
    key, pattern = _key(sheet.head)
    if pattern == NUMBER:
        pattern = "|".join([NUMBER, *(re.escape(code) for code in (*MISSING, *missing) if code)])
    first = _first_data_row(sheet.head, key, pattern)
    widths = [len(row.cells) for row in sheet.head[first:]]
    width = int(np.median([n for n in widths if pattern != STAMP or n > key + 1] or widths))
    block = _header_block(sheet.head[:first], key, width)
    headers = sheet.head[block[0]].cells if block else []
    under = [_with_metres(sheet.head[k], key) for k in block[1:]]
    title = sheet.head[: block[0] if block else first]
    if block and title and _groups(title[-1], sheet.head[block[0]], key):
        groups = _unmerged(title.pop().cells, headers, key)
        pairs = list(zip_longest(groups, headers, fillvalue=""))
        headers = [header or group for group, header in pairs]
        under.insert(0, [group if header else "" for group, header in pairs])
    elif (
        block and title and _gives_heights(title[-1], key) and len(title[-1].cells) == len(headers)
    ):
        under.insert(0, _with_metres(title.pop(), key))
    elif under:
        headers = _unmerged(headers, under[0], key)
    if len(headers) == width - 1 and not re.search(TIME_WORDS, words(" ".join(headers[1:]))):
        headers = _name_stamps(headers, sheet.head[first].cells)
    headers = headers or [""] * max(len(row.cells) for row in sheet.head[first : first + 50])
    # In a lone column, a blank line under the header may be the first value.
    line = sheet.head[first - 1].line + 1 if block and width == 1 else sheet.head[first].line
    return cut_table(sheet, title, [headers, *under], line, notes, key, pattern)


def _gives_heights(row: HeadRow, key: int) -> bool:
    values = [cell for at, cell in enumerate(row.cells) if cell and at != key]
    return fits(_HEIGHT, words(_cell(row, key))) and mostly(NUMBER, values)


def _numbers_names(row: HeadRow, upper: HeadRow, key: int) -> bool:
    """Whether a row of numbers only qualifies the names above it. A day's hours are a header."""
    is_numbers = mostly(NUMBER, row.cells[key + 1 :]) and not _names_time(row, key)
    is_names = not any(fits(f"{NUMBER}|{STAMP}", cell) for cell in upper.cells)
    return is_numbers and is_names and len(upper.cells) == len(row.cells) < 24


def _with_metres(row: HeadRow, key: int) -> list[str]:
    if not _gives_heights(row, key):
        return row.cells
    unit = "ft" if re.search(r"\b(ft|feet)\b", words(row.cells[key])) else "m"
    return [f"{_plain_number(cell)} {unit}" if fits(NUMBER, cell) else "" for cell in row.cells]


def _plain_number(cell: str) -> str:
    """A spreadsheet's 8.0E+01 as 80, since a header's words would leave only its exponent."""
    cell = cell.replace(",", ".")
    return f"{float(cell):g}" if fits(r"\d+(\.\d*)?e[-+]?\d+", cell) else cell


def _groups(upper: HeadRow, lower: HeadRow, key: int) -> bool:
    """Whether a row is the top half of the header under it, and not a title."""
    named = [cell for at, cell in enumerate(upper.cells) if cell and at != key]
    if not named or upper.line + 1 != lower.line or len(upper.cells) > len(lower.cells):
        return False
    is_sentence = len(named) == 1 and len(re.sub(r"[(\[].*", "", named[0]).split()) > 2
    if is_sentence or any(fits(f"{NUMBER}|{STAMP}", cell) for cell in named):
        return False
    above, below = _cell(upper, key), _cell(lower, key)
    is_merged = (not above and _names_time(lower, key)) or (not below and _names_time(upper, key))
    return is_merged or fits(_ROW_OF_NAMES, words(above))


def _unmerged(upper: list[str], lower: list[str], key: int) -> list[str]:
    """A cell that spans several columns is saved in the first of them alone."""
    cells = upper + [""] * (len(lower) - len(upper))
    for k in range(key + 2, len(lower)):
        cells[k] = cells[k] or (cells[k - 1] if lower[k] else "")
    return cells


def _name_stamps(headers: list[str], cells: list[str]) -> list[str]:
    """Make room in a header for stamps that spaces split in two, or that it does not name."""
    if not headers or not fits(STAMP, cells[0]):
        return headers
    if fits(r"\d\d?:\d\d.*", cells[1] if len(cells) > 1 else ""):
        return [headers[0], *headers]
    return headers if re.search(TIME_WORDS, words(headers[0])) else ["", *headers]


def cut_table(
    sheet: Sheet,
    title: list[HeadRow],
    header_rows: list[list[str]],
    first_line: int,
    notes: Notes,
    key: int = 0,
    pattern: str = _KNOWN_FORMAT,
) -> FileTable:
    """The rows from `first_line` on in which column `key` fits `pattern`."""
    width = max(key + 1, *map(len, header_rows))
    headers, *under = (row + [""] * (width - len(row)) for row in header_rows)
    headers[0] = headers[0].lstrip("# ")
    body = _before_next_table(read_body(sheet, first_line, width), headers, key, notes)
    body, captions = _without_captions(body, title, headers, key, pattern)
    keep = _data_rows(body, headers, key, pattern, notes)
    _check_widths(body, keep, width, pattern == _KNOWN_FORMAT, notes)
    if width == 1:  # a blank line may be a missing value
        inside = np.arange(len(keep)) < np.flatnonzero(keep)[-1]
        keep |= inside & matches("", body.columns[0])
    columns = body.columns if keep.all() else [column.filter(keep) for column in body.columns]
    subheaders = [" ".join(row[k] for row in under).strip() for k in range(width)]
    if len(set(captions.values())) > 1:
        blocks = np.searchsorted(list(captions), body.lines[keep]) - 1
        columns = [*columns, pa.array(captions.values()).take(blocks)]
        headers, subheaders = [*headers, "channel"], [*subheaders, ""]
    return FileTable(
        [row.cells for row in title],
        headers,
        subheaders,
        columns,
        body.lines[keep],
        "" if sheet.typed else sheet.separator,
    )


def _cell(row: HeadRow, k: int) -> str:
    return row.cells[k] if k < len(row.cells) else ""


def _key(head: list[HeadRow]) -> tuple[int, str]:
    """The column that tells a row of data from any other row, and what it holds."""
    rows = [row for row in head if any(fits(NUMBER, c) or fits(STAMP, c) for c in row.cells)]
    rows = rows[len(rows) // 3 :]
    for pattern in (STAMP, NUMBER):
        for k in range(max((len(row.cells) for row in rows), default=0)):
            cells = [_cell(row, k) for row in rows]
            if mostly(pattern, cells) and not (pattern == STAMP and mostly(NUMBER, cells)):
                return k, pattern
    raise InputError("it has no rows of numbers; check that it is a table of measured values")


def _first_data_row(head: list[HeadRow], key: int, pattern: str) -> int:
    keys = [_cell(row, key) for row in head]
    is_data = [fits(pattern, cell) and not fits("[-=]{3,}", cell) for cell in keys] + [True]
    has_values = [any(fits(NUMBER, c) for at, c in enumerate(r.cells) if at != key) for r in head]
    is_lone = 2 * sum(has_values) < sum(is_data)
    for k, row in enumerate(head):
        is_full = has_values[k] and len(row.cells) >= len(head[min(k + 1, len(head) - 1)].cells)
        if is_data[k] and (is_full or (is_data[k + 1] and (has_values[k] or is_lone))):
            while k and is_data[k - 1]:  # the first values may be blank
                k -= 1
            return k
    return is_data[:-1].index(True)


def _header_block(above: list[HeadRow], key: int, width: int) -> list[int]:
    """The index of the header among the rows above the data, then those of its units rows."""
    block: list[int] = []
    for k in reversed(range(max(0, len(above) - 6), len(above))):
        cells = above[k].cells
        named = [cell for at, cell in enumerate(cells) if cell and (at != key or width == 1)]
        is_comment = width == 1 and fits(r"#.*\w: .*", cells[0])
        if is_comment or all(fits("[-=_ :+]*", cell) for cell in cells):
            continue
        if not block and not named and k and _gives_heights(above[k - 1], key):
            continue  # pandas gives the name of its index a row of its own
        if block and not _may_head(above[k], above[block[0]], key):
            break
        is_numbers = not block and k > 0 and _numbers_names(above[k], above[k - 1], key)
        is_heights = _gives_heights(above[k], key)
        if is_numbers or is_heights or _qualifies(named, _names_time(above[k], key)):
            block.insert(0, k)
        elif block and named and _names_time(above[k], key) and len(named) < width:
            return [k, *block]  # its cells may each span several columns
        elif 2 * len(named) >= width - 1 and (named or width == 2) and _spans(cells, width):
            return [k, *block]
        elif block:
            break
    return block


def _names_time(row: HeadRow, key: int) -> bool:
    return re.search(TIME_WORDS, words(_cell(row, key))) is not None


def _qualifies(cells: list[str], names_time: bool) -> bool:
    """Whether a row holds units or statistics, rather than names."""
    known = sum(is_unit(cell) or fits(_STATISTIC, cell) for cell in cells)
    are_symbols = not names_time and all(len(cell) <= 8 for cell in cells)
    return known > 0 and (2 * known >= len(cells) or are_symbols)


def _may_head(row: HeadRow, units: HeadRow, key: int) -> bool:
    """Whether a row is the header of the units under it, or a title above a header of units."""
    if _gives_heights(row, key):
        return not _gives_heights(units, key)
    if any(fits(f"{NUMBER}|{STAMP}", cell) for cell in row.cells):
        return False
    is_as_wide = len(row.cells) >= len(units.cells)
    return not _names_time(units, key) or (
        is_as_wide and (_names_time(row, key) or len(row.cells) > 2)
    )


def _spans(cells: list[str], width: int) -> bool:
    """A lone cell over two columns is a title, unless it is a single word."""
    return len(cells) > 1 or width == 1 or (" " not in cells[0] and cells[0][0] != "#")


def _before_next_table(body: Body, headers: list[str], key: int, notes: Notes) -> Body:
    if not headers[key]:
        return body
    for row in np.flatnonzero(pc.equal(body.columns[key], headers[key])):
        if [words(column[row].as_py()) for column in body.columns] != list(map(words, headers)):
            notes.warn(
                "table_not_read",
                f"another table starts on line {body.lines[row]}, and is not read.",
            )
            columns = [column[:row] for column in body.columns]
            return Body(columns, body.lines[:row], body.widths[:row])
    return body


def _without_captions(
    body: Body, title: list[HeadRow], headers: list[str], key: int, pattern: str
) -> tuple[Body, dict[int, str]]:
    """Blocks that each repeat the header may each have a caption, here by the block's line."""
    repeats = np.flatnonzero(pc.equal(body.columns[key], headers[key]))
    if pattern != STAMP or not headers[key] or not title or not 0 < len(repeats) <= _MAX_BLOCKS:
        return body, {}
    is_data, keep = matches(STAMP, body.columns[key]), np.ones(len(body.lines), bool)
    above = {0: [" ".join(filter(None, row.cells)) for row in title]}
    for end in repeats:
        start = end
        while start and not is_data[start - 1]:
            start -= 1
        lines = ([column[row].as_py() for column in body.columns] for row in range(start, end))
        texts = [" ".join(filter(None, cells)) for cells in lines if not fits(_TOTAL, cells[0])]
        above[int(body.lines[end])] = list(filter(None, texts))
        keep[start:end] = False
    depth = min(map(len, above.values()))
    if not depth:
        return body, {}
    # Only the lines that differ tell the blocks apart.
    telling = [k for k in range(-depth, 0) if len({texts[k] for texts in above.values()}) > 1]
    captions = {line: " ".join(texts[k] for k in telling) for line, texts in above.items()}
    columns = [column.filter(keep) for column in body.columns]
    return Body(columns, body.lines[keep], body.widths[keep]), captions


def _data_rows(body: Body, headers: list[str], key: int, pattern: str, notes: Notes) -> Mask:
    keep = matches(pattern, body.columns[key])
    if not keep.any():
        raise InputError("it has no rows of data; check that it is the right file")
    if pattern == STAMP and len(filled := np.flatnonzero(keep & (body.widths > 1))):
        keep[filled[-1] + 1 :] = False  # a lone date under the table is that of the export
    others = np.flatnonzero(~keep)
    cells = [column.take(others) for column in body.columns]
    is_blank = np.all([matches("", column) for column in cells], axis=0)
    is_header = matches(re.escape(headers[key]), cells[key]) & (headers[key] != "")
    is_summary = np.any([matches(_SUMMARY, column) for column in cells[: key + 1]], axis=0)
    has_number = np.any([matches(NUMBER, column) for column in cells], axis=0)
    is_footer = others > np.flatnonzero(keep)[-1]
    # Without stamps a row's place is its time, so none may be dropped from among the others.
    is_counted = pattern != STAMP and not any(
        re.search("year|date|time", words(h)) for h in headers
    )
    if is_counted and len(headers) > 1:
        keep[others[has_number & ~is_footer & matches("", cells[key])]] = True
    doubtful = ~(is_blank | is_header | is_summary | keep[others]) & (has_number | is_counted)
    starts_like_data = matches(r"\d.*", cells[key]) & has_number & (body.widths[others] > 1)
    if (doubtful & has_number & is_footer).sum() <= _MAX_FOOTER_ROWS_WITH_NUMBERS:
        doubtful &= ~is_footer | starts_like_data
    if doubtful.any():
        row = others[doubtful][0]
        remedy = "if it marks a missing value, give it with --missing"
        raise InputError(
            f"line {body.lines[row]} has {body.columns[key][row].as_py()[:40]!r} in place of a "
            + (f"number; {remedy}" if is_counted else "date; mend or remove the line")
        )
    if len(skipped := body.lines[others[~is_blank & ~keep[others]]]):
        notes.say(f"{len(skipped)} lines of text or totals passed over, from line {skipped[0]}")
    return keep


def _check_widths(body: Body, keep: Mask, width: int, is_strict: bool, notes: Notes) -> None:
    widths, lines = body.widths[keep], body.lines[keep]
    if (wide := widths > width).any():
        raise InputError(
            f"line {lines[wide][0]} has {widths[wide][0]} fields, not {width}; mend the line, or "
            "if commas are both decimal marks and separators, save the file with semicolons"
        )
    short = widths < np.median(widths)
    if is_strict and short.any():
        raise InputError(
            f"line {lines[short][0]} has {widths[short][0]} fields, not {np.median(widths):.0f}; "
            "mend or remove the line"
        )
    if 0 < short.mean() < 0.01:  # many are a program's way of leaving out blanks
        notes.warn(
            "short_lines",
            f"{short.sum()} lines have too few fields, the first being line {lines[short][0]}. "
            "Their last columns are taken as empty; check that no other field was lost.",
        )
