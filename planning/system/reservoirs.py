"""The level at which a reservoir starts: that at which the study would, on average, end.

A full one would be free water, and an empty one a drought that the river never brought. The level
comes from a daily mass balance over pilot scenarios, in which water serves whatever load wind and
PV leave, and then any export.
"""

import dataclasses

import numpy as np
from scipy.optimize import brentq

from montecarlo.timeline import Floats
from planning.system.arrays import System
from planning.system.scenario_inputs import FIRST_PILOT
from powerflow.lanes import WIDTH


def at_steady_levels(system: System) -> System:
    """A level that the study states is kept."""
    if all(s.reservoir is None or s.reservoir.is_start_stated for s in system.sources):
        return system
    gains_kwh, sources = _daily_gains_kwh(system), []
    for source in system.sources:
        if (water := source.reservoir) and not water.is_start_stated:
            water = water._replace(start_kwh=_steady_kwh(gains_kwh[source.key], water.full_kwh))
        sources.append(dataclasses.replace(source, reservoir=water))
    return dataclasses.replace(system, sources=sources)


def _daily_gains_kwh(system: System) -> dict[str, Floats]:
    """Inflow less release, by day and pilot. Plants share the demand by their ratings."""
    inputs, ratings_kw = system.inputs, {r.key: r.discharge_kw for r in system.reservoirs}
    export_kw, total_kw = sum(tie.max_export_kw for tie in system.ties), sum(ratings_kw.values())
    gains_kwh: dict[str, list[Floats]] = {key: [] for key in ratings_kw}
    for window, drawn in inputs._replace(failures={}).windows(
        range(FIRST_PILOT, FIRST_PILOT + WIDTH)
    ):
        demand_kw = export_kw + sum(drawn.loads_kw[key] for key in inputs.loads)
        demand_kw -= sum(kw for key, kw in drawn.plants_kw.items() if key not in ratings_kw)
        for key, rated_kw in ratings_kw.items():
            gain_kw = drawn.plants_kw[key] - rated_kw * np.clip(demand_kw / total_kw, 0, 1)
            gains_kwh[key].append(24 * gain_kw.reshape(WIDTH, window.days, -1).mean(axis=2).T)
    return {key: np.concatenate(days) for key, days in gains_kwh.items()}


def _steady_kwh(gains_kwh: Floats, full_kwh: float) -> float:
    """A year ends at its start plus its gain, but between the ends of an empty and a full start."""
    ends_kwh = np.array([[0.0], [full_kwh]])
    for gain_kwh in gains_kwh:
        ends_kwh = np.clip(ends_kwh + gain_kwh, 0.0, full_kwh)

    def rise_kwh(start_kwh: float) -> float:
        ends = np.clip(start_kwh + gains_kwh.sum(axis=0), *ends_kwh)
        return min(float(ends.mean()), full_kwh) - start_kwh

    return float(brentq(rise_kwh, 0.0, full_kwh))
