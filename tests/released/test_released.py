"""What a release offered and stored still works. The folder v1 was made by make.py at a0a9504."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gridsizer
import montecarlo

STORED = Path(__file__).with_name("v1")
FACTS = json.loads((STORED / "facts.json").read_text())


@pytest.fixture
def stored(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    return cli


def test_no_command_flag_argument_or_key_is_gone():
    now = runpy.run_path(str(Path(__file__).with_name("make.py")))["interface"]()
    gone = set(FACTS["interface"]) - set(now)
    assert all(name.startswith("load_study(") for name in gone)  # CHANGELOG.md has its successor


@pytest.mark.parametrize("kind", FACTS["samples"])
def test_a_model_gives_the_same_sample(kind):
    drawn = montecarlo.load_model(STORED / f"{kind}.json").sample(scenarios=1, days=1, seed=1)
    assert drawn["load_kw"][0, :8].tolist() == pytest.approx(FACTS["samples"][kind])


@pytest.mark.parametrize("name", FACTS["runs"])
def test_a_result_opens_whole_and_is_reported_and_exported(stored, name):
    result = gridsizer.load_result(name)
    pd.testing.assert_frame_equal(result.scenarios, pd.read_csv(f"{name}/scenarios.csv"))
    assert len(result.distributions) and all(len(table) for table in result.traces.values())
    assert [stored(command, name)[0] for command in ("report", "export")] == [0, 0]
    assert Path(name, "report.html").stat().st_size and Path(name, "results.xlsx").stat().st_size


@pytest.mark.parametrize("name", FACTS["runs"])
def test_a_stored_study_runs_by_its_own_method_and_gives_the_same_columns(stored, name):
    assert (
        stored(
            FACTS["runs"][name][0], f"{name}/study.toml", "--trace", 1, "--jobs", 1, "--out", "new"
        )[0]
        == 0
    )
    for path in Path(name).glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(Path("new", path.name))), path.name
    then, now = (gridsizer.load_result(folder) for folder in (name, "new"))
    assert now.study.strategy.kind == then.study.strategy.kind
    assert now.scenarios.load_kwh.mean() == pytest.approx(then.scenarios.load_kwh.mean(), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", FACTS["runs"])
def test_a_checkpoint_opens_and_its_rows_are_not_mixed_with_new_ones(stored, name):
    command = *FACTS["runs"][name], "--jobs", 1, "--scenarios"
    for change in ("seed=77", "load.x={demand_kw=1, shed_cost_per_kwh=1}"):
        status, _, errors = stored(*command, 6, "--out", name, "--resume", "--set", change)
        assert status == 2 and "the study has changed" in errors
    assert stored(*command, 6, "--out", name, "--resume")[0] == 0
    assert stored(*command, 6, "--out", "new")[0] == 0
    resumed, fresh = (gridsizer.load_result(folder) for folder in (name, "new"))
    pd.testing.assert_frame_equal(resumed.scenarios, fresh.scenarios)


def test_a_stored_result_is_described_as_it_ran(stored):
    result = gridsizer.load_result("commitment")
    assert not result.study.battery.fades and not result.assumptions
    assert {warning.code for warning in result.warnings} == {"uncoded"}


@pytest.mark.parametrize("table", ["candidates", "scenarios"])
def test_a_design_gives_the_figures_of_the_last_release(stored, table):
    """The folder cf48202 is from `design buy.toml` at that commit, with its defaults."""
    flags = "--set", "battery.ageing.fade=false", "--jobs", 1, "--out", "new"
    flags += "--set", "wind.mill={availability_pct=100, air_density_kg_per_m3=1.225}"
    assert stored("design", "buy.toml", *flags)[0] == 0
    then = pd.read_csv(STORED.with_name("cf48202") / f"{table}.csv")
    now = pd.read_csv(f"new/{table}.csv")
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6, atol=1e-6)
