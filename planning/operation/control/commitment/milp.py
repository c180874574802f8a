"""Unit commitment over many steps as a MILP. Each constraint stands beside its equation."""

from typing import Any, NamedTuple

import numpy as np

from montecarlo.failures import Flags
from montecarlo.timeline import Floats
from planning.assets.arrays import Source
from planning.assets.storage.battery import BatteryStep
from planning.operation.formulation import Formulation
from planning.operation.plant.layout import Microgrid
from planning.operation.program import Columns, Term
from powerflow.lanes import Records

# What each kWh of these costs the plan, in multiples of the dearest unit's average cost.
_COLD, _UNSERVED, _NO_RESERVE, _LOW_AT_END, _CYCLED = 3000.0, 1000.0, 300.0, 100.0, 1e-6


class Outlook(NamedTuple):
    """The steps to plan for. Loads include their losses."""

    load_kw: Floats
    renewable_kw: Floats
    heat_kw: Floats
    reserve_kw: Floats
    down: Flags  # (steps, units)
    sources: list[Source]  # the fleet's units and then the boilers, in these steps
    stores: Records  # the electric ones, as a Bank has them
    set_points_kwh: Floats


class UnitSchedule(NamedTuple):
    on: Flags  # (steps, units)
    kw: Floats  # likewise
    stored_kwh: Floats  # at the end of each step, by store
    gap: float  # the most by which a better plan could cost less, as a share


def commit_ahead(
    microgrid: Microgrid, fleet: Records, stored_kwh: Floats, outlook: Outlook
) -> UnitSchedule:
    """The cheapest commitment, from the state in `fleet` and these states of charge."""
    model = _Model(microgrid, fleet, outlook)
    stored = np.transpose([model.plan_store(j, kwh) for j, kwh in enumerate(stored_kwh)])
    model.balance()
    found, gap = model.program.solve_whole(model.program.vector(model.cost))
    on, kw = (
        found[np.array(columns, int).reshape(-1, len(stored))].T for columns in (model.on, model.kw)
    )
    return UnitSchedule(on > 0.5, kw.round(9), found[stored].round(9), gap)


