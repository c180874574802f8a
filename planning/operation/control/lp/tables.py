"""The LP's own tables: the minutes of a fault, and the front of cost against CO2."""

from collections.abc import Callable

import numpy as np

from planning.operation import columns
from planning.operation.control.lp.faults import MINUTE_H, Event
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.operation.ledger import Table
from planning.operation.metering import Totals
from planning.operation.trace import step_columns
from planning.system.arrays import System

_OF_FRONT = "co2_kg", "operating_cost", "import_kwh", "export_kwh", "unit_kwh", "peak_import_kw"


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


def front(problem: Problem, points: int, solve: Callable[[Problem, Objective], Schedule]) -> Table:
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
