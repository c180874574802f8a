"""The orders that a controller may give in a step, and the spinning reserve that bounds them.

With no orders, the stores follow the net load, and the sources are committed at least cost.

    switch          a unit is to run, or to stop
    floor_kw, ceiling_kw, price
                    a source's range, and the price at which it is dispatched
    set_point       a source's power. It moves from there only in the direction that is needed
    release         the most that a reservoir is to give
    aim_stores      the range within which the stores follow the net load
    planned_kw      one store's part of that
    tank_aim_kw     the heat stores' power
    a row of `kw`   the demand of a load that stays connected, or the output asked of wind or PV

No order takes an asset past its limits, ramps or minimum times. Where the orders would leave load,
heat or reserve short, ceilings are raised and further units may start.

Spinning reserve requires that

    the running sources' ceilings + the stores' backing >= net load + reserve

With N-1 reserve, this must hold without the largest running unit. A store that gives b for the
step offers r more if b + r is within its rating, and it ends the step with r x the reserve's
duration still stored. So the state of charge that a reserve takes is the same at any time step.
"""

import math

from montecarlo.compiled import inline
from planning.assets.loads.arrays import LEAST_UNSERVED_KW
from planning.operation import stores
from planning.operation.plant.fleet import BOILERS, EPSILON_KW, heat_kw
from planning.operation.plant.layout import Microgrid, Settings, State
from planning.operation.plant.least_cost.enumeration import Need
from powerflow.lanes import (
    Floats,
    Lanes,
    Mask,
    Records,
    across,
    any_lane,
    load,
    spread,
    store,
    where,
)


@inline
def required_kw(settings: Settings, load_kw: Lanes, renewable_kw: Lanes) -> Lanes:
    of_load_kw = settings.reserve_of_load * load_kw
    return settings.reserve_kw + of_load_kw + settings.reserve_of_renewables * renewable_kw


@inline
def begin_reserve(microgrid: Microgrid, state: State) -> None:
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
def storage_target_kw(block: Records, net_kw: Lanes) -> Lanes:
    """The stores take what the set points leave of the net load, within their orders."""
    return min(max(net_kw - block.set_kw, block.aim_low_kw), block.aim_high_kw)


@inline
def reserve_need(microgrid: Microgrid, state: State, net_kw: Lanes) -> Need:
    """What the sources are committed for.

    A shortfall beyond the reserve is unserved load, which so ranks before the stores' aim.
    """
    settings, block = microgrid.settings, across(state.block[0])
    stores_kw, spare_kw, contingency_kw = (
        storage_target_kw(block, net_kw),
        block.can_give_kw,
        -math.inf,
    )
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
    return _lacking_kw(microgrid, state, net_kw, storage_target_kw(block, net_kw), False)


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


@inline
def switch(source: Records, on: Mask) -> None:
    """A unit that cannot stop yet runs at its least. Its `can_on` then says whether it runs."""
    status = across(source)
    status.can_off &= ~(on & status.can_on)
    is_stuck = ~on & ~status.can_off
    if any_lane(is_stuck):
        status.ceiling_kw = where(is_stuck, status.floor_kw, status.ceiling_kw)
    status.can_on &= on | ~status.can_off


@inline
def release(state: State, i: int, kw: Lanes) -> Lanes:
    """Returns the part that the turbine does not give, which is negative if it gives more.

    Asked for less than its least flow, it runs only if that wastes no stored water, and the stores
    could not well stand in for it. One that is stopped still starts if load would be lost.
    """
    unit, status, block = state.fleet[i], across(state.running[i]), across(state.block[0])
    status.ceiling_kw = min(max(kw, status.floor_kw), status.ceiling_kw)
    if not unit.must_run:
        is_wasted = unit.min_kw - max(kw + block.can_take_kw, status.overflow_kw) > EPSILON_KW
        is_spared = (max(kw, status.overflow_kw) < 0.5 * unit.min_kw) & (kw < block.can_give_kw)
        switch(state.running[i], (kw > LEAST_UNSERVED_KW) & ~is_wasted & ~is_spared)
    return kw - where(status.can_on, status.ceiling_kw, 0.0)


@inline
def set_point(source: Records, kw: Lanes) -> Lanes:
    """Returns the nearest power that it can give. Give every source one, in every lane, or none."""
    status = across(source)
    status.set_kw = where(status.can_on, min(max(kw, status.floor_kw), status.ceiling_kw), 0.0)
    return status.set_kw


@inline
def aim_stores(state: State, low_kw: Lanes, high_kw: Lanes) -> None:
    block = across(state.block[0])
    block.aim_low_kw, block.aim_high_kw = low_kw, high_kw


