"""How each source stands in every scenario of a block, and what it may do next."""

import math

from planning.operation.plant.fleet import EPSILON_KW
from powerflow import lanes
from powerflow.compiled import inline
from powerflow.lane_records import across, wide_dtype
from powerflow.lanes import Lanes, Mask, Records, spread, where

# Those that a SOURCE has too mean the same here.
RUNNING = wide_dtype(
    [
        "last_kw", "held_steps",
        "floor_kw", "ceiling_kw", "on_cost", "off_cost", "kw", "share",
        "free_floor_kw", "free_ceiling_kw",  # were there no plan to follow
        "lo", "hi", "cheapest", "dearest", "trial_kw", "trial_share",  # see enumeration.py
    ],
    ["has_past", "was_on", "can_on", "can_off", "on", "free_can_on", "free_can_off", "trial"],
)  # fmt: skip


def new_running(fleet: Records) -> Records:
    running = lanes.aligned(fleet.shape, RUNNING)
    for name in ("last_kw", "held_steps", "ceiling_kw", "has_past", "was_on", "on"):
        running[name] = fleet[name][:, None]
    return running


@inline
def open_step(unit: Records, state: Records, is_down: Mask, step_h: float) -> None:
    """Work out what the unit may do in this step, from what it did in the last."""
    status = across(state)
    runs, rests = (
        status.has_past & ~is_down & status.was_on,
        status.has_past & ~is_down & ~status.was_on,
    )
    is_free = status.held_steps == 0.0
    # A unit may always start at, and stop from, its minimum output, however slow its ramp.
    # A hydro plant's limits may move faster than its ramp.
    highest_kw = where(runs, status.last_kw, where(rests, 0.0, unit.max_kw)) + unit.ramp_up_kw
    lowest_kw = where(runs, status.last_kw - unit.ramp_down_kw, unit.min_kw)
    status.floor_kw = status.free_floor_kw = min(max(unit.min_kw, lowest_kw), unit.max_kw)
    status.ceiling_kw = status.free_ceiling_kw = min(max(unit.min_kw, highest_kw), unit.max_kw)
    status.on_cost = unit.cost_0 + where(rests, unit.start_cost / step_h, 0.0)
    status.off_cost = where(runs, unit.stop_cost / step_h, 0.0)
    low_enough = status.last_kw <= max(unit.min_kw, unit.ramp_down_kw) + EPSILON_KW
    may_stop = (~runs | (low_enough & is_free)) & (not unit.must_run)
    status.can_on = status.free_can_on = ~is_down & (~rests | is_free)
    status.can_off = status.free_can_off = is_down | may_stop


@inline
def close_step(unit: Records, state: Records) -> None:
    """Make this step's dispatch the state that the next starts from."""
    status = across(state)
    least_steps = where(status.on, float(unit.min_up_steps), float(unit.min_down_steps))
    status.held_steps = max(
        0.0, where(status.on ^ status.was_on, least_steps, status.held_steps) - 1.0
    )
    status.has_past, status.was_on, status.last_kw = True, status.on, status.kw


@inline
def incremental_price(unit: Records, state: Records) -> Lanes:
    """Of one more kWh, or infinity if it has none. A unit at rest is priced at full load."""
    status = across(state)
    own = unit.cost_1 + 2.0 * unit.cost_2 * status.kw
    at_full = status.on_cost / status.ceiling_kw + unit.cost_1 + unit.cost_2 * status.ceiling_kw
    has_more = status.can_on & (status.kw < status.ceiling_kw - EPSILON_KW)
    return where(has_more, where(status.on, own, at_full), math.inf)


@inline
def marginal_price(fleet: Records, running: Records, units: int) -> Lanes:
    """Of one more kWh, from the cheapest source that has one."""
    price = spread(math.inf)
    for i in range(units):
        price = min(price, incremental_price(fleet[i], running[i]))
    return price
