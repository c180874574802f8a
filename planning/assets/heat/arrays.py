"""Heat pumps and the heat network as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

from planning.assets.arrays import Asset
from powerflow.lanes import Records


@dataclass(frozen=True)
class HeatPump(Asset):
    """Its row, and its limit, are the electric power that it takes."""

    max_kw: float
    cop: float
    heat_node: int


class HeatNetwork(NamedTuple):
    nodes: Records
    pipes: Records
    ample_heat_kw: float  # spare heat that covers whatever the pipes could lose
