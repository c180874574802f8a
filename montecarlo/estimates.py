"""Estimates across scenarios, each with its 95 % interval."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from montecarlo.timeline import Floats

_TAIL = 0.025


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
    half = float(stats.t.ppf(1 - _TAIL, count - 1) * sample.std(ddof=1) / np.sqrt(count))
    return Estimate(value, value - half, value + half)


def percentile(sample: Floats, percent: float) -> Estimate:
    """With an interval between order statistics, which holds for any distribution.

    The number of values below the true percentile is binomial, and that picks the ranks.
    """
    count = len(sample)
    if count == 0:
        return Estimate(None, None, None)
    ordered = np.sort(sample)
    low, high = stats.binom.ppf([_TAIL, 1 - _TAIL], count, percent / 100).astype(int)
    return Estimate(
        float(np.percentile(ordered, percent)),
        float(ordered[low - 1]) if low > 0 else None,
        float(ordered[high]) if high < count else None,
    )


def scenarios_for_interval(percent: float) -> int:
    """The fewest scenarios that bound this percentile on both sides."""
    return int(np.ceil(np.log(_TAIL) / np.log(max(percent, 100 - percent) / 100)))
