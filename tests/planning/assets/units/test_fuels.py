"""Fuel by volume, against published factors and by hand."""

import numpy as np
import pytest

import gridsizer
from planning.results import accounts
from planning.workflows.preparing import load_study

KINDS = ["commitment", "load_following", "lp"]
DATASHEET = {"fuel_curve_load_pct": [25, 50, 100], "fuel_curve_l_per_h": [2.5, 4, 7]}
GENSET = {"max_kw": 20, "must_run": True, "fuel": "diesel", "fuel_cost_per_l": 1.5} | DATASHEET


@pytest.fixture
def run(write_study):
    def run_(unit, kind="commitment", changes=None, **tables):
        path = write_study(unit={"d": unit}, battery={"enabled": False}, **tables)
        changes = {"strategy.kind": kind} | (changes or {})
        return gridsizer.run(load_study(path, overrides=changes), jobs=1)

    return run_


@pytest.mark.parametrize("kind", KINDS)
def test_a_genset_at_half_load_burns_what_its_datasheet_says(run, kind):
    result = run(GENSET, kind)
    row = result.scenarios.iloc[0]
    assert (row.fuel_l, row.operating_cost) == pytest.approx((96, 144))
    assert row.co2_kg / row.fuel_gal == pytest.approx(10.21, rel=1e-3)  # the EPA's emission factor
    assert row.fuel_kwh / row.fuel_l == pytest.approx(10, rel=0.01)
    assert result.tables["assets"].set_index("asset").fuel_l["d"] == pytest.approx(96)


def test_gallons_and_litres_give_one_result(run):
    gallons = {key: value for key, value in GENSET.items() if "_l" not in key or "load" in key}
    gallons["fuel_cost_per_gal"] = 1.5 * 3.785411784
    gallons["fuel_curve_gal_per_h"] = [each / 3.785411784 for each in (2.5, 4, 7)]
    assert run(gallons).scenarios.operating_cost[0] == pytest.approx(144)


def test_a_boiler_buys_gas_by_the_cubic_metre(run):
    boiler = {"max_kw": 50, "efficiency": 0.8, "fuel": "natural_gas", "fuel_cost_per_m3": 0.5}
    row = run(
        {"max_kw": 20, "cost_per_kwh": 0, "co2_kg_per_kwh": 0},
        boiler={"b": boiler | {"fuel_lhv_kwh_per_m3": 10}},
        heat_load={"hall": {"demand_kw": 20}},
    ).scenarios.iloc[0]
    assert (row.fuel_m3, row.operating_cost) == pytest.approx((60, 30))
    assert row.co2_kg / row.fuel_kwh == pytest.approx(0.202, rel=0.01)  # the IPCC's 56.1 t/TJ


def test_a_curved_datasheet_is_followed_and_scales_with_the_rating(run):
    loads = np.array([25, 50, 75, 100])
    flows = (1 + 0.04 * loads + 0.0002 * loads**2).tolist()
    unit = GENSET | {"fuel_curve_load_pct": loads.tolist(), "fuel_curve_l_per_h": flows}
    assert run(unit).scenarios.fuel_l[0] == pytest.approx(24 * flows[1])
    larger = run(unit, changes={"unit.d.max_kw": 40})
    assert larger.scenarios.fuel_l[0] == pytest.approx(24 * 2 * flows[0])


def test_a_unit_with_no_co2_factor_is_not_said_to_emit_nothing(run):
    result = run({"max_kw": 20, "cost_per_kwh": 0.3})
    assert result.summary["co2_left_out"] == ["unit.d"]
    assert "emits 0" not in " ".join(result.summary["answer"]["details"])
    assert any(note.key == "unit.d.co2_kg_per_kwh" for note in result.assumptions)
    assert np.isnan(result.tables["assets"].set_index("asset").co2_kg["d"])
    assert not run({"max_kw": 20, "cost_per_kwh": 0.3, "co2_kg_per_kwh": 0}).summary["co2_left_out"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fuel": "kerosene"}, "diesel"),
        ({"fuel": "natural_gas"}, "measured as a gas"),
        ({"fuel_cost_per_gal": 4}, "keep one"),
        ({"fuel_lhv_kwh_per_l": 36}, "MJ / 3.6"),
        ({"co2_kg_per_kwh": 0.8}, "both give its CO2"),
        ({"fuel_curve_load_pct": [0.25, 0.5, 1]}, "write 75"),
        ({"fuel_curve_load_pct": [50, 100]}, "the same number"),
        ({"fuel_curve_l_per_h": [0.4, 0.33, 0.3]}, "does not rise"),
        ({"fuel_curve_l_per_h": [0.6, 1, 1.8]}, "% efficient"),
    ],
)
def test_a_fuel_that_cannot_be_meant_is_refused(run, changes, words):
    with pytest.raises(gridsizer.InputError, match=f"unit.d.*{words}"):
        run(GENSET | changes)


def test_a_large_fleet_is_not_named_unit_by_unit():
    (note,) = accounts.co2_notices([f"unit.d{k}" for k in range(32)])
    assert "unit.d0, unit.d1, unit.d2 and 29 more:" in note
