"""Dispatching a block of scenarios with perfect foresight, and the LP's columns and tables."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from montecarlo.timeline import Window
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.operation.control.lp import fast, faults
from planning.operation.control.lp.bill_model import is_approximate
from planning.operation.control.lp.controller import Scheduled, operate
from planning.operation.control.lp.faults import MINUTE_H, Event
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.operation.control.lp.solving import NoScheduleError, solve_true_bill
from planning.operation.ledger import columns, maintaining
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Flows, availability
from planning.operation.ledger.ledger import Ledger, Table, step_columns
from planning.operation.ledger.metering import Meter, Totals
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.operation.plant.setup import Requirements, Setup, set_up
from planning.operation.strategy import SOLVED_BLOCK
from planning.system.arrays import SCHEDULE_ROUNDING, System
from planning.system.scenario_inputs import Drawn
from powerflow.lanes import WIDTH

_OF_FRONT = "co2_kg", "operating_cost", "import_kwh", "export_kwh", "unit_kwh", "peak_import_kw"
_EFFORT, _FAST_EFFORT = 20, 1


def fault_row(system: System, event: Event, totals: Totals) -> dict[str, float]:
    found = {name: float(lanes[0]) for name, lanes in columns.values(totals).items()}
    shed_kwh = event.connected.shed_kw.sum(axis=0) * MINUTE_H
    return {
        "interruption_cost": event.interruption_cost(system),
        "fault_cost": found["operating_cost"] + event.interruption_cost(system),
        **{f"fault_{n}": found[n] for n in ("co2_kg", "load_kwh", "unit_kwh", "discharged_kwh")},
        "fault_opened_kwh": event.opened_kw.sum() * MINUTE_H,
        "fault_shed_kwh": shed_kwh.sum(),
        **{f"shed_{f.name}_kwh": kwh for f, kwh in zip(system.feeders, shed_kwh, strict=True)},
    }


def fault_minutes(system: System, event: Event, _trace: Table) -> Table:
    schedule, shed_kw = event.connected, event.connected.shed_kw.T
    return {
        "time": np.datetime64(system.timeline.start, "s") + event.minutes.astype("m8[m]"),
        "connected_load_kw": schedule.available_kw[:, : system.rows.renewables].sum(axis=1),
        "opened_kw": event.opened_kw.sum(axis=1),
        **{f"shed_{f.name}_kw": kw for f, kw in zip(system.feeders, shed_kw, strict=True)},
        **step_columns(
            system, schedule.as_flows(), 0, event.steps, MINUTE_H, schedule.on[:1].T > 0
        ),
    }


def co2_front(
    problem: Problem, points: int, solve: Callable[[Problem, Objective], Schedule]
) -> Table:
    """The least cost under evenly spaced limits on CO2, from the cleanest to the cheapest."""

    def point(objective: Objective) -> dict[str, float]:
        totals = solve(problem, objective).totals(problem.system, problem.step_h, None)
        return {name: float(lanes[0]) for name, lanes in columns.values(totals).items()}

    # A weight next to nothing takes the cleanest of the cheapest.
    cleanest, cheapest = point(Objective(1.0)), point(Objective(1e-6))
    limits_kg = np.linspace(cleanest["co2_kg"], cheapest["co2_kg"], points)[1:-1]
    is_one_point = np.isclose(cleanest["co2_kg"], cheapest["co2_kg"], rtol=1e-7, atol=1e-6)
    between = [cleanest if is_one_point else point(Objective(max_co2_kg=kg)) for kg in limits_kg]
    rows = [cleanest, *between, cheapest]
    return {"point": range(points)} | {name: [row[name] for row in rows] for name in _OF_FRONT}


# fmt: off
_OF_FAULTS = (
    Column("faults", "faults", "With a `[fault]`: how many began."),
    Column("interruption_cost", "interruption cost", "The load that was shed or opened in them, at "
           "its prices.", shown_after="operating_cost", is_headline=True),
    Column("interruption_cost_no_battery", "interruption cost with no battery", "That of the same "
           "faults with the battery left out."),
    Column("fault_cost", "cost of faults", "The interruption cost and the operating cost in them."),
    Column("fault_co2_kg", "CO₂ in faults", "What was emitted in them."),
    Column("fault_load_kwh", "load in faults", "The demand in them, with the opened feeders'."),
    Column("fault_opened_kwh", "opened in faults", "The demand of the opened feeders."),
    Column("fault_shed_kwh", "shed in faults", "What the connected loads lost.",
           shown_after="unserved_pct"),
    Column("fault_unit_kwh", "from units in faults", "The output of the fuelled units in them."),
    Column("fault_discharged_kwh", "discharged in faults", "What the battery gave in them."),
)
COLUMNS = (
    Column("optimal_cost", "cost with perfect foresight", "The operating cost of the LP's own "
           "optimum, before the plant adds losses, minimum outputs and starts. It is a bound."),
    Column("shed_cost", "cost of planned shedding", "The load that the plan shed, at its prices."),
    Column("unproven", "not proven optimal", "1 if the directions of the battery or the ties were "
           "chosen by rule, so that a better schedule may exist."),
    *_OF_FAULTS,
    Column("shed_NAME_kwh", "shed in faults", "What one load or feeder lost in them."),
)
# fmt: on


@dataclasses.dataclass(frozen=True)
class OptimalDispatch(PlantOperator):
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

    def for_system(self, system: System) -> Self:
        setup = plant_for_schedules(system, self.setup.requirements)
        return dataclasses.replace(self, system=system, setup=setup)

    def warm_up(self, ledger: Ledger) -> None:
        for dispatch, plant in plant_windows(self.setup, ledger):
            operate(Scheduled(Flows.empty(self.system, dispatch.window.steps)), plant)
        if self.is_fast:  # its kernels are compiled by one scenario
            drawn = list(self.system.inputs.windows([0]))
            fast.solve(self.problem(drawn, 0), may_fall_short=True)

    def operate(self, ledger: Ledger) -> None:
        drawn, count = list(self.system.inputs.windows(ledger.scenarios)), len(ledger.scenarios)
        problems = [self.problem(drawn, k) for k in range(count)]
        schedules = list(map(self._solved, problems, ledger.scenarios))
        self._follow(ledger, drawn, problems, schedules)
        shed_cost = [plan.shed_cost(self.system, self.system.timeline.step_h) for plan in schedules]
        ledger.note({"shed_cost": shed_cost, "unproven": [int(not s.is_proven) for s in schedules]})
        rows = [self._enter_faults(ledger, k, problems[k], schedules[k]) for k in range(count)]
        ledger.note({name: [row[name] for row in rows] for name in rows[0]})
        if self.front_points:
            solver = functools.partial(solve_true_bill, may_fall_short=self.may_fall_short)
            points = self.front_points
            ledger.tables["front"] = lambda _: co2_front(problems[0], points, solver)

    def _follow(
        self,
        ledger: Ledger,
        drawn: Sequence[tuple[Window, Drawn]],
        problems: Sequence[Problem],
        schedules: Sequence[Schedule],
    ) -> None:
        """The plant runs the schedules, which are also metered as they stand."""
        system, series = self.system, []
        ledger.starts_kwh[:, : len(schedules)] = np.transpose([s.starts_kwh for s in schedules])
        for k, schedule in enumerate(schedules):
            for key, kwh in schedule.water_kwh.items():
                ledger.water_starts_kwh[system.hydro_place(key), k] = kwh[0]
        if ledger.is_traced and maintaining.applies(system):
            series = [
                maintaining.series(problem.system, problem.load_kw, schedule.stored_kwh[:-1])
                for problem, schedule in zip(problems, schedules, strict=True)
            ]
        meter = Meter(problems[0].system, system.timeline.step_h, ledger.starts_kwh)
        space = Flows.empty(system, ledger.longest_window)
        for dispatch, plant in plant_windows(self.setup, ledger, drawn, has_plan=True):
            span, plan = dispatch.window.span, Flows(*(a[: dispatch.window.steps] for a in space))
            for k, schedule in enumerate(schedules):
                schedule.at(span).write(plan, slice(k, k + 1))
                for key, kwh in schedule.water_kwh.items():
                    plan.water_kwh[:, system.hydro_place(key), k] = kwh[1:][span]
            meter.add(plan, span)
            if "battery" in system.fixed_kw and not span.start:
                _allow_for_rounding(plant.state.bank.stores[0])
            operate(Scheduled(plan), plant)
            for name in series[0] if series else ():
                dispatch.series[name] = np.column_stack([each[name][span] for each in series])
        ledger.note_cost("optimal_cost", meter.totals())

    def problem(self, drawn: Sequence[tuple[Window, Drawn]], k: int) -> Problem:
        # With no on and off, it would be billed for starts that it could not weigh.
        sources = [
            dataclasses.replace(source, start_cost=0.0, stop_cost=0.0)
            for source in self.system.sources
        ]
        system = dataclasses.replace(self.system.of_lane(k), sources=sources)
        available_kw = np.zeros((system.timeline.steps, system.rows.end), order="F")
        cop = np.zeros((system.timeline.steps, len(system.heat_pumps)))
        for window, sample in drawn:
            for j, pump in enumerate(system.heat_pumps):
                cop[window.span, j] = pump.cop_in({n: v[k] for n, v in sample.weather.items()})
            for row, kw in availability(system, window, sample):
                available_kw[window.span, row] = kw[k] if np.ndim(kw) == 2 else kw
        inflows_kw = {r.key: available_kw[:, system.row[r.key]].copy() for r in system.reservoirs}
        for reservoir in system.reservoirs:
            available_kw[:, system.row[reservoir.key]] = reservoir.discharge_kw
        feeders_kw = np.transpose([available_kw[:, f.row] * f.share for f in system.feeders])
        settings: dict[str, Any] = {"must_take": self.must_take, "is_gentle": self.is_gentle}
        settings["inflows_kw"] = inflows_kw
        return Problem(system, system.timeline.step_h, available_kw, feeders_kw, cop, **settings)

    def _solved(self, problem: Problem, scenario: int) -> Schedule:
        try:
            return solve_true_bill(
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
            for name, value in fault_row(system, event, totals).items():
                row[name] += value
        if k == 0 and system.fault.start_min is not None:
            ledger.tables["fault"] = functools.partial(fault_minutes, system, events[0])
        if problem.has_storage:
            none = dataclasses.replace(system.battery, energy_kwh=0.0)
            without = dataclasses.replace(problem, system=dataclasses.replace(system, battery=none))
            events = self.fault_events(without, planned, ledger.scenarios[k])
        costs = (event.interruption_cost(system) for event in events)
        return row | {"interruption_cost_no_battery": sum(costs, 0.0)}

    def warnings(self, rows: Mapping[str, Any]) -> Iterator[Notice]:
        in_faults_kwh = rows.get("fault_shed_kwh", 0) + rows.get("fault_opened_kwh", 0)
        if (shed_kwh := np.mean(rows["unserved_kwh"] - in_faults_kwh)) > 1e-6:
            yield warning(
                "load_shed",
                "load",
                f"In an average scenario, {shed_kwh:,.4g} kWh was shed for lack of supply.",
            )
        if (dumped_kwh := np.mean(rows.get("dumped_kwh", 0))) > 1e-6:
            yield warning(
                "power_dumped",
                "unit",
                f"In an average scenario, {dumped_kwh:,.4g} kWh had to be dumped.",
            )
        if keys := [tie.key for tie in self.system.ties if is_approximate(tie)]:
            yield assumption(
                "approximated",
                keys[0],
                f"{', '.join(keys)}: the bill is exact, but a schedule far from the LP's may "
                "cost less. That is so with tiers that fall in price, go by demand or share a "
                "month among periods, with a monthly minimum beside credits, and with credit "
                "that gains by being kept or paid out.",
            )
        if rows["unproven"].any():
            yield warning(
                "not_proven_optimal",
                "strategy.kind",
                "At many steps it would pay to charge and discharge, or import and export, at "
                "once. That was forbidden by rule, so the schedule may not be the best.",
            )


def plant_for_schedules(system: System, requirements: Requirements) -> Setup:
    """A source whose schedule is given runs as that says, whatever its ramps and its water."""
    free: dict[str, Any] = {"min_kw": 0.0, "min_up_h": 0.0, "min_down_h": 0.0, "budget": None}
    free |= {"ramp_up_kw_per_min": np.inf, "ramp_down_kw_per_min": np.inf}
    sources = [
        dataclasses.replace(source, max_kw=source.max_kw * (1 + SCHEDULE_ROUNDING), **free)
        if source.key in system.fixed_kw
        else source
        for source in system.sources
    ]
    return set_up(dataclasses.replace(system, sources=sources), requirements)


def _allow_for_rounding(battery: Any) -> None:
    slack_kwh = SCHEDULE_ROUNDING * battery["energy_kwh"]
    battery["empty_kwh"] -= slack_kwh
    battery["full_kwh"] += slack_kwh
    battery["discharge_kw"] *= 1 + SCHEDULE_ROUNDING
    battery["charge_kw"] *= 1 + SCHEDULE_ROUNDING
