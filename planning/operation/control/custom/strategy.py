"""What a controller in Python supports, and its set-up for a system."""

from planning.assets.registry import KINDS
from planning.errors import InputError
from planning.operation.control.custom.operator import PythonControl
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study.schema import Study
from planning.system.arrays import System


def _prepare(study: Study, system: System) -> PythonControl:
    if (controller := study._origin.controller) is None:
        raise InputError(
            "strategy.kind: custom needs a gridsizer.Controller; pass one from Python, as in "
            "gridsizer.run(study, controller=...), or remove this key"
        )
    left_out = {
        name: kind
        for kind in KINDS
        for name in getattr(study, kind)
        if f"{kind}.{name}" not in system.row
    }
    return PythonControl(system, declaration.plant_of(study, system), controller, left_out)


STRATEGIES = [
    Strategy(
        "custom",
        _prepare,
        method="The system is run by a controller that was written in Python.",
        honours=("peak shaving", "prices of wind, PV and the battery", *declaration.HONOURS),
        keys=declaration.RESERVE_KEYS,
        without_battery="predictive",
    )
]
