"""Putting a policy together for a system: pilots, prices, peaks, water, and the learnt values."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.arrays import on_curve
from planning.assets.storage.battery import BatteryStep
from planning.assets.tariffs.arrays import Tie
from planning.operation.control.predictive import (
    decision,
    learning,
    marginal_prices,
    offers,
    pilots,
    supply,
)
from planning.operation.control.predictive.controller import Predictive, Tables
from planning.operation.control.predictive.decision import Decider, Floors
from planning.operation.control.predictive.learning import Modes, Values
from planning.operation.control.predictive.marginal_prices import Billing
from planning.operation.control.predictive.offers import (
    Prices,
    group_of_stores,
    group_records,
    level_count,
    planned_kw,
    store_groups,
    to_leave_kwh,
)
from planning.operation.control.predictive.peaks import expectations
from planning.operation.control.predictive.peaks.caps import PeakSite, calendar_of, new_state
from planning.operation.control.predictive.peaks.guard import (
    SIGNALS,
    PeakGuard,
    copied_forecast,
    new_forecaster,
    prime_forecast,
)
from planning.operation.control.predictive.pilots import MOST_CLASSES, NetLoadClasses, Pilots
from planning.operation.control.predictive.supply import Commitments, Offers
from planning.operation.plant.setup import Setup
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import Records

_MOST_VALUES = 16_000_000  # in all the tables: beyond it, there are fewer classes and states
_LEAN, _LEAST_WEAR = 1e-4, 3e-4  # shares of the cost to go, and of the dearest price
_PRESENT_LOAD = 10.0  # it counts for this much more than later load, so none is shed to save energy
_CAP_H = 80.0  # in learning, a kWh over the cap to expect costs the demand charge over this


class Preferences(NamedTuple):
    caution: float
    holidays: np.ndarray
    running_costs: Mapping[str, float]  # by a unit's key: its wear and upkeep, per hour


class Site(NamedTuple):
    """All that the values are learnt from, but the stores' wear."""

    prices: Prices
    classes: NetLoadClasses
    calendar: learning.Calendar
    modes: Modes
    commitments: Commitments
    offers: Offers
    guard: PeakGuard
    billing: Billing
    water_kwh: Floats
    slot_steps: int
    levels: int
    floors: Floors


class Policy(NamedTuple):
    site: Site
    groups: Records
    values: Values


def is_needed(system: System) -> bool:
    """Otherwise, unit commitment at each step's listed prices is all that there is to do."""
    has_tariff = any(
        tie.charges or tie.tariff.has_terms or (tie.import_cost_per_kwh < 0).any()
        for tie in system.ties
    )
    has_prices = any(source.cost[1] for source in system.sources_of("renewable"))
    has_budget = any(source.budget for source in system.sources)
    return bool(
        store_groups(system) or has_tariff or has_prices or has_budget or _premiums(system).size
    )


def _premiums(system: System) -> Floats:
    each = [
        (t.export_income_per_kwh - t.import_cost_per_kwh).clip(0) * bool(t.max_export_kw)
        for t in system.ties
    ]
    return np.column_stack(each) if np.any(each) else np.zeros((system.timeline.steps, 0))


def _largest(ties: list[Tie]) -> Tie | None:
    return max(ties, key=lambda tie: tie.max_import_kw, default=None)


