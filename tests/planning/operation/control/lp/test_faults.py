"""Faults: small ones by hand, and random ones against their expectation."""

import copy

import numpy as np
import pytest

import gridsizer
from planning.execution.build import build
from planning.operation.control.lp.solving import solve
from planning.workflows.preparing import load_study

# 60 kW, so that a minute of it is a kWh.
SYSTEM = {
    "strategy": {"kind": "lp"},
    "load": {"town": {"demand_kw": 60, "shed_cost_per_kwh": 10}},
    "unit": {"diesel": {"max_kw": 60, "cost_per_kwh": 2, "ramp_kw_per_min": 20}},
    "tie": {
        "main": {"max_import_kw": 100, "price_per_kwh": 1},
        "spare": {"max_import_kw": 30, "price_per_kwh": 1.5},
    },
    "battery": {"enabled": False},
    "fault": {"time": "2025-01-01 10:07", "followed_min": 20},
}
BATTERY = {"power_kw": 60, "energy_kwh": 20, "min_charge_pct": 100, "round_trip_efficiency": 1}
BATTERY["fault_floor_pct"] = 0


@pytest.fixture
def study(write_study):
    def load(**changes):
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        return load_study(write_study(**copy.deepcopy(SYSTEM)), overrides=changes)

    return load


@pytest.fixture
def fault(study):
    def run(**changes):
        result = gridsizer.run(study(**changes), jobs=1)
        return result.scenarios.iloc[0], result.tables["fault"]

    return run


def with_battery(**keys):
    return {"battery": BATTERY | {"enabled": True} | keys}


def test_with_no_battery_it_is_dark_until_cleared_and_then_ramps(fault):
    totals, minutes = fault()
    assert minutes.diesel_kw[:9].tolist() == [0] * 5 + [20, 40, 60, 60]
    assert str(minutes.time[0]) == "2025-01-01 10:07:00" and not minutes.import_kw.any()
    assert (totals.interruption_cost, totals.outage_h) == pytest.approx((60, 7 / 60))
    assert totals.fault_cost == pytest.approx(60 + 2 * 14)


def test_a_unit_that_cannot_black_start_waits_for_one_that_can(fault):
    assert not fault(unit__diesel__black_start=False)[1].diesel_kw.any()
    _, minutes = fault(
        unit__diesel__black_start=False, hydro={"dam": {"max_kw": 5}}, fault__black_start_min=2
    )
    assert (minutes.dam_kw.ne(0).idxmax(), minutes.diesel_kw.ne(0).idxmax()) == (5, 7)


def test_the_battery_bridges_the_gap_and_keeps_the_rest(fault):
    totals, minutes = fault(**with_battery(), unit__diesel__black_start=False)
    assert minutes.battery_kw[:9].tolist() == [60] * 5 + [40, 20, 0, 0]
    assert (totals.interruption_cost, minutes.stored_kwh.iloc[-1]) == pytest.approx((0, 14))
    assert totals.interruption_cost_no_battery == pytest.approx(200)


@pytest.mark.parametrize(
    ("keys", "shed_kwh"),
    [
        ({"power_kw": 48}, 1),
        ({"power_kw": 48, "overload_pct": 25}, 0),
        ({"fault_floor_pct": 80}, 2),
        ({"energy_kwh": 4, "round_trip_efficiency": 0.25}, 4),
    ],
)
def test_the_inverter_and_the_charge_limit_what_it_carries(fault, keys, shed_kwh):
    assert fault(**with_battery(**keys))[0].fault_shed_kwh == pytest.approx(shed_kwh, abs=1e-6)


def test_losing_one_tie_trips_nothing(fault):
    feeders = {"far": {"share_pct": 10, "opens": True}}
    totals, minutes = fault(fault__ties=["main"], load__town__feeder=feeders)
    assert minutes.spare_kw.eq(30).all() and minutes.diesel_kw[:3].tolist() == [20, 30, 30]
    assert (totals.fault_shed_kwh, totals.fault_opened_kwh) == pytest.approx((1 / 6, 0))
    totals, minutes = fault(fault__ties=["spare"])
    assert totals.interruption_cost == 0 and minutes.main_kw.eq(60).all()


