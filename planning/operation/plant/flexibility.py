"""Flexible loads, heat pumps and heat stores, which are steered around the commitment.

The controller sees what the flexible loads need now. After its orders, a trial commitment for power
alone shows the surplus, the units' heat and the price of more power. The loads and pumps are set by
that, and the units then commit for what is left. Last, the heat stores give what is lacking, or
take what would be dumped, and boilers stand in for a pump that was cut.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.operation import flexible_loads, stores
from planning.operation.flexible_loads import Owed
from planning.operation.ledger.flows import Flows
from planning.operation.plant import balance, orders, water
from planning.operation.plant.commitment import give_lane, take_lane
from planning.operation.plant.fleet import (
    BOILERS,
    EPSILON_KW,
    has_few_choices,
    heat_kw,
    incremental_price,
    marginal_price,
)
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.least_cost.enumeration import commit_all
from planning.operation.plant.least_cost.search import commit
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Mask,
    Records,
    across,
    any_lane,
    lane,
    load,
    spread,
    store,
    where,
)

PUMP = np.dtype([("row", "i8"), ("heat_node", "i8"), ("max_heat_kw", "f8")])
_FOLLOWING_ROUNDS, _MOST_ROUNDS, _HEAT_TOLERANCE_KW = 8, 50, 1e-8


class Flexibility(NamedTuple):
    owed: Owed
    pumps: Records
    cop: Floats  # (pumps, WIDTH): in this step
    boilers: np.ndarray  # their places in the fleet, the cheapest first
    boiler_price: float  # of the cheapest, per kWh: what a pump's heat is worth
    offers_kw: Floats  # (nodes, WIDTH): scratch


def new_flexibility(system: System, timetable: Records) -> Flexibility:
    pumps = [(system.row[p.key], p.heat_node, p.max_heat_kw) for p in system.heat_pumps]
    first = system.rows.battery - system.rows.units + BOILERS
    boilers = enumerate(system.sources_of("boiler"), first)
    prices = {place: boiler.cost[1] for place, boiler in boilers if boiler.rated_kw > 0}
    return Flexibility(
        flexible_loads.nothing_owed(timetable),
        np.array(pumps, PUMP),
        lanes.zeros(len(pumps)),
        np.array(sorted(prices, key=prices.__getitem__), np.int64),
        float(min(prices.values(), default=math.inf)),
        lanes.zeros(len(system.heat_network.nodes)),
    )


@inline
def begin(microgrid: Microgrid, state: State, flexible: Flexibility, flows: Flows, t: int) -> None:
    """Unless they are given another aim, the heat stores give before anything else makes heat."""
    rows, block, count = microgrid.rows, across(state.block[0]), len(flexible.owed.left)
    kw, block.tank_aim_kw = flows.kw[t], stores.open_step(state.tanks)[0]
    for j in range(len(flexible.pumps)):
        store(kw, rows.heat_pumps + j, 0.0)
        store(flexible.cop, j, load(flows.cop[t], j))
    block.load_kw += flexible_loads.open_step(flexible.owed, t, kw, rows.flexible_loads)
    surplus_kw = block.renewable_kw - block.load_kw - block.losses_kw
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        surplus_kw += water.free_kw(state.running[i])
    block.load_kw += flexible_loads.take_surplus(
        flexible.owed, t, kw, rows.flexible_loads, surplus_kw
    )
    for j in range(count):  # the least urgent is shed first
        state.shedding[j].row = (
            rows.flexible_loads + flexible.owed.slots[t, count - 1 - j].by_deadline
        )


@kernel
def steer(
    microgrid: Microgrid,
    state: State,
    flexible: Flexibility,
    available_kw: Floats,
    kw: Floats,
    t: int,
) -> None:
    """Add what they take to the step's load, and take what they give from its heat load."""
    rows, block, tanks = microgrid.rows, across(state.block[0]), state.tanks
    for node in range(len(state.other_heat_kw)):
        store(state.other_heat_kw, node, 0.0)
    stores.share_out(tanks, block.tank_aim_kw, kw, rows.heat_stores)
    range_kw = block.tank_spare_kw = spread(0.0)
    for j in range(len(tanks.stores)):
        level, tank_kw = across(tanks.levels[j]), load(kw, rows.heat_stores + j)
        _add(state.other_heat_kw, tanks.stores[j].heat_node, tank_kw)
        block.heat_kw -= tank_kw
        block.tank_spare_kw += level.can_give_kw - tank_kw
        range_kw += tank_kw + level.can_take_kw
    for j, pump in enumerate(flexible.pumps):
        pumped_kw = load(flexible.cop, j) * load(kw, pump.row)
        _add(state.other_heat_kw, pump.heat_node, pumped_kw)
        block.heat_kw -= pumped_kw
    # A schedule knows nothing of the pipes' losses, for which a pump may have to make up.
    is_scheduled = any_lane(block.is_scheduled)
    if rows.flexible_loads < rows.heat_loads and (len(microgrid.pipes) or not is_scheduled):
        surplus_kw = where(block.is_scheduled, 0.0, _try_commitment(microgrid, state))
        taken_kw = flexible_loads.take_surplus(
            flexible.owed, t, kw, rows.flexible_loads, surplus_kw
        )
        block.load_kw += taken_kw
        if len(flexible.pumps):
            _set_pumps(microgrid, state, flexible, kw, surplus_kw - taken_kw, range_kw)
    for row in range(rows.flexible_loads, rows.heat_loads):
        store(available_kw, row, load(kw, row))
        store(state.asked_kw, row, load(kw, row))


