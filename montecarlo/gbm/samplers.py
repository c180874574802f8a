"""The samplers of single quantities. Each returns an array of shape (scenarios, steps)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from montecarlo.compiled import cached, cached_in_place, inline
from montecarlo.timeline import Floats, Table, Window
from montecarlo.vectorised import Bulk, exp

DEFAULT_MAX_GHI_W_M2 = 1200.0


@dataclass(frozen=True)
class Wind:
    """v = mean exp(-s^2 t / 2 + s W(t)), with t in hours from the start of the current hour.

    A step takes the value at its end, so that the first step of an hour is random too.
    """

    mean_m_s: Table
    volatility: Table
    height_m: float

    def draw(self, bulk: Bulk, *windows: Window) -> Floats:
        """For windows that follow each other."""
        per_hour, root_h = round(1 / windows[0].noise_h), math.sqrt(windows[0].noise_h)
        sd = np.array([window.day(self.volatility) for window in windows]) * root_h
        medians = np.exp(sd * sd * (-0.5 - 0.5 * (np.arange(sd.shape[1]) % per_hour)))
        medians *= [window.day(self.mean_m_s) for window in windows]
        of_days = np.repeat(np.arange(len(windows)), [window.days for window in windows])
        speeds = bulk.normals(len(of_days), sd.shape[1])
        _hourly_gbm(speeds, of_days, medians, sd, per_hour)
        return speeds.reshape(len(speeds), -1)


@dataclass(frozen=True)
class Sun:
    """G = mean (1 + s Z sqrt(dt)), held between 0 and a maximum."""

    mean_w_m2: Table
    volatility: Table
    max_w_m2: float = DEFAULT_MAX_GHI_W_M2

    def from_normals(self, normals: Floats, window: Window) -> Floats:
        mean = window.day(self.mean_w_m2)
        sd = window.day(self.mean_w_m2 * self.volatility) * math.sqrt(window.noise_h)
        return _scale(normals, mean, sd, 0.0, float(self.max_w_m2))


@dataclass(frozen=True)
class Temperature:
    """T = mean + s Z sqrt(dt). In kelvin, since a spread relative to the mean vanishes at 0 C."""

    mean_c: Table
    volatility_k: Table

    def from_normals(self, normals: Floats, window: Window) -> Floats:
        sd = window.day(self.volatility_k) * math.sqrt(window.noise_h)
        return _scale(normals, window.day(self.mean_c), sd, -math.inf, math.inf)


@dataclass(frozen=True)
class Load:
    """Electric or heat load: normal about a daily curve at every step, and never negative."""

    mean_kw: Table
    sd_kw: Table

    def draw(self, bulk: Bulk, window: Window) -> Floats:
        normals = bulk.normals(window.steps)
        return _scale(normals, window.day(self.mean_kw), window.day(self.sd_kw), 0.0, math.inf)


@cached_in_place
def _hourly_gbm(values: Floats, of_days: Any, medians: Floats, sds: Floats, per_hour: int) -> None:
    """Turns the normals, in place, into speeds. `of_days` gives each day's row of the tables."""
    for k in range(len(values)):
        _walk(values[k, 0], per_hour)
        for day in range(len(of_days)):
            if day + 1 < len(of_days):  # a day ahead, so that the processor overlaps the two
                _walk(values[k, day + 1], per_hour)
            speeds, median, sd = values[k, day], medians[of_days[day]], sds[of_days[day]]
            for t in range(len(speeds)):
                speeds[t] = median[t] * exp(sd[t] * speeds[t])


@inline
def _walk(normals: Floats, per_hour: int) -> None:
    """Their running sums, within each hour."""
    stride = np.uint64(per_hour)
    for step in range(1, per_hour):  # outermost, since an hour is too short for a loop
        later, earlier = normals[step:], normals[step - 1 :]
        for hour in range(np.uint64(len(normals)) // stride):
            later[hour * stride] += earlier[hour * stride]


@cached
def _scale(normals: Floats, mean: Floats, sd: Floats, low: float, high: float) -> Floats:
    """Turns the normals, in place, into values about a daily curve."""
    days = normals.reshape(-1, len(mean))
    for day in range(len(days)):
        for t in range(len(mean)):
            days[day, t] = min(max(mean[t] + sd[t] * days[day, t], low), high)
    return normals
