"""The predictive controller behind a meter: what can be worked out by hand."""

import pytest

import gridsizer
from benchmarks.fast_dispatch import random_site
from planning.execution.build import build
from planning.workflows.preparing import load_study

GRID = {"max_import_kw": 500, "price_per_kwh": 0.1}
LOSSLESS = {"power_kw": 100, "energy_kwh": 120, "round_trip_efficiency": 1}
PEAKY = [100] * 17 + [200] * 2 + [100] * 5


@pytest.fixture
def run(write_study):
    def run_(kind="predictive", foresight=False, **tables):
        base = {"time": {"days": 31, "step_minutes": 60}, "strategy": {"kind": kind}}
        return gridsizer.run(write_study(**base | tables), foresight=foresight, jobs=1, trace=0)

    return run_


def test_it_shaves_a_known_peak_as_far_as_its_energy_allows(run):
    tie = {"grid": GRID | {"demand_cost_per_kw_month": 20}}
    result = run(load={"town": {"demand_kw": PEAKY}}, tie=tie, battery=LOSSLESS)
    assert result.scenarios.peak_import_kw[0] == pytest.approx(140, abs=0.1)
    assert result.scenarios.forecast_error_pct[0] == pytest.approx(0, abs=1e-6)
    facts = result.summary["foresight"]
    assert facts["perfect_foresight_saving"] == pytest.approx(60 * 20)
    assert facts["share_pct"]["value"] == pytest.approx(100, abs=0.2)
    assert "earns 100 % of the 1,200" in " ".join(result.summary["answer"]["details"])


def test_a_faded_battery_shaves_less(run):
    """It loses 12 of its 120 kWh a year, which is 6 kW of a peak of two hours."""
    result = run(
        load={"town": {"demand_kw": PEAKY}},
        tie={"grid": GRID | {"demand_cost_per_kw_month": 20}},
        battery=LOSSLESS | {"ageing": {"calendar_years": 2, "fade": True}},
        economics={"years": 3},
    )
    assert result.tables["years"].peak_import_kw.tolist() == pytest.approx([140, 146, 140], abs=0.1)


def test_no_share_is_given_where_shed_load_would_count_as_a_saving(run):
    tie = {"grid": GRID | {"max_import_kw": 160, "demand_cost_per_kw_month": 20}}
    result = run(load={"town": {"demand_kw": PEAKY}}, tie=tie, battery=LOSSLESS, foresight=True)
    facts = result.summary["foresight"]
    assert "share_pct" not in facts and facts["excess_pct"]["value"] == pytest.approx(0, abs=0.1)


def test_it_spends_the_battery_on_the_dearer_of_two_demand_charges(run):
    """A kWh is worth 4 / 2 in the first peak, and 20 / 2 in the second."""
    periods = {
        "morning": {"hours": ["15:00-17:00"], "demand_cost_per_kw_month": 4},
        "evening": {"hours": ["17:00-19:00"], "demand_cost_per_kw_month": 20},
    }
    tables = {"load": {"town": {"demand_kw": 150}}, "tie": {"grid": GRID | {"period": periods}}}
    ours, best = (run(kind, battery=LOSSLESS, **tables).scenarios for kind in ("predictive", "lp"))
    assert ours.demand_cost[0] == pytest.approx(best.demand_cost[0], rel=0.01)


def test_it_moves_cheap_energy_to_dear_hours(run):
    prices = [0.05] * 6 + [0.1] * 11 + [0.3] * 3 + [0.1] * 4
    trace = run(
        load={"town": {"demand_kw": 100}},
        tie={"grid": GRID | {"price_per_kwh": prices}},
        battery=LOSSLESS | {"round_trip_efficiency": 0.81},
    ).traces[0]
    day = trace.battery_kw[48:72].to_numpy()
    assert (day[:6].sum(), day[17:20].sum()) == pytest.approx((-120 / 0.9, 120 * 0.9))
    assert not day[6:17].any() and not day[20:].any()


@pytest.mark.parametrize("kind", ["predictive", "lp"])
def test_the_reserve_is_kept_for_outages(run, kind):
    prices = [0.05] * 12 + [0.3] * 12
    failing = {"price_per_kwh": prices, "failures_per_year": 40, "repair_h": 6}
    trace = run(
        kind,
        load={"town": {"demand_kw": 30, "shed_cost_per_kwh": 0.35}},
        tie={"grid": GRID | failing},
        battery=LOSSLESS | {"reserve_pct": 60},
    ).traces[0]
    is_recent = trace.grid_failed.rolling(26, min_periods=1).max() > 0
    assert trace.stored_kwh[~is_recent].min() == pytest.approx(72)
    assert trace.stored_kwh[trace.grid_failed > 0].min() == pytest.approx(0)


