"""The fleet that is dispatched: each source's data, its state, and what it may do next.

A fleet lists the units, then two pseudo-units that absorb power (curtailment and battery charging,
with negative output), then the boilers, whose `kw` is heat. The units are the fuelled ones, then
hydro plants, then each tie's import and export. Ties must run, and so must a hydro plant
unless it has both a reservoir and a least flow.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from montecarlo.compiled import inline
from powerflow import lanes
from powerflow.lanes import Lanes, Mask, Records, across, spread, where, wide_dtype

CURTAILMENT, CHARGING, BOILERS = range(3)  # rows, counted from the end of the units

_DATA = [
    "min_kw", "max_kw", "ramp_up_kw", "ramp_down_kw",  # ramps over one step
    "cost_0", "cost_1", "cost_2",  # cost per hour = cost_0 + cost_1 P + cost_2 P^2
    "heat_0", "heat_1", "heat_2",  # kW of useful heat, likewise
    "start_cost", "stop_cost",
    "kw_per_price",  # what a rise in incremental cost adds to its output
]  # fmt: skip
_THIS_STEP = [
    "last_kw",
    "floor_kw", "ceiling_kw",  # what it can give in this step, if on
    "on_cost", "off_cost",  # per hour, with a start or a stop spread over the step
    "kw", "share",  # the dispatch, and its derivative with respect to demand
]  # fmt: skip
_SCRATCH = [
    "lo", "hi", "a", "b",  # the range and the cost a P^2 + b P that `equal_incremental_cost` sees
    "cheapest", "dearest", "slope",  # incremental cost at each end, and kW for each unit of it
    "trial_kw", "trial_share",
    "trial_heat_kw", "cold_kw", "cold_heat_kw", "warm_kw", "warm_heat_kw",  # see heat_bound.py
    "heated_kw", "heated_share",
    "gain", "cost_before", "spare_before_kw", "most_spare_before_kw",  # see search.py
]  # fmt: skip
SOURCE = np.dtype(
    [(name, "f8") for name in (*_DATA, "reservoir_kwh", *_THIS_STEP, *_SCRATCH)]
    + [(name, "i4") for name in ("min_up_steps", "min_down_steps", "held_steps", "heat_node")]
    + [(name, "i4") for name in ("twin", "trial", "tried")]
    + [(name, "?") for name in ("is_fuelled", "must_run", "stops_when_idle")]
    + [(name, "?") for name in ("has_budget", "has_river")]
    + [("is_nimble", "?")]  # no ramp or minimum time ties one step to the next
    + [(name, "?") for name in ("has_past", "was_on", "can_on", "can_off", "on")],
    align=True,
)

# Values of `trial`.
OFF, ON, UNDECIDED = range(3)

# Of units that may start or stop. With more, branch and bound in one scenario at a time is quicker.
MOST_UNITS = 3

# Powers closer than this are the same power.
EPSILON_KW = 1e-7

# Those that a SOURCE has too mean the same here.
RUNNING = wide_dtype(
    [
        "last_kw", "held_steps",
        "water_kwh", "inflow_kw", "overflow_kw",  # see water.py. The last would spill if unused
        "price",  # its cost_1, which a controller may change
        "floor_kw", "ceiling_kw", "on_cost", "off_cost", "kw", "share",
        "free_floor_kw", "free_ceiling_kw",  # were there no orders
        "set_kw", "kept_floor_kw", "kept_ceiling_kw",  # see orders.py
        "lo", "hi", "cheapest", "dearest", "trial_kw", "trial_share",  # see enumeration.py
    ],
    ["has_past", "was_on", "can_on", "can_off", "on", "free_can_on", "free_can_off", "trial"],
)  # fmt: skip


def new_fleet(units: Sequence[Mapping[str, Any]], boilers: Sequence[Mapping[str, Any]]) -> Records:
    """From each source's fields; those left out are zero."""
    fleet = np.zeros(len(units) + BOILERS + len(boilers), SOURCE)
    for source, fields in zip(fleet, [*units, {}, {}, *boilers], strict=True):
        for name, value in fields.items():
            source[name] = value
    np.divide(0.5, fleet["cost_2"], out=fleet["kw_per_price"], where=fleet["cost_2"] > 0)
    has_no_ramp = np.minimum(fleet["ramp_up_kw"], fleet["ramp_down_kw"]) == np.inf
    times = np.maximum(fleet["min_up_steps"], fleet["min_down_steps"])
    fleet["is_nimble"] = has_no_ramp & (times <= 1) & (fleet["held_steps"] == 0)
    others = fleet[len(units) :]
    others["trial"], others["on"] = ON, True
    others["heat_1"][BOILERS:], others["ceiling_kw"] = 1.0, others["max_kw"]
    last: dict[tuple[float, ...], int] = {}
    for i in range(len(units)):
        data = fleet[_DATA][i].item()
        fleet["twin"][i] = last.get(data, -1)  # the last unit before it with the same data
        last[data] = i
    return fleet


