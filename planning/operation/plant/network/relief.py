"""Relieving a step's violations of voltage and loading, by successive linear programs.

Each round linearises the AC flow, finds the least change that meets the limits, and solves the AC
flow for it. So the dispatch that stands is always one that the flow has confirmed.
"""

import math

from montecarlo.compiled import inline, kernel
from planning.assets.network.arrays import NO_VARS
from planning.operation import flexible_loads
from planning.operation.ledger.flows import Flows
from planning.operation.plant.fleet import EPSILON_KW, cost_in_lanes, heat_kw, marginal_price
from planning.operation.plant.flexibility import Flexibility
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.network import reactive
from planning.operation.plant.network.flow import solve_flow
from planning.operation.plant.network.relief_lp import START, Relief, least_change
from powerflow import newton
from powerflow.blocks import load_pair, store_pair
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
from powerflow.newton import linearise, solve_linear, voltage_change

_MOST_ROUNDS, _CLOSE_ROUNDS = 12, 6  # after the second, the margin grows, and any answer will do
# Reactive power is nearly free, so it would swing from round to round if its reach did not shrink.
_SHRINKING = 0.5
_MARGIN_PU, _WORTH_A_ROUND = 2e-6, 1e-3
_AMPLE_PU = 1e-4  # the room that a marginal row needs for what a round misses of the losses
_BOUNDLESS_KW, _OVERRUN_KW = 1e9, 1e-6


@kernel
def relieve(
    microgrid: Microgrid,
    state: State,
    further: tuple[Flexibility, Relief],
    flows: Flows,
    t: int,
    violated: Mask,
) -> None:
    """Where it fails, the dispatch is put back, and the violation stands."""
    relief, kw, block = further[1], flows.kw[t], across(state.block[0])
    price = marginal_price(
        state.fleet, state.running, microgrid.rows.battery - microgrid.rows.units
    )
    _set_ranges(microgrid, state, further, flows, t, violated)
    for row in range(len(state.shares)):
        store(state.shares, row, 1.0 * (row == microgrid.rows.battery))
    failed = _solve(microgrid, state, relief, kw, violated, violated & False)
    is_open = violated & ~failed
    for done in range(_MOST_ROUNDS):
        margin_pu = _MARGIN_PU * 3.0 ** max(done - _CLOSE_ROUNDS + 1, 0)
        is_within = _is_within_ranges(relief)
        _, _, loading, is_outside = newton.survey(microgrid.grid, state.flow.voltage)
        is_met = is_within & ~is_outside & (loading <= 1.0) & (done > 0)
        is_open &= ~(is_met & (done >= _CLOSE_ROUNDS))
        if not any_lane(is_open):
            break
        _find_effects(microgrid, state, relief)
        weight, lanes = _weight(microgrid, relief), spread(0.0)
        for k in range(WIDTH):
            if lane(is_open, k):
                relief.reach_pu[k] = relief.reach_pu[k] * _SHRINKING if done else math.inf
                best = least_change(microgrid, state, relief, k, margin_pu)
                if not done:
                    relief.reach_pu[k] = _largest_change(relief)
                is_no_better = best >= (1.0 - _WORTH_A_ROUND) * lane(weight, k)
                is_still = lane(is_within, k) and _largest_change(relief) < 1e-7
                if best < math.inf and not (is_still or (is_no_better and lane(is_met, k))):
                    _move(microgrid, state, relief, kw, k)
                    lanes = where(_only(state, k), 1.0, lanes)
        is_open = lanes > 0.0
        failed |= _solve(microgrid, state, relief, kw, is_open, is_open)
        is_open &= ~failed
    failed |= violated & ~_is_within_ranges(relief)
    if any_lane(failed):
        _put_back(microgrid, state, relief, kw, failed)
    block.losses_kw = where(
        violated, load(state.flow.losses, 0) * microgrid.settings.base_kva, block.losses_kw
    )
    _account(microgrid, state, further, relief.steps[t], violated & ~failed, price)
    for row in range(len(state.shares)):
        store(state.shares, row, 0.0)


@inline
def _only(state: State, k: int) -> Mask:
    return across(state.block[0]).number == k


@inline
def _set_ranges(
    microgrid: Microgrid,
    state: State,
    further: tuple[Flexibility, Relief],
    flows: Flows,
    t: int,
    wanted: Mask,
) -> None:
    """From here on, each source but the grid's former gives what it is told to."""
    rows, (flexibility, relief) = microgrid.rows, further
    spare_heat_kw = _spare_heat_kw(microgrid, state)
    for m in range(len(relief.movers)):
        mover, span = relief.movers[m], across(relief.ranges[m])
        row, now = mover.row, load(flows.kw[t], mover.row)
        low, high, span.up, span.is_started = min(now, 0.0), now, mover.up, False
        if mover.control >= 0:
            now, low, high = _command(microgrid, state, mover.control, wanted)
        elif rows.renewables <= row < rows.units:
            high = load(state.offered_kw, row)
        elif rows.units <= row < rows.battery:
            unit, status = state.fleet[row - rows.units], across(state.running[row - rows.units])
            low = where(status.on, status.free_floor_kw, 0.0)
            high = where(status.free_can_on, status.free_ceiling_kw, 0.0)
            span.up = where(status.on, mover.up, START)
            if unit.heat_1 > 0.0:  # CHP falls no further than its heat allows
                low = max(low, now - spare_heat_kw / (unit.heat_1 + 2.0 * unit.heat_2 * now))
        elif row == rows.battery and not microgrid.settings.battery_has_size:
            low, high = spread(-_BOUNDLESS_KW), spread(_BOUNDLESS_KW)
        elif rows.battery <= row < rows.heat_stores:
            level = across(state.bank.levels[row - rows.battery])
            low, high = -level.can_take_kw, level.can_give_kw
        elif rows.flexible_loads <= row < rows.heat_pumps:
            high = flexible_loads.most_kw(flexibility.owed, t, row - rows.flexible_loads)
        span.before = span.origin = span.now = now
        span.low, span.high = min(low, now), max(high, now)


