"""Estimates in words, with no more digits than their intervals support."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from montecarlo.estimates import Estimate
    from planning.study.schema import Study

_NOISE, _NEGLIGIBLE = 1e-9, 1e-3


class Answer(NamedTuple):
    sentence: str  # the decision, and all that could change it, in one or two sentences
    details: list[str]


def decision(first: str, assurances: Iterable[str], caveats: Iterable[str]) -> str:
    """A sentence, and a second of these clauses. Those that are empty are left out."""
    good, bad = (
        ", and ".join(words for words in clauses if words) for clauses in (assurances, caveats)
    )
    second = f"{good}, but {bad}" if good and bad else good or (bad and f"but {bad}")
    return " ".join(sentence(words) for words in (first, second) if words)


def sentence(*words: str) -> str:
    text = " ".join(filter(None, words))
    return f"{text[0].upper()}{text[1:]}."


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def counted(count: float, noun: str) -> str:
    return f"{exact(count)} {noun}{'s' * (count != 1)}"


def rounded(value: float, *ends: float | None) -> str:
    """To what is known, given the ends of its intervals: three digits, or two if those are wide.

    After a leading 1, two digits may move it by 5 %, so that takes wider intervals.
    """
    if abs(value) < _NEGLIGIBLE:
        return f"under {_NEGLIGIBLE:g}" if value > _NOISE else "0"
    doubt = max((abs(end - value) for end in ends if end is not None), default=0.0)
    second_digit = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    is_rough = doubt >= second_digit * (2 if abs(value) < 20 * second_digit else 0.5)
    return exact(float(f"{value:.{2 if is_rough else 3}g}"))


def about(value: float, *ends: float | None) -> str:
    """Rounded, and said to be so."""
    text = rounded(value, *ends)
    is_exact = text == exact(value) and all(end in (None, value) for end in ends)
    return text if is_exact or abs(value) < _NEGLIGIBLE else f"about {text}"


def exact(value: float) -> str:
    """Of a size or a limit: every digit, and no exponent."""
    return f"{float(f'{value:.12g}'):,.9f}".rstrip("0").rstrip(".")


def percent(value: float) -> str:
    """Rounded down, so that a share that misses its target never seems to meet it."""
    is_short = abs(value - round(value, 1)) < _NOISE
    places = 1 if is_short or value > 99 or value < 1 else 0
    return f"{math.floor(value * 10**places + _NOISE) / 10**places:g} %"


def decimals(estimate: Estimate) -> int:
    """Enough to show the interval's width to one or two digits; three digits if it has none."""
    size = abs(estimate.value or 0.0)
    if size == 0:
        return 0
    if estimate.low is None or estimate.high is None:
        return max(0, 2 - math.floor(math.log10(size)))
    width = max(estimate.high - estimate.low, 1e-3 * size)
    return min(6, max(0, -math.floor(math.log10(width / 3))))


def some_of(names: Sequence[str]) -> str:
    """So that a large fleet does not bury its sentence."""
    return (
        ", ".join(names) if len(names) <= 5 else f"{', '.join(names[:3])} and {len(names) - 3} more"
    )


def figure(value: Any) -> str:
    """Three digits, or all that stand before the point."""
    if value is None or isinstance(value, str):
        return value or ""
    if not math.isfinite(value):
        return ""
    if abs(value) >= 99.95 or abs(value - round(value)) < 1e-7:
        return f"{round(value):,}"
    return f"{value:.{2 - math.floor(math.log10(abs(float(f'{value:.3g}'))))}f}"


def number(estimate: Estimate, places: int | None = None) -> str:
    places = decimals(estimate) if places is None else places
    return "-" if estimate.value is None else f"{estimate.value:,.{places}f}"


def is_fixed(estimate: Estimate) -> bool:
    """Whether every scenario gives the same."""
    _, low, high = estimate
    return low is not None and high is not None and math.isclose(low, high, abs_tol=_NOISE)


def interval(estimate: Estimate, places: int | None = None) -> str:
    places = decimals(estimate) if places is None else places
    low, high = (None if x is None else f"{x:,.{places}f}" for x in (estimate.low, estimate.high))
    if low and high:
        return f"{low} to {high}"
    return f"{low} or more" if low else f"{high} or less" if high else "unknown"


def target(study: Study, verb: str = "is") -> str:
    return f"at most {exact(study.battery.sizing.max_unserved_pct)} % of the load {verb} unserved"


def said(estimate: Estimate, unit: str = "", places: int | None = None) -> str:
    is_known = estimate.low is not None or estimate.high is not None
    return (
        number(estimate, places)
        + unit
        + (f" (95 % interval: {interval(estimate, places)})" * is_known)
    )


def in_money(study: Study) -> str:
    return f" {study.currency}" if study.currency else ""
