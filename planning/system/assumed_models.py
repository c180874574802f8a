"""Models of weather and load from a study's own means and parameters, with no measured record."""

import calendar
from collections.abc import Collection
from typing import Any

import numpy as np

from montecarlo.gbm import samplers
from montecarlo.gbm.model import GbmModel
from montecarlo.persistent import from_means
from montecarlo.persistent.model import PersistentModel, Process
from montecarlo.series import Site
from montecarlo.timeline import Floats, Seasons, Table, season_of_month
from planning.assets.fields import hourly_table
from planning.assets.loads.keys import Demand
from planning.assets.loads.shapes import DAY_TO_DAY_PCT, SHAPES
from planning.errors import InputError
from planning.study import weather
from planning.study.schema import Study
from planning.study.weather import Sun, Weather

_W_M2_PER_KWH_M2_DAY = 1000 / 24
_WEIBULL_K, _PEAK_HOUR = 2.0, 15.0  # as in HOMER
_DAILY_RANGE_K, _TEMPERATURE_SD_K = 8.0, 3.0
_BRIGHTEST, _TWILIGHT_W_M2 = 1.15, 8.0  # a month's sun, over and beyond that of a clear sky
_DULLEST = 0.2  # a year's


def checked_sun_w_m2(sun: Sun, seasons: Seasons) -> Table:
    mean_w_m2 = hourly_table(sun.mean_w_m2, seasons)
    if 0 < mean_w_m2.max() < 2:
        raise InputError("weather.sun.mean_w_m2: these look like kW/m2; multiply them by 1000")
    if mean_w_m2.max() > sun.max_w_m2:
        raise InputError("weather.sun: mean_w_m2 is above max_w_m2; raise max_w_m2")
    return mean_w_m2


def gbm_weather(weather: Weather, seasons: Seasons) -> GbmModel:
    parts: dict[str, Any] = {}
    if (wind := weather.wind) and not wind.monthly:
        tables = hourly_table(wind.mean_m_s, seasons), hourly_table(wind.volatility or 0.0, seasons)
        parts["wind"] = samplers.Wind(*tables, wind.height_m)
    if (sun := weather.sun) and not sun.monthly:
        mean_w_m2 = checked_sun_w_m2(sun, seasons)
        parts["sun"] = samplers.Sun(mean_w_m2, hourly_table(sun.volatility, seasons), sun.max_w_m2)
    if (air := weather.temperature) and not air.monthly:
        mean_c = hourly_table(air.mean_c, seasons)
        relative_k = np.abs(mean_c) * hourly_table(air.volatility or 0.0, seasons)
        spread_k = relative_k + hourly_table(air.volatility_k or 0.0, seasons)
        parts["temperature"] = samplers.Temperature(mean_c, spread_k)
    if weather.copula:
        parts["copulas"] = (weather.copula.sampler(),) * len(seasons)
    return GbmModel(seasons, **parts)


def with_memory(study: Study, names: Collection[str]) -> list[str]:
    """Those of these quantities that the study's tables give, other than for the gbm model."""
    return [
        name
        for name in names
        if (given := study.weather.table_of(name)) and study.weather.has_memory(given)
    ]


def persistent_weather(study: Study, names: Collection[str], site: Site | None) -> PersistentModel:
    given, seasons, processes = study.weather, study.time.seasons, {}
    if given.wind and "wind_speed_m_s" in names:
        processes["wind_speed_m_s"] = _wind(given.wind, seasons)
    if given.sun and "ghi_w_m2" in names:
        processes["ghi_w_m2"] = _sun(given.sun, seasons, site)
    if given.temperature and "temp_air_c" in names:
        processes["temp_air_c"] = _temperature(given.temperature, seasons)
    return from_means.model_of(processes, site if given.sun and given.sun.monthly else None)


def _by_month(hourly: object, seasons: Seasons) -> Floats:
    return hourly_table(hourly, seasons)[season_of_month(seasons)]


def _twelve(monthly: object) -> Floats:
    return np.broadcast_to(np.array(monthly, float), 12)


def _wind(wind: weather.Wind, seasons: Seasons) -> Process:
    if wind.monthly:
        wave = from_means.daily_wave(_PEAK_HOUR if wind.peak_hour is None else wind.peak_hour)
        mean_m_s = np.outer(_twelve(wind.monthly_m_s), 1 + (wind.diurnal_pct or 0) / 100 * wave)
    else:
        mean_m_s = _by_month(wind.mean_m_s, seasons)
    return from_means.wind(mean_m_s, wind.weibull_k or _WEIBULL_K)


def _temperature(air: weather.Temperature, seasons: Seasons) -> Process:
    if air.monthly:
        range_k = _DAILY_RANGE_K if air.daily_range_k is None else air.daily_range_k
        mean_c = np.add.outer(
            _twelve(air.monthly_c), range_k / 2 * from_means.daily_wave(_PEAK_HOUR)
        )
    else:
        mean_c = _by_month(air.mean_c, seasons)
    return from_means.temperature(mean_c, _TEMPERATURE_SD_K)


def _sun(sun: weather.Sun, seasons: Seasons, site: Site | None) -> Process:
    if not sun.monthly:
        return from_means.sun_by_hour(checked_sun_w_m2(sun, seasons)[season_of_month(seasons)])
    key = "weather.sun.monthly_kwh_m2_day"
    if site is None:
        raise InputError(
            f"{key}: it needs the site's place, for the sun's path; add [site] with latitude_deg "
            "and longitude_deg, or give --lat and --lon"
        )
    means, clear = (
        _W_M2_PER_KWH_M2_DAY * _twelve(sun.monthly_kwh_m2_day),
        from_means.clear_sky_w_m2(site),
    )
    for month in np.flatnonzero(means > _BRIGHTEST * clear + _TWILIGHT_W_M2).tolist():
        raise InputError(
            f"{key}: {means[month] / _W_M2_PER_KWH_M2_DAY:.3g} in {calendar.month_name[month + 1]} "
            f"is more than the {clear[month] / _W_M2_PER_KWH_M2_DAY:.3g} of a clear sky; give the "
            "sun on level ground, January first, and check the sign of site.latitude_deg"
        )
    if means.mean() < _DULLEST * clear.mean():
        raise InputError(
            f"{key}: no site has so little sun; give kWh per m2 in a day, which is mostly 2 to 7, "
            "and not a clearness index"
        )
    return from_means.sun(means, site)


def load_model(key: str, demand: Demand) -> PersistentModel:
    assert demand.shape
    shape = SHAPES[demand.shape]
    daily_pct = DAY_TO_DAY_PCT if demand.day_to_day_pct is None else demand.day_to_day_pct
    hourly_pct = demand.hour_to_hour_pct
    hourly_pct = shape.hour_to_hour_pct if hourly_pct is None else hourly_pct
    mean_kw = (demand.daily_kwh or (demand.annual_kwh or 0.0) / 365) / 24
    process = from_means.load(shape.weekdays, mean_kw, daily_pct / 100, hourly_pct / 100)
    return from_means.model_of({key: process})
