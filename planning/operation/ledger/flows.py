"""The power flows of one window of time in a block of scenarios: available, and dispatched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.timeline import Floats, Window
from planning.assets.arrays import BySteps, at
from planning.system.arrays import System
from planning.system.scenario_inputs import Drawn
from powerflow import lanes
from powerflow.lanes import Records, wide_dtype

SITE_POWERS = (
    "dumped_kw", "losses_kw", "chp_heat_kw", "pipe_loss_kw", "heat_dumped_kw", "heat_unserved_kw",
)  # fmt: skip
SITE = wide_dtype(["stored_kwh", *SITE_POWERS])  # the state of charge is that at the step's end


class Flows(NamedTuple):
    """The first axis is the step, and the last the scenario's lane. At every step,

    sources + import - export + discharge - charge = load served + heat pumps + losses + dumped.

    A reservoir's row is offered its inflow. The plant leaves in it, as what was available, its
    output and the overflow that the turbine could have passed.
    """

    available_kw: Floats  # by row: a load's demand, or a source's or tie's limit; 0 while failed
    kw: Floats  # by row. Loads, wind, PV and hydro come filled with all that is available
    on: Floats  # by unit: 1 while it runs, or the share of its idle cost and fuel that it incurs
    site: Records
    stored_kwh: Floats  # at the step's end, by store besides the battery
    water_kwh: Floats  # likewise, by hydro plant; none unless one has a reservoir
    cop: Floats  # by heat pump

    @classmethod
    def empty(cls, system: System, steps: int) -> "Flows":
        rows = system.rows
        by_row = (lanes.zeros(steps, n) for n in (rows.end, rows.end, rows.hydro - rows.units))
        stored_kwh = lanes.zeros(steps, len(system.stores))
        water_kwh = lanes.zeros(steps, (rows.ties - rows.hydro) * bool(system.reservoirs))
        cop = lanes.zeros(steps, len(system.heat_pumps))
        cop[:] = np.reshape([pump.rated_cop for pump in system.heat_pumps], (-1, 1))
        return cls(*by_row, lanes.aligned((steps,), SITE), stored_kwh, water_kwh, cop)  # type: ignore[call-arg]


@dataclass
class Dispatch:
    """A kernel works on `flows`. In Python, the methods take and give (steps, scenarios).

    The arrays are used again for the next window: what the plant writes once, it always must.
    """

    system: System
    window: Window
    drawn: Drawn
    count: int  # of scenarios
    flows: Flows
    starts_kwh: Floats  # before the first step: the battery's state of charge, then the stores'
    water_starts_kwh: Floats  # likewise, by hydro plant
    was_on: Any = None  # whether each unit ran then, which the ledger adds
    series: dict[str, Any] = field(default_factory=dict)  # further columns for a trace
    buses: Floats | None = None  # (steps, scenarios, 4 x buses): P and Q of each, then e and f
    spare_kw: Any = None  # by step and lane, if the battery has no size: what more could be had

    def states_kwh(self, key: str) -> Floats:
        """A store's state of charge, by lane: before each step, and then at the end."""
        j, flows = self.system.row[key] - self.system.rows.battery, self.flows
        ends_kwh = flows.stored_kwh[:, j - 1] if j else flows.site["stored_kwh"]
        return np.vstack([self.starts_kwh[j], ends_kwh])

    def water_kwh(self, key: str) -> Floats:
        """What a reservoir holds, in the same way."""
        j = self.system.hydro_place(key)
        return np.vstack([self.water_starts_kwh[j], self.flows.water_kwh[:, j]])

    def available_kw(self, *keys: str) -> Floats:
        """The sum over these assets, or kinds of asset."""
        rows = [*self.system.rows_of(*keys), *(self.system.row[k] for k in keys if "." in k)]
        return self.flows.available_kw[:, rows].sum(axis=1)[:, : self.count]


def availability(system: System, window: Window, drawn: Drawn) -> Iterator[tuple[int, BySteps]]:
    """Each row, and its available power: one number, one for each step, or (scenarios, steps)."""
    sampled_kw = drawn.loads_kw | drawn.plants_kw
    limits_kw = [(system.row[s.key], s.key, at(s.max_kw, window.span)) for s in system.sources]
    for tie in system.ties:
        row = system.row[tie.key]
        limits_kw += [(row, tie.key, tie.max_import_kw), (row + 1, tie.key, -tie.max_export_kw)]
    yield from ((system.row[key], kw) for key, kw in sampled_kw.items())
    for row, key, kw in limits_kw:
        if key not in sampled_kw:
            yield row, np.where(drawn.down[key], 0.0, kw) if key in drawn.down else kw


def offer(system: System, window: Window, drawn: Drawn, flows: Flows) -> None:
    """Fill in what is available, and serve or take all of it where that is the default."""
    for j, pump in enumerate(system.heat_pumps):
        if pump.follows_air:
            cop = np.transpose(pump.cop_in(drawn.weather))
            flows.cop[:, j, : cop.shape[1]] = cop
    for row, kw in availability(system, window, drawn):
        is_taken = system.assets[row].role in ("load", "renewable", "hydro", "heat_load")
        if np.ndim(kw) == 2:
            _lay(np.ascontiguousarray(kw), flows.available_kw, flows.kw, row, is_taken)
            continue
        if is_taken:
            flows.kw[:, row] = np.reshape(kw, (-1, 1))
        if np.ndim(kw) or flows.available_kw[-1, row, 0] != kw:  # or else it is there already
            flows.available_kw[:, row] = np.reshape(kw, (-1, 1))


@cached
def _lay(by_scenario: Floats, available_kw: Floats, kw: Floats, row: int, is_taken: bool) -> None:
    """available_kw[:, row, :count] = by_scenario.T, a cache line at a time."""
    for t in range(by_scenario.shape[1]):
        for k in range(len(by_scenario)):
            available_kw[t, row, k] = by_scenario[k, t]
        if is_taken:
            for k in range(kw.shape[2]):
                kw[t, row, k] = available_kw[t, row, k]
