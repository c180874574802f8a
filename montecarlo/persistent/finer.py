"""Steps finer than the record's: a straight line through the score, plus fast noise.

The record cannot say how rough its own steps were inside. The root-mean-square ramp is taken to
scale as (step length) ^ exponent, in proportion to the volatility of the moment.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from montecarlo.compiled import cached
from montecarlo.persistent import score
from montecarlo.timeline import Floats

_SIMULATED_STEPS = 120_000


class Refinement(NamedTuple):
    parts: int  # into which each of the record's steps is cut
    keep: float  # the noise's correlation from one part to the next
    variance: float  # of the noise, over the variance of a whole step's ramp
    level_slope: float  # of the logarithm of that ramp's variance, against the score


def refinement(memory: score.Memory, step_minutes: int, parts: int, exponent: float) -> Refinement:
    """The noise that gives the assumed fine ramp and, averaged, the record's own ramp."""
    lags = score.autocorrelations(memory.reversion_h, memory.inertia_h, step_minutes / 60, 2)
    _, one, two = 1 - lags @ memory.shares / memory.shares.sum()
    lost_by_line = 1 - two / (4 * one)
    keeps = np.linspace(0, 0.995, 200)
    variances = (parts ** (-2 * exponent) - parts**-2) / (2 * (1 - keeps))
    change = np.repeat([-1, 1], parts) / parts
    gaps = np.abs(np.arange(1 - 2 * parts, 2 * parts))
    added = variances * (keeps[:, None] ** gaps @ np.correlate(change, change, "full"))
    best = np.argmin(np.abs(np.maximum.accumulate(added) - lost_by_line))
    return Refinement(parts, keeps[best], variances[best], _level_slope(memory, step_minutes))


def _level_slope(memory: score.Memory, step_minutes: int) -> float:
    rng, tables = np.random.default_rng(0), score.tables(memory, step_minutes)
    shared = rng.standard_normal((_SIMULATED_STEPS * step_minutes // 60, 2))
    state, by_time = score.first_state(rng, tables), np.zeros(_SIMULATED_STEPS)
    scores, ramp_variances = score.advance(rng, tables, state, shared, by_time)
    return float(np.cov(scores, ramp_variances)[0, 1] / ramp_variances.mean())


@cached
def refine(
    rng: Generator, by: Refinement, last: Floats, scores: Floats, ramp_variances: Floats
) -> Floats:
    """`last` holds the score and the noise before the first step, and is moved on."""
    fine = np.empty(len(scores) * by.parts)
    before, noise = last
    push = math.sqrt(1 - by.keep**2)
    for t in range(len(scores)):
        noise_variance = by.variance * ramp_variances[t]
        noise_sd = math.sqrt(noise_variance)
        for part in range(by.parts):
            along = (part + 0.5) / by.parts
            noise = by.keep * noise + push * rng.standard_normal()
            value = before + along * (scores[t] - before) + noise_sd * noise
            # Back to unit variance, so that every step has the record's distribution and yield.
            variance = 1 - along * (1 - along) * ramp_variances[t] + noise_variance
            drift = by.level_slope * (variance - 1) / 2  # Ito's, as the noise varies with the level
            fine[t * by.parts + part] = (value + drift) / math.sqrt(variance)
        before = scores[t]
    last[0], last[1] = before, noise
    return fine
