"""Quantile mapping of whole synthetic years, so that a long record's dry years are kept.

Splicing smooths the distribution of the years. Each synthetic year is therefore scaled by a little,
according to its wetness, until a turbine's yearly flow has the record's mean and low percentiles.
The driest two in a hundred are left as they are, since the record says little of those.
"""

import dataclasses
import itertools

import numpy as np

from montecarlo.river.model import FLOW, RiverModel
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Window

_TAIL_PCT, _DRY_PCT, _REST_PCT = 2, (10, 25), 50
# The lengths of record at which its percentiles start to count, and count fully.
_SOME_YEARS, ENOUGH_YEARS = 10, 20
_DESIGN_PCT, _RESIDUAL_PCT = (90, 75, 55, 30), 10  # percentiles of the flow
_YEARS, _STRATUM, _ROUNDS, _MOST_LIFT = 2500, 8, 4, 0.4
_NUDGE, _LEAST_SLOPE = 0.05, 0.5
_LEAST_DAYS, _TRICKLE = 345, 0.02


def calibrated(model: RiverModel) -> RiverModel:
    real = _calendar_years(model)
    weight = min((len(real) - _SOME_YEARS) / (ENOUGH_YEARS - _SOME_YEARS), 1.0)
    if weight <= 0:
        return model
    designs = np.nanpercentile(np.where(real > 0, real, np.nan), _DESIGN_PCT)
    plants = list(
        itertools.product(designs.tolist(), (0.0, float(np.nanpercentile(real, _RESIDUAL_PCT))))
    )
    wanted = np.array([np.nanmean((real - r).clip(0, d), axis=1) for d, r in plants])
    trickles = _TRICKLE * wanted.mean(axis=1) + 1e-12

    # Years that are evenly spread in wetness stand for many more.
    sampler = model.sampler(1440, "calibration")
    usable = sampler.months(Streams(0, range(_YEARS * _STRATUM)), 1).usable_m3_s[:, 1]
    chosen = np.argsort(usable, kind="stable")[_STRATUM // 2 :: _STRATUM]
    years = sampler.draw(Streams(0, chosen.tolist()), Window(0, 365, 1440))[FLOW]
    years, usable = years.astype(np.float32), usable[chosen]
    knots = np.percentile(usable, [_TAIL_PCT, *_DRY_PCT, _REST_PCT])

    def misses(lifts: Floats) -> Floats:
        """In logarithms: (the dry percentiles and then the mean, plants)."""
        lifted = years * np.exp(np.interp(usable, knots, lifts), dtype=np.float32)[:, None]
        found = [(lifted - r).clip(0, d).mean(axis=1) for d, r in plants]
        theirs, ours = (
            np.vstack([np.percentile(x, _DRY_PCT, axis=1), np.mean(x, axis=1)]) + trickles
            for x in (wanted, found)
        )
        return np.log(theirs / ours)

    # Newton's steps, to where the plant that is most over and that most under miss by the same.
    lifts, rows = np.zeros(len(knots)), np.arange(len(knots) - 1)
    slopes = (misses(lifts) - misses(lifts + _NUDGE)).clip(_LEAST_SLOPE * _NUDGE) / _NUDGE
    for _ in range(_ROUNDS):
        missed = misses(lifts)
        ends = rows, np.array([missed.argmin(axis=1), missed.argmax(axis=1)])
        lifts[1:] += missed[ends].sum(axis=0) / slopes[ends].sum(axis=0)
        lifts = lifts.clip(-_MOST_LIFT, _MOST_LIFT)
    return dataclasses.replace(model, year_scales=np.array([knots, np.exp(weight * lifts)]))


def _calendar_years(model: RiverModel) -> Floats:
    """The daily flows of those that are nearly whole: (years, 366)."""
    dates = np.datetime64(model.start) + np.arange(len(model.flows_m3_s))
    years = dates.astype("M8[Y]")
    table = np.full(((years[-1] - years[0]).astype(int) + 1, 366), np.nan)
    table[(years - years[0]).astype(int), (dates - years).astype(int)] = model.flows_m3_s.mean(
        axis=1
    )
    return table[np.isfinite(table).sum(axis=1) >= _LEAST_DAYS]
