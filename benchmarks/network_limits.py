"""What enforcing the network's limits costs in time, and the siting search against every candidate.

The argument `time` or `siting` runs only that part.
"""

import functools
import sys

import gridsizer
from benchmarks.side_by_side.rows import verdict
from montecarlo.speed.contest import seconds_in_turns, time_ratios
from planning.execution.build import build
from planning.workflows.design.resizing import resized
from planning.workflows.preparing import load_study
from powerflow.lanes import WIDTH

NO_BATTERY = {"battery.power_kw": 0, "battery.bus": 1}


def enforcing() -> None:
    for case, changes in (("ieee14", {}), ("feeder-siting", NO_BATTERY)):
        runs = {}
        for is_enforced in (False, True):
            overrides = changes | {"network.enforce_limits": is_enforced}
            built = build(load_study(case, overrides=overrides), {})
            runs[str(is_enforced)] = functools.partial(built.simulation.run, range(WIDTH))
        hours = [run().columns["violation_h"].mean() for run in runs.values()]
        seconds = seconds_in_turns(runs, 7)
        print(f"{case}: {hours[0]:.1f} h in violation a year, and {hours[1]:.1f} h if enforced")
        verdict("times as long", time_ratios(seconds["True"], seconds["False"]), at_most=2)


def siting() -> None:
    study = load_study("feeder-siting", overrides={"scenarios": WIDTH})
    assert study.design
    facts = gridsizer.design(study).summary["design"]
    print(f"The search tried {facts['search']['candidates']}, and chose {facts['sizes']}")
    # Any energy above 0 serves alike, so only the least is swept.
    axes = dict(study.design.sizes.axes())
    axes["battery.energy_kwh"] = axes["battery.energy_kwh"][1:2]
    overrides = {"sweep": axes, "baseline.enabled": False}
    rows = gridsizer.run(load_study(resized(study, {}), overrides=overrides)).scenarios
    each = rows.assign(meets=rows.violation_h <= study.design.max_violation_h).groupby("variant")
    means = each[["meets", "net_present_cost", "violation_h"]].mean()
    good = means[100 * means.meets >= study.design.in_years_pct]
    best = good.nsmallest(5, "net_present_cost")
    print(f"The best of all {len(means)}:", best.to_string(), sep="\n")


if __name__ == "__main__":
    for name, part in (("time", enforcing), ("siting", siting)):
        if name in (sys.argv[1:] or [name]):
            part()
