"""How a solved power flow stands against the network's voltage and current limits."""

import math

from powerflow.blocks import load_pair
from powerflow.compiled import kernel
from powerflow.grid import Grid
from powerflow.lanes import Floats, spread, store, where

# Rows of the result. Squares, so that the caller takes one root instead of one for each bus.
MIN_VOLTAGE_SQUARED, MAX_VOLTAGE_SQUARED, MAX_LOADING_SQUARED, VOLTAGE_VIOLATED = range(4)
ROWS = 4

# A bus held exactly at its limit is inside it, to whichever side the last digits fall.
MARGIN_PU = 1e-6


@kernel
def survey(grid: Grid, voltage: Floats, result: Floats) -> None:
    lowest, highest, violated = spread(1e30), spread(0.0), spread(0.0)
    for i in range(len(grid.buses)):
        bus = grid.buses[i]
        if bus.max_pu == math.inf:  # an open branch end or a star point, not a bus
            continue
        e, f = load_pair(voltage, i)
        squared = e * e + f * f
        lowest = where(squared < lowest, squared, lowest)
        highest = where(squared > highest, squared, highest)
        low, high = bus.min_pu - MARGIN_PU, bus.max_pu + MARGIN_PU
        violated = where((squared < low * low) | (squared > high * high), spread(1.0), violated)
    loading = spread(0.0)
    for k in range(len(grid.branch_ends)):
        end = grid.branch_ends[k]
        e, f = load_pair(voltage, end.bus)
        u, w = load_pair(voltage, end.other)
        re = end.near.real * e - end.near.imag * f + end.far.real * u - end.far.imag * w
        im = end.near.real * f + end.near.imag * e + end.far.real * w + end.far.imag * u
        squared = re * re + im * im
        loading = where(squared > loading, squared, loading)
    store(result, MIN_VOLTAGE_SQUARED, lowest)
    store(result, MAX_VOLTAGE_SQUARED, highest)
    store(result, MAX_LOADING_SQUARED, loading)
    store(result, VOLTAGE_VIOLATED, violated)
