"""Fitting a sample recovers the parameters that made it."""

import numpy as np
import pytest
from scipy import optimize, stats

from montecarlo.gbm.dependence import Copula
from montecarlo.gbm.fitting import fit_copula, fit_gbm
from montecarlo.gbm.model import GbmModel
from montecarlo.gbm.samplers import Load, Sun, Temperature, Wind
from montecarlo.series import FitError
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_START, Timeline

HALVES = {"cold": [10, 11, 12, 1, 2, 3], "warm": [4, 5, 6, 7, 8, 9]}
SHAPE = np.array([[1.0], [1.3]]) * (1 + 0.2 * np.sin(np.arange(24) / 4))
DAYLIGHT = (np.arange(24) >= 10) & (np.arange(24) < 13)


def refit(model, days, step_minutes):
    drawn = model.sample(scenarios=1, days=days, step_minutes=step_minutes, seed=7)
    stamps = Timeline(DEFAULT_START, days, step_minutes).stamps()
    return fit_gbm(stamps, {k: v[0] for k, v in drawn.items()}, step_minutes, seasons=HALVES)


@pytest.mark.parametrize(("days", "step_minutes"), [(7300, 60), (3650, 15)])
def test_each_hour_and_season_is_recovered(days, step_minutes):
    truth = GbmModel(
        HALVES,
        wind=Wind(6 * SHAPE, 0.3 * SHAPE[::-1], 10),
        sun=Sun(300 * SHAPE * DAYLIGHT, 0.7 * SHAPE * DAYLIGHT),  # often clipped at 0
        temperature=Temperature(10 * SHAPE - 11, 2 * SHAPE),  # through 0 C
        load=Load(50 * SHAPE, 4 * SHAPE),
        heat=Load(20 * SHAPE, 3 * SHAPE),
    )
    truth_without_air = GbmModel(**(vars(truth) | {"temperature": None}))
    fitted = vars(refit(truth_without_air, days, step_minutes))
    air = refit(GbmModel(HALVES, temperature=truth.temperature), days, step_minutes).temperature
    for part in ("wind", "sun", "load", "heat"):
        for name, value in vars(getattr(truth, part)).items():
            found = getattr(fitted[part], name)
            assert found == pytest.approx(value, rel=0.06), (part, name)
            assert np.mean(found) == pytest.approx(np.mean(value), rel=0.02), (part, name)
    assert air.mean_c == pytest.approx(truth.temperature.mean_c, abs=0.2)
    assert air.volatility_k == pytest.approx(truth.temperature.volatility_k, rel=0.05)


def test_each_season_gets_its_own_copula():
    copulas = (Copula("clayton", 2.0), Copula("frank", -5.0))
    sun, air = Sun(500 * SHAPE, 0.1 * SHAPE), Temperature(5 * SHAPE, SHAPE)
    fitted = refit(GbmModel(HALVES, sun=sun, temperature=air, copulas=copulas), 365, 60)
    for found, truth in zip(fitted.copulas, copulas, strict=True):
        assert found.family == truth.family
        assert found.parameter == pytest.approx(truth.parameter, rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        Copula("gaussian", -0.6),
        Copula("student", 0.6, 4),
        Copula("clayton", 1.5),
        Copula("frank", 6.0),
        Copula("gumbel", 2.0),
    ],
    ids=lambda copula: copula.family,
)
def test_likelihood_picks_the_family_and_its_parameter(truth):
    found = fit_copula(*truth.normal_pairs(Streams(1, [0]).bulk("sun"), 5000)[:, 0])
    assert found.family == truth.family
    assert found.parameter == pytest.approx(truth.parameter, rel=0.06)
    assert (found.dof or 0) == pytest.approx(truth.dof or 0, abs=1)


def test_wind_volatility_maximises_the_likelihood_of_data_that_are_not_lognormal():
    stamps = Timeline(DEFAULT_START, 200, 60).stamps()
    speed = 1 + 6 * np.random.default_rng(0).weibull(2, len(stamps))
    wind = fit_gbm(stamps, {"wind_speed_m_s": speed}, 60, seasons={"all": range(1, 13)}).wind
    noon = speed[12::24]
    best = optimize.minimize_scalar(
        lambda s: -stats.lognorm.logpdf(noon, s, scale=noon.mean() * np.exp(-s * s / 2)).sum(),
        bounds=(0.01, 3),
    )
    assert (wind.mean_m_s[0, 12], wind.volatility[0, 12]) == pytest.approx(
        (noon.mean(), best.x), 1e-4
    )


def test_degenerate_records_fit():
    stamps = Timeline(DEFAULT_START, 365, 60).stamps()
    zeros, noise = np.zeros(8760), np.random.default_rng(0).uniform(1, 40, 8760)
    still = fit_gbm(stamps, dict.fromkeys(["wind_speed_m_s", "ghi_w_m2", "temp_air_c"], zeros), 60)
    assert all(not values.any() for values in still.sample(scenarios=1, days=365).values())
    same = fit_gbm(stamps, {"ghi_w_m2": noise, "temp_air_c": noise}, 60, seasons=HALVES)
    pairs = same.copulas[0].normal_pairs(Streams(0, [0]).bulk("sun"), 1000)[:, 0]
    assert stats.kendalltau(*pairs).statistic > 0.9


def test_a_season_without_data_is_named():
    stamps = Timeline(DEFAULT_START, 59, 60).stamps()
    with pytest.raises(FitError, match="load_kw has 0 values at 00:00 in season mar-may"):
        fit_gbm(stamps, {"load_kw": np.ones(len(stamps))}, 60)
