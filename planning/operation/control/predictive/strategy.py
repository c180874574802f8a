"""What the predictive controller supports, its set-up for a system, and the price of wear."""

import collections
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from planning.assets.fields import Section
from planning.errors import InputError
from planning.notices import Notice, no_effect
from planning.operation.control.commitment.controller import Commitment
from planning.operation.control.commitment.operator import UnitCommitment
from planning.operation.control.predictive import policy
from planning.operation.control.predictive.operator import COLUMNS, CellWear, PredictiveControl
from planning.operation.control.predictive.peaks.caps import MOST_CHARGES
from planning.operation.plant import declaration
from planning.operation.strategy import Operator, Strategy
from planning.study.schema import Study
from planning.system.arrays import System


def of_cells(study: Study) -> Iterator[tuple[str, CellWear]]:
    """By key, for cycles as deep as the store's window."""
    for key, store in study.stores().items():
        if store.ageing and store.ageing.life.cycles and store.capital and store.kwh_at(100):
            years, depths_pct, cycles = store.ageing.life
            window_pct = store.max_charge_pct - store.min_charge_pct
            nearest = min(range(len(cycles)), key=lambda j: abs(depths_pct[j] - window_pct))
            efficiency = store.discharge_efficiency or store.round_trip_efficiency**0.5
            life_kwh = store.kwh_at(depths_pct[nearest]) * cycles[nearest] * efficiency
            price = store.capital.cost_per_kwh * store.capital.replacement_pct / 100
            if price:
                yield key, CellWear(price * store.kwh_at(100) / life_kwh, life_kwh / years / 365)


def of_units(study: Study) -> Iterator[tuple[str, float]]:
    """By key: the upkeep of an hour of running, and the share of its replacement."""
    for key, _, unit in study.enabled("unit"):
        if capital := unit.capital:
            cost_per_kw = capital.maintenance_per_kw_running_h
            if capital.life_running_h:
                cost_per_kw += (
                    capital.cost_per_kw * capital.replacement_pct / 100 / capital.life_running_h
                )
            yield key, cost_per_kw * unit.max_kw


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
    preferences = policy.Preferences(settings.caution, holidays, dict(of_units(study)))
    return PredictiveControl(system, setup, preferences, dict(of_cells(study)))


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
