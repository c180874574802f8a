"""The sheets of an .xlsx, .xls, .xlsb or .ods workbook."""

import json
import re
import subprocess
import sys

from planning.errors import InputError, suggest
from planning.readers.series.tables import workbook_cells
from planning.readers.series.tables.cells import Sheet, split

# Far more than a sound workbook needs. calamine can loop for ever on a damaged one.
_LEAST_SECONDS, _BYTES_PER_SECOND = 15, 50_000


def read_workbook(data: bytes, sheet_name: str | None) -> list[Sheet]:
    """The sheet that is named, or else all the visible ones."""
    # -P keeps this folder off the script's path, where its modules would hide Python's own.
    command = [sys.executable, "-P", workbook_cells.__file__]
    command += [] if sheet_name is None else [sheet_name.replace("\0", "")]
    seconds = _LEAST_SECONDS + len(data) / _BYTES_PER_SECOND
    try:
        done = subprocess.run(command, input=data, capture_output=True, check=True, timeout=seconds)
    except subprocess.SubprocessError as error:
        raise InputError(_failure(getattr(error, "stderr", None) or b"")) from None
    book = json.loads(done.stdout)
    if sheet_name is not None and not book["sheets"]:
        remedy = suggest(sheet_name, book["names"])
        raise InputError(f"--sheet {sheet_name}: there is no such sheet; {remedy}")
    return [
        split(text.encode())._replace(name=name, typed=is_typed)
        for name, (text, is_typed) in book["sheets"].items()
    ]


def _failure(stderr: bytes) -> str:
    if b"password" in stderr.lower():
        return "the workbook is locked; save it without a password"
    if not stderr or re.search(rb"(?i)memory|alloc|too (large|many)|exceed", stderr):
        return (
            "the workbook is damaged, or too large to open; delete any stray cell far from the "
            "table, or save the table as CSV"
        )
    return "it is damaged, or is not a workbook; save the table again, as .xlsx or CSV"
