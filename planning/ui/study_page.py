"""The page of one study, with its tabs for files, design, runs and text."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from nicegui import ui

from planning.assets.files import listed
from planning.results.columns import words_and_unit
from planning.system.models import expanded
from planning.ui import runs
from planning.ui.draft import Draft
from planning.ui.file_card import WANTED, FileCard, as_flags, as_keys
from planning.ui.forms import FORMS, Change, Form, fields_of
from planning.ui.system_tab import SystemTab
from planning.ui.widgets import (
    address,
    button,
    card,
    empty,
    heading,
    notice,
    row,
    sentences,
    stack,
    tabs,
)
from planning.ui.workspace import Workspace, title_of

_TITLES = {"load": "Meter export", "heat_load": "Heat meter", "tie": "Tariff"}

_SPAN = {"min": "From", "max": "To", "step": "In steps of"}
_ABOUT_SIZES = (
    "With none ticked, every asset that has a capital cost is searched, over ranges that are found "
    "for you. Tick some to search only those, over your own ranges."
)
_LOOK_EVERY_S = 3.0


class FilesTab:
    def __init__(self, draft: Draft, change: Change) -> None:
        self._draft, self._change = draft, change
        if draft.problems:
            notice("info", "The files that the study has are shown once it is valid.")
        with ui.element("div").classes("halves"):
            for table, title in self._tables():
                kind, accepted = table.partition(".")[0], functools.partial(self._accept, table)
                card = FileCard(draft.workspace, kind, title, accepted)
                if not draft.problems and (paths := listed(draft.value(_key_of(table)))):
                    card.paths = expanded(paths)
                    card.flags = as_flags(table, draft.value) if kind in WANTED else {}
                    ui.timer(0, functools.partial(card.read, is_new=False), once=True)

    def refresh(self) -> None:
        """Nothing here shows a key."""

    def _tables(self) -> Iterator[tuple[str, str]]:
        yield "weather", "Weather"
        for kind, title in _TITLES.items():
            names = self._draft.value(kind)
            names = names if isinstance(names, dict) and names else ["site"] * (kind == "load")
            yield from ((f"{kind}.{name}", f"{title}: {name}") for name in names)
        yield "network", "Network"

    def _accept(self, table: str, card: FileCard) -> None:
        draft, key = self._draft, _key_of(table)
        changes = as_keys(table, card.flags, draft.value) if card.kind in WANTED else {}
        if expanded(listed(draft.value(key))) != card.paths:
            changes[key] = draft.way_to(card.paths[0])
        self._change(changes)


def _key_of(table: str) -> str:
    return f"{table}.tariff" if table.startswith("tie.") else f"{table}.file"


class DesignTab:
    def __init__(self, draft: Draft, change: Change) -> None:
        self._draft, self._change, self._form = draft, change, Form(draft, change)
        with ui.element("div").classes("halves"):
            with card():
                heading("Sizes to search", 2, _ABOUT_SIZES)
                self._sizes = stack()
            with card():
                heading("Targets", 2, "The cheapest system that meets them all is chosen.")
                self._form.table("design", FORMS["design"].usual.split())
        self._draw()

    def refresh(self) -> None:
        self._form.refresh()
        self._of_sizes.refresh()

    def _searchable(self) -> Iterator[str]:
        for kind in fields_of("design.sizes"):
            names = self._draft.value(kind)
            assets = [f"{kind}.{name}" for name in names] if isinstance(names, dict) else []
            for asset in [kind] if kind == "battery" else assets:
                for name in fields_of(f"design.sizes.{asset}"):
                    is_given = self._draft.value(f"design.sizes.{asset}.{name}")
                    is_usual = name not in ("addition", "reserve_pct", "charge_power_kw", "bus")
                    if is_usual or (is_given and name != "addition"):
                        yield f"{asset}.{name}"
                    elif name == "bus" and self._draft.value("network"):
                        yield f"{asset}.bus"

    def _draw(self) -> None:
        self._of_sizes = Form(self._draft, self._change)
        with self._sizes.clear():
            for key in self._searchable():
                whole, (asset, name) = f"design.sizes.{key}", key.split(".")[-2:]
                words, unit = words_and_unit(name, None)
                given, title = (
                    self._draft.value(whole),
                    f"{asset}: {words}" + f", {unit}" * bool(unit),
                )
                ticked = functools.partial(self._tick, key)
                ui.checkbox(title, value=bool(given), on_change=ticked).props("dense")
                if isinstance(given, dict):
                    with (
                        ui.element("div")
                        .classes("fields")
                        .style("grid-template-columns: repeat(3, 1fr)")
                    ):
                        for end in [*_SPAN][: 2 if name == "bus" else 3]:
                            self._of_sizes.field(f"{whole}.{end}", {}, _SPAN[end])
                elif given:
                    self._of_sizes.field(whole, {}, "Sizes to try")
        self.refresh()

    def _tick(self, key: str, event: Any) -> None:
        now, value = self._draft.value(key), self._draft.value
        if event.value:
            most = 2 * now if isinstance(now, int | float) and now else 100
            span = {"min": 0, "max": most, "step": float(f"{most / 10:.6g}")}
            if key.endswith(".count"):
                span = {"min": 0, "max": max(2 * (now or 1), 4), "step": 1}
            self._change({f"design.sizes.{key}": [now or 0] if key.endswith(".bus") else span})
        else:  # an asset with no size of its own had the largest
            given = value(f"design.sizes.{key}")
            size = given.get("max") if isinstance(given, dict) else given[-1]
            emptied = f"design.sizes.{key}"
            while emptied != "design.sizes" and len(value(emptied.rpartition(".")[0])) == 1:
                emptied = emptied.rpartition(".")[0]
            self._change({emptied: None, key: size if now is None else now})
        self._draw()


_FORMS: dict[str, Any] = {"System": SystemTab, "Files": FilesTab, "Design": DesignTab}
_TABS = *_FORMS, "Runs", "Text"


def show(workspace: Workspace, path: Path, tab: str) -> None:
    _StudyPage(Draft(workspace, path), tab if tab in _TABS else "System")


class _StudyPage:
    def __init__(self, draft: Draft, tab: str) -> None:
        self._draft, self._form = draft, None
        with row():
            description = draft.value("description")
            heading(title_of(draft.path), about=description if isinstance(description, str) else "")
            self._state = ui.label().props("role=status")
            self._run = button("Run", lambda: self._start("run"), "play_arrow")
            self._design = button(
                "Find what to buy", lambda: self._start("design"), "search", is_main=True
            )
        self._notices = stack()
        self._tabs = tabs(_TABS, tab, self._open).props("align=left")
        self._panel = stack()
        self._open(tab)
        ui.timer(_LOOK_EVERY_S, self._look)

    def _open(self, tab: str) -> None:
        self._form = None
        with self._panel.clear():
            if tab == "Runs":
                self._show_runs()
            elif tab == "Text" or not self._draft.document:
                self._show_text()
            else:
                self._form = _FORMS[tab](self._draft, self._change)
        self._refresh()

    def _change(self, changes: Mapping[str, Any]) -> None:
        self._draft.change(changes)
        self._refresh()

    def _look(self) -> None:
        if self._draft.is_stale != self._draft.look_for_changes():
            self._refresh()

    def _refresh(self) -> None:
        draft = self._draft
        self._state.text = "Saved" if draft.is_saved else "Not saved"
        self._state.classes(replace=f"state {'saved' if draft.is_saved else 'failed'}")
        self._run.enabled = self._design.enabled = not (draft.problems or draft.is_stale)
        with self._notices.clear():
            if draft.is_stale:
                with notice("error", "Another tab or program has changed this study, so nothing "
                            "here is saved over it."):  # fmt: skip
                    button("Load the changed study", ui.navigate.reload).props("dense")
            for key, fault in draft.problems.items():
                notice("error", f"{key}: {fault}" if key else fault)
        if self._form:
            self._form.refresh()

    def _start(self, command: str) -> None:
        draft = self._draft
        if draft.look_for_changes() or draft.problems:
            return self._refresh()
        run = runs.start(draft.workspace, draft.path, draft.text, command)
        ui.navigate.to(address(draft.workspace, "run", draft.path, name=run.path.name))

    def _show_runs(self) -> None:
        workspace, path = self._draft.workspace, self._draft.path
        if not (found := runs.runs_of(workspace, path)):
            with card():
                empty("insights", "Nothing has been run yet. Press Run, or Find what to buy.")
        for run in found:
            with ui.link(target=address(workspace, "run", path, name=run.path.name)).classes(
                "tile"
            ):
                with row():
                    ui.label(run.path.name).classes("h3")
                    ui.label(state := run.state).classes(f"state {state}")
                    ui.label(run.when).classes("muted")
                first = " ".join(sentences(run.answer)[:2])
                ui.label(first or run.progress.get("error", "")).classes("muted")

    def _show_text(self) -> None:
        def save() -> None:
            self._draft.rewrite(editor.value)
            self._refresh()

        with card():
            with row():
                name = self._draft.workspace.name_of(self._draft.path)
                heading(name, 2, "The forms change this file, and the command line runs it.")
                button("Save the text", save, is_main=True)
            editor = ui.codemirror(self._draft.text, language="TOML", theme="githubLight")
