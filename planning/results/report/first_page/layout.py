"""The parts of the first page, and how much of each fits on it."""

from typing import NamedTuple

from planning.results.report import comparisons
from planning.results.report.first_page import breakdowns, key_figures, purchases
from planning.results.report.first_page.breakdowns import Breakdown
from planning.results.report.first_page.diagram import Diagram, diagram
from planning.results.report.first_page.key_figures import Figure
from planning.results.report.first_page.purchases import Shopping
from planning.results.report.first_page.risks import Risk, risks
from planning.results.report.parts import Table
from planning.results.report.subject import Subject

_MOST_RISKS, _MOST_VARIANTS, _MOST_LINES = 6, 5, 13


class FirstPage(NamedTuple):
    figures: list[Figure]
    comparison: str  # what the returns are against
    diagram: Diagram
    shopping_title: str
    shopping: Shopping
    currency: str | None
    left: list[Breakdown]  # under the shopping
    right: list[Breakdown]
    variants: Table | None
    risks: list[Risk]
    more_risks: list[Risk]  # for a later page


def first_page(subject: Subject) -> FirstPage:
    shopping, result = purchases.shopping(subject), subject.result
    bought = {each.what.key for each in purchases.purchases(subject)}
    bought |= {"battery"} if subject.given.battery.is_being_sized else set()
    variants = comparisons.leading(subject, _MOST_VARIANTS) if len(result.summaries) > 1 else None
    left, right = list[Breakdown](), [*filter(None, [breakdowns.costs(subject)])]
    if energy := breakdowns.energy(subject):
        lines = len(shopping.lines), sum(len(each.bars) + 1 for each in right)
        is_room = not variants and min(lines) + len(energy.bars) + 4 <= _MOST_LINES
        if is_room or not min(lines):
            (left if lines[0] <= lines[1] else right).append(energy)
    *found, certainties = risks(subject)
    return FirstPage(
        key_figures.key_figures(subject, shopping),
        key_figures.comparison(subject),
        diagram(subject, bought),
        "What to buy" if subject.design.get("found", True) else "The closest system",
        shopping,
        subject.study.currency,
        left,
        right,
        variants,
        [*found[: _MOST_RISKS - 1], certainties],
        found[_MOST_RISKS - 1 :],
    )
