"""Plausible climates: the uncertainty of a fit's monthly means and variances in a short record.

A climate shifts each month's scores by an error that the record cannot rule out, and makes the
spells of several days deeper or shallower.
"""

import dataclasses
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.persistent import marginal, score
from montecarlo.persistent.marginal import HARMONICS, MONTHS
from montecarlo.timeline import Floats

RECORD, TYPICAL_YEAR, CORRECTED, MEANS = BASES = (
    "record", "typical year", "corrected record", "monthly means",
)  # fmt: skip
SHARING = 2  # scenarios in each climate, where a study tries many
LONG_YEARS = 10  # the record that a planner might go and find
LEAST_MONTH_YEARS = 1 / 3  # a month with less is not known

_MONTH_H, _SPELL_H = 730, 48.0
# Standard deviations, in scores. The first is calibrated on long records.
_SPELL_SD = 0.3  # of the depth of spells, from one year
_ASSUMED_SPELL_SD = 0.4  # with no record
_UNSEEN_SD = 0.4  # of a season that the record has not seen
_SPELL_WORTH = 0.5  # what a variance of their depth does to a size, against one of the level
_SIMULATED_MONTHS = 16, 24  # side by side, and in a row


@dataclass(frozen=True)
class Evidence:
    """What a quantity's monthly means rest on."""

    basis: str  # one of BASES
    month_years: Floats  # each month's mean is as sure as from this many years
    season_weights: Floats  # how much of each harmonic of the year was kept

    @classmethod
    def of_years(cls, years: float) -> "Evidence":
        return cls(RECORD, np.full(MONTHS, years), np.ones(HARMONICS))

    @property
    def predictive_factor(self) -> float:
        """On slow variances: a new year differs from the fit by its own error and the record's."""
        return 1 + 1 / max(float(self.month_years.mean()), 1.0)


class Climates(NamedTuple):
    """Of one quantity."""

    level_errors: Floats  # times 12 standard normals, it gives the months' shifts
    spell_sd: float
    record: int | None = None  # the climate of all scenarios; if None, they take turns

    @classmethod
    def of(cls, memory: score.Memory, evidence: Evidence, record_days: float) -> "Climates":
        years = evidence.month_years
        spread = np.sqrt(_yearly_spectrum(memory, evidence) * evidence.season_weights)
        errors = marginal.over_months(spread) / np.sqrt(years.clip(LEAST_MONTH_YEARS))[:, None]
        if (is_unseen := years < LEAST_MONTH_YEARS).any():
            shape = marginal.over_months(np.exp(-np.arange(HARMONICS) / 2))
            errors += _UNSEEN_SD * is_unseen[:, None] * shape / np.linalg.norm(shape[0])
        spell_sd = _SPELL_SD * math.sqrt(365 / record_days) if record_days else _ASSUMED_SPELL_SD
        return cls(errors, min(spell_sd, 2 * _SPELL_SD))

    @property
    def doubt(self) -> float:
        """One figure for its size, by which the climates of two records are compared."""
        return math.sqrt(np.sum(self.level_errors**2) / MONTHS + _SPELL_WORTH * self.spell_sd**2)

    def drawn(self, source: str, scenarios: Sequence[int]) -> "DrawnClimates":
        """Climates 2k and 2k + 1 are opposites, so that a few of them are evenly spread."""
        normals = np.empty((MONTHS + 1, len(scenarios)))
        for lane, scenario in enumerate(scenarios):
            number = 2 * (scenario // SHARING) if self.record is None else self.record
            rng = np.random.default_rng([number // 2, zlib.crc32(source.encode())])
            normals[:, lane] = rng.standard_normal(MONTHS + 1) * (-1) ** (number % 2)
        # In a fixed order, so that no scenario's digits depend on how many are beside it.
        shifts = sum(np.outer(self.level_errors[:, m], normals[m]) for m in range(MONTHS))
        depths = np.expm1(self.spell_sd * normals[-1] - self.spell_sd**2 / 2)
        return DrawnClimates(np.asarray(shifts), depths, np.zeros(len(scenarios)))


class DrawnClimates(NamedTuple):
    """Scenarios are the last index."""

    shifts: Floats  # by month
    extra_depths: Floats
    spells: Floats  # the mean score of the last days, which is carried from window to window

    def apply(self, scores: Floats, months: Floats, step_minutes: int) -> None:
        _apply(self, scores, months, -math.expm1(-step_minutes / 60 / _SPELL_H))


@cached
def _apply(drawn: DrawnClimates, scores: Floats, months: Floats, weight: float) -> None:
    shifts, extra_depths, spells = drawn
    for t in range(len(scores)):
        month = int(months[t])
        this, following = shifts[month % MONTHS], shifts[(month + 1) % MONTHS]
        along, row = months[t] - month, scores[t]
        for s in range(len(row)):
            spells[s] += weight * (row[s] - spells[s])
            row[s] += this[s] + along * (following[s] - this[s]) + extra_depths[s] * spells[s]


def _yearly_spectrum(memory: score.Memory, evidence: Evidence) -> Floats:
    """The variance that chance gives each harmonic of one year's monthly mean scores."""
    is_slow, shares = memory.reversion_h > score.VOLATILE_UP_TO_H, memory.shares
    ratio = memory.reversion_h[is_slow] / _MONTH_H
    lags = np.abs(np.subtract.outer(np.arange(MONTHS), np.arange(MONTHS)))[..., None]
    within = 2 * ratio * (1 + ratio * np.expm1(-1 / ratio))
    between = (ratio * np.expm1(-1 / ratio)) ** 2 * np.exp(-(lags - 1).clip(0) / ratio)
    covariance = np.where(lags == 0, within, between) @ shares[is_slow] / evidence.predictive_factor
    waves = np.fft.rfft(np.eye(MONTHS))
    spectrum = np.einsum("ik,ij,jk->k", waves.conj(), covariance, waves).real / MONTHS
    if not is_slow.all():
        fast = dataclasses.replace(
            memory, reversion_h=memory.reversion_h[~is_slow], shares=shares[~is_slow]
        )
        spectrum += fast.shares.sum() * _monthly_variance(fast)
    return spectrum / shares.sum()


def _monthly_variance(memory: score.Memory) -> float:
    """Simulated, since calm spells slow the factors down by more than gusts speed them up."""
    lanes, months = _SIMULATED_MONTHS
    scores = score.simulate(range(lanes), memory, 60, np.zeros(months * _MONTH_H))
    return float(np.mean(scores.reshape(-1, _MONTH_H).mean(axis=1) ** 2))
