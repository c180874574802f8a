"""The one place where a user's file, on disk or in memory, becomes bytes and text.

A table, network or model that is given as a Python object is kept as a file in memory. It has a
name such as `<Series 3fa9c1d2e4f5>`, which stands wherever a path would. The readers then treat it
as any other file, and a result stores it beside its study.
"""

import hashlib
import io
import math
import os
import weakref
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import charset_normalizer

from planning.errors import InputError

MAX_BYTES = 64 * 2**20

# A table of numbers has too few words to tell one code page from another, so only Windows' western
# one is tried. Latin-1 takes the bytes that it lacks.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


class MemoryFile(os.PathLike[str]):
    """It can be found by its name for as long as something refers to it."""

    def __init__(self, kind: str, ending: str, data: bytes) -> None:
        digest = hashlib.sha256(data).hexdigest()[:12]
        self.data, self._parts = data, (kind, ending)
        self.name, self.stored_name = f"<{kind} {digest}>", f"input-{digest}.{ending}"

    def __fspath__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return keep_in_memory, (*self._parts, self.data)


_FILES: weakref.WeakValueDictionary[str, MemoryFile] = weakref.WeakValueDictionary()


def keep_in_memory(kind: str, ending: str, data: bytes) -> MemoryFile:
    file = MemoryFile(kind, ending, data)
    return _FILES.setdefault(file.name, file)


def memory_file(path: str | os.PathLike[str]) -> MemoryFile | None:
    return _FILES.get(os.fspath(path))


class TextFile(NamedTuple):
    path: Path
    text: str  # with \n line ends
    sha256: str


def open_binary(path: Path) -> IO[bytes]:
    """A file on the disk, or one in memory."""
    return io.BytesIO(kept.data) if (kept := memory_file(path)) else path.open("rb")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with open_binary(path) as file:
            # A pipe or a device has no size, so the read is bounded too.
            too_large = not memory_file(path) and path.stat().st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a readable file"
        ) from None
    except ValueError:  # a null character, or half of a surrogate pair
        raise InputError(f"{printable(str(path))}: no file can have this name; retype it") from None
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than {max_bytes >> 20} MB; check that it is the right file"
        )
    return data


def read_text(path: Path) -> TextFile:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: this is a zip or a workbook; unpack it, or save it as text")
    return TextFile(path, decode(data)[0], hashlib.sha256(data).hexdigest())


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with \\n line ends, and the encoding that it had."""
    if not encoding:
        matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
        # They are ranked by how much they look like prose, which UTF-8 with symbols may not.
        encoding = min(matches, key=lambda m: m.encoding != "utf_8" or b"\0" in data[:8]).encoding
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise InputError(f"it is not valid {encoding}; name its encoding with --encoding") from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def printable(text: str) -> str:
    """For a message: with control characters, and spaces that are not plain, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def short_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Each file's name, after as many of its folders as tell it from the others."""
    parts = {path: Path(os.path.abspath(path)).parts for path in paths}
    names: dict[Path, str] = {}
    for depth in range(1, max(map(len, parts.values()), default=0) + 1):
        counts = Counter(whole[-depth:] for whole in set(parts.values()))
        for path, whole in parts.items():
            if counts[whole[-depth:]] == 1:
                names.setdefault(path, Path(*whole[-depth:]).as_posix())
    return names
