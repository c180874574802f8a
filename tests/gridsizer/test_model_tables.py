"""A model's DataFrames hold what its file does."""

import json

import numpy as np
import pandas as pd
import pytest

import gridsizer

TIMES = pd.date_range("2025-01-01", periods=24 * 28, freq="h")
RNG = np.random.default_rng(4)


def stored(model, tmp_path):
    return json.loads(model.save(tmp_path / "model.json").read_text())


@pytest.mark.slow
def test_a_persistent_model(tmp_path):
    shared, noise = RNG.standard_normal((2, len(TIMES)))
    record = pd.DataFrame({"load_kw": 20 + shared, "heat_kw": 9 - shared + noise}, TIMES)
    model = gridsizer.fit(record)
    assert model.parameters.record_mean.tolist() == pytest.approx(record.mean().tolist(), 1e-3)
    assert model.parameters.filter(like="share_").sum(axis=1).tolist() == pytest.approx(
        [1, 1], 0.01
    )
    document = stored(model, tmp_path)
    assert (
        model.quantiles.loc["heat_kw", 2, 5].tolist()
        == document["quantities"]["heat_kw"]["quantiles"][1][5]
    )
    assert model.copula.parameter.tolist() == [m[0][1] for m in document["correlations"].values()]
    assert (model.copula.parameter < -0.3).all()


@pytest.mark.slow
def test_a_gbm_model(tmp_path):
    model = gridsizer.fit("pvlib:723170TYA.CSV", model="gbm")
    document = stored(model, tmp_path)
    season = list(document["seasons"])[1]
    noon = model.parameters.loc["ghi_w_m2", season, 12]
    assert [noon["mean"], noon.volatility] == [
        document["sun"][k][1][12] for k in ("mean_w_m2", "volatility")
    ]
    rows = model.copula[["family", "parameter"]].to_numpy().tolist()
    assert rows == [[each["family"], each["parameter"]] for each in document["copulas"]]


def test_a_river():
    days = pd.date_range("2001-01-01", "2004-12-31")
    flows = pd.Series(days.month * RNG.uniform(0.9, 1.1, len(days)), days, name="flow_m3_s")
    model = gridsizer.fit(flows)
    assert model.parameters.mean_m3_s.tolist() == pytest.approx(range(1, 13), 0.02)
    assert (model.copula.empty, model.quantiles) == (True, None)
    assert len(gridsizer.sample(model, days=2, step_minutes=60, record=0)) == 48
