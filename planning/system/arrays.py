"""A study, ready to simulate. Small and plain, because it is sent to every worker."""

from typing import NamedTuple

from montecarlo.model import GbmModel
from montecarlo.samplers import Load
from montecarlo.timeline import Timeline
from planning.commitment.layout import Microgrid
from planning.plant import PvArray, Turbine
from planning.sizing import Rule


class System(NamedTuple):
    seed: int
    timeline: Timeline
    weather: GbmModel
    loads: dict[str, Load]
    heat_loads: dict[str, Load]
    plants: list[Turbine | PvArray]
    microgrid: Microgrid
    sizing: Rule
