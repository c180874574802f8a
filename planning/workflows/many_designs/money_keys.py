"""Which studies are the same plant at other prices."""

import hashlib
import json
import re
from typing import Any

from planning.assets.registry import KINDS
from planning.assets.units.keys import PRICE
from planning.study import overrides
from planning.study.schema import Study

# An asset's life is not among them, since PV that is replaced is new again.
_MONEY = re.compile(
    r"name|description|.*\.capital\.(?!life_years).*|economics\.(discount_rate_pct|fixed_cost.*|"
    r"sales_.*|grant.*|inflation_pct|loan\..*|tax\..*)|design\.(?!sizes|min_survival).*"
)


def _fuel_prices(study: Study) -> dict[str, float]:
    """By dotted key: those of which each burner's cost of fuel is a multiple."""
    prices = {}
    for key, _, burner in study.enabled("unit", "boiler"):
        others = ("cost_per_h", "cost_per_kw2_h", "start_cost", "stop_cost")
        names = burner.written(PRICE) or ["cost_per_kwh"]
        if names == ["cost_per_kwh"] and any(getattr(burner, name, 0) for name in others):
            return {}
        prices[f"{key}.{names[0]}"] = getattr(burner, names[0])
    return prices


def fuel_level(study: Study) -> float:
    """Of two studies of one plant, the fuel costs are in the ratio of their levels."""
    return max(_fuel_prices(study).values(), default=0.0) or 1.0


def plant_of(study: Study) -> str:
    """A digest that two studies share if they differ only in money, or in what is left out.

    Their fuel prices may differ too, if all do so by the same factor.
    """
    document, level = study.complete_document(), fuel_level(study)
    for kind in KINDS:
        tables = document.get(kind, {})
        document[kind] = {name: table for name, table in tables.items() if table["enabled"]}
    if not study.battery.enabled:
        del document["battery"]
    keys: dict[str, Any] = {".".join(path): value for path, value in overrides.leaves(document)}
    keys |= {key: round(price / level, 12) for key, price in _fuel_prices(study).items()}
    plant = {key: value for key, value in keys.items() if not _MONEY.fullmatch(key)}
    return hashlib.sha256(json.dumps(plant, default=str, sort_keys=True).encode()).hexdigest()
