"""Exceedance levels and the split of a sample, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from montecarlo import exceedance

SHARES = [0.5, 0.75, 0.9, 0.99]


@pytest.mark.parametrize("count", [2, 5, 16, 1000])
@pytest.mark.parametrize("more_is_better", [True, False])
def test_an_even_normal_sample_of_any_size_has_the_normal_levels(count, more_is_better):
    values = stats.norm.ppf((np.arange(count) + 0.5) / count, 100, 10)
    found = exceedance.levels(values, SHARES, count, more_is_better=more_is_better)
    side = -1 if more_is_better else 1
    assert found == pytest.approx(100 + side * 10 * stats.norm.ppf(SHARES), abs=0.4)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=120))
def test_a_more_cautious_level_is_never_better(values):
    found = exceedance.levels(np.array(values), SHARES, len(values), more_is_better=True)
    assert (np.diff(found) <= 1e-6).all()


def test_an_outcome_with_no_value_is_the_worst():
    values = np.where(np.arange(100) < 80, np.arange(100.0), np.nan)
    found = exceedance.levels(values, SHARES, 100, more_is_better=False)
    assert found == pytest.approx([49.5, 74.5, np.nan, np.nan], nan_ok=True)


def test_the_split_finds_what_the_inputs_do_together():
    rng = np.random.default_rng(0)
    draws = rng.uniform(0.5, 1.5, (1000, 3))
    truth = 10 * draws[:, :1] * draws[:, 1:2] ** 2
    lasting, yearly = exceedance.lasting_and_yearly(truth + rng.normal(0, 2, (1000, 1)), draws)
    assert np.std(lasting - truth) < 0.4 and yearly.std() == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("effect", [0.0, 0.5])
def test_a_small_sample_is_split_with_little_bias(effect):
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(40, 4))
    values = effect * draws[:, :1] / draws[:, 0].std() + rng.normal(size=(40, 2000))
    lasting, yearly = exceedance.lasting_and_yearly(values, draws, is_alone=True)
    # A plain fit would add 0.1.
    assert lasting.var(axis=0).mean() == pytest.approx(effect**2, abs=0.035)
    assert yearly.var(axis=0).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("correlation", [0.0, 0.4])
def test_runs_of_years_keep_the_sample_and_the_correlation(correlation):
    wetness = np.random.default_rng(2).permutation(stats.norm.ppf((np.arange(200) + 0.5) / 200))
    runs = exceedance.runs_of_years(
        wetness[:, None], 4000, 10, correlation, np.random.default_rng(3)
    )
    assert all((np.bincount(year) == 20).all() for year in runs.T)
    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    assert wetness[runs].mean(axis=1).var() == pytest.approx(np.mean(correlation**lags), rel=0.06)
