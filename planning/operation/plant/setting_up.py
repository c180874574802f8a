"""A system, in the records that the kernel reads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.timeline import whole_steps
from planning.operation import flexible_loads
from planning.operation.plant.fleet import new_fleet
from planning.operation.plant.layout import OFFER, Microgrid, Settings
from planning.operation.plant.stepping import Setup
from planning.operation.shedding import rows_to_shed
from planning.system.arrays import HOLDS_VOLTAGE, Network, System
from planning.system.assets import Source


def set_up(system: System, settings: Settings, *, enforces_limits: bool) -> Setup:
    timeline, fuelled = system.timeline, system.sources_of("unit")
    offered = [*system.sources_of("hydro"), *_ties_as_units(system)]
    offers = np.zeros((timeline.steps, len(offered)), OFFER)
    for offer, source in zip(offers.T, offered, strict=True):
        offer["min_kw"], offer["max_kw"] = source.min_kw, source.max_kw
        offer["cost_1"] = source.cost[1]
    network = system.network or Network.none()
    microgrid = Microgrid(
        rows=system.rows,
        settings=settings,
        shedding_order=rows_to_shed(system),
        fleet=new_fleet(
            [_fields(source, timeline.step_minutes) for source in (*fuelled, *offered)],
            [_fields(source, timeline.step_minutes) for source in system.sources_of("boiler")],
        ),
        nodes=system.heat_network.nodes,
        pipes=system.heat_network.pipes,
        heat_load_nodes=np.array(
            [load.heat_node for load in system.loads if load.kind == "heat_load"], np.int64
        ),
        grid=network.grid,
        taps=network.taps,
        controls=network.controls,
        formers=network.formers,
        remembers_limits=len(_yielding_buses(network)) <= 1,
    )
    timetable = flexible_loads.timetable(system)
    return Setup(microgrid, [*fuelled, *offered], offers, timetable, enforces_limits)


def _yielding_buses(network: Network) -> set[int]:
    """Those that may give up their voltage, while the slack holds its own."""
    return {
        int(own["bus"])
        for own in network.controls
        if own["mode"] == HOLDS_VOLTAGE
        and min(own["most_s"], -own["min_q"], own["max_q"]) < np.inf
        and own["bus"] != len(network.grid.buses) - 1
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


def _fields(source: Source, step_minutes: int) -> dict[str, Any]:
    """The limits and price of a hydro plant or a tie come with each step instead."""
    fields = {
        "must_run": source.must_run,
        "ramp_up_kw": source.ramp_up_kw_per_min * step_minutes,
        "ramp_down_kw": source.ramp_down_kw_per_min * step_minutes,
    }
    if source.kind in ("hydro", "tie"):
        return fields
    same = "min_kw", "max_kw", "start_cost", "stop_cost", "heat_node"
    return fields | {
        **{name: getattr(source, name) for name in same},
        "min_up_steps": whole_steps(source.min_up_h * 60, step_minutes),
        "min_down_steps": whole_steps(source.min_down_h * 60, step_minutes),
        **{f"cost_{power}": value for power, value in enumerate(source.cost)},
        **{f"heat_{power}": value for power, value in enumerate(source.heat)},
        "has_past": source.initial_kw is not None,
        "was_on": bool(source.initial_kw),
        "last_kw": source.initial_kw or 0.0,
    }
