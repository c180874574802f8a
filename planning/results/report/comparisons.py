"""Comparisons: variants, inputs, published figures, and a record against its synthetic years."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planning.results import accounts, statistics
from planning.results.columns import with_those_of_controllers
from planning.results.phrasing import figure
from planning.results.report import assumptions
from planning.results.report.parts import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    Chart,
    Section,
    Table,
    axis,
    categories,
    chart,
    error_bars,
    line,
    numbers,
    plain,
    rule,
    write_page,
)
from planning.results.report.subject import Subject
from planning.results.report.words import (
    asset_title,
    column_title,
    input_title,
    percentile,
    shortened,
    variant_title,
)
from planning.results.sample import Sample
from planning.results.sample_dispatch import PERCENTILES
from planning.results.stored import StoredResult
from planning.study.schema import Study

_OF_VARIANTS = (
    "power_kw", "capacity_ah", "energy_kwh", "net_present_cost", "operating_cost", "co2_kg",
    "outage_h", "unserved_kwh", "diesel_on_h", "import_kwh",
)  # fmt: skip
_MOST_COLUMNS, _MOST_ROWS, _MOST_BARS, _TITLE_LETTERS = 6, 200, 30, 90


def frame_table(caption: str, frame: pd.DataFrame, currency: str | None, texts: int = 1) -> Table:
    if len(frame) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(frame):,}."
    rows = [list(map(figure, row)) for row in frame[:_MOST_ROWS].itertuples(index=False)]
    return Table(caption, [column_title(column, currency) for column in frame], rows, texts)


def _compared(first: Subject) -> tuple[pd.DataFrame, str]:
    """Each variant's main results, and a caption."""
    result, study = first.result, first.result.study
    table = result.variants
    wanted = dict.fromkeys([*study.rank_by, *with_those_of_controllers(_OF_VARIANTS)])
    shown = [column for column in wanted if column in table and table[column].any()][:_MOST_COLUMNS]
    caption = "Totals over the period."
    if first.sample.varies:
        share = first.sample.share(first.study.battery.sizing.scenario_percentile)
        caption = "Means" + f"; each battery is enough {share}" * ("power_kw" in table) + "."
    if "co2_kg" in shown:
        left_out = [result.summaries[name].get("co2_left_out", []) for name in table.variant]
        table = table.assign(co2_kg=list(map(accounts.co2_cell, table.co2_kg, left_out)))
    titles = [variant_title(study, name) for name in table.variant]
    return table[shown].assign(variant=titles)[
        ["variant", *shown]
    ], caption + " The best is first." * bool(study.rank_by)


def leading(first: Subject, count: int) -> Table:
    """For the first page."""
    table, caption = _compared(first)
    caption += f" Later pages have the other {len(table) - count:,}." * (len(table) > count)
    table = table.assign(variant=[shortened(title, _TITLE_LETTERS) for title in table.variant])
    return frame_table(caption, table.iloc[:count, : _MOST_COLUMNS - 1], first.study.currency)


def variants(first: Subject) -> Iterator[Table | Chart]:
    result, (compared, caption) = first.result, _compared(first)
    table, study, shown = result.variants, result.study, [*compared][1:]
    has_intervals = (
        any(part["is_random"] for part in result.summaries.values()) and study.scenarios > 1
    )
    # The first's measure, for the variants that have it.
    statistic, column = result.summaries[table.variant[0]]["answer"]["headline"]["name"].split()
    if study.rank_by and shown and shown[0] == study.rank_by[0]:
        statistic, column = statistic if column == shown[0] else "mean", shown[0]
    names = table.variant[table[column].notna()][:_MOST_BARS].tolist()
    found = [result.summaries[name] for name in names]
    each = [
        entry["distributions"][column]["mean"]
        if statistic == "mean"
        else entry["answer"].get(column, entry["distributions"][column]["mean"])
        for entry in found
    ]
    value, low, high = (
        np.array([entry[key] for entry in each], float) for key in ("value", "low", "high")
    )
    bars: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(names))),
        "x": numbers(value),
        "name": "",
    }
    bars |= {"marker": {"color": BLUE}}
    bars |= {"error_x": error_bars(value, low, high)} if has_intervals else {}
    if value.any():
        yield chart(
            f"{'Each variant' if len(names) == len(table) else f'The first {len(names)} variants'}"
            + ", with 95 % intervals" * has_intervals
            + ".",
            [bars],
            axis(column_title(column, study.currency)),
            categories([variant_title(study, name) for name in names], "variant"),
            height=60 + 26 * max(len(names), 3),
        )
    yield frame_table(caption, compared, study.currency)
    table = table.assign(variant=compared.variant)
    columns = statistics.network_and_heat(table)
    for topic, is_heat in (("The network", False), ("Heat", True)):
        if group := [column for column in columns if ("heat" in column) == is_heat]:
            yield frame_table(f"{topic}, by variant.", table[["variant", *group]], study.currency)


