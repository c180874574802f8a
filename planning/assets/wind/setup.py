"""A study's wind turbines, set up for their weather, and the warnings about them."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from montecarlo.gbm.model import GbmModel
from montecarlo.series import Site, WindProfile
from montecarlo.timeline import Window
from planning.assets.kind import Context, FormLayout, Kind, renewable_source
from planning.assets.weather import USUAL_SHEAR, Plant, WeatherFacts, nearest_wind, speed_ratio
from planning.assets.wind import library
from planning.assets.wind.keys import CURVE, SPEEDS, Wind, WindSizes
from planning.assets.wind.turbine import (
    AIR,
    STANDARD_KG_PER_M3,
    CubicCurve,
    TabulatedCurve,
    Turbine,
    WeatherAir,
    density_ratio,
)
from planning.notices import Notice, assumption, no_effect, warning

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.scenario_sources import ScenarioSources

_MAX_YIELD_ERROR = 0.05


def _to_hub(wind: Wind, hub_m: float, height_m: float, profile: WindProfile) -> float:
    """The speed at the hub over that at this height."""
    # A stored study has every default filled in, so the default counts as not given.
    if wind.shear_exponent != USUAL_SHEAR:
        return (hub_m / height_m) ** wind.shear_exponent
    return speed_ratio(hub_m, height_m, profile)


def _curve(wind: Wind) -> CubicCurve | TabulatedCurve:
    if not (table := _table(wind)):
        return CubicCurve(wind.total_kw, wind.cut_in_m_s, wind.rated_m_s, wind.cut_out_m_s)
    speeds, powers, rated_kw = table
    return TabulatedCurve(np.array(speeds), np.array(powers) * (wind.total_kw / rated_kw))


def _table(wind: Wind) -> tuple[Sequence[float], Sequence[float], float] | None:
    """The speeds and outputs of a tabulated curve, and the rating that they are for."""
    if wind.turbine:
        named = library.turbines()[wind.turbine]
        return named.curve_m_s, named.curve_kw, named.rated_kw
    if wind.curve_m_s and wind.curve_kw:
        return wind.curve_m_s, wind.curve_kw, max(wind.curve_kw)
    return None


def _altitude_m(study: Study, site: Site | None) -> float | None:
    if study.site.altitude_m is not None or site is None:
        return study.site.altitude_m
    # A file that states none has 0.
    return site.altitude_m or _mapped_altitude_m(site.latitude_deg, site.longitude_deg)


@functools.cache
def _mapped_altitude_m(latitude_deg: float, longitude_deg: float) -> float:
    from pvlib.location import lookup_altitude  # which takes a second to import

    return float(lookup_altitude(latitude_deg, longitude_deg))


def in_site_air(study: Study) -> bool:
    """Whether the altitude matters to any turbine, even one that is left out."""
    return not all(
        wind.output or wind.air_density_kg_per_m3 for wind in study.named("wind").values()
    )


def _air(wind: Wind, hub_m: float, study: Study, facts: WeatherFacts) -> WeatherAir | float:
    if wind.air_density_kg_per_m3:
        return wind.air_density_kg_per_m3 / STANDARD_KG_PER_M3
    altitude_m = _altitude_m(study, facts.site)
    if AIR in facts.names or study.weather.temperature:
        return WeatherAir(altitude_m or 0.0, hub_m)
    return 1.0 if altitude_m is None else float(density_ratio(altitude_m, hub_m))


def _turbine(key: str, wind: Wind, study: Study, facts: WeatherFacts) -> Plant:
    hub_m, availability_pct = wind.hub_height_m, wind.availability_pct
    assert hub_m and availability_pct
    name, height_m = nearest_wind(facts, hub_m)
    return Turbine(
        _curve(wind),
        wind.speed_factor * _to_hub(wind, hub_m, height_m, facts.wind_profile),
        name,
        _air(wind, hub_m, study, facts),
        bool(wind.turbine and library.turbines()[wind.turbine].is_stall_regulated),
        availability_pct / 100 * (1 - (wind.wake_loss_pct or 0.0) / 100),
    )


def _warnings(context: Context) -> Iterator[Notice]:
    study, origins = context.study, context.sources
    modelled = {key: wind for key, _, wind in study.enabled("wind") if not wind.output}
    yield from _about_yield(study, origins)
    for key, wind in modelled.items():
        yield from _about_curve(key, wind)
        yield from _about_losses(key, wind)
    is_given = study.site.altitude_m is not None or (origins.site and origins.site.altitude_m)
    if modelled and in_site_air(study) and not is_given:
        mapped_m = _altitude_m(study, origins.site)
        where = "sea level" if mapped_m is None else f"{mapped_m:,.0f} m, from a coarse map"
        yield assumption(
            "altitude_assumed",
            "site.altitude_m",
            f"The turbines are taken to stand at {where}. Air is about a tenth thinner for each "
            "1,000 m of site.altitude_m.",
        )
    if study.site.altitude_m is not None and not in_site_air(study):
        yield no_effect(
            "site.altitude_m", "site.altitude_m has no effect: no turbine's air depends on it."
        )


def _about_curve(key: str, wind: Wind) -> Iterator[Notice]:
    if not (table := _table(wind)):
        return
    if wind.turbine:
        yield assumption(
            "named_turbine",
            f"{key}.turbine",
            f"{key} has the power curve of {wind.turbine}, rated {table[2]:g} kW, with its hub at "
            f"{wind.hub_height_m:g} m.",
        )
    count = wind.total_kw / table[2]
    if abs(count - round(count)) > 0.005 * count:
        name, how = ("turbine", "is rated") if wind.turbine else ("curve_kw", "peaks at")
        yield warning(
            "power_curve_scaled",
            f"{key}.{name}",
            f"{key}.{name} {how} {table[2]:g} kW, and is multiplied by {count:.3g} to match "
            "rated_kw.",
        )


def _about_losses(key: str, wind: Wind) -> Iterator[Notice]:
    if not wind.states("availability_pct"):
        wakes = f", and {wind.wake_loss_pct:.2g} % to wakes" if wind.wake_loss_pct else ""
        yield assumption(
            "usual_availability",
            f"{key}.availability_pct",
            f"{key} loses {100 - (wind.availability_pct or 0):g} % to downtime{wakes}. Small "
            "turbines in the field often lose more.",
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
    for key, plant in origins.plants.items():
        if not isinstance(plant, Turbine):
            continue
        turbine = plant._replace(air=1.0)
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
            "turbine count rated_kw hub_height_m cut_in_m_s rated_m_s cut_out_m_s capital",
            "wind_power",
            {"rated_kw": 100, "hub_height_m": 30},
        ),
        build=renewable_source,
        warnings=_warnings,
        rating_kw=lambda wind, _: wind.total_kw,
        sizes=WindSizes,
        displaces={
            "turbine": ("rated_kw", *SPEEDS, *CURVE),
            "curve_kw": ("turbine",),
        },
        weather=("wind_speed_m_s", AIR),
        plant=_turbine,
    ),
]