def test_a_feeder_that_has_not_opened_is_shed_at_its_loads_price(fault):
    feeders = {"far": {"share_pct": 80, "opens": True}}
    totals, _ = fault(fault__ties=["main"], load__town__feeder=feeders, unit__diesel__enabled=False)
    assert (totals.fault_shed_kwh, totals.interruption_cost) == pytest.approx((10, 100))


@pytest.mark.parametrize(
    "helper",
    [
        with_battery(power_kw=1),
        with_battery(energy_kwh=0.01),
        {"hydro": {"dam": {"max_kw": 50, "budget_kwh": 0, "budget_period": "day"}}},
    ],
)
def test_a_token_battery_or_a_dry_dam_raises_no_grid(fault, helper):
    assert not fault(unit__diesel__black_start=False, **helper)[1].diesel_kw.any()


def test_prices_elsewhere_neither_withhold_the_battery_nor_buy_waste(fault):
    feeders = {"cheap": {"share_pct": 50, "shed_cost_per_kwh": 1.2}}
    alone = {"load__town__feeder": feeders, "unit__diesel__enabled": False}
    assert fault(**with_battery(), **alone)[0].fault_shed_kwh == pytest.approx(0)
    _, minutes = fault(fault__ties=["spare"], tie__main__price_per_kwh=-1)
    assert minutes.main_kw.eq(60).all()


def test_a_unit_with_a_given_schedule_still_starts_in_a_fault(fault, tmp_path):
    rows = "".join(f"2025-01-01 {hour:02}:00,0\n" for hour in range(24))
    (tmp_path / "log.csv").write_text("time,Diesel (kW)\n" + rows)
    given = {"file": str(tmp_path / "log.csv"), "columns": {"diesel": "Diesel (kW)"}}
    assert fault(schedule=given)[0].interruption_cost == pytest.approx(60)


def test_feeders_open_cheap_tiers_are_shed_and_all_come_back(fault):
    feeders = {
        "far": {"share_pct": 25, "opens": True},
        "cheap": {"share_pct": 25, "shed_cost_per_kwh": 1.5},
    }
    totals, minutes = fault(**with_battery(), load__town__feeder=feeders, fault__duration_min=12)
    assert minutes.opened_kw.tolist() == minutes.shed_cheap_kw.tolist() == [15] * 12 + [0] * 8
    assert minutes.main_kw[12:].eq(60).all() and totals.interruption_cost == pytest.approx(4.5)


def test_hydro_has_only_its_share_of_the_water(fault):
    dam = {"max_kw": 60, "budget_kwh": 144, "budget_period": "day", "cost_per_kwh": 0.1}
    period = {"a": {"hours": ["15:00-24:00"], "price_per_kwh": 1.2}}
    for keys, kwh in (({}, 2), ({"fault_kw": 30}, 10)):
        _, minutes = fault(hydro={"dam": dam | keys}, tie__main__period=period)
        assert minutes.dam_kw.sum() / 60 == pytest.approx(kwh)


def test_fluctuation_keeps_the_energy_and_a_permanent_fault_lasts(study):
    loaded = study(fault={"time": "2025-01-01 22:00", "load_fluctuation_pct": 10})
    loaded = loaded.model_copy(
        update={"fault": loaded.fault.model_copy(update={"followed_min": None})}
    )
    load_kw = gridsizer.run(loaded, jobs=1).tables["fault"].connected_load_kw
    assert len(load_kw) == 120 and load_kw.mean() == pytest.approx(60)
    assert load_kw.std() == pytest.approx(6 / 3**0.5, rel=0.15)


def test_maintaining_time_follows_the_load_ahead(study):
    battery = with_battery(energy_kwh=200, round_trip_efficiency=0.81, power_kw=50)
    result = gridsizer.run(study(**battery, load__town__demand_kw=[60] * 12 + [30] * 12), jobs=1)
    steps = result.tables["schedule"]
    assert steps.maintaining_min[[0, 44, 48, 92]].tolist() == pytest.approx([180, 300, 360, 210])
    assert steps.over_inverter_kw[[0, 48]].tolist() == [10, 0]


RANDOM = {"fault__rate_per_year": 730, "fault__duration_min": 30, "time__step_minutes": 60}


