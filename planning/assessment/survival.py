"""Outage survival: how long the essential loads last, for an outage that starts at each step."""

from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_in_place, inline
from montecarlo.timeline import Floats
from planning.assets.hydro.inflow import through_turbine_kw
from planning.operation import stores
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Dispatch
from planning.operation.stores import Bank, share_for_endurance, steps_to_go
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import WIDTH, Lanes, across, any_lane, load, spread, store, where

COLUMNS = (
    Column(
        "survives_Nh_pct",
        "outages survived",
        "With `[survival]`: the share of starting times from which the essential loads would last "
        "N hours.",
    ),
)
# A unit with a limited stock of fuel; it burns fuel_0 + fuel_1 P + fuel_2 P^2. Or a reservoir,
# whose stock the river refills.
STOCKED = np.dtype([(name, "f8") for name in ("min_kw", "stock_kwh", "fuel_0", "fuel_1", "fuel_2")])
_ZERO_KW = 1e-7
# A step's rows: the spare power, the most that a shared inverter lets the battery give and take,
# four for each unit with a stock, and last each store's state of charge before the step.
_SPARE, _INVERTER, _INTAKE, _STOCKED = range(4)
# Those four: its limit, its stock before the step, its inflow, and the part of that which passes
# its turbine. That part is in the spare power, and not in its limit.
_LIMIT, _STOCK, _INFLOW, _PASSED = range(4)
_EACH = 4


class Island(NamedTuple):
    """What is left in an outage. Assets are by key."""

    steps: dict[str, int]  # the length of each outage, by its result column
    essential: list[str]
    critical_share: float  # of those loads
    firm: list[str]  # units and ties with no limit on their energy
    water_kw: dict[str, float]  # the mean output that each hydro plant's water budget allows
    stocked_keys: list[str]
    stocked: np.ndarray


class SurvivalCounter:
    """Takes a block of scenarios a window at a time. Outages run on from the end to the start."""

    def __init__(self, island: Island, system: System) -> None:
        self._island, self._step_h = island, system.timeline.step_h
        self._stores = [store.in_emergency() for store in system.electric_stores]
        self._bank = stores.new_bank(system, self._stores)
        self._longest = max(island.steps.values())
        self._head = self._waiting = lanes.zeros(
            0, _STOCKED + _EACH * len(island.stocked) + len(self._stores)
        )
        self._lasted = np.zeros((self._longest + 1, WIDTH))  # the starts that last so many steps
        self._steps = self._count = 0

    def add(self, dispatch: Dispatch) -> None:
        island, battery, available_kw = self._island, dispatch.system.battery, dispatch.available_kw
        shared_kw = available_kw(*battery.shared_with)
        spare_kw = available_kw("renewable", *island.firm) - (shared_kw - battery.inverter_kw).clip(
            0
        )
        spare_kw -= island.critical_share * available_kw(*island.essential)
        for key, mean_kw in island.water_kw.items():
            spare_kw += available_kw(key).clip(max=mean_kw)
        series, count = lanes.zeros(len(spare_kw), self._head.shape[1]), dispatch.count
        for row, electric_store in enumerate(self._stores, _STOCKED + _EACH * len(island.stocked)):
            series[:, row] = dispatch.states_kwh(electric_store.key)[:-1]
        series[:, _SPARE, :count] = spare_kw
        room_kw = max(battery.inverter_kw, self._stores[0].discharge_kw) - shared_kw
        series[:, _INVERTER, :count] = room_kw.clip(0)
        series[:, _INTAKE, :count] = (
            battery.inverter_kw + shared_kw if battery.shared_with else np.inf
        )
        for i, key in enumerate(island.stocked_keys):
            rows, source = (
                series[:, _STOCKED + _EACH * i :, :count],
                dispatch.system.assets[dispatch.system.row[key]],
            )
            rows[:, _LIMIT], rows[:, _STOCK] = available_kw(key), island.stocked["stock_kwh"][i]
            if source.reservoir:
                rows[:, _STOCK] = dispatch.water_kwh(key)[:-1, :count]
                rows[:, _INFLOW] = dispatch.drawn.plants_kw[key].T
                rows[:, _PASSED] = through_turbine_kw(
                    rows[:, _INFLOW], source.min_kw, source.rated_kw
                )
                rows[:, _LIMIT] = source.rated_kw - rows[:, _PASSED]
                series[:, _SPARE, :count] += rows[:, _PASSED]
        self._steps, self._count = self._steps + len(series), count
        if len(self._head) < self._longest:
            self._head = np.concatenate([self._head, series[: self._longest]])
        self._follow(series)

    def _follow(self, series: Floats) -> None:
        island, series = self._island, np.concatenate([self._waiting, series])
        starts, fuel_kwh = max(0, len(series) - self._longest), lanes.zeros(len(island.stocked))
        is_needed = np.append((series[:, _SPARE] < -_ZERO_KW).any(axis=1), True)
        next_need = np.flatnonzero(is_needed)[is_needed.cumsum() - is_needed]
        units = island.stocked, fuel_kwh
        bank = self._bank, lanes.zeros(len(self._stores))
        _outages(series, next_need, starts, bank, units, self._step_h, self._lasted)
        self._waiting = series[starts:]

    def finish(self) -> dict[str, Floats]:
        self._follow(self._head.take(np.arange(self._longest), axis=0, mode="wrap"))
        shares = 100 * self._lasted[:, : self._count] / self._steps
        return {name: shares[n] for name, n in self._island.steps.items()}


