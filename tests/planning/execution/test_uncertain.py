"""Scenarios at their own draws, against plain runs of those values and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsizer
from planning.execution.build import build
from planning.execution.uncertain.reach import Reach
from planning.execution.workers import Workers
from planning.study.uncertain import at_draws

RULE = {"kind": "load_following"}
DIESEL = {"max_kw": 30, "fuel": "diesel", "fuel_cost_per_l": 1.0, "fuel_kw_per_kw": 3}
TOWN = {"demand_kw": [8] * 12 + [14] * 12, "sd_pct": 10}
ECONOMICS = {"years": 4, "discount_rate_pct": 5}
ANNUITY = (1 - 1.05**-4) / 0.05


def around(spread):
    return {"uniform": [1 - spread, 1 + spread], "relative": True}


def village(**tables):
    return {
        "name": "village",
        "format_version": 2,
        "scenarios": 3,
        "time": {"days": 2, "step_minutes": 60},
        "strategy": RULE,
        "economics": ECONOMICS,
        "weather": {"wind": {"mean_m_s": 6, "height_m": 30, "volatility": 0.3}, "memory": False},
        "load": {"town": TOWN},
        "wind": {"mill": {"rated_kw": 20, "hub_height_m": 30, "capital": {"cost_per_kw": 900}}},
        "unit": {"diesel": DIESEL | {"cost_per_h": 0.5, "start_cost": 1}},
        "battery": {"power_kw": 5, "energy_kwh": 20, "capital": {"cost_per_kwh": 300}},
    } | tables


def reach(study):
    (built,) = Workers(1).ready([build(study, {})])
    return built.uncertain.reach


GRID = {
    "max_import_kw": 50,
    "max_export_kw": 50,
    "price_per_kwh": 0.2,
    "export_price_per_kwh": 0.05,
    "demand_cost_per_kw_month": 9,
}
NETTED = {
    "max_import_kw": 50,
    "max_export_kw": 50,
    "price_per_kwh": 0.2,
    "metering": "net_metering",
}
GROWING = {"load": {"town": TOWN | {"growth_pct_per_year": 3}}}
STEADY = {"load": {"town": {"demand_kw": 10}}, "wind": {}, "weather": {}}
TWO_UNITS = {
    "unit": {"a": {"max_kw": 30, "cost_per_kwh": 0.3}, "b": {"max_kw": 30, "cost_per_kwh": 0.3}}
}
TIED = {"tie": {"grid": GRID}, "unit": {}}
PRICES = {
    "unit.diesel.fuel_cost_per_l": around(0.4),
    "unit.diesel.start_cost": around(0.5),
    "wind.mill.capital.cost_per_kw": {"triangular": [700, 900, 1400]},
}
TARIFF = {
    "tie.grid.price_per_kwh": around(0.3),
    "tie.grid.export_price_per_kwh": around(0.3),
    "tie.grid.price_scale": {"uniform": [0.9, 1.3]},
}
SERIES = {"load.town.demand_kw": around(0.2), "weather.wind.mean_m_s": {"normal": [6, 0.5]}}
TRENDS = {
    "load.town.growth_pct_per_year": {"uniform": [-4, 4]},
    "economics.fuel_escalation_pct_per_year": {"normal": [0, 2]},
}


@pytest.mark.parametrize(
    ("tables", "uncertain", "expected"),
    [
        ({}, PRICES, Reach.PRICES | Reach.MONEY),
        (GROWING, PRICES, Reach.PRICES | Reach.MONEY),
        (STEADY, {"unit.*.fuel_cost_per_l": around(0.4)}, Reach.PRICES),
        (TIED, TARIFF, Reach.PRICES),
        (TIED | STEADY, TARIFF, Reach.PRICES),
        (
            GROWING | {"tie": {"grid": NETTED}, "unit": {}},
            {"tie.*.price_scale": {"uniform": [1, 2]}},
            Reach.PRICES,
        ),
        ({}, SERIES, Reach.SERIES | Reach.WEATHER),
        ({}, TRENDS | SERIES, Reach.TRENDS | Reach.SERIES | Reach.WEATHER),
        ({}, {"economics.discount_rate_pct": {"uniform": [2, 12]}}, Reach.MONEY),
        ({"economics": ECONOMICS | {"grant": 500}}, {"economics.grant": around(0.3)}, Reach.MONEY),
        (TIED | {"strategy": {"kind": "lp"}}, {"tie.*.price_scale": around(0.2)}, Reach.PRICES),
        ({}, {"battery.round_trip_efficiency": {"uniform": [0.7, 0.95]}}, Reach.PLANT),
        ({}, {"wind.mill.from_year": {"uniform": [2, 4]}}, Reach.PLANT),
        (
            TWO_UNITS | {"strategy": {"kind": "commitment"}},
            {"unit.a.cost_per_kwh": around(0.5)},
            Reach.PLANT,
        ),
    ],
)
def test_a_scenario_is_the_plain_study_at_its_draws(tables, uncertain, expected):
    study = gridsizer.Study(village(**tables, uncertain=uncertain))
    assert reach(study) == expected
    result = gridsizer.run(study, jobs=1, trace=2)
    row = result.scenarios.iloc[2]
    plain = gridsizer.run(at_draws(study, row), jobs=1, trace=2)
    same = plain.scenarios.iloc[2]
    pd.testing.assert_series_equal(row[same.index], same, rtol=1e-7, atol=1e-5)
    pd.testing.assert_frame_equal(result.traces[2], plain.traces[2], rtol=1e-7)
    ours, theirs = (found._outcomes[0].rows.iloc[2] for found in (result, plain))
    pd.testing.assert_series_equal(ours[theirs.index], theirs, rtol=1e-7, atol=1e-5)


def river_farm(scenarios, **uncertain):
    """Nothing is random. 10 kW is bought at 0.2, or comes from 20 kW of a river that is free."""
    return {
        "name": "farm",
        "format_version": 2,
        "scenarios": scenarios,
        "time": {"days": 1, "step_minutes": 60},
        "strategy": RULE,
        "economics": ECONOMICS,
        "battery": {"enabled": False},
        "load": {"town": {"demand_kw": 10}},
        "tie": {"grid": {"max_import_kw": 50, "price_per_kwh": 0.2}},
        "hydro": {"river": {"max_kw": 20, "capital": {"cost_per_kw": 2000}}},
        "uncertain": uncertain,
    }


CAPITAL, PRICE = "hydro.river.capital.cost_per_kw", "tie.grid.price_per_kwh"


@pytest.mark.parametrize(
    ("given", "known"),
    [
        ({"uniform": [1500, 2500]}, stats.uniform(1500, 1000)),
        ({"triangular": [1500, 1800, 3000]}, stats.triang(0.2, 1500, 1500)),
        ({"normal": [2000, 200]}, stats.norm(2000, 200)),
    ],
)
def test_an_uncertain_capital_cost_gives_its_closed_form_npv_from_one_simulation(given, known):
    totals = []
    result = gridsizer.run(
        river_farm(128, **{CAPITAL: given}), jobs=1, progress=lambda _, total: totals.append(total)
    )
    saving, shares = 87_600 * 0.2 * ANNUITY, np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    npv = result.scenarios.net_present_value
    assert npv.to_numpy() == pytest.approx(saving - 20 * result.scenarios[CAPITAL].to_numpy())
    expected = saving - 20 * known.ppf(1 - shares)
    assert npv.quantile(shares).to_numpy() == pytest.approx(expected, abs=0.06 * 20 * known.std())
    assert max(totals) == 2  # the system and its baseline


@pytest.mark.parametrize("rank_correlation", [0, 0.6])
def test_the_shares_of_the_variance_are_those_by_hand(rank_correlation):
    capital = {"normal": [2000, 200], "rank_correlation": {PRICE: rank_correlation}}
    study = river_farm(256, **{CAPITAL: capital, PRICE: {"normal": [0.2, 0.025]}})
    result = gridsizer.run(study, jobs=1)
    drawn = result.scenarios[[CAPITAL, PRICE]]
    assert drawn.corr("spearman").iloc[0, 1] == pytest.approx(rank_correlation, abs=0.03)
    a, b, r = -20 * 200, 87_600 * ANNUITY * 0.025, 2 * np.sin(np.pi * rank_correlation / 6)
    variance = a * a + b * b + 2 * r * a * b
    table = result.tables["variance-shares"]
    shares = table[table.result == "net_present_value"].set_index("input")
    assert shares.index[0] == PRICE
    expected = [100 * (a * a + r * a * b) / variance, 100 * (b * b + r * a * b) / variance, 0]
    assert [*shares.share_pct[[CAPITAL, PRICE, "weather"]]] == pytest.approx(expected, abs=1.5)
    swing = shares.result_at_p90[CAPITAL] - shares.result_at_p10[CAPITAL]
    assert swing == pytest.approx(2 * 1.2816 * a, rel=0.03)


@pytest.mark.slow
def test_weather_that_evens_out_over_a_life_has_that_much_less_of_the_variance():
    study = river_farm(256, **{CAPITAL: {"normal": [2000, 50]}}) | {"baseline": {"enabled": False}}
    study["load"] = {"town": {"demand_kw": 30, "sd_pct": 10}}  # which takes all of the river
    table = gridsizer.run(study, jobs=1).tables["variance-shares"].set_index(["result", "input"])
    of_a_year = (365 * 0.2 * 3) ** 2 * 24  # its one day's hours are independent
    weather = of_a_year * sum(1.05 ** (-2 * year) for year in range(1, 5))
    expected = 100 * weather / (weather + (20 * 50) ** 2)
    assert table.share_pct["net_present_cost", "weather"] == pytest.approx(expected, abs=6)


def test_the_swings_of_a_price_are_not_put_down_to_the_weather():
    study = river_farm(64, **{CAPITAL: {"normal": [2000, 200]}})
    study["economics"] = ECONOMICS | {"tariff_volatility_pct_per_year": 10}
    table = gridsizer.run(study, jobs=1).tables["variance-shares"].set_index(["result", "input"])
    shares = table.share_pct["net_present_value"]
    assert shares["tariff price swings"] > 50
    assert shares["weather"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_scenario_keeps_its_draws_whatever_the_count_the_workers_and_the_order():
    uncertain = PRICES | SERIES
    few = gridsizer.run(village(uncertain=uncertain), jobs=1).scenarios
    reordered = dict(reversed(uncertain.items()))
    many = gridsizer.run(village(uncertain=reordered), jobs=2, scenarios=20).scenarios
    pd.testing.assert_frame_equal(few, many[:3], check_exact=True)


@pytest.mark.slow
def test_an_uncertain_load_reaches_the_size_of_a_battery():
    study = village(**STEADY, uncertain={"load.town.demand_kw": around(0.1)}, scenarios=64)
    peak = [10] * 22 + [40] * 2
    study |= {"load": {"town": {"demand_kw": peak}}, "battery": {"sizing": {"max_unserved_pct": 0}}}
    result = gridsizer.run(study | {"strategy": {"kind": "commitment"}}, jobs=1)
    rows = result.scenarios
    assert rows.power_kw.to_numpy() == pytest.approx(
        40 * rows["load.town.demand_kw"] - 30, rel=0.01
    )
    assert 1 <= result.variants.power_kw[0] / rows.power_kw.quantile(0.95) < 1.1


def test_a_design_meets_its_target_in_the_share_of_draws_that_it_asks_for():
    goal = {
        "max_unserved_pct": 0,
        "in_years_pct": 75,
        "sizes": {"unit": {"diesel": {"max_kw": [9, 10, 11, 12, 13, 14]}}},
    }
    diesel = DIESEL | {"capital": {"cost_per_kw": 500}}
    study = village(
        **STEADY, scenarios=64, design=goal, battery={"enabled": False}, unit={"diesel": diesel}
    )
    uncertain = {"load.town.demand_kw": {"uniform": [6, 13]}}  # 75 % are below 11.25
    result = gridsizer.design(study | {"uncertain": uncertain}, jobs=1)
    assert result.summary["design"]["sizes"] == {"unit.diesel.max_kw": 12}
    assert "load.town.demand_kw" in result.recommended.uncertain


@pytest.mark.parametrize("key", ["unit.diesel.max_kw", "unit.diesel.start_cost"])
def test_what_a_search_writes_cannot_be_replaced_by_a_draw(key):
    diesel = DIESEL | {"start_cost": 1, "capital": {"cost_per_kw": 500}}
    study = village(unit={"diesel": diesel}, uncertain={key: {"uniform": [20, 40]}})
    with pytest.raises(gridsizer.InputError, match=f"uncertain.{key}"):
        gridsizer.design(study)


def test_a_budget_holds_in_that_share_of_the_prices():
    sizes = {"hydro": {"river": {"max_kw": [2, 4, 6, 8, 10]}}}
    goal = {"max_capital_cost": 16_000, "in_years_pct": 90, "sizes": sizes}
    study = river_farm(16, **{CAPITAL: {"uniform": [1000, 3000]}}) | {"design": goal}
    facts = gridsizer.design(study, jobs=1).summary["design"]
    assert facts["sizes"] == {"hydro.river.max_kw": 4}  # 8 at the mean price
    assert facts["targets"][0]["level"] == pytest.approx(4 * 2800, rel=0.01)


@pytest.mark.slow
def test_a_result_is_stored_resumed_and_run_again(tmp_path):
    study, out = village(**GROWING, uncertain=PRICES | SERIES), tmp_path / "out"
    gridsizer.run(study, jobs=1, out=out)
    longer = gridsizer.run(study, jobs=1, out=out, resume=True, scenarios=24)
    again = gridsizer.run(out / "study.toml", jobs=1)
    pd.testing.assert_frame_equal(longer.scenarios, again.scenarios)
    stored = gridsizer.load_result(out)
    pd.testing.assert_frame_equal(stored.scenarios, again.scenarios)
    assert "Share of the variance" in (out / "report.html").read_text("utf-8")
