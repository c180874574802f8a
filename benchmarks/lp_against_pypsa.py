"""Building and solving Mae Hong Son's LP, against PyPSA with the same solver and options."""

import logging
import time
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
import pypsa

import gridsizer
from benchmarks.side_by_side.rows import verdict
from montecarlo.speed.contest import Spread, time_ratios
from planning.execution.build import build
from planning.operation.program import OPTIONS
from planning.study.schema import Study
from planning.workflows.preparing import load_study

HYDRO_KWH_PER_DAY = {"mae_sa_nga": 183481 / 6, "pa_bong": 15596 / 6}


def study_of(days: int) -> Study:
    changes: dict[str, Any] = {"time.start": "2014-01-01", "time.days": days, "scenarios": 1}
    changes |= {f"hydro.{name}.budget_kwh": kwh * days for name, kwh in HYDRO_KWH_PER_DAY.items()}
    changes |= {"strategy.gentle_battery": False, "load.town.sd_pct": 5}
    return load_study("mhs-system", overrides=changes)


def ours(study: Study) -> float:
    """From the study, so this alone also pays for the tariff, the sampling and the totals."""
    return build(study, {}).simulation.run([0]).columns["optimal_cost"][0]


def peer_network(study: Study, steps: Any) -> Any:
    net, battery = pypsa.Network(), study.battery
    net.set_snapshots(steps.index)
    net.snapshot_weightings[:] = 0.5
    net.add("Bus", ["ac", "dc"])
    net.add("Load", "town", bus="ac", p_set=steps.town_kw)
    sun = steps.pv_kw + steps.curtailed_kw
    net.add("Generator", "pv", bus="ac", p_nom=1, p_max_pu=sun, marginal_cost=0.5)
    net.add("Generator", "diesel", bus="ac", p_nom=4400, marginal_cost=10.5)
    for name, hydro in study.named("hydro").items():
        water = {"e_sum_min": hydro.budget_kwh, "e_sum_max": hydro.budget_kwh}
        net.add("Generator", name, bus="ac", p_nom=hydro.max_kw, marginal_cost=0.5, **water)
    for name, tie in study.named("tie").items():
        price = steps[f"{name}_cost_per_kwh"]
        net.add("Generator", name, bus="ac", p_nom=tie.max_import_kw, marginal_cost=price)
    sold = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": 0.985 * steps.kv115_cost_per_kwh}
    net.add("Generator", "export", bus="ac", p_nom=12000, **sold)
    way, most = battery.round_trip_efficiency**0.5, pd.Series(0.9, steps.index)
    most.iloc[-1] = 0.5
    net.add("Store", "cells", bus="dc", e_nom=2000, e_min_pu=0.5, e_max_pu=most, e_initial=1000)
    net.add("Link", "in", bus0="ac", bus1="dc", efficiency=way, p_nom=4000, marginal_cost=0.5)
    net.add("Link", "out", bus0="dc", bus1="ac", efficiency=way, p_nom=4000 / way)
    return net


def peer(study: Study, steps: Any) -> float:
    """By its direct interface to HiGHS, and with no results written back: its fastest way."""
    net = peer_network(study, steps)
    model, times = net.optimize.create_model(consistency_check=False), net.snapshots
    month = pd.Series(times.month, times).to_xarray()
    shares = (pd.Series(1 / 48 / times.days_in_month, times).groupby(times.month).sum()).to_numpy()
    for name, tie in study.named("tie").items():
        peak = model.add_variables(0, coords=[pd.Index(times.month.unique(), name="month")])
        model.add_constraints(model["Generator-p"].sel(name=name) - peak.sel(month=month) <= 0)
        model.objective += (peak * (tie.demand_cost_per_kw_month * shares)).sum()
    model.solve(solver_name="highs", io_api="direct", **OPTIONS)
    return model.objective.value


def timed(work: Callable[..., float], *args: Any) -> tuple[float, float]:
    began = time.perf_counter()
    cost = work(*args)
    return time.perf_counter() - began, cost


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for days, turns in ((6, 9), (365, 3)):
        study = study_of(days)
        steps = gridsizer.run(study, jobs=1, trace=0).traces[0].set_index("time")
        steps.index = steps.index.astype("M8[ns]").rename("snapshot")
        found = [(timed(ours, study), timed(peer, study, steps)) for _ in range(turns)]
        assert all(abs(our_run[1] / other[1] - 1) < 1e-6 for our_run, other in found), found
        own_s, peer_s = ([run[0] for run in runs] for runs in zip(*found, strict=True))
        print(
            f"\nThe LP of {days} days, s: gridsizer {Spread.of(own_s)}, PyPSA {Spread.of(peer_s)}"
        )
        verdict("times faster, at the same cost to 1e-6", time_ratios(peer_s, own_s), at_least=10)


if __name__ == "__main__":
    main()
