"""Dispatch when the heat takes more power than there is demand, so that the battery must charge.

The aim is then the least power that makes the heat. Heat is convex in output, so that optimum has
every CHP unit but one at an end of its range, and with few units those corners are soon tried.
"""

import math

from planning.operation.plant.fleet import (
    BOILERS,
    CHARGING,
    CURTAILMENT,
    EPSILON_KW,
    ON,
    heat_kw,
    variable_cost,
)
from powerflow.compiled import inline, kernel
from powerflow.lanes import Records

_MOST_CHP = 5  # with more, the search by a price on heat is quicker


@kernel
def dispatch_with_surplus(
    fleet: Records, units: int, demand_kw: float, wanted_kw: float, penalty: float
) -> bool:
    """Set trial_kw and trial_share, if that is the case. `penalty` is the price of charging."""
    count, is_concave, lacking_kw = 0, True, wanted_kw
    for i in range(units + BOILERS, len(fleet)):
        lacking_kw -= fleet[i].hi
    for i in range(units):
        unit = fleet[i]
        lacking_kw -= heat_kw(unit, unit.lo) if unit.trial == ON else 0.0
        if _is_movable(unit):
            count += 1
            most_heat_per_kw = unit.heat_1 + 2.0 * unit.heat_2 * unit.hi
            is_concave &= 2.0 * unit.cost_2 * most_heat_per_kw < penalty * unit.heat_2
    if lacking_kw <= EPSILON_KW or count > _MOST_CHP or not (is_concave or count == 1):
        return False

    least, best = math.inf, (0, 0)
    for marginal in range(count):
        for raised in range(1 << count):
            if not raised >> marginal & 1:
                cost = _corner(fleet, units, (marginal, raised), lacking_kw, penalty)
                if cost < least:
                    least, best = cost, (marginal, raised)
    if least == math.inf:
        return False
    _corner(fleet, units, best, lacking_kw, penalty)
    surplus_kw = fleet[units + CURTAILMENT].lo - demand_kw
    for i in range(len(fleet)):
        source = fleet[i]
        source.trial_share = 0.0  # a change in demand only changes what the battery takes
        if i < units:
            surplus_kw += source.trial_kw
        else:
            source.trial_kw = source.hi if i >= units + BOILERS else source.lo
    fleet[units + CHARGING].trial_kw = -surplus_kw
    return surplus_kw > EPSILON_KW


@inline
def _is_movable(unit: Records) -> bool:
    return unit.lo < unit.hi and (unit.heat_1 > 0.0 or unit.heat_2 > 0.0)


@inline
def _corner(
    fleet: Records, units: int, corner: tuple[int, int], lacking_kw: float, penalty: float
) -> float:
    """The CHP units whose bits are set run flat out, and the marginal one makes the rest.

    `lacking_kw` is the heat that lacks with all at their least. Returns the cost, or infinity.
    """
    (marginal, raised), cost, number, at = corner, 0.0, 0, 0
    for i in range(units):
        unit = fleet[i]
        unit.trial_kw = unit.lo
        if not _is_movable(unit):
            continue
        if number == marginal:
            at = i
        else:
            if raised >> number & 1:
                unit.trial_kw = unit.hi
                lacking_kw -= heat_kw(unit, unit.hi) - heat_kw(unit, unit.lo)
            cost += variable_cost(unit, unit.trial_kw) + penalty * unit.trial_kw
        number += 1
    unit = fleet[at]
    if lacking_kw > heat_kw(unit, unit.hi) - heat_kw(unit, unit.lo):
        return math.inf
    if lacking_kw > 0.0:  # slope x + heat_2 x^2 = lacking, for x above its least output
        slope = unit.heat_1 + 2.0 * unit.heat_2 * unit.lo
        more_kw = (
            2.0 * lacking_kw / (slope + math.sqrt(slope * slope + 4.0 * unit.heat_2 * lacking_kw))
        )
        unit.trial_kw = min(unit.lo + more_kw, unit.hi)
    return cost + variable_cost(unit, unit.trial_kw) + penalty * unit.trial_kw
