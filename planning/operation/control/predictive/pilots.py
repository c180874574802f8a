"""The pilot scenarios that the controller learns from, with a sample of each slot of time.

A slot is the controller's stage: an hour, unless a step is longer or prices change within hours.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from montecarlo.compiled import cached
from montecarlo.persistent.marginal import weekday
from montecarlo.timeline import Floats, Timeline
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT
from powerflow.lanes import WIDTH

HEAT_WEIGHT = 1 / 3  # in the net load that the classes go by: about a heat pump's power
_PILOT_DAYS, _MOST_PILOTS = WIDTH * 360, 4 * WIDTH
_HALF_LIFE_H = 3.0
SAMPLED = 5  # the first so many of Pilots

Probe: TypeAlias = Callable[[range], Floats]  # gives relief_kw, by scenario and step


class Pilots(NamedTuple):
    """Each array has the shape (pilots, days, slots of a day)."""

    load_kw: Floats
    renewable_kw: Floats  # of wind and PV
    shared_kw: Floats  # the part of that behind the battery's inverter
    heat_kw: Floats
    relief_kw: Floats  # what the network's limits call for from the stores; discharge is positive
    recent_kw: Floats  # the moving average of the net load, at the slot's end

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.renewable_kw


def slot_steps(system: System) -> int:
    minutes, day_steps = system.timeline.step_minutes, 1440 // system.timeline.step_minutes
    steps = next(n for n in itertools.count(math.ceil(60 / minutes)) if day_steps % n == 0)
    prices = [tie.import_cost_per_kwh.reshape(-1, steps) for tie in system.ties]
    return steps // 2 if steps % 2 == 0 and any(np.ptp(p, axis=1).any() for p in prices) else steps


def smoothing(timeline: Timeline) -> float:
    """The weight of the newest step in the moving average."""
    return 1 - 0.5 ** (timeline.step_h / _HALF_LIFE_H)


def dates_of(timeline: Timeline, more_days: int = 0) -> np.ndarray:
    return np.datetime64(timeline.start) + np.arange(timeline.days + more_days)


def rest_days(dates: np.ndarray, holidays: np.ndarray) -> np.ndarray:
    return ((weekday(dates) >= 5) | np.isin(dates, holidays)).astype(np.int64)


def draw(system: System, steps: int, known: int | None, probe: Probe | None) -> Pilots:
    """Each that differs, once: a record gives its own years, and a certain study itself."""
    count = min(math.ceil(_PILOT_DAYS / system.timeline.days), _MOST_PILOTS)
    wanted = range(FIRST_PILOT, FIRST_PILOT + count) if known is None else range(known, known + 1)
    blocks: list[Floats] = []
    for first in range(0, len(wanted), WIDTH):
        scenarios = wanted[first : first + WIDTH]
        block, totals = _draw_block(system, scenarios, steps, probe)
        distinct = np.unique(totals, return_index=True)[1]
        blocks.append(block[:, np.sort(distinct)])
        if len(distinct) < len(scenarios):
            break
    drawn = np.concatenate(blocks, axis=1)
    return Pilots(*drawn.reshape(*drawn.shape[:2], system.timeline.days, -1))


def _draw_block(
    system: System, scenarios: range, steps: int, probe: Probe | None
) -> tuple[Floats, Floats]:
    """Also a sum by which equal scenarios are known."""
    inputs = system.inputs._replace(failures={})
    found = np.zeros((len(Pilots._fields), len(scenarios), system.timeline.steps // steps))
    recent_kw, totals = np.full(len(scenarios), np.nan), np.zeros(len(scenarios))
    relief_kw = probe(scenarios) if probe else None
    for window, drawn in inputs.windows(scenarios):
        powers_kw = np.zeros((SAMPLED, len(scenarios), window.steps))
        if relief_kw is not None:
            powers_kw[-1] = relief_kw[:, window.span]
        each_kw = drawn.loads_kw | drawn.plants_kw
        kinds = (
            [*inputs.loads],
            [*inputs.plants],
            [*system.battery.shared_with],
            [*inputs.heat_loads],
        )
        for total_kw, keys in zip(powers_kw, kinds, strict=False):
            for key in keys:
                total_kw += each_kw[key]
        totals += powers_kw.sum(axis=(0, 2))
        slots = slice(window.span.start // steps, window.span.stop // steps)
        found[:, :, slots] = _by_slot(powers_kw, steps, smoothing(system.timeline), recent_kw)
    return found, totals


@cached
def _by_slot(powers_kw: Floats, steps: int, weight: float, recent_kw: Floats) -> Floats:
    """A slot is sampled at one of its steps, each in turn, so that short peaks are seen."""
    found = np.empty((SAMPLED + 1, len(recent_kw), powers_kw.shape[2] // steps))
    for k in range(len(recent_kw)):
        recent = recent_kw[k]
        for slot in range(found.shape[2]):
            for t in range(slot * steps, (slot + 1) * steps):
                net_kw = powers_kw[0, k, t] - powers_kw[1, k, t] + HEAT_WEIGHT * powers_kw[3, k, t]
                recent = net_kw if math.isnan(recent) else recent + weight * (net_kw - recent)
            sampled = slot * steps + (k + slot + slot // 24) % steps
            for quantity in range(SAMPLED):
                found[quantity, k, slot] = powers_kw[quantity, k, sampled]
            found[SAMPLED, k, slot] = recent
        recent_kw[k] = recent
    return found
