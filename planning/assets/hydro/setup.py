"""A study's hydro plants, as sources with a limit in each step, a budget or a reservoir."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from montecarlo.timeline import Seasons, Table, Timeline
from planning.assets.arrays import Reservoir, Source, WaterBudget
from planning.assets.fields import at_steps, hourly_table
from planning.assets.hydro.inflow import WATER_KN_PER_M3, Inflow
from planning.assets.hydro.keys import Hydro, HydroSizes
from planning.assets.kind import Context, FormLayout, Kind
from planning.assets.weather import Plant, WeatherFacts
from planning.errors import InputError

if TYPE_CHECKING:
    from planning.study.schema import Study


def hydro_kw(hydro: Hydro, seasons: Seasons) -> Table:
    """The power available by season and hour, of a plant whose flow is written out."""
    rated_kw = hourly_table(math.inf if hydro.max_kw is None else hydro.max_kw, seasons)
    if hydro.flow_m3_s is None:
        return rated_kw
    flow_times_head = hourly_table(hydro.flow_m3_s, seasons) * hourly_table(hydro.head_m, seasons)
    return np.minimum(hydro.efficiency * WATER_KN_PER_M3 * flow_times_head, rated_kw)


def _inflow(key: str, hydro: Hydro, study: Study, _: WeatherFacts) -> Plant | None:
    if not hydro.has_intake:
        return None
    assert hydro.head_m and hydro.max_kw
    return Inflow(
        f"{key}.flow" if hydro.flow else hourly_table(hydro.flow_m3_s, study.time.seasons),
        hydro.flow.scale if hydro.flow else 1.0,
        np.zeros(12) + (hydro.residual_flow_m3_s or 0.0),
        hydro.efficiency * WATER_KN_PER_M3 * hydro.head_m,
        None if hydro.reservoir_m3 else (_least_kw(hydro), hydro.max_kw),
    )


def _least_kw(hydro: Hydro) -> float:
    assert hydro.max_kw
    return (hydro.min_flow_pct or 0.0) / 100 * hydro.max_kw


def _rating_kw(hydro: Hydro, seasons: Seasons) -> float:
    if isinstance(hydro.max_kw, int | float):
        return hydro.max_kw
    return float(hydro_kw(hydro, seasons).max())


def _source(key: str, hydro: Hydro, context: Context) -> Source:
    """Where its water falls below min_kw, it gives what there is."""
    seasons, timeline = context.study.time.seasons, context.timeline
    hourly_kw = (
        hourly_table(hydro.max_kw, seasons) if hydro.has_intake else hydro_kw(hydro, seasons)
    )
    if hydro.min_kw > hourly_kw.max():
        raise InputError(
            f"{key}.min_kw: it is above max_kw, or what the water can give, which is at most "
            f"{hourly_kw.max():g} kW; lower it"
        )
    max_kw = at_steps(hourly_kw, seasons, timeline)
    source = Source(
        key,
        _rating_kw(hydro, seasons),
        max_kw,
        np.minimum(hydro.min_kw, max_kw) if hydro.min_kw else 0.0,
        cost=(0, hydro.cost_per_kwh, 0),
        must_run=True,
        ramp_up_kw_per_min=hydro.ramp_kw_per_min or math.inf,
        ramp_down_kw_per_min=hydro.ramp_kw_per_min or math.inf,
        budget=_water_budget(hydro, timeline),
        black_start=hydro.black_start,
        fault_kw=hydro.fault_kw,
    )
    if not hydro.reservoir_m3:
        return source
    inflow, least_kw = context.inputs.plants[key], _least_kw(hydro)
    assert isinstance(inflow, Inflow)
    full_kwh, start_pct = hydro.reservoir_m3 * inflow.kwh_per_m3, hydro.initial_level_pct
    reservoir = Reservoir(full_kwh, (start_pct or 0.0) / 100 * full_kwh, start_pct is not None)
    return dataclasses.replace(source, min_kw=least_kw, must_run=not least_kw, reservoir=reservoir)


def _water_budget(hydro: Hydro, timeline: Timeline) -> WaterBudget | None:
    """A month that the study has only in part gets that part of its water."""
    if hydro.budget_kwh is None:
        return None
    stamps = timeline.stamps()
    if hydro.budget_period == "horizon":
        kwh = np.array([hydro.budget_kwh], float)
        return WaterBudget(np.zeros(len(stamps), np.intp), kwh, hydro.spill)
    unit = "M8[D]" if hydro.budget_period == "day" else "M8[M]"
    starts, period, steps = np.unique(stamps.astype(unit), return_inverse=True, return_counts=True)
    whole_h = ((starts + 1).astype("M8[h]") - starts.astype("M8[h]")).astype(float)
    kwh = np.broadcast_to(hydro.budget_kwh, 12)[starts.astype("M8[M]").astype(int) % 12]
    return WaterBudget(period, kwh * steps * timeline.step_h / whole_h, hydro.spill)


KINDS = [
    Kind(
        name="hydro",
        role="hydro",
        table=Hydro,
        meaning="Hydro plants, by name.",
        form=FormLayout(
            "Hydro plant", "max_kw min_kw cost_per_kwh capital", "water", {"max_kw": 50}
        ),
        build=_source,
        rating_kw=_rating_kw,
        sizes=HydroSizes,
        plant=_inflow,
    ),
]
