"""The order in which loads are shed."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.system.assets import Load
from powerflow.compiled import inline
from powerflow.lanes import Lanes, load, spread

LEAST_UNSERVED_KW = 1e-6  # below this, a shortfall is the solvers' rounding


def rank(demand: Load) -> tuple[bool, int, float]:
    """The lowest goes first: what is not essential, then by priority, then by price."""
    return demand.essential, demand.priority, demand.shed_cost_per_kwh or math.inf


def shedding_order(loads: Sequence[Load]) -> NDArray[np.int64]:
    """The places of the electric loads, the first to go first. Equals go in the study's order."""
    places = [place for place, demand in enumerate(loads) if demand.kind != "heat_load"]
    return np.array(sorted(places, key=lambda place: rank(loads[place])), np.int64)


def cuts_kw(order: Sequence[int], demands_kw: Sequence[Floats], short_kw: Floats) -> list[Floats]:
    """What each load loses of a shortfall. A meter that feeds in is never cut."""
    cuts = list(demands_kw)
    for place in order:
        cut_kw = np.clip(demands_kw[place], 0.0, np.maximum(short_kw, 0.0))
        cuts[place] = np.where(short_kw > LEAST_UNSERVED_KW, cut_kw, 0.0)
        short_kw = short_kw - cuts[place]
    return cuts


@inline
def total_kw(kw: Floats, first: int, end: int) -> Lanes:
    total = spread(0.0)
    for row in range(first, end):
        total += load(kw, row)
    return total
