"""Newton-Raphson AC power flow in rectangular form, for WIDTH operating points at once.

Each lane has its own Jacobian, so a bus may hold voltage in one lane and not in the next. What
the schedule misses of the losses is shared among the buses (a distributed slack); with the whole
share at the slack bus this is the ordinary power flow.
"""

from typing import NamedTuple

from powerflow import lanes
from powerflow.blocks import Pair, factorise, load_pair, store_block, store_pair, substitute
from powerflow.compiled import inline, kernel
from powerflow.grid import Grid
from powerflow.lanes import Floats, Mask, any_lane, load, spread, store, where

TOLERANCE_PU = 1e-8
MAX_PASSES = 30
# An easy point converges on the first Jacobians; one still open later gets a new one every pass.
_FIRST_REUSE, _LAST_REUSE = 2, 7

# Rows of Flow.status.
OPEN = 0  # 1 where a solution is wanted; still 1 afterwards where none was found
LOSSES = 1  # active losses


class Flow(NamedTuple):
    """Inputs, results and scratch, all in per unit. Complex values take two rows a bus."""

    scheduled: Floats  # in: P and Q injected
    share: Floats  # in: each bus's part of the unscheduled losses; sums to 1
    held: Floats  # in: voltage magnitude held at the bus, or 0 where Q is scheduled instead
    voltage: Floats  # in and out
    power: Floats  # out: P and Q injected at these voltages
    status: Floats
    current: Floats
    correction: Floats
    jacobian: Floats


def new_flow(grid: Grid) -> Flow:
    n = len(grid.buses)
    rows = (2 * n, n, n, 2 * n, 2 * n, 2, 2 * n, 2 * n, 4 * len(grid.lu))
    return Flow(*map(lanes.zeros, rows))


@kernel
def restart(grid: Grid, flow: Flow) -> None:
    """Put the open lanes at the network's starting voltages."""
    is_open = load(flow.status, OPEN) > 0.0
    for i in range(len(grid.buses)):
        bus = grid.buses[i]
        _set_voltage(flow, i, is_open, (spread(bus.start_re), spread(bus.start_im)))


@kernel
def solve(grid: Grid, flow: Flow) -> None:
    """Correct the open lanes until every mismatch is below TOLERANCE_PU.

    A lane is frozen as soon as it converges, and Jacobians are renewed by pass number alone, so
    that no lane's digits depend on its neighbours.
    """
    for done in range(MAX_PASSES + 1):
        _injections(grid, flow)
        still_open = where(_mismatch(flow), spread(0.0), load(flow.status, OPEN))
        store(flow.status, OPEN, still_open)
        is_open = still_open > 0.0
        if done == MAX_PASSES or not any_lane(is_open):
            return
        if not _FIRST_REUSE <= done <= _LAST_REUSE:
            _jacobian(grid, flow)
            factorise(grid, flow.jacobian)
        substitute(grid, flow.jacobian, flow.correction)
        for i in range(len(grid.buses) - 1):
            e, f = load_pair(flow.voltage, i)
            de, df = load_pair(flow.correction, i)
            _set_voltage(flow, i, is_open, (e + de, f + df))


@inline
def _set_voltage(flow: Flow, i: int, mask: Mask, new: Pair) -> None:
    e, f = load_pair(flow.voltage, i)
    store_pair(flow.voltage, i, (where(mask, new[0], e), where(mask, new[1], f)))


@inline
def _injections(grid: Grid, flow: Flow) -> None:
    """I = Y V and S = V conj(I)."""
    losses = spread(0.0)
    for i in range(len(grid.buses)):
        re, im = spread(0.0), spread(0.0)
        for ij in range(grid.y_rows[i], grid.y_rows[i + 1]):
            y = grid.y[ij]
            e, f = load_pair(flow.voltage, y.bus)
            re, im = re + y.g * e - y.b * f, im + y.g * f + y.b * e
        e, f = load_pair(flow.voltage, i)
        p = e * re + f * im
        store_pair(flow.current, i, (re, im))
        store_pair(flow.power, i, (p, f * re - e * im))
        losses += p
    store(flow.status, LOSSES, losses)


@inline
def _mismatch(flow: Flow) -> Mask:
    """Put the mismatches in flow.correction; true where all are within tolerance."""
    slack = len(flow.held) - 1
    unscheduled = load(flow.status, LOSSES)
    for i in range(slack + 1):
        unscheduled -= load(flow.scheduled, 2 * i)
    squared_tolerance = TOLERANCE_PU * TOLERANCE_PU
    converged = spread(1.0) > 0.0
    for i in range(slack + 1):
        wanted_p, wanted_q = load_pair(flow.scheduled, i)
        p, q = load_pair(flow.power, i)
        dp = wanted_p + load(flow.share, i) * unscheduled - p
        converged = converged & (dp * dp < squared_tolerance)
        if i < slack:
            e, f = load_pair(flow.voltage, i)
            held = load(flow.held, i)
            dq = where(held > 0.0, held * held - e * e - f * f, wanted_q - q)
            converged = converged & (dq * dq < squared_tolerance)
            store_pair(flow.correction, i, (dp, dq))
    return converged


@inline
def _jacobian(grid: Grid, flow: Flow) -> None:
    """d(P, Q) / d(e, f) for V = e + jf, with |V|^2 in place of Q where a bus holds voltage."""
    zero = spread(0.0)
    for i in range(len(grid.lu_diagonal)):
        e, f = load_pair(flow.voltage, i)
        holds = load(flow.held, i) > 0.0
        for ij in range(grid.lu_rows[i], grid.lu_rows[i + 1]):
            y = grid.lu[ij]
            p_e, p_f = e * y.g + f * y.b, f * y.g - e * y.b
            q_e, q_f = p_f, zero - p_e
            v_e, v_f = zero, zero
            if y.bus == i:
                re, im = load_pair(flow.current, i)
                p_e, p_f, q_e, q_f = p_e + re, p_f + im, q_e - im, q_f + re
                v_e, v_f = e + e, f + f
            store_block(
                flow.jacobian, ij, (p_e, p_f, where(holds, v_e, q_e), where(holds, v_f, q_f))
            )
