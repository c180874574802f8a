"""The battery's power now, as the first step of the best plan for the forecast day."""

import math

from planning.operation.battery import BatteryStep, power_to_reach
from planning.operation.control.predictive.layout import Site, State
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Lanes, any_lane, spread, where

_A_LITTLE = 1e-9


@inline
def wanted_kw(site: Site, state: State, battery: BatteryStep) -> Lanes:
    """Discharge is positive. Each use of the battery goes on until it is no longer worth it."""
    time, first, now = state.times[0], across(state.ahead[0]), across(state.now[0])
    net_kw, sold = first.net_kw, max(time.export_price, 0.0) * (site.export_kw > 0.0)
    per_kwh_out, per_kwh_in = (
        site.step_h / battery.kwh_per_kw_out,
        site.step_h / battery.kwh_per_kw_in,
    )
    discharge_kw, charge_kw = net_kw - first.cap_kw, -net_kw - site.export_kw * (sold > 0.0)
    for use in range(4):
        is_charge, is_export = use >= 2, use % 2 == 1
        price = sold if is_export else time.import_price
        if is_charge:
            value = (price + site.cost_per_kwh) * per_kwh_in
            most_kw = -net_kw if is_export else first.cap_kw - net_kw
        else:
            value = price * per_kwh_out
            most_kw = net_kw + site.export_kw * is_export
        if (use == 1 and sold == 0.0) or not any_lane(most_kw > 0.0):
            continue
        kw = power_to_reach(battery, now.stored_kwh, _level_kwh(site, state, battery, value))
        if is_charge:
            charge_kw = max(charge_kw, min(most_kw, -kw))
        else:
            discharge_kw = max(discharge_kw, min(most_kw, kw))
    return where(discharge_kw > 0.0, discharge_kw, -max(charge_kw, 0.0))


@inline
def _level_kwh(site: Site, state: State, battery: BatteryStep, value: float) -> Lanes:
    """The state of charge, after this step, up to which a stored kWh is worth at least `value`.

    Going back from the horizon, it rises by what is worth discharging later, and falls by what can
    be charged for less. The caps are kept whatever the value.
    """
    floor_kwh = site.reserve_kwh * across(state.now[0]).capacity
    cheapest, dearest, charges = math.inf, -math.inf, 0
    for k in range(len(state.ahead)):
        time = state.times[k]
        cheapest, dearest = min(cheapest, time.import_price), max(dearest, time.import_price)
        charges |= time.charges
    # Of plans that cost the same, a fuller battery is safer for a peak. With no peak to defend, an
    # emptier one has room for a surplus that is not forecast.
    value += -_A_LITTLE if charges else _A_LITTLE
    asked = value * battery.kwh_per_kw_out / site.step_h
    bid = value * battery.kwh_per_kw_in / site.step_h - site.cost_per_kwh
    is_kept = bid < cheapest if charges else asked < dearest
    level_kwh = battery.full_kwh if is_kept else floor_kwh
    for k in range(len(state.ahead) - 1, 0, -1):
        time, ahead = state.times[k], across(state.ahead[k])
        export_kw = site.export_kw * (time.export_price > 0.0)
        over_kw, room_kw = ahead.high_kw - ahead.cap_kw, spread(0.0)
        if bid > time.import_price:
            room_kw = max(-over_kw, -ahead.net_kw)
        elif bid > 0.0:
            room_kw = -ahead.net_kw - export_kw * (bid <= time.export_price)
        if asked < time.import_price or asked < time.export_price:
            over_kw = max(over_kw, ahead.net_kw + export_kw * (asked < time.export_price))
        change_kwh = where(
            over_kw > 0.0,
            min(over_kw, battery.discharge_kw) * battery.kwh_per_kw_out,
            -min(max(room_kw, 0.0), battery.charge_kw) * battery.kwh_per_kw_in,
        )
        level_kwh += change_kwh * (state.hours[k] / site.step_h)
        level_kwh = min(max(level_kwh, floor_kwh), battery.full_kwh)
    return level_kwh
