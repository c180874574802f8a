"""Sizing by simulation: by hand, against a plain bisection, and on fresh years."""

import json

import numpy as np
import pandas as pd
import pytest

import gridsizer
from benchmarks.sizing import SITES, held_pct

NOON = [1000 * (10 <= hour < 14) for hour in range(24)]
# 100 kW of sun for four hours, and a steady 10 kW: each night takes 200 kWh.
NIGHTS = {
    "format_version": 2,
    "time": {"days": 4, "step_minutes": 60},
    "load.town.demand_kw": 10,
    "weather": {"sun.mean_w_m2": NOON, "temperature.mean_c": 25},
    "pv.roof": {"rated_kw": 100, "model": "simple", "converter_efficiency": 1},
    "pv.roof.temperature_coefficient_per_k": 0,
    "battery": {"round_trip_efficiency": 1, "sizing.max_unserved_pct": 0},
}
WINDY = {
    "format_version": 2,
    "time": {"days": 60, "step_minutes": 60},
    "weather": {"wind": {"mean_m_s": 7, "height_m": 30}, "record_interval": False},
    "wind.mill": {"rated_kw": 200, "hub_height_m": 30},
    "load.town": {"demand_kw": 15, "sd_pct": 10},
}


def run(study, changes=(), **options):
    return gridsizer.run(gridsizer.Study(study).replace(dict(changes)), **{"jobs": 1} | options)


@pytest.mark.parametrize(
    ("changes", "energy_kwh"),
    [
        ({}, 200),
        ({"time.step_minutes": 15}, 200),
        ({"battery": {"min_charge_pct": 10, "max_charge_pct": 90}}, 250),
        ({"battery.round_trip_efficiency": 0.81}, 200 / 0.9),
        ({"battery.max_kw_per_kwh": 0.1}, 200 / 4 / 0.1),  # a night must go back in four hours
        ({"unit.diesel": {"max_kw": 4, "cost_per_kwh": 0.3}}, 120),
        ({"strategy.kind": "load_following"}, 200),
        ({"strategy.kind": "lp"}, 200),
    ],
)
def test_a_night_by_hand(changes, energy_kwh):
    result = run(NIGHTS, changes)
    row, answer = result.scenarios.iloc[0], result.variants.iloc[0]
    assert row.energy_kwh == pytest.approx(energy_kwh, rel=0.01)
    assert energy_kwh <= answer.energy_kwh <= 1.15 * energy_kwh and row.unserved_kwh < 1e-6
    assert row.capacity_ah == pytest.approx(max(row.energy_kwh / 0.012, row.power_kw / 0.6 * 260))
    assert result.recommended.battery.energy_kwh == answer.energy_kwh


def test_the_power_is_that_which_recharges_it():
    assert run(NIGHTS).scenarios.power_kw[0] == pytest.approx(200 / 4, rel=0.02)


def test_self_discharge_takes_more_energy():
    kept = 0.9 ** (1 / 24)
    needed_kwh = run(NIGHTS, {"battery.self_discharge_pct_per_day": 10}).scenarios.energy_kwh[0]
    assert needed_kwh == pytest.approx(sum(10 / kept**hour for hour in range(1, 21)), rel=0.015)


def bisection(margin_kwh, allowed_kwh):
    low, high = 0.0, 1e5
    for _ in range(30):
        size = stored = (low + high) / 2
        short = 0.0
        for kwh in margin_kwh:
            stored = min(size, stored + kwh)
            short, stored = short - min(stored, 0), max(stored, 0)
        low, high = (low, size) if short <= allowed_kwh else (size, high)
    return high


@pytest.mark.parametrize("target_pct", [0, 0.1, 3])
def test_each_scenario_has_the_energy_of_a_plain_bisection(target_pct):
    battery = {"round_trip_efficiency": 1, "sizing.max_unserved_pct": target_pct}
    rows = run(WINDY, {"battery": battery}, scenarios=6).scenarios
    taking_all = {
        "battery.enabled": False,
        "tie.sink": {"max_import_kw": 999, "max_export_kw": 999},
    }
    taking_all["tie.sink"] |= {"price_per_kwh": 1, "export_price_per_kwh": 0.5}
    for k, steps in run(WINDY, taking_all, scenarios=6, trace=range(6)).traces.items():
        plain = bisection(
            (steps.mill_kw - steps.town_kw).tolist(), target_pct / 100 * steps.town_kw.sum()
        )
        assert rows.energy_kwh[k] == pytest.approx(plain, rel=0.01)


