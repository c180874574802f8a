"""What each kind of uncertain input adds to a run, as a ratio to the same study with none.

python -m benchmarks.uncertain_inputs [SCENARIOS]
"""

import sys
import time
from typing import Any

import gridsizer

_AROUND = {"uniform": [0.85, 1.15], "relative": True}
_INPUTS = {
    "capital costs": "*.*.capital.cost_per_kw",
    "the fuel's price": "unit.*.fuel_cost_per_l",
    "growth": "load.village.growth_pct_per_year",
    "the load's level": "load.village.demand_kw",
    "the battery's efficiency": "battery.round_trip_efficiency",
}


def seconds(scenarios: int, uncertain: dict[str, Any]) -> float:
    study = gridsizer.Study("village-20-years", scenarios=scenarios, uncertain=uncertain)
    start = time.process_time()
    gridsizer.run(study.replace({"economics.years": 11}), jobs=1)
    return time.process_time() - start


def main() -> None:
    scenarios = int(sys.argv[1]) if sys.argv[1:] else 64
    seconds(1, {})  # which compiles, and fits the weather
    plain = seconds(scenarios, {})
    print(f"nothing uncertain: {plain:.1f} s")
    for name, key in _INPUTS.items():
        found = {"uniform": [0.85, 0.95]} if "efficiency" in key else _AROUND
        print(f"{name}: {seconds(scenarios, {key: found}) / plain:.2f} times", flush=True)


if __name__ == "__main__":
    main()
