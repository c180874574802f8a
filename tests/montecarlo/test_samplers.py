"""Moments and dependence against theory."""

import datetime as dt
import json

import numpy as np
import pytest
from copulas.bivariate import Clayton, Frank, Gumbel
from scipy import stats

import montecarlo
from montecarlo.gbm.dependence import Copula, student_cdf
from montecarlo.gbm.model import GbmModel
from montecarlo.gbm.samplers import Load, Sun, Temperature, Wind
from montecarlo.model_file import format_model
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_SEASONS, Timeline

YEAR = {"year": list(range(1, 13))}


def flat(value):
    return np.full((1, 24), float(value))


def full_model():
    return GbmModel(
        YEAR,
        wind=Wind(flat(7), flat(0.4), 10),
        sun=Sun(flat(500), flat(0.3)),
        temperature=Temperature(flat(0), flat(3)),
        copulas=(Copula("gaussian", 0.6),),
        load=Load(flat(100), flat(8)),
        heat=Load(flat(40), flat(2)),
    )


@pytest.fixture(scope="module")
def sample():
    return full_model().sample(scenarios=20, days=365, step_minutes=15, seed=1)


def test_wind_is_a_brownian_motion_that_restarts_each_hour(sample):
    speed = sample["wind_speed_m_s"].reshape(-1, 4)
    t = np.array([0.25, 0.5, 0.75, 1])
    assert speed.mean(axis=0) == pytest.approx(7, rel=0.003)
    assert speed.var(axis=0) == pytest.approx(49 * np.expm1(0.16 * t), rel=0.02)
    assert np.cov(np.log(speed).T) == pytest.approx(0.16 * np.minimum.outer(t, t), rel=0.02)
    assert abs(np.corrcoef(speed[:-1, 3], speed[1:, 0])[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("name", "mean", "sd"),
    [("ghi_w_m2", 500, 75), ("temp_air_c", 0, 1.5), ("load_kw", 100, 8), ("heat_kw", 40, 2)],
)
def test_the_others_are_independent_normals(sample, name, mean, sd):
    values = sample[name].ravel()
    assert stats.kstest(values, "norm", (mean, sd)).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.005


def test_only_sun_and_temperature_are_correlated(sample):
    expected = np.eye(5)
    expected[1, 2] = expected[2, 1] = 0.6
    assert np.corrcoef([v.ravel() for v in sample.values()]) == pytest.approx(expected, abs=0.005)


def test_sun_and_load_stay_within_bounds():
    model = GbmModel(YEAR, sun=Sun(flat(600), flat(1.24), 1100), load=Load(flat(1), flat(5)))
    drawn = model.sample(scenarios=1, days=100, step_minutes=60)
    assert (drawn["ghi_w_m2"].min(), drawn["ghi_w_m2"].max()) == (0, 1100)
    assert np.mean(drawn["ghi_w_m2"] == 0) == pytest.approx(stats.norm.cdf(-1 / 1.24), abs=0.03)
    assert drawn["load_kw"].min() == 0


@pytest.mark.parametrize(
    ("family", "tau", "dof"),
    [
        *((family, tau, None) for family in ("gaussian", "frank") for tau in (-0.9, 0, 0.5, 0.9)),
        *((family, tau, None) for family in ("clayton", "gumbel") for tau in (0.01, 0.5, 0.9)),
        *(("student", tau, dof) for tau, dof in ((-0.4, 1), (0.5, 4), (0.9, 7), (0, 100))),
    ],
)
def test_copulas_have_normal_margins_and_their_kendall_tau(family, tau, dof):
    pairs = Copula.from_tau(family, tau, dof).normal_pairs(Streams(2, [0]).bulk("sun"), 50_000)[
        :, 0
    ]
    assert stats.kendalltau(*pairs).statistic == pytest.approx(tau, abs=0.012)
    assert min(stats.kstest(margin, "norm").pvalue for margin in pairs) > 0.001


@pytest.mark.parametrize("family", ["clayton", "frank", "gumbel", "student", "gaussian"])
def test_copulas_have_their_joint_distribution_tails_included(family):
    copula = Copula.from_tau(family, 0.5, 3 if family == "student" else None)
    points = np.array([[0.02, 0.02], [0.3, 0.6], [0.5, 0.5], [0.98, 0.98]])
    if family == "student":
        shape = [[1, copula.parameter], [copula.parameter, 1]]
        joint = stats.multivariate_t(shape=shape, df=3, seed=0)
        expected = joint.cdf(stats.t.ppf(points, 3), maxpts=100_000)
    elif family == "gaussian":
        joint = stats.multivariate_normal(cov=[[1, copula.parameter], [copula.parameter, 1]])
        expected = joint.cdf(stats.norm.ppf(points))
    else:
        reference = {"clayton": Clayton, "frank": Frank, "gumbel": Gumbel}[family]()
        reference.theta = copula.parameter
        expected = reference.cdf(points)
    count = 400_000
    uniforms = copula.uniform_pairs(Streams(3, [0]).bulk("sun"), count)[:, 0].T
    found = np.array([(uniforms <= point).all(axis=1).mean() for point in points])
    assert (abs(found - expected) < 4 * np.sqrt(expected * (1 - expected) / count)).all()


@pytest.mark.parametrize("dof", [1, 2, 3, 4, 9, 30, 100])
def test_student_cdf_matches_scipy(dof):
    x = np.linspace(-9, 9, 37)
    assert [student_cdf(v / dof**0.5, dof) for v in x] == pytest.approx(
        stats.t.cdf(x, dof), abs=1e-14
    )


def test_a_scenario_depends_on_seed_and_number_alone():
    few, more, other = (
        full_model().sample(scenarios=count, days=days, seed=seed)
        for count, days, seed in ((2, 3, 5), (4, 70, 5), (2, 3, 6))
    )
    for name, values in few.items():
        assert np.array_equal(values, more[name][:2, :288])
        assert not np.array_equal(values, other[name])
    alone = GbmModel(YEAR, load=full_model().load).sample(scenarios=2, days=3, seed=5)
    assert np.array_equal(alone["load_kw"], few["load_kw"])


@pytest.mark.parametrize("step_minutes", [1, 15, 60, 120])
def test_seasons_and_hours_follow_the_calendar_in_a_leap_year(step_minutes):
    means = 100.0 * np.arange(4)[:, None] + np.arange(24)
    start = dt.date(2024, 1, 1)
    model = GbmModel(DEFAULT_SEASONS, load=Load(means, 0 * means))
    (load,) = model.sample(scenarios=1, days=366, step_minutes=step_minutes, start=start)["load_kw"]
    stamps = Timeline(start, 366, step_minutes).stamps()
    assert len(load) * step_minutes == 8784 * 60
    half = 0.5 * (step_minutes == 120)
    assert load[stamps == np.datetime64("2024-02-29T22:00")] == [22 + half]
    assert load[stamps == np.datetime64("2024-03-01T00:00")] == [100 + half]


def test_a_stored_model_gives_the_same_sample(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(format_model(full_model()))
    again = montecarlo.load_model(path).sample(scenarios=2, days=2, step_minutes=30, seed=4)
    for name, values in full_model().sample(scenarios=2, days=2, step_minutes=30, seed=4).items():
        assert np.array_equal(values, again[name])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade"),
        ({"wind": {"mean_m_s": [[1] * 23]}}, "wind: mean_m_s must hold 24"),
        ({"load": {"mean_kw": [[-1] * 24], "sd_kw": [[0] * 24]}}, "load: mean_kw must not be neg"),
        ({"copulas": [{"family": "gumbel", "parameter": 0.5}]}, "copulas: the gumbel parameter"),
        ({"rain": {}}, "rain: it is missing, unknown"),
    ],
)
def test_a_damaged_model_names_the_file_and_the_key(tmp_path, change, message):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(format_model(full_model())) | change))
    with pytest.raises(ValueError, match=rf"model\.json: .*{message}"):
        montecarlo.load_model(path)
