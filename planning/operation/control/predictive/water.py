"""Rationing a hydro plant's water budget: it goes where it would displace the dearest supply."""

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.control.predictive.offers import Prices
from planning.system.arrays import System
from planning.system.assets import Source

_SLICES = 16  # of a plant's range


def planned_kw(system: System, net_kw: Floats, prices: Prices) -> Floats:
    """By step and plant, for this expected net load. One with no budget gives all that it can."""
    plants = system.sources_of("hydro")
    found = np.array([np.broadcast_to(plant.max_kw, net_kw.shape) for plant in plants], float)
    found = found.reshape(len(plants), len(net_kw))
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
