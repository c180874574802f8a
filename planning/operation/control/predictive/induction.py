"""One day of stochastic dynamic programming, backwards from its end.

    cost to go (after a slot; class)  = the mean, over the next class, of that before the next slot
    cost to go (before a slot; class) = the mean, over the class's samples, of the least of
        switching + the slot's supply + wear + cost to go (after the slot)

The state is the store's level and the units' commitment. A mode says which asset has failed, and
multiplies the classes. The least is exact for a cost to go that is straight between levels: it
lies at a kink of the supply's cost, or at a level.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline, kernel
from planning.operation.control.predictive import supply as supplying
from planning.operation.control.predictive.offers import FIRST_SHED
from planning.operation.control.predictive.supply import Commitments, Supply
from planning.operation.plant import orders
from planning.operation.plant.layout import Settings
from powerflow.lanes import WIDTH, Floats, Lanes, Records, across, lane, spread, where, wide_dtype

SAMPLE = wide_dtype(["shared_kw", "relief_kw", "passed_kw", "excess_kw"])  # the last two of inflow
_SHORT_RESERVE = 0.1  # its price, as a share of that of lost load


class Model(NamedTuple):
    """What is the same on every day."""

    settings: Settings
    slot_h: float
    groups: Records
    group: int  # whose values are learnt
    commitments: Commitments
    fleet: Records
    first_tie: int
    weights: Floats  # of a class's samples
    first_shed_share: float
    down: np.ndarray  # (modes, sources)
    is_outage: np.ndarray  # by mode: the reserve may be used
    mode_chances: Floats  # of the next slot's


class Day(NamedTuple):
    """The first axis is the slot."""

    samples_kw: Floats
    chances: Floats
    offers: Floats  # (hydro plants and ties' rows, 3): the least and most kW, and the price
    premiums: Floats  # by tie: of the export's price over the import's
    site: Floats  # the flexible loads' power, the price of wind and PV, the cap, and its price
    cop: Floats  # by heat pump: the mean to expect
    slower_prices: Floats  # (classes, groups, 2): of each slower group's discharge, and its charge


class Space(NamedTuple):
    supply: Supply
    running: Records
    sample: Records  # one SAMPLE
    after: Floats  # (classes, states, levels): the cost to go after the slot
    best: Floats  # (WIDTH, states, levels): the least, for each state that the slot may end in
    row: Floats  # by level


@cached_in_place
def learn_day(model: Model, day: Day, space: Space, before: Floats, table: Floats) -> None:
    """`before` comes as the cost to go at the day's end, and leaves as that at its start."""
    classes, per_class = day.chances.shape[1], len(model.weights)
    for slot in range(len(table) - 1, -1, -1):
        _expect(day.chances[slot], model.mode_chances, before, space.after, table[slot])
        for mode in range(len(model.down)):
            _set_sources(model, day, space.running, slot, mode)
            for first in range(0, classes * per_class, WIDTH):
                count = min(WIDTH, classes * per_class - first)
                _set_samples(model, day, space, slot, (mode * classes * per_class + first, count))
                _optimise(model, day, space, (slot, mode), (first, count))
                for k in range(count):
                    values = before[mode * classes + (first + k) // per_class]
                    _add_sample(model, space, k, model.weights[(first + k) % per_class], values)


@kernel
def _expect(
    chances: Floats, mode_chances: Floats, before: Floats, after: Floats, table: Floats
) -> None:
    """Only differences count, so each class's least is taken off. It leaves `before` at 0."""
    classes, size = len(chances), before.shape[1] * before.shape[2]
    for now in range(len(after)):
        mean, least = after[now].reshape(size), math.inf
        for j in range(size):
            mean[j] = 0.0
        for later in range(len(before)):
            chance = chances[now % classes, later % classes]
            chance *= mode_chances[now // classes, later // classes]
            costs = before[later].reshape(size)
            for j in range(size if chance > 0.0 else 0):
                mean[j] += chance * costs[j]
        for j in range(size):
            least = min(least, mean[j])
        kept = table[now].reshape(size)
        for j in range(size):
            mean[j] -= least
            kept[j] = mean[j]
    whole = before.reshape(before.size)
    for j in range(len(whole)):
        whole[j] = 0.0


@inline
def _set_sources(model: Model, day: Day, running: Records, slot: int, mode: int) -> None:
    offered = model.down.shape[1] - day.offers.shape[1]
    for i in range(model.down.shape[1]):
        source, status = model.fleet[i], across(running[i])
        least_kw, most_kw, price = source.min_kw, source.max_kw, source.cost_1
        if i >= offered:
            offer = day.offers[slot, i - offered]
            least_kw, most_kw, price = offer[0], offer[1], offer[2]
        status.floor_kw = status.free_floor_kw = least_kw
        status.ceiling_kw = status.free_ceiling_kw = most_kw
        status.price, status.on_cost = price, source.cost_0
        status.can_on, status.can_off = not model.down[mode, i], not source.must_run


@inline
def _set_samples(model: Model, day: Day, space: Space, slot: int, lanes: tuple[int, int]) -> None:
    (first, count), supply, samples_kw = lanes, space.supply, day.samples_kw[slot]
    demand, site, row = supply.demand[0], day.site[slot], model.groups[model.group].inflow
    for k in range(WIDTH):
        sample = first + min(k, count - 1)
        j = sample % samples_kw.shape[1]
        clipped_kw = max(samples_kw[2, j] - model.settings.inverter_kw, 0.0)
        demand.load_kw[k], demand.heat_kw[k] = samples_kw[0, j] + site[0], samples_kw[3, j]
        demand.renewable_kw[k] = samples_kw[1, j] - clipped_kw
        space.sample[0].shared_kw[k], space.sample[0].relief_kw[k] = (
            samples_kw[2, j],
            samples_kw[4, j],
        )
        if row >= 0:
            space.sample[0].passed_kw[k] = samples_kw[row, j]
            space.sample[0].excess_kw[k] = samples_kw[row + 1, j]
        for g in range(model.group + 1, len(model.groups)):
            group, give = model.groups[g], supply.given.first_store + 2 * (g - 1)
            for way in range(2):
                price = day.slower_prices[slot, sample // len(model.weights), g, way]
                supply.terms[give + way].price[k] = price
            if group.inflow >= 0:
                supply.terms[give].kw[k] = max(
                    group.discharge_kw - samples_kw[group.inflow, j], 0.0
                )
                supply.terms[give + 1].kw[k] = samples_kw[group.inflow, j]
    for pump in range(day.cop.shape[1]):
        supplying.set_cop(supply, pump, spread(day.cop[slot, pump]))
    whole = across(demand)
    whole.renewable_price, whole.cap_kw, whole.over_price = site[1], site[2], site[3]
    across(supply.terms[FIRST_SHED]).kw = model.first_shed_share * max(whole.load_kw, 0.0)


@inline
def _optimise(
    model: Model, day: Day, space: Space, when: tuple[int, int], lanes: tuple[int, int]
) -> None:
    (slot, mode), (first, count), supply = when, lanes, space.supply
    group, commitments, levels = model.groups[model.group], model.commitments, len(space.row)
    can_give_kw, can_take_kw = spread(group.discharge_kw), spread(group.charge_kw)
    if group.shares_inverter:
        beyond_kw = across(space.sample[0]).shared_kw - model.settings.inverter_kw
        can_give_kw = min(can_give_kw, max(-beyond_kw, 0.0))
        can_take_kw = max(can_take_kw - max(beyond_kw, 0.0), 0.0)
    if group.inflow >= 0:
        can_take_kw = across(space.sample[0]).passed_kw
        can_give_kw = max(can_give_kw - can_take_kw, 0.0)
    floor = (
        0 if model.is_outage[mode] else round(group.reserve_kwh / group.window_kwh * (levels - 1))
    )
    # The network may call for a discharge, or for a charge. Half the window is as much as counts.
    relieves = not (model.group or group.of_heat or group.inflow >= 0)
    most_kw = 0.5 * group.window_kwh / model.slot_h if relieves else 0.0
    relief_kw = min(max(across(space.sample[0]).relief_kw, -most_kw), most_kw)
    low_kw = where(relief_kw < 0.0, min(-relief_kw, can_take_kw), -can_give_kw)
    high_kw = where(relief_kw > 0.0, -min(relief_kw, can_give_kw), can_take_kw)
    best = space.best.reshape(space.best.size)
    for j in range(count * space.best.shape[1] * levels):
        best[j] = math.inf
    for way in range(1 + supplying.has_premium(day.premiums[slot])):
        supplying.choose_way(space.running, model.first_tie, day.premiums[slot], spread(way == 1))
        supplying.price_vertices(supply, model.fleet, space.running)
        for c in range(len(commitments.on)):
            for u in range(len(commitments.units)):
                is_up = not model.down[mode, commitments.units[u]]
                across(supply.switched[u]).on = commitments.on[c, u] and is_up
            segments = supplying.find_kinks(supply, group.of_heat, low_kw, high_kw)
            lacking_kw = _lacking_kw(model, space) if model.settings.has_reserve else spread(0.0)
            for state in range(len(commitments.of_state)):
                if commitments.of_state[state] != c:
                    continue
                for k in range(count):
                    node = mode * day.chances.shape[1] + (first + k) // len(model.weights)
                    later, costs = space.after[node, state], space.row
                    _least_cost(
                        group, model.slot_h, supply.kinks[: segments + 1], k, later, costs, floor
                    )
                    if lane(relief_kw, k) != 0.0:
                        _without_relief(model, supply, lane(relief_kw, k) > 0.0, costs)
                    if lane(lacking_kw, k) > 0.0:
                        _price_reserve(model, supply, lane(lacking_kw, k), costs)
                    _lower(space.best[k, state], costs, 0.0)


@inline
def _without_relief(model: Model, supply: Supply, discharges: bool, costs: Floats) -> None:
    """At the levels from which the store cannot relieve the network, load is shed or output cut."""
    group, top = model.groups[model.group], len(costs) - 1
    level_kwh = group.window_kwh / top
    lost_cost = supply.terms[supplying.LOST_LOAD].price[0] * level_kwh * group.discharge_efficiency
    for j in range(top):
        if discharges:
            costs[top - 1 - j] = min(costs[top - 1 - j], costs[top - j] + lost_cost)
        else:  # what it cannot take is curtailed, at no further cost
            costs[j + 1] = min(costs[j + 1], costs[j])


@inline
def _lacking_kw(model: Model, space: Space) -> Lanes:
    """Of load and reserve: what this group must be able to give, beyond all else."""
    settings, demand = model.settings, across(space.supply.demand[0])
    lacking_kw = demand.load_kw - demand.renewable_kw
    lacking_kw += orders.required_kw(settings, demand.load_kw, demand.renewable_kw)
    for g in range(len(model.groups)):
        if g != model.group and not model.groups[g].of_heat:
            lacking_kw -= model.groups[g].discharge_kw
    without_largest = settings.covers_largest_unit
    return lacking_kw - supplying.firm_kw(space.supply, model.fleet, space.running, without_largest)


@inline
def _price_reserve(model: Model, supply: Supply, lacking_kw: float, costs: Floats) -> None:
    group = model.groups[model.group]
    price = _SHORT_RESERVE * supply.terms[supplying.LOST_LOAD].price[0] * model.slot_h
    per_level_kw = group.window_kwh * group.discharge_efficiency / (len(costs) - 1)
    per_level_kw *= 0.0 if group.of_heat else 1.0 / model.settings.reserve_h
    for j in range(len(costs)):
        costs[j] += price * max(lacking_kw - min(j * per_level_kw, group.discharge_kw), 0.0)


@kernel
def _least_cost(
    group: Records, slot_h: float, kinks: Records, k: int, later: Floats, costs: Floats, floor: int
) -> None:
    """From each level, in lane k. A store below its floor is refilled at the price of the slot."""
    top = len(costs) - 1
    per_kwh = top / group.window_kwh
    for j in range(len(costs)):
        costs[j] = math.inf
    usable, ahead, rest_slope = costs[floor:], later[floor:], 0.0
    for i in range(len(kinks) - 1):
        start_kw, end_kw, slope = kinks[i].kw[k], kinks[i + 1].kw[k], kinks[i].slope[k]
        at_rest = (kinks[i].cost[k] - slope * start_kw) * slot_h
        rest_slope = slope if start_kw <= 0.0 else rest_slope
        for charges in (False, True):
            if charges:
                low_kw, high_kw = max(start_kw, 0.0), end_kw
                per_kw, rate = group.charge_efficiency, slope + group.charge_cost
            else:
                low_kw, high_kw = start_kw, min(end_kw, 0.0)
                per_kw, rate = 1.0 / group.discharge_efficiency, slope - group.discharge_cost
            per_kw *= slot_h * per_kwh
            per_level = rate * slot_h / per_kw
            if i == 0 and not charges:
                _move(usable, ahead, start_kw * per_kw, at_rest + rate * slot_h * start_kw)
            if low_kw < high_kw:
                low, high = max(low_kw * per_kw, -top - 1.0), min(high_kw * per_kw, top + 1.0)
                for levels in range(math.floor(low) + 1, math.ceil(high)):
                    _shift(usable, ahead, levels, at_rest + per_level * levels)
                _move(usable, ahead, high_kw * per_kw, at_rest + rate * slot_h * high_kw)
    for j in range(floor):
        costs[j] = costs[floor] + (floor - j) * rest_slope / (per_kwh * group.charge_efficiency)


@inline
def _shift(costs: Floats, later: Floats, levels: int, cost: float) -> None:
    if levels >= 0:
        _lower(costs, later[min(levels, len(later)) :], cost)
    else:
        _lower(costs[min(-levels, len(costs)) :], later, cost)


@inline
def _lower(costs: Floats, others: Floats, cost: float) -> None:
    for j in range(min(len(costs), len(others))):
        other = others[j] + cost
        costs[j] = other if other < costs[j] else costs[j]


@inline
def _move(costs: Floats, later: Floats, levels: float, cost: float) -> None:
    """By a number of levels that need not be whole."""
    if abs(levels) >= len(costs):
        return
    if abs(levels - round(levels)) < 1e-9:
        _shift(costs, later, round(levels), cost)
        return
    whole = math.floor(levels)
    share, usable, below = levels - whole, costs[max(-whole, 0) :], later[max(whole, 0) :]
    above = below[1:]
    for j in range(min(len(usable), len(above))):
        other = cost + below[j] + share * (above[j] - below[j])
        usable[j] = other if other < usable[j] else usable[j]


@inline
def _add_sample(model: Model, space: Space, k: int, weight: float, before: Floats) -> None:
    """Self-discharge, and what a shared inverter or a turbine cannot pass, precede the decision."""
    group, top = model.groups[model.group], len(space.row) - 1
    kept, per_kwh = group.kept_per_h**model.slot_h, top / group.window_kwh
    clipped_kw = space.sample[0].shared_kw[k] - model.settings.inverter_kw
    clipped_kw = min(max(clipped_kw, 0.0), group.charge_kw) if group.shares_inverter else 0.0
    clipped_kw += space.sample[0].excess_kw[k]
    gained_kwh = clipped_kw * model.slot_h * group.charge_efficiency - (1 - kept) * group.empty_kwh
    switching_costs = model.commitments.switching_costs
    _add_states(
        switching_costs, space.best[k], space.row, (kept, gained_kwh * per_kwh), weight, before
    )


@kernel
def _add_states(
    switching_costs: Floats,
    best: Floats,
    row: Floats,
    drift: tuple[float, float],
    weight: float,
    before: Floats,
) -> None:
    (kept, gained), top = drift, len(row) - 1
    for state in range(len(best)):
        values = before[state]
        for j in range(len(row)):
            row[j] = math.inf
        for later in range(len(best)):
            if switching_costs[state, later] < math.inf:
                _lower(row, best[later], switching_costs[state, later])
        if kept == 1.0 and gained == 0.0:
            for j in range(len(row)):
                values[j] += weight * row[j]
            continue
        for j in range(len(row)):
            level = min(max(j * kept + gained, 0.0), top)
            below = min(int(level), top - 1)
            values[j] += weight * (row[below] + (level - below) * (row[below + 1] - row[below]))