@inline
def _add(by_node: Floats, node: int, kw: Lanes) -> None:
    store(by_node, node, load(by_node, node) + kw)


@inline
def _try_commitment(microgrid: Microgrid, state: State) -> Lanes:
    """Returns the power that is to spare with the fuelled units at their least."""
    rows, block = microgrid.rows, across(state.block[0])
    units, net_kw = rows.battery - rows.units, block.load_kw + block.losses_kw - block.renewable_kw
    need = orders.reserve_need(microgrid, state, net_kw)
    is_few = block.is_used & has_few_choices(state.running, units)
    if any_lane(is_few):
        commit_all(state.fleet, state.running, units, need, is_few)
    for k in range(WIDTH):
        if lane(block.is_used & ~is_few, k):
            take_lane(state.fleet, state.running, k)
            power = lane(need[0], k), 0.0, lane(need[1], k), lane(need[2], k), lane(need[3], k)
            commit(state.fleet, units, power, state.splits)
            give_lane(state.fleet, state.running, k)
    surplus_kw = -net_kw
    for i in range(rows.ties - rows.units):
        status = across(state.running[i])
        free_kw = max(water.free_kw(state.running[i]), status.floor_kw)
        surplus_kw += where(status.on, free_kw, 0.0)
    return max(surplus_kw, 0.0)


