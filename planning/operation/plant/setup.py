"""A system in the records that the plant's kernel reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import whole_steps
from planning.assets.arrays import Source
from planning.assets.loads.arrays import shedding_order
from planning.assets.network.arrays import HOLDS_VOLTAGE, Network
from planning.operation import flexible_loads
from planning.operation.plant.fleet import new_fleet
from planning.operation.plant.layout import OFFER, SHED_PART, Microgrid, Settings
from planning.system.arrays import System
from powerflow.lanes import Floats, Records


class Requirements(NamedTuple):
    """What a study asks of the plant, whichever controller drives it."""

    curtail: bool
    reserve_kw: float
    reserve_of_load: float
    reserve_of_renewables: float
    reserve_h: float
    covers_largest_unit: bool
    enforces_limits: bool
    reports_maintaining: bool


class Setup(NamedTuple):
    requirements: Requirements
    microgrid: Microgrid
    units: list[Source]  # as the fleet has them
    offers: Records  # OFFER; (steps, hydro plants and ties' rows)
    feeder_shares: Floats  # (steps, feeders)
    timetable: Records  # of the flexible loads


def set_up(system: System, requirements: Requirements) -> Setup:
    timeline, fuelled = system.timeline, system.sources_of("unit")
    offered = [*system.sources_of("hydro"), *_ties_as_units(system)]
    offers = np.zeros((timeline.steps, len(offered)), OFFER)
    for offer, source in zip(offers.T, offered, strict=True):
        offer["min_kw"], offer["max_kw"] = source.min_kw, source.max_kw
        offer["price"] = source.cost[1]
        if budget := source.budget:
            opens = np.diff(budget.period, prepend=-1) > 0
            offer["water_kwh"] = np.where(opens, budget.kwh[budget.period], -1.0)
    feeders = [system.feeders[j] for j in shedding_order(system.feeders)]
    feeder_shares = np.zeros((timeline.steps, len(feeders) * system.has_feeders))
    for shares, feeder in zip(feeder_shares.T, feeders, strict=False):
        shares[:] = feeder.share
    # What can wait goes before any other load.
    shed_rows = [*system.rows_of("flexible_load", "heat_pump"), *(f.row for f in feeders)]
    network = system.network or Network.none()
    fleet = new_fleet(
        [_fields(source, system) for source in (*fuelled, *offered)],
        [_fields(source, system) for source in system.sources_of("boiler")],
    )
    microgrid = Microgrid(
        rows=system.rows,
        settings=_settings(system, requirements, fleet),
        shedding=np.array([(row, 1.0) for row in shed_rows], SHED_PART),
        shared_rows=np.array([system.row[key] for key in system.battery.shared_with], np.int64),
        fleet=fleet,
        nodes=system.heat_network.nodes,
        pipes=system.heat_network.pipes,
        heat_load_nodes=np.array(
            [load.heat_node for load in system.loads if load.role == "heat_load"], np.int64
        ),
        grid=network.grid,
        taps=network.taps,
        controls=network.controls,
        formers=network.formers,
        remembers_limits=len(_yielding_buses(network)) <= 1,
    )
    timetable = flexible_loads.timetable(system)
    return Setup(requirements, microgrid, [*fuelled, *offered], offers, feeder_shares, timetable)


def _settings(system: System, asked: Requirements, fleet: Records) -> Settings:
    battery, stores = system.battery, system.electric_stores
    reserves = asked.reserve_kw, asked.reserve_of_load, asked.reserve_of_renewables
    return Settings(
        step_h=system.timeline.step_h,
        curtail=asked.curtail and not battery.has_size,
        reserve_kw=float(asked.reserve_kw),
        reserve_of_load=asked.reserve_of_load,
        reserve_of_renewables=asked.reserve_of_renewables,
        reserve_h=asked.reserve_h,
        covers_largest_unit=asked.covers_largest_unit,
        has_reserve=any(reserves) or asked.covers_largest_unit,
        base_kva=float(system.network.base_kva if system.network else 0),
        ample_heat_kw=system.heat_network.ample_heat_kw,
        has_heat=system.has_heat,
        has_idlers=bool(fleet["stops_when_idle"].any()),
        battery_has_size=battery.has_size,
        has_stores=battery.has_size or len(stores) > 1,
        keeps_outage_reserve=any(store.reserve_kwh > store.empty_kwh for store in stores),
        inverter_kw=float(battery.inverter_kw),
    )


def _yielding_buses(network: Network) -> set[int]:
    """Those that may give up their voltage, while the slack holds its own."""
    return {
        int(control["bus"])
        for control in network.controls
        if control["mode"] == HOLDS_VOLTAGE
        and min(control["most_s"], -control["min_q"], control["max_q"]) < np.inf
        and control["bus"] != len(network.grid.buses) - 1
    }


def _ties_as_units(system: System) -> Iterator[Source]:
    for tie in system.ties:
        bought, sold, most_kw = (
            tie.import_cost_per_kwh,
            tie.export_income_per_kwh,
            tie.max_import_kw,
        )
        yield Source(tie.key, most_kw, most_kw, cost=(0, bought, 0), must_run=True)
        # It does not pay to export, and is offered no gain from running both ways at once.
        least_kw, price = -tie.max_export_kw * (sold >= 0), np.minimum(sold, bought)
        yield Source(tie.key, 0.0, 0.0, least_kw, cost=(0, price, 0), must_run=True)


def _fields(source: Source, system: System) -> dict[str, Any]:
    """The limits and price of a hydro plant or a tie come with each step instead."""
    step_minutes, drawn = system.timeline.step_minutes, system.inputs.plants
    fields = {
        "must_run": source.must_run,
        "ramp_up_kw": source.ramp_up_kw_per_min * step_minutes,
        "ramp_down_kw": source.ramp_down_kw_per_min * step_minutes,
    }
    if source.role in ("hydro", "tie"):
        fields |= {"has_budget": source.budget is not None, "has_river": source.key in drawn}
        if source.reservoir:
            fields |= {"reservoir_kwh": source.reservoir.full_kwh, "cost_1": source.cost[1]}
        return fields
    same = "min_kw", "max_kw", "start_cost", "stop_cost", "heat_node"
    costs_of_stopping = source.start_cost, source.stop_cost, source.min_down_h, source.heat[0]
    return fields | {
        "is_fuelled": source.role == "unit",
        "stops_when_idle": source.role == "unit" and not (source.min_kw or any(costs_of_stopping)),
        **{name: getattr(source, name) for name in same},
        "min_up_steps": whole_steps(source.min_up_h * 60, step_minutes),
        "min_down_steps": whole_steps(source.min_down_h * 60, step_minutes),
        **{f"cost_{power}": value for power, value in enumerate(source.cost)},
        **{f"heat_{power}": value for power, value in enumerate(source.heat)},
        "has_past": source.initial_kw is not None,
        "was_on": bool(source.initial_kw),
        "last_kw": source.initial_kw or 0.0,
    }
