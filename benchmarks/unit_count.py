"""How the cost of a step grows with the number of units that are free to start and stop."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.side_by_side.rows import TURNS, verdict
from montecarlo.speed.contest import seconds_in_turns, time_ratios
from planning.execution.build import build
from planning.workflows.preparing import load_study
from powerflow.lanes import WIDTH

_DAYS = 20


def block_of(count: int, reserve_pct: float, identical: bool) -> Callable[[], object]:
    """No network or heat; no ramps or minimum times either, which would only narrow the search."""
    rng = np.random.default_rng(count)
    changes: dict[str, Any] = {
        f"{key}.enabled": False
        for key in (
            "network", "wind.wind", "pv.pv", "unit.chp1", "unit.chp2", "unit.gas",
            "heat_load.heat1", "heat_load.heat2",
        )
    }  # fmt: skip
    for i in range(count):
        size, idle, price = (1.0, 1.0, 1.0) if identical else rng.uniform(0.5, 1.5, 3).tolist()
        changes[f"unit.diesel{i}"] = {
            "max_kw": 100 * size,
            "min_kw": 30 * size,
            "cost_per_h": 5 * size * idle,
            "cost_per_kwh": 0.2 + 0.05 * price,
            "cost_per_kw2_h": 1e-4,
            "start_cost": 1.0,
        }
    changes |= {
        "time.days": _DAYS,
        "load.town": {"demand_kw": 55 * count, "sd_pct": 15},
        "strategy.reserve_load_pct": reserve_pct,
    }
    simulation = build(load_study("ieee14", overrides=changes), {}).simulation
    simulation.first_year.warm_up()
    return functools.partial(simulation.run, range(WIDTH))


def main() -> None:
    print("\nmicroseconds a step\nunits  all different  with 15 % reserve  identical")
    for count in (2, 4, 8, 12, 20, 32, 40):
        kinds = (0, False), (15, False), (0, True)
        seconds = seconds_in_turns(
            {str(settings): block_of(count, *settings) for settings in kinds}, 3
        )
        us = [1e6 * min(times_s) / (WIDTH * 96 * _DAYS) for times_s in seconds.values()]
        print(f"{count:5}{us[0]:15.1f}{us[1]:19.1f}{us[2]:11.1f}", flush=True)
    seconds = seconds_in_turns({str(count): block_of(count, 15, False) for count in (20, 4)}, TURNS)
    verdict("20 units with reserve, over 4", time_ratios(*seconds.values()), at_most=30)


if __name__ == "__main__":
    main()
