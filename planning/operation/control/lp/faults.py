"""The loss of grid ties, followed minute by minute from the plan's state."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.arrays import Source, WaterBudget
from planning.assets.storage.battery import Battery
from planning.assets.tariffs.arrays import MAX_FAULT_MINUTES, Fault, Tie
from planning.operation.control.lp.problem import Problem, Schedule
from planning.operation.control.lp.solving import solve_with_shedding
from planning.operation.ledger.metering import Totals
from planning.system.arrays import System

MINUTE_H = 1 / 60
_YEAR_MINUTES = 525_600
_ZERO_KW = 1e-6
_LEAST_ISLAND = 0.1  # of the connected load: a battery that cannot carry this holds no grid


class Event(NamedTuple):
    minutes: NDArray[np.intp]  # from the study's start, which they may outlast
    steps: NDArray[np.intp]  # the plan's step of each
    connected: Schedule  # whose demand leaves out the opened feeders
    opened_kw: Floats  # by feeder

    def opened_cost(self, system: System, count: int | None = None) -> float:
        prices = [feeder.opened_cost_per_kwh for feeder in system.feeders]
        return float(self.opened_kw[:count].sum(axis=0) @ prices) * MINUTE_H

    def interruption_cost(self, system: System) -> float:
        return self.connected.shed_cost(system, MINUTE_H) + self.opened_cost(system)

    def totals(self, system: System, count: int) -> Totals:
        """Of its first so many minutes, in which the opened feeders go unserved."""
        demand_kw = self.connected.available_kw.copy()
        for feeder, kw in zip(system.feeders, self.opened_kw.T, strict=True):
            demand_kw[:, feeder.row] += kw
        schedule = self.connected._replace(available_kw=demand_kw).at(slice(count))
        totals = schedule.totals(system, MINUTE_H, self.steps[:count])
        totals.site["unserved_cost"] += self.opened_cost(system, count)
        return totals

    def planned_totals(self, system: System, planned: Schedule, count: int) -> Totals:
        """What the plan had in those minutes, but for heat, which a fault does not follow."""
        minutes, displaced = self.minutes[:count], planned.at(self.steps[:count])
        displaced.kw[:, system.rows.heat_loads :] = 0.0
        stored_kwh = _planned_kwh(system, planned, np.append(minutes, minutes[-1] + 1))
        site = {"stored_kwh": stored_kwh[1:], "dumped_kw": displaced.site["dumped_kw"]}
        displaced = displaced._replace(site=site, starts_kwh=stored_kwh[:1])
        return displaced.totals(system, MINUTE_H, self.steps[:count])


def _planned_kwh(system: System, planned: Schedule, minutes: NDArray[np.intp] | int) -> Floats:
    """The plan's state of charge at these times. The plan repeats."""
    along = np.arange(len(planned.stored_kwh)) * system.timeline.step_minutes
    in_plan = np.where(minutes > along[-1], minutes % along[-1], minutes)
    return np.interp(in_plan, along, planned.stored_kwh)


def events(plan: Problem, planned: Schedule, fault: Fault, rng: Generator) -> Iterator[Event]:
    """The faults of one scenario. The same generator gives the same ones with any battery."""
    system, free_at, left_kwh = plan.system, 0, np.inf
    battery = system.battery.in_emergency()
    for start, lost_min, count in list(_times(fault, system.timeline.days * 1440, rng)):
        # It regains the plan's state of charge only by charging.
        regained_kwh = battery.charge_kw * battery.charge_efficiency * (start - free_at) * MINUTE_H
        start_kwh = min(float(_planned_kwh(system, planned, start)), left_kwh + regained_kwh)
        floor_kwh = min(battery.empty_kwh, start_kwh)
        at_start = dataclasses.replace(battery, initial_kwh=start_kwh, empty_kwh=floor_kwh)
        event = _event(plan, planned, fault, at_start, start + np.arange(count), lost_min, rng)
        free_at, left_kwh = start + count, event.connected.stored_kwh[-1]
        yield event


def _times(fault: Fault, plan_minutes: int, rng: Generator) -> Iterator[tuple[int, int, int]]:
    """When each starts, and for how many minutes the ties are lost and it is followed."""
    if fault.start_min is not None:
        rest = plan_minutes - fault.start_min
        followed = fault.followed_min or round(fault.duration_min or rest)
        yield fault.start_min, round(fault.duration_min or followed), followed
        return
    assert fault.duration_min is not None
    now = 0.0
    while (now := now + rng.exponential(_YEAR_MINUTES / fault.rate_per_year)) < plan_minutes:
        # Geometric: the whole minutes that have no memory, and this mean.
        minutes = min(int(rng.geometric(1 / fault.duration_min)), MAX_FAULT_MINUTES)
        yield int(now), minutes, minutes
        now += minutes


