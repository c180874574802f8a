"""The plant's operator, which runs a block of scenarios window by window, and its columns."""

import dataclasses
from collections.abc import Hashable, Iterable, Iterator
from typing import Self

import numpy as np

from montecarlo.failures import Flags
from montecarlo.timeline import Window
from planning.operation.ledger import maintaining
from planning.operation.ledger.columns import Column, Trouble
from planning.operation.ledger.flows import Dispatch
from planning.operation.ledger.ledger import Ledger
from planning.operation.plant.flexibility import new_flexibility
from planning.operation.plant.layout import FAILURE, NETWORK_FIELDS, STEP, StepInputs, new_state
from planning.operation.plant.network.relief_lp import RELIEF_FIELDS, new_relief
from planning.operation.plant.setup import Setup, set_up
from planning.operation.plant.time_loop import PlantArrays
from planning.operation.strategy import Operator
from planning.system.arrays import System
from planning.system.scenario_inputs import Drawn
from powerflow import lanes
from powerflow.lanes import WIDTH, Records

ENFORCING_KEY = "network.enforce_limits"
# fmt: off
COLUMNS = (
    Column("reserve_short_kwh", "reserve short",
           "The spinning reserve that was missing, over time.",
           trouble=Trouble("strategy", "spinning reserve fell short by {} kWh.",
                           "falls short of its reserve")),
    Column("reserve_short_pct", "short of reserve", "Where the study asks for a reserve: the share "
           "of the time in which some of it was missing, less that in which load was lost."),
    Column("voltage_violation_steps", "steps with a voltage violation",
           "With a network: the steps in which some bus was outside its limits.",
           trouble=Trouble(ENFORCING_KEY, "a bus voltage was outside its limits in {} steps.",
                           "breaks the voltage limits")),
    Column("loading_violation_steps", "steps with an overload",
           "The steps in which a line or transformer was above its rating.",
           trouble=Trouble(ENFORCING_KEY, "a line or transformer was overloaded in {} steps.",
                           "overloads the network")),
    Column("reactive_violation_steps", "steps short of reactive power",
           "The steps in which the source that formed the grid was beyond its reactive limits.",
           trouble=Trouble("network", "the source that formed the grid was asked for more "
                           "reactive power than it has in {} steps. Raise its rated_kva or "
                           "max_kvar, or hold the voltage at more buses.", "lacks reactive power")),
    Column("failed_steps", "failed power flows", "The steps whose power flow had no solution.",
           trouble=Trouble("network", "the power flow had no solution in {} steps. Their losses "
                           "are unknown, and are taken as those of the last solution, if any. "
                           "Check the load against network.power_scale, and hold the voltage at "
                           "more buses (voltage_pu).", "has steps with no power flow")),
    Column("violation_h", "network in violation", "The time in steps of any of those four kinds."),
    Column("min_voltage_pu", "lowest voltage", "Of any bus, in the steps that were solved."),
    Column("max_voltage_pu", "highest voltage", "Likewise."),
    Column("max_loading_pct", "highest loading", "Of any line or transformer."),
    Column("relieved_h", "dispatch changed for the network", "With `enforce_limits`: the time in "
           "which the dispatch was changed to relieve a violation."),
    Column("relief_curtailed_kwh", "curtailed for the network", "The part of `curtailed_kwh` that "
           "this took."),
    Column("relief_shed_kwh", "shed for the network", "The part of `unserved_kwh` that it took.",
           trouble=Trouble("network", "{} kWh of load was shed to keep the network within its "
                           "limits. Put a battery or a unit nearer to the load, or strengthen the "
                           "lines.")),
    Column("relief_cost", "cost of relieving the network", "What it added to the cost of those "
           "steps. Energy that stores gave or loads went without counts at each step's price, "
           "and a heat pump's at the cost of a boiler's heat."),
    Column("off_plan_h", "off the plan", "Under the LP, or with `lookahead`: the time in which "
           "the units left their plan, to serve the load, the heat or the reserve."),
)
# fmt: on
_EXTREMES = {"min_voltage_pu": np.fmin, "max_voltage_pu": np.fmax, "max_loading_pct": np.fmax}
_OF_RELIEF = "relieved_h", "relief_curtailed_kwh", "relief_shed_kwh", "relief_cost"


@dataclasses.dataclass(frozen=True)
class PlantOperator(Operator):
    """A controller, with the plant that it drives."""

    setup: Setup

    @property
    def kernel_kind(self) -> Hashable:
        return type(self), bool(self.system.network), _is_flexible(self.setup)

    def for_system(self, system: System) -> Self:
        setup = set_up(system, self.setup.requirements)
        return dataclasses.replace(self, system=system, setup=setup)


def _is_flexible(setup: Setup) -> bool:
    rows = setup.microgrid.rows
    return setup.requirements.enforces_limits or rows.heat_stores < rows.heat_loads


