"""The rules' orders: which units run, and a set point for every source."""

import math

from montecarlo.compiled import cached_in_place, inline
from planning.assets.loads.arrays import total_kw
from planning.operation import stores
from planning.operation.control.rules import switching
from planning.operation.control.rules.switching import SOC_CONTROLLER, Rules
from planning.operation.ledger.flows import Flows
from planning.operation.ledger.metering import ZERO_KW
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow.lanes import Floats, Lanes, Records, across, load, spread, store, where

_A_HAIR_ABOVE = 1 + 1e-10  # so that rounding cannot leave the battery just below a level


@give_orders.register(Rules)
@inline
def _give_orders(
    rules: Rules, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    rows, block, memory = microgrid.rows, across(state.block[0]), across(rules.memory[0])
    variable_kw = block.renewable_kw
    water_kw = hydro_kw = _ceilings_kw(state, rows.hydro - rows.units, rows.ties - rows.units)
    import_limit_kw = _ceilings_kw(state, rows.ties - rows.units, rows.battery - rows.units)
    memory.soc, from_fuel_kw = stores.fillable(state.bank)
    switching.follow_plant(rules, state)

    if rules.kind == SOC_CONTROLLER:
        kw = flows.kw[t]
        other_kw = total_kw(kw, rows.flexible_loads, rows.heat_pumps) + block.losses_kw
        supply_kw = variable_kw + hydro_kw + import_limit_kw - block.losses_kw
        switching.supervise(rules, state, flows.available_kw[t], kw, supply_kw, step)
        demand_kw = switching.connected_kw(rules, flows.available_kw[t], kw) + other_kw
        unit_kw = switching.load_units(rules, state, spread(math.inf))
        variable_kw, hydro_kw = switching.references(
            rules, demand_kw - unit_kw, variable_kw, hydro_kw
        )
        net_kw = demand_kw - (variable_kw + hydro_kw)
        # The ties hold the battery at the level at which the units stop.
        firm_kw = net_kw - stores.aim_at(state.bank, rules.levels.recovered * _A_HAIR_ABOVE)
        block.is_binding = True
    else:
        net_kw = block.load_kw + block.losses_kw - (variable_kw + hydro_kw)
        limits = block.can_give_kw, from_fuel_kw
        target_kw, firm_kw = switching.by_rule(rules, state, net_kw, limits, import_limit_kw)
        unit_kw = switching.load_units(rules, state, target_kw)

    net_kw -= unit_kw + _exchange(state, rules.imports[step], firm_kw - unit_kw, 1.0)
    short_kw = net_kw - min(max(net_kw, -block.can_take_kw), block.can_give_kw)
    if rows.hydro < rows.battery or rules.kind == SOC_CONTROLLER:
        outputs_kw = variable_kw, hydro_kw, water_kw
        _spill(rules, microgrid, state, flows.kw[t], (-short_kw, step), outputs_kw)
    block.has_orders = block.has_set_points = True
    _record(rules, state, short_kw, t)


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
