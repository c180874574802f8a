"""The supply curve of a step: its cost as a store's power varies, under each commitment.

Each source, boiler, heat pump or slower store makes an *offer*: up to so many kW, each of which
gives `power` and `heat` at a `price`. By the duality of linear programs, a demand d for power and h
for heat then cost

    the most, over a price p of power and q of heat, of  p d + q h - the offers' profit at p and q.

That most lies at a *vertex*, where two offers just break even. So the cost of a store's power is
the upper envelope of one straight line for each vertex.

The units' state is a commitment, and perhaps one unit that a minimum time holds for some slots
more. Where several are held, the state knows of the one that is held longest.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.operation.plant.fleet import heat_kw
from powerflow.lanes import (
    Floats,
    Lanes,
    Mask,
    Records,
    across,
    any_lane,
    load,
    spread,
    store,
    where,
    wide_dtype,
)

# A piece of the range of the source at this place in the fleet; or with no place, one whose kW and
# price are set directly. `unit` is its place among the commitments' units, or negative.
OFFER = np.dtype(
    [("place", "i8"), ("unit", "i8")]
    + [(name, "f8") for name in ("low_kw", "high_kw", "extra_price", "power", "heat")]
)
TERMS = wide_dtype(["kw", "price", "heat"])  # of an offer in this step
VERTEX = wide_dtype(["power_price", "heat_price", "base_cost", "cost"])
KINK = wide_dtype(["kw", "cost", "slope"])  # of extra demand; per hour; and of the next segment
DEMAND = wide_dtype(
    ["load_kw", "renewable_kw", "renewable_price", "heat_kw", "cap_kw", "over_price"]
)
SWITCHED = wide_dtype([], ["on"])
LOST_LOAD, DUMP, LOST_HEAT, DUMPED_HEAT = range(4)  # the first offers, which have no limit

_MOST_COMMITMENTS, _MOST_STATES = 16, 32


class Offers(NamedTuple):
    offers: Records
    pairs: np.ndarray  # of the offers that meet at each vertex
    units: np.ndarray  # the commitments' places in the fleet
    wear_costs: Floats  # of those, per hour of running
    sources: int  # how many of the fleet are not boilers or pseudo-units
    # Places among the offers, or negative for none.
    renewables: int
    capped: int  # the import up to the cap. The next offer is the rest
    first_pump: int  # the heat pumps end at the next
    first_store: int  # each group but the first has two: discharge, and charge


class Supply(NamedTuple):
    """The offers, and space to price them in."""

    given: Offers
    demand: Records  # one DEMAND
    terms: Records
    switched: Records  # by unit
    vertices: Records
    unit_costs: Floats  # (units x vertices, WIDTH): what running it adds
    kinks: Records


@kernel
def price_vertices(supply: Supply, fleet: Records, running: Records) -> None:
    """For the demand, and for each source's range and price as `running` has them."""
    given, demand = supply.given, across(supply.demand[0])
    power_kw, wanted_heat_kw, cost = demand.load_kw, demand.heat_kw, spread(0.0)
    u = 0
    for i in range(given.sources):
        status = across(running[i])
        if u < len(given.units) and given.units[u] == i:
            u += 1
            continue
        must_run = status.can_on & ~status.can_off
        least_kw = where(must_run, status.floor_kw, 0.0)
        power_kw, cost = power_kw - least_kw, cost + status.price * least_kw
        wanted_heat_kw -= where(must_run, heat_kw(fleet[i], least_kw), 0.0)
    _set_terms(supply, running)
    if given.renewables < 0:
        power_kw -= demand.renewable_kw

    count = len(supply.vertices)
    for v in range(count):
        power_price, heat_price = _meeting_prices(supply, given.pairs[v, 0], given.pairs[v, 1])
        vertex = across(supply.vertices[v])
        vertex.power_price, vertex.heat_price = power_price, heat_price
        for u in range(len(given.units)):
            unit, status = fleet[given.units[u]], across(running[given.units[u]])
            least_kw, own_cost = status.floor_kw, status.on_cost - status.off_cost
            own_cost += (status.price + unit.cost_2 * least_kw - power_price) * least_kw
            own_cost += given.wear_costs[u] - heat_price * heat_kw(unit, least_kw)
            store(supply.unit_costs, u * count + v, own_cost)
        base_cost = cost + power_price * power_kw + heat_price * wanted_heat_kw
        for j in range(DUMPED_HEAT + 1, len(given.offers)):
            offer, terms = given.offers[j], across(supply.terms[j])
            margin = offer.power * power_price + terms.heat * heat_price - terms.price
            profit, row = max(margin, 0.0) * terms.kw, offer.unit * count + v
            if offer.unit < 0:
                base_cost -= profit
            else:
                store(supply.unit_costs, row, load(supply.unit_costs, row) - profit)
        vertex.base_cost = base_cost


