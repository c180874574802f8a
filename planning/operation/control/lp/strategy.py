"""What the LP supports, and its set-up for a system."""

import math
from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from planning.errors import InputError
from planning.operation import maintaining
from planning.operation.control.lp import fast
from planning.operation.control.lp.operator import COLUMNS, OptimalDispatch, plant_for_schedules
from planning.operation.control.lp.problem import Objective
from planning.operation.formulation import SEGMENTS
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study.fields import Section
from planning.study.schema import Study, without_co2_factor
from planning.system.arrays import System

MAX_STEPS = 200_000


class Settings(Section):
    solver: Literal["auto", "highs"] = Field(
        "auto", description="With highs, even the usual site is solved by HiGHS, as a check."
    )


def _prepare(study: Study, system: System) -> OptimalDispatch:
    table = study.strategy
    if system.timeline.steps > MAX_STEPS:
        raise InputError(
            f"time: {system.timeline.steps:,} steps are more than the LP takes ({MAX_STEPS:,}); "
            "lower time.days or raise time.step_minutes"
        )
    objective = Objective(
        table.co2_weight, math.inf if table.max_co2_kg is None else table.max_co2_kg
    )
    is_fast = fast.applies(system, objective, is_gentle=table.gentle_battery)
    requirements = declaration.requirements(study, system)._replace(
        reports_maintaining=maintaining.applies(system)
    )
    return OptimalDispatch(
        system,
        plant_for_schedules(system, requirements),
        objective,
        must_take=table.surplus == "store" and not system.battery.has_size,
        is_gentle=table.gentle_battery,
        may_fall_short=bool(study.economics or system.inputs.failures),
        front_points=table.front_points,
        is_fast=is_fast and (table.model_extra or {}).get("solver") != "highs",
    )


def _notes(study: Study) -> Iterator[str]:
    units, table = {key: unit for key, _, unit in study.enabled("unit")}, study.strategy
    if curved := [key for key, unit in units.items() if unit.cost_curve[2]]:
        yield f"{', '.join(curved)}: the LP cuts the cost curve into {SEGMENTS} straight pieces."
    if table.co2_weight or table.max_co2_kg is not None or table.front_points:
        if curved := [key for key, unit in units.items() if unit.co2_curve and unit.co2_curve[2]]:
            yield f"{', '.join(curved)}: the LP cuts the CO2 curve into {SEGMENTS} straight pieces."
        if unknown := without_co2_factor(study):
            yield (
                f"{', '.join(unknown)}: with no CO2 factor, the LP takes it to be clean, and "
                "favours it. Add fuel, or co2_kg_per_kwh."
            )
    if curved := [key for key, unit in units.items() if unit.heat_curve[2]]:
        yield f"{', '.join(curved)}: the LP takes the heat curve as its tangent at least output."
    if study.battery.is_being_sized:
        yield (
            "The battery has no size, so the LP uses it as little as it can, with perfect "
            "foresight, and sizes it by that. Unit commitment, which has none, needs more."
        )
    elif table.surplus == "curtail":
        yield "strategy.surplus has no effect: the LP curtails wherever that is cheaper."
    if table.gentle_battery and not any(store.is_sized for store in study.stores().values()):
        yield "strategy.gentle_battery has no effect, since the battery has no size."
    if (fault := study.fault) and fault.enabled:
        if any(study.enabled("heat_load")):
            yield "fault: heat is not followed during a fault."
        if study.time.step_minutes == 1 and (
            fault.load_fluctuation_pct or fault.renewable_fluctuation_pct
        ):
            yield "The fault's fluctuation has no effect: each minute keeps the plan's energy."


STRATEGIES = [
    Strategy(
        "lp",
        _prepare,
        method="Dispatch is planned by linear program, with perfect foresight, on one bus and with "
        "no on and off. The plant follows the plan, and adds losses, minimum outputs and starts.",
        honours=(
            *("battery sizing", "peak shaving", "faults", "a fixed schedule", "water budgets"),
            "prices of wind, PV and the battery",
            *(name for name in declaration.HONOURS if name != "random failures"),
        ),
        approximates={
            "random failures": "the LP foresees each failure, so real operation loses more load. "
            "A [fault] comes as a surprise.",
        },
        keys=("surplus", "co2_weight", "max_co2_kg", "front_points", "gentle_battery"),
        settings=Settings,
        columns=COLUMNS,
        notes=_notes,
    )
]
