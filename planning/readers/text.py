"""The one place where a user's file becomes text."""

import codecs
import hashlib
from pathlib import Path
from typing import NamedTuple

from planning.errors import InputError

MAX_BYTES = 64 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class TextFile(NamedTuple):
    path: Path
    text: str  # with \n line ends
    sha256: str


def read_text(path: Path, *, any_code_page: bool = False) -> TextFile:
    """`any_code_page` is for files whose meaning lies wholly in their ASCII characters."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a readable file"
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: larger than {MAX_BYTES >> 20} MB; check that it is the right file"
        )
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: this is a zip or a workbook; unpack it, or save it as text")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "replace" if any_code_page else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not valid {encoding.upper()}; save the file as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return TextFile(path, text, hashlib.sha256(data).hexdigest())


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: files here begin with ASCII, so every other byte is zero.
    if data[1:8:2] == bytes(4):
        return "utf-16-le"
    return "utf-16-be" if data[0:8:2] == bytes(4) else "utf-8"
