"""Economic dispatch: the cheapest way to share a demand, by equal incremental cost."""

import math

from powerflow.compiled import inline, kernel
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
