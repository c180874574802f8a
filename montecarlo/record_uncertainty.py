"""The uncertainty of the weather record: how far a result moves in other plausible climates.

Each scenario is paired with itself, so its own weather cancels. What the scenarios of one climate
have in common is that climate's doing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from montecarlo.persistent.climates import SHARING
from montecarlo.timeline import Floats

_TAIL = 0.05
_LEAST_SCALE = 0.05  # of the rate at the mean
_SLOPES = 12  # that are tried
_MOST_PART = 0.99


class ClimateShift(NamedTuple):
    """A climate changes a value y at the rate `base + slope y`, for a normal length of time.

    So a cost moves by much the same in every scenario, and a rare loss in proportion to itself.
    """

    base: float
    slope: float
    reach: float  # that length, at either end of the 90 % interval

    @classmethod
    def of(cls, fitted: Floats, plausible: Floats) -> "ClimateShift":
        """The same scenarios in the fitted climate and in others, SHARING to each in turn."""
        pairs = np.array([fitted, plausible], float).reshape(2, -1, SHARING)
        pairs = pairs[:, np.isfinite(pairs).all(axis=(0, 2))]
        change = pairs[1] - pairs[0]
        if not change.size or np.abs(change).max() <= 1e-9 * np.abs(pairs).max():
            return cls(0.0, 0.0, 0.0)
        base, slope = _rate(pairs)
        lengths = _lengths(pairs, base, slope)
        reach = special.stdtrit(len(lengths), 1 - _TAIL) * math.sqrt(_common_variance(lengths))
        return cls(base, slope, reach)

    def moved(self, values: Floats, share: float) -> Floats:
        """To the upper end of the interval if `share` is 1, and to the lower if it is -1."""
        length = share * self.reach
        factor = math.expm1(self.slope * length) / self.slope if self.slope else length
        return values + factor * np.maximum(self.base + self.slope * values, 0)


class ShareUncertainty(NamedTuple):
    """For the share of scenarios within a limit, which turns on their ranks alone.

    A scenario's rank, as a normal score, is the sum of its climate's part and its own. That also
    holds where most scenarios lose nothing, and so cannot show how near they came.
    """

    climates_part: float  # of that score's variance
    reach: float  # in standard deviations of the climates, at either end of the 90 % interval

    @classmethod
    def of(cls, fitted: Floats, plausible: Floats) -> "ShareUncertainty":
        """The same scenarios in the fitted climate and in others, SHARING to each in turn."""
        scores = _normal_scores(np.array([fitted, plausible], float)).reshape(2, -1, SHARING)
        change = scores[1] - scores[0]
        if not (change.any() and scores[1].var()):
            return cls(0.0, 0.0)
        correlation = _common_variance(change - change.mean()) / scores[1].var()
        # Ties hide some of it: a part r shows as about kept r + (1 - kept) r^2.
        kept = scores.var()
        part = 2 * correlation / (kept + math.sqrt(kept**2 + 4 * (1 - kept) * correlation))
        return cls(min(part, _MOST_PART), special.stdtrit(len(change), 1 - _TAIL))

    def in_one_climate(self, overall: float, way: int) -> float:
        """From the share over all climates; `way` is 1 for the better end, and -1 for the worse."""
        score = special.ndtri(overall) + way * self.reach * math.sqrt(self.climates_part)
        return float(special.ndtr(score / math.sqrt(1 - self.climates_part)))

    def overall(self, unfavourable: float) -> float:
        """The share over all climates that leaves this share at the unfavourable end."""
        scenario_part = special.ndtri(unfavourable) * math.sqrt(1 - self.climates_part)
        return float(special.ndtr(scenario_part + self.reach * math.sqrt(self.climates_part)))


def _normal_scores(values: Floats) -> Floats:
    """Equal values get the mean score of the ranks that they share."""
    _, places, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    edges = special.ndtri(np.append(0, counts.cumsum()) / values.size)
    density = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    return (-np.diff(density) * values.size / counts)[places]


def _common_variance(changes: Floats) -> float:
    """Of what the scenarios of a climate, which are a row, have in common."""
    products = (changes.sum(axis=1) ** 2 - (changes**2).sum(axis=1)) / (SHARING**2 - SHARING)
    # With few climates it may come out at nothing, though they plainly have some effect.
    return float(max(products.mean(), np.mean(changes**2) / len(products)))


def _lengths(pairs: Floats, base: float, slope: float) -> Floats:
    change = (pairs[1] - pairs[0]) / (base + slope * pairs[0])
    return np.log1p(slope * change) / slope if slope else change


def _rate(pairs: Floats) -> tuple[float, float]:
    """The likeliest line that is no steeper than the sizes of the changes suggest."""
    mean = pairs.mean()

    def likelihood(slope: float) -> float:
        base = 1 - slope * mean
        spread = math.log(np.mean(_lengths(pairs, base, slope) ** 2)) / 2
        return -spread - np.log(base + slope * pairs[1]).mean()

    slope = max(np.linspace(0, _steepest(pairs), _SLOPES).tolist(), key=likelihood)
    return float(1 - slope * mean), slope


def _steepest(pairs: Floats) -> float:
    """Of the line through the changes' sizes, over their mean. It stays above zero.

    It errs on the steep side, since a large change also moves the level that it is set against.
    """
    levels, sizes = pairs.mean(axis=0).ravel(), np.abs(pairs[1] - pairs[0]).ravel()
    centred, sizes = levels - levels.mean(), sizes / sizes.mean()
    squares = centred @ centred
    if not (slope := centred @ sizes / squares if squares else 0.0):
        return 0.0
    error_squared = np.mean((sizes - 1 - slope * centred) ** 2) / squares
    slope *= max(0.0, 1 - error_squared / slope**2)
    furthest = levels.mean() - pairs.min() if slope > 0 else pairs.max() - levels.mean()
    return math.copysign(min(abs(slope), (1 - _LEAST_SCALE) / furthest), slope)
