"""Stepping a block of scenarios through time by rule."""

import math

from montecarlo.compiled import cached_with_callees
from planning.operation import flexible_loads, stores
from planning.operation.control.rules import controller, diesels
from planning.operation.control.rules.layout import SOC_CONTROLLER, MeritOrder, Rules, State
from planning.operation.dispatch import Flows
from planning.operation.metering import ZERO_KW
from planning.operation.shedding import curtail, shed, total_kw
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, Records, any_lane, load, spread, store, where

_A_HAIR_ABOVE = 1 + 1e-10  # so that rounding cannot leave the battery just below a level


@cached_with_callees
def operate(rules: Rules, state: State, ties: MeritOrder, flows: Flows, signals: Records) -> None:
    block = across(state.block[0])
    for t in range(len(flows.kw)):
        _step(rules, state, ties, flows, t)
        block.step += 1.0
        if len(signals):
            traced = across(signals[t])
            traced.soc, traced.shed = block.soc, block.shed
            traced.pv_follows, traced.hydro_follows = block.pv_follows, block.hydro_follows


@inline
def _step(rules: Rules, state: State, ties: MeritOrder, flows: Flows, t: int) -> None:
    rows, block, site = rules.rows, across(state.block[0]), across(flows.site[t])
    available_kw, kw = flows.available_kw[t], flows.kw[t]
    sun_and_wind_kw = variable_kw = total_kw(available_kw, rows.renewables, rows.units)
    water_kw = hydro_kw = total_kw(available_kw, rows.hydro, rows.ties)
    import_limit_kw = _limit_kw(available_kw, ties.imports[t])
    can_give_kw, can_take_kw = stores.open_step(state.bank)
    block.soc, from_fuel_kw = stores.fillable(state.bank)
    flexible_kw = flexible_loads.open_step(state.owed, t, kw, rows.flexible_loads)
    if len(state.owed.left):
        spare_kw = variable_kw + hydro_kw - total_kw(available_kw, 0, rows.renewables) - flexible_kw
        flexible_kw += flexible_loads.take_surplus(state.owed, t, kw, rows.flexible_loads, spare_kw)
    diesels.follow_failures(rules, state, available_kw)

    if rules.kind == SOC_CONTROLLER:
        controller.supervise(
            rules, state, available_kw, kw, variable_kw + hydro_kw + import_limit_kw
        )
        demand_kw = controller.connected_kw(rules, state, available_kw, kw) + flexible_kw
        unit_kw = diesels.load_units(rules, state, kw, flows.on[t], spread(math.inf))
        variable_kw, hydro_kw = controller.references(
            rules, state, demand_kw - unit_kw, variable_kw, hydro_kw
        )
        net_kw = demand_kw - (variable_kw + hydro_kw)
        # The ties hold the battery at the level at which the units stop.
        firm_kw = net_kw - stores.aim_at(state.bank, rules.levels.recovered * _A_HAIR_ABOVE)
    else:
        net_kw = total_kw(available_kw, 0, rows.renewables) + flexible_kw - (variable_kw + hydro_kw)
        limits = can_give_kw, from_fuel_kw
        target_kw, firm_kw = diesels.by_rule(rules, state, net_kw, limits, import_limit_kw)
        unit_kw = diesels.load_units(rules, state, kw, flows.on[t], target_kw)

    net_kw -= unit_kw + _exchange(available_kw, kw, ties.imports[t], firm_kw - unit_kw, 1.0)
    battery_kw = min(max(net_kw, -can_take_kw), can_give_kw)
    stores.share_out(state.bank, battery_kw, kw, rows.battery)
    stores.close_step(state.bank, kw, rows.battery)
    site.stored_kwh = across(state.bank.levels[0]).stored_kwh
    stores.record(state.bank, 1, flows.stored_kwh[t], 0)

    # A surplus is exported. Of the rest, wind and PV give way, then hydro, and last it is dumped.
    short_kw = net_kw - battery_kw
    over_kw = where(short_kw < -ZERO_KW, -short_kw, 0.0)
    variable_cut_kw = min(over_kw, variable_kw)
    hydro_cut_kw = min(over_kw - variable_cut_kw, hydro_kw)
    dumped_kw = over_kw - variable_cut_kw - hydro_cut_kw
    variable_cut_kw += sun_and_wind_kw - variable_kw
    hydro_cut_kw += water_kw - hydro_kw
    spare_kw = dumped_kw + hydro_cut_kw + variable_cut_kw
    spare_kw -= _exchange(available_kw, kw, ties.exports[t], spare_kw, -1.0)
    curtail(available_kw, kw, rows.renewables, rows.units, min(spare_kw, variable_cut_kw))
    spare_kw = max(spare_kw - variable_cut_kw, 0.0)
    curtail(available_kw, kw, rows.hydro, rows.ties, min(spare_kw, hydro_cut_kw))
    site.dumped_kw = where(spare_kw - hydro_cut_kw > ZERO_KW, spare_kw - hydro_cut_kw, 0.0)
    if any_lane(short_kw > ZERO_KW):
        shed(rules.rows_to_shed, kw, short_kw)
    flexible_loads.close_step(state.owed, t, available_kw, kw, rows.flexible_loads)

    is_full = (short_kw < -ZERO_KW) & (can_take_kw < rules.charge_kw)
    is_empty = (short_kw > ZERO_KW) & (can_give_kw < rules.discharge_kw)
    block.full_steps += where(is_full, 1.0, 0.0)
    block.empty_steps += where(is_empty, 1.0, 0.0)
    block.limit_steps += where((abs(short_kw) > ZERO_KW) & ~is_full & ~is_empty, 1.0, 0.0)


@inline
def _limit_kw(available_kw: Floats, rows: Records) -> Lanes:
    limit_kw = spread(0.0)
    for j in range(len(rows)):
        limit_kw += load(available_kw, rows[j])
    return limit_kw


@inline
def _exchange(
    available_kw: Floats, kw: Floats, rows: Records, wanted_kw: Lanes, sign: float
) -> Lanes:
    """Import, or with a sign of -1 export, through these rows in turn. Returns how much in all."""
    done_kw = spread(0.0)
    for j in range(len(rows)):
        row = abs(rows[j])
        limit_kw = (sign if rows[j] > 0 else 0.0) * load(available_kw, row)
        tie_kw = min(max(wanted_kw - done_kw, 0.0), limit_kw)
        store(kw, row, sign * tie_kw)
        done_kw += tie_kw
    return done_kw
