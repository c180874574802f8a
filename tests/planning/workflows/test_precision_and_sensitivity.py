"""Running to a precision, and ranking the inputs."""

import pandas as pd
import pytest

import gridsizer

DIESEL = {"d": {"max_kw": 100, "cost_per_kwh": 0.25, "cost_per_h": 0.5}}
NOISY = {
    "time": {"days": 1, "step_minutes": 720},
    "load": {"town": {"demand_kw": 10, "sd_pct": 25}},
    "unit": DIESEL,
    "battery": {"enabled": False},
}


def test_scenarios_are_added_until_the_interval_is_tight(cli, write_study, tmp_path):
    assert cli("run", write_study(**NOISY), "--precision", "1%", "--jobs", 1, "--out", "a")[0] == 0
    rows = pd.read_csv(tmp_path / "a/scenarios.csv")
    needed = (1.96 * (0.25 * 2.5 / 2**0.5) / (0.01 * 3)) ** 2
    assert 0.8 * needed < len(rows) < 1.4 * needed
    assert 1.96 * rows.operating_cost.sem() <= 0.01 * rows.operating_cost.mean()
    assert cli("run", "a/study.toml", "--jobs", 1, "--out", "b")[0] == 0
    assert rows.equals(pd.read_csv(tmp_path / "b/scenarios.csv"))


def test_a_size_is_made_tight_on_both_sides(write_study):
    study = write_study(time=NOISY["time"], load=NOISY["load"])
    result = gridsizer.run(study, precision=0.02, scenarios=10, jobs=1)
    name, value, low, high, *_ = result.summary["answer"]["headline"].values()
    assert name == "p95 power_kw" and 0.98 * value <= low < high <= 1.02 * value


def test_rare_failures_are_waited_for_or_warned_of(write_study):
    unit = {"d": DIESEL["d"] | {"failures_per_year": 2, "repair_h": 24}}
    study = write_study(**NOISY | {"unit": unit}, economics={})
    result = gridsizer.run(study, precision="20%", jobs=1)
    assert len(result.scenarios) >= 30 / (48 / 4404) and result.scenarios.outages.sum() > 15
    few = gridsizer.run(study, scenarios=96, jobs=1)
    assert "few_failures" in [notice.code for notice in few.warnings]
    assert any("unit.d" in notice and "about 1 " in notice for notice in few.warnings)


def test_a_precision_out_of_reach_is_said(write_study, monkeypatch):
    monkeypatch.setattr("planning.workflows.run._MOST_FOR_PRECISION", 200)
    result = gridsizer.run(write_study(**NOISY), precision="0.01%", jobs=1)
    assert (len(result.scenarios), result.warnings[-1].code) == (200, "precision_not_reached")
    assert "0.01 %" in result.warnings[-1]
    result = gridsizer.run(write_study(), precision="1%", jobs=1)
    assert (len(result.scenarios), result.warnings[-1].code) == (1, "no_effect")


@pytest.mark.parametrize("precision", ["1", "0%", "tight", "-1%", "nan"])
def test_a_precision_must_be_a_share(cli, write_study, precision):
    status, _, err = cli("run", write_study(), f"--precision={precision}")
    assert status == 2 and "as in 1% or 0.01" in err


def test_inputs_are_ranked_by_their_swing(cli, write_study, tmp_path):
    study = write_study(**NOISY | {"scenarios": 20})
    status, out, _ = cli("run", study, "--sensitivity", "--jobs", 1, "--out", "a")
    table = pd.read_csv(tmp_path / "a/sensitivity.csv").set_index("input")
    cost = pd.read_csv(tmp_path / "a/scenarios.csv").operating_cost.mean()
    assert status == 0 and "units' running cost" in out
    assert list(table.index) == ["units' running cost", "load", "load's spread", "units' ratings"]
    assert table.swing.iloc[[0, 1, 3]].tolist() == pytest.approx([0.2 * cost, 0.2 * (cost - 12), 0])
    assert (table.swing_high - table.swing_low).max() < 0.05 * cost


def test_the_inputs_may_be_named(write_study):
    unit = {"d": DIESEL["d"] | {"min_kw": 90}}
    keys = ["unit.*.cost_per_h", "unit.d.min_kw"]
    study = write_study(**NOISY | {"unit": unit}, sensitivity={"keys": keys, "change_pct": 50})
    result = gridsizer.run(study, sensitivity=True, jobs=1)
    assert result.tables["sensitivity"].swing.tolist() == pytest.approx([0.25 * 45 * 24, 12])
    assert (result.warnings[-1].code, result.warnings[-1].key) == (
        "input_not_varied",
        "unit.d.min_kw",
    )
    assert "+50 %" in result.warnings[-1]
    study = write_study(**NOISY, sensitivity={"keys": ["unit.d.cost_per_kw"]})
    with pytest.raises(gridsizer.InputError, match=r"did you mean unit\.d\.cost_per_kwh"):
        gridsizer.run(study, sensitivity=True)
