"""Commitment of a few units in every scenario at once: try each combination, leaving heat aside.

It ranks and breaks ties as search.py does. Where the winner makes heat enough, it is that search's.
"""

import math
from typing import TypeAlias

from montecarlo.compiled import inline, kernel
from planning.operation.plant.fleet import CURTAILMENT, EPSILON_KW, cost_in_lanes
from powerflow.lanes import Lanes, Mask, Records, across, any_lane, spread, where

# Net electric demand, spinning reserve, the most of that reserve which can be missing, and the
# reserve that must be left without the largest running unit: minus infinity for none.
Need: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
# Reserve short and battery power in kW, then cost per hour.
Rank: TypeAlias = tuple[Lanes, Lanes, Lanes]


@kernel
def commit_all(fleet: Records, running: Records, units: int, need: Need, wanted: Mask) -> None:
    """Set each source's on, kw and share in the wanted lanes."""
    demand_kw, reserve_kw, most_missing_kw, contingency_kw = need
    curtailment, undecided = across(running[units + CURTAILMENT]), 0
    for i in range(units):
        status = across(running[i])
        fleet[i].tried = any_lane(wanted & status.can_on & status.can_off)
        undecided += fleet[i].tried
    best = spread(math.inf), spread(math.inf), spread(math.inf)
    for changes in range(1 << undecided):
        valid = wanted & _choose(fleet, running, units, changes, undecided)
        least_kw, most_kw, cost = _present(fleet, running, units)
        short_kw = min(most_missing_kw, max(0.0, demand_kw + reserve_kw - most_kw))
        if any_lane(contingency_kw > -math.inf):
            left_kw = most_kw - _largest_kw(fleet, running, units)
            short_kw += max(0.0, demand_kw + contingency_kw - left_kw)
        surplus_kw = least_kw - demand_kw
        battery_kw = max(max(0.0, demand_kw - most_kw), surplus_kw + curtailment.floor_kw)
        if not any_lane(valid & _better((short_kw, battery_kw, spread(-math.inf)), best)):
            continue
        _equal_incremental_cost(fleet, running, units, demand_kw, least_kw, most_kw)
        for i in range(units):
            status = across(running[i])
            cost += cost_in_lanes(fleet[i], status, status.trial_kw)
        wins = valid & _better((short_kw, battery_kw, cost), best)
        best = (
            where(wins, short_kw, best[0]),
            where(wins, battery_kw, best[1]),
            where(wins, cost, best[2]),
        )
        for i in range(units):
            status = across(running[i])
            status.on, status.kw = (
                where(wins, status.trial, status.on),
                where(wins, status.trial_kw, status.kw),
            )
            status.share = where(wins, status.trial_share, status.share)
    for i in range(units + CURTAILMENT + 1, len(fleet)):
        status = across(running[i])
        status.kw = where(wanted, 0.0, status.kw)


@inline
def _choose(fleet: Records, running: Records, units: int, changes: int, bit: int) -> Mask:
    """Last step's commitment, but for the units whose bits are set. True where that is allowed."""
    valid = spread(True)
    for i in range(units):
        status = across(running[i])
        status.trial = status.can_on
        if not fleet[i].tried:
            continue
        bit -= 1
        is_changed, is_free = bool(changes >> bit & 1), status.can_on & status.can_off
        status.trial = where(is_free, status.was_on ^ is_changed, status.can_on)
        valid &= is_free | (not is_changed)
        if fleet[i].twin >= 0:  # running this one instead of its twin is nothing new
            twin = across(running[fleet[i].twin])
            alike = is_free & twin.can_on & twin.can_off & ~(twin.was_on ^ status.was_on)
            alike &= (twin.floor_kw == status.floor_kw) & (twin.ceiling_kw == status.ceiling_kw)
            valid &= ~(alike & (twin.on_cost == status.on_cost) & status.trial & ~twin.trial)
    return valid


