"""The optimal dispatch of one battery, for given caps on the import, with no LP solver.

The least cost of holding each state of charge at a step's end is convex and piecewise linear. A
step adds segments, which are merged in by their slope, and the battery's window clips the two
ends. Going back through the steps then gives the schedule, or the value of a stored kWh.
"""

from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline
from montecarlo.timeline import Floats
from planning.assets.storage.battery import BatteryStep

EXPORT, IMPORT = -2, -1  # after the other offers
_NO_KWH = 1e-9


class Site(NamedTuple):
    """The last axis is the step. Supply is counted from the greatest export, which is an offer."""

    step_h: float
    load_kw: Floats
    offers_kw: Floats  # the sources, and the shedding of each load, from the cheapest
    prices: Floats  # one for each of those
    export_kw: Floats
    export_prices: Floats
    import_kw: Floats
    import_prices: Floats
    charges_of_step: np.ndarray
    penalties: Floats  # by demand charge: on each kWh above its cap
    battery: BatteryStep
    discharge_kw: Floats
    charge_kw: Floats
    floor_kwh: Floats  # at the step's end
    discharge_cost_per_kwh: float
    charge_cost_per_kwh: float
    shedding_price: float  # the least
    ruinous_price: float  # of a kWh by which a span misses its last state of charge


class Work(NamedTuple):
    """What the forward pass leaves for the backward ones, by step, and its own space."""

    margins: Floats  # the price of supply at full discharge, at rest and at full charge
    clips: Floats  # the slopes at which the window cut the cost
    counts: np.ndarray  # of the step's segments: those of discharge, and all
    segments: Floats  # (segments, steps, 2): where each starts in the cost, and its kWh
    curve: Floats  # the cost so far: the slope and the kWh of each segment
    stack: Floats  # one step's supply: the price, the kW and the offer of each part
    caps: Floats  # one step's, from the lowest: the kW, the penalty and the charge

    @classmethod
    def of(cls, site: Site) -> "Work":
        (offers, steps), caps = site.offers_kw.shape, site.charges_of_step.shape[1]
        parts = offers + caps + 2
        return cls(
            *(np.empty((steps, count)) for count in (3, 2)),  # type: ignore[call-arg]
            np.empty((steps, 2), np.intp),
            np.empty((parts + 1, steps, 2)),
            np.empty((steps * (parts + 1) + 1, 2)),
            np.empty((parts, 3)),
            np.empty((caps + 1, 3)),
        )


@inline
def _sort_caps(site: Site, t: int, caps_kw: Floats, caps: Floats) -> int:
    """Those below the import limit, and then that limit. Returns how many the former are."""
    count = 0
    for place in range(site.charges_of_step.shape[1]):
        j = site.charges_of_step[t, place]
        if j >= 0 and caps_kw[j] < site.import_kw[t]:
            k = count
            while k and caps[k - 1, 0] > caps_kw[j]:
                caps[k, 0], caps[k, 1], caps[k, 2] = caps[k - 1, 0], caps[k - 1, 1], caps[k - 1, 2]
                k -= 1
            caps[k, 0], caps[k, 1], caps[k, 2] = caps_kw[j], site.penalties[j], j
            count += 1
    caps[count, 0], caps[count, 1] = site.import_kw[t], np.inf
    return count


@inline
def _stack_supply(site: Site, t: int, caps_kw: Floats, most_kw: float, work: Work) -> int:
    """In merit order, as far as `most_kw`. Returns the count of parts.

    At one price, a source runs for the export, and the export gives way before any import.
    """
    stack, caps = work.stack, work.caps
    last, offers = _sort_caps(site, t, caps_kw, caps), len(site.prices)
    count = k = i = 0
    import_price, export_price, below_kw = site.import_prices[t], site.export_prices[t], 0.0
    while most_kw > 0.0:
        price = site.prices[i] if i < offers else np.inf
        if i < offers and price <= min(import_price, export_price):
            offer, kw = i, site.offers_kw[i, t]
            i += 1
        elif export_price < np.inf and export_price <= import_price:
            offer, kw, price = EXPORT, site.export_kw[t], export_price
            export_price = np.inf
        elif k <= last:
            offer, kw, price = IMPORT, caps[k, 0] - below_kw, import_price
            import_price, below_kw = price + caps[k, 1], caps[k, 0]
            k += 1
        else:
            break
        if kw > 0.0:
            stack[count, 0], stack[count, 1], stack[count, 2] = price, kw, offer
            count, most_kw = count + 1, most_kw - kw
    return count


@inline
def _merge(
    curve: Floats, size: int, slope: float, kwh: float, is_charge: bool
) -> tuple[int, float]:
    """Returns the new size, and the kWh before the segment. At equal cost, the battery rests."""
    k, before_kwh = 0, 0.0
    while k < size and curve[k, 0] < slope:
        before_kwh += curve[k, 1]
        k += 1
    if k < size and curve[k, 0] == slope:
        before_kwh += curve[k, 1] * is_charge
        curve[k, 1] += kwh
        return size, before_kwh
    for later in range(size, k, -1):
        curve[later, 0], curve[later, 1] = curve[later - 1, 0], curve[later - 1, 1]
    curve[k, 0], curve[k, 1] = slope, kwh
    return size + 1, before_kwh


