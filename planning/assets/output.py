"""A renewable plant whose output comes from a file."""

from collections.abc import Mapping
from typing import NamedTuple

from montecarlo.timeline import Floats, Window


class ScaledOutput(NamedTuple):
    name: str  # among a scenario's weather, as in pv.NAME.output
    scale: float  # the plant's rating over that of the plant in the file

    @property
    def needs(self) -> list[str]:
        return [self.name]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        return self.scale * weather[self.name]
