"""The sizes of assets: what scales with each, which may be left for a design, and their limits."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from planning.assets.fields import LARGEST, check_number
from planning.assets.registry import KINDS
from planning.study import overrides

# A machine of another size is the same machine scaled: the power of the ratio that each key takes.
SCALED = {
    "max_kw": dict.fromkeys(
        (
            *("min_kw", "initial_kw", "ramp_kw_per_min", "ramp_down_kw_per_min", "min_kvar"),
            *("max_kvar", "rated_kva", "cost_per_h", "start_cost", "stop_cost", "fuel_idle_kw"),
        ),
        1,
    )
    | {"cost_per_kw2_h": -1, "fuel_kw_per_kw2": -1},
    "power_kw": {"charge_power_kw": 1, "rated_kva": 1},
    "rated_kw": {"rated_kva": 1},
}


def is_size(key: str) -> bool:
    """Of something that is bought, unlike a setting such as the reserve or a bus."""
    return key.endswith(("_kw", "_kwh", ".count", ".reservoir_m3"))


def stand_ins(document: Mapping[str, Any]) -> dict[str, float]:
    """A value for each size that a priced asset needs and lacks, until a design finds it."""
    found = dict(_of_battery(document.get("battery")))
    for kind in (kind for kind in KINDS.values() if kind.sizes):
        tables = document.get(kind.name)
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if isinstance(table, dict) and isinstance(table.get("capital"), dict):
                lacking = _lacking(kind.role, table, [*kind.sizes.model_fields])  # type: ignore[union-attr]
                found |= {f"{kind.name}.{name}.{key}": size for key, size in lacking}
    return found


def _of_battery(table: Any) -> Iterator[tuple[str, float]]:
    """One that a run could size by simulation needs none."""
    if not (isinstance(table, dict) and isinstance(table.get("capital"), dict)):
        return
    is_by_rule = isinstance(rule := table.get("sizing"), dict) and rule.get("method") == "published"
    if is_by_rule or table.keys() & {"power_kw", "energy_kwh", "from_year", "addition"}:
        lacking = _lacking("battery", table, ["power_kw", "energy_kwh"])
        yield from ((f"battery.{key}", size) for key, size in lacking)


def _lacking(role: str, table: dict[str, Any], keys: list[str]) -> Iterator[tuple[str, float]]:
    """A machine that is described by figures of its own size needs that size too."""
    is_needed = {
        "rated_kw": "turbine" not in table,
        "max_kw": role != "hydro" or "head_m" in table,
        "energy_kwh": True,
        "power_kw": role != "heat_store" or table["capital"].get("cost_per_kw"),
        "reservoir_m3": table["capital"].get("cost_per_m3"),
    }
    has_datasheet = "fuel_curve_load_pct" in table
    for key in filter(is_needed.get, keys):
        cannot_be_zero = key == "max_kw" and role in ("unit", "hydro")
        if key in table and not (cannot_be_zero and table[key] == 0):
            continue
        if "fuel_curve_rated_kw" in table:
            yield key, table["fuel_curve_rated_kw"]
        elif not (has_datasheet or any(map(table.get, SCALED.get(key, ())))):
            yield key, 1.0


class Limit(NamedTuple):
    least: float = 0.0
    most: float = math.inf


def limits_of(table: Mapping[str, Any]) -> dict[str, Limit]:
    """Those of [design.limits], by dotted key. A bare number is the most. Raises ValueError."""
    ends: dict[str, dict[str, float]] = {}
    for path, value in overrides.leaves(table):
        *above, last = path
        key, end = (".".join(above), last) if last in ("min", "max") else (".".join(path), "max")
        if not is_size(key):
            raise ValueError(
                f"{key or last} is not a size; write pv.NAME.rated_kw = {{ max = 100 }}, say, "
                "with min, max or both"
            )
        check_number(value, 0, LARGEST, f"{key}: ")
        if key.endswith(".count") and value % 1:
            raise ValueError(f"{key}: {value:g} is not a count; give a whole number")
        ends.setdefault(key, {})[end] = float(value)
    limits = {key: Limit(e.get("min", 0.0), e.get("max", math.inf)) for key, e in ends.items()}
    for key in (key for key, limit in limits.items() if limit.least > limit.most):
        raise ValueError(f"{key}: min is above max; lower min or raise max")
    return limits
