"""The time loop: a block of scenarios, step by step, under any controller.

In each step the controller gives its orders, and the plant dispatches, solves the power flow,
relieves the network's limits, routes the heat and records what happened.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from montecarlo.compiled import inline
from planning.operation.ledger.flows import Flows
from planning.operation.plant import balance, flexibility, orders
from planning.operation.plant.flexibility import Flexibility
from planning.operation.plant.layout import Microgrid, State, StepInputs
from planning.operation.plant.network import flow, relief
from planning.operation.plant.network.relief_lp import Relief
from powerflow.lanes import Floats, Records, across, any_lane


class PlantArrays(NamedTuple):
    """A part that is None is left out of what is compiled."""

    microgrid: Microgrid
    state: State
    inputs: StepInputs
    flows: Flows
    log: Records  # a STEP for each step; none unless something reads them
    flexible: Flexibility | None
    buses: Floats | None  # (steps, traced lanes, 4 x buses): P and Q of every bus, then e and f
    relieving: Relief | None


@functools.singledispatch
def give_orders(
    controller: Any, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    """Each controller registers a kernel for its type. orders.py has the orders that there are.

    `t` counts the window's steps, and `step` the scenario's.
    """
    raise NotImplementedError(type(controller))


@overload(give_orders, inline="always")  # type: ignore[untyped-decorator]
def _by_type(
    controller: Any, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> Callable[..., None]:
    registered = give_orders.dispatch(controller.instance_class)

    def call(
        controller: Any, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
    ) -> None:
        registered(controller, microgrid, state, flows, t, step)

    return call


@inline
def run_steps(controller: Any, plant: PlantArrays) -> None:
    microgrid, state, inputs, flows, log, flexible, buses, relieving = plant
    _run(controller, microgrid, state, inputs, flows, log, flexible, buses, relieving)


@inline
def _run(
    controller: Any,
    microgrid: Microgrid,
    state: State,
    inputs: StepInputs,
    flows: Flows,
    log: Records,
    flexible: Flexibility | None,
    buses: Floats | None,
    relieving: Relief | None,
) -> None:
    """Numba drops the branches of a None only if that is an argument of its own."""
    for t in range(inputs.span[0], inputs.span[1]):
        kw = flows.kw[t]
        balance.begin_step(microgrid, state, inputs, flows, t)
        if flexible is not None:
            flexibility.begin(microgrid, state, flexible, flows, t)
        give_orders(controller, microgrid, state, flows, t, inputs.first_step + t)
        orders.accept(microgrid, state, kw)
        if flexible is not None:
            flexibility.steer(microgrid, state, flexible, flows.available_kw[t], kw, t)
        if buses is None:
            balance.dispatch_step(
                microgrid, state, kw, across(state.block[0]).is_used, False, False
            )
        else:
            failed = flow.settle_losses(microgrid, state, kw)
            violated = flow.check_limits(microgrid, state, kw, failed, log[t])
            if relieving is not None and len(relieving.movers) and any_lane(violated):
                further: Any = flexible, relieving  # relief always has its flexibility
                relief.relieve(microgrid, state, further, flows, t, violated)
                flow.check_limits(microgrid, state, kw, failed, log[t])
            for k in range(buses.shape[1]):
                flow.trace_flow(state, k, buses[t, k])
        if flexible is not None:
            flexibility.finish(microgrid, state, flexible, flows, t)
        balance.finish_step(microgrid, state, flows, t, log)
