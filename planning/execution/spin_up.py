"""Spin-up: each reservoir starts at the level at which its strategy would, on average, leave it.

A fuller one would be free water, and an emptier one a drought that the river never brought. Pilot
scenarios are run from trial levels, and the secant method finds the level that they come back to.
"""

import dataclasses

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.ledger.ledger import Ledger
from planning.operation.strategy import Operator
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT
from powerflow.lanes import WIDTH

_MOST_TRIALS, _SLOW_PILOTS = 6, 2
_TOLERANCE = 0.002  # of the turbine's rated energy over the study


def is_needed(operator: Operator) -> bool:
    """A plan with foresight chooses its own levels."""
    return not operator.has_foresight and bool(_unsettled(operator.system))


def _unsettled(system: System) -> list[str]:
    return [
        source.key
        for source in system.sources
        if (water := source.reservoir) and not (water.is_start_stated or water.is_spun_up)
    ]


def spun_up(operator: Operator) -> Operator:
    """Of an operator whose plans are made."""
    if not is_needed(operator):
        return operator
    system, keys = operator.system, _unsettled(operator.system)
    start_kwh, full_kwh, rated_kw = np.transpose(
        [(r.start_kwh, r.full_kwh, r.discharge_kw) for r in system.reservoirs if r.key in keys]
    )
    tolerance_kwh = _TOLERANCE * rated_kw * 24 * system.timeline.days
    last = None
    for _ in range(_MOST_TRIALS):
        end_kwh, slope = _mean_ends_kwh(operator, keys, start_kwh), np.zeros(len(keys))
        if last is not None:
            moved_kwh = start_kwh - last[0]
            np.divide(end_kwh - last[1], moved_kwh, out=slope, where=moved_kwh != 0)
        last = start_kwh, end_kwh
        gain_kwh = (end_kwh - start_kwh) / (1 - slope.clip(0, 1 - 1e-9))
        start_kwh = (start_kwh + gain_kwh).clip(0, full_kwh)
        if (np.abs(start_kwh - last[0]) <= tolerance_kwh).all():
            break
    return dataclasses.replace(operator, system=_starting_at(system, keys, start_kwh))


def _mean_ends_kwh(operator: Operator, keys: list[str], starts_kwh: Floats) -> Floats:
    system = _starting_at(operator.system, keys, starts_kwh)
    count = WIDTH if operator.effort == 1 else _SLOW_PILOTS
    ledger = Ledger(system, range(FIRST_PILOT, FIRST_PILOT + count))
    operator.operate(ledger)
    return ledger.water_kwh[[system.hydro_place(key) for key in keys], :count].mean(axis=1)


def _starting_at(system: System, keys: list[str], starts_kwh: Floats) -> System:
    starts, sources = dict(zip(keys, starts_kwh.tolist(), strict=True)), []
    for source in system.sources:
        if (water := source.reservoir) and source.key in starts:
            water = water._replace(start_kwh=starts[source.key], is_spun_up=True)
        sources.append(dataclasses.replace(source, reservoir=water))
    return dataclasses.replace(system, sources=sources)
