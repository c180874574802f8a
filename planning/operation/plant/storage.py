"""Stores with a size: what they aim at, what they can do, and what gives way when they cannot."""

import math

from planning.operation import shedding, stores
from planning.operation.dispatch import Flows
from planning.operation.plant.fleet import EPSILON_KW
from planning.operation.plant.layout import Microgrid, State
from planning.operation.plant.least_cost.enumeration import Need
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, Records, load, spread, store, where


@inline
def begin(microgrid: Microgrid, state: State, has_plan: bool) -> None:
    """Their aim is the power that takes them to the set point, or the battery to its plan."""
    block, bank = across(state.block[0]), state.bank
    block.can_give_kw, block.can_take_kw = stores.open_step(bank)
    block.aim_kw = stores.aim_at(bank, microgrid.settings.set_point)
    if has_plan:
        battery = across(bank.levels[0])
        block.aim_kw -= battery.first_kw
        battery.first_kw = stores.towards(bank, 0, block.target_kwh)
        block.aim_kw += battery.first_kw
    else:
        block.aim_kw = max(block.aim_kw, -microgrid.settings.restore_kw)


@inline
def need(microgrid: Microgrid, state: State, net_kw: Lanes) -> Need:
    """The units' demand, their reserve, and the most of it that can be missing.

    What the stores can give counts as reserve. A shortfall beyond the reserve is unserved load,
    which so ranks before their aim.
    """
    block, battery = across(state.block[0]), across(state.bank.levels[0])
    if not microgrid.settings.has_stores:
        return net_kw, block.reserve_kw, block.reserve_kw
    # Only a plan knows later prices. With none, a store never discharges to export, and it takes a
    # surplus before a tie does.
    is_planned = block.on_plan | block.off_plan
    planned_kw = where(is_planned, battery.first_kw, 0.0)
    room_kw = block.can_take_kw - where(is_planned, battery.can_take_kw, 0.0)
    aim_kw = planned_kw + min(block.aim_kw - planned_kw, max(net_kw - planned_kw, -room_kw))
    most_missing_kw = spread(math.inf) if microgrid.settings.battery_has_size else block.reserve_kw
    return net_kw - aim_kw, block.reserve_kw + aim_kw - block.can_give_kw, most_missing_kw


@inline
def curtailment(block: Records, battery_kw: Lanes, share: Lanes) -> tuple[Lanes, Lanes]:
    """The cut in wind and PV, negative, for what the stores cannot take; its share of losses."""
    cut_kw = -min(max(-battery_kw - block.can_take_kw, 0.0), block.renewable_kw)
    return cut_kw, where((-block.renewable_kw < cut_kw) & (cut_kw < 0.0), share, 0.0)


@inline
def shed(
    microgrid: Microgrid, state: State, available_kw: Floats, kw: Floats, slack: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """Cut the loads by what the stores cannot give. Returns what is left of their kW and share."""
    (battery_kw, share), order = slack, microgrid.shedding_order
    for row in order:
        store(kw, row, load(available_kw, row))
    battery_kw -= shedding.shed(order, kw, battery_kw - across(state.block[0]).can_give_kw)
    for row in order:  # the load that is cut in part takes any change in the losses
        is_marginal = (load(kw, row) > 0.0) & (load(kw, row) < load(available_kw, row))
        store(state.shares, row, where(is_marginal, -share, 0.0))
        share = where(is_marginal, 0.0, share)
    return battery_kw, share


@inline
def share_out(microgrid: Microgrid, state: State, kw: Floats) -> None:
    """Divide the battery's row among the stores. What none can take or give stays in it."""
    first, block = microgrid.rows.battery, across(state.block[0])
    total_kw, share = load(kw, first), load(state.shares, first)
    within_kw = min(max(total_kw, -block.can_take_kw), block.can_give_kw)
    stores.share_out(state.bank, within_kw, kw, first)
    store(kw, first, load(kw, first) + (total_kw - within_kw))
    for j in range(1, len(state.bank.stores)):
        level, own_kw = across(state.bank.levels[j]), load(kw, first + j)
        is_marginal = (own_kw > EPSILON_KW) & (own_kw < level.can_give_kw - EPSILON_KW)
        is_marginal |= (own_kw < -EPSILON_KW) & (own_kw > EPSILON_KW - level.can_take_kw)
        store(state.shares, first + j, where(is_marginal, share, 0.0))
        share = where(is_marginal, 0.0, share)
    store(state.shares, first, share)


@inline
def finish(microgrid: Microgrid, state: State, flows: Flows, t: int) -> None:
    """Of a surplus in the battery's row, what it cannot take goes to a dump load."""
    kw, site, row = flows.kw[t], across(flows.site[t]), microgrid.rows.battery
    battery = across(state.bank.levels[0])
    if microgrid.settings.battery_has_size:
        slack_kw = load(kw, row)
        battery_kw = min(max(slack_kw, -battery.can_take_kw), battery.can_give_kw)
        site.dumped_kw = where(battery_kw - slack_kw > EPSILON_KW, battery_kw - slack_kw, 0.0)
        site.losses_kw = max(site.losses_kw - max(slack_kw - battery_kw, 0.0), 0.0)  # if it is dead
        store(kw, row, battery_kw)
    stores.close_step(state.bank, kw, row)
    site.stored_kwh = battery.stored_kwh
    stores.record(state.bank, 1, flows.stored_kwh[t], 0)
