"""The search against exhaustive grids, and what a design says and writes."""

import json

import numpy as np
import pandas as pd
import pytest

import gridsizer
from montecarlo import estimates
from planning.study.validation import changed
from planning.workflows.design.resizing import resized
from planning.workflows.preparing import load_study

BATTERY = {"round_trip_efficiency": 1, "capital": {"cost_per_kw": 100, "cost_per_kwh": 200}}
SIZES = {"power_kw": {"max": 40, "step": 5}, "energy_kwh": {"max": 100, "step": 10}}
PEAKY = {
    "time": {"days": 2, "step_minutes": 60},
    "strategy": {"set_point_pct": 100},
    "load": {"town": {"demand_kw": [30] * 17 + [63] * 3 + [30] * 4}},
    "unit": {"d": {"max_kw": 50, "cost_per_kwh": 0.3}},
    "battery": BATTERY,
    "economics": {},
    "design": {"max_unserved_pct": 0, "sizes": {"battery": SIZES}},
}
WINDY = {
    "scenarios": 64,
    "time": {"days": 4, "step_minutes": 60},
    "load": {"town": {"demand_kw": 40, "sd_pct": 25}},
    "weather": {"wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.4}},
    "wind": {"mill": {"rated_kw": 80, "hub_height_m": 30, "capital": {"cost_per_kw": 2500}}},
    "unit": {"d": {"max_kw": 42, "cost_per_kwh": 0.3, "failures_per_year": 20, "repair_h": 3}},
    "battery": BATTERY | {"power_kw": 30, "ageing": {"chemistry": "lfp", "fade": False}},
    "economics": {"lost_load_cost_per_kwh": 1},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "goal", "other"),
    [
        ("commitment", {"max_unserved_pct": 0.5, "in_years_pct": 90}, "battery.power_kw"),
        ("cycle_charging", {"max_outage_h": 1, "in_years_pct": 90}, "wind.mill.rated_kw"),
        ("load_following", {"objective": "cvar", "cvar_pct": 75}, "wind.mill.rated_kw"),
    ],
)
def test_the_search_finds_the_optimum_of_an_exhaustive_grid(write_study, kind, goal, other):
    axes = {"battery.energy_kwh": [40.0 * k for k in range(12)]}
    axes[other] = [(5.0 if "battery" in other else 20.0) * k for k in range(11)]
    study = load_study(
        write_study(**WINDY, strategy={"kind": kind}),
        overrides={"design": goal, **{f"design.sizes.{key}": axis for key, axis in axes.items()}},
    )
    found = gridsizer.design(study, jobs=1).summary["design"]
    rows = gridsizer.run(changed(resized(study, {}), {"sweep": axes}), jobs=1).scenarios
    costs = {}
    for name, group in rows.groupby("variant"):
        is_within = group.unserved_pct <= goal.get("max_unserved_pct", 100)
        is_within &= group.outage_h <= goal.get("max_outage_h", np.inf)
        dearest = group.net_present_cost.nlargest(16 if "cvar_pct" in goal else 64)
        costs[name] = dearest.mean() if is_within.mean() >= 0.9 else np.inf
    assert min(costs, key=costs.get) == ", ".join(f"{k}={found['sizes'][k]}" for k in axes)
    assert found["search"]["scenarios"] < 0.3 * len(rows) and found["found"]


def test_a_design_by_hand_and_its_files(cli, write_study, tmp_path):
    status, out, _ = cli("design", write_study(**PEAKY), "--out", "out", "--jobs", 1)
    assert status == 0 and "Buy a battery of 15 kW / 40 kWh" in out
    facts = json.loads((tmp_path / "out/summary.json").read_text())["design"]
    assert (facts["holds"], facts["on_bounds"]) == ("yes", [])
    front = pd.read_csv(tmp_path / "out/reliability-front.csv")
    assert front.paid_cost.is_monotonic_increasing and front.unserved_pct.is_monotonic_decreasing
    assert len(front) > 2 and front.chosen.iloc[-1] == 1
    assert pd.read_csv(tmp_path / "out/candidates.csv").fate.tolist().count("recommended") == 1
    assert cli("run", "out/recommended.toml", "--out", "again")[0] == 0
    assert cli("design", "out/study.toml", "--out", "anew", "--jobs", 1)[0] == 0
    texts = {(tmp_path / out / "scenarios.csv").read_text() for out in ("out", "again", "anew")}
    assert len(texts) == 1


def test_a_winner_on_a_bound_and_no_winner_are_said(write_study, tmp_path):
    def design(**sizes):
        changes = {f"design.sizes.battery.{key}": axis for key, axis in sizes.items()}
        return gridsizer.design(load_study(write_study(**PEAKY), overrides=changes), jobs=1)

    result = design(power_kw=[20, 30], energy_kwh=[0, 20, 40])
    assert len(result.summary["design"]["on_bounds"]) == 2
    assert [notice.code for notice in result.warnings].count("size_at_bound") == 2
    folder = result.save(tmp_path / "out")
    free = load_study(write_study(**PEAKY), overrides={"battery.capital.cost_per_kw": 0})
    assert "no_price" in [notice.code for notice in gridsizer.design(free, jobs=1).warnings]
    result = design(energy_kwh=[0, 10, 20])
    assert result.recommended is None and result.summary["design"]["holds"] == "no"
    assert not result.summary["design"]["found"]
    result.save(folder, overwrite=True)
    assert load_study(folder / "closest.toml").battery.energy_kwh == 20
    assert not (folder / "recommended.toml").exists()


