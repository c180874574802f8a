"""Stepping a block of scenarios through time, with network losses fed back into the dispatch.

A step goes in rounds: dispatch for the losses known so far, then solve the power flow, sharing
any change in losses as the dispatch would. It ends when a fresh dispatch leaves the losses as they
were, so that the dispatch is optimal for the losses that it causes. A rough round comes first, for
a guess of the voltages and losses.
"""

import math

from montecarlo.compiled import cached_with_callees
from planning.operation.dispatch import Flows
from planning.operation.plant import flexibility, step
from planning.operation.plant.flexibility import Flexibility
from planning.operation.plant.layout import Log, Microgrid, State, StepInputs
from planning.operation.plant.network import network_flow, reactive, relief
from planning.operation.plant.network.relief_layout import Relief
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


@cached_with_callees
def operate(
    microgrid: Microgrid,
    state: State,
    inputs: StepInputs,
    flows: Flows,
    log: Log,
    further: tuple[Flexibility, Relief] | None,
) -> None:
    """With no `further` parts, they are left out of what is compiled."""
    for t in range(len(flows.kw)):
        kw, available_kw = flows.kw[t], flows.available_kw[t]
        step.begin(microgrid, state, inputs, kw, t)
        if further is not None:
            flexibility.begin(microgrid, state, further[0], available_kw, kw, t)
        failed = _settle(microgrid, state, available_kw, kw)
        if len(microgrid.grid.buses):
            violated = network_flow.check_limits(microgrid, state, kw, failed, log.steps[t])
            if further is not None and len(further[1].movers) and any_lane(violated):
                relief.relieve(microgrid, state, further, flows, t, violated)
                network_flow.check_limits(microgrid, state, kw, failed, log.steps[t])
        if further is not None:
            flexibility.finish(microgrid, state, further[0], flows, t)
        step.finish(microgrid, state, flows, t, log.steps[t])
        for k in range(log.buses.shape[1]):
            _trace(state, k, log.buses[t, k])


@inline
def _settle(microgrid: Microgrid, state: State, available_kw: Floats, kw: Floats) -> Mask:
    """Returns the lanes with no solution, even when the battery takes the whole correction."""
    block, flow, base_kva = across(state.block[0]), state.flow, microgrid.settings.base_kva
    has_network = len(microgrid.grid.buses) > 0
    unsettled, fresh = block.is_used, block.is_used & ~block.is_warm
    failed = slack_only = spread(False)
    block.losses_kw = where(fresh, 0.0, block.losses_kw)
    reactive.begin(microgrid, state, block.is_used)
    for done in range(_ROUGH_ROUND if has_network else 0, _LAST_ROUND + 1):
        if done >= _KEEP_STARTS_ROUND:
            for i in range(microgrid.rows.battery - microgrid.rows.units):
                status = across(state.running[i])
                status.can_off &= ~status.on
        is_rough = done == _ROUGH_ROUND
        wanted = step.dispatch(microgrid, state, available_kw, kw, unsettled, is_rough) & ~failed
        if not has_network:
            break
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


@inline
def _trace(state: State, k: int, buses: Floats) -> None:
    count = len(state.flow.power)
    for row in range(count):
        buses[row], buses[count + row] = state.flow.power[row, k], state.flow.voltage[row, k]
