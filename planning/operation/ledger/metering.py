"""Metering: each asset's energy, cost, fuel and CO2, and the site's outages and peaks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline, two_way
from montecarlo.timeline import Floats
from planning.assets.arrays import Steps, at
from planning.assets.loads.arrays import cuts_kw, shedding_order
from planning.assets.tariffs.bill import Bill, History, UtilityMeter, bill
from planning.operation.ledger.flows import SITE_POWERS, Flows
from planning.system.arrays import Rows, System
from powerflow import lanes
from powerflow.lanes import Mask, Records, across, load, spread, store, where, wide_dtype

_ON_A_CURVE = "on_h", "kwh", "kw2_h"

ZERO_KW = 1e-9

# The kernel sums these step by step. All but the counts and extremes are then scaled by the step.
_TIMED_USAGE = (
    "kwh", "returned_kwh",  # its positive and negative power: the latter is export or charge
    "cut_kwh", "cut_h",  # what a load or a renewable had available and did not get or give
    "running_h", "on_h", "kw2_h", "tariff_cost", "pumped_heat_kwh",
)  # fmt: skip
_TIMED_SITE = (
    *(f"{name}h" for name in SITE_POWERS),
    *("outage_h", "open_outage_h", "longest_outage_h", "heat_outage_h", "diesel_on_h"),
)
_USAGE = wide_dtype([*_TIMED_USAGE, "starts", "stops"], ["was_on"])
_SITE = wide_dtype([*_TIMED_SITE, "outages", "peak_import_kw", "least_stored_kwh"])
EXTREMES = ("longest_outage_h", "peak_import_kw", "least_stored_kwh")  # which do not add up


def running_costs(system: System, usage: Mapping[str, Floats]) -> dict[str, Floats]:
    """operating_cost, fuel_kwh and co2_kg, with the ties' energy at each step's price alone.

    non_fuel_cost is what a unit or a boiler whose fuel has a price costs to run beside that fuel.
    The first axis of each array is the row. The other may be scenarios or steps.
    """
    cost = usage["tariff_cost"].copy()
    fuel_kwh, co2_kg, non_fuel = np.zeros((3, *cost.shape))
    for source in system.sources:
        row = system.row[source.key]
        for total, curve in ((cost, source.cost), (fuel_kwh, source.fuel), (co2_kg, source.co2)):
            for name, rate in zip(_ON_A_CURVE, curve, strict=True):
                total[row] += rate * usage[name][row]
        cost[row] += source.start_cost * usage["starts"][row]
        cost[row] += source.stop_cost * usage["stops"][row]
        if source.fuel_price_per_kwh is not None:
            non_fuel[row] = (cost[row] - source.fuel_price_per_kwh * fuel_kwh[row]).round(6) + 0.0
    for tie in system.ties:  # an export earns no credit
        row = system.row[tie.key]
        co2_kg[row] = tie.co2_kg_per_kwh * usage["kwh"][row]
    for row, battery in enumerate(system.electric_stores, system.rows.battery):
        cost[row] = battery.cost_per_kwh * usage["returned_kwh"][row]
    return {
        "operating_cost": cost,
        "non_fuel_cost": non_fuel,
        "fuel_kwh": fuel_kwh,
        "co2_kg": co2_kg,
    }


def tie_prices(system: System, steps: Steps, count: int) -> Floats:
    """The price of each tie's import and export, of shape (count of steps, ties' rows)."""
    prices = np.empty((count, 2 * len(system.ties)))
    for j, tie in enumerate(system.ties):
        prices[:, 2 * j] = tie.import_cost_per_kwh[steps]
        prices[:, 2 * j + 1] = tie.export_income_per_kwh[steps]
    return prices


class Totals(NamedTuple):
    """Over some time. The last axis of each array is the lane."""

    system: System
    assets: dict[str, Floats]  # by row
    site: dict[str, Floats]
    bills: dict[str, Bill]  # by a tie's key

    def of(self, quantity: str, *kinds: str) -> Floats:
        """The sum over the assets of these kinds, or over all."""
        values = self.assets[quantity]
        return np.add.reduce(values.take(self.system.rows_of(*kinds), 0) if kinds else values)

    def plus(self, other: "Totals", weight: Floats | float) -> "Totals":
        """With a multiple of the other's sums. Where that is positive, its outages count too."""
        assets = {name: mine + weight * other.assets[name] for name, mine in self.assets.items()}
        site = {
            name: mine if name in EXTREMES else mine + weight * other.site[name]
            for name, mine in self.site.items()
        }
        for name, extreme in (("longest_outage_h", np.maximum), ("least_stored_kwh", np.minimum)):
            site[name] = np.where(weight > 0, extreme(site[name], other.site[name]), site[name])
        return self._replace(assets=assets, site=site)