@inline
def _spare_heat_kw(microgrid: Microgrid, state: State) -> Lanes:
    """For each CHP unit."""
    spare_kw, count = -across(state.block[0]).heat_kw - microgrid.settings.ample_heat_kw, 0
    for i in range(len(state.fleet)):
        status = across(state.running[i])
        spare_kw += where(status.on, heat_kw(state.fleet[i], status.kw), 0.0)
        count += state.fleet[i].heat_1 > 0.0 and i < microgrid.rows.hydro - microgrid.rows.units
    return max(spare_kw, 0.0) / max(count, 1)


@inline
def _command(
    microgrid: Microgrid, state: State, c: int, wanted: Mask
) -> tuple[Lanes, Lanes, Lanes]:
    """Its kvar, and their range. One with no limits and no voltage to hold has none to give."""
    control, status = microgrid.controls[c], across(state.reactive[c])
    base_kva = microgrid.settings.base_kva
    most = min(control.most_s, _BOUNDLESS_KW / base_kva)
    low, high = max(control.min_q, -most), min(control.max_q, most)
    is_limited = min(control.most_s, -control.min_q, control.max_q) < math.inf
    is_taken = wanted & (is_limited or control.mode != NO_VARS)
    for other in range(len(microgrid.controls)):
        if microgrid.controls[other].bus == control.bus:
            is_taken &= ~across(state.reactive[other]).forms
    e, f = load_pair(state.flow.voltage, control.bus)
    q = status.q - status.droop * (e * e + f * f - status.near_pu * status.near_pu)
    status.is_commanded, status.q = is_taken, where(is_taken, q, status.q)
    is_taken &= status.is_on
    return q * base_kva, where(is_taken, low, q) * base_kva, where(is_taken, high, q) * base_kva


@kernel
def _solve(
    microgrid: Microgrid, state: State, relief: Relief, kw: Floats, wanted: Mask, moved: Mask
) -> Mask:
    """Where something has moved, the marginal row takes up what the LP missed of the losses."""
    flow, base_kva, none = state.flow, microgrid.settings.base_kva, spread(False)
    failed = none
    for _ in range(_MOST_ROUNDS):
        if not any_lane(wanted):
            break
        failed |= solve_flow(microgrid, state, kw, (wanted, none, none), False)
        missed_pu = load(flow.losses, 0)
        for i in range(len(flow.share)):
            missed_pu -= load(flow.scheduled, 2 * i)
        wanted &= moved & ~failed & (abs(missed_pu) > newton.TOLERANCE_PU / 10)
        for row in range(len(kw)):
            more_kw = where(wanted, load(state.shares, row) * missed_pu * base_kva, 0.0)
            store(kw, row, load(kw, row) + more_kw)
    for m in range(len(relief.movers)):
        mover, span = relief.movers[m], across(relief.ranges[m])
        span.now = load(kw, mover.row)
        if mover.control >= 0:
            status = across(state.reactive[mover.control])
            span.now = where(span.low < span.high, status.q * base_kva, span.origin)
    return failed


@inline
def _is_within_ranges(relief: Relief) -> Mask:
    is_within = spread(True)
    for m in range(len(relief.movers)):
        span = across(relief.ranges[m])
        is_within &= (span.now > span.low - _OVERRUN_KW) & (span.now < span.high + _OVERRUN_KW)
    return is_within


@inline
def _weight(microgrid: Microgrid, relief: Relief) -> Lanes:
    """Of the change so far, as the LP counts it."""
    total = spread(0.0)
    for m in range(len(relief.movers)):
        span = across(relief.ranges[m])
        change = span.now - span.origin
        total += max(change * span.up, -change * relief.movers[m].down)
    return total / microgrid.settings.base_kva


@inline
def _largest_change(relief: Relief) -> float:
    largest = 0.0
    for change in relief.change:
        largest = max(largest, abs(change))
    return largest


