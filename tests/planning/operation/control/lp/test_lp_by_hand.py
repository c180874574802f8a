"""Small LP studies whose answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.workflows.preparing import load_study

LP = {"kind": "lp"}
NO_BATTERY = {"enabled": False}
GRID = {"max_import_kw": 100, "price_per_kwh": 1}
PEAK = {"hours": ["09:00-22:00"], "price_per_kwh": 3}


@pytest.fixture
def lp(simulate):
    def run(**tables):
        return simulate(**{"strategy": LP, "battery": NO_BATTERY, "tie": {"grid": GRID}} | tables)

    return run


def tariff(**periods):
    return {"grid": GRID | {"period": periods}}


def test_a_weekday_tariff_follows_the_calendar_of_a_leap_year(lp):
    peak = PEAK | {"days": ["mon", "tue", "wed", "thu", "fri"]}
    time = {"start": "2024-01-01", "days": 366, "step_minutes": 60, "holidays": ["2024-03-04"]}
    totals, trace = lp(time=time, tie=tariff(peak=peak))
    price = trace.set_index("time").grid_cost_per_kwh
    assert price[[f"2024-03-0{day} 12:00" for day in (1, 2, 4, 5)]].tolist() == [3, 1, 1, 3]
    assert len(trace) == 8784 and totals.operating_cost == pytest.approx(10 * (8784 + 2 * 13 * 261))


@pytest.mark.parametrize("step_minutes", [1, 15, 60, 120])
def test_a_price_holds_by_the_clock_at_any_step(lp, step_minutes):
    night = {"hours": ["22:30-06:00", "12:00-12:10"], "price_per_kwh": 4}
    totals, _ = lp(time={"days": 1, "step_minutes": step_minutes}, tie=tariff(night=night))
    assert totals.operating_cost == pytest.approx(10 * (24 + 3 * (7.5 + 1 / 6)))


def test_seasons_and_months_pick_their_days(lp):
    periods = {"a": {"seasons": ["mar-may"], "price_per_kwh": 5}}
    periods["b"] = {"months": [2], "price_per_kwh": 2}
    totals, _ = lp(time={"start": "2025-02-28", "days": 2}, tie=tariff(**periods))
    assert totals.operating_cost == pytest.approx(240 * (2 + 5))


def test_demand_is_billed_by_month_within_its_window(lp):
    window = {"hours": ["09:00-22:00"], "demand_cost_per_kw_month": 30}
    load = {"town": {"demand_kw": [50] * 9 + [20] * 13 + [50] * 2}}
    totals, _ = lp(time={"start": "2025-04-21", "days": 41}, load=load, tie=tariff(day=window))
    assert totals.demand_cost == pytest.approx(30 * 20 * (10 / 30 + 1))
    assert totals.peak_import_kw == 50


def test_losses_raise_what_is_bought_and_lower_what_is_sold(lp):
    tie = GRID | {"max_export_kw": 99, "export_price_per_kwh": 0.5, "co2_kg_per_kwh": 0.4}
    tie |= {"import_loss_pct": 20, "export_loss_pct": 10}
    hydro = {"dam": {"max_kw": [30] * 12 + [0] * 12}}
    totals, _ = lp(tie={"grid": tie}, hydro=hydro)
    assert (totals.import_kwh, totals.export_kwh) == pytest.approx((120, 240))
    assert (totals.operating_cost, totals.co2_kg) == pytest.approx((150 - 108, 60))


@pytest.mark.parametrize(
    ("period", "budget_kwh", "by_day"),
    [("day", 50, [50, 50]), ("month", [310, 56] + [0] * 10, [10, 2]), ("horizon", 100, [0, 100])],
)
def test_water_is_used_in_its_own_period_at_the_best_price(lp, period, budget_kwh, by_day):
    hydro = {"dam": {"max_kw": 10, "budget_kwh": budget_kwh, "budget_period": period}}
    tie = tariff(jan=PEAK | {"months": [1]}, feb=PEAK | {"months": [2], "price_per_kwh": 4})
    _, trace = lp(time={"start": "2025-01-31", "days": 2}, hydro=hydro, tie=tie)
    assert trace.groupby(trace.time.dt.date).dam_kw.sum().tolist() == pytest.approx(
        4 * np.array(by_day)
    )
    assert not trace.dam_kw[trace.grid_cost_per_kwh == 1].any()


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_ramps_and_self_discharge_go_by_the_clock(lp, step_minutes):
    unit = {"max_kw": 100, "cost_per_kwh": 0.1, "ramp_kw_per_min": 1 / 6, "initial_kw": 0}
    battery = {"power_kw": 1, "energy_kwh": 100, "min_charge_pct": 100, "round_trip_efficiency": 1}
    totals, trace = lp(
        time={"days": 1, "step_minutes": step_minutes},
        load={"town": {"demand_kw": 50}},
        unit={"d": unit},
        battery=battery | {"self_discharge_pct_per_day": 1},
    )
    assert trace.d_kw[3 * 60 // step_minutes - 1] == pytest.approx(30)
    assert totals.charged_kwh == pytest.approx(1, rel=0.01)


def test_a_full_battery_is_no_free_energy(lp):
    totals, _ = lp(battery={"power_kw": 50, "energy_kwh": 100, "initial_charge_pct": 100})
    assert totals.import_kwh == pytest.approx(240)


def test_a_negative_price_is_met_by_real_cycling_alone(lp):
    battery = {
        "power_kw": 8,
        "energy_kwh": 4,
        "initial_charge_pct": 100,
        "round_trip_efficiency": 0.25,
    }
    tie = {"grid": GRID | {"price_per_kwh": [-1] * 3 + [0] * 21}}
    totals, trace = lp(time={"days": 1, "step_minutes": 60}, battery=battery, tie=tie)
    # Three hours hold one emptying (2 kWh out) and one filling (8 kWh in), not a burn in each.
    assert totals.operating_cost == pytest.approx(-30 - 6) and not totals.unproven
    assert trace.battery_kw[:3].sum() == pytest.approx(-6)


def test_a_tie_never_buys_to_sell_in_the_same_step(lp):
    totals, _ = lp(tie={"grid": GRID | {"max_export_kw": 50, "export_price_per_kwh": 2}})
    assert (totals.export_kwh, totals.operating_cost) == pytest.approx((0, 240))


def test_a_quadratic_cost_is_met_near_equal_marginal_cost(lp):
    unit = {
        "max_kw": 16,
        "cost_per_kwh": 0,
        "cost_per_kw2_h": 1 / 12,
        "cost_per_h": 2,
        "must_run": True,
    }
    totals, trace = lp(unit={"d": unit})
    assert set(trace.d_kw) == {6} and totals.operating_cost == pytest.approx(24 * (2 + 3 + 4))


def test_chp_runs_for_heat_while_that_is_cheaper_than_the_boiler(lp):
    chp = {"max_kw": 8, "cost_per_kwh": 2, "fuel_kw_per_kw": 3, "heat_recovery": 1}
    boiler = {"b": {"max_kw": 99, "cost_per_kwh": 0.6}}
    totals, trace = lp(unit={"chp": chp}, boiler=boiler, heat_load={"h": {"demand_kw": 20}})
    assert (set(trace.chp_kw), set(trace.b_kw)) == ({8}, {4})
    assert totals.operating_cost == pytest.approx(24 * (16 + 2 + 2.4))


@pytest.mark.parametrize("step_minutes", [1, 15, 60, 120])
def test_a_battery_with_no_size_is_sized(simulate, step_minutes):
    totals, _ = simulate(
        strategy=LP,
        time={"days": 1, "step_minutes": step_minutes},
        load={"town": {"demand_kw": [18, 18] + [10] * 22}},
        tie={"grid": GRID | {"max_import_kw": 10}},
    )
    assert (totals.power_kw, totals.energy_kwh) == pytest.approx((8, 16))


# Free water earns 2 a kWh if sold, so the least cost is negative and the least CO2 is zero.
TRADE = {
    "hydro": {"dam": {"max_kw": 99, "budget_kwh": 240, "budget_period": "day"}},
    "unit": {"gas": {"max_kw": 4, "cost_per_kwh": 1, "co2_kg_per_kwh": 0.2}},
    "tie": {
        "sell": {
            "max_import_kw": 0,
            "max_export_kw": 99,
            "price_per_kwh": 9,
            "export_price_per_kwh": 2,
        },
        "buy": {"max_import_kw": 6, "price_per_kwh": 1, "co2_kg_per_kwh": 1},
    },
}


@pytest.mark.parametrize(
    ("keys", "cost", "co2_kg"),
    [
        ({"co2_weight": 0}, -240, 163.2),
        ({"co2_weight": 0.3}, -240, 163.2),
        ({"co2_weight": 0.5}, -96, 19.2),
        ({"co2_weight": 0.9}, 0, 0),
        ({"co2_weight": 1}, 0, 0),
        ({"max_co2_kg": 29.2}, -106, 29.2),
    ],
)
def test_the_blend_moves_from_cheap_to_clean_whatever_the_signs(lp, keys, cost, co2_kg):
    totals, _ = lp(**TRADE, strategy=LP | keys)
    assert (totals.operating_cost, totals.co2_kg) == pytest.approx((cost, co2_kg), abs=1e-5)


def test_the_front_and_the_schedule_are_written(write_study, tmp_path):
    path = write_study(**TRADE, battery=NO_BATTERY, strategy=LP | {"front_points": 3})
    out = gridsizer.run(path, jobs=1).save(tmp_path / "out")
    front = pd.read_csv(out / "front.csv")
    assert front.co2_kg.tolist() == pytest.approx([0, 81.6, 163.2])
    assert front.operating_cost.tolist() == pytest.approx([0, -158.4, -240])
    assert set(pd.read_csv(out / "schedule.csv").buy_kw) == {6}


def test_load_is_shed_only_as_a_last_resort_and_cheapest_first(lp):
    feeder = {"pumps": {"share_pct": 20, "shed_cost_per_kwh": 0.5}}
    load = {"town": {"demand_kw": [110] + [10] * 23, "shed_cost_per_kwh": 9, "feeder": feeder}}
    totals, _ = lp(
        load=load, strategy=LP | {"co2_weight": 1}, tie={"grid": GRID | {"co2_kg_per_kwh": 1}}
    )
    assert (totals.unserved_kwh, totals.shed_cost) == pytest.approx((10, 5))


def test_a_given_schedule_is_priced_and_an_exported_one_costs_the_same(write_study, tmp_path):
    tables = {
        "strategy": LP,
        "tie": tariff(peak=PEAK),
        "hydro": {"dam": {"max_kw": 10, "budget_kwh": 48, "budget_period": "day"}},
        "battery": {"power_kw": 5, "energy_kwh": 20, "initial_charge_pct": 0},
    }
    best = gridsizer.run(write_study(**tables), jobs=1)
    best.save(tmp_path / "out")
    given = {"file": "out/schedule.csv", "columns": {"dam": "dam_kw", "battery": "battery_kw"}}
    again = gridsizer.run(write_study(**tables, schedule=given), jobs=1)
    assert again.scenarios.operating_cost[0] == pytest.approx(best.scenarios.operating_cost[0])

    times = pd.date_range("2025-01-01", periods=24, freq="h", name="time")
    pd.DataFrame({"Hydro (MW)": 0.003}, times).to_csv(tmp_path / "log.csv")
    given = {"file": "log.csv", "columns": {"dam": "Hydro (MW)"}}
    manual = gridsizer.run(write_study(**tables | {"battery": NO_BATTERY}, schedule=given), jobs=1)
    assert manual.scenarios.operating_cost[0] == pytest.approx(7 * (11 + 3 * 13))
    assert manual.warnings[0].code == "schedule_breaks_budget" and "72 kWh" in manual.warnings[0]
    assert "budget of 48" in manual.warnings[0]


DAM = {"max_kw": 10, "budget_period": "day"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"load": {"t": {"demand_kw": [10] * 7 + [125] + [10] * 16}}},
            "2025-01-01 07:00.* 25 kW short",
        ),
        ({"hydro": {"dam": DAM | {"budget_kwh": 300}}}, r"hydro\.dam: 60 kWh of the water"),
        ({"hydro": {"dam": DAM | {"budget_kwh": 20, "min_kw": 1}}}, r"hydro\.dam: .* 4 kWh more"),
        (
            {"unit": {"d": {"max_kw": 30, "min_kw": 12, "must_run": True, "cost_per_kwh": 1}}},
            "2 kW that must",
        ),
        ({"heat_load": {"h": {"demand_kw": 7}}}, "heat is 7 kW short"),
        (
            {"strategy": LP | {"max_co2_kg": 5}, "tie": {"g": GRID | {"co2_kg_per_kwh": 1}}},
            "least .* 240 kg",
        ),
        (
            {"tie": tariff(a=PEAK, b=PEAK | {"hours": ["21:00-23:00"]})},
            "both give .* 2025-01-01T21:00",
        ),
        ({"tie": tariff(a=PEAK | {"hours": ["9-22"]})}, "09:00-22:00"),
        ({"tie": tariff(a=PEAK | {"seasons": ["mar-jun"]})}, "no season mar-jun"),
        ({"tie": tariff(a={"hour": []})}, r"period\.a\.hour: .*did you mean hours"),
        ({"hydro": {"dam": {"max_kw": 1, "budget_kwh": 1}}}, "needs budget_period"),
        ({"battery": {"energy_kwh": 5}}, "both power_kw and energy_kwh"),
        ({"battery": {"min_charge_pct": 5}}, "it has no size"),
        ({"strategy": LP | {"reserve_kw": 5}}, 'only to kind = "predictive" or "commitment"'),
        (
            {"strategy": {}, "fault": {"time": "2025-01-01 03:00"}},
            "fault: predictive does not model faults",
        ),
        ({"strategy": {"co2_weight": 1}}, 'only to kind = "lp"'),
        ({"schedule": {"file": "x.csv", "columns": {"dam": "a"}}}, r"schedule\.columns\.dam"),
    ],
)
def test_what_cannot_be_met_is_named(lp, tables, message):
    with pytest.raises(gridsizer.InputError, match=message):
        lp(**tables)


def test_a_limit_on_co2_is_not_met_by_shedding(lp):
    load = {"town": {"demand_kw": 10, "shed_cost_per_kwh": 5}}
    with pytest.raises(gridsizer.InputError, match="the least that can be emitted is 240"):
        lp(load=load, strategy=LP | {"max_co2_kg": 99}, tie={"g": GRID | {"co2_kg_per_kwh": 1}})


def test_a_unit_that_must_run_starts_past_its_ramp(lp):
    unit = {"max_kw": 30, "min_kw": 8, "must_run": True, "initial_kw": 0, "cost_per_kwh": 9}
    assert set(lp(unit={"d": unit | {"ramp_kw_per_min": 0.1}})[1].d_kw) == {8}


def test_energy_from_a_battery_with_no_size_is_pointed_out(write_study):
    path = write_study(strategy=LP, tie={"grid": GRID | {"max_import_kw": 9.9}})
    assert gridsizer.run(path, jobs=1).warnings[-1].code == "energy_short"


def test_spill_lets_water_go_unused(lp):
    totals, _ = lp(hydro={"dam": DAM | {"budget_kwh": 300, "spill": True}})
    assert totals.hydro_kwh == pytest.approx(240)


def test_a_commitment_study_runs_by_lp_and_says_what_is_approximated():
    study = load_study("ieee14", overrides={"strategy.kind": "lp", "time.days": 2})
    result = gridsizer.run(study, scenarios=2, jobs=1, trace=0)
    rows = result.scenarios
    assert "approximated" in [notice.code for notice in result.assumptions]
    assert (rows.losses_kwh > 0).all() and (rows.pipe_loss_kwh > 0).all()
    assert (rows.operating_cost > rows.optimal_cost).all()
    trace = result.traces[0]
    assert (trace.chp_heat_kw >= trace.heat1_kw + trace.heat2_kw - 1e-6).all()
    assert trace.chp1_kw.diff().abs().max() <= 15 + 1e-6 and result.scenarios.power_kw.min() > 0


def test_scenarios_do_not_depend_on_the_workers_or_their_number():
    study = load_study("mhs-risk", overrides={"time.days": 2, "fault.rate_per_year": 200})
    few, many = (gridsizer.run(study, scenarios=n, jobs=j).scenarios for n, j in ((3, 1), (9, 2)))
    assert few.equals(many[:3]) and many.peak_import_kw.nunique() == 9


def test_commitment_reports_co2(simulate):
    totals, _ = simulate(unit={"d": {"max_kw": 20, "cost_per_kwh": 1, "co2_kg_per_kwh": 0.8}})
    assert totals.co2_kg == pytest.approx(0.8 * 240)


def test_commitment_exports_its_schedule_if_nothing_is_random(write_study):
    for sd_pct, tables in ((0, ["schedule", "assets"]), (5, ["assets"])):
        path = write_study(load={"town": {"demand_kw": 10, "sd_pct": sd_pct}})
        assert list(gridsizer.run(path, jobs=1).tables) == tables
