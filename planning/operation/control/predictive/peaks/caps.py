"""The caps on the import that the controller defends: the lowest that the forecast allows."""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import inline, kernel
from montecarlo.timeline import Floats, Timeline
from planning.assets.storage.battery import BatteryStep
from planning.assets.tariffs.arrays import Tie
from powerflow import lanes
from powerflow.lanes import Lanes, Records, across, any_lane, spread, where, wide_dtype

MOST_CHARGES = 62  # in one month, each a bit of a mask
# The tariff at one time. Bit j of `charges` is set if the month's j-th cap applies. Cap 0 is that
# of all hours.
TIME = np.dtype([("import_price", "f8"), ("charges", "i8"), ("month", "i8")])
# In one slot, a source is worth running for up to so many kW of the net load above a level.
SHAVING = np.dtype([("above_kw", "f8"), ("kw", "f8")])
_NOW = wide_dtype(["stored_kwh", "kept_kwh", "interval_kw"])
_AHEAD = wide_dtype(["net_kw", "high_kw", "cap_kw"])
_CAP = wide_dtype(["peak_kw", "worthwhile_kw", "cap_kw", "relief_h", "worst_relief_h"])

_MOST_RISES, _HALVINGS = 16, 12
_ENOUGH = 1e-4  # of the battery's energy: a smaller shortfall is none


class PeakSite(NamedTuple):
    place: int  # of the tie's import in the fleet, or negative if there is no demand charge
    step_h: float
    battery: BatteryStep  # the electric stores as one, from their least state of charge
    cost_per_kwh: float  # of cycling them
    import_kw: float
    caution: float  # standard errors that are added to the forecast where a cap is at stake


class Calendar(NamedTuple):
    steps: Records  # of TIME
    slots: Records  # the same, with a further day
    rest_days: np.ndarray
    days_left: Floats  # in the month, by day
    costs_per_kw: Floats  # (months, caps)
    ratchet: Floats
    interval_steps: int
    least_kw: Floats  # (months, caps): that the peak will reach in any case
    shifts_kw: Floats  # (months, slots of a day): the known change in the load as each begins
    shavers: np.ndarray  # the places of the other sources, from the cheapest
    shaving: Records  # (slots, those)


class PeakState(NamedTuple):
    now: Records
    caps: Records  # this month's
    monthly_peaks_kw: Floats
    # The plan's horizon: this step, the rest of its slot, and the slots of the next day.
    ahead: Records
    times: Records
    hours: Floats


