"""A hydro plant on a river that differs from scenario to scenario."""

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.errors import InputError
from planning.workflows import sensitivity
from planning.workflows.preparing import load_study

MEANS_M3_S = [0.13, 0.09, 0.06, 0.05, 0.1, 0.2, 0.35, 0.6, 0.7, 0.45, 0.27, 0.18]
SITE = {
    "scenarios": 3,
    "time": {"days": 20, "step_minutes": 60},
    "weather.record_interval": False,
    "load.town.demand_kw": [20] * 16 + [70] * 4 + [20] * 4,
    "hydro.weir": {"head_m": 45, "max_kw": 50, "flow.monthly_m3_s": MEANS_M3_S},
    "unit.diesel": {"max_kw": 80, "cost_per_kwh": 0.3},
    "battery.enabled": False,
}
KW_PER_M3_S = 9.81 * 0.7 * 45


def run(keys, **options):
    return gridsizer.run(load_study(SITE, overrides=keys), jobs=1, **options)


@pytest.mark.parametrize(
    "strategy",
    [
        *({"kind": kind} for kind in ("predictive", "lp", "load_following")),
        {"kind": "commitment", "lookahead": "perfect"},
    ],
)
def test_each_scenario_gets_its_own_river(strategy):
    result = run({"strategy": strategy, "time.days": 3, "hydro.weir.flow.scale": 0.8}, trace=2)
    trace = result.traces[2]
    water_kw = (KW_PER_M3_S * trace.weir_river_m3_s).clip(upper=50)
    assert trace.weir_kw.to_numpy() == pytest.approx(np.minimum(water_kw, trace.town_kw))
    assert result.scenarios.river_m3.nunique() == 3


def test_a_scenario_is_the_same_among_any_number():
    pond = {"hydro.weir.reservoir_m3": 3000, "hydro.weir.min_flow_pct": 20}
    few, many = (run(pond | {"scenarios": count}).scenarios for count in (2, 19))
    pd.testing.assert_frame_equal(few, many[:2], check_exact=True)


def test_a_large_reservoir_ends_on_average_as_it_starts():
    keys = {
        "hydro.weir.reservoir_m3": 4e6,
        "load.town.demand_kw": 45,
        "strategy.kind": "commitment",
    }
    keys |= {"time": {"days": 365, "step_minutes": 120}, "scenarios": 96}
    change_m3 = run(keys).scenarios.reservoir_change_m3
    assert abs(change_m3.mean()) < 0.6 * change_m3.std()  # the level is from only 16 pilots


def river_file(tmp_path, factor):
    days = pd.date_range("2001-01-01", "2004-12-31")
    flow = np.take(MEANS_M3_S, days.month - 1) * np.random.default_rng(0).lognormal(
        0, 0.2, len(days)
    )
    pd.DataFrame({"date": days, "flow_m3_s": factor * flow}).to_csv(
        tmp_path / "gauge.csv", index=False
    )
    return {
        "hydro.weir.flow.file": str(tmp_path / "gauge.csv"),
    }


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_river_in_another_unit_than_its_header_says_is_refused(tmp_path, factor):
    with pytest.raises(InputError, match=r"hydro\.weir\.flow\.file.*gauge\.csv.*flow\.read\.unit"):
        run(river_file(tmp_path, factor))


@pytest.mark.parametrize(
    ("factor", "unit", "warns"), [(35, None, True), (1000, "m3/s", True), (1000, "l/s", False)]
)
def test_a_river_out_of_proportion_gets_a_warning(tmp_path, factor, unit, warns):
    result = run(
        river_file(tmp_path, factor)
        | ({"hydro.weir.flow.read.unit.flow_m3_s": unit} if unit else {})
    )
    assert ("river_out_of_proportion" in [notice.code for notice in result.warnings]) == warns


def test_sensitivity_keeps_the_water_apart_from_the_turbine():
    found = sensitivity.inputs(load_study(SITE))
    assert found["water"] == {"hydro.weir.flow.scale": 1}
    assert found["hydro turbines' ratings"] == {"hydro.weir.max_kw": 50}


def test_a_pond_is_bought_by_its_volume_and_judged_against_none():
    capital = {"cost_per_m3": 12, "maintenance_per_m3_year": 0.5, "life_years": 10}
    keys = {"hydro.weir.reservoir_m3": 2000, "hydro.weir.capital": capital}
    keys |= {"economics": {"years": 10, "discount_rate_pct": 0}}
    row = run(keys).scenarios.iloc[0]
    without = run(keys | {"hydro.weir.reservoir_m3": 0}).scenarios.iloc[0]
    assert (row.capital_cost, row.maintenance_cost) == pytest.approx((24_000, 10_000))
    assert row.net_present_value == pytest.approx(without.net_present_cost - row.net_present_cost)


def test_a_controller_of_ones_own_sees_the_water_and_holds_it_back():
    class KeepsHalf(gridsizer.Controller):
        def decide(self, step):
            return {"weir": max(step.water_kwh["weir"] - 100, 0) + step.available_kw["weir"]}

    keys = {"hydro.weir.reservoir_m3": 3000, "hydro.weir.initial_level_pct": 100, "time.days": 5}
    result = run(
        keys | {"load.town.demand_kw": 70, "hydro.weir.flow.scale": 0.3}, controller=KeepsHalf()
    )
    assert result.scenarios.least_reservoir_m3.min() == pytest.approx(100 * 3600 / KW_PER_M3_S)
