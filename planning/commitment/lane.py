"""One scenario's step, apart from the power flow: its demand, its dispatch, and its accounts."""

import math

from planning.commitment.fleet import (
    BOILERS,
    CURTAILMENT,
    EPSILON_KW,
    close_step,
    heat_kw,
    open_step,
    variable_cost,
)
from planning.commitment.layout import Microgrid, State
from planning.commitment.search import commit
from powerflow.compiled import inline, spliced
from powerflow.heat_network import route_heat
from powerflow.lanes import Floats, Records

HEAT_TOLERANCE_KW = 1e-6
_FOLLOWING_ROUNDS, _MAX_HEAT_ROUNDS = 6, 100


@inline
def begin(microgrid: Microgrid, state: State, kw: Floats, k: int) -> None:
    rows, rules, lane = microgrid.rows, microgrid.rules, state.lanes[k]
    lane.load_kw = _total(kw, 0, rows.renewables, k)
    lane.renewable_kw = _total(kw, rows.renewables, rows.units, k)
    lane.heat_kw = _total(kw, rows.heat_loads, rows.boilers, k)
    lane.reserve_kw = (
        rules.reserve_kw
        + rules.reserve_of_load * lane.load_kw
        + rules.reserve_of_renewables * lane.renewable_kw
    )
    for row in range(rows.renewables, rows.units):
        state.available_kw[row, k] = kw[row, k]
    fleet, units = state.fleets[k], rows.battery - rows.units
    fleet[units + CURTAILMENT].floor_kw = -lane.renewable_kw if rules.curtail else 0.0
    open_step(fleet, units, rules.step_h)


@inline
def _total(kw: Floats, first: int, end: int, k: int) -> float:
    total = 0.0
    for row in range(first, end):
        total += kw[row, k]
    return total


@spliced
def dispatch(microgrid: Microgrid, state: State, kw: Floats, k: int) -> None:
    """Commit for the lane's present losses, and write each asset's power and share."""
    rows, lane, fleet = microgrid.rows, state.lanes[k], state.fleets[k]
    units = rows.battery - rows.units
    battery_kw = lane.load_kw + lane.losses_kw - lane.renewable_kw
    _commit_with_pipes(microgrid, state, kw, k, battery_kw)

    curtailment = fleet[units + CURTAILMENT]
    if microgrid.rules.curtail:
        for row in range(rows.renewables, rows.units):
            available_kw = state.available_kw[row, k]
            part = available_kw / lane.renewable_kw if available_kw > 0.0 else 0.0
            kw[row, k] = max(0.0, available_kw + part * curtailment.kw)
            state.shares[row, k] = part * curtailment.share
    battery_kw -= curtailment.kw
    battery_share = 1.0 - curtailment.share
    for i in range(units):
        kw[rows.units + i, k], state.shares[rows.units + i, k] = fleet[i].kw, fleet[i].share
        battery_kw -= fleet[i].kw
        battery_share -= fleet[i].share
    kw[rows.battery, k] = battery_kw if abs(battery_kw) > EPSILON_KW else 0.0
    state.shares[rows.battery, k] = battery_share


