"""A design's further targets, and designs of a whole life, on cases that can be worked by hand."""

import pandas as pd
import pytest

import gridsizer
from planning.workflows.preparing import load_study

PEAK = [30] * 17 + [60] * 2 + [30] * 5
BATTERY = {"round_trip_efficiency": 1, "capital": {"cost_per_kw": 100, "cost_per_kwh": 200}}
GROWING = {
    "time": {"days": 2, "step_minutes": 60},
    "strategy": {"set_point_pct": 100},
    "load": {"town": {"demand_kw": PEAK, "growth_pct_per_year": [0, 0, 0, 0, 25, 0, 0, 0, 0]}},
    "unit": {"d": {"max_kw": 50, "must_run": True, "cost_per_kwh": 0.3}},
    "battery": BATTERY | {"power_kw": 25},
    "economics": {"years": 10},
    "design": {"max_unserved_pct": 0, "sizes": {"battery": {"energy_kwh": {"max": 80, "step": 5}}}},
}
# 10 kW is needed. Each kW of the turbine gives 0.5 kW, and costs more than the diesel it saves.
WINDY = {
    "time": {"days": 1, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "weather": {"wind": {"height_m": 30, "mean_m_s": 5, "volatility": 0}},
    "wind": {
        "mill": {
            "rated_kw": 10,
            "hub_height_m": 30,
            "availability_pct": 100,
            "curve_m_s": [0, 10],
            "curve_kw": [0, 10],
            "capital": {"cost_per_kw": 10_000},
        }
    },
    "unit": {"d": {"max_kw": 30, "cost_per_kwh": 0.1, "co2_kg_per_kwh": 1}},
    "battery": {"enabled": False},
    "economics": {"years": 10, "discount_rate_pct": 0},
    "design": {
        "max_unserved_pct": 0,
        "sizes": {"wind": {"mill": {"rated_kw": {"max": 40, "step": 1}}}},
    },
}


@pytest.fixture
def design(write_study):
    def design_(tables, changes=None):
        return gridsizer.design(load_study(write_study(**tables), overrides=changes), jobs=1)

    return design_


def test_a_battery_is_sized_for_the_worst_year(design):
    facts = design(GROWING).summary["design"]
    assert facts["sizes"] == {"battery.energy_kwh": 50} and facts["holds"] == "yes"


def test_a_fading_battery_is_sized_for_its_weakest_year(design):
    """It is replaced after year 8, in which it starts with 82.5 %."""
    ageing = {"battery.ageing": {"calendar_years": 8, "fade": True}}
    assert design(GROWING, ageing).summary["design"]["sizes"] == {"battery.energy_kwh": 65}


def test_an_addition_is_sized_and_bought_when_it_is_needed(design, tmp_path):
    result = design(
        GROWING,
        {
            "battery.addition.later.from_year": 6,
            "design.sizes.battery.addition.later.energy_kwh": {"max": 80, "step": 10},
        },
    )
    assert list(result.summary["design"]["sizes"].values()) == [20, 30]
    assert "in year 6, a battery addition of 0 kW / 30 kWh" in result.summary["design"]["sentence"]
    folder = result.save(tmp_path / "out")
    again = gridsizer.run(folder / "recommended.toml", jobs=1)
    pd.testing.assert_frame_equal(again.tables["cash-flow"], result.tables["cash-flow"])
    page = (folder / "report.html").read_text(encoding="utf-8")
    order = ["What to buy", "What it costs and returns", "Year by year", "of each kind"]
    assert sorted(order, key=page.index) == order
    assert "battery 20\N{NO-BREAK SPACE}kWh; later 30" in page and "event energy" not in page


@pytest.mark.parametrize(
    ("target", "rated_kw", "relaxed_kw"),
    [({"min_renewable_pct": 60}, 12, 11), ({"max_co2_kg": 120}, 10, 9)],
)
def test_the_target_that_binds_is_named_with_its_cost(design, target, rated_kw, relaxed_kw):
    result = design(WINDY, {"design": target})
    facts, (key,) = result.summary["design"], target
    assert facts["sizes"] == {"wind.mill.rated_kw": rated_kw} and facts["binding"] == [key]
    row = result.tables["targets"].set_index("target").loc[key]
    assert row["wind.mill.rated_kw"] == relaxed_kw
    assert row.saving == pytest.approx(10_000 - 0.5 * 87_600 * 0.1)
    kinds = result.tables["kinds"].set_index("kind")
    assert kinds.meets.to_dict() == {"wind": 1, "nothing": 0}


def test_a_share_is_held_in_the_last_year_of_growth(design):
    changes = {"design.min_renewable_pct": 60, "load.town.growth_pct_per_year": 5}
    result = design(WINDY, changes)
    assert result.summary["design"]["sizes"] == {"wind.mill.rated_kw": 19}  # 12 x 1.05^9 = 18.6
    assert result.tables["targets"].set_index("target").worst_year["min_renewable_pct"] == 10
    assert result.tables["years"].renewable_pct.min() >= 60


def test_a_budget_holds_back_what_would_pay(design):
    cheap = {"wind.mill.capital.cost_per_kw": 1000}
    assert design(WINDY, cheap).summary["design"]["sizes"] == {"wind.mill.rated_kw": 20}
    facts = design(WINDY, cheap | {"design.max_capital_cost": 12_500}).summary["design"]
    assert facts["sizes"] == {"wind.mill.rated_kw": 12} and facts["binding"] == ["max_capital_cost"]


def test_a_battery_is_sized_to_outlast_an_outage(design):
    tables = GROWING | {"load": {"town": {"demand_kw": 10, "growth_pct_per_year": [0] * 8 + [50]}}}
    facts = design(tables, {"design.min_survival": {"hours": 4, "pct": 100}}).summary["design"]
    assert facts["sizes"] == {"battery.energy_kwh": 60}


@pytest.mark.parametrize("kind", ["cycle_charging", "commitment"])
def test_the_baseline_has_a_unit_that_can_carry_the_load_alone(design, tmp_path, kind):
    result = design(
        GROWING,
        {
            "strategy.kind": kind,
            "unit.d.capital.cost_per_kw": 2000,
            "design.sizes.unit.d.max_kw": [50, 60, 75, 90],
        },
    )
    assert result.summary["design"]["sizes"]["unit.d.max_kw"] == 50
    assert result.summary["baseline"]["supply_kw"] == {"unit.d": 75}
    again = gridsizer.run(result.save(tmp_path / "out") / "recommended.toml", jobs=1)
    assert again.summary["baseline"] == result.summary["baseline"]


def test_the_published_rule_is_compared_over_the_same_life(design):
    changes = {"strategy.kind": "commitment", "design.published_rule": True}
    systems = design(GROWING, changes).tables["comparison"]
    assert systems.system.tolist() == ["recommended", "published rule"]
    assert systems.net_present_cost.min() > 10 * 8760 * 30 * 0.3 / 1.05**5