def calendar_of(
    timeline: Timeline, tie: Tie | None, slot_steps: int, rest_days: np.ndarray
) -> Calendar:
    none = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0), SHAVING)
    if tie is None:
        return Calendar(*np.zeros((2, 0), TIME), rest_days, np.zeros(0), none[0], none[0], 1, *none)  # type: ignore[call-arg]
    months, day_steps = tie.tariff.months, 1440 // timeline.step_minutes
    steps = np.zeros(timeline.steps, TIME)
    steps["import_price"], steps["month"] = tie.import_cost_per_kwh, months.of_step
    costs, counts = np.zeros((len(months.names), MOST_CHARGES + 1)), [1] * len(months.names)
    for charge in tie.charges:
        j = 0 if charge.is_flat else counts[charge.month]
        counts[charge.month] += not charge.is_flat
        costs[charge.month, j] += charge.cost_per_kw
        steps["charges"][charge.steps] |= 1 << j
    by_slot = steps.reshape(-1, slot_steps)
    slots = by_slot[:, 0].copy()
    slots["import_price"] = by_slot["import_price"].mean(axis=1)
    slots["charges"] = np.bitwise_or.reduce(by_slot["charges"], axis=1)
    beyond = slots[-day_steps // slot_steps :].copy()  # like the last day
    month_of_day = months.of_step[::day_steps]
    return Calendar(
        steps,
        np.concatenate([slots, beyond]),
        rest_days,
        months.days.cumsum()[month_of_day] - np.arange(timeline.days),
        costs[:, : max(counts)].copy(),
        tie.tariff.ratchet,
        tie.tariff.interval_steps,
        *none,
    )


def new_state(calendar: Calendar, slots_in_day: int) -> PeakState:
    (months, caps), horizon = calendar.costs_per_kw.shape, slots_in_day + 2
    return PeakState(
        lanes.aligned((1,), _NOW),
        lanes.aligned((caps,), _CAP),
        lanes.zeros(months),
        lanes.aligned((horizon,), _AHEAD),
        np.zeros(horizon, TIME),
        np.zeros(horizon),
    )


@inline
def applies(state: PeakState, k: int, j: int) -> bool:
    """Whether cap j holds at the k-th time of the horizon."""
    return bool(state.times[k].charges >> j & 1)


@inline
def cap_at(site: PeakSite, state: PeakState, k: int) -> Lanes:
    cap_kw = spread(site.import_kw)
    for j in range(len(state.caps)):
        if applies(state, k, j):
            cap_kw = min(cap_kw, across(state.caps[j]).cap_kw)
    return cap_kw


@kernel
def lower_caps(state: PeakState, least_kw: Floats) -> None:
    """To what is paid for already, will be, or is worth paying for."""
    for j in range(len(state.caps)):
        cap = across(state.caps[j])
        cap.cap_kw = max(max(cap.peak_kw, cap.worthwhile_kw), least_kw[j])


@inline
def raise_caps(
    site: PeakSite, state: PeakState, battery: BatteryStep, costs_per_kw: Floats
) -> None:
    """Until the battery can keep them all. Each rise goes where a kW saves it most energy."""
    for k in range(len(state.ahead)):
        least_kw = across(state.ahead[k]).high_kw - battery.discharge_kw
        for j in range(len(state.caps)):
            if applies(state, k, j) and state.hours[k] > 0.0:
                cap = across(state.caps[j])
                cap.cap_kw = max(cap.cap_kw, least_kw)
    whole = across(state.caps[0])
    for _ in range(_MOST_RISES):
        for j in range(1, len(state.caps)):  # a peak in some hours is one of all hours too
            whole.cap_kw = max(whole.cap_kw, across(state.caps[j]).cap_kw)
        lacking_kwh = _deepest_shortfall(site, state, battery)
        best, best_relief_h, best_cap = spread(0.0), spread(0.0), spread(-1.0)
        for j in range(len(state.caps)):
            cap, cost = across(state.caps[j]), spread(costs_per_kw[j] + 1e-9)
            relief_h = cap.worst_relief_h
            if j:
                is_level = (cap.cap_kw >= whole.cap_kw) & (relief_h > 0.0)
                relief_h += where(is_level, whole.worst_relief_h, 0.0)
                cost += where(is_level, costs_per_kw[0], 0.0)
            is_better = relief_h / cost > best
            best, best_cap = max(best, relief_h / cost), where(is_better, float(j), best_cap)
            best_relief_h = where(is_better, relief_h, best_relief_h)
        is_short = (lacking_kwh > _ENOUGH * battery.full_kwh + 1e-9) & (best_cap >= 0.0)
        if not any_lane(is_short):
            return
        for j in range(len(state.caps)):
            cap = across(state.caps[j])
            cap.cap_kw += where(is_short & (best_cap == float(j)), lacking_kwh / best_relief_h, 0.0)
    for j in range(1, len(state.caps)):
        whole.cap_kw = max(whole.cap_kw, across(state.caps[j]).cap_kw)
    _deepest_shortfall(site, state, battery)


@inline
def _deepest_shortfall(site: PeakSite, state: PeakState, battery: BatteryStep) -> Lanes:
    """The most kWh that it would lack, if it recharged whenever the caps allow.

    It leaves each time's cap, and the kWh that a kW on each cap would give back by then.
    """
    now = across(state.now[0])
    drawn_kwh, lacking_kwh = battery.full_kwh - now.stored_kwh, spread(0.0)
    usable_kwh = battery.full_kwh - battery.empty_kwh
    for j in range(len(state.caps)):
        across(state.caps[j]).relief_h = across(state.caps[j]).worst_relief_h = 0.0
    for k in range(len(state.ahead)):
        ahead, steps = across(state.ahead[k]), state.hours[k] / site.step_h
        ahead.cap_kw = cap_kw = cap_at(site, state, k)
        kw = max(ahead.high_kw - cap_kw, -battery.charge_kw)
        hours = steps * where(kw > 0.0, battery.kwh_per_kw_out, battery.kwh_per_kw_in)
        drawn_kwh = max(drawn_kwh + kw * hours, 0.0)
        is_worst = (kw * hours > 0.0) & (drawn_kwh - usable_kwh > lacking_kwh)
        lacking_kwh = where(is_worst, drawn_kwh - usable_kwh, lacking_kwh)
        hours = where((kw > -battery.charge_kw) & (cap_kw < site.import_kw), hours, 0.0)
        for j in range(len(state.caps) - 1, -1, -1):
            cap = across(state.caps[j])
            if applies(state, k, j):
                cap.relief_h += where(cap.cap_kw <= cap_kw, hours, 0.0)
                hours = where(cap.cap_kw <= cap_kw, 0.0, hours)
            cap.relief_h = where(drawn_kwh > 0.0, cap.relief_h, 0.0)
            cap.worst_relief_h = where(is_worst, cap.relief_h, cap.worst_relief_h)
    return lacking_kwh


@inline
def kept_kwh(site: PeakSite, state: PeakState, battery: BatteryStep) -> Lanes:
    """The charge after this step that keeps the caps, if it recharges whenever they allow."""
    level_kwh = battery.empty_kwh
    for k in range(len(state.ahead) - 1, 0, -1):
        ahead = across(state.ahead[k])
        kw = min(max(ahead.high_kw - ahead.cap_kw, -battery.charge_kw), battery.discharge_kw)
        per_kw = where(kw > 0.0, battery.kwh_per_kw_out, battery.kwh_per_kw_in)
        level_kwh += kw * per_kw * (state.hours[k] / site.step_h)
        level_kwh = min(max(level_kwh, battery.empty_kwh), battery.full_kwh)
    return level_kwh


@inline
def leave_room_to_charge(
    site: PeakSite, state: PeakState, battery: BatteryStep, costs_per_kw: Floats, days_left: float
) -> None:
    """A higher peak may pay for itself, if it lets the battery fill cheaply on each day left."""
    round_trip, dearest = battery.kwh_per_kw_in / battery.kwh_per_kw_out, -math.inf
    for k in range(len(state.ahead)):
        dearest = max(dearest, state.times[k].import_price)
    worth = round_trip * dearest - site.cost_per_kwh
    wanted_kwh, top_kw = spread(0.0), spread(0.0)
    for k in range(2, len(state.ahead)):
        net_kw = across(state.ahead[k]).net_kw
        top_kw = max(top_kw, net_kw + battery.charge_kw)
        if state.times[k].import_price >= worth:
            kw = min(max(net_kw, 0.0), battery.discharge_kw)
            wanted_kwh += kw * battery.kwh_per_kw_out * state.hours[k] / site.step_h
    usable_kwh = battery.full_kwh - battery.empty_kwh
    wanted_kwh = min(wanted_kwh, usable_kwh)
    for j in range(len(state.caps)):
        low_kw, high_kw = spread(0.0), top_kw
        for _ in range(_HALVINGS):
            cap_kw, filled_kwh, gain = 0.5 * (low_kw + high_kw), spread(0.0), spread(0.0)
            for k in range(2, len(state.ahead)):
                margin, hours = worth - state.times[k].import_price, state.hours[k]
                room_kw = spread(battery.charge_kw)
                if applies(state, k, j):
                    room_kw = min(max(cap_kw - across(state.ahead[k]).net_kw, 0.0), room_kw)
                if margin > 0.0:
                    filled_kwh += room_kw * battery.kwh_per_kw_in * hours / site.step_h
                    gain += where(room_kw < battery.charge_kw, margin * hours, 0.0)
            pays = (filled_kwh < wanted_kwh) & (gain * days_left > costs_per_kw[j])
            low_kw, high_kw = where(pays, cap_kw, low_kw), where(pays, high_kw, cap_kw)
        across(state.caps[j]).worthwhile_kw = low_kw