def test_each_scenarios_own_pair_just_holds_in_the_plant():
    battery = {"min_charge_pct": 20, "round_trip_efficiency": 0.8}
    for row in run(WINDY, {"battery": battery}, scenarios=3).scenarios.itertuples():

        def unserved_pct(of_power, of_energy, row=row):
            size = {"power_kw": of_power * row.power_kw, "energy_kwh": of_energy * row.energy_kwh}
            changes = {"battery": battery | size, "strategy.kind": "load_following"}
            return run(WINDY, changes, scenarios=3).scenarios.unserved_pct[row.scenario]

        assert unserved_pct(1, 1) <= 0.1 + 1e-9 < min(unserved_pct(0.85, 1), unserved_pct(9, 0.98))


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_the_answer_holds_in_fresh_years_and_less_does_not(site):
    quick = {"time.days": 30} if "network" in SITES[site] else {"time.step_minutes": 60}
    quick["weather.record_interval"] = False
    chosen = run(SITES[site], quick, scenarios=304).recommended
    held = held_pct(chosen, 304)
    assert 91 <= held <= 99  # 95, and two standard errors of both samples
    less = [held_pct(chosen, 304, **{key: 0.85}) for key in ("energy_kwh", "power_kw")]
    assert min(less) < min(held - 2, 93)


def test_short_energy_is_said_with_its_amount(tmp_path):
    result = run(NIGHTS, {"pv.roof.rated_kw": 50}, out=tmp_path)
    facts = result.summary["sizing"]
    assert (facts["verdict"], facts["energy_short_kwh"]) == ("energy short", pytest.approx(4 * 40))
    assert "160 kWh" in result.summary["answer"]["sentence"]
    assert result.variants[["power_kw", "energy_kwh"]].isna().all(axis=None)
    assert result.recommended is None and not (tmp_path / "recommended.toml").exists()


def test_a_site_that_needs_none_is_told_so():
    result = run(NIGHTS, {"unit.diesel": {"max_kw": 10, "cost_per_kwh": 0.3}})
    assert result.summary["sizing"]["verdict"] == "not needed"
    assert result.variants.energy_kwh[0] == result.recommended.battery.energy_kwh == 0


def test_a_strategy_that_never_meets_the_target_gets_no_size():
    class Dark(gridsizer.Controller):
        def decide(self, step):
            return {"diesel": 0}

    diesel = {
        "unit.diesel": {"max_kw": 8, "cost_per_kwh": 0.3},
        "pv.roof.rated_kw": 20,
        "time.days": 30,
    }
    result = run(NIGHTS, diesel, controller=Dark())
    assert result.summary["sizing"]["verdict"] == "not found" and result.recommended is None


def test_a_battery_that_starts_empty_at_night_gets_no_size_and_the_key_to_change():
    result = run(NIGHTS, {"battery.initial_charge_pct": 0})
    assert result.summary["sizing"]["verdict"] == "not found" and result.recommended is None
    assert "raise its initial charge" in result.summary["answer"]["sentence"]


def test_a_battery_with_no_window_of_charge_cannot_be_sized():
    with pytest.raises(gridsizer.InputError, match=r"min_charge_pct .* not below max_charge_pct"):
        run(NIGHTS, {"battery": {"min_charge_pct": 50, "max_charge_pct": 50}})


