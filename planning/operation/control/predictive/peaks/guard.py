"""Peak shaving in a step: a forecast from the past, a cap on the import, and the energy for it.

The forecast of load or of renewable output is a daily profile, a moving average of the days before,
corrected by how today has differed so far. It starts from the pilots' mean. Time is in slots.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from planning.assets.loads.arrays import total_kw
from planning.assets.storage.battery import BatteryStep
from planning.operation.control.predictive.decision import Decider
from planning.operation.control.predictive.peaks import caps
from planning.operation.control.predictive.peaks.caps import Calendar, PeakSite, PeakState
from planning.operation.plant.layout import Microgrid, State
from powerflow import lanes
from powerflow.lanes import Floats, Lanes, Records, across, load, spread, store, where, wide_dtype

# The weight of the newest day in each profile, and in the mean squared error.
_LOAD_WEIGHT, _RENEWABLE_WEIGHT, _ERROR_WEIGHT = 0.25, 0.15, 0.1
_TODAY_H = 1.0  # over which today's difference is smoothed
_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H = 10.0, 4.0  # over which it fades from the forecast
_FIRST_DAYS = 28
_LEAST_DOUBT = 0.3  # the error of the next hour, as a share of that of the next day
_LATEST = wide_dtype(
    ["extra_load_kw", "given_kw", "usual_kw", "load_sum_kw",
     "renewable_sum_kw", "squared_error_kw2"]
)  # fmt: skip

SIGNALS = wide_dtype(["import_cap_kw", "next_net_load_kw"])
_PEAK_H = 4.0  # over which a kWh that is lacking is taken to raise the peak


class Forecaster(NamedTuple):
    slot_steps: int
    smoothing: float  # of today's difference, in a step
    fading: Floats  # (slots ahead, 3): what is left of that difference in each, and the doubt
    load_kw: Floats  # (working day or not, slot of the day, lane)
    renewable_kw: Floats  # by slot of the day
    error_kw2: Floats  # likewise: of the net load, a day ahead
    latest: Records


def new_forecaster(step_minutes: int, slot_steps: int) -> Forecaster:
    slots = 1440 // step_minutes // slot_steps
    ahead_h = np.maximum(np.arange(slots + 1), 0.5) * 24 / slots
    left = np.exp(-ahead_h[:, None] / [_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H])
    doubt = np.sqrt(1 - left[:, 1] ** 2).clip(_LEAST_DOUBT)
    return Forecaster(
        slot_steps,
        -math.expm1(-step_minutes / 60 / _TODAY_H),
        np.column_stack([left, doubt]),
        *(lanes.zeros(*shape) for shape in ((2, slots), (slots,), (slots,))),  # type: ignore[call-arg]
        lanes.aligned((1,), _LATEST),
    )


@inline
def usual_profile(known: Forecaster, slot: int, is_rest_day: int) -> tuple[Lanes, Lanes]:
    """The profiles' load and renewable output."""
    at = slot % len(known.renewable_kw)
    return load(known.load_kw[is_rest_day], at), load(known.renewable_kw, at)


@inline
def forecast_net_load(
    known: Forecaster, slot: int, ahead: int, is_rest_day: int
) -> tuple[Lanes, Lanes]:
    """The net load of a slot that is so many ahead, and its standard error."""
    latest, (load_kw, renewable_kw) = (
        across(known.latest[0]),
        usual_profile(known, slot, is_rest_day),
    )
    little_kw = 0.05 * renewable_kw + 1e-9  # so that the dusk says nothing of the next noon
    brightness = min((latest.given_kw + little_kw) / (latest.usual_kw + little_kw), 2.0)
    load_kw += known.fading[ahead, 0] * latest.extra_load_kw
    renewable_kw *= 1.0 + known.fading[ahead, 1] * (brightness - 1.0)
    error_kw = math.sqrt(load(known.error_kw2, slot % len(known.renewable_kw)))
    return load_kw - renewable_kw, known.fading[ahead, 2] * error_kw


@inline
def observe_step(
    known: Forecaster, step: int, is_rest_day: int, load_kw: Lanes, renewable_kw: Lanes
) -> None:
    latest, slot = across(known.latest[0]), step // known.slot_steps
    usual_load_kw, usual_renewable_kw = usual_profile(known, slot, is_rest_day)
    latest.extra_load_kw += known.smoothing * (load_kw - usual_load_kw - latest.extra_load_kw)
    latest.given_kw += known.smoothing * (renewable_kw - latest.given_kw)
    latest.usual_kw += known.smoothing * (usual_renewable_kw - latest.usual_kw)
    latest.load_sum_kw += load_kw
    latest.renewable_sum_kw += renewable_kw
    if (step + 1) % known.slot_steps:
        return

    at, share = slot % len(known.renewable_kw), 1.0 / known.slot_steps
    load_change_kw = share * latest.load_sum_kw - usual_load_kw
    renewable_change_kw = share * latest.renewable_sum_kw - usual_renewable_kw
    latest.load_sum_kw = latest.renewable_sum_kw = 0.0
    store(known.load_kw[is_rest_day], at, usual_load_kw + _LOAD_WEIGHT * load_change_kw)
    store(known.renewable_kw, at, usual_renewable_kw + _RENEWABLE_WEIGHT * renewable_change_kw)
    error_kw, before_kw2 = load_change_kw - renewable_change_kw, load(known.error_kw2, at)
    store(known.error_kw2, at, before_kw2 + _ERROR_WEIGHT * (error_kw * error_kw - before_kw2))
    latest.squared_error_kw2 += error_kw * error_kw


