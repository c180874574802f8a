"""A tidal turbine, with a model of its own, and a biogas engine, which is a unit."""

from typing import NamedTuple

import numpy as np

from planning.assets.fields import NonNegative, Positive
from planning.assets.keys import PlantSizes, Renewable
from planning.assets.kind import FormLayout, Kind, rated_by, renewable_source
from planning.assets.units.keys import Unit
from planning.assets.units.setup import unit_source
from planning.notices import warning


class Tidal(Renewable):
    period_h: Positive = 12.42


class Biogas(Unit):
    cost_per_kwh: NonNegative = 0.5


class Tide(NamedTuple):
    rated_kw: float
    period_h: float
    needs: tuple = ()

    def power_kw(self, weather, window):
        hours = np.arange(window.span.start, window.span.stop) * window.step_minutes / 60
        return self.rated_kw * np.sin(2 * np.pi * hours / self.period_h) ** 2


def warnings(context):
    for key, _, turbine in context.study.enabled("tidal"):
        if not 12 < turbine.period_h < 13:
            yield warning("odd_tide", f"{key}.period_h", "Tides come every 12.42 hours.")


KINDS = [
    Kind(
        name="tidal",
        role="renewable",
        table=Tidal,
        meaning="Tidal turbines, by name.",
        form=FormLayout("Tidal turbine", "rated_kw period_h", "waves", {"rated_kw": 10}),
        build=renewable_source,
        warnings=warnings,
        words="tidal power",
        rating_kw=rated_by("rated_kw"),
        sizes=PlantSizes,
        plant=lambda key, turbine, study, facts: Tide(turbine.rated_kw, turbine.period_h),
    ),
    Kind(
        name="biogas",
        role="unit",
        table=Biogas,
        meaning="Biogas engines, by name.",
        form=FormLayout("Biogas engine", "max_kw", "compost", {"max_kw": 10}),
        build=unit_source,
        rating_kw=rated_by("max_kw"),
    ),
]
