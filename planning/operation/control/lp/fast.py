"""The least-cost schedule of one battery behind one meter, by Benders' decomposition.

A small LP chooses a cap for each demand charge, and the state of charge between the months. Each
month's dispatch then gives it a cut, until its lower bound meets the best cost so far.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.arrays import Source
from planning.assets.loads.arrays import rank, shedding_order
from planning.assets.storage.battery import over_step
from planning.assets.tariffs.arrays import Tie
from planning.operation.control.lp import one_battery
from planning.operation.control.lp.one_battery import (
    EXPORT,
    IMPORT,
    Site,
    Work,
    least_cap,
    least_cost,
    shadow_prices,
)
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.operation.formulation import billed_shares, demand_costs
from planning.operation.program import MAX_BINARIES, Columns, Program
from planning.system.arrays import System

_MOST_ROUNDS = 200
_A_HAIR_ABOVE = 1 + 1e-10  # so that rounding cannot break a cap that can just be kept

# As shares of the bill with no battery. The second is for prices at which it would pay to charge
# and discharge at once: one direction is then chosen for each such step.
_TOLERANCE, _ONE_WAY_TOLERANCE = 1e-7, 3e-4
_ZERO_KW, _ROUNDING_KW = 1e-6, 1e-7


class Caps(NamedTuple):
    caps_kw: Floats
    start_kwh: float
    cost: float


def best_caps(
    site: Site, tie: Tie | None, initial_kwh: float | None, tolerance: float, work: Work
) -> Caps | None:
    """For a battery that ends as it began. None if no dispatch is found within the tolerance."""
    master, best = _Master(site, tie, initial_kwh), None
    chosen = master.first_guess()
    for _ in range(_MOST_ROUNDS):
        if not np.isfinite(cost := master.try_out(chosen, work)):
            return None
        if best is None or cost < best.cost:
            best = Caps(chosen[master.caps], float(chosen[master.stored[0]]), cost)
        chosen = master.solver.minimise(master.weights)
        if best.cost - master.weights @ chosen <= tolerance:
            return best
    return None


class _Master:
    def __init__(self, site: Site, tie: Tie | None, initial_kwh: float | None) -> None:
        self._site, charges = site, tie.charges if tie else []
        steps, program = len(site.load_kw), Program()
        months = tie.tariff.months.of_step if tie and charges else np.zeros(steps)
        edges = np.array([0, *(np.flatnonzero(np.diff(months)) + 1), steps])
        self._spans = list(itertools.pairwise(edges.tolist()))
        own_kw = site.offers_kw[site.prices < site.shedding_price].sum(axis=0)
        self._least_kw = np.array(
            [least_cap(site, j, *self._spans[c.month], own_kw) for j, c in enumerate(charges)]
        )
        self._least_kw *= _A_HAIR_ABOVE
        most_kw = site.load_kw.max() + site.battery.charge_kw + 1
        self.caps = program.columns(len(charges), self._least_kw, most_kw)  # the first columns
        low_kwh = site.floor_kwh[edges[:-1] - 1]
        self._high_kwh = np.full(len(low_kwh), site.battery.full_kwh)
        if initial_kwh is not None:
            low_kwh[0] = self._high_kwh[0] = initial_kwh
        self.stored = program.columns(len(low_kwh), low_kwh, self._high_kwh)
        self._costs = program.columns(len(self._spans), -np.inf)
        demand = demand_costs(program, tie, self.caps) if tie else []
        self._demand = program.vector(demand)
        self.weights = self._demand + program.vector([(self._costs, 1.0)])
        self._billed: Columns = demand[0][0] if demand else self.caps
        # Each month's choices: its first and last state of charge, and its caps.
        self._choices = [
            [int(self.stored[m]), int(self.stored[(m + 1) % len(self.stored)])]
            + [int(cap) for cap, c in zip(self.caps, charges, strict=True) if c.month == m]
            for m in range(len(self._spans))
        ]
        self._known: dict[tuple[float, ...], float] = {}
        self.solver = program.solver()

    def first_guess(self) -> Floats:
        """Its billed demands are too high for any ratchet to raise."""
        chosen = np.zeros(len(self.weights))
        chosen[self._billed] = self._least_kw.max(initial=0)
        chosen[self.caps] = self._least_kw
        chosen[self.stored] = self._high_kwh
        return chosen

    def try_out(self, chosen: Floats, work: Work) -> float:
        """The whole cost with these choices. Each month whose choices are new gives a cut."""
        total, caps_kw, cuts = float(self._demand @ chosen), chosen[self.caps], []
        savings, values = np.zeros(len(caps_kw)), chosen.tolist()
        for m, (span, columns) in enumerate(zip(self._spans, self._choices, strict=True)):
            point = [values[column] for column in columns]
            if (cost := self._known.get((m, *point))) is None:
                cost, slope, _ = least_cost(self._site, *span, caps_kw, (point[0], point[1]), work)
                if math.isinf(cost):
                    return cost
                self._known[(m, *point)] = cost
                value = shadow_prices(self._site, *span, caps_kw, slope, work, savings)
                slopes = [-value, slope, *(-savings.item(cap) for cap in columns[2:])]
                # the month's cost >= this cost + the slopes x the change in its choices
                terms, least = dict.fromkeys(columns, 0.0) | {self._costs.item(m): 1.0}, cost
                for column, each, at in zip(columns, slopes, point, strict=True):
                    terms[column] -= each
                    least -= each * at
                cuts.append((terms, least))
            total += cost
        self.solver.require(cuts)
        return total


class _Plan(NamedTuple):
    cost: float
    flows: tuple[Floats, Floats]
    start_kwh: float


def applies(system: System, objective: Objective, *, is_gentle: bool) -> bool:
    """Whether only the battery and the demand charges link one step with another."""
    return (
        objective == Objective()
        and system.battery.has_size
        and not (is_gentle or system.fixed_kw or system.fault or system.battery.shared_with)
        and system.rows.end == system.rows.stores  # no heat, other stores or flexible loads
        and [tie.tariff.interval_steps for tie in system.ties] == [1]
        and all(_is_linear(source, system.timeline.step_minutes) for source in system.sources)
    )


def _is_linear(source: Source, step_minutes: int) -> bool:
    ramp_kw = step_minutes * min(source.ramp_up_kw_per_min, source.ramp_down_kw_per_min)
    is_bound = source.must_run and (source.role == "unit" or np.any(source.min_kw))
    is_free = ramp_kw >= max(np.max(source.max_kw), source.initial_kw or 0.0)
    is_rationed = source.budget or source.reservoir
    return is_free and not (is_bound or is_rationed or source.cost[2] or any(source.heat))


def solve(problem: Problem, *, may_fall_short: bool) -> Schedule | None:
    """None where HiGHS must find the schedule, or say why there is none."""
    if problem.feeders_kw.min() < 0:
        return None
    site, (tie,) = _site(problem), problem.system.ties
    load_kw = site.load_kw
    # Not a dot product: BLAS would wake its threads, which spin for longer than all this takes.
    bill = float((np.abs(site.import_prices) * load_kw).sum()) * problem.step_h
    bill += sum(charge.cost_per_kw * load_kw[charge.steps].max() for charge in tie.charges)
    initial_kwh = problem.system.battery.initial_kwh if problem.has_storage else None
    plan = functools.partial(_plan, tie=tie, initial_kwh=initial_kwh, bill=bill, work=Work.of(site))
    found, is_proven = plan(site), True
    if found and _runs_both_ways(site, *found.flows):
        bound, found = found.cost + _ONE_WAY_TOLERANCE * bill, plan(_one_way(site, *found.flows))
        is_proven = bool(found and found.cost <= bound)
        # With fewer steps in which export pays more than import costs, HiGHS finds the best.
        if not is_proven and np.count_nonzero(_gains(site)) > MAX_BINARIES:
            guesses = filter(None, map(plan, _at_one_price(site)))
            others = [plan(_one_way(site, *guess.flows)) for guess in guesses]
            found = min(filter(None, [found, *others]), key=lambda each: each.cost, default=None)
        elif not is_proven:
            return None
    if not found or _runs_both_ways(site, *found.flows):
        return None
    schedule = _schedule(problem, *found.flows, found.start_kwh)._replace(is_proven=is_proven)
    return schedule if may_fall_short or not schedule.shed_kw.any() else None


def _plan(site: Site, tie: Tie, initial_kwh: float | None, bill: float, work: Work) -> _Plan | None:
    caps = best_caps(site, tie, initial_kwh, _TOLERANCE * bill + 1e-9, work)
    if not (caps and (flows := _flows(site, caps, work))):
        return None
    # The kernel counts its costs from the greatest export.
    income = float((site.export_kw * site.export_prices).sum()) * site.step_h
    return _Plan(caps.cost - income, flows, caps.start_kwh)


def _site(problem: Problem) -> Site:
    system, available_kw, step_h = problem.system, problem.available_kw, problem.step_h
    (tie,), steps, row = system.ties, len(available_kw), system.rows.ties
    battery = over_step(system.battery, step_h)
    if not problem.has_storage:
        held_kwh = system.battery.start_kwh
        battery = battery._replace(
            discharge_kw=0.0, charge_kw=0.0, empty_kwh=held_kwh, full_kwh=held_kwh, kept=1.0
        )
    costs = np.array([charge.cost_per_kw for charge in tie.charges])
    penalties = costs @ billed_shares(tie) / step_h  # the most that a higher peak could cost
    sources, tariff = _by_price(system), (tie.import_cost_per_kwh, tie.export_income_per_kwh)
    prices = [_price(source) for source in sources]
    dearest = max([*prices, *(np.abs(each).max() for each in tariff)]) + system.battery.cost_per_kwh
    dearest += 1 + penalties.max(initial=0) * tie.tariff.charges_of_step.shape[1]
    # Load is shed only if nothing else will do, and each load before any of the next.
    step_up, order = 2 * battery.kwh_per_kw_out / battery.kwh_per_kw_in, _shedding_ranks(system)
    prices += [10 * dearest * step_up ** (1 + rank) for rank in order.values()]
    offers_kw = [available_kw[:, system.row[source.key]] for source in sources]
    return Site(
        step_h=step_h,
        load_kw=problem.load_kw,
        offers_kw=np.array([*offers_kw, *(problem.feeders_kw[:, j] for j in order)]),
        prices=np.array(prices),
        export_kw=-available_kw[:, row + 1],
        export_prices=tie.export_income_per_kwh,
        import_kw=available_kw[:, row].copy(),
        import_prices=tie.import_cost_per_kwh,
        charges_of_step=tie.tariff.charges_of_step,
        penalties=penalties,
        battery=battery,
        discharge_kw=np.full(steps, battery.discharge_kw),
        charge_kw=np.full(steps, battery.charge_kw),
        floor_kwh=problem.floor_kwh(system.battery)
        if problem.has_storage
        else np.full(steps, battery.empty_kwh),
        discharge_cost_per_kwh=float(problem.discharge_cost_per_kwh),
        charge_cost_per_kwh=float(system.battery.cost_per_kwh),
        shedding_price=prices[len(sources)],
        ruinous_price=step_up * prices[-1],
    )


def _price(source: Source) -> float:
    """A unit that may stop counts as running in proportion to its output."""
    return float(source.cost[1] + source.cost[0] / (source.rated_kw or 1.0))


def _by_price(system: System) -> list[Source]:
    return sorted(system.sources, key=_price)


def _shedding_ranks(system: System) -> dict[int, int]:
    """By the place of each feeder, in the order of shedding. Those that are alike share a rank."""
    order = shedding_order(system.feeders).tolist()
    kinds = [rank(system.feeders[j]) for j in order]
    return {j: len(set(kinds[: k + 1])) - 1 for k, j in enumerate(order)}


def _flows(site: Site, caps: Caps, work: Work) -> tuple[Floats, Floats] | None:
    """The battery's discharge, charge and kWh, and the kW of each offer, all by step."""
    (offers, steps), ends_kwh = site.offers_kw.shape, (caps.start_kwh, caps.start_kwh)
    cost, _, missed_kwh = one_battery.least_cost(site, 0, steps, caps.caps_kw, ends_kwh, work)
    if missed_kwh or math.isinf(cost):
        return None
    battery, supply_kw = np.empty((3, steps)), np.zeros((offers + 2, steps))
    one_battery.schedule(site, caps.caps_kw, caps.start_kwh, work, battery, supply_kw)
    supply_kw[EXPORT] = site.export_kw - supply_kw[EXPORT]
    return battery, supply_kw


