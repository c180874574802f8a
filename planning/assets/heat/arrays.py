"""Heat pumps and the heat network as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from montecarlo.timeline import Floats
from planning.assets.arrays import Asset
from planning.assets.heat.cop import AIR, RATING_AIR_C, AirSourceCop, DatasheetCop
from powerflow.lanes import Records


@dataclass(frozen=True)
class HeatPump(Asset):
    """Its row is the electric power that it takes."""

    max_heat_kw: float
    cop: float | AirSourceCop | DatasheetCop
    heat_node: int

    @property
    def follows_air(self) -> bool:
        return isinstance(self.cop, tuple)

    @property
    def rated_cop(self) -> float:
        return float(self.cop.at(RATING_AIR_C) if isinstance(self.cop, tuple) else self.cop)

    def cop_in(self, weather: Mapping[str, Floats]) -> Floats | float:
        """Of the weather's shape, (scenarios, steps), unless it is constant."""
        return self.cop.at(weather[AIR]) if isinstance(self.cop, tuple) else self.cop


class HeatNetwork(NamedTuple):
    nodes: Records
    pipes: Records
    ample_heat_kw: float  # spare heat that covers whatever the pipes could lose
