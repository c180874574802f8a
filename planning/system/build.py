"""Assembling a System from a study."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from montecarlo.timeline import Timeline
from planning.commitment.fleet import new_fleet
from planning.commitment.layout import HOLDER, TAP, Microgrid, Rows, Rules
from planning.errors import InputError
from planning.sizing import Rule
from planning.study import assets
from planning.study.schema import Study
from planning.system import notes
from planning.system.arrays import System
from planning.system.chance import Chance, peak_kw, study_chance
from planning.system.heating import build_heating
from planning.system.inputs import Cache
from powerflow.grid import no_grid

if TYPE_CHECKING:
    from planning.system.wiring import Wiring

ROW_KINDS = ("load", "wind", "pv", "unit", "heat_load", "boiler")


class Built(NamedTuple):
    """A system, with what the results need to know of it."""

    system: System
    row_names: list[str]  # of Log.kw
    wiring: "Wiring | None"
    chance: Chance
    warnings: list[str]

    @property
    def is_random(self) -> bool:
        return self.chance.is_random

    @property
    def sha256(self) -> dict[str, str]:
        """Of each file that was read."""
        files = [found.sha256 for found in self.chance.inputs]
        files += [self.wiring.sha256] if self.wiring else []
        return {path: digest for own in files for path, digest in own.items()}


def build(study: Study, cache: Cache) -> Built:
    try:
        return _build(study, cache)
    except InputError as error:
        raise InputError(f"{study._origin.label}: {error}") from None


def _build(study: Study, cache: Cache) -> Built:
    time, sizing = study.time, study.battery.sizing
    names = {kind: [name for _, name, _ in study.enabled(kind)] for kind in ROW_KINDS}
    if not names["load"]:
        raise InputError(
            "load: the study has no load; add a [load.NAME] table with demand_kw, or give --load"
        )
    groups = [names["load"], names["wind"] + names["pv"], names["unit"], ["battery"]]
    groups += [names["heat_load"], names["boiler"]]
    rows = Rows(*np.cumsum([len(group) for group in groups]).tolist())
    timeline, strategy = Timeline(time.start, time.days, time.step_minutes), study.strategy
    chance = study_chance(study, timeline, cache)
    loads, heat_loads = (
        {key: chance.loads[key] for key, _, _ in study.enabled(kind)}
        for kind in ("load", "heat_load")
    )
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
    system = System(
        seed=study.seed,
        timeline=timeline,
        seasons=time.seasons,
        feeds=chance.feeds,
        loads=loads,
        heat_loads=heat_loads,
        plants=chance.plants,
        microgrid=microgrid,
        sizing=Rule(
            sizing.step_percentile,
            sizing.dead_band_kw,
            sizing.block_v * sizing.block_a / 1000,
            sizing.block_ah,
        ),
    )
    row_names = [name for group in groups for name in group]
    warnings = [
        *chance.warnings,
        *(wiring.warnings if wiring else []),
        *notes.wind_yield(study, chance),
        *notes.likely_slips(study, chance),
        *notes.without_effect(study, chance, wiring),
        *notes.about_units(study),
    ]
    return Built(system, row_names, wiring, chance, warnings)


def _unit(unit: assets.Unit, step_minutes: int, nodes: dict[str, int]) -> dict[str, Any]:
    def steps(hours: float) -> int:
        return math.ceil(round(hours * 60 / step_minutes, 6))

    up_kw_per_min = unit.ramp_kw_per_min or math.inf
    fuel_per_kw, recovery = unit.fuel_kw_per_kw or 0.0, unit.heat_recovery or 0.0
    return {
        **unit.model_dump(include={"min_kw", "max_kw", "start_cost", "stop_cost", "must_run"}),
        "ramp_up_kw": up_kw_per_min * step_minutes,
        "ramp_down_kw": (unit.ramp_down_kw_per_min or up_kw_per_min) * step_minutes,
        "min_up_steps": steps(unit.min_up_h),
        "min_down_steps": steps(unit.min_down_h),
        "cost_0": unit.cost_per_h,
        "cost_1": unit.cost_per_kwh,
        "cost_2": unit.cost_per_kw2_h,
        "fuel_0": unit.fuel_idle_kw,
        "fuel_1": fuel_per_kw,
        "fuel_2": unit.fuel_kw_per_kw2,
        # Useful heat is the recovered part of the fuel that does not become power.
        "heat_0": recovery * unit.fuel_idle_kw,
        "heat_1": recovery * max(0.0, fuel_per_kw - 1),
        "heat_2": recovery * unit.fuel_kw_per_kw2,
        "heat_node": nodes[unit.heat_node or assets.DEFAULT_HEAT_NODE] if recovery else 0,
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
