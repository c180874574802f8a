"""The factors on a system's prices at any draws, with no system built for those."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from planning.system.prices import Factors


class PriceLevels(NamedTuple):
    """Each factor is linear in each input, and a product over them."""

    means: Mapping[str, float]
    slopes: Mapping[str, Factors]  # by input

    def through(self, key: str, value: float, factors: Factors) -> "PriceLevels":
        """With the slopes that give these factors where this input alone has this value."""
        if not factors:
            return self
        slopes = {part: (f - 1) / (value - self.means[key]) for part, f in factors.items()}
        return self._replace(slopes={**self.slopes, key: slopes})

    def at(self, values: Mapping[str, float]) -> Factors:
        factors: dict[tuple[str, str], float] = {}
        for key, value in values.items():
            for part, slope in self.slopes.get(key, {}).items():
                factors[part] = factors.get(part, 1.0) * (1 + slope * (value - self.means[key]))
        return factors

    def gives(self, values: Mapping[str, float], factors: Factors) -> bool:
        ours = self.at(values)
        return all(
            math.isclose(ours.get(part, 1.0), factors.get(part, 1.0), abs_tol=1e-9)
            for part in {*ours, *factors}
        )
