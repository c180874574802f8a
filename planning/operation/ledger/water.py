"""The water of the plants that have an intake:

river = residual flow + through the turbine + spilled + the reservoir's gain.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.hydro.inflow import Inflow
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Dispatch
from planning.system.arrays import System
from powerflow.lanes import WIDTH

# fmt: off
COLUMNS = (
    Column("river_m3", "river", "With a hydro plant's `flow`, `reservoir_m3`, residual flow or "
           "least flow: the water that reached the intakes."),
    Column("residual_m3", "left in the river", "The part of it that was residual flow."),
    Column("turbined_m3", "through the turbines", "The part that made power."),
    Column("spilled_m3", "spilled", "The part that went over the weirs, floods included."),
    Column("reservoir_change_m3", "change in stored water", "The rest: what the reservoirs hold at "
           "the end, less that at the start."),
    Column("least_reservoir_m3", "least stored water", "The least that they held together."),
)
# fmt: on
_FLOWS = "river", "residual", "turbined", "spilled"


def start_levels_kwh(system: System) -> Floats:
    """By hydro plant and lane."""
    levels = [
        plant.reservoir.start_kwh if plant.reservoir else 0.0
        for plant in system.sources_of("hydro")
    ]
    return np.outer(levels, np.ones(WIDTH))


def _plants(dispatch: Dispatch) -> Iterator[tuple[str, dict[str, Floats], Floats]]:
    """Each one's name, its flows in m3/s, and its storage in m3 before each step and at the end.

    The arrays have a column for each scenario.
    """
    system, window, count = dispatch.system, dispatch.window, dispatch.count
    for plant in system.river_plants:
        inflow, shape = system.inputs.plants[plant.key], (count, window.steps)
        assert isinstance(inflow, Inflow)
        river, taken = (
            np.broadcast_to(m3_s, shape).T
            for m3_s in inflow.flows_m3_s(dispatch.drawn.weather, window)
        )
        turbined = dispatch.flows.kw[:, system.row[plant.key], :count] / inflow.kw_per_m3_s
        stored_m3 = np.zeros((window.steps + 1, count))
        if plant.reservoir:
            stored_m3 = dispatch.water_kwh(plant.key)[:, :count] / inflow.kwh_per_m3
        spilled = taken - turbined - np.diff(stored_m3, axis=0) / (60 * window.step_minutes)
        flows = river, river - taken, turbined, spilled.round(9) + 0.0
        yield plant.name, dict(zip(_FLOWS, flows, strict=True)), stored_m3


def trace_columns(dispatch: Dispatch, k: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with_reservoir = {reservoir.name for reservoir in dispatch.system.reservoirs}
    for name, flows, stored_m3 in _plants(dispatch):
        found |= {f"{name}_{flow}_m3_s": m3_s[:, k] for flow, m3_s in flows.items()}
        found |= {f"{name}_reservoir_m3": stored_m3[1:, k]} if name in with_reservoir else {}
    return found


class WaterMeter:
    def __init__(self) -> None:
        self.columns: dict[str, Any] = {}

    def add(self, dispatch: Dispatch) -> None:
        if not (plants := list(_plants(dispatch))):
            return
        seconds, stored_m3 = 60 * dispatch.window.step_minutes, sum(m3 for *_, m3 in plants)
        # Summed along contiguous rows, so that the order does not depend on the scenarios' count.
        added = {
            f"{flow}_m3": seconds * sum(flows[flow].T.copy().sum(axis=1) for _, flows, _ in plants)
            for flow in _FLOWS
        }
        assert isinstance(stored_m3, np.ndarray)
        added["reservoir_change_m3"] = stored_m3[-1] - stored_m3[0]
        least_m3 = np.minimum(stored_m3.min(axis=0), self.columns.get("least_reservoir_m3", np.inf))
        self.columns = {name: self.columns.get(name, 0.0) + m3 for name, m3 in added.items()}
        self.columns["least_reservoir_m3"] = least_m3
