"""The MILP against PyPSA, and the steps that follow its plan."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsizer
from planning.operation.control.commitment import milp, operator
from planning.workflows.preparing import load_study

NO_BATTERY = {"enabled": False}


def random_study(seed):
    some = np.random.default_rng(seed).uniform
    units = {}
    for name in "abc":
        max_kw = some(40, 70)
        units[name] = {
            "max_kw": max_kw,
            "min_kw": some(0.1, 0.4) * max_kw,
            "cost_per_kwh": some(0.1, 0.3),
            "cost_per_h": some(0, 4),
            "start_cost": some(0, 10),
            "stop_cost": some(0, 3),
            "min_up_h": int(some(1, 6)),
            "min_down_h": int(some(1, 5)),
            "ramp_kw_per_min": some(0.2, 0.7) * max_kw / 60,
            "initial_kw": 0.0,
        }
    battery = {"power_kw": 25, "energy_kwh": 60, "initial_charge_pct": 50}
    return {
        "time": {"days": 1, "step_minutes": 60},
        "strategy": {"lookahead": ["day_ahead", "perfect"][seed // 2 % 2], "set_point_pct": 50},
        "load": {
            "town": {
                "demand_kw": (75 + 40 * np.sin(np.arange(24) / 3) + some(-15, 15, 24)).tolist()
            }
        },
        "unit": units,
        "tie": {"grid": {"max_import_kw": 150, "price_per_kwh": some(0.2, 0.9, 24).tolist()}},
        "battery": battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}
        if seed % 2
        else NO_BATTERY,
    }


def pypsa_cost(study):
    logging.disable(logging.WARNING)
    n = pypsa.Network(snapshots=range(24))
    n.add("Bus", "bus")
    n.add("Load", "town", bus="bus", p_set=pd.Series(study["load"]["town"]["demand_kw"]))
    prices = pd.Series(study["tie"]["grid"]["price_per_kwh"])
    n.add("Generator", "grid", bus="bus", p_nom=150, marginal_cost=prices)
    n.add("Generator", "dump", bus="bus", p_nom=500, p_min_pu=-1, p_max_pu=0)
    for name, unit in study["unit"].items():
        least, ramp = unit["min_kw"] / unit["max_kw"], 60 * unit["ramp_kw_per_min"] / unit["max_kw"]
        n.add(
            "Generator", name, bus="bus", committable=True, p_nom=unit["max_kw"], p_min_pu=least,
            marginal_cost=unit["cost_per_kwh"], stand_by_cost=unit["cost_per_h"],
            start_up_cost=unit["start_cost"], shut_down_cost=unit["stop_cost"],
            min_up_time=unit["min_up_h"], min_down_time=unit["min_down_h"],
            up_time_before=0, down_time_before=99, ramp_limit_up=ramp, ramp_limit_down=ramp,
            ramp_limit_start_up=max(least, ramp), ramp_limit_shut_down=max(least, ramp),
        )  # fmt: skip
    if "power_kw" in study["battery"]:
        n.add(
            "StorageUnit", "battery", bus="bus", p_nom=25, max_hours=60 / 25, efficiency_store=0.9,
            efficiency_dispatch=0.95, state_of_charge_initial=30,
            state_of_charge_set=pd.Series([np.nan] * 23 + [30]),
        )  # fmt: skip
    try:
        n.optimize(solver_options={"mip_rel_gap": 0, "output_flag": False, "threads": 1})
    finally:
        logging.disable(logging.NOTSET)
    return n.objective


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(8))
def test_a_day_costs_what_pypsa_finds(simulate, seed):
    study = random_study(seed)
    totals, _ = simulate(**study)
    assert totals.operating_cost == pytest.approx(pypsa_cost(study), rel=2e-5)
    assert (totals.unserved_kwh, totals.off_plan_h) == (0, 0) and totals.starts > 1
    blind, _ = simulate(**study | {"strategy": {"set_point_pct": 50}})
    assert blind.operating_cost > totals.operating_cost


def two_units(lookahead, **load):
    return {
        "time": {"days": 30, "step_minutes": 60},
        "strategy": {"lookahead": lookahead},
        "load": {"town": {"demand_kw": 40} | load},
        "unit": {
            "base": {"max_kw": 50, "cost_per_kwh": 0.1, "start_cost": 20, "initial_kw": 0},
            "peak": {"max_kw": 50, "cost_per_kwh": 0.3, "cost_per_h": 1, "initial_kw": 0},
        },
        "battery": NO_BATTERY,
    }


def test_looking_ahead_pays_a_start_that_one_step_cannot_justify(simulate):
    costs = [simulate(**two_units(way))[0].operating_cost for way in ("none", "day_ahead")]
    assert costs == pytest.approx([720 * 13, 20 + 720 * 4])


def test_each_distinct_day_is_solved_once(write_study, monkeypatch):
    solve, calls = milp.commit_ahead, []
    monkeypatch.setattr(operator, "commit_ahead", lambda *given: calls.append(1) or solve(*given))
    gridsizer.run(write_study(**two_units("day_ahead", sd_pct=10)), scenarios=40, jobs=1)
    assert len(calls) == 3  # the first day, the last, and all between


def test_a_step_leaves_the_plan_only_to_serve_the_load(simulate):
    totals, trace = simulate(**two_units("day_ahead", sd_pct=20))
    assert (trace.off_plan == (trace.town_kw > 50)).all() and (
        trace.peak_on == trace.off_plan
    ).all()
    assert totals.unserved_kwh == 0 and totals.off_plan_h == trace.off_plan.sum() > 0


def test_a_battery_being_sized_takes_what_the_plan_misses(simulate):
    _, trace = simulate(**two_units("day_ahead", sd_pct=20) | {"battery": {}})
    np.testing.assert_allclose(trace.battery_kw, (trace.town_kw - 50).clip(0), atol=1e-6)


def test_the_plan_keeps_reserve_and_heat(simulate):
    study = two_units("day_ahead") | {"time": {"days": 2, "step_minutes": 60}}
    totals, trace = simulate(**study | {"strategy": {"lookahead": "day_ahead", "reserve_kw": 15}})
    assert trace.peak_on.all() and totals.reserve_short_kwh == 0
    study["unit"]["peak"] |= {"fuel_kw_per_kw": 3, "heat_recovery": 0.5}
    totals, trace = simulate(**study, heat_load={"hall": {"demand_kw": [0] * 12 + [25] * 12}})
    assert trace.peak_kw.tolist() == pytest.approx(2 * ([0] * 12 + [25] * 12), abs=1e-5)
    assert totals.off_plan_h == 0


def test_minimum_times_hold_across_midnight(simulate):
    study = two_units("day_ahead", demand_kw=[0] * 3 + [40] * 19 + [0] * 2)
    study["unit"] = {"d": {"max_kw": 50, "cost_per_kwh": 0.1, "cost_per_h": 1, "min_down_h": 6}}
    totals, trace = simulate(**study)
    assert totals.unserved_kwh == 0 and trace.d_on[3:-2].all()
    study["unit"]["d"]["min_down_h"] = 5
    assert simulate(**study)[1].d_on.sum() == 30 * 19


def test_foresight_lets_water_fall_faster_than_its_ramp(simulate):
    totals, _ = simulate(
        time={"days": 1, "step_minutes": 60},
        strategy={"lookahead": "perfect"},
        load={"town": {"demand_kw": 100}},
        hydro={"river": {"max_kw": [100] * 12 + [0] * 12, "ramp_kw_per_min": 0.5}},
        tie={"grid": {"max_import_kw": 100, "price_per_kwh": 1}},
        battery=NO_BATTERY,
    )
    assert totals.operating_cost == pytest.approx(1200)


def test_the_bundled_comparison_is_in_order():
    study = load_study("ieee14-lookahead", overrides={"time.days": 1})
    blind, ahead, perfect = gridsizer.run(study, scenarios=2, jobs=1).variants.operating_cost
    assert blind > ahead > perfect > 0.9 * blind
