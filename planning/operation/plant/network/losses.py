"""Feeding the network's losses back into the dispatch.

A step goes in rounds: dispatch for the losses known so far, then solve the power flow, sharing
any change in losses as the dispatch would. It ends when a fresh dispatch leaves the losses as they
were, so that the dispatch is optimal for the losses that it causes. A rough round comes first, for
a guess of the voltages and losses.
"""

import math

from planning.operation.plant import step
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.network import network_flow, reactive
from powerflow import newton
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Mask, any_lane, load, spread, store, where

_ROUGH_ROUND = -1
# A start can lower the losses enough to be unneeded. From this round on, what is on stays on.
_KEEP_STARTS_ROUND = 3
# After this round the dispatch stands, and the battery takes what is left of the correction.
_LAST_ROUND = 15
_LOSS_TOLERANCE_PU = newton.TOLERANCE_PU / 10


@inline
def settle(microgrid: Microgrid, state: State, kw: Floats) -> Mask:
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
        wanted = step.dispatch(microgrid, state, kw, unsettled, is_rough, True) & ~failed
        masks = wanted, fresh, slack_only | (done in (_ROUGH_ROUND, _LAST_ROUND))
        diverged = network_flow.solve(microgrid, state, kw, masks, is_rough)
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