def test_it_holds_in_the_last_year_of_a_load_that_grows():
    changes = {"economics.years": 3, "load.town.growth_pct_per_year": 10}
    result = run(NIGHTS, changes)
    assert 242 <= result.variants.energy_kwh[0] <= 242 * 1.15
    assert result.scenarios.energy_kwh[0] == pytest.approx(242, rel=0.01)
    assert result.tables["years"].unserved_pct.max() < 1e-9
    outgrown = run(NIGHTS, changes | {"economics.years": 7})
    assert outgrown.summary["sizing"]["verdict"] == "energy short"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sized") / "out"
    return run(WINDY, {"weather.record_interval": True}, scenarios=96, out=folder), folder


def test_the_answer_has_both_intervals_and_lies_on_its_curves(stored):
    result, _ = stored
    answer, curve = result.summary["answer"], result.tables["sizing-curve"]
    for size in (answer["energy_kwh"], answer["power_kw"]):
        assert size["low"] <= size["value"] <= size["high"]
        assert size["record_low"] < size["value"] < size["record_high"]
    on_curve = np.interp(answer["power_kw"]["value"], curve.power_kw, curve.energy_kwh)
    assert on_curve == pytest.approx(answer["energy_kwh"]["value"])
    assert curve.energy_kwh.is_monotonic_decreasing
    table = result.tables["sizing-reliability"].pivot(
        index="max_unserved_pct", columns="scenario_percentile", values="energy_kwh"
    )
    assert table[95][0.1] == pytest.approx(answer["energy_kwh"]["value"])
    assert (table.diff().stack() < 0).all() and table[50].lt(table[95]).all()
    assert (result.scenarios.unserved_pct <= 0.1).mean() >= 0.95


def test_its_files_open_and_run(stored):
    result, folder = stored
    opened = gridsizer.load_result(folder)
    assert opened.figure("Power against energy").data and opened.figure("against reliability").data
    assert opened.recommended.battery.power_kw == result.variants.power_kw[0]
    again = gridsizer.run(folder / "recommended.toml", jobs=1)
    assert again.scenarios.unserved_pct.tolist() == result.scenarios.unserved_pct.tolist()
    assert "of the scenarios, at most 0.1 %" in " ".join(again.summary["answer"]["details"])
    pd.testing.assert_frame_equal(gridsizer.run(folder, jobs=1).variants, result.variants)


def test_a_resumed_run_on_two_workers_is_the_same(stored, tmp_path):
    changes = {"weather.record_interval": True}
    fewer = run(WINDY, changes, scenarios=20, out=tmp_path)
    resumed = run(WINDY, changes, scenarios=96, out=tmp_path, resume=True, jobs=2)
    pd.testing.assert_frame_equal(resumed.scenarios, stored[0].scenarios)
    assert fewer.scenarios.energy_kwh.equals(resumed.scenarios.energy_kwh[:20])


def test_each_variant_has_its_own_answer(cli, tmp_path):
    sweep = {"sweep": {"pv.roof.rated_kw": [100, 50]}}
    run(NIGHTS, sweep, out="swept", export="xlsx")
    assert [path.name for path in tmp_path.glob("swept/*recommended.toml")] == [
        "variant-1.recommended.toml"
    ]
    assert (
        cli("run", "swept", "--out", "swept", "--overwrite", "--set", "load.town.demand_kw=30")[0]
        == 0
    )
    assert not [*tmp_path.glob("swept/*recommended.toml")]


def test_the_inputs_that_move_the_size_are_ranked():
    table = run(NIGHTS, sensitivity=True).tables["sensitivity"].set_index("input")
    assert table.swing["load"] == pytest.approx(40, rel=0.02)


def test_the_published_rule_is_given_beside_the_simulated_size(cli, tmp_path):
    status, out, err = cli("run", "ieee14", "--scenarios", 80, "--set", "time.days=10", "--jobs", 1)
    summary = json.loads((tmp_path / "results/ieee14/summary.json").read_text())
    assert status == 0 and "warning" not in err and "Sized by simulation" in out
    assert (
        0
        < summary["simulated_sizing"]["simulated"]["power_kw"]
        < summary["answer"]["power_kw"]["value"]
    )
    codes = {notice["code"] for notice in summary["assumptions"]}
    assert codes >= {"simple_pv", "no_memory", "co2_unknown", "loading_violation_steps"}
