"""The measures of a backtest in each scenario. This is all that its workers do."""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.river.model import is_river
from montecarlo.timeline import Floats
from planning.execution.simulation import Simulation
from planning.operation.ledger.flows import Dispatch

_WEATHER = ("wind_speed_m_s", "ghi_w_m2", "poa_w_m2", "temp_air_c")
_FIRM_SHARE = 0.5  # of a plant's mean output
_LEAST_FALL = 0.01  # of a river in a day, to count as a recession
_UNSERVED_SHARE, _HALVINGS = 0.001, 24


class Measure(NamedTuple):
    label: str
    # A miss within this passes, as a share or, for `is_difference`, in the measure's own unit.
    # With none, one year says little, and only the spread of the synthetic years counts.
    tolerance: float | None = None
    is_difference: bool = False


MEAN, MEAN_KW = Measure("mean", 0.03), Measure("mean, kW", 0.03)
MEAN_C = Measure("mean", 0.5, is_difference=True)
RAMP_95, RAMP_99 = Measure("P95 ramp, kW", 0.10), Measure("P99 ramp, kW", 0.10)
HOUR = Measure("autocorrelation, 1 h", 0.05, is_difference=True)
DAY = Measure("autocorrelation, 24 h", 0.10, is_difference=True)
LULL, DRAW = Measure("longest lull, h"), Measure("storage draw, kWh")
_EXCEEDED = {pct: Measure(f"exceeded {pct} % of the time", 0.10) for pct in (10, 50, 90)}
_LOWEST = {days: Measure(f"lowest {days}-day mean", 0.10) for days in (7, 30)}
RECESSION = Measure("recession, % a day", 0.10)
RESERVOIR = Measure("reservoir for half the mean, days")
_OF_BATTERY = {
    "power_kw": Measure("power, kW", 0.10),
    "energy_kwh": Measure("event energy, kWh", 0.10),
    "max_energy_kwh": Measure("largest event, kWh"),
    "unserved_kwh": Measure("unserved, kWh"),
    "outage_h": Measure("outage, h"),
}
_SIMULATED_ENERGY = {"energy_kwh": Measure("energy, kWh")}
COST = Measure("operating cost", 0.03)

Row = dict[tuple[str, Measure], float]
Needs = dict[tuple[str, str], Floats]  # by subject and label; a value for each scenario


def measure_block(simulation: Simulation, scenarios: Sequence[int]) -> list[Row]:
    """For each scenario, (subject, measure) -> value."""
    inputs, (series, of_battery, totals) = simulation.system.inputs, _run(simulation, scenarios)
    found, step_h = [], inputs.timeline.step_h
    for k in range(len(scenarios)):
        row: Row = {}
        for subject, each in series.items():
            if is_river(subject):
                measured = river_measures(each[k], step_h)
            else:
                measured = _measures(subject, each[k], step_h, subject in inputs.plants)
            row |= {(subject, measure): value for measure, value in measured.items()}
        row |= {("battery", measure): values[k] for measure, values in of_battery.items()}
        found.append(row | {("units", COST): totals["operating_cost"][k]})
    return found


def needs_block(
    simulation: Simulation, scenarios: Sequence[int], firm_kw: Mapping[str, float]
) -> Needs:
    """The battery's measures, and the storage by which each plant would serve its `firm_kw`."""
    series, of_battery, _ = _run(simulation, scenarios)
    step_h = simulation.system.timeline.step_h
    return {
        (key, "storage need, kWh"): np.array([storage_need_kwh(r, kw, step_h) for r in series[key]])
        for key, kw in firm_kw.items()
    } | {("battery", measure.label): values for measure, values in of_battery.items()}


def _run(
    simulation: Simulation, scenarios: Sequence[int]
) -> tuple[dict[str, Floats], dict[Measure, Floats], dict[str, Floats]]:
    """Each subject's steps, the battery's measures, and all the totals."""
    parts = collections.defaultdict(list)

    def keep(dispatch: Dispatch) -> None:
        drawn = dispatch.drawn
        weather = {name: drawn.weather[name] for name in _WEATHER if name in drawn.weather}
        weather |= {name: flows for name, flows in drawn.weather.items() if is_river(name)}
        for subject, values in (weather | drawn.plants_kw | drawn.loads_kw).items():
            parts[subject].append(values)

    totals = simulation.run(scenarios, [keep]).columns
    names = [name for name in _OF_BATTERY if name in totals]
    if "power_kw" in totals:  # a battery that is being sized serves all the load
        names.remove("unserved_kwh")
    measures = _OF_BATTERY | (_SIMULATED_ENERGY if "least_power_kw" in totals else {})
    series = {subject: np.hstack(windows) for subject, windows in parts.items()}
    return series, {measures[name]: totals[name] for name in names}, totals


