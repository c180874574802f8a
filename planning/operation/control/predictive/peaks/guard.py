"""Defending demand peaks in a step: a cap on the import, and the energy to keep for it."""

from typing import NamedTuple

from planning.operation.battery import BatteryStep
from planning.operation.control.predictive.decision import Decider
from planning.operation.control.predictive.peaks import caps, forecast
from planning.operation.control.predictive.peaks.forecast import Forecaster
from planning.operation.control.predictive.peaks.layout import Calendar, PeakState, Site
from planning.operation.plant.layout import Microgrid, State
from planning.operation.shedding import total_kw
from powerflow.compiled import inline, kernel
from powerflow.lane_records import across, wide_dtype
from powerflow.lanes import Floats, Lanes, Records, load, spread, store, where

SIGNALS = wide_dtype(["import_cap_kw", "next_net_load_kw"])
_PEAK_H = 4.0  # over which a kWh that is lacking is taken to raise the peak


class PeakGuard(NamedTuple):
    site: Site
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
        renewable_kw += across(plant.running[i]).ceiling_kw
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
        forecast.shift(known, calendar.shifts_kw[month])
    forecast.observe(known, step, calendar.rest_days[day], powers_kw[0], powers_kw[1])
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
    site: Site, calendar: Calendar, state: PeakState, known: Forecaster, step: int, net_kw: Lanes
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
        mean_kw, error_kw = forecast.predict(known, later, k, calendar.rest_days[later // slots])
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
