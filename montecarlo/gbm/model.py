"""The `gbm` model: any subset of wind, sun, temperature and loads, by hour and season."""

import dataclasses
import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from montecarlo.gbm.dependence import Copula
from montecarlo.gbm.samplers import Load, Sun, Temperature, Wind
from montecarlo.series import WindProfile, draw_all
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_START, Floats, Seasons, Timeline, Window

# The name of each quantity, and the field of a GbmModel that samples it.
NO_CLIMATES = "a gbm model has no plausible climates; leave out record, or fit a persistent model"
PARTS = {
    "wind_speed_m_s": "wind",
    "ghi_w_m2": "sun",
    "temp_air_c": "temperature",
    "load_kw": "load",
    "heat_kw": "heat",
}


@dataclass(frozen=True)
class GbmModel:
    seasons: Seasons
    wind: Wind | None = None
    sun: Sun | None = None
    temperature: Temperature | None = None
    copulas: tuple[Copula, ...] = ()  # of sun and temperature, one a season; none if independent
    load: Load | None = None
    heat: Load | None = None
    wind_profile: WindProfile = ()

    @property
    def names(self) -> list[str]:
        return [name for name, part in PARTS.items() if getattr(self, part)]

    @property
    def wind_height_m(self) -> float | None:
        return self.wind.height_m if self.wind else None

    @property
    def is_random(self) -> bool:
        spreads = [part.volatility for part in (self.wind, self.sun) if part]
        spreads += [self.temperature.volatility_k] if self.temperature else []
        spreads += [part.sd_kw for part in (self.load, self.heat) if part]
        return any(spread.any() for spread in spreads)

    def only(self, names: Collection[str]) -> "GbmModel":
        unused: dict[str, Any] = {part: None for name, part in PARTS.items() if name not in names}
        return dataclasses.replace(self, **unused)

    def sample(
        self,
        *,
        scenarios: int,
        days: int,
        step_minutes: int = 15,
        seed: int = 0,
        start: dt.date = DEFAULT_START,
        record: int | None = None,
    ) -> dict[str, Floats]:
        """An array of shape (scenarios, steps) for each quantity in the model."""
        if record is not None:
            raise ValueError(NO_CLIMATES)
        timeline = Timeline(start, days, step_minutes)
        rest = dataclasses.replace(self, wind=None)
        drawn = draw_all(rest, seed, range(scenarios), timeline, self.seasons)
        if not self.wind:
            return drawn
        bulk = Streams(seed, range(scenarios)).bulk("wind")  # whole, which saves a copy
        return {"wind_speed_m_s": self.wind.draw(bulk, *timeline.windows(self.seasons))} | drawn

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        """The next window of each scenario in `streams`."""
        drawn = {}
        if self.wind:
            drawn["wind_speed_m_s"] = self.wind.draw(streams.bulk("wind"), window)
        if self.sun or self.temperature:
            copula = self.copulas[window.season] if self.copulas else Copula()
            sun_normals, temperature_normals = copula.normal_pairs(
                streams.bulk("sun"), window.steps
            )
            if self.sun:
                drawn["ghi_w_m2"] = self.sun.from_normals(sun_normals, window)
            if self.temperature:
                drawn["temp_air_c"] = self.temperature.from_normals(temperature_normals, window)
        if self.load:
            drawn["load_kw"] = self.load.draw(streams.bulk("load"), window)
        if self.heat:
            drawn["heat_kw"] = self.heat.draw(streams.bulk("heat"), window)
        return drawn
