"""Solving a dispatch problem for an objective, and saying why if it has no solution."""

import contextlib
import math
from collections.abc import Mapping

import numpy as np

from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.operation.control.lp.bill_model import BillModel
from planning.operation.control.lp.model import (
    ANY_LOAD,
    EVERYTHING,
    HEAT,
    OVER,
    PRICED_LOAD,
    LinearModel,
)
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.operation.program import InfeasibleError, Solver, Term

# What gives way first when nothing is feasible: the cheapest is the one that is blamed.
_BLAME = {
    "left": 0.5,
    "short": 1.0,
    "over": 1.0,
    "heat": 1.0,
    "empty": 9.0,
    "full": 9.0,
    "lacking": 20.0,
}
_FAULTS = {
    "short": "at {time}, supply is {kw} kW short of the load ({kwh} kWh in {count}); add supply, "
    "or give each load a shed_cost_per_kwh",
    "over": "at {time}, {kw} kW that must be generated has nowhere to go ({kwh} kWh in {count}); "
    "lower min_kw, or allow export",
    "heat": "at {time}, heat is {kw} kW short ({kwh} kWh in {count}); add CHP capacity or a boiler",
    "left": "{key}: {kw} kWh of the water of the period from {time} cannot be used ({count}); "
    "lower budget_kwh, or set spill = true",
    "lacking": "{key}: its least output needs {kw} kWh more water in the period from {time} "
    "({count}); raise budget_kwh, or lower min_kw",
    "empty": "{key}: at {time}, it lacks {kw} kWh to stay within its window ({count}); "
    "check its schedule and its self-discharge",
    "full": "{key}: at {time}, it has no room for {kw} kWh ({count}); check its schedule",
}


class NoScheduleError(InputError):
    """Each line of the message says what cannot be met, when, and the remedy."""


def solve(
    problem: Problem,
    objective: Objective,
    *,
    may_fall_short: bool,
    bills: Mapping[str, BillModel] | None = None,
) -> Schedule:
    """Priced load is shed only if nothing else will do, and then, if allowed, any load or heat."""
    concessions: list[tuple[str, ...]] = [()]
    system = problem.system
    if may_fall_short:
        concessions += [(ANY_LOAD, HEAT), (ANY_LOAD, HEAT, OVER)]
    elif any(own.shed_cost_per_kwh for own in (*system.feeders, *system.flexible_loads)):
        concessions += [(PRICED_LOAD,)]
    for may_give in concessions:
        with contextlib.suppress(InfeasibleError):
            return _solve(LinearModel(problem, may_give, bills), objective)
    if not (faults := _diagnosis(problem, objective)):
        # The least shedding may need a surplus, such as that of a unit which ramps up early.
        with contextlib.suppress(InfeasibleError):
            return _solve(LinearModel(problem, (*concessions[-1], OVER), bills), objective)
    raise NoScheduleError(faults or "no schedule was found; check the study's limits")


def solve_with_shedding(problem: Problem) -> Schedule:
    """For the least cost with shedding counted in. Only a negative load is ever dumped."""
    form, system = LinearModel(problem, EVERYTHING), problem.system
    prices = [-tie.import_cost_per_kwh.min() for tie in system.ties]
    dear = 10 * max(1.0, *prices, *(feeder.shed_cost_per_kwh or 0 for feeder in system.feeders))
    gives = [(columns, dear) for columns in form.gives.values()]
    shedding = [term for terms in form.shedding for term in terms]
    solver = form.program.solver()
    found = solver.minimise(form.program.vector([*form.cost, *shedding, *gives]))
    return form.schedule(found, solver.is_proven)


def _solve(form: LinearModel, objective: Objective) -> Schedule:
    cost, co2 = form.program.vector(form.cost), form.program.vector(form.co2)
    gives: dict[str, list[Term]] = {how: [(c, 1.0)] for (_, how), c in form.gives.items()}
    cold, dumped = gives.get(HEAT, []), gives.get(OVER, [])
    # No load is shed to run a heat pump.
    unserved = [*form.shedding, cold] if form.problem.system.heat_pumps else [cold, *form.shedding]

    def best(*aims: Floats) -> tuple[Floats, Solver]:
        """Each aim in turn, among the optima of those before."""
        solver = form.program.solver()
        for needs in filter(None, (*unserved, form.slack_use, dumped)):
            # Only in place of dumping could it help to run both ways at once.
            solver.minimise(form.program.vector(needs), one_way=needs is dumped)
            solver.keep_optimal()
        if objective.max_co2_kg < math.inf:  # only now, or it would be met by shedding
            solver.limit(co2, objective.max_co2_kg)
        for aim in aims[:-1]:
            solver.minimise(aim, one_way=aim is not co2)  # running both ways never saves CO2
            solver.keep_optimal()
        return solver.minimise(aims[-1]), solver

    last = [form.program.vector(own) for own in (form.battery_peaks, form.heat_moved) if own]
    aims = [co2, cost] if objective.co2_weight == 1 else [cost]
    if 0 < objective.co2_weight < 1:
        # Each over its range between the two ends, which is positive whatever their signs.
        change = best(co2, cost)[0] - best(cost, co2)[0]
        cost_range, co2_range = cost @ change, -co2 @ change
        aims = [cost, co2]
        if min(cost_range, co2_range) > 1e-7:
            odds = objective.co2_weight / (1 - objective.co2_weight)
            aims = [cost + odds * cost_range / co2_range * co2]
    found, solver = best(*aims, *last)
    return form.schedule(found, solver.is_proven)


def _diagnosis(problem: Problem, objective: Objective) -> str:
    form, step_h = LinearModel(problem, EVERYTHING), problem.step_h
    # A little less as time goes on, so that it gives way when it must, and no earlier.
    blame = [
        (columns, _BLAME[how] * (1.0 if key else step_h) * np.linspace(1.001, 1, len(columns)))
        for (key, how), columns in form.gives.items()
    ]
    try:
        found = form.program.solver().minimise(form.program.vector(blame))
    except InfeasibleError as error:
        return f"no schedule was found ({error}); check that each min_kw, ramp and initial_kw agree"
    budgets = {source.key: source.budget for source in problem.system.sources}
    faults = []
    for (key, how), columns in form.gives.items():
        if len(at := np.flatnonzero(found[columns] > 1e-5)):
            budget = budgets.get(key)
            step = np.searchsorted(budget.period, at[0]) if budget else at[0]
            count = f"{len(at)} {'period' if budget else 'step'}{'s' * (len(at) > 1)} in all"
            amounts = {"kw": found[columns][at[0]], "kwh": found[columns].sum() * step_h}
            figures = {k: f"{v:,.0f}" if v >= 100 else f"{v:.3g}" for k, v in amounts.items()}
            time = str(problem.system.timeline.stamps()[step]).replace("T", " ")
            faults.append(_FAULTS[how].format(key=key, time=time, count=count, **figures))
    if not faults and objective.max_co2_kg < math.inf:
        least = _solve(LinearModel(problem, (PRICED_LOAD,)), Objective(co2_weight=1.0))
        least_kg = least.totals(problem.system, step_h, None).of("co2_kg")[0]
        return f"strategy.max_co2_kg: the least that can be emitted is {least_kg:,.6g} kg; raise it"
    return "\n".join(faults)
