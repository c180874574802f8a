"""What the predictive controller supports, and its set-up for a system."""

import collections
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from planning.errors import InputError
from planning.operation.control.predictive.layout import MOST_CHARGES
from planning.operation.control.predictive.operator import COLUMNS, Predictive
from planning.operation.strategy import Strategy
from planning.study.fields import Section
from planning.study.schema import Study
from planning.system.arrays import System
from planning.system.input_files import tables_with_files


class Settings(Section):
    caution: Annotated[float, Field(ge=0, le=5)] = Field(
        0.5,
        description="The standard errors that are added to the forecast where a peak is at stake.",
    )


def _prepare(study: Study, system: System) -> Predictive:
    if len(system.ties) != 1:
        raise InputError(
            f"strategy.kind: predictive runs a site with one tie, and this has {len(system.ties)}; "
            'give it one, or set strategy.kind to "commitment" or a rule'
        )
    counts = collections.Counter(charge.month for charge in system.ties[0].charges)
    if max(counts.values(), default=0) > MOST_CHARGES:
        raise InputError(
            f"{system.ties[0].key}: predictive follows at most {MOST_CHARGES} demand charges in a "
            "month; join some periods with also"
        )
    settings = Settings.model_validate(study.strategy.model_extra or {})
    return Predictive(system, settings.caution, np.array(study.time.holidays, "M8[D]"))


def _notes(study: Study) -> Iterator[str]:
    if timed := [key for key, _, unit in study.enabled("unit") if unit.min_up_h or unit.min_down_h]:
        yield f"{', '.join(timed)}: a standby unit has no minimum up or down time."
    models = {table.model or study.weather.model for _, table in tables_with_files(study)}
    if "replay" in models and study.battery.kwh_at(100):
        yield (
            "A replayed record has no past, so the controller starts with no forecast, and may "
            "miss the first month's peak."
        )


STRATEGIES = [
    Strategy(
        "predictive",
        _prepare,
        method="A controller forecasts the next day from the past alone, plans the battery for it "
        "at every step, and defends the month's peak. Units run only when the grid cannot serve.",
        honours=(
            *("ties", "peak shaving", "random failures", "battery fade", "a reserve for outages"),
            *("a shared inverter", "starting and stopping"),
        ),
        approximates={
            "must-run units": "it runs at its min_kw, which the controller's plan leaves out.",
            "prices of wind, PV and the battery": "the controller weighs the battery's. It pays "
            "those of wind and PV, but takes them as though they were free.",
            "heat recovery": "no effect under the predictive controller, which has no heat.",
            "the network": "the predictive controller has one bus, with no losses or voltages.",
        },
        settings=Settings,
        columns=COLUMNS,
        notes=_notes,
        compared_with="lp",
    )
]
