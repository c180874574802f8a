"""The charge that is kept so that no load is shed, where the learnt values cannot see the need.

They are learnt as though every source could reach any output at once, and from a few classes of net
load, which hold no rare lull. Without these floors the stores would be run empty to save fuel just
as a unit has to ramp up, or just before days in which the load is more than the plant can give.
"""

import math
from typing import NamedTuple

import numpy as np

from planning.operation.control.predictive import supply
from planning.operation.control.predictive.decision import Decider
from planning.operation.plant.layout import Microgrid, State
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Records, spread, where

# The net load to be ready for: the load rises by this share, and wind and PV lose this one. Where
# lost load has no price to weigh against fuel, they lose all.
_LOAD_RISE, _RENEWABLE_FALL = 0.25, 0.5
_CHANCE = 0.02  # that a kWh below the floor is missed: its price is this share of lost load's
_MOST_STEPS = 60


class Floors(NamedTuple):
    ramp_steps: int  # for which a store may have to wait for the sources
    renewable_share: float  # that is counted on meanwhile
    deficits_kwh: Floats  # by step: that is kept for loads beyond the sources

    @classmethod
    def none(cls, steps: int) -> "Floors":
        return cls(0, 1 - _RENEWABLE_FALL, np.zeros(steps))


def for_deficits(deficits_kw: Floats, group: Records, dates: np.ndarray, steps: int) -> Floats:
    """By step: the least charge with which the plant, at full output, gets through what may follow.

    `deficits_kw` are the pilots' net loads less that output, by day and by slot of so many steps.
    """
    pilots, _, slots = deficits_kw.shape
    drawn_kw = deficits_kw.clip(0, group["discharge_kw"]) / group["discharge_efficiency"]
    drawn_kw += deficits_kw.clip(-group["charge_kw"], 0) * group["charge_efficiency"]
    drawn_kwh = drawn_kw.reshape(pilots, -1).cumsum(axis=1) * 24 / slots
    ahead_kwh = np.maximum.accumulate(drawn_kwh[:, ::-1], axis=1)[:, ::-1] - drawn_kwh
    worst_kwh, months = (
        ahead_kwh.reshape(deficits_kw.shape).max(axis=0),
        dates.astype("M8[M]").astype(int) % 12,
    )
    # A rare lull may as well come in the month before, or in the one after.
    by_month = [worst_kwh[(months - m + 1) % 12 <= 2].max(axis=0, initial=0.0) for m in range(12)]
    at_ends_kwh = np.array(by_month)[months].ravel()
    ends = np.arange(1, len(at_ends_kwh) + 1) * steps
    return np.interp(np.arange(1, ends[-1] + 1), ends, at_ends_kwh)


def steps_to_full(fleet: Records, ratings_kw: list[float]) -> int:
    """For which the slowest source stays below its rating."""
    ramps_kw = fleet["ramp_up_kw"][: len(ratings_kw)]
    return min(math.ceil(np.max(np.divide(ratings_kw, ramps_kw), initial=1.0)) - 1, _MOST_STEPS)


@inline
def keep_charge(
    kept: Floors, decider: Decider, microgrid: Microgrid, state: State, step: int
) -> None:
    """Raises the first group's floor. Each source is taken to set out from its least output."""
    block, first = across(state.block[0]), across(decider.standing[0])
    net_kw = (1.0 + _LOAD_RISE) * (block.load_kw + block.losses_kw)
    net_kw -= kept.renewable_share * block.renewable_kw
    short_kw, steps = spread(0.0), kept.ramp_steps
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
    floor = max(floor / group.discharge_efficiency, kept.deficits_kwh[step]) / first.level_kwh
    price = _CHANCE * across(decider.supply.terms[supply.LOST_LOAD]).price
    first.floor_price = where(floor > first.floor, price, first.floor_price)
    first.floor = max(floor, first.floor)
