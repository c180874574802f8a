"""A firm's logo, checked to be a picture that a browser can show."""

import base64
import io
import warnings
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from PIL import Image, UnidentifiedImageError

from planning.errors import InputError
from planning.readers.text import read_bytes

_MOST_BYTES, _MOST_PIXELS = 2 << 20, 40_000_000
_SVG = "{http://www.w3.org/2000/svg}svg"
_MEDIA_TYPES = {"png": "image/png", "jpg": "image/jpeg", "svg": "image/svg+xml"}


class Logo(NamedTuple):
    ending: str  # by what the file holds, whatever its name
    data: bytes

    @property
    def stored_name(self) -> str:
        return f"report-logo.{self.ending}"

    @property
    def address(self) -> str:
        """For an <img>, in which an SVG runs no script, follows no link and fetches nothing."""
        return f"data:{_MEDIA_TYPES[self.ending]};base64,{base64.b64encode(self.data).decode()}"


def read_logo(path: str, key: str = "report.logo") -> Logo:
    """Raises InputError, with the key or flag that named the file."""
    try:
        data = read_bytes(Path(path), _MOST_BYTES)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    try:
        return Logo(_ending(data), data)
    except Image.DecompressionBombError:
        fault = f"it has over {_MOST_PIXELS // 10**6} million pixels; save a smaller copy"
    except (OSError, SyntaxError, ValueError, LookupError):
        fault = "it is not a whole PNG, JPEG or SVG picture; save the logo as one of those"
    raise InputError(f"{key}: {path}: {fault}")


def _ending(data: bytes) -> str:
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            picture = Image.open(io.BytesIO(data), formats=("PNG", "JPEG"))
    except UnidentifiedImageError:
        if ElementTree.fromstring(data).tag == _SVG:
            return "svg"
        raise
    if picture.width * picture.height > _MOST_PIXELS:
        raise Image.DecompressionBombError
    picture.load()  # which finds a file that was cut short
    return "png" if picture.format == "PNG" else "jpg"
