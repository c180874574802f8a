"""A controller in Python: what it sees, how far it is obeyed, and what it may not return."""

import datetime as dt
import math

import pytest

import gridsizer
from planning.workflows.preparing import load_study

SITE = {
    "time": {"days": 2, "step_minutes": 60},
    "load.town.demand_kw": 25,
    "unit.diesel": {"max_kw": 40, "cost_per_kwh": 0.3},
    "battery": {"power_kw": 30, "energy_kwh": 100, "round_trip_efficiency": 1},
}
SUNNY = {
    "scenarios": 20,
    "weather.sun": {"mean_w_m2": [0] * 8 + [700] * 8 + [0] * 8, "volatility": 0.5},
    "weather.temperature.mean_c": 20,
    "pv.roof.rated_kw": 80,
}


class Fixed(gridsizer.Controller):
    def __init__(self, orders):
        self.orders = orders

    def decide(self, step):
        return self.orders


class Hysteresis(gridsizer.Controller):
    is_charging = False

    def decide(self, step):
        level = step.charge_pct["battery"]
        self.is_charging = level < (80 if self.is_charging else 30)
        return {"diesel": 40 if self.is_charging else 0}


def run(controller, keys=None, **options):
    return gridsizer.run(
        load_study(SITE, overrides=keys), controller=controller, **{"jobs": 1} | options
    )


def test_a_rule_with_memory_by_hand():
    """It falls by 25 kWh an hour to below 30, then rises by 15 to 80."""
    trace = run(Hysteresis(), trace=0).traces[0]
    assert trace.stored_kwh[:10].tolist() == [75, 50, 25, 40, 55, 70, 85, 60, 35, 10]


def test_what_its_orders_leave_unserved_is_shed():
    row = run(Fixed({"diesel": 5}), {"battery.enabled": False}).scenarios.iloc[0]
    assert (row.unit_kwh, row.unserved_kwh) == (48 * 5, 48 * 20)


def test_no_order_passes_a_limit():
    trace = run(
        Fixed({"battery": -1e6, "diesel": 1e6}), {"battery.initial_charge_pct": 0}, trace=0
    ).traces[0]
    assert (trace.diesel_kw == 40).all() and trace.battery_kw.min() == -15
    assert trace.stored_kwh.max() == 100
    assert (trace.diesel_kw + trace.battery_kw - trace.dumped_kw == 25).all()


def test_with_no_orders_it_is_load_following():
    ours = run(Fixed(None), SUNNY).scenarios
    rule = gridsizer.run(SITE | SUNNY | {"strategy.kind": "load_following"}, jobs=1).scenarios
    assert ours.unit_kwh.tolist() == pytest.approx(rule.unit_kwh.tolist())


def test_what_it_sees():
    seen = []

    class Watching(gridsizer.Controller):
        def decide(self, step):
            seen.append(step)
            return {"grid": 10, "battery": 5}

    keys = {"tie.grid": {"max_import_kw": 50, "price_per_kwh": [0.1, 0.2] * 12}}
    run(Watching(), keys | {"storage.spare": {"power_kw": 1, "energy_kwh": 1, "enabled": False}})
    step = next(step for step in seen if step.time == dt.datetime(2025, 1, 1, 1))
    assert (step.step_h, step.net_load_kw, step.price_per_kwh) == (1, 25, {"grid": 0.2})
    assert step.stored_kwh == {"battery": 95, "spare": 0}
    assert step.last_kw == {"grid": 10, "diesel": 10}
    assert step.available_kw == {"grid": 50, "diesel": 40}


def test_each_scenario_has_its_own_memory_in_any_worker():
    one, two = (run(Hysteresis(), SUNNY, jobs=jobs).scenarios for jobs in (1, 2))
    alone = run(Hysteresis(), SUNNY | {"scenarios": 1}).scenarios
    assert one.equals(two) and one.unit_kwh.nunique() > 1 and one.unit_kwh[0] == alone.unit_kwh[0]


def test_a_design_is_run_by_it():
    """It never starts the unit, so only the battery that holds both days serves the load."""
    keys = {"battery.capital.cost_per_kwh": 100, "economics.years": 1, "design.max_unserved_pct": 0}
    keys |= {"design.sizes.battery.energy_kwh": [100, 600, 1200, 2400]}
    result = gridsizer.design(SITE | keys, controller=Fixed({"diesel": 0}), jobs=1)
    assert result.summary["design"]["sizes"] == {"battery.energy_kwh": 1200}


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        (5, "Fixed.decide at 2025-01-01 00:00: it returned 5; return a dict"),
        ({"desel": 5}, "named desel; did you mean diesel"),
        ({"town": 5}, "no store, unit, hydro plant or tie is named town"),
        ({"diesel": math.nan}, "diesel: nan is not valid; give a finite number"),
        ({"diesel": "on"}, "diesel: 'on' is not valid"),
    ],
)
def test_a_bad_order_is_named(orders, message):
    with pytest.raises(gridsizer.InputError, match=message):
        run(Fixed(orders))


def test_the_kind_without_a_controller_says_what_to_do():
    with pytest.raises(gridsizer.InputError, match=r"custom needs a gridsizer\.Controller"):
        gridsizer.run(SITE | {"strategy.kind": "custom"})


def test_a_class_in_place_of_a_controller_is_refused():
    with pytest.raises(gridsizer.InputError, match="controller"):
        run(Hysteresis)
