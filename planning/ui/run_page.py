"""The page of one run: its progress and distribution while it lasts, and then its result."""

from pathlib import Path

import pandas as pd
from nicegui import run as threads
from nicegui import ui

from planning.execution.checkpoint import blocks_after
from planning.results import folder
from planning.results.columns import label_of
from planning.results.report.parts import BLUE, Chart, axis, chart, numbers
from planning.results.statistics import Headline, risk_columns
from planning.ui import result_view, runs
from planning.ui.widgets import (
    address,
    button,
    card,
    drawn,
    heading,
    notice,
    row,
    show_chart,
    stack,
    without_flags,
)
from planning.ui.workspace import Workspace, title_of

_KEPT = (
    "power_kw",
    "energy_kwh",
    "least_power_kw",
    "net_present_cost",
    "operating_cost",
    *risk_columns(),
)

_LOOK_EVERY_S = 0.7
_PREPARING = "Preparing: reading the files, fitting the weather and, the first time, compiling."


class Live:
    def __init__(self, run_folder: Path, is_design: bool) -> None:
        self._path, self._is_design, self._read = run_folder / folder.UNFINISHED, is_design, 0
        self._rows: dict[str, list[pd.DataFrame]] = {}  # by system, in the order that they came

    def update(self) -> Chart | None:
        """None if nothing is new."""
        blocks, self._read = blocks_after(self._path, self._read)
        for system, block in blocks:
            names = [name for name in (*_KEPT, "capital_cost") if name in block.columns]
            self._rows.setdefault(system, []).append(
                pd.DataFrame(block.under(names), columns=names)
            )
        if not blocks:
            return None
        return self._candidates() if self._is_design else self._distribution()

    def _distribution(self) -> Chart:
        rows = pd.concat(next(iter(self._rows.values())))
        column = Headline.of(rows, 95).column
        bars = {"type": "histogram", "x": numbers(rows[column]), "marker": {"color": BLUE}}
        x, y = axis(label_of(column, None).removesuffix(", currency")), axis("scenarios")
        return chart(
            f"The distribution so far, of {len(rows):,} scenarios.", [bars], x, y, bargap=0.04
        )

    def _candidates(self) -> Chart:
        each = [pd.concat(parts) for parts in self._rows.values()]
        each = [rows for rows in each if "net_present_cost" in rows]
        dots = {
            "x": numbers(rows.capital_cost.mean() for rows in each),
            "y": numbers(rows.net_present_cost.mean() for rows in each),
            "mode": "markers",
            "marker": {
                "color": BLUE,
                "opacity": 0.6,
                "size": [5 + len(r) ** 0.5 / 2 for r in each],
            },
        }
        caption = f"The {len(each):,} systems tried so far. Larger dots have had more scenarios."
        return chart(caption, [dots], axis("capital"), axis("net present cost"))


def show(workspace: Workspace, study: Path, name: str) -> None:
    _RunPage(workspace, study, runs.find(workspace, study, name))


class _RunPage:
    _words: ui.label
    _bar: ui.linear_progress
    _chart: ui.element
    _caption: ui.label
    _plot: ui.plotly | None

    def __init__(self, workspace: Workspace, study: Path, run: runs.Run) -> None:
        self._workspace, self._run, self._shown = workspace, run, ""
        with row():
            heading(f"{title_of(study)}: {run.path.name}", about=f"Started {run.when}")
            self._state = ui.label().props("role=status")
            back = address(workspace, "study", study)
            button("Back to the study", lambda: ui.navigate.to(back), "arrow_back")
        self._body = stack()
        self._timer = ui.timer(_LOOK_EVERY_S, self._look)

    async def _look(self) -> None:
        if (state := self._run.state) != self._shown:
            self._shown, self._state.text = state, state
            self._state.classes(replace=f"state {state}")
            with self._body.clear():
                if state == "finished":
                    self._timer.deactivate()
                    return await result_view.show(self._workspace, self._run)
                self._show_unfinished(state)
        progress = self._run.progress
        done, total = progress.get("done", 0), progress.get("total")
        if state == "running" and not (self._run.path / runs.CANCEL).exists():
            so_far = " so far planned" * (self._run.job.get("command") == "design")
            self._words.text = f"{done:,} of {total:,} scenarios{so_far}." if total else _PREPARING
            self._bar.props["indeterminate"] = not total
            self._bar.value = done / (total or 1)
        if (chart := await threads.io_bound(self._live.update)) and not self._chart.is_deleted:
            if self._plot:
                self._plot.update_figure(drawn(chart))
                self._caption.text = chart.caption
            else:
                with self._chart:
                    self._caption = ui.label(chart.caption).classes("muted")
                    self._plot = show_chart(chart._replace(caption=""))

    def _show_unfinished(self, state: str) -> None:
        self._live = Live(self._run.path, self._run.job.get("command") == "design")
        self._plot = None
        with card():
            if error := self._run.progress.get("error") if state == "failed" else None:
                notice("error", without_flags(error))
            with row():
                self._words = ui.label().classes("grow")
                if state == "running":
                    button("Cancel", self._cancel, "stop")
                else:
                    self._words.text = (
                        "Mend the study, and start a new run."
                        if error
                        else "It is stopped, and what it had done is kept."
                    )
                    resume = "Try again" if error else "Resume"
                    button(
                        resume,
                        lambda: self._run.go(self._workspace),
                        "play_arrow",
                        is_main=not error,
                    )
            if state == "running":
                self._bar = ui.linear_progress(show_value=False, size="8px").props("rounded")
                ui.label("You may close this tab. The run goes on.").classes("muted")
            self._chart = stack()

    def _cancel(self) -> None:
        self._run.cancel()
        self._words.text = "Stopping."
