"""The water that reaches a hydro plant's intake, as the power that it could make."""

from collections.abc import Mapping
from typing import NamedTuple

from montecarlo.timeline import Floats, Window


class Inflow(NamedTuple):
    river: str  # its name among a scenario's weather, as in hydro.NAME.flow
    kw_per_m3_s: float

    @property
    def needs(self) -> list[str]:
        return [self.river]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        return weather[self.river] * self.kw_per_m3_s
