"""The IEEE Reliability Test System, and the control variates, against exact indices."""

import itertools

import numpy as np
import pandas as pd
import pytest

import gridsizer
from montecarlo import estimates
from planning.results import statistics
from planning.workflows.preparing import load_study

# By convolution of the published tables, in 8,736 hours.
EXACT = {"outage_h": 9.394, "unserved_kwh": 1_176_300}


def means(result):
    return {name: result.summary["distributions"][name]["mean"] for name in EXACT}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["load_following", "commitment"])
def test_the_test_system_has_its_exact_indices(kind):
    study = load_study("rts79", overrides={"strategy.kind": kind, "variance_reduction": True})
    result = gridsizer.run(study, scenarios=320 if kind == "load_following" else 48, jobs=1)
    rows = result.scenarios
    assert rows.load_kwh[0] == pytest.approx(15_297_075_000, rel=1e-6)
    for name, exact in EXACT.items():
        assert abs(rows[name].mean() - exact) < 3 * rows[name].sem()
        # With no store, what is unserved is the shortfall, and no sampling error is left.
        found = means(result)[name]
        assert [found[end] for end in ("low", "high")] == pytest.approx([exact] * 2, rel=1e-4)
        assert result.variants[name][0] == found["value"]


def site(write_study, **more):
    failing = {"cost_per_kwh": 0.3, "failures_per_year": 60, "repair_h": 9}
    keys = {
        "scenarios": 640,
        "time": {"days": 20, "step_minutes": 60},
        "strategy": {"kind": "load_following"},
        "load": {"town": {"demand_kw": 60, "sd_pct": 20}},
        "unit": {"a": failing | {"max_kw": 41.237}, "b": failing | {"max_kw": 33}},
        "tie": {
            "grid": {
                "max_import_kw": 50,
                "price_per_kwh": 0.1,
                "failures_per_year": 30,
                "repair_h": 20,
            }
        },
        "battery": {"power_kw": 10, "energy_kwh": 40},
        "variance_reduction": True,
    }
    return write_study(**(keys | more))


def test_the_controls_have_a_mean_of_zero_and_change_no_other_column(write_study):
    result = gridsizer.run(site(write_study), jobs=1)
    plain = gridsizer.run(site(write_study, variance_reduction=False), jobs=1)
    controls = result.scenarios.filter(like="control_")
    assert controls.shape[1] == 4 and (controls.mean().abs() < 3 * controls.sem()).all()
    pd.testing.assert_frame_equal(result.scenarios.drop(columns=[*controls]), plain.scenarios)
    for narrow, wide in zip(means(result).values(), means(plain).values(), strict=True):
        assert narrow["high"] - narrow["low"] < (wide["high"] - wide["low"]) / 2
        assert abs(narrow["value"] - wide["value"]) < wide["high"] - wide["low"]


def test_with_a_battery_small_samples_have_no_bias_and_their_intervals_hold(write_study):
    rows = gridsizer.run(site(write_study), scenarios=6400, jobs=1).scenarios
    for name in EXACT:
        each = [statistics.mean_of(rows[k : k + 64], name) for k in range(0, len(rows), 64)]
        found, whole = pd.DataFrame(each), statistics.mean_of(rows, name).value
        assert abs(found.value.mean() - rows[name].mean()) < 3 * rows[name].sem()
        assert abs(found.value.mean() - whole) < 3 * found.value.sem()
        assert ((found.low < whole) & (whole < found.high)).mean() >= 0.85


def test_the_estimator_has_no_bias_over_every_possible_sample(monkeypatch):
    """Coefficients fitted on the sample itself would have one here."""
    monkeypatch.setattr(estimates, "_LEAST_EVENTS", 1)
    controls, values = np.array([-1.0, -1.0, 0.0, 2.0]), np.array([0.0, 1.0, 0.0, 9.0])
    picks = map(list, itertools.product(range(4), repeat=4))
    found = [estimates.controlled(values[at], controls[at, None]).mean() for at in picks]
    assert np.mean(found) == pytest.approx(values.mean(), abs=1e-12)


def test_it_says_when_it_can_do_nothing(write_study):
    unit = {"a": {"max_kw": 80, "cost_per_kwh": 0.3}}
    result = gridsizer.run(site(write_study, unit=unit, tie={}), scenarios=2, jobs=1)
    assert ("no_effect", "variance_reduction") in [
        (notice.code, notice.key) for notice in result.warnings
    ]
    with pytest.raises(gridsizer.InputError, match="variance_reduction"):
        gridsizer.run(site(write_study, battery={}, strategy={}), jobs=1)


def test_it_works_over_a_life(write_study):
    load = {"town": {"demand_kw": 60, "sd_pct": 20, "growth_pct_per_year": 10}}
    economics = {"years": 3, "discount_rate_pct": 5}
    rows = gridsizer.run(site(write_study, load=load, economics=economics), scenarios=96, jobs=1)
    controls = rows.scenarios.filter(like="control_")
    assert (controls.mean().abs() < 3 * controls.sem()).all()
    assert np.corrcoef(controls.control_shortfall_kwh, rows.scenarios.unserved_kwh)[0, 1] > 0.9