@inline
def _present(fleet: Records, running: Records, units: int) -> tuple[Lanes, Lanes, Lanes]:
    """Set out the trial's ranges. Returns its least and most power, and its fixed cost."""
    least_kw = most_kw = cost = spread(0.0)
    for i in range(units):
        status = across(running[i])
        b, slope = status.price, 2.0 * fleet[i].cost_2
        lo, hi = (
            where(status.trial, status.floor_kw, 0.0),
            where(status.trial, status.ceiling_kw, 0.0),
        )
        status.lo, status.hi, status.cheapest, status.dearest = (
            lo,
            hi,
            b + slope * lo,
            b + slope * hi,
        )
        least_kw, most_kw = least_kw + lo, most_kw + hi
        cost += where(status.trial, status.on_cost, status.off_cost)
    return least_kw, most_kw, cost


@inline
def _largest_kw(fleet: Records, running: Records, units: int) -> Lanes:
    largest_kw = spread(0.0)
    for i in range(units):
        if fleet[i].is_fuelled:
            largest_kw = max(largest_kw, across(running[i]).hi)
    return largest_kw


@inline
def _better(rank: Rank, best: Rank) -> Mask:
    better = rank[2] < best[2] - 1e-12 * abs(best[2])
    better = where(abs(rank[1] - best[1]) > EPSILON_KW, rank[1] < best[1], better)
    return where(abs(rank[0] - best[0]) > EPSILON_KW, rank[0] < best[0], better)


@inline
def _supply_kw(unit: Records, state: Records, price: Lanes) -> tuple[Lanes, Lanes]:
    """Least and most that the unit would give at a price. They differ on a flat cost curve."""
    status = across(state)
    is_above, is_below = price > status.cheapest, price < status.dearest
    within_kw = min(status.lo + (price - status.cheapest) * unit.kw_per_price, status.hi)
    least_kw = where(is_above, where(is_below, within_kw, status.hi), status.lo)
    return least_kw, where(is_below, least_kw, status.hi)


@inline
def _equal_incremental_cost(
    fleet: Records, running: Records, units: int, demand_kw: Lanes, least_kw: Lanes, most_kw: Lanes
) -> None:
    """As in economic.py, with a choice in each lane in place of each branch."""
    below, above, below_kw, above_kw = spread(-math.inf), spread(math.inf), least_kw, most_kw
    is_within = (least_kw < demand_kw) & (demand_kw < most_kw)
    for corner in range(2 * units):
        status = across(running[corner >> 1])
        price, counts = (
            status.dearest if corner & 1 else status.cheapest,
            is_within & (status.lo < status.hi),
        )
        counts &= (below < price) & (price < above)
        if not any_lane(counts):
            continue
        low_kw = high_kw = spread(0.0)
        for i in range(units):
            low, high = _supply_kw(fleet[i], running[i], price)
            low_kw, high_kw = low_kw + low, high_kw + high
        is_short, is_ample = high_kw <= demand_kw, low_kw > demand_kw
        raises, lowers = counts & ~is_ample, counts & ~is_short
        below, above = where(raises, price, below), where(lowers, price, above)
        below_kw = where(raises, where(is_short, high_kw, low_kw), below_kw)
        above_kw = where(lowers, where(is_ample, low_kw, high_kw), above_kw)

    per_kw, is_flat = 1.0 / (above_kw - below_kw), below == above
    for i in range(units):
        status = across(running[i])
        at_below = _supply_kw(fleet[i], running[i], below)
        at_above = _supply_kw(fleet[i], running[i], above)
        first_kw = where(is_flat, at_below[0], at_below[1])
        last_kw = where(is_flat, at_above[1], at_above[0])
        status.trial_share = where(is_within, (last_kw - first_kw) * per_kw, 0.0)
        kw = min(first_kw + status.trial_share * (demand_kw - below_kw), last_kw)
        status.trial_kw = where(is_within, kw, where(demand_kw <= least_kw, status.lo, status.hi))
