"""Forms that are made from the study's schema."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

from nicegui import ui

from planning.assets.kind import FormLayout
from planning.assets.registry import KINDS
from planning.assets.storage.setup import BATTERY_FORM
from planning.results.columns import words_and_unit
from planning.study.paths import is_path
from planning.study.toml_text import parse_toml
from planning.ui.draft import Draft, as_text
from planning.ui.widgets import boxed, on_entry, stack
from planning.workflows.preparing import study_schema

PROJECT_FORMS = {
    "": FormLayout("General", "name description currency scenarios seed"),
    "time": FormLayout("Time", "start days step_minutes"),
    "strategy": FormLayout("Strategy", "kind set_point_pct"),
    "economics": FormLayout(
        "Economics", "years discount_rate_pct lost_load_cost_per_kwh fuel_escalation_pct_per_year"
    ),
    "site": FormLayout("Site", "latitude_deg longitude_deg utc_offset_hours"),
    "weather": FormLayout("Weather", "model memory sun wind temperature"),
    "network": FormLayout("Network", "case min_voltage_pu max_voltage_pu enforce_limits"),
    "survival": FormLayout("Outages", "hours critical_pct"),
    "design": FormLayout(
        "Targets", "max_unserved_pct min_renewable_pct max_capital_cost in_years_pct"
    ),
}
FORMS = (
    {"battery": BATTERY_FORM} | {name: kind.form for name, kind in KINDS.items()} | PROJECT_FORMS
)
_ELSEWHERE = "read", "sizes", "limits"  # as are files: the tabs Files, Design and Text have them
_WORDS = {  # where a key says too little without its unit
    "rated_kw": "rated power",
    "max_kw": "max power",
    "min_kw": "min power",
    "max_kvar": "max reactive power",
    "min_kvar": "min reactive power",
    "max_kw_per_kwh": "C-rate",
    "fuel_idle_kw": "fuel at no load",
    "fuel_kw_per_kw": "fuel slope",
    "fuel_kw_per_kw2": "fuel curvature",
    "cost_per_kw2_h": "cost curvature",
    "daily_kwh": "daily energy",
    "sd_pct": "standard deviation",
    **{f"fuel_cost_per_{measure}": "fuel price" for measure in ("kwh", "l", "gal", "m3")},
}
Change = Callable[[Mapping[str, Any]], None]


@functools.cache
def _schema() -> dict[str, Any]:
    return study_schema()


def fields_of(key: str) -> dict[str, Any]:
    """Of the table with this dotted key."""
    node = _schema()
    for part in filter(None, key.split(".")):
        node = node.get("properties", {}).get(part) or node["additionalProperties"]
        node = _schema()["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    return dict(node["properties"])


def typed(text: str, field: dict[str, Any]) -> Any:
    """What is not TOML is taken as text, which the study's own check then explains."""
    if not text.strip() or field.get("type") == "string":
        return text.strip() or None
    try:
        (value,) = parse_toml(f"value = {text}").values()
    except ValueError:
        return text.strip()
    return value


class Form:
    """Its fields show the draft's problems beside them."""

    def __init__(self, draft: Draft, change: Change) -> None:
        self._draft, self._change = draft, change
        self._faults: dict[str, tuple[Any, ui.label]] = {}
        self._shown: dict[str, str] = {}

    def table(self, key: str, usual: list[str]) -> None:
        """The usual keys and those that have a value, and then the rest on request."""
        fields = {
            name: field
            for name, field in fields_of(key).items()
            if not (is_path(name) or name in _ELSEWHERE) and (key or name in usual)
        }
        first = [n for n in dict.fromkeys([*usual, *(self._draft.value(key) or ())]) if n in fields]
        self._fields(key, {name: fields[name] for name in first or fields})
        if first and (rest := {name: field for name, field in fields.items() if name not in first}):
            title = f"More of {key.rpartition('.')[2].replace('_', ' ')} ({len(rest)} keys)"
            self._later(title, lambda: self._fields(key, rest))

    def _later(self, title: str, fill: Callable[[], None]) -> None:
        def opened() -> None:
            if not place.default_slot.children:
                with place:
                    fill()
                self.refresh()

        with ui.expansion(title, on_value_change=opened):
            place = stack()

    def _fields(self, table: str, fields: dict[str, Any]) -> None:
        keys = {f"{table}.{name}".lstrip("."): field for name, field in fields.items()}
        with ui.element("div").classes("fields"):
            for key, field in keys.items():
                if "$ref" not in field:
                    self.field(key, field)
        for key, field in keys.items():
            if "$ref" in field:
                title = key.rpartition(".")[2].replace("_", " ").capitalize()
                if self._draft.value(key):
                    ui.label(title).classes("h3")
                    self.table(key, [])
                else:
                    self._later(title, functools.partial(self.table, key, []))

    def field(self, key: str, field: dict[str, Any], label: str | None = None) -> None:
        name = key.rpartition(".")[2]
        words, unit = words_and_unit(name, self._draft.value("currency"))
        words = _WORDS.get(name) or re.sub(r"\bkw(h?)\b", r"kW\1", words)
        label, unit = (label, "") if label else (words[0].upper() + words[1:], unit)
        value = self._draft.value(key)
        choices = {choice: str(choice) for choice in field.get("enum", ())}
        choices = {True: "yes", False: "no"} if field.get("type") == "boolean" else choices
        default = field.get("default")
        with ui.element("div"):
            if choices:
                entry: Any = ui.select(
                    {"": f"default{f': {choices[default]}' if default in choices else ''}"}
                    | choices,
                    label=label,
                    value=value if isinstance(value, str | int) and value in choices else "",
                    on_change=lambda e: self._change({key: None if e.value == "" else e.value}),
                )
            else:
                hint = f"{default:.6g}" if isinstance(default, float) else as_text(default)
                entry = ui.input(label, value=as_text(value), placeholder=hint, suffix=unit or None)
                self._shown[key] = entry.value
                on_entry(entry, functools.partial(self._entered, key, field, entry))
            boxed(entry).props["no-error-icon"] = True
            self._faults[key] = entry, ui.label().classes("fault").props("role=alert")
            if description := field.get("description"):
                ui.label(f"{description} ({name})").classes("help")

    def _entered(self, key: str, field: dict[str, Any], entry: ui.input) -> None:
        if entry.value != self._shown[key]:
            self._shown[key] = entry.value
            value, changes = typed(entry.value, field), {}
            if isinstance(value, dict) and isinstance(old := self._draft.value(key), dict):
                changes = {f"{key}.{name}": None for name in old.keys() - value.keys()}
            self._change(changes | {key: value})

    def refresh(self) -> None:
        """A problem of a whole table stands beside each field that it names."""
        for key, (entry, label) in self._faults.items():
            table, _, name = key.rpartition(".")
            problems, value = self._draft.problems, self._draft.value(key)
            of_table = problems.get(table, "") if table else ""
            is_named = name in of_table.replace(",", " ").replace(";", " ").split()
            label.text = problems.get(key) or of_table * is_named
            entry.props["error"] = bool(label.text)
            if key in self._shown and not label.text and entry.value == self._shown[key]:
                entry.value = self._shown[key] = as_text(value)  # another key may have displaced it
