"""Economic dispatch of a fixed set of CHP units when the demand for heat is binding.

Heat is convex in output, so "enough heat" is not a convex constraint and local methods can miss
the optimum. Here heat is given a price: each price gives a lower bound, and a dispatch that is too
cold or warm enough. The point between a cold and a warm dispatch that makes exactly the heat
wanted is feasible. Where the bound stays below its cost, a unit's range is split and both halves
are searched (spatial branch and bound).

Where the heat takes more power than there is demand, the battery must charge, and the aim is the
least power that makes the heat. That optimum has every CHP unit but one at an end of its range, and
with few units those corners are soon tried.
"""

import math

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.operation.plant.fleet import (
    BOILERS,
    CHARGING,
    CURTAILMENT,
    EPSILON_KW,
    ON,
    heat_kw,
    variable_cost,
)
from planning.operation.plant.least_cost.economic import equal_incremental_cost
from powerflow.lanes import Records

_MOST_CHP = 5  # with more, the search by a price on heat is quicker

SPLIT = np.dtype(
    [("unit", "i8"), ("alike", "i8"), ("upper", "i8"), ("at_kw", "f8"), ("lo", "f8"), ("hi", "f8")]
)
MAX_SPLITS = 200

# Charging is priced at this multiple of the dearest incremental cost, which makes it a last resort.
_CHARGING_PENALTY = 1e6
_MAX_PRICES = 80
_MASK_BITS = 63  # of SPLIT.alike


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


@kernel
def dispatch_for_heat(
    fleet: Records, units: int, demand_kw: float, wanted_kw: float, splits: Records
) -> None:
    """Set trial_kw and trial_share within the ranges lo to hi, which can make the heat wanted."""
    dearest, capacity_kw = 1e-9, 0.0
    for i in range(len(fleet)):
        dearest = max(dearest, fleet[i].cost_1 + 2.0 * fleet[i].cost_2 * fleet[i].hi)
        capacity_kw += fleet[i].hi if i < units else 0.0
    demand_kw = min(demand_kw, capacity_kw)
    fleet[units + CHARGING].lo = demand_kw - capacity_kw
    fleet[units + CHARGING].cost_1 = -_CHARGING_PENALTY * dearest
    if dispatch_with_surplus(fleet, units, demand_kw, wanted_kw, _CHARGING_PENALTY * dearest):
        return

    best = math.inf
    depth = 0
    while True:
        cost, bound, widest = _price_heat(fleet, units, demand_kw, wanted_kw, best, dearest)
        if cost < best:
            best = cost
            for i in range(len(fleet)):
                fleet[i].heated_kw, fleet[i].heated_share = fleet[i].trial_kw, fleet[i].trial_share
        if widest >= 0 and best - bound > _tolerance(bound, dearest) and depth < len(splits):
            _enter_lower_half(fleet, units, widest, splits[depth])
            depth += 1
            continue
        while depth > 0 and splits[depth - 1].upper:
            depth -= 1
            fleet[splits[depth].unit].lo = splits[depth].lo
        if depth == 0:
            break
        _enter_upper_half(fleet, units, splits[depth - 1])
    _adopt_best(fleet, units)


@inline
def _tolerance(cost: float, dearest: float) -> float:
    return 1e-8 * dearest + 1e-12 * abs(cost)


@inline
def _enter_lower_half(fleet: Records, units: int, index: int, split: Records) -> None:
    """Units alike in curves and range go together: all below the split, or this one above."""
    unit = fleet[index]
    margin_kw = 1e-3 * (unit.hi - unit.lo)  # so that both halves are smaller than the whole
    split.unit, split.lo, split.hi, split.alike, split.upper = index, unit.lo, unit.hi, 0, 0
    split.at_kw = min(max(unit.trial_kw, unit.lo + margin_kw), unit.hi - margin_kw)
    shape = _shape(unit)
    for i in range(min(units, _MASK_BITS)):
        if _shape(fleet[i]) == shape:
            split.alike |= 1 << i
            fleet[i].hi = split.at_kw
    unit.hi = split.at_kw


@inline
def _enter_upper_half(fleet: Records, units: int, split: Records) -> None:
    split.upper = 1
    for i in range(min(units, _MASK_BITS)):
        if split.alike >> i & 1:
            fleet[i].hi = split.hi
    fleet[split.unit].lo, fleet[split.unit].hi = split.at_kw, split.hi


@inline
def _shape(unit: Records) -> tuple[float, ...]:
    return unit.lo, unit.hi, unit.cost_1, unit.cost_2, unit.heat_1, unit.heat_2


@inline
def _adopt_best(fleet: Records, units: int) -> None:
    # While power is being absorbed, heat sets the units, and a change in demand leaves them be.
    charging = fleet[units + CHARGING].heated_kw < -EPSILON_KW
    curtailing = fleet[units + CURTAILMENT].heated_kw < -EPSILON_KW and not charging
    for i in range(len(fleet)):
        fleet[i].trial_kw = fleet[i].heated_kw
        fleet[i].trial_share = 0.0 if charging or curtailing else fleet[i].heated_share
    if curtailing:
        fleet[units + CURTAILMENT].trial_share = 1.0


