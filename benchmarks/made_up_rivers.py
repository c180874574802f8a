"""Rivers from a rainfall-runoff model, which has nothing in common with the model that is fitted.

Storms fall on a snowpack and a soil that evaporation empties. The wetter the soil, the more runs
off, into a quick and a slow linear reservoir. Wet and dry years follow an autoregression.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Catchment(NamedTuple):
    storms_a_day: float = 0.3
    storm_mm: float = 10.0
    storm_tail: float = 0.8  # Weibull's shape; the less, the wilder
    wet_season: float = 0.2  # the storms' rate goes as exp(this cos(time of year))
    wettest_day: int = 30
    year_sd: float = 0.12  # of the logarithm of the storms' rate
    year_correlation: float = 0.2
    evaporation_mm: float = 2.5
    soil_mm: float = 150.0
    quick_share: float = 0.5
    quick_days: float = 2.5
    slow_days: float = 45.0
    mean_c: float = 15.0
    seepage_mm: float = 0.0  # from the river's bed
    dam_days: float = 0.0  # of the mean flow, that a dam upstream holds


CATCHMENTS = {
    "temperate": Catchment(),
    "flashy": Catchment(0.12, 16, 0.6, quick_share=0.85, quick_days=0.8, soil_mm=90),
    "intermittent": Catchment(
        0.1, 15, 0.7, 1.0, evaporation_mm=4, quick_share=0.7, slow_days=20, seepage_mm=0.02
    ),
    "monsoon": Catchment(0.16, 14, 0.8, 2.2, 220, evaporation_mm=4, soil_mm=300, slow_days=60),
    "snowmelt": Catchment(mean_c=-1, evaporation_mm=1.2, quick_days=5, slow_days=70),
    "below a dam": Catchment(wet_season=0.8, dam_days=90),
    "spring-fed": Catchment(quick_share=0.04, slow_days=400),
    "long droughts": Catchment(year_sd=0.3, year_correlation=0.7),
}


def made_up_river(catchment: Catchment, years: int, seed: int = 0) -> pd.Series:
    """Daily flows from 1 January 1700, in m3/s from 86.4 km2."""
    c, rng, warm_up = catchment, np.random.default_rng(seed), 3
    dates = pd.date_range(f"{1700 - warm_up}-01-01", f"{1699 + years}-12-31", unit="s")
    wetness = rng.standard_normal(years + warm_up)
    for year in range(1, len(wetness)):
        kept = c.year_correlation
        wetness[year] = kept * wetness[year - 1] + np.sqrt(1 - kept**2) * wetness[year]
    days, angle = len(dates), 2 * np.pi * dates.dayofyear.to_numpy() / 365.25
    season = c.wet_season * np.cos(angle - 2 * np.pi * c.wettest_day / 365.25)
    rate = c.storms_a_day * np.exp(season + c.year_sd * wetness[dates.year - dates.year[0]])
    rain = c.storm_mm * rng.weibull(c.storm_tail, days) * (rng.random(days) < -np.expm1(-rate))
    summer = -np.cos(angle - 0.3)
    air_c = c.mean_c + 11 * summer + np.convolve(rng.normal(0, 1.2, days), np.ones(7), "same")
    drying = c.evaporation_mm * (1 + 0.6 * summer) / c.soil_mm
    flows, snow, soil, quick, slow = [], 0.0, 0.0, 0.0, 0.0
    quick_out, slow_out = -np.expm1(-1 / np.array([c.quick_days, c.slow_days]))
    for fallen, temperature, dried in zip(rain.tolist(), air_c.tolist(), drying, strict=True):
        water = fallen + min(snow, 3 * temperature) if temperature > 0 else 0.0
        snow += fallen - water
        runoff = max(water * (soil / c.soil_mm) ** 3, soil + water - c.soil_mm)
        soil = (soil + water - runoff) * (1 - dried)
        quick = quick * (1 - quick_out) + c.quick_share * runoff
        slow = slow * (1 - slow_out) + (1 - c.quick_share) * runoff
        flows.append(max(quick * quick_out + slow * slow_out - c.seepage_mm, 0.0))
    if c.dam_days:
        flows = _released(flows, c.dam_days)
    return pd.Series(flows, dates)["1700":]


def _released(inflows: list[float], dam_days: float) -> list[float]:
    """One of two steady releases, by whether the dam is half full, and what it spills."""
    mean, stored, released = float(np.mean(inflows)), 0.0, []
    for inflow in inflows:
        stored += inflow
        wanted = mean * (1.2 if stored > dam_days * mean / 2 else 0.35)
        released.append(max(min(wanted, stored), stored - dam_days * mean))
        stored -= released[-1]
    return released
