"""What the predictive controller supports, and its set-up for a system."""

import collections
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from planning.errors import InputError
from planning.notices import Notice, no_effect
from planning.operation.control.commitment.controller import Commitment
from planning.operation.control.commitment.operator import UnitCommitment
from planning.operation.control.predictive import policy, wear
from planning.operation.control.predictive.operator import COLUMNS, PredictiveControl
from planning.operation.control.predictive.peaks.layout import MOST_CHARGES
from planning.operation.plant import declaration
from planning.operation.strategy import Operator, Strategy
from planning.study.fields import Section
from planning.study.schema import Study
from planning.system.arrays import System


class Settings(Section):
    caution: Annotated[float, Field(ge=0, le=5)] = Field(
        0.5,
        description="The standard errors that are added to the forecast where a peak is at stake.",
    )


def _prepare(study: Study, system: System) -> Operator:
    for tie in system.ties:
        counts = collections.Counter(charge.month for charge in tie.charges)
        if max(counts.values(), default=0) > MOST_CHARGES:
            raise InputError(
                f"{tie.key}: predictive follows at most {MOST_CHARGES} demand charges in a month; "
                "join some periods with also"
            )
    setup = declaration.plant_of(study, system)
    if not policy.is_needed(system):
        return UnitCommitment(system, setup, Commitment(0.0, 0.0), "none")
    settings = Settings.model_validate(study.strategy.model_extra or {})
    holidays = np.array(study.time.holidays, "M8[D]")
    preferences = policy.Preferences(settings.caution, holidays, dict(wear.of_units(study)))
    return PredictiveControl(system, setup, preferences, dict(wear.of_cells(study)))


def _notes(study: Study) -> Iterator[Notice]:
    if study.strategy.surplus == "curtail":
        yield no_effect(
            "strategy.surplus",
            "strategy.surplus has no effect: a battery with a size stores what it can.",
        )
    yield from declaration.about_the_search(study)


STRATEGIES = [
    Strategy(
        "predictive",
        _prepare,
        method="A controller that sees only the past and the present commits the units and runs "
        "the stores, by the value of stored energy that it has learnt from the study's own "
        "scenarios. It defends the month's peak.",
        honours=(
            *("peak shaving", "water budgets", "prices of wind, PV and the battery"),
            *declaration.HONOURS,
        ),
        keys=("surplus", *declaration.RESERVE_KEYS),
        settings=Settings,
        columns=COLUMNS,
        notes=_notes,
    )
]
