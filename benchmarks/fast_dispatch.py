"""The dispatch of one battery behind one meter, against HiGHS on the same year of quarter hours."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from planning.execution.build import build
from planning.operation.control.lp import fast, solving
from planning.operation.control.lp.operator import OptimalDispatch
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.study.schema import Origin, Study
from planning.study.validation import validate

SUN = [0] * 6 + [80, 250, 420, 570, 680, 740, 740, 680, 570, 420, 250, 80] + [0] * 6
WEATHER = {
    "sun": {"mean_w_m2": SUN, "volatility": 0.3},
    "temperature": {"mean_c": 20, "volatility_k": 2},
    "wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.3},
}
PEAK = {"hours": ["16:00-21:00"], "days": ["mon", "tue", "wed", "thu", "fri"]}
TARIFFS: dict[str, dict[str, Any]] = {
    "time of use": {},
    "and a demand charge": {"demand_cost_per_kw_month": 15},
    "and one for the peak hours": {
        "demand_cost_per_kw_month": 15,
        "period": {"peak": PEAK | {"price_per_kwh": 0.2, "demand_cost_per_kw_month": 20}},
    },
    "a demand charge with a ratchet": {"demand_cost_per_kw_month": 15, "ratchet": {"pct": 95}},
}


def random_site(seed: int) -> dict[str, Any]:
    """A few days round the end of a month, with any of the things that the usual site may have."""
    rng = np.random.default_rng(seed)

    def sometimes(share: float, **keys: Any) -> dict[str, Any]:
        return keys if rng.random() < share else {}

    prices = rng.uniform(0.03, 0.3, 6).repeat(4)
    prices[12:14] = -0.02 * rng.random() if rng.random() < 0.3 else prices[12]
    tie = {"max_import_kw": rng.uniform(170, 400), "price_per_kwh": prices.tolist()}
    sold = {"export_price_per_kwh": (prices - rng.uniform(0, 0.05)).tolist()}
    tie |= sometimes(0.6, max_export_kw=rng.uniform(10, 200), **sometimes(0.9, **sold))
    if rng.random() < 0.7:
        tie |= {"demand_cost_per_kw_month": rng.uniform(1, 30)} | sometimes(
            0.3, ratchet={"pct": 95}
        )
    tie |= sometimes(0.5, period={"peak": PEAK | {"demand_cost_per_kw_month": rng.uniform(1, 30)}})
    tie |= sometimes(0.3, failures_per_year=60, repair_h=3) | sometimes(0.3, import_loss_pct=3)
    battery = {"power_kw": rng.uniform(5, 120), "energy_kwh": rng.uniform(20, 600)}
    battery |= sometimes(0.9, round_trip_efficiency=rng.uniform(0.7, 1))
    battery |= sometimes(0.3, min_charge_pct=10, max_charge_pct=95) | sometimes(0.3, reserve_pct=40)
    battery |= sometimes(0.3, initial_charge_pct=50) | sometimes(0.2, charge_power_kw=30)
    battery |= sometimes(0.2, self_discharge_pct_per_day=2) | sometimes(0.2, cost_per_kwh=0.02)
    town = {"demand_kw": rng.uniform(50, 130, 8).repeat(3).tolist(), "sd_pct": 15}
    unit = {"max_kw": rng.uniform(10, 80), "cost_per_kwh": rng.uniform(0.1, 0.6), "cost_per_h": 1}
    return {
        "name": "site",
        "seed": seed,
        "time": {"start": "2025-01-27", "days": int(rng.integers(3, 12)), "step_minutes": 30},
        "strategy": {"kind": "lp"},
        "weather": WEATHER,
        "load": {"town": town} | sometimes(0.3, pumps={"demand_kw": 15, "essential": False}),
        "tie": {"grid": tie},
        "battery": sometimes(0.95, **battery) or {"enabled": False},
        "economics": {},
        **sometimes(0.7, pv={"roof": {"rated_kw": rng.uniform(10, 400)}}),
        **sometimes(0.3, wind={"mill": {"rated_kw": rng.uniform(10, 200), "hub_height_m": 30}}),
        **sometimes(0.3, unit={"diesel": unit}),
    }


def problem_of(study: Study) -> Problem:
    operator = build(study, {}).simulation.operator
    assert isinstance(operator, OptimalDispatch) and operator.is_fast
    return operator.problem(list(operator.system.inputs.windows([0])), 0)


def both_ways(study: Study) -> tuple[Problem, Schedule | None, Schedule]:
    problem = problem_of(study)
    highs = solving.solve(problem, Objective(), may_fall_short=True)
    return problem, fast.solve(problem, may_fall_short=True), highs


def _cost(problem: Problem, schedule: Schedule | None) -> float:
    assert schedule
    return float(schedule.totals(problem.system, problem.step_h, None).of("operating_cost")[0])


def _timed(solve: Callable[[], Schedule | None], turns: int) -> tuple[float, Schedule | None]:
    times = []
    for _ in range(turns):
        began, found = time.process_time(), solve()
        times.append(time.process_time() - began)
    return float(np.median(times)), found


def on_a_year(name: str, tariff: dict[str, Any]) -> None:
    tie: dict[str, Any] = {"max_import_kw": 2000, "max_export_kw": 500, "price_per_kwh": 0.1}
    tie |= {"export_price_per_kwh": 0.04, "period": {"peak": PEAK | {"price_per_kwh": 0.2}}}
    load_kw = (
        [400] * 6 + [500, 620, 700, 740, 760, 770, 780, 780, 770, 750, 720, 680, 600] + [480] * 5
    )
    document = {
        "name": "site",
        "strategy": {"kind": "lp"},
        "weather": WEATHER,
        "load": {"site": {"demand_kw": load_kw, "sd_pct": 6}},
        "pv": {"roof": {"rated_kw": 600}},
        "tie": {"grid": tie | tariff},
        "battery": {"power_kw": 250, "energy_kwh": 800},
    }
    problem = problem_of(validate(document, Origin()))
    ours_s, ours = _timed(lambda: fast.solve(problem, may_fall_short=True), 9)
    highs_s, highs = _timed(lambda: solving.solve(problem, Objective(), may_fall_short=True), 3)
    print(
        f"{name}: {1000 * ours_s:.1f} ms against {highs_s:.2f} s, {highs_s / ours_s:.0f} times "
        f"faster; the costs differ by {_cost(problem, ours) / _cost(problem, highs) - 1:.0e}",
        flush=True,
    )


def on_seeded_sites() -> None:
    excesses: dict[bool, list[float]] = {False: [], True: []}
    for seed in range(200):
        problem, ours, highs = both_ways(validate(random_site(seed), Origin()))
        is_negative = bool(problem.system.ties[0].import_cost_per_kwh.min() < 0)
        excess = abs(_cost(problem, ours) / _cost(problem, highs) - 1) if ours else np.nan
        excesses[is_negative].append(excess)
    for is_negative, found in excesses.items():
        print(
            f"{len(found)} sites with{'' if is_negative else ' no'} negative prices: "
            f"{np.isnan(found).sum()} left to HiGHS, the rest within {np.nanmax(found):.0e} of it"
        )


if __name__ == "__main__":
    for each in TARIFFS.items():
        on_a_year(*each)
    on_seeded_sites()
