"""What a design says of its ranges: those that it used, and the limits that bind."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from planning.notices import Notice, assumption, warning
from planning.study.labels import label_of
from planning.study.schema import Study
from planning.study.sizes import Limit
from planning.workflows.design.candidates import Candidates
from planning.workflows.design.ranges.searched import kept, main_size, prices_of
from planning.workflows.design.resizing import is_site
from planning.workflows.design.size_grid import Point


def at_limits(candidates: Candidates, best: Point) -> dict[str, str]:
    """The sizes that a stated limit holds back, and which end it is: min or max."""
    sizes, found = candidates.sizes(best), {}
    for key, (least, most) in candidates.design.stated_limits.items():
        if least < most and sizes[key] and sizes[key] in (least, most):
            found[key] = "max" if sizes[key] == most else "min"
    return found


def facts(candidates: Candidates, best: Point) -> dict[str, dict[str, Any]]:
    """As in summary.json. With no [design.sizes], a range is that of the sizes that were tried."""
    tried, found = [*map(candidates.sizes, candidates.frames)], {}
    limits, binding = candidates.design.stated_limits, at_limits(candidates, best)
    for axis, (key, sizes) in enumerate(candidates.axes.items()):
        traits, (least, most) = candidates.traits, limits.get(key, Limit())
        sizes = [each[key] for each in tried] if traits else sizes
        is_guessed = traits and not is_site(key)
        found[key] = {
            "min": min(sizes),
            "max": max(sizes),
            "first_guess": float(f"{traits.typical[axis]:.2g}") if traits and is_guessed else None,
            "limit_min": least or None,
            "limit_max": most if most < math.inf else None,
            "at_limit": binding.get(key),
        }
    return found


def sentences(candidates: Candidates, best: Point, study: Study) -> Iterator[str]:
    sizes = candidates.sizes(best)
    for key, end in at_limits(candidates, best).items():
        text, unit = label_of(study, key)
        amount = f"{sizes[key]:,.12g} {unit}".strip()
        yield f"{text}, is at your {'upper' if end == 'max' else 'lower'} limit of {amount}."


def notices(candidates: Candidates, best: Point, study: Study) -> Iterator[Notice]:
    if not candidates.traits:
        return
    sizes = candidates.sizes(best)
    for key, end in at_limits(candidates, best).items():
        yield assumption(
            "size_at_limit",
            f"design.limits.{key}",
            f"{key} = {sizes[key]:,.12g} is the {'most' if end == 'max' else 'least'} that "
            "design.limits allows.",
        )
    for asset in kept(study, candidates.design):
        key = main_size(study, asset)
        price = f"{asset}.capital.{prices_of(key)[0]}"
        cause, remedy = f"has no {price}", f"give that price, or a max in design.limits.{key}"
        if study.value_of(price):
            cause, remedy = "has no one rating and flow", "give max_kw as one number, and its flow"
        yield warning(
            "size_not_searched",
            price,
            f"{asset} {cause}, so it is taken to exist, at its size. To search it, {remedy}.",
        )


def reworded(doubts: Iterable[Notice], candidates: Candidates, best: Point) -> Iterator[Notice]:
    """With no [design.sizes], there is nothing to widen or to narrow."""
    held = [
        f"design.limits.{key}" for key, end in at_limits(candidates, best).items() if end == "max"
    ]
    remedy = f"Raise {' or '.join(held)} if the site allows, add" if held else "Add"
    texts = {
        "target_not_met": f"No sizes meet the target. {remedy} another supply, or relax it.",
        "search_cut_short": "The search stopped at its limit of candidates, so a cheaper one may "
        "remain. Give [design.limits] round this answer, and run again.",
    }
    for notice in doubts:
        is_of_ranges = candidates.traits and notice.key == "design.sizes"
        yield warning(notice.code, "design", texts[notice.code]) if is_of_ranges else notice
