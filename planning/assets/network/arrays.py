"""The network as the plant is given it: the grid, and each asset's injection and control."""

from typing import NamedTuple

import numpy as np

from powerflow.grid import Grid, no_grid
from powerflow.lanes import Records

# An asset's injection at a bus: p and q in per unit for each kW in its row, and the part of that
# row's share of the losses which falls to the bus.
TAP = np.dtype([("row", "u4"), ("bus", "u4"), ("p", "f8"), ("q", "f8"), ("part", "f8")], align=True)

# How a source sets its reactive power. All is in per unit.
NO_VARS, HOLDS_VOLTAGE, POWER_FACTOR, VOLT_VAR = range(4)
CONTROL = np.dtype(
    [(name, "i8") for name in ("row", "bus", "mode")]
    + [("unit", "i8")]  # it acts only while row `units + unit` is on; always if negative
    + [(name, "f8") for name in ("voltage_pu", "min_q", "max_q", "most_s", "q_per_p", "full_q")]
    + [("corners_pu", "f8", 4)]
)


class Network(NamedTuple):
    grid: Grid
    taps: Records
    controls: Records  # by bus
    formers: Records  # places among the controls: the first that is on holds its voltage regardless
    base_kva: float

    @classmethod
    def none(cls) -> "Network":
        return cls(no_grid(), np.zeros(0, TAP), np.zeros(0, CONTROL), np.zeros(0, np.int64), 0.0)
