"""The sampled inputs of each scenario: loads, renewable output and failures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from montecarlo.failures import Failures, Flags
from montecarlo.gbm.samplers import Load
from montecarlo.persistent.model import Sampler
from montecarlo.river.model import RiverSampler
from montecarlo.series import Source
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Seasons, Timeline, Window
from planning.assets.loads.arrays import Metered
from planning.assets.weather import Plant

_MOST_HELD_STEPS = 36_000  # a year of quarter hours

FIRST_PILOT = 2**40  # of the scenarios that controllers plan on: far from any study's own


class Feed(NamedTuple):
    source: Source
    names: dict[str, str]  # a weather quantity's name, or a load's key -> its name in the source


class Drawn(NamedTuple):
    """One window. Each array has the shape (scenarios, steps)."""

    weather: dict[str, Floats]
    loads_kw: dict[str, Floats]  # electric, then heat
    plants_kw: dict[str, Floats]
    down: dict[str, Flags]  # of the units and ties that may fail


class ScenarioInputs(NamedTuple):
    """Assets are by key, as in load.town."""

    seed: int
    timeline: Timeline
    seasons: Seasons
    feeds: list[Feed]
    loads: dict[str, Load | Metered]
    heat_loads: dict[str, Load | Metered]
    plants: dict[str, Plant]
    failures: dict[str, Failures]
    elapsed_years: int = 0  # of a life. Each year has its own weather
    scales: Mapping[str, Floats] = {}  # of loads and plants: for each scenario, or one for all
    held: Sequence[tuple[Window, Drawn]] = ()  # unscaled, and perhaps of more assets
    by_scenario: Mapping[int, "ScenarioInputs"] = {}  # at its own draws of the uncertain inputs

    def streams(self, scenarios: Sequence[int]) -> Streams:
        return Streams(self.seed, scenarios, self.elapsed_years)

    def in_climates(self) -> "ScenarioInputs":
        feeds = [
            Feed(
                source.in_climates() if isinstance(source, Sampler | RiverSampler) else source,
                names,
            )
            for source, names in self.feeds
        ]
        return self._replace(feeds=feeds)

    def to_hold(self, scenarios: Sequence[int]) -> list[tuple[Window, Drawn]]:
        """For running these scenarios more than once. Empty if that would take much memory."""
        return list(self._draw(scenarios)) if self.timeline.steps <= _MOST_HELD_STEPS else []

    def windows(self, scenarios: Sequence[int]) -> Iterator[tuple[Window, Drawn]]:
        for window, drawn in self.held or self._draw(scenarios):
            loads_kw = self._scaled(drawn.loads_kw, self.loads | self.heat_loads)
            down = {key: drawn.down[key] for key in self.failures}
            plants_kw = self._scaled(drawn.plants_kw, self.plants)
            yield window, Drawn(drawn.weather, loads_kw, plants_kw, down)

    def _scaled(self, powers_kw: dict[str, Floats], keys: Iterable[str]) -> dict[str, Floats]:
        return {
            key: powers_kw[key] * self.scales[key][:, None]
            if key in self.scales
            else powers_kw[key]
            for key in keys
        }

    def _draw(self, scenarios: Sequence[int]) -> Iterator[tuple[Window, Drawn]]:
        if scenarios[0] in self.by_scenario:  # which pilots are not
            return self._draw_apart(scenarios)
        return self._draw_together(scenarios)

    def _draw_apart(self, scenarios: Sequence[int]) -> Iterator[tuple[Window, Drawn]]:
        each = [
            self.by_scenario[k]._replace(elapsed_years=self.elapsed_years).windows([k])
            for k in scenarios
        ]
        for parts in zip(*each, strict=True):
            windows, drawn = zip(*parts, strict=True)
            yield windows[0], Drawn(*map(_stacked, zip(*drawn, strict=True)))

    def _draw_together(self, scenarios: Sequence[int]) -> Iterator[tuple[Window, Drawn]]:
        streams = self.streams(scenarios)
        for window in self.timeline.windows(self.seasons):
            weather: dict[str, Floats] = {}
            for source, names in self.feeds:
                drawn = source.draw(streams, window)
                weather |= {ours: drawn[name] for ours, name in names.items()}
            loads_kw = {
                key: load.scale * weather.pop(key)
                if isinstance(load, Metered)
                else _parametric_kw(key, load, streams, window)
                for key, load in (self.loads | self.heat_loads).items()
            }
            plants_kw = {
                key: _for_each(plant.power_kw(weather, window), len(scenarios))
                for key, plant in self.plants.items()
            }
            down = {
                key: failures.draw(streams, f"failures.{key}", window)
                for key, failures in self.failures.items()
            }
            yield window, Drawn(weather, loads_kw, plants_kw, down)


def _stacked(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _parametric_kw(key: str, load: Load, streams: Streams, window: Window) -> Floats:
    if not load.sd_kw.any():
        return np.tile(window.day(load.mean_kw), (len(streams.scenarios), window.days))
    return load.draw(streams.bulk(key.removeprefix("heat_")), window)


def _for_each(kw: Floats, scenarios: int) -> Floats:
    return kw if kw.ndim == 2 else np.tile(kw, (scenarios, 1))
