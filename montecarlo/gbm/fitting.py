"""Fitting the `gbm` model and its copula. The one user of `copulas` (BUSL-1.1)."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from copulas.bivariate import Clayton, Frank, Gumbel
from numpy.typing import NDArray
from scipy import optimize, stats
from statsmodels.distributions.copula.api import GaussianCopula, StudentTCopula

from montecarlo.gbm.dependence import PARAMETER_BOUNDS, Copula
from montecarlo.gbm.model import PARTS, GbmModel
from montecarlo.gbm.samplers import DEFAULT_MAX_GHI_W_M2, Load, Sun, Temperature, Wind
from montecarlo.series import FitError, Series
from montecarlo.timeline import DEFAULT_SEASONS, Floats, Seasons, Table, check_step, season_of_month

MIN_PAIRS = 30
_DOFS = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
_ARCHIMEDEAN = {"clayton": Clayton, "frank": Frank, "gumbel": Gumbel}

MIN_VALUES = 10  # in each hour of each season
CALM_M_S = 0.5  # anemometers read 0 below about this, and 0 has no logarithm
MAX_CENSORED = 0.4  # an hour with more of its values at a bound is twilight, not a clipped normal


def fit_copula(first: Floats, second: Floats) -> Copula:
    """The family of highest likelihood, each at its maximum, on the ranks of the pairs.

    Student t has a second parameter, and must win by more than 1 (Akaike's rule). Too few pairs,
    or a constant column, say nothing about dependence and give the independent copula.
    """
    if len(first) < MIN_PAIRS or np.ptp(first) == 0 or np.ptp(second) == 0:
        return Copula()
    ranks = stats.rankdata(np.column_stack([first, second]), axis=0) / (len(first) + 1)
    fits = [_fit_family(ranks, family) for family in ("gaussian", *_ARCHIMEDEAN)]
    fits += [_fit_family(ranks, "student", dof) for dof in _DOFS]
    return max(fits, key=lambda fit: fit[0] - (fit[1].family == "student"))[1]


def log_likelihood(copula: Copula, uniforms: Floats) -> float:
    """Of pairs of shape (count, 2)."""
    with np.errstate(all="ignore"):
        if copula.family == "gaussian":
            density = GaussianCopula(copula.parameter).pdf(uniforms)
        elif copula.family == "student":
            density = StudentTCopula(copula.parameter, df=copula.dof).pdf(uniforms)
        else:
            family = _ARCHIMEDEAN[copula.family]()
            family.theta = copula.parameter or 1e-6
            density = family.probability_density(uniforms)
    # Under- and overflow happen only far from the optimum.
    return float(np.log(np.where(np.isfinite(density), density, 0).clip(1e-300)).sum())


def _fit_family(ranks: Floats, family: str, dof: int | None = None) -> tuple[float, Copula]:
    low, high = PARAMETER_BOUNDS[family]
    if family == "frank":
        high = 30.0  # beyond this the library's density loses its digits to cancellation
    best = optimize.minimize_scalar(
        lambda parameter: -log_likelihood(Copula(family, parameter, dof), ranks),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return -best.fun, Copula(family, round(float(best.x), 4), dof)


class _Cells:
    """The (season, hour) of each row of a record."""

    def __init__(self, stamps: NDArray[np.datetime64], seasons: Seasons) -> None:
        self.names = list(seasons)
        self.season = season_of_month(seasons)[stamps.astype("M8[M]").astype(int) % 12]
        self.hour = stamps.astype("M8[h]").astype(int) % 24

    def fit(self, name: str, values: Floats, estimate: Callable[[Floats], Any]) -> Floats:
        """Shape (estimates, seasons, 24). Rows that are NaN are left out."""
        known = np.isfinite(values)
        estimates = []
        for season, hour in np.ndindex(len(self.names), 24):
            cell = values[known & (self.season == season) & (self.hour == hour)]
            if len(cell) < MIN_VALUES:
                raise FitError(
                    f"{name} has {len(cell)} values at {hour:02}:00 in season "
                    f"{self.names[season]}, and a fit needs {MIN_VALUES}; "
                    "give a longer record, or define fewer seasons"
                )
            estimates.append(estimate(cell))
        return np.array(estimates).T.reshape(-1, len(self.names), 24)

    def at(self, table: Table) -> Floats:
        return table[self.season, self.hour]


def fit_gbm(
    stamps: NDArray[np.datetime64],
    series: Mapping[str, Floats],
    step_minutes: int,
    *,
    seasons: Seasons = DEFAULT_SEASONS,
    wind_height_m: float = 10.0,
) -> GbmModel:
    """Fit whichever of wind_speed_m_s, ghi_w_m2, temp_air_c, load_kw and heat_kw are given.

    `stamps` mark the start of each row's interval. NaN is a missing value.
    """
    if check_step(step_minutes) > 60:
        raise FitError(f"a step of {step_minutes} minutes is too long; give hourly or finer data")
    cells = _Cells(stamps, seasons)
    root_h = math.sqrt(step_minutes / 60)
    parts: dict[str, Any] = {}
    if "wind_speed_m_s" in series:
        tables = _fit_wind(cells, stamps, series["wind_speed_m_s"], step_minutes)
        parts["wind"] = Wind(*tables, wind_height_m)
    if "ghi_w_m2" in series:
        top = max(DEFAULT_MAX_GHI_W_M2, float(np.nanmax(series["ghi_w_m2"], initial=0)))
        mean, sd = cells.fit("ghi_w_m2", series["ghi_w_m2"], lambda x: _clipped_normal(x, 0, top))
        parts["sun"] = Sun(mean, _ratio(sd, mean) / root_h, top)
    if "temp_air_c" in series:
        mean, sd = cells.fit("temp_air_c", series["temp_air_c"], _clipped_normal)
        parts["temperature"] = Temperature(mean, sd / root_h)
    if "sun" in parts and "temperature" in parts:
        parts["copulas"] = _fit_copulas(cells, series, parts["sun"], parts["temperature"])
    for part, name in (("load", "load_kw"), ("heat", "heat_kw")):
        if name in series:
            parts[part] = Load(*cells.fit(name, series[name], lambda x: _clipped_normal(x, 0)))
    return GbmModel(seasons, **parts)


def fit_gbm_to_series(
    series: Mapping[str, Series], *, seasons: Seasons = DEFAULT_SEASONS, wind_height_m: float = 10.0
) -> GbmModel:
    """For series that may differ in their times. Those that do are independent."""
    groups: dict[tuple[Any, ...], list[str]] = {}
    for name, measured in series.items():
        times = measured.start, measured.step_minutes, len(measured.values), measured.nominal
        groups.setdefault(times, []).append(name)
    parts: dict[str, Any] = {}
    for names in groups.values():
        first, values = series[names[0]], {name: series[name].values for name in names}
        model = fit_gbm(
            first.stamps(), values, first.step_minutes, seasons=seasons, wind_height_m=wind_height_m
        )
        parts |= {PARTS[name]: getattr(model, PARTS[name]) for name in model.names}
        parts["copulas"] = model.copulas or parts.get("copulas", ())
    return GbmModel(seasons, **parts)


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0)


def _fit_wind(
    cells: _Cells, stamps: NDArray[np.datetime64], speed: Floats, step_minutes: int
) -> tuple[Table, Table]:
    """The trend is the mean, which keeps the site's mean wind; s maximises the likelihood.

    Within an hour, each increment x of log(v / trend) is N(-s^2 dt / 2, s^2 dt), which gives
    s^2 dt = 2 (sqrt(1 + mean(x^2)) - 1).
    """
    (trend,) = cells.fit("wind_speed_m_s", speed, np.mean)
    level = np.log(np.maximum(speed, CALM_M_S) / np.maximum(cells.at(trend), CALM_M_S))
    minutes = stamps.astype("M8[m]").astype(int)
    follows = np.diff(minutes, prepend=minutes[0]) == step_minutes
    before = np.where(follows, np.roll(level, 1), np.nan)
    before[minutes % 60 < step_minutes] = 0.0
    (square,) = cells.fit("wind_speed_m_s", (level - before) ** 2, np.mean)
    return trend, np.sqrt(2 * (np.sqrt(1 + square) - 1) * 60 / step_minutes)


def _clipped_normal(
    values: Floats, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """Maximum-likelihood mean and deviation of a normal that was clipped to [low, high]."""
    values = values.clip(low, high)
    under, over = values == low, values == high
    mean, sd = float(values.mean()), float(values.std())
    if 0 < np.mean(under | over) <= MAX_CENSORED:
        # Scaled but not centred: the optimiser's first steps are in proportion to its start.
        scores = values / sd
        data = stats.CensoredData(scores[~(under | over)], left=scores[under], right=scores[over])
        centre, spread = stats.norm.fit(data, loc=mean / sd, scale=1.0)
        if centre * sd > low:
            return centre * sd, spread * sd
    return mean, sd


def _fit_copulas(
    cells: _Cells, series: Mapping[str, Floats], sun: Sun, temperature: Temperature
) -> tuple[Copula, ...]:
    """One for each season, from the standardised residuals of its daylight hours."""
    ghi, air = series["ghi_w_m2"], series["temp_air_c"]
    (dark,) = cells.fit("ghi_w_m2", ghi, lambda x: np.mean(x <= 0))
    sun_sd = cells.at(sun.mean_w_m2 * sun.volatility)
    first = _ratio(ghi - cells.at(sun.mean_w_m2), sun_sd, np.nan)
    second = _ratio(air - cells.at(temperature.mean_c), cells.at(temperature.volatility_k), np.nan)
    usable = np.isfinite(first + second) & (cells.at(dark) <= MAX_CENSORED)
    rows = [usable & (cells.season == season) for season in range(len(cells.names))]
    return tuple(fit_copula(first[row], second[row]) for row in rows)
