"""A design in the report: what to buy, what each target costs, and the other ways to meet them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from planning.assessment.money import OWNER_COST
from planning.results.phrasing import exact, figure, rounded
from planning.results.report.comparisons import frame_table
from planning.results.report.parts import (
    BLACK,
    BLUE,
    ORANGE,
    RED,
    Chart,
    Table,
    axis,
    chart,
    line,
    numbers,
    plain,
)
from planning.results.report.subject import Subject
from planning.results.report.words import column_title, heading, size, sizes_in_words, target_title
from planning.results.stored import StoredResult
from planning.study.labels import label_of

_OF_SYSTEMS = (
    "system", "power_kw", "energy_kwh", "capital_cost", "net_present_cost", OWNER_COST,
    "within_target_pct", "scenarios",
)  # fmt: skip


def decision(subject: Subject) -> Iterator[Table]:
    result, facts, study = subject.result, subject.design, subject.study
    table = result.tables["comparison"].filter(_OF_SYSTEMS)
    if len(table) > 1:  # alone, the first page says it all
        yield frame_table(
            "Checked on scenarios that the search did not see."
            if facts["is_fresh"]
            else "Beside the battery of the published rule.",
            # By those names, the sizes would be labelled as the sizing rule's.
            table.rename(columns={key: f"battery.{key}" for key in ("power_kw", "energy_kwh")}),
            study.currency,
        )
    if "targets" in result.tables:
        yield _targets(result.tables["targets"], subject)


def alternatives(subject: Subject) -> Iterator[Table | Chart]:
    result = subject.result
    if len(result.tables.get("finalists", ())) > 1:
        yield _finalists(result.tables["finalists"], result)
    if "kinds" in result.tables:
        yield _kinds(result.tables["kinds"], result)
    if len(result.tables["reliability-front"]) > 1:
        yield from _front(subject)


def ranges(subject: Subject) -> Iterator[Table]:
    if not (found := subject.design.get("ranges")):
        return
    rows = [
        [
            heading(*label_of(subject.study, key)),
            *map(size, (span["min"], span["max"], subject.design["sizes"][key])),
        ]
        for key, span in found.items()
    ]
    yield Table("The sizes that were searched.", ["size", "from", "to", "chosen"], rows)


def _unlike_the_check(
    result: StoredResult, scenarios: int, *, is_on_key_years: bool = False
) -> str:
    """Why a table's figures for the chosen system are not those of the answer, if they are not."""
    facts, reasons = result.summary["design"], []
    if facts["is_fresh"]:
        reasons.append("the search's scenarios, and not the fresh ones of the check")
    elif scenarios < result.summary["scenarios"]:
        reasons.append("the first of the scenarios only")
    if is_on_key_years and "finalists" in result.tables:
        reasons.append("key years, with the costs of the other years interpolated")
    sources = ", and from ".join(reasons)
    return sources and f" These figures differ from the answer's, since they come from {sources}."


def _on_the_same(table: pd.DataFrame) -> str:
    return f", on the same {table.scenarios[0]} scenarios" * int(table.scenarios[0] > 1)


def _finalists(table: pd.DataFrame, result: StoredResult) -> Table:
    facts, count = result.summary["design"], table.scenarios.min()
    words = {"sizes": _sizes(table, result), "outcome": table.fate}
    measure = "means" if facts["goal"]["objective"] == "mean" else "those of the dearest scenarios"
    outcome = "That changed" if facts["search"]["order_changed"] else "That did not change"
    return frame_table(
        f"The finalists, priced again on every year of their life. {outcome} the choice. The "
        f"costs are {measure}, after any incentives and tax.{_unlike_the_check(result, count)}",
        pd.DataFrame(words).join(table[["key_years_cost", "every_year_cost"]]),
        result.study.currency,
        len(words),
    )


