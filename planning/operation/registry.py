"""The strategies that there are, by `strategy.kind`."""

import importlib
from collections.abc import Iterator

from planning.operation.strategy import Strategy

# Each folder has a strategy.py with its STRATEGIES. They are imported when first looked for.
_FOLDERS = (
    "commitment",
    "lp",
    "rules",
    "predictive",
)
_REGISTERED: list[Strategy] = []


def register(strategy: Strategy) -> None:
    """Add one from outside the package."""
    if find(strategy.kind):
        raise ValueError(f"there is a strategy {strategy.kind} already; choose another kind")
    _REGISTERED.append(strategy)


def strategies() -> Iterator[Strategy]:
    for folder in _FOLDERS:
        yield from importlib.import_module(f"{__package__}.control.{folder}.strategy").STRATEGIES
    yield from _REGISTERED


def find(kind: str) -> Strategy | None:
    return next((strategy for strategy in strategies() if strategy.kind == kind), None)
