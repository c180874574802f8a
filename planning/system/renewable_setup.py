"""A study's turbines and PV arrays, set up for the weather that they will be given."""

import math
from collections.abc import Iterator

import numpy as np

from montecarlo import series
from montecarlo.series import WindProfile
from planning.study import assets
from planning.study.schema import Study, sharing_inverter
from planning.system.input_files import wind_name
from planning.system.pv.array import WIND_HEIGHT_M, Cooling
from planning.system.pv.setup import detailed_array, simple_array
from planning.system.renewables import Plant, TabulatedTurbine, Turbine
from planning.system.weather_facts import WeatherFacts

_USUAL_SHEAR: float = assets.Wind.model_fields["shear_exponent"].default


def build_plants(study: Study, facts: WeatherFacts) -> Iterator[Plant]:
    for _, _, wind in study.enabled("wind"):
        name, height_m = _nearest_wind(study, facts, wind.hub_height_m)
        yield _turbine(wind, wind.speed_factor * _to_hub(wind, height_m, facts.wind_profile), name)
    step_minutes = study.time.step_minutes
    for key, _, pv in study.enabled("pv"):
        if pv.is_detailed:
            array = detailed_array(key, pv, facts, step_minutes, _cooling(study, pv, facts))
            if key in sharing_inverter(study):  # the strategy then clips it, or stores the excess
                array = array._replace(
                    inverter_kw=study.battery.power_kw or 0.0, ac_limit_kw=math.inf
                )
            yield array
        else:
            yield simple_array(key, pv, facts, step_minutes)


def _cooling(study: Study, pv: assets.Pv, facts: WeatherFacts) -> Cooling:
    if pv.cooling_wind_m_s is not None:
        return Cooling(steady_m_s=pv.cooling_wind_m_s)
    if "wind_speed_m_s" not in facts.names and not study.weather.wind:
        return Cooling()
    name, height_m = _nearest_wind(study, facts, WIND_HEIGHT_M)
    return Cooling(name, _speed_ratio(WIND_HEIGHT_M, height_m, facts.wind_profile))


def _nearest_wind(study: Study, facts: WeatherFacts, hub_m: float) -> tuple[str, float]:
    """Its name in the weather, and its height."""
    if "wind_speed_m_s" not in facts.names:
        return "wind_speed_m_s", study.weather.wind.height_m if study.weather.wind else hub_m
    names = {m: wind_name(m) for m in facts.wind_heights_m if wind_name(m) in facts.names}
    names[facts.wind_height_m or hub_m] = "wind_speed_m_s"
    height_m = series.nearest_height_m(sorted(names), hub_m)
    return names[height_m], height_m


def _to_hub(wind: assets.Wind, height_m: float, profile: WindProfile) -> float:
    """The speed at the hub over that at this height."""
    # A stored study has every default filled in, so the default counts as not given.
    if wind.shear_exponent != _USUAL_SHEAR:
        return (wind.hub_height_m / height_m) ** wind.shear_exponent
    return _speed_ratio(wind.hub_height_m, height_m, profile)


def _speed_ratio(to_m: float, from_m: float, profile: WindProfile) -> float:
    if from_m not in dict(profile):
        return (to_m / from_m) ** _USUAL_SHEAR
    return series.mean_m_s(profile, to_m, _USUAL_SHEAR) / dict(profile)[from_m]


def _turbine(wind: assets.Wind, speed_ratio: float, name: str) -> Plant:
    if wind.curve_kw is None:
        speeds = wind.cut_in_m_s, wind.rated_m_s, wind.cut_out_m_s
        return Turbine(wind.rated_kw, *speeds, speed_ratio, name)
    curve_kw = np.array(wind.curve_kw) * (wind.rated_kw / max(wind.curve_kw))
    return TabulatedTurbine(np.array(wind.curve_m_s), curve_kw, speed_ratio, name)
