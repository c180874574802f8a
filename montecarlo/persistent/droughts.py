"""Droughts of sun or wind: a correction to how deep the score's long low spells go.

    corrected score = G(score + sum over k of depth_k x min(mean_k - threshold_k, 0))

mean_k is the score's exponential moving average over the k-th of SPANS_H. A depth above 0 deepens
a spell that has lasted, and one below 0 eases it. G makes the sum standard normal again, so the
correction changes when the low values come, and not how many there are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.persistent.marginal import SCORES
from montecarlo.timeline import Floats

SPANS_H = np.array([8.0, 32.0, 128.0, 512.0, 2048.0])
_LOWEST, _STEP, _POINTS = -16.0, 1 / 32, 1025  # of the sums at which G is tabulated
SUMS = _LOWEST + _STEP * np.arange(_POINTS)


@dataclass(frozen=True)
class Droughts:
    thresholds: Floats  # for each of SPANS_H, as is the next
    depths: Floats
    sums: Floats  # that G takes to each of SCORES

    def tables(self, step_minutes: int) -> "DroughtTables":
        normal = SUMS + np.interp(SUMS, self.sums, SCORES - self.sums)
        return DroughtTables(pulls(step_minutes), self.thresholds, self.depths, normal)


class DroughtTables(NamedTuple):
    """Droughts, as the kernel reads them."""

    pulls: Floats
    thresholds: Floats
    depths: Floats
    normal: Floats


def pulls(step_minutes: int) -> Floats:
    """The share of the way that each moving average goes towards a step's score."""
    return -np.expm1(-step_minutes / 60 / SPANS_H)


def first_means(reversion_h: Floats, factors: Floats) -> Floats:
    """What the moving averages are expected to be, given the weighted factors of each scenario."""
    lasting = reversion_h[:, None] / (reversion_h[:, None] + SPANS_H)
    # In a fixed order, so that no scenario's digits depend on how many are beside it.
    return np.asarray(sum(map(np.outer, lasting, factors)))


@cached
def correct(scores: Floats, by: DroughtTables, means: Floats) -> None:
    """In place, and `means` are moved on. Scenarios are the last index of both."""
    sums = np.empty(scores.shape[1])
    for row in scores:
        for s in range(len(row)):
            sums[s] = row[s]
        for k in range(len(means)):
            pull, threshold, depth, mean = by.pulls[k], by.thresholds[k], by.depths[k], means[k]
            for s in range(len(row)):
                mean[s] += pull * (row[s] - mean[s])
                sums[s] += depth * min(mean[s] - threshold, 0.0)
        for s in range(len(row)):
            place = min(max((sums[s] - _LOWEST) / _STEP, 0.0), _POINTS - 2.0)
            below = np.uint32(place)
            low, high = by.normal[below], by.normal[below + np.uint32(1)]
            row[s] = low + (place - below) * (high - low)
