"""Unit commitment's operator, and the plans that it follows when it looks ahead."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from montecarlo.failures import Flags
from montecarlo.gbm.model import GbmModel
from montecarlo.timeline import Floats, season_of_month
from planning.assets.loads.arrays import Metered
from planning.notices import Notice, warning
from planning.operation import stores
from planning.operation.control.commitment.controller import ORDER, Commitment, Plan, operate
from planning.operation.control.commitment.milp import Outlook, UnitSchedule, commit_ahead
from planning.operation.ledger.columns import Column
from planning.operation.ledger.ledger import Ledger
from planning.operation.plant.operator import PlantOperator, plant_windows, units_down
from planning.operation.plant.setup import Setup
from planning.operation.strategy import SOLVED_BLOCK
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT, ScenarioInputs
from powerflow.lanes import WIDTH, Records

_MOST_PILOT_BLOCKS = 16
# Days that start within this share of each rating are the same day.
_SAME_START = 0.01

COLUMNS = (
    Column(
        "plan_gap_pct",
        "optimality gap",
        "With `lookahead`: the most by which a day's plan may cost more than the best one.",
    ),
)
_WIDE_GAP_PCT = 0.1


class Plans(NamedTuple):
    days: list[Plan]
    gaps: list[float]  # the MILP's widest: one for all scenarios, or one for each


def day_ahead(system: System, setup: Setup, controller: Commitment) -> Plans:
    """One plan for all scenarios, made for the expected day with nothing failed."""
    inputs, timeline = system.inputs._replace(failures={}), system.timeline
    pilot = dataclasses.replace(system, inputs=inputs)
    blocks = min(_MOST_PILOT_BLOCKS, math.ceil(365 / timeline.days))
    firsts = range(FIRST_PILOT, FIRST_PILOT + blocks * WIDTH, WIDTH)
    drawn = np.concatenate(
        [_profiles(pilot, setup, controller, range(k, k + WIDTH))[0] for k in firsts]
    )
    expected = drawn[0].reshape(len(drawn[0]), timeline.days, -1)
    if (drawn != drawn[0]).any():
        expected = drawn.mean(axis=0).reshape(expected.shape)
        kinds = _kinds_of_day(inputs)
        for kind in np.unique(kinds):
            expected[:, kinds == kind] = expected[:, kinds == kind].mean(axis=1, keepdims=True)
    never = np.zeros((timeline.steps, system.rows.battery - system.rows.units), bool)
    powers_kw = expected.reshape(len(expected), -1)
    days, gaps = zip(
        *_days(system, setup, controller, powers_kw, never, is_exact=False), strict=True
    )
    return Plans(list(days), [max(gaps)])


def with_foresight(
    system: System, setup: Setup, controller: Commitment, scenarios: Sequence[int]
) -> Plans:
    """A plan for each scenario, made for its own weather, load and failures."""
    each = [
        list(_days(system.of_lane(k), setup, controller, *inputs, is_exact=True))
        for k, inputs in enumerate(
            zip(*_profiles(system, setup, controller, scenarios), strict=True)
        )
    ]
    days = [Plan.joined([plan for plan, _ in day], axis=1) for day in zip(*each, strict=True)]
    return Plans(days, [max(gap for _, gap in planned) for planned in each])


def _kinds_of_day(inputs: ScenarioInputs) -> np.ndarray:
    """Days of a kind have one expected profile: a season's, or with a record a month's."""
    dates = np.datetime64(inputs.timeline.start) + np.arange(inputs.timeline.days)
    month = dates.astype("M8[M]").astype(int) % 12
    if all(isinstance(feed.source, GbmModel) for feed in inputs.feeds):
        return season_of_month(inputs.seasons)[month]
    is_metered = any(isinstance(load, Metered) for load in inputs.loads.values())
    return month + 12 * (is_metered & ~np.is_busday(dates))


def _profiles(
    system: System, setup: Setup, controller: Commitment, scenarios: Sequence[int]
) -> tuple[Floats, Flags]:
    """For each scenario, the four powers of an Outlook and that of each river, and its failures.

    The losses, and the use of what the plan does not steer, are those of a run step by step.
    """
    settings, count, powers, failures = setup.microgrid.settings, len(scenarios), [], []
    for dispatch, plant in plant_windows(setup, Ledger(system, scenarios)):
        operate(controller, plant)
        site = dispatch.flows.site
        load_kw, plants_kw = dispatch.available_kw("load"), dispatch.available_kw("renewable")
        heat_kw = dispatch.available_kw("heat_load") + site["pipe_loss_kw"][:, :count]
        reserve_kw = settings.reserve_kw + settings.reserve_of_load * load_kw
        reserve_kw += settings.reserve_of_renewables * plants_kw
        kw = dispatch.flows.kw[:, :, :count]
        load_kw = load_kw + kw[:, system.rows_of("flexible_load", "heat_pump")].sum(axis=1)
        heat_kw -= kw[:, system.rows_of("heat_store")].clip(0).sum(axis=1)
        heat_kw -= (dispatch.flows.cop[..., :count] * kw[:, system.rows_of("heat_pump")]).sum(
            axis=1
        )
        powers.append([load_kw + site["losses_kw"][:, :count], plants_kw, heat_kw, reserve_kw])
        powers[-1] += [dispatch.available_kw(plant.key) for plant in system.river_plants]
        failures.append(units_down(dispatch))
    by_step = np.concatenate(powers, axis=1).transpose(2, 0, 1)
    return by_step, np.concatenate(failures).transpose(2, 0, 1)


def _days(
    system: System,
    setup: Setup,
    controller: Commitment,
    powers_kw: Floats,
    down: Flags,
    *,
    is_exact: bool,
) -> Iterator[tuple[Plan, float]]:
    """Each day is planned with the next in view, from the state that the last one's plan left."""
    microgrid, timeline = setup.microgrid, system.timeline
    per_day, sources = timeline.steps // timeline.days, setup.units + system.sources_of("boiler")
    fleet, bank = microgrid.fleet.copy(), stores.new_bank(system, system.electric_stores)
    units, stored_kwh = fleet[: down.shape[1]], bank.levels["stored_kwh"][:, 0]
    shares = controller.set_point * ~bank.stores["takes_only_surplus"]
    window_kwh = bank.stores["empty_kwh"], bank.stores["full_kwh"]
    set_points_kwh = np.clip(shares * bank.stores["energy_kwh"], *window_kwh)
    solved: dict[bytes, tuple[UnitSchedule, Plan]] = {}
    for first in range(0, timeline.steps, per_day):
        view = slice(first, min(first + 2 * per_day, timeline.steps))
        ramped = np.minimum(units["ramp_up_kw"], units["ramp_down_kw"]) < np.inf
        levels = np.append(units["last_kw"] * ramped, stored_kwh)
        if not is_exact:
            ratings = np.append(units["max_kw"], bank.stores["full_kwh"]).clip(1)
            levels = np.rint(levels / ratings / _SAME_START)
        state = (units[name] for name in ("has_past", "was_on", "held_steps"))
        facts = (powers_kw[:, view], setup.offers[view], down[view], levels, *state)
        if (key := b"".join(part.tobytes() for part in facts)) not in solved:
            load_kw, renewable_kw, heat_kw, reserve_kw, *rivers_kw = powers_kw[:, view]
            in_view = [source.at(view) for source in sources]
            for plant, kw in zip(system.river_plants, rivers_kw, strict=True):
                i = system.row[plant.key] - system.rows.units
                in_view[i] = dataclasses.replace(
                    in_view[i], min_kw=np.minimum(in_view[i].min_kw, kw), max_kw=kw
                )
            outlook = Outlook(
                load_kw,
                renewable_kw,
                heat_kw,
                reserve_kw,
                down[view],
                in_view,
                bank.stores,
                set_points_kwh,
            )
            found = commit_ahead(microgrid, fleet, stored_kwh, outlook)
            orders = _orders(units, found, outlook.down, is_exact)
            solved[key] = found, Plan(orders[:per_day, None], found.stored_kwh[:per_day, None])
        found, plan = solved[key]
        _advance(units, found, per_day)
        stored_kwh = found.stored_kwh[per_day - 1]
        yield plan, found.gap


