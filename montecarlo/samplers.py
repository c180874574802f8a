"""The samplers of single quantities. Each returns an array of shape (scenarios, steps)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from montecarlo.compiled import cached
from montecarlo.timeline import Floats, Table, Window

DEFAULT_MAX_GHI_W_M2 = 1200.0


@dataclass(frozen=True)
class Wind:
    """v = mean exp(-s^2 t / 2 + s W(t)), with t in hours from the start of the current hour.

    A step takes the value at its end, so that the first step of an hour is random too.
    """

    mean_m_s: Table
    volatility: Table
    height_m: float

    def draw(self, generators: Sequence[Generator], window: Window) -> Floats:
        speeds = np.empty((len(generators), window.steps))
        mean = window.day(self.mean_m_s)
        step_sd = window.day(self.volatility) * math.sqrt(window.noise_h)
        for rng, row in zip(generators, speeds, strict=True):
            _hourly_gbm(rng, mean, step_sd, round(1 / window.noise_h), row)
        return speeds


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

    def draw(self, generators: Sequence[Generator], window: Window) -> Floats:
        normals = np.empty((len(generators), window.steps))
        for rng, row in zip(generators, normals, strict=True):
            _fill_normals(rng, row)
        return _scale(normals, window.day(self.mean_kw), window.day(self.sd_kw), 0.0, math.inf)


@cached
def _hourly_gbm(rng: Generator, mean: Floats, sd: Floats, per_hour: int, speeds: Floats) -> None:
    for day in range(0, len(speeds), len(mean)):
        for hour in range(0, len(mean), per_hour):
            exponent = 0.0
            for t in range(hour, hour + per_hour):
                exponent += sd[t] * (rng.standard_normal() - sd[t] / 2)
                speeds[day + t] = mean[t] * math.exp(exponent)


@cached
def _fill_normals(rng: Generator, normals: Floats) -> None:
    for t in range(len(normals)):
        normals[t] = rng.standard_normal()


@cached
def _scale(normals: Floats, mean: Floats, sd: Floats, low: float, high: float) -> Floats:
    """Turns the normals, in place, into values about a daily curve."""
    days = normals.reshape(-1, len(mean))
    for day in range(len(days)):
        for t in range(len(mean)):
            days[day, t] = min(max(mean[t] + sd[t] * days[day, t], low), high)
    return normals