class Meter:
    def __init__(self, system: System, step_h: float, starts_kwh: Floats) -> None:
        """`starts_kwh` are by store and lane, the battery first."""
        self._system, self._step_h, self._has_begun = system, step_h, False
        self._usage = lanes.aligned((system.rows.end,), _USAGE)
        self._site = lanes.aligned((1,), _SITE)
        self._site["least_stored_kwh"] = starts_kwh[0]
        self._starts_kwh = self.stored_kwh = starts_kwh + np.zeros(lanes.WIDTH)
        self._utilities: dict[str, UtilityMeter] = {}
        self._feeders_cost = np.zeros(lanes.WIDTH)  # beyond that at their loads' prices

    def add(self, flows: Flows, steps: Steps) -> Any:
        """Returns whether each unit ran before these flows.

        `steps` are the study's steps whose prices apply. Only slices make up a whole bill.
        """
        rows = self._system.rows
        was_on = self._usage["was_on"][rows.units : rows.hydro]
        if not self._has_begun:
            for i, unit in enumerate(self._system.sources_of("unit")):
                was_on[i] = flows.on[0, i] > 0 if unit.initial_kw is None else unit.initial_kw > 0
        before, self._has_begun = was_on.astype(bool), True
        prices = tie_prices(self._system, steps, len(flows.kw))
        _sum_steps(rows, flows, prices, self._usage, self._site, self._system.has_heat)
        for tie in self._system.ties if isinstance(steps, slice) else ():
            assert isinstance(steps, slice)
            if tie.key not in self._utilities:
                self._utilities[tie.key] = UtilityMeter(tie.billed_tariff)
            row = self._system.row[tie.key]
            metered = (
                (_gross_kw(self._system, flows, row), 0) if tie.gross_tariff else (flows.kw, row)
            )
            self._utilities[tie.key].add(*metered, steps)
        if self._system.has_feeders:
            self._feeders_cost += self._step_h * _feeders_cost_per_h(self._system, flows, steps)
        self.stored_kwh = np.vstack([flows.site["stored_kwh"][-1], flows.stored_kwh[-1]])
        return before

    def totals(self, histories: Mapping[str, History] = {}) -> Totals:
        """`histories` are by a tie's key. A tie that has none is in its first year."""
        system, step_h = self._system, self._step_h
        assets = {name: self._usage[name] * step_h for name in _TIMED_USAGE}
        assets |= {name: self._usage[name].copy() for name in ("starts", "stops")}
        bills = {
            tie.key: bill(tie.billed_tariff, meter.readings(step_h), histories.get(tie.key))
            for tie in system.ties
            if (meter := self._utilities.get(tie.key))
        }
        demand, fixed = np.zeros((2, *assets["kwh"].shape))
        for key, (lines, _, _) in bills.items():
            row, total = system.row[key], {name: sum(months) for name, months in lines.items()}
            assets["tariff_cost"][row : row + 2] = total["energy_cost"], -total["export_income"]
            demand[row] = total["flat_demand_cost"] + total["tou_demand_cost"]
            fixed[row] = total["fixed_cost"] + total["minimum_cost"]
        assets |= running_costs(system, assets) | {
            "demand_cost": demand,
            "fixed_charge_cost": fixed,
        }
        assets["operating_cost"] += demand + fixed
        site = {name: self._site[name][0] * step_h for name in _TIMED_SITE}
        site |= {name: self._site[name][0].copy() for name in ("outages", *EXTREMES[1:])}
        changes_kwh = assets["stored_change_kwh"] = np.zeros(assets["kwh"].shape)
        rows = system.rows
        changes_kwh[rows.battery : rows.flexible_loads] = self.stored_kwh - self._starts_kwh
        site["unserved_cost"] = self._feeders_cost.copy()
        for demand in (*system.loads[: rows.renewables], *system.flexible_loads):
            cut_kwh = assets["cut_kwh"][system.row[demand.key]]
            site["unserved_cost"] += (demand.shed_cost_per_kwh or 0.0) * cut_kwh
        return Totals(system, assets, site, bills)


def _gross_kw(system: System, flows: Flows, row: int) -> Floats:
    """Two rows: the load that is bought, and the generation that is sold, while the tie is up.

    What the generation's side draws, as when a store charges from the grid, is bought too.
    """
    is_up = flows.available_kw[:, row] > 0
    load_kw = is_up * flows.kw[:, system.rows_of("load", "flexible_load", "heat_pump")].sum(axis=1)
    net_kw = flows.kw[:, row] + flows.kw[:, row + 1]
    bought_kw = np.maximum(load_kw, net_kw)
    return np.stack([bought_kw, net_kw - bought_kw], axis=1)


def _feeders_cost_per_h(system: System, flows: Flows, steps: Steps) -> Floats:
    """Summed over the steps: what the feeders' prices add to their loads', shed in their order."""
    cost = np.zeros(lanes.WIDTH)
    for row, demand in enumerate(system.loads[: system.rows.renewables]):
        feeders, load_kw = [f for f in system.feeders if f.row == row], flows.available_kw[:, row]
        parts_kw = [load_kw * np.reshape(at(feeder.share, steps), (-1, 1)) for feeder in feeders]
        cuts = cuts_kw(shedding_order(feeders).tolist(), parts_kw, load_kw - flows.kw[:, row])
        for feeder, cut_kw in zip(feeders, cuts, strict=True):
            extra = (feeder.shed_cost_per_kwh or 0.0) - (demand.shed_cost_per_kwh or 0.0)
            cost += extra * cut_kw.sum(axis=0)
    return cost