def _runs_both_ways(site: Site, battery: Floats, supply_kw: Floats) -> bool:
    """At one price for both, as under net metering, the meter nets a tie's flows at no loss."""
    of_tie = np.minimum(*supply_kw[EXPORT:]) * (site.export_prices > site.import_prices)
    return bool(max(np.minimum(*battery[:2]).max(), of_tie.max()) > _ZERO_KW)


def _gains(site: Site) -> NDArray[np.bool_]:
    """The steps in which it would pay to import and export at once."""
    is_open = np.minimum(site.export_kw, site.import_kw) > 0
    return is_open & (site.export_prices > site.import_prices)


def _at_one_price(site: Site) -> list[Site]:
    """In those steps: the export's price for both directions, and then the import's."""
    both = (site.export_prices, site.import_prices)
    return [
        site._replace(
            export_prices=np.where(_gains(site), prices, site.export_prices),
            import_prices=np.where(_gains(site), prices, site.import_prices),
        )
        for prices in both
    ]


def _one_way(site: Site, battery: Floats, supply_kw: Floats) -> Site:
    """With the lesser direction closed, wherever a price would reward both."""
    is_paid, gains = site.import_prices < 0, _gains(site)
    discharges, exports = battery[0] > battery[1], supply_kw[EXPORT] > supply_kw[IMPORT] + _ZERO_KW
    return site._replace(
        export_kw=site.export_kw * ~(gains & ~exports),
        import_kw=site.import_kw * ~(gains & exports),
        discharge_kw=site.discharge_kw * ~(is_paid & ~discharges),
        charge_kw=site.charge_kw * ~(is_paid & discharges),
    )


def _schedule(problem: Problem, battery: Floats, supply_kw: Floats, start_kwh: float) -> Schedule:
    system, rows, kw = problem.system, problem.system.rows, np.zeros(problem.available_kw.T.shape)
    kw[[system.row[source.key] for source in _by_price(system)]] = supply_kw[: len(system.sources)]
    kw[rows.battery], net_kw = battery[0] - battery[1], supply_kw[IMPORT] - supply_kw[EXPORT]
    kw[rows.ties], kw[rows.ties + 1] = net_kw.clip(0), net_kw.clip(max=0)
    for row_kw in kw[rows.renewables :]:
        row_kw[np.abs(row_kw) < _ROUNDING_KW] = 0.0
    short_kw = supply_kw[len(system.sources) : EXPORT].sum(axis=0)
    stored_kwh = np.append(start_kwh, battery[2])[None]
    return problem.schedule(kw.T, stored_kwh, short_kw, sheds_any_load=True)
