"""TOML as people type and paste it, and a study's values as plain data that TOML can hold."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from typing import Any

from planning.readers.text import printable

MAX_DEPTH = 32
TOO_DEEP = f"keys and lists are nested more than {MAX_DEPTH} deep; check its dots and brackets"

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Prose may have several lines, and so may the header of a spreadsheet's column.
_MAY_HAVE_LINES = {"description", "column", "columns", "missing"}

_TEXT_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\[^\n])*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+)""",
    re.DOTALL,
)
# Web pages and word processors leave these, and no editor shows them.
_ODD_SPACES = re.compile("[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
# Each finds a slip in a line whose texts and comments are emptied.
_SLIPS = {
    r"^\s*```": "remove the lines of backticks, which came with the pasted text",
    r"[\u2018-\u201f\xab\xbb]": 'retype its curly quotes as plain ones (")',
    r"=.*[\u2010-\u2015\u2212]": "retype its dash as a plain minus sign (-)",
    r"^[^\[{]*=\s*[-+]?\d+[,'\s]\d": "write a number as in 1200.5, with no comma or space",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true or false in small letters",
    r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.(?!\d)": "put a digit on each side of the decimal point",
    r"=\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)[%A-Za-z]": "give the number alone; the key names its unit",
    r"=\s*\d+[./]\d+[./]\d+": "write a date as 2025-01-31",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": "put text in quotes",
    r"^\s*[\w.]+\s*:": "write = between a key and its value",
}


def plain(value: Any, path: tuple[str, ...] = (), depth: int = 0) -> Any:
    """A copy in TOML's own types. Raises ValueError, with the key and the remedy."""
    if depth > MAX_DEPTH:
        raise _fault(path, TOO_DEEP)
    value = value.tolist() if hasattr(value, "tolist") else value  # from NumPy
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, Mapping):
        return {
            key: plain(inner, _path_of(key, path), depth + 1 + key.count("."))
            for key, inner in value.items()
        }
    if isinstance(value, list | tuple):
        return [plain(item, path, depth + 1) for item in value]
    if isinstance(value, str):
        has_lines = not _MAY_HAVE_LINES.isdisjoint(path[-2:])
        _check_text(re.sub("[\t\n\r]", " ", value) if has_lines else value, path)
    elif isinstance(value, int) and abs(value) >= 2**64:
        raise _fault(path, "this whole number is too large; give one of at most 18 digits")
    return value


def _path_of(key: Any, above: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(key, str):
        raise _fault(above, f"the key {key!r:.60} is not text; put it in quotes")
    path = (*above, *key.split("."))
    _check_text(key, path)
    return path


def _check_text(text: str, path: tuple[str, ...]) -> None:
    if found := _CONTROL.search(text):
        is_path = path[-1] in ("file", "tariff", "extends", "logo")
        remedy = "write paths with / in place of \\" if is_path else "remove it"
        shown = f"'{printable(text[:60])}' has the control character {printable(found[0])}"
        raise _fault(path, f"{shown}; {remedy}")


def _fault(path: tuple[str, ...], message: str) -> ValueError:
    return ValueError(f"{printable('.'.join(path[:8])[:200]) or 'overrides'}: {message}")


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError, with the line and the remedy."""
    parts = _TEXT_OR_COMMENT.split(text)
    parts[::2] = [_INVISIBLE.sub("", _ODD_SPACES.sub(" ", code)) for code in parts[::2]]
    text = "".join(parts)
    parts[1::2] = ['""' * (part[0] != "#") + "\n" * part.count("\n") for part in parts[1::2]]
    code = "".join(parts)
    # tomllib needs memory by the square of a key's length, and cannot read a very long integer.
    for pattern, fault in (
        (rf'\.(?:[\w" \t-]++\.){{{MAX_DEPTH}}}', TOO_DEEP),
        (r"(?<![\d_.])[\d_]{400}", "this number has hundreds of digits; give a smaller one"),
    ):
        if found := re.search(pattern, code):
            raise ValueError(f"line {1 + code.count(chr(10), 0, found.start())}: {fault}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        number = int(found[1]) - 1 if found else text.rstrip().count("\n")
        remedy = _remedy(str(error), text.split("\n")[number], code.split("\n")[number])
        raise ValueError(f"not valid TOML: {printable(str(error)):.200}; {remedy}") from None


def _remedy(error: str, line: str, code: str) -> str:
    if error.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "it is given twice, so remove or rename one"
    if "\\" in line:
        return "write paths with / in place of \\"
    for pattern, remedy in _SLIPS.items():
        if re.search(pattern, code[:500]):  # some patterns are slow on a very long line
            return remedy
    if odd := re.search(r"[^\t -~]", code):
        name = unicodedata.name(odd[0], "control character").lower()
        return f"retype the {name} ({printable(odd[0])}), or put a name that has it in quotes"
    return f"mend that line: {printable(line.strip()):.60}"
