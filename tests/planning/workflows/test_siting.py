"""Designs with buses, further stores and heat assets, against exhaustive sweeps."""

import numpy as np
import pytest

import gridsizer

FEEDER = {
    "time": {"days": 1, "step_minutes": 60},
    "network": {"case": "case33bw", "min_voltage_pu": 0.94, "max_voltage_pu": 1.05},
    "load": {"town": {"demand_kw": 3715, "profile_pct": np.linspace(40, 100, 24).tolist()}},
    "tie": {"grid": {"bus": 0, "max_import_kw": 9000, "price_per_kwh": 0.1}},
    "economics": {"years": 15},
}
PRICES = {"capital": {"cost_per_kw": 150, "cost_per_kwh": 300}}


@pytest.mark.slow
@pytest.mark.parametrize(("table", "hours"), [("battery", 0), ("battery", 3), ("storage.far", 2)])
def test_siting_finds_the_optimum_of_an_exhaustive_search(write_study, table, hours):
    powers, buses = list(range(0, 3001, 500)), list(range(1, 33))
    store = {"energy_kwh": 100, "power_kw": 500, "voltage_pu": 1.0, "bus": 1} | PRICES
    sizes = {"power_kw": powers, "bus": {"min": 1, "max": 32}}
    tables = FEEDER | {"battery": store}
    if table != "battery":
        tables |= {"battery": {"enabled": False}, "storage": {"far": store}}
    goal = {"battery": sizes} if table == "battery" else {"storage": {"far": sizes}}
    design = {"max_violation_h": hours, "sizes": goal}
    result = gridsizer.design(write_study(**tables, design=design), jobs=1)
    sweep = {f"{table}.power_kw": powers, f"{table}.bus": buses}
    path = write_study(**tables, sweep=sweep, baseline={"enabled": False})
    every = gridsizer.run(path, jobs=1).variants
    best = every[every.violation_h <= hours].net_present_cost.min()
    assert result.scenarios.net_present_cost[0] == pytest.approx(best, rel=1e-12)
    facts = result.summary["design"]
    assert f"at bus {facts['sizes'][f'{table}.bus']}" in facts["sentence"]
    assert facts["search"]["candidates"] < 0.7 * len(every) and best > every.net_present_cost.min()


def test_the_report_draws_the_network_before_and_after(write_study, tmp_path):
    battery = {"bus": 7, "power_kw": 2500, "energy_kwh": 100} | PRICES
    folder = gridsizer.run(write_study(**FEEDER, battery=battery), jobs=1).save(tmp_path / "out")
    page = (folder / "report.html").read_text("utf-8")
    before, after = page.index("Before, in the baseline"), page.index("After: the network")
    assert "The worst buses are 17 (0.913 to" in page[before:after]


def test_a_sweep_shows_the_network_columns(cli, write_study, tmp_path):
    battery = {"power_kw": 2500, "energy_kwh": 100}
    path = write_study(**FEEDER, battery=battery, sweep={"battery.bus": [1, 7]})
    status, out, _ = cli("run", path, "--jobs", 1, "--out", "out", "--verbose")
    assert status == 0 and "violation" in out and "lowest" in out
    assert "The network, by variant." in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_tie_that_would_move_with_the_battery_is_refused(write_study):
    tie = {"grid": {"max_import_kw": 9000, "price_per_kwh": 0.1}}
    design = {"sizes": {"battery": {"bus": [1, 2]}}}
    battery = {"power_kw": 1, "energy_kwh": 1}
    with pytest.raises(gridsizer.InputError, match=r"add tie\.grid\.bus"):
        gridsizer.design(write_study(**FEEDER | {"tie": tie}, battery=battery, design=design))


@pytest.mark.slow
def test_a_design_sizes_the_heat_assets(write_study):
    chp = {"cost_per_kwh": 0.16, "fuel_kw_per_kw": 3, "heat_recovery": 0.9, "max_kw": 20}
    tables = {
        "time": {"days": 3, "step_minutes": 60},
        "battery": {"enabled": False},
        "load": {"town": {"demand_kw": 20}},
        "tie": {"grid": {"max_import_kw": 99, "price_per_kwh": 0.2}},
        "heat_load": {"baths": {"demand_kw": [10] * 16 + [90] * 8}},
        "unit": {"chp": chp | {"capital": {"cost_per_kw": 1500}}},
        "boiler": {"gas": {"max_kw": 90, "cost_per_kwh": 0.12, "capital": {"cost_per_kw": 100}}},
        "heat_pump": {"pump": {"max_kw": 60, "cop": 3, "capital": {"cost_per_kw": 500}}},
        "heat_store": {"tank": {"energy_kwh": 400, "capital": {"cost_per_kwh": 20}}},
        "economics": {"years": 15},
    }
    axes = {
        "unit.chp.max_kw": [10, 20],
        "boiler.gas.max_kw": [5, 45, 90],
        "heat_pump.pump.max_kw": [5, 30, 60],
        "heat_store.tank.energy_kwh": [0, 200, 400, 600],
    }
    sizes = {
        kind: {name: {key: axis}} for k, axis in axes.items() for kind, name, key in [k.split(".")]
    }
    design = {"max_unserved_pct": 0.01, "sizes": sizes}
    result = gridsizer.design(write_study(**tables, design=design), jobs=1)
    every = gridsizer.run(write_study(**tables, sweep=axes), jobs=1).variants
    best = every[every.heat_unserved_pct <= 0.01].net_present_cost.min()
    assert result.scenarios.net_present_cost[0] == pytest.approx(best)
    assert "kWh of heat store (tank)" in result.summary["design"]["sentence"]


def test_a_limit_that_relief_cannot_keep_is_a_target(write_study):
    """A unit that must run lifts the far end, and only an inverter's reactive power helps."""
    tables = FEEDER | {"load": {"town": {"demand_kw": 10}}}
    tables |= {"network": {"case": "case33bw", "max_voltage_pu": 1.02}}
    tables["unit"] = {
        "far": {"bus": 17, "min_kw": 500, "max_kw": 500, "must_run": True, "cost_per_kwh": 0}
    }
    tables["tie"] = {"grid": FEEDER["tie"]["grid"] | {"max_export_kw": 9000}}
    tables["battery"] = {"energy_kwh": 1, "bus": 17} | PRICES
    design = {"sizes": {"battery": {"power_kw": [0, 600]}}}
    result = gridsizer.design(write_study(**tables, design=design), jobs=1)
    assert result.summary["design"]["sizes"] == {"battery.power_kw": 600}
    assert result.summary["design"]["binding"] == ["max_violation_h"]
    assert result.scenarios.max_voltage_pu[0] <= 1.02
