"""Side by side: variants, inputs, published figures, and measured series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from planning.results import accounts, statistics
from planning.results.columns import label_of, with_those_of_controllers
from planning.results.phrasing import figure
from planning.results.report.parts import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    Chart,
    Table,
    axis,
    categories,
    chart,
    error_bars,
    line,
    numbers,
    plain,
    rule,
)
from planning.results.sample_dispatch import PERCENTILES
from planning.results.stored import StoredResult

_OF_VARIANTS = (
    "power_kw", "capacity_ah", "energy_kwh", "net_present_cost", "operating_cost", "co2_kg",
    "outage_h", "unserved_kwh", "diesel_on_h", "import_kwh",
)  # fmt: skip
_MOST_COLUMNS, _MOST_ROWS, _MOST_BARS = 6, 200, 30


def frame_table(caption: str, frame: pd.DataFrame, currency: str | None, texts: int = 1) -> Table:
    if len(frame) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(frame):,}; the CSV files have all."
    rows = [list(map(figure, row)) for row in frame[:_MOST_ROWS].itertuples(index=False)]
    return Table(caption, [label_of(column, currency) for column in frame], rows, texts)


def variants(result: StoredResult) -> Iterator[Table | Chart]:
    table, study = result.variants, result.study
    wanted = dict.fromkeys([*study.rank_by, *with_those_of_controllers(_OF_VARIANTS)])
    shown = [column for column in wanted if column in table and table[column].any()][:_MOST_COLUMNS]
    caption = (
        "Means" + "; sizes are at the covering percentile" * ("power_kw" in table) + "."
        if study.scenarios > 1
        else "Totals over the period."
    )
    caption += " The best is first." * bool(study.rank_by)
    # The first's measure, for the variants that have it.
    statistic, column = result.summaries[table.variant[0]]["answer"]["headline"]["name"].split()
    if study.rank_by and shown and shown[0] == study.rank_by[0]:
        statistic, column = statistic if column == shown[0] else "mean", shown[0]
    names = table.variant[table[column].notna()][:_MOST_BARS].tolist()
    found = [result.summaries[name] for name in names]
    each = [
        own["distributions"][column]["mean"]
        if statistic == "mean"
        else own["answer"].get(column, own["distributions"][column]["mean"])
        for own in found
    ]
    value, low, high = (
        np.array([own[key] for own in each], float) for key in ("value", "low", "high")
    )
    bars: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(names))),
        "x": numbers(value),
        "name": "",
    }
    bars |= {"marker": {"color": BLUE}, "error_x": error_bars(value, low, high)}
    if value.any():
        yield chart(
            f"{'Each variant' if len(names) == len(table) else f'The first {len(names)} variants'}"
            + ", with 95 % intervals" * (study.scenarios > 1)
            + ".",
            [bars],
            axis(label_of(column, study.currency)),
            categories(names, "variant"),
            height=80 + 22 * max(len(names), 3),
        )
    if "co2_kg" in shown:
        left_out = [result.summaries[name].get("co2_left_out", []) for name in table.variant]
        table = table.assign(co2_kg=list(map(accounts.co2_cell, table.co2_kg, left_out)))
    yield frame_table(caption, table[["variant", *shown]], study.currency)
    columns = statistics.network_and_heat(table)
    for topic, is_heat in (("The network", False), ("Heat", True)):
        if own := [column for column in columns if ("heat" in column) == is_heat]:
            yield frame_table(f"{topic}, by variant.", table[["variant", *own]], study.currency)


def published(result: StoredResult) -> Iterator[Table | Chart]:
    table, currency, rows = result.variants, result.study.currency, []
    given = [name.removeprefix("published_") for name in table if name.startswith("published_")]
    for _, own in table.iterrows():
        for column in given:
            ours, theirs = own.get(column, np.nan), own[f"published_{column}"]
            gap = f"{100 * (ours / theirs - 1):+z.1f} %" if theirs and np.isfinite(ours) else ""
            rows += [(own.variant, label_of(column, currency), ours, theirs, gap)] * bool(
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
        label = label_of(column, currency)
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
        axis(label_of("co2_kg", currency)),
        axis(label_of("operating_cost", currency)),
    )


def sensitivity(table: pd.DataFrame, currency: str | None) -> Chart:
    first, table = table.iloc[0], table[:_MOST_BARS]
    statistic, column = first.result.split()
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
        f"What moves the answer: each input changed in turn, on the same {first.scenarios} "
        "scenarios.",
        traces,
        axis(f"{statistic.replace('p', 'P')} {label_of(column, currency)}"),
        categories(table.input.tolist(), "input"),
        shapes=[rule("x", float(first.base), "as given", BLACK, "solid")],
        height=100 + 26 * max(len(table), 3),
    )


def records(series: list[dict[str, Any]]) -> Iterator[Chart]:
    for own in series:
        label, minutes = label_of(own["quantity"], None), own["step_minutes"]
        hours = ((np.arange(1440 // minutes) + 0.5) * minutes / 60).tolist()
        quantity, _, unit = label.rpartition(", ")
        views = [
            ("day", hours, "hour of the day", f"mean, {unit}"),
            ("levels", PERCENTILES, "percentile", f"level, {unit}"),
            ("ramps", PERCENTILES, "percentile", f"change in {minutes} min, {unit}"),
        ]
        traces, axes = [], {}
        for k, (view, x, x_title, y_title) in enumerate(views, 1):
            place: dict[str, Any] = {"xaxis": f"x{k}", "yaxis": f"y{k}", "showlegend": k == 1}
            traces.append(line(x, own["measured"][view], "measured", BLACK, **place))
            traces.append(line(x, own["synthetic"][view], "synthetic", ORANGE, "dash", **place))
            domain = [0.37 * (k - 1), 0.37 * (k - 1) + 0.26]
            axes[f"xaxis{k}"] = axis(
                x_title, domain=domain, anchor=f"y{k}", dtick=6 if k == 1 else 25
            )
            axes[f"yaxis{k}"] = axis(y_title, anchor=f"x{k}")
        yield chart(
            f"{own['table']}, {quantity}: the mean day, the levels and the ramps.",
            traces,
            axes.pop("xaxis1"),
            axes.pop("yaxis1"),
            height=250,
            **axes,
        )
