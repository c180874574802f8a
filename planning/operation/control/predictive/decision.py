"""The decision in a step: least cost now plus cost to go, above the charge kept against shedding.

The first group is decided together with the commitment, while each slower group is an offer at the
present value of its energy. The slower groups are then decided in turn.

The values are learnt as though every source could reach any output at once, and from a few classes
of net load, which hold no rare lull. So there are floors on the charge. Without them, the stores
would be run empty to save fuel just as a unit has to ramp up, or just before days in which the load
is more than the plant can give.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.operation.control.predictive import supply
from planning.operation.control.predictive import supply as supplying
from planning.operation.control.predictive.supply import Commitments, Supply
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, Settings, State
from powerflow.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Records,
    across,
    any_lane,
    lane,
    spread,
    where,
    wide_dtype,
)

# How a group stands. `level` counts intervals of `level_kwh` from empty. Below `floor`, each kWh
# costs `floor_price`. `scale` is the share of its energy that fade has left. A reservoir at rest
# gives `passed_kw`, its inflow as far as its turbine allows.
STANDING = wide_dtype(
    [
        "level",
        "level_kwh",
        "scale",
        "can_give_kw",
        "can_take_kw",
        "floor",
        "floor_price",
        "aim_kw",
        "passed_kw",
    ]
)
CHOICE = wide_dtype(
    [
        "recent_kw", "class_",  # the net load's moving average, and its class and mode
        "state", "extra_cost", "cost", "kw",  # of the commitment that is being tried
        "best_cost", "best_state",
    ],
    ["is_used", "exports"],
)  # fmt: skip
BEST = wide_dtype([], ["on"])
_PRICED_LEVELS = 3.0  # to each side, over which a slower group's energy is priced

# The net load to be ready for: the load rises by this share, and wind and PV lose this one. Where
# lost load has no price to weigh against fuel, they lose all.
_LOAD_RISE, _RENEWABLE_FALL = 0.25, 0.5
_CHANCE = 0.02  # that a kWh below the floor is missed: its price is this share of lost load's
_MOST_STEPS = 60


class Decider(NamedTuple):
    groups: Records
    commitments: Commitments
    slot_steps: int
    lean: float  # the cost to go counts this much more or less, which settles ties
    free_bonus: float  # per kWh that is stored for nothing, so that it is taken at once
    # The rest are a block's own.
    supply: Supply
    standing: Records  # by group
    choice: Records  # one CHOICE
    best: Records  # by unit
    cost_to_go: Floats  # (groups, classes, states, levels), at the step's end


@kernel
def interpolate(cost_to_go: np.ndarray, rows: tuple[int, int], share: float, now: Floats) -> None:
    """Between the end of the last slot and that of this one. Both are flat after the group."""
    for g in range(len(now)):
        earlier, later, values = cost_to_go[g, rows[0]], cost_to_go[g, rows[1]], now[g]
        for j in range(len(values)):
            values[j] = earlier[j] + share * (np.float64(later[j]) - earlier[j])


@kernel
def decide(
    decider: Decider,
    settings: Settings,
    plant: tuple[Records, Records, Records],
    ties: tuple[int, Floats],
    keeps_aims: bool,
) -> None:
    """Sets each group's aim, unless it is kept, and the best commitment and way of the ties.

    `plant` is the fleet, how it is running, and the block.
    """
    (fleet, running, _), supply, choice = plant, decider.supply, across(decider.choice[0])
    for g in range(1, len(decider.groups)):
        _offer(decider, g, keeps_aims)
    choice.best_cost = math.inf
    first = across(decider.standing[0])
    low_kw = -first.aim_kw if keeps_aims else -first.can_give_kw
    high_kw = -first.aim_kw if keeps_aims else first.can_take_kw
    for way in range(1 + supplying.has_premium(ties[1])):
        supplying.choose_way(running, ties[0], ties[1], spread(way == 1))
        supplying.price_vertices(supply, fleet, running)
        for c in range(len(decider.commitments.on)):
            _switch_to(decider, fleet, running, c)
            if not any_lane(choice.extra_cost < math.inf):
                continue
            least_kw = low_kw
            if settings.has_reserve:
                least_kw = min(max(low_kw, -_hold_reserve(decider, settings, plant)), high_kw)
            _try_group(decider, settings.step_h, 0, least_kw, high_kw)
            wins = choice.cost < choice.best_cost - 1e-11 * abs(choice.cost)
            choice.best_cost = where(wins, choice.cost, choice.best_cost)
            choice.best_state = where(wins, choice.state, choice.best_state)
            choice.exports = where(wins, spread(way == 1), choice.exports)
            first.aim_kw = where(wins, choice.kw, first.aim_kw)
            for u in range(len(decider.best)):
                best = across(decider.best[u])
                best.on = where(wins, across(supply.switched[u]).on, best.on)
    supplying.choose_way(running, ties[0], ties[1], choice.exports)
    if len(decider.groups) > 1 and not keeps_aims:
        _decide_slower(decider, settings.step_h, fleet, running)


@inline
def _decide_slower(decider: Decider, step_h: float, fleet: Records, running: Records) -> None:
    supply, choice = decider.supply, across(decider.choice[0])
    demand = across(supply.demand[0])
    load_kw, heat_kw = demand.load_kw, demand.heat_kw
    choice.state, choice.extra_cost = choice.best_state, where(choice.is_used, 0.0, math.inf)
    for u in range(len(decider.best)):
        across(supply.switched[u]).on = across(decider.best[u]).on
    for g in range(1, len(decider.groups)):
        demand.load_kw -= across(decider.standing[g - 1]).aim_kw  # only the last may be of heat
        standing, first = across(decider.standing[g]), supply.given.first_store + 2 * (g - 1)
        across(supply.terms[first]).kw = across(supply.terms[first + 1]).kw = 0.0
        supplying.price_vertices(supply, fleet, running)
        _try_group(decider, step_h, g, -standing.can_give_kw, standing.can_take_kw)
        standing.aim_kw = where(choice.is_used, choice.kw, 0.0)
    demand.load_kw, demand.heat_kw = load_kw, heat_kw


@inline
def _offer(decider: Decider, g: int, keeps_aim: bool) -> None:
    group, standing, supply = decider.groups[g], decider.standing[g], decider.supply
    give = supply.terms[supply.given.first_store + 2 * (g - 1)]
    take = supply.terms[supply.given.first_store + 2 * (g - 1) + 1]
    top = decider.cost_to_go.shape[3] - 1.0
    for k in range(0 if keeps_aim else WIDTH):
        costs = decider.cost_to_go[g, int(decider.choice[0].class_[k]), 0]
        level, per_kwh = standing.level[k], standing.scale[k] / standing.level_kwh[k]
        low, high = max(level - _PRICED_LEVELS, 0.0), min(level + _PRICED_LEVELS, top)
        ask = (_at(costs, low) - _at(costs, level)) / max(level - low, 1e-9) * per_kwh
        bid = (_at(costs, level) - _at(costs, high)) / max(high - level, 1e-9) * per_kwh
        bid = min(bid, ask) if level - low > 1e-6 else bid
        give.price[k] = max(ask, bid) / group.discharge_efficiency + group.discharge_cost
        take.price[k] = group.charge_cost - bid * group.charge_efficiency
    across(give).kw, across(take).kw = across(standing).can_give_kw, across(standing).can_take_kw


@inline
def _switch_to(decider: Decider, fleet: Records, running: Records, c: int) -> None:
    """As near as each unit can come. Sets the state that follows, and what the table overlooks."""
    commitments, choice = decider.commitments, across(decider.choice[0])
    extra_cost, longest, held_unit = where(choice.is_used, 0.0, math.inf), spread(0.0), spread(0.0)
    for u in range(len(commitments.units)):
        unit, status = fleet[commitments.units[u]], across(running[commitments.units[u]])
        is_wanted = commitments.on[c, u]
        is_on = status.can_on if is_wanted else ~status.can_off
        is_barred = is_on ^ is_wanted
        across(decider.supply.switched[u]).on = is_on
        if is_wanted:
            extra_cost += where(is_barred, unit.start_cost + decider.free_bonus, 0.0)
        if commitments.state_of.shape[2] > 1 or commitments.is_complete:
            is_held = (status.held_steps > 0.0) & ~(status.was_on & ~status.can_on)
            extra_cost += where(is_barred & is_held, math.inf, 0.0)
            least_steps = float(unit.min_up_steps if is_wanted else unit.min_down_steps)
            left = where(is_on ^ status.was_on, least_steps, status.held_steps) - 1.0
            longest, held_unit = max(longest, left), where(left > longest, float(u), held_unit)
    choice.extra_cost, choice.state = extra_cost, float(c)
    for k in range(WIDTH if commitments.state_of.shape[2] > 1 else 0):
        slots = min(
            math.ceil(lane(longest, k) / decider.slot_steps), commitments.state_of.shape[2] - 1
        )
        decider.choice[0].state[k] = commitments.state_of[c, int(lane(held_unit, k)), slots]


@inline
def _hold_reserve(
    decider: Decider, settings: Settings, plant: tuple[Records, Records, Records]
) -> Lanes:
    """Prices what this commitment leaves missing. Returns the most that the stores may give."""
    (fleet, running, blocks), supply, choice = plant, decider.supply, across(decider.choice[0])
    block, net_kw = (
        across(blocks[0]),
        across(supply.demand[0]).load_kw - across(blocks[0]).renewable_kw,
    )
    least_kw = net_kw - supplying.firm_kw(supply, fleet, running, False)
    least_kw = min(max(least_kw, 0.0), block.can_give_kw)
    needed_kw = net_kw + block.reserve_kw
    needed_kw -= supplying.firm_kw(supply, fleet, running, settings.covers_largest_unit)
    missing_kw = max(needed_kw - orders.backing_kw(settings, block, least_kw), 0.0)
    price = across(supply.terms[supplying.LOST_LOAD]).price
    choice.extra_cost += where(missing_kw > 1e-7, 0.5 * price * settings.step_h * missing_kw, 0.0)
    if (
        settings.step_h <= settings.reserve_h
        or decider.groups[0].of_heat
        or decider.groups[0].place >= 0
    ):
        return spread(math.inf)
    most_kw = (block.usable_kwh - needed_kw * settings.reserve_h) / (
        settings.step_h - settings.reserve_h
    )
    return where(needed_kw > 0.0, max(most_kw, least_kw), math.inf)


@kernel
def _try_group(decider: Decider, step_h: float, g: int, low_kw: Lanes, high_kw: Lanes) -> None:
    """Sets the least cost in this range of charging power, and the discharge that gives it."""
    group, standing, choice = decider.groups[g], decider.standing[g], decider.choice[0]
    kinks = decider.supply.kinks
    segments = supplying.find_kinks(decider.supply, group.of_heat, low_kw, high_kw)
    per_kw = step_h / across(standing).level_kwh
    levels_in, levels_out = per_kw * group.charge_efficiency, per_kw / group.discharge_efficiency
    for k in range(WIDTH):
        least, best_kw = math.inf, 0.0
        if choice.extra_cost[k] < math.inf:
            costs = decider.cost_to_go[g, int(choice.class_[k]), int(choice.state[k])]
            store = standing.level[k], standing.scale[k] * decider.lean, standing.floor[k]
            below = standing.floor_price[k] * standing.level_kwh[k]
            for i in range(segments):
                start_kw, end_kw, slope = kinks[i].kw[k], kinks[i + 1].kw[k], kinks[i].slope[k]
                at_rest = (kinks[i].cost[k] - slope * start_kw) * step_h
                while start_kw < end_kw or least == math.inf:
                    if start_kw < 0.0:
                        last_kw, levels = min(end_kw, 0.0), lane(levels_out, k)
                        rate = slope - group.discharge_cost
                    else:
                        last_kw, levels = end_kw, lane(levels_in, k)
                        rate = (
                            slope
                            + group.charge_cost
                            - (decider.free_bonus if slope <= 0.0 else 0.0)
                        )
                    line = start_kw, last_kw, levels, rate * step_h
                    cost, kw = _least_on_line(costs, store, below, line, least == math.inf)
                    if at_rest + cost < least:
                        least, best_kw = at_rest + cost, kw
                    if last_kw == end_kw:
                        break
                    start_kw = last_kw
        choice.cost[k], choice.kw[k] = least + choice.extra_cost[k], -best_kw


@inline
def _least_on_line(
    costs: Floats,
    store: tuple[float, float, float],
    below: float,
    line: tuple[float, float, float, float],
    is_first: bool,
) -> tuple[float, float]:
    """Of rate x kW + the cost to go: at its end, at the floor, and at each level on the way."""
    (level, scale, floor), (start_kw, end_kw, levels, rate) = store, line
    start, end = level + start_kw * levels, level + end_kw * levels
    least, best_kw = rate * end_kw + scale * _at(costs, end) + below * max(floor - end, 0.0), end_kw
    if is_first:
        cost = rate * start_kw + scale * _at(costs, start) + below * max(floor - start, 0.0)
        least, best_kw = (cost, start_kw) if cost < least else (least, best_kw)
    per_level, best = rate / levels, -1.0
    if start < floor < end:
        cost = per_level * (floor - level) + scale * _at(costs, floor)
        least, best = (cost, floor) if cost < least else (least, best)
    for j in range(max(int(start) + 1, 0), min(int(end - 1e-9) + 1, len(costs))):
        cost = per_level * (j - level) + scale * costs[np.uintp(j)] + below * max(floor - j, 0.0)
        least, best = (cost, float(j)) if cost < least else (least, best)
    return least, best_kw if best < 0.0 else (best - level) / levels


@inline
def _at(costs: Floats, level: float) -> float:
    below = np.uintp(min(max(int(level), 0), len(costs) - 2))
    return costs[below] + (level - below) * (costs[below + np.uintp(1)] - costs[below])


class Floors(NamedTuple):
    ramp_steps: int  # for which a store may have to wait for the sources
    renewable_share: float  # that is counted on meanwhile
    deficits_kwh: Floats  # by step: that is kept for loads beyond the sources

    @classmethod
    def none(cls, steps: int) -> "Floors":
        return cls(0, 1 - _RENEWABLE_FALL, np.zeros(steps))


def for_deficits(deficits_kw: Floats, group: Records, dates: np.ndarray, steps: int) -> Floats:
    """By step: the least charge with which the plant, at full output, gets through what may follow.

    `deficits_kw` are the pilots' net loads less that output, by day and by slot of so many steps.
    """
    pilots, _, slots = deficits_kw.shape
    drawn_kw = deficits_kw.clip(0, group["discharge_kw"]) / group["discharge_efficiency"]
    drawn_kw += deficits_kw.clip(-group["charge_kw"], 0) * group["charge_efficiency"]
    drawn_kwh = drawn_kw.reshape(pilots, -1).cumsum(axis=1) * 24 / slots
    ahead_kwh = np.maximum.accumulate(drawn_kwh[:, ::-1], axis=1)[:, ::-1] - drawn_kwh
    worst_kwh, months = (
        ahead_kwh.reshape(deficits_kw.shape).max(axis=0),
        dates.astype("M8[M]").astype(int) % 12,
    )
    # A rare lull may as well come in the month before, or in the one after.
    by_month = [worst_kwh[(months - m + 1) % 12 <= 2].max(axis=0, initial=0.0) for m in range(12)]
    at_ends_kwh = np.array(by_month)[months].ravel()
    ends = np.arange(1, len(at_ends_kwh) + 1) * steps
    return np.interp(np.arange(1, ends[-1] + 1), ends, at_ends_kwh)


def steps_to_full(fleet: Records, ratings_kw: list[float]) -> int:
    """For which the slowest source stays below its rating."""
    ramps_kw = fleet["ramp_up_kw"][: len(ratings_kw)]
    return min(math.ceil(np.max(np.divide(ratings_kw, ramps_kw), initial=1.0)) - 1, _MOST_STEPS)


@inline
def keep_charge(
    kept: Floors, decider: Decider, microgrid: Microgrid, state: State, step: int
) -> None:
    """Raises the first group's floor. Each source is taken to set out from its least output."""
    block, first = across(state.block[0]), across(decider.standing[0])
    net_kw = (1.0 + _LOAD_RISE) * (block.load_kw + block.losses_kw)
    net_kw -= kept.renewable_share * block.renewable_kw
    short_kw, steps = spread(0.0), kept.ramp_steps
    for k in range(1, steps + 1):
        most_kw = reached_kw = spread(0.0)
        for i in range(microgrid.rows.battery - microgrid.rows.units):
            source, can_run = state.fleet[i], across(state.running[i]).free_can_on
            first_kw = source.min_kw * source.must_run + source.ramp_up_kw
            own_kw = max(first_kw, source.min_kw) + (source.ramp_up_kw * (k - 1) if k > 1 else 0.0)
            most_kw += where(can_run, source.max_kw, 0.0)
            reached_kw += where(can_run, min(own_kw, source.max_kw), 0.0)
        short_kw += max(min(net_kw, most_kw) - reached_kw, 0.0)
    group = decider.groups[0]
    floor = min(short_kw, steps * group.discharge_kw) * microgrid.settings.step_h
    floor = max(floor / group.discharge_efficiency, kept.deficits_kwh[step]) / first.level_kwh
    price = _CHANCE * across(decider.supply.terms[supply.LOST_LOAD]).price
    first.floor_price = where(floor > first.floor, price, first.floor_price)
    first.floor = max(floor, first.floor)
