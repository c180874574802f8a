"""Unit commitment in one scenario at a time, where heat binds or the units are many."""

import math

from montecarlo.compiled import inline
from planning.operation.plant.fleet import heat_kw
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.least_cost.search import commit
from powerflow.heat import route_heat
from powerflow.lanes import Floats, Records

HEAT_TOLERANCE_KW = 1e-6
_FOLLOWING_ROUNDS, _MAX_HEAT_ROUNDS = 6, 100


@inline
def commit_lane(
    microgrid: Microgrid, state: State, kw: Floats, k: int, power: tuple[float, ...]
) -> None:
    """Set each source's on, kw and share in lane k."""
    take_lane(state.fleet, state.running, k)
    _commit_with_pipes(microgrid, state, kw, k, power)
    give_lane(state.fleet, state.running, k)


@inline
def give_lane(fleet: Records, running: Records, k: int) -> None:
    for i in range(len(fleet)):
        source, status = fleet[i], running[i]
        status.on[k], status.kw[k], status.share[k] = source.on, source.kw, source.share


@inline
def take_lane(fleet: Records, running: Records, k: int) -> None:
    for i in range(len(fleet)):
        source, status = fleet[i], running[i]
        source.floor_kw, source.ceiling_kw = status.floor_kw[k], status.ceiling_kw[k]
        source.cost_1 = status.price[k]
        source.on_cost, source.off_cost = status.on_cost[k], status.off_cost[k]
        source.was_on, source.can_on, source.can_off = (
            status.was_on[k],
            status.can_on[k],
            status.can_off[k],
        )


@inline
def _commit_with_pipes(
    microgrid: Microgrid, state: State, kw: Floats, k: int, power: tuple[float, ...]
) -> None:
    """Commit for the heat load plus the least allowance for the pipes that serves all it can.

    That is usually their loss, found in a few rounds by following it. But a pipe's loss jumps when
    it starts to flow, so the search keeps a bracket, and bisects where following would cycle.
    """
    heat_load_kw, allowances_kw, fleet = (
        state.block[0].heat_kw[k],
        state.block[0].pipe_allowance_kw,
        state.fleet,
    )
    units = microgrid.rows.battery - microgrid.rows.units
    too_little_kw, enough_kw, unavoidable_kw = -math.inf, math.inf, 0.0
    allowance_kw = max(0.0, allowances_kw[k])
    for done in range(_MAX_HEAT_ROUNDS):
        need = power[0], heat_load_kw + allowance_kw, power[1], power[2], power[3]
        heat_short_kw = commit(fleet, units, need, state.splits)[0]
        allowances_kw[k], state.block[0].heat_short_kw[k] = allowance_kw, heat_short_kw
        if len(microgrid.pipes) == 0:
            return
        spare_kw = -heat_load_kw
        for i in range(len(fleet)):
            spare_kw += heat_kw(fleet[i], fleet[i].kw) if fleet[i].on else 0.0
        if spare_kw > microgrid.settings.ample_heat_kw and allowance_kw == 0.0:
            return
        _set_heat_balances(microgrid, state, kw, k)
        loss_kw, dumped_kw, unserved_kw = route_heat(state.nodes, microgrid.pipes)
        if heat_short_kw > 0.0 and unserved_kw > unavoidable_kw + HEAT_TOLERANCE_KW:
            # Even full output leaves this much unserved, so less output need do no better.
            too_little_kw, unavoidable_kw = -heat_load_kw - 1.0, unserved_kw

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
    nodes, fleet = state.nodes, state.fleet
    for i in range(len(nodes)):
        nodes[i].balance_kw = state.other_heat_kw[i, k]
    for i in range(len(fleet)):
        if fleet[i].on:
            nodes[fleet[i].heat_node].balance_kw += heat_kw(fleet[i], fleet[i].kw)
    for i in range(len(microgrid.heat_load_nodes)):
        nodes[microgrid.heat_load_nodes[i]].balance_kw -= kw[microgrid.rows.heat_loads + i, k]
