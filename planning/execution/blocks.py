"""A block of result rows, packed: what a worker returns and a checkpoint stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.execution.life import Life
from planning.execution.simulation import Simulation
from planning.system.scenario_table import ScenarioTable, narrowed


class Block(NamedTuple):
    scenarios: Sequence[int]
    columns: list[str]
    counts: list[str]  # the columns that hold whole numbers
    values: Floats  # (scenarios, columns)

    def under(self, columns: list[str]) -> Floats:
        if columns == self.columns:
            return self.values
        return self.values[:, [self.columns.index(name) for name in columns]]


def planned(simulation: Simulation | Life) -> Simulation | Life:
    return simulation.planned() if simulation.needs_planning else simulation


@dataclass(frozen=True)
class ForBlock:
    """A simulation with the user's own scenarios, of which a worker is sent only those it needs."""

    simulation: Simulation | Life
    scenarios: Sequence[int]

    def __reduce__(self) -> tuple[Any, ...]:
        feeds = (f for stage in self.simulation.stages.values() for f in stage.system.inputs.feeds)
        tables = [feed.source for feed in feeds if isinstance(feed.source, ScenarioTable)]
        return ForBlock, (narrowed(self.simulation, tables, self.scenarios), self.scenarios)


def packed_block(simulation: Simulation | Life | ForBlock, scenarios: Sequence[int]) -> Block:
    whole = simulation.simulation if isinstance(simulation, ForBlock) else simulation
    columns = planned(whole).run(scenarios).columns
    counts = [name for name, values in columns.items() if values.dtype.kind == "i"]
    return Block(scenarios, list(columns), counts, np.array([*columns.values()], float).T)
