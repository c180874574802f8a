"""Orders that were written into an array, one step at a time."""

from typing import NamedTuple

from montecarlo.compiled import cached_with_callees
from planning.operation.dispatch import Flows
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, Records, load, spread, where


class Written(NamedTuple):
    kw: Floats  # (rows, WIDTH); NaN for no order


@give_orders.register(Written)
@inline
def _give_orders(
    controller: Written, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    rows, block = microgrid.rows, across(state.block[0])
    for i in range(rows.battery - rows.units):
        status, kw = across(state.running[i]), load(controller.kw, rows.units + i)
        is_ordered, within_kw = kw == kw, min(max(kw, status.floor_kw), status.ceiling_kw)
        if state.fleet[i].is_fuelled:
            can_on, can_off, ceiling_kw = status.can_on, status.can_off, status.ceiling_kw
            orders.switch(state.running[i], kw > 0.0)
            status.can_on = where(is_ordered, status.can_on, can_on)
            status.can_off = where(is_ordered, status.can_off, can_off)
            status.floor_kw = where(is_ordered, within_kw, status.floor_kw)
            status.ceiling_kw = ceiling_kw
        status.ceiling_kw = where(is_ordered, within_kw, status.ceiling_kw)
    orders.aim_stores(state, *_aim(state.bank.levels, controller.kw, rows.battery))
    block.tank_aim_kw = _aim(state.tanks.levels, controller.kw, rows.heat_stores)[1]
    block.has_orders = block.is_binding = True


@inline
def _aim(levels: Records, ordered_kw: Floats, first_row: int) -> tuple[Lanes, Lanes]:
    """The range of these stores together. Those with no order are the first to give."""
    low_kw = high_kw = spread(0.0)
    for j in range(len(levels)):
        level, kw = across(levels[j]), load(ordered_kw, first_row + j)
        within_kw = min(max(kw, -level.can_take_kw), level.can_give_kw)
        level.planned_kw = where(kw == kw, within_kw, 0.0)
        level.is_first = ~(kw == kw)
        low_kw += where(kw == kw, within_kw, -level.can_take_kw)
        high_kw += where(kw == kw, within_kw, level.can_give_kw)
    return low_kw, high_kw


@cached_with_callees
def operate(controller: Written, plant: PlantArrays) -> None:
    run_steps(controller, plant)