@inline
def heat_kw(source: Records, kw: Lanes) -> Lanes:
    return source.heat_0 + (source.heat_1 + source.heat_2 * kw) * kw


@inline
def variable_cost(source: Records, kw: Lanes) -> Lanes:
    return (source.cost_1 + source.cost_2 * kw) * kw


def new_running(fleet: Records) -> Records:
    running = lanes.aligned(fleet.shape, RUNNING)
    for name in ("last_kw", "held_steps", "ceiling_kw", "has_past", "was_on", "on"):
        running[name] = fleet[name][:, None]
    running["price"] = fleet["cost_1"][:, None]
    running["overflow_kw"] = np.where(fleet["is_fuelled"] | fleet["has_budget"], 0, np.inf)[:, None]
    return running


@inline
def open_step(unit: Records, state: Records, is_down: Mask, step_h: float) -> None:
    """Work out what the unit may do in this step, from what it did in the last."""
    status = across(state)
    if unit.is_nimble:
        status.floor_kw = status.free_floor_kw = min(unit.min_kw, unit.max_kw)
        status.ceiling_kw = status.free_ceiling_kw = unit.max_kw
        status.can_on = status.free_can_on = ~is_down
        status.can_off = status.free_can_off = is_down | (not unit.must_run)
    else:
        _limit_by_past(unit, state, is_down)
    status.on_cost = unit.cost_0
    if unit.start_cost + unit.stop_cost > 0.0:
        has_past = status.has_past & ~is_down
        status.on_cost += where(has_past & ~status.was_on, unit.start_cost / step_h, 0.0)
        status.off_cost = where(has_past & status.was_on, unit.stop_cost / step_h, 0.0)


@inline
def _limit_by_past(unit: Records, state: Records, is_down: Mask) -> None:
    status = across(state)
    has_past, is_free = status.has_past & ~is_down, status.held_steps == 0.0
    runs, rests = has_past & status.was_on, has_past & ~status.was_on
    # A unit may always start at, and stop from, its minimum output, however slow its ramp.
    # A hydro plant's limits may move faster than its ramp.
    highest_kw = where(runs, status.last_kw, where(rests, 0.0, unit.max_kw)) + unit.ramp_up_kw
    lowest_kw = where(runs, status.last_kw - unit.ramp_down_kw, unit.min_kw)
    status.floor_kw = status.free_floor_kw = min(max(unit.min_kw, lowest_kw), unit.max_kw)
    status.ceiling_kw = status.free_ceiling_kw = min(max(unit.min_kw, highest_kw), unit.max_kw)
    low_enough = status.last_kw <= max(unit.min_kw, unit.ramp_down_kw) + EPSILON_KW
    may_stop = (~runs | (low_enough & is_free)) & (not unit.must_run)
    status.can_on = status.free_can_on = ~is_down & (~rests | is_free)
    status.can_off = status.free_can_off = is_down | may_stop


@inline
def has_few_choices(running: Records, units: int) -> Mask:
    """Where every commitment can be tried."""
    count = spread(0.0)
    for i in range(units if units > MOST_UNITS else 0):
        status = across(running[i])
        count += where(status.can_on & status.can_off, 1.0, 0.0)
    return count <= MOST_UNITS


@inline
def close_step(unit: Records, state: Records) -> None:
    """Make this step's dispatch the state that the next starts from."""
    status = across(state)
    if not unit.is_nimble:
        least_steps = where(status.on, float(unit.min_up_steps), float(unit.min_down_steps))
        held_steps = where(status.on ^ status.was_on, least_steps, status.held_steps)
        status.held_steps = max(0.0, held_steps - 1.0)
    status.has_past, status.was_on, status.last_kw = True, status.on, status.kw


@inline
def cost_in_lanes(unit: Records, status: Records, kw: Lanes) -> Lanes:
    """Per hour, beyond that of running idle."""
    return (status.price + unit.cost_2 * kw) * kw


@inline
def incremental_price(unit: Records, state: Records) -> Lanes:
    """Of one more kWh, or infinity if it has none. A unit at rest is priced at full load."""
    status = across(state)
    price = status.price + 2.0 * unit.cost_2 * status.kw
    at_full = status.on_cost / status.ceiling_kw + status.price + unit.cost_2 * status.ceiling_kw
    has_more = status.can_on & (status.kw < status.ceiling_kw - EPSILON_KW)
    return where(has_more, where(status.on, price, at_full), math.inf)


@inline
def marginal_price(fleet: Records, running: Records, units: int) -> Lanes:
    """Of one more kWh, from the cheapest source that has one."""
    price = spread(math.inf)
    for i in range(units):
        price = min(price, incremental_price(fleet[i], running[i]))
    return price
