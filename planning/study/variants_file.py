"""A study's `variants_file`: each row of the sheet becomes a [[variant]] as the study is opened.

So nothing else reads the sheet, and a stored result needs it no more.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planning.assets.registry import KINDS
from planning.errors import InputError, suggest
from planning.notices import Notice, warning
from planning.readers.text import memory_file
from planning.study import overrides
from planning.study.paths import anchored, encodable, is_path
from planning.study.schema import Origin
from planning.study.toml_text import parse_toml, plain

if TYPE_CHECKING:
    from planning.readers.named_rows import NamedRows

KEY = "variants_file"
# As spreadsheets write them, in English, German, French, Spanish, Italian, Portuguese and Dutch.
_TRUE = "true", "yes", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"
_FALSE = "false", "no", "falsch", "faux", "falso", "onwaar"
_SUMS = "total", "totals", "grand total", "sum", "summe", "gesamt", "average"
_TEXTS = "description", "turbine", "sheet", "case"  # keys whose value may look like a number
_CHOICES = "fuel", "kind", "model", "chemistry", "shape", "objective", "metering"


def with_rows(
    document: dict[str, Any], origin: Origin, permit: Callable[[Path], object]
) -> tuple[dict[str, Any], Origin]:
    """The rows follow any [[variant]], and take the place of those of an earlier sheet."""
    written = document.get("variant", [])
    if not (isinstance(document.get(KEY), str) and isinstance(written, list)):
        return document, origin  # any fault is reported with the others
    from planning.readers.named_rows import read_named_rows  # Arrow is slow to import

    permit(path := Path(document[KEY]))
    try:
        sheet = read_named_rows(path)
    except InputError as error:
        raise InputError(f"{origin.label}: {KEY}: {error}") from None
    named = [each for each in written if isinstance(each, dict)]
    written = [e for e in written if e not in named or e.get("name") not in origin.sheet_rows]
    guesses: list[Notice] = []
    try:
        names = _names(sheet, [each.get("name") for each in written if each in named])
        columns = {key: _values(sheet, k, key, guesses) for k, key in _keys(sheet, document)}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    variants = [
        {"name": name, "set": {key: cells[row] for key, cells in columns.items() if row in cells}}
        for row, name in names.items()
    ]
    facts = {
        "sheet_rows": {name: f"{path}, row {row} ({name})" for row, name in names.items()},
        "sha256": origin.sha256
        | ({} if memory_file(path) else {encodable(str(path)): sheet.sha256}),
        "notices": [*origin.notices, *(_about(guess, path) for guess in guesses)],
    }
    others = {key: value for key, value in document.items() if key != KEY}
    rows = anchored(variants, path.parent)
    return others | {"variant": [*written, *rows]}, origin.model_copy(update=facts)


def _about(guess: Notice, path: Path) -> Notice:
    doubt = guess.rpartition("; if not")[0]
    return warning(guess.code, KEY, f"{path.name}{doubt}; if not, remove the point.")


def _names(sheet: "NamedRows", taken: list[Any]) -> dict[int, str]:
    at = [header.casefold() for header in sheet.headers].index("name")
    rows: dict[str, int] = {}
    for row, cells in sheet.rows.items():
        if not (name := cells[at]):
            raise InputError(f"row {row}, column name: it is empty; name the row, or delete it")
        if name.casefold() in _SUMS:
            raise InputError(f"row {row}, column name: {name} is no variant; start it with #")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise InputError(f"row {row}, column name: it has a control character; retype it")
        if name in rows or name in taken:
            other = f"row {rows[name]}" if name in rows else "a [[variant]] of the study"
            raise InputError(f"row {row}, column name: {other} is {name} too; rename one")
        rows[name] = row
    return {row: name for name, row in rows.items()}


def _keys(sheet: "NamedRows", document: dict[str, Any]) -> Iterator[tuple[int, str]]:
    """The place of each column but the names', and its key as the study spells it."""
    seen = set()
    for k, header in enumerate(sheet.headers):
        key = _spelt(header, document)
        if key in seen:
            raise InputError(f"column {header}: it occurs twice; remove one")
        seen.add(key)
        if "." not in key and key not in ("name", "description", "variance_reduction"):
            raise InputError(
                f"column {header}: this is no key that a row may set; give a dotted one, such as "
                "economics.discount_rate_pct, or start the heading with # to keep it as a note"
            )
        if key != "name":
            yield k, key


def _spelt(header: str, document: dict[str, Any]) -> str:
    """A misspelt asset is refused, since it would be added beside the one that was meant."""
    ((path, _),) = overrides.leaves({header: None})
    parts = [part.lower().replace(" ", "_") for part in path]
    table: Any = document
    for k, given in enumerate(path):
        is_asset = k > 0 and parts[k - 1] in KINDS and parts[: k - 1] in ([], ["design", "sizes"])
        table = document.get(parts[k - 1]) if is_asset else table
        names = [*table] if isinstance(table, dict) else []
        alike = [name for name in names if name.casefold() == given.casefold()]
        if is_asset and names and not alike:
            raise InputError(
                f"column {header}: the study has no {parts[k - 1]} named {given}, not even one "
                f"with enabled = false; {suggest(given, names)}"
            )
        if alike or is_asset:
            parts[k] = alike[0] if alike and given not in names else given
        table = table[parts[k]] if parts[k] in names else None
    return ".".join(parts)


def _values(sheet: "NamedRows", k: int, key: str, guesses: list[Notice]) -> dict[int, Any]:
    """By row, of the cells that are not empty. The study's own checks judge them."""
    cells, last = {n: row[k] for n, row in sheet.rows.items() if row[k]}, key.rpartition(".")[2]
    if last in _CHOICES:
        return {row: cell.lower() for row, cell in cells.items()}
    if last in _TEXTS or is_path(key):
        return {row: _parsed(cell) if cell.startswith("[") else cell for row, cell in cells.items()}
    if "pct" in last:
        cells = {row: re.sub(r" ?%$", "", cell) for row, cell in cells.items()}
    numbers = sheet.numbers(cells, key, guesses)
    return {row: _parsed(cell) for row, cell in cells.items() if row not in numbers} | {
        row: int(value) if value.is_integer() and abs(value) < 2**53 else value
        for row, value in numbers.items()
    }


def _parsed(cell: str) -> Any:
    """A list, a table or a date is written as in a study."""
    if cell.casefold() in (*_TRUE, *_FALSE):
        return cell.casefold() in _TRUE
    try:
        return plain(parse_toml(f"value = {cell.removesuffix(' 00:00:00')}"))["value"]
    except ValueError:
        return cell
