"""The predictive controller's orders in a step, from the past, the present and its tables."""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline
from planning.assets.loads.arrays import total_kw
from planning.operation.control.predictive import decision, marginal_prices, supply
from planning.operation.control.predictive.decision import Decider, Floors
from planning.operation.control.predictive.marginal_prices import Billing
from planning.operation.control.predictive.peaks.guard import PeakGuard, guard_peaks
from planning.operation.control.predictive.pilots import HEAT_WEIGHT
from planning.operation.ledger.flows import Flows
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow.lanes import Floats, Lanes, Records, across, load, spread, store, where

_LEAST_KWH = 1e-9


class Tables(NamedTuple):
    """What was learnt, and what is known of the calendar."""

    cost_to_go: np.ndarray  # (groups, rows, all else)
    row_of_slot: np.ndarray
    edges_kw: Floats  # (rows of their own, classes - 1)
    edges_of_slot: np.ndarray
    smoothing: float
    mode_of_source: np.ndarray
    group_of_store: np.ndarray
    premiums: Floats  # (steps, ties): of the export's price over the import's. Or no ties
    renewable_prices: Floats  # by row of wind and PV; none if no price could make them give way
    water_kwh: Floats  # (steps, hydro plants): that is to be left. Or no plants
    floors: Floors


class Predictive(NamedTuple):
    tables: Tables
    decider: Decider
    guard: PeakGuard
    billing: Billing


