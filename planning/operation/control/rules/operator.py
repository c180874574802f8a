"""The operator of the rule-based strategies, and the columns that it adds to the ledger."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planning.operation import flexible_loads, stores
from planning.operation.columns import Column
from planning.operation.control.rules import events
from planning.operation.control.rules.layout import (
    BLOCK,
    SIGNALS,
    SOC_CONTROLLER,
    STATUS,
    MeritOrder,
    Rules,
    State,
)
from planning.operation.control.rules.operate import operate
from planning.operation.ledger import Ledger, Table
from planning.operation.strategy import Operator
from planning.system.arrays import System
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
class RuleBased(Operator):
    rules: Rules
    ties: MeritOrder  # in every step of the study
    timetable: Records  # of the flexible loads, likewise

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

    def for_system(self, system: System) -> Self:
        return replace(self, system=system, timetable=flexible_loads.timetable(system))

    def new_state(self) -> State:
        state = State(
            lanes.aligned((1,), BLOCK),
            lanes.aligned(self.rules.units.shape, STATUS),
            stores.new_bank(self.system, self.system.electric_stores),
            flexible_loads.nothing_owed(self.timetable),
        )
        for status, unit in zip(state.units, self.system.sources_of("unit"), strict=True):
            status["is_on"] = unit.must_run or bool(unit.initial_kw)
        return state

    def operate(self, ledger: Ledger) -> None:
        state = self.new_state()
        for dispatch in ledger.windows():
            signals = lanes.aligned((dispatch.window.steps * ledger.is_traced,), SIGNALS)
            ties = MeritOrder(*(rows[dispatch.window.span] for rows in self.ties))
            now = state._replace(owed=state.owed.during(dispatch.window.span))
            operate(self.rules, now, ties, dispatch.flows, signals)
            dispatch.series = self._series(signals) if ledger.is_traced else {}
        for name in ("full", "empty", "limit"):
            hours = state.block[f"{name}_steps"][0] * self.system.timeline.step_h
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
