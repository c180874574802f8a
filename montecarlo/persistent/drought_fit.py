"""Calibrating droughts to a record's lowest means over 1 to 32 days, which size a store.

It is a Bayesian fit by simulated moments. The record's statistics are weighed by their sampling
error against a prior of no correction, so the record counts for more as it grows.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from montecarlo.persistent import droughts, score
from montecarlo.persistent.droughts import SPANS_H, Droughts
from montecarlo.persistent.marginal import SCORES, Frame
from montecarlo.persistent.memory_fit import MIN_YEARS, YEAR_H, Probe
from montecarlo.series import Series
from montecarlo.timeline import Floats

_WINDOWS_DAYS = (1, 2, 3, 5, 8, 12, 20, 32)
_SIMULATED_YEARS, _LEAST_COPIES, _RESAMPLES = 240, 6, 400
_KNOWN = 0.8  # the share of a window, or of a year, that must have values
_WHOLE = 0.95  # of the hours that the record's fuller years have
_STRIDE = 13  # hours between the scores that G is fitted to
_ROUNDS, _NUDGE, _DEPTHS = 3, 0.1, (-0.9, 1.5)
_NEGLIGIBLE = 0.005  # of the mean output
# The next four are calibrated on long records.
_BAD_YEAR, _BAD_YEAR_WIDTH = 0.1, 0.1  # as shares of the years, from the worst
# In standard deviations of each moving average. The slowest acts on good years as on bad ones.
_THRESHOLDS = np.array([-0.5, -0.5, -0.5, -0.5, 4.0])
_PRIOR_SD = 0.4  # of a depth
_COVARIANCE_WEIGHT = 0.3  # at 1, the fit would chase small differences between like windows


def fit_droughts(series: Series, probe: Probe, memory: score.Memory) -> Droughts | None:
    """None with too few whole years, whose monthly tables have already followed their droughts."""
    output = _by_year(series, np.where(probe.at.reference > 0, probe.output(series.values), 0.0))
    # A sensor that fails may read low first, so the years with the most gaps are left out.
    coverage = np.isfinite(output).mean(axis=(1, 2))
    is_whole = coverage >= max(_WHOLE * np.quantile(coverage, 0.75), _KNOWN)
    if is_whole.sum() < MIN_YEARS:
        return None
    counts = np.isfinite(output[is_whole]).sum(axis=2)
    output, is_known = np.nansum(output[is_whole], axis=2) / counts.clip(1), counts > 0
    simulated = _Simulated(probe, _hourly_frame(series, probe.at, is_whole), memory)
    mean = output[is_known].mean() or 1.0

    def in_records(depths: Floats) -> Floats:
        """The statistics of many records, each year of which is taken from any of the copies."""
        years = _of_years(simulated.outputs(depths).reshape(-1, *output.shape), is_known)
        picks = np.random.default_rng(0).integers(len(years), size=(_RESAMPLES, len(output)))
        return _of_records(years[picks, np.arange(len(output))]) / mean

    (measured,) = _of_records(_of_years(output[None], is_known)) / mean
    depths = np.zeros(len(SPANS_H))
    records = in_records(depths)
    got = records.mean(axis=0)
    eased = [in_records(nudge).mean(axis=0) for nudge in -_NUDGE * np.eye(len(depths))]
    slopes = (got - eased).T / _NUDGE
    errors = _COVARIANCE_WEIGHT * np.cov(records.T)
    np.fill_diagonal(errors, records.var(axis=0) + _NEGLIGIBLE**2)
    gain = np.linalg.solve(slopes @ slopes.T + errors / _PRIOR_SD**2, slopes).T
    for number in range(_ROUNDS):  # of Gauss-Newton, with the first slopes
        if number:
            got = in_records(depths).mean(axis=0)
        depths = np.clip(gain @ (measured - got + slopes @ depths), *_DEPTHS)
    return simulated.droughts(depths)


def _by_year(series: Series, values: Floats) -> Floats:
    """Values at a series' steps, by calendar year, hour and step. What it lacks is NaN."""
    per_hour, (first, last) = 60 // series.step_minutes, series.stamps()[[0, -1]].astype("M8[Y]")
    starts = (np.arange(first, last + 1) - series.start).astype(int) // series.step_minutes
    margin = (YEAR_H + 24) * per_hour
    padded = np.pad(values, margin, constant_values=np.nan)
    years = [padded[margin + start :][: YEAR_H * per_hour] for start in starts]
    return np.reshape(years, (-1, YEAR_H, per_hour))


