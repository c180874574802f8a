"""The samplers of a study: its weather, written out or fitted, and its loads."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from montecarlo import samplers
from montecarlo.model import GbmModel
from montecarlo.model_file import parse_model
from montecarlo.timeline import Floats, Seasons, Table, season_of_month
from planning.errors import InputError
from planning.readers.text import TextFile, read_text
from planning.study.assets import Demand
from planning.study.schema import Study
from planning.study.weather import Weather

STANDARD_ANEMOMETER_M = 10.0


class StudyWeather(NamedTuple):
    model: GbmModel
    warnings: list[str]
    sha256: dict[str, str]
    measured_wind_m_s: Floats | None = None


# Variants that share a file share its fit.
Fits = dict[tuple[str, float | None, str], StudyWeather]


def table(hourly: Any, seasons: Seasons) -> Table:
    days = [hourly[name] if isinstance(hourly, dict) else hourly for name in seasons]
    return np.array([np.broadcast_to(day, 24) for day in days], float)


def load_sampler(demand: Demand, seasons: Seasons) -> samplers.Load:
    mean_kw = table(demand.demand_kw, seasons) * table(demand.profile_pct, seasons) / 100
    return samplers.Load(mean_kw, mean_kw * table(demand.sd_pct, seasons) / 100)


def study_weather(study: Study, fits: Fits) -> StudyWeather:
    weather, seasons = study.weather, study.time.seasons
    if weather.file is None:
        found = StudyWeather(_written_out(weather, seasons), [], {})
    else:
        key = weather.file, weather.file_wind_height_m, repr(seasons)
        if key not in fits:
            try:
                fits[key] = _from_file(*key[:2], seasons)
            except InputError as error:
                raise InputError(f"weather.file: {error}") from None
        found = fits[key]
    for kind, parts in (("wind", ["wind"]), ("pv", ["sun", "temperature"])):
        for asset_key, _, _ in study.enabled(kind):
            for part in parts:
                if getattr(found.model, part) is None:
                    remedy = (
                        f"{weather.file} has none, so use another file"
                        if weather.file
                        else f"add [weather.{part}], or give a file with --weather"
                    )
                    raise InputError(f"{asset_key}: it needs weather with {part}; {remedy}")
    return found


def _written_out(weather: Weather, seasons: Seasons) -> GbmModel:
    parts: dict[str, Any] = {}
    if wind := weather.wind:
        tables = table(wind.mean_m_s, seasons), table(wind.volatility, seasons)
        parts["wind"] = samplers.Wind(*tables, wind.height_m)
    if sun := weather.sun:
        mean_w_m2 = table(sun.mean_w_m2, seasons)
        if 0 < mean_w_m2.max() < 2:
            raise InputError("weather.sun.mean_w_m2: these look like kW/m2; multiply them by 1000")
        if mean_w_m2.max() > sun.max_w_m2:
            raise InputError("weather.sun: mean_w_m2 is above max_w_m2; raise max_w_m2")
        parts["sun"] = samplers.Sun(mean_w_m2, table(sun.volatility, seasons), sun.max_w_m2)
    if air := weather.temperature:
        mean_c = table(air.mean_c, seasons)
        relative_k = np.abs(mean_c) * table(air.volatility or 0.0, seasons)
        spread_k = relative_k + table(air.volatility_k or 0.0, seasons)
        parts["temperature"] = samplers.Temperature(mean_c, spread_k)
    if weather.copula:
        parts["copulas"] = (weather.copula.sampler(),) * len(seasons)
    return GbmModel(seasons, **parts)


def _from_file(path: str, wind_height_m: float | None, seasons: Seasons) -> StudyWeather:
    file = read_text(Path(path), any_code_page=True)
    if file.text.lstrip().startswith("{"):
        return StudyWeather(_stored(file, wind_height_m, seasons), [], {path: file.sha256})
    # Imported here: pvlib, copulas and statsmodels take seconds, and only a fit needs them.
    from montecarlo.fitting import FitError, fit_gbm
    from planning.readers.weather import read_weather

    record = read_weather(file)
    height_m = wind_height_m or STANDARD_ANEMOMETER_M
    try:
        model = fit_gbm(record.stamps, record.series, 60, seasons=seasons, wind_height_m=height_m)
    except FitError as error:
        raise InputError(f"{path}: {error}") from None
    wind = record.series.get("wind_speed_m_s")
    known_wind = None if wind is None else wind[~np.isnan(wind)]
    return StudyWeather(model, record.warnings, {path: file.sha256}, known_wind)


def _stored(file: TextFile, wind_height_m: float | None, seasons: Seasons) -> GbmModel:
    try:
        model = parse_model(json.loads(file.text))
    except ValueError as error:
        raise InputError(f"{file.path}: {error}") from None
    if not np.array_equal(season_of_month(model.seasons), season_of_month(seasons)):
        raise InputError(
            f"{file.path}: it has the seasons {model.seasons}; set time.seasons to them"
        )
    if model.wind and wind_height_m not in (None, model.wind.height_m):
        raise InputError(
            f"{file.path}: its wind is at {model.wind.height_m:g} m; "
            "remove weather.file_wind_height_m"
        )
    if model.load or model.heat:
        raise InputError(f"{file.path}: it holds loads as well as weather; remove load and heat")
    return model
