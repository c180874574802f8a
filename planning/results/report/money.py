"""The report's money: the bill by month and charge, the returns, the cash flow and the years."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from planning.assessment.money import OPERATING
from planning.results.accounts import CHARGES, by_charge, co2_cell
from planning.results.phrasing import exact, figure, rounded
from planning.results.report.first_page.purchases import shopping
from planning.results.report.first_page.rounding import apportion, step_of
from planning.results.report.parts import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Chart,
    Table,
    axis,
    band,
    chart,
    line,
    numbers,
    rule,
)
from planning.results.report.subject import Subject
from planning.results.report.words import baseline_supply, column_title, component_title, heading
from planning.results.sample import Sample
from planning.study.schema import Study

_OF_COMPONENTS = {
    "capital_cost": "purchase",
    "replacement_cost": "replacements",
    "maintenance_cost": "maintenance",
    "running_cost": "running",
    "salvage_value": "salvage",
}
_COLOURS = BLUE, GREEN, ORANGE, RED, GREY, PURPLE
_MOST_MONTHS = 24

_COSTS = {
    "capital": (["capital_cost"], BLUE),
    "replacements": (["replacement_cost"], SKY),
    "maintenance": (["maintenance_cost"], GREY),
    "fuel": (["fuel_cost"], ORANGE),
    "tariff": (["tariff_cost"], PURPLE),
    "other": (["other_running_cost", "stored_energy_cost", "lost_load_cost"], RED),
}
# Each column of the cash flow's table: the lines that come in, and those that go out.
_CASH = {
    "capital": ([], ["capital_cost"]),
    "replacements": ([], ["replacement_cost"]),
    "running and O&M": ([], [*OPERATING]),
    "lost load": ([], ["lost_load_cost"]),
    "salvage": (["salvage_value"], []),
    "baseline's cost avoided": (["baseline_total_cost"], []),
    "revenue": (["revenue"], ["baseline_revenue"]),
    "grants": (["grant"], ["baseline_grant"]),
    "tax credits": (["tax_credit"], ["baseline_tax_credit"]),
    "income tax": (["baseline_income_tax"], ["income_tax"]),
}


def bill_section(
    after: pd.DataFrame, before: pd.DataFrame | None, currency: str | None, *, is_of_a_life: bool
) -> Iterator[Table | Chart]:
    """`before` is the baseline's."""
    tables = ({} if before is None else {"before": before}) | {"after": after}
    totals = _adding_up(by_charge(after, before))
    year = " of year 1" * is_of_a_life
    against = ", before (the baseline) and after" * (before is not None)
    rows = [[charge, *map(exact, row)] for charge, row in totals.iterrows()]
    yield Table(
        f"The mean bill{year}{against}{_in(currency)}.",
        ["charge", *totals],
        rows,
        totals=[len(rows) - 1],
    )
    months = {
        name: table.groupby("month").sum(numeric_only=True)[:_MOST_MONTHS]
        for name, table in tables.items()
    }
    if len(months["after"]) < 2:
        return
    both = pd.concat(months).swaplevel().sort_index(level=0, sort_remaining=False, kind="stable")
    places: Any = [list(level) for level in zip(*both.index, strict=True)]
    bars = [
        {
            "type": "bar",
            "x": places if before is not None else places[0],
            "y": numbers(-both[column] if column == "export_income" else both[column]),
            "name": label,
            "marker": {"color": colour},
        }
        for (column, label), colour in zip(CHARGES.items(), _COLOURS, strict=True)
        if both[column].any()
    ]
    kind = "multicategory" if before is not None else "category"
    yield chart(
        f"The bill of each month{year}, by charge{against}.",
        bars,
        axis("month", type=kind, tickangle=-90, tickfont={"size": 10}),
        axis(heading("charge", currency)),
        barmode="relative",
        height=330,
    )
    columns = {"peak_kw": ("peak", "kW"), "total_cost": ("bill", currency)}
    shown = {
        heading(words + f" {name}" * (before is not None), unit): table[column]
        for column, (words, unit) in columns.items()
        for name, table in months.items()
    }
    rows = [[month, *map(figure, row)] for month, row in pd.DataFrame(shown).iterrows()]
    yield Table("The mean peak and bill of each month.", ["month", *shown], rows)


