"""One plant under every controller: each "yes" in the table of strategies changes a result."""

import numpy as np
import pytest

import gridsizer
from planning.operation import registry
from planning.operation.features import FEATURES
from planning.workflows.preparing import load_study

FAMILIES = "predictive", "commitment", "lp", "load_following", "custom"
SITE = {
    "scenarios": 1,
    "time": {"days": 3, "step_minutes": 60},
    "weather.sun.mean_w_m2": [0] * 9 + [900] * 6 + [0] * 9,
    "weather.temperature.mean_c": 20,
    "load.town": {"demand_kw": [20] * 17 + [70] * 3 + [20] * 4, "shed_cost_per_kwh": 5},
    "pv.roof.rated_kw": 40,
    "pv.roof.model": "simple",
    "unit.diesel": {"max_kw": 80, "cost_per_kwh": 0.3, "fuel_kw_per_kw": 3},
    "battery": {"power_kw": 30, "energy_kwh": 60},
}
TIE = {"tie.grid": {"max_import_kw": 100, "price_per_kwh": [0.1] * 12 + [0.2] * 12}}
HEAT = {"heat_load.hall.demand_kw": 20, "boiler.gas": {"max_kw": 50, "cost_per_kwh": 0.2}}
WEIR = {"hydro.weir": {"max_kw": 10, "cost_per_kwh": 0.01}}
NETWORK = {
    "network": {"case": "case33bw", "power_scale": 0.01, "min_voltage_pu": 0.9},
    **{f"{key}.bus": 0 for key in ("battery", "unit.diesel", "pv.roof")},
}
PIPE = {"from_node": "a", "to_node": "b", "length_m": 500}
PIPE |= {"inner_diameter_m": 0.05, "outer_diameter_m": 0.15}
NODES = {"boiler.gas.heat_node": "a", "heat_load.hall.heat_node": "b"}
SHORT = {"unit.diesel.max_kw": 25}
FEEDER = {"share_pct": 60, "shed_cost_per_kwh": 1}
AGEING = {"pv.roof.rated_kw": 80, "economics.years": 2, "battery.ageing.calendar_years": 2}
AGEING["battery.ageing.fade"] = False
# What is there in both runs, the keys that ask for the feature, and a column that they change.
CHANGES = {
    "battery fade": (AGEING, {"battery.ageing.fade": True}, "running_cost"),
    "several stores": ({}, {"storage.b": {"power_kw": 30, "energy_kwh": 60}}, "unit_kwh"),
    "flexible loads": ({}, {"flexible_load.pump": {"daily_kwh": 90, "max_kw": 9}}, "unit_kwh"),
    "ties": ({}, TIE, "unit_kwh"),
    "peak shaving": (TIE, {"tie.grid.demand_cost_per_kw_month": 30}, "peak_import_kw"),
    "a reserve for outages": (
        TIE | SHORT | {"tie.grid.max_import_kw": 20},
        {"battery.reserve_pct": 80},
        "unserved_kwh",
    ),
    "a shared inverter": ({"battery.power_kw": 10}, {"pv.roof.shares_inverter": True}, "unit_kwh"),
    "heat": ({}, HEAT, "boiler_heat_kwh"),
    "heat recovery": (HEAT, {"unit.diesel.heat_recovery": 0.5}, "boiler_heat_kwh"),
    "heat pumps and stores": (HEAT, {"heat_pump.air": {"max_kw": 20, "cop": 3}}, "boiler_heat_kwh"),
    "pipes": (HEAT, NODES | {"pipe.main": PIPE}, "boiler_heat_kwh"),
    "the network": ({}, NETWORK, "unit_kwh"),
    "network limits": (NETWORK, {"network.enforce_limits": True}, "violation_h"),
    "random failures": (
        {},
        {"unit.diesel.failures_per_year": 900, "unit.diesel.repair_h": 9},
        "unserved_kwh",
    ),
    "faults": (TIE, {"fault": {"time": "2025-01-02 18:00", "duration_min": 60}}, "fault_load_kwh"),
    "feeders": (SHORT, {"load.town.feeder.lamps": FEEDER}, "unserved_cost"),
    "water budgets": (
        WEIR,
        {"hydro.weir.budget_kwh": 50, "hydro.weir.budget_period": "day"},
        "hydro_kwh",
    ),
    "reservoirs": (
        {"hydro.weir": {"max_kw": 60, "flow_m3_s": 0.1, "head_m": 40}},
        {"hydro.weir.reservoir_m3": 5000},
        "hydro_kwh",
    ),
    "a minimum of hydro": (
        WEIR | {"pv.roof.rated_kw": 200, "load.town.demand_kw": 6, "economics": {}},
        {"hydro.weir.min_kw": 8},
        "hydro_kwh",
    ),
    "ramp limits": ({}, {"unit.diesel.ramp_kw_per_min": 0.05}, "operating_cost"),
    "must-run units": ({"unit.diesel.min_kw": 15}, {"unit.diesel.must_run": True}, "unit_hours"),
    "starting and stopping": (
        {},
        {"unit.diesel.min_kw": 30, "unit.diesel.min_up_h": 20},
        "unit_kwh",
    ),
    "prices of wind, PV and the battery": ({}, {"battery.cost_per_kwh": 1}, "charged_kwh"),
    "the maintaining time": (
        TIE | {"battery.min_charge_pct": 30, "battery.fault_floor_pct": 20},
        {"battery.fault_floor_pct": 5},
        "mean_maintaining_min",
    ),
}
# These two need a battery with no size, and a file. The tests of each strategy have them.
ELSEWHERE = "the published sizing rule", "a fixed schedule"
# What to do about a price is for a Python controller's author to say.
OWN_CHOICE = {"peak shaving": "demand_cost", "prices of wind, PV and the battery": "battery_cost"}


