"""The samplers of the weather and loads that a study writes out."""

import math
from typing import Any

import numpy as np

from montecarlo.gbm import samplers
from montecarlo.gbm.model import GbmModel
from montecarlo.timeline import Floats, Seasons, Table, Timeline
from planning.errors import InputError
from planning.study.assets import Demand, Hydro
from planning.study.weather import Sun, Weather

_WATER_KN_PER_M3 = 9.81


def table(hourly: Any, seasons: Seasons) -> Table:
    days = [hourly[name] if isinstance(hourly, dict) else hourly for name in seasons]
    return np.array([np.broadcast_to(day, 24) for day in days], float)


def at_steps(hourly: Any, seasons: Seasons, timeline: Timeline) -> Floats:
    """Of an hourly value, or of its Table."""
    values = hourly if isinstance(hourly, np.ndarray) else table(hourly, seasons)
    return np.concatenate([np.tile(w.day(values), w.days) for w in timeline.windows(seasons)])


def hydro_kw(hydro: Hydro, seasons: Seasons) -> Table:
    """P = efficiency rho g Q H, up to its rating."""
    rated_kw = table(math.inf if hydro.max_kw is None else hydro.max_kw, seasons)
    if hydro.flow_m3_s is None:
        return rated_kw
    flow_times_head = table(hydro.flow_m3_s, seasons) * table(hydro.head_m, seasons)
    return np.minimum(hydro.efficiency * _WATER_KN_PER_M3 * flow_times_head, rated_kw)


def load_sampler(demand: Demand, seasons: Seasons) -> samplers.Load:
    mean_kw = table(demand.demand_kw, seasons) * table(demand.profile_pct, seasons) / 100
    return samplers.Load(mean_kw, mean_kw * table(demand.sd_pct, seasons) / 100)


def checked_sun_w_m2(sun: Sun, seasons: Seasons) -> Table:
    mean_w_m2 = table(sun.mean_w_m2, seasons)
    if 0 < mean_w_m2.max() < 2:
        raise InputError("weather.sun.mean_w_m2: these look like kW/m2; multiply them by 1000")
    if mean_w_m2.max() > sun.max_w_m2:
        raise InputError("weather.sun: mean_w_m2 is above max_w_m2; raise max_w_m2")
    return mean_w_m2


def weather_model(weather: Weather, seasons: Seasons) -> GbmModel:
    parts: dict[str, Any] = {}
    if (wind := weather.wind) and not wind.monthly:
        tables = table(wind.mean_m_s, seasons), table(wind.volatility or 0.0, seasons)
        parts["wind"] = samplers.Wind(*tables, wind.height_m)
    if (sun := weather.sun) and not sun.monthly:
        mean_w_m2 = checked_sun_w_m2(sun, seasons)
        parts["sun"] = samplers.Sun(mean_w_m2, table(sun.volatility, seasons), sun.max_w_m2)
    if (air := weather.temperature) and not air.monthly:
        mean_c = table(air.mean_c, seasons)
        relative_k = np.abs(mean_c) * table(air.volatility or 0.0, seasons)
        spread_k = relative_k + table(air.volatility_k or 0.0, seasons)
        parts["temperature"] = samplers.Temperature(mean_c, spread_k)
    if weather.copula:
        parts["copulas"] = (weather.copula.sampler(),) * len(seasons)
    return GbmModel(seasons, **parts)
