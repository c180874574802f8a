"""Seeded random systems, each written once as a study and once as a PyPSA network."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsizer

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
logging.getLogger("linopy").setLevel(logging.ERROR)


def random_study(seed):
    rng = np.random.default_rng(seed)

    def some(low, high):
        return float(rng.uniform(low, high))

    def tie(base, export_kw):
        peak = {"hours": ["08:00-20:00"], "days": ["mon", "tue", "wed", "thu", "fri"]}
        peak |= {"price_per_kwh": base * some(1.2, 3), "demand_cost_per_kw_month": some(0, 9)}
        return {
            "max_import_kw": some(60, 90),
            "max_export_kw": export_kw,
            "price_per_kwh": base,
            "export_price_per_kwh": some(0, 0.09),
            "import_loss_pct": some(0, 5),
            "export_loss_pct": some(0, 5),
            "demand_cost_per_kw_month": some(0, 3),
            "co2_kg_per_kwh": some(0.2, 0.9),
            "period": {"peak": peak},
        }

    unit = {"max_kw": 70, "cost_per_kwh": some(0.1, 0.4), "ramp_kw_per_min": some(0.1, 0.5)}
    hydro = {"max_kw": 50, "min_kw": some(0, 5), "ramp_kw_per_min": some(0.1, 1)}
    hydro |= {"budget_kwh": some(200, 700), "budget_period": "day", "cost_per_kwh": some(0, 0.05)}
    battery = {"power_kw": some(10, 60), "energy_kwh": some(50, 300), "cost_per_kwh": some(0, 0.03)}
    battery |= {"min_charge_pct": some(0, 30), "max_charge_pct": some(70, 100)}
    battery |= {"round_trip_efficiency": some(0.7, 1), "self_discharge_pct_per_day": some(0, 3)}
    return {
        "seed": seed,
        # Friday 31 January to Monday: two billing months, and a weekend.
        "time": {"start": "2025-01-31", "days": 4, "step_minutes": int(rng.choice([30, 60, 120]))},
        "strategy": {"kind": "lp"},
        "load": {"town": {"demand_kw": rng.uniform(40, 110, 24).tolist(), "sd_pct": 10}},
        "wind": {"mill": {"rated_kw": some(0, 150), "hub_height_m": 10, "cost_per_kwh": 0.01}},
        "weather": {"wind": {"height_m": 10, "mean_m_s": 7, "volatility": 0.4}},
        "unit": {"diesel": unit | {"co2_kg_per_kwh": some(0.3, 0.9)}},
        "hydro": {"dam": hydro},
        "tie": {"a": tie(some(0.1, 0.2), some(20, 60)), "b": tie(some(0.1, 0.3), 0)},
        "battery": battery,
    }


def network(study, trace):
    times, step_h = pd.DatetimeIndex(trace.time), study["time"]["step_minutes"] / 60
    net = pypsa.Network()
    net.set_snapshots(times)
    net.snapshot_weightings[:] = step_h
    net.add("Bus", ["ac", "dc"])
    net.add("Load", "town", bus="ac", p_set=trace.town_kw.to_numpy())
    available = (trace.mill_kw + trace.curtailed_kw).to_numpy()
    net.add("Generator", "mill", bus="ac", p_nom=1, p_max_pu=available, marginal_cost=0.01)
    for name, asset in (study["unit"] | study["hydro"]).items():
        ramp = min(1, asset["ramp_kw_per_min"] * 60 * step_h / asset["max_kw"])
        least = asset.get("min_kw", 0) / asset["max_kw"]
        limits = {"p_min_pu": least, "ramp_limit_up": ramp, "ramp_limit_down": ramp}
        price = asset["cost_per_kwh"]
        net.add("Generator", name, bus="ac", p_nom=asset["max_kw"], marginal_cost=price, **limits)
    is_peak = (times.dayofweek < 5) & (times.hour >= 8) & (times.hour < 20)
    for name, tie in study["tie"].items():
        arrives = 1 - tie["import_loss_pct"] / 100
        price = np.where(is_peak, tie["period"]["peak"]["price_per_kwh"], tie["price_per_kwh"])
        bought = {"p_nom": tie["max_import_kw"] / arrives, "marginal_cost": price}
        net.add("Bus", name)
        net.add("Generator", name, bus=name, **bought)
        net.add("Link", name, bus0=name, bus1="ac", efficiency=arrives, p_nom=1e4)
        income = tie["export_price_per_kwh"] * (1 - tie["export_loss_pct"] / 100)
        sold = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": income}
        net.add("Generator", f"{name} out", bus="ac", p_nom=tie["max_export_kw"], **sold)
    asset = study["battery"]
    way, kw = asset["round_trip_efficiency"] ** 0.5, asset["power_kw"]
    window = {"e_min_pu": asset["min_charge_pct"] / 100, "e_max_pu": asset["max_charge_pct"] / 100}
    leak = 1 - (1 - asset["self_discharge_pct_per_day"] / 100) ** (1 / 24)
    cells = {"e_nom": asset["energy_kwh"], "e_cyclic": True, "standing_loss": leak}
    net.add("Store", "cells", bus="dc", **cells, **window)
    wear = asset["cost_per_kwh"]
    net.add("Link", "in", bus0="ac", bus1="dc", efficiency=way, p_nom=kw, marginal_cost=wear)
    net.add("Link", "out", bus0="dc", bus1="ac", efficiency=way, p_nom=kw / way)
    return net, is_peak


def pypsa_cost(study, trace, max_co2_kg=None):
    net, is_peak = network(study, trace)
    model, times, step_h = (
        net.optimize.create_model(),
        net.snapshots,
        study["time"]["step_minutes"] / 60,
    )

    def power(name, steps=slice(None)):
        return model["Generator-p"].sel(name=name, snapshot=times[steps])

    for day in np.unique(times.date):
        used = power("dam", times.date == day).sum() * step_h
        model.add_constraints(used == study["hydro"]["dam"]["budget_kwh"])
    for name, tie in study["tie"].items():
        for month, share in ((1, 1 / 31), (2, 3 / 28)):
            for steps, table in ((True, tie), (is_peak, tie["period"]["peak"])):
                peak = model.add_variables(lower=0)
                model.add_constraints(power(name, steps & (times.month == month)) - peak <= 0)
                model.objective += table["demand_cost_per_kw_month"] * share * peak
    if max_co2_kg is not None:
        emitters = (study["tie"] | study["unit"]).items()
        emitted = sum(
            asset["co2_kg_per_kwh"] * step_h * power(name).sum() for name, asset in emitters
        )
        model.add_constraints(emitted <= max_co2_kg)
    assert model.solve(solver_name="highs", output_flag=False)[1] == "optimal"
    return model.objective.value


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_least_cost_is_pypsas(simulate, seed):
    study = random_study(seed)
    totals, trace = simulate(**study)
    assert totals.operating_cost == pytest.approx(pypsa_cost(study, trace), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20, 21])
def test_a_point_of_the_front_is_pypsas(write_study, seed):
    study = random_study(seed)
    study["strategy"]["front_points"] = 3
    result = gridsizer.run(write_study(**study), jobs=1, trace=0)
    _, middle, _ = result.tables["front"].itertuples()
    expected = pypsa_cost(study, result.traces[0], middle.co2_kg)
    assert middle.operating_cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30, 50))
def test_balances_and_limits_hold(simulate, seed):
    study = random_study(seed)
    study["tie"]["a"]["price_per_kwh"] = np.linspace(-0.2 * (seed % 2), 0.2, 24).tolist()
    study["strategy"] |= {"co2_weight": seed % 3 / 2, "gentle_battery": seed % 5 == 0}
    totals, trace = simulate(**study)
    battery, step_h = study["battery"], study["time"]["step_minutes"] / 60
    supply = trace[["mill_kw", "dam_kw", "diesel_kw", "a_kw", "b_kw", "battery_kw"]].sum(axis=1)
    assert supply.to_numpy() == pytest.approx(trace.town_kw.to_numpy(), abs=1e-5)
    # From the net power alone, which would not add up if it had run both ways in a step.
    way = battery["round_trip_efficiency"] ** 0.5
    gained = -trace.battery_kw * np.where(trace.battery_kw < 0, way, 1 / way) * step_h
    kept = (1 - battery["self_discharge_pct_per_day"] / 100) ** (step_h / 24)
    expected = kept * np.roll(trace.stored_kwh, 1) + gained.to_numpy()
    assert trace.stored_kwh.to_numpy() == pytest.approx(expected, abs=1e-4)
    charge_pct = 100 * trace.stored_kwh / battery["energy_kwh"]
    assert charge_pct.between(
        battery["min_charge_pct"] - 1e-5, battery["max_charge_pct"] + 1e-5
    ).all()
    assert totals.import_kwh == pytest.approx(trace[["a_kw", "b_kw"]].clip(0).sum().sum() * step_h)
    assert totals.operating_cost == pytest.approx(trace.operating_cost.sum() + totals.demand_cost)
