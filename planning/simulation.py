"""Running a block of scenarios: sample, operate, reduce. This is all that a worker does."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Window
from planning import sizing
from planning.commitment.layout import STEP, Log, new_log, new_state
from planning.commitment.operate import operate
from planning.system.arrays import Metered, System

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
    *sizing.COLUMNS, "operating_cost", "starts", "load_kwh", "renewable_kwh", "unit_kwh",
    *_INTEGRALS, "heat_load_kwh", "boiler_heat_kwh", *_NETWORK_COUNTS, *_EXTREMES,
)  # fmt: skip


def warm_up(system: System) -> None:
    """Run one day here, so that the workers find the kernels compiled."""
    day = dataclasses.replace(system.timeline, days=1)
    simulate_block(system._replace(timeline=day), range(1))


def operate_windows(
    system: System, scenarios: Sequence[int], *, traced: bool = False
) -> Iterator[tuple[dict[str, Floats], Log]]:
    """Each window's weather and log, in turn. The next window overwrites the log."""
    microgrid, rows, count = system.microgrid, system.microgrid.rows, len(scenarios)
    streams = Streams(system.seed, scenarios)
    state = new_state(microgrid, count)
    windows = list(system.timeline.windows(system.seasons))
    space = new_log(microgrid, max(window.steps for window in windows), traced)
    for window in windows:
        log = Log(*(array[: window.steps] for array in space))
        weather: dict[str, Floats] = {}
        for source, names in system.feeds:
            drawn = source.draw(streams, window)
            weather |= {ours: drawn[name] for ours, name in names.items()}
        for first, loads in ((0, system.loads), (rows.heat_loads, system.heat_loads)):
            for row, (key, load) in enumerate(loads.items(), first):
                if isinstance(load, Metered):
                    log.kw[:, row, :count] = load.scale * weather.pop(key).T
                else:
                    own = streams.of(key.removeprefix("heat_"))
                    log.kw[:, row, :count] = load.draw(own, window).T
        for row, plant in enumerate(system.plants, rows.renewables):
            log.kw[:, row, :count] = plant.power_kw(weather, window).T
        operate(microgrid, state, log)
        yield weather, log


def simulate_block(
    system: System,
    scenarios: range,
    watch: Callable[[Window, dict[str, Floats], Log], None] | None = None,
) -> list[dict[str, float]]:
    """A row of results for each scenario. `watch` is shown each window."""
    timeline, rows = system.timeline, system.microgrid.rows
    sizers = [sizing.Sizer(system.sizing, timeline.steps, timeline.step_h) for _ in scenarios]
    totals = _Totals(system)
    windows = timeline.windows(system.seasons)
    for window, (weather, log) in zip(windows, operate_windows(system, scenarios), strict=True):
        if watch:
            watch(window, weather, log)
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
        microgrid, timeline = self._system.microgrid, self._system.timeline
        rows = microgrid.rows
        kwh = (self._kw[:, k] * timeline.step_h).tolist()
        sums = dict(zip(STEP.names or (), self._steps[k].item(), strict=True))
        totals = {
            "operating_cost": sums["operating_cost"],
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