@inline
def towards(state: State, j: int, target_kwh: Lanes) -> Lanes:
    """The power that takes a store nearest its target, beside what clipped PV gives it."""
    level = across(state.bank.levels[j])
    clipped_kwh = across(state.block[0]).clipped_kw * state.bank.stores[j].kwh_per_kw_in
    level.planned_kw = stores.towards(state.bank, j, target_kwh if j else target_kwh - clipped_kwh)
    return level.planned_kw


@inline
def accept(microgrid: Microgrid, state: State, kw: Floats) -> None:
    rows, block = microgrid.rows, across(state.block[0])
    load_kw = held_back_kw = set_kw = spread(0.0)
    for row in range(rows.renewables):
        store(state.asked_kw, row, load(kw, row))
        load_kw += load(kw, row)
    for row in range(rows.flexible_loads, rows.heat_loads):
        load_kw += load(kw, row)
    for row in range(rows.renewables, rows.units):
        offered_kw = load(state.offered_kw, row)
        store(state.asked_kw, row, min(max(load(kw, row), 0.0), offered_kw))
        held_back_kw += offered_kw - load(state.asked_kw, row)
    if any_lane(block.has_set_points):
        for i in range(rows.battery - rows.units):
            set_kw += across(state.running[i]).set_kw
    block.load_kw, block.held_back_kw, block.set_kw = load_kw, held_back_kw, set_kw
    if microgrid.settings.keeps_outage_reserve:  # which is refilled whatever the aim
        most_kw = where(block.refill_kw > 0.0, -block.refill_kw, math.inf)
        aim_stores(state, min(block.aim_low_kw, most_kw), min(block.aim_high_kw, most_kw))


@inline
def released_kw(microgrid: Microgrid, state: State, net_kw: Lanes) -> Lanes:
    """Wind and PV that are held back cover a deficit before any source has to rise."""
    block = across(state.block[0])
    deficit_kw = net_kw - block.aim_high_kw - block.set_kw
    for i in range(microgrid.rows.battery - microgrid.rows.units):
        status = across(state.running[i])
        deficit_kw -= where(status.can_on & ~block.has_set_points, status.ceiling_kw, 0.0)
    return min(max(deficit_kw, 0.0), block.held_back_kw)


@inline
def relax_if_short(microgrid: Microgrid, state: State, net_kw: Lanes, wanted: Mask) -> None:
    settings, block = microgrid.settings, across(state.block[0])
    units, may_serve = microgrid.rows.battery - microgrid.rows.units, wanted & ~block.is_binding
    short_kw = net_kw - block.can_give_kw if settings.battery_has_size else spread(-math.inf)
    is_in_doubt = settings.has_reserve or settings.has_heat
    if not (is_in_doubt or any_lane(may_serve & (short_kw - block.set_kw > LEAST_UNSERVED_KW))):
        return
    for i in range(units):
        status = across(state.running[i])
        short_kw -= where(status.can_on, status.ceiling_kw, 0.0)
    is_short = may_serve & (short_kw > LEAST_UNSERVED_KW)
    if any_lane(is_short):
        for i in range(units):
            status = across(state.running[i])
            room_kw = where(
                is_short & status.can_on, status.free_ceiling_kw - status.ceiling_kw, 0.0
            )
            rise_kw = min(max(short_kw, 0.0), room_kw)
            status.ceiling_kw += rise_kw
            short_kw -= rise_kw
            block.is_overruled |= rise_kw > 0.0
        is_short &= short_kw > LEAST_UNSERVED_KW
    if settings.has_reserve:
        is_short |= may_serve & (lacking_kw(microgrid, state, net_kw) > LEAST_UNSERVED_KW)
    if any_lane(is_short):
        may_start = spread(False)
        for i in range(units):
            status = across(state.running[i])
            may_start |= status.free_can_on & ~status.can_on
        is_short &= may_start
    if settings.has_heat:
        is_short |= wanted & _lacks_heat(microgrid, state)
    if any_lane(is_short):
        free_units(microgrid, state, is_short)


