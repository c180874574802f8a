"""Exceedance levels over many years, from a sample of simulated ones.

What lasts, such as an uncertain input or the error of the weather record, is kept for a whole life.
What chance does within a year is drawn anew in each. So the mean of n years has the variance

    record's + inputs' + a year's / n

and keeps the shape of the sample, which need not be normal. Arrays are by scenario and year.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from montecarlo.timeline import Floats

_SCENARIOS_PER_TERM, _HIGHEST_DEGREE = 10, 3


def can_split(draws: Floats) -> bool:
    """Whether there are enough scenarios to tell the effect of these inputs from chance."""
    count, inputs = draws.shape
    return count >= 2 + 4 * inputs


def lasting_and_yearly(
    values: Floats, draws: Floats, *, is_alone: bool = False
) -> tuple[Floats, Floats]:
    """The part of each value that its scenario's inputs explain, and the part left to chance.

    draws: by scenario and input. With no input, the first part is the mean.

    The first is a polynomial in the draws, fitted by least squares. That also takes up a little of
    the chance, which is taken out again if the quantity `is_alone`. Amounts that will be set
    against each other keep it, since their difference may show an effect that neither does.
    """
    count, centred = len(values), values - values.mean(axis=0)
    basis = _orthonormal_terms(draws)
    fitted, terms = basis @ (basis.T @ centred), basis.shape[1]
    yearly = (centred - fitted) * math.sqrt(count / (count - 1 - terms))
    if is_alone:
        explained, by_chance = (fitted**2).sum(axis=0), terms * yearly.var(axis=0)
        fitted *= np.sqrt((explained - by_chance).clip(0) / np.where(explained > 0, explained, 1))
    return values.mean(axis=0) + fitted, yearly


def _orthonormal_terms(draws: Floats) -> Floats:
    """Every input's line, and as many products of inputs as the scenarios support."""
    varied = draws[:, np.ptp(draws, axis=0) > 0]
    count, inputs = varied.shape
    if not inputs:
        return varied
    scores = (varied - varied.mean(axis=0)) / varied.std(axis=0)
    products = itertools.chain.from_iterable(
        itertools.combinations_with_replacement(range(inputs), degree)
        for degree in range(1, _HIGHEST_DEGREE + 1)
    )
    chosen = itertools.islice(products, max(inputs, count // _SCENARIOS_PER_TERM))
    terms = np.column_stack([scores[:, factors].prod(axis=1) for factors in chosen])
    vectors, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]


def runs_of_years(
    wetness: Floats, lives: int, years: int, correlation: float, rng: np.random.Generator
) -> NDArray[np.intp]:
    """The scenario that stands for each year of each life. In a year, all serve equally often.

    wetness: its normal score has this `correlation` from one year to the next.
    """
    scores = rng.standard_normal((lives, years))
    for year in range(1, years):
        own = math.sqrt(1 - correlation**2) * scores[:, year]
        scores[:, year] = correlation * scores[:, year - 1] + own
    ranks = scores.argsort(axis=0).argsort(axis=0)
    order = np.broadcast_to(wetness.argsort(axis=0, kind="stable"), (len(wetness), years))
    return np.take_along_axis(order, ranks * len(wetness) // lives, axis=0)


def normal_weights(lives: int, effects: int, rng: np.random.Generator) -> Floats:
    """By life and effect. Times some effects, it gives normal shifts with their mean square."""
    half = rng.standard_normal((math.ceil(lives / 2), effects))
    half /= np.sqrt(effects * np.mean(half**2, axis=0))
    return np.vstack([half, -half])[:lives]


def levels(values: Floats, shares: Sequence[float], sample: int, *, more_is_better: bool) -> Floats:
    """The value that is reached or bettered in each share of the outcomes. NaN is the worst.

    sample: the number of simulated scenarios behind the values. A share beyond the worst of them is
        extrapolated from that one and the median, as a straight line on normal probability paper.
    """
    sign = -1 if more_is_better else 1
    ranked, furthest = np.sort(sign * values), 1 - 0.5 / sample  # the best first, and NaN last

    def at(share: float) -> float:
        place = round(share * len(ranked) - 0.5, 9)  # Hazen's plotting position
        below, above = ranked[math.floor(place)], ranked[math.ceil(place)]
        return float(below + place % 1 * (above - below))

    def level(share: float) -> float:
        if share <= furthest or sample == 1:
            return at(min(share, furthest))
        stretch = special.ndtri(share) / special.ndtri(furthest)
        return float(at(0.5) + stretch * (at(furthest) - at(0.5)))

    return sign * np.array([level(share) for share in shares]) + 0.0
