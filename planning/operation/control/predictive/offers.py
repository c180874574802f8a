"""A system's assets as the offers of supply.py, and the prices of what has none."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.control.predictive import supply
from planning.operation.control.predictive.supply import OFFER, Offers, Supply
from planning.operation.plant.setting_up import Setup
from planning.operation.shedding import shedding_order
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import Records

_CURVED_PIECES = 3
_UNPRICED = 100.0  # lost load with no price, in multiples of the dearest supply


class Prices(NamedTuple):
    """Per kWh."""

    dearest: float  # of any source, on average at full output
    lost_load: float
    lost_heat: float
    dumping: float  # dearer than the gain from importing at a negative price
    first_shed: float  # of the loads that go first, where that is less than the others'
    first_shed_share: float  # of the whole load


def prices_of(system: System) -> Prices:
    """No load is priced so low that it would be shed to save fuel."""
    costs = [
        (unit.cost[0] + unit.start_cost) / unit.rated_kw
        + unit.cost[1]
        + unit.cost[2] * unit.rated_kw
        for unit in system.sources_of("unit", "boiler", "hydro")
        if unit.rated_kw
    ]
    tariffs = [tie.import_cost_per_kwh for tie in system.ties]
    dearest = float(max([0.0, *costs, *(np.abs(prices).max() for prices in tariffs)])) or 1.0

    def priced(price: float | None) -> float:
        return max(price or _UNPRICED * dearest, 2 * dearest)

    order = [system.feeders[j] for j in shedding_order(system.feeders)]
    prices = np.array([priced(feeder.shed_cost_per_kwh) for feeder in order])
    means_kw = np.array(
        [
            np.mean(system.inputs.loads[system.loads[f.row].key].mean_kw) * np.mean(f.share)
            for f in order
        ]
    ).clip(1e-9)
    is_first = np.cumprod(prices == prices[0]) > 0
    lost_load = (
        np.average(prices[~is_first], weights=means_kw[~is_first])
        if not is_first.all()
        else prices[0]
    )
    heat_prices = [load.shed_cost_per_kwh for load in system.loads if load.kind == "heat_load"]
    cop = max([1.0, *(pump.cop for pump in system.heat_pumps)])
    return Prices(
        dearest,
        float(lost_load),
        min(priced(heat_prices[0]), lost_load / cop) if heat_prices else 0.0,
        -2 * min([0.0, *(prices.min() for prices in tariffs)]),
        float(prices[0]),
        float(means_kw[is_first].sum() / means_kw.sum() * (prices[0] < lost_load)),
    )


def offers_of(
    system: System,
    setup: Setup,
    prices: Prices,
    units: np.ndarray,
    wear_costs: Floats,
    groups: Records,
    capped_place: int,
) -> Offers:
    """`units` are those that the commitments switch, and `wear_costs` are by place in the fleet."""
    fleet, sources = setup.microgrid.fleet, len(setup.units)
    rows = [_direct(1, 0), _direct(-1, 0), _direct(0, 1), _direct(0, -1), _direct(1, 0)]
    is_priced = prices.dumping or any(s.cost[1] for s in system.sources_of("wind", "pv"))
    renewables = len(rows) if is_priced else -1
    rows += [_direct(1, 0)] * bool(is_priced)
    capped = -1
    for place, source in enumerate(fleet[:sources]):
        unit = units.tolist().index(place) if place in units else -1
        if source["is_fuelled"]:
            rows += _pieces(source, place, unit, wear_costs[place])
        elif np.any(
            setup.offers["min_kw"][:, place - sources] < setup.offers["max_kw"][:, place - sources]
        ):
            rows.append(
                (place, -1, -math.inf, math.inf, _amortised(system, place, capped_place), 1, 0)
            )
            if place == capped_place:
                capped = len(rows) - 1
                rows.append(_direct(1, 0))
    # The kW and the price of these never change.
    rows += [(-1, -1, 0, b.rated_kw, b.cost[1], 0, 1) for b in system.sources_of("boiler")]
    rows += [(-1, -1, 0, pump.max_kw, 0, -1, pump.cop) for pump in system.heat_pumps]
    first_store = len(rows)
    for of_heat in groups["of_heat"][1:].tolist():
        rows += [_direct(sign * (not of_heat), sign * of_heat) for sign in (1, -1)]
    offers = np.array(rows, OFFER)
    unused = {FIRST_SHED} if not prices.first_shed_share else set()
    unused |= set() if system.has_heat else {supply.LOST_HEAT}
    pairs = np.array(list(_pairs(offers, unused)), np.int64)
    return Offers(offers, pairs, units, wear_costs[units], sources, renewables, capped, first_store)


FIRST_SHED = supply.DUMPED_HEAT + 1  # the offer of the loads that are shed first


def _direct(power: int, heat: int) -> tuple[Any, ...]:
    return -1, -1, 0, 0, 0, power, heat


def _pieces(source: Any, place: int, unit: int, wear_cost: float) -> Iterator[tuple[Any, ...]]:
    """Chords of its curves. One that is not switched here spreads its idle cost over its rating."""
    is_spread, most_kw = unit < 0 and not source["must_run"], max(source["max_kw"], 1e-9)
    count = _CURVED_PIECES if source["cost_2"] or source["heat_2"] else 1
    edges_kw = np.linspace(0.0 if is_spread else source["min_kw"], most_kw, count + 1)
    for low_kw, high_kw in itertools.pairwise(edges_kw):
        price = source["cost_2"] * (low_kw + high_kw)
        price += is_spread * (source["cost_0"] + wear_cost) / most_kw
        # Heat is convex in output, so one chord serves all the pieces, which then load in turn.
        heat = source["heat_1"] + source["heat_2"] * (edges_kw[0] + most_kw)
        yield place, unit, low_kw, high_kw, price, 1, heat + is_spread * source["heat_0"] / most_kw


def _amortised(system: System, place: int, capped_place: int) -> float:
    """The demand charges of a tie whose peaks are not followed, as a price on its energy."""
    asset = system.assets[system.rows.units + place]
    if (
        asset.kind != "tie"
        or place == capped_place
        or system.row[asset.key] != system.rows.units + place
    ):
        return 0.0
    return sum(charge.cost_per_kw for charge in asset.charges) / (24 * system.timeline.days)


def _pairs(offers: Records, unused: set[int]) -> Iterator[tuple[int, int]]:
    used: Sequence[int] = [j for j in range(len(offers)) if j not in unused]
    for first, second in itertools.combinations(used, 2):
        a, b = offers[first], offers[second]
        if abs(a["power"] * b["heat"] - b["power"] * a["heat"]) > 1e-9:
            yield first, second


def new_supply(given: Offers, prices: Prices) -> Supply:
    vertices = len(given.pairs)
    terms = lanes.aligned(given.offers.shape, supply.TERMS)
    terms["kw"], terms["price"] = (
        given.offers["high_kw"][:, None],
        given.offers["extra_price"][:, None],
    )
    terms["price"][[supply.LOST_LOAD, supply.DUMP, supply.LOST_HEAT, FIRST_SHED]] = np.array(
        [[prices.lost_load], [prices.dumping], [prices.lost_heat], [prices.first_shed]]
    )
    return Supply(
        given,
        lanes.aligned((1,), supply.DEMAND),
        terms,
        lanes.aligned(given.units.shape, supply.SWITCHED),
        lanes.aligned((vertices,), supply.VERTEX),
        lanes.zeros(len(given.units) * vertices),
        lanes.aligned((vertices + 1,), supply.KINK),
    )
