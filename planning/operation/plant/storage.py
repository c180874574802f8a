"""Storage dispatch: power limits, the reserve for outages, a shared inverter and load shedding."""

import math

from montecarlo.compiled import inline
from planning.assets.loads.arrays import LEAST_UNSERVED_KW
from planning.assets.storage.battery import power_to_reach
from planning.operation import stores
from planning.operation.ledger.flows import Flows
from planning.operation.plant.fleet import EPSILON_KW
from planning.operation.plant.layout import Microgrid, State
from planning.operation.stores import share_for_endurance
from powerflow.lanes import Floats, Lanes, Mask, across, any_lane, load, spread, store, where


@inline
def begin(microgrid: Microgrid, state: State, available_kw: Floats, kw: Floats) -> None:
    block, bank = across(state.block[0]), state.bank
    block.can_give_kw, block.can_take_kw = stores.open_step(bank)
    if len(microgrid.shared_rows):
        _share_inverter(microgrid, state, kw)
    if microgrid.settings.keeps_outage_reserve or len(bank.stores) > 1:
        block.is_outage = _is_outage(microgrid, available_kw)
    if microgrid.settings.keeps_outage_reserve:
        _keep_reserve(state)


@inline
def _is_outage(microgrid: Microgrid, available_kw: Floats) -> Mask:
    """Every tie is down; or with no tie, some unit is."""
    rows = microgrid.rows
    is_outage = spread(rows.ties < rows.battery)
    for row in range(rows.ties, rows.battery, 2):
        is_outage &= load(available_kw, row) <= 0.0
    for row in range(rows.units, rows.hydro if rows.ties == rows.battery else 0):
        is_down = load(available_kw, row) < microgrid.fleet[row - rows.units].max_kw
        is_outage |= is_down
    return is_outage


@inline
def _keep_reserve(state: State) -> None:
    block, bank = across(state.block[0]), state.bank
    block.can_give_kw = block.refill_kw = 0.0
    for j in range(len(bank.stores)):
        level = across(bank.levels[j])
        if bank.stores[j].reserve_kwh > bank.stores[j].empty_kwh:
            reserve_kwh = bank.stores[j].reserve_kwh * level.capacity
            above_kw = power_to_reach(bank.stores[j], level.stored_kwh, reserve_kwh)
            above_kw = where(block.is_outage, math.inf, above_kw)
            level.can_give_kw = min(level.can_give_kw, max(above_kw, 0.0))
            level.refill_kw = where(above_kw < -EPSILON_KW, min(-above_kw, level.can_take_kw), 0.0)
            block.refill_kw += level.refill_kw
        block.can_give_kw += level.can_give_kw


@inline
def _share_inverter(microgrid: Microgrid, state: State, kw: Floats) -> None:
    """-rating <= PV + discharge - charge <= rating. PV beyond it can go only into the battery."""
    block, battery = across(state.block[0]), across(state.bank.levels[0])
    inverter_kw, pv_kw = microgrid.settings.inverter_kw, spread(0.0)
    for row in microgrid.shared_rows:
        pv_kw += load(kw, row)
    passed_kw = min(pv_kw, inverter_kw)
    for row in microgrid.shared_rows:
        store(kw, row, load(kw, row) * where(pv_kw > inverter_kw, passed_kw / pv_kw, 1.0))
    block.clipped_kw = min(pv_kw - passed_kw, battery.can_take_kw)
    block.inverter_room_kw = inverter_kw - passed_kw
    can_give_kw = min(battery.can_give_kw, block.inverter_room_kw)
    can_take_kw = min(battery.can_take_kw - block.clipped_kw, inverter_kw + passed_kw)
    block.can_give_kw += can_give_kw - battery.can_give_kw
    block.can_take_kw += can_take_kw - battery.can_take_kw
    battery.can_give_kw, battery.can_take_kw = can_give_kw, can_take_kw