@kernel
def _find_effects(microgrid: Microgrid, state: State, relief: Relief) -> None:
    grid, flow, linear = microgrid.grid, state.flow, state.flow.careful
    linearise(grid, linear, flow)
    for m in range(len(relief.movers)):
        mover = relief.movers[m]
        for i in range(len(grid.buses)):
            store_pair(linear.correction, i, (0.0, 0.0))
        for tap in microgrid.taps:
            if tap.row == mover.row:
                p, q = tap.part, tap.q * microgrid.settings.base_kva
                p, q = (0.0, 1.0) if mover.control >= 0 else (p, q)
                is_held = load(flow.held, tap.bus) > 0.0
                had_p, had_q = load_pair(linear.correction, tap.bus)
                store_pair(linear.correction, tap.bus, (had_p + p, where(is_held, 0.0, had_q + q)))
        more = solve_linear(grid, linear, flow)
        for row in range(len(flow.voltage)):
            store(relief.effects[m], row, voltage_change(linear, row, more))
        store(relief.effects[m], len(flow.voltage), more)


@inline
def _move(microgrid: Microgrid, state: State, relief: Relief, kw: Floats, k: int) -> None:
    """Carry out the LP's change in one lane. The lightest row that has room becomes marginal."""
    rows, base_kva = microgrid.rows, microgrid.settings.base_kva
    marginal, least = rows.battery, math.inf
    for m in range(len(relief.movers)):
        mover, span = relief.movers[m], relief.ranges[m]
        value = span.now[k] + relief.change[m] * base_kva
        value = span.origin[k] if abs(value - span.origin[k]) < 1e-8 * base_kva else value
        if mover.control >= 0:
            if span.low[k] < span.high[k]:
                state.reactive[mover.control].q[k] = value / base_kva
            continue
        if rows.units <= mover.row < rows.ties and value > EPSILON_KW:
            status = state.running[mover.row - rows.units]
            if not status.on[k]:
                status.on[k] = span.is_started[k] = True
                span.low[k] = span.origin[k] = status.free_floor_kw[k]
                span.up[k] = mover.up
        kw[mover.row, k] = value = min(max(value, span.low[k]), span.high[k])
        state.shares[mover.row, k] = 0.0
        room_kw = min(value - span.low[k], span.high[k] - value)
        weight = min(mover.up, mover.down) + (1e12 if room_kw < 1e-8 * base_kva else 0.0)
        weight += 5e11 if room_kw < _AMPLE_PU * base_kva else 0.0
        weight += (
            1e11 if value == span.origin[k] and not rows.ties <= mover.row < rows.battery else 0.0
        )
        if span.low[k] < span.high[k] and weight < least:
            marginal, least = mover.row, weight
    is_load = marginal < rows.renewables or marginal >= rows.flexible_loads
    state.shares[marginal, k] = -1.0 if is_load else 1.0


@inline
def _put_back(microgrid: Microgrid, state: State, relief: Relief, kw: Floats, wanted: Mask) -> None:
    rows = microgrid.rows
    for m in range(len(relief.movers)):
        mover, span = relief.movers[m], across(relief.ranges[m])
        if mover.control < 0:
            store(kw, mover.row, where(wanted, span.before, load(kw, mover.row)))
            if rows.units <= mover.row < rows.ties:
                across(state.running[mover.row - rows.units]).on &= ~(wanted & span.is_started)
    reactive.begin(microgrid, state, wanted)
    newton.restart(microgrid.grid, state.flow, wanted)
    _solve(microgrid, state, relief, kw, wanted, spread(False))


@inline
def _account(
    microgrid: Microgrid,
    state: State,
    further: tuple[Flexibility, Relief],
    logged: Records,
    wanted: Mask,
    price: Lanes,
) -> None:
    """What stores gave, and what loads went without, counts at the price of the power displaced."""
    rows, step, (flexibility, relief) = microgrid.rows, across(logged), further
    curtailed_kw = shed_kw = cost = spread(0.0)
    price, has_moved = where(price < math.inf, price, 0.0), spread(False)
    for m in range(len(relief.movers)):
        mover, span = relief.movers[m], across(relief.ranges[m])
        row, change_kw = mover.row, where(wanted, span.now - span.before, 0.0)
        has_moved |= abs(change_kw) > _OVERRUN_KW
        if mover.control >= 0:
            continue
        if row < rows.renewables:
            shed_kw, cost = shed_kw - change_kw, cost - price * change_kw
        elif row < rows.units:
            curtailed_kw -= change_kw
        elif row < rows.battery:
            unit, status = state.fleet[row - rows.units], across(state.running[row - rows.units])
            status.kw = where(wanted, span.now, status.kw)
            cost += cost_in_lanes(unit, status, status.kw) - cost_in_lanes(
                unit, status, span.before
            )
            cost += where(wanted & span.is_started, status.on_cost - status.off_cost, 0.0)
        else:
            worth = price
            if row >= rows.heat_pumps and len(flexibility.boilers):
                worth = load(flexibility.cop, row - rows.heat_pumps) * flexibility.boiler_price
            cost += worth * (change_kw if row < rows.flexible_loads else -change_kw)
    step.relieved, step.relief_cost_per_h = where(has_moved, 1.0, 0.0), where(wanted, cost, 0.0)
    step.relief_curtailed_kw, step.relief_shed_kw = max(curtailed_kw, 0.0), shed_kw
