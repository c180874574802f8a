"""Rounding the parts of a sum so that they still add up."""

import math
from collections.abc import Sequence


def apportion(parts: Sequence[float], step: float = 1.0) -> list[float]:
    """Multiples of `step` that add up to the rounded sum, by the largest remainders."""
    steps = [part / step for part in parts]
    whole = [math.floor(each + 1e-9) for each in steps]
    by_remainder = sorted(range(len(steps)), key=lambda k: whole[k] - steps[k])
    for k in by_remainder[: round(math.fsum(steps)) - sum(whole)]:
        whole[k] += 1
    return [count * step for count in whole]


def step_of(value: float, digits: int) -> float:
    """That to which so many significant digits are rounded."""
    return 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value else 1.0
