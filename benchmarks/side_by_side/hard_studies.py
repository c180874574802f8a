"""Studies that are harder than ieee14: heat that binds, and outages that are rare."""

import functools
import time

import pandas as pd

import gridsizer
from benchmarks.side_by_side.rows import TURNS, verdict
from montecarlo.speed.contest import Spread, seconds_in_turns, time_ratios
from planning.execution.build import build
from planning.results.statistics import mean_of
from planning.workflows.preparing import load_study
from powerflow.lanes import WIDTH

_HEAT_ALL_DAY = {"heat_load.heat1.demand_kw": 1300, "heat_load.heat2.demand_kw": 900}
_EXACT = {"outage_h": 9.394, "unserved_kwh": 1_176_300}
_BATTERY: dict[str, object] = {  # under commitment, which keeps it full for a shortfall
    "strategy.kind": "commitment",
    "battery": {"enabled": True, "power_kw": 100_000, "energy_kwh": 400_000},
}
_WIND: dict[str, object] = {
    "weather.wind": {"mean_m_s": 7, "volatility": 0.5, "height_m": 100},
    "wind.farm": {"rated_kw": 400_000, "hub_height_m": 100},
}


def heat_binding() -> None:
    runs = {}
    for name, changes in (("plain", {}), ("heat", _HEAT_ALL_DAY)):
        simulation = build(load_study("ieee14", overrides=changes), {}).simulation
        runs[name] = functools.partial(simulation.run, range(WIDTH))
        runs[name]()
    seconds = seconds_in_turns(runs, TURNS)
    print("\nA step of ieee14 with its heat load above the units' least output all day")
    verdict("times as long", time_ratios(seconds["heat"], seconds["plain"]), at_most=1.5)


def rare_outages() -> None:
    """The time to reach an interval is that of a scenario times the variance of its estimate."""
    for kind in ("load_following", "commitment"):
        rows, _ = _timed({"strategy.kind": kind}, 4000)
        print(f"\nrts79 under {kind}, {len(rows):,} years")
        for name, exact in _EXACT.items():
            found, error = rows[name].mean(), rows[name].sem()
            print(
                f"  {name}: {found:,.3f} +- {error:,.3f}, {(found - exact) / error:+.1f} errors off"
            )
    studies: dict[str, dict[str, object]] = {
        "rts79": {},
        "with a battery": _BATTERY,
        "and wind": _BATTERY | _WIND,
    }
    for title, changes in studies.items():
        sooner: dict[str, list[float]] = {name: [] for name in _EXACT}
        for seed in range(3):
            plain, plain_s = _timed(changes | {"seed": seed}, 480)
            rows, own_s = _timed(changes | {"seed": seed, "variance_reduction": True}, 480)
            for name, found in sooner.items():
                narrower = _width(plain, name) / max(_width(rows, name), 1e-300)
                found.append(min(narrower, 1e9) ** 2 * plain_s / own_s)
        print(f"\nControl variates, {title}: a scenario takes {own_s / plain_s:.2f} times as long")
        for name, found in sooner.items():
            print(f"  {name}: {mean_of(rows, name).value:,.3f}")
            if min(found) > 1e12:
                print("  => exact, to rounding")
                continue
            verdict("times sooner to the same interval", Spread.of(found), at_least=5)


def _timed(changes: dict[str, object], scenarios: int) -> tuple[pd.DataFrame, float]:
    study, began = load_study("rts79", overrides=changes), time.perf_counter()
    return gridsizer.run(study, scenarios=scenarios, jobs=1).scenarios, time.perf_counter() - began


def _width(rows: pd.DataFrame, name: str) -> float:
    _, low, high = mean_of(rows, name)
    return (high or 0.0) - (low or 0.0)
