"""The share of the saving of perfect foresight that the predictive controller earns.

On the hospital, and on sites with other loads and tariffs, at several settings of `caution`.
"""

from typing import Any

import gridsizer
from planning.workflows.preparing import load_study

CAUTIONS = 0.0, 0.25, 0.5, 1.0, 2.0
SUMMER, OTHER = "tie.grid.period.summer-peak", "tie.grid.period.other-peak"
NO_TIMED_DEMAND = {f"{period}.demand_cost_per_kw_month": 0.0 for period in (SUMMER, OTHER)}
NO_DEMAND = NO_TIMED_DEMAND | {"tie.grid.demand_cost_per_kw_month": 0.0}
ONE_PRICE = {f"{period}.price_per_kwh": 0.08 for period in (SUMMER, OTHER)}
FLAT_LOAD = {"load.wards.demand_kw": 600, "pv.roof.enabled": False}
SITES: dict[str, dict[str, Any]] = {
    "the hospital": {},
    "with no PV": {"pv.roof.enabled": False},
    "with a noisier load": {"load.wards.sd_pct": 12},
    "with a ratchet": {"tie.grid.ratchet.pct": 90},
    "one demand charge alone": NO_TIMED_DEMAND | ONE_PRICE,
    "time of use alone": NO_DEMAND,
    "a PV surplus, at one price": NO_DEMAND | ONE_PRICE | {"pv.roof.rated_kw": 2000},
    "a flat load, a small demand charge": NO_TIMED_DEMAND
    | FLAT_LOAD
    | {"tie.grid.demand_cost_per_kw_month": 2},
}


def main() -> None:
    print(f"{'caution':36}", *(f"{caution:5g}" for caution in CAUTIONS))
    for name, changes in SITES.items():
        shares = []
        for caution in CAUTIONS:
            settings = {"strategy.caution": caution, "baseline.enabled": False}
            settings |= {"unit.standby.enabled": False}  # so that only the battery shaves
            study = load_study("hospital", overrides=changes | settings)
            facts = gridsizer.run(study, scenarios=16, jobs=1).summary["foresight"]
            shares.append(facts["share_pct"]["value"])
        print(f"{name:36}", *(f"{share:5.0f}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
