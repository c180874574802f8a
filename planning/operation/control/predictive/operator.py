"""The operator of the predictive controller, with its column and its table of values."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from montecarlo.persistent.marginal import weekday
from montecarlo.timeline import Floats
from planning.operation.control.predictive import offers, pilots, policy, supply
from planning.operation.control.predictive.controller import operate
from planning.operation.control.predictive.peaks.guard import SIGNALS
from planning.operation.control.predictive.policy import Policy, Preferences
from planning.operation.ledger.columns import Column
from planning.operation.ledger.ledger import Ledger, Table
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT
from powerflow import lanes

POLICY_TABLE = "storage-values"
_BANDS = 10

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


def policy_table(system: System, policy: Policy) -> Table:
    """A row for each group of stores, kind of day, slot, mode, class and commitment."""
    (site, groups, (cost_to_go, kind_of_day)), classes = policy, policy.site.classes
    on, sources = site.commitments.on, system.assets[system.rows.units :]
    costs = cost_to_go[..., : len(on), :].astype(float)
    shape = (*costs.shape[:3], len(site.modes.down), classes.class_count, len(on))
    group, kind, slot, mode, class_, commitment = np.indices(shape).reshape(len(shape), -1)

    dates, firsts = pilots.dates_of(system.timeline), np.unique(kind_of_day, return_index=True)[1]
    weekdays = [_weekdays(dates[kind_of_day == k]) for k in range(len(firsts))]
    names = [" + ".join(store.name for store in stores) for stores in offers.store_groups(system)]
    running = [
        " + ".join(sources[i].name for i in site.commitments.units[row]) or "none" for row in on
    ]
    failed = [
        next((sources[i].name for i in np.flatnonzero(down)), "none") for down in site.modes.down
    ]
    edges_kw = np.pad(classes.edges_kw, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
    edges_kw = edges_kw[classes.group_of_day[firsts]].round(3)

    top = costs.shape[-1] - 1
    shares = np.clip(
        1 - np.abs(np.linspace(0, top, _BANDS + 1) - np.arange(top + 1)[:, None]), 0, 1
    )
    at_edges = np.einsum("rl,le->re", costs.reshape(-1, top + 1), shares)
    values = -np.diff(at_edges) * _BANDS / groups["window_kwh"][group, None]
    bands = itertools.pairwise(range(0, 101, 100 // _BANDS))
    columns = {
        "store": np.array(names)[group],
        "first_date": np.datetime_as_string(dates[firsts])[kind],
        "weekdays": np.array(weekdays)[kind],
        "days": np.bincount(kind_of_day)[kind],
        "end_hour": (slot + 1) * 24 / shape[2],
        "failed": np.array(failed)[mode],
        "net_load_class": class_ + 1,
        "recent_net_load_from_kw": edges_kw[kind, slot, class_],
        "recent_net_load_to_kw": edges_kw[kind, slot, class_ + 1],
        "units_running": np.array(running)[commitment],
        "cost_to_go_when_full": at_edges[:, -1].round(4),
        **{
            f"value_{low}_{high}_per_kwh": band_values.round(5) + 0.0
            for (low, high), band_values in zip(bands, values.T, strict=True)
        },
    }
    order = np.argsort(group * len(dates) + firsts[kind], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _weekdays(dates: np.ndarray) -> str:
    names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
    days = np.unique(weekday(dates))
    return "all" if len(days) == len(names) else " ".join(names[days])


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
            12 * stores[key].discharge_kw < cells.free_kwh_per_day
            for key, cells in self.cells.items()
        ):
            return {}
        ledger = Ledger(self.system, range(FIRST_PILOT, FIRST_PILOT + _WEAR_PILOTS))
        self.operate(ledger)
        daily_kwh = (
            ledger.totals.assets["kwh"][:, :_WEAR_PILOTS].mean(axis=1) / self.system.timeline.days
        )
        return {
            key: daily_kwh[self.system.row[key]] - cells.free_kwh_per_day
            for key, cells in self.cells.items()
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
        switched = supply.of_fleet(fleet, fleet["cost_0"], 1, 0).units
        has_tariff = any(tie.charges or tie.tariff.has_terms for tie in system.ties)
        is_simple = len(offers.store_groups(system)) == 1 and system.timeline.steps <= _MOST_STEPS
        if has_tariff or not (is_simple and len(switched)):
            return None
        return KnowingControl(system, self.setup, self.preferences)

    def tables(self) -> dict[str, Table]:
        learnt = self.planned().learnt
        assert learnt
        has_values = learnt.groups["window_kwh"].all()
        return {POLICY_TABLE: policy_table(self.system, learnt)} if has_values else {}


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
