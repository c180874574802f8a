"""Estimates in words, with no more digits than their intervals support."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from montecarlo.estimates import Estimate


def decimals(estimate: Estimate) -> int:
    """Enough to show the interval's width to one or two digits; three digits if it has none."""
    size = abs(estimate.value or 0.0)
    if size == 0:
        return 0
    if estimate.low is None or estimate.high is None:
        return max(0, 2 - math.floor(math.log10(size)))
    width = max(estimate.high - estimate.low, 1e-3 * size)
    return min(6, max(0, -math.floor(math.log10(width / 3))))


def number(estimate: Estimate, places: int | None = None) -> str:
    places = decimals(estimate) if places is None else places
    return "-" if estimate.value is None else f"{estimate.value:,.{places}f}"


def interval(estimate: Estimate, places: int | None = None) -> str:
    places = decimals(estimate) if places is None else places
    low, high = (None if x is None else f"{x:,.{places}f}" for x in (estimate.low, estimate.high))
    if low and high:
        return f"{low} to {high}"
    return f"{low} or more" if low else f"{high} or less" if high else "unknown"


def sentence(sizes: dict[str, Estimate], percent: float, scenarios: int, days: int) -> str:
    span = "year" if days in (365, 366) else f"{days}-day period"
    sample = f"{percent:g} % of {scenarios:,} simulated {span}{'s' * (scenarios != 1)}"
    power = sizes["power_kw"]
    if not power.value:
        return f"No battery power is needed to cover {sample}."
    return (
        f"A battery of {number(power)} kW (95 % interval: {interval(power)}) covers {sample}: "
        f"{number(sizes['capacity_ah'], 0)} Ah, or {number(sizes['blocks'], 0)} blocks, "
        f"for events of {number(sizes['energy_kwh'])} kWh."
    )
