"""What the LP supports, and its set-up for a system."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Literal

from pydantic import Field

from planning.assets.fields import Section
from planning.errors import InputError
from planning.notices import Notice, assumption, no_effect
from planning.operation.control.lp import fast
from planning.operation.control.lp.operator import COLUMNS, OptimalDispatch, plant_for_schedules
from planning.operation.control.lp.problem import Objective
from planning.operation.formulation import SEGMENTS
from planning.operation.ledger import maintaining
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study.schema import Study, co2_faults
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
    if faults := [fault for key in _co2_keys(study)[:1] for fault in co2_faults(study, key)]:
        raise InputError("\n".join(faults))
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
        may_fall_short=bool(study.economics or system.inputs.failures or study.battery.has_target),
        front_points=table.front_points,
        is_fast=is_fast and (table.model_extra or {}).get("solver") != "highs",
    )


def _co2_keys(study: Study) -> list[str]:
    keys = {"co2_weight", "max_co2_kg", "front_points"}
    return [
        f"strategy.{key}" for key in study.strategy.model_dump(include=keys, exclude_defaults=True)
    ]


def _notes(study: Study) -> Iterator[Notice]:
    units, table = {key: unit for key, _, unit in study.enabled("unit")}, study.strategy
    if curved := [key for key, unit in units.items() if unit.cost_curve[2]]:
        yield assumption(
            "approximated",
            curved[0],
            f"{', '.join(curved)}: the LP cuts the cost curve into {SEGMENTS} straight pieces.",
        )
    curved = [key for key, unit in units.items() if unit.co2_curve and unit.co2_curve[2]]
    if curved and _co2_keys(study):
        yield assumption(
            "approximated",
            curved[0],
            f"{', '.join(curved)}: the LP cuts the CO2 curve into {SEGMENTS} straight pieces.",
        )
    if curved := [key for key, unit in units.items() if unit.heat_curve[2]]:
        yield assumption(
            "approximated",
            curved[0],
            f"{', '.join(curved)}: the LP takes the heat curve as its tangent at least output.",
        )
    if study.battery.is_being_sized:
        yield assumption(
            "sized_with_foresight",
            "strategy.kind",
            "The battery has no size, so the LP uses it as little as it can, with perfect "
            "foresight, and sizes it by that. Unit commitment, which has none, needs more.",
        )
    elif table.surplus == "curtail":
        yield no_effect(
            "strategy.surplus",
            "strategy.surplus has no effect: the LP curtails wherever that is cheaper.",
        )
    if table.gentle_battery and not any(store.is_sized for store in study.stores().values()):
        yield no_effect(
            "strategy.gentle_battery",
            "strategy.gentle_battery has no effect, since the battery has no size.",
        )
    if (fault := study.fault) and fault.enabled:
        if any(study.enabled("heat_load")):
            yield assumption("approximated", "fault", "fault: heat is not followed during a fault.")
        if study.time.step_minutes == 1 and (
            fault.load_fluctuation_pct or fault.renewable_fluctuation_pct
        ):
            yield no_effect(
                "fault.load_fluctuation_pct",
                "The fault's fluctuation has no effect: each minute keeps the plan's energy.",
            )


def _about_interruptions(study: Study, mean: Callable[[str], str], columns: Collection[str]) -> str:
    if "interruption_cost" not in columns:
        return ""
    text = f" Interruptions cost {mean('interruption_cost')}"
    if study.battery.kwh_at(100):
        text += f", or {mean('interruption_cost_no_battery')} with no battery"
    return text + "."


STRATEGIES = [
    Strategy(
        "lp",
        _prepare,
        method="Dispatch is planned by linear program, with perfect foresight, on one bus and with "
        "no on and off. The plant follows the plan, and adds losses, minimum outputs and starts.",
        honours=(
            *(
                "the published sizing rule",
                "peak shaving",
                "faults",
                "a fixed schedule",
                "water budgets",
            ),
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
        remark=_about_interruptions,
        optimum_columns=("optimal_cost", "shed_cost"),
    )
]
