"""The operator of the rule-based strategies, with their columns and their log of switchings."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from planning.operation.control.rules.controller import (
    KINDS,
    MEMORY,
    SIGNALS,
    SOC_CONTROLLER,
    WISH,
    Levels,
    Rules,
    operate,
)
from planning.operation.ledger.columns import Column
from planning.operation.ledger.ledger import Ledger, Table
from planning.operation.ledger.metering import ZERO_KW
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import Records

_COLUMNS = "time", "asset", "action", "reason", "charge_pct"
_NEEDED = "the battery and the running units cannot cover the load"
_UNIT_REASONS = {  # by kind: why a unit starts, and why it stops
    "load_following": (_NEEDED, "it is no longer needed"),
    "cycle_charging": (_NEEDED, "the set point is reached, and it is no longer needed"),
    "frugal": (f"the load is above the threshold, or {_NEEDED}", "it is no longer needed"),
    "full_power": (_NEEDED, "its minimum time is over, and it is no longer needed"),
    "peak_shaving": ("the renewables and running units fall short", "it is no longer needed"),
}


def event_table(system: System, rules: Rules, trace: Table) -> Table:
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
    for signal, role in (("pv_follows", "renewable"), ("hydro_follows", "hydro")):
        for plant in system.sources_of(role) if signal in trace else ():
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


# fmt: off
COLUMNS = (
    Column("battery_full_h", "battery full", "The time with a surplus that the battery had no room "
           "for."),
    Column("battery_empty_h", "battery empty",
           "The time with a shortfall that it had no energy for."),
    Column("battery_limit_h", "battery at its power limit", "The time with either, that its "
           "inverter was too small for."),
)
# fmt: on


@dataclass(frozen=True)
class RuleBased(PlantOperator):
    rules: Rules

    @property
    def signals(self) -> dict[str, str]:
        units = [unit.name for unit in self.system.sources_of("unit")]
        signals = {f"{name} on": f"{name}_on" for name in (*units, *self._load_names)}
        signals |= {f"{name} failed": f"{name}_failed" for name in units}
        return signals | {"PV held back": "pv_follows", "hydro held back": "hydro_follows"}

    @property
    def _load_names(self) -> list[str]:
        """In their order of shedding."""
        return [self.system.loads[row].name for row in self.rules.shedding_order]

    def operate(self, ledger: Ledger) -> None:
        units = self.system.sources_of("unit")
        memory, wishes = lanes.aligned((1,), MEMORY), lanes.aligned((len(units),), WISH)
        for wish, unit in zip(wishes, units, strict=True):
            wish["is_on"] = bool(unit.initial_kw)
        for dispatch, plant in plant_windows(self.setup, ledger):
            signals = lanes.aligned((dispatch.window.steps * ledger.is_traced,), SIGNALS)
            operate(self.rules._replace(memory=memory, units=wishes, signals=signals), plant)
            dispatch.series |= self._series(signals) if ledger.is_traced else {}
        for name in ("full", "empty", "limit"):
            hours = memory[f"{name}_steps"][0] * self.system.timeline.step_h
            ledger.note({f"battery_{name}_h": hours})
        ledger.tables["events"] = functools.partial(event_table, self.system, self.rules)

    def _series(self, signals: Records) -> Table:
        series = {
            f"{n}_on": (signals["shed"] <= j).astype(int) for j, n in enumerate(self._load_names)
        }
        has_energy = any(store.energy_kwh for store in self.system.electric_stores)
        series["start_charge_pct"] = 100 * signals["soc"] * has_energy
        if self.rules.kind == SOC_CONTROLLER:
            series |= {
                name: signals[name].astype(np.int64) for name in ("pv_follows", "hydro_follows")
            }
        return series