@kernel
def _price_heat(
    fleet: Records, units: int, demand_kw: float, wanted_kw: float, best: float, dearest: float
) -> tuple[float, float, int]:
    """Within the present ranges: a feasible cost or infinity, a lower bound, the unit to split."""
    warm_cost, warm_kw = _warmest(fleet, units, demand_kw)
    if warm_kw < wanted_kw - EPSILON_KW or fleet[units + CHARGING].trial_kw > EPSILON_KW:
        return math.inf, math.inf, -1
    wanted_kw = min(wanted_kw, warm_kw - 1e-13 * abs(warm_kw))
    _keep(fleet, warm_kw >= wanted_kw)
    cold_cost, cold_kw = _dispatch_at(fleet, units, demand_kw, 0.0)
    if cold_kw >= wanted_kw - EPSILON_KW:
        return cold_cost, cold_cost, -1
    _keep(fleet, cold_kw >= wanted_kw)

    bound, cold_price, warm_price = cold_cost, 0.0, math.inf
    for done in range(_MAX_PRICES):
        weight = (wanted_kw - cold_kw) / (warm_kw - cold_kw)
        blend_cost = cold_cost + weight * (warm_cost - cold_cost)
        if min(blend_cost, best) - bound <= 0.25 * _tolerance(bound, dearest):
            break
        if done & 1 and warm_price < math.inf:  # exact where output moves linearly with price
            price = cold_price + weight * (warm_price - cold_price)
        else:  # exact where it jumps from the one dispatch to the other
            price = (warm_cost - cold_cost) / (warm_kw - cold_kw)
        cost, made_kw = _dispatch_at(fleet, units, demand_kw, price)
        bound = max(bound, cost - price * (made_kw - wanted_kw))
        _keep(fleet, made_kw >= wanted_kw)
        if made_kw >= wanted_kw:
            warm_price, warm_cost, warm_kw = price, cost, made_kw
        else:
            cold_price, cold_cost, cold_kw = price, cost, made_kw
    weight = (wanted_kw - cold_kw) / (warm_kw - cold_kw)
    return _blend(fleet, wanted_kw, weight), bound, _widest_gap(fleet, units, weight)


@kernel
def _keep(fleet: Records, warm: bool) -> None:
    for i in range(len(fleet)):
        source = fleet[i]
        if warm:
            source.warm_kw, source.warm_heat_kw = source.trial_kw, source.trial_heat_kw
        else:
            source.cold_kw, source.cold_heat_kw = source.trial_kw, source.trial_heat_kw


@kernel
def _cost_and_heat(fleet: Records, price: float) -> tuple[float, float]:
    """Of the trial dispatch; along the chord for a unit that `_dispatch_at` puts on its chord."""
    cost = made_kw = 0.0
    for i in range(len(fleet)):
        source = fleet[i]
        kw, bulge = source.trial_kw, 0.0
        if source.cost_2 < price * source.heat_2:
            bulge = (kw - source.lo) * (source.hi - kw)
        source.trial_heat_kw = 0.0
        if source.trial == ON:
            source.trial_heat_kw = heat_kw(source, kw) + source.heat_2 * bulge
            cost += variable_cost(source, kw) + source.cost_2 * bulge
        made_kw += source.trial_heat_kw
    return cost, made_kw


@inline
def _warmest(fleet: Records, units: int, demand_kw: float) -> tuple[float, float]:
    """Everything at full output, the battery taking the surplus."""
    for i in range(len(fleet)):
        fleet[i].trial_kw = fleet[i].hi
        demand_kw -= fleet[i].hi if i < units else 0.0
    fleet[units + CHARGING].trial_kw = demand_kw
    return _cost_and_heat(fleet, 0.0)


@kernel
def _dispatch_at(fleet: Records, units: int, demand_kw: float, price: float) -> tuple[float, float]:
    """The dispatch that minimises cost less the value of its heat; its cost and heat."""
    for i in range(len(fleet)):
        source = fleet[i]
        source.a = source.cost_2 - price * source.heat_2
        source.b = source.cost_1 - price * source.heat_1
        if source.a < 0.0:  # a concave curve is bounded from below by its chord
            source.a, source.b = 0.0, source.b + source.a * (source.lo + source.hi)
        if i >= units + BOILERS:
            source.trial_kw = source.hi if source.b < 0.0 else source.lo
    equal_incremental_cost(fleet, units + BOILERS, demand_kw)
    return _cost_and_heat(fleet, price)


@inline
def _blend(fleet: Records, wanted_kw: float, weight: float) -> float:
    """Go from the cold dispatch towards the warm until the heat is made. Returns the cost."""
    lacking, slope, curve = wanted_kw, 0.0, 0.0
    for i in range(len(fleet)):
        source = fleet[i]
        if source.trial == ON:
            span = source.warm_kw - source.cold_kw
            lacking -= heat_kw(source, source.cold_kw)
            slope += (source.heat_1 + 2.0 * source.heat_2 * source.cold_kw) * span
            curve += source.heat_2 * span * span
    feasible = slope + curve >= lacking - EPSILON_KW  # not so if only its chord was warm
    if feasible:
        root = 2.0 * lacking / (slope + math.sqrt(slope * slope + 4.0 * curve * lacking))
        weight = root if 0.0 <= root <= 1.0 else 1.0
    for i in range(len(fleet)):
        fleet[i].trial_kw = fleet[i].cold_kw + weight * (fleet[i].warm_kw - fleet[i].cold_kw)
    return _cost_and_heat(fleet, 0.0)[0] if feasible else math.inf


@inline
def _widest_gap(fleet: Records, units: int, weight: float) -> int:
    """The unit whose heat the bound overstates most, or -1 if it overstates none."""
    widest, widest_kw = -1, 0.1 * EPSILON_KW / max(units, 1)
    for i in range(units):
        unit = fleet[i]
        if unit.trial == ON and unit.heat_2 > 0.0:
            counted_kw = unit.cold_heat_kw + weight * (unit.warm_heat_kw - unit.cold_heat_kw)
            true_kw = heat_kw(unit, unit.cold_kw + weight * (unit.warm_kw - unit.cold_kw))
            if counted_kw - true_kw > widest_kw:
                widest, widest_kw = i, counted_kw - true_kw
    return widest
