"""Pairs of standard normals joined by a copula."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from montecarlo.compiled import cached
from montecarlo.timeline import Floats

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

    def normal_pairs(self, rng: Generator, count: int) -> Floats:
        """Shape (2, count)."""
        pairs = np.empty((2, count))
        if self.family == "gaussian":
            _gaussian(rng, self.parameter, pairs)
            return pairs
        from scipy.special import ndtri  # slow to import, and most workers never need it

        if self.family == "student":
            _student(rng, float(self.parameter), int(self.dof or 0), pairs)
        else:
            sampler = {"clayton": _clayton, "frank": _frank, "gumbel": _gumbel}[self.family]
            sampler(rng, float(self.parameter), pairs)
        return ndtri(pairs.clip(_EDGE, 1 - _EDGE))


def _frank_theta(tau: float) -> float:
    from scipy import integrate, optimize

    def tau_of(theta: float) -> float:
        debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
        return 1 - 4 * (1 - debye) / theta

    if abs(tau) < 1e-3:
        return 9 * tau
    return math.copysign(optimize.brentq(lambda x: tau_of(x) - abs(tau), 1e-3, 500), tau)


@cached
def _gaussian(rng: Generator, rho: float, normals: Floats) -> None:
    rest = math.sqrt(1 - rho * rho)
    for t in range(normals.shape[1]):
        normals[0, t] = rng.standard_normal()
        normals[1, t] = rho * normals[0, t] + rest * rng.standard_normal()


@cached
def _student(rng: Generator, rho: float, dof: int, uniforms: Floats) -> None:
    rest = math.sqrt(1 - rho * rho)
    for t in range(uniforms.shape[1]):
        first = rng.standard_normal()
        second = rho * first + rest * rng.standard_normal()
        chi = math.sqrt(rng.chisquare(dof))
        uniforms[0, t] = student_cdf(first / chi, dof)
        uniforms[1, t] = student_cdf(second / chi, dof)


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


@cached
def _clayton(rng: Generator, theta: float, uniforms: Floats) -> None:
    """By inverting the conditional distribution."""
    for t in range(uniforms.shape[1]):
        u = 1 - rng.random()
        excess = math.expm1(rng.standard_exponential() * theta / (1 + theta))
        uniforms[0, t] = u
        uniforms[1, t] = u * (u**theta + excess) ** (-1 / theta)


@cached
def _frank(rng: Generator, theta: float, uniforms: Floats) -> None:
    """By inverting the conditional distribution."""
    decay = math.exp(-theta)
    for t in range(uniforms.shape[1]):
        u, w = rng.random(), rng.random()
        rest = (1 - w) * math.exp(-theta * u)
        uniforms[0, t] = u
        uniforms[1, t] = (
            w if abs(theta) < 1e-8 else math.log((rest + w) / (rest + w * decay)) / theta
        )


@cached
def _gumbel(rng: Generator, theta: float, uniforms: Floats) -> None:
    """(-ln u)^theta and (-ln v)^theta split a sum uniformly; its root is Gamma(1) or Gamma(2)."""
    for t in range(uniforms.shape[1]):
        radius = rng.standard_exponential()
        if rng.random() * theta < 1:
            radius += rng.standard_exponential()
        split = rng.random()
        uniforms[0, t] = math.exp(-radius * split ** (1 / theta))
        uniforms[1, t] = math.exp(-radius * (1 - split) ** (1 / theta))
