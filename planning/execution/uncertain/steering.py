"""Whether uncertain prices steer the dispatch: pilot scenarios are run at their extremes."""

from collections.abc import Sequence

import numpy as np

from planning.execution.simulation import Simulation
from planning.operation.ledger.metering import Totals
from planning.operation.ledger.rebilling import rebilled
from planning.system.prices import Factors
from planning.system.scenario_inputs import FIRST_PILOT

_PILOTS = 4
_COST_TOLERANCE = 0.005  # of the running cost
_ENERGY_TOLERANCE = 0.01  # of the load, for any one source


def is_steered(usual: Simulation, extremes: Sequence[tuple[Simulation, Factors]]) -> bool:
    """Each extreme is the same year at other prices, with their factors on the usual ones."""
    count = _PILOTS if usual.operator.effort == 1 else 1
    pilots, system = range(FIRST_PILOT, FIRST_PILOT + count), usual.system
    totals = usual.run(pilots).ledger.totals

    def by_row(found: Totals, name: str) -> np.ndarray:
        return found.assets[name][:, :count].sum(axis=1)

    supply, load_kwh = system.rows_of("unit", "tie", "boiler"), totals.of("kwh", "load")[:count]
    for simulation, factors in extremes:
        steered = simulation.planned().run(pilots).ledger.totals
        billed = rebilled(totals, factors)
        costs = by_row(steered, "operating_cost")
        error = abs(by_row(billed, "operating_cost").sum() - costs.sum())
        moved_kwh = np.abs(by_row(steered, "kwh") - by_row(totals, "kwh"))[supply].max()
        if (
            error > _COST_TOLERANCE * np.abs(costs).sum()
            or moved_kwh > _ENERGY_TOLERANCE * load_kwh.sum()
        ):
            return True
    return False