def test_random_faults_cost_what_their_rate_and_duration_imply(study):
    loaded = study(
        **RANDOM, **with_battery(energy_kwh=1e4), unit__diesel__enabled=False, time__days=5
    )
    totals = gridsizer.run(loaded, scenarios=24, jobs=1).scenarios
    faults = 5 * 1440 / (720 + 30)  # a cycle is the mean time to a fault, and then its duration
    for column, expected in (("faults", faults), ("interruption_cost_no_battery", faults * 300)):
        assert abs(totals[column].mean() - expected) < 3 * totals[column].sem()
    assert not totals.interruption_cost.any()


def test_a_drained_battery_recovers_only_by_charging(study):
    changes = RANDOM | {"fault__rate_per_year": 10_000} | with_battery(power_kw=6)
    lp = build(study(**changes, unit__diesel__enabled=False), {}).simulation.operator
    problem = lp.problem(list(lp.system.inputs.windows([0])), 0)
    events = lp.fault_events(problem, solve(problem, lp.objective, may_fall_short=False), 0)
    starts = np.array([(e.minutes[0], e.connected.stored_kwh[0]) for e in events])
    ends = np.array([(e.minutes[-1] + 1, e.connected.stored_kwh[-1]) for e in events])
    minutes, regained_kwh = (starts[1:] - ends[:-1]).T
    assert (regained_kwh <= minutes / 10 + 1e-9).all() and starts[:, 1].min() < 19


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fault__ties": ["mian"]}, "did you mean main"),
        ({"fault__time": "2025-02-01 10:00"}, "outside the 1 days"),
        ({"fault__time": "14:30"}, "a date and a minute"),
        ({"fault__rate_per_year": 5}, "add duration_min"),
        ({"battery__enabled": True}, "needs to know the battery"),
        ({"load__mill": {"demand_kw": 1}}, r"load\.mill\.shed_cost_per_kwh"),
        ({"load__town__feeder": {"a": {"share_pct": 60}, "b": {"share_pct": 60}}}, "120 %"),
        ({"load__town__feeder": {"diesel": {"share_pct": 60}}}, "name is taken"),
    ],
)
def test_a_bad_fault_is_named(study, changes, message):
    with pytest.raises(gridsizer.InputError, match=message):
        gridsizer.run(study(**changes), jobs=1)


def scripted(days, minutes, **more):
    return {
        "strategy": {"kind": "lp"},
        "time": {"days": days, "step_minutes": 60},
        "load": {"town": {"demand_kw": 10, "shed_cost_per_kwh": 100}},
        "tie": {"grid": {"max_import_kw": 100, "price_per_kwh": 0.1}},
        "battery": {"enabled": False},
        "economics": {"years": 1, "discount_rate_pct": 0},
        "fault": {"time": "2025-01-01 02:00", "duration_min": minutes, "clearing_min": 0},
    } | more


@pytest.mark.parametrize(("days", "minutes"), [(1, 60), (20, 60), (1, 1800)])
def test_a_scripted_fault_comes_once_a_year_whatever_the_study_lasts(simulate, days, minutes):
    row, _ = simulate(**scripted(days, minutes))
    assert row.lost_load_cost == pytest.approx(minutes / 60 * 10 * 100)
    assert row.outage_h == row.longest_outage_h == pytest.approx(min(minutes / 60, 22))


def test_the_fuel_burnt_in_a_fault_is_paid_for(simulate):
    row, _ = simulate(**scripted(2, 1200, unit={"diesel": {"max_kw": 20, "cost_per_kwh": 3}}))
    assert (row.unit_kwh, row.import_kwh, row.starts) == pytest.approx((200, 280, 0))
    assert row.net_present_cost == pytest.approx(8740 * 10 * 0.1 + 20 * 10 * 3)


def test_the_common_columns_balance_through_random_faults(study):
    changes = RANDOM | {"fault__rate_per_year": 3000} | with_battery(power_kw=30)
    rows = gridsizer.run(study(**changes), scenarios=4, jobs=1).scenarios
    supply_kwh = rows.eval("unit_kwh + import_kwh + discharged_kwh + unserved_kwh")
    np.testing.assert_allclose(supply_kwh, rows.load_kwh + rows.charged_kwh, atol=1e-5)
    assert rows.unserved_kwh.all() and rows.unit_kwh.all() and (rows.battery_loss_kwh > -1e-6).all()
