"""Several stores that act as one in the kernels, and how they share a discharge.

The most efficient are used first. Equals share in proportion to what each can do, so that two
halves are the same as a whole.

A store's time-to-go is how long it could run at its rated power. Those with the longest are
discharged first, down to a common level. While nothing recharges them, no other sharing serves a
load for longer. This is the policy of Evans, Tindemans and Angeli for heterogeneous storage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline
from planning.assets.storage.battery import (
    Battery,
    BatteryStep,
    faded,
    over_step,
    power_limits,
    power_to_reach,
    stored_after,
)
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import (
    Floats,
    Lanes,
    Records,
    across,
    any_lane,
    load,
    spread,
    store,
    where,
    wide_dtype,
)

# Of a round trip. Below it, as for hydrogen, fuel is not burnt to fill a store that has a better.
_WORTH_FILLING = 0.6

STORE = np.dtype(
    [(name, "f8") for name in (*BatteryStep._fields, "energy_kwh", "reserve_kwh")]
    + [("tier", "i4"), ("heat_node", "i4"), ("takes_only_surplus", "?")],
    align=True,
)
# A store starts from its `planned_kw`. Of any more, it is given its `first_kw`, or what refills its
# reserve, before any store is given the rest.
LEVEL = wide_dtype(
    ["stored_kwh", "capacity", "can_give_kw", "can_take_kw", "planned_kw", "first_kw", "refill_kw"],
    ["is_first"],  # all that it can do comes first
)


class Bank(NamedTuple):
    """In the order of their rows."""

    stores: Records
    levels: Records
    tiers: int


def new_bank(system: System, stores: Sequence[Battery]) -> Bank:
    """At their start."""
    trips = [round(s.charge_efficiency * s.discharge_efficiency, 9) for s in stores]
    tiers, records = sorted(set(trips), reverse=True), np.zeros(len(stores), STORE)
    best = max((trip for trip, s in zip(trips, stores, strict=True) if s.is_usable), default=0)
    levels = lanes.aligned(records.shape, LEVEL)
    for j, (battery, trip) in enumerate(zip(stores, trips, strict=True)):
        is_poor = trip < _WORTH_FILLING <= best or not battery.is_usable
        limits = over_step(battery, system.timeline.step_h)
        limits = limits._replace(charge_kw=limits.charge_kw * battery.is_usable)
        energies_kwh = battery.energy_kwh, battery.reserve_kwh
        records[j] = *limits, *energies_kwh, tiers.index(trip), battery.heat_node, is_poor
        levels["capacity"][j] = system.capacity(battery)
        levels["stored_kwh"][j] = battery.start_kwh * system.capacity(battery)
    return Bank(records, levels, len(tiers))


@inline
def open_step(bank: Bank) -> tuple[Lanes, Lanes]:
    """The most that they can give together, and the most that they can take."""
    can_give_kw = can_take_kw = spread(0.0)
    for j in range(len(bank.stores)):
        level = across(bank.levels[j])
        give_kw, take_kw = power_limits(faded(bank.stores[j], level.capacity), level.stored_kwh)
        level.can_give_kw, level.can_take_kw = give_kw, take_kw
        level.first_kw = level.planned_kw = 0.0
        can_give_kw, can_take_kw = can_give_kw + give_kw, can_take_kw + take_kw
    return can_give_kw, can_take_kw


@inline
def towards(bank: Bank, j: int, target_kwh: Lanes) -> Lanes:
    """The power that takes one store as near its target as it can go. Discharge is positive."""
    level = across(bank.levels[j])
    wanted_kw = power_to_reach(bank.stores[j], level.stored_kwh, target_kwh)
    return min(max(wanted_kw, -level.can_take_kw), level.can_give_kw)


@inline
def aim_at(bank: Bank, share: float) -> Lanes:
    """Their power towards this share of each one's energy. Each is given its own part first."""
    total_kw = spread(0.0)
    for j in range(len(bank.stores)):
        record, level = bank.stores[j], across(bank.levels[j])
        target_kwh = 0.0 if record.takes_only_surplus else share * record.energy_kwh
        target_kwh = min(max(target_kwh, record.empty_kwh), record.full_kwh)
        level.first_kw = towards(bank, j, target_kwh * level.capacity)
        total_kw += level.first_kw
    return total_kw


