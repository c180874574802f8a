"""The sources' reactive power: holding a voltage within limits, a power factor, or volt-var.

As in pandapower, every bus that is beyond its limits gives up its voltage at once, and the flow is
solved again. The source that forms the grid never does.
"""

import math

from montecarlo.compiled import inline
from planning.assets.network.arrays import HOLDS_VOLTAGE, POWER_FACTOR, VOLT_VAR
from planning.operation.plant.layout import Microgrid, State
from powerflow.blocks import load_pair
from powerflow.lanes import Floats, Lanes, Mask, Records, across, load, spread, store, where
from powerflow.newton import MARGIN_PU

_UNDECIDED = 2.0  # a side: it gives nothing, until its voltage shows which way to push
_TOLERANCE_PU, _FIRST_REACH_PU = 1e-9, 0.1


@inline
def begin(microgrid: Microgrid, state: State, wanted: Mask) -> None:
    """With one such source there is one solution, so it may start from the last step's side."""
    block = across(state.block[0])
    block.may_release = where(wanted, microgrid.remembers_limits, block.may_release)
    for c in range(len(microgrid.controls)):
        status = across(state.reactive[c])
        status.is_commanded &= ~wanted
        if not microgrid.remembers_limits:
            status.side = where(wanted, 0.0, status.side)


@inline
def schedule(microgrid: Microgrid, state: State, kw: Floats) -> None:
    """Set the voltages that are held, and add every other source's Q to the flow's schedule."""
    controls, flow, per_kw = microgrid.controls, state.flow, 1.0 / microgrid.settings.base_kva
    for c in range(len(controls)):
        control, status = controls[c], across(state.reactive[c])
        status.is_on = spread(True) if control.unit < 0 else across(state.running[control.unit]).on
        status.forms = False
        store(flow.held, control.bus, 0.0)
        if len(flow.droop):
            store(flow.droop, control.bus, 0.0)
    is_formed = spread(False)
    for c in microgrid.formers:
        status = across(state.reactive[c])
        status.forms = status.is_on & ~is_formed
        is_formed |= status.is_on
    for c in range(len(controls)):
        control, status = controls[c], across(state.reactive[c])
        p = load(kw, control.row) * per_kw
        room = spread(math.inf)
        if control.most_s < math.inf:
            room = math.sqrt(max(control.most_s**2 - p * p, 0.0))
        status.low = min(max(-room, control.min_q), room)
        status.high = max(min(room, control.max_q), -room)
        acts = status.is_on & ~status.forms
        is_free = acts & ~status.is_commanded
        status.holds = status.forms | (
            is_free & (status.side == 0.0) & (control.mode == HOLDS_VOLTAGE)
        )
        q, droop = _by_mode(control, state.reactive[c], p)
        q = min(max(where(status.is_commanded, status.q, q), status.low), status.high)
        status.q, status.droop = where(acts & ~status.holds, q, 0.0), where(is_free, droop, 0.0)
        row, at_zero = 2 * control.bus + 1, status.droop * status.near_pu * status.near_pu
        store(flow.scheduled, row, load(flow.scheduled, row) + status.q + at_zero)
        if len(flow.droop):
            store(flow.droop, control.bus, load(flow.droop, control.bus) + status.droop)
        held = load(flow.held, control.bus)
        store(flow.held, control.bus, where(status.holds, control.voltage_pu, held))
    is_let_go = load(flow.held, len(flow.held) - 1) == 0.0
    store(flow.is_slack_free, 0, where(is_formed & is_let_go, 1.0, 0.0))


@inline
def _by_mode(control: Records, record: Records, p: Lanes) -> tuple[Lanes, Lanes]:
    """The Q that it is to give if it holds no voltage, and how that falls with |V|^2."""
    status, none = across(record), spread(0.0)
    if control.mode == HOLDS_VOLTAGE:
        q = where(status.side == 1.0, status.high, where(status.side == -1.0, status.low, 0.0))
        return q, none
    if control.mode == VOLT_VAR:
        q, slope = _on_curve(control, record, status.near_pu)
        return q, -slope / (2.0 * status.near_pu)
    return (p * control.q_per_p if control.mode == POWER_FACTOR else none), none


@inline
def _on_curve(control: Records, record: Records, voltage_pu: Lanes) -> tuple[Lanes, Lanes]:
    """Its Q at this voltage, within its limits, and the slope there."""
    status, corners = across(record), control.corners_pu
    below = (corners[1] - voltage_pu) / (corners[1] - corners[0])
    above = (voltage_pu - corners[2]) / (corners[3] - corners[2])
    q = control.full_q * (min(max(below, 0.0), 1.0) - min(max(above, 0.0), 1.0))
    slope = where((below > 0.0) & (below < 1.0), -control.full_q / (corners[1] - corners[0]), 0.0)
    slope = where((above > 0.0) & (above < 1.0), -control.full_q / (corners[3] - corners[2]), slope)
    is_within = (status.low < q) & (q < status.high)
    return min(max(q, status.low), status.high), where(is_within, slope, 0.0)


