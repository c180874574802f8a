"""Load growth, PV degradation and price escalation over the project's life."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.streams import Streams
from montecarlo.timeline import Floats
from montecarlo.trend import Trend
from planning.assets.arrays import Source
from planning.assets.tariffs.arrays import Usage, at_tiers
from planning.system.arrays import System

PRICE_OF_KIND = {"unit": "fuel", "boiler": "fuel", "tie": "tariff"}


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
    sources = [
        dearer_source(source, factors["fuel"]) if source.role in PRICE_OF_KIND else source
        for source in system.sources
    ]
    inputs = system.inputs._replace(scales=scales)
    ties = [at_tiers(tie, Usage.of(inputs)).dearer(factors["tariff"]) for tie in system.ties]
    return dataclasses.replace(system, inputs=inputs, sources=sources, ties=ties)


def at_prices(system: System, factors: Mapping[str, float]) -> System:
    """With these multiples of the prices of some units, boilers and ties, by key."""
    return dataclasses.replace(
        system,
        sources=[
            dearer_source(s, factors[s.key]) if s.key in factors else s for s in system.sources
        ],
        ties=[tie.dearer(factors[tie.key]) if tie.key in factors else tie for tie in system.ties],
    )


def dearer_source(source: Source, factor: float) -> Source:
    if (price := source.fuel_price_per_kwh) is not None:
        rise = (factor - 1) * price
        idle, per_kw, per_kw2 = (
            c + rise * f for c, f in zip(source.cost, source.fuel, strict=True)
        )
        return dataclasses.replace(
            source, cost=(idle, per_kw, per_kw2), fuel_price_per_kwh=factor * price
        )
    idle, per_kw, per_kw2 = source.cost
    return dataclasses.replace(
        source,
        cost=(factor * idle, factor * per_kw, factor * per_kw2),
        start_cost=factor * source.start_cost,
        stop_cost=factor * source.stop_cost,
    )
