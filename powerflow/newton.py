"""Newton-Raphson AC power flow for WIDTH operating points at once, and its check of limits.

J dV = mismatch + share dL at every bus but the slack. The slack's own active power gives the one
more equation that fixes dL, the change in the losses that are shared. Where the slack's voltage is
free, its reactive power gives another, for the share by which that voltage rises.

Each lane has its own Jacobian, so a bus may hold voltage in one lane and not in the next. What
the schedule misses of the losses is shared among the buses (a distributed slack); with the whole
share at the slack bus this is the ordinary power flow. The slack bus may give up its voltage too,
and is then only the reference of the angles.

Voltages and mismatches, which decide the answer, are always in double precision. The corrections
need only point the right way, so they are found in single precision while that converges.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from montecarlo.compiled import inline, kernel
from powerflow import lanes
from powerflow.blocks import (
    Pair,
    apply,
    factorise,
    inverse,
    load_block,
    load_pair,
    store_block,
    store_pair,
    substitute,
)
from powerflow.grid import Grid
from powerflow.lanes import Floats, Lanes, Mask, any_lane, like, load, spread, store, where

TOLERANCE_PU = 1e-8
# The equations have other roots, at voltages where no network runs.
PLAUSIBLE_PU = (0.5, 1.5)
_QUICK_PASSES, _CAREFUL_PASSES = 8, 30
_JACOBIAN_PASSES = 5  # the quick passes that one Jacobian serves

# A bus held exactly at its limit is inside it, to whichever side the last digits fall.
MARGIN_PU = 1e-6


class Linear(NamedTuple):
    factors: Floats
    correction: Floats  # in: the mismatches
    per_loss: Floats  # dV for each unit of dL
    per_rise: Floats  # dV for each unit of the slack's rise
    border: Floats  # a block: dL and the rise, for what the slack misses. Then dL if it is held


def new_linear(grid: Grid, dtype: DTypeLike) -> Linear:
    rows = 4 * len(grid.lu), *[2 * len(grid.buses)] * 3, 5
    return Linear(*(lanes.zeros(count, dtype=dtype) for count in rows))


@inline
def linearise(grid: Grid, linear: Linear, flow: Any) -> None:
    """At the voltages of this Flow."""
    slack = len(grid.lu_diagonal)
    _jacobian(grid, linear.factors, flow)
    factorise(grid, linear.factors)
    is_shared = spread(False)
    for i in range(slack):
        store_pair(linear.per_loss, i, (load(flow.share, i), 0.0))
        is_shared |= abs(load(linear.per_loss, 2 * i)) > 0.0
    if any_lane(is_shared):
        substitute(grid, linear.factors, linear.per_loss)
    gained = _slack_change(grid, flow.voltage, linear.per_loss)[0] - load(flow.share, slack)
    store(linear.border, 4, 1.0 / gained)
    if any_lane(load(flow.is_slack_free, 0) > 0.0):
        _free_slack(grid, linear, flow)


@kernel
def _free_slack(grid: Grid, linear: Linear, flow: Any) -> None:
    slack = len(grid.lu_diagonal)
    u, w = load_pair(flow.voltage, slack)
    for i in range(slack + 1):  # S = V conj(Y V): what each bus gains as the slack rises
        re = im = spread(0.0)
        for ij in range(grid.y_rows[i], grid.y_rows[i + 1]):
            y = grid.y[ij]
            if y.bus == slack:
                re, im = y.g * u - y.b * w, y.g * w + y.b * u
        e, f = load_pair(flow.voltage, i)
        p, q = e * re + f * im, f * re - e * im
        store_pair(linear.per_rise, i, (-p, where(load(flow.held, i) > 0.0, 0.0, -q)))
    own_p, own_q = load_pair(flow.power, slack)
    own_p, own_q = own_p + p, own_q + q
    if len(flow.droop):
        own_q += 2.0 * load(flow.droop, slack) * (u * u + w * w)
    substitute(grid, linear.factors, linear.per_rise)
    store_pair(linear.per_rise, slack, (u, w))
    p_loss, q_loss = _slack_change(grid, flow.voltage, linear.per_loss)
    p_rise, q_rise = _slack_change(grid, flow.voltage, linear.per_rise)
    block = p_loss - load(flow.share, slack), p_rise + own_p, q_loss + 0.0 * u, q_rise + own_q
    store_block(linear.border, 0, inverse(block))


@inline
def solve_linear(grid: Grid, linear: Linear, flow: Any) -> Lanes:
    """For the mismatches in `correction`. Returns dL, with which `voltage_change` gives dV."""
    slack, is_free = len(grid.lu_diagonal), load(flow.is_slack_free, 0) > 0.0
    substitute(grid, linear.factors, linear.correction)
    wanted_p, wanted_q = load_pair(linear.correction, slack)
    p, q = _slack_change(grid, flow.voltage, linear.correction)
    more_losses = (wanted_p - p) * load(linear.border, 4)
    store_pair(linear.correction, slack, (0.0, 0.0))
    if any_lane(is_free):
        freed_losses, rise = apply(load_block(linear.border, 0), (wanted_p - p, wanted_q - q))
        more_losses = where(is_free, freed_losses, more_losses)
        for row in range(len(linear.correction)):
            held = load(linear.correction, row)
            freed = held + load(linear.per_rise, row) * rise
            store(linear.correction, row, where(is_free, freed, held))
    return more_losses


@inline
def voltage_change(linear: Linear, row: int, more_losses: Lanes) -> Lanes:
    return load(linear.correction, row) + load(linear.per_loss, row) * more_losses


@inline
def _slack_change(grid: Grid, voltage: Floats, change: Floats) -> Pair:
    """Of the slack's P and Q, for this change in the other buses' voltages."""
    slack = len(grid.lu_diagonal)
    re = im = like(change, 0.0)
    for ij in range(grid.y_rows[slack], grid.y_rows[slack + 1]):
        y = grid.y[ij]
        if y.bus != slack:
            de, df = load_pair(change, y.bus)
            re, im = re + y.g * de - y.b * df, im + y.g * df + y.b * de
    e, f = like(change, load(voltage, 2 * slack)), like(change, load(voltage, 2 * slack + 1))
    return e * re + f * im, f * re - e * im


@inline
def _jacobian(grid: Grid, blocks: Floats, flow: Any) -> None:
    """d(P, Q) / d(e, f) for V = e + jf, with |V|^2 in place of Q where a bus holds voltage."""
    voltage, current = flow.voltage, flow.current
    for i in range(len(grid.lu_diagonal)):
        e, f = like(blocks, load(voltage, 2 * i)), like(blocks, load(voltage, 2 * i + 1))
        holds = load(flow.held, i) > 0.0
        for ij in range(grid.lu_rows[i], grid.lu_rows[i + 1]):
            y = grid.lu[ij]
            p_e, p_f = e * y.g + f * y.b, f * y.g - e * y.b
            store_block(blocks, ij, (p_e, p_f, where(holds, 0.0, p_f), where(holds, 0.0, -p_e)))
        re, im = like(blocks, load(current, 2 * i)), like(blocks, load(current, 2 * i + 1))
        p_e, p_f = load_pair(blocks, 2 * grid.lu_diagonal[i])
        q_e, q_f = p_f - im, re - p_e
        if len(flow.droop):
            droop = like(blocks, 2.0 * load(flow.droop, i))
            q_e, q_f = q_e + droop * e, q_f + droop * f
        q_e, q_f = where(holds, e + e, q_e), where(holds, f + f, q_f)
        store_block(blocks, grid.lu_diagonal[i], (p_e + re, p_f + im, q_e, q_f))


class Flow(NamedTuple):
    """Inputs, results and scratch, all in per unit. Complex values take two rows a bus."""

    scheduled: Floats  # in: P and Q injected
    share: Floats  # in: each bus's part of the unscheduled losses; sums to 1
    held: Floats  # in: voltage magnitude held at the bus, or 0 where Q is scheduled instead
    is_slack_free: Floats  # in, one row: 1 where the slack bus has Q scheduled
    droop: Floats  # in: the Q that a bus sheds for each |V|^2. It has no rows if none does
    voltage: Floats  # out, as are the next three, which always belong to it
    current: Floats
    power: Floats  # P and Q injected
    losses: Floats  # one row: the active losses
    quick: Linear
    careful: Linear


def new_flow(grid: Grid, *, has_droop: bool = False) -> Flow:
    n = len(grid.buses)
    arrays = map(lanes.zeros, (2 * n, n, n, 1, n * has_droop, 2 * n, 2 * n, 2 * n, 1))
    return Flow(*arrays, new_linear(grid, np.float32), new_linear(grid, np.float64))  # type: ignore[call-arg]


@kernel
def restart(grid: Grid, flow: Flow, wanted: Mask) -> None:
    """Put these lanes at the network's starting voltages."""
    for i in range(len(grid.buses)):
        bus, (e, f) = grid.buses[i], load_pair(flow.voltage, i)
        store_pair(
            flow.voltage, i, (where(wanted, bus.start_re, e), where(wanted, bus.start_im, f))
        )
    _injections(grid, flow)


