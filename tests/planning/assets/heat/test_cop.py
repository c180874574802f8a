"""A heat pump whose COP follows the air, by hand and under every strategy."""

import numpy as np
import pytest

import gridsizer
from planning.assets.heat.cop import AirSourceCop, DatasheetCop
from planning.errors import InputError

# At 55 C, the lifts are 60 and 40 K: 6.81 - 7.26 + 2.268, and 6.81 - 4.84 + 1.008.
COLD_COP, MILD_COP = 1.818, 2.978
SITE = {
    "time": {"days": 1, "step_minutes": 60},
    "battery": {"enabled": False},
    "weather": {"temperature": {"mean_c": [-5] * 12 + [15] * 12}},
    "tie": {"grid": {"max_import_kw": 200, "price_per_kwh": 0.15}},
    "heat_load": {"baths": {"demand_kw": 40}},
    "heat_pump": {"pump": {"max_kw": 30}},
    "boiler": {"gas": {"max_kw": 100, "cost_per_kwh": 0.06}},
}
KINDS = "predictive", "commitment", "lp", "load_following", "cycle_charging"


def test_the_default_relation_is_held_where_the_fit_turns():
    cop = AirSourceCop(55).at(np.array([-60, -41, -5, 15, 40, 50]))
    assert cop == pytest.approx([1, 1, COLD_COP, MILD_COP, 5.137, 5.137], abs=1e-3)


def test_a_datasheet_goes_on_falling_below_its_coldest_point():
    cop = DatasheetCop((-7, 3, 7), (2.0, 2.5, 3.3)).at(np.array([-50, -17, -2, 5, 30]))
    assert cop == pytest.approx([1, 1.5, 2.25, 2.9, 3.3])


@pytest.mark.parametrize("kind", KINDS)
def test_it_runs_only_while_the_air_makes_it_cheaper_than_the_boiler(simulate, kind):
    store = {"battery": {"power_kw": 1e-6, "energy_kwh": 1e-6}}
    row, trace = simulate(**SITE | store, strategy={"kind": kind})  # it pays above a COP of 2.5
    assert trace.pump_cop.tolist() == pytest.approx([COLD_COP] * 12 + [MILD_COP] * 12)
    assert trace.pump_kw.tolist() == pytest.approx([0] * 12 + [30] * 12, abs=1e-4)
    assert (row.heat_pump_heat_kwh, row.heat_pump_kwh) == pytest.approx((360, 360 / MILD_COP), 1e-5)


@pytest.mark.parametrize("kind", ["commitment", "lp"])
def test_the_better_of_two_pumps_runs_first(simulate, kind):
    air = {"max_kw": 30, "curve_air_c": [15, -5], "curve_cop": [5, 2]}
    pumps = {"air": air, "ground": {"max_kw": 30, "cop": 4}}
    row, trace = simulate(**SITE | {"heat_pump": pumps, "boiler": {}}, strategy={"kind": kind})
    assert trace.air_kw.tolist() == pytest.approx([10] * 12 + [30] * 12)
    assert row.heat_pump_kwh == pytest.approx(12 * (10 / 2 + 30 / 4) + 12 * (30 / 5 + 10 / 4))


@pytest.mark.parametrize("kind", ["predictive", "lp"])
def test_a_tank_is_filled_while_the_air_is_mild(simulate, kind):
    changes = {
        "weather": {"temperature": {"mean_c": [15] * 12 + [-5] * 12}},
        "heat_load": {"baths": {"demand_kw": 10}},
        "heat_store": {"tank": {"energy_kwh": 120, "initial_charge_pct": 0}},
        "boiler": {},
    }
    row, _ = simulate(**SITE | changes, strategy={"kind": kind})
    assert row.heat_pump_kwh == pytest.approx(240 / MILD_COP, rel=0.01)


def test_each_scenario_has_its_own_air_and_no_other_changes_it(write_study):
    pumps = {"air": {"max_kw": 30, "supply_c": 35}, "ground": {"max_kw": 30, "cop": 3.5}}
    changes = {"weather": {"temperature": {"mean_c": 2, "volatility_k": 4}}, "heat_pump": pumps}
    path = write_study(**SITE | changes | {"boiler": {}})
    result = gridsizer.run(path, scenarios=5, jobs=1, trace=3)
    rows, trace = result.scenarios, result.traces[3]
    lift_k = 35 - trace.temp_air_c
    cop = 6.81 - 0.121 * lift_k + 0.00063 * lift_k**2
    heat_kw = np.where(cop > 3.5, 30, 10)
    assert rows.heat_pump_kwh[3] == pytest.approx(sum(heat_kw / cop + (40 - heat_kw) / 3.5))
    assert rows.heat_pump_kwh.nunique() == 5 and len(set(heat_kw)) == 2
    alone = gridsizer.run(path, scenarios=1, jobs=1).scenarios
    assert alone.heat_pump_kwh[0] == rows.heat_pump_kwh[0]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"weather": {}}, "heat_pump.pump.*temperature"),
        ({"heat_pump": {"pump": {"max_kw": 9, "cop": 3, "supply_c": 35}}}, "supply_c"),
        ({"heat_pump": {"pump": {"max_kw": 9, "curve_cop": [2, 3]}}}, "curve_air_c"),
    ],
)
def test_what_gives_no_cop_is_refused(simulate, changes, named):
    with pytest.raises(InputError, match=named):
        simulate(**SITE | changes)
