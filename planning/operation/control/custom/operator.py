"""Asking a Python controller for its orders before each step of each scenario."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline
from planning.errors import InputError, suggest
from planning.operation.controller import Controller, Step
from planning.operation.ledger.flows import Dispatch, Flows
from planning.operation.ledger.ledger import Ledger
from planning.operation.plant import orders
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow import lanes
from powerflow.lanes import Floats, Lanes, Records, across, load, spread, where

STORES, SOURCES = ("battery", "storage", "heat_store"), ("unit", "hydro", "tie")
_EFFORT = 50


class Written(NamedTuple):
    kw: Floats  # (rows, WIDTH); NaN for no order


@give_orders.register(Written)
@inline
def _give_orders(
    controller: Written, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    rows, block = microgrid.rows, across(state.block[0])
    for i in range(rows.battery - rows.units):
        status, kw = across(state.running[i]), load(controller.kw, rows.units + i)
        is_ordered, within_kw = kw == kw, min(max(kw, status.floor_kw), status.ceiling_kw)
        if state.fleet[i].is_fuelled or not state.fleet[i].must_run:
            can_on, can_off, ceiling_kw = status.can_on, status.can_off, status.ceiling_kw
            is_enough = (kw >= state.fleet[i].min_kw) | state.fleet[i].is_fuelled
            orders.switch(state.running[i], (kw > 0.0) & is_enough)
            status.can_on = where(is_ordered, status.can_on, can_on)
            status.can_off = where(is_ordered, status.can_off, can_off)
            status.floor_kw = where(
                is_ordered & state.fleet[i].is_fuelled, within_kw, status.floor_kw
            )
            status.ceiling_kw = ceiling_kw
        status.ceiling_kw = where(is_ordered, within_kw, status.ceiling_kw)
    orders.aim_stores(state, *_aim(state.bank.levels, controller.kw, rows.battery))
    block.tank_aim_kw = _aim(state.tanks.levels, controller.kw, rows.heat_stores)[1]
    block.has_orders = block.is_binding = True


@inline
def _aim(levels: Records, ordered_kw: Floats, first_row: int) -> tuple[Lanes, Lanes]:
    """The range of these stores together. Those with no order are the first to give."""
    low_kw = high_kw = spread(0.0)
    for j in range(len(levels)):
        level, kw = across(levels[j]), load(ordered_kw, first_row + j)
        within_kw = min(max(kw, -level.can_take_kw), level.can_give_kw)
        level.planned_kw = where(kw == kw, within_kw, 0.0)
        level.is_first = ~(kw == kw)
        low_kw += where(kw == kw, within_kw, -level.can_take_kw)
        high_kw += where(kw == kw, within_kw, level.can_give_kw)
    return low_kw, high_kw


@cached_in_place
def operate(controller: Written, plant: PlantArrays) -> None:
    run_steps(controller, plant)


@dataclasses.dataclass(frozen=True)
class PythonControl(PlantOperator):
    controller: Controller
    left_out: Mapping[str, str]  # the kind of each asset that takes no part, by its name

    @property
    def effort(self) -> int:
        return _EFFORT

    def operate(self, ledger: Ledger) -> None:
        system, written = ledger.system, Written(lanes.zeros(ledger.system.rows.end))
        controllers = [copy.deepcopy(self.controller) for _ in ledger.scenarios]
        rows = {system.assets[row].name: row for row in system.rows_of(*STORES, *SOURCES)[::-1]}
        for dispatch, plant in plant_windows(self.setup, ledger):
            for t, steps in enumerate(self._steps(dispatch, plant.state)):
                written.kw[:] = np.nan
                for k, (controller, step) in enumerate(zip(controllers, steps, strict=True)):
                    for name, kw in self._checked(controller.decide(step), rows, step):
                        written.kw[rows[name], k] = kw
                plant.inputs.span[:] = t, t + 1
                operate(written, plant)

    def _checked(self, given: Any, rows: Mapping[str, int], step: Step) -> Iterator[Any]:
        def refuse(fault: str) -> InputError:
            where = f"{type(self.controller).__name__}.decide at {step.time:%Y-%m-%d %H:%M}"
            return InputError(f"controller: {where}: {fault}")

        if not (given is None or isinstance(given, Mapping)):
            raise refuse(f"it returned {given!r:.60}; return a dict of names and kW, or None")
        for name, kw in (given or {}).items():
            if not (isinstance(kw, Real) and math.isfinite(kw)):
                raise refuse(f"{name}: {kw!r:.60} is not valid; give a finite number of kW")
            if name in rows:
                yield name, kw
            elif self.left_out.get(name) not in (*STORES, *SOURCES):
                remedy = suggest(str(name), rows)
                raise refuse(f"no store, unit, hydro plant or tie is named {name}; {remedy}")

    def _steps(self, dispatch: Dispatch, state: State) -> Iterator[list[Step]]:
        """For each step, what every scenario sees once the step before has been run."""
        system, count, rows = dispatch.system, dispatch.count, dispatch.system.rows
        stores, step_h = (system.battery, *system.stores), system.timeline.step_h
        capacities_kwh = np.array([s.energy_kwh * system.capacity(s)[:count] for s in stores])
        ties = [system.row[tie.key] for tie in system.ties]
        plants = system.sources_of("hydro")
        has_reservoir = np.reshape([bool(plant.reservoir) for plant in plants], (-1, 1))
        supplying = [*range(rows.renewables, rows.ties), *ties]
        totals_kw = [dispatch.available_kw(*k) for k in (["load"], ["renewable"], ["heat_load"])]

        def by_name(names: list[str], values: np.ndarray, *kinds: str) -> list[dict[str, float]]:
            absent = {name: 0.0 for name, kind in self.left_out.items() if kind in kinds}
            return [
                absent | dict(zip(names, lane_values, strict=True))
                for lane_values in values.T.tolist()
            ]

        for t, time in enumerate(dispatch.window.stamps().tolist()):
            stored_kwh = np.vstack(
                [b.levels["stored_kwh"][:, :count] for b in (state.bank, state.tanks)]
            )
            last_kw = state.running["last_kw"][: rows.battery - rows.units, :count]
            first_tie = rows.ties - rows.units
            last_kw = np.vstack(
                [last_kw[:first_tie], last_kw[first_tie::2] + last_kw[first_tie + 1 :: 2]]
            )
            names = [system.assets[row].name for row in supplying]
            mappings = (
                by_name([s.name for s in stores], stored_kwh, *STORES),
                by_name(
                    [s.name for s in stores], 100 * stored_kwh / capacities_kwh.clip(1e-12), *STORES
                ),
                by_name(
                    names, dispatch.flows.available_kw[t, supplying, :count], "renewable", *SOURCES
                ),
                by_name(names[rows.units - rows.renewables :], last_kw, *SOURCES),
            )
            water_kwh = state.running["water_kwh"][rows.hydro - rows.units : first_tie, :count]
            levels = by_name([p.name for p in plants], water_kwh * has_reservoir, "hydro")
            at = dispatch.window.span.start + t
            prices = {name: 0.0 for name, kind in self.left_out.items() if kind == "tie"}
            # Rounded, so that a rule can compare a price with the one in the study.
            prices |= {
                tie.name: round(float(tie.import_cost_per_kwh[at]), 12) for tie in system.ties
            }
            each = zip(
                *(kw[t].tolist() for kw in totals_kw),
                *mappings,
                [prices] * count,
                levels,
                strict=True,
            )
            yield [Step(time, step_h, *fields) for fields in each]
