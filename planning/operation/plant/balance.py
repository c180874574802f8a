"""The power and heat balance of one time step in every scenario, before the power flow."""

from montecarlo.compiled import inline
from planning.assets.loads.arrays import LEAST_UNSERVED_KW, total_kw
from planning.operation.ledger.flows import Flows
from planning.operation.plant import fleet, orders, storage, water
from planning.operation.plant.commitment import HEAT_TOLERANCE_KW, commit_lane
from planning.operation.plant.fleet import BOILERS, CURTAILMENT, EPSILON_KW, heat_kw
from planning.operation.plant.layout import Microgrid, State, StepInputs
from planning.operation.plant.least_cost.enumeration import Need, commit_all
from powerflow.heat import route_heat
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
def distribute_heat(microgrid: Microgrid, state: State) -> tuple[Lanes, Lanes, Lanes]:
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
    if any_lane(flows):
        for k in range(WIDTH):
            if lane(flows, k):
                for node in range(len(balances)):
                    state.nodes[node].balance_kw = balances[node, k]
                found = route_heat(state.nodes, microgrid.pipes)
                each.pipe_loss_kw[k], each.heat_dumped_kw[k], each.heat_unserved_kw[k] = found
    return routed.pipe_loss_kw, routed.heat_dumped_kw, routed.heat_unserved_kw


@inline
def begin_step(
    microgrid: Microgrid, state: State, inputs: StepInputs, flows: Flows, t: int
) -> None:
    """Work out what each asset may do, which the controller then sees."""
    rows, settings, block, kw = (
        microgrid.rows,
        microgrid.settings,
        across(state.block[0]),
        flows.kw[t],
    )
    _open_sources(microgrid, state, inputs, flows.available_kw[t], t)
    if settings.has_stores:
        storage.begin(microgrid, state, flows.available_kw[t], kw)
    orders.aim_stores(state, -block.can_take_kw, block.can_give_kw)
    renewable_kw = spread(0.0)
    for row in range(rows.renewables, rows.units):
        store(state.offered_kw, row, load(kw, row))
        renewable_kw += load(kw, row)
    block.load_kw, block.renewable_kw = total_kw(kw, 0, rows.renewables), renewable_kw
    block.has_orders = block.has_set_points = block.is_overruled = block.is_binding = False
    if settings.has_heat:
        block.heat_kw, block.pipe_allowance_kw = total_kw(kw, rows.heat_loads, rows.boilers), 0.0
    if settings.has_reserve:
        orders.begin_reserve(microgrid, state)
    for j in range(inputs.feeder_shares.shape[1]):
        state.shedding[rows.heat_loads - rows.flexible_loads + j].share = inputs.feeder_shares[t, j]


@inline
def _open_sources(
    microgrid: Microgrid, state: State, inputs: StepInputs, available_kw: Floats, t: int
) -> None:
    units, step_h = microgrid.rows.battery - microgrid.rows.units, microgrid.settings.step_h
    fuelled = microgrid.rows.hydro - microgrid.rows.units
    for i in range(units):
        unit, is_down = state.fleet[i], spread(False)
        if inputs.down.shape[1]:
            is_down = across(inputs.down[t, i]).is_down
        if i >= fuelled:
            offer = inputs.offers[t, i - fuelled]
            unit.min_kw, unit.max_kw = offer.min_kw, offer.max_kw
            across(state.running[i]).price = offer.price
        fleet.open_step(unit, state.running[i], is_down, step_h)
        if unit.has_budget:
            new_kwh = inputs.offers[t, i - fuelled].water_kwh
            water.limit_to_budget(state.running[i], new_kwh, step_h)
        elif unit.has_river:
            inflow_kw = load(available_kw, microgrid.rows.units + i)
            water.limit_to_river(unit, state.running[i], inflow_kw, microgrid.settings)


@inline
def dispatch_step(
    microgrid: Microgrid, state: State, kw: Floats, wanted: Mask, is_rough: bool, has_network: bool
) -> Mask:
    """Commit for the present losses, and write each asset's power and share.

    If rough, the lanes that need a search of their own are left out. Returns those that are done.
    `has_network` is a constant where this is called, so what it rules out is not compiled.
    """
    block, units = across(state.block[0]), microgrid.rows.battery - microgrid.rows.units
    used_kw, released_kw = block.renewable_kw - block.held_back_kw, spread(0.0)
    if any_lane(block.held_back_kw > 0.0):
        released_kw = orders.released_kw(
            microgrid, state, block.load_kw + block.losses_kw - used_kw
        )
        used_kw += released_kw
    net_kw = block.load_kw + block.losses_kw - used_kw
    if microgrid.settings.curtail:
        across(state.running[units + CURTAILMENT]).floor_kw = -used_kw
    if any_lane(block.has_orders):
        orders.relax_if_short(microgrid, state, net_kw, wanted & block.has_orders)
    left = wanted
    while True:  # again only where the pipes have shown that the orders leave heat unserved
        left = _commit(
            microgrid,
            state,
            kw,
            orders.reserve_need(microgrid, state, net_kw),
            left,
            is_rough,
            has_network,
        )
        if is_rough or not len(microgrid.pipes):
            break
        left &= block.has_orders & ~block.is_overruled
        left &= block.heat_short_kw > block.tank_spare_kw + LEAST_UNSERVED_KW
        if not any_lane(left):
            break
        orders.free_units(microgrid, state, left)
    _write_powers(microgrid, state, kw, net_kw, (used_kw, released_kw), has_network)
    return wanted & ~left if is_rough else wanted