@inline
def shed(
    microgrid: Microgrid, state: State, kw: Floats, slack: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """Cut the loads by what the stores cannot give. Returns what is left of their kW and share.

    A meter that feeds in is never cut. The load that is cut in part takes any change in losses.
    """
    (battery_kw, share), can_give_kw = slack, across(state.block[0]).can_give_kw
    for part in state.shedding:
        store(kw, part.row, load(state.asked_kw, part.row))
        store(state.shares, part.row, 0.0)
    for part in state.shedding:
        is_short = battery_kw - can_give_kw > LEAST_UNSERVED_KW
        if not any_lane(is_short):
            break
        most_kw = max(min(part.share * load(state.asked_kw, part.row), load(kw, part.row)), 0.0)
        cut_kw = where(is_short, min(most_kw, battery_kw - can_give_kw), 0.0)
        store(kw, part.row, load(kw, part.row) - cut_kw)
        taken = where((cut_kw > 0.0) & (cut_kw < most_kw), share, 0.0)
        store(state.shares, part.row, load(state.shares, part.row) - taken)
        battery_kw, share = battery_kw - cut_kw, share - taken
    return battery_kw, share


@inline
def share_out(microgrid: Microgrid, state: State, kw: Floats) -> None:
    """Divide the battery's row among the stores. What none can take or give stays in it."""
    first, bank = microgrid.rows.battery, state.bank
    total_kw, share = load(kw, first), load(state.shares, first)
    stores.share_out(bank, total_kw, kw, first)
    _share_in_outage(microgrid, state, total_kw, kw)
    for j in range(1, len(bank.stores)):
        level, store_kw = across(bank.levels[j]), load(kw, first + j)
        is_marginal = (store_kw > EPSILON_KW) & (store_kw < level.can_give_kw - EPSILON_KW)
        is_marginal |= (store_kw < -EPSILON_KW) & (store_kw > EPSILON_KW - level.can_take_kw)
        store(state.shares, first + j, where(is_marginal, share, 0.0))
        share, total_kw = where(is_marginal, 0.0, share), total_kw - store_kw
    store(kw, first, where(abs(total_kw) > EPSILON_KW, total_kw, 0.0))
    store(state.shares, first, share)


@inline
def _share_in_outage(microgrid: Microgrid, state: State, total_kw: Lanes, kw: Floats) -> None:
    """Unless each has a plan, they discharge so as to last longest, and not to lose least."""
    first, bank, block = microgrid.rows.battery, state.bank, across(state.block[0])
    wanted = block.is_outage & (total_kw > 0.0) & microgrid.settings.battery_has_size
    for j in range(len(bank.stores)):
        wanted &= across(bank.levels[j]).planned_kw == 0.0
    if any_lane(wanted):
        within_kw = min(max(total_kw, 0.0), block.can_give_kw)
        share_for_endurance(bank, within_kw, state.asked_kw, first)  # whose rows are free here
        for row in range(first, first + len(bank.stores)):
            store(kw, row, where(wanted, load(state.asked_kw, row), load(kw, row)))


@inline
def finish(microgrid: Microgrid, state: State, flows: Flows, t: int) -> None:
    """Of a surplus in the battery's row, what it cannot take goes to a dump load."""
    kw, site, row = flows.kw[t], across(flows.site[t]), microgrid.rows.battery
    battery, clipped_kw = across(state.bank.levels[0]), across(state.block[0]).clipped_kw
    if microgrid.settings.battery_has_size:
        slack_kw, can_take_kw = load(kw, row), battery.can_take_kw
        if len(microgrid.shared_rows):
            pv_kw = _add_clipped(microgrid, state, kw)
            can_take_kw = min(can_take_kw, microgrid.settings.inverter_kw + pv_kw)
        battery_kw = min(max(slack_kw, -can_take_kw), battery.can_give_kw)
        site.dumped_kw = where(battery_kw - slack_kw > EPSILON_KW, battery_kw - slack_kw, 0.0)
        site.losses_kw = max(site.losses_kw - max(slack_kw - battery_kw, 0.0), 0.0)  # if it is dead
        store(kw, row, battery_kw - clipped_kw)
    stores.close_step(state.bank, kw, row)
    site.stored_kwh = battery.stored_kwh
    stores.record(state.bank, 1, flows.stored_kwh[t], 0)


@inline
def _add_clipped(microgrid: Microgrid, state: State, kw: Floats) -> Lanes:
    """The arrays' rows take what went straight to the battery. Returns their sum before that."""
    pv_kw, share = spread(0.0), across(state.block[0]).clipped_kw / microgrid.settings.inverter_kw
    for row in microgrid.shared_rows:
        pv_kw += load(kw, row)
        store(kw, row, load(kw, row) + share * load(state.offered_kw, row))
    return pv_kw
