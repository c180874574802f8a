"""The score: a standard normal process with memory, at the record's step or a finer one.

It is a sum of mean-reverting Ito factors, from minutes to months. Volatility changes how fast a
factor moves, never how far, so the score stays exactly standard normal whatever the ramps.

The record cannot say how rough its own steps were inside. The root-mean-square ramp is taken to
scale as (step length) ^ exponent, in proportion to the volatility of the moment.
"""

import functools
import math
import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from montecarlo.compiled import cached, cached_in_place, inline
from montecarlo.timeline import Floats

GUST_REVERSION_H = np.array([1e-9, 1.5, 24.0])  # of the random parts of log volatility
LEVELS = np.linspace(-2.25, 2.25, 7)  # the scores at which the level's effect is given
HARMONICS = 6  # sines, then cosines, of one and two cycles a day and one a year
YEARS_REVERSION_H = 4380.0  # of the factor that makes one year differ from the next
VOLATILE_UP_TO_H = 100.0  # slower factors keep their own pace
_SHARED_H = 12.0  # the time scale at which quantities move together

# Log volatility and the level are rounded to grids, so that a step needs no exponential.
LOG_LOW, LOG_STEP, _LOG_POINTS = -5.0, 1 / 32, 288
_GUST_POINTS = 321
LEVEL_LOW, LEVEL_STEP, _LEVEL_POINTS = -4.0, 1 / 16, 129
_NORMALS_AT_ONCE = 60_000  # so that they stay in the processor's cache

# Gives each scenario's next standard normals, as many as asked for: shape (scenarios, count).
Normals: TypeAlias = Callable[[int], Floats]

_SIMULATED_STEPS = 120_000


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


class MemoryTables(NamedTuple):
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
    return _continued(np.pad([np.ones_like(cosine), cosine], ((0, max(lags - 1, 0)), (0, 0))), keep)


@cached
def _continued(rows: Floats, keep: Floats) -> Floats:
    for lag in range(2, len(rows)):
        for k in range(len(keep)):
            rows[lag, k] = (
                rows[1, k] * (1 + keep[k]) * rows[lag - 1, k] - keep[k] * rows[lag - 2, k]
            )
    return rows


def score_tables(memory: Memory, step_minutes: int) -> MemoryTables:
    step_h, reversion_h = step_minutes / 60, memory.reversion_h
    weights = np.sqrt(memory.shares / memory.shares.sum())
    shared = weights * np.sqrt(reversion_h) / (reversion_h + _SHARED_H)
    keep = _kept_velocity(reversion_h, memory.inertia_h, step_h)
    volatility = np.exp(LOG_LOW + LOG_STEP * np.arange(_LOG_POINTS))
    pace = np.where(reversion_h[:, None] < VOLATILE_UP_TO_H, volatility**2, 1.0)
    cosine = _turn_cosine(keep[:, None], pace * step_h / reversion_h[:, None])
    levels = LEVEL_LOW + LEVEL_STEP * np.arange(_LEVEL_POINTS)
    by_level = np.interp(levels, LEVELS, memory.volatility_by_level)
    gusts = LOG_LOW + LOG_STEP * np.arange(_GUST_POINTS)
    mean_one = np.exp(2 * (gusts - np.sum(memory.volatility_spread**2)))
    floor = memory.volatility_floor
    gust_keep = np.exp(-step_h / GUST_REVERSION_H)
    shared_gusts = memory.volatility_spread + 1e-9
    return MemoryTables(
        weights=weights,
        shared=shared / np.linalg.norm(shared),
        shared_gusts=shared_gusts / np.linalg.norm(shared_gusts),
        keep=keep,
        turns=np.stack([cosine, np.sqrt(1 - cosine**2)], axis=2),
        by_level=(by_level - LOG_LOW) / LOG_STEP + 0.5,
        by_gust=np.log(floor + (1 - floor) * mean_one) / 2 / LOG_STEP,
        gust_push=memory.volatility_spread * np.sqrt(1 - gust_keep**2) / LOG_STEP,
        gust_keep=gust_keep,
    )


class ScoreState(NamedTuple):
    """Each of shape (factors or gusts, scenarios)."""

    values: Floats
    velocities: Floats
    gusts: Floats


def from_generators(generators: Sequence[Generator]) -> Normals:
    return lambda count: np.array([rng.standard_normal(count) for rng in generators])


def first_state(normals: Normals, of: MemoryTables) -> ScoreState:
    """Drawn from the stationary law, so that a scenario needs no warm-up."""
    gust_sd, factors = of.gust_push / np.sqrt(1 - of.gust_keep**2), len(of.weights)
    drawn = normals(2 * factors + len(gust_sd)).T.copy()
    values, velocities, gusts = np.split(drawn, [factors, 2 * factors])
    return ScoreState(values, velocities, gust_sd[:, None] * gusts)


