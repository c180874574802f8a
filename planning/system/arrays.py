"""A study, ready to simulate. Small and plain, because it is sent to every worker."""

from typing import NamedTuple

from montecarlo.samplers import Load
from montecarlo.source import Source
from montecarlo.timeline import Seasons, Timeline
from planning.commitment.layout import Microgrid
from planning.plant import Plant
from planning.sizing import Rule


class Feed(NamedTuple):
    source: Source
    names: dict[str, str]  # a weather quantity's name, or a load's key -> its name in the source


class Metered(NamedTuple):
    """A load that a feed gives, under the load's key."""

    scale: float
    mean_kw: float  # once scaled, as is the peak
    peak_kw: float


class System(NamedTuple):
    seed: int
    timeline: Timeline
    seasons: Seasons
    feeds: list[Feed]
    loads: dict[str, Load | Metered]  # by key, as in load.town
    heat_loads: dict[str, Load | Metered]
    plants: list[Plant]
    microgrid: Microgrid
    sizing: Rule