@inline
def shift_forecast(known: Forecaster, more_kw: Floats) -> None:
    for kind in range(len(known.load_kw)):
        for slot in range(len(more_kw)):
            store(known.load_kw[kind], slot, load(known.load_kw[kind], slot) + more_kw[slot])


def prime_forecast(
    known: Forecaster, load_kw: Floats, renewable_kw: Floats, rest_days: np.ndarray
) -> None:
    """With the pilots' first weeks. The powers have the shape (pilots, days, slots)."""
    load_kw, renewable_kw = load_kw[:, :_FIRST_DAYS], renewable_kw[:, :_FIRST_DAYS]
    kinds = rest_days[: load_kw.shape[1]]
    for kind, usual_kw in enumerate(known.load_kw):
        own_kw = load_kw[:, kinds == kind] if kind in kinds else load_kw
        usual_kw[:] = own_kw.mean(axis=(0, 1))[:, None]
    known.renewable_kw[:] = renewable_kw.mean(axis=(0, 1))[:, None]
    errors_kw = load_kw - known.load_kw[kinds, :, 0] - renewable_kw + known.renewable_kw[:, 0]
    known.error_kw2[:] = (errors_kw**2).mean(axis=(0, 1))[:, None]


def copied_forecast(known: Forecaster) -> Forecaster:
    """For a block to go on from."""
    arrays = [lanes.aligned(array.shape, array.dtype) for array in known[3:]]
    for copy, array in zip(arrays, known[3:], strict=True):
        copy[...] = array
    return Forecaster(*known[:3], *arrays)


class PeakGuard(NamedTuple):
    site: PeakSite
    calendar: Calendar
    # The rest are a block's own.
    state: PeakState
    known: Forecaster
    signals: Records  # by step of a traced window


@inline
def guard_peaks(
    guard: PeakGuard,
    microgrid: Microgrid,
    plant: State,
    decider: Decider,
    available_kw: Floats,
    when: tuple[int, int],
) -> None:
    """Gives the decider the cap, the price of going over it, and a floor for its first group."""
    rows, block, demand = microgrid.rows, across(plant.block[0]), across(decider.supply.demand[0])
    # Heat pumps are set after the orders, so the last step's stand in for them.
    load_kw = demand.load_kw + total_kw(plant.asked_kw, rows.heat_pumps, rows.heat_loads)
    renewable_kw, stored_kwh, full_kwh = block.renewable_kw, spread(0.0), spread(0.0)
    for i in range(rows.hydro - rows.units, rows.ties - rows.units):
        source, status = plant.fleet[i], across(plant.running[i])
        renewable_kw += (
            min(status.ceiling_kw, status.inflow_kw) if source.has_river else status.ceiling_kw
        )
    top, floor_kwh = decider.cost_to_go.shape[3] - 1.0, spread(0.0)
    for g in range(len(decider.groups)):
        group, standing = decider.groups[g], across(decider.standing[g])
        if not group.of_heat:
            stored_kwh += standing.level * standing.level_kwh
            full_kwh += top * standing.level_kwh
            floor_kwh += group.reserve_kwh * standing.scale
    limits = guard.site.battery
    battery = BatteryStep(
        limits.discharge_kw,
        limits.charge_kw,
        floor_kwh,
        full_kwh,
        1.0,
        limits.kwh_per_kw_out,
        limits.kwh_per_kw_in,
    )
    across(guard.state.now[0]).stored_kwh = stored_kwh
    _set_caps(
        guard, plant.running, battery, (load_kw, renewable_kw), available_kw[rows.units :], when
    )
    time = guard.calendar.steps[when[1]]
    costs_per_kw, over_cost, most_cost = guard.calendar.costs_per_kw[time.month], 0.0, 0.0
    for j in range(len(costs_per_kw)):
        over_cost += costs_per_kw[j] if time.charges >> j & 1 else 0.0
        most_cost = max(most_cost, costs_per_kw[j])
    demand.cap_kw = across(guard.state.ahead[0]).cap_kw
    demand.over_price = over_cost / (guard.site.step_h * guard.calendar.interval_steps)
    if not decider.groups[0].of_heat:
        first, kept_kwh = across(decider.standing[0]), across(guard.state.now[0]).kept_kwh
        others_kwh = stored_kwh - first.level * first.level_kwh
        first.floor = where(kept_kwh > floor_kwh, (kept_kwh - others_kwh) / first.level_kwh, 0.0)
        first.floor_price = most_cost / max(_PEAK_H, 2.0 * guard.site.step_h)


