"""Failures and outages against closed forms, and survival by hand and by brute force."""

import numpy as np
import pytest

import gridsizer
from montecarlo import estimates

UNIT = {"max_kw": 60, "cost_per_kwh": 0.3, "failures_per_year": 20, "repair_h": 30}
NO_BATTERY = {"enabled": False}
GRID = {"grid": {"max_import_kw": 100, "price_per_kwh": 0.1}}


def assert_within_three_errors(sample, expected):
    assert abs(sample.mean() - expected) < 3 * sample.sem() < 0.06 * expected


@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize("kind", ["commitment", "load_following"])
def test_two_units_that_are_both_needed(write_study, kind, step_minutes):
    study = write_study(
        time={"days": 365, "step_minutes": step_minutes},
        strategy={"kind": kind},
        load={"town": {"demand_kw": 100}},
        unit={"a": UNIT, "b": UNIT},
        battery=NO_BATTERY,
    )
    result = gridsizer.run(study, scenarios=160, jobs=1)
    rows, down = result.scenarios, 30 / (30 + 8760 / 20)
    both_up, one_up = (1 - down) ** 2, 2 * down * (1 - down)
    assert_within_three_errors(rows.outage_h, 8760 * (1 - both_up))
    assert_within_three_errors(rows.unserved_kwh, 8760 * (40 * one_up + 100 * down**2))
    assert_within_three_errors(rows.outages, both_up * 2 * 20 + (1 - both_up))
    np.testing.assert_allclose(rows.unserved_pct, rows.unserved_kwh / 8760)
    worst = result.summary["reliability"]["worst"]
    assert worst["unserved_kwh"] == rows.unserved_kwh[worst["scenario"]] == rows.unserved_kwh.max()


@pytest.mark.parametrize("step_minutes", [5, 15])
def test_a_battery_rides_through_the_start_of_each_grid_failure(write_study, step_minutes):
    # It carries the load for 2 h and refills in a step; the rest of a failure is exponential.
    tie = {"max_import_kw": 1000, "price_per_kwh": 0.1, "failures_per_year": 30, "repair_h": 8}
    study = write_study(
        time={"days": 365, "step_minutes": step_minutes},
        strategy={"set_point_pct": 100},
        tie={"grid": tie},
        battery={"power_kw": 500, "energy_kwh": 20, "round_trip_efficiency": 1},
    )
    rows = gridsizer.run(study, scenarios=128, jobs=1).scenarios
    outlasting = 8760 / (8760 / 30 + 8) * np.exp(-2 / 8)
    assert_within_three_errors(rows.outages, outlasting)
    assert abs(rows.unserved_kwh.mean() - 80 * outlasting) < 3 * rows.unserved_kwh.sem()


def test_repairs_shorter_than_a_step_keep_the_time_that_is_lost(write_study):
    unit = UNIT | {"failures_per_year": 200, "repair_h": 0.25}
    time = {"days": 365, "step_minutes": 60}
    study = write_study(time=time, unit={"a": unit}, battery=NO_BATTERY)
    result = gridsizer.run(study, scenarios=96, jobs=1)
    assert_within_three_errors(result.scenarios.outage_h, 8760 * 0.25 / (0.25 + 8760 / 200))
    assert "failures_within_a_step" in [notice.code for notice in result.warnings]


def test_failures_alone_make_a_study_random_and_show_in_its_events(write_study):
    study = write_study(
        time={"days": 20},
        strategy={"kind": "load_following"},
        unit={"a": UNIT | {"failures_per_year": 200, "must_run": True}},
        battery=NO_BATTERY,
    )
    result = gridsizer.run(study, trace=0, jobs=1)
    trace, events = result.traces[0], result.tables["events-0"]
    assert (trace.a_on == 1 - trace.a_failed).all() and "schedule" not in result.tables
    assert set(events[events.action == "stop"].reason) == {"it has failed"}


def test_a_share_has_the_exact_interval():
    assert estimates.proportion(0, 10) == pytest.approx((0, 0, 100 * (1 - 0.025**0.1)))


def survival(write_study, hours=(1, 2, 3, 4, 30), **tables):
    battery = {"power_kw": 50, "energy_kwh": 30, "round_trip_efficiency": 1}
    base = {"strategy": {"set_point_pct": 100}, "tie": GRID, "battery": battery}
    study = write_study(**base | tables, survival={"hours": [float(h) for h in hours]})
    return gridsizer.run(study, jobs=1).tables["survival"].survives_pct.tolist()


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_survival_by_hand(write_study, step_minutes):
    time = {"days": 1, "step_minutes": step_minutes}
    assert survival(write_study, time=time) == [100, 100, 100, 0, 0]
    unit = {"max_kw": 20, "cost_per_kwh": 1, "fuel_kw_per_kw": 3}
    for stock, expected in [(0, [100, 100, 100, 0, 0]), (30, [100, 100, 100, 100, 0])]:
        units = {"d": unit | {"fuel_stock_kwh": stock}}
        assert survival(write_study, time=time, unit=units) == expected
    assert survival(write_study, time=time, unit={"d": unit}) == [100] * 5


def test_survival_counts_every_start_and_only_essential_loads(write_study):
    loads = {"town": {"demand_kw": [60] + [0] * 23}, "pool": {"demand_kw": 30, "essential": False}}
    found = survival(write_study, load=loads, time={"days": 1, "step_minutes": 60})
    assert found == pytest.approx([100 * (24 - h) / 24 for h in (1, 2, 3, 4, 24)])


def test_survival_against_following_each_outage(write_study):
    study = write_study(
        time={"days": 40, "step_minutes": 60, "start": "2025-02-10"},  # in two windows
        strategy={"kind": "load_following"},
        load={"town": {"demand_kw": 30, "sd_pct": 30}},
        weather={"wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.5}},
        wind={"mill": {"rated_kw": 100, "hub_height_m": 30}},
        unit={"d": {"max_kw": 60, "cost_per_kwh": 1}},
        battery={"power_kw": 35, "energy_kwh": 150, "min_charge_pct": 30, "fault_floor_pct": 10}
        | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8},
        survival={},
    )
    result = gridsizer.run(study, trace=0, jobs=1)
    t, table = result.traces[0], result.tables["survival"]
    spare, lasted = (t.mill_kw + t.spilled_kw - t.town_kw).to_numpy(), []
    for start, kwh in enumerate(1.5 * t.start_charge_pct):
        hours = 0
        for kw in np.roll(spare, -start)[:72]:
            kwh = min(150, kwh + (min(kw, 35) * 0.9 if kw > 0 else kw / 0.8))
            if kw < -35 or kwh < 15:
                break
            hours += 1
        lasted.append(hours)
    expected = [100 * np.mean(np.array(lasted) >= hours) for hours in table.duration_h]
    assert table.survives_pct.tolist() == pytest.approx(expected)
    assert table.survives_pct.is_monotonic_decreasing and expected[0] > 50 > expected[-1]
