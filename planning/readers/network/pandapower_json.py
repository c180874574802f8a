"""A pandapower JSON file, read without pandapower's or pandas' readers.

Those import the modules and build the objects that a file names, and may take a string for a path.
Here only numbers, flags and names, from known columns of known tables, reach an empty network.
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import pandapower as pp
import pandas as pd

from planning.notices import Notice, no_effect, warning
from planning.readers.network.checks import (
    TAP_NUMBERS,
    check_size,
    named,
    refuse_unmodelled,
    tap_changers,
)
from planning.readers.text import printable
from powerflow.network import Net, NetworkError

_TABLES = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward"),
    *("load", "motor", "ext_grid", "gen", "sgen", "storage"),
)
_SECOND_TAP = {f"tap2_{part}": "f8" for part in TAP_NUMBERS}
_SECOND_TAP |= {"tap2_side": "O", "tap2_changer_type": "O"}
_LEAKAGE = ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv")
# Columns that an empty network lacks, read where the file has them.
_OPTIONAL = {
    "bus": {"min_vm_pu": "f8", "max_vm_pu": "f8"},
    "line": {"max_loading_percent": "f8"},
    "trafo": dict.fromkeys(["max_loading_percent", *_LEAKAGE], "f8") | _SECOND_TAP,
    "trafo3w": {"max_loading_percent": "f8", "loss_side": "O"},
}
# For a cell that is empty, or a column that an older version lacks.
_DEFAULTS = {
    **dict.fromkeys(["g_us_per_km", "z_ohm", "gf_pu", "bf_pu", "gt_pu", "bt_pu", "max_step"], 0),
    **dict.fromkeys(_LEAKAGE, 0.5),
}
_VERSION_2_NAMES = {
    "const_z_p_percent": "const_z_percent",
    "const_i_p_percent": "const_i_percent",
    "tap_dependency_table": "tap_dependent_impedance",
}
# Options that change the network's model, each with the value that is used here.
_MODEL_OPTIONS = {
    "trafo_model": "t",
    "trafo_loading": "current",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
    "tdpf": False,
    "ac": True,
    "mode": "pf",
}
# Options that, when off, make pandapower ignore these columns. Setting them to 0 does the same.
_SWITCHED_COLUMNS = {
    "calculate_voltage_angles": r"^shift_(\w\w_)?degree$",
    "voltage_depend_loads": r"^const_[zi]_",
}
_RESAVE = "open it in pandapower, and save it again with pandapower.to_json"


def read_pandapower_json(text: str) -> tuple[Net, list[Notice]]:
    """The network, and warnings of what in it has no effect."""
    content = _plain(_parse(text, "the file"))
    if isinstance(content, str):  # version 2.0 wrote the whole network as one string
        content = _parse(content, "the network")
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise NetworkError(f"this JSON has no bus table as pandapower 2 and 3 write it; {_RESAVE}")
    is_version_2 = _format_version(content) < [3]
    tables = {
        name: _table(name, entry)
        for name, entry in content.items()
        if name in _TABLES or (_is_table(entry) and "in_service" in str(entry["_object"]))
    }
    check_size(len(tables["bus"]))
    for name in sorted(tables.keys() - {*_TABLES, "protection"}):
        refuse_unmodelled(name, tables[name])

    net = pp.create_empty_network(
        f_hz=_positive(content, "f_hz"), sn_mva=_positive(content, "sn_mva"), add_stdtypes=False
    )
    for name in _TABLES:
        if name in tables and len(tables[name]):
            table = _upgraded(tables[name], is_version_2)
            net[name] = _typed(name, table, net[name].dtypes.to_dict())
    warnings = _apply_options(net, content.get("user_pf_options"))
    return net, [*warnings, *_without_effect(net), *_converted_otherwise(net, is_version_2)]


def _parse(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NetworkError(
            f"{what} is not valid JSON ({error}); check that it is complete and in UTF-8, "
            f"or {_RESAVE}"
        ) from None


def _plain(entry: Any) -> Any:
    """The data in pandapower's wrapper of a module, a class and an object."""
    return entry.get("_object", entry) if isinstance(entry, dict) else entry


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame" and "_object" in entry


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _positive(content: dict[str, Any], key: str) -> float:
    value = _plain(content.get(key))
    if not _is_number(value) or not 0 < value < math.inf:
        raise NetworkError(f"{key} must be a number above 0; set net.{key}, and save it again")
    return float(value)


