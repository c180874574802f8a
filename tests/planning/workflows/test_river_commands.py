"""Fitting, sampling and backtesting a river, and its record interval."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gridsizer
from benchmarks.made_up_rivers import CATCHMENTS, made_up_river
from montecarlo import load_model
from planning.cli.site_commands import app
from planning.errors import InputError
from planning.workflows.backtest import measures

FLOWS = made_up_river(CATCHMENTS["temperate"], 10).rename("flow_m3_s").round(4)
FLOWS.index = pd.date_range("2001-01-01", periods=len(FLOWS), name="date")


@pytest.fixture
def river(tmp_path):
    FLOWS.to_csv(tmp_path / "river.csv")
    return str(tmp_path / "river.csv")


def study_of(flow, **keys):
    plant = {"max_kw": 100, "head_m": 10, "flow": flow}
    study = {"time.step_minutes": 360, "load.town.demand_kw": 60, "hydro.weir": plant}
    store = {"battery": {"power_kw": 10, "energy_kwh": 20}, "strategy.kind": "load_following"}
    return gridsizer.Study(study | store | keys)


def test_a_river_is_fitted_shown_and_sampled(river, tmp_path):
    model, out = str(tmp_path / "river.json"), str(tmp_path / "years.csv")
    commands = (
        ["fit", river, "--out", model],
        ["inspect", model],
        ["sample", model, "--out", out, "--days", "40", "--scenarios", "2", "--record", "1"],
    )
    results = [CliRunner().invoke(app, command) for command in commands]
    assert [result.exit_code for result in results] == [0, 0, 0]
    assert f"{FLOWS.mean():.2f} m3/s" in results[1].output
    expected = load_model(model).sample(scenarios=2, days=40, record=1)["flow_m3_s"]
    assert pd.read_csv(out).flow_m3_s.to_numpy() == pytest.approx(expected.ravel())


def test_a_short_record_and_the_gbm_model_are_refused(river, tmp_path):
    FLOWS[:200].to_csv(tmp_path / "short.csv")
    with pytest.raises(InputError, match=r"short\.csv.*200 days"):
        gridsizer.fit(tmp_path / "short.csv")
    with pytest.raises(InputError, match="gbm"):
        gridsizer.fit(river, model="gbm")


def test_the_measures_of_a_river_by_hand():
    daily = np.array([8, 4, 2, 1, 1, 1, 1, 14.0])
    found = {m.label: value for m, value in measures.river_measures(daily.repeat(2), 12).items()}
    assert found["mean"] == 4
    assert found["lowest 7-day mean"] == pytest.approx(18 / 7)
    assert found["recession, % a day"] == 50
    assert found["reservoir for half the mean, days"] == 1  # four days that each lack 1


@pytest.mark.slow
def test_a_backtest_judges_the_river_and_tries_single_years_on_the_others(river):
    found = gridsizer.backtest(study_of({"file": river}), scenarios=64, fits=2, jobs=1)
    rows = found.table.set_index(["subject", "measure"]).loc["hydro.weir.flow"]
    yearly = [year[:365].mean() for _, year in FLOWS.groupby(FLOWS.index.year)]
    assert rows.measured["mean"] == pytest.approx(np.mean(yearly))
    assert rows.measured["driest year in ten"] == pytest.approx(np.percentile(yearly, 10))
    assert not rows.verdict.str.startswith("too").any()
    assert set(found.other_years.fitted_year) == {2001, 2010}


@pytest.mark.slow
def test_a_longer_record_of_a_river_narrows_the_record_interval(river):
    def width(flow):
        result = gridsizer.run(study_of(flow), scenarios=64, jobs=1)
        found = result.summary["distributions"]["unserved_kwh"]["mean"]
        return found["record_high"] - found["record_low"]

    assert width({"file": FLOWS["2003":"2003"]}) > 1.5 * width({"file": river}) > 0
