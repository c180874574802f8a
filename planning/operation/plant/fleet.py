"""What the dispatch works on: one record for each source, with its data and one scenario's state.

A fleet lists the units, then two pseudo-units that absorb power (curtailment and battery charging,
with negative output), then the boilers, whose `kw` is heat. The units are the fuelled ones, then
hydro plants, then each tie's import and export; all but the first kind must run.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from powerflow.compiled import inline
from powerflow.lanes import Lanes, Records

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
    [(name, "f8") for name in _DATA + _THIS_STEP + _SCRATCH]
    + [(name, "i4") for name in ("min_up_steps", "min_down_steps", "held_steps", "heat_node")]
    + [(name, "i4") for name in ("twin", "trial", "tried")]
    + [(name, "?") for name in ("is_fuelled", "must_run", "stops_when_idle", "has_budget")]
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
