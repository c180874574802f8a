"""Several stores and flexible loads, under every strategy that takes them."""

import functools

import numpy as np
import pytest

import gridsizer
from planning.operation import registry

KINDS = [strategy.kind for strategy in registry.strategies() if strategy.kind != "custom"]
FAMILIES = "commitment", "lp", "load_following"
SUN = {
    "sun": {"mean_w_m2": [0] * 7 + [700] * 10 + [0] * 7, "volatility": 0.4},
    "temperature": {"mean_c": 20},
}
VILLAGE = {
    "scenarios": 2,
    "time": {"days": 4, "step_minutes": 60},
    "weather": SUN,
    "pv": {"roof": {"rated_kw": 70}},
    "load": {"town": {"demand_kw": 20, "sd_pct": 20}},
    "unit": {"diesel": {"max_kw": 15, "cost_per_kwh": 0.3}},
    "economics": {"years": 6, "lost_load_cost_per_kwh": 3},
    "survival": {"hours": [6]},
}
NO_BATTERY = {"enabled": False}


@pytest.fixture
def under(write_study):
    def run(kind, **tables):
        strategy = {"kind": kind} | ({"threshold_kw": 15} if kind == "frugal" else {})
        hourly = {"time": {"days": 1, "step_minutes": 60}}
        return gridsizer.run(write_study(**hourly | tables, strategy=strategy), jobs=1, trace=0)

    return run


def cells(share, **more):
    return {
        **{"power_kw": 30 * share, "energy_kwh": 120 * share, "self_discharge_pct_per_day": 1},
        "ageing": {"chemistry": "lead_acid"},
        "capital": {"cost_per_kw": 100, "cost_per_kwh": 200},
    } | more


@pytest.mark.parametrize("kind", KINDS)
def test_two_halves_equal_a_whole(under, kind):
    ageing = {"chemistry": "lead_acid", "fade": kind != "lp"}  # whose optima differ in their wear
    part = functools.partial(cells, ageing=ageing)
    whole = under(kind, **VILLAGE, battery=part(1)).scenarios
    columns = ["operating_cost", "unserved_kwh", "unit_kwh", "capital_cost"]
    if kind != "lp":  # which has many optima
        columns += ["charged_kwh", "stored_change_kwh", "net_present_cost", "survives_6h_pct"]
    for stores in (
        {"battery": part(0.5), "storage": {"b": part(0.5)}},
        {"battery": NO_BATTERY, "storage": {"a": part(0.25), "b": part(0.75)}},
    ):
        parts = under(kind, **VILLAGE, **stores).scenarios
        np.testing.assert_allclose(parts[columns], whole[columns], rtol=1e-7, atol=1e-5)


def test_two_halves_at_one_bus_equal_a_whole_on_a_network(under):
    site = VILLAGE | {"network": {"case": "case33bw", "power_scale": 0.01}}
    site["pv"] = {"roof": VILLAGE["pv"]["roof"] | {"bus": 17}}
    site["unit"] = {"diesel": VILLAGE["unit"]["diesel"] | {"bus": 1}}
    whole = under("commitment", **site, battery=cells(1, bus=5)).scenarios
    halves = {"battery": cells(0.5, bus=5), "storage": {"b": cells(0.5, bus=5)}}
    parts = under("commitment", **site, **halves).scenarios
    columns = ["losses_kwh", "operating_cost", "unserved_kwh", "min_voltage_pu"]
    np.testing.assert_allclose(parts[columns], whole[columns], rtol=1e-6)


def test_each_store_fades_and_is_replaced_by_itself(under):
    fading = {"ageing": {"chemistry": "lead_acid", "fade": True}}
    whole = under("load_following", **VILLAGE, battery=cells(1, **fading)).scenarios
    stores = {"battery": NO_BATTERY, "storage": {"a": cells(1, **fading)}}
    other = under("load_following", **VILLAGE, **stores).scenarios
    np.testing.assert_allclose(other.net_present_cost, whole.net_present_cost)
    np.testing.assert_allclose(other.storage_a_life_years, whole.battery_life_years)
    assert whole.replacement_cost.min() > 0 and whole.least_battery_capacity_pct.max() < 81


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_energy_balances_and_limits_hold(under, kind, seed):
    hydrogen = {"power_kw": 6, "charge_power_kw": 20, "energy_kwh": 300, "initial_charge_pct": 10}
    hydrogen |= {"charge_efficiency": 0.7, "discharge_efficiency": 0.5}
    cars = {"daily_kwh": 60, "max_kw": 11, "from_hour": 18, "to_hour": 7}
    result = under(
        kind,
        **VILLAGE,
        seed=seed,
        battery=cells(0.4),
        storage={"h2": hydrogen},
        flexible_load={"pump": {"daily_kwh": 40, "max_kw": 8}, "cars": cars},
    )
    rows, trace = result.scenarios, result.traces[0]
    np.testing.assert_allclose(
        rows.eval("renewable_kwh + unit_kwh + discharged_kwh + unserved_kwh"),
        rows.eval("load_kwh + charged_kwh + dumped_kwh"),
        atol=1e-4,
    )
    assert (trace.pump_kw.sum(), trace.cars_kw.sum()) == pytest.approx((160, 240))
    assert (
        not trace.cars_kw[trace.time.dt.hour.between(7, 17)].any() and trace.cars_kw.max() < 11.001
    )
    gained = np.where(trace.h2_kw < 0, -0.7 * trace.h2_kw, -trace.h2_kw / 0.5)
    np.testing.assert_allclose(trace.h2_stored_kwh, 30 + gained.cumsum(), atol=1e-5)
    assert trace.h2_kw.between(-20.001, 6.001).all() and trace.h2_stored_kwh.min() > -1e-6


