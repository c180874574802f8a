"""Runs side by side: their figures, their distributions, and what differed between them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from nicegui import ui

from planning.errors import InputError
from planning.results.accounts import co2_cell
from planning.results.columns import label_of
from planning.results.phrasing import figure
from planning.results.report.parts import (
    BLUE,
    DASHES,
    GREEN,
    ORANGE,
    RED,
    Chart,
    Table,
    axis,
    chart,
    line,
)
from planning.results.result import load_result
from planning.results.stored import StoredResult
from planning.study import overrides
from planning.ui import runs, widgets
from planning.ui.draft import as_text
from planning.ui.widgets import card, heading, stack
from planning.ui.workspace import Workspace, title_of

_FIGURES = (
    "power_kw", "energy_kwh", "net_present_cost", "owner_present_cost", "capital_cost",
    "levelised_cost_per_kwh",
    "net_present_value", "irr_pct", "operating_cost", "renewable_pct", "unserved_pct", "outage_h",
    "fuel_kwh", "co2_kg", "curtailed_kwh", "violation_h",
)  # fmt: skip
_MOST = 4


def show(workspace: Workspace) -> None:
    heading("Compare runs", about=f"Tick two to {_MOST} finished runs, of any studies.")
    finished = {
        f"{title_of(study)}: {run.path.name}": (study, run.path.name)
        for study in workspace.studies()
        for run in runs.runs_of(workspace, study)
        if run.state == "finished"
    }

    def read(names: list[str]) -> list[Table | Chart]:
        paths = {name: runs.find(workspace, *finished[name]).path for name in names}
        return list(parts({name: load_result(path) for name, path in paths.items()}))

    async def compare() -> None:
        names = [name for name, box in boxes.items() if box.value][:_MOST]
        if len(names) < 2:
            place.clear()
            return
        found = await widgets.meanwhile(place, "Reading the results", lambda: read(names))
        with place, card():
            if isinstance(found, InputError):
                widgets.notice("error", workspace.shortened(str(found)))
            for part in found if isinstance(found, list) else ():
                widgets.show_chart(part) if isinstance(part, Chart) else widgets.show_table(part)

    with card():
        if len(finished) < 2:
            return widgets.empty("compare_arrows", "This needs two finished runs.")
        with widgets.row():
            boxes = {
                name: ui.checkbox(name, value=k < 2, on_change=compare)
                for k, name in enumerate(finished)
            }
    place = stack()
    ui.timer(0, compare, once=True)


def parts(results: dict[str, StoredResult]) -> Iterator[Table | Chart]:
    """Of a study with variants, the first stands for it."""
    for name in (name for name, result in results.items() if result.is_of_many_designs):
        raise InputError(f"{name}: it has many designs, which its own page compares; untick it")
    firsts = [result.variants.iloc[0] for result in results.values()]
    currencies = {result.study.currency for result in results.values()}
    currency = currencies.pop() if len(currencies) == 1 else None
    summaries = [
        result.summaries.get(row.variant, {})
        for result, row in zip(results.values(), firsts, strict=True)
    ]
    cells = {column: [figure(row.get(column)) for row in firsts] for column in _FIGURES}
    cells["co2_kg"] = [
        co2_cell(row.get("co2_kg"), summary.get("co2_left_out", []))
        for row, summary in zip(firsts, summaries, strict=True)
    ]
    rows = [
        [label_of(column, currency), *cells[column]]
        for column in _FIGURES
        if any(row.get(column) for row in firsts)
    ]
    caption = "Means over the scenarios; a battery that is being sized has the size in its answer."
    yield Table(caption, ["", *results], rows)

    keys = [_keys(result) for result in results.values()]
    differing = [
        [key, *(f"{as_text(document.get(key)):.80}" or "not set" for document in keys)]
        for key in dict.fromkeys(itertools.chain(*keys))
        if any(document.get(key) != keys[0].get(key) for document in keys)
    ]
    none = [["Nothing: they ran the same study.", *[""] * len(keys)]]
    yield Table("What differed.", ["key", *results], differing or none, 1 + len(keys))

    column = next(iter(results.values())).summary["answer"]["headline"]["name"].split()[1]
    traces = []
    for (name, result), colour, dash in zip(
        results.items(), (BLUE, ORANGE, GREEN, RED), DASHES, strict=False
    ):
        rows_of = result.scenarios
        if "variant" in rows_of:
            rows_of = rows_of[rows_of.variant == result.variants.variant[0]]
        if column in rows_of:
            shares = np.linspace(0, 100, 101)
            traces.append(
                line(np.nanpercentile(rows_of[column], shares).tolist(), shares, name, colour, dash)
            )
    x, y = axis(label_of(column, currency)), axis("scenarios at or below, %")
    yield chart("The distributions.", traces, x, y, height=340, showlegend=True)


def _keys(result: StoredResult) -> dict[str, Any]:
    """A fitted model has one name in every result, so the files are told apart by their content."""
    found = {".".join(key): value for key, value in overrides.leaves(result.study.essence())}
    files = [
        f"{path.replace(chr(92), '/').rpartition('/')[2]} ({digest[:6]})"
        for path, digest in result.summary.get("input_sha256", {}).items()
        if not path.endswith(".toml") and not path.startswith("case:")
    ]
    return found | {"scenarios": result.study.scenarios, "files": ", ".join(sorted(files))}
