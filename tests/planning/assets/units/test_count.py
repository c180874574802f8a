"""A count of units against as many tables, and the design that searches it."""

import itertools

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.errors import InputError
from planning.study.loading import load_study
from planning.workflows.design.purchases import Purchases

CAPITAL = {"cost_per_kw": 500, "life_running_h": 20_000, "maintenance_per_kw_running_h": 0.01}
DIESEL = {"max_kw": 20, "min_kw": 5, "cost_per_kwh": 0.3, "cost_per_h": 1, "capital": CAPITAL}
FAILING = DIESEL | {"start_cost": 2, "failures_per_year": 150, "repair_h": 6}
SITE = {
    "scenarios": 3,
    "time": {"days": 2, "step_minutes": 60},
    "load": {"town": {"demand_kw": [15] * 8 + [30] * 8 + [45] * 8, "sd_pct": 10}},
    "battery": {"power_kw": 10, "energy_kwh": 30, "capital": {"cost_per_kwh": 300}},
    "economics": {"years": 5, "lost_load_cost_per_kwh": 5},
}


def counted_and_written(write_study, unit, **tables):
    units = {"diesel": unit | {"count": 3}}, {f"diesel_{k}": unit for k in (1, 2, 3)}
    return [gridsizer.run(write_study(**SITE | tables, unit=each), jobs=1) for each in units]


@pytest.mark.parametrize("kind", ["predictive", "commitment", "lp", "load_following"])
def test_a_count_is_as_many_tables(write_study, kind):
    counted, written = counted_and_written(write_study, FAILING, strategy={"kind": kind})
    pd.testing.assert_frame_equal(counted.scenarios, written.scenarios, check_exact=True)
    assets = counted.tables["assets"]
    pd.testing.assert_frame_equal(assets, written.tables["assets"])
    assert counted.scenarios.capital_cost[0] == 3 * 20 * 500 + 30 * 300


def test_the_years_the_outages_and_the_network_see_each_unit(write_study):
    counted, written = counted_and_written(
        write_study,
        DIESEL | {"bus": 3, "from_year": 2},
        strategy={"kind": "commitment"},
        network={"case": "case33bw"},
        tie={"grid": {"max_import_kw": 100, "price_per_kwh": 0.5}},
        survival={"hours": [4]},
    )
    pd.testing.assert_frame_equal(counted.scenarios, written.scenarios, check_exact=True)
    assert counted.scenarios.unit_kwh.min() > 0 and counted.scenarios.losses_kwh.min() > 0


def test_a_sweep_goes_down_to_none_and_the_result_runs_again(write_study, tmp_path):
    tables = {"load": {"town": {"demand_kw": 50}}, "battery": {"enabled": False}}
    sweep = {"unit.diesel.count": [0, 1, 2, 3]}
    path = write_study(**tables, unit={"diesel": DIESEL}, sweep=sweep)
    gridsizer.run(path, jobs=1, out=tmp_path / "out")
    rows = gridsizer.run(tmp_path / "out" / "study.toml", jobs=1).scenarios
    assert rows.unserved_kwh.tolist() == pytest.approx([24 * kw for kw in (50, 30, 10, 0)])


def test_an_outage_of_the_table_loses_all_its_units(simulate):
    units = {"diesel": DIESEL | {"count": 2}}
    site = {"unit": units, "battery": {"power_kw": 1, "energy_kwh": 1}}
    survives = [
        simulate(**site, survival={"hours": [4], "lost": [lost]})[0].survives_4h_pct
        for lost in ("diesel", "diesel_1")
    ]
    assert survives == [0, 100]


def test_messages_name_the_table_once(write_study):
    path = write_study(
        unit={"diesel": DIESEL | {"count": 3, "failures_per_year": 1, "repair_h": 0.1}}
    )
    details = gridsizer.run(path, jobs=1).summary["warning_details"]
    keys = [found["key"] for found in details if found["code"] == "failures_within_a_step"]
    assert keys == ["unit.diesel.repair_h"]
    (text,) = [found["text"] for found in details if found["key"] == "unit.diesel.capital"]
    assert text.count("diesel") == 1


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"unit": {"diesel": DIESEL | {"count": 2.5}}}, "unit.diesel.count"),
        ({"unit": {"diesel": DIESEL | {"count": 61}}}, "61 units"),
        ({"unit": {"diesel": DIESEL | {"count": 2}, "diesel_2": DIESEL}}, "unit.diesel_2"),
        ({"design": {"sizes": {"unit": {"diesel": {"count": [1, 1.5]}}}}}, "diesel.count: 1.5"),
    ],
)
def test_a_bad_count_is_refused(write_study, tables, named):
    with pytest.raises(InputError, match=named):
        load_study(write_study(**{"unit": {"diesel": DIESEL}} | tables))


def to_design(write_study, sizes):
    return write_study(
        **{key: SITE[key] for key in ("time", "economics")},
        load={"town": {"demand_kw": [15] * 8 + [30] * 8 + [45] * 8}},
        battery={"enabled": False},
        unit={"diesel": DIESEL},
        design={"max_unserved_pct": 0, "sizes": {"unit": {"diesel": sizes}}},
    )


def test_a_design_buys_whole_units(write_study, tmp_path):
    path = to_design(write_study, {"count": {"max": 6}})
    result = gridsizer.design(path, jobs=1, out=tmp_path / "out")
    assert result.summary["design"]["sizes"] == {"unit.diesel.count": 3}  # 45 kW, by 20 kW
    assert set(result.tables["candidates"]["unit.diesel.count"]) <= set(range(7))
    assert "3 x 20 kW of diesel" in result.summary["answer"]["sentence"]


def test_the_budget_multiplies_the_count_by_the_rating(write_study):
    study = load_study(to_design(write_study, {"count": [1, 2, 5], "max_kw": [0, 10, 40]}))
    axes = dict(study.design.sizes.axes())
    points = np.array(list(itertools.product(range(3), repeat=2)))
    bought_kw = [a * b for a, b in itertools.product(*axes.values())]
    assert Purchases(study, axes).spent(points)[:, 0] == pytest.approx(500 * np.array(bought_kw))
