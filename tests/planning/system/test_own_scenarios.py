"""Tables with a `scenario` column are run as they are."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.errors import InputError
from planning.execution.blocks import ForBlock, packed_block
from planning.readers.record import ReadOptions
from planning.readers.series import scenario_files, scenario_values
from planning.workflows.preparing import prepare

LABELS = ["wet", "dry", "usual"]
TIMES = pd.date_range("2024-06-03", periods=48, freq="h")
SUN = np.sin((TIMES.hour.to_numpy() - 5.5) * np.pi / 12).clip(0)
LOADS_KW = np.random.default_rng(5).uniform(10, 30, (3, 48)).round(2)


def table(labels=LABELS, times=TIMES, **columns):
    keys = {"scenario": np.repeat(labels, len(times)), "time": np.tile(times, len(labels))}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in columns.items()})


def study_of(load, **keys):
    unit = {"max_kw": 60, "cost_per_kwh": 0.3}
    study = {"load.town.file": load, "unit.diesel": unit, "battery.enabled": False}
    return gridsizer.Study(study | {"strategy.kind": "load_following"} | keys)


def drawn(study, count=3):
    ((_, built),) = prepare(study).variants
    ((_, window),) = built.system.inputs.windows(range(count))
    return window


@pytest.mark.slow
def test_the_study_follows_the_table_and_is_stored_with_it(tmp_path):
    result = gridsizer.run(study_of(table(load_kw=LOADS_KW)), jobs=1, out=tmp_path / "out")
    time = result.study.time
    assert (str(time.start), time.days, time.step_minutes) == ("2024-06-03", 2, 60)
    assert result.scenarios.load_kwh.tolist() == pytest.approx(LOADS_KW.sum(axis=1))
    again = gridsizer.run(tmp_path / "out" / "study.toml", jobs=1)
    assert again.scenarios.equals(result.scenarios)


def test_tables_move_together_by_label():
    shares = np.array([[0.4], [0.9], [0.7]])
    output = table(LABELS[::-1], pv_kw=shares[::-1] * SUN)
    flow = table(LABELS[::-1], TIMES[::24], **{"Flow (l/s)": [[5, 6], [3, 4], [1, 2]]})
    keys = {"pv.roof": {"rated_kw": 10, "output": {"file": output, "rated_kw": 1}}}
    keys["hydro.weir"] = {"max_kw": 0.2, "head_m": 10, "flow": {"file": flow}}
    window = drawn(study_of(table(load_kw=LOADS_KW), **keys))
    assert window.plants_kw["pv.roof"] == pytest.approx(10 * shares * SUN)
    assert 1000 * window.weather["hydro.weir.flow"][:, ::24].ravel() == pytest.approx(range(1, 7))


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.set_index(["scenario", "time"]),
        lambda frame, path: frame.set_index(["scenario", "time"]).load_kw,
        lambda frame, path: frame.sample(frac=1, random_state=2).reset_index(drop=True),
        lambda frame, path: frame.assign(time=frame.time + frame.scenario * pd.DateOffset(years=1)),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False) or str(path),
        lambda frame, path: frame.to_csv(path, encoding="utf-16") or str(path),
        lambda frame, path: frame.to_csv(path, compression="gzip", index=False) or str(path),
    ],
)
@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_however_the_table_is_laid_out(tmp_path, save):
    load = save(table(range(3), load_kw=LOADS_KW), tmp_path / "loads.csv")
    assert drawn(study_of(load)).loads_kw["load.town"] == pytest.approx(LOADS_KW)


def test_a_large_csv_is_converted_at_once_and_mended_where_it_must_be(tmp_path, monkeypatch):
    monkeypatch.setattr(scenario_files, "_LARGE_BYTES", 1000)
    sun = np.outer([700, 800, 900], SUN)
    columns = {"GHI (Wh/m2)": sun - [[0], [2], [0]] * (SUN == 0), "Temp (F)": 32 + 1.8 * LOADS_KW}
    table(**columns).to_csv(tmp_path / "weather.csv", index=False)
    file = scenario_files.open_scenarios(tmp_path / "weather.csv", ReadOptions())
    found = scenario_values.read_scenarios(file, ReadOptions(), ["ghi_w_m2", "temp_air_c"])
    assert found["ghi_w_m2"].values.reshape(3, -1) == pytest.approx(sun)
    assert found["temp_air_c"].values.reshape(3, -1) == pytest.approx(LOADS_KW)


def test_a_study_may_take_part_of_the_table_at_its_own_step():
    study = study_of(table(load_kw=LOADS_KW), time={"start": "2024-06-04", "step_minutes": 30})
    assert drawn(study, 2).loads_kw["load.town"] == pytest.approx(LOADS_KW[:2, 24:].repeat(2, 1))


def test_a_worker_is_sent_its_own_scenarios_and_gives_the_same_rows():
    loads_kw = np.random.default_rng(6).uniform(10, 30, (400, 48))
    ((_, built),) = prepare(study_of(table(range(400), load_kw=loads_kw))).variants
    sent = pickle.dumps(ForBlock(built.simulation, range(200, 216)))
    assert len(sent) < loads_kw.nbytes / 2
    found = packed_block(pickle.loads(sent), range(200, 216)).under(["load_kwh"])[:, 0]
    assert found == pytest.approx(loads_kw[200:216].sum(axis=1))


LOADS = table(load_kw=LOADS_KW)


@pytest.mark.parametrize(
    ("load", "keys", "message"),
    [
        (LOADS, {"scenarios": 4}, "scenarios: .* only 3"),
        (LOADS, {"time.days": 3}, r"load\.town\.file: .* 2 days .* time\.days"),
        (LOADS, {"load.town.model": "persistent"}, r"remove load\.town\.model"),
        (LOADS, {"load.mill.file": LOADS[:96]}, r"load\.mill\.file: .* scenario usual"),
        (LOADS[:-24], {}, "scenario usual has 1 days"),
        (LOADS.drop(index=60), {}, "scenario dry lacks .* 2024-06-03"),
        (
            LOADS.assign(scenario=LOADS.scenario.mask(LOADS.index == 7)),
            {},
            "line 8 has no scenario",
        ),
    ],
)
def test_a_mismatch_is_named(load, keys, message):
    with pytest.raises(InputError, match=message):
        gridsizer.run(study_of(load, **keys), jobs=1)


def test_a_lone_scenario_is_run_as_it_is():
    assert prepare(study_of(LOADS[:48])).own_scenarios == 1


@pytest.mark.slow
def test_the_years_of_a_table_are_those_of_the_project_though_nothing_grows():
    times = pd.date_range("2025-01-01", "2027-12-31 23:00", freq="h")
    load = table(LABELS[:1], times, load_kw=10 * (times.year - 2024) + times.hour % 2)
    keys = {"economics.years": 3, "unit.diesel.capital.cost_per_kw": 500}
    years = gridsizer.run(study_of(load, **keys), jobs=1).tables["years"]
    assert (years.load_kwh / 8760).tolist() == pytest.approx([10.5, 20.5, 30.5])
    priced = keys | {
        "baseline.set": {"unit.diesel.cost_per_kwh": 0.4},
        "economics.discount_rate_pct": 0,
    }
    saving = gridsizer.run(study_of(load, **priced), jobs=1).scenarios.net_present_value[0]
    assert saving == pytest.approx(0.1 * 8760 * (10.5 + 20.5 + 30.5))
    keys["design"] = {"max_unserved_pct": 0, "sizes.unit.diesel.max_kw": [15, 25, 35, 45]}
    found = gridsizer.design(study_of(load, **keys), jobs=1).summary["design"]
    assert found["sizes"] == {"unit.diesel.max_kw": 35}


def test_a_table_of_days_leaves_the_step_alone():
    flow = table(LABELS, TIMES[::24], flow_m3_s=[[5, 6], [3, 4], [1, 2]])
    plant = {"max_kw": 200, "head_m": 10, "flow": {"file": flow}}
    study = gridsizer.Study({"load.town.demand_kw": 9, "hydro.weir": plant})
    assert prepare(study).study.time.step_minutes == 15
