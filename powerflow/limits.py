"""How a solved power flow stands against the network's voltage and current limits."""

import math

from montecarlo.compiled import inline
from powerflow.blocks import load_pair
from powerflow.grid import Grid
from powerflow.lanes import Floats, Lanes, Mask, spread

# A bus held exactly at its limit is inside it, to whichever side the last digits fall.
MARGIN_PU = 1e-6


@inline
def survey(grid: Grid, voltage: Floats) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """The lowest and highest voltage, the highest loading, and where a voltage is out of limits."""
    lowest, highest, violated = spread(1e30), spread(0.0), spread(False)
    for i in range(len(grid.buses)):
        bus = grid.buses[i]
        if bus.max_pu == math.inf:  # an open branch end or a star point, not a bus
            continue
        e, f = load_pair(voltage, i)
        squared = e * e + f * f
        lowest, highest = min(lowest, squared), max(highest, squared)
        low, high = bus.min_pu - MARGIN_PU, bus.max_pu + MARGIN_PU
        violated |= (squared < low * low) | (squared > high * high)
    loading = spread(0.0)
    for k in range(len(grid.branch_ends)):
        end = grid.branch_ends[k]
        e, f = load_pair(voltage, end.bus)
        u, w = load_pair(voltage, end.other)
        re = end.near.real * e - end.near.imag * f + end.far.real * u - end.far.imag * w
        im = end.near.real * f + end.near.imag * e + end.far.real * w + end.far.imag * u
        loading = max(loading, re * re + im * im)
    return math.sqrt(lowest), math.sqrt(highest), math.sqrt(loading), violated
