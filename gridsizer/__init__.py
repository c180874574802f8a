"""Size a microgrid's battery by Monte Carlo, and find what to buy.

    study = gridsizer.Study("ieee14", scenarios=100)
    result = gridsizer.run(study)
    result.figure("worst day")

Bad input raises `InputError`, whose message names the key and the remedy.
"""

import importlib
from typing import TYPE_CHECKING, Any

import planning
from planning import InputError

if TYPE_CHECKING:
    from gridsizer._checks import backtest, bench
    from gridsizer._models import Model, fit, sample
    from gridsizer._study import Study
    from planning import design, fetch, load_result, run
    from planning.operation.controller import Controller, Step

__all__ = [
    "Controller", "InputError", "Model", "Step", "Study", "backtest", "bench", "design", "fetch",
    "fit", "load_result", "run", "sample",
]  # fmt: skip

# Imported on first use, as in `planning`.
_HOMES = {
    "Controller": "planning.operation.controller",
    "Step": "planning.operation.controller",
    "Model": "gridsizer._models",
    "Study": "gridsizer._study",
    "backtest": "gridsizer._checks",
    "bench": "gridsizer._checks",
    "fit": "gridsizer._models",
    "sample": "gridsizer._models",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gridsizer' has no attribute {name!r}")
    planning._refuse_shadows()
    return getattr(importlib.import_module(_HOMES.get(name, "planning")), name)


def __dir__() -> list[str]:
    return __all__
