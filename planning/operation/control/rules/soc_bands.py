"""The state-of-charge controller of Bangtit (2021), which switches loads and diesels by bands."""

from planning.operation.control.rules import diesels
from planning.operation.control.rules.layout import Rules
from planning.operation.metering import ZERO_KW
from planning.operation.plant.layout import State
from powerflow.compiled import inline
from powerflow.lane_records import across
from powerflow.lanes import Floats, Lanes, Mask, any_lane, load, spread, store, where


@inline
def connected_kw(rules: Rules, available_kw: Floats, kw: Floats) -> Lanes:
    """Set each load's power by whether it is switched on. A meter that feeds in is never off."""
    total_kw, shed = spread(0.0), across(rules.memory[0]).shed
    for j in range(len(rules.shedding_order)):
        row = rules.shedding_order[j]
        demand_kw = load(available_kw, row)
        store(kw, row, where(shed > j, min(demand_kw, 0.0), demand_kw))
        total_kw += load(kw, row)
    return total_kw


@inline
def supervise(
    rules: Rules, state: State, available_kw: Floats, kw: Floats, supply_kw: Lanes, step: int
) -> None:
    """Switch one thing in each delay. Only the bottom band starts diesels at once.

    `supply_kw` is what the renewables and the ties can give.
    """
    memory = across(rules.memory[0])
    for i in range(len(rules.units)):
        diesels.switch(rules, state, i, spread(True), memory.soc < rules.levels.critical)
    wanted = memory.next_switch <= step
    for _ in range(rules.switches_per_step):
        if not any_lane(wanted):
            break
        surplus_kw = supply_kw + diesels.most_kw(rules, state)
        surplus_kw -= connected_kw(rules, available_kw, kw)
        wanted = _switch_one(rules, state, surplus_kw, wanted)
        memory.next_switch = where(wanted, float(step + rules.delay_steps), memory.next_switch)


@inline
def _switch_one(rules: Rules, state: State, surplus_kw: Lanes, wanted: Mask) -> Mask:
    """The SOC is rising or falling as the surplus, with all sources at full power, makes it."""
    memory, levels = across(rules.memory[0]), rules.levels
    is_rising, is_falling = surplus_kw > ZERO_KW, surplus_kw < -ZERO_KW
    # The published table would leave a village dark for good once every load is off, or once a
    # long step has carried the SOC past the band in which essential loads return.
    is_dark, lacks_essential = (
        memory.shed == len(rules.shedding_order),
        memory.shed > rules.non_essential,
    )
    is_low, is_critical = memory.soc < levels.low, memory.soc < levels.critical

    restores = wanted & ~is_low & lacks_essential
    has_recovered = wanted & ~restores & (memory.soc >= levels.recovered)
    is_short = wanted & ~restores & ~has_recovered & (is_low | is_dark)
    sheds = is_short & is_falling & ((memory.shed < rules.non_essential) | (is_critical & ~is_dark))
    is_short &= ~sheds & ~is_critical
    starts = is_short & (is_falling | (is_dark & ~is_rising))

    switched, count = spread(False), len(rules.units)
    for i in range(count):
        switched |= diesels.switch(rules, state, i, spread(True), starts & ~switched)
        switched |= diesels.switch(
            rules, state, count - 1 - i, spread(False), has_recovered & ~switched
        )
    restores |= has_recovered & ~switched & (is_rising | is_dark) & (memory.shed > 0.0)
    restores |= is_short & is_rising & lacks_essential
    memory.shed += where(sheds, 1.0, where(restores, -1.0, 0.0))
    return switched | sheds | restores


@inline
def references(
    rules: Rules, wanted_kw: Lanes, variable_kw: Lanes, hydro_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """What wind with PV, and hydro, give: their all, or what the others leave of `wanted_kw`."""
    memory, levels = across(rules.memory[0]), rules.levels
    memory.pv_follows = memory.soc >= where(memory.pv_follows, levels.pv_resume, levels.pv_follow)
    left_kw = min(max(wanted_kw - hydro_kw, 0.0), variable_kw)
    variable_kw = where(memory.pv_follows, left_kw, variable_kw)
    is_pv_spent = (variable_kw <= 0.0) | memory.hydro_follows
    memory.hydro_follows = memory.soc >= where(is_pv_spent, levels.pv_follow, levels.hydro_follow)
    left_kw = min(max(wanted_kw - variable_kw, 0.0), hydro_kw)
    return variable_kw, where(memory.hydro_follows, left_kw, hydro_kw)
