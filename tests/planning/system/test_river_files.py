"""A hydro plant's river, from a file, a stored model or twelve means."""

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.errors import InputError
from planning.system.assembly import assemble

DAYS = pd.date_range("2001-01-01", "2004-12-31", name="date")
_WETNESS = np.random.default_rng(3).standard_normal(len(DAYS))
FLOWS = pd.Series(np.exp(pd.Series(_WETNESS).ewm(span=20).mean().to_numpy() * 3).round(3), DAYS)
MEANS = [3.0, 3.0, 4.0, 5.0, 3.0, 2.0, 1.0, 0.5, 0.5, 1.0, 2.0, 3.0]
PLANT = {"max_kw": 100, "head_m": 10}


def study_of(flow, **keys):
    study = {"time.step_minutes": 60, "load.town.demand_kw": 50, "battery.enabled": False}
    return gridsizer.Study(study | {"hydro.weir": PLANT | {"flow": flow}} | keys)


def drawn(study, scenarios=2):
    windows = [d.weather for _, d in assemble(study, {}).system.inputs.windows(range(scenarios))]
    return {name: np.hstack([window[name] for window in windows]) for name in windows[0]}


@pytest.fixture
def river(tmp_path):
    FLOWS.rename("flow_m3_s").to_csv(tmp_path / "river.csv")
    return str(tmp_path / "river.csv")


@pytest.mark.parametrize(
    ("flow", "keys"), [({"model": "replay"}, {}), ({}, {"weather.model": "replay"})]
)
def test_a_replay_holds_each_day_of_each_year(river, flow, keys):
    flows = drawn(study_of({"file": river} | flow, **keys))["hydro.weir.flow"]
    assert flows == pytest.approx(FLOWS[:730].to_numpy().repeat(24).reshape(2, -1))


def test_a_year_of_replayed_load_leaves_the_river_all_its_years(river):
    load = pd.Series(50.0, pd.date_range("2002-01-01", periods=8760, freq="h"))
    study = study_of(
        {"file": river},
        **{"weather.model": "replay", "load.town.demand_kw": None, "load.town.file": load},
    )
    assert assemble(study, {}).origins.replayed_years == 4


def test_a_file_a_series_and_their_model_give_the_same_years(river):
    sources = river, FLOWS, gridsizer.fit(river)
    first, *others = (drawn(study_of({"file": each}))["hydro.weir.flow"] for each in sources)
    assert not np.array_equal(*first)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("is_file", [True, False])
def test_two_plants_share_one_river(river, is_file):
    flow = {"file": river} if is_file else {"monthly_m3_s": MEANS}
    flows = drawn(study_of(flow, **{"hydro.lower": PLANT | {"flow": flow}}))
    assert np.array_equal(flows["hydro.weir.flow"], flows["hydro.lower.flow"])


def test_means_in_a_file_are_those_in_the_study(tmp_path):
    rows = "".join(f"{month},{1000 * mean}\n" for month, mean in enumerate(MEANS, 1))
    (tmp_path / "means.csv").write_text(f"Month,Flow (l/s)\n{rows}")
    series = pd.Series(MEANS, pd.RangeIndex(1, 13, name="month"))
    flows = {"file": str(tmp_path / "means.csv")}, {"file": series}, {"monthly_m3_s": MEANS}
    of_file, of_series, of_study = (drawn(study_of(flow))["hydro.weir.flow"] for flow in flows)
    assert np.allclose(of_file, of_study) and np.allclose(of_series, of_study)


@pytest.mark.parametrize(
    "flow", [{"monthly_m3_s": MEANS, "model": "replay"}, {"file": FLOWS, "model": "gbm"}]
)
def test_a_model_that_cannot_hold_the_river_is_refused(flow):
    with pytest.raises(InputError, match=r"remove hydro\.weir\.flow\.model"):
        assemble(study_of(flow), {})


def test_plants_on_one_file_share_the_river_however_each_reads_it(river):
    other = PLANT | {"flow": {"file": river, "read": {"unit": {"flow_m3_s": "m3/s"}}}}
    flows = drawn(study_of({"file": river}, **{"hydro.mill": other}))
    assert np.array_equal(flows["hydro.weir.flow"], flows["hydro.mill.flow"])
    with pytest.raises(InputError, match=r"hydro\.\w+\.flow\.model"):
        drawn(study_of({"file": river, "model": "replay"}, **{"hydro.mill": other}))


def test_a_replay_refuses_a_season_that_no_year_has(tmp_path):
    FLOWS.mask(DAYS.month.isin([7, 8, 9])).rename("flow_m3_s").to_csv(tmp_path / "river.csv")
    with pytest.raises(InputError, match=r"river\.csv.*2001-07-01"):
        drawn(study_of({"file": str(tmp_path / "river.csv"), "model": "replay"}))


def test_a_path_in_place_of_a_table_is_told_how_to_be_written(river):
    with pytest.raises(InputError, match=r'hydro\.weir\.flow.*\{ file = "'):
        study_of(river)
