"""Turbines on a file with wind at several heights."""

import json

import numpy as np
import pandas as pd
import pytest

import gridsizer
import montecarlo

MEANS_M_S = {10: 4.0, 50: 6.0, 140: 9.0}
UPPER_EXPONENT = np.log(9 / 6) / np.log(140 / 50)


@pytest.fixture
def mast(tmp_path, monkeypatch):
    """Each height has its own swing, so that one cannot stand in for another."""
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 20_000)
    times, random = pd.date_range("2025", periods=8760, freq="h"), np.random.default_rng(0)
    swings = random.uniform(-1, 1, (3, len(times)))
    speeds = np.array([*MEANS_M_S.values()])[:, None] + swings - swings.mean(axis=1, keepdims=True)
    table = pd.DataFrame(speeds.T, times, [*MEANS_M_S])
    table.to_csv(tmp_path / "mast.csv", header=[f"Wind {m} m (m/s)" for m in MEANS_M_S])
    return table


def study(write_study, hubs_m, model="replay", days=2, weather=(), **turbine):
    """Each turbine gives as many kW as its wind has m/s."""
    turbine |= {"rated_kw": 30, "curve_m_s": [0, 30], "curve_kw": [0, 30], "availability_pct": 100}
    return write_study(
        time={"days": days, "step_minutes": 60},
        wind={f"at{m}": turbine | {"hub_height_m": m} for m in hubs_m},
        weather={"file": "mast.csv", "model": model, **dict(weather)},
    )


def trace_of(path):
    return gridsizer.run(path, jobs=1, trace=0).traces[0]


def test_each_turbine_replays_the_wind_nearest_its_hub(write_study, mast):
    trace, winds = trace_of(study(write_study, [50, 140, 60, 160, 8])), mast[:48]
    expected = {
        "at50": winds[50],
        "at140": winds[140],
        "at60": winds[50] * (60 / 50) ** UPPER_EXPONENT,
        "at160": winds[140] * (160 / 140) ** UPPER_EXPONENT,
        "at8": winds[10] * 0.8 ** (np.log(6 / 4) / np.log(5)),
    }
    for name, speeds in expected.items():
        assert trace[f"{name}_kw"].to_numpy() == pytest.approx(speeds.to_numpy()), name


def test_the_studys_own_exponent_and_height_win(write_study, mast):
    path = study(write_study, [60], weather={"file_wind_height_m": 10}, shear_exponent=0.1)
    assert trace_of(path).at60_kw.to_numpy() == pytest.approx(mast[10][:48].to_numpy() * 6**0.1)


@pytest.mark.parametrize("model", ["persistent", "gbm"])
def test_a_fit_keeps_the_shear_and_so_does_its_file(write_study, tmp_path, mast, model):
    result = gridsizer.run(study(write_study, [50, 140], model, days=365), jobs=1, trace=0)
    trace = result.traces[0]
    assert (trace.at50_kw.mean(), trace.at140_kw.mean()) == pytest.approx((6, 9), rel=0.02)
    folder = result.save(tmp_path / "out")
    assert montecarlo.load_model(folder / "weather-model.json").wind_height_m == 50
    assert gridsizer.run(folder, jobs=1).scenarios.equals(result.scenarios)

    stored = json.loads((folder / "weather-model.json").read_text())
    (folder / "weather-model.json").write_text(json.dumps(stored | {"wind_profile": [[50, 0]]}))
    with pytest.raises(gridsizer.InputError, match="wind_profile: it must hold a height"):
        gridsizer.run(folder, jobs=1)