def _format_version(content: dict[str, Any]) -> list[int]:
    def release(version: Any) -> list[int]:
        return [int(part) for part in re.findall(r"\d{1,9}", str(_plain(version)))[:2]]

    if release(content.get("version")) < [2]:  # kW, with the opposite sign for generators
        raise NetworkError(f"it does not say that it is from pandapower 2 or later; {_RESAVE}")
    written_by, stated = release(content["version"]), release(content.get("format_version"))
    if min(written_by, stated) > release(pp.__format_version__):
        raise NetworkError(
            f"its format is newer than pandapower {pp.__version__} reads; upgrade pandapower"
        )
    return min(written_by, stated or written_by)


def _table(name: str, entry: Any) -> pd.DataFrame:
    """The cells as JSON gave them."""
    split = _plain(entry)
    if isinstance(split, str):
        split = _parse(split, f"the {name} table")
    match split:
        case {"columns": list(columns), "index": list(index), "data": list(rows)} if (
            len(rows) == len(index)
            and all(isinstance(row, list) and len(row) == len(columns) for row in rows)
            and len(set(map(str, columns))) == len(columns)
        ):
            cells = {
                str(column): pd.Series([row[i] for row in rows], dtype=object)
                for i, column in enumerate(columns)
            }
            labels = [label if _is_number(label) else str(label) for label in index]
            return pd.DataFrame(cells, range(len(rows))).set_axis(labels)
    raise NetworkError(f"the {name} table is not laid out as pandapower writes it; {_RESAVE}")


def _upgraded(table: pd.DataFrame, is_version_2: bool) -> pd.DataFrame:
    table = table.rename(
        columns={old: new for new, old in _VERSION_2_NAMES.items() if new not in table}
    )
    for tap in ("tap", "tap2"):
        # Since version 3, a tap changer with no type does nothing.
        is_old = is_version_2 or f"{tap}_phase_shifter" in table
        if is_old and f"{tap}_pos" in table and f"{tap}_changer_type" not in table:
            ideal = table.get(f"{tap}_phase_shifter", [False] * len(table))
            table[f"{tap}_changer_type"] = ["Ideal" if flag is True else "Ratio" for flag in ideal]
    if "tap2_pos" in table:  # pandapower writes only the columns that were given, and needs all
        table = table.assign(**{column: None for column in _SECOND_TAP if column not in table})
    return table


def _typed(name: str, table: pd.DataFrame, dtypes: dict[str, Any]) -> pd.DataFrame:
    if table.index.dtype.kind != "i" or not table.index.is_unique:
        raise NetworkError(f"the {name} table's index must be distinct whole numbers; renumber it")
    optional = _OPTIONAL.get(name, {})
    dtypes = dtypes | {column: optional[column] for column in optional if column in table}
    typed = pd.DataFrame(index=table.index)
    for column, dtype in dtypes.items():
        # Drawings and links to characteristics are left behind.
        given = column in table and column != "geo" and not column.startswith("id_")
        cells = table[column].tolist() if given else [None] * len(table)
        kind = "O" if column.startswith("id_") else pd.api.types.pandas_dtype(dtype).kind
        values = [_cell(name, i, column, kind, c) for i, c in zip(table.index, cells, strict=True)]
        typed[column] = pd.Series(values, table.index, dtype)
    return typed.sort_index()


