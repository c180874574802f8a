"""Unit commitment for one step: an exact branch-and-bound search over which units run.

Commitments are ranked by heat left unserved, then reserve missing, then battery power, then cost.
"""

import math
from typing import TypeAlias

from montecarlo.compiled import inline, kernel
from planning.operation.plant.fleet import (
    BOILERS,
    CHARGING,
    CURTAILMENT,
    EPSILON_KW,
    OFF,
    ON,
    UNDECIDED,
    heat_kw,
    variable_cost,
)
from planning.operation.plant.least_cost import economic
from planning.operation.plant.least_cost.economic import equal_incremental_cost
from planning.operation.plant.least_cost.heat_bound import dispatch_for_heat
from powerflow.lanes import Records

# Net electric demand, heat, spinning reserve, the most of that reserve which can be missing, and
# the reserve that must be left without the largest running unit: minus infinity for none.
Need: TypeAlias = tuple[float, float, float, float, float]
# Heat short, reserve short and battery power, all in kW, then cost per hour.
Rank: TypeAlias = tuple[float, float, float, float]


_UNPRICED_UP_TO = 4  # units that are free to choose: so few are searched sooner than priced
_TRIALS_ON_PRICES_ALONE = 8  # after which the prices are seen not to prune enough
_PRICINGS = 2

# The cost with each unit at its best, and the price of capacity: see economic.py.
Prices: TypeAlias = tuple[float, float]


@kernel
def commit(fleet: Records, units: int, need: Need, splits: Records) -> Rank:
    """Set each source's on, kw and share to the optimum, and return its rank.

    What may be curtailed is the floor_kw of the curtailment row.
    """
    best, prices, free = (math.inf, math.inf, math.inf, math.inf), (-math.inf, 0.0), 0
    for i in range(units):
        fleet[i].gain, fleet[i].tried = 0.0, 0
        free += fleet[i].can_on and fleet[i].can_off
    if free > _UNPRICED_UP_TO:
        best, prices = _first_guess(fleet, units, need, splits, best)
    gap = best[3] - prices[0] if _meets_needs(best) else math.inf
    economic.settle_clear_cases(fleet, units, gap)
    return _search(fleet, units, need, splits, best, prices)


@inline
def _first_guess(
    fleet: Records, units: int, need: Need, splits: Records, best: Rank
) -> tuple[Rank, Prices]:
    """The better of last step's commitment and the priority lists that follow from it."""
    for i in range(units):
        unit = fleet[i]
        unit.trial = ON if unit.can_on and (unit.was_on or not unit.can_off) else OFF
    prices, per_kwh = (-math.inf, 0.0), math.nan
    for _ in range(_PRICINGS + 1):
        best = _try_commitment(fleet, units, need, splits, best)
        per_kwh, before = economic.energy_price(fleet, units), per_kwh
        if per_kwh == before:
            break
        prices = economic.price_units(fleet, units, need[0], _capacity_kw(need), per_kwh)
    # A little dearer, so that the search finds it again, and settles ties in its own order.
    return (best[0], best[1], best[2], best[3] + 1e-9 * (1.0 + abs(best[3]))), prices


@inline
def _capacity_kw(need: Need) -> float:
    """That leaves neither reserve missing nor power to the battery."""
    return need[0] + (max(need[2], 0.0) if need[3] > 2 * EPSILON_KW else 0.0)


@inline
def _meets_needs(rank: Rank) -> bool:
    """Then only a commitment that meets them too can be better."""
    return max(rank[0], rank[1], rank[2]) < 0.1 * EPSILON_KW


