"""Serving flexible loads with no foresight: from any surplus, or else in the cheapest steps."""

from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline
from planning.assets.tariffs.arrays import Usage
from planning.operation.ledger.metering import ZERO_KW
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import Floats, Lanes, Records, load, spread, store, where

# Energies are in kW for one step. `planned` and `possible` are those of the window's later steps.
# `by_deadline` is not this load's: a step's j-th slot names the j-th most urgent load.
SLOT = np.dtype(
    [(name, "f8") for name in ("max_kw", "newly_owed", "planned", "possible")]
    + [("by_deadline", "i8")]
)


class Owed(NamedTuple):
    slots: Records  # (steps, loads)
    left: Floats  # (loads, WIDTH): what the open window still needs

    def during(self, steps: slice) -> "Owed":
        return self._replace(slots=self.slots[steps])


def timetable(system: System) -> Records:
    """Each window's energy is planned for its steps of cheapest import.

    Of equals it takes the latest, to wait for a surplus, but only at a power that is safe.
    """
    steps, step_h = system.timeline.steps, system.timeline.step_h
    slots = np.zeros((steps, len(system.flexible_loads)), SLOT)
    prices = np.min([tie.import_cost_per_kwh for tie in system.ties] or [np.zeros(steps)], axis=0)
    deadlines = []
    for load_slots, demand in zip(slots.T, system.flexible_loads, strict=True):
        window, max_kw, owed = demand.window, demand.max_kw, demand.kwh / step_h
        firsts = np.searchsorted(window, np.arange(len(owed)))
        order = np.lexsort((-np.arange(steps), prices, window))
        equals = np.zeros(steps, int)  # steps of one window and one price share a number
        equals[order[1:]] = np.cumsum((np.diff(window[order]) != 0) | (np.diff(prices[order]) != 0))
        wanted = np.bincount(equals, _in_turn(owed, window, order, max_kw)).astype(float)
        even_kw = max_kw * (wanted / np.bincount(equals, max_kw).clip(ZERO_KW))[equals]
        safe_kw = np.clip(_headroom_kw(system) / slots.shape[1], even_kw, max_kw)
        planned_kw = _in_turn(wanted, equals, order, safe_kw)
        load_slots["max_kw"], load_slots["newly_owed"][firsts] = max_kw, owed
        lasts = np.append(firsts[1:], steps) - 1
        for name, kw in (("planned", planned_kw), ("possible", max_kw)):
            load_slots[name] = np.cumsum(kw)[lasts][window] - np.cumsum(kw)
        deadlines.append(np.maximum.reduceat(np.arange(steps) * (max_kw > 0), firsts)[window])
    if deadlines:
        keys = np.argsort(np.argsort([demand.key for demand in system.flexible_loads]))
        slots["by_deadline"] = np.argsort(np.transpose(deadlines) * len(keys) + keys, axis=1)
    return slots


def _in_turn(totals: Floats, groups: np.ndarray, order: np.ndarray, max_kw: Floats) -> Floats:
    """Each group's total, given to its steps in an order that sorts the groups."""
    groups, before = groups[order], np.cumsum(max_kw[order]) - max_kw[order]
    kw = np.zeros(len(order))
    left = totals[groups] + before[np.searchsorted(groups, groups)] - before
    kw[order] = np.clip(left, 0, max_kw[order])
    return kw


def _headroom_kw(system: System) -> float:
    """What units and ties can add to the peak load. None, if a peak is billed or may overload."""
    if system.network or any(tie.charges for tie in system.ties):
        return 0.0
    firm_kw = sum(unit.rated_kw for unit in system.sources_of("unit"))
    firm_kw += sum(tie.max_import_kw for tie in system.ties)
    return firm_kw - Usage.of(system.inputs).peak_kw


def nothing_owed(slots: Records) -> Owed:
    return Owed(slots, lanes.zeros(slots.shape[1]))


@inline
def open_step(owed: Owed, t: int, kw: Floats, first_row: int) -> Lanes:
    """Write what each needs now to keep to its plan. Returns their sum."""
    total_kw = spread(0.0)
    for j in range(len(owed.left)):
        slot = owed.slots[t, j]
        store(owed.left, j, load(owed.left, j) + slot.newly_owed)
        due_kw = min(load(owed.left, j) - slot.planned, slot.max_kw)
        store(kw, first_row + j, where(due_kw > ZERO_KW, due_kw, 0.0))
        total_kw += load(kw, first_row + j)
    return total_kw


@inline
def most_kw(owed: Owed, t: int, j: int) -> Lanes:
    return min(load(owed.left, j), owed.slots[t, j].max_kw)


@inline
def take_surplus(owed: Owed, t: int, kw: Floats, first_row: int, surplus_kw: Lanes) -> Lanes:
    """Serve them ahead of their plan, the earliest deadline first. Returns what they took."""
    taken_kw = spread(0.0)
    for turn in range(len(owed.left)):
        j = owed.slots[t, turn].by_deadline
        room_kw = most_kw(owed, t, j) - load(kw, first_row + j)
        more_kw = max(min(surplus_kw - taken_kw, room_kw), 0.0)
        store(kw, first_row + j, load(kw, first_row + j) + more_kw)
        taken_kw += more_kw
    return taken_kw


@inline
def close_step(owed: Owed, t: int, available_kw: Floats, kw: Floats, first_row: int) -> None:
    """What the rest of the window cannot serve is lost now, as this step's unserved demand."""
    for j in range(len(owed.left)):
        served_kw = load(kw, first_row + j)
        left = max(load(owed.left, j) - served_kw, 0.0)
        lost_kw = max(left - owed.slots[t, j].possible, 0.0)
        store(owed.left, j, left - lost_kw)
        store(available_kw, first_row + j, served_kw + where(lost_kw > 1e-6, lost_kw, 0.0))
