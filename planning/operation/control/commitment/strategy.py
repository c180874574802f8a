"""What unit commitment supports, and its set-up for a system."""

import math
from collections.abc import Iterator

from planning.errors import InputError
from planning.notices import Notice, assumption, no_effect, warning
from planning.operation.control.commitment.controller import Commitment
from planning.operation.control.commitment.operator import COLUMNS, UnitCommitment
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study.schema import Study
from planning.system.arrays import System

_SLOW_DAYS = 2000  # over all scenarios


def _prepare(study: Study, system: System) -> UnitCommitment:
    table = study.strategy
    if table.lookahead != "none" and system.reservoirs:
        raise InputError(
            f"{system.reservoirs[0].key}.reservoir_m3: a plan of two days cannot value stored "
            "water; remove strategy.lookahead"
        )
    restore_kw = math.inf if table.restore_kw is None else float(table.restore_kw)
    controller = Commitment(table.set_point_pct / 100, restore_kw)
    return UnitCommitment(system, declaration.plant_of(study, system), controller, table.lookahead)


def _notes(study: Study) -> Iterator[Notice]:
    table = study.strategy
    if study.battery.is_being_sized:
        is_set = table.model_dump(include={"set_point_pct", "restore_kw"}, exclude_defaults=True)
        if is_set and not any(study.enabled("storage")):
            yield no_effect(
                "strategy.set_point_pct",
                "The battery has no size, so set_point_pct and restore_kw have no effect.",
            )
    elif table.surplus == "curtail":
        yield no_effect(
            "strategy.surplus",
            "strategy.surplus has no effect: a battery with a size stores what it can.",
        )
    others = study.enabled("flexible_load", "heat_pump", "heat_store")
    if table.lookahead != "none" and (keys := [key for key, _, _ in others]):
        yield assumption(
            "approximated",
            keys[0],
            f"{', '.join(keys)}: the plan takes its use as given, by the rules of a single step.",
        )
    if table.lookahead == "perfect" and (days := study.scenarios * study.time.days) > _SLOW_DAYS:
        yield warning(
            "slow",
            "scenarios",
            f"Perfect foresight has {days:,} days to solve, which is slow. Try fewer first.",
        )
    yield from declaration.about_the_search(study)


STRATEGIES = [
    Strategy(
        "commitment",
        _prepare,
        method="Units are committed at least cost in each step. Unless they follow a daily "
        "plan, they have no view of the next.",
        honours=("the published sizing rule", *declaration.HONOURS),
        approximates={
            "peak shaving": "unit commitment pays the demand charges, but shaves no peaks.",
            "prices of wind, PV and the battery": "unit commitment pays this, but dispatches as "
            "though it were 0.",
        },
        keys=("surplus", "set_point_pct", "restore_kw", "lookahead", *declaration.RESERVE_KEYS),
        columns=COLUMNS,
        notes=_notes,
    )
]
