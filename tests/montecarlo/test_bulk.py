"""The vectorised random numbers and functions against NumPy and SciPy."""

import hashlib

import numba
import numpy as np
import pytest
from scipy import special, stats

from montecarlo import streams, vectorised
from montecarlo.speed import contest
from montecarlo.streams import Streams
from montecarlo.vectorised import LANES, SEED_WORDS


def numpy_bits(seed, scenario, source, count):
    name = np.frombuffer(hashlib.sha256(source.encode()).digest()[:16], "<u4").tolist()
    sequence, columns = np.random.SeedSequence(seed, spawn_key=(scenario, *name)), []
    for words in sequence.generate_state(SEED_WORDS, np.uint64).reshape(LANES, 3):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(words, np.uint64(1))}}
        columns.append(generator.random_raw(12 + count // LANES)[12:])
    assert (columns[0] == np.random.SFC64(sequence).random_raw(count // LANES)).all()
    return np.column_stack(columns).ravel()


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1, 2**200 + 5])
def test_seeds_are_mixed_as_numpy_mixes_them(seed):
    scenarios, name = [0, 1, 999_999], [2**32 - 1, 0, 3, 4]
    expected = [
        np.random.SeedSequence(seed, spawn_key=(k, *name)).generate_state(5, np.uint64)
        for k in scenarios
    ]
    assert np.array_equal(streams.seed_words(seed, scenarios, name, 5), expected)


def test_the_numbers_are_numpys_sfc64_through_box_and_muller():
    bits = numpy_bits(3, 41, "wind", 80_000)
    uniforms = ((bits >> np.uint64(12)) + 0.5) / 2**52
    assert np.array_equal(Streams(3, [0, 41]).bulk("wind").uniforms(len(bits))[1], uniforms)
    angle = np.pi / 2 * (uniforms[1::2] - 0.5 + bits[1::2] % np.uint64(4))
    pairs = np.sqrt(-2 * np.log(uniforms[::2])) * np.exp(1j * angle)
    normals = Streams(3, [0, 41]).bulk("wind").normals(len(bits))[1]
    assert abs(normals - pairs.view(float)).max() < 1e-14


@pytest.mark.parametrize("kind", ["normals", "uniforms"])
def test_how_a_stream_is_cut_up_changes_no_digit(kind):
    counts = [1, 0, 3, 8, 1, 1, 77, 5, 2048, 13]
    whole, parts = (getattr(Streams(1, range(3)).bulk("a"), kind) for _ in range(2))
    assert np.array_equal(np.hstack([parts(count) for count in counts]), whole(sum(counts)))


@pytest.mark.slow
def test_normals_are_normal_to_the_tails_and_independent():
    normals = Streams(0, range(200)).bulk("a").normals(50_000)
    edges = np.array([-np.inf, *np.linspace(-4.5, 4.5, 91), np.inf])
    expected = normals.size * np.diff(special.ndtr(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 0.001
    others = Streams(0, range(200)).bulk("b").normals(50_000)
    neighbours = [np.roll(normals, lag, axis=1) for lag in (1, 2, 3, LANES, 2 * LANES)]
    for other in [*neighbours, np.roll(normals, 1, axis=0), others]:
        assert abs(np.mean(normals * other)) < 4 / np.sqrt(normals.size)
        assert abs(np.mean((normals**2 - 1) * (other**2 - 1))) < 8 / np.sqrt(normals.size)


@numba.njit
def functions(x):
    values = np.empty((5, len(x)))
    for k in range(len(x)):
        values[0, k], values[1, k] = vectorised.exp(700 * x[k]), vectorised.log(x[k] ** 8)
        values[2, k], values[3, k] = vectorised.cos_sin(np.pi / 4 * x[k])
        values[4, k] = vectorised.normal_cdf(12 * x[k])
    return values


def test_functions_are_good_to_the_last_places():
    x = np.random.default_rng(0).uniform(-1, 1, 200_000)
    exp, log, cos, sin, cdf = functions(x)
    squared = (x * x) * (x * x)
    expected = (
        np.exp(700 * x),
        np.log(squared * squared),
        np.cos(np.pi / 4 * x),
        np.sin(np.pi / 4 * x),
    )
    np.testing.assert_allclose([exp, log, cos, sin], expected, rtol=1e-15)
    np.testing.assert_allclose(cdf, special.ndtr(12 * x), rtol=1e-13, atol=1e-20)


@pytest.mark.parametrize("step_minutes", [1, 15, 60])
def test_samplers_give_what_plain_numpy_makes_of_the_same_normals(step_minutes):
    for name, model, _ in contest.models():
        assert contest.difference(model, step_minutes) < 1e-13, name


@pytest.mark.parametrize("seed", [1.5, "3", None, -1])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises((TypeError, ValueError)):
        Streams(seed, [0]).bulk("a")
