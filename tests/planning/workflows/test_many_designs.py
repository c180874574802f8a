"""Many designs in one command, against hand calculations and designs run alone."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridsizer
from planning.execution.checkpoint import Checkpoint
from planning.study.variants import expand
from planning.workflows.many_designs.money_keys import plant_of

FUEL, PV_COST, PV = "unit.d.cost_per_kwh", "pv.sun.capital.cost_per_kw", "pv.sun.rated_kw"
# A kW of PV gives 1 kW for 6 hours and 0.5 kW for 6 more. The load is 10 kW, for one year.
SUNNY = {
    "time": {"days": 1, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "weather": {
        "sun": {"mean_w_m2": [0] * 6 + [500] * 3 + [1000] * 6 + [500] * 3 + [0] * 6},
        "temperature": {"mean_c": 25},
    },
    "pv": {"sun": {"model": "simple", "converter_efficiency": 1, "capital": {"cost_per_kw": 600}}},
    "unit": {"d": {"max_kw": 50, "cost_per_kwh": 0.3}},
    "battery": {"enabled": False},
    "economics": {"years": 1, "discount_rate_pct": 0},
    "design": {"max_unserved_pct": 0, "sizes": {"pv": {"sun": {"rated_kw": [*range(0, 30, 5)]}}}},
}
SUNNY["pv"]["sun"]["temperature_coefficient_per_k"] = 0


def by_hand(fuel, pv_cost, load_kw=10):
    costs = {
        kw: kw * pv_cost + fuel * 365 * 6 * (4 * load_kw - min(kw, load_kw) - min(kw / 2, load_kw))
        for kw in range(0, 30, 5)
    }
    return min(costs.items(), key=lambda pair: pair[1])


def counted(study, **options):
    done = [0]
    result = gridsizer.design(study, jobs=1, progress=lambda k, _: done.append(k), **options)
    return result, done[-1]


def test_a_map_of_prices_matches_hand_calculation_and_shares_its_simulations(write_study):
    fuels, pv_costs = [0.1, 0.3, 0.8], [400, 700, 1200]
    result, simulated = counted(write_study(**SUNNY, sweep={FUEL: fuels, PV_COST: pv_costs}))
    table = result.tables["designs"]
    assert [*zip(table[FUEL], table[PV_COST], strict=True)] == [
        (fuel, cost) for fuel in fuels for cost in pv_costs
    ]
    sizes, costs = zip(*map(by_hand, table[FUEL], table[PV_COST]), strict=True)
    assert table[PV].tolist() == [*sizes] and {*sizes} == {0, 10, 20}
    assert table.net_present_cost.tolist() == pytest.approx(costs)
    assert table.kind.tolist() == ["fuelled unit" + " + PV" * bool(size) for size in sizes]
    saved = (table[FUEL] * 87_600 - table.net_present_cost)[table[PV] > 0]
    assert table.net_present_value[table[PV] > 0].tolist() == pytest.approx(saved.tolist())
    assert simulated < 5 * 8  # a design run alone takes 8
    assert len(result.figures) == 2


def test_a_price_that_steers_the_dispatch_is_simulated_again(write_study):
    """The unit displaces the tie only while it is the cheaper."""
    prices = [{"name": f"at {price}", "set": {FUEL: price}} for price in (0.1, 0.2, 0.5)]
    tie = {"grid": {"max_import_kw": 50, "price_per_kwh": 0.25}}
    study = write_study(**SUNNY | {"strategy": {"kind": "commitment"}}, tie=tie, variant=prices)
    result = gridsizer.design(study, jobs=1)
    costs = [by_hand(price, 600)[1] for price in (0.1, 0.2, 0.25)]
    assert result.variants.net_present_cost.tolist() == pytest.approx(costs)
    assert result.variants[FUEL].tolist() == [0.1, 0.2, 0.5]
    assert "between 0.1 and 0.2" in result.summary["answer"]["sentence"]


@pytest.mark.slow
def test_each_case_of_a_random_life_is_the_design_run_alone(write_study):
    tables = SUNNY | {
        "scenarios": 8,
        "load": {"town": {"demand_kw": 10, "sd_pct": 20, "growth_pct_per_year": 5}},
        "economics": {"years": 4, "fuel_volatility_pct_per_year": 10, "tax": {"rate_pct": 20}},
        "sweep": {FUEL: [0.1, 0.25], "economics.discount_rate_pct": [3, 12]},
    }
    study = gridsizer.Study(write_study(**tables))
    table = gridsizer.design(study, jobs=1).variants
    for k, variant in list(enumerate(expand(study)))[2:]:
        alone = gridsizer.design(variant.study, jobs=1)
        assert table[PV][k] == alone.summary["design"]["sizes"][PV]
        for column in "net_present_cost", "owner_present_cost", "net_present_value":
            assert table[column][k] == pytest.approx(alone.scenarios[column].mean(), rel=1e-9)


def test_only_money_and_a_common_factor_on_fuel_leave_a_plant_the_same(write_study):
    units = {"d": {"max_kw": 50, "cost_per_kwh": 0.3}, "e": {"max_kw": 9, "cost_per_kwh": 0.2}}
    study = gridsizer.Study(write_study(**SUNNY | {"unit": units}))
    same = {PV_COST: 1}, {"economics.grant": 5}, {FUEL: 0.6, "unit.e.cost_per_kwh": 0.4}
    other = {FUEL: 0.6}, {"load.town.demand_kw": 9}, {"pv.sun.capital.life_years": 5}
    assert {plant_of(study.replace(changes)) for changes in same} == {plant_of(study)}
    assert plant_of(study) not in {plant_of(study.replace(changes)) for changes in other}


SITES = """name,load.town.demand_kw,weather.file,unit.d.max_kw
=SUM(1),10,,
</script><b>,5,broken.csv,
no file,5,gone.csv,
too weak,20,,1
007,20,,
"""


@pytest.mark.slow
def test_failing_sites_stop_no_other_and_the_result_needs_no_sheet(cli, write_study, tmp_path):
    (sheet := tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "broken.csv").write_text("hello")
    study = write_study(**SUNNY, variants_file="sites.csv")
    status, out, errors = cli("design", study, "--jobs", 1, "--out", "out", "--export", "xlsx")
    assert status == 1 and "4 of 4" in errors and "too weak" in out
    sheet.unlink()
    stored = gridsizer.load_result("out")
    table = stored.tables["designs"]
    assert table.variant.tolist() == [line.split(",")[0] for line in SITES.splitlines()[1:]]
    assert table.status.tolist() == ["found", "failed", "failed", "target not met", "found"]
    assert "broken.csv" in table.error[1] and "gone.csv" in table.error[2]
    assert table.net_present_cost[4] == pytest.approx(by_hand(0.3, 600, 20)[1])
    assert [notice.code for notice in stored.warnings].count("case_failed") == 2
    assert "</script><b>" not in (tmp_path / "out" / "report.html").read_text()
    assert "\n'=SUM(1)," in (tmp_path / "out" / "designs.csv").read_text()
    assert openpyxl.load_workbook("out/results.xlsx")["designs"]["A2"].data_type == "s"
    rerun = gridsizer.run(stored.recommended_for("007"), jobs=1)
    assert rerun.scenarios.net_present_cost.mean() == pytest.approx(table.net_present_cost[4])
    assert stored.recommended_for("too weak") is None
    assert gridsizer.Study("out/variant-5.study.toml").load["town"].demand_kw == 20
    again = gridsizer.design("out/study.toml", jobs=1).variants
    pd.testing.assert_frame_equal(again, table, check_dtype=False)


def test_an_interrupted_run_keeps_its_finished_cases_and_none_of_their_rows(write_study, tmp_path):
    sweep = {"load.town.demand_kw": [5, 10, 20], PV_COST: [400, 700]}
    study, out = gridsizer.Study(write_study(**SUNNY, sweep=sweep)), tmp_path / "out"
    whole, total = counted(study)

    def stop(done, _):
        if done >= total - 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridsizer.design(study, jobs=1, out=out, progress=stop)
    kept = Checkpoint()
    kept.read(out / "unfinished.log")
    assert sum(map(len, kept.finished.values())) == 4 and len(kept) < total / 2
    resumed, simulated = counted(study, out=out, resume=True)
    assert simulated == 2 and resumed.variants.equals(whole.variants)
    assert json.loads((out / "summary.json").read_bytes())["variants"] == whole.summary["variants"]
    changed = study.replace({"sweep.load.town.demand_kw": [5, 10, 15]})
    table, simulated = counted(changed, out=out, resume=True)
    assert 0 < simulated < total / 2
    assert np.isclose(table.variants.net_present_cost[4], by_hand(0.3, 400, 15)[1])


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ({}, {"trace": 0}, "trace"),
        ({}, {"sensitivity": True}, "sensitivity"),
        ({"variant": [{"name": "a"}, {"name": "b", "set": {"pv.sun.enabled": False}}]}, {}, "b"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_run(write_study, tables, options, words):
    study = write_study(**SUNNY, sweep={FUEL: [0.1, 0.2]}, **tables)
    with pytest.raises(gridsizer.InputError, match=words):
        gridsizer.design(study, jobs=1, progress=lambda *_: pytest.fail("it ran"), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "values"), [(FUEL, [0.02, 3]), (f"design.limits.{PV}", [0, 100])])
def test_with_no_ranges_a_case_is_not_held_in_the_kind_of_its_neighbour(write_study, key, values):
    tables = SUNNY | {
        "design": {"max_unserved_pct": 0},
        "unit": {"d": {"max_kw": 50, "cost_per_kwh": 3}},
    }
    tables["battery"] = {"capital": {"cost_per_kwh": 100, "cost_per_kw": 50}}
    table = gridsizer.design(write_study(**tables, sweep={key: values}), jobs=1).tables["designs"]
    alone = gridsizer.design(gridsizer.Study(write_study(**tables), **{key: values[1]}), jobs=1)
    assert table[PV][0] == 0 < table["battery.energy_kwh"][1]
    assert table.net_present_cost[1] < 1.01 * alone.scenarios.net_present_cost.mean()
