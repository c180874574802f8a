"""The operator of the rule-based strategies, and the columns that it adds to the ledger."""

import functools
from dataclasses import dataclass

import numpy as np

from planning.operation.columns import Column
from planning.operation.control.rules import events
from planning.operation.control.rules.controller import operate
from planning.operation.control.rules.layout import MEMORY, SIGNALS, SOC_CONTROLLER, WISH, Rules
from planning.operation.ledger import Ledger, Table
from planning.operation.plant.operator import PlantOperator, plant_windows
from powerflow import lanes
from powerflow.lanes import Records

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
        ledger.tables["events"] = functools.partial(events.table, self.system, self.rules)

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
