"""A step of every scenario, apart from the power flow: its demand, dispatch and heat."""

import math

from planning.operation.dispatch import Flows
from planning.operation.plant import heat_routing, step_inputs, storage
from planning.operation.plant.fleet import BOILERS, CURTAILMENT, EPSILON_KW, heat_kw
from planning.operation.plant.layout import Microgrid, State, StepInputs
from planning.operation.plant.least_cost.enumeration import Need, commit_all
from planning.operation.plant.least_cost.scalar_commitment import HEAT_TOLERANCE_KW, commit_lane
from planning.operation.plant.running import close_step
from planning.operation.shedding import curtail, total_kw
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Mask,
    Records,
    any_lane,
    lane,
    load,
    spread,
    store,
    where,
)


@inline
def begin(microgrid: Microgrid, state: State, inputs: StepInputs, kw: Floats, t: int) -> None:
    rows, settings, block = microgrid.rows, microgrid.settings, across(state.block[0])
    block.load_kw = total_kw(kw, 0, rows.renewables)
    block.renewable_kw = total_kw(kw, rows.renewables, rows.units)
    block.heat_kw = total_kw(kw, rows.heat_loads, rows.boilers)
    block.reserve_kw = (
        settings.reserve_kw
        + settings.reserve_of_load * block.load_kw
        + settings.reserve_of_renewables * block.renewable_kw
    )
    units = rows.battery - rows.units
    if settings.curtail:
        across(state.running[units + CURTAILMENT]).floor_kw = -block.renewable_kw
    step_inputs.open_units(state, units, inputs, t, settings.step_h)
    block.pipe_allowance_kw, block.off_plan = 0.0, False
    if len(inputs.plan.units):
        step_inputs.follow(state, inputs, t)
        block.on_plan = True
    if settings.has_stores:
        storage.begin(microgrid, state, len(inputs.plan.units) > 0)


@inline
def dispatch(
    microgrid: Microgrid,
    state: State,
    available_kw: Floats,
    kw: Floats,
    wanted: Mask,
    is_rough: bool,
) -> Mask:
    """Commit for the present losses, and write each asset's power and share.

    If rough, the lanes that need a search of their own are left out. Returns those that are done.
    """
    block, has_size = across(state.block[0]), microgrid.settings.battery_has_size
    units = microgrid.rows.battery - microgrid.rows.units
    net_kw = block.load_kw + block.losses_kw - block.renewable_kw
    if any_lane(block.on_plan):
        step_inputs.leave_plan_if_short(
            state, units, net_kw if has_size else spread(-math.inf), wanted
        )
    need = storage.need(microgrid, state, net_kw)
    left = wanted & ~_commit_together(microgrid, state, need, wanted)
    if any_lane(left) and not is_rough:
        for k in range(WIDTH):
            if lane(left, k):
                power = lane(need[0], k), lane(need[1], k), lane(need[2], k)
                commit_lane(microgrid, state, kw, k, power)
    _write_powers(microgrid, state, available_kw, kw, net_kw)
    return wanted & ~left if is_rough else wanted


@inline
def _commit_together(microgrid: Microgrid, state: State, need: Need, wanted: Mask) -> Mask:
    """Returns the lanes in which the cheapest power makes heat enough."""
    block, units = across(state.block[0]), microgrid.rows.battery - microgrid.rows.units
    wanted &= (block.pipe_allowance_kw == 0.0) & microgrid.settings.has_few_units
    if not any_lane(wanted):
        return wanted
    commit_all(state.fleet, state.running, units, need, wanted)
    spare_kw = -block.heat_kw
    for i in range(units):
        status = across(state.running[i])
        spare_kw += where(status.on, heat_kw(state.fleet[i], status.kw), 0.0)
    least_kw = microgrid.settings.ample_heat_kw if len(microgrid.pipes) else -EPSILON_KW
    return wanted & (spare_kw > least_kw)


@inline
def _write_powers(
    microgrid: Microgrid, state: State, available_kw: Floats, kw: Floats, battery_kw: Lanes
) -> None:
    rows, block, has_size = (
        microgrid.rows,
        across(state.block[0]),
        microgrid.settings.battery_has_size,
    )
    units, share = rows.battery - rows.units, spread(1.0)
    for i in range(units):
        status = across(state.running[i])
        store(kw, rows.units + i, status.kw)
        store(state.shares, rows.units + i, status.share)
        battery_kw, share = battery_kw - status.kw, share - status.share
    cut = across(state.running[units + CURTAILMENT])
    if has_size or (microgrid.settings.has_stores and microgrid.settings.curtail):
        cut.kw, cut.share = storage.curtailment(block, battery_kw, share)
    battery_kw, share = battery_kw - cut.kw, share - cut.share
    if has_size:
        battery_kw, share = storage.shed(microgrid, state, available_kw, kw, (battery_kw, share))
    if has_size or microgrid.settings.curtail:
        curtail(available_kw, kw, rows.renewables, rows.units, -cut.kw)
        share_per_kw = where(block.renewable_kw > 0.0, cut.share / block.renewable_kw, 0.0)
        for row in range(rows.renewables, rows.units):
            store(state.shares, row, load(available_kw, row) * share_per_kw)
    store(kw, rows.battery, where(abs(battery_kw) > EPSILON_KW, battery_kw, 0.0))
    store(state.shares, rows.battery, share)
    if rows.stores < rows.heat_stores:
        storage.share_out(microgrid, state, kw)


@inline
def finish(microgrid: Microgrid, state: State, flows: Flows, t: int, logged: Records) -> None:
    """Record the dispatch that stands, and carry it into the next step."""
    rows, block, step = microgrid.rows, across(state.block[0]), across(logged)
    units, kw, site = rows.battery - rows.units, flows.kw[t], across(flows.site[t])
    chp_heat_kw = spread(0.0)
    for i in range(rows.hydro - rows.units):
        status = across(state.running[i])
        store(flows.on[t], i, where(status.on, 1.0, 0.0))
        chp_heat_kw += where(status.on, heat_kw(state.fleet[i], status.kw), 0.0)
    for i in range(rows.end - rows.boilers):
        store(kw, rows.boilers + i, across(state.running[units + BOILERS + i]).kw)
    site.chp_heat_kw, site.losses_kw = chp_heat_kw, block.losses_kw
    step.off_plan = where(block.off_plan, 1.0, 0.0)
    if microgrid.settings.has_stores:
        storage.finish(microgrid, state, flows, t)
    heat_routing.set_balances(microgrid, state, kw)
    site.pipe_loss_kw, site.heat_dumped_kw, unserved_kw = heat_routing.route(microgrid, state)
    site.heat_unserved_kw = where(unserved_kw > HEAT_TOLERANCE_KW, unserved_kw, 0.0)
    short_kw = block.load_kw + block.losses_kw - block.renewable_kw + block.reserve_kw
    for i in range(units):
        status = across(state.running[i])
        short_kw -= where(status.on, status.free_ceiling_kw, 0.0)
        close_step(state.fleet[i], state.running[i])
    step.reserve_short_kw = max(0.0, min(block.reserve_kw, short_kw - block.can_give_kw))
