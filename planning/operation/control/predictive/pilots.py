"""The pilot scenarios that the controller learns from, and their net load as a Markov chain.

A slot is the controller's stage: an hour, unless a step is longer or prices change within hours.
"""

import functools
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
SAMPLED = 5  # the first so many of Pilots. Each reservoir's two follow them

Probe: TypeAlias = Callable[[range], Floats]  # gives relief_kw, by scenario and step

MOST_CLASSES, _DAYS_IN_A_CLASS, _NEARBY_DAYS = 5, 9, 15
# The quantiles between a class's samples. They crowd at the top, where load may be lost.
_BINS = np.array([0, 0.2, 0.45, 0.7, 0.88, 0.97, 1])
_WEEKLY = 0.05  # of the mean load: the least difference that sets rest days apart
_PRIOR = 0.5  # counted as though so many had stayed in each class


class Pilots(NamedTuple):
    """Each array has the shape (pilots, days, slots of a day)."""

    load_kw: Floats
    renewable_kw: Floats  # of wind, PV and rivers, with no water held back or drawn
    shared_kw: Floats  # the part of that behind the battery's inverter
    heat_kw: Floats
    relief_kw: Floats  # what the network's limits call for from the stores; discharge is positive
    recent_kw: Floats  # the moving average of the net load, at the slot's end
    # One such array for each reservoir's inflow up to its turbine's rating, and one for the rest.
    inflows_kw: Floats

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
    drawn = drawn.reshape(*drawn.shape[:2], system.timeline.days, -1)
    return Pilots(*drawn[:SAMPLED], drawn[-1], drawn[SAMPLED:-1])  # type: ignore[call-arg]


