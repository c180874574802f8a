"""A study that finds what to buy, from a few answers about a site."""

import math
from typing import Any, NamedTuple

import tomlkit

from planning.study import overrides
from planning.study.schema import FORMAT_VERSION

_NOTE = (
    "# Written by the workbench. The prices and the ranges of sizes are first guesses: check them."
)
_STEPS = 10  # of each size that is searched


class Answers(NamedTuple):
    currency: str
    mean_kw: float
    peak_kw: float
    grid_price: float | None  # None off the grid
    has_pv: bool
    has_wind: bool
    has_diesel: bool
    latitude_deg: float
    max_unserved_pct: float
    prices: dict[str, float]  # by the keys of PRICES


PRICES = {
    "pv": ("PV", "per kW", 1000.0),
    "wind": ("Wind turbine", "per kW", 3000.0),
    "cells": ("Battery cells", "per kWh", 300.0),
    "inverter": ("Battery inverter", "per kW", 250.0),
    "diesel": ("Diesel generator", "per kW", 500.0),
    "fuel": ("Diesel fuel", "per litre", 1.2),
}


def _round_up(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    scale = 10.0 ** math.floor(math.log10(size))
    step = next(float(f"{k * scale:g}") for k in (1, 2, 5, 10) if k * scale >= size)
    return int(step) if step >= 1 else step


def _span(most: float) -> dict[str, float]:
    step = _round_up(most / _STEPS / 1.5)
    return {"min": 0, "max": round(step * math.ceil(most / step), 9), "step": step}


def text_of(answers: Answers, files: dict[str, Any]) -> str:
    """`files` are the keys of its load and its weather."""
    prices, mean_kw, peak_kw = answers.prices, answers.mean_kw, answers.peak_kw
    is_firm = answers.has_diesel or answers.grid_price is not None
    reach = 1 if is_firm else 3  # with nothing firm, a long lull must be ridden out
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
    sizes = {
        "battery.power_kw": _span(2 * peak_kw),
        "battery.energy_kwh": _span(30 * reach * mean_kw),
    }
    if answers.has_pv:
        keys["pv.array"] = {
            "tilt_deg": round(min(max(abs(answers.latitude_deg), 10), 45)),
            "azimuth_deg": 180 if answers.latitude_deg >= 0 else 0,
            "capital": {"cost_per_kw": prices["pv"], "life_years": 25},
        }
        sizes["pv.array.rated_kw"] = _span(12 * reach * mean_kw)
    if answers.has_wind:
        capital = {"cost_per_kw": prices["wind"], "life_years": 20}
        keys["wind.turbine"] = {"hub_height_m": 30, "capital": capital}
        sizes["wind.turbine.rated_kw"] = _span(5 * reach * mean_kw)
    if answers.has_diesel:
        keys["unit.diesel"] = {
            "max_kw": _span(1.2 * peak_kw)["max"],
            "fuel": "diesel",
            "fuel_kw_per_kw": 3.2,
            "fuel_cost_per_l": prices["fuel"],
            "capital": {"cost_per_kw": prices["diesel"], "life_running_h": 25_000},
        }
        sizes["unit.diesel.max_kw"] = _span(1.2 * peak_kw)
    if answers.grid_price is not None:
        most_kw = _round_up(3 * peak_kw)
        keys["tie.grid"] = {"max_import_kw": most_kw, "price_per_kwh": answers.grid_price}
    keys["economics"] = {"years": 20, "discount_rate_pct": 7}
    keys["design.max_unserved_pct"] = answers.max_unserved_pct
    text = tomlkit.dumps(overrides.apply({}, keys))
    spans = (
        f"{key} = {{ min = 0, max = {own['max']}, step = {own['step']} }}\n"
        for key, own in sizes.items()
    )
    return f"{_NOTE}\n{text}\n[design.sizes]\n{''.join(spans)}"
