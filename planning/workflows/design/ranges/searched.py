"""Which sizes a design with no [design.sizes] searches: those that have a price or a limit."""

from collections.abc import Iterator
from typing import Any

from planning.assessment.annual import asset_of
from planning.assets.registry import KINDS, role_of
from planning.study.design import Design
from planning.study.schema import Study

_PRICES = {
    "kw": ("cost_per_kw", "maintenance_per_kw_year"),
    "kwh": ("cost_per_kwh", "maintenance_per_kwh_year"),
    "m3": ("cost_per_m3", "maintenance_per_m3_year"),
}


def prices_of(key: str) -> tuple[str, str]:
    """The keys of `capital` that give this size's price, and its upkeep."""
    return _PRICES.get(key.rpartition("_")[2], _PRICES["kw"])


def is_priced(study: Study, key: str) -> bool:
    """Upkeep alone is a price only for what has no size yet: otherwise the asset exists."""
    capital, (price, upkeep) = study.value_of(asset_of(key)).capital, prices_of(key)
    if key.endswith(".charge_power_kw"):
        return bool(capital.cost_per_charge_kw)
    return bool(getattr(capital, price) or (getattr(capital, upkeep) and key in study.unsized))


def searched_keys(study: Study, design: Design) -> list[str]:
    """The dotted keys of its sizes. A bus that is searched is not among them."""
    keys, limited = [], [*design.stated_limits]
    for asset, table in priced_assets(study).items():
        sizes = [*_sizes(study, asset, table, limited)]
        # Cells that are bought need an inverter, even if that is thrown in.
        is_store = role_of(asset) in ("battery", "storage")
        is_bought = is_store and any(is_priced(study, key) for key in sizes)
        keys += [key for key in sizes if is_bought or is_priced(study, key)]
    return list(dict.fromkeys([*keys, *limited]))


def priced_assets(study: Study) -> dict[str, Any]:
    """By key: those that have a `capital` table, even with a count of 0."""
    kinds = [name for name, kind in KINDS.items() if kind.sizes]
    tables = {f"{kind}.{name}": t for kind in kinds for name, t in study.named(kind).items()}
    tables["battery"] = study.battery
    return {key: table for key, table in tables.items() if table.enabled and table.capital}


def _sizes(study: Study, asset: str, table: Any, limited: list[str]) -> Iterator[str]:
    role = role_of(asset)
    if role in ("battery", "storage"):
        for part in (asset, *(f"{asset}.addition.{name}" for name in table.addition or ())):
            yield from (f"{part}.power_kw", f"{part}.energy_kwh")
        if table.capital.cost_per_charge_kw:
            yield f"{asset}.charge_power_kw"
    elif role == "heat_store":
        yield from (f"{asset}.energy_kwh", f"{asset}.power_kw")
    elif role == "hydro":
        # With no flow, max_kw stands for the water too, of which no more can be bought.
        if table.has_flow and not isinstance(table.max_kw, list | dict):
            yield from (f"{asset}.max_kw", f"{asset}.reservoir_m3")
    else:
        rating, count = rating_key(asset), f"{asset}.count"
        is_a_model = getattr(table, "turbine", None) or getattr(table, "curve_kw", None)
        is_counted = is_a_model or getattr(table, "count", 1) != 1
        if count in limited and rating not in study.unsized:
            yield count
        else:
            is_rated = rating in study.unsized or rating in limited or not is_counted
            yield rating if is_rated else count


def rating_key(asset: str) -> str:
    """Of one machine."""
    return f"{asset}.{'rated_kw' if role_of(asset) == 'renewable' else 'max_kw'}"


def main_size(study: Study, asset: str) -> str:
    is_store = hasattr(study.value_of(asset), "energy_kwh")
    return f"{asset}.energy_kwh" if is_store else rating_key(asset)


def is_free(study: Study, key: str) -> bool:
    """Whether more of it costs nothing, to buy or to keep."""
    capital = study.value_of(asset_of(key)).capital
    names = (*prices_of(key), *["cost_per_charge_kw"] * key.endswith(".charge_power_kw"))
    return not any(getattr(capital, name) for name in names)


def kept(study: Study, design: Design) -> list[str]:
    """The assets with a `capital` table of which no size is searched."""
    searched = set(map(asset_of, searched_keys(study, design)))
    return [asset for asset in priced_assets(study) if asset not in searched]
