"""Fitting the copula families and choosing among them. The one user of `copulas` (BUSL-1.1)."""

import numpy as np
from copulas.bivariate import Clayton, Frank, Gumbel
from scipy import optimize, stats
from statsmodels.distributions.copula.api import GaussianCopula, StudentTCopula

from montecarlo.gbm.dependence import PARAMETER_BOUNDS, Copula
from montecarlo.timeline import Floats

MIN_PAIRS = 30
_DOFS = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
_ARCHIMEDEAN = {"clayton": Clayton, "frank": Frank, "gumbel": Gumbel}


def fit_copula(first: Floats, second: Floats) -> Copula:
    """The family of highest likelihood, each at its maximum, on the ranks of the pairs.

    Student t has a second parameter, and must win by more than 1 (Akaike's rule). Too few pairs,
    or a constant column, say nothing about dependence and give the independent copula.
    """
    if len(first) < MIN_PAIRS or np.ptp(first) == 0 or np.ptp(second) == 0:
        return Copula()
    ranks = stats.rankdata(np.column_stack([first, second]), axis=0) / (len(first) + 1)
    fits = [_fit_family(ranks, family) for family in ("gaussian", *_ARCHIMEDEAN)]
    fits += [_fit_family(ranks, "student", dof) for dof in _DOFS]
    return max(fits, key=lambda fit: fit[0] - (fit[1].family == "student"))[1]


def log_likelihood(copula: Copula, uniforms: Floats) -> float:
    """Of pairs of shape (count, 2)."""
    with np.errstate(all="ignore"):
        if copula.family == "gaussian":
            density = GaussianCopula(copula.parameter).pdf(uniforms)
        elif copula.family == "student":
            density = StudentTCopula(copula.parameter, df=copula.dof).pdf(uniforms)
        else:
            family = _ARCHIMEDEAN[copula.family]()
            family.theta = copula.parameter or 1e-6
            density = family.probability_density(uniforms)
    # Under- and overflow happen only far from the optimum.
    return float(np.log(np.where(np.isfinite(density), density, 0).clip(1e-300)).sum())


def _fit_family(ranks: Floats, family: str, dof: int | None = None) -> tuple[float, Copula]:
    low, high = PARAMETER_BOUNDS[family]
    if family == "frank":
        high = 30.0  # beyond this the library's density loses its digits to cancellation
    best = optimize.minimize_scalar(
        lambda parameter: -log_likelihood(Copula(family, parameter, dof), ranks),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return -best.fun, Copula(family, round(float(best.x), 4), dof)
