"""Size a microgrid's battery by Monte Carlo, and find what to buy.

    study = gridsizer.Study("ieee14", scenarios=100)
    result = gridsizer.run(study)
    result.figure("worst day")

Bad input raises `InputError`, whose message names the key and the remedy.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planning.errors import InputError

if TYPE_CHECKING:
    from gridsizer._checks import backtest, bench
    from gridsizer._models import Model, fit, sample
    from gridsizer._study import Study
    from planning.operation.controller import Controller, Step
    from planning.results.result import load_result
    from planning.workflows.commands import design
    from planning.workflows.fetch import fetch
    from planning.workflows.run import run

__all__ = [
    "Controller", "InputError", "Model", "Step", "Study", "backtest", "bench", "design", "fetch",
    "fit", "load_result", "run", "sample",
]  # fmt: skip

# Imported on first use, since pandas and pandapower take seconds.
_HOMES = {
    "Controller": "planning.operation.controller",
    "Step": "planning.operation.controller",
    "Model": "gridsizer._models",
    "Study": "gridsizer._study",
    "backtest": "gridsizer._checks",
    "bench": "gridsizer._checks",
    "design": "planning.workflows.commands",
    "fetch": "planning.workflows.fetch",
    "fit": "gridsizer._models",
    "load_result": "planning.results.result",
    "run": "planning.workflows.run",
    "sample": "gridsizer._models",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gridsizer' has no attribute {name!r}")
    _refuse_shadows()
    return getattr(importlib.import_module(_HOMES[name]), name)


def _refuse_shadows() -> None:
    """A script's own folder comes first on the path, and these names are common ones."""
    for name in ("montecarlo", "powerflow"):
        spec, ours = importlib.util.find_spec(name), Path(__file__).parents[1] / name
        if spec and spec.origin and not Path(spec.origin).parent.samefile(ours):
            raise InputError(f"{spec.origin}: it hides gridsizer's package {name}; rename it")


def __dir__() -> list[str]:
    return __all__
