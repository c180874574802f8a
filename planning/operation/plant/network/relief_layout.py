"""What may move to relieve the network, in which order, and the arrays that the search works in."""

from typing import NamedTuple

import numpy as np

from planning.operation.plant.layout import Microgrid
from planning.operation.shedding import rank
from planning.system.arrays import System
from powerflow import lanes
from powerflow.dual_simplex import Simplex, new_simplex
from powerflow.lane_records import wide_dtype
from powerflow.lanes import Floats, Records

# What a kW or a kvar of each action weighs. They are far apart, so that each is used up in turn.
_TIE, _REACTIVE, _STORE, _UNIT, _SIZED_BATTERY, START = 1e-3, 1e-2, 1.0, 30.0, 100.0, 300.0
_CURTAIL, _POSTPONE, _SHED, _NEXT_CLASS = 3e3, 3e4, 3e5, 10.0
_MOST_CLASSES = 4

# The power in a row; or if `control` is not negative, that source's reactive power. `partner` is
# then the mover of its active power.
MOVER = np.dtype(
    [(name, "i8") for name in ("row", "control", "partner")] + [("up", "f8"), ("down", "f8")]
)
# In kW or kvar: where it was before the relief, where its change counts from, and where it is.
RANGE = wide_dtype(["before", "origin", "now", "low", "high", "up"], ["is_started"])
VARIABLE = np.dtype([("mover", "i8"), ("sign", "f8"), ("most", "f8")])
RELIEF_FIELDS = "relieved", "relief_curtailed_kw", "relief_shed_kw", "relief_cost_per_h"
RELIEVED = wide_dtype(RELIEF_FIELDS)


class Relief(NamedTuple):
    movers: Records  # none unless limits are enforced
    ranges: Records
    # (movers, 2 x buses + 1, WIDTH): for each unit of it, dV, and what the marginal row must add
    effects: Floats
    lane_effects: Floats  # the same, of one lane
    voltage: Floats  # that the LP expects
    change: Floats  # of each mover, from where it is now
    reach_pu: Floats  # by lane: the most that reactive power may change in this round
    variables: Records
    costs: Floats
    is_hopeless: np.ndarray  # by bus, and then by branch end
    lp: Simplex
    steps: Records  # a RELIEVED for each


def new_relief(system: System, microgrid: Microgrid, steps: int, *, is_wanted: bool) -> Relief:
    movers = np.array(_movers(system, microgrid) if is_wanted else [], MOVER)
    count, grid = len(movers), microgrid.grid
    rows = 2 * len(grid.buses) + 1
    return Relief(
        movers=movers,
        ranges=lanes.aligned((count,), RANGE),
        effects=lanes.zeros(count, rows),
        lane_effects=np.zeros((count, rows)),
        voltage=np.zeros(rows),
        change=np.zeros(count),
        reach_pu=np.zeros(lanes.WIDTH),
        variables=np.zeros(2 * count, VARIABLE),
        costs=np.zeros(2 * count),
        is_hopeless=np.zeros(len(grid.buses) + len(grid.branch_ends), bool),
        lp=new_simplex(2 * count),
        steps=lanes.aligned((steps * is_wanted,), RELIEVED),
    )


def _movers(system: System, microgrid: Microgrid) -> list[tuple[int, int, int, float, float]]:
    sources = system.sources_of("unit", "hydro")
    dearest = max([1e-9, *(abs(source.cost[1]) for source in sources)])
    classes = sorted({rank(load) for load in system.loads if load.kind == "load"})
    weights = {
        "wind": (_TIE, _CURTAIL),
        "pv": (_TIE, _CURTAIL),
        "battery": (_STORE if system.battery.has_size else _SIZED_BATTERY,) * 2,
        "storage": (_STORE, _STORE),
        "flexible_load": (_STORE / 2, _POSTPONE),
        "heat_pump": (_STORE, _POSTPONE),
    }
    movers = []
    for row in sorted(set(microgrid.taps["row"].tolist())):
        asset = system.assets[row]
        if asset.kind == "load":
            later = classes.index(rank(asset)) * min(1, _MOST_CLASSES / len(classes))
            up = down = _SHED * _NEXT_CLASS**later
        elif asset.kind == "tie":  # it stops running one way before it runs the other
            up, down = (2 * _TIE, _TIE) if row == system.row[asset.key] else (_TIE, 2 * _TIE)
        elif asset.kind in weights:
            up, down = weights[asset.kind]
        else:  # the cheapest rises first, and the dearest falls first
            price = asset.cost[1] / dearest
            up, down = _UNIT * (1 + price / 2), _UNIT * (1.5 - price / 2)
        movers.append((row, -1, -1, up, down))
    rows = [mover[0] for mover in movers]
    for c, control in enumerate(microgrid.controls):
        if system.assets[control["row"]].kind != "tie":
            movers.append((control["row"], c, rows.index(control["row"]), _REACTIVE, _REACTIVE))
    return movers
