"""The AC power flow of a time step, and the feedback of its losses into the dispatch.

A step goes in rounds: dispatch for the losses known so far, then solve the power flow, sharing
any change in losses as the dispatch would. It ends when a fresh dispatch leaves the losses as they
were, so that the dispatch is optimal for the losses that it causes. A rough round comes first, for
a guess of the voltages and losses.
"""

import math

from montecarlo.compiled import inline
from planning.operation.plant import balance
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.network import reactive
from powerflow import newton
from powerflow.blocks import load_pair, store_pair
from powerflow.lanes import Floats, Mask, Records, across, any_lane, load, spread, store, where

_MOST_SWITCHES = 60
_DEAD_PU = 1e-5
# A step starts from the last one's voltages and losses, unless they sag: it might find a low root.
_WARM_ABOVE_PU = 0.9

_ROUGH_ROUND = -1
# A start can lower the losses enough to be unneeded. From this round on, what is on stays on.
_KEEP_STARTS_ROUND = 3
# After this round the dispatch stands, and the battery takes what is left of the correction.
_LAST_ROUND = 15
_LOSS_TOLERANCE_PU = newton.TOLERANCE_PU / 10


@inline
def solve_flow(
    microgrid: Microgrid,
    state: State,
    kw: Floats,
    masks: tuple[Mask, Mask, Mask],
    is_rough: bool,
) -> Mask:
    """With each source within its reactive limits. Returns the lanes with no solution.

    The masks are the lanes to solve, those to start afresh, and those in which the battery's row
    takes the whole change in losses.
    """
    (wanted, fresh, slack_only), flow = masks, state.flow
    failed = has_let_go = spread(False)
    for _ in range(_MOST_SWITCHES):
        was_free = load(flow.is_slack_free, 0)
        _inject(microgrid, state, kw, slack_only)
        reactive.schedule(microgrid, state, kw)
        fresh |= was_free > load(flow.is_slack_free, 0)  # which puts the slack at its set point
        if any_lane(fresh):
            newton.restart(microgrid.grid, flow, fresh)
        diverged = newton.solve(microgrid.grid, flow, wanted, is_rough)
        if is_rough:
            return diverged
        fresh = spread(False)
        if any_lane(diverged):
            fresh = reactive.let_go(microgrid, state, diverged & ~has_let_go)
            failed, has_let_go = failed | (diverged & ~fresh), has_let_go | fresh
        wanted = fresh | reactive.review(microgrid, state, wanted & ~diverged)
        if not any_lane(wanted):
            break
    return failed | wanted


@inline
def _inject(microgrid: Microgrid, state: State, kw: Floats, slack_only: Mask) -> None:
    flow, taps = state.flow, microgrid.taps
    for i in range(len(flow.share)):
        store_pair(flow.scheduled, i, (0.0, 0.0))
        store(flow.share, i, 0.0)
    for j in range(len(taps)):
        tap = taps[j]
        p, q = load_pair(flow.scheduled, tap.bus)
        power = load(kw, tap.row)
        store_pair(flow.scheduled, tap.bus, (p + tap.p * power, q + tap.q * power))
        share = where(
            slack_only, 1.0 * (tap.row == microgrid.rows.battery), load(state.shares, tap.row)
        )
        store(flow.share, tap.bus, load(flow.share, tap.bus) + tap.part * share)


@inline
def check_limits(
    microgrid: Microgrid, state: State, kw: Floats, failed: Mask, logged: Records
) -> Mask:
    """Returns the lanes with a voltage or a loading out of its limits."""
    checked, block = across(logged), across(state.block[0])
    lowest_pu, highest_pu, loading, violated = newton.survey(microgrid.grid, state.flow.voltage)
    # With no supply for even its standing losses, the network is dead.
    most_kw = across(state.bank.levels[0]).can_give_kw + _DEAD_PU * microgrid.settings.base_kva
    is_dead = (load(kw, microgrid.rows.battery) > most_kw) & microgrid.settings.battery_has_size
    solved = ~failed & ~is_dead
    block.solved_losses_kw = where(failed, block.solved_losses_kw, block.losses_kw)
    block.is_warm = solved & (lowest_pu > _WARM_ABOVE_PU)
    checked.failed = where(failed, 1.0, 0.0)
    checked.min_voltage_pu = where(solved, lowest_pu, math.nan)
    checked.max_voltage_pu = where(solved, highest_pu, math.nan)
    checked.max_loading_pct = where(solved, 100.0 * loading, math.nan)
    checked.voltage_violation = where(solved & violated, 1.0, 0.0)
    checked.loading_violation = where(checked.max_loading_pct > 100.0, 1.0, 0.0)
    checked.reactive_violation = where(solved & block.lacks_vars, 1.0, 0.0)
    violated = solved & (violated | (checked.max_loading_pct > 100.0))
    checked.violation = where(violated | failed | (solved & block.lacks_vars), 1.0, 0.0)
    return violated & block.is_used


@inline
def trace_flow(state: State, k: int, buses: Floats) -> None:
    count = len(state.flow.power)
    for row in range(count):
        buses[row], buses[count + row] = state.flow.power[row, k], state.flow.voltage[row, k]


@inline
def settle_losses(microgrid: Microgrid, state: State, kw: Floats) -> Mask:
    """Returns the lanes with no solution, even when the battery takes the whole correction."""
    block, flow, base_kva = across(state.block[0]), state.flow, microgrid.settings.base_kva
    unsettled, fresh = block.is_used, block.is_used & ~block.is_warm
    failed = slack_only = spread(False)
    block.losses_kw = where(fresh, 0.0, block.losses_kw)
    reactive.begin(microgrid, state, block.is_used)
    for done in range(_ROUGH_ROUND, _LAST_ROUND + 1):
        if done >= _KEEP_STARTS_ROUND:
            for i in range(microgrid.rows.battery - microgrid.rows.units):
                status = across(state.running[i])
                status.can_off &= ~status.on
        is_rough = done == _ROUGH_ROUND
        wanted = balance.dispatch_step(microgrid, state, kw, unsettled, is_rough, True) & ~failed
        masks = wanted, fresh, slack_only | (done in (_ROUGH_ROUND, _LAST_ROUND))
        diverged = solve_flow(microgrid, state, kw, masks, is_rough)
        losses_kw = load(flow.losses, 0) * base_kva
        if is_rough:
            block.losses_kw = where(wanted & (losses_kw < math.inf), losses_kw, block.losses_kw)
            fresh = spread(False)
            continue
        missed_kw = losses_kw - block.losses_kw
        moved = wanted & ~diverged & (abs(missed_kw) >= _LOSS_TOLERANCE_PU * base_kva)
        block.losses_kw = where(moved, losses_kw, block.losses_kw)
        if done == _LAST_ROUND:
            row = microgrid.rows.battery
            store(kw, row, load(kw, row) + where(moved, missed_kw, 0.0))
            return failed | diverged
        failed, fresh = failed | (diverged & slack_only), diverged & ~slack_only
        # The second try guesses no losses, since a wild guess may be why the first failed.
        block.losses_kw = where(failed, block.solved_losses_kw, where(fresh, 0.0, block.losses_kw))
        slack_only, unsettled = slack_only | fresh, moved | diverged
        if not any_lane(unsettled):
            break
    return failed
