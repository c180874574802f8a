"""Where a step's heat goes, in every scenario."""

from planning.operation.plant.fleet import heat_kw
from planning.operation.plant.layout import Microgrid, State
from powerflow.compiled import inline
from powerflow.heat_network import route_heat
from powerflow.lane_records import across
from powerflow.lanes import WIDTH, Floats, Lanes, any_lane, lane, load, spread, store, where


@inline
def set_balances(microgrid: Microgrid, state: State, kw: Floats) -> None:
    balances = state.balances_kw
    for node in range(len(balances)):
        store(balances, node, load(state.other_heat_kw, node))
    for i in range(len(state.fleet)):
        source, status = state.fleet[i], across(state.running[i])
        made_kw = where(status.on, heat_kw(source, status.kw), 0.0)
        store(balances, source.heat_node, load(balances, source.heat_node) + made_kw)
    for i in range(len(microgrid.heat_load_nodes)):
        node = microgrid.heat_load_nodes[i]
        store(balances, node, load(balances, node) - load(kw, microgrid.rows.heat_loads + i))


@inline
def route(microgrid: Microgrid, state: State) -> tuple[Lanes, Lanes, Lanes]:
    """The pipes' loss, the heat that is dumped, and that which is unserved.

    Pipes carry nothing unless one node lacks heat and another has some to spare.
    """
    balances, routed = state.balances_kw, across(state.block[0])
    spare_kw = lacking_kw = spread(0.0)
    for node in range(len(balances)):
        spare_kw += max(0.0, load(balances, node))
        lacking_kw += max(0.0, -load(balances, node))
    routed.pipe_loss_kw, routed.heat_dumped_kw, routed.heat_unserved_kw = 0.0, spare_kw, lacking_kw
    flows, each = routed.is_used & (spare_kw > 0.0) & (lacking_kw > 0.0), state.block[0]
    for k in range(WIDTH * any_lane(flows)):
        if lane(flows, k):
            for node in range(len(balances)):
                state.nodes[node].balance_kw = balances[node, k]
            found = route_heat(state.nodes, microgrid.pipes)
            each.pipe_loss_kw[k], each.heat_dumped_kw[k], each.heat_unserved_kw[k] = found
    return routed.pipe_loss_kw, routed.heat_dumped_kw, routed.heat_unserved_kw
