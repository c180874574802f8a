"""Running a block of scenarios: sample, operate, reduce. This is all that a worker does."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from planning import sizing
from planning.commitment.layout import STEP, Log, new_log, new_state
from planning.commitment.operate import operate
from planning.drawing import Drawn
from planning.system.arrays import System

# Result column -> the field of a step that it sums over time, counts, or takes the extreme of.
_INTEGRALS = {
    "fuel_kwh": "fuel_kw",
    "curtailed_kwh": "curtailed_kw",
    "losses_kwh": "losses_kw",
    "reserve_short_kwh": "reserve_short_kw",
    "chp_heat_kwh": "chp_heat_kw",
    "pipe_loss_kwh": "pipe_loss_kw",
    "heat_dumped_kwh": "heat_dumped_kw",
    "heat_unserved_kwh": "heat_unserved_kw",
}
_NETWORK_COUNTS = {
    "voltage_violation_steps": "voltage_violation",
    "loading_violation_steps": "loading_violation",
    "reactive_violation_steps": "reactive_violation",
    "failed_steps": "failed",
}
_EXTREMES = {"min_voltage_pu": np.fmin, "max_voltage_pu": np.fmax, "max_loading_pct": np.fmax}
COLUMNS = (
    *sizing.COLUMNS, "operating_cost", "co2_kg", "starts", "load_kwh", "renewable_kwh", "unit_kwh",
    *_INTEGRALS, "heat_load_kwh", "boiler_heat_kwh", *_NETWORK_COUNTS, *_EXTREMES,
)  # fmt: skip


def operate_windows(
    system: System, scenarios: Sequence[int], *, traced: bool = False
) -> Iterator[tuple[Drawn, Log]]:
    """Each window's draw and log, in turn. The next window overwrites the log."""
    microgrid, drawing, count = system.microgrid, system.drawing, len(scenarios)
    state = new_state(microgrid, count)
    longest = max(window.steps for window in drawing.timeline.windows(drawing.seasons))
    space = new_log(microgrid, longest, traced)
    rows = {key: row for row, key in enumerate([*drawing.loads, *drawing.plants])}
    rows |= {key: row for row, key in enumerate(drawing.heat_loads, microgrid.rows.heat_loads)}
    for window, drawn in drawing.windows(scenarios):
        log = Log(*(array[: window.steps] for array in space))
        for key, kw in (drawn.loads_kw | drawn.plants_kw).items():
            log.kw[:, rows[key], :count] = kw.T
        operate(microgrid, state, log)
        yield drawn, log


def simulate_block(
    system: System,
    scenarios: range,
    watch: Callable[[Drawn], None] | None = None,
) -> list[dict[str, float]]:
    """A row of results for each scenario. `watch` is shown each window."""
    timeline, rows = system.drawing.timeline, system.microgrid.rows
    sizers = [sizing.Sizer(system.sizing, timeline.steps, timeline.step_h) for _ in scenarios]
    totals = _Totals(system)
    for drawn, log in operate_windows(system, scenarios):
        if watch:
            watch(drawn)
        totals.add(log)
        for sizer, battery_kw in zip(sizers, log.kw[:, rows.battery].T.copy(), strict=False):
            sizer.add(battery_kw)
    return [{**sizer.finish(), **totals.of_lane(k)} for k, sizer in enumerate(sizers)]


class _Totals:
    def __init__(self, system: System) -> None:
        self._system = system
        empty = new_log(system.microgrid, 1, traced=False)
        self._kw, self._steps = empty.kw[0], empty.steps[0]
        self._extremes = {name: np.full(len(self._steps), np.nan) for name in _EXTREMES}

    def add(self, log: Log) -> None:
        self._kw += log.kw.sum(axis=0)
        self._steps.view(float)[:] += log.steps.view(float).sum(axis=0)
        for name, extreme in _EXTREMES.items():
            self._extremes[name] = extreme(self._extremes[name], extreme.reduce(log.steps[name]))

    def of_lane(self, k: int) -> dict[str, float]:
        microgrid, timeline = self._system.microgrid, self._system.drawing.timeline
        rows = microgrid.rows
        kwh = (self._kw[:, k] * timeline.step_h).tolist()
        sums = dict(zip(STEP.names or (), self._steps[k].item(), strict=True))
        totals = {
            "operating_cost": sums["operating_cost"],
            "co2_kg": float(self._system.co2_kg_per_kwh @ kwh),
            "starts": int(sums["starts"]),
            "load_kwh": sum(kwh[: rows.renewables], 0.0),
            "renewable_kwh": sum(kwh[rows.renewables : rows.units], 0.0),
            "unit_kwh": sum(kwh[rows.units : rows.battery], 0.0),
            **{name: sums[field] * timeline.step_h for name, field in _INTEGRALS.items()},
            "heat_load_kwh": sum(kwh[rows.heat_loads : rows.boilers], 0.0),
            "boiler_heat_kwh": sum(kwh[rows.boilers :], 0.0),
        }
        if len(microgrid.grid.buses):
            totals |= {name: int(sums[field]) for name, field in _NETWORK_COUNTS.items()}
            totals |= {name: float(values[k]) for name, values in self._extremes.items()}
            if totals["failed_steps"] == timeline.steps:
                totals["losses_kwh"] = np.nan
        return totals
