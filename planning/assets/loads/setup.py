"""A study's loads, feeders and flexible loads as plain data, and the warnings about them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from montecarlo.gbm import samplers
from montecarlo.timeline import Seasons, Timeline
from planning.assets.fields import at_steps, hourly_table
from planning.assets.kind import Context, FormLayout, Kind
from planning.assets.loads import keys
from planning.assets.loads.arrays import Feeder, FlexibleLoad, Load, Metered
from planning.errors import InputError
from planning.notices import Notice, no_effect, warning

if TYPE_CHECKING:
    from planning.study.schema import Study

_PEAK_DEVIATIONS = 8  # a normal load this far above its mean is never drawn


def lost_load_price(study: Study) -> float | None:
    return (study.economics and study.economics.lost_load_cost_per_kwh) or None


def _load(key: str, load: keys.Load, context: Context) -> Load:
    price = load.shed_cost_per_kwh or lost_load_price(context.study)
    return Load(key, price, load.essential, load.priority)


def feeders(study: Study, built: list[Load], timeline: Timeline) -> Iterator[Feeder]:
    """Each feeder's share of its load, and then the rest of that load."""
    for row, (key, _, table) in enumerate(study.enabled("load")):
        whole = Feeder(**vars(built[row]), row=row)
        rest: Any = 1.0
        for name, feeder in table.feeder.items():
            share = at_steps(feeder.share_pct, study.time.seasons, timeline) / 100
            rest = rest - share
            yield dataclasses.replace(
                whole,
                key=f"feeder.{name}",
                share=share,
                shed_cost_per_kwh=feeder.shed_cost_per_kwh or whole.shed_cost_per_kwh,
                opens=feeder.opens,
                opened_cost_per_kwh=feeder.shed_cost_per_kwh or 0.0,
            )
        if np.min(rest) < -1e-9:
            raise InputError(
                f"{key}.feeder: the shares add up to {100 - 100 * rest.min():g} %; lower them"
            )
        if np.max(rest) > 1e-9:
            yield dataclasses.replace(whole, share=np.maximum(rest, 0))


def _flexible_load(key: str, load: keys.FlexibleLoad, context: Context) -> FlexibleLoad:
    """A window that the study has only in part gets that part of its energy."""
    timeline, minutes = context.timeline, context.timeline.step_minutes
    for name in ("from_hour", "to_hour"):
        steps = 60 * getattr(load, name) / minutes
        if abs(steps - round(steps)) > 1e-3:
            raise InputError(
                f"{key}.{name}: it falls within a step of {minutes} minutes; move it to a "
                "step's edge, or lower time.step_minutes"
            )
    first, length = (round(60 * hours / minutes) for hours in (load.from_hour, load.window_h))
    window, place = np.divmod(np.arange(timeline.steps) - first, 1440 // minutes)
    is_open, window = place < length, window - window[0]
    kwh = load.daily_kwh * np.bincount(window, is_open) / max(length, 1)
    price = load.shed_cost_per_kwh or lost_load_price(context.study)
    return FlexibleLoad(
        key, price, max_kw=np.where(is_open, load.max_kw, 0.0), window=window, kwh=kwh
    )


def load_sampler(demand: keys.Demand, seasons: Seasons) -> samplers.Load:
    mean_kw = (
        hourly_table(demand.demand_kw, seasons) * hourly_table(demand.profile_pct, seasons) / 100
    )
    return samplers.Load(mean_kw, mean_kw * hourly_table(demand.sd_pct, seasons) / 100)


def peak_kw(load: samplers.Load | Metered) -> float:
    if isinstance(load, Metered):
        return load.peak_kw
    return float((load.mean_kw + _PEAK_DEVIATIONS * load.sd_kw).max())


def _warnings(context: Context) -> Iterator[Notice]:
    study = context.study
    for key, _, load in study.enabled("load", "heat_load"):
        if 0 < hourly_table(load.profile_pct, study.time.seasons).max() <= 2:
            yield warning(
                "fraction_for_percent",
                f"{key}.profile_pct",
                f"{key}.profile_pct is never above 2. It is in percent: write 80, not 0.8.",
            )
    ranked = [
        key
        for key, _, load in study.enabled("load")
        if load.priority or load.shed_cost_per_kwh or not load.essential
    ]
    if ranked and study.battery.is_sized_by_rule:
        yield no_effect(
            ranked[0],
            f"{', '.join(ranked)}: priority, essential and shed_cost_per_kwh have no effect, "
            "since the published rule's battery serves all the load.",
        )


KINDS = [
    Kind(
        name="load",
        role="load",
        table=keys.Load,
        meaning="Electric loads, by name.",
        form=FormLayout(
            "Load",
            "demand_kw shape daily_kwh growth_pct_per_year essential",
            "home",
            {"demand_kw": 10},
        ),
        build=_load,
        warnings=_warnings,
        displaces=keys.DISPLACED,
    ),
    Kind(
        name="flexible_load",
        role="flexible_load",
        table=keys.FlexibleLoad,
        meaning="Loads that need an energy each day, at any time within a window, by name.",
        form=FormLayout(
            "Flexible load",
            "daily_kwh max_kw from_hour to_hour",
            "ev_station",
            {"daily_kwh": 50, "max_kw": 10},
        ),
        build=_flexible_load,
    ),
]
