"""The rules: load following, cycle charging and charge bands, and the orders that they give."""

import math
from typing import NamedTuple

from montecarlo.compiled import cached_in_place, inline
from planning.assets.loads.arrays import total_kw
from planning.operation import stores
from planning.operation.ledger.flows import Flows
from planning.operation.ledger.metering import ZERO_KW
from planning.operation.plant import orders, water
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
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
    wide_dtype,
)

KINDS = (
    "soc_controller",
    "load_following",
    "cycle_charging",
    "frugal",
    "full_power",
    "peak_shaving",
)
SOC_CONTROLLER, LOAD_FOLLOWING, CYCLE_CHARGING, FRUGAL, FULL_POWER, PEAK_SHAVING = range(len(KINDS))

# What a rule keeps in mind in every scenario. `shed` is how many loads are off, in their order.
MEMORY = wide_dtype(
    ["soc", "shed", "next_switch", "full_steps", "empty_steps", "limit_steps"],
    ["pv_follows", "hydro_follows", "is_charging"],
)
WISH = wide_dtype([], ["is_on", "is_held", "stays_on"])  # for a unit
SIGNALS = wide_dtype(["soc", "shed"], ["pv_follows", "hydro_follows"])  # of a traced step

_A_HAIR_ABOVE = 1 + 1e-10  # so that rounding cannot leave the battery just below a level


class Levels(NamedTuple):
    """Of the state of charge, as shares of the stores' energy."""

    critical: float
    low: float
    recovered: float
    pv_resume: float
    pv_follow: float
    hydro_follow: float
    set_point: float


class Rules(NamedTuple):
    kind: int
    discharge_kw: float  # the stores' ratings together
    charge_kw: float
    levels: Levels
    threshold_kw: float
    delay_steps: int
    switches_per_step: int
    shedding_order: Records  # of the loads' rows
    non_essential: int  # how many of the loads come first
    imports: Records  # in each step, the ties' places in the fleet, the best price first
    exports: Records
    # The rest are a block's own.
    memory: Records = None  # one MEMORY
    units: Records = None  # a WISH for each
    signals: Records = None


@inline
def follow_plant(rules: Rules, state: State) -> None:
    """A unit that has failed is off, and one that must run, or is held by a minimum time, is on."""
    for i in range(len(rules.units)):
        wish, status = across(rules.units[i]), across(state.running[i])
        wish.is_held = ~status.can_on | state.fleet[i].must_run
        if not state.fleet[i].is_nimble:
            wish.is_held |= status.was_on & (status.held_steps > 0.0)
        wish.is_on = status.can_on & (wish.is_on | wish.is_held)


@inline
def switch_units(rules: Rules, state: State, i: int, on: Mask, wanted: Mask) -> Mask:
    """Returns where unit i changed. A minimum time then holds it."""
    unit, wish = state.fleet[i], across(rules.units[i])
    changes = wanted & (wish.is_on ^ on) & ~wish.is_held
    wish.is_on ^= changes
    wish.is_held |= changes & ((on & (unit.min_up_steps > 0)) | (~on & (unit.min_down_steps > 0)))
    return changes


@inline
def _commit(rules: Rules, state: State, required_kw: Lanes, keeps_on: Mask) -> None:
    """Those that must stay on, then those running, then the rest, until the need is covered."""
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        wish.stays_on = wish.is_on & (keeps_on | wish.is_held)
        required_kw -= where(wish.stays_on, across(state.running[i]).ceiling_kw, 0.0)
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        is_kept = wish.is_on & ~wish.stays_on & (required_kw > ZERO_KW)
        wish.stays_on |= is_kept
        required_kw -= where(is_kept, across(state.running[i]).ceiling_kw, 0.0)
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        starts = ~wish.is_on & ~wish.is_held & (required_kw > ZERO_KW)
        wish.is_on = wish.stays_on | starts
        required_kw -= where(starts, across(state.running[i]).ceiling_kw, 0.0)


@inline
def most_kw(rules: Rules, state: State) -> Lanes:
    high_kw = spread(0.0)
    for i in range(len(rules.units)):
        high_kw += where(across(rules.units[i]).is_on, across(state.running[i]).ceiling_kw, 0.0)
    return high_kw