@inline
def _search(
    fleet: Records, units: int, need: Need, splits: Records, best: Rank, prices: Prices
) -> Rank:
    """Depth first. The sums are kept as the units are decided, so that a node costs little."""
    (least, per_kw), undecided, trials = prices, 0, 0
    spare_kw = most_spare_kw = -_capacity_kw(need)
    for i in range(units):
        undecided += fleet[i].trial == UNDECIDED
        spare_kw += fleet[i].ceiling_kw if fleet[i].trial == ON else 0.0
        most_spare_kw += fleet[i].ceiling_kw if fleet[i].trial != OFF else 0.0
    at, sums = -1, (least, spare_kw, most_spare_kw)  # `at` is the last unit decided
    while True:
        is_priced = least > -math.inf and _meets_needs(best)
        hope = 0.0, 0.0, 0.0, sums[0] + per_kw * max(sums[1], 0.0)
        if is_priced and (sums[2] < -2 * EPSILON_KW or not _better(hope, best)):
            pass
        elif undecided == 0:
            best, trials = _try_commitment(fleet, units, need, splits, best), trials + 1
        elif (
            undecided == 1
            or (is_priced and trials < _TRIALS_ON_PRICES_ALONE)
            or best[0] == math.inf
            or _better(_bound(fleet, units, need), best)
        ):
            at += 1
            while fleet[at].trial != UNDECIDED:
                at += 1
            unit, undecided = fleet[at], undecided - 1
            unit.cost_before, unit.spare_before_kw, unit.most_spare_before_kw = sums
            _decide(fleet, unit)
            sums = _with_choice(unit)
            continue
        while at >= 0 and fleet[at].tried != 1:
            if fleet[at].tried == 2:
                fleet[at].trial, fleet[at].tried = UNDECIDED, 0
                undecided += 1
            at -= 1
        if at < 0:
            return best
        fleet[at].trial, fleet[at].tried = OFF if fleet[at].trial == ON else ON, 2
        sums = _with_choice(fleet[at])


@inline
def _with_choice(unit: Records) -> tuple[float, float, float]:
    """The priced cost so far, and the least and the most spare capacity that there can be."""
    on_kw = unit.ceiling_kw if unit.trial == ON else 0.0
    return (
        unit.cost_before + economic.forgone(unit),
        unit.spare_before_kw + on_kw,
        unit.most_spare_before_kw - (unit.ceiling_kw - on_kw),
    )


@inline
def _decide(fleet: Records, unit: Records) -> None:
    """Try last step's state first: it is usually the best, and wins a tie."""
    unit.trial, unit.tried = ON if unit.was_on else OFF, 1
    if unit.twin >= 0:
        twin = fleet[unit.twin]
        alike = (
            twin.tried > 0
            and twin.was_on == unit.was_on
            and twin.floor_kw == unit.floor_kw
            and twin.ceiling_kw == unit.ceiling_kw
            and twin.on_cost == unit.on_cost
        )
        if alike and twin.trial == OFF:  # running this one instead of its twin is nothing new
            unit.trial, unit.tried = OFF, 2


@inline
def _better(rank: Rank, best: Rank) -> bool:
    for k in range(3):
        if abs(rank[k] - best[k]) > EPSILON_KW:
            return rank[k] < best[k]
    return rank[3] < best[3] - 1e-12 * abs(best[3])


@inline
def _present(fleet: Records, units: int, need: Need) -> Rank:
    """Set out the trial's ranges and costs. Returns its least shortfalls, and its fixed cost.

    An undecided unit may give anything up to its ceiling, at its lowest average cost.
    """
    demand_kw, heat_short_kw, reserve_kw, most_missing_kw, contingency_kw = need
    largest_kw = 0.0
    least_kw, most_kw, cost = fleet[units + CURTAILMENT].floor_kw, 0.0, 0.0
    for i in range(units):
        unit = fleet[i]
        unit.lo, unit.hi, unit.a, unit.b = unit.floor_kw, unit.ceiling_kw, unit.cost_2, unit.cost_1
        if unit.trial == ON:
            cost += unit.on_cost
        elif unit.trial == OFF:
            unit.lo = unit.hi = 0.0
            cost += unit.off_cost
            continue
        else:
            unit.lo, unit.a, unit.b = 0.0, 0.0, _lowest_average_cost(unit)
            cost += min(unit.on_cost, unit.off_cost)
        least_kw += unit.lo
        most_kw += unit.hi
        largest_kw = max(largest_kw, unit.hi if unit.is_fuelled else 0.0)
        heat_short_kw -= heat_kw(unit, unit.hi)
    for i in range(units + BOILERS, len(fleet)):
        heat_short_kw -= fleet[i].ceiling_kw
    reserve_short_kw = min(most_missing_kw, max(0.0, demand_kw + reserve_kw - most_kw))
    reserve_short_kw += max(0.0, demand_kw + contingency_kw - most_kw + largest_kw)
    battery_kw = max(0.0, demand_kw - most_kw, least_kw - demand_kw)
    return max(0.0, heat_short_kw), reserve_short_kw, battery_kw, cost


