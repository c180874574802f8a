import numpy as np
import pytest

from montecarlo import even_draws, variance_shares


def draws(count, inputs, seed=1):
    return np.array([even_draws.quantiles(seed, np.eye(inputs), k) for k in range(count)])


@pytest.mark.parametrize("count", [16, 64, 512])
def test_each_input_has_one_draw_in_each_equal_slice(count):
    slices = np.sort((draws(count, 5) * count).astype(int), axis=0)
    assert (slices == np.arange(count)[:, None]).all()


@pytest.mark.parametrize("years", [2, 4, 8])
def test_the_draws_do_not_follow_the_years_of_a_replay(years):
    means = draws(1024, 4).reshape(-1, years, 4).mean(axis=0)
    assert np.abs(means - 0.5).max() < 0.1


def test_the_shares_of_a_curved_model_with_noise_are_those_by_hand():
    a, b, c = 2 * draws(2048, 3).T - 1  # each has a variance of 1/3, and its square of 4/45
    result = 3 * a + 6 * b**2 + 3 * a * c + np.random.default_rng(1).normal(0, 1.5, len(a))
    found = variance_shares.shares(np.column_stack([a, b, c]), result, np.zeros((1, 3)))
    parts = np.array([3, 3.2, 0, 1, 2.25])
    assert [*found.of_inputs, found.of_pairs, found.unexplained] == pytest.approx(
        parts / parts.sum(), abs=0.02
    )
    assert found.results_at[0] == pytest.approx([2, 0, 2], abs=0.15)


def test_inputs_that_do_nothing_get_next_to_nothing_from_a_small_sample():
    inputs, noise = draws(64, 4), np.random.default_rng(2).normal(size=(50, 64))
    found = [variance_shares.shares(inputs, each, inputs[:1]).unexplained for each in noise]
    assert np.mean(found) > 0.96


def test_inputs_that_move_as_one_share_their_effect():
    (a,) = draws(64, 1).T
    inputs = np.column_stack([a, 5 * a + 1e-9 * np.sin(40 * a)])
    found = variance_shares.shares(inputs, 3 * a, np.array([[0, 0], [1, 5]]))
    assert found.of_inputs == pytest.approx([0.5, 0.5])
    assert np.diff(found.results_at, axis=0)[0] == pytest.approx([1.5, 1.5])
