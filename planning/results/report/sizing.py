"""The curves of sizing by simulation: power against energy, and size against reliability."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from planning.results.phrasing import figure
from planning.results.report.parts import (
    BLACK,
    BLUE,
    DASHES,
    GREY,
    RED,
    Chart,
    Table,
    axis,
    chart,
    line,
    numbers,
)


def curve(table: pd.DataFrame, facts: dict[str, Any], percent: float) -> Iterator[Chart]:
    if len(table) < 2:
        return
    traces = [line(numbers(table.power_kw), table.energy_kwh, "just meets the target", BLUE)]
    if facts["found"]:
        size, marker = facts["simulated"], {"color": RED, "size": 11, "symbol": "diamond"}
        point = {"x": [size["power_kw"]], "y": [size["energy_kwh"]], "marker": marker}
        traces.append(point | {"mode": "markers", "name": "the answer"})
    yield chart(
        f"Power against energy. Any battery above the line leaves at most "
        f"{facts['max_unserved_pct']:g} % of the load unserved in {percent:g} % of the scenarios.",
        traces,
        axis("power, kW"),
        axis("energy, kWh"),
        showlegend=True,
    )


def reliability(table: pd.DataFrame, percent: float) -> Iterator[Chart | Table]:
    if not table.energy_kwh.any():
        return
    by_share, targets = table.groupby("scenario_percentile"), table.max_unserved_pct.unique()
    places, labels = range(len(targets)), [f"{pct:g}" for pct in targets]
    traces = [
        line(places, own.energy_kwh, f"in {share:g} % of scenarios", *style)
        | {"mode": "lines+markers"}
        for k, (share, own) in enumerate(by_share)
        for style in [
            (BLUE, "solid") if share == percent else ((GREY, BLACK)[k % 2], DASHES[1 + k % 5])
        ]
    ]
    yield chart(
        "Size against reliability.",
        traces,
        axis("unserved at most, % of load", tickvals=[*places], ticktext=labels),
        axis("energy, kWh", rangemode="tozero"),
        showlegend=True,
    )
    cells = table.assign(size=list(map(_cell, table.energy_kwh, table.power_kw)))
    rows = [[f"{pct:g} %", *own["size"]] for pct, own in cells.groupby("max_unserved_pct")]
    yield Table(
        "The same, as kWh / kW, by the share of scenarios. Only the answer itself was run in full.",
        ["unserved at most", *(f"in {share:g} %" for share, _ in by_share)],
        rows,
    )


def _cell(energy_kwh: float, power_kw: float) -> str:
    if pd.isna(energy_kwh):
        return "none can"
    return f"{figure(energy_kwh)} / {figure(power_kw)}" if energy_kwh else "none needed"