@inline
def _forward(
    site: Site, first: int, end: int, caps_kw: Floats, start_kwh: float, work: Work
) -> tuple[int, float, float]:
    """The last step's cost: its count of segments, its least kWh, and its value there.

    That value is infinite if the battery cannot stay within its window.
    """
    battery, curve, stack, step_h = site.battery, work.curve, work.stack, site.step_h
    per_kwh_out, per_kwh_in = step_h / battery.kwh_per_kw_out, step_h / battery.kwh_per_kw_in
    size, low_kwh, high_kwh, cost = 0, start_kwh, start_kwh, 0.0
    for t in range(first, end):
        if battery.kept != 1.0:
            for k in range(size):
                curve[k, 0], curve[k, 1] = curve[k, 0] / battery.kept, curve[k, 1] * battery.kept
        rest_kw = site.load_kw[t] + site.export_kw[t]
        least_kw, most_kw = max(rest_kw - site.discharge_kw[t], 0.0), rest_kw + site.charge_kw[t]
        low_kwh = battery.kept * low_kwh - (rest_kw - least_kw) * battery.kwh_per_kw_out
        high_kwh *= battery.kept
        cost += (rest_kw - least_kw) * site.discharge_cost_per_kwh * step_h

        count = discharging = 0
        top_kw, margins = 0.0, (-np.inf, -np.inf, np.inf)
        for part in range(_stack_supply(site, t, caps_kw, most_kw, work)):
            price, bottom_kw, top_kw = stack[part, 0], top_kw, top_kw + stack[part, 1]
            cost += price * max(min(top_kw, least_kw) - bottom_kw, 0.0) * step_h
            margins = (
                price if bottom_kw < least_kw else margins[0],
                price if bottom_kw <= rest_kw else margins[1],
                price if top_kw >= most_kw else np.inf,
            )
            for is_charge in (False, True):
                if is_charge:
                    kwh = (min(top_kw, most_kw) - max(bottom_kw, rest_kw)) * battery.kwh_per_kw_in
                    slope = (price + site.charge_cost_per_kwh) * per_kwh_in
                else:
                    kwh = (min(top_kw, rest_kw) - max(bottom_kw, least_kw)) * battery.kwh_per_kw_out
                    slope = (price - site.discharge_cost_per_kwh) * per_kwh_out
                if kwh > 0.0:
                    size, before_kwh = _merge(curve, size, slope, kwh, is_charge)
                    at_kwh = low_kwh + before_kwh
                    for k in range(count):
                        work.segments[k, t, 0] += kwh * (work.segments[k, t, 0] > at_kwh - _NO_KWH)
                    work.segments[count, t, 0], work.segments[count, t, 1] = at_kwh, kwh
                    count, discharging = count + 1, discharging + (not is_charge)
                    high_kwh += kwh * is_charge
        work.margins[t, 0], work.margins[t, 1], work.margins[t, 2] = margins
        work.counts[t, 0], work.counts[t, 1] = discharging, count

        work.clips[t, 0], work.clips[t, 1] = -np.inf, np.inf
        while size and high_kwh > battery.full_kwh:
            kwh = high_kwh - battery.full_kwh
            work.clips[t, 1] = curve[size - 1, 0]
            if kwh < curve[size - 1, 1]:
                curve[size - 1, 1], high_kwh = curve[size - 1, 1] - kwh, battery.full_kwh
            else:
                size, high_kwh = size - 1, high_kwh - curve[size - 1, 1]
        gone, floor_kwh = 0, site.floor_kwh[t]
        while gone < size and low_kwh < floor_kwh:
            kwh = min(floor_kwh - low_kwh, curve[gone, 1])
            work.clips[t, 0], cost = curve[gone, 0], cost + curve[gone, 0] * kwh
            curve[gone, 1] -= kwh
            low_kwh = floor_kwh if curve[gone, 1] > 0.0 else low_kwh + kwh
            gone += curve[gone, 1] <= 0.0
        size -= gone
        if gone > 0:
            for k in range(size):
                curve[k, 0], curve[k, 1] = curve[k + gone, 0], curve[k + gone, 1]
        if low_kwh < floor_kwh - 1e-6:
            return size, low_kwh, np.inf
    return size, low_kwh, cost


