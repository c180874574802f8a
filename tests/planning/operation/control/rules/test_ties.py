"""Ties under the rules, by hand. A step is an hour, and the battery has no losses."""

import pytest

BATTERY = {"power_kw": 10, "energy_kwh": 20, "round_trip_efficiency": 1}
DIESEL = {"diesel": {"max_kw": 20, "cost_per_kwh": 1}}


@pytest.fixture
def steps(simulate):
    def run(kind, keys=None, **tables):
        base = {"time": {"days": 1, "step_minutes": 60}, "battery": BATTERY}
        return simulate(**base | tables, strategy={"kind": kind} | (keys or {}))[1]

    return run


def tie(import_kw, price=0.1, **keys):
    return {"max_import_kw": import_kw, "price_per_kwh": price, **keys}


def test_the_battery_comes_first_then_the_cheapest_tie_then_the_units(steps):
    ties = {"dear": tie(3, 0.2), "cheap": tie(4, [0.1] * 12 + [0.3] * 12)}
    load = {"town": {"demand_kw": [10] * 3 + [5] * 21}}
    trace = steps("load_following", tie=ties, unit=DIESEL, load=load)
    flows = trace[["battery_kw", "cheap_kw", "dear_kw", "diesel_kw"]].iloc[[1, 2, 3, 12]]
    assert flows.to_numpy().tolist() == [[10, 0, 0, 0], [0, 4, 3, 3], [0, 4, 1, 0], [0, 2, 3, 0]]


def test_peak_shaving_holds_the_import_to_its_threshold(steps):
    load = {"town": {"demand_kw": [5] * 10 + [15] * 2 + [5] * 12}}
    keys = {"threshold_kw": 8, "set_point_pct": 100}
    trace = steps("peak_shaving", keys, tie={"grid": tie(50)}, load=load)
    assert trace.grid_kw[9:18].tolist() == pytest.approx([5, 8, 8, 8, 8, 8, 8, 7, 5])
    assert trace.stored_kwh[11] == pytest.approx(6)


@pytest.mark.parametrize("kind", ["load_following", "soc_controller"])
def test_a_surplus_is_exported_unless_that_would_cost(steps, kind):
    grid = tie(0, max_export_kw=12, export_price_per_kwh=[0.05] * 12 + [-0.05] * 12)
    trace = steps(kind, tie={"grid": grid}, hydro={"weir": {"max_kw": 30}})
    assert trace[["grid_kw", "spilled_kw"]].iloc[[0, 12]].to_numpy().tolist() == [[-12, 8], [0, 20]]


def test_the_controller_imports_to_hold_the_recovered_level_and_sheds_nothing(steps):
    trace = steps("soc_controller", tie={"grid": tie(50)}, unit=DIESEL)
    assert trace.stored_kwh.tolist() == pytest.approx([10] * 24)
    assert not trace.unserved_kw.any() and not trace.diesel_on.any()


def test_a_unit_carries_the_load_while_the_tie_is_down(steps):
    grid = tie(50, failures_per_year=2000, repair_h=3)
    trace = steps("load_following", tie={"grid": grid}, unit=DIESEL, battery={"enabled": False})
    assert 0 < trace.grid_failed.sum() < 24 and (trace.diesel_kw == 10 * trace.grid_failed).all()


def test_cycle_charging_with_a_larger_inverter_can_lose_more_load(steps):
    """It starts a unit only when the battery cannot cope. The small inverter starts it at once, so
    that the battery is full at the peak; the large one has run the battery flat by then."""
    tables = {"load": {"town": {"demand_kw": [6] * 3 + [24] + [0] * 20}}, "unit": DIESEL}
    lost_kwh = [
        steps("cycle_charging", battery=BATTERY | {"power_kw": kw}, **tables).unserved_kw.sum()
        for kw in (5, 7.5)
    ]
    assert lost_kwh == pytest.approx([0, 2])
