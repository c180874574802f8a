"""Each switching in a traced scenario, and why."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planning.operation.control.rules.layout import KINDS, Levels, Rules
from planning.operation.ledger import Table
from planning.operation.metering import ZERO_KW
from planning.system.arrays import System

_COLUMNS = "time", "asset", "action", "reason", "charge_pct"
_NEEDED = "the battery and the running units cannot cover the load"
_UNIT_REASONS = {  # by kind: why a unit starts, and why it stops
    "load_following": (_NEEDED, "it is no longer needed"),
    "cycle_charging": (_NEEDED, "the set point is reached, and it is no longer needed"),
    "frugal": (f"the load is above the threshold, or {_NEEDED}", "it is no longer needed"),
    "full_power": (_NEEDED, "its minimum time is over, and it is no longer needed"),
    "peak_shaving": ("the renewables and running units fall short", "it is no longer needed"),
}


def table(system: System, rules: Rules, trace: Table) -> Table:
    rows = []
    for asset, is_on, was_on, actions in _signals(system, rules, trace):
        for t in np.flatnonzero(np.diff(is_on.astype(int), prepend=was_on)):
            action, soc_pct = actions[not is_on[t]], trace["start_charge_pct"][t]
            has_failed = f"{asset}_failed" in trace and trace[f"{asset}_failed"][t]
            reason = "it has failed" if has_failed else _reason(rules, action, soc_pct)
            rows.append((trace["time"][t], asset, action, reason, soc_pct))
    rows.sort(key=lambda row: row[0])
    return {name: [row[k] for row in rows] for k, name in enumerate(_COLUMNS)}


def _signals(
    system: System, rules: Rules, trace: Table
) -> Iterator[tuple[str, Any, int, tuple[str, str]]]:
    """Each asset's signal, its value before the first step, and what its rise and fall are."""
    for name in (system.loads[row].name for row in rules.shedding_order):
        is_on = trace[f"{name}_on"] == 1
        yield name, is_on, 1, ("restore", "shed")
        yield name, is_on & (trace[f"{name}_unserved_kw"] > ZERO_KW), 0, ("short", "short no more")
    for unit in system.sources_of("unit"):
        was_on = int(unit.must_run or bool(unit.initial_kw))
        yield unit.name, trace[f"{unit.name}_on"], was_on, ("start", "stop")
    for signal, kinds in (("pv_follows", ("wind", "pv")), ("hydro_follows", ("hydro",))):
        for plant in system.sources_of(*kinds) if signal in trace else ():
            yield plant.name, trace[signal], 0, ("follow the load", "full power")


def _reason(rules: Rules, action: str, soc_pct: float) -> str:
    if action == "short":
        return "the battery is empty or at its power limit"
    if action == "short no more":
        return "supply suffices, or it is shed"
    if KINDS[rules.kind] in _UNIT_REASONS:
        return _UNIT_REASONS[KINDS[rules.kind]][action == "stop"]
    levels = Levels(*(round(100 * share, 6) + 0.0 for share in rules.levels))
    is_critical = soc_pct < levels.critical
    below = f"the state of charge is below {levels.critical if is_critical else levels.low:g} %"
    recovered = f"the state of charge is at least {levels.recovered:g} %"
    return {
        "shed": f"{below} and falling",
        "start": below if is_critical else f"{below} and falling, with no more load to spare",
        "restore": f"{recovered if soc_pct >= levels.low else below} and rising",
        "stop": recovered,
        "follow the load": f"the state of charge is at least {levels.pv_follow:g} %",
        "full power": "the state of charge has fallen back",
    }[action]