@inline
def _lowest_average_cost(unit: Records) -> float:
    fixed = max(0.0, unit.on_cost - unit.off_cost)
    kw = unit.ceiling_kw
    if unit.cost_2 > 0.0:
        kw = min(max(math.sqrt(fixed / unit.cost_2), unit.floor_kw), kw)
    return unit.cost_1 + (unit.cost_2 * kw + fixed / kw if kw > 0.0 else 0.0)


@kernel
def _bound(fleet: Records, units: int, need: Need) -> Rank:
    """A rank that no way of deciding the undecided units can beat."""
    heat_short_kw, reserve_short_kw, battery_kw, cost = _present(fleet, units, need)
    equal_incremental_cost(fleet, units, need[0])
    for i in range(units):
        cost += (fleet[i].b + fleet[i].a * fleet[i].trial_kw) * fleet[i].trial_kw
    return heat_short_kw, reserve_short_kw, battery_kw, cost


@kernel
def _try_commitment(fleet: Records, units: int, need: Need, splits: Records, best: Rank) -> Rank:
    """Dispatch a fully decided trial, and keep it if it beats the best so far."""
    hope = _present(fleet, units, need)
    most_earned = 0.0  # by export, or at a negative price
    for i in range(units):
        most_earned -= min(0.0, fleet[i].b * fleet[i].lo, fleet[i].b * fleet[i].hi)
    if not _better((hope[0], hope[1], hope[2], hope[3] - most_earned), best):
        return best
    _dispatch(fleet, units, need, hope[0] > 0.0, splits)
    battery_kw, cost = need[0] - fleet[units + CURTAILMENT].trial_kw, hope[3]
    for i in range(units):
        battery_kw -= fleet[i].trial_kw
        cost += variable_cost(fleet[i], fleet[i].trial_kw)
    for i in range(units + BOILERS, len(fleet)):
        cost += variable_cost(fleet[i], fleet[i].trial_kw)
    rank = hope[0], hope[1], abs(battery_kw), cost
    if not _better(rank, best):
        return best
    for i in range(len(fleet)):
        source = fleet[i]
        source.on, source.kw, source.share = source.trial == ON, source.trial_kw, source.trial_share
    return rank


@inline
def _dispatch(fleet: Records, units: int, need: Need, heat_short: bool, splits: Records) -> None:
    demand_kw, wanted_heat_kw = need[0], need[1]
    for i in range(units + CHARGING, len(fleet)):
        other = fleet[i]
        other.lo, other.hi = 0.0, other.ceiling_kw
        other.trial_kw, other.trial_share = other.hi if heat_short else 0.0, 0.0
    if heat_short:
        for i in range(units):
            if fleet[i].heat_1 > 0.0 or fleet[i].heat_2 > 0.0:
                fleet[i].lo = fleet[i].hi
    equal_incremental_cost(fleet, units, demand_kw)

    surplus_kw, made_kw = -demand_kw, 0.0
    for i in range(units):
        if fleet[i].trial == ON:
            surplus_kw += fleet[i].trial_kw
            made_kw += heat_kw(fleet[i], fleet[i].trial_kw)
    curtailment = fleet[units + CURTAILMENT]
    curtailment.lo = curtailment.floor_kw
    curtailment.trial_kw = max(curtailment.lo, -surplus_kw) if surplus_kw > EPSILON_KW else 0.0
    curtailment.trial_share = 1.0 if curtailment.lo < curtailment.trial_kw < 0.0 else 0.0
    if made_kw < wanted_heat_kw - EPSILON_KW and not heat_short:
        dispatch_for_heat(fleet, units, demand_kw, wanted_heat_kw, splits)
