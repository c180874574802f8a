"""Running a block of scenarios: draw, operate, meter, assess. This is all that a worker does."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment.assessor import Assessment, Assessor
from planning.execution import spin_up
from planning.operation.ledger.ledger import Ledger, Reader
from planning.operation.strategy import Operator
from planning.system.arrays import System
from planning.system.scenario_inputs import ScenarioInputs


@functools.cache
def _keep_freed_memory() -> None:
    """Else each block's arrays go back to the system, and cost page faults when they are remade.

    glibc keeps up to twice the largest piece yet freed, if that is under 32 MB: see mallopt(3).
    """
    np.empty(24 * 2**20, np.uint8)


class Simulated(NamedTuple):
    columns: dict[str, Floats]  # by scenario
    ledger: Ledger


class Simulation(NamedTuple):
    """Of a system whose years are all alike."""

    operator: Operator
    assessment: Assessment
    # Factors on the prices that it is dispatched for, which give those that it is billed at.
    price_factors: Mapping[tuple[str, str], Any] = {}

    @property
    def system(self) -> System:
        return self.operator.system

    @property
    def first_year(self) -> "Simulation":
        return self

    @property
    def stages(self) -> dict[int, "Simulation"]:
        return {1: self}

    def stage(self, year: int) -> "Simulation":
        return self

    def with_stages(self, stages: Mapping[int, "Simulation"]) -> "Simulation":
        return stages[1]

    def in_year(self, year: int) -> "Simulation":
        return self

    @property
    def needs_planning(self) -> bool:
        return self.operator.needs_planning or spin_up.is_needed(self.operator)

    def run(
        self, scenarios: Sequence[int], readers: Sequence[Reader] = (), *, is_traced: bool = False
    ) -> Simulated:
        _keep_freed_memory()
        assessor = Assessor(self.assessment, self.system, len(scenarios))
        ledger = Ledger(self.system, scenarios, [assessor.read, *readers], is_traced=is_traced)
        self.operator.operate(ledger)
        ledger.reprice(self.price_factors)
        return Simulated(assessor.columns(ledger, self.price_factors), ledger)

    def with_inputs(self, inputs: ScenarioInputs) -> "Simulation":
        """Any plan is kept."""
        system = dataclasses.replace(self.system, inputs=inputs)
        return self._replace(operator=dataclasses.replace(self.operator, system=system))

    def planned(self) -> "Simulation":
        return self._replace(operator=spin_up.spun_up(self.operator.planned()))

    def in_climates(self) -> "Simulation":
        """Its plan stays that for the climate that was fitted."""
        return self.with_inputs(self.system.inputs.in_climates())

    def warm_up(self) -> None:
        """Run one day here, so that the workers find the kernels compiled."""
        system, day = self.system, dataclasses.replace(self.system.timeline, days=1)
        system = dataclasses.replace(system, inputs=system.inputs._replace(timeline=day))
        self.operator.warm_up(Ledger(system, [0], [Assessor(self.assessment, system, 1).read]))
