"""Spinning reserve with a duration, and for the loss of the largest unit."""

import pytest

import gridsizer
from planning.workflows.preparing import load_study

UNIT = {"max_kw": 100, "cost_per_h": 5, "cost_per_kwh": 0.3}
KINDS = "predictive", "commitment", "load_following"


def row(kind, keys):
    site = {"time": {"days": 2, "step_minutes": 60}, "strategy.kind": kind}
    return gridsizer.run(load_study(site, overrides=keys), jobs=1).scenarios.iloc[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize(("duration_min", "unit_hours"), [(15, 0), (30, 0), (40, 48)])
def test_a_battery_offers_what_it_can_hold_for_the_duration(
    kind, step_minutes, duration_min, unit_hours
):
    """Its 55 kWh hold 100 kW for 33 minutes. The weir has nothing to spare."""
    keys = {
        "time.step_minutes": step_minutes,
        "strategy.reserve_kw": 100,
        "strategy.reserve_duration_min": duration_min,
        "load.town.demand_kw": 50,
        "hydro.weir.max_kw": 50,
        "unit.diesel": UNIT,
        "battery": {"power_kw": 100, "energy_kwh": 55, "round_trip_efficiency": 1},
    }
    found = row(kind, keys | ({"strategy.set_point_pct": 100} if kind == "commitment" else {}))
    assert (found.unit_hours, found.reserve_short_kwh) == (unit_hours, 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("load_kw", "running", "short_kw"), [(80, 2, 0), (150, 3, 0), (230, 3, 30)]
)
def test_the_load_is_covered_without_the_largest_unit(kind, load_kw, running, short_kw):
    keys = {f"unit.{name}": UNIT for name in "abc"} | {"battery.enabled": False}
    found = row(
        kind, keys | {"load.town.demand_kw": load_kw, "strategy.reserve_largest_unit": True}
    )
    assert (found.unit_hours, found.unserved_kwh) == (48 * running, 0)
    assert found.reserve_short_kwh == pytest.approx(48 * short_kw)


def test_a_battery_stands_in_for_the_second_unit():
    keys = {"unit.a": UNIT, "unit.b": UNIT, "load.town.demand_kw": 80}
    keys |= {"strategy.reserve_largest_unit": True, "battery": {"power_kw": 80, "energy_kwh": 25}}
    found = row("predictive", keys)
    assert (found.unit_hours, found.reserve_short_kwh) == (48, 0)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("reserve_duration_min", 0, r"strategy\.reserve_duration_min"),
        ("reserve_largest_units", True, "did you mean reserve_largest_unit"),
    ],
)
def test_a_bad_key_is_named(key, value, message):
    with pytest.raises(gridsizer.InputError, match=message):
        row(
            "predictive",
            {"load.town.demand_kw": 5, "battery.enabled": False, f"strategy.{key}": value},
        )
