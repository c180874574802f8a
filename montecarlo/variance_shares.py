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
    standard = (inputs - centre) / scale
    pairs = [standard[:, i] * standard[:, j] for i, j in itertools.combinations(range(count), 2)]
    pairs = pairs if rows >= _ROWS_A_TERM * (count * degree + len(pairs)) else []

    def powers(values: Floats) -> Floats:
        return values[:, :, None] ** np.arange(1, degree + 1)

    terms = np.column_stack([powers(standard).reshape(rows, -1), *pairs])
    means, spread = terms.mean(axis=0), result - result.mean()
    weights, _, rank, _ = np.linalg.lstsq(terms - means, spread)
    parts, single = (terms - means) * weights, count * degree
    fit = parts.sum(axis=1)
    # Each term also takes up one row's worth of the noise, which is given back.
    noise = np.sum((spread - fit) ** 2) / (rows - 1 - rank)

    def explained(part: Floats, used: int) -> float:
        covariance = float(np.sum(part * fit))
        return covariance - min(used * noise, max(covariance, 0.0))

    total, singles = np.sum(spread**2), parts[:, :single].reshape(rows, count, degree).sum(axis=2)
    of_inputs = np.array([explained(part, degree) for part in singles.T]) / total
    of_pairs = explained(parts[:, single:].sum(axis=1), len(pairs)) / total
    moved = powers((levels - centre) / scale) - means[:single].reshape(count, degree)
    results_at = result.mean() + (moved * weights[:single].reshape(count, degree)).sum(axis=2)
    return Shares(of_inputs, of_pairs, max(1 - of_inputs.sum() - of_pairs, 0.0), results_at)