@inline
def _set_pumps(
    microgrid: Microgrid,
    state: State,
    flexible: Flexibility,
    kw: Floats,
    surplus_kw: Lanes,
    tanks_kw: Lanes,
) -> None:
    """Each makes the heat that is lacking, unless a boiler is cheaper; and more from a surplus.

    `tanks_kw` is the range of the heat stores, from their aim to full charge.
    """
    rows, block = microgrid.rows, across(state.block[0])
    units, boilers_kw = rows.battery - rows.units, 0.0
    for i in flexible.boilers:
        boilers_kw += state.fleet[i].max_kw
    spare_kw = block.can_give_kw + block.renewable_kw - block.load_kw - block.losses_kw
    useful_kw = block.heat_kw + tanks_kw
    heat_per_kw = more_heat_kw = exported_kw = spread(0.0)  # the first two, as CHP follows the load
    for i in range(units):
        unit, status = state.fleet[i], across(state.running[i])
        made_kw = where(status.on, heat_kw(unit, status.kw), 0.0)
        spare_kw += where(status.free_can_on, status.free_ceiling_kw, 0.0)
        useful_kw, exported_kw = useful_kw - made_kw, exported_kw - min(status.kw, 0.0)
        heat_per_kw += status.share * (unit.heat_1 + 2.0 * unit.heat_2 * status.kw)
        more_heat_kw += where(status.share > 0.0, heat_kw(unit, status.ceiling_kw) - made_kw, 0.0)
    spare_kw = spare_kw if microgrid.settings.battery_has_size else spread(math.inf)
    price = marginal_price(state.fleet, state.running, units)
    for turn in range(len(flexible.pumps) ** 2):  # the best first, which may differ by lane
        place, j = divmod(turn, len(flexible.pumps))
        is_next = _place_by_cop(flexible.cop, j) == float(place)
        if not any_lane(is_next):
            continue
        pump, cop = flexible.pumps[j], load(flexible.cop, j)
        room_kw = where(is_next, pump.max_heat_kw / cop - load(kw, pump.row), 0.0)
        worth_per_kwh = cop * flexible.boiler_price
        for node in range(len(flexible.offers_kw)):
            store(
                flexible.offers_kw, node, room_kw * cop if node == pump.heat_node else spread(0.0)
            )
        is_cheaper, most_kw = (price < worth_per_kwh) & ~block.is_scheduled, spare_kw
        lacking_kw = _exchanged_kw(microgrid, state, flexible.offers_kw, kw, 1.0)
        if boilers_kw > 0.0:
            balance.set_balances(microgrid, state, kw)
            beyond_kw = balance.distribute_heat(microgrid, state)[2] - boilers_kw
            beyond_kw = max(beyond_kw + microgrid.settings.ample_heat_kw, 0.0)
            lacking_kw = where(is_cheaper, lacking_kw, min(beyond_kw, lacking_kw))
            cheap_kw = _cheap_kw(state, units, worth_per_kwh)
            most_kw = min(most_kw, max(cheap_kw, beyond_kw / cop))
        bought_kw = max(lacking_kw - cop * surplus_kw, 0.0)
        by_chp_kw = min(bought_kw * heat_per_kw / (cop + heat_per_kw), more_heat_kw)
        firm_kw = min((lacking_kw - by_chp_kw) / cop, most_kw)
        free_kw = surplus_kw - block.can_take_kw - where(is_cheaper, 0.0, exported_kw)
        pump_kw = min(max(firm_kw, min(free_kw, useful_kw / cop)), room_kw)
        pump_kw = where(pump_kw > EPSILON_KW, pump_kw, 0.0)
        store(kw, pump.row, load(kw, pump.row) + pump_kw)
        _add(state.other_heat_kw, pump.heat_node, cop * pump_kw)
        block.load_kw, block.heat_kw = block.load_kw + pump_kw, block.heat_kw - cop * pump_kw
        surplus_kw = where(is_next, max(surplus_kw - pump_kw, 0.0), surplus_kw)
        spare_kw, useful_kw = spare_kw - pump_kw, useful_kw - cop * pump_kw


@inline
def _place_by_cop(cop: Floats, j: int) -> Lanes:
    """How many pumps are better than the j-th, or as good and before it."""
    place = spread(0.0)
    for other in range(len(cop)):
        lead = load(cop, other) - load(cop, j)
        place += where(lead >= 0.0 if other < j else lead > 0.0, 1.0, 0.0)
    return place


@inline
def _cheap_kw(state: State, units: int, worth_per_kwh: Lanes) -> Lanes:
    """The load that can be added before a source that is dearer than this has to rise."""
    block = across(state.block[0])
    cheap_kw = block.aim_high_kw + block.renewable_kw - block.load_kw - block.losses_kw
    for i in range(units):
        status = across(state.running[i])
        is_cheap = incremental_price(state.fleet[i], state.running[i]) < worth_per_kwh
        cheap_kw += where(is_cheap, status.ceiling_kw, status.kw)
    return cheap_kw


