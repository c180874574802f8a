"""The operator of the predictive controller, and the column that it adds to the ledger."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.columns import Column
from planning.operation.control.predictive import (
    commitments,
    policy,
    policy_table,
    store_groups,
)
from planning.operation.control.predictive.controller import operate
from planning.operation.control.predictive.peaks.guard import SIGNALS
from planning.operation.control.predictive.policy import Policy, Preferences
from planning.operation.ledger import Ledger, Table
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT
from powerflow import lanes

COLUMNS = (
    Column(
        "forecast_error_pct",
        "forecast error",
        "With demand charges: the root mean square error of the hourly net load as forecast a day "
        "ahead, as a share of the mean load.",
    ),
)
_WEAR_PILOTS = 4
_MOST_STEPS, _FORESIGHT_EFFORT = 110_000, 20  # of a scenario whose every step has a table


class CellWear(NamedTuple):
    """Cells are replaced at the end of their cycle life or calendar life, whichever is first."""

    cost_per_kwh: float  # given, once the cycle life is the shorter
    free_kwh_per_day: float  # that they can give within their calendar life


@dataclasses.dataclass(frozen=True)
class PredictiveControl(PlantOperator):
    preferences: Preferences
    cells: Mapping[str, CellWear]  # by a store's key
    learnt: Policy | None = None

    @property
    def needs_planning(self) -> bool:
        return self.learnt is None

    def for_system(self, system: System) -> Self:
        return dataclasses.replace(super().for_system(system), learnt=None)

    def planned(self) -> "PredictiveControl":
        """Wear is priced only as far as it takes to keep the cells for their calendar life."""
        if self.learnt:
            return self
        has_stores = any(store.is_usable for store in self.system.electric_stores)
        probe = self._relief_kw if has_stores and self.setup.requirements.enforces_limits else None
        site = policy.site_of(self.system, self.setup, self.preferences, probe=probe)

        def at(shares: Mapping[str, float]) -> "PredictiveControl":
            costs = {key: share * self.cells[key].cost_per_kwh for key, share in shares.items()}
            return dataclasses.replace(
                self, learnt=policy.learn(self.system, self.setup, site, costs)
            )

        free = at({})
        beyond = {key: kwh for key, kwh in free._beyond_calendar_kwh().items() if kwh > 0}
        if not beyond:
            return free
        priced = at(dict.fromkeys(beyond, 1.0))
        still = priced._beyond_calendar_kwh()
        shares = {key: kwh / (kwh - min(still[key], 0.0)) for key, kwh in beyond.items()}
        return priced if min(shares.values()) == 1 else at(shares)

    def _relief_kw(self, scenarios: range) -> Floats:
        """What relief draws from stores that are otherwise at rest, and never full or empty."""
        battery, *stores = (
            dataclasses.replace(store, discharge_kw=0.0)
            for store in (self.system.battery, *self.system.stores)
        )
        bare = dataclasses.replace(self.system, battery=battery, stores=stores)
        site = policy.site_of(bare, self.setup, self.preferences)
        resting = policy.controller_of(
            bare, policy.learn(bare, self.setup, site, {}), len(scenarios)
        )
        inputs, rows, found = self.system.inputs._replace(failures={}), self.system.rows, []
        ledger = Ledger(dataclasses.replace(self.system, inputs=inputs), scenarios)
        for dispatch, plant in plant_windows(self.setup, ledger):
            endless = plant.state.bank.stores
            endless["empty_kwh"], endless["reserve_kwh"], endless["full_kwh"] = -1e15, -1e15, 1e15
            operate(resting, plant)
            assert plant.relieving
            stores_kw = dispatch.flows.kw[:, rows.battery : rows.heat_stores].sum(axis=1)
            found.append(stores_kw * plant.relieving.steps["relieved"][: len(stores_kw)])
        return np.concatenate(found).T[: len(scenarios)]

    def _beyond_calendar_kwh(self) -> dict[str, float]:
        """What each store gives in a day of the pilots, beyond what its calendar life allows."""
        stores = {store.key: store for store in self.system.electric_stores}
        if all(
            12 * stores[key].discharge_kw < own.free_kwh_per_day for key, own in self.cells.items()
        ):
            return {}
        ledger = Ledger(self.system, range(FIRST_PILOT, FIRST_PILOT + _WEAR_PILOTS))
        self.operate(ledger)
        daily_kwh = (
            ledger.totals.assets["kwh"][:, :_WEAR_PILOTS].mean(axis=1) / self.system.timeline.days
        )
        return {
            key: daily_kwh[self.system.row[key]] - own.free_kwh_per_day
            for key, own in self.cells.items()
        }

    def operate(self, ledger: Ledger) -> None:
        learnt = self.planned().learnt
        assert learnt
        controller = policy.controller_of(self.system, learnt, len(ledger.scenarios))
        has_peaks = controller.guard.site.place >= 0
        for dispatch, plant in plant_windows(self.setup, ledger):
            if has_peaks and ledger.is_traced:
                signals = lanes.aligned((dispatch.window.steps,), SIGNALS)
                controller = controller._replace(guard=controller.guard._replace(signals=signals))
                dispatch.series |= {name: signals[name] for name in SIGNALS.names or ()}
            operate(controller, plant)
        if has_peaks:
            known, totals, days = controller.guard.known, ledger.totals, ledger.system.timeline.days
            error_kw = np.sqrt(
                known.latest["squared_error_kw2"][0] / (days * len(known.renewable_kw))
            )
            load_kwh = totals.of("kwh", "load") + totals.of("cut_kwh", "load")
            ledger.note({"forecast_error_pct": 100 * error_kw * 24 * days / load_kwh.clip(1e-9)})

    def with_foresight(self) -> "KnowingControl | None":
        """For one group of stores beside units that switch, which the LP would flatter."""
        system, fleet = self.system, self.setup.microgrid.fleet
        switched = commitments.of_fleet(fleet, fleet["cost_0"], 1, 0).units
        has_tariff = any(tie.charges or tie.tariff.has_terms for tie in system.ties)
        is_simple = len(store_groups.grouped(system)) == 1 and system.timeline.steps <= _MOST_STEPS
        if has_tariff or not (is_simple and len(switched)):
            return None
        return KnowingControl(system, self.setup, self.preferences)

    def tables(self) -> dict[str, Table]:
        learnt = self.planned().learnt
        assert learnt
        has_values = learnt.groups["window_kwh"].all()
        return {policy_table.NAME: policy_table.table(self.system, learnt)} if has_values else {}


@dataclasses.dataclass(frozen=True)
class KnowingControl(PlantOperator):
    """The same controller, with values learnt from the very scenario that it then runs."""

    preferences: Preferences

    @property
    def block_size(self) -> int:
        return 1

    @property
    def effort(self) -> int:
        return _FORESIGHT_EFFORT

    def operate(self, ledger: Ledger) -> None:
        (scenario,) = ledger.scenarios
        site = policy.site_of(self.system, self.setup, self.preferences, known=scenario)
        learnt = policy.learn(self.system, self.setup, site, {})
        PredictiveControl(self.system, self.setup, self.preferences, {}, learnt).operate(ledger)
