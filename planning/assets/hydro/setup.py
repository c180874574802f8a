"""A study's hydro plants, as sources with a limit in each step, a budget or a reservoir."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from montecarlo.river.model import FLOW, RiverModel
from montecarlo.timeline import Seasons, Table, Timeline
from planning.assets.arrays import Reservoir, Source, WaterBudget
from planning.assets.fields import at_steps, hourly_table
from planning.assets.hydro.inflow import WATER_KN_PER_M3, Inflow
from planning.assets.hydro.keys import Hydro, HydroSizes
from planning.assets.kind import Context, FormLayout, Kind
from planning.assets.weather import Plant, WeatherFacts
from planning.errors import InputError
from planning.notices import Notice, warning

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.input_files import Input

# Of a river's mean flow to its turbine's. The units m3/s, cfs and l/s are 35 and 1000 times apart.
_USUAL_RATIOS, _LIKELY_RATIOS = (0.1, 20.0), (0.01, 200.0)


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
    share = 0.5 if start_pct is None else start_pct / 100
    reservoir = Reservoir(full_kwh, share * full_kwh, is_start_stated=start_pct is not None)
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


def _warnings(context: Context) -> Iterator[Notice]:
    """A river that is out of all proportion to its turbine is most likely in another unit."""
    inputs = {found.key: found for found in context.sources.inputs}
    for key, _, hydro in context.study.enabled("hydro"):
        if not hydro.has_intake:
            continue
        inflow, river, found = context.inputs.plants[key], hydro.flow, inputs.get(f"{key}.flow")
        assert isinstance(inflow, Inflow)
        written: Any = river.monthly_m3_s if river else inflow.river
        mean_m3_s = inflow.scale * (_mean_m3_s(found) if found else float(np.mean(written)))
        if (residual_m3_s := inflow.residual_m3_s.min()) > mean_m3_s:
            yield warning(
                "residual_flow_above_mean",
                f"{key}.residual_flow_m3_s",
                f"{key}.residual_flow_m3_s is {residual_m3_s:g}, and the river's mean flow only "
                f"{mean_m3_s:.3g} m3/s, so the plant gets little water or none. Check its unit.",
            )
        if not (river and hydro.states("max_kw")):  # which a design may be left to find
            continue
        turbine_m3_s = hydro.max_kw / inflow.kw_per_m3_s
        if _USUAL_RATIOS[0] <= (ratio := mean_m3_s / turbine_m3_s) <= _USUAL_RATIOS[1]:
            continue
        text = (
            f"the river's mean flow is {mean_m3_s:,.3g} m3/s, and the turbine takes "
            f"{turbine_m3_s:,.3g} m3/s at max_kw"
        )
        is_vouched_for = not (found and found.record) or (river.read and river.read.unit)
        if not (is_vouched_for or _LIKELY_RATIOS[0] <= ratio <= _LIKELY_RATIOS[1]):
            raise InputError(
                f"{key}.flow.file: {river.paths[0]}: {text}; check head_m and flow.scale, and give "
                'the true unit as flow.read.unit.flow_m3_s, which is "m3/s", "l/s" or "cfs"'
            )
        yield warning(
            "river_out_of_proportion",
            f"{key}.flow",
            f"{key}: {text}. Check the flow's unit, head_m and flow.scale.",
        )


def _mean_m3_s(found: Input) -> float:
    if isinstance(found.model, RiverModel):
        return found.model.mean_m3_s
    assert found.record
    return float(np.nanmean(found.record.series[FLOW].values))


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
        warnings=_warnings,
        sizes=HydroSizes,
        displaces={"file": ("monthly_m3_s",), "monthly_m3_s": ("file", "read", "model")},
        plant=_inflow,
    ),
]
