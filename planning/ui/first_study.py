"""The page that turns a site's files and a few answers into a study of what to buy."""

import math
from typing import Any, NamedTuple

import numpy as np
import tomlkit
from nicegui import ui

from planning.assets.loads.shapes import SHAPES
from planning.errors import InputError
from planning.study import overrides
from planning.study.bundled import FILE_NAME
from planning.study.schema import FORMAT_VERSION
from planning.ui import runs
from planning.ui.file_card import FileCard, as_keys
from planning.ui.widgets import address, boxed, button, card, heading, notice, row, stack
from planning.ui.workspace import Workspace

_NOTE = "# Written by the workbench. The prices are first guesses: check them."

PRICES = {
    "pv": ("PV", "per kW", 1000.0),
    "wind": ("Wind turbine", "per kW", 3000.0),
    "cells": ("Battery cells", "per kWh", 300.0),
    "inverter": ("Battery inverter", "per kW", 250.0),
    "diesel": ("Diesel generator", "per kW", 500.0),
    "fuel": ("Diesel fuel", "per litre", 1.2),
}

_PEAK_OVER_MEAN = 2.5  # of a load that is known only by its energy


class Answers(NamedTuple):
    currency: str
    peak_kw: float
    grid_price: float | None  # None off the grid
    has_pv: bool
    has_wind: bool
    has_diesel: bool
    latitude_deg: float
    max_unserved_pct: float
    prices: dict[str, float]  # by the keys of PRICES


def _round_up(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    scale = 10.0 ** math.floor(math.log10(size))
    step = next(float(f"{k * scale:g}") for k in (1, 2, 5, 10) if k * scale >= size)
    return int(step) if step >= 1 else step


def text_of(answers: Answers, files: dict[str, Any]) -> str:
    """`files` are the keys of its load and its weather."""
    prices = answers.prices
    keys: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "currency": answers.currency or None,
        "scenarios": 200,
        "time.step_minutes": 60,
        **files,
        "battery.min_charge_pct": 10,
        "battery.max_kw_per_kwh": 1,
        "battery.ageing.chemistry": "lfp",
        "battery.capital": {"cost_per_kwh": prices["cells"], "cost_per_kw": prices["inverter"]},
        "battery.capital.life_years": 15,
    }
    if answers.has_pv:
        keys["pv.array"] = {
            "tilt_deg": round(min(max(abs(answers.latitude_deg), 10), 45)),
            "azimuth_deg": 180 if answers.latitude_deg >= 0 else 0,
            "capital": {"cost_per_kw": prices["pv"], "life_years": 25},
        }
    if answers.has_wind:
        capital = {"cost_per_kw": prices["wind"], "life_years": 20}
        keys["wind.turbine"] = {"hub_height_m": 30, "capital": capital}
    if answers.has_diesel:
        keys["unit.diesel"] = {
            "fuel": "diesel",
            "fuel_kw_per_kw": 3.2,
            "fuel_cost_per_l": prices["fuel"],
            "capital": {"cost_per_kw": prices["diesel"], "life_running_h": 25_000},
        }
    if answers.grid_price is not None:
        most_kw = _round_up(3 * answers.peak_kw)
        keys["tie.grid"] = {"max_import_kw": most_kw, "price_per_kwh": answers.grid_price}
    keys["economics"] = {"years": 20, "discount_rate_pct": 7}
    keys["design.max_unserved_pct"] = answers.max_unserved_pct
    return f"{_NOTE}\n{tomlkit.dumps(overrides.apply({}, keys))}"


def show_questions(workspace: Workspace) -> None:
    heading("New study of your site", about="You can change all of this afterwards.")
    _Questions(workspace)


