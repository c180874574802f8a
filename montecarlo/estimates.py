"""Estimates across scenarios, each with its 95 % interval."""

import bisect
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from montecarlo.timeline import Floats

_TAIL = 0.025
_RESAMPLES = 400
_FOLDS, _LEAST_EVENTS = 10, 10


class Estimate(NamedTuple):
    """None stands where the sample is too small to give the number."""

    value: float | None
    low: float | None
    high: float | None


def mean(sample: Floats) -> Estimate:
    """With Student's t interval."""
    count = len(sample)
    if count < 2:
        return Estimate(float(sample[0]) if count else None, None, None)
    value = float(sample.mean())
    half = float(special.stdtrit(count - 1, 1 - _TAIL) * sample.std(ddof=1) / np.sqrt(count))
    return Estimate(value, value - half, value + half)


def controlled(sample: Floats, controls: Floats) -> Floats:
    """Values with the sample's expectation, less what `controls`, (sample, count), explain of it.

    The controls have an expectation of zero. Each value's coefficients are fitted on other values
    alone, so that the mean has no bias, and only if enough of those are not zero.
    """
    adjusted, fold = sample.copy(), np.arange(len(sample)) % _FOLDS
    for held_out in (fold == k for k in range(_FOLDS)):
        if np.count_nonzero(sample[~held_out]) >= _LEAST_EVENTS:
            x, y = (
                others - others.mean(axis=0) for others in (controls[~held_out], sample[~held_out])
            )
            spread = x.std(axis=0)
            scale = np.where(spread > 1e-9 * abs(controls[~held_out]).max(axis=0), spread, np.inf)
            adjusted[held_out] -= (
                controls[held_out] / scale @ np.linalg.lstsq(x / scale, y, rcond=1e-6)[0]
            )
    return adjusted


def percentile(sample: Floats, percent: float) -> Estimate:
    """With an interval between order statistics, which holds for any distribution.

    The number of values below the true percentile is binomial, and that picks the ranks.
    """
    count = len(sample)
    if count == 0:
        return Estimate(None, None, None)
    ordered = np.sort(sample)
    low, high = (_binomial_quantile(p, count, percent / 100) for p in (_TAIL, 1 - _TAIL))
    return Estimate(
        float(np.percentile(ordered, percent)),
        float(ordered[low - 1]) if low > 0 else None,
        float(ordered[high]) if high < count else None,
    )


@functools.lru_cache(maxsize=64)
def _binomial_quantile(level: float, count: int, chance: float) -> int:
    return bisect.bisect_left(range(count), level, key=lambda k: special.bdtr(k, count, chance))


def scenarios_for_interval(percent: float) -> int:
    """The fewest scenarios that bound this percentile on both sides."""
    return int(np.ceil(np.log(_TAIL) / np.log(max(percent, 100 - percent) / 100)))


def proportion(hits: int, count: int) -> Estimate:
    """In percent, with the exact interval of Clopper and Pearson."""
    low = special.betaincinv(hits, count - hits + 1, _TAIL) if hits else 0
    high = special.betaincinv(hits + 1, count - hits, 1 - _TAIL) if hits < count else 1
    return Estimate(100 * hits / count, 100 * float(low), 100 * float(high))


def tail_mean(samples: Floats, percent: float) -> Floats:
    """The conditional value at risk, along the last axis: the mean beyond this percentile."""
    count = samples.shape[-1]
    weights = np.clip(np.arange(1, count + 1) - count * percent / 100, 0, 1)
    return (np.sort(samples, axis=-1) * weights).sum(axis=-1) / weights.sum()


def standard_error(statistic: Callable[..., Floats], *samples: Floats) -> float:
    """By the bootstrap, with the samples kept in pairs. `statistic` works along the last axis."""
    count = len(samples[0])
    rng = np.random.default_rng(0)
    picks = (rng.integers(count, size=(_RESAMPLES // 10, count)) for _ in range(10))
    return float(np.std([statistic(*(sample[at] for sample in samples)) for at in picks]))


def bootstrapped(statistic: Callable[..., Floats], *samples: Floats) -> Estimate:
    value, count = float(statistic(*samples)), len(samples[0])
    if count < 2:
        return Estimate(value, None, None)
    half = float(special.stdtrit(count - 1, 1 - _TAIL)) * standard_error(statistic, *samples)
    return Estimate(value, value - half, value + half)