def _orders(units: Records, found: UnitSchedule, down: np.ndarray, is_exact: bool) -> Records:
    """Each unit keeps within a ramp of its next planned stop; if exact, of its next output too."""
    orders = np.zeros(found.on.shape, ORDER)
    orders["on"], orders["low_kw"], orders["high_kw"] = found.on, -np.inf, np.inf
    stop_kw = np.maximum(units["min_kw"], units["ramp_down_kw"])
    for t in range(len(orders) - 2, -1, -1):
        stays, next_kw = found.on[t + 1], found.kw[t + 1] if is_exact else orders["high_kw"][t + 1]
        stopping_kw = np.where(down[t + 1], np.inf, stop_kw)
        orders["high_kw"][t] = np.where(stays, next_kw + units["ramp_down_kw"], stopping_kw)
        if is_exact:
            orders["low_kw"][t] = np.where(stays, next_kw - units["ramp_up_kw"], -np.inf)
    # The plan itself is always in range, though a hydro plant's water may outrun its ramp.
    orders["low_kw"] = np.minimum(orders["low_kw"], found.kw)
    orders["high_kw"] = np.maximum(orders["high_kw"], found.kw)
    return orders


def _advance(units: Records, found: UnitSchedule, steps: int) -> None:
    for on in found.on[:steps]:
        held = np.where(on, units["min_up_steps"], units["min_down_steps"])
        held = np.where(on != units["was_on"], held, units["held_steps"])
        units["held_steps"], units["was_on"] = np.maximum(held - 1, 0), on
    units["has_past"], units["last_kw"] = True, found.kw[steps - 1] * units["was_on"]


