"""The calibration of droughts, on records whose spells no Gaussian process makes."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import signal

from montecarlo.model_file import format_model, parse_model
from montecarlo.persistent import fitting
from montecarlo.persistent.droughts import Droughts
from montecarlo.persistent.marginal import SCORES
from montecarlo.series import Series
from montecarlo.speed import contest

WIND = "wind_speed_m_s"


@functools.cache
def record():
    """Rayleigh wind, with six days of light wind in each of ten years."""
    rng, keep = np.random.default_rng(3), np.exp(-1 / 12)
    shocks = rng.standard_normal((2, 10, 8760))
    speeds = 6 * np.hypot(*signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks))
    for year, first in zip(speeds, rng.integers(8000, size=10), strict=True):
        year[first : first + 24 * 6] *= 0.45
    return speeds


@functools.cache
def fitted(years):
    return fitting.fit_persistent(
        {WIND: Series(np.datetime64("2001-01-01T00:00"), 60, record()[:years].ravel())}
    )


def with_droughts(model, droughts):
    process = dataclasses.replace(model.processes[WIND], droughts=droughts)
    return dataclasses.replace(model, processes={WIND: process})


def output(speeds):
    return np.clip((speeds**3 - 27) / (11**3 - 27), 0, 1)


def deficit_h(speeds):
    """The 90th percentile of a year's deepest running deficit, under a load of 0.15."""
    owed = np.cumsum(0.15 - output(speeds), axis=1)
    return np.percentile((owed - np.minimum.accumulate(owed, axis=1)).max(axis=1), 90) / 0.15


@pytest.mark.slow
def test_a_long_record_sets_the_depth_of_droughts_and_not_the_yield():
    real = record()
    model = parse_model(format_model(fitted(10)))
    calibrated, plain = (
        each.sample(scenarios=200, days=365, step_minutes=60)[WIND]
        for each in (model, with_droughts(model, None))
    )
    assert deficit_h(plain) < 0.6 * deficit_h(real)
    assert 0.8 < deficit_h(calibrated) / deficit_h(real) < 1.25
    assert output(calibrated).mean() == pytest.approx(output(plain).mean(), rel=0.005)
    percents = 1, 10, 50, 99
    assert np.percentile(calibrated, percents) == pytest.approx(
        np.percentile(plain, percents), rel=0.03
    )


@pytest.mark.slow
def test_a_shorter_record_moves_the_prior_less():
    three, ten = (fitted(years).processes[WIND].droughts for years in (3, 10))
    assert np.linalg.norm(three.depths) < np.linalg.norm(ten.depths)


@pytest.fixture
def corrected():
    *_, (_, model, _) = contest.models()
    depths = np.array([-0.4, -0.1, 0.3, 0.2, -0.2])
    return with_droughts(model, Droughts(np.full(5, -0.2), depths, 0.9 * SCORES + 0.1))


def test_the_kernel_gives_what_plain_numpy_does(corrected):
    assert contest.difference(corrected, 1) < 1e-12


def test_a_scenario_does_not_depend_on_those_beside_it(corrected):
    one, many = (corrected.sample(scenarios=n, days=70, step_minutes=60)[WIND] for n in (1, 20))
    assert np.array_equal(one[0], many[0])


def test_falling_sums_in_a_file_are_named(corrected):
    droughts = dataclasses.replace(corrected.processes[WIND].droughts, sums=-SCORES)
    model = dataclasses.replace(with_droughts(corrected, droughts), wind_height_m=10)
    with pytest.raises(ValueError, match=r"droughts\.sums"):
        parse_model(format_model(model))
