"""The strategies that there are, by `strategy.kind`."""

import importlib
from collections.abc import Iterator

from planning.operation.strategy import Strategy

# Each folder has a strategy.py with its STRATEGIES. They are imported when first looked for.
_FOLDERS = "predictive", "commitment", "lp", "rules", "custom"


def strategies() -> Iterator[Strategy]:
    for folder in _FOLDERS:
        yield from importlib.import_module(f"{__package__}.control.{folder}.strategy").STRATEGIES


def find(kind: str) -> Strategy | None:
    return next((strategy for strategy in strategies() if strategy.kind == kind), None)
