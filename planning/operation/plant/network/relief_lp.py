"""The least change that brings one scenario within its limits, on the linearised power flow.

Voltages are linear in each mover. So are the branches' complex currents, whose circles, like those
of the inverters, are cut by tangents as they are needed.
"""

import math

from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.network.relief_layout import Relief
from powerflow.compiled import inline, kernel
from powerflow.dual_simplex import impose, restart
from powerflow.lanes import Floats, Records

_TOLERANCE_PU = 1e-9
_CIRCLE_TOLERANCE = 1e-5  # of an inverter's rating
_LOADING_PER_PU = 10.0  # the margin of a current, over that of a voltage
_MOST_CUTS_PER_VARIABLE, _MOST_GIVEN_UP = 40, 200


@kernel
def least_change(
    microgrid: Microgrid, state: State, relief: Relief, k: int, margin_pu: float
) -> float:
    """Set `change`, in per unit. Returns its weight; infinity if there is no answer.

    A limit that nothing can meet is given up, so that no load is shed in vain.
    """
    count = _set_out(microgrid, state, relief, k)
    for _ in range(_MOST_GIVEN_UP):
        restart(relief.lp, relief.costs, count)
        limit = -1
        for _ in range(_MOST_CUTS_PER_VARIABLE * (count + 2)):
            excess = _own_limits(microgrid, relief, k, count)
            if excess <= 0.0:
                excess, limit = _network_limits(microgrid, state, relief, (k, count), margin_pu)
            if excess <= 0.0:
                weight = 0.0
                for j in range(count):
                    weight += relief.costs[j] * relief.lp.x[j]
                return weight
            if not impose(relief.lp, count, excess):
                break
        if limit < 0:
            break
        relief.is_hopeless[limit] = True
    return math.inf


@inline
def _set_out(microgrid: Microgrid, state: State, relief: Relief, k: int) -> int:
    """A variable for each way that each mover can go. Returns their number."""
    count, per_kw = 0, 1.0 / microgrid.settings.base_kva
    for m in range(len(relief.movers)):
        span = relief.ranges[m]
        for sign in (1.0, -1.0):
            end = span.high[k] if sign > 0.0 else span.low[k]
            most = sign * (end - span.origin[k]) * per_kw
            if most > _TOLERANCE_PU:
                variable = relief.variables[count]
                variable.mover, variable.sign, variable.most = m, sign, most
                relief.costs[count] = span.up[k] if sign > 0.0 else relief.movers[m].down
                count += 1
        for row in range(len(relief.voltage)):
            relief.lane_effects[m, row] = relief.effects[m, row, k]
    buses = len(microgrid.grid.buses)
    for i in range(len(relief.is_hopeless)):
        relief.is_hopeless[i] = i < buses and state.flow.held[i, k] > 0.0
    return count


@inline
def _own_limits(microgrid: Microgrid, relief: Relief, k: int, count: int) -> float:
    """Write the row of any bound, balance, reach or inverter's circle that is broken."""
    lp, variables, change = relief.lp, relief.variables, relief.change
    per_kw, worst, excess = 1.0 / microgrid.settings.base_kva, -1, _TOLERANCE_PU
    for j in range(count):
        lp.row[j] = 0.0
        beyond = max(-lp.x[j], lp.x[j] - variables[j].most)
        if beyond > excess:
            worst, excess = j, beyond
    if worst >= 0:
        lp.row[worst] = math.copysign(1.0, lp.x[worst])
        return excess

    for m in range(len(change)):
        change[m] = (relief.ranges[m].origin[k] - relief.ranges[m].now[k]) * per_kw
    for j in range(count):
        change[variables[j].mover] += variables[j].sign * lp.x[j]
    last, missing = len(relief.voltage) - 1, 0.0
    for m in range(len(change)):
        missing += relief.lane_effects[m, last] * change[m]
    if abs(missing) > _TOLERANCE_PU:  # the changes, with the losses that they cause, add up to 0
        _write_row(relief, count, last, math.copysign(1.0, missing), 0.0)
        return abs(missing)

    for m in range(len(change)):
        mover = relief.movers[m]
        if mover.control >= 0 and relief.ranges[m].low[k] < relief.ranges[m].high[k]:
            if abs(change[m]) > relief.reach_pu[k] + _TOLERANCE_PU:
                for j in range(count):
                    is_own = variables[j].mover == m
                    lp.row[j] = variables[j].sign * math.copysign(1.0, change[m]) * is_own
                return abs(change[m]) - relief.reach_pu[k]
            most_s, partner = microgrid.controls[mover.control].most_s, mover.partner
            p = relief.ranges[partner].now[k] * per_kw + change[partner]
            q = relief.ranges[m].now[k] * per_kw + change[m]
            most_s = max(most_s, abs(relief.ranges[partner].origin[k]) * per_kw)  # with a dump load
            s = math.hypot(p, q)
            if s > most_s * (1.0 + _CIRCLE_TOLERANCE):
                for j in range(count):
                    of = variables[j].mover
                    lp.row[j] = variables[j].sign * (p * (of == partner) + q * (of == m)) / s
                return s - most_s
    return 0.0


