"""A small dense LP whose constraints are found one at a time: minimise c x, for x >= 0 and c > 0.

It starts from x = 0, and keeps the optimum of the constraints so far as the vertex of those that
are active. Each that is violated takes the place of one of them.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import kernel
from powerflow.lanes import Floats

_LEAST_PIVOT = 1e-9  # of the largest term that makes it up


class Simplex(NamedTuple):
    x: Floats
    edges: Floats  # row j: the change in x that slackens only the j-th active constraint
    prices: Floats  # what a unit along each edge costs
    row: Floats  # in: the coefficients of the next constraint
    slopes: Floats  # scratch


def new_simplex(most: int) -> Simplex:
    return Simplex(np.zeros(most), np.zeros((most, most)), *np.zeros((3, most)))


@kernel
def restart(lp: Simplex, costs: Floats, count: int) -> None:
    for j in range(count):
        lp.x[j], lp.prices[j] = 0.0, costs[j]
        for i in range(count):
            lp.edges[j, i] = 1.0 * (i == j)


@kernel
def impose(lp: Simplex, count: int, excess: float) -> bool:
    """Lower `row` x by its excess, at least cost. False if the active constraints forbid that."""
    leaving, least = -1, math.inf
    for j in range(count):
        slope = size = 0.0
        for i in range(count):
            term = lp.row[i] * lp.edges[j, i]
            slope, size = slope + term, max(size, abs(term))
        lp.slopes[j] = slope
        if slope < -_LEAST_PIVOT * size - 1e-12 and lp.prices[j] / -slope < least:
            leaving, least = j, lp.prices[j] / -slope
    if leaving < 0:
        return False
    edge, scale = lp.edges[leaving], -1.0 / lp.slopes[leaving]
    for i in range(count):
        edge[i] *= scale
        lp.x[i] += excess * edge[i]
    for j in range(count):
        if j != leaving and lp.slopes[j] != 0.0:
            lp.prices[j] = max(lp.prices[j] + lp.slopes[j] * least, 0.0)
            for i in range(count):
                lp.edges[j, i] += lp.slopes[j] * edge[i]
    lp.prices[leaving] = least
    return True