@cached_in_place
def least_cost(
    site: Site, first: int, end: int, caps_kw: Floats, ends_kwh: tuple[float, float], work: Work
) -> tuple[float, float, float]:
    """Of these steps, from one state of charge to another.

    Also the cost of one more kWh at the end, and the kWh by which that end is missed.
    """
    size, at_kwh, cost = _forward(site, first, end, caps_kw, ends_kwh[0], work)
    slope = work.curve[0, 0] if size else 0.0
    for k in range(size):
        kwh = min(ends_kwh[1] - at_kwh, work.curve[k, 1])
        if kwh > 0.0:
            slope, at_kwh, cost = work.curve[k, 0], at_kwh + kwh, cost + work.curve[k, 0] * kwh
    missed_kwh = ends_kwh[1] - at_kwh
    if abs(missed_kwh) < 1e-6:
        return cost, slope, 0.0
    slope = np.copysign(site.ruinous_price, missed_kwh)
    return cost + slope * missed_kwh, slope, missed_kwh


@cached_in_place
def shadow_prices(
    site: Site, first: int, end: int, caps_kw: Floats, slope: float, work: Work, savings: Floats
) -> float:
    """After `least_cost`: the value of a kWh at the start. Adds that of a kW on each cap."""
    battery, step_h = site.battery, site.step_h
    for t in range(end - 1, first - 1, -1):
        slope = min(max(slope, work.clips[t, 0]), work.clips[t, 1])
        # The price at which supply meets the load and the battery's own bids.
        asked = slope * battery.kwh_per_kw_out / step_h + site.discharge_cost_per_kwh
        bid = slope * battery.kwh_per_kw_in / step_h - site.charge_cost_per_kwh
        price = work.margins[t, 1]
        if price > asked:
            price = max(asked, work.margins[t, 0])
        elif price < bid:
            price = min(bid, work.margins[t, 2])
        premium = price - site.import_prices[t]
        for k in range(_sort_caps(site, t, caps_kw, work.caps) if premium > 0.0 else 0):
            savings[int(work.caps[k, 2])] += min(max(premium, 0.0), work.caps[k, 1]) * step_h
            premium -= work.caps[k, 1]
        slope *= battery.kept
    return slope


@cached_in_place
def schedule(
    site: Site, caps_kw: Floats, end_kwh: float, work: Work, battery: Floats, supply_kw: Floats
) -> None:
    """After `least_cost` of all the steps. Fills in each step's discharge, charge and kWh stored.

    `supply_kw` gets what is taken of each offer.
    """
    step, stored_kwh = site.battery, end_kwh
    for t in range(len(site.load_kw) - 1, -1, -1):
        drawn_kwh = gained_kwh = 0.0
        for k in range(work.counts[t, 1]):
            kwh = work.segments[k, t, 1]
            taken_kwh = min(max(stored_kwh - work.segments[k, t, 0], 0.0), kwh)
            if k < work.counts[t, 0]:
                drawn_kwh += kwh - taken_kwh
            else:
                gained_kwh += taken_kwh
        battery[0, t], battery[1, t] = (
            drawn_kwh / step.kwh_per_kw_out,
            gained_kwh / step.kwh_per_kw_in,
        )
        battery[2, t], stored_kwh = stored_kwh, (stored_kwh + drawn_kwh - gained_kwh) / step.kept
        left_kw = site.load_kw[t] + site.export_kw[t] - battery[0, t] + battery[1, t]
        for part in range(_stack_supply(site, t, caps_kw, left_kw, work)):
            supply_kw[int(work.stack[part, 2]), t] += min(left_kw, work.stack[part, 1])
            left_kw -= work.stack[part, 1]


@cached_in_place
def least_cap(site: Site, charge: int, first: int, end: int, own_kw: Floats) -> float:
    """No dispatch that serves the load has a lower peak. `own_kw` is all that the sources offer.

    By Newton's method on the deepest discharge that a cap needs, which is convex in the cap.
    """
    battery, cap_kw, rise_kw = site.battery, 0.0, np.inf
    while rise_kw > 1e-9 * cap_kw:
        rise_kw = drawn_kwh = relief_h = 0.0
        for t in range(first, end):
            is_billed = False
            for place in range(site.charges_of_step.shape[1]):
                is_billed |= site.charges_of_step[t, place] == charge
            net_kw = site.load_kw[t] - own_kw[t]
            is_billed &= net_kw <= site.import_kw[t]  # or else load may be shed whatever the cap
            kw = max(net_kw - cap_kw, -battery.charge_kw) if is_billed else -battery.charge_kw
            hours = battery.kwh_per_kw_out if kw > 0.0 else battery.kwh_per_kw_in
            drawn_kwh, relief_h = (
                drawn_kwh + kw * hours,
                relief_h + hours * (kw > -battery.charge_kw),
            )
            if drawn_kwh <= 0.0:
                drawn_kwh = relief_h = 0.0
            elif kw > 0.0:
                lacking_kwh = drawn_kwh - (battery.full_kwh - site.floor_kwh[t])
                rise_kw = max(
                    rise_kw, kw - battery.discharge_kw, lacking_kwh / max(relief_h, hours)
                )
        cap_kw += rise_kw
    return cap_kw
