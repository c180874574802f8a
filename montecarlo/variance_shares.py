"""The shares of a result's variance that are due to each of its inputs, by regression.

The result is fitted as a sum of a polynomial f_i of each input, and of the products of pairs.

    share_i = cov(f_i, the whole fit) / var(result)

For independent inputs that is Sobol's first-order index. Correlated ones divide what they have in
common, as in the analysis of covariance of Li and Rabitz (2010), so a share may be negative.
"""

import itertools
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats

_MOST_DEGREE, _ROWS_A_TERM, _FEWEST_ROWS_A_TERM = 4, 12, 4
_INSEPARABLE = 0.1  # inputs whose correlation is above about 0.98 share their effect equally
_ROUNDING = 1e-9


class Shares(NamedTuple):
    """`of_inputs`, `of_pairs` and `unexplained` add up to 1."""

    of_inputs: Floats
    of_pairs: float
    unexplained: float
    results_at: Floats  # (levels, inputs): the mean result if that input alone were at that level


def fewest_rows(inputs: int) -> int:
    return _FEWEST_ROWS_A_TERM * (inputs + 1)


def shares(inputs: Floats, result: Floats, levels: Floats) -> Shares:
    """`inputs` are (rows, inputs), and `levels` are (levels, inputs). All of them vary."""
    (rows, count), centre, scale = inputs.shape, inputs.mean(axis=0), inputs.std(axis=0)
    degree = int(np.clip(rows // (_ROWS_A_TERM * count), 1, _MOST_DEGREE))
    standard, spread = (inputs - centre) / scale, result - result.mean()

    def powers(values: Floats) -> Floats:
        return values.T[:, :, None] ** np.arange(1, degree + 1)

    # Each input's terms are made orthonormal, so that only what inputs have in common is collinear.
    means = powers(standard).mean(axis=1, keepdims=True)
    bases = [_basis(terms) for terms in powers(standard) - means]
    singles = np.hstack(
        [terms @ b for terms, b in zip(powers(standard) - means, bases, strict=True)]
    )
    weights = np.linalg.lstsq(singles, spread, rcond=_INSEPARABLE)[0]
    weights = np.split(weights, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    polynomials = np.array([basis @ w for basis, w in zip(bases, weights, strict=True)])[:, :, None]
    parts = ((powers(standard) - means) @ polynomials)[..., 0]
    results_at = result.mean() + ((powers((levels - centre) / scale) - means) @ polynomials)[..., 0]

    pairs = [standard[:, i] * standard[:, j] for i, j in itertools.combinations(range(count), 2)]
    pairs = pairs if rows >= _ROWS_A_TERM * (count * degree + len(pairs)) else []
    terms = np.column_stack([np.ones(rows), singles, *pairs])
    best, _, rank, _ = np.linalg.lstsq(terms, spread)
    # Each term also takes up one row's worth of the noise, which is given back.
    noise, total = np.sum((spread - terms @ best) ** 2) / (rows - rank), np.sum(spread**2)
    covariances = (parts * parts.sum(axis=0)).sum(axis=1)
    of_inputs = (covariances - covariances.clip(0, degree * noise)) / total
    unexplained = min(noise * (rows - 1) / total, 1 - of_inputs.sum())
    return Shares(of_inputs, 1 - of_inputs.sum() - unexplained, unexplained, results_at.T)


def _basis(terms: Floats) -> Floats:
    """What makes these terms orthonormal. An input with few values has fewer of them."""
    _, sizes, directions = np.linalg.svd(terms, full_matrices=False)
    is_real = sizes > _ROUNDING * sizes[0]
    return directions[is_real].T / sizes[is_real]
