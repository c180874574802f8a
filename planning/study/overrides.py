"""Changing keys of a study: the one mechanism behind --set, variants, sweeps and `extends`."""

import copy
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from planning.errors import InputError
from planning.study.weather import WRITTEN_OUT

# Merging would leave old seasons beside the new, so this table is replaced whole.
_REPLACED_WHOLE = ("time", "seasons")


def leaves(
    changes: Mapping[str, Any], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """(path, value) of each change, whether written as nested tables or as dotted keys."""
    for key, value in changes.items():
        path = (*above, *(part.strip().strip("\"'") for part in key.split(".")))
        if isinstance(value, Mapping) and value and path[-2:] != _REPLACED_WHOLE:
            yield from leaves(value, path)
        else:
            yield path, value


def apply(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. A weather file takes the place of weather that was written out."""
    changed = copy.deepcopy(document)
    weather = changed.get("weather")
    if isinstance(weather, dict) and ("weather", "file") in dict(leaves(changes)):
        changed["weather"] = {k: v for k, v in weather.items() if k not in WRITTEN_OUT}
    for path, value in leaves(changes):
        table = changed
        for part in path[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        if not isinstance(value, Mapping) or value or path[-1] not in table:
            table[path[-1]] = value.tolist() if hasattr(value, "tolist") else value  # from NumPy
    return changed


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE, the value read as TOML, or else as bare text."""
    changes = {}
    for assignment in assignments:
        match = re.fullmatch(r"""((?:"[^"]*"|[^="])+)=(.*)""", assignment, re.S)
        if not match:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set time.days=30")
        try:
            changes[match[1].strip()] = tomllib.loads(f"value = {match[2]}")["value"]
        except tomllib.TOMLDecodeError:
            changes[match[1].strip()] = match[2].strip()
    return changes
