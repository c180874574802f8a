"""A place to drop a file, which shows what was understood and asks about what was not."""

import contextlib
import datetime as dt
import functools
import re
import uuid
import zoneinfo
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import python_calamine
from nicegui import events, ui

from montecarlo.series import Series
from planning.assets.tariffs.urdb import read_rate
from planning.errors import InputError
from planning.notices import Notice
from planning.readers import text
from planning.readers.network.files import read_network
from planning.readers.record import WEATHER_NAMES, ReadOptions, Record
from planning.readers.series import describe, headers_of, parts, read_record
from planning.readers.series.quantities.units import UNITS
from planning.results.columns import label_of
from planning.results.phrasing import figure
from planning.results.report.parts import BLUE, GREY, Chart, Table, axis, band, chart, line, numbers
from planning.results.traces import places_of
from planning.study import overrides
from planning.system import models
from planning.ui import widgets
from planning.ui.widgets import boxed, notice, stack, without_flags
from planning.ui.workspace import SCRATCH, Workspace

WANTED = {"weather": WEATHER_NAMES, "load": ("load_kw",), "heat_load": ("heat_kw",)}
_HEIGHT_PX = 170

_FORMATS = {
    "weather": "EPW, TMY3, NSRDB, PVGIS, NASA POWER, or a table",
    "load": "CSV, Excel, Parquet, NEM12 or Green Button",
    "heat_load": "CSV, Excel or Parquet",
    "tie": "a URDB rate, as JSON",
    "network": "pandapower JSON, or a MATPOWER case",
}
_CHOICES: dict[str, Any] = {
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "decimal": {"point": "point, as in 1.5", "comma": "comma, as in 1,5"},
    "stamps": {place: f"the {place} of each interval" for place in ("start", "middle", "end")},
    "encoding": ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp874", "shift_jis", "gb18030"],
    "time_zone": ["UTC", *(f"{h:+03}:00" for h in range(-12, 15) if h)],
}
_TYPED: dict[str, tuple[Callable[[str], Any], str]] = {
    "lat": (float, "degrees north"),
    "lon": (float, "degrees east"),
    "utc_offset": (float, "hours of standard time"),
    "wind_height": (float, "metres"),
    "missing": (lambda typed: tuple(typed.split()), "codes, such as -999"),
    "first_day": (dt.date.fromisoformat, "as in 2025-01-31"),
}
_OPEN_PICKER = """(event) => event.target.closest(".q-btn") ||
    event.currentTarget.querySelector("input[type=file]").click()"""
_OF_WEATHER = "lat", "lon", "wind_height"

_IN_STUDY = {
    "lat": "site.latitude_deg",
    "lon": "site.longitude_deg",
    "utc_offset": "site.utc_offset_hours",
    "wind_height": "weather.file_wind_height_m",
}


class Inspected(NamedTuple):
    understood: list[str]
    warnings: list[Notice]
    parts: list[Table | Chart]
    record: Record | None = None


def inspect(kind: str, paths: list[Path], flags: dict[str, Any]) -> Inspected:
    """`flags` are the fields of ReadOptions. Raises InputError."""
    if kind not in WANTED:
        return _rate(paths[0]) if kind == "tie" else _network(paths[0])
    if models.is_model(paths[0]):
        names = ", ".join(models.open_model(paths[0])[0].names)
        return Inspected([f"This is a fitted model of {names}."], [], [])
    record = read_record(paths, ReadOptions(**flags), WANTED[kind])
    rows = [
        [label_of(name, None), column["start"][:10], column["end"][:10]]
        + [figure(column[key]) for key in ("step_minutes", "missing", "mean", "max")]
        for name, column in describe(record)["columns"].items()
    ]
    table = Table("", ["quantity", "from", "to", "step, min", "missing", "mean", "most"], rows)
    charts = [_by_day(name, series) for name, series in record.series.items() if name != "dhi_w_m2"]
    return Inspected(record.understood, record.warnings, [table, *charts], record)


def _by_day(name: str, series: Series) -> Chart:
    days = pd.Series(series.values, series.stamps().astype("M8[s]")).resample("D")
    means = days.mean()
    dates = means.index.strftime("%Y-%m-%d").tolist()
    traces = [*band(dates, days.min(), days.max(), "range"), line(dates, means, "mean", BLUE)]
    caption = f"{label_of(name, None).capitalize().partition(',')[0]}: each day's mean and range."
    unit = label_of(name, None).partition(", ")[2]
    return chart(
        caption, traces, axis("", type="date"), axis(unit), height=_HEIGHT_PX, showlegend=False
    )


def _rate(path: Path) -> Inspected:
    rate = read_rate(path)
    periods = rate.keys.get("period", {})
    rows = [
        [".".join(key), f"{value!s:.120}"]
        for key, value in overrides.leaves(rate.keys)
        if "cost" in key[-1] or "price" in key[-1] or key[-1].endswith("tiers")
    ]
    parts: list[Table | Chart] = [Table("Its charges.", ["key", "value"], rows, 2)]
    prices = {
        name: period["price_per_kwh"]
        for name, period in periods.items()
        if "price_per_kwh" in period
    }
    if prices:
        bars = {"type": "bar", "x": [*prices], "y": [*prices.values()], "marker": {"color": BLUE}}
        x, y = axis("", type="category"), axis("per kWh")
        parts.insert(0, chart("The price of energy in each period.", [bars], x, y, height=200))
    return Inspected([f"This is a URDB rate with {len(periods)} periods."], rate.warnings, parts)