def site_of(
    system: System,
    setup: Setup,
    preferences: Preferences,
    known: int | None = None,
    probe: pilots.Probe | None = None,
) -> Site:
    """With a `known` scenario in place of the pilots, every step of it gets a table of its own."""
    timeline, prices, dates = (
        system.timeline,
        offers.prices_of(system),
        pilots.dates_of(system.timeline),
    )
    steps = pilots.slot_steps(system) if known is None else 1
    drawn, is_rest_day = (
        pilots.draw(system, steps, known, probe),
        pilots.rest_days(dates, preferences.holidays),
    )
    group_of_day = pilots.groups_of_days(drawn, dates, is_rest_day)
    group_of_day = group_of_day if known is None else np.arange(timeline.days)
    drawn = drawn._replace(
        heat_kw=drawn.heat_kw + system.heat_network.ample_heat_kw * (drawn.heat_kw > 0)
    )

    def by_slot(values: Floats) -> Floats:
        return values.reshape(
            timeline.days, 1440 // timeline.step_minutes // steps, steps, *values.shape[1:]
        ).mean(axis=2)

    flexible_kw = by_slot(_flexible_kw(setup))
    usual_kw = pilots.group_means(drawn.net_kw, group_of_day) + flexible_kw
    hydro_kw = planned_kw(system, usual_kw.repeat(steps), prices)
    other_kw = flexible_kw - by_slot(hydro_kw.sum(axis=1))
    groups = group_records(system, {})
    fleet = setup.microgrid.fleet
    wear_costs = np.zeros(len(fleet))
    wear_costs[: len(setup.units)] = [
        preferences.running_costs.get(s.key, 0.0) for s in setup.units
    ]
    usual = _at_usual_inflows(groups, drawn)
    guard, caps = _guard(system, setup, preferences, (usual, wear_costs), drawn, other_kw)
    billing = marginal_prices.listed_only()
    if tie := _largest([tie for tie in system.ties if tie.tariff.has_terms]):
        net_kw = drawn.net_kw + other_kw
        if tie.tariff.is_net_metered and tie.charges:
            # Or a unit would earn credit for a load that it then serves anyway, to shave its peak.
            net_kw = expectations.shaved_kw(guard.calendar, net_kw)
        elif tie.tariff.credit.wraps:  # or it would for next year's load, year after year
            for unit in system.sources_of("unit"):
                cost_per_h = on_curve(unit.cost, np.ones(()), np.array(unit.rated_kw))
                is_cheaper = cost_per_h < unit.rated_kw * by_slot(tie.import_cost_per_kwh)
                net_kw = net_kw - net_kw.clip(0, unit.rated_kw * is_cheaper)
        billing = marginal_prices.billing_of(system, tie, net_kw)

    offered = np.stack([setup.offers[name] for name in ("min_kw", "max_kw", "price")], axis=-1)
    offered[:, : hydro_kw.shape[1], 1] = hydro_kw
    offered[:, : hydro_kw.shape[1], 0] = np.minimum(offered[:, : hydro_kw.shape[1], 0], hydro_kw)
    if billing.place >= 0:
        place = billing.place - len(setup.units) + offered.shape[1]
        offered[:, place : place + 2, 2] = marginal_prices.expected_prices(billing)
    plants = system.sources_of("renewable")
    price = np.average(
        [p.cost[1] for p in plants] or [0], weights=[p.rated_kw + 1e-9 for p in plants] or None
    )
    facts = np.stack([flexible_kw, np.full(flexible_kw.shape, price), *caps], axis=-1)
    cop = by_slot(pilots.expected_cop(system, known, group_of_day))
    calendar = learning.Calendar(by_slot(offered), by_slot(_premiums(system)), facts, cop)

    modes = learning.modes_of(system, setup, steps * timeline.step_h)
    kinds = learning.kinds_of_day(group_of_day, calendar).max() + 1
    levels = level_count(groups[0], is_fine=known is not None)
    cells = kinds * facts.shape[1] * len(modes.down) * len(groups) * levels
    switched = supply.of_fleet(
        fleet,
        fleet["cost_0"] + wear_costs,
        steps,
        _MOST_VALUES // cells // MOST_CLASSES if groups["window_kwh"].all() else None,
    )
    most_classes = _MOST_VALUES // cells // len(switched.of_state)
    classes = pilots.fit_classes(
        drawn, group_of_day, is_rest_day, most_classes, has_tank=bool(groups["of_heat"].any())
    )
    given = offers.offers_of(
        system, setup, prices, switched.units, wear_costs, groups, guard.site.place
    )
    water_kwh = to_leave_kwh(system, hydro_kw)
    kept = Floors.none(timeline.steps)
    if known is None and groups["window_kwh"][0] and not groups["of_heat"][0]:
        beyond_kw = drawn.net_kw + flexible_kw - calendar.offers[..., 1].sum(axis=2)
        kept = _floors(system, setup, usual, beyond_kw, steps)
    plant = prices, classes, calendar, modes, switched, given
    return Site(*plant, guard, billing, water_kwh, steps, levels, kept)


def _at_usual_inflows(groups: Records, drawn: Pilots) -> Records:
    """A reservoir can take only its inflow, and give only what that leaves of its turbine."""
    usual = groups.copy()
    for g in np.flatnonzero(groups["inflow"] >= 0):
        usual["charge_kw"][g] = drawn.inflows_kw[groups["inflow"][g] - pilots.SAMPLED].mean()
        usual["discharge_kw"][g] -= usual["charge_kw"][g]
    return usual


def _floors(system: System, setup: Setup, groups: Records, beyond_kw: Floats, steps: int) -> Floors:
    """`beyond_kw` are the pilots' net loads, less all that hydro and the ties can give."""
    ramp_steps = decision.steps_to_full(setup.microgrid.fleet, [s.rated_kw for s in setup.units])
    if all(feeder.shed_cost_per_kwh is not None for feeder in system.feeders):
        return Floors.none(system.timeline.steps)._replace(ramp_steps=ramp_steps)
    firm_kw = sum(unit.rated_kw for unit in system.sources_of("unit"))
    firm_kw += groups["discharge_kw"][1:][~groups["of_heat"][1:]].sum()
    dates = pilots.dates_of(system.timeline)
    return Floors(
        ramp_steps, 0.0, decision.for_deficits(beyond_kw - firm_kw, groups[0], dates, steps)
    )


def _flexible_kw(setup: Setup) -> Floats:
    """As their timetable has them, with no surplus."""
    slots = setup.timetable
    earlier = np.vstack([np.zeros((1, slots.shape[1])), slots["planned"][:-1]])
    return (earlier + slots["newly_owed"] - slots["planned"]).clip(0, slots["max_kw"]).sum(axis=1)


