"""A system at other prices: a factor for each part of a unit's, a boiler's or a tie's cost."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.arrays import Source
from planning.assets.tariffs.arrays import Tie
from planning.system.arrays import System

# By an asset's key and a part of its cost: one number, or one for each lane. By default 1.
Factors: TypeAlias = Mapping[tuple[str, str], Any]

FUEL, IMPORT, EXPORT, CHARGES = "fuel", "import", "export", "charges"
_ON_A_CURVE = "hour", "kwh", "kw2_h"
_BESIDE_FUEL = *_ON_A_CURVE, "start", "stop"
_ROUNDING, _SAME = 1e-9, 1e-13


def factors_between(usual: System, other: System) -> dict[tuple[str, str], float]:
    """Those that are not 1. They make the one into the other only if nothing else differs."""
    found = {}
    for ours, theirs in zip(usual.assets, other.assets, strict=False):
        if ours.key == theirs.key and ours.role in ("unit", "boiler", "tie"):
            levels = _levels(theirs)
            for part, level in _levels(ours).items():
                if level and abs(levels.get(part, level) / level - 1) > _SAME:
                    found[ours.key, part] = levels[part] / level
    return found


def _levels(asset: Source | Tie) -> dict[str, float]:
    if isinstance(asset, Source):
        price = asset.fuel_price_per_kwh or 0.0
        costs = np.array([np.mean(cost) for cost in asset.cost])
        beside = costs - price * np.array([np.mean(fuel) for fuel in asset.fuel])
        beside[np.abs(beside) <= _ROUNDING * np.abs(costs)] = 0.0
        return {FUEL: price} | dict(
            zip(_BESIDE_FUEL, [*beside, asset.start_cost, asset.stop_cost], strict=True)
        )
    whole = asset.tariff.price_factor
    if asset.tariff.has_terms or asset.gross_tariff:  # whose bill is linear only as a whole
        return dict.fromkeys((IMPORT, EXPORT, CHARGES), whole)
    prices = asset.import_cost_per_kwh, asset.export_income_per_kwh
    bought, sold = (float(np.abs(each).mean()) for each in prices)
    return {IMPORT: bought, EXPORT: sold, CHARGES: whole}


def on_fuel(system: System, factor: Any) -> dict[tuple[str, str], Any]:
    """Where the fuel has no price, all that a unit or a boiler costs to run counts as fuel."""
    return {
        (source.key, part): factor
        for source in system.sources_of("unit", "boiler")
        for part in (_BESIDE_FUEL if source.fuel_price_per_kwh is None else [FUEL])
    }


def on_tariffs(system: System, factor: Any) -> dict[tuple[str, str], Any]:
    return {(tie.key, part): factor for tie in system.ties for part in (IMPORT, EXPORT, CHARGES)}


def at_prices(system: System, factors: Factors) -> System:
    if not factors:
        return system
    ties = [_tie_at(tie, factors) for tie in system.ties]
    return dataclasses.replace(sources_at_prices(system, factors), ties=ties)


def sources_at_prices(system: System, factors: Factors) -> System:
    keys = {key for key, _ in factors}
    sources = [_source_at(each, factors) if each.key in keys else each for each in system.sources]
    return dataclasses.replace(system, sources=sources)


def _source_at(source: Source, factors: Factors) -> Source:
    def of(part: str) -> Any:
        return factors.get((source.key, part), 1.0)

    price = source.fuel_price_per_kwh
    idle, per_kw, per_kw2 = (
        of(part) * cost + (of(FUEL) - of(part)) * (price or 0.0) * fuel
        for part, cost, fuel in zip(_ON_A_CURVE, source.cost, source.fuel, strict=True)
    )
    return dataclasses.replace(
        source,
        cost=(idle, per_kw, per_kw2),
        fuel_price_per_kwh=None if price is None else of(FUEL) * price,
        start_cost=of("start") * source.start_cost,
        stop_cost=of("stop") * source.stop_cost,
    )


def _tie_at(tie: Tie, factors: Factors) -> Tie:
    whole = factors.get((tie.key, CHARGES), 1.0)
    bought, sold = (factors.get((tie.key, part), 1.0) / whole for part in (IMPORT, EXPORT))
    tie = tie.dearer(whole)
    tariff, periods = tie.tariff, tie.tariff.periods
    periods = periods._replace(import_prices=bought * periods.import_prices)
    return dataclasses.replace(
        tie,
        import_cost_per_kwh=bought * tie.import_cost_per_kwh,
        export_income_per_kwh=sold * tie.export_income_per_kwh,
        tariff=tariff._replace(
            prices=(bought * tariff.prices[0], sold * tariff.prices[1]), periods=periods
        ),
    )


def of_charges(factors: Factors, tie: str, scenarios: int) -> Floats:
    """Of shape (scenarios, 1): the factor on what ratchets and credits add to later bills."""
    return np.resize(factors.get((tie, CHARGES), 1.0), (scenarios, 1))