@kernel
def solve(grid: Grid, flow: Flow, wanted: Mask, is_rough: bool) -> Mask:
    """Correct these lanes until every mismatch is below TOLERANCE_PU; if rough, just once.

    Returns the lanes that are still open. A lane is frozen as soon as it converges, and Jacobians
    are renewed by pass number alone, so that no lane's digits depend on its neighbours.
    """
    for done in range(1 if is_rough else _QUICK_PASSES):
        wanted &= ~_mismatch(flow, flow.quick.correction)
        if not any_lane(wanted):
            return wanted
        _pass(grid, flow, flow.quick, wanted, done % _JACOBIAN_PASSES == 0)
    return wanted if is_rough else _solve_carefully(grid, flow, wanted)


@kernel
def _solve_carefully(grid: Grid, flow: Flow, wanted: Mask) -> Mask:
    """From the start again, in double precision and with a new Jacobian at every pass."""
    restart(grid, flow, wanted)
    for done in range(_CAREFUL_PASSES + 1):
        wanted &= ~_mismatch(flow, flow.careful.correction)
        if done == _CAREFUL_PASSES or not any_lane(wanted):
            break
        _pass(grid, flow, flow.careful, wanted, True)
    return wanted


@inline
def _pass(grid: Grid, flow: Flow, linear: Linear, wanted: Mask, is_renewed: bool) -> None:
    if is_renewed:
        linearise(grid, linear, flow)
    more_losses = solve_linear(grid, linear, flow)
    for row in range(len(flow.voltage)):
        change = voltage_change(linear, row, more_losses)
        store(flow.voltage, row, load(flow.voltage, row) + where(wanted, change, 0.0))
    _injections(grid, flow)


