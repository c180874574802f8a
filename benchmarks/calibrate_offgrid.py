"""Calibrates the synthetic profiles of the `offgrid` cases, and prints them as JSON.

The targets are tests 1 and 2 of the sweep, and the courses of the eight days. The surface
is rugged: this seed was the best of those tried.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

from montecarlo.timeline import Floats
from planning.operation.control.rules.controller import MEMORY, SIGNALS, WISH, operate
from planning.operation.ledger.ledger import Ledger
from planning.operation.plant.operator import plant_windows
from planning.workflows.preparing import load_study, prepare
from powerflow import lanes

BOUNDS = {
    "essential_kw": (8, 30),
    "working_day_kw": (0, 50),
    "working_day_h": (10, 15),
    "houses_kw": (16, 40),
    "evening_kw": (0, 50),
    "evening_h": (14, 22),
    "most": (0.55, 1.0),
    "least": (0.08, 0.35),
    "sun_power": (0.5, 3),
    "noon_h": (10.5, 12.5),
    "efficiency": (0.9, 1.0),
}
HOURS, PER_HOUR = np.arange(24) + 0.5, 12


def profiles(x: Floats) -> dict[str, Any]:
    p = dict(zip(BOUNDS, x, strict=True))

    def bump(centre_h: float, width_h: float) -> Floats:
        return np.exp(-0.5 * (((HOURS - centre_h + 12) % 24 - 12) / width_h) ** 2)

    daylight = np.cos(np.pi * (HOURS - p["noon_h"]) / 13).clip(0) * (abs(HOURS - 12) < 7)
    return {
        "essential": (p["essential_kw"] + p["working_day_kw"] * bump(p["working_day_h"], 3)).round(
            1
        ),
        "houses": (p["houses_kw"] + p["evening_kw"] * bump(p["evening_h"], 2)).round(1),
        "sun": (1000 * daylight ** p["sun_power"]).round(),
        **{key: round(p[key], 3) for key in ("most", "least", "efficiency")},
    }


def run(variants: list[Any], found: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Each variant's steps of outage and of diesel, and its log, with these profiles."""
    study, way = variants[0][0].study, found["efficiency"]
    essential, houses, sun = (
        np.tile(found[key].repeat(PER_HOUR), study.time.days)
        for key in ("essential", "houses", "sun")
    )
    signals = lanes.aligned((len(sun),), SIGNALS)
    demand_kw = np.transpose(
        [
            (essential if t.essential else houses) * t.profile_pct / 100
            for t in study.named("load").values()
        ]
    )
    for variant, built in variants:
        operator, system, pv = (
            built.simulation.operator,
            built.system,
            variant.study.named("pv")["pv"],
        )
        dispatch, plant = next(plant_windows(operator.setup, Ledger(system, [0])))
        flows = dispatch.flows
        losses = {"kwh_per_kw_out": 1 / way / PER_HOUR, "kwh_per_kw_in": way / PER_HOUR}
        peak_kw = pv.rated_kw * found["most" if pv.converter_efficiency > 0.5 else "least"]
        available_kw, loads = flows.available_kw[..., 0], slice(system.rows.renewables)
        available_kw[:, loads], available_kw[:, system.row["pv.pv"]] = (
            demand_kw,
            sun * peak_kw / 1000,
        )
        flows.kw[..., 0] = available_kw
        for name, value in losses.items():
            plant.state.bank.stores[name] = value
        memory, wishes = (
            lanes.aligned((1,), MEMORY),
            lanes.aligned((len(system.sources_of("unit")),), WISH),
        )
        operate(operator.rules._replace(memory=memory, units=wishes, signals=signals), plant)
        is_out = (flows.kw[:, loads, 0] < demand_kw).any(axis=1)
        log = {
            "stored_kwh": flows.site["stored_kwh"][:, 0].copy(),
            "shed": signals["shed"][:, 0].max(),
        }
        yield (is_out.sum(), flows.on[..., 0].any(axis=1).sum()), log


def course_misses(days: list[tuple[Any, Any]]) -> Iterator[float]:
    """In hours, or points of charge; each less what the source's wording allows."""
    s1, s2, s3, s4, s5, s6, s7, s8 = (steps["stored_kwh"] / 20 for _, steps in days)

    def first_h(holds: Any) -> float:
        return holds.argmax() / PER_HOUR if holds.any() else 26.0

    rising_h = np.flatnonzero(np.diff(s5) > 0) / PER_HOUR if np.ptp(s5.clip(s5[-1])) else HOURS
    rising_h = rising_h if len(rising_h) else HOURS
    times = [
        (first_h(s1 >= 90), 9.5),
        (rising_h[0], 6),
        (rising_h[-1], 16.5),
        (first_h(s6 < 30), 19),
    ]
    times += [(first_h(s7 < 30), 2.33), (first_h(s7 >= 50), 10), (first_h(s8 < 30), 2.33)]
    yield from (abs(ours - theirs) - 0.92 for ours, theirs in times)
    yield abs(days[7][0][1] / PER_HOUR - 14) - 1.7
    yield 3 - days[7][1]["shed"]
    points = [abs(s2 - 80).max() - 5, abs(s3.max() - 70) - 4, 31 - s4.min(), s4.max() - 37]
    yield from (miss / 3 for miss in [*points, 60 - s5.min(), s5.max() - 80.5])


def main() -> None:
    days, sweep = (prepare(load_study(name)).variants for name in ("offgrid", "offgrid-sweep"))
    tested = [(variant, built) for variant, built in sweep if variant.published]
    published = np.array([list(variant.published.values()) for variant, _ in tested])

    def miss(x: Floats) -> float:
        found = profiles(x)
        counts = [steps for steps, _ in run(tested, found)]
        hours, courses = np.array(counts) / PER_HOUR, course_misses(list(run(days, found)))
        return np.abs(hours - published).mean(axis=0) @ [2, 1] + 2 * sum(max(0, m) for m in courses)

    best = optimize.differential_evolution(
        miss,
        list(BOUNDS.values()),
        popsize=8,
        maxiter=250,
        recombination=0.9,
        tol=0,
        rng=3,
        polish=False,
    )
    found = profiles(best.x) | {
        "miss": best.fun,
        "parameters": dict(zip(BOUNDS, best.x.round(2), strict=True)),
    }
    print(json.dumps(found, default=np.ndarray.tolist))


if __name__ == "__main__":
    main()
