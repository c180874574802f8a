"""Forecasts of the load and of renewable output, made from their past alone.

Each is a daily profile, a moving average of the days before, corrected by how today has differed
so far. Time is in slots, which are hours unless a step is longer.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached_with_callees
from powerflow import lanes
from powerflow.compiled import inline
from powerflow.lane_records import across, wide_dtype
from powerflow.lanes import Floats, Lanes, Records, load, store

# The weight of the newest day in each profile, and in the mean squared error.
_LOAD_WEIGHT, _RENEWABLE_WEIGHT, _ERROR_WEIGHT = 0.25, 0.15, 0.1
_TODAY_H = 1.0  # over which today's difference is smoothed
_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H = 10.0, 4.0  # over which it fades from the forecast
_LEAST_DOUBT = 0.3  # the error of the next hour, as a share of that of the next day
_LATEST = wide_dtype(
    ["load_kw", "renewable_kw", "extra_load_kw", "given_kw", "usual_kw", "load_sum_kw",
     "renewable_sum_kw", "squared_error_kw2"]
)  # fmt: skip


class Forecaster(NamedTuple):
    slot_steps: int
    smoothing: float  # of today's difference, in a step
    fading: Floats  # (slots ahead, 3): what is left of that difference in each, and the doubt
    seen: np.ndarray  # (working day or not, slot of the day): on how many days
    load_kw: Floats  # likewise, and by lane
    renewable_kw: Floats  # by slot of the day
    error_kw2: Floats  # likewise: of the net load, a day ahead
    latest: Records


def new_forecaster(step_minutes: int) -> Forecaster:
    day_steps = 1440 // step_minutes
    slot_steps = next(n for n in range(math.ceil(60 / step_minutes), 1441) if day_steps % n == 0)
    slots = day_steps // slot_steps
    ahead_h = np.maximum(np.arange(slots + 1), 0.5) * 24 / slots
    left = np.exp(-ahead_h[:, None] / [_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H])
    doubt = np.sqrt(1 - left[:, 1] ** 2).clip(_LEAST_DOUBT)
    return Forecaster(
        slot_steps,
        -math.expm1(-step_minutes / 60 / _TODAY_H),
        np.column_stack([left, doubt]),
        np.zeros((2, slots), np.int64),
        *(lanes.zeros(*shape) for shape in ((2, slots), (slots,), (slots,))),  # type: ignore[call-arg]
        lanes.aligned((1,), _LATEST),
    )


@inline
def usual(known: Forecaster, slot: int, is_rest_day: int) -> tuple[Lanes, Lanes]:
    """The profiles' load and renewable output. A time not yet seen is taken to be like now."""
    at, latest = slot % len(known.renewable_kw), across(known.latest[0])
    if known.seen[0, at] + known.seen[1, at] == 0:
        return latest.load_kw, latest.renewable_kw
    return load(known.load_kw[is_rest_day], at), load(known.renewable_kw, at)


@inline
def predict(known: Forecaster, slot: int, ahead: int, is_rest_day: int) -> tuple[Lanes, Lanes]:
    """The net load of a slot that is so many ahead, and its standard error."""
    latest, (load_kw, renewable_kw) = across(known.latest[0]), usual(known, slot, is_rest_day)
    little_kw = 0.05 * renewable_kw + 1e-9  # so that the dusk says nothing of the next noon
    brightness = min((latest.given_kw + little_kw) / (latest.usual_kw + little_kw), 2.0)
    load_kw += known.fading[ahead, 0] * latest.extra_load_kw
    renewable_kw *= 1.0 + known.fading[ahead, 1] * (brightness - 1.0)
    error_kw = math.sqrt(load(known.error_kw2, slot % len(known.renewable_kw)))
    return load_kw - renewable_kw, known.fading[ahead, 2] * error_kw


@inline
def observe(
    known: Forecaster, step: int, is_rest_day: int, load_kw: Lanes, renewable_kw: Lanes
) -> None:
    latest, slot = across(known.latest[0]), step // known.slot_steps
    latest.load_kw, latest.renewable_kw = load_kw, renewable_kw
    usual_load_kw, usual_renewable_kw = usual(known, slot, is_rest_day)
    latest.extra_load_kw += known.smoothing * (load_kw - usual_load_kw - latest.extra_load_kw)
    latest.given_kw += known.smoothing * (renewable_kw - latest.given_kw)
    latest.usual_kw += known.smoothing * (usual_renewable_kw - latest.usual_kw)
    latest.load_sum_kw += load_kw
    latest.renewable_sum_kw += renewable_kw
    if (step + 1) % known.slot_steps:
        return

    at, share = slot % len(known.renewable_kw), 1.0 / known.slot_steps
    load_change_kw = share * latest.load_sum_kw - usual_load_kw
    renewable_change_kw = share * latest.renewable_sum_kw - usual_renewable_kw
    latest.load_sum_kw = latest.renewable_sum_kw = 0.0
    known.seen[is_rest_day, at] += 1
    days = known.seen[0, at] + known.seen[1, at]
    weight = max(_LOAD_WEIGHT, 1.0 / known.seen[is_rest_day, at])
    for kind in range(2):  # a kind of day not yet seen is taken to be like the other
        if kind == is_rest_day or known.seen[kind, at] == 0:
            store(known.load_kw[kind], at, usual_load_kw + weight * load_change_kw)
    weight = max(_RENEWABLE_WEIGHT, 1.0 / days)
    store(known.renewable_kw, at, usual_renewable_kw + weight * renewable_change_kw)
    if days > 1:
        error_kw, before_kw2 = load_change_kw - renewable_change_kw, load(known.error_kw2, at)
        weight = max(_ERROR_WEIGHT, 1.0 / (days - 1))
        store(known.error_kw2, at, before_kw2 + weight * (error_kw * error_kw - before_kw2))
        latest.squared_error_kw2 += error_kw * error_kw


@cached_with_callees
def learn(known: Forecaster, rest_days: np.ndarray, load_kw: Floats, renewable_kw: Floats) -> None:
    """From whole days before the study. The powers are by step and lane."""
    for step in range(len(load_kw)):
        is_rest_day = rest_days[step // (known.slot_steps * len(known.renewable_kw))]
        observe(known, step, is_rest_day, load(load_kw, step), load(renewable_kw, step))
    across(known.latest[0]).squared_error_kw2 = 0.0