def _targets(table: pd.DataFrame, subject: Subject) -> Table:
    study, goal = subject.study, subject.design["goal"]
    shown = {
        "target": [heading(*target_title(study, goal, key)) for key in table.target],
        "asked": map(exact, table.limit),
        "reached": map(figure, table.level),
    }
    if subject.design["worst_year"]:
        shown["worst year"] = map(figure, table.worst_year)
    shown["rules out a cheaper system"] = np.where(table.binds, "yes", "no")
    caption = (
        f"Each target, and what is reached {subject.sample.share(goal['in_years_pct'])}".strip()
    )
    if table.binds.any():
        shown["if relaxed to"] = map(figure, table.relaxed_limit)
    if table.saving.notna().any():
        savings = [rounded(saving) if figure(saving) else "" for saving in table.saving]
        shown[heading("present cost saved", study.currency)] = savings
    return Table(f"{caption}.", [*shown], [*zip(*shown.values(), strict=True)])


def _kinds(table: pd.DataFrame, result: StoredResult) -> Table:
    figures = ["capital_cost", "net_present_cost", OWNER_COST, "unserved_pct", "renewable_pct"]
    words = {
        "kind": table.kind,
        "sizes": _sizes(table, result),
        "meets_the_targets": np.where(table.meets, "yes", "no"),
    }
    return frame_table(
        "The best design of each kind that a short search found, or else its most reliable"
        f"{_on_the_same(table)}. Shares are those of the worst year."
        + _unlike_the_check(result, table.scenarios[0]),
        pd.DataFrame(words).join(table.filter(figures)),
        result.study.currency,
        len(words),
    )


def _sizes(table: pd.DataFrame, result: StoredResult) -> list[str]:
    """They share a cell, so that any number of them leaves the table within the page."""
    rows = table[[*result.summary["design"]["sizes"]]].to_dict("records")
    return [sizes_in_words(result.study, sizes) or "nothing" for sizes in rows]


def _front(subject: Subject) -> Iterator[Table | Chart]:
    result = subject.result
    facts, currency = result.summary["design"], result.study.currency
    goal = facts["goal"]
    is_hours = goal["max_unserved_pct"] is None and goal["max_outage_h"] is not None
    column = "outage_h" if is_hours else "unserved_pct"
    front, limit = result.tables["reliability-front"], goal[f"max_{column}"]
    sizes = _sizes(front, result)
    notes = [plain(each).replace("; ", "<br>") for each in sizes]
    # Losses span decades, and may be none at all.
    floor = min([*front[column][front[column] > 0], limit or np.inf, 1.0]) / 3
    losses, chosen = front[column].clip(lower=floor), front.chosen == 1
    curve = line(numbers(losses), front.paid_cost, "candidates", BLUE, hovertext=notes) | {
        "mode": "lines+markers"
    }
    star: dict[str, Any] = {
        "x": numbers(losses[chosen]),
        "y": numbers(front.paid_cost[chosen]),
        "mode": "markers",
    }
    star |= {
        "name": "recommended" if facts["found"] else "closest",
        "marker": {
            "symbol": "star",
            "size": 16,
            "color": ORANGE,
            "line": {"width": 1, "color": BLACK},
        },
    }
    target = (
        [
            line(
                [max(limit, floor)] * 2,
                [front.paid_cost.min(), front.paid_cost.max()],
                "target",
                RED,
                "dash",
            )
        ]
        if limit is not None
        else []
    )
    share = subject.sample.share(goal["in_years_pct"])
    zero = f" Zero is drawn at {exact(float(f'{floor:.2g}'))}." * bool((front[column] == 0).any())
    yield chart(
        "What reliability costs: candidates that no other beats in both"
        f"{_on_the_same(front)}. Costs are after any incentives and tax.{zero}",
        [curve, *target, star],
        axis(
            column_title(column, currency) + f", at most {share}" * bool(share),
            type="log",
            minorloglabels="complete",
            dtick="D2" if losses.max() < 300 * floor else 1,
        ),
        axis(heading("present cost without lost load", currency)),
        height=300,
    )
    search = facts["search"]
    caption = (
        f"The same candidates. In all, {search['candidates']} were tried."
        + _unlike_the_check(result, front.scenarios[0], is_on_key_years=True)
    )
    figures = front[["paid_cost", "unserved_pct", "outage_h"]]
    yield frame_table(caption, pd.DataFrame({"sizes": sizes}).join(figures), currency)
