"""Even draws of inputs for each scenario: a scrambled Sobol sequence and a Gaussian copula."""

import functools
import math

import numpy as np
import scipy

from montecarlo.timeline import Floats

_GROUP, _FEWEST = 16, 256
_STREAM = 0x756E63  # apart from the weather's streams of the same seed
_ROUNDING = 1e-9


def copula_factor(rank_correlations: Floats) -> Floats:
    """The Cholesky factor of the normals that have these Spearman correlations.

    r = 2 sin(pi rho / 6). Raises LinAlgError if they cannot all hold.
    """
    normal = 2 * np.sin(np.pi * rank_correlations / 6)
    factor = np.linalg.cholesky(normal + _ROUNDING * np.eye(len(normal)))
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def quantiles(seed: int, factor: Floats, scenario: int) -> Floats:
    """For each input, between 0 and 1. They do not depend on the number of scenarios."""
    count = max(_FEWEST, 2 ** int(scenario).bit_length())
    return scipy.special.ndtr(factor @ _normals(seed, len(factor), count)[scenario])


@functools.lru_cache(maxsize=8)
def _normals(seed: int, inputs: int, count: int) -> Floats:
    """Shuffled within groups, since a Sobol point follows its number's last bits, as do the year
    of a replay and the climate. Any 16, 32, 64... first scenarios stay even.
    """
    scrambling, shuffling = np.random.default_rng([seed, _STREAM]).spawn(2)
    points = scipy.stats.qmc.Sobol(inputs, rng=scrambling).random_base2(int(math.log2(count)))
    order = shuffling.random((count // _GROUP, _GROUP)).argsort(axis=1)
    order += np.arange(0, count, _GROUP)[:, None]
    return scipy.special.ndtri(points[order.ravel()] + 2.0**-31)
