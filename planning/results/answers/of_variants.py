"""The answer of a run with too many variants to give each its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from planning.results import phrasing
from planning.results.answers import clauses
from planning.results.phrasing import about, figure, in_money, some_of

if TYPE_CHECKING:
    from planning.results.outcome import Outcome


def sentence(outcomes: Sequence[Outcome]) -> str:
    """The range, since variants may be circumstances as well as choices."""
    unsized = [o.variant.name for o in outcomes if o.size and not o.size.is_found]
    caveats = [
        f"no battery meets the target in {some_of(unsized)}" * bool(unsized),
        _unserved([outcome for outcome in outcomes if not outcome.sizes]),
        next((f"for {o.variant.name}, {said}" for o in outcomes
              if (said := clauses.short_record(o))), ""),
        clauses.lone_draw(outcomes[0]),
    ]  # fmt: skip
    first = f"across the {len(outcomes):,} variants, {_range(outcomes)}"
    return phrasing.decision(first, [], caveats)


def _range(outcomes: Sequence[Outcome]) -> str:
    first, money = outcomes[0], in_money(outcomes[0].variant.study)
    if first.sizes:
        column = first.headline.column
        what, unit = "the battery needed", " kW" if column == "power_kw" else " kWh"
        each = {o.variant.name: o.sizes[column].value for o in outcomes if o.sizes}
    else:
        column = "net_present_cost" if first.variant.study.economics else "operating_cost"
        what, unit = f"the {column.replace('_', ' ')}", money
        each = {
            o.variant.name: o.distributions[column]["mean"].value
            for o in outcomes
            if column in o.distributions
        }
    known = sorted((value, name) for name, value in each.items() if value is not None)
    if not known:
        return "no size was found"
    (least, of_least), (most, of_most) = known[0], known[-1]
    if figure(least) == figure(most):
        return f"{what} is {about(least)}{unit}"
    return f"{what} runs from {about(least)} ({of_least}) to {about(most)}{unit} ({of_most})"


def _unserved(outcomes: Sequence[Outcome]) -> str:
    short = [(pct, o.variant.name) for o in outcomes if (pct := o.scenarios.unserved_pct.mean())]
    if not short:
        return ""
    pct, name = max(short)
    if len(short) == 1:
        return f"{about(pct)} % of the load is unserved in {name}"
    return f"some load is unserved in {len(short):,} of them, up to {about(pct)} % ({name})"