class _Questions:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        with ui.element("div").classes("halves"):
            self._weather = FileCard(workspace, "weather", "1. Weather", self._follow_files)
            self._meter = FileCard(workspace, "load", "2. Load", self._follow_files)
        with card() as self._no_meter:
            heading("No meter export?", 3, "Give a day's energy, and the kind of site.")
            with ui.element("div").classes("fields"):
                self._daily_kwh = boxed(ui.number("Daily energy", suffix="kWh"))
                self._shape = boxed(ui.select([*SHAPES], label="Kind of site", value="village"))
        with card():
            heading("3. The site", 2)
            with ui.element("div").classes("fields"):
                self._name = boxed(ui.input("Name", value="my site"))
                places = {False: "Off the grid", True: "On the grid"}
                self._is_tied = boxed(ui.select(places, label="Supply", value=False))
                self._grid_price = boxed(ui.number("Grid price", value=0.15, suffix="per kWh"))
                self._grid_price.bind_visibility_from(self._is_tied, "value")
                self._unserved = boxed(ui.number("Most load unserved", value=0.5, suffix="%"))
            with row():
                ui.label("Besides a battery, consider:")
                self._pv, self._wind = ui.checkbox("PV"), ui.checkbox("Wind")
                self._diesel = ui.checkbox("Diesel", value=True)
                self._why_not = ui.label().classes("muted")
        with card():
            heading("4. Prices", 2, "These are placeholders. Put in your own quotes.")
            with ui.element("div").classes("fields"):
                self._currency = boxed(ui.input("Currency", value="USD"))
                self._prices = {
                    key: boxed(ui.number(label, value=price, suffix=unit))
                    for key, (label, unit, price) in PRICES.items()
                }
        self._faults = stack()
        with row():
            button("Find what to buy", lambda: self._create("design"), "search", is_main=True)
            button("Create, and edit it first", lambda: self._create(None))
        self._follow_files(self._weather)

    def _follow_files(self, changed: FileCard) -> None:
        self._no_meter.visible = not self._meter.found
        if changed is self._weather:
            record = changed.found and changed.found.record
            names = set(record.series) if record else set()
            self._pv.enabled = self._pv.value = bool(names & {"ghi_w_m2", "poa_w_m2"})
            self._wind.enabled, self._wind.value = "wind_speed_m_s" in names, False
            self._why_not.text = "PV and wind need a weather file." * (not record)

    def _peak_kw(self) -> float:
        if record := self._meter.found and self._meter.found.record:
            values = record.series["load_kw"].values
            mean_kw, peak_kw = float(np.nanmean(values)), float(np.nanpercentile(values, 99.9))
        elif self._meter.paths:
            raise InputError("The load's file is not read. Settle that above, or drop in another.")
        else:
            mean_kw = (self._daily_kwh.value or 0) / 24
            peak_kw = _PEAK_OVER_MEAN * mean_kw
        if not 0 < mean_kw < 1e9:
            raise InputError(
                "The study needs a load. Drop in a meter export, or give a daily energy."
            )
        return max(peak_kw, mean_kw)

    def _files(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        if self._weather.paths and not self._weather.found:
            raise InputError("The weather file is not read. Settle that above, or drop in another.")
        has_plants = self._pv.value or self._wind.value
        for table, upload in (("weather", self._weather), ("load.site", self._meter)):
            if upload.found and (has_plants or upload is self._meter):
                keys[f"{table}.file"] = f"../{self._workspace.name_of(upload.paths[0])}"
                keys |= as_keys(table, upload.flags, lambda key: None)
        if not self._meter.found:
            keys["load.site"] = {"shape": self._shape.value, "daily_kwh": self._daily_kwh.value}
        return keys

    def _text(self) -> str:
        for field in (self._unserved, self._grid_price, *self._prices.values()):
            if field.value is None or field.value < 0:
                raise InputError(f"{field.label}: give a number of 0 or more.")
        if not any(box.value for box in (self._pv, self._wind, self._diesel, self._is_tied)):
            raise InputError("Nothing would supply the load. Tick PV, wind or diesel.")
        record = self._weather.found and self._weather.found.record
        site = record.site if record else None
        if self._pv.value and not site:
            raise InputError("PV needs the site's place. Give Lat and Lon under the weather file.")
        answers = Answers(
            self._currency.value.strip(),
            self._peak_kw(),
            grid_price=self._grid_price.value if self._is_tied.value else None,
            has_pv=bool(self._pv.value),
            has_wind=bool(self._wind.value),
            has_diesel=bool(self._diesel.value),
            latitude_deg=site.latitude_deg if site else 0.0,
            max_unserved_pct=self._unserved.value,
            prices={key: _plain(field.value) for key, field in self._prices.items()},
        )
        return text_of(answers, self._files())

    def _create(self, command: str | None) -> None:
        workspace = self._workspace
        path = workspace.free_folder(self._name.value) / FILE_NAME
        try:
            text = self._text()
            workspace.load(path, text)
            path.parent.mkdir()
            path.write_text(text, encoding="utf-8")
        except (InputError, OSError) as error:
            with self._faults.clear():
                notice("error", str(error).replace(f"{path}: ", ""))
            return
        if command:
            name = runs.start(workspace, path, text, command).path.name
            ui.navigate.to(address(workspace, "run", path, name=name))
        else:
            ui.navigate.to(address(workspace, "study", path))


def _plain(number: float) -> float:
    """So that the study says 300, not 300.0."""
    return int(number) if number == int(number) else number