@inline
def load_units(rules: Rules, state: State, target_kw: Lanes) -> Lanes:
    """The output nearest the target, each running unit at the same share of its range."""
    low_kw = high_kw = spread(0.0)
    for i in range(len(rules.units)):
        orders.switch(state.running[i], across(rules.units[i]).is_on)
        status = across(state.running[i])
        low_kw += where(status.can_on, status.floor_kw, 0.0)
        high_kw += where(status.can_on, status.ceiling_kw, 0.0)
    output_kw = min(max(target_kw, low_kw), high_kw)
    share = where(high_kw > low_kw, (output_kw - low_kw) / (high_kw - low_kw), 0.0)
    for i in range(len(rules.units)):
        status = across(state.running[i])
        unit_kw = status.floor_kw + share * (status.ceiling_kw - status.floor_kw)
        status.set_kw = where(status.can_on, unit_kw, 0.0)
        status.floor_kw = unit_kw
    return output_kw


@inline
def by_rule(
    rules: Rules, state: State, net_kw: Lanes, limits: tuple[Lanes, Lanes], ties_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """Switch the units. Returns the target of the units, and that of the units and ties together.

    `limits` are what the stores can give, and take from fuel. The ties can give `ties_kw`, and
    come first.
    """
    memory, (can_give_kw, can_take_kw) = across(rules.memory[0]), limits
    required_kw = target_kw = net_kw - can_give_kw
    keeps_on = spread(False)
    if rules.kind == CYCLE_CHARGING:
        keeps_on = memory.is_charging & (memory.soc < rules.levels.set_point)
        memory.is_charging = keeps_on | (required_kw > ZERO_KW)
        target_kw = where(memory.is_charging, net_kw + can_take_kw, required_kw)
    elif rules.kind == FRUGAL:
        required_kw = target_kw = where(net_kw > rules.threshold_kw, net_kw, required_kw)
    elif rules.kind == PEAK_SHAVING:
        charge_kw = stores.to_fill(state.bank, rules.levels.set_point)
        required_kw = max(required_kw, min(net_kw, rules.threshold_kw))
        target_kw = max(required_kw, min(net_kw + charge_kw, rules.threshold_kw))
    _commit(rules, state, required_kw - ties_kw, keeps_on)
    return spread(math.inf) if rules.kind == FULL_POWER else target_kw - ties_kw, target_kw


@inline
def connected_kw(rules: Rules, available_kw: Floats, kw: Floats) -> Lanes:
    """Set each load's power by whether it is switched on. A meter that feeds in is never off."""
    total_kw, shed = spread(0.0), across(rules.memory[0]).shed
    for j in range(len(rules.shedding_order)):
        row = rules.shedding_order[j]
        demand_kw = load(available_kw, row)
        store(kw, row, where(shed > j, min(demand_kw, 0.0), demand_kw))
        total_kw += load(kw, row)
    return total_kw


@inline
def supervise(
    rules: Rules, state: State, available_kw: Floats, kw: Floats, supply_kw: Lanes, step: int
) -> None:
    """Switch one thing in each delay. Only the bottom band starts diesels at once.

    `supply_kw` is what the renewables and the ties can give.
    """
    memory = across(rules.memory[0])
    for i in range(len(rules.units)):
        switch_units(rules, state, i, spread(True), memory.soc < rules.levels.critical)
    wanted = memory.next_switch <= step
    for _ in range(rules.switches_per_step):
        if not any_lane(wanted):
            break
        surplus_kw = supply_kw + most_kw(rules, state)
        surplus_kw -= connected_kw(rules, available_kw, kw)
        wanted = _switch_one(rules, state, surplus_kw, wanted)
        memory.next_switch = where(wanted, float(step + rules.delay_steps), memory.next_switch)


@inline
def _switch_one(rules: Rules, state: State, surplus_kw: Lanes, wanted: Mask) -> Mask:
    """The SOC is rising or falling as the surplus, with all sources at full power, makes it."""
    memory, levels = across(rules.memory[0]), rules.levels
    is_rising, is_falling = surplus_kw > ZERO_KW, surplus_kw < -ZERO_KW
    # The published table would leave a village dark for good once every load is off, or once a
    # long step has carried the SOC past the band in which essential loads return.
    is_dark, lacks_essential = (
        memory.shed == len(rules.shedding_order),
        memory.shed > rules.non_essential,
    )
    is_low, is_critical = memory.soc < levels.low, memory.soc < levels.critical

    restores = wanted & ~is_low & lacks_essential
    has_recovered = wanted & ~restores & (memory.soc >= levels.recovered)
    is_short = wanted & ~restores & ~has_recovered & (is_low | is_dark)
    sheds = is_short & is_falling & ((memory.shed < rules.non_essential) | (is_critical & ~is_dark))
    is_short &= ~sheds & ~is_critical
    starts = is_short & (is_falling | (is_dark & ~is_rising))

    switched, count = spread(False), len(rules.units)
    for i in range(count):
        switched |= switch_units(rules, state, i, spread(True), starts & ~switched)
        switched |= switch_units(
            rules, state, count - 1 - i, spread(False), has_recovered & ~switched
        )
    restores |= has_recovered & ~switched & (is_rising | is_dark) & (memory.shed > 0.0)
    restores |= is_short & is_rising & lacks_essential
    memory.shed += where(sheds, 1.0, where(restores, -1.0, 0.0))
    return switched | sheds | restores


@inline
def references(
    rules: Rules, wanted_kw: Lanes, variable_kw: Lanes, hydro_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """What wind with PV, and hydro, give: their all, or what the others leave of `wanted_kw`."""
    memory, levels = across(rules.memory[0]), rules.levels
    memory.pv_follows = memory.soc >= where(memory.pv_follows, levels.pv_resume, levels.pv_follow)
    left_kw = min(max(wanted_kw - hydro_kw, 0.0), variable_kw)
    variable_kw = where(memory.pv_follows, left_kw, variable_kw)
    is_pv_spent = (variable_kw <= 0.0) | memory.hydro_follows
    memory.hydro_follows = memory.soc >= where(is_pv_spent, levels.pv_follow, levels.hydro_follow)
    left_kw = min(max(wanted_kw - variable_kw, 0.0), hydro_kw)
    return variable_kw, where(memory.hydro_follows, left_kw, hydro_kw)


@give_orders.register(Rules)
@inline
def _give_orders(
    rules: Rules, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    rows, block, memory = microgrid.rows, across(state.block[0]), across(rules.memory[0])
    variable_kw = block.renewable_kw
    _draw_on_reservoirs(microgrid, state)
    water_kw = hydro_kw = _ceilings_kw(state, rows.hydro - rows.units, rows.ties - rows.units)
    import_limit_kw = _ceilings_kw(state, rows.ties - rows.units, rows.battery - rows.units)
    memory.soc, from_fuel_kw = stores.fillable(state.bank)
    follow_plant(rules, state)

    if rules.kind == SOC_CONTROLLER:
        kw = flows.kw[t]
        other_kw = total_kw(kw, rows.flexible_loads, rows.heat_pumps) + block.losses_kw
        supply_kw = variable_kw + hydro_kw + import_limit_kw - block.losses_kw
        supervise(rules, state, flows.available_kw[t], kw, supply_kw, step)
        demand_kw = connected_kw(rules, flows.available_kw[t], kw) + other_kw
        unit_kw = load_units(rules, state, spread(math.inf))
        variable_kw, hydro_kw = references(rules, demand_kw - unit_kw, variable_kw, hydro_kw)
        net_kw = demand_kw - (variable_kw + hydro_kw)
        # The ties hold the battery at the level at which the units stop.
        firm_kw = net_kw - stores.aim_at(state.bank, rules.levels.recovered * _A_HAIR_ABOVE)
        block.is_binding = True
    else:
        net_kw = block.load_kw + block.losses_kw - (variable_kw + hydro_kw)
        limits = block.can_give_kw, from_fuel_kw
        target_kw, firm_kw = by_rule(rules, state, net_kw, limits, import_limit_kw)
        unit_kw = load_units(rules, state, target_kw)

    net_kw -= unit_kw + _exchange(state, rules.imports[step], firm_kw - unit_kw, 1.0)
    short_kw = net_kw - min(max(net_kw, -block.can_take_kw), block.can_give_kw)
    if rows.hydro < rows.battery or rules.kind == SOC_CONTROLLER:
        outputs_kw = variable_kw, hydro_kw, water_kw
        _spill(rules, microgrid, state, flows.kw[t], (-short_kw, step), outputs_kw)
    block.has_orders = block.has_set_points = True
    _record(rules, state, short_kw, t)


@inline
def _draw_on_reservoirs(microgrid: Microgrid, state: State) -> None:
    """Stored water serves what wind, PV and overflow leave of the load, before any other supply."""
    rows, block, stored_kw = microgrid.rows, across(state.block[0]), spread(0.0)
    left_kw, passed_on_kw = block.load_kw + block.losses_kw - block.renewable_kw, spread(0.0)
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        left_kw -= water.free_kw(state.running[i])
        stored_kw += _ceilings_kw(state, i, i + 1) - water.free_kw(state.running[i])
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        if state.fleet[i].reservoir_kwh > 0.0:
            free_kw, most_kw = water.free_kw(state.running[i]), _ceilings_kw(state, i, i + 1)
            share = min(max(left_kw, 0.0) / max(stored_kw, ZERO_KW), 1.0)
            wanted_kw = free_kw + share * (most_kw - free_kw)
            passed_on_kw = orders.release(state, i, wanted_kw + passed_on_kw)


@inline
def _ceilings_kw(state: State, first: int, end: int) -> Lanes:
    most_kw = spread(0.0)
    for i in range(first, end):
        status = across(state.running[i])
        most_kw += where(status.can_on, status.ceiling_kw, 0.0)
    return most_kw


@inline
def _exchange(state: State, places: Records, wanted_kw: Lanes, sign: float) -> Lanes:
    """Import, or with a sign of -1 export, through these ties in turn. Returns how much in all."""
    done_kw = spread(0.0)
    for i in places:
        done_kw += sign * orders.set_point(state.running[i], sign * (wanted_kw - done_kw))
    return done_kw


@inline
def _spill(
    rules: Rules,
    microgrid: Microgrid,
    state: State,
    kw: Floats,
    surplus: tuple[Lanes, int],
    outputs_kw: tuple[Lanes, Lanes, Lanes],
) -> None:
    """A surplus is exported. Of the rest, wind and PV give way, then hydro, and last it is dumped.

    The outputs are what the rule asks of wind and PV, and of hydro, and what the water allows.
    """
    (over_kw, step), (variable_kw, hydro_kw, water_kw), rows = surplus, outputs_kw, microgrid.rows
    over_kw, offered_kw = max(over_kw, 0.0), across(state.block[0]).renewable_kw
    variable_cut_kw = min(over_kw, variable_kw)
    hydro_cut_kw = min(over_kw - variable_cut_kw, hydro_kw) + water_kw - hydro_kw
    spare_kw = over_kw + offered_kw - variable_kw + water_kw - hydro_kw
    spare_kw -= _exchange(state, rules.exports[step], spare_kw, -1.0)
    variable_cut_kw = min(variable_cut_kw + offered_kw - variable_kw, spare_kw)
    hydro_cut_kw = min(max(spare_kw - variable_cut_kw, 0.0), hydro_cut_kw)
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        status, kept = (
            across(state.running[i]),
            where(water_kw > 0.0, 1 - hydro_cut_kw / water_kw, 1.0),
        )
        status.floor_kw = orders.set_point(state.running[i], kept * status.ceiling_kw)
    if rules.kind == SOC_CONTROLLER:  # under the others, the plant curtails the rest
        kept = where(offered_kw > 0.0, 1.0 - variable_cut_kw / offered_kw, 1.0)
        for row in range(rows.renewables, rows.units):
            store(kw, row, kept * load(kw, row))


@inline
def _record(rules: Rules, state: State, short_kw: Lanes, t: int) -> None:
    block, memory = across(state.block[0]), across(rules.memory[0])
    is_full = (short_kw < -ZERO_KW) & (block.can_take_kw < rules.charge_kw)
    is_empty = (short_kw > ZERO_KW) & (block.can_give_kw < rules.discharge_kw)
    memory.full_steps += where(is_full, 1.0, 0.0)
    memory.empty_steps += where(is_empty, 1.0, 0.0)
    memory.limit_steps += where((abs(short_kw) > ZERO_KW) & ~is_full & ~is_empty, 1.0, 0.0)
    if len(rules.signals):
        traced = across(rules.signals[t])
        traced.soc, traced.shed = memory.soc, memory.shed
        traced.pv_follows, traced.hydro_follows = memory.pv_follows, memory.hydro_follows


@cached_in_place
def operate(rules: Rules, plant: PlantArrays) -> None:
    run_steps(rules, plant)
