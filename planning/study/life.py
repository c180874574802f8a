"""Multi-year studies: the keys that change over the years, and the system in each year."""

import math
from collections.abc import Iterator
from typing import Any

from planning.assets.registry import KINDS
from planning.assets.storage.keys import Battery
from planning.notices import Notice, no_effect, warning
from planning.study.economics import Economics
from planning.study.schema import Study

PRICES = "fuel", "tariff", "maintenance"
_MOST_GROWTH = 1000  # times the first year's, over the whole life
_OF_ASSETS = "growth_pct_per_year", "growth_sd_pct_per_year", "degradation_pct_per_year"
_OF_PRICES = [f"{p}_{kind}_pct_per_year" for p in PRICES for kind in ("escalation", "volatility")]


def rates(value: Any, years: int) -> list[float]:
    """From each year to the next, as shares."""
    each = value if isinstance(value, list) else [value or 0.0] * (years - 1)
    return [pct / 100 for pct in each]


def arrivals(study: Study) -> dict[str, int]:
    """The first year of each asset that is given one, by key."""
    tables = [(key, asset) for key, _, asset in study.enabled(*KINDS)]
    tables += [
        (part.key, part) for key, store in study.stores().items() for part in store.parts(key)
    ]
    return {key: year for key, table in tables if (year := getattr(table, "from_year", None))}


def _yearly_rates(study: Study) -> Iterator[tuple[str, Any]]:
    tables = [(key, asset, _OF_ASSETS) for key, _, asset in study.enabled(*KINDS)]
    for key, table, names in [*tables, ("economics", study.economics, _OF_PRICES)]:
        for name in names:
            if (value := getattr(table, name, None)) is not None:
                yield f"{key}.{name}", value


def changing_keys(study: Study) -> list[str]:
    """Those that make one year differ from another."""
    keys = [key for key, value in _yearly_rates(study) if value]
    keys += [f"{key}.from_year" for key, year in arrivals(study).items() if year > 1]
    keys += ["economics.every_year"] * bool(study.economics and study.economics.every_year)
    return keys + [f"{key}.ageing.fade" for key in fading(study)]


def fading(study: Study) -> list[str]:
    """The keys of the stores that lose capacity."""
    return [key for key, store in study.stores().items() if store.fades and study.economics]


def stage_years(study: Study) -> list[int]:
    """The first year, and each in which something arrives."""
    return sorted({1, *arrivals(study).values()})


def as_built_by(study: Study, year: int) -> Study:
    """Without what arrives later, and with each store's parts joined."""
    later = [key for key, first in arrivals(study).items() if first > year]
    changes: dict[str, Any] = {
        kind: {
            name: asset.model_copy(update={"enabled": False})
            if f"{kind}.{name}" in later
            else asset
            for name, asset in getattr(study, kind).items()
        }
        for kind in KINDS
    }
    changes["battery"] = _joined("battery", study.battery, later)
    changes["storage"] = {
        name: _joined(f"storage.{name}", store, later)
        for name, store in study.named("storage").items()
    }
    return study.model_copy(update=changes)


def _joined(key: str, store: Battery, later: list[str]) -> Battery:
    if not (store.addition or store.from_year):
        return store
    built = [part for part in store.parts(key) if part.key not in later]
    sizes: dict[str, Any] = {
        name: sum(getattr(part, name) for part in built)
        for name in ("power_kw", "charge_power_kw", "energy_kwh")
    }
    return store.model_copy(update=sizes | {"addition": None, "from_year": None})


def unchanging(study: Study) -> dict[str, Any]:
    """The study's document with every year like the first, and all its assets there."""
    document = study.document()
    for key in changing_keys(study):
        *path, name = key.split(".")
        table = document
        for part in path:
            table = table[part]
        if name in ("fade", "every_year"):
            table[name] = False
        else:
            del table[name]
    return document


def problems(study: Study) -> Iterator[str]:
    if not study.economics:
        for key in [*changing_keys(study), *["baseline"] * bool(study.baseline)][:1]:
            yield f"{key}: it needs the project's life; add [economics], with its years"
        return
    economics, years = study.economics, study.economics.years
    is_changed = economics.inflation_pct not in (0, Economics().inflation_pct)
    if is_changed and not (
        economics.loan or economics.tax or study.states_capital("tax_credit_pct")
    ):
        yield (
            "economics: inflation_pct would have no effect, since all is in real terms but a loan, "
            "depreciation and tax credits; remove it"
        )
    sales = "economics.sales_escalation_pct_per_year", study.economics.sales_escalation_pct_per_year
    for key, value in [*_yearly_rates(study), sales]:
        if isinstance(value, list) and len(value) != years - 1:
            yield (
                f"{key}: the list has {len(value)} values; give {years - 1}, one for each year "
                f"after the first of economics.years = {years}, or a single number"
            )
        elif key.endswith(("growth_pct_per_year", "escalation_pct_per_year")):
            growth = math.prod(1 + rate for rate in rates(value, years))
            if growth > _MOST_GROWTH:
                yield (
                    f"{key}: in {years} years it multiplies by {growth:,.0f}; give the change in "
                    "one year, in percent"
                )
    for key, year in arrivals(study).items():
        if year > years:
            yield (
                f"{key}.from_year: the project ends with year {years}; give 1 to {years}, or "
                "raise economics.years"
            )


def notes(study: Study) -> Iterator[Notice]:
    payers = {"fuel": ("unit", "boiler"), "tariff": ("tie",)}
    for key, value in _yearly_rates(study):
        largest = max(map(abs, value if isinstance(value, list) else [value]), default=0)
        if 0 < largest < 0.1 + 1e-9:
            yield warning(
                "fraction_for_percent",
                key,
                f"{key} is in percent: for {100 * largest:g} %, write that, not {largest:g}.",
            )
        kinds = payers.get(key.removeprefix("economics.").partition("_")[0])
        if largest and kinds and not any(study.enabled(*kinds)):
            yield no_effect(key, f"{key} has no effect: the study has no {' or '.join(kinds)}.")