def _adding_up(bills: pd.DataFrame) -> pd.DataFrame:
    """Rounded, with each total and saving that of the figures as they are printed."""
    charges = bills.drop(index="total", columns="saving", errors="ignore")
    step = min(1.0, step_of(np.abs(charges.to_numpy()).max(initial=0.0), 3))
    shown = pd.DataFrame(
        {name: apportion([*charges[name]], step) for name in charges}, charges.index
    )
    shown.loc["total"] = shown.sum()
    return (
        shown.assign(saving=shown.before - shown.after).round(9) + 0.0
        if "before" in shown
        else shown
    )


def _in(currency: str | None) -> str:
    return f", in {currency}" if currency else ""


def purchases_table(subject: Subject) -> Iterator[Table]:
    """Only if the first page has had to shorten it."""
    whole = shopping(subject, is_whole=True).lines
    if whole != shopping(subject).lines:
        yield Table(
            f"What to buy, in full{_in(subject.study.currency)}.",
            ["item", "quantity", "unit price", "price"],
            [line[:4] for line in whole],
            totals=[k for k, line in enumerate(whole) if line.is_total],
        )


def components_table(table: pd.DataFrame, study: Study) -> Table:
    amounts = table.filter(_OF_COMPONENTS).rename(columns=_OF_COMPONENTS)
    amounts["salvage"] *= -1
    amounts[:] = np.reshape(apportion(amounts.to_numpy().ravel().tolist()), amounts.shape)
    amounts = amounts.loc[:, amounts.any()]
    amounts = amounts.assign(total=amounts.sum(axis=1))
    rows = [
        [component_title(study, key), *(figure(amount) if amount else "" for amount in row)]
        for key, row in zip(table.component, amounts.to_numpy(), strict=True)
        if row.any()
    ]
    rows.append(["Net present cost", *map(figure, amounts.sum())])
    caption = f"The cost of each component, as present values{_in(study.currency)}."
    return Table(caption, ["component", *amounts], rows, totals=[len(rows) - 1])


def returns_table(table: pd.DataFrame, sample: Sample, currency: str | None) -> Table:
    def cell(value: float, measure: str) -> str:
        return rounded(value) if figure(value) else "never" if "payback" in measure else "none"

    shown = ["p50", "p90"] if sample.has_intervals else ["p50"]
    rows = [
        [column_title(row.measure, currency), *(cell(row[name], row.measure) for name in shown)]
        for _, row in table.iterrows()
    ]
    if not sample.has_intervals:
        value = "in the middle scenario" if sample.varies else "value"
        return Table("What it costs and returns.", ["measure", value], rows)
    caption = (
        f"What it costs and returns. Half of the {sample.distinct:,} scenarios do at least as "
        "well as P50, and nine in ten as P90."
    )
    return Table(caption, ["measure", "P50, typical", "P90, cautious"], rows)


def baseline_table(summary: dict[str, Any], study: Study) -> Table:
    def cell(name: str, mean: dict[str, Any], system: dict[str, Any]) -> str:
        left_out = system.get("co2_left_out", summary.get("co2_left_out", []))
        return co2_cell(mean["value"], left_out) if name == "co2_kg" else figure(mean["value"])

    facts, distributions = summary["baseline"], summary["distributions"]
    rows = [
        [
            column_title(name, study.currency),
            cell(name, distributions[name]["mean"], summary),
            cell(name, mean, facts),
        ]
        for name, mean in facts["means"].items()
        if name in distributions
    ]
    caption = f"Means, beside those of the baseline. Its supply: {baseline_supply(study, facts)}."
    return Table(caption, ["result", "this system", "the baseline"], rows)


