import pytest

from montecarlo import series


def test_heights_are_near_by_their_ratio():
    assert series.nearest_height_m([2, 80, 100], 30) == 80


@pytest.mark.parametrize(
    ("profile", "expected_m_s"),
    [
        (((20, 5), (80, 6), (320, 24)), 12),
        (((40, 5), (80, 6)), 7.2),
        (((40, 5), (79, 6.3), (80, 6)), 7.2),
        (((79, 5), (80, 6)), 6 * 2**0.1),
        (((40, 7), (80, 6)), 6),
    ],
    ids=["between", "above", "past a close pair", "only a close pair", "falling"],
)
def test_the_mean_at_160_m(profile, expected_m_s):
    assert series.mean_m_s(profile, 160, 0.1) == pytest.approx(expected_m_s)
