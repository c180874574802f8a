"""Every step of one scenario, found by running it again."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from montecarlo.timeline import Floats
from planning.commitment.layout import NETWORK_FIELDS, STEP, Log, Microgrid
from planning.simulation import operate_windows
from planning.system.arrays import System
from planning.system.build import Built

if TYPE_CHECKING:
    from planning.system.wiring import Wiring


def trace(built: Built, system: System, scenario: int) -> pd.DataFrame:
    windows = operate_windows(system, [scenario], traced=True)
    frames = [_window(built, system.microgrid, drawn.weather, log) for drawn, log in windows]
    frame = pd.concat(frames, ignore_index=True)
    frame.insert(0, "time", system.drawing.timeline.stamps().astype("M8[s]"))
    return frame


def _window(
    built: Built, microgrid: Microgrid, weather: dict[str, Floats], log: Log
) -> pd.DataFrame:
    rows, steps = microgrid.rows, log.steps[:, 0]
    columns = {f"{name}_kw": log.kw[:, row, 0] for row, name in enumerate(built.row_names)}
    for i, name in enumerate(built.row_names[rows.units : rows.battery]):
        columns[f"{name}_on"] = log.on[:, i, 0].astype(int)
    shown = [name for name in STEP.names or () if built.wiring or name not in NETWORK_FIELDS]
    columns |= {name: steps[name] for name in shown}
    columns |= {name: values[0] for name, values in weather.items()}
    if built.wiring:
        buses = np.where(steps["failed"][:, None] > 0, np.nan, log.buses[:, :, 0])
        power, voltage = np.split(np.ascontiguousarray(buses).view(complex), 2, axis=1)
        power = power * microgrid.rules.base_kva
        columns |= _bus_columns(built.wiring, power, np.abs(voltage))
    return pd.DataFrame(columns, copy=True)


def _bus_columns(wiring: "Wiring", power_kva: Any, voltage_pu: Floats) -> dict[str, Floats]:
    """Buses joined by closed switches show their injection once: at the battery, or the first."""
    position, slack = wiring.position, wiring.net.ext_grid.bus.iloc[0]
    shown_at = {position[bus]: bus for bus in [*reversed(position), slack]}
    columns, none = {}, np.zeros(len(power_kva))
    for bus in wiring.net.bus.index:
        i = position.get(bus)
        kva = power_kva[:, i] if i is not None and shown_at[i] == bus else none
        columns[f"bus{bus}_p_kw"], columns[f"bus{bus}_q_kvar"] = kva.real, kva.imag
        columns[f"bus{bus}_vm_pu"] = none * np.nan if i is None else voltage_pu[:, i]
    return columns
