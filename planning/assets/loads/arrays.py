"""Loads as plain data, and the order in which they are shed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import inline
from montecarlo.timeline import Floats
from planning.assets.arrays import Asset, BySteps
from powerflow.lanes import Lanes, load, spread

LEAST_UNSERVED_KW = 1e-6  # below this, a shortfall is the solvers' rounding


@dataclass(frozen=True)
class Load(Asset):
    """Of power or of heat. Its demand is drawn for each scenario."""

    shed_cost_per_kwh: float | None = None
    essential: bool = True
    priority: int = 0
    heat_node: int = 0


@dataclass(frozen=True)
class Feeder(Load):
    """A share of a load, which can be shed apart. What no feeder takes has the load's key."""

    row: int = 0  # of its load
    share: BySteps = 1.0
    opens: bool = False  # when the microgrid is islanded
    opened_cost_per_kwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class FlexibleLoad(Load):
    max_kw: Floats  # in each step: 0 outside its windows
    window: NDArray[np.intp]  # of each step: the last that has opened
    kwh: Floats  # of each window


class Metered(NamedTuple):
    """A load that a feed gives, under the load's key."""

    scale: float
    mean_kw: float  # once scaled, as is the peak
    peak_kw: float


def rank(demand: Load) -> tuple[bool, int, float]:
    """The lowest goes first: what is not essential, then by priority, then by price."""
    return demand.essential, demand.priority, demand.shed_cost_per_kwh or math.inf


def shedding_order(loads: Sequence[Load]) -> NDArray[np.int64]:
    """The places of the electric loads, the first to go first. Equals go in the study's order."""
    places = [place for place, demand in enumerate(loads) if demand.role != "heat_load"]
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
