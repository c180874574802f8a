"""Every result column that there may be, from where each is defined."""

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
from planning.operation import columns, maintaining, registry
from planning.operation.columns import Column
from planning.operation.plant import operator as plant


def by_topic() -> dict[str, tuple[Column, ...]]:
    topics: dict[str, tuple[Column, ...]] = {
        "Energy": columns.ENERGY,
        "Running": columns.RUNNING,
        "Fuel by volume": tuple(columns.FUEL_VOLUMES.values()),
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


def labels() -> dict[str, str]:
    return {column.name: column.label for each in by_topic().values() for column in each}