def plant_windows(
    setup: Setup,
    ledger: Ledger,
    drawn: Iterable[tuple[Window, Drawn]] | None = None,
    *,
    has_plan: bool = False,
) -> Iterator[tuple[Dispatch, PlantArrays]]:
    """Each window, and the arrays in which a controller's kernel is to run its steps."""
    microgrid, system, count = setup.microgrid, ledger.system, len(ledger.scenarios)
    state, longest = new_state(microgrid, system, count), ledger.longest_window
    levels = (*state.bank.levels, *state.tanks.levels)
    for level, start_kwh in zip(levels, ledger.starts_kwh, strict=True):
        level["stored_kwh"] = start_kwh
    first_hydro = system.rows.hydro - system.rows.units
    state.running["water_kwh"][first_hydro:][: len(ledger.water_starts_kwh)] = (
        ledger.water_starts_kwh
    )
    is_logged = system.network or ledger.is_traced or not system.battery.has_size
    log = lanes.aligned((longest if is_logged else 0,), STEP)
    flexible = new_flexibility(system, setup.timetable) if _is_flexible(setup) else None
    buses = relief = None
    if system.network:
        buses = np.zeros((longest, count * ledger.is_traced, 4 * len(microgrid.grid.buses)))
    if system.network and flexible:
        relief = new_relief(
            system, microgrid, longest, is_wanted=setup.requirements.enforces_limits
        )
    network = _NetworkTally(system)
    times = maintaining.Recorder(system) if setup.requirements.reports_maintaining else None
    for dispatch in ledger.windows(drawn):
        steps, span = dispatch.window.steps, dispatch.window.span
        if ledger.is_traced:
            names = "reserve_short_kw", *(("off_plan",) if has_plan else ())
            dispatch.series = {name: log[name][:steps] for name in names}
        if relief:
            relief.steps[:] = 0
        dispatch.spare_kw = log["spare_kw"][:steps]
        dispatch.buses = None if buses is None else buses[:steps]
        yield (
            dispatch,
            PlantArrays(
                microgrid,
                state,
                _step_inputs(setup, dispatch),
                dispatch.flows,
                log[:steps],
                flexible and flexible._replace(owed=flexible.owed.during(span)),
                dispatch.buses,
                relief,
            ),
        )
        if system.network:
            network.add(dispatch, log[:steps], relief.steps[:steps] if relief else ())
        if times:
            times.add(dispatch)
    block, step_h = state.block[0], system.timeline.step_h
    ledger.note({"reserve_short_kwh": block["reserve_short_kw_steps"] * step_h})
    if microgrid.settings.has_reserve:
        steps = block["reserve_short_steps"] - (ledger.totals.site["outage_h"] / step_h).round()
        ledger.note({"reserve_short_pct": 100 * steps.clip(0) / system.timeline.steps})
    if system.network:
        network.note(ledger)
    if has_plan:
        ledger.note({"off_plan_h": block["overruled_steps"] * step_h})
    if times:
        ledger.note(times.columns())


class _NetworkTally:
    def __init__(self, system: System) -> None:
        self._timeline, self._sums = system.timeline, np.zeros((len(STEP.names or ()), WIDTH))
        self._extremes = dict.fromkeys(_EXTREMES, np.full(WIDTH, np.nan))
        self._of_relief: dict[str, np.ndarray] = {}

    def add(self, dispatch: Dispatch, log: Records, relieved: Records) -> None:
        self._sums += log.view(float).reshape(-1, *self._sums.shape).sum(axis=0)
        for name, extreme in _EXTREMES.items():
            self._extremes[name] = extreme(self._extremes[name], extreme.reduce(log[name]))
        dispatch.series |= {name: log[name] for name in NETWORK_FIELDS}
        for field, name in zip(RELIEF_FIELDS, _OF_RELIEF, strict=True) if len(relieved) else ():
            dispatch.series[field] = relieved[field]
            added = relieved[field].sum(axis=0) * self._timeline.step_h
            self._of_relief[name] = self._of_relief.get(name, 0.0) + added

    def note(self, ledger: Ledger) -> None:
        sums = dict(zip(STEP.names or (), self._sums, strict=True))
        flags = [name for name in NETWORK_FIELDS if name not in (*_EXTREMES, "violation")]
        ledger.note({f"{name}_steps": sums[name].astype(int) for name in flags} | self._extremes)
        ledger.note({"violation_h": sums["violation"] * self._timeline.step_h} | self._of_relief)
        ledger.totals.site["losses_kwh"][sums["failed"] == self._timeline.steps] = np.nan


def units_down(dispatch: Dispatch) -> Flags:
    """Of shape (steps, the fleet's units, scenarios)."""
    system = dispatch.system
    units = system.assets[system.rows.units : system.rows.battery]
    down = np.zeros((dispatch.window.steps, len(units), dispatch.count), bool)
    for i, unit in enumerate(units):
        down[:, i] = np.transpose(dispatch.drawn.down.get(unit.key, False))
    return down


def _step_inputs(setup: Setup, dispatch: Dispatch) -> StepInputs:
    window, may_fail = dispatch.window, bool(dispatch.drawn.down)
    down = np.zeros((window.steps, len(setup.units) * may_fail), FAILURE)
    if may_fail:
        down["is_down"][:, :, : dispatch.count] = units_down(dispatch)
    span, steps = window.span, np.array([0, window.steps], np.int64)
    return StepInputs(span.start, steps, setup.offers[span], down, setup.feeder_shares[span])