@cached_in_place
def _outages(
    series: Floats,
    next_need: np.ndarray,
    starts: int,
    storage: tuple[Bank, Floats],
    stocked: tuple[np.ndarray, Floats],
    step_h: float,
    lasted: Floats,
) -> None:
    """`next_need` is the first step, from each, at which any lane is short of firm supply."""
    (bank, kw), (units, fuel_kwh), longest = storage, stocked, len(lasted) - 1
    battery = across(bank.levels[0])
    for start in range(starts):
        is_served = spread(True)
        for j in range(len(kw)):
            across(bank.levels[j]).stored_kwh = load(
                series[start], _STOCKED + _EACH * len(units) + j
            )
        for i in range(len(units)):
            store(fuel_kwh, i, _of_unit(series[start], i, _STOCK))
        is_safe = next_need[start] >= start + longest
        for elapsed in range(1, longest + 1):
            now = series[start + elapsed - 1]
            if not is_safe:
                can_give_kw, can_take_kw = stores.open_step(bank)
                barred_kw = max(battery.can_give_kw - load(now, _INVERTER), 0.0)
                battery.can_give_kw -= barred_kw
                can_take_kw -= max(battery.can_take_kw - load(now, _INTAKE), 0.0)
                battery.can_take_kw = min(battery.can_take_kw, load(now, _INTAKE))
                short_kw = _after_units(now, bank, units, fuel_kwh, step_h)
                is_served &= short_kw <= can_give_kw - barred_kw + _ZERO_KW
                if not any_lane(is_served):
                    break
                share_for_endurance(bank, max(short_kw, -can_take_kw), kw, 0)
                stores.close_step(bank, kw, 0)
                _refill(now, units, fuel_kwh, max(-short_kw - can_take_kw, 0.0), step_h)
            store(lasted, elapsed, load(lasted, elapsed) + where(is_served, 1.0, 0.0))


@inline
def _of_unit(now: Floats, i: int, row: int) -> Lanes:
    return load(now, _STOCKED + _EACH * i + row)


@inline
def _refill(
    now: Floats, units: np.ndarray, fuel_kwh: Floats, unused_kw: Lanes, step_h: float
) -> None:
    """Reservoirs hold back the inflow that nothing could use."""
    for i in range(len(units)):
        held_kw = min(unused_kw, _of_unit(now, i, _PASSED))
        store(fuel_kwh, i, min(load(fuel_kwh, i) + held_kw * step_h, units[i].stock_kwh))
        unused_kw -= held_kw


@inline
def _after_units(
    now: Floats, bank: Bank, units: np.ndarray, fuel_kwh: Floats, step_h: float
) -> Lanes:
    """The shortfall that is left once the units with a stock of fuel have run."""
    short_kw = -load(now, _SPARE)
    for i in range(len(units)):
        unit, passed_kw = units[i], _of_unit(now, i, _PASSED)
        left_kwh = load(fuel_kwh, i) + (_of_unit(now, i, _INFLOW) - passed_kw) * step_h
        needed_kw = short_kw - _outlasting_kw(now, bank, units, fuel_kwh, step_h, i)
        # The last of its fuel is burnt at a lower output, so that none is stranded.
        fuel_kw_per_kw = max(unit.fuel_1 + unit.fuel_2 * needed_kw, _ZERO_KW)
        fuelled_kw = (left_kwh / step_h - unit.fuel_0) / fuel_kw_per_kw
        kw = min(max(min(needed_kw, fuelled_kw), unit.min_kw - passed_kw), _of_unit(now, i, _LIMIT))
        burnt_kwh = _fuel_kw(units, i, kw) * step_h
        runs = (needed_kw > _ZERO_KW) & (kw > 0.0) & (burnt_kwh <= left_kwh + _ZERO_KW)
        store(fuel_kwh, i, left_kwh - where(runs, burnt_kwh, 0.0))
        short_kw -= where(runs, kw, 0.0)
    return short_kw


@inline
def _outlasting_kw(
    now: Floats, bank: Bank, units: np.ndarray, fuel_kwh: Floats, step_h: float, i: int
) -> Lanes:
    """What the stores and later units with a longer time-to-go than the i-th unit can give.

    Each counts in full or not at all: levelling would waste the unit's fuel at part load.
    """
    steps, total_kw = _unit_steps_to_go(now, units, fuel_kwh, step_h, i), spread(0.0)
    for j in range(len(bank.stores)):
        total_kw += where(steps_to_go(bank, j) > steps, across(bank.levels[j]).can_give_kw, 0.0)
    for later in range(i + 1, len(units)):
        outlasts = _unit_steps_to_go(now, units, fuel_kwh, step_h, later) > max(steps, 1.0)
        total_kw += where(outlasts, _of_unit(now, later, _LIMIT), 0.0)
    return total_kw


@inline
def _unit_steps_to_go(
    now: Floats, units: np.ndarray, fuel_kwh: Floats, step_h: float, i: int
) -> Lanes:
    full_kwh = _fuel_kw(units, i, _of_unit(now, i, _LIMIT)) * step_h
    return load(fuel_kwh, i) / max(full_kwh, _ZERO_KW)


@inline
def _fuel_kw(units: np.ndarray, i: int, kw: Lanes) -> Lanes:
    return units[i].fuel_0 + (units[i].fuel_1 + units[i].fuel_2 * kw) * kw
