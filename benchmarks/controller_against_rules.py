"""The default controller against the best rule, and against the MILP, on seeded random systems.

python -m benchmarks.controller_against_rules [--milp] [FIRST [END]]
"""

import sys
from typing import Any

import numpy as np

from planning.assessment import annual
from planning.assets.files import Cache
from planning.execution.build import build
from planning.operation.ledger import columns
from planning.workflows.preparing import load_study

MILL = {"hub_height_m": 80, "availability_pct": 100, "air_density_kg_per_m3": 1.225}
DAYS, SCENARIOS = 28, 16
RULES = "load_following", "cycle_charging", "frugal", "full_power", "peak_shaving"
_DAY = [5, 5, 5, 5, 5, 6, 8, 10, 11, 11, 11, 11, 11, 11, 11, 11, 12, 14, 16, 16, 14, 11, 8, 6]
_HEAT = [6, 6, 6, 6, 8, 14, 18, 16, 12, 9, 8, 8, 8, 8, 8, 9, 11, 14, 15, 14, 11, 9, 7, 6]


def random_system(seed: int) -> dict[str, Any]:
    """A mean load of about 100 kW, with two or three units. Most have heat, and a tariff."""
    rng = np.random.default_rng(seed)

    def some(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 3)

    def perhaps(chance: float, keys: dict[str, Any]) -> dict[str, Any]:
        return keys if rng.random() < chance else {}

    def unit(kw: float) -> dict[str, Any]:
        keys = {"max_kw": kw, "min_kw": kw * some(0.1, 0.45), "cost_per_kwh": some(0.12, 0.35)}
        keys |= {"cost_per_h": kw * some(0.01, 0.08), "start_cost": kw * some(0, 0.1)}
        keys |= perhaps(
            0.3, {"min_up_h": int(rng.integers(2, 5)), "min_down_h": int(rng.integers(3))}
        )
        keys |= perhaps(0.2, {"cost_per_kw2_h": some(0.02, 0.08) / kw})
        keys |= perhaps(0.15, {"ramp_kw_per_min": kw * some(0.5, 1) / 60})
        return keys | perhaps(0.15, {"failures_per_year": 12, "repair_h": 8})

    has_tie, count = rng.random() < 0.6, int(rng.integers(2, 4))
    total_kw = some(60, 180) if has_tie else some(165, 260)
    sizes_kw = total_kw * rng.dirichlet([4] * count)
    kwh = some(100, 900)
    study: dict[str, Any] = {
        "seed": seed,
        "time": {"start": f"2025-{rng.integers(1, 13):02}-01", "days": DAYS, "step_minutes": 60},
        "weather": {"file": "pvlib:723170TYA.CSV", "record_interval": False},
        "economics": {"lost_load_cost_per_kwh": some(2, 10)},
        "load.town": {"demand_kw": [kw * some(9, 11) for kw in _DAY], "sd_pct": some(2, 12)},
        "pv.roof": {"rated_kw": some(50, 600)},
        **perhaps(0.4, {"wind.mill": MILL | {"rated_kw": some(100, 400)}}),
        **{f"unit.u{i}": unit(round(float(kw))) for i, kw in enumerate(sizes_kw)},
        "battery": {"energy_kwh": kwh, "power_kw": kwh / some(1, 5)},
        "battery.round_trip_efficiency": some(0.75, 0.95),
        **perhaps(
            0.15,
            {
                "storage.hydrogen": {
                    "power_kw": 30,
                    "energy_kwh": 2000,
                    "round_trip_efficiency": 0.35,
                    "initial_charge_pct": 30,
                }
            },
        ),
        **perhaps(0.15, {"flexible_load.pump": {"daily_kwh": 150, "max_kw": 30}}),
    }
    if rng.random() < 0.6:
        scale = some(3, 12)
        study["heat_load.hall"] = {"demand_kw": [kw * scale for kw in _HEAT], "sd_pct": 8}
        study["boiler.gas"] = {"max_kw": scale * some(17, 25), "cost_per_kwh": some(0.04, 0.12)}
        study["unit.u0"] |= {"fuel_kw_per_kw": some(2.5, 3.3), "heat_recovery": some(0.5, 0.8)}
        study |= perhaps(0.6, {"heat_store.tank": {"energy_kwh": scale * some(20, 80)}})
        study |= perhaps(0.3, {"heat_pump.air": {"max_kw": scale * some(4, 12), "cop": 3}})
    if has_tie:
        price = some(0.06, 0.25)
        tie: dict[str, Any] = {"max_import_kw": some(120, 300), "price_per_kwh": price}
        peak = {"hours": ["16:00-21:00"], "price_per_kwh": price * some(1.2, 3.5)}
        peak |= perhaps(0.5, {"days": ["mon", "tue", "wed", "thu", "fri"]})
        tie |= perhaps(
            0.7,
            {"period": {"peak": peak | perhaps(0.3, {"demand_cost_per_kw_month": some(3, 20)})}},
        )
        tie |= perhaps(0.5, {"demand_cost_per_kw_month": some(3, 20)})
        terms = rng.choice(["none", "price", "net_metering"], p=[0.3, 0.45, 0.25])
        if terms != "none":
            tie["max_export_kw"] = some(50, 300)
            tie |= (
                {"export_price_per_kwh": price * some(0.1, 1.3)}
                if terms == "price"
                else {"metering": "net_metering"}
            )
        study["tie.grid"] = tie | perhaps(0.2, {"failures_per_year": 12, "repair_h": 4})
    return study


def cost(study: dict[str, Any], strategy: dict[str, Any], cache: Cache, count: int) -> float:
    """The mean, with lost load and any change in the stored energy priced in."""
    loaded = load_study(study | ({"strategy": strategy} if strategy else {}))
    totals = build(loaded, cache).simulation.planned().run(range(count)).ledger.totals
    costs = (
        totals.of("operating_cost")
        + columns.unserved_cost(totals)
        + annual.stored_energy_cost(totals)
    )
    return float(costs[:count].mean())


def over_best_rule_pct(seed: int, cache: Cache) -> tuple[float, str]:
    study = random_system(seed)
    settings = {
        kind: {"kind": kind} | ({"threshold_kw": 80} if kind == "frugal" else {}) for kind in RULES
    }
    costs = {kind: cost(study, strategy, cache, SCENARIOS) for kind, strategy in settings.items()}
    best = min(costs, key=costs.__getitem__)
    return 100 * (cost(study, {}, cache, SCENARIOS) - costs[best]) / abs(costs[best]), best


def over_milp_pct(seed: int, cache: Cache) -> float:
    """In a week of one scenario, which the MILP knows two days ahead."""
    study = random_system(seed) | {"time.days": 7}
    planned = cost(study, {"lookahead": "perfect", "set_point_pct": 0}, cache, 1)
    return 100 * (cost(study, {}, cache, 1) - planned) / abs(planned)


def main() -> None:
    numbers = [int(argument) for argument in sys.argv[1:] if argument.isdigit()]
    seeds = range(*numbers) if len(numbers) > 1 else numbers or range(100)
    cache: Cache = {}
    found = []
    for seed in seeds:
        if "--milp" in sys.argv:
            pct, peer = over_milp_pct(seed, cache), "the MILP"
        else:
            pct, peer = over_best_rule_pct(seed, cache)
        found.append(pct)
        print(f"{seed:3}: {pct:+6.1f} % against {peer}", flush=True)
    levels = np.percentile(found, [0, 10, 50, 90, 100])
    print("least, P10, median, P90, most:", *(f"{pct:+.1f}" for pct in levels))


if __name__ == "__main__":
    main()
