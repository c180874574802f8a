"""Loads keep the study's weekdays, whichever year they come from."""

import re

import numpy as np
import pandas as pd
import pytest

import gridsizer

WORK = {"price_per_kwh": 0.3, "days": ["mon", "tue", "wed", "thu", "fri"]}
GRID = {"grid": {"max_import_kw": 1000, "price_per_kwh": 0.1, "period": {"work": WORK}}}


def office(start, days=365, quiet=(5, 6)):
    hours = pd.date_range(start, periods=24 * days, freq="h", name="time")
    return pd.Series(np.where(np.isin(hours.dayofweek, quiet), 20.0, 100.0), hours, name="kW")


def bare(path, load):
    load.to_csv(path, index=False)
    return {"town": {"file": path.name, "model": "replay"}}


def run(write_study, start="2025-01-01", days=364, **tables):
    time = {"start": start, "days": days, "step_minutes": 60}
    study = write_study(time=time, tie=GRID, battery={"enabled": False}, **tables)
    return gridsizer.run(study, jobs=1, trace=0)


def assert_weekends_are_quiet(trace, column="town_kw"):
    assert np.array_equal(trace[column] < 60, trace.time.dt.dayofweek >= 5)


def test_loads_of_different_years_keep_the_studys_weekdays(write_study, tmp_path):
    office("2018").to_csv(tmp_path / "power.csv")
    office("2020-07-01", 400).to_csv(tmp_path / "heat.csv")
    result = run(
        write_study,
        load={"town": {"file": "power.csv", "model": "replay"}},
        heat_load={"school": {"file": "heat.csv", "model": "replay"}},
        boiler={"b": {"max_kw": 200, "cost_per_kwh": 0.1}},
    )
    assert_weekends_are_quiet(result.traces[0])
    assert_weekends_are_quiet(result.traces[0], "school_kw")
    assert "weekdays_guessed" not in [notice.code for notice in result.warnings]


@pytest.mark.parametrize("start", ["2017-01-01", "2025-01-01"])
@pytest.mark.parametrize("year", ["2017", "2025"])
def test_a_bare_column_is_billed_on_its_own_weekdays(write_study, tmp_path, year, start):
    result = run(write_study, start, load=bare(tmp_path / "bare.csv", office(year)))
    assert result.scenarios.operating_cost[0] == pytest.approx(52 * 24 * (500 * 0.3 + 40 * 0.1))
    assert ("weekdays_guessed" in [notice.code for notice in result.warnings]) == (year == "2017")
    assert any("Sunday" in notice for notice in result.warnings) == (year == "2017")


@pytest.mark.parametrize("has_stamps", [False, True])
def test_the_first_day_that_is_suggested_settles_it(write_study, tmp_path, has_stamps):
    load = bare(tmp_path / "bare.csv", office("2018"))
    if has_stamps:
        office("2018").to_csv(tmp_path / "bare.csv", date_format="%m/%d %H:%M")
    (first_day,) = re.findall(r"--first-day (\S+)", " ".join(run(write_study, load=load).warnings))
    load["town"]["read"] = {"first_day": first_day}
    result = run(write_study, load=load)
    assert_weekends_are_quiet(result.traces[0])
    assert not any("--first-day" in warning for warning in result.warnings)


def test_first_day_keeps_a_weekend_of_friday_and_saturday(write_study, tmp_path):
    load = bare(tmp_path / "bare.csv", office("2018", quiet=(4, 5)))
    load["town"]["read"] = {"first_day": "2018-01-01"}
    trace = run(write_study, load=load).traces[0]
    assert set(trace.time[trace.town_kw < 60].dt.dayofweek) == {4, 5}


def test_a_rhythm_with_no_clear_weekend_is_left_as_it_is(write_study, tmp_path):
    load = office("2018", quiet=(0, 2, 4))
    result = run(write_study, "2018-01-01", load=bare(tmp_path / "bare.csv", load))
    assert np.array_equal(result.traces[0].town_kw, load[: 364 * 24])
    assert "weekdays_guessed" in [notice.code for notice in result.warnings]


def test_a_fit_to_a_bare_column_has_its_weekends_too(write_study, tmp_path, monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 20_000)
    bare(tmp_path / "bare.csv", office("2017") + np.random.default_rng(0).normal(0, 1, 8760))
    trace = run(write_study, days=28, load={"town": {"file": "bare.csv"}}).traces[0]
    assert_weekends_are_quiet(trace[trace.time.dt.hour == 12])
