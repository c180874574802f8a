"""Spinning reserve: what is required, and what the running sources and the stores can offer.

    the running sources' ceilings + the stores' backing >= net load + reserve

With N-1 reserve, this must hold without the largest running unit. A store that gives b for the
step offers r more if b + r is within its rating, and it ends the step with r x the reserve's
duration still stored. So the state of charge that a reserve takes is the same at any time step.
"""

import math

from planning.operation.plant.layout import Microgrid, Settings, State
from planning.operation.plant.least_cost.enumeration import Need
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Lanes, Records, spread, where


@inline
def required_kw(settings: Settings, load_kw: Lanes, renewable_kw: Lanes) -> Lanes:
    of_load_kw = settings.reserve_of_load * load_kw
    return settings.reserve_kw + of_load_kw + settings.reserve_of_renewables * renewable_kw


@inline
def begin(microgrid: Microgrid, state: State) -> None:
    settings, block, bank = microgrid.settings, across(state.block[0]), state.bank
    block.reserve_kw = required_kw(settings, block.load_kw, block.renewable_kw)
    block.usable_kwh = block.rated_kw = block.standby_kw = 0.0
    for j in range(len(bank.stores)):
        store, level = bank.stores[j], across(bank.levels[j])
        above_kwh = max(level.stored_kwh * store.kept - store.empty_kwh * level.capacity, 0.0)
        usable_kwh = above_kwh * (settings.step_h / store.kwh_per_kw_out)
        rated_kw = min(block.inverter_room_kw, store.discharge_kw) if j == 0 else store.discharge_kw
        block.usable_kwh += usable_kwh
        block.rated_kw += rated_kw
        block.standby_kw += min(usable_kwh / settings.reserve_h, rated_kw)


@inline
def backing_kw(settings: Settings, block: Records, aim_kw: Lanes) -> Lanes:
    """The stores' power together with the reserve that they can offer on top of it."""
    discharge_kw = max(aim_kw, 0.0)
    left_kwh = max(block.usable_kwh - discharge_kw * settings.step_h, 0.0)
    return min(discharge_kw + min(left_kwh / settings.reserve_h, block.standby_kw), block.rated_kw)


@inline
def aim_kw(block: Records, net_kw: Lanes) -> Lanes:
    """The stores take what the set points leave of the net load, within their orders."""
    return min(max(net_kw - block.set_kw, block.aim_low_kw), block.aim_high_kw)


@inline
def need(microgrid: Microgrid, state: State, net_kw: Lanes) -> Need:
    """What the sources are committed for.

    A shortfall beyond the reserve is unserved load, which so ranks before the stores' aim.
    """
    settings, block = microgrid.settings, across(state.block[0])
    stores_kw, spare_kw, contingency_kw = aim_kw(block, net_kw), block.can_give_kw, -math.inf
    if settings.has_reserve:
        # A source that is held below what it could give still offers the rest.
        offered_kw = backing_kw(settings, block, stores_kw) - block.reserve_kw
        for i in range(microgrid.rows.battery - microgrid.rows.units):
            status = across(state.running[i])
            is_on = status.can_on & ~status.can_off
            offered_kw += where(is_on, status.free_ceiling_kw - status.ceiling_kw, 0.0)
        spare_kw = min(spare_kw, offered_kw)
        if settings.covers_largest_unit:
            contingency_kw = stores_kw - offered_kw
    most_missing_kw = spread(math.inf) if settings.battery_has_size else block.reserve_kw
    return net_kw - stores_kw, stores_kw - spare_kw, most_missing_kw, spread(0.0) + contingency_kw


@inline
def lacking_kw(microgrid: Microgrid, state: State, net_kw: Lanes) -> Lanes:
    """With every source running that the orders allow."""
    block = across(state.block[0])
    return _lacking_kw(microgrid, state, net_kw, aim_kw(block, net_kw), False)


@inline
def missing_kw(microgrid: Microgrid, state: State, net_kw: Lanes, stores_kw: Lanes) -> Lanes:
    """Of the dispatch that stands. Unserved load is no part of it."""
    block, most_kw = across(state.block[0]), spread(0.0)
    if microgrid.settings.covers_largest_unit:
        for i in range(microgrid.rows.hydro - microgrid.rows.units):
            most_kw = max(most_kw, across(state.running[i]).kw)
    short_kw = _lacking_kw(microgrid, state, net_kw, stores_kw, True)
    return max(min(short_kw, block.reserve_kw + most_kw), 0.0)


@inline
def _lacking_kw(
    microgrid: Microgrid, state: State, net_kw: Lanes, stores_kw: Lanes, is_dispatched: bool
) -> Lanes:
    settings, rows, block = microgrid.settings, microgrid.rows, across(state.block[0])
    short_kw = net_kw + block.reserve_kw - backing_kw(settings, block, stores_kw)
    largest_kw = spread(0.0)
    for i in range(rows.battery - rows.units):
        status = across(state.running[i])
        most_kw = where(status.on if is_dispatched else status.can_on, status.free_ceiling_kw, 0.0)
        short_kw -= most_kw
        if settings.covers_largest_unit and i < rows.hydro - rows.units:
            largest_kw = max(largest_kw, most_kw)
    return short_kw + largest_kw
