"""A 5 by 5 map against designs run alone, and the memory of 30 villages from one sheet.

    python benchmarks/many_designs.py map [KEY=VALUE ...]
    python benchmarks/many_designs.py sites [KEY=VALUE ...]

Times are of the processor, in one process. The keys change the study; besides them, `ranges=false`
removes [design.sizes], `over=load` maps the size of the load in place of PV's price, and `every=3`
runs only every third cell alone.
"""

import logging
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridsizer
from planning.study.overrides import parse_assignments
from planning.study.variants import expand

DEMAND_KW = np.array(
    [14, 13, 13, 13, 14, 18, 24, 27, 26, 27, 29, 30, 31, 30, 29, 29, 31, 37, 46, 50, 46, 36, 25, 17]
)
VILLAGE = {
    "format_version": 2,
    "currency": "USD",
    "scenarios": 200,
    "time.step_minutes": 60,
    "weather.file": "pvlib:723170TYA.CSV",
    "economics": {"years": 20, "discount_rate_pct": 8},
    "load.village": {"demand_kw": DEMAND_KW.tolist(), "sd_pct": 12},
    "battery.capital": {"cost_per_kwh": 450, "cost_per_kw": 300, "life_years": 15},
    "pv.array.tilt_deg": 35,
    "pv.array.capital": {"cost_per_kw": 1100, "maintenance_per_kw_year": 15, "life_years": 25},
    "unit.diesel": {"max_kw": 70, "fuel": "diesel", "fuel_cost_per_l": 1.2, "fuel_kw_per_kw": 3},
    "design": {"max_unserved_pct": 0.5, "in_years_pct": 90},
}
RANGES = {
    "design.sizes.battery.power_kw": {"min": 0, "max": 120, "step": 20},
    "design.sizes.battery.energy_kwh": {"min": 0, "max": 800, "step": 50},
    "design.sizes.pv.array.rated_kw": {"min": 0, "max": 400, "step": 20},
}
FUEL = {"unit.diesel.fuel_cost_per_l": [0.4, 0.7, 1.0, 1.3, 1.6]}
ACROSS: dict[str, dict[str, list[Any]]] = {
    "price": {"pv.array.capital.cost_per_kw": [600, 900, 1200, 1600, 2200]},
    "load": {"load.village.demand_kw": [(DEMAND_KW * k / 10).tolist() for k in range(8, 13)]},
}


def timed(study: Any) -> tuple[Any, float, int]:
    """The result, the seconds, and the scenarios that were simulated."""
    done, began = [0], time.process_time()
    result = gridsizer.design(study, jobs=1, progress=lambda count, _: done.append(count))
    return result, time.process_time() - began, done[-1]


def of_map(study: gridsizer.Study, over: str, every: int) -> None:
    swept = study.replace(sweep=FUEL | ACROSS[over])
    gridsizer.design(study, jobs=1, scenarios=1)  # fits, and compiles if need be
    result, seconds, scenarios = timed(swept)
    print(f"the map: {seconds:.0f} s, {scenarios:,} scenarios", flush=True)
    table, rows = result.variants, []
    for k, variant in list(enumerate(expand(swept)))[len(table) % every :: every]:
        alone, *work = timed(variant.study)
        facts = alone.summary["design"]
        excess_pct = 100 * (
            table.net_present_cost[k] / facts["check"]["net_present_cost"]["value"] - 1
        )
        rows.append((excess_pct, *work))
        sizes = [table[key][k].item() for key in facts["sizes"]], [*facts["sizes"].values()]
        print(
            f"cell {k}: {excess_pct:+.2f} %, {sizes[0]} against {sizes[1]}; {work[0]:.0f} s",
            flush=True,
        )
    excesses, alone_s, alone_scenarios = np.array(rows).T
    print(
        f"{len(rows)} cells are {excesses.min():+.2f} to {excesses.max():+.2f} % off those alone. "
        f"The map is {seconds / alone_s.mean():.1f} designs in time, and "
        f"{scenarios / alone_scenarios.mean():.1f} in scenarios."
    )


class _Memory(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # on Linux
        print(f"{peak_mb:.0f} MB at most, before: {record.getMessage()}", flush=True)


def of_sites(study: gridsizer.Study) -> None:
    """Each village has a year of its own load, in a file."""
    rng, stamps = np.random.default_rng(0), pd.date_range("2023", periods=8760, freq="h")
    logging.getLogger("gridsizer").addHandler(_Memory())
    logging.getLogger("gridsizer").setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as name:
        lines = ["name,load.village.file,unit.diesel.fuel_cost_per_l"]
        for k in range(1, 31):
            kw = np.tile(DEMAND_KW, 365) * rng.uniform(0.4, 1.1) * rng.normal(1, 0.1, 8760)
            pd.DataFrame({"time": stamps, "load_kw": kw}).to_csv(
                Path(name, f"{k}.csv"), index=False
            )
            lines.append(f"village {k},{k}.csv,{rng.uniform(0.6, 1.8):.2f}")
        Path(name, "sites.csv").write_text("\n".join(lines))
        sites = study.replace(
            {"load.village.model": "replay"} | {"load.village.file": Path(name, "1.csv")},
            variants_file=Path(name, "sites.csv"),
        )
        began = time.process_time()
        result = gridsizer.design(sites, jobs=1, out=Path(name, "out"))
    logging.getLogger("gridsizer").info(f"the end, after {time.process_time() - began:.0f} s")
    print(result.summary["answer"]["sentence"])


def main(what: str = "map", *assignments: str) -> None:
    keys = parse_assignments(assignments)
    ranges, over, every = keys.pop("ranges", True), keys.pop("over", "price"), keys.pop("every", 1)
    study = gridsizer.Study(VILLAGE | (RANGES if ranges else {})).replace(keys)
    of_sites(study) if what == "sites" else of_map(study, over, every)


if __name__ == "__main__":
    main(*sys.argv[1:])
