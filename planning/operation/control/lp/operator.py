"""Dispatching a block of scenarios, each with foresight of its own weather, load and failures."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from montecarlo.timeline import Floats, Window
from planning.errors import InputError
from planning.operation.columns import Column
from planning.operation.control.lp import fast, faults, tables
from planning.operation.control.lp.bill_model import is_approximate
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.operation.control.lp.solving import NoScheduleError
from planning.operation.control.lp.true_bill import solve
from planning.operation.dispatch import availability
from planning.operation.ledger import Ledger
from planning.operation.strategy import SOLVED_BLOCK, Operator
from planning.system.scenario_inputs import Drawn
from powerflow.lanes import WIDTH

# fmt: off
_OF_FAULTS = (
    Column("faults", "faults", "With a `[fault]`: how many began."),
    Column("interruption_cost", "interruption cost", "The load that was shed or opened in them, at "
           "its prices."),
    Column("interruption_cost_no_battery", "interruption cost with no battery", "That of the same "
           "faults with the battery left out."),
    Column("fault_cost", "cost of faults", "The interruption cost and the operating cost in them."),
    Column("fault_co2_kg", "CO₂ in faults", "What was emitted in them."),
    Column("fault_load_kwh", "load in faults", "The demand in them, with the opened feeders'."),
    Column("fault_opened_kwh", "opened in faults", "The demand of the opened feeders."),
    Column("fault_shed_kwh", "shed in faults", "What the connected loads lost."),
    Column("fault_unit_kwh", "from units in faults", "The output of the fuelled units in them."),
    Column("fault_discharged_kwh", "discharged in faults", "What the battery gave in them."),
)
COLUMNS = (
    Column("shed_cost", "cost of planned shedding", "The load that the plan shed, at its prices."),
    Column("unproven", "not proven optimal", "1 if the directions of the battery or the ties were "
           "chosen by rule, so that a better schedule may exist."),
    Column("mean_maintaining_min", "mean maintaining time", "With a tie and a battery: how long "
           "the stored energy would carry the whole load, over faults that begin at each step."),
    Column("min_maintaining_min", "least maintaining time", "The least of those times."),
    Column("max_maintaining_min", "most maintaining time", "The most of them."),
    Column("mean_over_inverter_kw", "mean load over the inverter", "The load beyond what the "
           "overloaded inverter could carry."),
    Column("max_over_inverter_kw", "most load over the inverter", "The most of that."),
    *_OF_FAULTS,
    Column("shed_NAME_kwh", "shed in faults", "What one load or feeder lost in them."),
)
# fmt: on
_EFFORT, _FAST_EFFORT = 20, 1


@dataclasses.dataclass(frozen=True)
class OptimalDispatch(Operator):
    objective: Objective
    must_take: bool
    is_gentle: bool
    may_fall_short: bool  # of load with no price, and of heat, where the study asks how often
    front_points: int | None
    is_fast: bool  # the site is one that needs no large LP

    @property
    def block_size(self) -> int:
        return WIDTH if self.is_fast else SOLVED_BLOCK

    @property
    def effort(self) -> int:
        return _FAST_EFFORT if self.is_fast else _EFFORT

    @property
    def has_foresight(self) -> bool:
        return True

    @property
    def first_scenario_tables(self) -> list[str]:
        is_scripted = self.system.fault is not None and self.system.fault.start_min is not None
        return ["fault"] * is_scripted + ["front"] * bool(self.front_points)

    def warm_up(self, ledger: Ledger) -> None:
        for _ in ledger.windows():
            pass
        if self.is_fast:  # its kernels are compiled by one scenario
            drawn = list(self.system.inputs.windows([0]))
            fast.solve(self.problem(drawn, 0), may_fall_short=True)

    def operate(self, ledger: Ledger) -> None:
        drawn, count = list(self.system.inputs.windows(ledger.scenarios)), len(ledger.scenarios)
        problems = [self.problem(drawn, k) for k in range(count)]
        schedules = list(map(self._solved, problems, ledger.scenarios))
        series = list(map(_resilience, problems, schedules))
        ledger.starts_kwh[:, :count] = np.transpose([each.starts_kwh for each in schedules])
        for dispatch in ledger.windows(drawn):
            span = dispatch.window.span
            for k, schedule in enumerate(schedules):
                schedule.at(span).write(dispatch.flows, slice(k, k + 1))
            dispatch.series = {
                name: np.column_stack([each[name][span] for each in series]) for name in series[0]
            }

        shed_cost = [plan.shed_cost(self.system, self.system.timeline.step_h) for plan in schedules]
        ledger.totals.site["unserved_cost"][:count] = shed_cost  # at the feeders' prices
        ledger.note({"shed_cost": shed_cost, "unproven": [int(not s.is_proven) for s in schedules]})
        rows = [
            _summary(series[k]) | self._enter_faults(ledger, k, problems[k], schedules[k])
            for k in range(count)
        ]
        ledger.note({name: [row[name] for row in rows] for name in rows[0]})
        if self.front_points:
            solver = functools.partial(solve, may_fall_short=self.may_fall_short)
            points = self.front_points
            ledger.tables["front"] = lambda _: tables.front(problems[0], points, solver)

    def problem(self, drawn: Sequence[tuple[Window, Drawn]], k: int) -> Problem:
        system = self.system.of_lane(k)
        available_kw = np.zeros((system.timeline.steps, system.rows.end), order="F")
        for window, sample in drawn:
            for row, kw in availability(system, window, sample):
                available_kw[window.span, row] = kw[k] if np.ndim(kw) == 2 else kw
        feeders_kw = np.transpose([available_kw[:, f.row] * f.share for f in system.feeders])
        settings = {"must_take": self.must_take, "is_gentle": self.is_gentle}
        return Problem(system, system.timeline.step_h, available_kw, feeders_kw, **settings)

    def _solved(self, problem: Problem, scenario: int) -> Schedule:
        try:
            return solve(
                problem, self.objective, may_fall_short=self.may_fall_short, is_fast=self.is_fast
            )
        except InputError as error:
            where = f"{self.system.label}: scenario {scenario}"
            where += " is infeasible: " if isinstance(error, NoScheduleError) else ": "
            raise InputError(where + str(error).replace("\n", "\n" + where)) from None

    def fault_events(
        self, problem: Problem, schedule: Schedule, scenario: int
    ) -> list[faults.Event]:
        assert self.system.fault is not None
        (rng,) = self.system.inputs.streams([scenario]).of("faults")
        return list(faults.events(problem, schedule, self.system.fault, rng))

    def _enter_faults(
        self, ledger: Ledger, k: int, problem: Problem, planned: Schedule
    ) -> dict[str, float]:
        """Put what happened in each fault in place of the plan. Returns the faults' own columns."""
        system = problem.system
        if system.fault is None:
            return {}
        events = self.fault_events(problem, planned, ledger.scenarios[k])
        names = [*(c.name for c in _OF_FAULTS), *(f"shed_{f.name}_kwh" for f in system.feeders)]
        row = dict.fromkeys(names, 0.0) | {"faults": len(events)}
        for event in events:
            count = len(event.minutes)
            totals = event.totals(system, count)
            within = whole = totals.plus(event.planned_totals(system, planned, count), -1.0)
            if (left := system.timeline.days * 1440 - event.minutes[0]) < count:
                displaced = event.planned_totals(system, planned, left)
                within = event.totals(system, left).plus(displaced, -1.0)
            ledger.amend(k, within, whole, is_once_a_year=system.fault.start_min is not None)
            for name, value in tables.fault_row(system, event, totals).items():
                row[name] += value
        if k == 0 and system.fault.start_min is not None:
            ledger.tables["fault"] = functools.partial(tables.fault_minutes, system, events[0])
        if problem.has_storage:
            none = dataclasses.replace(system.battery, energy_kwh=0.0)
            without = dataclasses.replace(problem, system=dataclasses.replace(system, battery=none))
            events = self.fault_events(without, planned, ledger.scenarios[k])
        costs = (event.interruption_cost(system) for event in events)
        return row | {"interruption_cost_no_battery": sum(costs, 0.0)}

    def warnings(self, rows: Mapping[str, Any]) -> Iterator[str]:
        in_faults_kwh = rows.get("fault_shed_kwh", 0) + rows.get("fault_opened_kwh", 0)
        if (shed_kwh := np.mean(rows["unserved_kwh"] - in_faults_kwh)) > 1e-6:
            yield f"In an average scenario, {shed_kwh:,.4g} kWh was shed for lack of supply."
        if (dumped_kwh := np.mean(rows.get("dumped_kwh", 0))) > 1e-6:
            yield f"In an average scenario, {dumped_kwh:,.4g} kWh had to be dumped."
        if keys := [tie.key for tie in self.system.ties if is_approximate(tie)]:
            yield (
                f"{', '.join(keys)}: the bill is exact, but a schedule far from the LP's may cost "
                "less. That is so with tiers that fall in price, go by demand or share a month "
                "among periods, and with a monthly minimum under net metering."
            )
        if rows["unproven"].any():
            yield (
                "At many steps it would pay to charge and discharge, or import and export, at "
                "once. That was forbidden by rule, so the schedule may not be the best."
            )


def _resilience(problem: Problem, schedule: Schedule) -> dict[str, Floats]:
    """For the loss of every tie at each step."""
    if not (problem.has_storage and problem.system.ties):
        return {}
    over_kw = problem.load_kw - problem.system.battery.emergency_discharge_kw
    return {
        "maintaining_min": faults.maintaining_min(problem, schedule),
        "over_inverter_kw": over_kw.clip(0),
    }


def _summary(series: dict[str, Floats]) -> dict[str, float]:
    each = {
        f"{how}_{name}": getattr(series[name], how)
        for name in series
        for how in ("mean", "max", "min")
    }
    return {column.name: each[column.name]() for column in COLUMNS if column.name in each}