@two_way
def switchings(is_on: Mask, was_on: Mask, is_available: Mask) -> tuple[Mask, Mask]:
    """Where a unit starts, and where it is stopped. A failure is no stop, and costs nothing."""
    return is_on & ~was_on, was_on & ~is_on & is_available


@cached_in_place
def _sum_steps(
    rows: Rows, flows: Flows, prices: Floats, usage: Records, sums: Records, has_heat: bool
) -> None:
    site = across(sums[0])
    for t in range(len(flows.kw)):
        kw, available_kw, step = flows.kw[t], flows.available_kw[t], across(flows.site[t])
        site.peak_import_kw = max(site.peak_import_kw, _net_ties(rows, kw, prices[t], usage))
        for row in range(rows.end):
            asset, power_kw = across(usage[row]), load(kw, row)
            asset.kwh += max(power_kw, 0.0)
            asset.returned_kwh -= min(power_kw, 0.0)
            if not rows.units <= row < rows.hydro:
                asset.running_h += _one_where(abs(power_kw) > ZERO_KW)
        is_out = _sum_cuts(available_kw, kw, 0, rows.renewables, usage)
        is_out |= _sum_cuts(available_kw, kw, rows.flexible_loads, rows.heat_pumps, usage)
        _sum_cuts(available_kw, kw, rows.renewables, rows.units, usage)
        _sum_cuts(available_kw, kw, rows.hydro, rows.ties, usage)
        site.diesel_on_h += _one_where(_sum_units(rows, available_kw, kw, flows.on[t], usage))

        site.outages += _one_where(is_out & (site.open_outage_h == 0.0))
        site.open_outage_h = where(is_out, site.open_outage_h + 1.0, 0.0)
        site.longest_outage_h = max(site.longest_outage_h, site.open_outage_h)
        site.outage_h += _one_where(is_out)
        site.least_stored_kwh = min(site.least_stored_kwh, step.stored_kwh)
        site.dumped_kwh += step.dumped_kw
        site.losses_kwh += step.losses_kw
        if not has_heat:
            continue
        for row in range(rows.heat_pumps, rows.heat_loads):
            cop = load(flows.cop[t], row - rows.heat_pumps)
            across(usage[row]).pumped_heat_kwh += cop * load(kw, row)
        site.chp_heat_kwh += step.chp_heat_kw
        site.pipe_loss_kwh += step.pipe_loss_kw
        site.heat_dumped_kwh += step.heat_dumped_kw
        site.heat_unserved_kwh += step.heat_unserved_kw
        site.heat_outage_h += _one_where(step.heat_unserved_kw > 0.0)


@inline
def _one_where(mask: Mask) -> lanes.Lanes:
    return where(mask, 1.0, 0.0)


@inline
def _net_ties(rows: Rows, kw: Floats, prices: Floats, usage: Records) -> lanes.Lanes:
    """Leave each tie running one way, as its meter sees it. Returns the import of them all."""
    import_kw = spread(0.0)
    for row in range(rows.ties, rows.battery, 2):
        net_kw = load(kw, row) + load(kw, row + 1)
        store(kw, row, max(net_kw, 0.0))
        store(kw, row + 1, min(net_kw, 0.0))
        import_kw += load(kw, row)
    for row in range(rows.ties, rows.battery):
        across(usage[row]).tariff_cost += load(kw, row) * prices[row - rows.ties]
    return import_kw


@inline
def _sum_cuts(available_kw: Floats, kw: Floats, first: int, end: int, usage: Records) -> Mask:
    is_any_cut = spread(False)
    for row in range(first, end):
        asset, cut_kw = across(usage[row]), load(available_kw, row) - load(kw, row)
        is_cut = cut_kw > ZERO_KW
        asset.cut_kwh += where(is_cut, cut_kw, 0.0)
        asset.cut_h += _one_where(is_cut)
        is_any_cut |= is_cut
    return is_any_cut


@inline
def _sum_units(rows: Rows, available_kw: Floats, kw: Floats, on: Floats, usage: Records) -> Mask:
    is_any_on = spread(False)
    for row in range(rows.units, rows.hydro):
        unit, share = across(usage[row]), load(on, row - rows.units)
        starts, stops = switchings(share > 0.0, unit.was_on, load(available_kw, row) > 0.0)
        unit.starts += _one_where(starts)
        unit.stops += _one_where(stops)
        unit.was_on = share > 0.0
        unit.on_h += share
        unit.running_h += _one_where(unit.was_on)
        unit.kw2_h += load(kw, row) * load(kw, row)
        is_any_on |= unit.was_on
    return is_any_on
