"""A finished run: its answer, the report's sections, any scenario's dispatch, and its files."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from nicegui import ui

from planning.errors import InputError
from planning.execution.build import build
from planning.results import export, folder
from planning.results.report import page
from planning.results.report.operation import dispatch_chart
from planning.results.report.parts import Chart, Report, Section, Table, template
from planning.results.result import load_result
from planning.results.sample_dispatch import drawn_steps, spell_of
from planning.results.stored import StoredResult, write_csv
from planning.study.uncertain import in_scenario
from planning.study.variants import expand, with_size
from planning.ui import widgets
from planning.ui.runs import Run
from planning.ui.widgets import boxed, button, card, notice, row, stack
from planning.ui.workspace import Workspace

_DECISION, _DISPATCH = "The decision", "Any scenario"


class DispatchView:
    def __init__(self, workspace: Workspace, result: StoredResult) -> None:
        self._workspace, self._result = workspace, result
        names, self._count = list(result.summaries), result.summary["scenarios"]
        sample = next(iter(result.sample_dispatches.values()))
        with row():
            self._variant = boxed(ui.select(names, label="Variant", value=names[0]))
            self._variant.visible = len(names) > 1
            label = f"Scenario, 0 to {self._count - 1}"
            self._scenario = boxed(ui.number(label, value=sample["typical"]))
            self._scenario.on("keydown.enter", self._load, [])
            button("Show", self._load, is_main=True)
            ui.label(
                f"The typical one is {sample['typical']}, and the worst {sample['worst']}."
            ).classes("muted")
        self._place = stack()
        ui.timer(0, self._load, once=True)

    def _steps_of(self, name: str, scenario: Any) -> pd.DataFrame:
        if scenario not in range(self._count):
            raise InputError(f"Give a scenario from 0 to {self._count - 1}.")
        variants = expand(self._workspace.confined(self._result.study))
        study = next((variant for variant in variants if variant.name == name), variants[0]).study
        if sizing := self._result.summaries.get(name, {}).get("sizing"):
            study = with_size(study, **sizing["simulated"])
        study = in_scenario(study, int(scenario))
        return drawn_steps(build(study, {}).simulation.first_year.planned(), int(scenario))

    async def _load(self) -> None:
        name, scenario = self._variant.value, self._scenario.value
        found = await widgets.meanwhile(
            self._place, "Running that scenario again", lambda: self._steps_of(name, scenario)
        )
        if found is None:
            return
        with self._place:
            if isinstance(found, InputError):
                widgets.notice("error", self._workspace.shortened(str(found)))
                return
            self._steps = found
            self._plot = widgets.show_chart(self._chart(found))
            self._plot.on("plotly_relayout", lambda event: self._zoomed(event.args))
            with row():
                first = str(found.time.iloc[0].date())
                day = boxed(ui.input("From", value=first)).props("type=date")
                for words, days in (("A day", 1), ("A week", 7), ("A month", 30)):
                    button(words, lambda days=days: self._show_days(day.value or first, days))
                button("All", lambda: self._show(found))

    def _chart(self, steps: pd.DataFrame) -> Any:
        return dispatch_chart("Drag across the chart to zoom in.", spell_of(steps), height=440)

    def _show(self, steps: pd.DataFrame) -> None:
        if len(steps):
            self._plot.update_figure(widgets.drawn(self._chart(steps)))

    def _show_days(self, first: str, days: int) -> None:
        since = self._steps.time.dt.date.astype(str) >= first
        steps = self._steps[since]
        self._show(steps[steps.time < steps.time.min() + pd.Timedelta(days=days)])

    def _zoomed(self, change: dict[str, Any]) -> None:
        if "xaxis.range[0]" in change:
            ends = (pd.Timestamp(change[f"xaxis.range[{k}]"]) for k in range(2))
            self._show(self._steps[self._steps.time.between(*ends)])
        elif change.get("xaxis.autorange"):
            self._show(self._steps)


async def show(workspace: Workspace, run: Run) -> None:
    def read() -> tuple[StoredResult, Report]:
        result = load_result(run.path)
        return result, page.contents(result)

    place = stack()
    found = await widgets.meanwhile(place, "Reading the result", read)
    if found is None:
        return
    with place:
        if isinstance(found, InputError):
            notice("error", workspace.shortened(str(found)))
        else:
            _show(workspace, *found)


def _show(workspace: Workspace, result: StoredResult, report: Report) -> None:
    ui.add_css(template("first_page.css").render())
    with card():
        for paragraph in report.lead:
            with ui.element("div").classes("lead"):
                for sentence in widgets.sentences(paragraph):
                    ui.label(sentence)
        with row():
            report_file = result.path / "report.html"
            button(
                "Download the report",
                lambda: ui.download.file(report_file),
                "download",
                is_main=True,
            )
            status = stack()
            for words, make in (("Workbook", _workbook), ("Distributions", _distributions)):
                button(words, functools.partial(_download, status, make, result), "download")
            button(
                "Every scenario",
                lambda: ui.download.file(result.path / "scenarios.csv"),
                "download",
            ).visible = not result.is_of_many_designs
            ui.label(report.about).classes("muted")
    sections = {section.title: section for section in report.sections}
    with ui.element("div").classes("with-menu"):
        titles = [*sections]
        if not result.is_of_many_designs:
            titles = [_DECISION, *sections]
            titles.insert(titles.index("Assumptions"), _DISPATCH)
        widgets.tabs(titles, titles[0], lambda title: pick(title)).props("vertical")
        panel = card()

    def pick(title: str) -> None:
        with panel.clear():
            widgets.heading(title, 2)
            if title == _DISPATCH:
                DispatchView(workspace, result)
            elif title == _DECISION:
                # Its template has escaped all names, and is in the small type of print.
                ui.html(report.first_page, sanitize=False).style("zoom: 1.2")
            else:
                _show_section(sections[title])

    pick(titles[0])


def _show_section(section: Section) -> None:
    for part in section.parts:
        if isinstance(part, Chart):
            widgets.show_chart(part)
        elif isinstance(part, Table):
            widgets.show_table(part)
        else:
            for note in part:
                notice("warning", note) if section.title.startswith("Warn") else ui.label(note)


def _workbook(result: StoredResult) -> tuple[bytes, str]:
    path = result.path / "results.xlsx"
    if not path.exists():
        with folder.locked(result.path):
            fill = functools.partial(export.write, result, export.formats(["xlsx"]))
            folder.write(result.path, fill, is_whole=False)
    return path.read_bytes(), path.name


def _distributions(result: StoredResult) -> tuple[bytes, str]:
    with tempfile.TemporaryDirectory() as name:
        write_csv(result.distributions, path := Path(name, "distributions.csv"))
        return path.read_bytes(), path.name


async def _download(
    status: ui.element, make: Callable[[StoredResult], tuple[bytes, str]], result: StoredResult
) -> None:
    with status:
        place = stack()  # one each, so that a second download does not replace the first
    found = await widgets.meanwhile(place, "Writing", lambda: make(result))
    if found is not None:
        place.delete()
    if isinstance(found, InputError):
        ui.notify(str(found), type="negative")
    elif found:
        ui.download.content(*found)
