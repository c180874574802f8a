"""Whether uncertain inputs steer the controller: pilot scenarios are run at their extremes."""

from collections.abc import Sequence

import numpy as np

from montecarlo.timeline import Floats, years_of
from planning.execution.simulation import Simulation
from planning.system.prices import factors_between
from planning.system.scenario_inputs import FIRST_PILOT

_PILOTS = 4
# The error in the running cost that always passes; and that which passes if it is small beside both
# the input's effect, and the whole yearly cost with the capital's.
_OF_COST, _OF_EFFECT, _OF_WHOLE = 0.005, 0.1, 0.015
_OF_LOAD = 0.01  # the energy that prices may move to or from a source, for CO2 and hours follow it


def is_steered(usual: Simulation, extremes: Sequence[Simulation], capital_a_year: float) -> bool:
    """Each extreme is the same year at other inputs. It is run by its own plan and the usual."""
    count = _PILOTS if usual.operator.effort == 1 else 1
    supply = usual.system.rows_of("unit", "tie", "boiler")

    def by_row(simulation: Simulation) -> tuple[Floats, ...]:
        assets = simulation.run(range(FIRST_PILOT, FIRST_PILOT + count)).ledger.totals.assets
        return tuple(assets[name][:, :count].sum(axis=1) for name in ("operating_cost", "kwh"))

    usual_costs, usual_kwh = by_row(usual)
    load_kwh = usual_kwh[usual.system.rows_of("load")].sum()
    whole = np.abs(usual_costs).sum() + count * years_of(usual.system.timeline) * capital_a_year
    for extreme in extremes:
        factors = factors_between(usual.system, extreme.system)
        shared = usual.with_inputs(extreme.system.inputs)._replace(price_factors=factors)
        (costs, kwh), (shared_costs, shared_kwh) = by_row(extreme.planned()), by_row(shared)
        effect = abs(costs.sum() - usual_costs.sum())
        allowed = max(_OF_COST * np.abs(costs).sum(), min(_OF_EFFECT * effect, _OF_WHOLE * whole))
        moved_kwh = np.abs(shared_kwh - kwh)[supply].max() if factors else 0.0
        if abs(shared_costs.sum() - costs.sum()) > allowed or moved_kwh > _OF_LOAD * load_kwh:
            return True
    return False
