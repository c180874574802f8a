"""A study, ready for unit commitment. Small and plain, because it is sent to every worker."""

from typing import NamedTuple

from montecarlo.timeline import Floats
from planning.commitment.layout import Microgrid
from planning.drawing import Drawing
from planning.sizing import Rule


class System(NamedTuple):
    drawing: Drawing
    microgrid: Microgrid
    sizing: Rule
    co2_kg_per_kwh: Floats  # of each row of the log
