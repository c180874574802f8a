"""What unit commitment supports, and its set-up for a system."""

import math
from collections.abc import Iterator

from planning.operation.control.commitment.operator import COLUMNS, UnitCommitment
from planning.operation.plant.layout import Settings
from planning.operation.plant.least_cost.enumeration import MOST_UNITS
from planning.operation.plant.setting_up import set_up
from planning.operation.strategy import Strategy
from planning.study.schema import Study
from planning.system.arrays import System

_MANY_UNITS, _MANY_WITH_HEAT = 32, 12
_SLOW_DAYS = 2000  # over all scenarios


def _prepare(study: Study, system: System) -> UnitCommitment:
    is_enforced = bool(system.network and study.network and study.network.enforce_limits)
    setup = set_up(system, _settings(study, system), enforces_limits=is_enforced)
    return UnitCommitment(system, setup, study.strategy.lookahead)


def _settings(study: Study, system: System) -> Settings:
    table, battery = study.strategy, system.battery
    return Settings(
        step_h=system.timeline.step_h,
        curtail=table.surplus == "curtail" and not battery.has_size,
        reserve_kw=float(table.reserve_kw),
        reserve_of_load=table.reserve_load_pct / 100,
        reserve_of_renewables=table.reserve_renewable_pct / 100,
        base_kva=float(system.network.base_kva if system.network else 0),
        ample_heat_kw=system.heat_network.ample_heat_kw,
        has_few_units=sum(not unit.must_run for unit in system.sources_of("unit")) <= MOST_UNITS,
        battery_has_size=battery.has_size,
        has_stores=battery.has_size or len(system.electric_stores) > 1,
        set_point=table.set_point_pct / 100,
        restore_kw=math.inf if table.restore_kw is None else float(table.restore_kw),
    )


def _notes(study: Study) -> Iterator[str]:
    table = study.strategy
    if study.battery.is_being_sized:
        is_set = table.model_dump(include={"set_point_pct", "restore_kw"}, exclude_defaults=True)
        if is_set and not any(study.enabled("storage")):
            yield "The battery has no size, so set_point_pct and restore_kw have no effect."
    elif table.surplus == "curtail":
        yield "strategy.surplus has no effect: a battery with a size stores what it can."
    others = study.enabled("storage", "flexible_load", "heat_pump", "heat_store")
    if table.lookahead != "none" and (keys := [key for key, _, _ in others]):
        yield f"{', '.join(keys)}: the plan takes its use as given, by the rules of a single step."
    if table.lookahead == "perfect" and (days := study.scenarios * study.time.days) > _SLOW_DAYS:
        yield f"Perfect foresight has {days:,} days to solve, which is slow. Try fewer first."
    searched = sum(
        not unit.must_run or bool(unit.heat_recovery and unit.fuel_curve[2])
        for _, _, unit in study.enabled("unit")
    )
    if searched > (_MANY_WITH_HEAT if any(study.enabled("heat_load")) else _MANY_UNITS):
        yield (
            f"With {searched} units to choose among, reserve or heat can make the search for the "
            "optimum slow. Try a few scenarios first."
        )


STRATEGIES = [
    Strategy(
        "commitment",
        _prepare,
        method="Units are committed at least cost in each step. Unless strategy.lookahead is set, "
        "they have no view of the next.",
        honours=(
            *("battery sizing", "ties", "heat", "heat recovery", "pipes", "the network"),
            *("random failures", "a minimum of hydro", "ramp limits", "must-run units"),
            *("starting and stopping", "battery fade", "several stores", "flexible loads"),
            *("heat pumps and stores", "network limits"),
        ),
        approximates={
            "peak shaving": "unit commitment pays the demand charges, but shaves no peaks.",
            "prices of wind, PV and the battery": "unit commitment pays this, but dispatches as "
            "though it were 0.",
            "feeders": "unit commitment sheds a load as a whole, so its feeders have no effect.",
            "the maintaining time": "no effect without a [survival].",
        },
        keys=(
            *("surplus", "reserve_kw", "reserve_load_pct", "reserve_renewable_pct"),
            *("set_point_pct", "restore_kw", "lookahead"),
        ),
        columns=COLUMNS,
        notes=_notes,
    )
]