class NoOrders(gridsizer.Controller):
    def decide(self, step):
        return None


def run(kind, keys, **options):
    named = {} if kind == "custom" else {"strategy.kind": kind}
    options |= {"controller": NoOrders()} if kind == "custom" else {}
    return gridsizer.run(load_study(SITE | named, overrides=keys), jobs=1, **options)


def test_every_feature_is_tried():
    assert {*CHANGES, *ELSEWHERE} == set(FEATURES)


def test_the_default_lacks_only_the_sizing_rule_and_what_is_scripted_for_the_lp():
    default = registry.find(load_study(SITE).strategy.kind)
    assert set(FEATURES) - set(default.honours) == {"faults", *ELSEWHERE}


@pytest.mark.parametrize(
    ("kind", "feature"),
    [(k, name) for k in FAMILIES for name in registry.find(k).honours if name not in ELSEWHERE],
)
def test_each_yes_changes_a_result(kind, feature):
    shared, asking, column = CHANGES[feature]
    column = OWN_CHOICE.get(feature, column) if kind == "custom" else column
    without, with_it = (run(kind, keys) for keys in (shared, shared | asking))
    assert FEATURES[feature].keys(load_study(SITE, overrides=shared | asking))
    before = without.scenarios.get(column, [0])[0]
    assert with_it.scenarios[column][0] != pytest.approx(before, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kind", FAMILIES)
def test_the_published_voltage_and_losses_of_the_33_bus_feeder(kind):
    """Baran and Wu's network has 202.68 kW of losses, and 0.9131 p.u. at its far end."""
    keys = NETWORK | TIE | {"network.power_scale": 1, "tie.grid.max_import_kw": 5000}
    keys |= {"load.town.demand_kw": 3715, "pv.roof.enabled": False, "battery.power_kw": 0.001}
    row = run(kind, keys).scenarios.iloc[0]
    assert row.min_voltage_pu == pytest.approx(0.9131, abs=1e-4)
    assert row.losses_kwh / 72 == pytest.approx(202.68, abs=0.02)


@pytest.mark.parametrize("kind", FAMILIES)
def test_ramps_and_minimum_times_hold(kind):
    unit = {"min_kw": 10, "min_up_h": 4, "min_down_h": 3, "ramp_kw_per_min": 0.25, "cost_per_h": 2}
    keys = {f"unit.diesel.{key}": value for key, value in unit.items()}
    kw = run(kind, keys | {"time.days": 7, "load.town.sd_pct": 30}, trace=0).traces[0].diesel_kw
    switches = np.flatnonzero(np.diff(kw > 0)) + 1
    lengths, runs = np.diff(switches), kw.to_numpy()[switches[:-1]] > 0
    assert runs.any() and lengths[runs].min() >= 4 and lengths[~runs].min() >= 3
    assert kw.diff().abs().max() <= 15 + 1e-6 and kw[kw > 0].min() >= 10 - 1e-6


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_store_with_no_power_steers_nothing(kind):
    idle = {"storage.idle": {"power_kw": 0, "energy_kwh": 100}}
    plain, beside = (run(kind, keys).scenarios.iloc[0] for keys in ({}, idle))
    assert beside.operating_cost == pytest.approx(plain.operating_cost) and not beside.unserved_kwh


@pytest.mark.parametrize("kind", FAMILIES)
def test_the_earlier_deadline_is_served_first_in_any_order_of_the_file(kind):
    loads = {
        "flexible_load.late": {"daily_kwh": 60, "max_kw": 10},
        "flexible_load.early": {"daily_kwh": 40, "max_kw": 10, "to_hour": 4},
    }
    site = {"unit.diesel.max_kw": 30, "load.town.demand_kw": 20, "battery.enabled": False}
    for keys in (loads, dict(reversed(loads.items()))):
        assert run(kind, site | keys).scenarios.unserved_kwh[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_unit_that_gives_nothing_is_not_running(kind):
    row = run(kind, {"battery.enabled": False}).scenarios.iloc[0]
    assert row.unit_hours == 3 * 18


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_shared_inverter_limits_charging_from_the_grid(kind):
    keys = {"pv.roof.shares_inverter": True, "battery.charge_power_kw": 80, "battery.power_kw": 20}
    trace = run(kind, TIE | keys | {"battery.initial_charge_pct": 0}, trace=0).traces[0]
    assert (trace.roof_kw + trace.battery_kw).abs().max() <= 20 + 1e-6