@inline
def _commit(
    microgrid: Microgrid,
    state: State,
    kw: Floats,
    need: Need,
    wanted: Mask,
    is_rough: bool,
    has_network: bool,
) -> Mask:
    """Returns the lanes that need a search of their own."""
    has_set_points = any_lane(wanted & across(state.block[0]).has_set_points)
    if has_set_points:
        wanted &= ~orders.follow_set_points(microgrid, state, need[0], wanted, not has_network)
        if not any_lane(wanted):
            return wanted
        orders.narrow_to_set_points(microgrid, state, need[0])
    left = wanted & ~_commit_together(microgrid, state, need, wanted)
    if any_lane(left) and not is_rough:
        for k in range(WIDTH):
            if lane(left, k):
                power = lane(need[0], k), lane(need[1], k), lane(need[2], k), lane(need[3], k)
                commit_lane(microgrid, state, kw, k, power)
    if microgrid.settings.has_idlers:
        _stop_idle_units(microgrid, state, need, wanted & ~left if is_rough else wanted)
    if has_set_points:
        orders.widen_again(microgrid, state)
    return left


@inline
def _commit_together(microgrid: Microgrid, state: State, need: Need, wanted: Mask) -> Mask:
    """Returns the lanes in which the cheapest power makes heat enough."""
    block, units = across(state.block[0]), microgrid.rows.battery - microgrid.rows.units
    wanted &= (block.pipe_allowance_kw == 0.0) & fleet.has_few_choices(state.running, units)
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
def _stop_idle_units(microgrid: Microgrid, state: State, need: Need, wanted: Mask) -> None:
    """A unit that gives nothing, costs nothing to stop and holds no reserve, is not running."""
    rows, most_kw, largest_kw = microgrid.rows, spread(0.0), spread(0.0)
    for i in range(rows.battery - rows.units):
        status = across(state.running[i])
        most_kw += where(status.on, status.ceiling_kw, 0.0)
        if i < rows.hydro - rows.units:
            largest_kw = max(largest_kw, where(status.on, status.ceiling_kw, 0.0))
    spare_kw = most_kw - need[0] - max(need[1], need[3] + largest_kw) + EPSILON_KW
    for i in range(rows.hydro - rows.units - 1, -1, -1):
        status = across(state.running[i])
        stops = wanted & status.on & status.can_off & (status.kw < EPSILON_KW)
        stops &= (spare_kw > status.ceiling_kw) & state.fleet[i].stops_when_idle
        status.on &= ~stops
        status.kw, status.share = where(stops, 0.0, status.kw), where(stops, 0.0, status.share)
        spare_kw -= where(stops, status.ceiling_kw, 0.0)


@inline
def _write_powers(
    microgrid: Microgrid,
    state: State,
    kw: Floats,
    battery_kw: Lanes,
    renewables: tuple[Lanes, Lanes],
    has_network: bool,
) -> None:
    """What the sources leave goes to the stores. The rest is curtailed, shed or dumped."""
    rows, settings, block = microgrid.rows, microgrid.settings, across(state.block[0])
    units, share = rows.battery - rows.units, spread(1.0)
    for i in range(units):
        status = across(state.running[i])
        store(kw, rows.units + i, status.kw)
        battery_kw -= status.kw
        if has_network:
            store(state.shares, rows.units + i, status.share)
            share -= status.share
    cut_kw = cut_share = spread(0.0)
    if settings.battery_has_size or settings.curtail:
        room_kw = max(block.can_take_kw, -block.aim_low_kw)
        cut_kw = min(-battery_kw - room_kw, renewables[0])
        cut_kw = where(cut_kw > EPSILON_KW, cut_kw, 0.0)
        cut_share = where((cut_kw > 0.0) & (cut_kw < renewables[0]), share, 0.0)
    battery_kw, share = battery_kw + cut_kw, share - cut_share
    _write_renewables(microgrid, state, kw, renewables, (cut_kw, cut_share), has_network)
    if settings.battery_has_size and (has_network or any_lane(battery_kw > block.can_give_kw)):
        battery_kw, share = storage.shed(microgrid, state, kw, (battery_kw, share))
    store(kw, rows.battery, where(abs(battery_kw) > EPSILON_KW, battery_kw, 0.0))
    store(state.shares, rows.battery, share if has_network else spread(0.0))
    if rows.stores < rows.heat_stores:
        storage.share_out(microgrid, state, kw)


