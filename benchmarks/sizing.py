"""Sizing by simulation on four sites: whether the answer holds, and its time and memory.

Each is sized, and then run with that battery on fresh years, and with 15 % less of its energy or of
its power. Time is the ratio to a plain run of the same study with the battery, on one core.
"""

import argparse
import subprocess
import sys
import time
from typing import Any

import gridsizer

MILL = {
    "rated_kw": 200,
    "hub_height_m": 37,
    "availability_pct": 100,
    "air_density_kg_per_m3": 1.225,
}
MOST_PLAIN_RUNS = 5
_GREENSBORO, _SAND_POINT = "pvlib:723170TYA.CSV", "pvlib:703165TY.csv"
SITES: dict[str, dict[str, Any]] = {
    "PV village": {
        "weather.file": _GREENSBORO,
        "load.village": {"shape": "village", "daily_kwh": 600},
        "pv.field": {"rated_kw": 400, "tilt_deg": 35},
    },
    "wind site": {
        "weather.file": _SAND_POINT,
        "load.village": {"shape": "village", "daily_kwh": 1300},
        "wind.mill": MILL,
        "unit.diesel": {"max_kw": 60, "min_kw": 15, "cost_per_kwh": 0.32},
    },
    "diesel with ramps on IEEE 14": {
        "weather.file": _SAND_POINT,
        "network": {"case": "case14", "power_scale": 0.001},
        "load.town": {"demand_kw": 200, "sd_pct": 10},
        "wind.mill": MILL | {"bus": 1},
        "unit.diesel": {
            "max_kw": 320, "min_kw": 60, "ramp_kw_per_min": 1, "cost_per_kwh": 0.3, "bus": 0,
        },
    },
    "weak grid that fails": {
        "weather.file": _GREENSBORO,
        "load.village": {"shape": "village", "daily_kwh": 1300},
        "pv.roof": {"rated_kw": 100, "tilt_deg": 35},
        "tie.grid": {
            "max_import_kw": 110, "price_per_kwh": 0.15, "failures_per_year": 40, "repair_h": 3,
        },
    },
}  # fmt: skip


def held_pct(study: Any, scenarios: int, **shares: float) -> float:
    """Of fresh scenarios, with these shares of the battery's sizes."""
    sizes = {f"battery.{key}": share * getattr(study.battery, key) for key, share in shares.items()}
    fresh = gridsizer.Study(study, **sizes, **{"weather.record_interval": False})
    rows = gridsizer.run(fresh, scenarios=scenarios, seed=study.seed + 1).scenarios
    return float(100 * (rows.unserved_pct <= study.battery.sizing.max_unserved_pct).mean())


def _timed(study: Any, scenarios: int) -> tuple[Any, float]:
    began = time.perf_counter()
    return gridsizer.run(study, scenarios=scenarios, jobs=1), time.perf_counter() - began


def _peak_mb(study: Any, scenarios: int) -> float:
    """In a process of its own."""
    code = (
        f"import gridsizer, resource; gridsizer.run({study!r}, scenarios={scenarios}, jobs=1); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=1000)
    count = parser.parse_args().scenarios
    # First, since a child's peak starts from this process's. The first run fits and compiles.
    _, few, many = (_peak_mb(SITES["PV village"], n) for n in (2, count // 10, count))
    print(f"Peak memory: {few:.0f} MB for {count // 10} scenarios, and {many:.0f} MB for {count}.")
    for name, keys in SITES.items():
        _timed(keys, 2)  # to compile, and to fit the weather
        result, sizing_s = _timed(keys, count)
        chosen, facts = result.recommended, result.summary["sizing"]
        ratio = sizing_s / _timed(chosen, count)[1]
        fresh = [
            held_pct(chosen, count, **smaller)
            for smaller in ({}, {"energy_kwh": 0.85}, {"power_kw": 0.85})
        ]
        print(
            f"{name}: {chosen.battery.energy_kwh:g} kWh and {chosen.battery.power_kw:g} kW, "
            f"against {facts['on_standby']['energy_kwh']:.0f} kWh on standby, in {sizing_s:.0f} s. "
            f"That is {ratio:.1f} plain runs{' MISSED' * (ratio > MOST_PLAIN_RUNS)}. It holds in "
            f"{fresh[0]:.1f} % of fresh years; with less energy in {fresh[1]:.1f}, and with less "
            f"power in {fresh[2]:.1f}.",
            flush=True,
        )


if __name__ == "__main__":
    main()
