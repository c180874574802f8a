"""Unit commitment's orders: the stores aim at a set point, or they and the units follow a plan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline
from planning.operation import stores
from planning.operation.ledger.flows import Flows
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow.lanes import WIDTH, Floats, Records, across, spread

# What a plan asks of a unit in a step: to run or not, and within a range that keeps the plan open.
ORDER = np.dtype([("on", "?"), ("low_kw", "f8"), ("high_kw", "f8")], align=True)


class Plan(NamedTuple):
    """The second axis has one entry for all scenarios, or one for each."""

    units: Records  # ORDER; (steps, scenarios, units)
    stored_kwh: Floats  # at the end of each step; (steps, scenarios, electric stores)

    @classmethod
    def joined(cls, plans: Sequence["Plan"], axis: int) -> "Plan":
        # Without the dtype, the records would lose their padding, and so change their type.
        arrays = zip(*plans, strict=True)
        return cls(*(np.concatenate(parts, axis, dtype=parts[0].dtype) for parts in arrays))


NO_PLAN = Plan(np.zeros((0, 0, 0), ORDER), np.zeros((0, 0, 0)))


class Commitment(NamedTuple):
    set_point: float  # as a share of each store's energy
    restore_kw: float
    plan: Plan = NO_PLAN  # of the window


@give_orders.register(Commitment)
@inline
def _give_orders(
    controller: Commitment, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    if len(controller.plan.units):
        _follow(controller.plan, state, t)
    elif microgrid.settings.has_stores:
        # A store never discharges to export, and it takes a surplus before a tie does.
        most_kw = max(stores.aim_at(state.bank, controller.set_point), -controller.restore_kw)
        orders.aim_stores(state, -across(state.block[0]).can_take_kw, most_kw)


@inline
def _follow(plan: Plan, state: State, t: int) -> None:
    for k in range(WIDTH):
        column = min(k, plan.units.shape[1] - 1)
        for i in range(plan.units.shape[2]):
            _obey(state.running[i], plan.units[t, column, i], k)
        for j in range(len(state.bank.stores)):
            state.bank.levels[j].planned_kw[k] = plan.stored_kwh[t, column, j]  # for the moment
    aim_kw = spread(0.0)
    for j in range(len(state.bank.stores)):
        aim_kw += orders.towards(state, j, across(state.bank.levels[j]).planned_kw)
    orders.aim_stores(state, aim_kw, aim_kw)
    across(state.block[0]).has_orders = True


@inline
def _obey(unit: Records, order: Records, k: int) -> None:
    if order.on:
        unit.can_off[k] &= not unit.can_on[k]
        unit.floor_kw[k] = min(max(unit.floor_kw[k], order.low_kw), unit.ceiling_kw[k])
        unit.ceiling_kw[k] = max(min(unit.ceiling_kw[k], order.high_kw), unit.floor_kw[k])
    elif unit.can_off[k]:
        unit.can_on[k] = False
    else:
        unit.ceiling_kw[k] = unit.floor_kw[k]


@cached_in_place
def operate(controller: Commitment, plant: PlantArrays) -> None:
    run_steps(controller, plant)
