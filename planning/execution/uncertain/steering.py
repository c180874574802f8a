"""Whether uncertain inputs steer the controller: pilot scenarios are run at their extremes."""

from collections.abc import Sequence

import numpy as np

from montecarlo.timeline import Floats
from planning.execution.simulation import Simulation
from planning.system.prices import factors_between
from planning.system.scenario_inputs import FIRST_PILOT

_PILOTS = 4
# An error in the running cost passes within either share: of that cost, or of the input's effect.
_OF_COST, _OF_EFFECT = 0.005, 0.1
_OF_LOAD = 0.01  # the energy that prices may move to or from a source, for CO2 and hours follow it


def is_steered(usual: Simulation, extremes: Sequence[Simulation]) -> bool:
    """Each extreme is the same year at other inputs. It is run by its own plan and the usual."""
    count = _PILOTS if usual.operator.effort == 1 else 1
    supply = usual.system.rows_of("unit", "tie", "boiler")

    def by_row(simulation: Simulation) -> tuple[Floats, ...]:
        assets = simulation.run(range(FIRST_PILOT, FIRST_PILOT + count)).ledger.totals.assets
        return tuple(assets[name][:, :count].sum(axis=1) for name in ("operating_cost", "kwh"))

    usual_costs, usual_kwh = by_row(usual)
    load_kwh = usual_kwh[usual.system.rows_of("load")].sum()
    for extreme in extremes:
        factors = factors_between(usual.system, extreme.system)
        shared = usual.with_inputs(extreme.system.inputs)._replace(price_factors=factors)
        (costs, kwh), (shared_costs, shared_kwh) = by_row(extreme.planned()), by_row(shared)
        effect = abs(costs.sum() - usual_costs.sum())
        allowed = max(_OF_COST * np.abs(costs).sum(), _OF_EFFECT * effect)
        moved_kwh = np.abs(shared_kwh - kwh)[supply].max() if factors else 0.0
        if abs(shared_costs.sum() - costs.sum()) > allowed or moved_kwh > _OF_LOAD * load_kwh:
            return True
    return False
