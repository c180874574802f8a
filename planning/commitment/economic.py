"""Economic dispatch: the cheapest way to share a demand, by equal incremental cost."""

import math

from powerflow.compiled import inline, kernel
from powerflow.lanes import Records


@inline
def _supply_kw(source: Records, price: float) -> tuple[float, float]:
    """Least and most that the source would give at a price. They differ on a flat cost curve."""
    cheapest, dearest = _incremental(source, source.lo), _incremental(source, source.hi)
    if cheapest < price < dearest:
        kw = source.lo + (source.hi - source.lo) * (price - cheapest) / (dearest - cheapest)
        return kw, kw
    return source.hi if price > cheapest else source.lo, source.lo if price < dearest else source.hi


@inline
def _incremental(source: Records, kw: float) -> float:
    return source.b + 2.0 * source.a * kw


@kernel
def equal_incremental_cost(fleet: Records, count: int, demand_kw: float) -> None:
    """Minimise the sum of a P^2 + b P over the first `count` sources, for lo <= P <= hi.

    Sets trial_kw, which add up to the demand or as near as the limits allow, and trial_share.
    Supply is piecewise linear in price, so the two corners on either side of the demand give the
    optimum exactly.
    """
    below_kw = above_kw = 0.0
    for i in range(count):
        below_kw += fleet[i].lo
        above_kw += fleet[i].hi
    if not below_kw < demand_kw < above_kw:
        for i in range(count):
            fleet[i].trial_kw = fleet[i].lo if demand_kw <= below_kw else fleet[i].hi
            fleet[i].trial_share = 0.0
        return

    below, above = -math.inf, math.inf
    for corner in range(2 * count):
        source = fleet[corner >> 1]
        price = _incremental(source, source.hi if corner & 1 else source.lo)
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