def _event(
    plan: Problem,
    planned: Schedule,
    fault: Fault,
    battery: Battery,
    minutes: NDArray[np.intp],
    lost_min: int,
    rng: Generator,
) -> Event:
    system, rows, elapsed = plan.system, plan.system.rows, minutes - minutes[0]
    plan_steps, is_lost = minutes // system.timeline.step_minutes, elapsed < lost_min
    steps = plan_steps % system.timeline.steps
    available_kw = plan.available_kw[steps]
    available_kw[:, rows.heat_loads :] = 0.0
    available_kw[:, rows.ties + 1 : rows.battery : 2] = 0.0  # nothing is exported during a fault
    for name in fault.ties:
        available_kw[is_lost, system.row[f"tie.{name}"]] = 0.0
    is_island = is_lost & (not available_kw[0, rows.ties : rows.battery].any())

    load_noise = _noise(rng, fault.load_fluctuation, plan_steps)[:, None]
    available_kw[:, rows.renewables : rows.units] *= _noise(
        rng, fault.renewable_fluctuation, plan_steps
    )[:, None]
    demand_kw = plan.feeders_kw[steps] * load_noise
    opened_kw = demand_kw * np.outer(is_island, [feeder.opens for feeder in system.feeders])
    available_kw[:, : rows.renewables] = 0.0
    for feeder, kw in zip(system.feeders, (demand_kw - opened_kw).T, strict=True):
        available_kw[:, feeder.row] += kw

    islanded = dataclasses.replace(
        system,
        sources=[_source(plan, source, planned, steps, is_island[0]) for source in system.sources],
        ties=[_tie(tie, steps) for tie in system.ties],
        battery=battery,
        fixed_kw={},
    )
    inflows_kw = {key: kw[steps] for key, kw in plan.inflows_kw.items()}
    feeders_kw = demand_kw - opened_kw
    problem = Problem(
        islanded,
        MINUTE_H,
        available_kw,
        feeders_kw,
        plan.cop[steps],
        is_cyclic=False,
        inflows_kw=inflows_kw,
    )
    live_min = _live_from_min(problem, fault)
    for source in system.sources:
        is_off = is_island & (elapsed < (fault.clearing_min if source.black_start else live_min))
        available_kw[is_off, system.row[source.key]] = 0.0
    problem = dataclasses.replace(problem, discharge_cost_per_kwh=_reserve_price(problem))
    return Event(minutes, steps, solve_with_shedding(problem), opened_kw)


def _source(
    plan: Problem, source: Source, planned: Schedule, steps: NDArray[np.intp], is_island: bool
) -> Source:
    row, mean_kw = plan.system.row[source.key], source.fault_kw
    planned_kw = planned.kw[steps, row]
    if mean_kw is None and source.budget:
        # What the plan would have used meanwhile, or the mean of its water if that is more.
        mean_kw = max(planned_kw.mean(), source.budget.kwh.sum() / (24 * plan.system.timeline.days))
    if water := source.reservoir:
        start_kwh = min(planned.water_kwh[source.key][steps[0]], water.full_kwh)
        water = water._replace(start_kwh=start_kwh, is_start_stated=True)
    return dataclasses.replace(
        source.at(steps),
        must_run=False,
        heat=(0.0, 0.0, 0.0),
        ramp_down_kw_per_min=np.inf,  # a breaker is quicker than any ramp
        initial_kw=0.0 if is_island else float(planned_kw[0]),
        budget=None if mean_kw is None else _water(mean_kw, len(steps)),
        reservoir=water,
    )


def _tie(tie: Tie, steps: NDArray[np.intp]) -> Tie:
    """A fault moves no demand charge."""
    return dataclasses.replace(tie, import_cost_per_kwh=tie.import_cost_per_kwh[steps], charges=[])


def _live_from_min(problem: Problem, fault: Fault) -> float:
    """When a source that cannot start a dead grid finds it live."""
    system, least_kw = problem.system, _LEAST_ISLAND * max(problem.load_kw[0], _ZERO_KW)
    battery = system.battery
    if problem.has_storage and battery.discharge_kw >= least_kw:
        usable_kwh = (battery.start_kwh - battery.empty_kwh) * battery.discharge_efficiency
        if usable_kwh >= least_kw * max(fault.clearing_min, 1) * MINUTE_H:
            return fault.clearing_min
    firsts = [
        np.flatnonzero(problem.available_kw[fault.clearing_min :, system.row[source.key]])[:1]
        for source in system.sources
        if source.black_start and _has_water(problem, source)
    ]
    first_min = np.concatenate([[np.inf], *firsts]).min()
    return fault.clearing_min + first_min + fault.black_start_min


def _has_water(problem: Problem, source: Source) -> bool:
    if source.reservoir and not (source.reservoir.start_kwh or problem.inflows_kw[source.key][0]):
        return False
    return source.budget is None or bool(source.budget.kwh.any())


def _reserve_price(problem: Problem) -> float:
    """Of what the battery stores: just above that of any other supply, so that it is used last."""
    system, is_available = problem.system, problem.available_kw > 0
    prices = [
        source.cost[0] / source.rated_kw + source.cost[1] + 2 * source.cost[2] * source.rated_kw
        for source in system.sources
        if is_available[:, system.row[source.key]].any()
    ]
    for tie in system.ties:
        prices.append(tie.import_cost_per_kwh[is_available[:, system.row[tie.key]]].max(initial=0))
    dearest_shed = max(feeder.shed_cost_per_kwh or 0 for feeder in system.feeders)
    return min(1.01 * max([0.0, *prices]) + 1e-3, 0.99 * dearest_shed)


def _noise(rng: Generator, spread: float, plan_step: NDArray[np.intp]) -> Floats:
    """Uniform about 1, afresh each minute, and keeping the energy of each of the plan's steps."""
    noise, group = rng.uniform(1 - spread, 1 + spread, len(plan_step)), plan_step - plan_step[0]
    return noise / (np.bincount(group, noise) / np.bincount(group))[group]


def _water(mean_kw: float, minutes: int) -> WaterBudget:
    return WaterBudget(np.zeros(minutes, np.intp), np.array([mean_kw * minutes * MINUTE_H]), True)