@dataclasses.dataclass(frozen=True)
class UnitCommitment(PlantOperator):
    controller: Commitment
    lookahead: str
    shared_plans: Plans | None = None

    @property
    def block_size(self) -> int:
        return SOLVED_BLOCK if self.lookahead == "perfect" else WIDTH

    @property
    def needs_planning(self) -> bool:
        return self.lookahead == "day_ahead" and not self.shared_plans

    def planned(self) -> Self:
        if not self.needs_planning:
            return self
        plans = day_ahead(self.system, self.setup, self.controller)
        return dataclasses.replace(self, shared_plans=plans)

    def warm_up(self, ledger: Ledger) -> None:
        self._follow(None, ledger)

    def operate(self, ledger: Ledger) -> None:
        plans = self.planned().shared_plans
        if self.lookahead == "perfect":
            scenarios = ledger.scenarios
            plans = with_foresight(self.system, self.setup, self.controller, scenarios)
        self._follow(plans, ledger)

    def _follow(self, plans: Plans | None, ledger: Ledger) -> None:
        controller = self.controller
        for dispatch, plant in plant_windows(self.setup, ledger, has_plan=bool(plans)):
            if plans:
                days = plans.days[dispatch.window.elapsed_days :][: dispatch.window.days]
                controller = controller._replace(plan=Plan.joined(days, axis=0))
            operate(controller, plant)
        if plans:
            ledger.note({"plan_gap_pct": 100 * np.resize(plans.gaps, WIDTH)})

    def warnings(self, rows: Mapping[str, Any]) -> Iterator[Notice]:
        if "plan_gap_pct" in rows and (gap := rows["plan_gap_pct"].max()) > _WIDE_GAP_PCT:
            yield warning(
                "not_proven_optimal",
                "strategy.lookahead",
                f"The MILP stopped early: a day's plan may cost up to {gap:.2g} % above the best.",
            )
