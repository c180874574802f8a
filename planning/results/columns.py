"""Every result column that there may be, with its label and its unit."""

import functools
import re
from collections.abc import Iterable

from planning.assessment import (
    adequacy,
    ageing,
    fade,
    finance,
    money,
    published_sizing,
    standby_sizing,
    survival,
)
from planning.operation import registry
from planning.operation.ledger import columns, maintaining, water
from planning.operation.ledger.columns import Column, Trouble
from planning.operation.plant import operator as plant

# The first that matches the end of a name. $ stands for the currency.
_UNITS = {
    "cost_per_kwh|price_per_kwh": "$/kWh",
    "cost_per_l": "$/L",
    "cost_per_gal": "$/gal",
    "cost_per_m3": "$/m³",
    "cost_per_kw2_h": "$/(kW² h)",
    "cost_per_kw_month": "$/(kW month)",
    "cost_per_kw|cost_per_charge_kw": "$/kW",
    "cost_per_h": "$/h",
    "cost_per_day": "$/day",
    "maintenance_per_kw_year": "$/(kW year)",
    "maintenance_per_m3_year": "$/(m³ year)",
    "maintenance_per_kwh_year": "$/(kWh year)",
    "maintenance_per_kw_running_h": "$/(kW h)",
    "cost|income|value|cost_no_battery|cash_flow|revenue|grant|tax|tax_credit|depreciation|loan|"
    "loan_.*": "$",
    "kg_per_kwh": "kg/kWh",
    "kw_per_kwh": "kW/kWh",
    "kw_per_kw": "kW/kW",
    "kw_per_min": "kW/min",
    "pct_per_day": "%/day",
    "pct_per_year": "%/year",
    "per_year": "1/year",
    "(?<=fuel_)l|(?<=stock_)l": "L",
    "(?<=fuel_)gal|(?<=stock_)gal": "US gal",
    "m3_s": "m³/s",
    "m3": "m³",
    "kwh": "kWh",
    "kw": "kW",
    "kvar": "kvar",
    "kva": "kVA",
    "ah": "Ah",
    "kg": "kg",
    "pu": "p.u.",
    "pct": "%",
    "h|hours": "h",
    "min|minutes": "min",
    "years": "years",
    "m_s": "m/s",
    "w_m2": "W/m²",
    "m": "m",
    "deg": "degrees",
    "c": "°C",
}
_WORDS = {  # for what is no result column
    "ghi": "horizontal irradiance",
    "poa": "plane irradiance",
    "temp_air": "air temperature",
    "dhi": "diffuse irradiance",
    "paid_cost": "cost without lost load",
}
_OF_SIZES = {
    "reservoir": "'s reservoir",
    "reserve": "'s reserve",
    "charge_power": "'s charging",
    "bus": "'s bus",
}


def by_topic() -> dict[str, tuple[Column, ...]]:
    topics: dict[str, tuple[Column, ...]] = {
        "Energy": columns.ENERGY,
        "Running": columns.RUNNING,
        "Fuel by volume": tuple(columns.FUEL_VOLUMES.values()),
        "Water": water.COLUMNS,
        "Heat": columns.HEAT,
        "Flexible loads, heat pumps and heat stores": sum(columns.OF_KINDS.values(), ()),
        "Reliability": columns.RELIABILITY,
        "Control variates": adequacy.COLUMNS,
        "Storage": columns.STORAGE,
        "Reserve and the network": plant.COLUMNS,
        "Maintaining time": maintaining.COLUMNS,
        "Sizing by simulation": standby_sizing.COLUMNS,
        "Sizing by the published rule": published_sizing.COLUMNS,
        "Ageing": (*ageing.COLUMNS, *ageing.OF_STORES, *fade.COLUMNS),
        "Survival": survival.COLUMNS,
        "Money": money.COLUMNS,
        "Returns": finance.COLUMNS,
    }
    kinds: dict[tuple[Column, ...], list[str]] = {}
    for strategy in registry.strategies():
        kinds.setdefault(tuple(strategy.columns), []).append(f"`{strategy.kind}`")
    return topics | {f"Under {', '.join(names)}": each for each, names in kinds.items() if each}


@functools.cache
def by_name() -> dict[str, Column]:
    return {column.name: column for each in by_topic().values() for column in each}


def with_those_of_controllers(names: Iterable[str]) -> list[str]:
    """Each of these columns, and after it those of any controller that are shown there."""
    others = by_name().values()
    return [n for name in names for n in (name, *(c.name for c in others if c.shown_after == name))]


def troubles() -> dict[str, Trouble]:
    return {name: column.trouble for name, column in by_name().items() if column.trouble}


def _split(column: str, currency: str | None) -> tuple[str, str]:
    name = re.sub(r"_(low|high|p\d+)$", "", column)
    for ending, unit in _UNITS.items():
        if found := re.search(rf"(^|[_.])({ending})$", name):
            is_named = unit in ("$", "$/day", "1/year") or not found.start()
            stem = name if is_named else name[: found.start()]
            return stem + column[len(name) :], unit.replace("$", currency or "currency")
    return column, ""


def unit_of(column: str, currency: str | None) -> str:
    """Empty for a count or a name."""
    return _split(column, currency)[1] if column != "value" else ""


def words_and_unit(key: str, currency: str | None) -> tuple[str, str]:
    """Of a study's key, as in ("min charge", "%")."""
    stem, unit = _split(key, currency)
    return stem.replace("_", " "), _without_placeholder(unit, currency)


def _without_placeholder(unit: str, currency: str | None) -> str:
    return unit if currency else unit.replace("currency/", "per ").replace("currency", "")


def label_of(column: str, currency: str | None) -> str:
    """As in "unserved, kWh". Money has no unit if there is no currency."""
    return ", ".join(filter(None, words_of(column, currency)))


def words_of(column: str, currency: str | None) -> tuple[str, str]:
    """Its label's words and unit."""
    stem, unit = _split(column, currency)
    words = by_name()[column].label if column in by_name() else ""
    words = words or _WORDS.get(stem) or stem.replace("_", " ")
    if "." in stem:  # a size that was searched, as in unit.diesel.max_kw
        words = stem.split(".")[-2] + _OF_SIZES.get(stem.rpartition(".")[2], "")
    return words, _without_placeholder(unit, currency)