class _Model(Formulation):
    def __init__(self, microgrid: Microgrid, fleet: Records, outlook: Outlook) -> None:
        super().__init__(len(outlook.load_kw), microgrid.settings.step_h)
        self._microgrid, self._outlook = microgrid, outlook
        self.on: list[Columns] = []
        self.kw: list[Columns] = []
        self._reach: list[Term] = []
        self._units_reach: list[Columns] = []
        self._dearest = max([0.0, *map(self._average_cost, outlook.sources)]) or 1.0
        for unit, source, down in zip(fleet, outlook.sources, outlook.down.T, strict=False):
            self._add_unit(unit, source, down)
        for boiler in outlook.sources[len(self.on) :]:
            kw = self.each_step(0.0, boiler.max_kw)
            self.add_source(boiler, kw, (kw, 0.0), 0.0)

    def _average_cost(self, source: Source) -> float:
        """At full output, with a start in every step."""
        (idle, per_kwh, per_kw2), kw = source.cost, max(source.rated_kw, 1e-9)
        return np.abs(per_kwh).max() + per_kw2 * kw + (idle + source.start_cost / self.step_h) / kw

    def _add_unit(self, unit: Any, source: Source, down: Flags) -> None:
        """`on` and `kw` have a column more, fixed, for the step before the first."""
        steps, program, is_fuelled = self.steps, self.program, source.role == "unit"
        low_kw, high_kw = (np.broadcast_to(kw, steps) for kw in (source.min_kw, source.max_kw))
        must, may = _forced(unit, down)
        on = program.columns(steps + 1, [unit["was_on"], *must], [unit["was_on"], *may], whole=True)
        kw = program.columns(
            steps + 1, [unit["last_kw"], *low_kw.clip(max=0)], [unit["last_kw"], *high_kw]
        )
        reach = program.columns(steps, -np.inf)
        start, stop = program.columns(steps, 0, 1), program.columns(steps, 0, 1)
        self.on.append(on[1:])
        self.kw.append(kw[1:])
        self._reach.append((reach, 1.0))
        self._units_reach += [reach] * is_fuelled
        # least x on <= output <= what it could reach <= most x on
        self.rows([(kw[1:], 1.0), (on[1:], -low_kw)], low=0.0)
        self.rows([(kw[1:], 1.0), (reach, -1.0)], high=0.0)
        self.rows([(reach, 1.0), (on[1:], -high_kw)], high=0.0)
        # on - on before = start - stop
        self.rows([(on[1:], 1.0), (on[:-1], -1.0), (start, -1.0), (stop, 1.0)], 0.0, 0.0)
        # starts in the last minimum up time <= on, unless it has failed since; likewise stops
        self._add_minimum_time(start, unit["min_up_steps"], (on[1:], -1.0), 0.0, down.cumsum())
        self._add_minimum_time(stop, unit["min_down_steps"], (on[1:], 1.0), 1.0, np.zeros(steps))

        has_past = (np.arange(steps) > 0) | unit["has_past"]
        free_kw = max(high_kw.max(), unit["last_kw"])
        if unit["ramp_up_kw"] < free_kw:
            # reach - output before <= ramp x on before + first output x start
            first_kw = np.where(has_past, np.maximum(low_kw, unit["ramp_up_kw"]), free_kw)
            gained_kw = np.diff(low_kw, prepend=low_kw[0] * is_fuelled).clip(0)
            ramp_kw = unit["ramp_up_kw"] + gained_kw  # water may rise faster than the ramp
            self.rows(
                [(reach, 1.0), (kw[:-1], -1.0), (on[:-1], -ramp_kw), (start, -first_kw)], high=0.0
            )
        if unit["ramp_down_kw"] < free_kw:
            # output before - output <= ramp x on + last output x stop
            last_kw = np.where(down, free_kw, np.maximum(low_kw, unit["ramp_down_kw"]))
            lost_kw = -np.diff(high_kw, prepend=max(high_kw[0], unit["last_kw"])).clip(max=0)
            ramp_kw = unit["ramp_down_kw"] + lost_kw  # water may fall faster than the ramp
            self.rows(
                [(kw[:-1], 1.0), (kw[1:], -1.0), (on[1:], -ramp_kw), (stop, -last_kw)], high=0.0
            )

        self.cost += [(start, unit["start_cost"] * has_past), (stop, unit["stop_cost"] * ~down)]
        self.add_source(source, kw[1:], (on[1:], 1.0), unit["min_kw"])

    def _add_minimum_time(
        self, change: Columns, held_steps: int, state: Term, most: float, spell: Any
    ) -> None:
        steps = np.arange(self.steps)
        terms: list[tuple[Any, Columns, Any]] = [(steps, *state)]
        for lag in range(min(max(held_steps, 1), self.steps)):
            rows = steps[lag:][spell[lag:] == spell[: self.steps - lag]]
            terms.append((rows, change[rows - lag], 1.0))
        self.program.sums(terms, -np.inf, most, self.steps)

    def plan_store(self, j: int, start_kwh: float) -> Columns:
        """Returns the columns of its state of charge. One with no size has no part in the plan."""
        record, dearest, settings = self._outlook.stores[j], self._dearest, self._microgrid.settings
        store = BatteryStep(*(record[name] for name in BatteryStep._fields))
        floor_kwh = min(max(store.empty_kwh, record["reserve_kwh"]), start_kwh)
        # Self-discharge may take it below its floor; the plan then borrows, dearly.
        lent = self.priced(2 * _UNSERVED * dearest / store.kwh_per_kw_in, store.full_kwh)
        costs, limits = (_CYCLED * dearest,) * 2, store._replace(empty_kwh=floor_kwh)
        discharge, _, stored = self.add_battery(limits, start_kwh, costs, [(lent, -1.0)])
        # stored at the end + what it lacks >= the set point
        lacking, set_point_kwh = self.program.columns(1), self._outlook.set_points_kwh[j]
        self.program.rows([(stored[-1:], 1.0), (lacking, 1.0)], set_point_kwh, np.inf, 1)
        self.cost.append((lacking, _LOW_AT_END * dearest))
        if settings.has_reserve:
            # discharge + reserve <= its rating
            # discharge x the step + reserve x its duration <= what it stores above the floor
            spare, per_kw = self.each_step(), store.kwh_per_kw_out
            self.rows([(discharge, 1.0), (spare, 1.0)], high=store.discharge_kw)
            drawn: list[Term] = [
                (discharge, per_kw),
                (spare, per_kw * settings.reserve_h / self.step_h),
            ]
            held: list[Term] = [(stored[:-1], -store.kept), (lent, -1.0)]
            self.rows([*drawn, *held], high=-min(store.empty_kwh, start_kwh))
            self._reach += [(discharge, 1.0), (spare, 1.0)]
        return stored[1:]

    def balance(self) -> None:
        outlook, dearest, settings = self._outlook, self._dearest, self._microgrid.settings
        net_kw, has_size = outlook.load_kw - outlook.renewable_kw, settings.battery_has_size
        # Dearer than the gain from importing at a negative price only to throw it away.
        waste = -2 * min([0.0, *(np.min(source.cost[1]) for source in outlook.sources)])
        curtailed = self.priced(waste, outlook.renewable_kw * (has_size or settings.curtail))
        surplus = self.priced(waste if has_size else _UNSERVED * dearest)
        short = self.priced(_UNSERVED * dearest)
        self.balance_power(net_kw, [(curtailed, -1.0), (surplus, -1.0), (short, 1.0)])
        if settings.has_reserve:
            # what the units and the stores could reach >= net load + reserve; N-1, less any unit's
            missing = self.priced(_NO_RESERVE * dearest)
            for lost in [None, *self._units_reach * settings.covers_largest_unit]:
                reach = [term for term in self._reach if term[0] is not lost]
                self.rows([*reach, (missing, 1.0)], low=net_kw + outlook.reserve_kw)
        if outlook.heat_kw.any():
            self.balance_heat(outlook.heat_kw, [(self.priced(_COLD * dearest), 1.0)])


def _forced(unit: Any, down: Flags) -> tuple[Flags, Flags]:
    """The steps in which it must be on, and those in which it may be."""
    held = np.arange(len(down)) < unit["held_steps"]
    may = ~down & ~(held & ~unit["was_on"])
    if not unit["must_run"]:
        return held & unit["was_on"] & (down.cumsum() == 0), may
    for t in np.flatnonzero(down):
        if may[t - 1] if t else unit["was_on"]:  # it trips, and stays off for its minimum time
            may[t : t + unit["min_down_steps"]] = False
    return may, may
