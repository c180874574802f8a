"""The diagram of the system, beside the form of whatever is picked in it."""

import functools
from typing import Any

from nicegui import ui

from planning.assets.registry import KINDS, kinds_of
from planning.results.columns import unit_of
from planning.results.phrasing import figure
from planning.ui.draft import Draft
from planning.ui.forms import FORMS, PROJECT_FORMS, Change, Form
from planning.ui.widgets import boxed, button, card, heading, row, stack

_SIZES = "rated_kw", "max_kw", "max_import_kw", "power_kw", "energy_kwh", "demand_kw", "daily_kwh"
_BUSES = {  # the roles to the left and to the right of each
    "power": (
        ("renewable", "hydro", "unit", "tie"),
        ("battery", "storage", "load", "flexible_load"),
    ),
    "heat": (("boiler", "heat_pump", "pipe"), ("heat_load", "heat_store")),
}


class SystemTab:
    def __init__(self, draft: Draft, change: Change) -> None:
        self._draft, self._change, self._picked = draft, change, "battery"
        with ui.element("div").classes("beside"):
            with card():
                with row():
                    heading("System", 2)
                    self._add_menu()
                self._diagram = stack()
            self._sheet = card()
        self._pick("battery")

    def refresh(self) -> None:
        self._form.refresh()
        for key, label in self._sizes.items():
            label.text = self._size_of(key)

    def _assets(self, roles: tuple[str, ...]) -> list[str]:
        keys = ["battery"] if "battery" in roles else []
        for kind in kinds_of(*roles):
            names = self._draft.value(kind)
            keys += [f"{kind}.{name}" for name in names] if isinstance(names, dict) else []
        return keys

    def _draw(self) -> None:
        self._sizes: dict[str, ui.label] = {}
        self._tiles: dict[str, ui.element] = {}
        with self._diagram.clear():
            for bus, sides in _BUSES.items():
                left, right = map(self._assets, sides)
                if left or right:
                    with ui.element("div").classes(f"diagram {bus}"):
                        self._column(left)
                        ui.element("div").classes("bar")
                        self._column(right)
            heading("Project", 3)
            with row():
                for key, form in PROJECT_FORMS.items():
                    if key != "design":
                        with self._tile(key).classes("chip"):
                            ui.label(form.title)

    def _tile(self, key: str) -> ui.element:
        self._tiles[key] = ui.element("button").classes("tile")
        return self._tiles[key].on("click", functools.partial(self._pick, key, draws=False), [])

    def _column(self, keys: list[str]) -> None:
        with stack():
            for key in keys:
                is_off = self._draft.value(f"{key}.enabled") is False
                with self._tile(key).classes("off" * is_off):
                    ui.icon(FORMS[key.partition(".")[0]].icon)
                    with ui.element("div"):
                        ui.label(key.rpartition(".")[2]).classes("h3")
                        self._sizes[key] = ui.label().classes("muted")

    def _size_of(self, key: str) -> str:
        value = self._draft.value
        if value(f"{key}.enabled") is False:
            return "left out"
        if value(f"design.sizes.{key}"):
            return "size is searched"
        sizes = {name: value(f"{key}.{name}") for name in _SIZES}
        known = [f"{figure(v)} {unit_of(k, None)}" for k, v in sizes.items() if _is_number(v)]
        is_open = key == "battery" or value(f"{key}.capital")
        usual = "to be sized" if is_open else "from a file" * bool(value(f"{key}.file"))
        count = value(f"{key}.count")
        times = f"{count} \N{MULTIPLICATION SIGN} " * (_is_number(count) and count != 1)
        return times + (", ".join(known) or str(value(f"{key}.turbine") or usual))

    def _pick(self, key: str, *, draws: bool = True) -> None:
        kind, _, name = key.partition(".")
        if draws:
            self._draw()
        for other, tile in self._tiles.items():
            tile.props["aria-pressed"] = str(other == key).lower()
        with self._sheet.clear():
            with row():
                heading(FORMS[kind].title + f": {name}" * bool(name), 2)
                if name or (key in ("network", "economics", "survival") and self._draft.value(key)):
                    button("Remove", lambda: self._confirm_removal(key), "delete_outline")
            self._form = Form(self._draft, self._change)
            self._form.table(key, FORMS[kind].usual.split())
        self.refresh()

    def _confirm_removal(self, key: str) -> None:
        def remove() -> None:
            dialog.close()
            if self._draft.is_inherited(key):
                self._change({f"{key}.enabled": False})
            else:
                self._change(dict.fromkeys([key, f"design.sizes.{key}", f"design.limits.{key}"]))
            self._pick("battery")

        with self._diagram, ui.dialog(value=True) as dialog, card():
            heading(f"Remove {key}?", 2, "To keep its values, set Enabled to no instead.")
            with row():
                button("Remove it", remove, is_main=True)
                button("Cancel", dialog.close)

    def _add_menu(self) -> None:
        with button("Add", None, "add"), ui.menu():
            for kind in KINDS:
                ui.menu_item(FORMS[kind].title, functools.partial(self._ask_name, kind))

    def _ask_name(self, kind: str) -> None:
        def add() -> None:
            name = field.value.strip()
            taken = [key.rpartition(".")[2] for key in self._assets(("battery", *KINDS))]
            if not name or name in taken or set(name) & set(".\"'"):
                fault.text = "Give a name that no other asset has, with no dot or quote."
                return
            dialog.close()
            self._change({f"{kind}.{name}": dict(FORMS[kind].new)})
            self._pick(f"{kind}.{name}")

        with self._diagram, ui.dialog(value=True) as dialog, card():
            heading(f"Add: {FORMS[kind].title}", 2)
            field = boxed(ui.input("Name")).props("autofocus").on("keydown.enter", add, [])
            fault = ui.label().classes("fault")
            with row():
                button("Add it", add, is_main=True)
                button("Cancel", dialog.close)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)