def published(result: StoredResult) -> Iterator[Table | Chart]:
    table, currency, rows = result.variants, result.study.currency, []
    table = table.assign(variant=[variant_title(result.study, name) for name in table.variant])
    given = [name.removeprefix("published_") for name in table if name.startswith("published_")]
    for _, row in table.iterrows():
        for column in given:
            ours, theirs = row.get(column, np.nan), row[f"published_{column}"]
            gap = f"{100 * (ours / theirs - 1):+z.1f} %" if theirs and np.isfinite(ours) else ""
            rows += [(row.variant, column_title(column, currency), ours, theirs, gap)] * bool(
                np.isfinite(theirs)
            )
    many = [c for c in given if c in table and table[f"published_{c}"].count() > _MOST_BARS]
    for column in many:
        top = float(table[[column, f"published_{column}"]].max().max())
        dots: dict[str, Any] = {
            "x": numbers(table[f"published_{column}"]),
            "y": numbers(table[column]),
            "mode": "markers",
        }
        dots |= {
            "marker": {"color": BLUE},
            "hovertext": list(map(plain, table.variant)),
            "name": "a variant",
        }
        label = column_title(column, currency)
        yield chart(
            "Computed against published.",
            [line([0, top], [0, top], "equal", GREY, "dash"), dots],
            axis(f"published {label}"),
            axis(f"computed {label}"),
        )
    if rows:
        frame = pd.DataFrame(
            rows, columns=["variant", "result", "computed", "published", "difference"]
        )
        yield frame_table(
            "The published figures are those that the study file gives.", frame, currency, 2
        )


def co2_front(table: pd.DataFrame, currency: str | None) -> Chart:
    curve = line(numbers(table.co2_kg), table.operating_cost, "", BLUE) | {"mode": "lines+markers"}
    return chart(
        "What cutting CO₂ costs: the least cost under each limit.",
        [curve],
        axis(column_title("co2_kg", currency)),
        axis(column_title("operating_cost", currency)),
    )


def sensitivity(table: pd.DataFrame, study: Study, sample: Sample) -> Chart:
    first, table = table.iloc[0], table[:_MOST_BARS]
    statistic, column = first.result.split()
    which = statistic if statistic == "mean" else percentile(float(statistic[1:]))
    traces = [
        {"type": "bar", "orientation": "h", "y": list(range(len(table))), "base": float(first.base)}
        | {
            "x": numbers(table[side] - first.base),
            "name": f"{first.change_pct:g} % {side}",
            "marker": {"color": colour},
        }
        for side, colour in (("lower", BLUE), ("higher", ORANGE))
    ]
    return chart(
        "What moves the answer: each input changed in turn"
        + f", on the same {first.scenarios} scenarios" * sample.varies
        + ".",
        traces,
        axis(column_title(column, study.currency) + f" ({which})" * sample.has_intervals),
        categories([input_title(study, name) for name in table.input], "input"),
        shapes=[rule("x", float(first.base), "as given", BLACK, "solid")],
        height=100 + 26 * max(len(table), 3),
    )


def records(series: list[dict[str, Any]], study: Study) -> Iterator[Chart]:
    for record in series:
        label, minutes = column_title(record["quantity"], None), record["step_minutes"]
        hours = ((np.arange(1440 // minutes) + 0.5) * minutes / 60).tolist()
        quantity, _, unit = label.rpartition(", ")
        views = [
            ("day", hours, "hour of the day", f"mean, {unit}"),
            ("levels", PERCENTILES, "% of the time below", f"level, {unit}"),
            ("ramps", PERCENTILES, "% of the time below", f"change in {minutes} min, {unit}"),
        ]
        key = ".".join(record["table"].split(".")[:2])
        source = "Weather" if key == "weather" else asset_title(study, key)
        traces, axes = [], {}
        for k, (view, x, x_title, y_title) in enumerate(views, 1):
            place: dict[str, Any] = {"xaxis": f"x{k}", "yaxis": f"y{k}", "showlegend": k == 1}
            traces.append(line(x, record["measured"][view], "measured", BLACK, **place))
            traces.append(line(x, record["synthetic"][view], "synthetic", ORANGE, "dash", **place))
            domain = [0.37 * (k - 1), 0.37 * (k - 1) + 0.26]
            axes[f"xaxis{k}"] = axis(
                x_title, domain=domain, anchor=f"y{k}", dtick=6 if k == 1 else 25
            )
            axes[f"yaxis{k}"] = axis(y_title, anchor=f"x{k}")
        yield chart(
            f"{source}, {quantity}: the mean day, the levels and the ramps.",
            traces,
            axes.pop("xaxis1"),
            axes.pop("yaxis1"),
            height=210,
            **axes,
        )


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
        {"x": numbers(values.ratio), "y": values.index.tolist(), "mode": "markers", "name": name}
        | {"marker": {"color": colour, "symbol": symbol, "size": 9}}
        for name, values, colour, symbol in (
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
            row.subject,
            row.measure,
            row.verdict,
            figure(row.measured),
            figure(row.synthetic),
            f"{figure(row.low)} to {figure(row.high)}",
        )
        for row in table.itertuples()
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
