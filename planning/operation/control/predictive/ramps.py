"""The charge that is kept to carry the load while slow sources start and ramp up.

The values are learnt as though every source could reach any output at once. Without this floor the
stores would run empty just as a unit has to take over, and load would be shed while it ramps.
"""

import math

import numpy as np

from planning.operation.control.predictive import supply
from planning.operation.control.predictive.decision import Decider
from planning.operation.plant.layout import Microgrid, State
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Records, spread, where

# The net load to be ready for: the load rises by this share, and wind and PV lose this one.
_LOAD_RISE, _RENEWABLE_FALL = 0.25, 0.5
_CHANCE = 0.02  # that a kWh below the floor is missed: its price is this share of lost load's
_MOST_STEPS = 60


def steps_to_full(fleet: Records, ratings_kw: list[float]) -> int:
    """For which the slowest source stays below its rating."""
    ramps_kw = fleet["ramp_up_kw"][: len(ratings_kw)]
    return min(math.ceil(np.max(np.divide(ratings_kw, ramps_kw), initial=1.0)) - 1, _MOST_STEPS)


@inline
def keep_charge(decider: Decider, microgrid: Microgrid, state: State, steps: int) -> None:
    """Raises the first group's floor. Each source is taken to set out from its least output."""
    block, first = across(state.block[0]), across(decider.standing[0])
    net_kw = (1.0 + _LOAD_RISE) * (block.load_kw + block.losses_kw)
    net_kw -= (1.0 - _RENEWABLE_FALL) * block.renewable_kw
    short_kw = spread(0.0)
    for k in range(1, steps + 1):
        most_kw = reached_kw = spread(0.0)
        for i in range(microgrid.rows.battery - microgrid.rows.units):
            source, can_run = state.fleet[i], across(state.running[i]).free_can_on
            first_kw = source.min_kw * source.must_run + source.ramp_up_kw
            own_kw = max(first_kw, source.min_kw) + (source.ramp_up_kw * (k - 1) if k > 1 else 0.0)
            most_kw += where(can_run, source.max_kw, 0.0)
            reached_kw += where(can_run, min(own_kw, source.max_kw), 0.0)
        short_kw += max(min(net_kw, most_kw) - reached_kw, 0.0)
    group = decider.groups[0]
    floor = min(short_kw, steps * group.discharge_kw) * microgrid.settings.step_h
    floor /= group.discharge_efficiency * first.level_kwh
    price = _CHANCE * across(decider.supply.terms[supply.LOST_LOAD]).price
    first.floor_price = where(floor > first.floor, price, first.floor_price)
    first.floor = max(floor, first.floor)