def _hourly_frame(series: Series, at: Frame, is_whole: NDArray[np.bool_]) -> Frame:
    """Of the whole years, end to end."""
    month, day_part, reference = (np.nan_to_num(_by_year(series, each)[is_whole]) for each in at)
    middle = month.shape[2] // 2
    return Frame(
        month[..., middle].ravel(), day_part[..., middle].ravel(), reference.mean(axis=2).ravel()
    )


def _of_years(outputs: Floats, is_known: NDArray[np.bool_]) -> Floats:
    """Each year's lowest mean over each window, then its mean. Shape (records, years, means)."""

    def running_totals(hourly: np.ndarray) -> Floats:
        days = hourly.reshape(*hourly.shape[:-1], -1, 24).sum(axis=-1)
        return np.insert(days.cumsum(axis=-1), 0, 0, axis=-1)

    totals, known = running_totals(outputs * is_known), running_totals(1.0 * is_known)
    lowest = []
    for days in _WINDOWS_DAYS:
        hours = known[:, days:] - known[:, :-days]
        means = (totals[..., days:] - totals[..., :-days]) / np.maximum(hours, 1)
        is_full = hours >= _KNOWN * hours.max(axis=1, keepdims=True)
        lowest.append(np.where(is_full, means, np.inf).min(axis=-1))
    return np.stack([*lowest, totals[..., -1] / known[:, -1]], axis=-1)


def _of_records(years: Floats) -> Floats:
    """The lowest means of a bad year, as a smoothed quantile; then the spread of the years."""
    ranks = np.linspace(0, 1, years.shape[1])
    weights = np.exp(-0.5 * ((ranks - _BAD_YEAR) / _BAD_YEAR_WIDTH) ** 2)
    bad_year = np.average(np.sort(years[..., :-1], axis=1), axis=1, weights=weights)
    return np.column_stack([bad_year, years[..., -1].std(axis=1)])


class _Simulated:
    """Copies of a record's hours, with the same random numbers under any depths."""

    def __init__(self, probe: Probe, at: Frame, memory: score.Memory) -> None:
        copies = max(_LEAST_COPIES, math.ceil(_SIMULATED_YEARS * YEAR_H / len(at.month)))
        by_time = memory.volatility_by_time @ score.harmonics(*at.shares())
        paths = score.simulate(range(copies), memory, 60, by_time)
        paths = (paths - paths.mean()) / paths.std()
        self._probe, self._at, self._scores = probe, at, paths.T.copy()
        averaged = (signal.lfilter([pull], [1, pull - 1], paths) for pull in droughts.pulls(60))
        means = np.array([each[:, ::_STRIDE].ravel() for each in averaged])
        self._thresholds = _THRESHOLDS * means.std(axis=1)
        self._below = np.minimum(means - self._thresholds[:, None], 0)
        self._some = paths[:, ::_STRIDE].ravel()
        # G goes by the ranks of these very scores, so that their sampling error cancels.
        self._ranks = np.searchsorted(np.sort(self._some), SCORES).clip(0, len(self._some) - 1)

    def droughts(self, depths: Floats) -> Droughts:
        sums = self._some + (depths[:, None] * self._below).sum(axis=0)
        return Droughts(self._thresholds, depths, np.sort(sums)[self._ranks])

    def outputs(self, depths: Floats) -> Floats:
        scores = self._scores.copy()
        means = np.zeros((len(SPANS_H), scores.shape[1]))
        droughts.correct(scores, self.droughts(depths).tables(60), means)
        return self._probe.output(self._probe.values(scores, self._at))
