"""The score: a standard normal process with memory, which a marginal turns into a quantity.

It is a sum of mean-reverting Ito factors, from minutes to months. Volatility changes how fast a
factor moves, never how far, so the score stays exactly standard normal whatever the ramps.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from montecarlo.compiled import cached
from montecarlo.timeline import Floats

GUST_REVERSION_H = np.array([1e-9, 1.5, 24.0])  # of the random parts of log volatility
LEVELS = np.linspace(-2.25, 2.25, 7)  # the scores at which the level's effect is given
HARMONICS = 6  # sines, then cosines, of one and two cycles a day and one a year
YEARS_REVERSION_H = 4380.0  # of the factor that makes one year differ from the next
_VOLATILE_UP_TO_H = 100.0  # slower factors keep their own pace
_SHARED_H = 12.0  # the time scale at which quantities move together

# Log volatility and the level are rounded to grids, so that a step needs no exponential.
_LOG_LOW, _LOG_STEP, _LOG_POINTS = -5.0, 1 / 32, 288
_GUST_POINTS = 321
_LEVEL_LOW, _LEVEL_STEP, _LEVEL_POINTS = -4.0, 1 / 16, 129


@dataclass(frozen=True)
class Memory:
    """The parameters of a score, at the step of the record that it was fitted to."""

    reversion_h: Floats  # of each factor
    shares: Floats  # of the variance, for each factor
    inertia_h: float  # how long a rise or fall keeps going; 0 for a rough record
    volatility_by_level: Floats  # logarithms, as are the next two; at each of LEVELS
    volatility_by_time: Floats  # of each of HARMONICS
    volatility_spread: Floats  # standard deviation, for each of GUST_REVERSION_H
    volatility_floor: float  # the share of the mean square that no gust takes away

    @property
    def years_differ(self) -> bool:
        return bool(self.reversion_h.max() >= YEARS_REVERSION_H)


class Tables(NamedTuple):
    """A Memory, as the kernel reads it."""

    weights: Floats
    shared: Floats  # a unit vector: the blend of the factors' shocks that others correlate with
    shared_gusts: Floats  # likewise
    keep: Floats  # of its velocity, what a factor keeps over a step
    turns: Floats  # (factor, log volatility): the cosine and sine of a step's turn
    by_level: Floats  # in grid points of log volatility, as is the next
    by_gust: Floats
    gust_push: Floats
    gust_keep: Floats


def harmonics(day_share: Floats, year_share: Floats) -> Floats:
    """Shape (HARMONICS, times)."""
    angles = 2 * np.pi * np.array([day_share, 2 * day_share, year_share])
    return np.concatenate([np.sin(angles), np.cos(angles)])


def _kept_velocity(reversion_h: Floats, inertia_h: float, step_h: float) -> Floats:
    # A factor with more inertia than this would swing like a pendulum.
    return np.exp(-step_h / np.minimum(max(inertia_h, 1e-9), reversion_h / 3))


def _turn_cosine(keep: Floats, reversions: Floats) -> Floats:
    """Of the turn that moves a factor by this many reversion times. With no inertia, exp(-t)."""
    return 1 + np.expm1(-reversions) * (1 - keep) / (1 + keep)


def autocorrelations(reversion_h: Floats, inertia_h: float, step_h: float, lags: int) -> Floats:
    """Of each factor at a volatility of 1, where it is an AR(2). Shape (lags + 1, factors)."""
    keep = _kept_velocity(reversion_h, inertia_h, step_h)
    cosine = _turn_cosine(keep, step_h / reversion_h)
    rows = [np.ones_like(cosine), cosine]
    for _ in range(lags - 1):
        rows.append(cosine * (1 + keep) * rows[-1] - keep * rows[-2])
    return np.array(rows)


def tables(memory: Memory, step_minutes: int) -> Tables:
    step_h, reversion_h = step_minutes / 60, memory.reversion_h
    weights = np.sqrt(memory.shares / memory.shares.sum())
    shared = weights * np.sqrt(reversion_h) / (reversion_h + _SHARED_H)
    keep = _kept_velocity(reversion_h, memory.inertia_h, step_h)
    volatility = np.exp(_LOG_LOW + _LOG_STEP * np.arange(_LOG_POINTS))
    pace = np.where(reversion_h[:, None] < _VOLATILE_UP_TO_H, volatility**2, 1.0)
    cosine = _turn_cosine(keep[:, None], pace * step_h / reversion_h[:, None])
    levels = _LEVEL_LOW + _LEVEL_STEP * np.arange(_LEVEL_POINTS)
    by_level = np.interp(levels, LEVELS, memory.volatility_by_level)
    gusts = _LOG_LOW + _LOG_STEP * np.arange(_GUST_POINTS)
    mean_one = np.exp(2 * (gusts - np.sum(memory.volatility_spread**2)))
    floor = memory.volatility_floor
    gust_keep = np.exp(-step_h / GUST_REVERSION_H)
    shared_gusts = memory.volatility_spread + 1e-9
    return Tables(
        weights=weights,
        shared=shared / np.linalg.norm(shared),
        shared_gusts=shared_gusts / np.linalg.norm(shared_gusts),
        keep=keep,
        turns=np.stack([cosine, np.sqrt(1 - cosine**2)], axis=2),
        by_level=(by_level - _LOG_LOW) / _LOG_STEP + 0.5,
        by_gust=np.log(floor + (1 - floor) * mean_one) / 2 / _LOG_STEP,
        gust_push=memory.volatility_spread * np.sqrt(1 - gust_keep**2) / _LOG_STEP,
        gust_keep=gust_keep,
    )


class State(NamedTuple):
    values: Floats
    velocities: Floats
    gusts: Floats


def first_state(rng: Generator, of: Tables) -> State:
    """Drawn from the stationary law, so that a scenario needs no warm-up."""
    values, velocities = rng.standard_normal((2, len(of.weights)))
    gust_sd = of.gust_push / np.sqrt(1 - of.gust_keep**2)
    return State(values, velocities, gust_sd * rng.standard_normal(len(gust_sd)))


@cached
def advance(
    rng: Generator, of: Tables, state: State, shared_shocks: Floats, by_time: Floats
) -> tuple[Floats, Floats]:
    """Move `state` on by a step for each of `by_time`, in whole hours.

    `shared_shocks` has a row for each hour: the blend of the factors' shocks, and of the gusts'.
    Returns the score after each step, and the variance that the step's change had.
    """
    values, velocities, gusts = state
    scores, ramp_variances = np.empty(len(by_time)), np.empty(len(by_time))
    shocks = np.empty((len(by_time) // len(shared_shocks), len(values)))
    gust_shocks = np.empty((len(shocks), len(gusts)))
    push = np.sqrt(1 - of.keep**2)
    for hour in range(len(shared_shocks)):
        _hour_of_shocks(rng, of.shared, shared_shocks[hour, 0], shocks)
        _hour_of_shocks(rng, of.shared_gusts, shared_shocks[hour, 1], gust_shocks)
        score = 0.0
        for k in range(len(values)):
            score += of.weights[k] * values[k]
        for step in range(len(shocks)):
            t = hour * len(shocks) + step
            gust, ramp_variance = 0.5 - _LOG_LOW / _LOG_STEP, 0.0
            for k in range(len(gusts)):
                gusts[k] = of.gust_keep[k] * gusts[k] + of.gust_push[k] * gust_shocks[step, k]
                gust += gusts[k]
            log_volatility = by_time[t] / _LOG_STEP + of.by_gust[_point(gust, _GUST_POINTS)]
            for k in range(len(values)):
                # A factor's pace depends on the others alone, or its law would not stay normal.
                others = score - of.weights[k] * values[k]
                level = _point((others - _LEVEL_LOW) / _LEVEL_STEP + 0.5, _LEVEL_POINTS)
                point = _point(log_volatility + of.by_level[level], _LOG_POINTS)
                cosine, sine = of.turns[k, point, 0], of.turns[k, point, 1]
                velocity = of.keep[k] * velocities[k] + push[k] * shocks[step, k]
                velocities[k] = cosine * velocity - sine * values[k]
                values[k] = cosine * values[k] + sine * velocity
                score = others + of.weights[k] * values[k]
                ramp_variance += 2 * of.weights[k] ** 2 * (1 - cosine)
            scores[t], ramp_variances[t] = score, ramp_variance
    return scores, ramp_variances


@cached
def _hour_of_shocks(rng: Generator, blend: Floats, shared: float, shocks: Floats) -> None:
    """Independent standard normals whose blend over the hour is `shared`: a Brownian bridge."""
    root, own = math.sqrt(len(shocks)), 0.0
    for step in range(len(shocks)):
        for k in range(len(blend)):
            shocks[step, k] = rng.standard_normal()
            own += blend[k] * shocks[step, k]
    gap = (shared - own / root) / root
    for step in range(len(shocks)):
        for k in range(len(blend)):
            shocks[step, k] += blend[k] * gap


@cached
def _point(place: float, points: int) -> np.uint32:
    return np.uint32(min(max(place, 0.0), points - 1.0))
