"""The LP's orders: each source's planned power, and each store's planned state of charge."""

from typing import NamedTuple

from montecarlo.compiled import cached_in_place, inline
from planning.assets.loads.arrays import LEAST_UNSERVED_KW, total_kw
from planning.operation import stores
from planning.operation.ledger.flows import Flows
from planning.operation.plant import orders, water
from planning.operation.plant.fleet import BOILERS
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.time_loop import PlantArrays, give_orders, run_steps
from powerflow.lanes import Lanes, across, load, spread, store, where


class Scheduled(NamedTuple):
    plan: Flows  # of the window


@give_orders.register(Scheduled)
@inline
def _give_orders(
    controller: Scheduled, microgrid: Microgrid, state: State, flows: Flows, t: int, step: int
) -> None:
    rows, block, planned_kw = microgrid.rows, across(state.block[0]), controller.plan.kw[t]
    for row in range(rows.units):
        store(flows.kw[t], row, load(planned_kw, row))
    for row in range(rows.flexible_loads, rows.heat_loads):
        store(flows.kw[t], row, load(planned_kw, row))
    aim_kw = _aim_stores(controller.plan, microgrid, state, t)
    # What the stores hold beyond the plan lets a unit that had to run above its plan stop.
    spare_kw = aim_kw - block.clipped_kw - total_kw(planned_kw, rows.battery, rows.heat_stores)
    _set_sources(controller.plan, microgrid, state, t, spare_kw)
    block.has_orders = block.has_set_points = block.is_scheduled = True


@inline
def _aim_stores(plan: Flows, microgrid: Microgrid, state: State, t: int) -> Lanes:
    rows, block, count = microgrid.rows, across(state.block[0]), len(state.bank.stores)
    if microgrid.settings.battery_has_size:
        aim_kw = orders.towards(state, 0, across(plan.site[t]).stored_kwh)
    else:
        aim_kw = across(state.bank.levels[0]).planned_kw = load(plan.kw[t], rows.battery)
    for j in range(1, count):
        aim_kw += orders.towards(state, j, load(plan.stored_kwh[t], j - 1))
    orders.aim_stores(state, aim_kw, aim_kw)
    block.tank_aim_kw = spread(0.0)
    for j in range(len(state.tanks.stores)):
        tank_kw = stores.towards(state.tanks, j, load(plan.stored_kwh[t], count - 1 + j))
        across(state.tanks.levels[j]).planned_kw = tank_kw
        block.tank_aim_kw += tank_kw
    return aim_kw


@inline
def _set_sources(plan: Flows, microgrid: Microgrid, state: State, t: int, spare_kw: Lanes) -> None:
    rows, planned_kw, passed_on_kw = microgrid.rows, plan.kw[t], spread(0.0)
    bought_kw = total_kw(planned_kw, rows.units, rows.hydro)
    bought_kw += max(total_kw(planned_kw, rows.ties, rows.battery), 0.0)
    for i in range(rows.battery - rows.units):
        source, status, kw = (
            state.fleet[i],
            across(state.running[i]),
            load(planned_kw, rows.units + i),
        )
        if source.reservoir_kwh > 0.0 and not source.must_run:
            # Water that the least flow has held back takes the place of other supply.
            above_kwh = status.water_kwh - load(plan.water_kwh[t], rows.units + i - rows.hydro)
            to_level_kw = status.inflow_kw + above_kwh / microgrid.settings.step_h
            kw = max(kw, min(to_level_kw, kw + bought_kw)) + passed_on_kw
            passed_on_kw = orders.release(state, i, kw)
        elif source.is_fuelled:
            is_spared = (kw < spare_kw) & (source.min_kw > 0.0)
            orders.switch(state.running[i], (kw > LEAST_UNSERVED_KW) & ~is_spared)
            spare_kw -= where(is_spared, kw, 0.0)
        elif rows.units + i >= rows.ties:  # the plan may export at a loss, rather than dump
            status.floor_kw = min(status.floor_kw, kw)
        set_kw = orders.set_point(state.running[i], kw)
        if source.has_budget or source.reservoir_kwh > 0.0:
            status.ceiling_kw = max(set_kw, water.free_kw(state.running[i]))
    for i in range(rows.end - rows.boilers):
        boiler = across(state.running[rows.battery - rows.units + BOILERS + i])
        boiler.set_kw = load(planned_kw, rows.boilers + i)


@cached_in_place
def operate(controller: Scheduled, plant: PlantArrays) -> None:
    run_steps(controller, plant)
