"""Load growth, PV degradation and price escalation over the project's life."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.streams import Streams
from montecarlo.timeline import Floats
from montecarlo.trend import Trend
from planning.assets.tariffs.arrays import Usage, at_tiers
from planning.system.arrays import System
from planning.system.prices import on_fuel, sources_at_prices


class Trends(NamedTuple):
    outputs: dict[str, Trend]  # of the loads that grow and the PV that degrades, by key
    prices: dict[str, Trend]  # of fuel, tariff and maintenance

    @property
    def is_random(self) -> bool:
        return any(trend.is_random for part in self for trend in part.values())

    def hardest_year(self) -> int:
        """That in which the loads are expected to have grown most against the plants."""
        strain = np.ones(1)
        for key, trend in self.outputs.items():
            strain = strain * trend.expected ** (
                1 if key.startswith("load.") else -key.startswith("pv.")
            )
        return int(strain.argmax()) + 1

    def draw(self, seed: int, scenarios: Sequence[int]) -> tuple[dict[str, Floats], ...]:
        """The outputs and the prices, each of shape (scenarios, years).

        All loads share one error, since what makes one outgrow its forecast lifts the rest.
        """
        streams = Streams(seed, scenarios)
        return (
            {key: trend.draw(streams, "growth") for key, trend in self.outputs.items()},
            {name: trend.draw(streams, f"{name} price") for name, trend in self.prices.items()},
        )


def as_expected(system: System, trends: Trends, year: int) -> System:
    """With the year's expected loads, PV and prices, and so its tariffs' tiers."""
    scales = {key: trend.expected[year - 1 : year] for key, trend in trends.outputs.items()}
    factors = {name: trend.expected[year - 1] for name, trend in trends.prices.items()}
    dearer = sources_at_prices(system, on_fuel(system, factors["fuel"]))
    inputs = system.inputs._replace(scales=scales)
    ties = [at_tiers(tie, Usage.of(inputs)).dearer(factors["tariff"]) for tie in system.ties]
    return dataclasses.replace(dearer, inputs=inputs, ties=ties)