@inline
def set_cop(supply: Supply, pump: int, cop: Lanes) -> None:
    """A heat pump's most heat stays as it is, so the power that it may take varies."""
    j = supply.given.first_pump + pump
    offer, terms = supply.given.offers[j], across(supply.terms[j])
    terms.kw, terms.heat = offer.high_kw * (offer.heat / cop), cop


@inline
def _set_terms(supply: Supply, running: Records) -> None:
    given, demand = supply.given, across(supply.demand[0])
    for j in range(len(given.offers)):
        offer, terms = given.offers[j], across(supply.terms[j])
        if offer.place >= 0:
            status = across(running[offer.place])
            least_kw = where(status.can_off & (offer.unit < 0), 0.0, status.floor_kw)
            kw = min(status.ceiling_kw, offer.high_kw) - max(least_kw, offer.low_kw)
            terms.kw = where(status.can_on, max(kw, 0.0), 0.0)
            terms.price = status.price + offer.extra_price
    if given.renewables >= 0:
        terms = across(supply.terms[given.renewables])
        terms.kw, terms.price = demand.renewable_kw, demand.renewable_price
    if given.capped >= 0:
        under, over = across(supply.terms[given.capped]), across(supply.terms[given.capped + 1])
        over.kw, over.price = max(under.kw - demand.cap_kw, 0.0), under.price + demand.over_price
        under.kw -= over.kw


@inline
def _meeting_prices(supply: Supply, first: int, second: int) -> tuple[Lanes, Lanes]:
    """Within the prices of dumping and of going without, beyond which the profit has no bound."""
    a, b, terms = supply.given.offers[first], supply.given.offers[second], supply.terms
    a_price, b_price = across(terms[first]).price, across(terms[second]).price
    a_heat, b_heat = across(terms[first]).heat, across(terms[second]).heat
    scale = 1.0 / (a.power * b_heat - b.power * a_heat)
    power_price = (a_price * b_heat - b_price * a_heat) * scale
    heat_price = (b_price * a.power - a_price * b.power) * scale
    power_price = min(max(power_price, -across(terms[DUMP]).price), across(terms[LOST_LOAD]).price)
    return power_price, min(max(heat_price, 0.0), across(terms[LOST_HEAT]).price)


@kernel
def find_kinks(supply: Supply, of_heat: bool, first_kw: Lanes, last_kw: Lanes) -> int:
    """Walk the envelope over this range of extra demand, with the units that are `switched` on.

    Returns the count of segments. The kink after the last is the range's end.
    """
    vertices, count = supply.vertices, len(supply.vertices)
    kw, cost, slope = first_kw, spread(-math.inf), spread(0.0)
    for v in range(count):
        vertex = across(vertices[v])
        own_cost = vertex.base_cost
        for u in range(len(supply.switched)):
            own_cost += where(
                across(supply.switched[u]).on, load(supply.unit_costs, u * count + v), 0.0
            )
        vertex.cost, own_slope = own_cost, vertex.heat_price if of_heat else vertex.power_price
        own_cost += own_slope * kw
        cost, slope = max(cost, own_cost), where(own_cost > cost, own_slope, slope)
    segments = 0
    while True:
        kink = across(supply.kinks[segments])
        kink.kw, kink.cost, kink.slope = kw, cost, slope
        if segments == count or (segments and not any_lane(kw < last_kw)):
            return segments
        next_kw, next_slope, steeper = last_kw, slope, slope + 1e-10 * abs(slope)
        for v in range(count):
            vertex = across(vertices[v])
            own_slope = vertex.heat_price if of_heat else vertex.power_price
            is_steeper = own_slope > steeper
            if any_lane(is_steeper):
                meets_kw = (cost - slope * kw - vertex.cost) / (own_slope - slope)
                is_next = is_steeper & (meets_kw < next_kw)
                next_kw = where(is_next, meets_kw, next_kw)
                next_slope = where(is_next, own_slope, next_slope)
        next_kw = max(next_kw, kw)
        kw, cost, slope, segments = next_kw, cost + slope * (next_kw - kw), next_slope, segments + 1


@inline
def firm_kw(supply: Supply, fleet: Records, running: Records, without_largest: bool) -> Lanes:
    """The most that the sources could give, with the units that are `switched` on."""
    given, total_kw, largest_kw, u = supply.given, spread(0.0), spread(0.0), 0
    for i in range(given.sources):
        status = across(running[i])
        is_on = status.can_on
        if u < len(given.units) and given.units[u] == i:
            is_on, u = across(supply.switched[u]).on, u + 1
        most_kw = where(is_on, status.free_ceiling_kw, 0.0)
        total_kw += most_kw
        if without_largest and fleet[i].is_fuelled:
            largest_kw = max(largest_kw, most_kw)
    return total_kw - largest_kw


