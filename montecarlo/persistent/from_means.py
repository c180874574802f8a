"""Quantities with memory for a site that has no record: from monthly means, or a load's shape.

The memories and the law of cloud are round figures from fits to long records of other sites.
"""

import math

import numpy as np
from scipy import special

from montecarlo.persistent import marginal, score
from montecarlo.persistent.climates import MEANS, Evidence
from montecarlo.persistent.marginal import DAY_PARTS, HARMONICS, MONTHS, SCORES, Daylight
from montecarlo.persistent.marginal_fit import Levels
from montecarlo.persistent.model import Kind, PersistentModel, Process
from montecarlo.series import Site
from montecarlo.sky import sky_at
from montecarlo.timeline import DEFAULT_SEASONS, Floats

_CHANCES = special.ndtr(SCORES)
_MEANS_YEARS = 10.0  # typed-in means are seldom from the very spot
# The hourly clear-sky index has a beta law between these two, whose parameters add up to the third.
_DARKEST, _CLEAREST, _CLOUD_CONCENTRATION = 0.05, 1.05, 2.0
_MOST_CLEAR, _CLEAR_NOON_W_M2 = 0.93, 1000.0
_LOAD_DAY_H = 24.0


def _memory(
    shares: dict[float, float], inertia_h: float = 0.0, level_slope: float = 0.0
) -> score.Memory:
    """`shares` of the variance are by reversion time, in hours."""
    parts = np.array([*shares.values()])
    return score.Memory(
        np.array([*shares], float),
        parts / parts.sum(),
        inertia_h,
        volatility_by_level=level_slope * score.LEVELS - level_slope**2,
        volatility_by_time=np.zeros(score.HARMONICS),
        volatility_spread=np.zeros(len(score.GUST_REVERSION_H)),
        volatility_floor=0.0,
    )


_YEARS_H = score.YEARS_REVERSION_H
_WIND = _memory({0.3: 0.05, 3: 0.18, 9: 0.45, 27: 0.27, 81: 0.04, _YEARS_H: 0.01})
_SUN = _memory(
    {1: 0.04, 3: 0.27, 9: 0.12, 27: 0.37, 81: 0.13, 243: 0.06, _YEARS_H: 0.01}, 0.6, -0.2
)
_TEMPERATURE = _memory({3: 0.1, 27: 0.5, 81: 0.3, 243: 0.09, _YEARS_H: 0.01}, 1.0)


def model_of(processes: dict[str, Process], site: Site | None = None) -> PersistentModel:
    """Of quantities that are independent."""
    correlations = np.tile(np.eye(len(processes)), (len(DEFAULT_SEASONS), 1, 1))
    return PersistentModel(processes, correlations, site)


def daily_wave(peak_hour: float) -> Floats:
    return np.cos(2 * np.pi * (np.arange(DAY_PARTS) + 0.5 - peak_hour) / DAY_PARTS)


def _weather(levels: Levels, quantiles: Floats, means: Floats, memory: score.Memory) -> Process:
    quantiles = levels.rescaled(quantiles, means)
    return Process(
        step_minutes=60,
        record_days=0.0,
        record_mean=float(means.mean()),
        record_range=np.array([quantiles.min(), quantiles.max()]),
        shift=0.0,
        ramp_exponent=1 / 3,
        memory=memory,
        quantiles=quantiles,
        evidence=Evidence(MEANS, np.full(MONTHS, _MEANS_YEARS), np.ones(HARMONICS)),
    )


def wind(mean_m_s: Floats, weibull_k: float) -> Process:
    """The means are by month and hour, as for the next two."""
    weibull = (-np.log1p(-_CHANCES)) ** (1 / weibull_k)
    levels = Levels(Kind.WIND, None)
    return _weather(levels, mean_m_s[..., None] * weibull, mean_m_s.mean(axis=1), _WIND)


def temperature(mean_c: Floats, sd_k: float) -> Process:
    levels = Levels(Kind.TEMPERATURE, None)
    return _weather(levels, mean_c[..., None] + sd_k * SCORES, mean_c.mean(axis=1), _TEMPERATURE)


def sun_by_hour(mean_w_m2: Floats) -> Process:
    """For a site whose place is unknown, so its clear noon is taken to have 1000 W/m2."""
    index = _clear_sky_indices(mean_w_m2.max(axis=1) / _CLEAR_NOON_W_M2)
    quantiles = mean_w_m2[..., None] * (index / marginal.means(index)[..., None])
    return _weather(Levels(Kind.SUN, None), quantiles, mean_w_m2.mean(axis=1), _SUN)


def _clear_sky_indices(means: Floats) -> Floats:
    """Their quantiles in each month, the same all day."""
    clear = np.clip((means[:, None, None] - _DARKEST) / (_CLEAREST - _DARKEST), 0.05, _MOST_CLEAR)
    shapes = _CLOUD_CONCENTRATION * clear, _CLOUD_CONCENTRATION * (1 - clear)
    by_month = _DARKEST + (_CLEAREST - _DARKEST) * special.betaincinv(*shapes, _CHANCES)
    return by_month.repeat(DAY_PARTS, axis=1)


def clear_sky_w_m2(site: Site) -> Floats:
    """The mean of each month."""
    return _sun_levels(site).reference


def _sun_levels(site: Site) -> Levels:
    return Levels(Kind.SUN, Daylight.of(sky_at(site, 60), None))


def sun(monthly_w_m2: Floats, site: Site) -> Process:
    levels = _sun_levels(site)
    quantiles = _clear_sky_indices(monthly_w_m2 / levels.reference.clip(1.0))
    return _weather(levels, quantiles, monthly_w_m2, _SUN)


def load(weekdays: Floats, mean_kw: float, daily_sd: float, hourly_sd: float) -> Process:
    """Log-normal about the hourly curves of `weekdays`. Each deviation is a share of the mean."""
    ratio = _LOAD_DAY_H / 24
    of_a_day = 2 * ratio * (1 + ratio * math.expm1(-1 / ratio))  # of the factor's variance
    variances = {0.3: math.log1p(hourly_sd**2), _LOAD_DAY_H: math.log1p(daily_sd**2) / of_a_day}
    row = np.exp(math.sqrt(sum(variances.values())) * SCORES)
    quantiles = np.tile(row, (MONTHS, DAY_PARTS, 1))
    quantiles *= mean_kw / marginal.means(quantiles).mean()
    weekdays, memory = (
        weekdays / weekdays.mean(),
        _memory({h: v + 1e-9 for h, v in variances.items()}),
    )
    ends = np.array([0.0, weekdays.max() * quantiles.max()])
    return Process(60, 0.0, mean_kw, ends, 0.0, 0.0, memory, quantiles, weekdays)