@inline
def _write_renewables(
    microgrid: Microgrid,
    state: State,
    kw: Floats,
    renewables: tuple[Lanes, Lanes],
    cut: tuple[Lanes, Lanes],
    has_network: bool,
) -> None:
    """Wind and PV are curtailed in proportion to their output."""
    (used_kw, released_kw), (cut_kw, share) = renewables, cut
    released = per_kw = spread(0.0)
    if any_lane(released_kw > 0.0):
        released = where(released_kw > 0.0, released_kw / across(state.block[0]).held_back_kw, 0.0)
    if any_lane(cut_kw > 0.0):
        per_kw = where(cut_kw > 0.0, 1.0 / used_kw, 0.0)
    kept = where(cut_kw < used_kw, 1.0 - cut_kw * per_kw, 0.0)
    for row in range(microgrid.rows.renewables, microgrid.rows.units):
        asked_kw = load(state.asked_kw, row)
        asked_kw += released * (load(state.offered_kw, row) - asked_kw)
        store(kw, row, asked_kw * kept)
        if has_network:
            store(state.shares, row, asked_kw * per_kw * share)


@inline
def finish_step(microgrid: Microgrid, state: State, flows: Flows, t: int, log: Records) -> None:
    """Record the dispatch that stands, and carry it into the next step."""
    rows, settings, block = microgrid.rows, microgrid.settings, across(state.block[0])
    kw, site = flows.kw[t], across(flows.site[t])
    for i in range(rows.hydro - rows.units):
        store(flows.on[t], i, where(across(state.running[i]).on, 1.0, 0.0))
    site.losses_kw, missing_kw = block.losses_kw, spread(0.0)
    if settings.has_reserve:
        net_kw = block.load_kw + block.losses_kw - block.renewable_kw
        stores_kw = total_kw(kw, rows.battery, rows.heat_stores)
        missing_kw = orders.missing_kw(microgrid, state, net_kw, min(stores_kw, block.can_give_kw))
        block.reserve_short_kw_steps += missing_kw
        block.reserve_short_steps += where(missing_kw > LEAST_UNSERVED_KW, 1.0, 0.0)
    if settings.has_stores:
        storage.finish(microgrid, state, flows, t)
    if settings.has_heat:
        _finish_heat(microgrid, state, kw, flows.site[t])
    for i in range(rows.battery - rows.units):
        fleet.close_step(state.fleet[i], state.running[i])
    for j in range(rows.ties - rows.hydro):
        i = rows.hydro - rows.units + j
        if state.fleet[i].has_budget or state.fleet[i].has_river:
            usable_kw = water.close_step(state.fleet[i], state.running[i], settings.step_h)
            if state.fleet[i].reservoir_kwh > 0.0:
                store(flows.available_kw[t], rows.hydro + j, usable_kw)
                store(flows.water_kwh[t], j, across(state.running[i]).water_kwh)
    is_overruled = spread(0.0)
    if any_lane(block.is_overruled):
        is_overruled = where(block.is_overruled, 1.0, 0.0)
        block.overruled_steps += is_overruled
    if len(log):
        across(log[t]).reserve_short_kw, across(log[t]).off_plan = missing_kw, is_overruled
    if not settings.battery_has_size:
        across(log[t]).spare_kw = _spare_kw(microgrid, state)


@inline
def _spare_kw(microgrid: Microgrid, state: State) -> Lanes:
    """How much more the sources could have given in this step, within their ramps."""
    spare_kw = spread(0.0)
    for i in range(microgrid.rows.battery - microgrid.rows.units):
        status = across(state.running[i])
        more_kw = where(status.free_can_on, status.free_ceiling_kw, 0.0) - status.kw
        if state.fleet[i].reservoir_kwh > 0.0:
            more_kw = min(more_kw, water.spare_kw(state.running[i]))
        spare_kw += more_kw
    return spare_kw


@inline
def _finish_heat(microgrid: Microgrid, state: State, kw: Floats, record: Records) -> None:
    rows, site, chp_heat_kw = microgrid.rows, across(record), spread(0.0)
    for i in range(rows.hydro - rows.units):
        status = across(state.running[i])
        chp_heat_kw += where(status.on, heat_kw(state.fleet[i], status.kw), 0.0)
    for i in range(rows.end - rows.boilers):
        boiler = across(state.running[rows.battery - rows.units + BOILERS + i])
        store(kw, rows.boilers + i, boiler.kw)
    set_balances(microgrid, state, kw)
    site.pipe_loss_kw, site.heat_dumped_kw, unserved_kw = distribute_heat(microgrid, state)
    site.heat_unserved_kw = where(unserved_kw > HEAT_TOLERANCE_KW, unserved_kw, 0.0)
    site.chp_heat_kw = chp_heat_kw