def cash_flow(
    table: pd.DataFrame, currency: str | None, *, has_spread: bool = True
) -> Iterator[Chart | Table]:
    years = table.year.tolist()
    amounts = {name: (table[lines].sum(axis=1), c) for name, (lines, c) in _COSTS.items()}
    bars = [
        {"type": "bar", "x": years, "y": numbers(values), "name": name, "marker": {"color": colour}}
        for name, (values, colour) in (amounts | {"salvage": (-table.salvage_value, GREEN)}).items()
        if values.abs().max() > 1e-3 * table.total_cost.abs().max()
    ]
    if "baseline_total_cost" in table:
        bars.append(line(years, table.baseline_total_cost, "the baseline's total", BLACK, "dash"))
    caption = "The mean cost of each year, in real terms."
    yield chart(caption, bars, axis("year"), axis(heading("cost", currency)), barmode="relative")
    if "cumulative_cash_flow" in table:
        spread = table.cumulative_cash_flow_p10, table.cumulative_cash_flow_p90
        yield chart(
            "The cash flow so far, against "
            + ("the baseline." if "baseline_total_cost" in table else "having no project."),
            [
                *(band(years, *spread, "8 in 10 scenarios") if has_spread else ()),
                line(years, table.cumulative_cash_flow, "mean", BLUE),
            ],
            axis("year"),
            axis(heading("cumulative cash flow", currency)),
        )
    yield from _cash_tables(table, currency)


def _cash_tables(table: pd.DataFrame, currency: str | None) -> Iterator[Table]:
    """Each row adds up."""
    flows = pd.DataFrame(
        {
            words: table.filter(gains).sum(axis=1) - table.filter(costs).sum(axis=1)
            for words, (gains, costs) in _CASH.items()
        }
    )
    if "net_cash_flow" in table and "baseline_total_cost" not in table:
        del flows["lost load"]  # which counts only against a baseline
    flows = flows.loc[:, flows.abs().max() >= 0.5]
    total = table.get("net_cash_flow", flows.sum(axis=1))
    against = " Revenue, incentives and tax are net of the baseline's." * bool(
        len(table.filter(regex="^baseline_(?!total_cost)").columns)
    )
    later = " What is bought for a later year is paid at the end of the year before."
    yield _whole_sums(
        f"The mean cash flow in real terms{_in(currency)}, with what goes out below zero.{against}"
        + later * bool(table.capital_cost[1:].any()),
        table.year,
        flows.assign(**{"net cash flow": total}),
    )
    if "loan" in table:
        loan = {"net cash flow": total, "loan": table.loan, "loan payment": -table.loan_payment}
        # By difference, since a result of an earlier release has no line for it.
        tax_saved = table.equity_cash_flow - sum(loan.values())
        loan |= {"tax saved on interest": tax_saved} if "income_tax" in table else {}
        loan |= {"equity cash flow": table.equity_cash_flow, "debt cover": table.debt_cover}
        yield _whole_sums("The same, with the loan.", table.year, pd.DataFrame(loan))


def _whole_sums(caption: str, years: pd.Series, amounts: pd.DataFrame) -> Table:
    shown = amounts.round({name: 0 for name in amounts if name != "debt cover"})
    rows = [
        [str(year), *map(figure, row)] for year, row in zip(years, shown.to_numpy(), strict=True)
    ]
    return Table(caption, ["year", *amounts], rows, 0)


def year_charts(
    table: pd.DataFrame, limits: dict[str, float | None], *, has_spread: bool
) -> Iterator[Chart]:
    """`limits` are a design's targets, by column."""
    at = table.year.tolist()
    for column in ("unserved_pct", "renewable_pct"):
        if table[column].max() < 1e-3:
            continue
        spread = band(at, table[f"{column}_p5"], table[f"{column}_p95"], "9 in 10 scenarios")
        label, limit = column_title(column, None), limits.get(column)
        yield chart(
            f"Year by year: {label.rpartition(',')[0]}.",
            [*spread * has_spread, line(at, table[column], "mean", BLUE)],
            axis("year"),
            axis(label, rangemode="tozero"),
            shapes=[] if limit is None else [rule("y", limit, "target", RED)],
            height=220,
        )
    if "battery_capacity_kwh" in table and table.battery_capacity_kwh.nunique() > 1:
        yield chart(
            "Year by year: the battery's mean capacity, as it fades and is replaced or added to.",
            [line(at, table.battery_capacity_kwh, "", GREEN, shape="hv")],
            axis("year"),
            axis(column_title("battery_capacity_kwh", None), rangemode="tozero"),
            height=220,
        )