@kernel
def _exchanged_kw(
    microgrid: Microgrid, state: State, offers_kw: Floats, kw: Floats, sign: float
) -> Lanes:
    """How much of these offers the heat loads need; or with a sign of -1, how much is to spare.

    What the pipes lose changes little with it, so following the unserved heat soon settles.
    """
    total_kw = spread(0.0)
    for node in range(len(offers_kw)):
        total_kw += load(offers_kw, node)
    amount_kw, is_open = spread(0.0), total_kw > 0.0
    for done in range(_MOST_ROUNDS):
        if not any_lane(is_open):
            break
        balance.set_balances(microgrid, state, kw)
        share = where(is_open, sign * amount_kw / total_kw, 0.0)
        for node in range(len(offers_kw)):
            _add(state.balances_kw, node, share * load(offers_kw, node))
        _, dumped_kw, unserved_kw = balance.distribute_heat(microgrid, state)
        change_kw = where(unserved_kw > _HEAT_TOLERANCE_KW, sign * unserved_kw, 0.0)
        # A trickle cools on its way, so that nothing more arrives until far more is sent.
        change_kw *= 2.0 ** max(done - _FOLLOWING_ROUNDS, 0)
        if sign < 0.0 and done == 0:
            change_kw = where(change_kw == 0.0, dumped_kw, 0.0)
        moved_kw = min(max(amount_kw + change_kw, 0.0), total_kw)
        is_open &= ~(moved_kw == amount_kw)
        amount_kw = where(is_open, moved_kw, amount_kw)
    return where(is_open & (sign < 0.0), 0.0, amount_kw)


@kernel
def finish(microgrid: Microgrid, state: State, flexible: Flexibility, flows: Flows, t: int) -> None:
    rows, kw, available_kw = microgrid.rows, flows.kw[t], flows.available_kw[t]
    flexible_loads.close_step(flexible.owed, t, available_kw, kw, rows.flexible_loads)
    for node in range(len(state.other_heat_kw)):
        store(state.other_heat_kw, node, 0.0)
    was_cut = spread(False)
    for j, pump in enumerate(flexible.pumps):
        _add(state.other_heat_kw, pump.heat_node, load(flexible.cop, j) * load(kw, pump.row))
        was_cut |= load(kw, pump.row) < load(available_kw, pump.row) - EPSILON_KW
    if len(state.tanks.stores):
        _run_tanks(microgrid, state, flexible, flows, t)
    if any_lane(was_cut):
        _raise_boilers(microgrid, state, flexible, kw, was_cut)


@inline
def _raise_boilers(
    microgrid: Microgrid, state: State, flexible: Flexibility, kw: Floats, wanted: Mask
) -> None:
    for i in flexible.boilers:
        status = across(state.running[i])
        for node in range(len(flexible.offers_kw)):
            is_offered = wanted & (node == state.fleet[i].heat_node)
            store(flexible.offers_kw, node, where(is_offered, status.ceiling_kw - status.kw, 0.0))
        status.kw += _exchanged_kw(microgrid, state, flexible.offers_kw, kw, 1.0)


@inline
def _run_tanks(
    microgrid: Microgrid, state: State, flexible: Flexibility, flows: Flows, t: int
) -> None:
    rows, kw, tanks, net_kw = microgrid.rows, flows.kw[t], state.tanks, spread(0.0)
    for sign in (1.0, -1.0):
        for node in range(len(flexible.offers_kw)):
            store(flexible.offers_kw, node, 0.0)
        for j in range(len(tanks.stores)):
            level = across(tanks.levels[j])
            offer_kw = level.can_give_kw if sign > 0.0 else level.can_take_kw
            _add(flexible.offers_kw, tanks.stores[j].heat_node, offer_kw)
        net_kw += sign * _exchanged_kw(microgrid, state, flexible.offers_kw, kw, sign)
    stores.share_out(tanks, net_kw, kw, rows.heat_stores)
    for j in range(len(tanks.stores)):
        _add(state.other_heat_kw, tanks.stores[j].heat_node, load(kw, rows.heat_stores + j))
    stores.close_step(tanks, kw, rows.heat_stores)
    stores.record(tanks, 0, flows.stored_kwh[t], rows.heat_stores - rows.stores)
