"""Taking a block of scenarios through the kernel, a window at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from montecarlo.failures import Flags
from planning.operation.dispatch import Dispatch
from planning.operation.ledger import Ledger
from planning.operation.plant.flexibility import new_flexibility
from planning.operation.plant.layout import (
    FAILURE,
    ORDER,
    STEP,
    Log,
    Microgrid,
    Plan,
    StepInputs,
    new_state,
)
from planning.operation.plant.network.relief_layout import new_relief
from planning.operation.plant.operate import operate
from planning.system.assets import Source
from powerflow import lanes
from powerflow.lanes import Records


class Setup(NamedTuple):
    microgrid: Microgrid
    units: list[Source]  # as the fleet has them
    offers: Records  # OFFER; (steps, hydro plants and ties' rows)
    timetable: Records  # of the flexible loads
    enforces_limits: bool


class Plans(NamedTuple):
    days: list[Plan]
    gaps: list[float]  # the MILP's widest: one for all scenarios, or one for each


def step_through(
    setup: Setup, ledger: Ledger, plans: Plans | None
) -> Iterator[tuple[Dispatch, Log, Records]]:
    """Each window once it is filled, and how its steps were relieved. The next overwrites both."""
    microgrid, system, count = setup.microgrid, ledger.system, len(ledger.scenarios)
    state, rows = new_state(microgrid, system, count), system.rows
    steps = lanes.aligned((ledger.longest_window,), STEP)
    buses = np.zeros((len(steps), count * ledger.is_traced, 4 * len(microgrid.grid.buses)))
    flexibility = new_flexibility(system, setup.timetable)
    relief = new_relief(system, microgrid, len(steps), is_wanted=setup.enforces_limits)
    has_further = setup.enforces_limits or rows.heat_stores < rows.heat_loads
    for dispatch in ledger.windows():
        window, inputs = dispatch.window, _step_inputs(setup, dispatch, plans)
        log, relief.steps[:] = Log(steps[: window.steps], buses[: window.steps]), 0
        further = flexibility._replace(owed=flexibility.owed.during(window.span)), relief
        operate(microgrid, state, inputs, dispatch.flows, log, further if has_further else None)
        yield dispatch, log, relief.steps[: window.steps]


def units_down(dispatch: Dispatch) -> Flags:
    """Of shape (steps, the fleet's units, scenarios)."""
    system = dispatch.system
    units = system.assets[system.rows.units : system.rows.battery]
    down = np.zeros((dispatch.window.steps, len(units), dispatch.count), bool)
    for i, unit in enumerate(units):
        down[:, i] = np.transpose(dispatch.drawn.down.get(unit.key, False))
    return down


def _step_inputs(setup: Setup, dispatch: Dispatch, plans: Plans | None) -> StepInputs:
    window, may_fail = dispatch.window, bool(dispatch.drawn.down)
    down = np.zeros((window.steps, len(setup.units) * may_fail), FAILURE)
    if may_fail:
        down["is_down"][:, :, : dispatch.count] = units_down(dispatch)
    plan = Plan(np.zeros((0, 0, 0), ORDER), np.zeros((0, 0)))
    if plans:
        plan = Plan.joined(plans.days[window.elapsed_days :][: window.days], axis=0)
    return StepInputs(setup.offers[window.span], down, plan)
