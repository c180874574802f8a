"""Figures are rounded to what is known, with no exponent, and never flatter."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planning.results import phrasing
from planning.results.sample import Sample


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((8_606_127,), "8,610,000"),
        ((8_646_127, 8_640_000, 8_652_000), "8,650,000"),
        ((8_646_127, 8_100_000, None), "8,600,000"),
        ((1_144_203, 1_104_000, 1_228_000), "1,140,000"),
        ((-0.14236,), "-0.142"),
        ((999.7,), "1,000"),
        ((3.23e-6,), "under 0.001"),
        ((1e-13,), "0"),
    ],
)
def test_rounding_by_hand(figures, text):
    assert phrasing.rounded(*figures) == text


@given(st.floats(1e-3, 1e13), st.floats(0, 2), st.sampled_from([-1, 1]))
def test_rounding_moves_a_figure_by_less_than_its_doubt(size, doubt, sign):
    value = sign * size
    shown = float(phrasing.rounded(value, value * (1 + doubt)).replace(",", ""))
    assert abs(shown / value - 1) <= max(0.005, min(doubt, 0.05)) + 1e-9


@given(st.floats(-1e13, 1e13))
def test_no_figure_has_an_exponent(value):
    assert not any("e" in write(value) for write in (phrasing.figure, phrasing.exact))


@pytest.mark.parametrize(
    ("sample", "percent", "text"),
    [
        (Sample(400, True, "year"), 94.75, "in 94 % of simulated years"),
        (Sample(4000, True, "year"), 99.975, "in 99.9 % of simulated years"),
        (Sample(400, True, "year"), 100, "in each of 400 simulated years"),
        (Sample(3, False, "year"), 200 / 3, "in 2 of the 3 years given"),
        (Sample(1, True, "year"), 100, "in the one year simulated"),
        (Sample(1, False, "year"), 100, ""),
    ],
)
def test_a_share_is_never_overstated(sample, percent, text):
    assert sample.share(percent) == text