def advance(
    normals: Normals, of: MemoryTables, state: ScoreState, shared_shocks: Floats, by_time: Floats
) -> tuple[Floats, Floats]:
    """Move `state` on by a step for each of `by_time`, in whole hours.

    `shared_shocks` has the shape (scenarios, hours, 2): the blend of the factors' shocks, and of
    the gusts'. Returns the score after each step, and the variance that the step's change had,
    each of shape (steps, scenarios).
    """
    scenarios, hours, _ = shared_shocks.shape
    per_hour = len(by_time) // hours
    each = per_hour * (len(state.values) + len(state.gusts))
    scores, ramp_variances = np.empty((2, len(by_time), scenarios))
    chunk = 8 * max(1, _NORMALS_AT_ONCE // (8 * each * scenarios))  # whole vectors
    space = np.empty((4 + each, scenarios))
    for first in range(0, hours, chunk):
        shared = np.ascontiguousarray(shared_shocks[:, first : first + chunk])
        shocks = normals(shared.shape[1] * each).reshape(scenarios, -1, each)
        steps = slice(first * per_hour, (first + chunk) * per_hour)
        _hours(
            of, state, shocks, shared, by_time[steps], scores[steps], ramp_variances[steps], space
        )
    return scores, ramp_variances


def simulate(
    seeds: Iterable[int | Generator],
    memory: Memory,
    step_minutes: int,
    by_time: Floats,
    shared: Floats | None = None,
) -> Floats:
    """For each seed, the score at each step of `by_time`. `shared` has each hour's shocks."""
    generators = [np.random.default_rng(seed) for seed in seeds]
    normals, of = from_generators(generators), score_tables(memory, step_minutes)
    padded = np.pad(by_time, (0, -len(by_time) % (60 // step_minutes)))
    if shared is None:
        shared = normals(2 * len(padded) * step_minutes // 60)
    # On streams of their own, so that the shocks do not shift when a factor comes or goes.
    state = first_state(from_generators([g.spawn(1)[0] for g in generators]), of)
    scores, _ = advance(normals, of, state, shared.reshape(len(generators), -1, 2), padded)
    return scores[: len(by_time)].T.copy()


@cached_in_place
def _hours(
    of: MemoryTables,
    state: ScoreState,
    normals: Floats,
    shared: Floats,
    by_time: Floats,
    scores: Floats,
    ramp_variances: Floats,
    space: Floats,
) -> None:
    """Scenarios are the innermost index, since within one each factor waits for the last.

    `space` is scratch: four rows, then an hour's shocks.
    """
    values, velocities, gusts = state
    scenarios, hours, each = normals.shape
    per_hour, shocks = len(by_time) // hours, space[4:]
    of_factors, of_gusts = shocks[: per_hour * len(values)], shocks[per_hour * len(values) :]
    score, log_volatility, scratch = space[0], space[1], space[2:4]
    for hour in range(hours):
        for i in range(each):
            for s in range(scenarios):
                shocks[i, s] = normals[s, hour, i]
        _bridge(of_factors, of.shared, shared[:, hour, 0], score)
        _bridge(of_gusts, of.shared_gusts, shared[:, hour, 1], score)
        score[:] = 0.0
        for k in range(len(values)):
            for s in range(scenarios):
                score[s] += of.weights[k] * values[k, s]
        for step in range(per_hour):
            t = hour * per_hour + step
            _gust(of, gusts, of_gusts[step * len(gusts) :], by_time[t], log_volatility)
            ramp_variances[t] = 0.0
            for k in range(len(values)):
                shock = of_factors[step * len(values) + k]
                _turn(
                    of,
                    k,
                    values[k],
                    velocities[k],
                    shock,
                    log_volatility,
                    score,
                    ramp_variances[t],
                    scratch,
                )
            for s in range(scenarios):
                scores[t, s] = score[s]


@inline
def _bridge(shocks: Floats, blend: Floats, shared: Floats, gap: Floats) -> None:
    """Keep an hour's shocks standard and independent, and make their blend `shared`."""
    per_root = 1 / math.sqrt(len(shocks) // len(blend))
    for s in range(len(gap)):
        gap[s] = shared[s] * per_root
    for first in range(0, len(shocks), len(blend)):
        for k in range(len(blend)):
            part, row = blend[k] * per_root**2, shocks[first + k]
            for s in range(len(gap)):
                gap[s] -= part * row[s]
    for first in range(0, len(shocks), len(blend)):
        for k in range(len(blend)):
            part, row = blend[k], shocks[first + k]
            for s in range(len(gap)):
                row[s] += part * gap[s]


@inline
def _gust(
    of: MemoryTables, gusts: Floats, shocks: Floats, by_time: float, log_volatility: Floats
) -> None:
    log_volatility[:] = 0.5 - LOG_LOW / LOG_STEP
    for k in range(len(gusts)):
        keep, push = of.gust_keep[k], of.gust_push[k]
        for s in range(len(log_volatility)):
            gusts[k, s] = keep * gusts[k, s] + push * shocks[k, s]
            log_volatility[s] += gusts[k, s]
    for s in range(len(log_volatility)):
        log_volatility[s] = by_time / LOG_STEP + of.by_gust[_point(log_volatility[s], _GUST_POINTS)]


@inline
def _turn(
    of: MemoryTables,
    k: int,
    values: Floats,
    velocities: Floats,
    shocks: Floats,
    log_volatility: Floats,
    score: Floats,
    ramp_variance: Floats,
    scratch: Floats,
) -> None:
    """Move factor k. Its pace depends on the others alone, or its law would not stay normal."""
    weight, keep, turns = of.weights[k], of.keep[k], of.turns[k]
    push, cosines, sines = math.sqrt(1 - keep**2), scratch[0], scratch[1]
    for s in range(len(values)):
        score[s] -= weight * values[s]
        sines[s] = min(max((score[s] - LEVEL_LOW) / LEVEL_STEP + 0.5, 0.0), _LEVEL_POINTS - 1.0)
    for s in range(len(values)):  # the look-ups apart, so that the rest is vectorised
        point = _point(log_volatility[s] + of.by_level[np.uint32(sines[s])], _LOG_POINTS)
        cosines[s], sines[s] = turns[point, 0], turns[point, 1]
    for s in range(len(values)):
        value, velocity = values[s], keep * velocities[s] + push * shocks[s]
        values[s] = cosines[s] * value + sines[s] * velocity
        velocities[s] = cosines[s] * velocity - sines[s] * value
    for s in range(len(values)):
        score[s] += weight * values[s]
        ramp_variance[s] += 2 * weight**2 * (1 - cosines[s])


@inline
def _point(place: float, points: int) -> np.uint32:
    return np.uint32(min(max(place, 0.0), points - 1.0))


class Refinement(NamedTuple):
    parts: int  # into which each of the record's steps is cut
    keep: float  # the noise's correlation from one part to the next
    variance: float  # of the noise, over the variance of a whole step's ramp
    level_slope: float  # of the logarithm of that ramp's variance, against the score


def refinement(memory: Memory, step_minutes: int, parts: int, exponent: float) -> Refinement:
    """The noise that gives the assumed fine ramp and, averaged, the record's own ramp."""
    lags = autocorrelations(memory.reversion_h, memory.inertia_h, step_minutes / 60, 2)
    _, one, two = 1 - lags @ memory.shares / memory.shares.sum()
    lost_by_line = 1 - two / (4 * one)
    keeps = np.linspace(0, 0.995, 200)
    variances = (parts ** (-2 * exponent) - parts**-2) / (2 * (1 - keeps))
    change = np.repeat([-1, 1], parts) / parts
    gaps = np.abs(np.arange(1 - 2 * parts, 2 * parts))
    added = variances * (keeps[:, None] ** gaps @ np.correlate(change, change, "full"))
    best = np.argmin(np.abs(np.maximum.accumulate(added) - lost_by_line))
    level_slope = _level_slope(pickle.dumps(memory), step_minutes)
    return Refinement(parts, keeps[best], variances[best], level_slope)


@functools.lru_cache(64)  # each candidate of a design asks again
def _level_slope(pickled_memory: bytes, step_minutes: int) -> float:
    """The memory comes as bytes, since its arrays have no hash."""
    memory = pickle.loads(pickled_memory)
    normals, tables = (
        from_generators([np.random.default_rng(0)]),
        score_tables(memory, step_minutes),
    )
    shared = normals(2 * (_SIMULATED_STEPS * step_minutes // 60)).reshape(1, -1, 2)
    state, by_time = first_state(normals, tables), np.zeros(_SIMULATED_STEPS)
    scores, ramp_variances = advance(normals, tables, state, shared, by_time)
    return float(np.cov(scores.T, ramp_variances.T)[0, 1] / ramp_variances.mean())


@cached
def refine(
    fine: Floats, by: Refinement, last: Floats, scores: Floats, ramp_variances: Floats
) -> None:
    """Turns standard normals, in place, into the finer scores. Scenarios are the last index.

    `last` holds the score and the noise before the first step, and is moved on.
    """
    before, noise, push = last[0], last[1], math.sqrt(1 - by.keep**2)
    noise_sd = np.empty(len(noise))
    for t in range(len(scores)):
        after, ramp_variance = scores[t], ramp_variances[t]
        for s in range(len(noise)):
            noise_sd[s] = math.sqrt(by.variance * ramp_variance[s])
        for part in range(by.parts):
            along, row = (part + 0.5) / by.parts, fine[t * by.parts + part]
            for s in range(len(noise)):
                noise[s] = by.keep * noise[s] + push * row[s]
            for s in range(len(noise)):
                value = before[s] + along * (after[s] - before[s]) + noise_sd[s] * noise[s]
                # Back to unit variance, so that every step has the record's distribution and yield.
                excess = (by.variance - along * (1 - along)) * ramp_variance[s]
                drift = by.level_slope * excess / 2  # Ito's, as the noise varies with the level
                row[s] = (value + drift) / math.sqrt(1 + excess)
        for s in range(len(noise)):
            before[s] = after[s]
