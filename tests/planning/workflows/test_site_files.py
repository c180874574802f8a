"""From a planner's files to a size: fit, sample, --weather, --load, replay and backtest."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest

import gridsizer
import montecarlo
from planning.workflows.backtest import measures
from planning.workflows.preparing import load_study

WIND = {
    "mill": {
        "rated_kw": 100,
        "hub_height_m": 30,
        "availability_pct": 100,
        "air_density_kg_per_m3": 1.225,
    }
}
UNIT = {"diesel": {"max_kw": 90, "cost_per_kwh": 0.3, "ramp_kw_per_min": 0.3, "fuel_kw_per_kw": 3}}
HOURLY = {"days": 20, "step_minutes": 60}


@pytest.fixture(autouse=True)
def quick_fits(monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 50_000)


@pytest.fixture
def logger(tmp_path, sand_point):
    """A year of wind, and a load that rises with it."""
    speed = pvlib.iotools.read_tmy3(sand_point)[0].wind_speed.to_numpy()
    times = pd.date_range("2023", periods=8760, freq="h", name="time")
    table = pd.DataFrame({"wind_speed_m_s": speed, "load_kw": 40 + 2 * speed}, times)
    table.to_csv(tmp_path / "logger.csv")
    return table


def test_fit_then_sample_gives_the_models_own_numbers_in_either_format(cli, tmp_path, logger):
    status, out, _ = cli("fit", "logger.csv", "--out", "m.json", "--wind-height", 20)
    assert status == 0 and "load_kw" in out
    model = montecarlo.load_model(tmp_path / "m.json")
    expected = model.sample(scenarios=3, days=2, step_minutes=30, seed=4)
    assert model.wind_height_m == 20
    for name, read in (("s.csv", pd.read_csv), ("s.parquet", pd.read_parquet)) * 2:
        flags = "--scenarios", 3, "--days", 2, "--step-minutes", 30, "--seed", 4
        status, _, err = cli("sample", "m.json", *flags, "--out", name)
        assert status == 0 and "cut into finer ones" in err
        table = read(tmp_path / name)
        assert list(table) == ["scenario", "time", "wind_speed_m_s", "load_kw"]
        assert (table.scenario[97], str(table.time[97])) == (1, "2025-01-01 00:30:00")
        for column, values in expected.items():
            assert table[column].to_numpy() == pytest.approx(values.ravel(), rel=1e-14)


def test_inspect_reports_what_was_read(cli, logger):
    status, out, _ = cli("inspect", "logger.csv", "--json", "--utc-offset", 5.5)
    found = json.loads(out)
    assert (status, found["rows"], found["step_minutes"]) == (0, 8760, 60)
    assert found["utc_offset_hours"] == 5.5 and found["start"].startswith("2023-01-01T00:00")
    assert found["columns"]["load_kw"]["mean"] == pytest.approx(logger.load_kw.mean())
    assert "8,760" in cli("inspect", "log*.csv")[1]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("fit logger.csv --out logger.csv", "pass --overwrite"),
        ("fit logger.csv --out m.json --model replay", "--model"),
        ("fit logger.csv --out m.json --lat 91", "--lat: 91"),
        ("inspect logger.csv --date-order dym", "--date-order: "),
        ("inspect logger.csv --unit mph", "NAME=VALUE"),
        ("sample logger.csv --out s.csv", "logger.csv: not valid JSON"),
        ("sample m.json --out s.xlsx", ".csv or .parquet"),
        ("sample m.json --out s.csv --step-minutes 7", "--step-minutes: "),
        ("sample m.json --out s.csv --scenarios 0", "--scenarios: 0"),
        ("run ieee14 --model persistent", "needs a measured record"),
        ("run ieee14 logger.csv", "--weather or --load before"),
        ("run ieee14 --load logger.csv --set load.b.demand_kw=1", "--set load.town.file=FILE"),
        ("run ieee14 --load logger.csv --set load.town.sd_pct=5", "sd_pct would have no effect"),
        ("run ieee14 --set load.town.scale=2", "only to a file"),
        ("backtest ieee14", "needs a measured record"),
        ("backtest ieee14 --weather logger.csv --model replay", "against itself"),
    ],
)
def test_bad_use_exits_2_and_loses_nothing(cli, tmp_path, logger, args, message):
    before = (tmp_path / "logger.csv").read_bytes()
    status, _, err = cli(*args.split())
    assert status == 2 and message in err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_replay_is_the_record_itself(write_study, tmp_path, logger):
    path = write_study(time={"step_minutes": 60}, wind=WIND, weather={"model": "replay"})
    path.write_text(path.read_text().replace("scenarios = 1\n", ""))
    files = dict.fromkeys(["weather", "load"], tmp_path / "logger.csv")
    result = gridsizer.run(load_study(path, **files), trace=0)
    trace = result.traces[0]
    assert len(result.scenarios) == 1 and "replay" in [notice.code for notice in result.assumptions]
    assert trace.town_kw.to_numpy() == pytest.approx(logger.load_kw.to_numpy())
    hub = pvlib.atmosphere.windspeed_powerlaw(logger.wind_speed_m_s, 10, 30, exponent=1 / 7)
    assert np.array_equal(trace.mill_kw == 100, hub.between(10, 20))


@pytest.mark.parametrize("model", ["persistent", "gbm", "replay"])
def test_annual_kwh_sets_a_loads_size(write_study, logger, model):
    load = {"town": {"file": "logger.csv", "model": model, "annual_kwh": 1e6}}
    result = gridsizer.run(write_study(time={"step_minutes": 60}, load=load), scenarios=16, jobs=1)
    assert result.scenarios.load_kwh.mean() == pytest.approx(1e6, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["persistent", "gbm"])
def test_a_result_reruns_from_its_own_models(write_study, tmp_path, logger, model):
    heat = {"file": "logger.csv", "read": {"column": {"heat_kw": "load_kw"}}, "scale": 2}
    path = write_study(
        scenarios=3,
        time=HOURLY,
        wind=WIND,
        weather={"file": "logger.csv", "model": model},
        load={"town": {"file": "logger.csv"}},
        heat_load={"school": heat},
        boiler={"b": {"max_kw": 500, "cost_per_kwh": 0.1}},
        sweep={"wind.mill.rated_kw": [50, 100]},
    )
    result = gridsizer.run(path, jobs=1)
    assert str(tmp_path / "logger.csv") in result.summary["input_sha256"]
    assert any(note.code == "no_memory" for note in result.assumptions) == (model == "gbm")
    totals = result.scenarios
    assert totals.heat_load_kwh.mean() == pytest.approx(2 * totals.load_kwh.mean(), rel=0.03)
    moved = result.save(tmp_path / "out").rename(tmp_path / "moved")
    (tmp_path / "logger.csv").unlink()
    assert gridsizer.run(moved, jobs=1).scenarios.equals(totals)


@pytest.mark.slow
def test_weather_and_load_move_together_from_files_or_from_their_model(cli, write_study, logger):
    path = write_study(scenarios=17, time=HOURLY | {"days": 60}, wind=WIND, unit=UNIT)
    cli("fit", "logger.csv", "--out", "m.json")
    for file in ("logger.csv", "m.json"):
        study = load_study(path, weather=file, load=file)
        result = gridsizer.run(study, jobs=1, trace=0)
        assert result.traces[0].wind_speed_m_s.corr(result.traces[0].town_kw) > 0.7
    assert gridsizer.run(study, jobs=2).scenarios.equals(result.scenarios)
    assert "holds a load too" in cli("check", path, "--weather", "m.json")[2]
    status, _, err = cli("check", path, "--weather", "m.json", "--model", "replay")
    assert status == 2 and "give the measured files" in err


def test_a_meter_in_utc_keeps_the_weathers_clock(simulate, tmp_path, sand_point):
    times = pd.date_range("2025", periods=72, freq="h", tz="UTC", name="time")
    pd.DataFrame({"load_kw": 1 + 9 * (times.hour == 3)}, times).to_csv(tmp_path / "meter.csv")
    _, trace = simulate(
        time={"days": 1, "step_minutes": 60},
        wind=WIND,
        weather={"file": str(sand_point), "model": "replay"},
        load={"town": {"file": "meter.csv"}},
    )
    assert trace.town_kw.argmax() == 18  # Sand Point is at UTC-9


def test_two_models_of_one_load_do_not_disturb_each_other(write_study, tmp_path, logger):
    files = {"weather": {"file": "logger.csv"}, "load": {"town": {"file": "logger.csv"}}}
    path = write_study(scenarios=2, time=HOURLY, wind=WIND, **files)
    stored = gridsizer.run(path, jobs=1).save(tmp_path / "first") / "weather-model.json"
    mixed = gridsizer.run(load_study(path, weather=stored), jobs=1)
    assert gridsizer.run(mixed.save(tmp_path / "second"), jobs=1).scenarios.equals(mixed.scenarios)
    sweep = {"sweep": {"wind.mill.enabled": [True, False]}}
    study = load_study(path, weather=stored, load=stored, overrides=sweep)
    assert gridsizer.run(study, jobs=1).variants.load_kwh.nunique() == 1


def test_a_replayed_load_leaves_random_weather_its_scenarios(write_study, logger):
    weather = {"wind": {"height_m": 10, "mean_m_s": 5, "volatility": 0.2}}
    load = {"town": {"file": "logger.csv", "model": "replay"}}
    path = write_study(wind=WIND, weather=weather, load=load)
    path.write_text(path.read_text().replace("scenarios = 1\n", ""))
    assert len(gridsizer.run(path, jobs=1).scenarios) == 1000


def test_fit_replaces_only_a_model(cli, tmp_path, logger):
    (tmp_path / "turbine.json").write_text('{"make": "any", "model": "V27"}')
    for out, expected in (("turbine.json", 2), ("m.json", 0), ("m.json", 0)):
        assert cli("fit", "logger.csv", "--model", "gbm", "--out", out)[0] == expected


def test_what_a_file_lacks_comes_from_the_study_or_is_asked_for(cli, write_study, logger):
    flags = "--weather", "logger.csv", "--model", "replay"
    status, _, err = cli("check", "ieee14", "--set", "network.enabled=false", *flags)
    assert status == 0 and "[weather.sun] and [weather.temperature] is used" in err
    status, _, err = cli("check", write_study(wind=WIND, pv={"a": {"rated_kw": 1}}), *flags)
    assert status == 2 and "pv.a: it needs weather with sun" in err


def test_plane_of_array_irradiance_is_used_as_it_is(simulate, tmp_path):
    sun = np.tile([0] * 8 + [400] * 8 + [0] * 8, 3)
    times = pd.date_range("2025", periods=72, freq="h", name="time")
    pd.DataFrame({"poa_w_m2": sun, "temp_air_c": 12.5}, times).to_csv(tmp_path / "w.csv")
    tables = {"weather": {"file": "w.csv", "model": "replay"}, "time": HOURLY | {"days": 3}}
    _, trace = simulate(pv={"a": {"rated_kw": 10, "model": "simple"}}, **tables)
    assert trace.a_kw.to_numpy() == pytest.approx(0.96 * sun / 100)  # the cell is at 25 C
    with pytest.raises(gridsizer.InputError, match="already that of its own plane"):
        simulate(pv={"a": {"rated_kw": 10, "tilt_deg": 30}}, **tables)


def test_gbm_warns_of_the_yield_that_it_loses(cli, write_study, sand_point):
    _, _, err = cli("check", write_study(wind=WIND), "--weather", sand_point, "--model", "gbm")
    assert "in the file's own" in err


def test_backtest_passes_the_persistent_model_and_fails_gbm(cli, write_study, tmp_path, logger):
    path = write_study(wind=WIND, unit=UNIT, load={"town": {"demand_kw": 80}})
    hub = (logger.wind_speed_m_s * 3 ** (1 / 7)).to_numpy()
    kw = np.where(hub > 20, 0, 100 * np.clip((hub**3 - 2.5**3) / (1000 - 2.5**3), 0, 1))
    cli("fit", "logger.csv", "--model", "gbm", "--out", "gbm.json")
    for flags, passes in ((["--out", "t.csv"], True), (["--fitted", "gbm.json"], False)):
        _, out, _ = cli("backtest", path, "--weather", "logger.csv", "--json", "--jobs", 1, *flags)
        table = pd.DataFrame(json.loads(out)["rows"]).set_index(["subject", "measure"])
        mill = table.loc["wind.mill"]
        assert mill.measured["mean, kW"] == pytest.approx(kw.mean())
        assert mill.measured["P95 ramp, kW"] == pytest.approx(np.percentile(abs(np.diff(kw)), 95))
        if passes:
            assert mill.verdict.tolist() == ["good"] * 3 + ["within the spread"] * 2
            assert table.verdict["battery", "power, kW"] == "good"
            assert pd.read_csv(tmp_path / "t.csv").verdict.tolist() == table.verdict.tolist()
        else:
            assert (
                mill.verdict["P95 ramp, kW"] == table.verdict["battery", "power, kW"] == "too high"
            )
            assert mill.verdict["storage draw, kWh"] == "too low"


def test_lull_and_storage_draw_by_hand():
    kw = np.array([10.0] * 48 + [0] * 48)  # mean 5: the store holds 2.5 kW through two calm days
    assert measures.storage_draw_kwh(kw, 1) == pytest.approx(
        np.percentile([0] * 48 + [*np.arange(1, 49) * 2.5], 95)
    )
    assert measures.longest_lull_h(kw, 1) == 48 - 18  # until then, the last 24 hours had 60 kWh
    assert measures.longest_lull_h(np.ones(100), 1) == 0
