"""Stepping a block of scenarios through time: observe, forecast, plan, and act."""

from montecarlo.compiled import cached_with_callees
from planning.operation.battery import (
    BatteryStep,
    faded,
    power_limits,
    power_to_reach,
    stored_after,
)
from planning.operation.control.predictive import caps, forecast
from planning.operation.control.predictive.forecast import Forecaster
from planning.operation.control.predictive.layout import Calendar, Site, State
from planning.operation.control.predictive.plan import wanted_kw
from planning.operation.dispatch import Flows
from planning.operation.metering import ZERO_KW
from planning.operation.shedding import curtail, shed, total_kw
from powerflow.compiled import inline
from powerflow.lane_records import across, wide_dtype
from powerflow.lanes import Floats, Lanes, Records, any_lane, load, spread, store, where

SIGNALS = wide_dtype(["import_cap_kw", "next_net_load_kw"])


@cached_with_callees
def operate(
    site: Site,
    calendar: Calendar,
    state: State,
    known: Forecaster,
    flows: Flows,
    first: int,
    signals: Records,
) -> None:
    rows, now = site.rows, across(state.now[0])
    battery = faded(site.battery, now.capacity)
    day_steps = known.slot_steps * len(known.renewable_kw)
    for t in range(len(flows.kw)):
        step, available_kw = first + t, flows.available_kw[t]
        day, month = step // day_steps, calendar.steps[step].month
        shared_kw = spread(0.0)
        for k in range(len(site.shared)):
            shared_kw += load(available_kw, site.shared[k])
        load_kw = total_kw(available_kw, 0, rows.renewables)
        renewable_kw = total_kw(available_kw, rows.renewables, rows.units)
        renewable_kw += total_kw(available_kw, rows.hydro, rows.ties)
        renewable_kw -= max(shared_kw - site.inverter_kw, 0.0)

        forecast.observe(known, step, calendar.rest_days[day], load_kw, renewable_kw)
        _look_ahead(site, calendar, state, known, step, load_kw - renewable_kw)
        if step and month != calendar.steps[step - 1].month:
            _open_month(calendar, state, month)
        costs_per_kw = calendar.costs_per_kw[month]
        if step % day_steps == 0:
            caps.leave_room_to_charge(site, state, battery, costs_per_kw, calendar.days_left[day])
        if step % known.slot_steps == 0:
            caps.lower_caps(state)
        caps.raise_caps(site, state, battery, costs_per_kw)
        _act(site, state, battery, flows, t, wanted_kw(site, state, battery), shared_kw)
        _follow_peaks(calendar, state, step, load(flows.kw[t], rows.ties))
        if len(signals):
            traced, is_last = across(signals[t]), state.hours[1] == 0.0
            traced.import_cap_kw = across(state.ahead[0]).cap_kw
            traced.next_net_load_kw = across(state.ahead[1 + is_last]).net_kw


@inline
def _look_ahead(
    site: Site, calendar: Calendar, state: State, known: Forecaster, step: int, net_kw: Lanes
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
def _open_month(calendar: Calendar, state: State, month: int) -> None:
    """The ratchet's floor is paid for already."""
    for j in range(len(state.caps)):
        across(state.caps[j]).peak_kw = 0.0
    whole = across(state.caps[0])
    for before in range(month):
        floor_kw = calendar.ratchet[month, before] * load(state.monthly_peaks_kw, before)
        whole.peak_kw = max(whole.peak_kw, floor_kw)


@inline
def _follow_peaks(calendar: Calendar, state: State, step: int, import_kw: Lanes) -> None:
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


@inline
def _act(
    site: Site,
    state: State,
    battery: BatteryStep,
    flows: Flows,
    t: int,
    planned_kw: Lanes,
    shared_kw: Lanes,
) -> None:
    """The units stand by: they run only for what the tie cannot carry."""
    rows, now, kw, available_kw = (
        site.rows,
        across(state.now[0]),
        flows.kw[t],
        flows.available_kw[t],
    )
    net_kw, import_kw = across(state.ahead[0]).net_kw, load(available_kw, rows.ties)
    can_give_kw, can_take_kw = power_limits(battery, now.stored_kwh)
    # PV beyond a shared inverter's rating can only go into the battery.
    clipped_kw = max(shared_kw - site.inverter_kw, 0.0)
    saved_kw = min(clipped_kw, can_take_kw)
    if len(site.shared):
        can_give_kw = min(can_give_kw, site.inverter_kw - shared_kw + clipped_kw)
        can_take_kw -= saved_kw
        kept = 1.0 - (clipped_kw - saved_kw) / max(shared_kw, ZERO_KW)
        for k in range(len(site.shared)):
            store(kw, site.shared[k], kept * load(available_kw, site.shared[k]))

    is_island = import_kw <= 0.0
    above_reserve_kw = power_to_reach(battery, now.stored_kwh, site.reserve_kwh * now.capacity)
    can_give_kw = where(is_island, can_give_kw, min(can_give_kw, max(above_reserve_kw, 0.0)))
    refill_kw = min(max(-above_reserve_kw, 0.0), can_take_kw)
    backed_kw = where(is_island, net_kw + refill_kw, net_kw - import_kw - can_give_kw)
    net_kw -= _run_units(site, available_kw, kw, flows.on[t], backed_kw)
    export_kw = load(available_kw, rows.ties + 1) * (
        -1.0 if state.times[0].export_price >= 0 else 0.0
    )
    battery_kw = min(
        max(where(is_island, net_kw, planned_kw), net_kw - import_kw), max(net_kw + export_kw, 0.0)
    )
    battery_kw = min(max(battery_kw, -can_take_kw), can_give_kw)
    battery_kw = where(abs(battery_kw) > ZERO_KW, battery_kw, 0.0)
    store(kw, rows.battery, battery_kw - saved_kw)
    now.stored_kwh = stored_after(battery, now.stored_kwh, battery_kw - saved_kw)

    tie_kw = min(max(net_kw - battery_kw, -export_kw), import_kw)
    store(kw, rows.ties, max(tie_kw, 0.0))
    store(kw, rows.ties + 1, min(tie_kw, 0.0))
    short_kw = net_kw - battery_kw - tie_kw
    if any_lane(short_kw > ZERO_KW):
        shed(site.shedding_order, kw, short_kw)
    spare_kw = where(short_kw < -ZERO_KW, -short_kw, 0.0)
    for first, end in ((rows.renewables, rows.units), (rows.hydro, rows.ties)):
        cut_kw = min(spare_kw, total_kw(kw, first, end))
        curtail(kw, kw, first, end, cut_kw)
        spare_kw -= cut_kw
    whole = across(flows.site[t])
    whole.stored_kwh, whole.dumped_kw = now.stored_kwh, where(spare_kw > ZERO_KW, spare_kw, 0.0)


@inline
def _run_units(site: Site, available_kw: Floats, kw: Floats, on: Floats, asked_kw: Lanes) -> Lanes:
    given_kw = spread(0.0)
    for k in range(len(site.units)):
        row, left_kw = site.units[k], asked_kw - given_kw
        unit_kw = min(max(left_kw, site.units_min_kw[k]), load(available_kw, row))
        is_on = (spread(site.units_must_run[k]) | (left_kw > ZERO_KW)) & (
            load(available_kw, row) > 0.0
        )
        unit_kw = where(is_on, unit_kw, 0.0)
        store(kw, row, unit_kw)
        store(on, row - site.rows.units, where(is_on, 1.0, 0.0))
        given_kw += unit_kw
    return given_kw
