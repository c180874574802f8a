"""A dispatch problem as a linear program. Each constraint stands beside its equation."""

import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.arrays import Source
from planning.assets.loads.arrays import FlexibleLoad, shedding_order
from planning.assets.storage.battery import Battery, over_step
from planning.assets.tariffs.arrays import Tie
from planning.operation.control.lp.bill_model import BillModel, at_token_prices
from planning.operation.control.lp.problem import Problem, Schedule
from planning.operation.formulation import Formulation
from planning.operation.program import Columns, Term
from planning.system.arrays import SCHEDULE_ROUNDING

# What may give way, by a name that `gives` has too. The last four are each an asset's.
PRICED_LOAD, ANY_LOAD, SHORT, OVER, HEAT = "priced load", "any load", "short", "over", "heat"
LEFT, LACKING, EMPTY, FULL = "left", "lacking", "empty", "full"
EVERYTHING = PRICED_LOAD, SHORT, OVER, HEAT, LEFT, LACKING, EMPTY, FULL


class LinearModel(Formulation):
    def __init__(
        self,
        problem: Problem,
        may_give: tuple[str, ...] = (),
        bills: Mapping[str, BillModel] | None = None,
    ) -> None:
        """`bills`, by a tie's key, take the place of its listed prices."""
        super().__init__(len(problem.available_kw), problem.step_h)
        self.problem, self._may_give, system = problem, may_give, problem.system
        self.gives: dict[tuple[str, str], Columns] = {}  # by (asset's key, how)
        self.shedding: list[list[Term]] = []  # the cost of each class of load, the last to go first
        self.slack_use: list[Term] = []
        self.battery_peaks: list[Term] = []
        self.heat_moved: list[Term] = []  # which costs nothing where heat is dumped anyway
        self._outputs: list[tuple[int, Columns, float]] = []  # row, columns and sign
        self._shed: list[Columns] = []
        self._stored: dict[str, Columns] = {}  # by a store's key
        self._missed: dict[int, Columns] = {}  # by a flexible load's row

        for source in system.sources:
            self._add_source(source)
        for tie in system.ties:
            self._add_tie(tie, bills.get(tie.key) if bills else None)
        self._add_shedding()
        if missed := [term for load in system.flexible_loads for term in self._add_flexible(load)]:
            self.shedding.append(missed)
        for store in (system.battery, *system.stores):
            self._add_store(store)
        for pump, cop in zip(system.heat_pumps, problem.cop.T, strict=True):
            self.heat_moved.append((kw := self.add_heat_pump(pump, cop), 1.0))
            self._outputs.append((system.row[pump.key], kw, 1.0))
        self._share_inverter()
        self.balance_power(problem.load_kw, self._give("", SHORT, 1.0) + self._give("", OVER, -1.0))
        if (heat_kw := problem.heat_load_kw).any() or system.heat_stores:
            self.balance_heat(heat_kw, self._give("", HEAT, 1.0))

    def _give(self, key: str, how: str, sign: float, count: int | None = None) -> list[Term]:
        if how not in self._may_give:
            return []
        self.gives[key, how] = self.program.columns(count or self.steps)
        return [(self.gives[key, how], sign)]

    def _add_source(self, source: Source) -> None:
        problem, row = self.problem, self.problem.system.row[source.key]
        high_kw, fixed_kw = problem.available_kw[:, row], problem.system.fixed_kw.get(source.key)
        low_kw = np.minimum(source.min_kw * source.must_run, high_kw)
        if fixed_kw is not None:  # which is priced as it stands, whatever its ramps and its water
            low_kw = high_kw = fixed_kw * (high_kw > 0)
        elif problem.must_take and source.role == "renewable":
            low_kw = high_kw
        kw = self.each_step(low_kw, high_kw)
        self._outputs.append((row, kw, 1.0))
        # A unit that may stop counts as running in proportion to its output.
        on, least_kw = (kw, 1 / (source.rated_kw or 1.0)), 0.0
        if source.must_run and source.role == "unit":
            is_on = problem.available_kw[:, row] > 0
            on, least_kw = (self.each_step(is_on, is_on), 1.0), low_kw[is_on].min(initial=np.inf)
        limited = dataclasses.replace(source, max_kw=high_kw)
        self.add_source(limited, kw, on, min(least_kw, high_kw.max()))
        if fixed_kw is None:
            self._add_ramps(source, kw, low_kw, high_kw)
            self._add_budget(source, kw)
            self._add_reservoir(source, kw)

    def _add_tie(self, tie: Tie, bill: BillModel | None) -> None:
        row, available_kw = self.problem.system.row[tie.key], self.problem.available_kw
        tie = dataclasses.replace(
            tie, max_import_kw=available_kw[:, row], max_export_kw=-available_kw[:, row + 1]
        )
        columns = self.add_tie(at_token_prices(tie) if bill else tie)
        if bill:
            self.cost.append(bill.add_to(self.program, columns))
        self._outputs.append((row, columns.inward, 1.0))
        if columns.outward is not None:
            self._outputs.append((row + 1, columns.outward, -1.0))

    def _add_ramps(self, source: Source, kw: Columns, low_kw: Floats, high_kw: Floats) -> None:
        up_kw = source.ramp_up_kw_per_min * 60 * self.step_h
        down_kw = source.ramp_down_kw_per_min * 60 * self.step_h
        if min(up_kw, down_kw) >= max(high_kw.max(), source.initial_kw or 0.0):
            return
        # A unit can always start, and a failure stops it at once.
        rise_kw = np.maximum(up_kw, np.diff(low_kw, prepend=source.initial_kw or 0.0))
        fall_kw = np.where((high_kw == 0) & (source.role == "unit"), np.inf, down_kw)
        # -ramp down <= output - the output before <= ramp up
        self.program.rows(
            [(kw[1:], 1.0), (kw[:-1], -1.0)], -fall_kw[1:], rise_kw[1:], self.steps - 1
        )
        if (before_kw := source.initial_kw) is not None:
            self.program.rows([(kw[:1], 1.0)], before_kw - fall_kw[0], before_kw + rise_kw[0], 1)

    def _add_budget(self, source: Source, kw: Columns) -> None:
        if budget := source.budget:
            # the energy of each period = its water
            count, key = len(budget.kwh), source.key
            gives = self._give(key, LEFT, 1.0, count) + self._give(key, LACKING, -1.0, count)
            terms = [(budget.period, kw, self.step_h), *((np.arange(count), *g) for g in gives)]
            self.program.sums(terms, 0.0 if budget.may_spill else budget.kwh, budget.kwh, count)

    def _add_reservoir(self, source: Source, kw: Columns) -> None:
        if not (water := source.reservoir):
            return
        low, high = np.zeros(self.steps + 1), np.full(self.steps + 1, water.full_kwh)
        if water.is_start_stated:
            low[0] = high[0] = water.start_kwh
        stored = self.program.columns(self.steps + 1, low, high)
        # stored after <= stored before + (inflow - output) x the step, and the rest is spilled
        terms = [(stored[1:], 1.0), (stored[:-1], -1.0), (kw, self.step_h)]
        self.rows(terms, high=self.problem.inflows_kw[source.key] * self.step_h)
        if self.problem.is_cyclic:
            # stored at the end >= that at the start
            self.program.rows([(stored[-1:], 1.0), (stored[:1], -1.0)], 0.0, np.inf, 1)

    def _levels_kwh(self, source: Source, kw: Floats) -> Floats:
        """The LP may spill at will. These are the highest that its output allows, as it repeats."""
        water = source.reservoir
        assert water
        gains_kwh = (self.problem.inflows_kw[source.key] - kw) * self.step_h
        gained_kwh = np.append(0.0, gains_kwh.cumsum())
        since_full_kwh = water.full_kwh + gained_kwh - np.maximum.accumulate(gained_kwh)
        start_kwh = water.start_kwh if water.is_start_stated else since_full_kwh[-1]
        return np.minimum(start_kwh + gained_kwh, since_full_kwh).clip(0)

    def _add_shedding(self) -> None:
        feeders = self.problem.system.feeders

        def class_of(j: int) -> tuple[bool, int, bool]:
            return feeders[j].essential, feeders[j].priority, feeders[j].shed_cost_per_kwh is None

        order = shedding_order(feeders).tolist()
        for (*_, is_unpriced), places in itertools.groupby(reversed(order), class_of):
            if ANY_LOAD in self._may_give or (PRICED_LOAD in self._may_give and not is_unpriced):
                self.shedding.append([self._add_shed(j) for j in places])

    def _add_shed(self, j: int) -> Term:
        shed = self.each_step(0.0, self.problem.feeders_kw[:, j].clip(0))
        self._shed.append(shed)
        self.supply.append((shed, 1.0))
        return shed, (self.problem.system.feeders[j].shed_cost_per_kwh or 1.0) * self.step_h

    def _add_flexible(self, load: FlexibleLoad) -> list[Term]:
        """Returns the cost of what it misses, if it may miss any."""
        demand, row = self.add_flexible_load(load), self.problem.system.row[load.key]
        self._outputs.append((row, demand, 1.0))
        is_priced = PRICED_LOAD in self._may_give and load.shed_cost_per_kwh
        if not (is_priced or ANY_LOAD in self._may_give):
            return []
        self._missed[row] = missed = self.each_step()
        self.supply.append((missed, 1.0))
        self.rows([(missed, 1.0), (demand, -1.0)], high=0.0)
        return [(missed, (load.shed_cost_per_kwh or 1.0) * self.step_h)]

    def _add_store(self, store: Battery) -> None:
        problem, key = self.problem, store.key
        if not store.has_size:  # it takes whatever nothing else can
            self.slack_use = [(self.each_step(), 1.0), (self.each_step(), 1.0)]
            discharge, charge = (columns for columns, _ in self.slack_use)
            self.supply += [(discharge, 1.0), (charge, -1.0)]
        elif store.is_usable:
            limits, fixed_kw = over_step(store, self.step_h), problem.system.fixed_kw.get(key)
            slack_kwh = 0.0 if fixed_kw is None else SCHEDULE_ROUNDING * store.energy_kwh
            discharge, charge, stored = self.add_battery(
                limits._replace(full_kwh=limits.full_kwh + slack_kwh),
                store.initial_kwh,
                (problem.discharge_cost_per_kwh, store.cost_per_kwh),
                self._give(key, EMPTY, -1.0) + self._give(key, FULL, 1.0),
                fixed_kw,
                problem.floor_kwh(store) - slack_kwh,
                of_heat=store.role == "heat_store",
            )
            self._stored[key] = stored
            if problem.is_cyclic and fixed_kw is None:
                self.program.rows([(stored[-1:], 1.0), (stored[:1], -1.0)], 0.0, 0.0, 1)
            if store.role == "heat_store":
                self.heat_moved.append((discharge, 1.0))
            elif problem.is_gentle:
                self.battery_peaks += [(self.peak_of(way), 1.0) for way in (discharge, charge)]
        else:
            return
        row = problem.system.row[key]
        self._outputs += [(row, discharge, 1.0), (row, charge, -1.0)]

    def _share_inverter(self) -> None:
        system = self.problem.system
        if rows := [system.row[key] for key in system.battery.shared_with]:
            # -the inverter's rating <= PV + discharge - charge <= its rating
            rows.append(system.rows.battery)
            terms = [(columns, sign) for row, columns, sign in self._outputs if row in rows]
            self.rows(terms, -system.battery.inverter_kw, system.battery.inverter_kw)

    def schedule(self, found: Floats, is_proven: bool) -> Schedule:
        problem = dataclasses.replace(self.problem, available_kw=self.problem.available_kw.copy())
        found = found.round(9) + 0.0  # which turns -0 into 0
        kw, system = np.zeros(problem.available_kw.shape), problem.system
        for row, columns, sign in self._outputs:
            kw[:, row] += sign * found[columns]
        water_kwh = {
            s.key: self._levels_kwh(s, kw[:, system.row[s.key]])
            for s in system.sources
            if s.reservoir
        }
        # A flexible load's demand is when the plan puts it. The plant says what overflows.
        rows = [*system.rows_of("flexible_load"), *(system.row[key] for key in water_kwh)]
        problem.available_kw[:, rows] = kw[:, rows]
        for row, missed in self._missed.items():
            kw[:, row] -= found[missed]
        stored_kwh = [
            found[self._stored[store.key]]
            if store.key in self._stored
            else np.full(self.steps + 1, store.start_kwh)
            for store in (system.battery, *system.stores)
        ]
        return problem.schedule(
            kw,
            np.array(stored_kwh),
            sum((found[columns] for columns in self._shed), np.zeros(self.steps)),
            found[self.gives["", OVER]] if ("", OVER) in self.gives else None,
            sheds_any_load=ANY_LOAD in self._may_give,
        )._replace(is_proven=is_proven, water_kwh=water_kwh)