@pytest.mark.parametrize("kind", ["commitment", "load_following"])
def test_the_more_efficient_store_goes_first(under, kind):
    stores = {
        "battery": {"power_kw": 10, "energy_kwh": 100, "round_trip_efficiency": 0.64},
        "storage": {"best": {"power_kw": 8, "energy_kwh": 16, "round_trip_efficiency": 1}},
    }
    trace = under(kind, **stores, **{"load": {"town": {"demand_kw": 4}}}).traces[0]
    assert trace.best_kw[0] > 3 and trace.best_stored_kwh.iloc[-1] == pytest.approx(0)
    assert trace.unserved_kw.sum() == pytest.approx(96 - 16 - 80)


@pytest.mark.parametrize("kind", FAMILIES)
def test_no_store_gains_by_running_both_ways(under, kind):
    tie = {"grid": {"max_import_kw": 100, "price_per_kwh": -0.1}}
    full = {"power_kw": 50, "energy_kwh": 10, "initial_charge_pct": 100, "min_charge_pct": 100}
    row = under(kind, tie=tie, battery=NO_BATTERY, storage={"a": full}).scenarios.iloc[0]
    assert row.import_kwh == pytest.approx(240) and row.charged_kwh == pytest.approx(0)


def test_fuel_is_not_burnt_to_make_hydrogen(under):
    empty = {"power_kw": 10, "energy_kwh": 50, "initial_charge_pct": 0}
    trace = under(
        "commitment",
        unit={"diesel": {"max_kw": 50, "cost_per_kwh": 0.3}},
        battery=empty,
        storage={"h2": empty | {"round_trip_efficiency": 0.35}},
    ).traces[0]
    assert trace.stored_kwh.iloc[-1] == pytest.approx(40) and not trace.h2_kw.any()


def test_charging_and_discharging_power_have_their_own_prices(under):
    capital = {"cost_per_kw": 2000, "cost_per_charge_kw": 1000, "cost_per_kwh": 10}
    hydrogen = {"power_kw": 5, "charge_power_kw": 20, "energy_kwh": 1000, "capital": capital}
    result = under("load_following", battery=NO_BATTERY, storage={"h2": hydrogen}, economics={})
    assert result.scenarios.capital_cost[0] == 5 * 2000 + 20 * 1000 + 1000 * 10


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_flexible_load_takes_the_cheapest_hours_of_its_window(under, kind):
    prices = [0.01] * 6 + [0.3] * 4 + [0.1] * 2 + [0.2] * 12
    pump = {"daily_kwh": 25, "max_kw": 10, "from_hour": 6, "to_hour": 18}
    row = under(
        kind,
        battery=NO_BATTERY,
        tie={"grid": {"max_import_kw": 100, "price_per_kwh": prices}},
        flexible_load={"pump": pump},
    ).scenarios.iloc[0]
    assert row.operating_cost == pytest.approx(10 * sum(prices) + 20 * 0.1 + 5 * 0.2)
    assert (row.load_kwh, row.flexible_kwh) == pytest.approx((265, 25))


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("growth_pct", [0, 10])
def test_it_does_not_wait_for_power_that_the_units_lack(under, kind, growth_pct):
    row = under(
        kind,
        battery=NO_BATTERY,
        unit={"diesel": {"max_kw": 100, "cost_per_kwh": 0.3}},
        load={"town": {"demand_kw": 70, "growth_pct_per_year": growth_pct}},
        flexible_load={"cars": {"daily_kwh": 120, "max_kw": 60}},
        economics={"years": 3, "lost_load_cost_per_kwh": 2},
    ).scenarios.iloc[0]
    assert (row.flexible_kwh, row.lost_load_cost) == pytest.approx((120, 0), abs=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
def test_it_takes_a_surplus_and_gives_way_to_other_loads(under, kind):
    site = {"battery": NO_BATTERY, "economics": {"lost_load_cost_per_kwh": 2}}
    site["unit"] = {"diesel": {"max_kw": 18, "cost_per_kwh": 0.3}}
    site["hydro"] = {"weir": {"max_kw": [0] * 8 + [16] * 4 + [0] * 12}}
    enough = under(kind, **site, flexible_load={"pump": {"daily_kwh": 24, "max_kw": 8}})
    assert enough.scenarios.unit_kwh[0] == pytest.approx(200) and not enough.scenarios.outages[0]
    site["hydro"]["weir"]["max_kw"], site["unit"]["diesel"]["max_kw"] = 0, 10
    row = under(kind, **site, flexible_load={"pump": {"daily_kwh": 24, "max_kw": 8}}).scenarios
    assert (row.unserved_town_kwh[0], row.unserved_pump_kwh[0]) == pytest.approx((0, 24))
    assert row.unserved_cost[0] == pytest.approx(48)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"flexible_load": {"a": {"daily_kwh": 50, "max_kw": 2}}}, "cannot serve 50 kWh"),
        ({"flexible_load": {"a": {"daily_kwh": 5, "max_kw": 2, "to_hour": 7.5}}}, "within a step"),
        ({"storage": {"a": {"power_kw": 5}}}, r"storage\.a\.energy_kwh: this key is required"),
        ({"storage": {"town": cells(1)}}, "has the same name"),
    ],
)
def test_bad_tables_are_refused(under, tables, message):
    with pytest.raises(gridsizer.InputError, match=message):
        under("commitment", **tables)