@spliced
def _commit_with_pipes(
    microgrid: Microgrid, state: State, kw: Floats, k: int, demand_kw: float
) -> None:
    """Commit for the heat load plus the least allowance for the pipes that serves all it can.

    That is usually their loss, found in a few rounds by following it. But a pipe's loss jumps when
    it starts to flow, so the search keeps a bracket, and bisects where following would cycle.
    """
    lane, fleet = state.lanes[k], state.fleets[k]
    units = microgrid.rows.battery - microgrid.rows.units
    too_little_kw, enough_kw, unavoidable_kw = -math.inf, math.inf, 0.0
    allowance_kw = max(0.0, lane.pipe_allowance_kw)
    for done in range(_MAX_HEAT_ROUNDS):
        need = demand_kw, lane.heat_kw + allowance_kw, lane.reserve_kw
        heat_short_kw, lane.reserve_short_kw, _, _ = commit(fleet, units, need, state.splits)
        lane.pipe_allowance_kw = allowance_kw
        if len(microgrid.pipes) == 0:
            return
        spare_kw = -lane.heat_kw
        for i in range(len(fleet)):
            spare_kw += heat_kw(fleet[i], fleet[i].kw) if fleet[i].on else 0.0
        if spare_kw > microgrid.rules.ample_heat_kw and allowance_kw == 0.0:
            return
        _set_heat_balances(microgrid, state, kw, k)
        loss_kw, dumped_kw, unserved_kw = route_heat(state.nodes, microgrid.pipes)
        if heat_short_kw > 0.0 and unserved_kw > unavoidable_kw + HEAT_TOLERANCE_KW:
            # Even full output leaves this much unserved, so less output need do no better.
            too_little_kw, unavoidable_kw = -lane.heat_kw - 1.0, unserved_kw

        following = done < _FOLLOWING_ROUNDS
        lacking_kw = unserved_kw - unavoidable_kw
        if lacking_kw > HEAT_TOLERANCE_KW:
            too_little_kw = max(allowance_kw, spare_kw)
            exact = following and dumped_kw < HEAT_TOLERANCE_KW
            allowance_kw = too_little_kw + lacking_kw * (1.0 if exact else 4.0**done)
        else:
            enough_kw = min(allowance_kw, spare_kw)
            allowance_kw = loss_kw - unserved_kw
            if enough_kw - max(too_little_kw, allowance_kw) < HEAT_TOLERANCE_KW:
                return
        if enough_kw - too_little_kw < HEAT_TOLERANCE_KW:
            allowance_kw = enough_kw
        elif enough_kw - too_little_kw < math.inf and not (
            following and too_little_kw < allowance_kw < enough_kw
        ):
            allowance_kw = 0.5 * (too_little_kw + enough_kw)


@inline
def _set_heat_balances(microgrid: Microgrid, state: State, kw: Floats, k: int) -> None:
    nodes, fleet = state.nodes, state.fleets[k]
    for i in range(len(nodes)):
        nodes[i].balance_kw = 0.0
    for i in range(len(fleet)):
        if fleet[i].on:
            nodes[fleet[i].heat_node].balance_kw += heat_kw(fleet[i], fleet[i].kw)
    for i in range(len(microgrid.heat_load_nodes)):
        nodes[microgrid.heat_load_nodes[i]].balance_kw -= kw[microgrid.rows.heat_loads + i, k]


@inline
def finish(microgrid: Microgrid, state: State, kw: Floats, k: int, step: Records) -> None:
    """Record the dispatch that stands, and carry it into the next step."""
    rows, lane, fleet = microgrid.rows, state.lanes[k], state.fleets[k]
    units = rows.battery - rows.units
    cost_per_h = fuel_kw = chp_heat_kw = starts = 0.0
    for i in range(len(fleet)):
        source = fleet[i]
        if units <= i < units + BOILERS:
            continue
        if not source.on:
            cost_per_h += source.off_cost
            continue
        cost_per_h += source.on_cost + variable_cost(source, source.kw)
        fuel_kw += source.fuel_0 + (source.fuel_1 + source.fuel_2 * source.kw) * source.kw
        if i < units:
            chp_heat_kw += heat_kw(source, source.kw)
            starts += source.has_past and not source.was_on
        else:
            kw[rows.boilers + i - units - BOILERS, k] = source.kw
    step.operating_cost = cost_per_h * microgrid.rules.step_h
    step.fuel_kw, step.chp_heat_kw, step.starts = fuel_kw, chp_heat_kw, starts
    step.losses_kw, step.reserve_short_kw = lane.losses_kw, lane.reserve_short_kw
    step.curtailed_kw = 0.0 - fleet[units + CURTAILMENT].kw
    _set_heat_balances(microgrid, state, kw, k)
    step.pipe_loss_kw, step.heat_dumped_kw, unserved_kw = route_heat(state.nodes, microgrid.pipes)
    step.heat_unserved_kw = unserved_kw if unserved_kw > HEAT_TOLERANCE_KW else 0.0
    lane.pipe_allowance_kw = 0.0
    close_step(fleet, units)