def _guard(
    system: System,
    setup: Setup,
    preferences: Preferences,
    assets: tuple[Records, Floats],
    drawn: Pilots,
    other_kw: Floats,
) -> tuple[PeakGuard, tuple[Floats, Floats]]:
    """Also the cap to expect and the price of going over it, by day and slot."""
    timeline, (groups, wear_costs) = system.timeline, assets
    steps = timeline.steps // other_kw.size
    electric, tie = groups[~groups["of_heat"]], _largest([t for t in system.ties if t.charges])
    first = groups[0]
    battery = BatteryStep(
        *(
            float(electric[name].sum())
            for name in ("discharge_kw", "charge_kw", "reserve_kwh", "window_kwh")
        ),  # type: ignore[call-arg]
        1.0,
        timeline.step_h / first["discharge_efficiency"],
        timeline.step_h * first["charge_efficiency"],
    )
    place = system.row[tie.key] - system.rows.units if tie else -1
    site = PeakSite(
        place,
        timeline.step_h,
        battery,
        0.0,
        float(tie.max_import_kw if tie else 0),
        preferences.caution,
    )
    rest_days = pilots.rest_days(pilots.dates_of(timeline, 1), preferences.holidays)
    calendar, known = (
        calendar_of(timeline, tie, steps, rest_days),
        new_forecaster(timeline.step_minutes, steps),
    )
    caps_kw, over_prices = np.full(other_kw.shape, math.inf), np.zeros(other_kw.shape)
    if tie:
        calendar, caps_kw = expectations.planned(
            system, setup, calendar, (place, battery, wear_costs), drawn, other_kw
        )
        prime_forecast(
            known,
            drawn.load_kw + other_kw.clip(0),
            drawn.renewable_kw - other_kw.clip(max=0),
            rest_days,
        )
        times = calendar.slots[: other_kw.size].reshape(other_kw.shape)
        applies = times["charges"][..., None] >> np.arange(calendar.costs_per_kw.shape[1]) & 1
        over_prices = (calendar.costs_per_kw[times["month"]] * applies).sum(axis=2) / _CAP_H
    return PeakGuard(site, calendar, None, known, None), (caps_kw, over_prices)  # type: ignore[arg-type]


def learn(system: System, setup: Setup, site: Site, wear_costs: Mapping[str, float]) -> Policy:
    """`wear_costs` are by a store's key, per kWh that it gives."""
    groups = group_records(system, wear_costs)
    groups["discharge_cost"] += _LEAST_WEAR * site.prices.dearest
    plant = groups, site.commitments, site.offers, site.prices
    values = learning.learn(setup, site.classes, site.calendar, plant, site.modes, site.levels)
    return Policy(site, groups, values)


def controller_of(system: System, policy: Policy, count: int) -> Predictive:
    """For a block of so many scenarios, at their start."""
    (site, groups, (cost_to_go, kind_of_day)), slots = policy, policy.values.cost_to_go.shape[2]
    classes, plants = site.classes, system.sources_of("renewable")
    tables = Tables(
        cost_to_go=cost_to_go.reshape(len(groups), cost_to_go.shape[1] * slots, -1),
        row_of_slot=(kind_of_day[:, None] * slots + np.arange(slots)).ravel(),
        edges_kw=classes.edges_kw.reshape(len(classes.edges_kw) * slots, classes.class_count - 1),
        edges_of_slot=(classes.group_of_day[:, None] * slots + np.arange(slots)).ravel(),
        smoothing=pilots.smoothing(system.timeline),
        mode_of_source=site.modes.of_source,
        group_of_store=group_of_stores(system, store_groups(system)),
        premiums=_premiums(system),
        renewable_prices=np.array(
            [p.cost[1] for p in plants if site.offers.renewables >= 0], float
        ),
        water_kwh=site.water_kwh,
        floors=site.floors,
    )
    present = site.prices._replace(
        lost_load=_PRESENT_LOAD * site.prices.lost_load,
        lost_heat=_PRESENT_LOAD * site.prices.lost_heat,
    )
    has_peaks = site.guard.site.place >= 0
    decider = Decider(
        groups,
        site.commitments,
        site.slot_steps,
        # A fuller store is safer for a peak, and an emptier one has room for a surplus.
        1 + _LEAN if has_peaks else 1 - _LEAN,
        _LEAST_WEAR * site.prices.dearest,
        offers.new_supply(site.offers, present),
        lanes.aligned(groups.shape, decision.STANDING),
        lanes.aligned((1,), decision.CHOICE),
        lanes.aligned(site.commitments.units.shape, decision.BEST),
        np.zeros((len(groups), *cost_to_go.shape[3:])),
    )
    decider.choice["is_used"][0, :count] = True
    cycling_cost = float(groups["charge_cost"][0] + groups["discharge_cost"][0])
    guard = site.guard._replace(
        site=site.guard.site._replace(cost_per_kwh=cycling_cost),
        state=new_state(site.guard.calendar, slots),
        known=copied_forecast(site.guard.known),
        signals=lanes.aligned((0,), SIGNALS),
    )
    return Predictive(tables, decider, guard, marginal_prices.for_block(site.billing))
