"""An exact upper percentile of a stream of values, without keeping them all."""

import math

import numpy as np

from montecarlo.timeline import Floats


class UpperTail:
    """Keeps only the values that could lie at or above the percentile of `most` values."""

    def __init__(self, percent: float, most: int) -> None:
        self._fraction = percent / 100
        self._keep = math.ceil((1 - self._fraction) * most) + 2
        self._parts: list[Floats] = [np.zeros(0)]
        self._held = 0
        self.count = 0

    def add(self, values: Floats) -> None:
        self._parts.append(values)
        self._held += len(values)
        self.count += len(values)
        if self._held > 4 * self._keep:
            largest = np.partition(np.concatenate(self._parts), -self._keep)[-self._keep :]
            self._parts, self._held = [largest], self._keep

    def percentile_and_maximum(self) -> tuple[float, float]:
        """As `numpy.percentile` interpolates; zeros if there were no values."""
        if not self.count:
            return 0.0, 0.0
        ordered = np.sort(np.concatenate(self._parts))
        ranks = np.arange(self.count - len(ordered), self.count)
        value = np.interp(self._fraction * (self.count - 1), ranks, ordered)
        return float(value), float(ordered[-1])