def _measures(subject: str, series: Floats, step_h: float, is_plant: bool) -> dict[Measure, float]:
    memory = {HOUR: autocorrelation(series, 1 / step_h), DAY: autocorrelation(series, 24 / step_h)}
    if step_h > 1:
        del memory[HOUR]
    if subject in _WEATHER:
        return {MEAN_C if subject == "temp_air_c" else MEAN: float(series.mean()), **memory}
    p95, p99 = np.percentile(np.abs(np.diff(series, prepend=series[0])), [95, 99])
    found = {MEAN_KW: float(series.mean()), RAMP_95: p95, RAMP_99: p99}
    if not is_plant:
        return found | memory
    if subject.startswith("hydro."):  # its ramps are those of a record by the day
        del found[RAMP_95], found[RAMP_99]
    return found | {LULL: longest_lull_h(series, step_h), DRAW: storage_draw_kwh(series, step_h)}


def river_measures(flows_m3_s: Floats, step_h: float) -> dict[Measure, float]:
    """All are of its daily means. The reservoir is in days of the mean flow."""
    daily = flows_m3_s.reshape(-1, round(24 / step_h)).mean(axis=1)
    mean, total = float(daily.mean()), np.append(0, daily.cumsum())
    found = {MEAN: mean}
    found |= {measure: float(np.percentile(daily, 100 - pct)) for pct, measure in _EXCEEDED.items()}
    for days, measure in _LOWEST.items():
        if days <= len(daily):
            found[measure] = float((total[days:] - total[:-days]).min()) / days
    is_falling = daily[1:] < (1 - _LEAST_FALL) * daily[:-1]
    falls = 1 - daily[1:][is_falling] / daily[:-1][is_falling]
    found[RECESSION] = 100 * float(np.median(falls)) if len(falls) else 0.0
    return found | {RESERVOIR: float(_drawn_down(daily).max()) / mean if mean else 0.0}


def autocorrelation(series: Floats, steps: float) -> float:
    lag, centred = max(1, round(steps)), series - series.mean()
    variance = centred @ centred
    return float(centred[lag:] @ centred[:-lag] / variance) if variance > 1e-12 else 1.0


def storage_draw_kwh(power_kw: Floats, step_h: float) -> float:
    """The 95th percentile of how far a store is drawn down, to hold half the mean output."""
    return float(np.percentile(_drawn_down(power_kw), 95)) * step_h


def _drawn_down(supply: Floats) -> Floats:
    """What a store lacks after each step, if it holds the supply up to half its mean."""
    short = np.cumsum(_FIRM_SHARE * supply.mean() - supply)
    return short - np.minimum.accumulate(short.clip(max=0))


def longest_lull_h(power_kw: Floats, step_h: float) -> float:
    """The longest time in which the output of the last 24 hours stays below half the mean."""
    day = round(24 / step_h)
    total = np.append(0, np.cumsum(power_kw))
    is_lull = total[day:] - total[:-day] < _FIRM_SHARE * power_kw.mean() * day
    ends = np.flatnonzero(~np.pad(is_lull, 1))
    return float(np.diff(ends).max() - 1) * step_h


@cached
def storage_need_kwh(power_kw: Floats, load_kw: float, step_h: float) -> float:
    """The least lossless store, full at the start, that leaves 0.1 % of a steady load unserved."""
    load_kwh = load_kw * step_h * len(power_kw)
    low_kwh, high_kwh = 0.0, load_kwh
    for _ in range(_HALVINGS):
        size_kwh = stored_kwh = (low_kwh + high_kwh) / 2
        short_kwh = 0.0
        for kw in power_kw:
            stored_kwh = min(size_kwh, stored_kwh + (kw - load_kw) * step_h)
            short_kwh, stored_kwh = short_kwh - min(stored_kwh, 0.0), max(stored_kwh, 0.0)
        if short_kwh <= _UNSERVED_SHARE * load_kwh:
            high_kwh = size_kwh
        else:
            low_kwh = size_kwh
    return high_kwh