@inline
def _injections(grid: Grid, flow: Flow) -> None:
    """I = Y V and S = V conj(I)."""
    total = spread(0.0)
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
        total += p
    store(flow.losses, 0, total)


@inline
def _mismatch(flow: Flow, mismatches: Floats) -> Mask:
    """Write them down; true where all are within tolerance, at plausible voltages."""
    slack = len(flow.held) - 1
    unscheduled = load(flow.losses, 0)
    for i in range(slack + 1):
        unscheduled -= load(flow.scheduled, 2 * i)
    converged, holds_slack = spread(True), load(flow.is_slack_free, 0) == 0.0
    for i in range(slack + 1):
        wanted_p, wanted_q = load_pair(flow.scheduled, i)
        p, q = load_pair(flow.power, i)
        e, f = load_pair(flow.voltage, i)
        held = load(flow.held, i)
        dp = wanted_p + load(flow.share, i) * unscheduled - p
        squared = e * e + f * f
        if len(flow.droop):
            wanted_q -= load(flow.droop, i) * squared
        dq = where(held > 0.0, held * held - squared, wanted_q - q)
        converged &= (PLAUSIBLE_PU[0] ** 2 < squared) & (squared < PLAUSIBLE_PU[1] ** 2)
        converged &= (abs(dp) < TOLERANCE_PU) & (
            (abs(dq) < TOLERANCE_PU) | (holds_slack & (i == slack))
        )
        store_pair(mismatches, i, (dp, dq))
    return converged


@inline
def survey(grid: Grid, voltage: Floats) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """The lowest and highest voltage, the highest loading, and where a voltage is out of limits."""
    lowest, highest, violated = spread(1e30), spread(0.0), spread(False)
    for i in range(len(grid.buses)):
        bus = grid.buses[i]
        if bus.max_pu == math.inf:  # an open branch end or a star point, not a bus
            continue
        e, f = load_pair(voltage, i)
        squared = e * e + f * f
        lowest, highest = min(lowest, squared), max(highest, squared)
        low, high = bus.min_pu - MARGIN_PU, bus.max_pu + MARGIN_PU
        violated |= (squared < low * low) | (squared > high * high)
    loading = spread(0.0)
    for k in range(len(grid.branch_ends)):
        end = grid.branch_ends[k]
        e, f = load_pair(voltage, end.bus)
        u, w = load_pair(voltage, end.other)
        re = end.near.real * e - end.near.imag * f + end.far.real * u - end.far.imag * w
        im = end.near.real * f + end.near.imag * e + end.far.real * w + end.far.imag * u
        loading = max(loading, re * re + im * im)
    return math.sqrt(lowest), math.sqrt(highest), math.sqrt(loading), violated
