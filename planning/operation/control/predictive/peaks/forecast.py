"""Forecasts of the load and of renewable output, made from their past alone.

Each is a daily profile, a moving average of the days before, corrected by how today has differed
so far. It starts from the pilots' mean. Time is in slots.
"""

import math
from typing import NamedTuple

import numpy as np

from powerflow import lanes
from powerflow.compiled import inline
from powerflow.lane_records import across, wide_dtype
from powerflow.lanes import Floats, Lanes, Records, load, store

# The weight of the newest day in each profile, and in the mean squared error.
_LOAD_WEIGHT, _RENEWABLE_WEIGHT, _ERROR_WEIGHT = 0.25, 0.15, 0.1
_TODAY_H = 1.0  # over which today's difference is smoothed
_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H = 10.0, 4.0  # over which it fades from the forecast
_FIRST_DAYS = 28
_LEAST_DOUBT = 0.3  # the error of the next hour, as a share of that of the next day
_LATEST = wide_dtype(
    ["extra_load_kw", "given_kw", "usual_kw", "load_sum_kw",
     "renewable_sum_kw", "squared_error_kw2"]
)  # fmt: skip


class Forecaster(NamedTuple):
    slot_steps: int
    smoothing: float  # of today's difference, in a step
    fading: Floats  # (slots ahead, 3): what is left of that difference in each, and the doubt
    load_kw: Floats  # (working day or not, slot of the day, lane)
    renewable_kw: Floats  # by slot of the day
    error_kw2: Floats  # likewise: of the net load, a day ahead
    latest: Records


def new_forecaster(step_minutes: int, slot_steps: int) -> Forecaster:
    slots = 1440 // step_minutes // slot_steps
    ahead_h = np.maximum(np.arange(slots + 1), 0.5) * 24 / slots
    left = np.exp(-ahead_h[:, None] / [_LOAD_MEMORY_H, _RENEWABLE_MEMORY_H])
    doubt = np.sqrt(1 - left[:, 1] ** 2).clip(_LEAST_DOUBT)
    return Forecaster(
        slot_steps,
        -math.expm1(-step_minutes / 60 / _TODAY_H),
        np.column_stack([left, doubt]),
        *(lanes.zeros(*shape) for shape in ((2, slots), (slots,), (slots,))),  # type: ignore[call-arg]
        lanes.aligned((1,), _LATEST),
    )


@inline
def usual(known: Forecaster, slot: int, is_rest_day: int) -> tuple[Lanes, Lanes]:
    """The profiles' load and renewable output."""
    at = slot % len(known.renewable_kw)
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
    store(known.load_kw[is_rest_day], at, usual_load_kw + _LOAD_WEIGHT * load_change_kw)
    store(known.renewable_kw, at, usual_renewable_kw + _RENEWABLE_WEIGHT * renewable_change_kw)
    error_kw, before_kw2 = load_change_kw - renewable_change_kw, load(known.error_kw2, at)
    store(known.error_kw2, at, before_kw2 + _ERROR_WEIGHT * (error_kw * error_kw - before_kw2))
    latest.squared_error_kw2 += error_kw * error_kw


@inline
def shift(known: Forecaster, more_kw: Floats) -> None:
    for kind in range(len(known.load_kw)):
        for slot in range(len(more_kw)):
            store(known.load_kw[kind], slot, load(known.load_kw[kind], slot) + more_kw[slot])


def prime(known: Forecaster, load_kw: Floats, renewable_kw: Floats, rest_days: np.ndarray) -> None:
    """With the pilots' first weeks. The powers have the shape (pilots, days, slots)."""
    load_kw, renewable_kw = load_kw[:, :_FIRST_DAYS], renewable_kw[:, :_FIRST_DAYS]
    kinds = rest_days[: load_kw.shape[1]]
    for kind, usual_kw in enumerate(known.load_kw):
        own_kw = load_kw[:, kinds == kind] if kind in kinds else load_kw
        usual_kw[:] = own_kw.mean(axis=(0, 1))[:, None]
    known.renewable_kw[:] = renewable_kw.mean(axis=(0, 1))[:, None]
    errors_kw = load_kw - known.load_kw[kinds, :, 0] - renewable_kw + known.renewable_kw[:, 0]
    known.error_kw2[:] = (errors_kw**2).mean(axis=(0, 1))[:, None]


def copied(known: Forecaster) -> Forecaster:
    """For a block to go on from."""
    arrays = [lanes.aligned(array.shape, array.dtype) for array in known[3:]]
    for copy, array in zip(arrays, known[3:], strict=True):
        copy[...] = array
    return Forecaster(*known[:3], *arrays)
