"""Assembling a study for unit commitment."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from montecarlo.timeline import whole_steps
from planning.commitment.fleet import new_fleet
from planning.commitment.layout import HOLDER, TAP, Microgrid, Rows, Rules
from planning.drawing import Drawing
from planning.sizing import Rule
from planning.study import assets
from planning.study.schema import Study
from planning.system.arrays import System
from planning.system.chance import peak_kw
from planning.system.heating import build_heating
from powerflow.grid import no_grid

if TYPE_CHECKING:
    from planning.system.wiring import Wiring

_ROW_KINDS = ("load", "wind", "pv", "unit", "heat_load", "boiler")


def build_system(
    study: Study, drawing: Drawing, rule: Rule
) -> tuple[System, list[str], "Wiring | None"]:
    """With the names of the log's rows, and the network."""
    time, strategy, timeline = study.time, study.strategy, drawing.timeline
    loads, heat_loads = drawing.loads, drawing.heat_loads
    names = {kind: [name for _, name, _ in study.enabled(kind)] for kind in _ROW_KINDS}
    groups = [names["load"], names["wind"] + names["pv"], names["unit"], ["battery"]]
    groups += [names["heat_load"], names["boiler"]]
    rows = Rows(*np.cumsum([len(group) for group in groups]).tolist())
    heating = build_heating(
        study, {name: peak_kw(heat_loads[key]) for key, name, _ in study.enabled("heat_load")}
    )
    wiring = None
    if study.network and study.network.enabled:
        from planning.system.wiring import wire  # pandapower takes seconds to import

        mean_kw = {n: float(np.mean(loads[key].mean_kw)) for key, n, _ in study.enabled("load")}
        wiring = wire(study, study.network, mean_kw, rows)

    microgrid = Microgrid(
        rows=rows,
        rules=Rules(
            step_h=timeline.step_h,
            curtail=strategy.surplus == "curtail",
            reserve_kw=float(strategy.reserve_kw),
            reserve_of_load=strategy.reserve_load_pct / 100,
            reserve_of_renewables=strategy.reserve_renewable_pct / 100,
            base_kva=wiring.base_kva if wiring else 0.0,
            ample_heat_kw=heating.ample_heat_kw,
        ),
        fleet=new_fleet(
            [
                _unit(study.unit[name], time.step_minutes, heating.node_index)
                for name in names["unit"]
            ],
            [_boiler(study.boiler[name], heating.node_index) for name in names["boiler"]],
        ),
        nodes=heating.nodes,
        pipes=heating.pipes,
        heat_load_nodes=np.array(
            [heating.node_index[study.heat_load[name].heat_node] for name in names["heat_load"]],
            np.int64,
        ),
        grid=wiring.grid if wiring else no_grid(),
        taps=wiring.taps if wiring else np.zeros(0, TAP),
        holders=wiring.holders if wiring else np.zeros(0, HOLDER),
    )
    row_names = [name for group in groups for name in group]
    emitters = {name: own.co2_kg_per_kwh for _, name, own in study.enabled("unit", "boiler")}
    co2_kg_per_kwh = np.array([emitters.get(name, 0.0) for name in row_names])
    return System(drawing, microgrid, rule, co2_kg_per_kwh), row_names, wiring


def _unit(unit: assets.Unit, step_minutes: int, nodes: dict[str, int]) -> dict[str, Any]:
    up_kw_per_min = unit.ramp_kw_per_min or math.inf
    return {
        **unit.model_dump(include={"min_kw", "max_kw", "start_cost", "stop_cost", "must_run"}),
        "ramp_up_kw": up_kw_per_min * step_minutes,
        "ramp_down_kw": (unit.ramp_down_kw_per_min or up_kw_per_min) * step_minutes,
        "min_up_steps": whole_steps(unit.min_up_h * 60, step_minutes),
        "min_down_steps": whole_steps(unit.min_down_h * 60, step_minutes),
        "cost_0": unit.cost_per_h,
        "cost_1": unit.cost_per_kwh,
        "cost_2": unit.cost_per_kw2_h,
        **{f"fuel_{power}": value for power, value in enumerate(unit.fuel_curve)},
        **{f"heat_{power}": value for power, value in enumerate(unit.heat_curve)},
        "heat_node": nodes[unit.heat_node or assets.DEFAULT_HEAT_NODE] if unit.heat_recovery else 0,
        "has_past": unit.initial_kw is not None,
        "was_on": bool(unit.initial_kw),
        "last_kw": unit.initial_kw or 0.0,
    }


def _boiler(boiler: assets.Boiler, nodes: dict[str, int]) -> dict[str, Any]:
    return {
        "max_kw": boiler.max_kw,
        "cost_1": boiler.cost_per_kwh,
        "fuel_1": 1 / boiler.efficiency,
        "heat_node": nodes[boiler.heat_node],
    }
