"""Which fuelled units each rule wants running, and at what output."""

import math

from planning.operation import stores
from planning.operation.control.rules.layout import (
    CYCLE_CHARGING,
    FRUGAL,
    FULL_POWER,
    PEAK_SHAVING,
    Rules,
)
from planning.operation.metering import ZERO_KW
from planning.operation.plant import orders
from planning.operation.plant.layout import State
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Lanes, Mask, spread, where


@inline
def follow_plant(rules: Rules, state: State) -> None:
    """A unit that has failed is off, and one that must run, or is held by a minimum time, is on."""
    for i in range(len(rules.units)):
        wish, status = across(rules.units[i]), across(state.running[i])
        wish.is_held = ~status.can_on | state.fleet[i].must_run
        if not state.fleet[i].is_nimble:
            wish.is_held |= status.was_on & (status.held_steps > 0.0)
        wish.is_on = status.can_on & (wish.is_on | wish.is_held)


@inline
def switch(rules: Rules, state: State, i: int, on: Mask, wanted: Mask) -> Mask:
    """Returns where unit i changed. A minimum time then holds it."""
    unit, wish = state.fleet[i], across(rules.units[i])
    changes = wanted & (wish.is_on ^ on) & ~wish.is_held
    wish.is_on ^= changes
    wish.is_held |= changes & ((on & (unit.min_up_steps > 0)) | (~on & (unit.min_down_steps > 0)))
    return changes


@inline
def _commit(rules: Rules, state: State, required_kw: Lanes, keeps_on: Mask) -> None:
    """Those that must stay on, then those running, then the rest, until the need is covered."""
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        wish.stays_on = wish.is_on & (keeps_on | wish.is_held)
        required_kw -= where(wish.stays_on, across(state.running[i]).ceiling_kw, 0.0)
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        is_kept = wish.is_on & ~wish.stays_on & (required_kw > ZERO_KW)
        wish.stays_on |= is_kept
        required_kw -= where(is_kept, across(state.running[i]).ceiling_kw, 0.0)
    for i in range(len(rules.units)):
        wish = across(rules.units[i])
        starts = ~wish.is_on & ~wish.is_held & (required_kw > ZERO_KW)
        wish.is_on = wish.stays_on | starts
        required_kw -= where(starts, across(state.running[i]).ceiling_kw, 0.0)


@inline
def most_kw(rules: Rules, state: State) -> Lanes:
    high_kw = spread(0.0)
    for i in range(len(rules.units)):
        high_kw += where(across(rules.units[i]).is_on, across(state.running[i]).ceiling_kw, 0.0)
    return high_kw


@inline
def load_units(rules: Rules, state: State, target_kw: Lanes) -> Lanes:
    """The output nearest the target, each running unit at the same share of its range."""
    low_kw = high_kw = spread(0.0)
    for i in range(len(rules.units)):
        orders.switch(state.running[i], across(rules.units[i]).is_on)
        status = across(state.running[i])
        low_kw += where(status.can_on, status.floor_kw, 0.0)
        high_kw += where(status.can_on, status.ceiling_kw, 0.0)
    output_kw = min(max(target_kw, low_kw), high_kw)
    share = where(high_kw > low_kw, (output_kw - low_kw) / (high_kw - low_kw), 0.0)
    for i in range(len(rules.units)):
        status = across(state.running[i])
        unit_kw = status.floor_kw + share * (status.ceiling_kw - status.floor_kw)
        status.set_kw = where(status.can_on, unit_kw, 0.0)
        status.floor_kw = unit_kw
    return output_kw


@inline
def by_rule(
    rules: Rules, state: State, net_kw: Lanes, limits: tuple[Lanes, Lanes], ties_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """Switch the units. Returns the target of the units, and that of the units and ties together.

    `limits` are what the stores can give, and take from fuel. The ties can give `ties_kw`, and
    come first.
    """
    memory, (can_give_kw, can_take_kw) = across(rules.memory[0]), limits
    required_kw = target_kw = net_kw - can_give_kw
    keeps_on = spread(False)
    if rules.kind == CYCLE_CHARGING:
        keeps_on = memory.is_charging & (memory.soc < rules.levels.set_point)
        memory.is_charging = keeps_on | (required_kw > ZERO_KW)
        target_kw = where(memory.is_charging, net_kw + can_take_kw, required_kw)
    elif rules.kind == FRUGAL:
        required_kw = target_kw = where(net_kw > rules.threshold_kw, net_kw, required_kw)
    elif rules.kind == PEAK_SHAVING:
        charge_kw = stores.to_fill(state.bank, rules.levels.set_point)
        required_kw = max(required_kw, min(net_kw, rules.threshold_kw))
        target_kw = max(required_kw, min(net_kw + charge_kw, rules.threshold_kw))
    _commit(rules, state, required_kw - ties_kw, keeps_on)
    return spread(math.inf) if rules.kind == FULL_POWER else target_kw - ties_kw, target_kw
