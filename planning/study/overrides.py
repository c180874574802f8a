"""Changing keys of a study: the one mechanism behind --set, variants, sweeps and `extends`."""

import copy
import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from planning.assets.registry import KINDS, role_of
from planning.assets.units.keys import keep_datasheet_rating
from planning.assets.wind.keys import drop_usual_tower
from planning.errors import InputError
from planning.study import distributions, weather
from planning.study.toml_text import parse_toml

# Merging would leave old seasons beside the new, so this table is replaced whole.
_REPLACED_WHOLE = ("time", "seasons")
_HOLDING_CHANGES = ("sweep", "baseline")  # in which None is a change to pass on
_DISPLACED = {
    **{(name, key): old for name, kind in KINDS.items() for key, old in kind.displaces.items()},
    **{("weather", table.HOURLY[0]): table.MONTHLY for table in weather.TABLES.values()},
    **{("weather", table.MONTHLY[0]): table.HOURLY for table in weather.TABLES.values()},
    ("fault", "time"): ("rate_per_year",),
    ("fault", "rate_per_year"): ("time", "followed_min"),
    ("network", "file"): ("case",),
    ("network", "case"): ("file",),
}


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
    """A changed copy. Of two keys that exclude each other, the new takes the old one's place.

    None removes a key.
    """
    changed = copy.deepcopy(document)
    for path in (path for path, value in leaves(changes) if value is not None):
        table = functools.reduce(_inside, path[:-1], changed)
        for key in _DISPLACED.get((path[0], path[-1]), ()):
            table.pop(key, None)
        if path[0] == "weather" and path[-1] in ("monthly_kwh_m2_day", "monthly_c"):
            _inside(changed, "weather").pop("copula", None)
        if path[0] == "wind" and path[2:] == ("turbine",):
            drop_usual_tower(table)
        if role_of(path[0]) == "unit" and path[2:] == ("max_kw",):
            beside = {other[-1] for other, _ in leaves(changes) if other[:2] == path[:2]}
            keep_datasheet_rating(table, beside)
    dotted = {".".join(path): value for path, value in leaves(changes)}
    if "uncertain" in changed or any(key.startswith("uncertain.") for key in dotted):
        left = dict(leaves(changed))
        dotted |= {
            ".".join(path): None for path, _ in leaves(document) if path not in left
        } | dotted
        changed["uncertain"] = distributions.overridden(changed, dotted)
    for path, value in leaves(changes):
        if path[0] == "uncertain" and path[1:]:
            continue
        if value is None and (len(path) == 1 or path[0] not in _HOLDING_CHANGES):
            functools.reduce(_inside, path[:-1], changed).pop(path[-1], None)
            continue
        table = changed
        for part in path[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        if not isinstance(value, Mapping) or value or path[-1] not in table:
            table[path[-1]] = value.tolist() if hasattr(value, "tolist") else value  # from NumPy
    return changed


def _inside(table: dict[str, Any], key: str) -> dict[str, Any]:
    return table[key] if isinstance(table.get(key), dict) else {}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE, the value read as TOML, or else as bare text."""
    changes = {}
    for assignment in assignments:
        match = re.fullmatch(r"""((?:"[^"]*"|[^="])+)=(.*)""", assignment, re.S)
        if not match:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set time.days=30")
        try:
            (value,) = parse_toml(f"value = {match[2]}").values()
        except ValueError:
            # A Windows path in double quotes is not TOML, for its backslashes.
            value = re.sub(r'^"([^"]*\\[^"]*)"$', r"\1", match[2].strip())
        changes[match[1].strip()] = value
    return changes
