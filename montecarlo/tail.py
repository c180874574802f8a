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
        self._held, self._floor = 0, -math.inf
        self.count = 0

    def add(self, values: Floats) -> None:
        self.count += len(values)
        self._parts.append(values.compress(values > self._floor))
        self._held += len(self._parts[-1])
        if self._held > 2 * self._keep:
            largest = np.partition(np.concatenate(self._parts), -self._keep)[-self._keep :]
            self._parts, self._held, self._floor = [largest], self._keep, largest[0]

    def percentile_and_maximum(self) -> tuple[float, float]:
        """As `numpy.percentile` interpolates; zeros if there were no values."""
        if not self.count:
            return 0.0, 0.0
        kept, rank = np.concatenate(self._parts), self._fraction * (self.count - 1)
        below = int(rank) - (self.count - len(kept))
        kept.partition(below)
        low, high = kept[below], kept[below + 1 :].min(initial=kept.max())
        return float(low + rank % 1 * (high - low)), float(kept.max())
