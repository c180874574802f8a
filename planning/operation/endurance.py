"""Sharing a discharge among stores so that they last longest, with no foresight.

A store's time-to-go is how long it could run at its rated power. Those with the longest are
discharged first, down to a common level. While nothing recharges them, no other sharing serves a
load for longer. This is the policy of Evans, Tindemans and Angeli for heterogeneous storage.
"""

from planning.operation import stores
from planning.operation.battery import faded, power_to_reach
from planning.operation.stores import Bank
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, any_lane, load, spread, store, where


@inline
def share_for_endurance(bank: Bank, total_kw: Lanes, kw: Floats, first_row: int) -> None:
    """Write each store's part of a power within their limits. A charge goes by `share_out`.

    part = rated power x (time-to-go - level), between 0 and can_give_kw

    The level is that at which the parts add up to the total. Each store must have a size.
    """
    count = len(bank.stores)
    if count == 1 or any_lane(total_kw < 0.0):
        stores.share_out(bank, total_kw, kw, first_row)
    if count == 1:
        return
    level_steps = _level_steps(bank, max(total_kw, 0.0))
    for j in range(count):
        part_kw = _part_kw(bank, j, level_steps)
        store(kw, first_row + j, where(total_kw < 0.0, load(kw, first_row + j), part_kw))


@inline
def steps_to_go(bank: Bank, j: int) -> Lanes:
    """A store's time-to-go, in steps."""
    level, rated_kw = across(bank.levels[j]), bank.stores[j].discharge_kw
    limits = faded(bank.stores[j], level.capacity)
    emptying_kw = max(power_to_reach(limits, level.stored_kwh, limits.empty_kwh), 0.0)
    return emptying_kw * (1 / rated_kw if rated_kw > 0.0 else 0.0)


@inline
def _part_kw(bank: Bank, j: int, level_steps: Lanes) -> Lanes:
    above_kw = bank.stores[j].discharge_kw * (steps_to_go(bank, j) - level_steps)
    return min(max(above_kw, 0.0), across(bank.levels[j]).can_give_kw)


@inline
def _level_steps(bank: Bank, total_kw: Lanes) -> Lanes:
    """The sum of the parts is straight between the levels at which a store starts or saturates."""
    count = len(bank.stores)
    low = low_kw = high = high_kw = spread(0.0)
    for j in range(count):
        low_kw += across(bank.levels[j]).can_give_kw
        high = max(high, steps_to_go(bank, j))
    for corner in range(2 * count):
        j = corner // 2
        at, rated_kw = steps_to_go(bank, j), bank.stores[j].discharge_kw
        if corner % 2 and rated_kw > 0.0:
            at -= across(bank.levels[j]).can_give_kw * (1 / rated_kw)
        sum_kw = spread(0.0)
        for i in range(count):
            sum_kw += _part_kw(bank, i, at)
        is_low, is_high = (sum_kw >= total_kw) & (at > low), (sum_kw < total_kw) & (at < high)
        low, low_kw = where(is_low, at, low), where(is_low, sum_kw, low_kw)
        high, high_kw = where(is_high, at, high), where(is_high, sum_kw, high_kw)
    return low + where(
        low_kw > total_kw, (high - low) * (low_kw - total_kw) / (low_kw - high_kw), 0.0
    )