def test_a_unit_shaves_a_peak_that_is_worth_its_fuel(run):
    """A kW of the two hours' peak saves 20, for 62 kWh that are each 0.2 dearer."""
    result = run(
        load={"town": {"demand_kw": PEAKY}},
        tie={"grid": GRID | {"demand_cost_per_kw_month": 20}},
        unit={"standby": {"max_kw": 40, "cost_per_kwh": 0.3}},
        battery={"enabled": False},
    )
    assert result.scenarios.peak_import_kw[0] == pytest.approx(160, abs=0.1)
    assert result.scenarios.unit_kwh[0] == pytest.approx(62 * 40, rel=0.01)


@pytest.mark.parametrize("kind", ["predictive", "lp"])
def test_a_shared_inverter_limits_pv_and_battery_together(run, kind):
    """The array gives 100 kW for four hours, and the inverter passes 60 kW."""
    sun = {"mean_w_m2": [0] * 10 + [1000] * 4 + [0] * 10, "volatility": 0}
    array = {"rated_kw": 100, "converter_efficiency": 1, "temperature_coefficient_per_k": 0}
    result = run(
        kind,
        load={"town": {"demand_kw": 80}},
        weather={"sun": sun, "temperature": {"mean_c": 20, "volatility_k": 0}},
        pv={"roof": array | {"shares_inverter": True}},
        tie={"grid": GRID},
        battery=LOSSLESS | {"power_kw": 60},
    )
    trace = result.traces[0]
    assert (trace.roof_kw + trace.battery_kw).max() == pytest.approx(60)
    assert result.scenarios.curtailed_kwh[0] == pytest.approx(31 * (160 - 120))


@pytest.mark.parametrize("seed", range(12))
def test_limits_hold_and_foresight_does_no_worse(write_study, seed):
    tables = random_site(seed) | {"strategy": {"kind": "predictive"}}
    study = load_study(write_study(**tables))
    result, battery = (
        gridsizer.run(study, scenarios=2, jobs=1, trace=0),
        build(study, {}).system.battery,
    )
    rows, trace = result.scenarios, result.traces[0]
    supply = rows[[f"{n}_kwh" for n in ("renewable", "unit", "import", "discharged", "unserved")]]
    uses = rows[["load_kwh", "export_kwh", "charged_kwh", "dumped_kwh"]]
    assert supply.sum(axis=1).tolist() == pytest.approx(uses.sum(axis=1).tolist())
    assert trace.battery_kw.between(-battery.charge_kw - 1e-9, battery.discharge_kw + 1e-9).all()
    assert trace.stored_kwh.between(0.9 * battery.empty_kwh, battery.full_kwh).all()
    assert trace.import_kw.max() <= study.tie["grid"].max_import_kw + 1e-9
    if facts := result.summary.get("foresight"):
        first_charge = 0.3 * battery.energy_kwh  # which the controller need not put back
        assert facts["saving"] <= facts["perfect_foresight_saving"] + first_charge


def test_a_scenario_does_not_depend_on_those_beside_it():
    study = load_study("hospital", overrides={"time.days": 40, "time.start": "2025-05-20"})
    simulation = build(study, {}).simulation
    together, alone = (simulation.run(scenarios).columns for scenarios in (range(16), [9]))
    assert all(together[name][9] == alone[name][0] for name in ("operating_cost", "charged_kwh"))


def test_a_design_searches_the_reserve_for_the_critical_load(write_study):
    """Half of 30 kW for four hours is 60 kWh. A larger reserve only loses the day's saving."""
    path = write_study(
        time={"days": 7, "step_minutes": 60},
        strategy={"kind": "predictive"},
        load={"town": {"demand_kw": 30}},
        tie={"grid": GRID | {"price_per_kwh": [0.05] * 12 + [0.3] * 12}},
        battery=LOSSLESS | {"capital": {"cost_per_kwh": 100}},
        economics={},
        survival={"critical_pct": 50},
        design={
            "min_survival": {"hours": 4, "pct": 100},
            "sizes": {"battery": {"reserve_pct": {"max": 100, "step": 10}}},
        },
    )
    facts = gridsizer.design(path, jobs=1).summary["design"]
    assert facts["sizes"] == {"battery.reserve_pct": 50} and "50 % in reserve" in facts["sentence"]
