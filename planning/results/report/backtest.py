"""A backtest as a report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from planning.results.phrasing import figure
from planning.results.report import assumptions
from planning.results.report.parts import (
    BLUE,
    RED,
    Section,
    Table,
    axis,
    categories,
    chart,
    numbers,
    rule,
    write_page,
)
from planning.study.schema import Study


def write(
    study: Study,
    table: pd.DataFrame,
    other_years: pd.DataFrame,
    said: list[str],
    warnings: Sequence[str],
    path: Path,
) -> None:
    """`said` is what was run, and then the verdict."""
    rated = table[table.ratio > 0].reset_index(drop=True)
    is_miss = rated.verdict.str.startswith("too")
    traces = [
        {"x": numbers(own.ratio), "y": own.index.tolist(), "mode": "markers", "name": name}
        | {"marker": {"color": colour, "symbol": symbol, "size": 9}}
        for name, own, colour, symbol in (
            ("no miss", rated[~is_miss], BLUE, "circle"),
            ("misses", rated[is_miss], RED, "x"),
        )
    ]
    ratios = chart(
        "Each measure of the synthetic periods, over the record's.",
        traces,
        axis("synthetic / measured", rangemode="tozero"),
        categories((rated.subject + ": " + rated.measure).tolist(), "measure"),
        shapes=[rule("x", 1, "equal")],
        height=100 + 18 * len(rated),
    )
    rows = [
        (
            own.subject,
            own.measure,
            own.verdict,
            figure(own.measured),
            figure(own.synthetic),
            f"{figure(own.low)} to {figure(own.high)}",
        )
        for own in table.itertuples()
    ]
    headings = "of", "measure", "verdict", "measured", "synthetic", "5 to 95 %"
    sections = [
        Section("Measured and synthetic", [ratios, Table("The figures.", headings, rows, 3)]),
        Section(
            "From one year to the others", [other_years_table(other_years)] * (len(other_years) > 0)
        ),
        Section(f"Warnings ({len(warnings)})", [[*warnings]] if warnings else []),
        Section("Assumptions", [*assumptions.inputs(study)]),
    ]
    write_page(path, f"Backtest of {study.name}", said[0], said[:0:-1], sections)


def other_years_table(summary: pd.DataFrame) -> Table:
    rows = [
        [
            row.subject,
            row.measure,
            f"{row.held_pct:.0f} ({row.own_held_pct:.0f})",
            f"{row.least:.2f}, {row.median:.2f}, {row.most:.2f}" if row.most >= 0 else "",
            f"{row.loss:.3f} ({row.own_loss:.3f})",
            f"{row.covers_pct:.0f}",
        ]
        for row in summary.itertuples()
    ]
    return Table(
        "Sizes from a model of one year, and in brackets those of that year itself. The ratio is "
        "to the whole record's size: least, median, most.",
        ["of", "measure", "other years held, %", "ratio", "loss", "in the record interval, %"],
        rows,
        2,
    )