@inline
def to_fill(bank: Bank, share: float) -> Lanes:
    """What those that are below this share would take to reach it."""
    aim_at(bank, share)
    total_kw = spread(0.0)
    for j in range(len(bank.stores)):
        total_kw -= min(across(bank.levels[j]).first_kw, 0.0)
    return total_kw


@inline
def fillable(bank: Bank) -> tuple[Lanes, Lanes]:
    """Of those that fuel may fill: their state of charge as a share, and what they can take."""
    stored_kwh = energy_kwh = can_take_kw = spread(0.0)
    for j in range(len(bank.stores)):
        if not bank.stores[j].takes_only_surplus:
            level = across(bank.levels[j])
            stored_kwh, can_take_kw = stored_kwh + level.stored_kwh, can_take_kw + level.can_take_kw
            energy_kwh += bank.stores[j].energy_kwh * level.capacity
    return where(energy_kwh > 0.0, stored_kwh / energy_kwh, 1.0), can_take_kw


@inline
def share_out(bank: Bank, total_kw: Lanes, kw: Floats, first_row: int) -> None:
    """Write each one's part of this power, as far as their limits allow."""
    count = len(bank.stores)
    if count == 1:
        level = across(bank.levels[0])
        store(kw, first_row, min(max(total_kw, -level.can_take_kw), level.can_give_kw))
        return
    for j in range(count):
        store(kw, first_row + j, across(bank.levels[j]).planned_kw)
        total_kw -= across(bank.levels[j]).planned_kw
    sign, left_kw = where(total_kw < 0.0, -1.0, 1.0), abs(total_kw)
    for turn in range(2 * bank.tiers):
        is_first, tier, open_kw = turn < bank.tiers, turn % bank.tiers, spread(0.0)
        for j in range(count):
            if bank.stores[j].tier == tier:
                open_kw += _open_kw(bank.levels[j], sign, is_first)
        used = where(open_kw > 0.0, min(left_kw / open_kw, 1.0), 0.0)
        for j in range(count):
            if bank.stores[j].tier == tier:
                part_kw = sign * used * _open_kw(bank.levels[j], sign, is_first)
                store(kw, first_row + j, load(kw, first_row + j) + part_kw)
        left_kw = max(left_kw - open_kw, 0.0)


@inline
def _open_kw(record: Records, sign: Lanes, is_first: bool) -> Lanes:
    level = across(record)
    room_kw = where(sign > 0.0, level.can_give_kw, level.can_take_kw) - sign * level.planned_kw
    is_low = (sign < 0.0) & (level.refill_kw > 0.0)
    first_kw = max(sign * level.first_kw, where(is_low, level.refill_kw + level.planned_kw, 0.0))
    first_kw = max(where(level.is_first, room_kw, min(first_kw, room_kw)), 0.0)
    return first_kw if is_first else max(room_kw - first_kw, 0.0)


@inline
def close_step(bank: Bank, kw: Floats, first_row: int) -> None:
    """Charge or drain each by the power in its row."""
    for j in range(len(bank.stores)):
        level = across(bank.levels[j])
        limits = faded(bank.stores[j], level.capacity)
        level.stored_kwh = stored_after(limits, level.stored_kwh, load(kw, first_row + j))


@inline
def record(bank: Bank, first: int, stored_kwh: Floats, first_row: int) -> None:
    """Write down the states of charge, from the `first` store on."""
    for j in range(first, len(bank.stores)):
        store(stored_kwh, first_row + j - first, across(bank.levels[j]).stored_kwh)


@inline
def share_for_endurance(bank: Bank, total_kw: Lanes, kw: Floats, first_row: int) -> None:
    """Write each store's part of a power within their limits. A charge goes by `share_out`.

    part = rated power x (time-to-go - level), between 0 and can_give_kw

    The level is that at which the parts add up to the total. Each store must have a size.
    """
    count = len(bank.stores)
    if count == 1 or any_lane(total_kw < 0.0):
        share_out(bank, total_kw, kw, first_row)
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