@inline
def _lacks_heat(microgrid: Microgrid, state: State) -> Mask:
    """With the boilers and the heat stores at their most, where the units could make more."""
    block, units = across(state.block[0]), microgrid.rows.battery - microgrid.rows.units
    lacking_kw, more_kw = block.heat_kw - block.tank_spare_kw, spread(0.0)
    lacking_kw += where(block.has_set_points, microgrid.settings.ample_heat_kw, 0.0)
    for i in range(microgrid.rows.hydro - microgrid.rows.units):
        unit, status = state.fleet[i], across(state.running[i])
        most_kw = where(block.has_set_points, status.set_kw, status.ceiling_kw)
        made_kw = where(status.can_on, heat_kw(unit, most_kw), 0.0)
        lacking_kw -= made_kw
        more_kw += where(status.free_can_on, heat_kw(unit, status.free_ceiling_kw), 0.0) - made_kw
    for i in range(units + BOILERS, len(state.fleet)):
        lacking_kw -= state.fleet[i].max_kw
    return min(lacking_kw, more_kw) > LEAST_UNSERVED_KW


@inline
def free_units(microgrid: Microgrid, state: State, wanted: Mask) -> None:
    """Those that were ordered to run still do. The caps on ties and on hydro stand."""
    rows, block = microgrid.rows, across(state.block[0])
    for i in range(rows.battery - rows.units):
        status = across(state.running[i])
        status.floor_kw = where(wanted, status.free_floor_kw, status.floor_kw)
        if i < rows.hydro - rows.units:
            status.ceiling_kw = where(wanted, status.free_ceiling_kw, status.ceiling_kw)
        elif not state.fleet[i].must_run:  # a turbine that was stopped has no cap
            status.ceiling_kw = where(
                wanted & ~status.can_on, status.free_ceiling_kw, status.ceiling_kw
            )
        status.can_on = where(wanted, status.free_can_on, status.can_on)
    # The stores keep the power that the set points left to them.
    was_set = wanted & block.has_set_points
    net_kw = block.load_kw + block.losses_kw - block.renewable_kw + block.held_back_kw
    aim_kw = storage_target_kw(block, net_kw)
    block.aim_low_kw = where(was_set, min(aim_kw, block.aim_low_kw), block.aim_low_kw)
    block.aim_high_kw = where(was_set, aim_kw, block.aim_high_kw)
    block.set_kw = where(wanted, 0.0, block.set_kw)
    block.has_set_points &= ~wanted
    block.is_overruled |= wanted


@inline
def follow_set_points(
    microgrid: Microgrid, state: State, demand_kw: Lanes, wanted: Mask, is_only_round: bool
) -> Mask:
    """Returns the lanes in which they stand: they meet the demand, or no source can do better.

    In a step's only round, no other lane has a dispatch yet to be kept.
    """
    block, units = across(state.block[0]), microgrid.rows.battery - microgrid.rows.units
    stands = wanted = wanted & block.has_set_points
    wanted |= is_only_round
    for i in range(units):
        status = across(state.running[i])
        status.on = where(wanted, status.can_on, status.on)
        status.kw = where(wanted, status.set_kw, status.kw)
        status.share = where(wanted, 0.0, status.share)
    gap_kw, room_kw = demand_kw - block.set_kw, spread(0.0)
    if any_lane(abs(gap_kw) >= EPSILON_KW):
        for i in range(units):
            status = across(state.running[i])
            end_kw = where(gap_kw > 0.0, status.ceiling_kw, status.floor_kw)
            room_kw += where(status.can_on, abs(end_kw - status.set_kw), 0.0)
        stands &= min(abs(gap_kw), room_kw) < EPSILON_KW
    if microgrid.settings.has_heat:
        spare_kw = -block.heat_kw
        for i in range(len(state.fleet)):
            status = across(state.running[i])
            status.kw = where(wanted, status.set_kw, status.kw)
            spare_kw += where(status.on, heat_kw(state.fleet[i], status.kw), 0.0)
        stands &= spare_kw > microgrid.settings.ample_heat_kw - EPSILON_KW
    return stands


@inline
def narrow_to_set_points(microgrid: Microgrid, state: State, demand_kw: Lanes) -> None:
    """Until `widen_again`, each source may move from its set point only towards the demand."""
    block = across(state.block[0])
    rises = demand_kw > block.set_kw - EPSILON_KW
    for i in range(microgrid.rows.battery - microgrid.rows.units):
        status = across(state.running[i])
        status.kept_floor_kw, status.kept_ceiling_kw = status.floor_kw, status.ceiling_kw
        is_set = block.has_set_points & status.can_on
        status.floor_kw = where(is_set & rises, status.set_kw, status.floor_kw)
        status.ceiling_kw = where(is_set & ~rises, status.set_kw, status.ceiling_kw)


@inline
def widen_again(microgrid: Microgrid, state: State) -> None:
    for i in range(microgrid.rows.battery - microgrid.rows.units):
        status = across(state.running[i])
        status.floor_kw, status.ceiling_kw = status.kept_floor_kw, status.kept_ceiling_kw
