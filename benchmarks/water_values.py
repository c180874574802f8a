"""What the default controller's water values earn, against rules and against perfect foresight.

    python -m benchmarks.water_values

Each site is `hydro-village` with some keys changed. A cost is that of a year's running, with lost
load. Equipment has no price, so no controller weighs its wear.
"""

from typing import Any

import gridsizer
from planning.workflows.preparing import load_study

SCENARIOS = 4
RULES = "load_following", "cycle_charging", "commitment"
PLAIN: dict[str, Any] = {"economics.lost_load_cost_per_kwh": 2, "weather.record_interval": False}
PLAIN |= {"economics.years": 1, "economics.discount_rate_pct": 0}
PLAIN |= {"baseline.enabled": False, "scenarios": SCENARIOS}
PLAIN |= {"battery.capital.cost_per_kwh": 0, "unit.diesel.capital": None}
NO_DIESEL = {"unit.diesel.enabled": False, "hydro.weir.min_flow_pct": 0}
SMOOTH = NO_DIESEL | {"unit.smooth.max_kw": 80, "unit.smooth.cost_per_kwh": 0.35}
# With a stated level, water that four scenarios happen to draw down is paid for.
SEASONAL = {
    "hydro.weir.initial_level_pct": 50,
    "hydro.weir.reservoir_m3": 500_000,
    "load.village.daily_kwh": 1200,
}
TIE = {"max_import_kw": 100, "price_per_kwh": [0.08] * 17 + [0.3] * 5 + [0.08] * 2}
LARGE = {"battery.energy_kwh": 300, "battery.power_kw": 60, "pv.field.rated_kw": 150}
SITES: dict[str, dict[str, Any]] = {
    "as bundled": {},
    "no pond": {"hydro.weir.reservoir_m3": 0},
    "no battery": {"battery.enabled": False},
    "300 kWh of battery, and 150 kW of PV": LARGE,
    "a reservoir of 500,000 m3, and half as much load again": SEASONAL,
    "no idle fuel, least output or least flow": SMOOTH,
    "the same, with 300 kWh and 150 kW": SMOOTH | LARGE,
    "the same, with the large reservoir and a diesel of 30 kW": (
        SEASONAL | SMOOTH | {"unit.smooth.max_kw": 30}
    ),
    "a tie with a dear evening, and no diesel": NO_DIESEL | {"tie.grid": TIE},
}


def cost(kind: str, keys: dict[str, Any]) -> float:
    study = load_study("hydro-village", overrides=PLAIN | keys | {"strategy.kind": kind})
    rows = gridsizer.run(study, jobs=1).scenarios
    running = rows.optimal_cost if kind == "lp" else rows.running_cost
    return float((running + rows.lost_load_cost).mean())


if __name__ == "__main__":
    print("| site | default | best rule | the LP's optimum |\n| --- | --- | --- | --- |")
    for name, keys in SITES.items():
        default, others = cost("predictive", keys), [min(cost(kind, keys) for kind in RULES)]
        if "hydro.weir.initial_level_pct" not in keys:  # to which the LP would have to come back
            others.append(cost("lp", keys))
        shares = [f"{100 * (other / default - 1):+.1f} %" for other in others]
        print(f"| {name} | {default:,.0f} |", " | ".join([*shares, ""][:2]), "|", flush=True)
