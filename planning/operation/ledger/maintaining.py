"""The maintaining time: how long the battery alone would carry the load, were every tie lost."""

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Dispatch
from planning.system.arrays import System

# fmt: off
COLUMNS = (
    Column("mean_maintaining_min", "mean maintaining time", "With a tie and a battery, under the "
           "LP or with `overload_pct` or `fault_floor_pct`: how long the stored energy would "
           "carry the whole load, over faults that begin at each step."),
    Column("min_maintaining_min", "least maintaining time", "The least of those times."),
    Column("max_maintaining_min", "most maintaining time", "The most of them."),
    Column("mean_over_inverter_kw", "mean load over the inverter", "The load beyond what the "
           "overloaded inverter could carry."),
    Column("max_over_inverter_kw", "most load over the inverter", "The most of that."),
)
# fmt: on


def applies(system: System) -> bool:
    return system.battery.is_usable and bool(system.ties)


def series(system: System, load_kw: Floats, stored_kwh: Floats) -> dict[str, Floats]:
    """For a fault at each step, from the state of charge before it. The scenario repeats."""
    battery, step_h = system.battery, system.timeline.step_h
    usable_kwh = (stored_kwh - battery.emergency_floor_kwh).clip(0)
    used_kwh = np.append(0, np.cumsum(np.maximum(load_kw, 1e-9))) * step_h
    reach_kwh = used_kwh[:-1] + usable_kwh * battery.discharge_efficiency
    rounds, rest_kwh = np.divmod(reach_kwh, used_kwh[-1])
    steps = np.arange(len(used_kwh))
    last_steps = rounds * steps[-1] + np.interp(rest_kwh, used_kwh, steps)
    return {
        "maintaining_min": (last_steps - steps[:-1]) * step_h * 60,
        "over_inverter_kw": (load_kw - battery.emergency_discharge_kw).clip(0),
    }


class Recorder:
    """Takes a block of scenarios a window at a time."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._windows: list[Floats] = []

    def add(self, dispatch: Dispatch) -> None:
        stored_kwh = dispatch.states_kwh("battery")[:-1, : dispatch.count]
        self._windows.append(np.array([dispatch.available_kw("load"), stored_kwh]))

    def columns(self) -> dict[str, list[float]]:
        lanes = np.concatenate(self._windows, axis=1).transpose(2, 0, 1)
        each = [series(self._system.of_lane(k), *lane) for k, lane in enumerate(lanes)]
        parts = (column.name.partition("_") for column in COLUMNS)
        return {
            f"{statistic}_{name}": [getattr(found[name], statistic)() for found in each]
            for statistic, _, name in parts
        }
