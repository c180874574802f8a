import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from montecarlo import estimates
from montecarlo.tail import UpperTail


@pytest.mark.parametrize("percent", [5, 50, 90, 95, 99])
@pytest.mark.parametrize("truth", [stats.lognorm(1), stats.cauchy()], ids=["lognormal", "cauchy"])
def test_percentile_intervals_cover_the_truth_about_95_times_in_100(truth, percent):
    true_value = truth.ppf(percent / 100)
    found = [
        estimates.percentile(s, percent) for s in truth.rvs((2000, 1000), random_state=percent)
    ]
    assert 0.94 <= np.mean([e.low <= true_value <= e.high for e in found]) <= 0.985


def test_the_median_of_100_lies_between_ranks_40_and_61():
    assert estimates.percentile(np.arange(100.0, 0, -1), 50) == (50.5, 40, 61)


def test_a_bound_that_the_sample_cannot_give_is_none():
    assert estimates.scenarios_for_interval(95) == 72  # 0.95^72 < 0.025 < 0.95^71
    assert estimates.percentile(np.arange(71.0), 95).high is None
    assert estimates.percentile(np.arange(72.0), 95).high == 71
    assert estimates.percentile(np.arange(71.0), 5).low is None
    assert estimates.mean(np.ones(1)) == estimates.percentile(np.ones(1), 50) == (1, None, None)
    assert estimates.mean(np.ones(0)) == estimates.percentile(np.ones(0), 50) == (None,) * 3


def test_the_mean_has_students_interval():
    sample = np.random.default_rng(0).normal(size=12)
    expected = sample.mean(), *stats.ttest_1samp(sample, 0).confidence_interval()
    assert estimates.mean(sample) == pytest.approx(expected)


@given(st.integers(1, 3000), st.integers(0, 500), st.integers(1, 40), st.floats(1, 100))
def test_the_tail_gives_the_exact_percentile(count, spare, parts, percent):
    values = np.random.default_rng(count).exponential(size=count)
    tail = UpperTail(percent, count + spare)
    for part in np.array_split(values, parts):
        tail.add(part)
    assert tail.percentile_and_maximum() == pytest.approx(
        (np.percentile(values, percent), max(values))
    )
