"""Growth and escalation: a quantity in each year, as a multiple of its value in the first."""

from typing import NamedTuple

import numpy as np

from montecarlo.streams import Streams
from montecarlo.timeline import Floats

_LEAST_STEP = 0.01  # a rate that is drawn may not take a quantity to zero


class Trend(NamedTuple):
    rates: Floats  # from each year to the next
    rate_sd: float = 0.0  # of an error in all the rates, drawn once for a scenario
    volatility: float = 0.0  # of a random walk in the logarithm, which leaves the mean as it is

    @property
    def is_random(self) -> bool:
        return bool(self.rate_sd or self.volatility) and len(self.rates) > 0

    @property
    def expected(self) -> Floats:
        """By year, with no error in the rates."""
        return np.cumprod([1.0, *(1 + self.rates)])

    def draw(self, streams: Streams, source: str) -> Floats:
        """Of shape (scenarios, years). Trends that name one source have the same random errors."""
        steps = np.tile(1 + self.rates, (len(streams.scenarios), 1))
        if self.is_random:
            normals = streams.fresh().bulk(source).normals(1 + len(self.rates))
            steps = np.maximum(steps + self.rate_sd * normals[:, :1], _LEAST_STEP)
            steps *= np.exp(self.volatility * normals[:, 1:] - self.volatility**2 / 2)
        return np.cumprod(np.column_stack([np.ones(len(steps)), steps]), axis=1)
