"""A hydro plant's water, as the electric energy that it would make: a budget, or a river.

    stored after = stored before + (inflow - output) x the step, and what is over the top spills

A plant on the run of a river is one with a reservoir of no size.
"""

from montecarlo.compiled import inline
from planning.operation.plant.fleet import EPSILON_KW
from planning.operation.plant.layout import Settings
from powerflow.lanes import Lanes, Records, across, where

_SPARE_H = 168.0  # stored water counts as spare as though it had to last this long


@inline
def limit_to_budget(state: Records, new_kwh: float, step_h: float) -> None:
    status = across(state)
    if new_kwh >= 0.0:
        status.water_kwh = new_kwh
    _limit(state, max(status.water_kwh, 0.0) / step_h)


@inline
def limit_to_river(unit: Records, state: Records, inflow_kw: Lanes, settings: Settings) -> None:
    """All that it could give counts as spinning reserve, so it must be able to hold that."""
    status, step_h = across(state), settings.step_h
    status.inflow_kw = inflow_kw
    status.overflow_kw = max(inflow_kw + (status.water_kwh - unit.reservoir_kwh) / step_h, 0.0)
    held_h = max(step_h, settings.reserve_h) if settings.has_reserve else step_h
    most_kw = inflow_kw + status.water_kwh / held_h
    _limit(state, most_kw)
    if not unit.must_run:  # its turbine has a least flow
        is_dry = most_kw < unit.min_kw - EPSILON_KW
        status.can_on = status.free_can_on = status.can_on & ~is_dry
        status.can_off = status.free_can_off = status.can_off | is_dry


@inline
def _limit(state: Records, most_kw: Lanes) -> None:
    status = across(state)
    status.floor_kw = status.free_floor_kw = min(status.floor_kw, most_kw)
    status.ceiling_kw = status.free_ceiling_kw = min(status.ceiling_kw, most_kw)


@inline
def free_kw(state: Records) -> Lanes:
    """What a source can give from water that it could not keep."""
    status = across(state)
    return where(status.can_on, min(status.ceiling_kw, status.overflow_kw), 0.0)


@inline
def spare_kw(state: Records) -> Lanes:
    """What more a reservoir could have given, for days on end."""
    status = across(state)
    return max(status.overflow_kw - status.kw, 0.0) + status.water_kwh / _SPARE_H


@inline
def close_step(unit: Records, state: Records, step_h: float) -> Lanes:
    """Returns the output, with the overflow that the turbine could have passed."""
    status = across(state)
    status.water_kwh += (status.inflow_kw - status.kw) * step_h
    if unit.has_river:
        status.water_kwh = min(max(status.water_kwh, 0.0), unit.reservoir_kwh)
    return max(status.kw, min(status.overflow_kw, unit.max_kw))