def _network(path: Path) -> Inspected:
    net, numbering, _, warnings = read_network(path)
    buses = net.bus.index
    ends = [*net.line[["from_bus", "to_bus"]].values, *net.trafo[["hv_bus", "lv_bus"]].values]
    pairs = buses.get_indexer(np.ravel(ends)).reshape(-1, 2)
    understood = [
        f"It has {len(buses)} buses, {len(net.line)} lines, {len(net.trafo)} transformers and "
        f"{figure(1000 * net.load.p_mw.sum())} kW of load.",
        f"Give each source its bus, as {numbering}.",
    ]
    if (places := places_of(len(buses), pairs[(pairs >= 0).all(axis=1)])) is None:
        return Inspected(understood, warnings, [])
    edges = np.pad(places[pairs], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    dots = {"x": numbers(places[:, 0]), "y": numbers(places[:, 1]), "text": list(map(str, buses))}
    dots_style = {"mode": "markers+text", "textposition": "top center", "marker": {"color": BLUE}}
    traces = [line(numbers(edges[:, 0]), edges[:, 1], "", GREY), dots | dots_style]
    hidden = {"visible": False}
    drawing = chart("Its buses.", traces, hidden, hidden, showlegend=False)
    return Inspected(understood, warnings, [drawing])


def columns_of(kind: str, path: Path, flags: dict[str, Any]) -> dict[str, str]:
    """Each column's header by its number. Empty until the file's table and stamps are read."""
    with contextlib.suppress(InputError):
        headers = headers_of(path, ReadOptions(**flags), WANTED[kind])
        return {str(k): f"{k}: {header:.60}" for k, header in enumerate(headers, 1)}
    return {}


def sheets_of(path: Path) -> list[str]:
    with contextlib.suppress(OSError, python_calamine.CalamineError):
        return python_calamine.CalamineWorkbook.from_path(str(path)).sheet_names
    return []


class FileCard:
    """`accepted` is called whenever the planner's file and choices have been read."""

    def __init__(
        self, workspace: Workspace, kind: str, title: str, accepted: Callable[["FileCard"], None]
    ) -> None:
        self._workspace, self.kind, self._accepted, self._turn = workspace, kind, accepted, 0
        self.paths: list[Path] = []
        self.flags: dict[str, Any] = {}  # the fields of ReadOptions
        self.found: Inspected | None = None
        most = parts.MAX_BYTES if kind in WANTED else text.MAX_BYTES
        with widgets.card().classes(f"file-{kind}"):
            widgets.heading(title, 2, _FORMATS[kind])
            with ui.element("div").classes("drop").on("click", js_handler=_OPEN_PICKER):
                self._drop = ui.upload(
                    label="Drop a file here, or choose one",
                    on_upload=self._receive,
                    on_rejected=lambda: self._refuse(f"Give one file, of at most {most >> 20} MB."),
                    max_file_size=most,
                    auto_upload=True,
                )
            self._body = stack()

    def _refuse(self, message: str) -> None:
        with self._body.clear():
            notice("error", message)

    async def _receive(self, upload: events.UploadEventArguments) -> None:
        partial = self._workspace.inside(SCRATCH) / uuid.uuid4().hex
        self._drop.reset()
        try:
            await upload.file.save(partial)
            self.paths, self.flags = [self._workspace.keep_upload(partial, upload.file.name)], {}
        except (OSError, InputError) as error:
            return self._refuse(f"The file could not be kept: {error}")
        await self.read(is_new=True)

    async def read(self, *, is_new: bool) -> None:
        self._turn = turn = self._turn + 1
        self.found, place = None, self._body
        with place.clear():
            ui.label(", ".join(path.name for path in self.paths)).classes("h3")
            shown = stack()
        work = functools.partial(self._inspect, self.paths, dict(self.flags))
        answer = await widgets.meanwhile(shown, "Reading the file", work)
        if turn != self._turn or not isinstance(answer, tuple):
            return
        found, columns = answer
        with shown:
            self._show(found, columns)
            if isinstance(found, Inspected):
                self.found = found
                if is_new:
                    self._accepted(self)

    def _inspect(self, paths: list[Path], flags: dict[str, Any]) -> tuple[Any, dict[str, str]]:
        columns = columns_of(self.kind, paths[0], flags) if self.kind in WANTED else {}
        try:
            return inspect(self.kind, paths, flags), columns
        except InputError as error:
            return error, columns

    def _show(self, found: Inspected | InputError, columns: dict[str, str]) -> None:
        is_read = isinstance(found, Inspected)
        doubts = found.warnings if isinstance(found, Inspected) else [str(found)]
        record = found.record if isinstance(found, Inspected) else None
        if record and not record.site and {"ghi_w_m2", "poa_w_m2"} & record.series.keys():
            doubts = [*doubts, "The sun's path needs the site's place: give --lat and --lon."]
        for doubt in doubts:
            plain = self._workspace.shortened(doubt).replace("uploads/", "")
            plain = plain.removeprefix(f"{self.paths[0].name}: ")
            notice("warning" if is_read else "error", without_flags(plain))
        named = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", " ".join(doubts))}
        flags = [
            flag
            for flag in ReadOptions.__dataclass_fields__
            if self.kind == "weather" or (self.kind in WANTED and flag not in _OF_WEATHER)
        ]
        asked = [flag for flag in flags if flag in named or flag in self.flags]
        self._fields(asked, columns, " ".join(doubts))
        if isinstance(found, Inspected):
            for part in found.parts:
                widgets.show_chart(part) if isinstance(part, Chart) else widgets.show_table(part)
        with ui.expansion("How it is read") if flags else stack():
            for sentence in found.understood if isinstance(found, Inspected) else ():
                ui.label(without_flags(self._workspace.shortened(sentence))).classes("muted")
            self._fields([flag for flag in flags if flag not in asked], columns, "")

    def _fields(self, flags: list[str], columns: dict[str, str], doubts: str) -> None:
        with ui.element("div").classes("fields") if flags else stack():
            for flag in flags:
                label = flag.replace("_", " ").capitalize()
                if flag in ("column", "unit"):
                    wanted = WANTED[self.kind]
                    named = [n for n in wanted if n in doubts or n in self.flags.get(flag, ())]
                    for name in named or wanted:
                        options = columns if flag == "column" else list(UNITS[name])
                        words = f"{label} of {label_of(name, None).partition(',')[0]}"
                        self._choice(words, options, flag, name)
                elif flag in _TYPED:
                    self._entry(label, flag)
                elif flag != "sheet":
                    zones = sorted(zoneinfo.available_timezones()) if flag == "time_zone" else []
                    self._choice(
                        label, [*_CHOICES[flag], *zones] if zones else _CHOICES[flag], flag
                    )
                elif sheets := sheets_of(self.paths[0]):
                    self._choice(label, sheets, flag)

    def _choice(self, label: str, options: Any, flag: str, name: str | None = None) -> None:
        now = self.flags.get(flag, {}).get(name) if name else self.flags.get(flag)
        options = options if isinstance(options, dict) else {option: option for option in options}
        options = options | ({now: now} if now and now not in options else {})

        async def chosen(event: Any) -> None:
            value = event.value
            if name:
                value = {k: v for k, v in (self.flags.get(flag, {}) | {name: value}).items() if v}
            await self._set(flag, value or None)

        is_long = len(options) > 30
        boxed(
            ui.select(
                options,
                label=label,
                value=now,
                on_change=chosen,
                with_input=is_long,
                clearable=True,
            )
        )

    def _entry(self, label: str, flag: str) -> None:
        (parse, hint), now = _TYPED[flag], self.flags.get(flag, "")
        with ui.element("div"):
            before = " ".join(now) if isinstance(now, tuple) else str(now)
            field = boxed(ui.input(label, value=before, placeholder=hint))
            fault = ui.label().classes("fault")

        async def entered() -> None:
            try:
                value = parse(field.value.strip()) if field.value.strip() else None
            except ValueError:
                fault.set_text(f"This is not valid; give {hint}.")
                return
            if value != self.flags.get(flag):
                await self._set(flag, value)

        widgets.on_entry(field, entered)

    async def _set(self, flag: str, value: Any) -> None:
        self.flags = {k: v for k, v in (self.flags | {flag: value}).items() if v is not None}
        with self._body:  # since the field that asked for this is about to go
            await self.read(is_new=True)


def as_keys(table: str, flags: dict[str, Any], before: Callable[[str], Any]) -> dict[str, Any]:
    """The changes to a study that say what these flags do for this table's file."""
    reading = {
        k: list(v) if isinstance(v, tuple) else v for k, v in flags.items() if k not in _IN_STUDY
    }
    changes = {key: flags[flag] for flag, key in _IN_STUDY.items() if flag in flags}
    old = dict(overrides.leaves(before(f"{table}.read") or {}))
    changes |= {".".join((table, "read", *path)): None for path in old}
    changes |= {
        ".".join((table, "read", *path)): value for path, value in overrides.leaves(reading)
    }
    return changes if reading else changes | {f"{table}.read": None}


def as_flags(table: str, value: Callable[[str], Any]) -> dict[str, Any]:
    """The reverse, for a file that the study has already."""
    flags = (value("read") or {}) | (value(f"{table}.read") or {})
    flags |= {flag: value(key) for flag, key in _IN_STUDY.items() if value(key) is not None}
    if isinstance(day := flags.get("first_day"), str):
        flags["first_day"] = dt.date.fromisoformat(day)
    return {
        flag: tuple(setting) if isinstance(setting, list) else setting
        for flag, setting in flags.items()
        if table == "weather" or flag not in _OF_WEATHER
    }