@inline
def choose_way(running: Records, first_tie: int, premiums: Floats, exports: Mask) -> None:
    """A tie whose export pays more than its import costs must be given one direction."""
    for j in range(len(premiums)):
        if premiums[j] > 0.0:
            inward, outward = (
                across(running[first_tie + 2 * j]),
                across(running[first_tie + 2 * j + 1]),
            )
            inward.ceiling_kw = where(exports, 0.0, inward.free_ceiling_kw)
            outward.floor_kw = where(exports, outward.free_floor_kw, 0.0)
            outward.price = inward.price + where(exports, premiums[j], 0.0)


@inline
def has_premium(premiums: Floats) -> bool:
    is_any = False
    for premium in premiums:
        is_any |= premium > 0.0
    return is_any


class Commitments(NamedTuple):
    units: np.ndarray  # the places in the fleet of those that cost something to run or to switch
    on: np.ndarray  # (commitments, units), from the fewest running
    is_complete: bool  # every combination is there
    state_of: np.ndarray  # (commitments, the unit that is held, for how many slots)
    of_state: np.ndarray  # its commitment. The first states are those with no unit held
    switching_costs: Floats  # from each state to each; infinite where a minimum time forbids it


def of_fleet(
    fleet: Records, idle_costs: Floats, slot_steps: int, most_states: int | None
) -> Commitments:
    """`idle_costs` are per hour, by place in the fleet. With no states, the plant chooses."""
    is_lumpy = (fleet["min_kw"] > 0) | (idle_costs > 0) | (fleet["heat_0"] > 0)
    is_lumpy |= fleet["start_cost"] + fleet["stop_cost"] > 0
    is_lumpy |= np.maximum(fleet["min_up_steps"], fleet["min_down_steps"]) > 1
    may_stop = fleet["is_fuelled"] & ~fleet["must_run"] & (fleet["max_kw"] > 0)
    places = np.flatnonzero(may_stop & is_lumpy & (most_states is not None))
    units = fleet[places]
    on = _combinations(units, idle_costs[places])
    is_complete = len(on) == 2 ** len(units)
    held = np.ceil(np.array([units["min_down_steps"], units["min_up_steps"]]) / slot_steps) - 1
    holds = np.where(on, held[1], held[0]).clip(0).astype(int) * is_complete
    while len(on) + holds.sum() > min(most_states or 0, _MOST_STATES) and holds.any():
        holds = holds.clip(max=holds.max() - 1)
    states = [(c, 0, 0) for c in range(len(on))]
    states += [(c, u, k + 1) for (c, u), most in np.ndenumerate(holds) for k in range(most)]
    state_of = np.zeros((len(on), max(len(units), 1), holds.max(initial=0) + 1), np.int64)
    for state, (c, u, k) in enumerate(states):
        state_of[c, u if k else slice(None), k:] = state
    costs = _switching_costs(units, on, holds, states, state_of)
    return Commitments(places, on, is_complete, state_of, np.array(states)[:, 0].copy(), costs)


def _combinations(units: Records, idle_costs: Floats) -> np.ndarray:
    """All of them; failing that, counts of units that are alike; failing that, a priority list."""
    count = len(units)
    chosen: list[Sequence[int]]
    alike: dict[bytes, list[int]] = {}
    for u, unit in enumerate(units[["min_kw", "max_kw", "cost_0", "cost_1", "cost_2", "heat_1"]]):
        alike.setdefault(np.array(unit.item()).tobytes() if count > 3 else bytes([u]), []).append(u)
    if math.prod(len(same) + 1 for same in alike.values()) <= _MOST_COMMITMENTS:
        prefixes = ([same[:n] for n in range(len(same) + 1)] for same in alike.values())
        chosen = [[*itertools.chain(*parts)] for parts in itertools.product(*prefixes)]
    else:
        rated_kw = units["max_kw"]
        order = np.argsort(idle_costs / rated_kw + units["cost_1"] + units["cost_2"] * rated_kw)
        chosen = [order[:n].tolist() for n in range(count + 1)]
        chosen += [[*order[:n], min(order[n:], key=rated_kw.__getitem__)] for n in range(count)]
    rows = {tuple(u in running for u in range(count)) for running in chosen}
    ordered = sorted(rows, key=lambda row: (sum(row), [not is_on for is_on in row]))
    return np.array(ordered, bool).reshape(len(ordered), count)


def _switching_costs(
    units: Records,
    on: np.ndarray,
    holds: np.ndarray,
    states: list[tuple[int, int, int]],
    state_of: np.ndarray,
) -> Floats:
    costs = np.full((len(states), len(states)), np.inf)
    for state, (before, held, slots) in enumerate(states):
        for after, is_on in enumerate(on):
            changes = is_on != on[before]
            if slots and changes[held]:
                continue
            left = np.append(holds[after] * changes, 0)
            left[held] = max(left[held], slots - 1)
            cost = (changes * np.where(is_on, units["start_cost"], units["stop_cost"])).sum()
            costs[state, state_of[after, left.argmax(), left.max()]] = cost
    return costs
