"""What a design minimises, which systems it tells apart, and its finalists."""

import itertools

import numpy as np
import pytest

import gridsizer
from benchmarks import picks_against_sweeps
from planning.results.report import design as report
from planning.results.report.subject import Subject
from planning.workflows.design.purchases import Purchases
from planning.workflows.design.resizing import resized

DAY = {"time": {"days": 1, "step_minutes": 60}, "strategy.kind": "load_following"}
# Each kW of the unit saves 876 a year for ten years, and costs 10,000.
CHP = DAY | {
    "load.town.demand_kw": 10,
    "tie.grid": {"max_import_kw": 20, "price_per_kwh": 0.2},
    "unit.chp": {"cost_per_kwh": 0.1, "capital.cost_per_kw": 10_000},
    "battery.enabled": False,
    "strategy.kind": "commitment",
    "economics": {"years": 10, "discount_rate_pct": 0},
    "design.sizes.unit.chp.max_kw": [0, 10],
}
DIESEL = DAY | {
    "load.town.demand_kw": [10] * 22 + [24] * 2,
    "unit.d": {"max_kw": 30, "cost_per_kwh": 0.4},
    "battery": {"power_kw": 40, "capital": {"cost_per_kwh": 350, "cost_per_kw": 300}},
    "economics.years": 10,
    "design": {"max_unserved_pct": 0, "sizes.battery.energy_kwh": [0, 20, 40]},
}
VILLAGE = DAY | {
    "time.days": 2,
    "weather": {"sun.mean_w_m2": picks_against_sweeps.SUN_W_M2, "temperature.mean_c": 20},
    "load.town.demand_kw": [10] * 7 + [20] * 10 + [40] * 5 + [15] * 2,
    "load.town.growth_pct_per_year": 2,
    "pv.array": {"rated_kw": 150, "model": "simple"},
    "unit.d": {"max_kw": 10, "cost_per_kwh": 0.1},
    "battery": {"power_kw": 50, "ageing.chemistry": "lead_acid", "capital.cost_per_kwh": 100},
    "economics.years": 12,
    "baseline.enabled": False,
    "design": {"max_unserved_pct": 2, "sizes.battery.energy_kwh": [225, 450]},
}
SIZES = {"battery.energy_kwh": [533.0, 667.0, 800.0], "pv.array.rated_kw": [160.0, 215.0]}


def design(site, changes=None):
    return gridsizer.design(gridsizer.Study(site).replace(changes), jobs=1)


@pytest.mark.parametrize(
    ("changes", "kw"),
    [
        ({}, 0),
        ({"economics.grant_pct": 13}, 10),
        ({"economics.grant_pct": 12}, 0),
        ({"unit.chp.capital.grant_pct": 13}, 10),
        ({"unit.chp.capital.tax_credit_pct": 14}, 10),
        # The savings are taxed, and a unit that is never written off saves no tax.
        (
            {
                "unit.chp.capital": {"grant_pct": 20, "depreciation": "none"},
                "economics.tax.rate_pct": 20,
            },
            0,
        ),
    ],
)
def test_a_design_minimises_the_cost_after_incentives_and_tax(changes, kw):
    assert design(CHP, changes).summary["design"]["sizes"] == {"unit.chp.max_kw": kw}


@pytest.mark.parametrize("powers_kw", [None, [20, 40], [0, 20, 40]])
def test_systems_with_no_battery_are_one_candidate_that_buys_nothing(powers_kw):
    result = design(DIESEL, {"design.sizes.battery.power_kw": powers_kw})
    assert not any(result.summary["design"]["sizes"].values())
    assert result.scenarios.capital_cost[0] == 0 and result.recommended.battery.power_kw == 0
    assert len(result.tables["candidates"]) == (5 if powers_kw else 3)


def test_an_inverter_with_no_cells_is_bought_only_for_pv_that_shares_it():
    array = {"shares_inverter": True, "capital.cost_per_kw": 1e6}
    site = DIESEL | {"pv.roof": array, "weather": {"sun.mean_w_m2": 500, "temperature.mean_c": 20}}
    for sizes_kw, inverter_kw in (([0, 5], 0), ([5], 40)):
        chosen = design(site | {"design.sizes.pv.roof.rated_kw": sizes_kw}).recommended
        assert (chosen.battery.power_kw, chosen.battery.energy_kwh) == (inverter_kw, 0)


@pytest.mark.parametrize("growth_pct", [0, 2])
def test_a_few_scenarios_with_no_outage_do_not_rule_out_a_standby_unit(growth_pct):
    """Lost load costs 12,000 a year on average, but the first scenarios have no outage."""
    site = DAY | {"seed": 2, "scenarios": 256, "time.days": 2, "battery.enabled": False}
    site |= {
        "load.town": {"demand_kw": 50, "growth_pct_per_year": growth_pct},
        "tie.grid": {"max_import_kw": 90, "price_per_kwh": 0.1},
        "tie.grid.failures_per_year": 2,
        "tie.grid.repair_h": 12,
        "unit.d": {"cost_per_kwh": 0.4, "capital.cost_per_kw": 100},
        "economics": {"years": 4, "lost_load_cost_per_kwh": 10},
        "design.sizes.unit.d.max_kw": [0, 60],
    }
    assert design(site).summary["design"]["sizes"] == {"unit.d.max_kw": 60}


