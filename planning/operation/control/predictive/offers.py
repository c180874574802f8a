"""A system's assets as the controller sees them: offers, rationed water and groups of stores."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.arrays import Source
from planning.assets.loads.arrays import shedding_order
from planning.assets.storage.battery import Battery
from planning.operation.control.predictive import supply
from planning.operation.control.predictive.pilots import SAMPLED
from planning.operation.control.predictive.supply import OFFER, Offers, Supply
from planning.operation.plant.setup import Setup
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import Records

_CURVED_PIECES = 3
_UNPRICED = 100.0  # lost load with no price, in multiples of the dearest supply

FIRST_SHED = supply.DUMPED_HEAT + 1  # the offer of the loads that are shed first

_SLICES = 16  # of a plant's range

GROUP = np.dtype(
    [
        (name, "f8")
        for name in ("discharge_kw", "charge_kw", "empty_kwh", "window_kwh", "reserve_kwh")
    ]
    + [(name, "f8") for name in ("charge_efficiency", "discharge_efficiency", "kept_per_h")]
    + [(name, "f8") for name in ("charge_cost", "discharge_cost")]  # per kWh, at the terminals
    # Of a reservoir: its place in the fleet, and that of its inflow among the samples. Else -1.
    + [("place", "i8"), ("inflow", "i8")]
    + [("of_heat", "?"), ("shares_inverter", "?")],
    align=True,
)
_SAME_ROUND_TRIP, _SAME_DURATION = 0.15, 6.0  # a difference, and a ratio
_FINER = 4  # with foresight, which is the measure of the controller
_LEVELS = 32, 30, 35, 36, 40, 33, 28, 34, 37, 38, 39  # counts of intervals, the preferred first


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
    heat_prices = [load.shed_cost_per_kwh for load in system.loads if load.role == "heat_load"]
    cop = max([1.0, *(pump.rated_cop for pump in system.heat_pumps)])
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
    is_priced = prices.dumping or any(s.cost[1] for s in system.sources_of("renewable"))
    renewables = len(rows) if is_priced else -1
    rows += [_direct(1, 0)] * bool(is_priced)
    capped = -1
    for place, source in enumerate(fleet[:sources]):
        unit = units.tolist().index(place) if place in units else -1
        if source["is_fuelled"]:
            rows += _pieces(source, place, unit, wear_costs[place])
        elif not source["reservoir_kwh"] and np.any(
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
    first_pump = len(rows)
    rows += [
        (-1, -1, 0, pump.max_heat_kw / pump.rated_cop, 0, -1, pump.rated_cop)
        for pump in system.heat_pumps
    ]
    first_store = len(rows)
    for of_heat in groups["of_heat"][1:].tolist():
        rows += [_direct(sign * (not of_heat), sign * of_heat) for sign in (1, -1)]
    offers = np.array(rows, OFFER)
    unused = {FIRST_SHED} if not prices.first_shed_share else set()
    unused |= set() if system.has_heat else {supply.LOST_HEAT}
    # Two heat pumps meet only at prices of 0, as each does with dumped heat.
    pairs = [(a, b) for a, b in _pairs(offers, unused) if not first_pump <= a < b < first_store]
    places = renewables, capped, first_pump, first_store
    return Offers(offers, np.array(pairs, np.int64), units, wear_costs[units], sources, *places)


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
        asset.role != "tie"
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
    terms["heat"] = given.offers["heat"][:, None]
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


def planned_kw(system: System, net_kw: Floats, prices: Prices) -> Floats:
    """By step and plant, for this expected net load. One with no budget gives all that it can.

    A river's water is in the net load already.
    """
    plants = system.sources_of("hydro")
    found = np.array([np.broadcast_to(plant.max_kw, net_kw.shape) for plant in plants], float)
    found = found.reshape(len(plants), len(net_kw))
    found[[plant.key in system.inputs.plants for plant in plants]] = 0.0
    net_kw = net_kw - found[[plant.budget is None for plant in plants]].sum(axis=0)
    for kw, plant in zip(found, plants, strict=True):
        if plant.budget:
            kw[:] = _rationed_kw(system, plant, net_kw, prices)
            net_kw = net_kw - kw
    return found.T


def to_leave_kwh(system: System, kw: Floats) -> Floats:
    """After each step, for the rest of its period. What a step leaves is there for the next."""
    plants = system.sources_of("hydro")
    left_kwh = np.zeros((len(kw), len(plants) * any(plant.budget for plant in plants)))
    for own_kwh, own_kw, plant in zip(left_kwh.T, kw.T, plants, strict=False):
        if plant.budget:
            period, used_kwh = plant.budget.period, own_kw.cumsum() * system.timeline.step_h
            own_kwh[:] = used_kwh[np.searchsorted(period, period, "right") - 1] - used_kwh
    return left_kwh


def _rationed_kw(system: System, plant: Source, net_kw: Floats, prices: Prices) -> Floats:
    assert plant.budget
    period, step_h = plant.budget.period, system.timeline.step_h
    least_kw = np.broadcast_to(plant.min_kw, net_kw.shape)
    slice_kw = (plant.max_kw - least_kw) / _SLICES
    left_kw = net_kw - least_kw - slice_kw * (np.arange(_SLICES)[:, None] + 0.5)
    # Of equal prices, the highest load that is left comes first, which spares peaks and units.
    worth = _marginal_price(system, left_kw, prices) / prices.dearest
    worth = (worth + 1e-4 * left_kw / (np.abs(left_kw).max() or 1.0)).round(10)
    spare = plant.budget.kwh / step_h - np.bincount(period, least_kw)
    kw = least_kw.astype(float)
    for number, spare_kw in enumerate(spare.clip(0)):
        steps = slice(*np.searchsorted(period, [number, number + 1]))
        _, rank = np.unique(-worth[:, steps], return_inverse=True)
        rank = rank.reshape(_SLICES, -1)
        offered_kw = np.bincount(rank.ravel(), np.tile(slice_kw[steps], _SLICES))
        shares = (spare_kw - offered_kw.cumsum() + offered_kw) / offered_kw.clip(1e-12)
        kw[steps] += slice_kw[steps] * shares.clip(0, 1)[rank].sum(axis=0)
    return kw


def _marginal_price(system: System, demand_kw: Floats, prices: Prices) -> Floats:
    """The least price at which the units and the ties would meet each demand."""
    offers = [
        (unit.cost[0] / unit.rated_kw + unit.cost[1] + unit.cost[2] * unit.rated_kw, unit.rated_kw)
        for unit in system.sources_of("unit")
        if unit.rated_kw
    ]
    for tie in system.ties:
        demand_kw = demand_kw + tie.max_export_kw
        offers += [(tie.import_cost_per_kwh, tie.max_import_kw)]
        offers += [(tie.export_income_per_kwh, tie.max_export_kw)]
    found = np.where(demand_kw > 0, prices.lost_load, 0.0)
    for price, _ in offers:
        supply_kw = sum(kw * (other <= price) for other, kw in offers)
        found = np.where(supply_kw >= demand_kw, np.minimum(found, price), found)
    return found


def store_groups(system: System) -> list[list[Battery]]:
    """The electric ones, from the quickest to empty; each reservoir; and the heat stores as one."""
    groups: list[list[Battery]] = []
    usable = (s for s in system.electric_stores if s.is_usable and s.full_kwh > s.empty_kwh)
    for store in sorted(usable, key=lambda store: (_duration_h(store), _round_trip(store))):
        for group in groups:
            is_alike = abs(_round_trip(store) - _round_trip(group[0])) <= _SAME_ROUND_TRIP
            if is_alike and _duration_h(store) <= _SAME_DURATION * _duration_h(group[0]):
                group.append(store)
                break
        else:
            groups.append([store])
    groups += [[each] for each in sorted(system.reservoirs, key=lambda r: (_duration_h(r), r.key))]
    tanks = [tank for tank in system.heat_stores if tank.is_usable]
    return [*groups, tanks] if tanks else groups


def _duration_h(store: Battery) -> float:
    return (store.full_kwh - store.empty_kwh) / store.discharge_kw


def _round_trip(store: Battery) -> float:
    return store.charge_efficiency * store.discharge_efficiency


def group_records(system: System, wear_costs: Mapping[str, float]) -> Records:
    """Efficiencies and costs are means by energy. With no store, there is one of no size."""
    groups = store_groups(system)
    found = np.zeros(max(len(groups), 1), GROUP)
    found["place"] = found["inflow"] = -1
    found["charge_efficiency"] = found["discharge_efficiency"] = found["kept_per_h"] = 1.0
    for record, stores in zip(found, groups, strict=False):
        windows_kwh = [store.full_kwh - store.empty_kwh for store in stores]
        for name in ("discharge_kw", "charge_kw", "empty_kwh"):
            record[name] = sum(getattr(store, name) for store in stores)
        means = {
            name: [getattr(store, name) for store in stores]
            for name in ("charge_efficiency", "discharge_efficiency", "kept_per_h")
        }
        means["charge_cost"] = [store.cost_per_kwh for store in stores]
        means["discharge_cost"] = [wear_costs.get(store.key, 0.0) for store in stores]
        for name, values in means.items():
            record[name] = np.average(values, weights=windows_kwh)
        record["window_kwh"] = sum(windows_kwh)
        record["reserve_kwh"] = sum(max(s.reserve_kwh - s.empty_kwh, 0.0) for s in stores)
        record["of_heat"] = stores[0].role == "heat_store"
        record["shares_inverter"] = any(store.shared_with for store in stores)
        if stores[0].role == "hydro":
            record["place"] = system.row[stores[0].key] - system.rows.units
            record["inflow"] = SAMPLED + 2 * system.reservoirs.index(stores[0])
    return found


def group_of_stores(system: System, groups: Sequence[Sequence[Battery]]) -> np.ndarray:
    """For the battery and then each other store; negative for one that can do nothing."""
    number = {store.key: g for g, stores in enumerate(groups) for store in stores}
    return np.array([number.get(store.key, -1) for store in (system.battery, *system.stores)])


def level_count(first: Records, *, is_fine: bool) -> int:
    """So that the first group's reserve for outages lies on a level, or as near as can be."""
    share = first["reserve_kwh"] / (first["window_kwh"] or 1.0)
    count = min(_LEVELS, key=lambda count: round(abs(share * count - round(share * count)), 6))
    return 1 + count * (_FINER if is_fine else 1)