def _cell(name: str, index: int, column: str, kind: str, value: Any) -> Any:
    if value is None:
        value = _DEFAULTS.get(column)
    if kind == "O":
        if isinstance(value, str):  # JSON may hold half of a surrogate pair, which pandas cannot
            return value.encode(errors="replace").decode()
        return value if _is_number(value) else None
    if kind == "b":
        if value in (True, False) or (value is None and column not in ("in_service", "closed")):
            return bool(value)
    elif kind == "f":
        if value is None or _is_number(value):
            return value
    elif _is_number(value) and 0 <= value < 2**32 and value % 1 == 0:
        return int(value)
    wanted = {"b": "true or false", "f": "a number"}.get(kind, "a whole number, from 0")
    found = "missing" if value is None else f"{value!r:.40}"
    raise NetworkError(f"{name} {index}: {column} is {found}; give {wanted}")


def _apply_options(net: Net, given: Any) -> list[Notice]:
    """Each option is followed or refused, unless it only concerns how pandapower iterates."""
    options = {k: _plain(v) for k, v in given.items()} if isinstance(given, dict) else {}
    # NumPy's flags are written as text.
    options = {k: v == "true" if v in ("true", "false") else v for k, v in options.items()}
    for key, pattern in _SWITCHED_COLUMNS.items():
        if not options.pop(key, True):
            for name in _TABLES:
                net[name][net[name].filter(regex=pattern).columns] = 0.0
    for key, value in _MODEL_OPTIONS.items():
        if options.get(key, value) != value:
            raise NetworkError(
                f"user_pf_options: the fast solver has only {key} = {value}; "
                "remove the option, and save the network again"
            )
    unused = ", ".join(map(printable, sorted(options.keys() - _MODEL_OPTIONS.keys())))
    text = f"These user_pf_options of the network file have no effect: {unused}."
    return [no_effect("network.file", text)] if unused else []


def _without_effect(net: Net) -> Iterator[Notice]:
    for name in ("line", "trafo", "trafo3w"):
        limit_pct = net[name].get("max_loading_percent", pd.Series(dtype=float))
        if (other := (limit_pct > 0) & (limit_pct != 100)).any():
            yield no_effect(
                "network.file",
                f"max_loading_percent of {named(name, limit_pct.index[other])} has no effect: "
                "a branch counts as overloaded above 100 % of its rating.",
            )
    if (rated := net.switch.in_ka > 0).any():
        yield no_effect(
            "network.file",
            f"The rating (in_ka) of {named('switch', net.switch.index[rated])} is not checked.",
        )
    for name, tap, changer in tap_changers(net):
        works = changer.changer_type.isin(["Ratio", "Symmetrical", "Ideal"])
        works &= changer.side.isin(["hv", "mv", "lv"]) & changer.neutral.notna()
        is_moved = (changer.pos - changer.neutral.fillna(0)).abs() > 0
        if (idle := is_moved & ~works).any():
            yield no_effect(
                "network.file",
                f"{tap}_pos of {named(name, changer.index[idle])} has no effect, as in "
                f"pandapower. Set {tap}_changer_type, {tap}_side and {tap}_neutral in the "
                "network file.",
            )


def _converted_otherwise(net: Net, is_version_2: bool) -> Iterator[Notice]:
    """Version 3 drops the flag of an ideal phase shifter, and guesses it from the steps."""
    for name, tap, changer in tap_changers(net) if is_version_2 else ():
        by_percent, by_degree = changer.step_percent.abs() > 0, changer.step_degree.abs() > 0
        differs = by_percent.where(changer.changer_type == "Ideal", by_degree & ~by_percent)
        differs &= (changer.pos - changer.neutral).abs() > 0
        if differs.any():
            yield warning(
                "tap_changer_version",
                "network.file",
                f"{tap}_phase_shifter of {named(name, changer.index[differs])} is read as "
                "pandapower 2 did, which wrote the file. pandapower 3 converts it differently.",
            )