def test_what_a_point_spends_is_the_capital_of_its_study():
    later = {"battery.addition.more.from_year": 4, "design.sizes.battery.power_kw": [0, 20]}
    tank = {"energy_kwh": 5, "power_kw": 7, "capital": {"cost_per_kw": 9, "cost_per_kwh": 11}}
    later |= {"heat_store.tank": tank, "design.sizes.heat_store.tank.energy_kwh": [0, 5]}
    later |= {
        "heat_load.homes.demand_kw": 0,
        "design.sizes.battery.addition.more.energy_kwh": [0, 9],
    }
    study = gridsizer.Study(DIESEL).replace(later)
    axes = dict(study.design.sizes.axes())
    points = np.array([*itertools.product(*(range(len(axis)) for axis in axes.values()))])
    for point, spent in zip(points, Purchases(study, axes).spent(points), strict=True):
        bought = resized(study, {key: axes[key][k] for key, k in zip(axes, point, strict=True)})
        battery, tank = bought.battery, bought.heat_store["tank"]
        first = 300 * battery.power_kw + 350 * battery.energy_kwh
        assert spent[0] == first + 9 * tank.power_kw + 11 * tank.energy_kwh
        assert spent[3] == 350 * battery.addition["more"].energy_kwh


def test_the_reserve_that_the_study_asks_for_is_bought():
    spare = {"max_kw": 30, "cost_per_kwh": 0.4, "capital.cost_per_kw": 500}
    site = {key: table for key, table in DIESEL.items() if key not in ("battery", "design")}
    site |= {"strategy.kind": "commitment", "strategy.reserve_kw": 20, "battery.enabled": False}
    site |= {"unit.spare": spare, "design.sizes.unit.spare.max_kw": [0, 10, 15, 20]}
    site |= {"design.max_unserved_pct": 0}
    facts = design(site).summary["design"]
    assert facts["sizes"] == {"unit.spare.max_kw": 15}
    assert facts["binding"] == ["max_reserve_short_pct"]
    loose = {"design.max_unserved_pct": 5, "design.sizes.unit.spare.max_kw": [0, 15]}
    assert design(site, loose).summary["design"]["sizes"] == {"unit.spare.max_kw": 15}
    facts = design(site, {"design.max_reserve_short_pct": 9}).summary["design"]
    assert facts["sizes"] == {"unit.spare.max_kw": 0}
    assert facts["check"]["reserve_short_pct"]["value"] == pytest.approx(100 * 2 / 24)
    with pytest.raises(gridsizer.InputError, match="max_reserve_short_pct"):
        design(DIESEL, {"design.max_reserve_short_pct": 3})


@pytest.fixture(scope="module")
def fading():
    """Lead-acid cells, whose replacements the key years misplace."""
    keys, _, most_pct = picks_against_sweeps.site(1)
    study, axes = gridsizer.Study({"format_version": 2, **keys}), SIZES
    goal = {"max_unserved_pct": most_pct} | {f"sizes.{key}": axis for key, axis in axes.items()}
    return design(study, {"design": goal}), picks_against_sweeps.swept(study, axes, most_pct, 1)


def test_finalists_are_priced_on_every_year_and_a_change_of_order_is_said(fading):
    result, costs = fading
    facts, finalists = result.summary["design"], result.tables["finalists"]
    assert picks_against_sweeps.name_of(facts["sizes"], SIZES) == costs.idxmin()
    assert finalists.every_year_cost[0] == pytest.approx(costs.min())
    assert facts["search"]["order_changed"] and "changed the order" in " ".join(facts["details"])


def test_a_relaxed_limit_holds_on_every_year_and_so_gives_its_saving():
    result = design(VILLAGE)
    (target,) = result.summary["design"]["targets"]
    relaxed = design(VILLAGE, {"design.max_unserved_pct": target["relaxed_limit"]})
    assert relaxed.summary["design"]["sizes"] == target["sizes"] == {"battery.energy_kwh": 225}
    saving = result.scenarios.net_present_cost - relaxed.scenarios.net_present_cost
    assert target["saving"] == pytest.approx(saving[0])


def test_a_winner_on_key_years_that_misses_in_another_year_is_not_recommended():
    result = design(VILLAGE, {"economics.years": 20, "unit.d.max_kw": 5})
    assert result.tables["candidates"].unserved_pct.min() < 2 < result.tables["targets"].level[0]
    assert result.recommended is None and result.summary["design"]["search"]["order_changed"]


def test_a_table_has_the_cost_of_the_answer_or_says_why_not(fading, tmp_path):
    result, _ = fading
    assert result.tables["kinds"].net_present_cost[0] == result.scenarios.net_present_cost[0]
    finalists, kinds, _, front = report.alternatives(
        Subject(
            gridsizer.load_result(result.save(tmp_path / "out")), result.study.name, result.study
        )
    )
    assert ["differ" in table.caption for table in (finalists, kinds, front)] == [
        False,
        False,
        True,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])
def test_a_pick_with_growth_and_fade_is_the_optimum_of_a_sweep(seed):
    assert picks_against_sweeps.excess_pct(seed, 1)[0] == pytest.approx(0, abs=1e-9)