def test_the_figures_are_those_of_fresh_scenarios_whatever_the_workers(write_study):
    goal = {"max_unserved_pct": 0.5, "published_rule": True, "sizes": {"battery": SIZES}}
    study = write_study(**WINDY, design=goal | {"in_years_pct": 60})
    one, two = (gridsizer.design(study, jobs=jobs, scenarios=32, seed=7) for jobs in (1, 2))
    assert one.tables["candidates"].equals(two.tables["candidates"])
    fresh, searched = (gridsizer.run(one.recommended, seed=s, jobs=1).scenarios for s in (None, 7))
    reported = one.summary["design"]["check"]["net_present_cost"]["value"]
    assert reported == pytest.approx(fresh.net_present_cost.mean(), rel=1e-12)
    assert reported != pytest.approx(searched.net_present_cost.mean(), rel=1e-4)
    plain = {key: value for key, value in WINDY.items() if key not in ("battery", "economics")}
    blocks = gridsizer.run(write_study(**plain), scenarios=32, seed=8, jobs=1).variants.blocks[0]
    rule = one.tables["comparison"].set_index("system").loc["published rule"]
    assert (rule.power_kw, rule.energy_kwh) == pytest.approx((0.6 * blocks, 3.12 * blocks))


def test_a_winner_that_fails_its_check_is_not_recommended(write_study, monkeypatch):
    goal = {"max_unserved_pct": 0.5, "in_years_pct": 50, "sizes": {"battery": SIZES}}
    study = write_study(**WINDY | {"economics": {}, "scenarios": 32}, design=goal)
    first, verdicts = gridsizer.design(study, jobs=1), iter(["no"])
    monkeypatch.setattr("planning.workflows.design.design.holds", lambda *_: next(verdicts, "yes"))
    second = gridsizer.design(study, jobs=1)
    assert (second.recommended.seed, second.summary["design"]["checks"]) == (2, 2)
    assert second.scenarios.capital_cost[0] > first.scenarios.capital_cost[0]
    monkeypatch.setattr("planning.workflows.design.design.holds", lambda *_: "no")
    assert gridsizer.design(study, jobs=1).recommended is None


def test_a_design_may_find_that_the_unit_to_lose_is_not_needed(write_study):
    unit = {"cost_per_kwh": 1, "capital": {"cost_per_kw": 500}}
    study = write_study(
        hydro={"river": {"max_kw": 20}},
        unit={"d": unit},
        battery={"enabled": False},
        economics={},
        survival={},
        design={"max_outage_h": 0, "sizes": {"unit": {"d": {"max_kw": [0, 25]}}}},
    )
    result = gridsizer.design(study, jobs=1)
    assert result.summary["answer"]["sentence"].startswith("Buy no battery and no d.")
    assert set(result.tables["survival"].survives_pct) == {100}


def test_a_unit_of_another_size_is_the_same_machine_scaled():
    study = load_study("ieee14-design")
    before, after = study.unit["chp1"], resized(study, {"unit.chp1.max_kw": 300}).unit["chp1"]
    for curve in ("cost_curve", "heat_curve"):
        at = [np.polyval(getattr(u, curve)[::-1], 0.7 * u.max_kw) for u in (before, after)]
        assert at[1] == pytest.approx(2 * at[0])
    assert (after.min_kw, after.ramp_kw_per_min) == (100, 2)
    assert not resized(study, {"unit.gas.max_kw": 0}).unit["gas"].enabled


def test_the_tail_mean_by_hand():
    assert estimates.tail_mean(np.arange(10.0), 75) == pytest.approx((9 + 8 + 0.5 * 7) / 2.5)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["ieee14-design", "offgrid-design"])
def test_the_bundled_designs_run(case):
    changes = {"time.days": 2, "time.step_minutes": 60, "design.sizes.battery.power_kw": [40, 80]}
    result = gridsizer.design(load_study(case, overrides=changes), scenarios=2, jobs=1)
    assert result.recommended and len(result.tables["comparison"]) == 1 + (case == "ieee14-design")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design": None, "battery": {}}, "design: nothing has a price"),
        ({"economics": None}, r"add \[economics\]"),
        ({"battery": {}}, r"add \[battery.capital\]"),
        ({"sweep": {"battery.power_kw": [50, 60]}}, "sweep.battery.power_kw"),
        ({"design": {"sizes": {"battery": SIZES}}}, "no target and no price"),
        ({"design": {"sizes": {"unit": {"dd": {"max_kw": [1]}}}}, "battery": {}}, "did you mean d"),
        ({"design": {"sizes": {"unit": {"d": {"max_kv": [1]}}}}}, "did you mean max_kw"),
        ({"design": {"sizes": {"battery": {"power_kw": 5}}}}, "give a list of sizes"),
        ({"design": {"sizes": {"battery": {"power_kw": {"max": 1e9, "step": 1}}}}}, "longer step"),
        ({"design": PEAKY["design"] | {"in_years_pct": 0.95}}, "give a value above 1"),
        ({"strategy": {"kind": "soc_controller"}}, "This was at battery.power_kw = 0"),
        ({"survival": {"lost": ["e"]}}, "there is no tie or unit e"),
    ],
)
def test_bad_designs_are_refused(write_study, changes, message):
    tables = {key: value for key, value in (PEAKY | changes).items() if value is not None}
    with pytest.raises(gridsizer.InputError, match=message):
        gridsizer.design(write_study(**tables), jobs=1)
