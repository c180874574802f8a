"""The dispatch of one battery with no large LP, against HiGHS."""

import numpy as np
import pytest

import gridsizer
from benchmarks.fast_dispatch import both_ways, random_site
from planning.assets.storage.battery import over_step
from planning.execution.build import build
from planning.workflows.preparing import load_study


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 200, 20))
def test_the_cost_is_that_of_highs_on_seeded_sites(write_study, first):
    fast_count = 0
    for seed in range(first, first + 20):
        study = load_study(write_study(**random_site(seed)))
        problem, fast, highs = both_ways(study)
        if not fast:
            continue
        fast_count += 1
        ours, theirs = (plan.totals(problem.system, problem.step_h, None) for plan in (fast, highs))
        scale = np.abs(theirs.assets["operating_cost"][:, 0]).sum()
        is_convex = problem.system.ties[0].import_cost_per_kwh.min() >= 0
        excess = (ours.of("operating_cost")[0] - theirs.of("operating_cost")[0]) / scale
        assert excess < (1e-5 if is_convex else 5e-4), seed
        assert excess > -1e-5 or not highs.is_proven, seed
        assert fast.shed_kw.sum(axis=0) == pytest.approx(highs.shed_kw.sum(axis=0), abs=1e-3), seed
        assert_feasible(problem, fast)
    assert fast_count >= 15


def assert_feasible(problem, plan):
    rows, battery = problem.system.rows, over_step(problem.system.battery, problem.step_h)
    supply_kw, battery_kw = plan.kw[:, rows.renewables : rows.heat_loads], plan.kw[:, rows.battery]
    assert supply_kw.sum(axis=1) == pytest.approx(
        plan.kw[:, : rows.renewables].sum(axis=1), abs=1e-5
    )
    assert (np.abs(plan.kw) <= np.abs(plan.available_kw) + 1e-6)[:, : rows.battery].all()
    assert (
        -battery.charge_kw - 1e-6
        <= battery_kw.min()
        <= battery_kw.max()
        <= battery.discharge_kw + 1e-6
    )
    if problem.has_storage:
        stored = plan.stored_kwh
        drawn = battery_kw * np.where(battery_kw > 0, battery.kwh_per_kw_out, battery.kwh_per_kw_in)
        assert stored[1:] == pytest.approx(battery.kept * stored[:-1] - drawn, abs=1e-4)
        assert (
            stored[1:] >= problem.floor_kwh(problem.system.battery) - 1e-5
        ).all() and stored.max() <= battery.full_kwh + 1e-5
        assert stored[-1] == pytest.approx(stored[0], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "is_fast"),
    [
        ({}, True),
        ({"unit.d": {"max_kw": 5, "cost_per_kwh": 1}}, True),
        ({"unit.d": {"max_kw": 5, "cost_per_kwh": 1, "ramp_kw_per_min": 0.01}}, False),
        ({"strategy.solver": "highs"}, False),
        ({"strategy.co2_weight": 0.5, "tie.grid.co2_kg_per_kwh": 0}, False),
        ({"tie.grid.demand_interval_min": 30}, False),
        ({"tie.other": {"max_import_kw": 5, "price_per_kwh": 1}}, False),
    ],
)
def test_it_is_chosen_where_it_applies(write_study, changes, is_fast):
    path = write_study(
        strategy={"kind": "lp"},
        tie={"grid": {"max_import_kw": 50, "price_per_kwh": 0.1}},
        battery={"power_kw": 5, "energy_kwh": 10},
    )
    assert build(load_study(path, overrides=changes), {}).simulation.operator.is_fast == is_fast


@pytest.mark.parametrize("solver", [{}, {"solver": "highs"}])
@pytest.mark.parametrize(("import_kw", "days"), [(1000, 3), (1000, 120), (400, 120)])
def test_the_battery_sells_where_export_pays_more_than_import(write_study, solver, import_kw, days):
    evening = {"hours": ["18:00-19:00"], "export_price_per_kwh": 0.5}
    tie = {"max_import_kw": import_kw, "max_export_kw": 500, "price_per_kwh": 0.1}
    path = write_study(
        time={"days": days, "step_minutes": 60},
        strategy={"kind": "lp"} | solver,
        load={"town": {"demand_kw": 100}},
        battery={"power_kw": 300, "energy_kwh": 400, "round_trip_efficiency": 1},
        tie={"grid": tie | {"period": {"evening": evening}}},
    )
    row = gridsizer.run(path, jobs=1).scenarios.iloc[0]
    assert row.operating_cost == pytest.approx(days * (2400 * 0.1 - 200 * (0.5 - 0.1)))
    assert row.unproven == (days > 100)