@give_orders.register(Predictive)
@inline
def _give_orders(
    controller: Predictive, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    (tables, decider, guard, billing), rows, block = (
        controller,
        microgrid.rows,
        across(state.block[0]),
    )
    _ration_water(tables, microgrid, state, step)
    passed_kw = _take_stock(tables, decider, state, microgrid.settings.step_h)
    demand = across(decider.supply.demand[0])
    demand.load_kw, demand.renewable_kw = (
        block.load_kw + block.losses_kw,
        block.renewable_kw + passed_kw,
    )
    demand.heat_kw, demand.cap_kw = block.heat_kw + block.pipe_loss_kw, math.inf
    for pump in range(rows.heat_loads - rows.heat_pumps):
        supply.set_cop(decider.supply, pump, load(flows.cop[t], pump))
    if len(tables.renewable_prices):
        demand.renewable_price = _mean_price(tables, microgrid, flows.kw[t])
    if guard.site.place >= 0:
        guard_peaks(guard, microgrid, state, decider, flows.available_kw[t], (t, step))
    has_values = decider.groups[0].window_kwh > 0.0
    if tables.floors.ramp_steps or tables.floors.deficits_kwh[step]:
        decision.keep_charge(tables.floors, decider, microgrid, state, step)
    if has_values:
        _look_up(tables, decider, microgrid, state, flows.available_kw[t], step)
    # The stores go by the prices that their values were learnt for, and all else by the true ones.
    for turn in range(1 + (billing.place >= 0)):
        if billing.place >= 0:
            marginal_prices.set_prices(billing, state.running, step, turn == 0)
        if has_values or tables.premiums.shape[1]:
            plant, ties = (
                (state.fleet, state.running, state.block),
                (rows.ties - rows.units, tables.premiums[step]),
            )
            decision.decide(decider, microgrid.settings, plant, ties, turn == 1)
    _order_stores(tables, decider, state)
    for u in range(len(decider.best)):
        orders.switch(state.running[decider.commitments.units[u]], across(decider.best[u]).on)
    if guard.site.place >= 0:
        tie = across(state.running[guard.site.place])
        tie.ceiling_kw = min(tie.ceiling_kw, demand.cap_kw)
    if len(tables.renewable_prices):
        _hold_back_dear_renewables(tables, microgrid, state, flows.kw[t])
    block.has_orders = True


@inline
def _ration_water(tables: Tables, microgrid: Microgrid, state: State, step: int) -> None:
    for j in range(tables.water_kwh.shape[1]):
        i = microgrid.rows.hydro - microgrid.rows.units + j
        if state.fleet[i].has_budget:
            status = across(state.running[i])
            most_kw = (status.water_kwh - tables.water_kwh[step, j]) / microgrid.settings.step_h
            status.ceiling_kw = min(max(most_kw, status.floor_kw), status.ceiling_kw)


@inline
def _take_stock(tables: Tables, decider: Decider, state: State, step_h: float) -> Lanes:
    """Returns what the reservoirs give at rest, beyond what their ramps hold them to."""
    passed_kw = spread(0.0)
    for g in range(len(decider.groups)):
        standing = across(decider.standing[g])
        standing.level = standing.scale = standing.can_give_kw = standing.can_take_kw = 0.0
        standing.floor = 0.0
    count = len(state.bank.stores)
    for j in range(len(tables.group_of_store)):
        if tables.group_of_store[j] < 0:
            continue
        record = state.bank.stores[j] if j < count else state.tanks.stores[j - count]
        level = across(state.bank.levels[j] if j < count else state.tanks.levels[j - count])
        standing = across(decider.standing[tables.group_of_store[j]])
        standing.level += level.stored_kwh * record.kept - record.empty_kwh * level.capacity
        if j == 0:
            standing.level += across(state.block[0]).clipped_kw * record.kwh_per_kw_in
        standing.scale += (record.full_kwh - record.empty_kwh) * level.capacity
        standing.can_give_kw += level.can_give_kw
        standing.can_take_kw += level.can_take_kw
    for g in range(len(decider.groups)):
        group, standing = decider.groups[g], across(decider.standing[g])
        if group.place >= 0:
            passed_kw += _gauge(group, state.running[group.place], decider.standing[g], step_h)
        standing.level_kwh = max(standing.scale, _LEAST_KWH) / (decider.cost_to_go.shape[3] - 1.0)
        standing.level = max(standing.level, 0.0) / standing.level_kwh
        standing.scale *= 1.0 / max(decider.groups[g].window_kwh, _LEAST_KWH)
    return passed_kw


@inline
def _gauge(group: Records, source: Records, record: Records, step_h: float) -> Lanes:
    """A reservoir charges by holding back its inflow, and discharges by giving more than that."""
    status, standing = across(source), across(record)
    least_kw = where(status.can_off, 0.0, status.floor_kw)
    most_kw = where(status.can_on, status.ceiling_kw, 0.0)
    standing.passed_kw = min(max(status.inflow_kw, least_kw), most_kw)
    level_kwh = status.water_kwh + (status.inflow_kw - standing.passed_kw) * step_h
    standing.level, standing.scale = min(level_kwh, group.window_kwh), group.window_kwh
    room_kw = (group.window_kwh - standing.level) / step_h
    standing.can_take_kw = min(standing.passed_kw - least_kw, room_kw)
    standing.can_give_kw = most_kw - standing.passed_kw
    return standing.passed_kw - least_kw


@inline
def _look_up(
    tables: Tables,
    decider: Decider,
    microgrid: Microgrid,
    state: State,
    available_kw: Floats,
    step: int,
) -> None:
    """The net load's class, and the cost to go at the end of this step."""
    rows, choice = microgrid.rows, across(decider.choice[0])
    net_kw = total_kw(available_kw, 0, rows.renewables) - total_kw(
        available_kw, rows.renewables, rows.units
    )
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        if state.fleet[i].has_river:
            net_kw -= min(across(state.running[i]).inflow_kw, state.fleet[i].max_kw)
    net_kw += HEAT_WEIGHT * across(state.block[0]).heat_kw
    choice.recent_kw += (tables.smoothing if step else 1.0) * (net_kw - choice.recent_kw)
    slot, done = divmod(step, decider.slot_steps)
    share, last, class_ = (done + 1) / decider.slot_steps, max(slot - 1, 0), spread(0.0)
    for j in range(tables.edges_kw.shape[1]):
        edge_kw = (1.0 - share) * tables.edges_kw[tables.edges_of_slot[last], j]
        edge_kw += share * tables.edges_kw[tables.edges_of_slot[slot], j]
        class_ += where(choice.recent_kw > edge_kw, 1.0, 0.0)
    mode = spread(0.0)
    for i in range(len(tables.mode_of_source)):  # the ties come last, and so count first
        if tables.mode_of_source[i] and state.fleet[i].max_kw > 0.0:
            mode = where(
                load(available_kw, rows.units + i) == 0.0, float(tables.mode_of_source[i]), mode
            )
    choice.class_ = class_ + mode * (tables.edges_kw.shape[1] + 1.0)
    now = decider.cost_to_go.reshape(len(decider.groups), tables.cost_to_go.shape[2])
    decision.interpolate(
        tables.cost_to_go, (tables.row_of_slot[last], tables.row_of_slot[slot]), share, now
    )


@inline
def _order_stores(tables: Tables, decider: Decider, state: State) -> None:
    """The plant shares out one group's power. With more, each store takes its part of its own's."""
    block, aim_kw, electric = across(state.block[0]), spread(0.0), 0
    passed_on_kw = spread(0.0)  # from a turbine that cannot give what it is asked, to the next
    for g in range(len(decider.groups)):
        if decider.groups[g].of_heat:
            block.tank_aim_kw = across(decider.standing[g]).aim_kw
        elif decider.groups[g].place >= 0:
            standing = across(decider.standing[g])
            wanted_kw = standing.passed_kw + standing.aim_kw + passed_on_kw
            passed_on_kw = orders.release(state, decider.groups[g].place, wanted_kw)
        else:
            aim_kw, electric = aim_kw + across(decider.standing[g]).aim_kw, electric + 1
    orders.aim_stores(state, aim_kw, aim_kw)
    for group in decider.groups:
        if group.charge_cost > 0.0:  # so a further surplus is not worth storing
            block.can_take_kw = max(-aim_kw, 0.0)
    for j in range(len(state.bank.stores) if electric > 1 else 0):
        if tables.group_of_store[j] >= 0:
            level, standing = (
                across(state.bank.levels[j]),
                across(decider.standing[tables.group_of_store[j]]),
            )
            gives = standing.aim_kw > 0.0
            all_kw = max(where(gives, standing.can_give_kw, standing.can_take_kw), _LEAST_KWH)
            level.planned_kw = (
                standing.aim_kw * where(gives, level.can_give_kw, level.can_take_kw) / all_kw
            )


@inline
def _mean_price(tables: Tables, microgrid: Microgrid, kw: Floats) -> Lanes:
    first, cost = microgrid.rows.renewables, spread(0.0)
    for j in range(len(tables.renewable_prices)):
        cost += tables.renewable_prices[j] * load(kw, first + j)
    return cost / max(total_kw(kw, first, microgrid.rows.units), _LEAST_KWH)


@inline
def _hold_back_dear_renewables(
    tables: Tables, microgrid: Microgrid, state: State, kw: Floats
) -> None:
    """Each gives only what the cheaper sources leave. Those of one price share in proportion."""
    rows, block, prices = microgrid.rows, across(state.block[0]), tables.renewable_prices
    for j in range(len(prices)):
        left_kw, same_kw = block.load_kw + block.losses_kw - block.aim_high_kw, spread(0.0)
        for i in range(rows.battery - rows.units):
            left_kw -= _given_below(state.fleet[i], state.running[i], prices[j])
        for other in range(len(prices)):
            other_kw = load(state.offered_kw, rows.renewables + other)
            left_kw -= other_kw if prices[other] < prices[j] else spread(0.0)
            same_kw += other_kw if prices[other] == prices[j] else spread(0.0)
        share = where(left_kw < same_kw, max(left_kw, 0.0) / max(same_kw, _LEAST_KWH), 1.0)
        store(kw, rows.renewables + j, share * load(state.offered_kw, rows.renewables + j))


@inline
def _given_below(source: Records, record: Records, price: float) -> Lanes:
    """Its power at a price just below this one."""
    status = across(record)
    is_on, most_kw = status.can_on & ~status.can_off, status.ceiling_kw
    unit_price = (
        status.price
        + source.cost_2 * most_kw
        + where(is_on, 0.0, status.on_cost / max(most_kw, _LEAST_KWH))
    )
    return where(status.can_on & (unit_price < price), most_kw, where(is_on, status.floor_kw, 0.0))


@cached_in_place
def operate(controller: Predictive, plant: PlantArrays) -> None:
    run_steps(controller, plant)
