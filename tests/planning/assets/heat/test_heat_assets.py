"""Heat stores and heat pumps by hand, and the LP with all that is flexible against PyPSA."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsizer

logging.getLogger("linopy").setLevel(logging.ERROR)
HOURLY = {"time": {"days": 1, "step_minutes": 60}, "battery": {"enabled": False}}
BOILER = {"boiler": {"gas": {"max_kw": 100, "cost_per_kwh": 0.06}}}
CHP = {"max_kw": 40, "cost_per_kwh": 0.1, "fuel_kw_per_kw": 3, "heat_recovery": 1}
both = pytest.mark.parametrize("kind", ["commitment", "lp"])


@both
def test_a_tank_moves_dumped_heat_to_when_the_boiler_would_run(simulate, kind):
    row, trace = simulate(
        **HOURLY | BOILER,
        strategy={"kind": kind},
        unit={"chp": CHP},  # 20 kW of heat, at the load of 10 kW
        heat_load={"baths": {"demand_kw": [10] * 12 + [35] * 12}},
        heat_store={"tank": {"energy_kwh": 100, "initial_charge_pct": 0}},
    )
    assert (row.heat_discharged_kwh, row.boiler_heat_kwh) == pytest.approx((100, 180 - 100))
    assert trace.tank_stored_kwh[11] == pytest.approx(100) and row.heat_unserved_kwh == 0


def test_a_tank_loses_its_share_each_day(simulate):
    tank = {"energy_kwh": 100, "initial_charge_pct": 100, "standing_loss_pct_per_day": 5}
    row, _ = simulate(
        unit={"d": {"max_kw": 20, "cost_per_kwh": 0.3}},
        heat_load={"baths": {"demand_kw": 0}},
        heat_store={"tank": tank},
    )
    assert row.heat_store_loss_kwh == pytest.approx(5)


@both
def test_a_heat_pump_runs_when_it_is_cheaper_than_the_boiler(simulate, kind):
    row, trace = simulate(
        **HOURLY | BOILER,
        strategy={"kind": kind},
        tie={"grid": {"max_import_kw": 100, "price_per_kwh": [0.12] * 12 + [0.3] * 12}},
        heat_load={"baths": {"demand_kw": 40}},
        heat_pump={"pump": {"max_kw": 30, "cop": 3}},
    )
    assert trace.pump_kw.tolist() == pytest.approx([30] * 12 + [0] * 12)
    assert (row.heat_pump_kwh, row.import_kwh) == pytest.approx((120, 360))


@both
def test_an_electric_boiler_fills_a_tank_from_a_surplus(simulate, kind):
    row, _ = simulate(
        **HOURLY | BOILER,
        strategy={"kind": kind},
        hydro={"weir": {"max_kw": [40] * 12 + [10] * 12}},
        heat_load={"baths": {"demand_kw": 20}},
        heat_pump={"element": {"max_kw": 50, "cop": 1}},
        heat_store={"tank": {"energy_kwh": 90, "initial_charge_pct": 0}},
    )
    assert row.boiler_heat_kwh == pytest.approx(240 - 90) and row.unserved_kwh == 0


@both
def test_a_heat_pump_counts_on_the_heat_of_the_chp_that_drives_it(simulate, kind):
    row, _ = simulate(
        **HOURLY,
        strategy={"kind": kind},
        unit={"chp": CHP},
        heat_load={"baths": {"demand_kw": 70}},
        heat_pump={"pump": {"max_kw": 100, "cop": 3}},
    )
    # 2 (10 + p) + 3 p = 70
    assert (row.heat_pump_kwh, row.heat_dumped_kwh) == pytest.approx((240, 0), abs=1e-4)


@pytest.mark.parametrize("lookahead", ["none", "perfect"])
@pytest.mark.parametrize("node", ["north", "south"])
def test_heat_balances_through_a_pipe(write_study, node, lookahead):
    pipe = {"from_node": "north", "to_node": "south", "length_m": 100}
    pipe |= {"inner_diameter_m": 0.05, "outer_diameter_m": 0.15}
    path = write_study(
        scenarios=2,
        time={"days": 2, "step_minutes": 60},
        strategy={"lookahead": lookahead},
        weather={"wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.6}},
        wind={"mill": {"rated_kw": 80, "hub_height_m": 30}},
        load={"town": {"demand_kw": 20, "sd_pct": 20}},
        unit={"chp": CHP | {"max_kw": 60, "heat_node": "north"}},
        battery={"power_kw": 5, "energy_kwh": 10},
        heat_load={"baths": {"demand_kw": [10] * 12 + [60] * 12, "heat_node": "south"}},
        heat_pump={"pump": {"max_kw": 80, "cop": 2.5, "heat_node": "north"}},
        heat_store={"tank": {"energy_kwh": 150, "power_kw": 40, "heat_node": node}},
        pipe={"main": pipe},
    )
    rows = gridsizer.run(path, jobs=1).scenarios
    for made, used in (
        (
            "chp_heat_kwh + heat_pump_heat_kwh + heat_discharged_kwh",
            "heat_load_kwh + heat_charged_kwh + pipe_loss_kwh + heat_dumped_kwh",
        ),
        (
            "renewable_kwh + unit_kwh + discharged_kwh",
            "load_kwh + heat_pump_kwh + charged_kwh + dumped_kwh",
        ),
    ):
        np.testing.assert_allclose(rows.eval(made), rows.eval(used), atol=1e-3)
    assert rows.heat_discharged_kwh.min() > 100 and not rows.heat_unserved_kwh.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_lp_matches_pypsa(simulate, seed):
    rng = np.random.default_rng(seed)
    prices, cop, loss_pct = rng.uniform(0.05, 0.4, 24), rng.uniform(1, 4), rng.uniform(1, 20)
    stores = {  # kW out, kW in, kWh, and the efficiency each way
        "cells": (*rng.uniform(10, 30, 2), rng.uniform(30, 90), 0.95, 0.95),
        "h2": (*rng.uniform(5, 40, 2), rng.uniform(100, 500), 0.7, 0.5),
    }
    keys = "power_kw", "charge_power_kw", "energy_kwh", "charge_efficiency", "discharge_efficiency"
    tank = {"energy_kwh": 200, "power_kw": 45, "standing_loss_pct_per_day": loss_pct}
    row, trace = simulate(
        **HOURLY | BOILER | {"time": {"days": 3, "step_minutes": 30}},
        seed=seed,
        strategy={"kind": "lp"},
        weather={
            "wind": {"height_m": 10, "mean_m_s": 7, "volatility": 0.5},
            "temperature": {"mean_c": 5, "volatility_k": 4},
        },
        wind={"mill": {"rated_kw": 150, "hub_height_m": 10}},
        load={"town": {"demand_kw": 50, "sd_pct": 20}},
        tie={"grid": {"max_import_kw": 200, "price_per_kwh": prices.tolist()}},
        unit={"chp": CHP | {"cost_per_kwh": 0.25}},
        storage={
            n: dict(zip(keys, map(float, figures), strict=True)) for n, figures in stores.items()
        },
        flexible_load={"cars": {"daily_kwh": 90, "max_kw": 22, "from_hour": 8, "to_hour": 17}},
        heat_load={"baths": {"demand_kw": 70, "sd_pct": 20}},
        heat_pump={"pump": {"max_kw": 90} | ({} if seed else {"cop": cop})},
        heat_store={"tank": tank},
    )
    if seed:
        lift_k = 55 - trace.temp_air_c.to_numpy()
        cop = 6.81 - 0.121 * lift_k + 0.00063 * lift_k**2
    times, net = pd.DatetimeIndex(trace.time), pypsa.Network()
    net.set_snapshots(times)
    net.snapshot_weightings[:] = 0.5
    net.add("Bus", ["ac", "heat", "fuel", "tank", *stores])
    net.add("Load", "town", bus="ac", p_set=trace.town_kw.to_numpy())
    net.add("Load", "baths", bus="heat", p_set=trace.baths_kw.to_numpy())
    wind = (trace.mill_kw + trace.curtailed_kw).to_numpy()
    net.add("Generator", "mill", bus="ac", p_nom=1, p_max_pu=wind)
    net.add("Generator", "grid", bus="ac", p_nom=200, marginal_cost=prices[times.hour])
    net.add("Generator", "gas", bus="heat", p_nom=100, marginal_cost=0.06)
    net.add("Generator", "dump", bus="heat", p_nom=1e4, p_min_pu=-1, p_max_pu=0)
    net.add("Generator", "fuel", bus="fuel", p_nom=40, marginal_cost=0.25)
    net.add("Link", "chp", bus0="fuel", bus1="ac", bus2="heat", efficiency2=2, p_nom=40)
    net.add("Link", "pump", bus0="ac", bus1="heat", efficiency=cop, p_nom=90, p_max_pu=1 / cop)
    leak = 1 - (1 - loss_pct / 100) ** (1 / 24)
    net.add("Store", "tank", bus="tank", e_nom=200, e_cyclic=True, standing_loss=leak)
    net.add("Link", "tank", bus0="heat", bus1="tank", p_nom=45, p_min_pu=-1)
    for name, (out_kw, in_kw, kwh, way_in, way_out) in stores.items():
        net.add("Store", name, bus=name, e_nom=kwh, e_cyclic=True)
        net.add("Link", f"{name} in", bus0="ac", bus1=name, efficiency=way_in, p_nom=in_kw)
        outward = {"efficiency": way_out, "p_nom": out_kw / way_out}
        net.add("Link", f"{name} out", bus0=name, bus1="ac", **outward)
    is_open = 1.0 * ((times.hour >= 8) & (times.hour < 17))
    net.add("Generator", "cars", bus="ac", p_nom=22, p_min_pu=-is_open, p_max_pu=0)
    model = net.optimize.create_model()
    for day in np.unique(times.date):
        taken = model["Generator-p"].sel(name="cars", snapshot=times[times.date == day])
        model.add_constraints(taken.sum() * 0.5 == -90)
    model.solve(solver_name="highs", output_flag=False)
    assert row.operating_cost == pytest.approx(model.objective.value, rel=1e-6)
    assert min(row.heat_pump_kwh, row.heat_discharged_kwh, row.discharged_kwh) > 10


@both
def test_a_heat_pump_starts_no_unit_that_is_dearer_than_the_boiler(simulate, kind):
    row, _ = simulate(
        **HOURLY | BOILER,
        strategy={"kind": kind},
        unit={"a": {"max_kw": 14, "cost_per_kwh": 0.1}, "b": {"max_kw": 50, "cost_per_kwh": 0.6}},
        heat_load={"baths": {"demand_kw": 60}},
        heat_pump={"pump": {"max_kw": 60, "cop": 3}},
    )
    assert row.operating_cost == pytest.approx(24 * (14 * 0.1 + (60 - 3 * 4) * 0.06))


@both
def test_the_heat_that_a_tank_starts_with_is_not_free_each_year(simulate, kind):
    def cost(initial_pct):
        row, _ = simulate(
            **HOURLY | BOILER,
            strategy={"kind": kind},
            unit={"d": {"max_kw": 20, "cost_per_kwh": 0.3}},
            heat_load={"baths": {"demand_kw": 20}},
            heat_store={"tank": {"energy_kwh": 200, "initial_charge_pct": initial_pct}},
            economics={"years": 10},
        )
        return row.net_present_cost

    assert cost(100) == pytest.approx(cost(0))


def test_the_answer_says_when_only_heat_is_unserved(write_study):
    tables = {"unit": {"chp": CHP | {"max_kw": 10}}, "heat_load": {"baths": {"demand_kw": 30}}}
    answer = gridsizer.run(write_study(**HOURLY | tables), jobs=1).summary["answer"]
    assert "240 kWh of heat is not" in answer["sentence"]
