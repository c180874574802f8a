"""A study's wind turbines, set up for their weather, and the warnings about them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from montecarlo.gbm.model import GbmModel
from montecarlo.series import WindProfile
from montecarlo.timeline import Window
from planning.assets.keys import PlantSizes
from planning.assets.kind import Context, FormLayout, Kind, rated_by, renewable_source
from planning.assets.weather import USUAL_SHEAR, Plant, WeatherFacts, nearest_wind, speed_ratio
from planning.assets.wind.keys import Wind
from planning.assets.wind.turbine import TabulatedTurbine, Turbine
from planning.notices import Notice, warning

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.scenario_sources import ScenarioSources

_MAX_YIELD_ERROR = 0.05


def _to_hub(wind: Wind, height_m: float, profile: WindProfile) -> float:
    """The speed at the hub over that at this height."""
    # A stored study has every default filled in, so the default counts as not given.
    if wind.shear_exponent != USUAL_SHEAR:
        return (wind.hub_height_m / height_m) ** wind.shear_exponent
    return speed_ratio(wind.hub_height_m, height_m, profile)


def _turbine(key: str, wind: Wind, study: Study, facts: WeatherFacts) -> Plant:
    name, height_m = nearest_wind(facts, wind.hub_height_m)
    ratio = wind.speed_factor * _to_hub(wind, height_m, facts.wind_profile)
    if wind.curve_kw is None:
        speeds = wind.cut_in_m_s, wind.rated_m_s, wind.cut_out_m_s
        return Turbine(wind.rated_kw, *speeds, ratio, name)
    curve_kw = np.array(wind.curve_kw) * (wind.rated_kw / max(wind.curve_kw))
    return TabulatedTurbine(np.array(wind.curve_m_s), curve_kw, ratio, name)


def _warnings(context: Context) -> Iterator[Notice]:
    study = context.study
    yield from _about_yield(study, context.sources)
    for key, _, wind in study.enabled("wind"):
        count = wind.rated_kw / max(wind.curve_kw) if wind.curve_kw else 0
        if abs(count - round(count)) > 0.005 * count:
            yield warning(
                "power_curve_scaled",
                f"{key}.curve_kw",
                f"{key}.curve_kw peaks at {max(wind.curve_kw):g} kW, and is multiplied by "
                f"{count:.3g} to peak at rated_kw.",
            )


def _about_yield(study: Study, origins: ScenarioSources) -> Iterator[Notice]:
    """A gbm fit keeps the mean speed, but its log-normal shape need not keep the energy."""
    name, found = "wind_speed_m_s", origins.weather
    if not (found and found.record and isinstance(found.model, GbmModel) and found.model.wind):
        return
    speed = found.record.series[name].values
    measured, window = {name: speed[np.isfinite(speed)]}, Window(0, 1, 60)
    step_minutes = max(study.time.step_minutes, 5)
    sampled = found.model.only([name]).sample(scenarios=4, days=365, step_minutes=step_minutes)
    for key, _, _ in study.enabled("wind"):
        turbine = origins.plants[key]
        model_kw, file_kw = (turbine.power_kw(wind, window).mean() for wind in (sampled, measured))
        if abs(model_kw - file_kw) > _MAX_YIELD_ERROR * file_kw:
            yield warning(
                "wind_yield_differs",
                key,
                f"{key} averages {model_kw:.3g} kW in the fitted wind, and {file_kw:.3g} kW in "
                "the file's own. Fuel and cost carry that difference.",
            )


KINDS = [
    Kind(
        name="wind",
        role="renewable",
        table=Wind,
        meaning="Wind turbines, by name.",
        form=FormLayout(
            "Wind turbine",
            "rated_kw hub_height_m cut_in_m_s rated_m_s cut_out_m_s capital",
            "wind_power",
            {"rated_kw": 100, "hub_height_m": 30},
        ),
        build=renewable_source,
        warnings=_warnings,
        rating_kw=rated_by("rated_kw"),
        sizes=PlantSizes,
        weather=("wind_speed_m_s",),
        plant=_turbine,
    ),
]
