"""What a step brings the units from outside: water and prices, failures, and a plan's orders."""

from planning.operation.plant.fleet import BOILERS, EPSILON_KW, heat_kw
from planning.operation.plant.layout import State, StepInputs
from planning.operation.plant.running import open_step
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import WIDTH, Lanes, Mask, Records, spread, where


@inline
def open_units(state: State, units: int, inputs: StepInputs, t: int, step_h: float) -> None:
    offered = inputs.offers.shape[1]
    for j in range(offered):
        unit, offer = state.fleet[units - offered + j], inputs.offers[t, j]
        unit.min_kw, unit.max_kw, unit.cost_1 = offer.min_kw, offer.max_kw, offer.cost_1
    for i in range(units):
        is_down = across(inputs.down[t, i]).is_down if inputs.down.shape[1] else spread(False)
        open_step(state.fleet[i], state.running[i], is_down, step_h)


@inline
def follow(state: State, inputs: StepInputs, t: int) -> None:
    """Hold each unit to the plan, as far as its failures, ramps and minimum times allow."""
    orders = inputs.plan.units
    for k in range(WIDTH):
        column = min(k, orders.shape[1] - 1)
        state.block[0].target_kwh[k] = inputs.plan.stored_kwh[t, column]
        for i in range(orders.shape[2]):
            _obey(state.running[i], orders[t, column, i], k)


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


@inline
def leave_plan_if_short(state: State, units: int, net_kw: Lanes, wanted: Mask) -> None:
    """Free the units where those that may run would leave load or heat unserved."""
    block = across(state.block[0])
    short_kw, cold_kw = net_kw - block.can_give_kw, block.heat_kw + block.pipe_allowance_kw
    for i in range(units):
        status = across(state.running[i])
        short_kw -= where(status.can_on, status.ceiling_kw, 0.0)
        cold_kw -= where(status.can_on, heat_kw(state.fleet[i], status.ceiling_kw), 0.0)
    for i in range(units + BOILERS, len(state.fleet)):
        cold_kw -= state.fleet[i].max_kw
    leaves = wanted & block.on_plan & (max(short_kw, cold_kw) > 10 * EPSILON_KW)
    block.on_plan, block.off_plan = block.on_plan & ~leaves, block.off_plan | leaves
    for i in range(units):
        status = across(state.running[i])
        status.floor_kw = where(leaves, status.free_floor_kw, status.floor_kw)
        status.ceiling_kw = where(leaves, status.free_ceiling_kw, status.ceiling_kw)
        status.can_on = where(leaves, status.free_can_on, status.can_on)
        status.can_off = where(leaves, status.free_can_off, status.can_off)
