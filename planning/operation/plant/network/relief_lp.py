"""The least redispatch that meets the limits on the linearised power flow, and its arrays.

Voltages are linear in each mover. So are the branches' complex currents, whose circles, like those
of the inverters, are cut by tangents as they are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.assets.loads.arrays import rank
from planning.operation.plant.layout import Microgrid, State
from planning.system.arrays import System
from powerflow import lanes
from powerflow.dual_simplex import Simplex, impose, new_simplex, restart
from powerflow.lanes import Floats, Records, wide_dtype

# What a kW or a kvar of each action weighs. They are far apart, so that each is used up in turn.
_TIE, _REACTIVE, _STORE, _UNIT, _SIZED_BATTERY, START = 1e-3, 1e-2, 1.0, 30.0, 100.0, 300.0
_CURTAIL, _POSTPONE, _SHED, _NEXT_CLASS = 3e3, 3e4, 3e5, 10.0
_MOST_CLASSES = 4

# The power in a row; or if `control` is not negative, that source's reactive power. `partner` is
# then the mover of its active power.
MOVER = np.dtype(
    [(name, "i8") for name in ("row", "control", "partner")] + [("up", "f8"), ("down", "f8")]
)
# In kW or kvar: where it was before the relief, where its change counts from, and where it is.
RANGE = wide_dtype(["before", "origin", "now", "low", "high", "up"], ["is_started"])
VARIABLE = np.dtype([("mover", "i8"), ("sign", "f8"), ("most", "f8")])
RELIEF_FIELDS = "relieved", "relief_curtailed_kw", "relief_shed_kw", "relief_cost_per_h"
RELIEVED = wide_dtype(RELIEF_FIELDS)

_TOLERANCE_PU = 1e-9
_CIRCLE_TOLERANCE = 1e-5  # of an inverter's rating
_LOADING_PER_PU = 10.0  # the margin of a current, over that of a voltage
_MOST_CUTS_PER_VARIABLE, _MOST_GIVEN_UP = 40, 200


class Relief(NamedTuple):
    movers: Records  # none unless limits are enforced
    ranges: Records
    # (movers, 2 x buses + 1, WIDTH): for each unit of it, dV, and what the marginal row must add
    effects: Floats
    lane_effects: Floats  # the same, of one lane
    voltage: Floats  # that the LP expects
    change: Floats  # of each mover, from where it is now
    reach_pu: Floats  # by lane: the most that reactive power may change in this round
    variables: Records
    costs: Floats
    is_hopeless: np.ndarray  # by bus, and then by branch end
    lp: Simplex
    steps: Records  # a RELIEVED for each


def new_relief(system: System, microgrid: Microgrid, steps: int, *, is_wanted: bool) -> Relief:
    movers = np.array(_movers(system, microgrid) if is_wanted else [], MOVER)
    count, grid = len(movers), microgrid.grid
    rows = 2 * len(grid.buses) + 1
    return Relief(
        movers=movers,
        ranges=lanes.aligned((count,), RANGE),
        effects=lanes.zeros(count, rows),
        lane_effects=np.zeros((count, rows)),
        voltage=np.zeros(rows),
        change=np.zeros(count),
        reach_pu=np.zeros(lanes.WIDTH),
        variables=np.zeros(2 * count, VARIABLE),
        costs=np.zeros(2 * count),
        is_hopeless=np.zeros(len(grid.buses) + len(grid.branch_ends), bool),
        lp=new_simplex(2 * count),
        steps=lanes.aligned((steps * is_wanted,), RELIEVED),
    )


def _movers(system: System, microgrid: Microgrid) -> list[tuple[int, int, int, float, float]]:
    sources = system.sources_of("unit", "hydro")
    dearest = max([1e-9, *(abs(source.cost[1]) for source in sources)])
    classes = sorted({rank(load) for load in system.loads if load.role == "load"})
    weights = {
        "renewable": (_TIE, _CURTAIL),
        "battery": (_STORE if system.battery.has_size else _SIZED_BATTERY,) * 2,
        "storage": (_STORE, _STORE),
        "flexible_load": (_STORE / 2, _POSTPONE),
        "heat_pump": (_STORE, _POSTPONE),
    }
    movers = []
    for row in sorted(set(microgrid.taps["row"].tolist())):
        asset = system.assets[row]
        if asset.role == "load":
            later = classes.index(rank(asset)) * min(1, _MOST_CLASSES / len(classes))
            up = down = _SHED * _NEXT_CLASS**later
        elif asset.role == "tie":  # it stops running one way before it runs the other
            up, down = (2 * _TIE, _TIE) if row == system.row[asset.key] else (_TIE, 2 * _TIE)
        elif asset.role in weights:
            up, down = weights[asset.role]
        else:  # the cheapest rises first, and the dearest falls first
            price = asset.cost[1] / dearest
            up, down = _UNIT * (1 + price / 2), _UNIT * (1.5 - price / 2)
        movers.append((row, -1, -1, up, down))
    rows = [mover[0] for mover in movers]
    for c, control in enumerate(microgrid.controls):
        if system.assets[control["row"]].role != "tie":
            movers.append((control["row"], c, rows.index(control["row"]), _REACTIVE, _REACTIVE))
    return movers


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
