"""Sampling the bivariate copulas: Gaussian, Student, Clayton, Frank and Gumbel."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from montecarlo.compiled import cached, cached_in_place
from montecarlo.timeline import Floats
from montecarlo.vectorised import Bulk, exp, log, normal_cdf

# Each family's parameter: a correlation for the first two, theta for the rest. The bounds lie
# beyond a Kendall's tau of 0.9 and keep the powers and exponentials in range.
PARAMETER_BOUNDS = {
    "gaussian": (-0.999, 0.999),
    "student": (-0.999, 0.999),
    "clayton": (1e-4, 20.0),
    "frank": (-40.0, 40.0),
    "gumbel": (1.0, 12.0),
}
MAX_DOF = 100
_EDGE = 2.0**-53


@dataclass(frozen=True)
class Copula:
    family: str = "gaussian"
    parameter: float = 0.0
    dof: int | None = None  # Student t only. Whole, so that its CDF has a closed form.

    def __post_init__(self) -> None:
        if self.family not in PARAMETER_BOUNDS:
            raise ValueError(f"the copula family must be one of {', '.join(PARAMETER_BOUNDS)}")
        low, high = PARAMETER_BOUNDS[self.family]
        if not low <= self.parameter <= high:
            raise ValueError(f"the {self.family} parameter must be from {low:g} to {high:g}")
        if self.family == "student" and self.dof not in range(1, MAX_DOF + 1):
            raise ValueError(f"the student family needs dof, a whole number from 1 to {MAX_DOF}")
        if self.family != "student" and self.dof is not None:
            raise ValueError("only the student family has dof; remove it")

    @classmethod
    def from_tau(cls, family: str, tau: float, dof: int | None = None) -> "Copula":
        """The member of a family that has this Kendall's tau."""
        if family in ("clayton", "gumbel") and tau <= 0:
            raise ValueError(
                f"the {family} family has only positive dependence; "
                "raise kendall_tau above 0, or use gaussian, student or frank"
            )
        if family == "clayton":
            return cls(family, max(2 * tau / (1 - tau), PARAMETER_BOUNDS[family][0]), dof)
        if family == "gumbel":
            return cls(family, 1 / (1 - tau), dof)
        if family == "frank":
            return cls(family, _frank_theta(tau), dof)
        return cls(family, math.sin(math.pi * tau / 2), dof)

    def uniform_pairs(self, bulk: Bulk, count: int) -> Floats:
        """Shape (2, scenarios, count)."""
        if self.family == "gaussian":
            return self._correlated(bulk, count, _gaussian)
        if self.family == "student":
            pairs = self._correlated(bulk, count, _correlate)
            _student(
                pairs[0].reshape(-1),
                pairs[1].reshape(-1),
                float(self.parameter),
                int(self.dof or 0),
            )
            return pairs
        sampler, needs = _ARCHIMEDEAN[self.family]
        uniforms = bulk.uniforms(count, needs)
        pairs = np.empty((2, len(uniforms), count))
        sampler(uniforms.reshape(-1), float(self.parameter), *pairs.reshape(2, -1))
        return pairs

    def normal_pairs(self, bulk: Bulk, count: int) -> Floats:
        """The same, with standard normal margins."""
        if self.family == "gaussian":
            return self._correlated(bulk, count, _correlate)
        from scipy.special import ndtri  # slow to import, and most workers never need it

        return ndtri(self.uniform_pairs(bulk, count).clip(_EDGE, 1 - _EDGE))

    def _correlated(self, bulk: Bulk, count: int, kernel: Callable[..., None]) -> Floats:
        normals = bulk.normals(count, 2)
        pairs = np.empty((2, len(normals), count))
        kernel(normals.reshape(-1), float(self.parameter), *pairs.reshape(2, -1))
        return pairs


def _frank_theta(tau: float) -> float:
    from scipy import integrate, optimize

    def tau_of(theta: float) -> float:
        debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
        return 1 - 4 * (1 - debye) / theta

    if abs(tau) < 1e-3:
        return 9 * tau
    return math.copysign(optimize.brentq(lambda x: tau_of(x) - abs(tau), 1e-3, 500), tau)