@inline
def _write_row(relief: Relief, count: int, row: int, first: float, second: float) -> None:
    """Add these multiples of the effects on one row and on the next."""
    for j in range(count):
        variable = relief.variables[j]
        effects = relief.lane_effects[variable.mover]
        effect = first * effects[row] + (second * effects[row + 1] if second else 0.0)
        relief.lp.row[j] += variable.sign * effect


@inline
def _network_limits(
    microgrid: Microgrid, state: State, relief: Relief, place: tuple[int, int], margin_pu: float
) -> tuple[float, int]:
    """Write the row of the limit that is broken most. Returns by how much, and its number."""
    (k, count), grid, now, voltage = place, microgrid.grid, state.flow.voltage, relief.voltage
    for row in range(len(now)):
        voltage[row] = now[row, k]
    for m in range(len(relief.change)):
        change = relief.change[m]
        if change != 0.0:
            for row in range(len(now)):
                voltage[row] += change * relief.lane_effects[m, row]
    worst, most, buses = -1, 0.5 * margin_pu, len(grid.buses)
    way = 0j
    for i in range(buses):
        if not relief.is_hopeless[i]:
            e, f = now[2 * i, k], now[2 * i + 1, k]
            per_pu = 1.0 / math.sqrt(e * e + f * f)
            size_pu = (e * voltage[2 * i] + f * voltage[2 * i + 1]) * per_pu
            over, under = size_pu - grid.buses[i].max_pu, grid.buses[i].min_pu - size_pu
            beyond = max(over, under) + margin_pu
            if beyond > most:
                worst, most, way = i, beyond, complex(e, f) * math.copysign(per_pu, over - under)
    for b in range(len(grid.branch_ends)):
        current = _current(grid.branch_ends[b], voltage)
        limit = 1.0 + _LOADING_PER_PU * (most - margin_pu)
        if current.real**2 + current.imag**2 > limit**2 and not relief.is_hopeless[buses + b]:
            worst, most = buses + b, (abs(current) - 1.0) / _LOADING_PER_PU + margin_pu
            way = current / abs(current) / _LOADING_PER_PU
    if worst < 0:
        return 0.0, worst
    if worst < buses:
        _write_row(relief, count, 2 * worst, way.real, way.imag)
    else:
        end = grid.branch_ends[worst - buses]
        near, far = way * end.near.conjugate(), way * end.far.conjugate()
        _write_row(relief, count, 2 * int(end.bus), near.real, near.imag)
        _write_row(relief, count, 2 * int(end.other), far.real, far.imag)
    return most, worst


@inline
def _current(end: Records, voltage: Floats) -> complex:
    near = complex(voltage[2 * end.bus], voltage[2 * end.bus + 1])
    return end.near * near + end.far * complex(voltage[2 * end.other], voltage[2 * end.other + 1])
