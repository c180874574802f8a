"""A design in the report: what to buy, what each target costs, and the other ways to meet them."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from planning.assessment.money import OWNER_COST
from planning.results.columns import label_of, unit_of
from planning.results.phrasing import figure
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
from planning.results.stored import StoredResult
from planning.study.life import arrivals

_OF_SYSTEMS = (
    "system", "power_kw", "energy_kwh", "capital_cost", "net_present_cost", OWNER_COST,
    "within_target_pct", "scenarios",
)  # fmt: skip


def decision(result: StoredResult) -> Iterator[Table]:
    facts, currency, years = result.summary["design"], result.study.currency, arrivals(result.study)
    rows = [
        [
            asset
            + "'s reserve" * key.endswith("reserve_pct")
            + "'s reservoir" * key.endswith("_m3"),
            str(years.get(asset, 1)),
            f"{size:g} of them"
            if key.endswith(".count")
            else f"{figure(size)} {unit_of(key, None)}",
        ]
        for key, size in facts["sizes"].items()
        if size and (asset := key.rpartition(".")[0])
    ]
    if rows:
        caption = "The sizes to buy." if facts["found"] else "The sizes that come closest."
        yield Table(caption, ["asset", "from year", "size"], sorted(rows, key=lambda r: int(r[1])))
    yield frame_table(
        "Checked on scenarios that the search did not see."
        if facts["is_fresh"]
        else "Nothing is random, so these are the search's own scenarios.",
        # By those names, the sizes would be labelled as the sizing rule's.
        result.tables["comparison"]
        .filter(_OF_SYSTEMS)
        .rename(columns={key: f"battery.{key}" for key in ("power_kw", "energy_kwh")}),
        currency,
    )
    if "targets" in result.tables:
        yield _targets(result.tables["targets"], currency)


def alternatives(result: StoredResult) -> Iterator[Table | Chart]:
    if "finalists" in result.tables:
        yield _finalists(result.tables["finalists"], result)
    if "kinds" in result.tables:
        yield _kinds(result.tables["kinds"], result)
    yield from _front(result)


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


def _finalists(table: pd.DataFrame, result: StoredResult) -> Table:
    facts, count = result.summary["design"], table.scenarios.min()
    sizes = [_sizes_in_words(each) for each in table[[*facts["sizes"]]].to_dict("records")]
    words = {"sizes": [each or "nothing" for each in sizes], "fate": table.fate}
    measure = "means" if facts["goal"]["objective"] == "mean" else "those of the dearest scenarios"
    outcome = "That changed" if facts["search"]["order_changed"] else "That did not change"
    return frame_table(
        f"The finalists, priced again on every year of their life. {outcome} the choice. The "
        f"costs are {measure}, after any incentives and tax.{_unlike_the_check(result, count)}",
        pd.DataFrame(words).join(table[["key_years_cost", "every_year_cost"]]),
        result.study.currency,
        len(words),
    )


def _targets(table: pd.DataFrame, currency: str | None) -> Table:
    rows = [
        [
            row.target,
            *map(figure, (row.limit, row.level, row.worst_year)),
            "yes" if row.binds else "no",
            *map(figure, (row.relaxed_limit, row.saving)),
        ]
        for row in table.itertuples()
    ]
    headings = ["target", "limit", "reached", "worst year", "binds", "relaxed to"]
    caption = (
        "Each target in the worst year of the check, and the present cost that relaxing it would "
        "save on the search's scenarios."
    )
    return Table(caption, [*headings, f"saving, {currency or 'currency'}"], rows)


def _kinds(table: pd.DataFrame, result: StoredResult) -> Table:
    figures = ["capital_cost", "net_present_cost", OWNER_COST, "unserved_pct", "renewable_pct"]
    keys = list(result.summary["design"]["sizes"])
    # The sizes share a cell, so that any number of them leaves the table within the page.
    words = {
        "kind": table.kind,
        "sizes": [_sizes_in_words(sizes) for sizes in table[keys].to_dict("records")],
        "meets_the_targets": np.where(table.meets, "yes", "no"),
    }
    return frame_table(
        "The best design of each kind that a short search found, or else its most reliable, on the "
        f"same {table.scenarios[0]} scenarios. Shares are those of the worst year."
        + _unlike_the_check(result, table.scenarios[0]),
        pd.DataFrame(words).join(table.filter(figures)),
        result.study.currency,
        len(words),
    )


def _sizes_in_words(sizes: dict[str, float]) -> str:
    """As in "battery 250 kW, 1,000 kWh; roof 750 kW"."""
    by_asset = collections.defaultdict(list)
    for key, size in sizes.items():
        asset, _, unit = label_of(key, None).rpartition(", ")
        if key.endswith(".bus"):
            if (store := key.split(".")[-2]) in by_asset:
                by_asset[store].append(f"at bus\N{NO-BREAK SPACE}{size:.0f}")
        elif size and key.endswith(".count"):
            by_asset[key.split(".")[-2]].append(f"{size:g}\N{NO-BREAK SPACE}of them")
        elif size:
            by_asset[asset].append(f"{figure(size)}\N{NO-BREAK SPACE}{unit}")
    return "; ".join(f"{asset} {', '.join(parts)}" for asset, parts in by_asset.items())


def _front(result: StoredResult) -> Iterator[Table | Chart]:
    facts, currency = result.summary["design"], result.study.currency
    goal = facts["goal"]
    is_hours = goal["max_unserved_pct"] is None and goal["max_outage_h"] is not None
    column = "outage_h" if is_hours else "unserved_pct"
    front, keys, limit = (
        result.tables["reliability-front"],
        list(facts["sizes"]),
        goal[f"max_{column}"],
    )
    notes = [
        "<br>".join(plain(f"{key} = {point[key]:g}") for key in keys)
        for _, point in front.iterrows()
    ]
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
    zero = f" Zero is drawn at {floor:.2g}." * bool((front[column] == 0).any())
    yield chart(
        "What reliability costs: candidates that no other beats in both, on the same "
        f"{front.scenarios[0]} scenarios. Costs are after any incentives and tax.{zero}",
        [curve, *target, star],
        axis(
            f"{label_of(column, currency)}, at P{goal['in_years_pct']:g} of the scenarios",
            type="log",
            minorloglabels="complete",
            dtick="D2" if losses.max() < 300 * floor else 1,
        ),
        axis(f"present cost without lost load, {currency or 'currency'}"),
        height=340,
    )
    search = facts["search"]
    caption = (
        f"The same candidates. In all, {search['candidates']} were tried, on "
        f"{search['scenarios']:,} scenarios."
        + _unlike_the_check(result, front.scenarios[0], is_on_key_years=True)
    )
    yield frame_table(caption, front[[*keys, "paid_cost", "unserved_pct", "outage_h"]], currency, 0)