@inline
def review(microgrid: Microgrid, state: State, solved: Mask) -> Mask:
    """Returns where a source must change, so that the flow has to be solved again."""
    controls, flow, block = microgrid.controls, state.flow, across(state.block[0])
    changed = lacks_vars = spread(False)
    first = 0
    while first < len(controls):
        bus, end = controls[first].bus, first
        low, high, forms = spread(0.0), spread(0.0), spread(False)
        while end < len(controls) and controls[end].bus == bus:
            status = across(state.reactive[end])
            low += where(status.holds, status.low, 0.0)
            high += where(status.holds, status.high, 0.0)
            forms |= status.forms
            end += 1
        e, f = load_pair(flow.voltage, bus)
        squared = e * e + f * f
        needed = load(flow.power, 2 * bus + 1) - load(flow.scheduled, 2 * bus + 1)
        if len(flow.droop):
            needed += load(flow.droop, bus) * squared
        lacks_vars |= forms & ((needed < low - MARGIN_PU) | (needed > high + MARGIN_PU))
        side = where(
            needed > high + _TOLERANCE_PU, 1.0, where(needed < low - _TOLERANCE_PU, -1.0, 0.0)
        )
        part = where(high - low > 0.0, (needed - low) / (high - low), 0.0)
        for c in range(first, end):
            status = across(state.reactive[c])
            acts = solved & status.is_on & ~status.forms & ~status.is_commanded
            if controls[c].mode == VOLT_VAR:
                changed |= _follow_curve(controls[c], state.reactive[c], squared, acts)
            elif controls[c].mode == HOLDS_VOLTAGE:
                is_boundless = status.holds & (status.high - status.low == math.inf)
                share_q = where(
                    high - low < math.inf, status.low + part * (status.high - status.low), 0.0
                )
                status.q = where(status.holds, where(is_boundless, needed, share_q), status.q)
                needed = where(is_boundless, 0.0, needed)  # the first such source gives it all
                sag = controls[c].voltage_pu ** 2 - squared
                wanted = where(forms, 0.0, where(status.holds, side, _side(block, status, sag)))
                changed |= acts & ~(wanted == status.side)
                status.side = where(acts, wanted, status.side)
        first = end
    block.lacks_vars = where(solved, lacks_vars, block.lacks_vars)
    return changed


@inline
def _side(block: Records, status: Records, sag: Lanes) -> Lanes:
    """For one that holds no voltage: it takes that up again if its limit overshoots it."""
    overshoots = (status.side * sag < -_TOLERANCE_PU) & (status.low < status.high)
    side = where(block.may_release & overshoots, 0.0, status.side)
    return where(status.side == _UNDECIDED, where(sag > 0.0, 1.0, -1.0), side)


@inline
def _follow_curve(control: Records, record: Records, squared: Lanes, wanted: Mask) -> Mask:
    """Move the tangent towards the voltage. Its reach halves at each turn, or it could cycle."""
    status, voltage_pu = across(record), math.sqrt(squared)
    given = status.q - status.droop * (squared - status.near_pu * status.near_pu)
    is_off = wanted & (abs(_on_curve(control, record, voltage_pu)[0] - given) > _TOLERANCE_PU)
    gap_pu = voltage_pu - status.near_pu
    reach_pu = where(status.reach_pu * gap_pu < 0.0, 0.5, 1.0) * abs(status.reach_pu)
    reach_pu = where(reach_pu == 0.0, _FIRST_REACH_PU, reach_pu)
    status.near_pu += where(is_off, min(max(gap_pu, -reach_pu), reach_pu), 0.0)
    signed_pu = where(is_off, where(gap_pu < 0.0, -reach_pu, reach_pu), 0.0)
    status.reach_pu = where(wanted, signed_pu, status.reach_pu)
    return is_off


@inline
def let_go(microgrid: Microgrid, state: State, diverged: Mask) -> Mask:
    """On a resistive feeder, a voltage may be beyond any Q. Returns where a source was trying."""
    block, was_trying = across(state.block[0]), spread(False)
    for c in range(len(microgrid.controls)):
        status = across(state.reactive[c])
        tried = diverged & status.holds & ~status.forms & (status.high - status.low < math.inf)
        status.side = where(tried, _UNDECIDED, status.side)
        was_trying |= tried
    block.may_release |= was_trying
    return was_trying
