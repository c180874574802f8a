"""The table of the kinds of asset. All other code learns of them from here."""

import importlib

from planning.assets.kind import Kind
from planning.assets.loads.keys import LOAD_NAMES
from planning.readers.record import FLOW

# Each has a setup.py with its KINDS.
_PACKAGES = (
    "loads",
    "wind",
    "pv",
    "hydro",
    "units",
    "tariffs",
    "storage",
    "heat",
)

KINDS: dict[str, Kind] = {
    kind.name: kind
    for package in _PACKAGES
    for kind in importlib.import_module(f"{__package__}.{package}.setup").KINDS
}
PRICED_BY_KW = tuple(name for name, kind in KINDS.items() if kind.rating_kw)


def kinds_of(*names: str) -> list[str]:
    """The kinds with these names or in these roles, each once."""
    found = (
        kind.name for name in names for kind in KINDS.values() if name in (kind.name, kind.role)
    )
    return list(dict.fromkeys(found))


def role_of(key: str) -> str:
    """Of an asset's dotted key. Any other table, such as the battery's, has its own name."""
    name = key.partition(".")[0]
    return KINDS[name].role if name in KINDS else name


def quantity_of(key: str) -> str:
    """What the file of a table such as load.NAME, hydro.NAME.flow or pv.NAME.output holds."""
    kind = kind_of(key)
    return LOAD_NAMES.get(kind.role) or (FLOW if kind.role == "hydro" else f"{kind.name}_kw")


def kind_of(key: str) -> Kind:
    """Of an asset's dotted key."""
    return KINDS[key.partition(".")[0]]