def _draw_block(
    system: System, scenarios: range, steps: int, probe: Probe | None
) -> tuple[Floats, Floats]:
    """Also a sum by which equal scenarios are known."""
    inputs = system.inputs._replace(failures={})
    sampled = SAMPLED + 2 * len(system.reservoirs)
    found = np.zeros((sampled + 1, len(scenarios), system.timeline.steps // steps))
    recent_kw, totals = np.full(len(scenarios), np.nan), np.zeros(len(scenarios))
    relief_kw = probe(scenarios) if probe else None
    for window, drawn in inputs.windows(scenarios):
        powers_kw = np.zeros((sampled, len(scenarios), window.steps))
        if relief_kw is not None:
            powers_kw[SAMPLED - 1] = relief_kw[:, window.span]
        each_kw = drawn.loads_kw | drawn.plants_kw
        for r, reservoir in enumerate(system.reservoirs):
            inflow_kw = each_kw[reservoir.key]
            each_kw[reservoir.key] = passed_kw = inflow_kw.clip(max=reservoir.discharge_kw)
            powers_kw[SAMPLED + 2 * r :][:2] = passed_kw, inflow_kw - passed_kw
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
    found = np.empty((len(powers_kw) + 1, len(recent_kw), powers_kw.shape[2] // steps))
    for k in range(len(recent_kw)):
        recent = recent_kw[k]
        for slot in range(found.shape[2]):
            for t in range(slot * steps, (slot + 1) * steps):
                net_kw = powers_kw[0, k, t] - powers_kw[1, k, t] + HEAT_WEIGHT * powers_kw[3, k, t]
                recent = net_kw if math.isnan(recent) else recent + weight * (net_kw - recent)
            sampled = slot * steps + (k + slot + slot // 24) % steps
            for quantity in range(len(powers_kw)):
                found[quantity, k, slot] = powers_kw[quantity, k, sampled]
            found[len(powers_kw), k, slot] = recent
        recent_kw[k] = recent
    return found


class NetLoadClasses(NamedTuple):
    """A group is a month's working days or its rest days, or all of them if they are alike."""

    group_of_day: np.ndarray
    edges_kw: Floats  # between the classes: (groups, slots, classes - 1)
    chances: Floats  # of the next slot's class: (groups, slots, classes, classes)
    # (binned by power or by heat, groups, slots, the sampled ones of Pilots, samples)
    samples_kw: Floats
    weights: Floats  # of a class's samples. Those of one class stand together

    @property
    def class_count(self) -> int:
        return self.chances.shape[-1]


def groups_of_days(pilots: Pilots, dates: np.ndarray, is_rest_day: np.ndarray) -> np.ndarray:
    months = dates.astype("M8[M]").astype(int) % 12
    is_rest_day = is_rest_day * _has_weekly_rhythm(pilots, is_rest_day > 0)
    return np.unique(2 * months + is_rest_day, return_inverse=True)[1]


def group_means(kw: Floats, group_of_day: np.ndarray) -> Floats:
    """Over the pilots and the days of each group, by day and slot."""
    daily_kw = kw.mean(axis=0)
    groups = range(group_of_day.max() + 1)
    return np.array([daily_kw[group_of_day == g].mean(axis=0) for g in groups])[group_of_day]


def expected_cop(system: System, known: int | None, group_of_day: np.ndarray) -> Floats:
    """By step and heat pump: the mean of a group's days, as heat over the power that it takes."""
    timeline, pumps = system.timeline, system.heat_pumps
    cop = np.tile([pump.rated_cop for pump in pumps], (timeline.steps, 1))
    if not any(pump.follows_air for pump in pumps):
        return cop
    scenarios = range(FIRST_PILOT, FIRST_PILOT + WIDTH) if known is None else [known]
    for window, drawn in system.inputs.windows(scenarios):
        for j, pump in enumerate(pumps):
            cop[window.span, j] = 1 / np.atleast_2d(1 / pump.cop_in(drawn.weather)).mean(axis=0)
    per_heat = group_means(1 / cop.reshape(1, timeline.days, -1), group_of_day)
    return 1 / per_heat.reshape(cop.shape)


def fit_classes(
    pilots: Pilots,
    group_of_day: np.ndarray,
    is_rest_day: np.ndarray,
    most_classes: int,
    *,
    has_tank: bool,
) -> NetLoadClasses:
    firsts = np.unique(group_of_day, return_index=True)[1]
    powers_kw = np.array([*pilots[:SAMPLED], *pilots.inflows_kw])
    varies = bool(np.ptp(powers_kw - powers_kw[:, :1, firsts[group_of_day]]) > 0)
    members = [
        _members(group_of_day == group, is_rest_day, len(pilots.load_kw), varies)
        for group in range(len(firsts))
    ]
    days = len(pilots.load_kw) * int(np.median([len(each) for each in members]))
    count = int(max(min(days // _DAYS_IN_A_CLASS, MOST_CLASSES, most_classes), 1)) if varies else 1
    bins = tuple(_BINS) if varies else (0.0, 1.0)
    groups = [_of_group(pilots, powers_kw, each, count, bins, has_tank) for each in members]
    edges_kw, chances, samples_kw = map(np.array, zip(*groups, strict=True))
    by_order = np.ascontiguousarray(samples_kw.swapaxes(0, 1))
    return NetLoadClasses(group_of_day, edges_kw, chances, by_order, np.diff(bins))


def _has_weekly_rhythm(pilots: Pilots, is_rest_day: np.ndarray) -> bool:
    if is_rest_day.all() or not is_rest_day.any():
        return False
    for load_kw in (pilots.load_kw.mean(axis=0), pilots.heat_kw.mean(axis=0)):
        difference_kw = load_kw[is_rest_day].mean(axis=0) - load_kw[~is_rest_day].mean(axis=0)
        if np.abs(difference_kw).mean() > _WEEKLY * np.abs(load_kw).mean():
            return True
    return False


def _members(
    is_member: np.ndarray, is_rest_day: np.ndarray, pilots: int, varies: bool
) -> np.ndarray:
    """A short record borrows days of the same kind from the neighbouring months."""
    days = np.flatnonzero(is_member)
    if not varies or pilots * len(days) >= 2 * MOST_CLASSES * _DAYS_IN_A_CLASS:
        return days
    near = np.add.outer(days, np.arange(-_NEARBY_DAYS, _NEARBY_DAYS + 1))
    near = np.unique(near % len(is_member) if len(is_member) >= 365 else near)
    near = near[(near >= 0) & (near < len(is_member))]
    return near[np.isin(is_rest_day[near], is_rest_day[days])]


def _of_group(
    pilots: Pilots,
    powers_kw: Floats,
    days: np.ndarray,
    count: int,
    bins: tuple[float, ...],
    has_tank: bool,
) -> tuple[Floats, Floats, Floats]:
    slots = pilots.load_kw.shape[2]
    recent_kw = pilots.recent_kw[:, days].reshape(-1, slots).T  # (slots, days)
    own_kw = powers_kw[:, :, days].reshape(len(powers_kw), -1, slots).swapaxes(1, 2)
    size, by_recent = recent_kw.shape[1], np.argsort(recent_kw, axis=1)
    firsts = np.arange(count + 1) * size // count
    ranked_kw = np.take_along_axis(recent_kw, by_recent, axis=1)
    edges_kw = (ranked_kw[:, firsts[1:-1] - 1] + ranked_kw[:, firsts[1:-1]]) / 2

    next_kw = pilots.recent_kw[:, np.minimum(days + 1, pilots.recent_kw.shape[1] - 1), 0].ravel()
    classes = (recent_kw[..., None] > edges_kw[:, None]).sum(axis=2)
    later = np.vstack([classes[1:], (next_kw[:, None] > edges_kw[0]).sum(axis=1)])
    cells = (np.arange(slots)[:, None] * count + classes) * count + later
    counts = np.bincount(cells.ravel(), minlength=slots * count**2).reshape(slots, count, count)
    chances = counts + _PRIOR * np.eye(count)

    samples_kw = []
    for key_kw in (own_kw[0] - own_kw[1], own_kw[3])[: 1 + has_tank]:
        in_classes = np.take_along_axis(key_kw, by_recent, axis=1)
        in_classes += np.repeat(np.arange(count), np.diff(firsts)) * (np.ptp(key_kw) + 1)
        order = np.take_along_axis(by_recent, np.argsort(in_classes, axis=1), axis=1)
        ordered_kw = np.take_along_axis(own_kw, order[None], axis=2)
        samples_kw.append(np.einsum("qsd,bd->sqb", ordered_kw, _bin_means(size, count, bins)))
    return edges_kw, chances / chances.sum(axis=2, keepdims=True), np.array(samples_kw)


@functools.lru_cache(64)
def _bin_means(size: int, count: int, bins: tuple[float, ...]) -> Floats:
    """The weight of each of the ordered days in each sample. A day may lie in several."""
    firsts = np.arange(count + 1) * size // count
    edges = firsts[:-1, None] + np.maximum(np.diff(firsts), 1)[:, None] * np.array(bins)
    shares = np.diff(np.clip(edges[..., None] - np.arange(size), 0, 1), axis=1).reshape(-1, size)
    return shares / shares.sum(axis=1, keepdims=True)
