"""Quantile mapping of whole synthetic years, so that a long record's dry years are kept.

Splicing smooths the distribution of the years. Each synthetic year's low and high flows are
therefore scaled a little, by its wetness, until turbines of all sizes have the record's mean and
low percentiles. The driest two years in a hundred are left alone: the record says little of those.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from montecarlo.river.model import FLOW, RiverModel, YearScales, high_share
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Window

_TAIL_PCT, _DRY_PCT, _REST_PCT = 2, (10, 25), 50
# The lengths of record at which its percentiles start to count, and count fully.
_SOME_YEARS, ENOUGH_YEARS = 10, 20
_DESIGN_PCT, _RESIDUAL_PCT = (90, 75, 55, 35, 15), 7  # percentiles of the flow
_YEARS, _STRATUM, _ROUNDS = 2500, 8, 6
_LEAST_SHARE = 0.25  # of the design flow
_TOLERANCES = np.array([0.05, 0.1, 0.015])  # of the two dry percentiles, and of the mean
_USUAL_LIFT, _NUDGE = 0.25, 0.1  # in logarithms
_LEAST_DAYS, _LEAST_USED, _TRICKLE = 345, 0.1, 0.05


class _Turbine(NamedTuple):
    design_m3_s: float
    residual_m3_s: float = 0.0
    least_m3_s: float = 0.0

    def takes(self, flows_m3_s: Floats) -> Floats:
        left = flows_m3_s - self.residual_m3_s
        return np.minimum(left, self.design_m3_s) * (left >= self.least_m3_s)


def calibrated(model: RiverModel) -> RiverModel:
    real = _calendar_years(model)
    weight = min((len(real) - _SOME_YEARS) / (ENOUGH_YEARS - _SOME_YEARS), 1.0)
    if weight <= 0 or not (real > 0).any():
        return model
    designs = np.nanpercentile(np.where(real > 0, real, np.nan), _DESIGN_PCT)
    residual = float(np.nanpercentile(real, _RESIDUAL_PCT))
    plants = [
        plant
        for design in designs.tolist()
        for plant in (_Turbine(design), _Turbine(design, residual, _LEAST_SHARE * design))
    ]
    wanted = np.array([np.nanmean(plant.takes(real), axis=1) for plant in plants])
    # A residual flow that leaves next to nothing, as in a steady canal, is no plant's.
    is_built = wanted.mean(axis=1) > _LEAST_USED * wanted[::2].mean(axis=1).repeat(2)
    plants, wanted = list(itertools.compress(plants, is_built)), wanted[is_built]
    trickles = _TRICKLE * wanted.mean(axis=1)

    # Years that are evenly spread in wetness stand for many more.
    sampler = model.sampler(1440, "calibration")
    usable = sampler.months(Streams(0, range(_YEARS * _STRATUM)), 1).usable_m3_s[:, 1]
    chosen = np.argsort(usable, kind="stable")[_STRATUM // 2 :: _STRATUM]
    years = sampler.draw(Streams(0, chosen.tolist()), Window(0, 365, 1440))[FLOW]
    years, usable = years.astype(np.float32), usable[chosen]
    knots = np.percentile(usable, [_TAIL_PCT, *_DRY_PCT, _REST_PCT])

    middle_m3_s = float(np.median(real[real > 0]))
    highs = years * high_share(years, middle_m3_s)

    def scales(lifts: Floats) -> Floats:
        return np.exp(np.pad(lifts.reshape(2, -1), ((0, 0), (1, 0))))

    def figures(yearly: Floats) -> Floats:
        found = np.vstack([np.percentile(yearly, _DRY_PCT, axis=1), yearly.mean(axis=1)])
        return (np.log(found + trickles) / _TOLERANCES[:, None]).ravel()

    def misses(lifts: Floats) -> Floats:
        low, high = (np.interp(usable, knots, s).astype(np.float32)[:, None] for s in scales(lifts))
        lifted = low * years + (high - low) * highs
        found = np.array([plant.takes(lifted).mean(axis=1) for plant in plants])
        return np.append(figures(found) - figures(wanted), lifts / _USUAL_LIFT)

    # Gauss-Newton on the misses' fourth powers, so that the worst plant counts most.
    lifts = np.zeros(2 * (len(knots) - 1))
    missed = misses(lifts)
    slopes = np.transpose([misses(step) - missed for step in _NUDGE * np.eye(len(lifts))]) / _NUDGE
    tried = [(missed, lifts)]
    for _ in range(_ROUNDS):
        weights = np.hypot(missed, 0.3)
        step = np.linalg.lstsq(weights[:, None] * slopes, -weights * missed, rcond=None)[0]
        lifts = lifts + step / 2
        missed = misses(lifts)
        tried.append((missed, lifts))
    _, lifts = min(tried, key=lambda trial: np.sum(trial[0] ** 4))
    of_low, of_high = scales(weight * lifts)
    return dataclasses.replace(model, year_scales=YearScales(knots, of_low, of_high, middle_m3_s))


def _calendar_years(model: RiverModel) -> Floats:
    """The daily flows of those that are nearly whole: (years, 366)."""
    daily = model.flows_m3_s.mean(axis=1)
    dates = np.datetime64(model.start) + np.arange(len(daily))
    years = dates.astype("M8[Y]")
    table = np.full(((years[-1] - years[0]).astype(int) + 1, 366), np.nan)
    table[(years - years[0]).astype(int), (dates - years).astype(int)] = daily
    return table[np.isfinite(table).sum(axis=1) >= _LEAST_DAYS]
