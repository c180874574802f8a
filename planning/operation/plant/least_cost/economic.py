"""Economic dispatch by equal incremental cost, and its Lagrangian bound on a commitment's cost.

At a price of energy and one of capacity, each unit is best either on or off, and `gain` is what it
earns by being on. Any commitment that meets the demand and the reserve costs at least

    the cost with each unit at its best + the gains forgone + the price of the spare capacity.

That holds at any prices. Good ones make it tight, and then most units need no search at all.
"""

import math

from montecarlo.compiled import inline, kernel
from planning.operation.plant.fleet import CURTAILMENT, EPSILON_KW, OFF, ON, UNDECIDED
from powerflow.lanes import Records


@inline
def _supply_kw(source: Records, price: float) -> tuple[float, float]:
    """Least and most that the source would give at a price. They differ on a flat cost curve."""
    is_above, is_below = price > source.cheapest, price < source.dearest
    within_kw = min(source.lo + (price - source.cheapest) * source.slope, source.hi)
    least_kw = (within_kw if is_below else source.hi) if is_above else source.lo
    return least_kw, least_kw if is_below else source.hi


@kernel
def equal_incremental_cost(fleet: Records, count: int, demand_kw: float) -> None:
    """Minimise the sum of a P^2 + b P over the first `count` sources, for lo <= P <= hi.

    Sets trial_kw, which add up to the demand or as near as the limits allow, and trial_share.
    Supply is piecewise linear in price, so the two corners on either side of the demand give the
    optimum exactly.
    """
    below_kw = above_kw = 0.0
    for i in range(count):
        source = fleet[i]
        below_kw, above_kw = below_kw + source.lo, above_kw + source.hi
        source.cheapest = source.b + 2.0 * source.a * source.lo
        source.dearest, source.slope = source.b + 2.0 * source.a * source.hi, 0.5 / source.a
    if not below_kw < demand_kw < above_kw:
        for i in range(count):
            fleet[i].trial_kw = fleet[i].lo if demand_kw <= below_kw else fleet[i].hi
            fleet[i].trial_share = 0.0
        return

    below, above = -math.inf, math.inf
    for corner in range(2 * count):
        source = fleet[corner >> 1]
        price = source.dearest if corner & 1 else source.cheapest
        if source.lo == source.hi or not below < price < above:
            continue
        least_kw = most_kw = 0.0
        for i in range(count):
            least, most = _supply_kw(fleet[i], price)
            least_kw += least
            most_kw += most
        if most_kw <= demand_kw:
            below, below_kw = price, most_kw
        elif least_kw > demand_kw:
            above, above_kw = price, least_kw
        else:
            below, below_kw, above, above_kw = price, least_kw, price, most_kw

    per_kw = 1.0 / (above_kw - below_kw)
    for i in range(count):
        source = fleet[i]
        if below == above:
            first_kw, last_kw = _supply_kw(source, below)
        else:
            first_kw, last_kw = _supply_kw(source, below)[1], _supply_kw(source, above)[0]
        source.trial_share = (last_kw - first_kw) * per_kw
        source.trial_kw = min(first_kw + source.trial_share * (demand_kw - below_kw), last_kw)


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