@kernel
def _set_caps(
    guard: PeakGuard,
    running: Records,
    battery: BatteryStep,
    powers_kw: tuple[Lanes, Lanes],
    available_kw: Floats,
    when: tuple[int, int],
) -> None:
    """`available_kw` is by place in the fleet."""
    (site, calendar, state, known, signals), (t, step) = guard, when
    day_steps = known.slot_steps * len(known.renewable_kw)
    day, month = step // day_steps, calendar.steps[step].month
    if step:
        net_kw = across(running[site.place]).last_kw + across(running[site.place + 1]).last_kw
        _follow_peaks(calendar, state, step - 1, max(net_kw, 0.0))
    if step and month != calendar.steps[step - 1].month:
        _open_month(calendar, state, month)
        shift_forecast(known, calendar.shifts_kw[month])
    observe_step(known, step, calendar.rest_days[day], powers_kw[0], powers_kw[1])
    _look_ahead(site, calendar, state, known, step, powers_kw[0] - powers_kw[1])
    if len(signals):
        is_last = state.hours[1] == 0.0
        across(signals[t]).next_net_load_kw = across(state.ahead[1 + is_last]).net_kw
    _shave(calendar, state, available_kw, step // known.slot_steps)
    costs_per_kw = calendar.costs_per_kw[month]
    if step % day_steps == 0:
        caps.leave_room_to_charge(site, state, battery, costs_per_kw, calendar.days_left[day])
    if step % known.slot_steps == 0:
        caps.lower_caps(state, calendar.least_kw[month])
    caps.raise_caps(site, state, battery, costs_per_kw)
    across(state.now[0]).kept_kwh = caps.kept_kwh(site, state, battery)
    if len(signals):
        across(signals[t]).import_cap_kw = across(state.ahead[0]).cap_kw


@inline
def _shave(calendar: Calendar, state: PeakState, available_kw: Floats, slot: int) -> None:
    """Take off the forecast what the other sources are worth running for, unless they are down."""
    for j in range(len(calendar.shavers)):
        is_up = load(available_kw, calendar.shavers[j]) > 0.0
        for k in range(len(state.ahead)):
            ahead, shaving = across(state.ahead[k]), calendar.shaving[slot + max(k - 1, 0), j]
            most_kw = where(is_up, shaving.kw, 0.0)
            ahead.net_kw -= min(max(ahead.net_kw - shaving.above_kw, 0.0), most_kw)
            ahead.high_kw -= min(max(ahead.high_kw - shaving.above_kw, 0.0), most_kw)


@inline
def _look_ahead(
    site: PeakSite,
    calendar: Calendar,
    state: PeakState,
    known: Forecaster,
    step: int,
    net_kw: Lanes,
) -> None:
    slot, slots, month = (
        step // known.slot_steps,
        len(known.renewable_kw),
        calendar.steps[step].month,
    )
    state.times[0], state.hours[0] = calendar.steps[step], site.step_h
    across(state.ahead[0]).net_kw = across(state.ahead[0]).high_kw = net_kw
    for k in range(slots + 1):
        later, ahead = slot + k, across(state.ahead[k + 1])
        steps = known.slot_steps if k else (later + 1) * known.slot_steps - step - 1
        state.times[k + 1], state.hours[k + 1] = calendar.slots[later], steps * site.step_h
        state.times[k + 1].charges *= calendar.slots[later].month == month
        mean_kw, error_kw = forecast_net_load(known, later, k, calendar.rest_days[later // slots])
        ahead.net_kw, ahead.high_kw = mean_kw, mean_kw + site.caution * error_kw


@inline
def _open_month(calendar: Calendar, state: PeakState, month: int) -> None:
    """The ratchet's floor is paid for already."""
    for j in range(len(state.caps)):
        across(state.caps[j]).peak_kw = 0.0
    whole = across(state.caps[0])
    for before in range(month):
        floor_kw = calendar.ratchet[month, before] * load(state.monthly_peaks_kw, before)
        whole.peak_kw = max(whole.peak_kw, floor_kw)


@inline
def _follow_peaks(calendar: Calendar, state: PeakState, step: int, import_kw: Lanes) -> None:
    now = across(state.now[0])
    now.interval_kw += import_kw / float(calendar.interval_steps)
    if (step + 1) % calendar.interval_steps:
        return
    time = calendar.steps[step + 1 - calendar.interval_steps]
    peak_kw = max(load(state.monthly_peaks_kw, time.month), now.interval_kw)
    store(state.monthly_peaks_kw, time.month, peak_kw)
    for j in range(len(state.caps)):
        cap = across(state.caps[j])
        if time.charges >> j & 1:
            cap.peak_kw = max(cap.peak_kw, now.interval_kw)
            cap.cap_kw = max(cap.cap_kw, cap.peak_kw)
    now.interval_kw = 0.0
