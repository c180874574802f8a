"""A bound on the cost of a commitment, by prices on energy and on capacity (Lagrangian duality).

At those prices, each unit is best either on or off, and `gain` is what it earns by being on. Any
commitment that meets the demand and the reserve costs at least

    the cost with each unit at its best + the gains forgone + the price of the spare capacity.

That holds at any prices. Good ones make it tight, and then most units need no search at all.
"""

import math

from planning.operation.plant.fleet import CURTAILMENT, EPSILON_KW, OFF, ON, UNDECIDED
from powerflow.compiled import inline, kernel
from powerflow.lanes import Records


@inline
def energy_price(fleet: Records, units: int) -> float:
    """The incremental cost of the dispatch that stands in `on` and `kw`."""
    dearest_in_use, cheapest_spare = -math.inf, math.inf
    for i in range(units):
        unit = fleet[i]
        price = unit.cost_1 + 2.0 * unit.cost_2 * unit.kw
        if unit.on and unit.kw > unit.floor_kw + EPSILON_KW:
            dearest_in_use = max(dearest_in_use, price)
        elif unit.on and unit.kw < unit.ceiling_kw:
            cheapest_spare = min(cheapest_spare, price)
    if dearest_in_use > -math.inf:
        return dearest_in_use
    return cheapest_spare if cheapest_spare < math.inf else 0.0


@kernel
def price_units(
    fleet: Records, units: int, demand_kw: float, capacity_kw: float, per_kwh: float
) -> tuple[float, float]:
    """Set each unit's gain, and its trial by the priority list that gives `capacity_kw`.

    Returns the cost with each unit at its best, and the price of capacity.
    """
    # What is curtailed is made as well, which lowers the cost only at a negative price.
    least = per_kwh * demand_kw - min(per_kwh, 0.0) * fleet[units + CURTAILMENT].floor_kw
    lacking_kw = capacity_kw
    for i in range(units):
        unit = fleet[i]
        margin = per_kwh - unit.cost_1
        kw = unit.ceiling_kw if margin > 0.0 else unit.floor_kw
        if unit.cost_2 > 0.0:
            kw = min(max(margin * unit.kw_per_price, unit.floor_kw), unit.ceiling_kw)
        unit.gain = (margin - unit.cost_2 * kw) * kw - unit.on_cost + unit.off_cost
        unit.trial = ON if _is_best_on(unit) else OFF
        lacking_kw -= unit.ceiling_kw if unit.trial == ON else 0.0

    per_kw = 0.0
    while lacking_kw > EPSILON_KW:
        cheapest, price = -1, math.inf
        for i in range(units):
            unit = fleet[i]
            if unit.trial == OFF and unit.can_on and -unit.gain < price * unit.ceiling_kw:
                cheapest, price = i, -unit.gain / unit.ceiling_kw
        if cheapest < 0:
            break
        fleet[cheapest].trial, per_kw = ON, price
        lacking_kw -= fleet[cheapest].ceiling_kw

    for i in range(units):
        unit = fleet[i]
        unit.gain += per_kw * unit.ceiling_kw
        least += unit.off_cost - (unit.gain if _is_best_on(unit) else 0.0)
    return least + per_kw * capacity_kw, per_kw


@inline
def _is_best_on(unit: Records) -> bool:
    return unit.can_on and (unit.gain > 0.0 or not unit.can_off)


@inline
def forgone(unit: Records) -> float:
    """By the trial of a unit that was free to choose."""
    return max(0.0, unit.gain if unit.trial == OFF else -unit.gain)


@inline
def settle_clear_cases(fleet: Records, units: int, gap: float) -> None:
    """Leave undecided only the units whose other choice forgoes no more than the gap."""
    for i in range(units):
        unit = fleet[i]
        is_open = unit.can_on and unit.can_off and abs(unit.gain) <= gap
        unit.trial = UNDECIDED if is_open else ON if _is_best_on(unit) else OFF
