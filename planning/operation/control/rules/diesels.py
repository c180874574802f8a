"""Starting, stopping and loading the fuelled units, and what each strategy asks of them."""

import math

from planning.operation import stores
from planning.operation.control.rules.layout import (
    CYCLE_CHARGING,
    FRUGAL,
    FULL_POWER,
    PEAK_SHAVING,
    Rules,
    State,
)
from planning.operation.metering import ZERO_KW
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, Mask, any_lane, load, spread, store, where


@inline
def switch(rules: Rules, state: State, i: int, on: Mask, wanted: Mask) -> Mask:
    """Returns where unit i changed: a minimum time, or must_run, may hold it."""
    unit, status, step = rules.units[i], across(state.units[i]), across(state.block[0]).step
    changes = wanted & (status.is_on ^ on) & (status.free_at <= step) & (on | (not unit.must_run))
    held_steps = where(on, unit.min_up_steps, unit.min_down_steps)
    status.is_on ^= changes
    status.free_at = where(changes, step + held_steps, status.free_at)
    return changes


@inline
def follow_failures(rules: Rules, state: State, available_kw: Floats) -> None:
    """A failure stops a unit at once, and holds it off."""
    step = across(state.block[0]).step
    for i in range(len(rules.units)):
        status, is_down = across(state.units[i]), load(available_kw, rules.rows.units + i) == 0.0
        if any_lane(is_down):
            tripped_until = step + max(rules.units[i].min_down_steps, 1.0)
            down_until = where(status.is_on, tripped_until, max(status.free_at, step + 1.0))
            status.free_at = where(is_down, down_until, status.free_at)
            status.is_on &= ~is_down
        if rules.units[i].must_run:
            switch(rules, state, i, spread(True), ~is_down)


@inline
def _commit(rules: Rules, state: State, required_kw: Lanes, keeps_on: Mask) -> None:
    """Those that must stay on, then those running, then the rest, until the need is covered."""
    step = across(state.block[0]).step
    for i in range(len(rules.units)):
        unit, status = rules.units[i], across(state.units[i])
        status.stays_on = status.is_on & (keeps_on | unit.must_run | (step < status.free_at))
        required_kw -= where(status.stays_on, unit.max_kw, 0.0)
    for i in range(len(rules.units)):
        status = across(state.units[i])
        is_kept = status.is_on & ~status.stays_on & (required_kw > ZERO_KW)
        status.stays_on |= is_kept
        required_kw -= where(is_kept, rules.units[i].max_kw, 0.0)
    for i in range(len(rules.units)):
        status = across(state.units[i])
        on = status.stays_on | (~status.is_on & (required_kw > ZERO_KW))
        required_kw -= where(
            switch(rules, state, i, on, spread(True)) & on, rules.units[i].max_kw, 0.0
        )


@inline
def running_range(rules: Rules, state: State) -> tuple[Lanes, Lanes]:
    low_kw = high_kw = spread(0.0)
    for i in range(len(rules.units)):
        is_on = across(state.units[i]).is_on
        low_kw += where(is_on, rules.units[i].min_kw, 0.0)
        high_kw += where(is_on, rules.units[i].max_kw, 0.0)
    return low_kw, high_kw


@inline
def load_units(rules: Rules, state: State, kw: Floats, on: Floats, target_kw: Lanes) -> Lanes:
    """The output nearest the target, each running unit at the same share of its range."""
    low_kw, high_kw = running_range(rules, state)
    output_kw = min(max(target_kw, low_kw), high_kw)
    share = where(high_kw > low_kw, (output_kw - low_kw) / (high_kw - low_kw), 0.0)
    for i in range(len(rules.units)):
        unit, is_on = rules.units[i], across(state.units[i]).is_on
        unit_kw = unit.min_kw + share * (unit.max_kw - unit.min_kw)
        store(kw, rules.rows.units + i, where(is_on, unit_kw, 0.0))
        store(on, i, where(is_on, 1.0, 0.0))
    return output_kw


@inline
def by_rule(
    rules: Rules, state: State, net_kw: Lanes, limits: tuple[Lanes, Lanes], ties_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """Switch the units. Returns the target of the units, and that of the units and ties together.

    `limits` are what the stores can give, and take from fuel. The ties can give `ties_kw`, and
    come first.
    """
    block, (can_give_kw, can_take_kw) = across(state.block[0]), limits
    required_kw = target_kw = net_kw - can_give_kw
    keeps_on = spread(False)
    if rules.kind == CYCLE_CHARGING:
        keeps_on = block.is_charging & (block.soc < rules.levels.set_point)
        block.is_charging = keeps_on | (required_kw > ZERO_KW)
        target_kw = where(block.is_charging, net_kw + can_take_kw, required_kw)
    elif rules.kind == FRUGAL:
        required_kw = target_kw = where(net_kw > rules.threshold_kw, net_kw, required_kw)
    elif rules.kind == PEAK_SHAVING:
        charge_kw = stores.to_fill(state.bank, rules.levels.set_point)
        required_kw = max(required_kw, min(net_kw, rules.threshold_kw))
        target_kw = max(required_kw, min(net_kw + charge_kw, rules.threshold_kw))
    _commit(rules, state, required_kw - ties_kw, keeps_on)
    return spread(math.inf) if rules.kind == FULL_POWER else target_kw - ties_kw, target_kw
