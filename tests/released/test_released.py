"""What a release offered and stored still works. The folder v1 was made by make.py at a0a9504."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gridsizer
import montecarlo
from planning.operation import columns

STORED = Path(__file__).with_name("v1")
FACTS = json.loads((STORED / "facts.json").read_text())
# The energy that a battery starts with is paid for, and a unit with no past makes no first start.
CORRECTED = {"running_cost", "net_present_cost", "levelised_cost_per_kwh", "starts"}
# The LP's totals hold what happened in a fault, in place of the plan.
IN_FAULTS = {column.name for column in (*columns.ENERGY, *columns.RUNNING)}
# It names no strategy, and the default has changed.
AS_IT_RAN = {"commitment": ("--set", "strategy.kind=commitment")}


@pytest.fixture
def stored(cli, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    return cli


def test_no_command_flag_argument_or_key_is_gone():
    now = runpy.run_path(str(Path(__file__).with_name("make.py")))["interface"]()
    assert set(FACTS["interface"]) <= set(now)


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
def test_a_study_gives_the_same_files_columns_and_figures(stored, name):
    assert (
        stored(*FACTS["runs"][name], *AS_IT_RAN.get(name, ()), "--jobs", 1, "--out", "new")[0] == 0
    )
    for path in Path(name).glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(Path("new", path.name))), path.name
    then, now = (gridsizer.load_result(folder).scenarios for folder in (name, "new"))
    if name == "design":  # which chose its battery for the free energy in it
        return
    for column in set(then.select_dtypes("number")) - CORRECTED:
        if (name, column) == ("lp", "lost_load_cost"):  # one fault was priced in every two days
            continue
        close = {"abs": 10} if name == "lp" and column in IN_FAULTS else {"rel": 1e-6, "abs": 1e-6}
        assert now[column].tolist() == pytest.approx(then[column].tolist(), **close), column


@pytest.mark.parametrize("more", [0, 2])
@pytest.mark.parametrize("name", FACTS["runs"])
def test_a_checkpoint_resumes_with_its_rows(stored, name, more):
    then = gridsizer.load_result(name).scenarios
    count = then.scenario.max() + 1 + more
    options = *AS_IT_RAN.get(name, ()), "--jobs", 1, "--out", name, "--resume", "--scenarios", count
    status, _, errors = stored(*FACTS["runs"][name], *options)
    assert status == 0 and "Going on from" in errors
    now = gridsizer.load_result(name).scenarios
    assert now.scenario.max() == count - 1
    if name != "design":  # whose search may now choose another system
        pd.testing.assert_frame_equal(now[: len(then)][[*then]], then)


def test_a_stored_result_names_its_strategy_and_so_runs_as_before(stored):
    assert stored("run", "commitment/study.toml", "--jobs", 1, "--out", "new")[0] == 0
    then, now = (gridsizer.load_result(folder).scenarios for folder in ("commitment", "new"))
    assert now.unit_kwh.tolist() == pytest.approx(then.unit_kwh.tolist())


def test_rows_of_an_earlier_default_are_run_again_and_not_mixed(stored):
    command = *FACTS["runs"]["commitment"], "--jobs", 1, "--scenarios", 6
    assert stored(*command, "--out", "commitment", "--resume")[0] == 0
    assert stored(*command, "--out", "new")[0] == 0
    resumed, fresh = (gridsizer.load_result(folder) for folder in ("commitment", "new"))
    pd.testing.assert_frame_equal(resumed.scenarios, fresh.scenarios)
    assert resumed.study.strategy.kind == "predictive"