@cached
def _correlate(normals: Floats, rho: float, first: Floats, second: Floats) -> None:
    rest = math.sqrt(1 - rho * rho)
    for t in range(len(first)):
        first[t], second[t] = normals[2 * t], rho * normals[2 * t] + rest * normals[2 * t + 1]


@cached_in_place
def _gaussian(normals: Floats, rho: float, first: Floats, second: Floats) -> None:
    _correlate(normals, rho, first, second)
    for margin in (first, second):
        for t in range(len(margin)):
            margin[t] = normal_cdf(margin[t])


@cached
def _student(first: Floats, second: Floats, rho: float, dof: int) -> None:
    """From correlated normals, in place. A pair keeps its direction, and its size's quantile."""
    for t in range(len(first)):
        x, y = first[t], second[t]
        squared = max(x * x + (y - rho * x) ** 2 / (1 - rho * rho), _EDGE)
        stretch = math.sqrt(math.expm1(squared / dof) / squared)
        first[t], second[t] = student_cdf(x * stretch, dof), student_cdf(y * stretch, dof)


@cached
def student_cdf(tangent: float, dof: int) -> float:
    """P(T < tangent * sqrt(dof)), by the finite series in the cosine of atan(tangent)."""
    cos_squared = 1 / (1 + tangent * tangent)
    odd = dof % 2
    series, term = 0.0, 1.0
    for k in range(2 + odd, dof + 1, 2):
        series += term
        term *= cos_squared * (k - 1) / k
    if odd:
        return 0.5 + (math.atan(tangent) + tangent * cos_squared * series) / math.pi
    return 0.5 + 0.5 * tangent * math.sqrt(cos_squared) * series


# These go in several short passes, which the processor overlaps better than one long one.


@cached_in_place
def _clayton(uniforms: Floats, theta: float, u: Floats, v: Floats) -> None:
    """The conditional distribution inverted: v^-theta = 1 + u^-theta (w^(-theta/(1+theta)) - 1)."""
    for t in range(len(u)):
        u[t] = uniforms[2 * t]
    for t in range(len(uniforms)):
        uniforms[t] = log(uniforms[t])
    for t in range(len(u)):
        excess = exp(uniforms[2 * t + 1] * (-theta / (1 + theta))) - 1
        v[t] = 1 + exp(-theta * uniforms[2 * t]) * excess
    for t in range(len(u)):
        v[t] = log(v[t]) * (-1 / theta)
    for t in range(len(u)):
        v[t] = exp(v[t])


@cached_in_place
def _frank(uniforms: Floats, theta: float, u: Floats, v: Floats) -> None:
    """By inverting the conditional distribution."""
    for t in range(len(u)):
        u[t], v[t] = uniforms[2 * t], uniforms[2 * t + 1]
    if abs(theta) < 1e-8:
        return
    least = math.exp(-theta)
    for t in range(len(u)):
        rest = (1 - v[t]) * exp(-theta * u[t])
        v[t] = (rest + v[t]) / (rest + v[t] * least)
    for t in range(len(u)):
        v[t] = log(v[t]) * (1 / theta)


@cached_in_place
def _gumbel(uniforms: Floats, theta: float, u: Floats, v: Floats) -> None:
    """(-ln u)^theta and (-ln v)^theta split a sum uniformly; its root is Gamma(1) or Gamma(2)."""
    roots = uniforms[: len(u)]
    for t in range(len(u)):  # the third number counts once in theta times
        u[t], v[t] = uniforms[3 * t], uniforms[3 * t + 1] * min(theta * uniforms[3 * t + 2], 1.0)
    for t in range(len(u)):
        roots[t], v[t] = log(v[t]), 1 - u[t]
    for margin in (u, v):
        for t in range(len(u)):
            margin[t] = log(margin[t]) * (1 / theta)
        for t in range(len(u)):
            margin[t] = roots[t] * exp(margin[t])
        for t in range(len(u)):
            margin[t] = exp(margin[t])


# Each family's sampler, and the uniforms that it needs for a pair, which it overwrites.
_ARCHIMEDEAN: dict[str, tuple[Callable[..., None], int]] = {
    "clayton": (_clayton, 2),
    "frank": (_frank, 2),
    "gumbel": (_gumbel, 3),
}
