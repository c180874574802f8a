"""Fitting a score's memory by the method of simulated moments.

Each round simulates the record's own times with the same random numbers, compares the moments of
the two, and corrects the parameters by the closed forms that hold at constant volatility.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.special import ndtr
from statsmodels.regression.linear_model import WLS

from montecarlo.compiled import cached
from montecarlo.persistent import score
from montecarlo.persistent.marginal import SCORES, Frame, means, to_values
from montecarlo.persistent.model import Kind
from montecarlo.persistent.score import HARMONICS, LEVELS, YEARS_REVERSION_H, Memory
from montecarlo.timeline import Floats

_LEVEL_CHANCES = ndtr(np.linspace(-2.1, 2.1, 8))
_DAY_BINS, _YEAR_BINS = 8, 6
_CELLS = (len(_LEVEL_CHANCES) + 1) * _DAY_BINS * _YEAR_BINS
_LARGE, _EXTREME = (0.93, 0.97), (0.985, 0.995)  # slices of the ramps, about their P95 and P99
_CUT_IN_M_S, _KNEE_M_S = 2.0, 8.5
_TINY = 1e-30

_REVERSIONS_H = np.array([0.02, 0.08, 0.3, 1.0, 3.0, 9.0, 27.0, 81.0, 243.0, 729.0])
_INERTIAS_H = (0.0, 0.02, 0.04, 0.08, 0.15, 0.25, 0.4, 0.6, 1.0, 1.5, 2.5, 4.0)
MIN_YEARS = 3  # to tell a difference between years from chance
YEAR_H = 8760
_GAINS = (1.0,) * 10 + (0.6,) * 4  # of each round's correction
_ROUGH_ROUNDS = 11  # which simulate only one year of a very long record
_SIMULATED_STEPS, _SIMULATED_YEARS = 800_000, 40  # whichever is less, but the record at least
_MAX_LOG_VOLATILITY = 1.5
# Of the harmonics together. Beyond it, as for a timetable's edges, the score freezes between them.
_MAX_BY_TIME = 1.4
_PRIOR_YEARS = 3  # what the prior on the variance between years is worth
_WEEKS_H, _DAYS_H = 243.0, 81.0
_WEEKS_PER_DAYS = 0.3  # of the share of spells of days, what goes on into spells of weeks


class Moments(NamedTuple):
    swings: Floats  # mean square change from one block's mean to the next, for each block length
    large_ramp: float  # a square, in the role of the shortest swing
    tail: float  # the logarithm of extreme ramps over large ones
    body: float  # the logarithm of the mean ramp over the root mean square
    clustering: Floats  # log covariance of ramps an hour apart, and a day apart
    # In cells of level, time of day and season:
    ramp_squares: Floats
    counts: Floats
    mean_scores: Floats


class Probe:
    """Takes the moments of series that have a record's times and gaps, one in each row."""

    def __init__(
        self, values: Floats, at: Frame, quantiles: Floats, step_minutes: int, kind: Kind
    ) -> None:
        known = np.isfinite(values) & (at.reference > 0)
        self.weights = np.where(known, at.reference, 0.0)
        self._divisors = np.maximum(self.weights, 1e-12)
        self._pair_weights = np.sqrt(self.weights[1:] * self.weights[:-1])
        self._total_weights = np.append(0, np.cumsum(self.weights))
        self.days = known.sum() / np.mean(at.reference > 0) * step_minutes / 1440
        # The months' own tables hold what is slower, unless there are years to tell them apart.
        longest_days = min(8 if self.days < 700 else 32, self.days / 8)
        octaves = int(math.log2(longest_days * 1440 / step_minutes))
        self.blocks = tuple(2**octave for octave in range(octaves + 1))
        self.at, self.quantiles, self.step_minutes = at, quantiles, step_minutes
        self._kind, self._known, self._pairs = kind, known, known[1:] & known[:-1]
        self._peak = np.nanmax(values)
        self._given_pairs = np.isfinite(np.diff(values))  # by night too
        self._per_m_s = np.nanstd(_turbine_output(values)) / (np.nanstd(values) + _TINY)
        self._lags = max(2, 60 // step_minutes), 1440 // step_minutes
        flat = means(quantiles)[:, :, None].repeat(len(SCORES), axis=2)
        self._mean = to_values(flat, at, np.zeros((len(values), 1)))
        self._edges = np.quantile(self._index(values)[known], _LEVEL_CHANCES) + 1e-7
        day, year = (share[1:] % 1 for share in at.shares())
        cell = (day * _DAY_BINS).astype(int) * _YEAR_BINS + (year * _YEAR_BINS).astype(int)
        self._cell = cell.astype(np.int8)

    def over(self, values: Floats, span: slice) -> "Probe":
        """For a part of the record's times, with moments that compare with the whole's."""
        at = Frame(*(array[span] for array in self.at))
        part = Probe(values[span], at, self.quantiles, self.step_minutes, self._kind)
        part.blocks, part._edges, part._per_m_s = self.blocks, self._edges, self._per_m_s
        return part

    @staticmethod
    def cell_times() -> tuple[Floats, Floats]:
        """Each cell's share of the day and of the year."""
        day, year = np.divmod(np.arange(_CELLS) % (_DAY_BINS * _YEAR_BINS), _YEAR_BINS)
        return (day + 0.5) / _DAY_BINS, (year + 0.5) / _YEAR_BINS

    def values(self, scores: Floats, at: Frame) -> Floats:
        """What the model makes of scores of shape (steps, series)."""
        values = to_values(self.quantiles, at, scores)
        return np.minimum(values, self._peak) if self._kind is Kind.PV_OUTPUT else values

    def output(self, values: Floats) -> Floats:
        """In proportion to what a usual plant makes of them."""
        return _turbine_output(values) if self._kind is Kind.WIND else values

    def moments(self, values: Floats, scores: Floats) -> Moments:
        anomaly = np.where(self._known, values - self._mean, 0.0)
        ramps = np.abs(np.diff(self._index(anomaly)))
        ramps *= self._pair_weights
        clustering = np.array([_clustering(ramps, self._pairs, lag) for lag in self._lags])
        known_ramps = _only(ramps, self._pairs)
        body = math.log((known_ramps.mean() ** 2 + _TINY) / (np.mean(known_ramps**2) + _TINY)) / 2
        whole = self.output(values)  # with the daily curve's part, as a battery sees the ramps
        if self._kind is Kind.WIND:  # a gust matters most where it moves a turbine
            ramps = np.diff(whole + values * self._per_m_s)
        sums = np.zeros((3, _CELLS))
        _sum_cells(self._index(values), scores, ramps, self._pairs, self._edges, self._cell, sums)
        counts, score_sums, ramp_squares = sums
        large, extreme = _slice_means(_only(np.abs(np.diff(whole)), self._given_pairs).ravel())
        return Moments(
            swings=self.swings(anomaly),
            large_ramp=large**1.2 * extreme**0.8,
            tail=math.log(extreme / large),
            body=body,
            clustering=clustering,
            ramp_squares=ramp_squares,
            counts=counts,
            mean_scores=score_sums / np.maximum(counts, 1),
        )

    def ramp_exponent(self, values: Floats) -> float:
        """How the change from block to block grows with their length, at the record's own step.

        No more than Kolmogorov's 1/3, or a random walk's 1/2 for temperature: a record that is
        smoother has been interpolated.
        """
        first, second = self.swings(np.where(self._known, values - self._mean, 0.0))[:2]
        most = 1 / 2 if self._kind is Kind.TEMPERATURE else 1 / 3
        return float(np.clip(np.log2(second / first) / 2, 0, most))

    def swings(self, weighted: Floats) -> Floats:
        """Allan variances: unlike autocorrelations, each speaks of one time scale alone."""
        totals = np.zeros((len(weighted), weighted.shape[1] + 1))
        np.cumsum(weighted, axis=1, out=totals[:, 1:])
        return np.array([_swing(totals, self._total_weights, n) for n in self.blocks]) + _TINY

    def _index(self, values: Floats) -> Floats:
        return np.where(self._known, values, 0.0) / self._divisors


def _only(rows: Floats, is_kept: NDArray[np.bool_]) -> Floats:
    return rows if is_kept.all() else rows.compress(is_kept, axis=1)


@cached
def _sum_cells(
    index: Floats,
    scores: Floats,
    ramps: Floats,
    is_known: NDArray[np.bool_],
    edges: Floats,
    time_cells: NDArray[np.int8],
    sums: Floats,
) -> None:
    """Of the ramps in each cell: their count, and the sums of their scores and squares."""
    for k in range(len(ramps)):
        for t in range(len(is_known)):
            if is_known[t]:
                midway, cell = (index[k, t + 1] + index[k, t]) / 2, np.intp(time_cells[t])
                for edge in edges:
                    cell += (edge < midway) * _DAY_BINS * _YEAR_BINS
                sums[0, cell] += 1.0
                sums[1, cell] += (scores[k, t + 1] + scores[k, t]) / 2
                sums[2, cell] += ramps[k, t] * ramps[k, t]


@cached
def _swing(totals: Floats, total_weights: Floats, block: int) -> float:
    """From running sums. The blocks overlap, and a pair counts by the product of their weights."""
    squares = both = 0.0
    for row in totals:
        for t in range(block, len(row) - block, max(1, block // 4)):
            before = total_weights[t] - total_weights[t - block]
            after = total_weights[t + block] - total_weights[t]
            change = (row[t + block] - row[t]) / max(after, 1e-9)
            change -= (row[t] - row[t - block]) / max(before, 1e-9)
            squares, both = squares + change * change * (before * after), both + before * after
    return squares / (both + _TINY)


@cached
def _clustering(ramps: Floats, is_known: NDArray[np.bool_], lag: int) -> float:
    count, products, first, second = 0, 0.0, 0.0, 0.0
    for row in ramps:
        for t in range(lag, len(row)):
            if is_known[t] and is_known[t - lag]:
                count, products = count + 1, products + row[t - lag] * row[t]
                first, second = first + row[t - lag], second + row[t]
    if not count:
        return 0.0
    return math.log((products / count + _TINY) / (first / count * (second / count) + _TINY))


def _turbine_output(speed_m_s: Floats) -> Floats:
    """From 0 to 1: a smooth curve with the shape of any turbine's."""
    cube = speed_m_s * speed_m_s * speed_m_s
    return 1 - np.exp(np.minimum(_CUT_IN_M_S**3 - cube, 0) / _KNEE_M_S**3)


def _slice_means(ramps: Floats) -> list[float]:
    """It reorders them."""
    ranks = [[int(share * len(ramps)) for share in ends] for ends in (_LARGE, _EXTREME)]
    ramps.partition(ranks[0][0])
    ramps[ranks[0][0] :].sort()
    return [float(ramps[low : high + 1].mean()) + _TINY for low, high in ranks]


class SlowShares(NamedTuple):
    """What is assumed of the variance that a short record cannot show."""

    weeks: float
    years: float


class _Simulator:
    """Of a probe's times, in as many copies as make up the steps to simulate."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._by_time = probe, score.harmonics(*probe.at.shares())
        steps = min(_SIMULATED_STEPS, _SIMULATED_YEARS * YEAR_H * 60 / probe.step_minutes)
        self._copies = range(max(1, round(steps / len(probe.weights))))

    def moments(self, memory: Memory) -> Moments:
        probe, by_time = self._probe, memory.volatility_by_time @ self._by_time
        paths = score.simulate(self._copies, memory, probe.step_minutes, by_time)
        paths = (
            paths - paths.mean()
        ) / paths.std()  # less sampling error, for the same simulated years
        return probe.moments(probe.values(paths.T.copy(), probe.at), paths)


def _fullest_year(probe: Probe) -> slice:
    steps, counts = YEAR_H * 60 // probe.step_minutes, np.cumsum(probe.weights > 0)
    first = int(np.argmax(counts[steps:] - counts[:-steps])) + 1
    return slice(first, first + steps)


def fit_memory(
    values: Floats, scores: Floats, probe: Probe, prior: SlowShares | None
) -> tuple[Memory, Floats]:
    """With the record's swings over the model's, for each of the probe's blocks."""
    steps, step_h = len(values), probe.step_minutes / 60
    scores = np.nan_to_num(scores)[None]
    measured, swings = probe.moments(values[None], scores), probe.swings(scores * probe.weights)
    yearly = _yearly_variance(scores[0], probe.weights, round(YEAR_H / step_h))
    whole, blocks = _Simulator(probe), probe.blocks
    rough = whole
    if steps > 2 * _SIMULATED_STEPS:
        rough = _Simulator(probe.over(values, _fullest_year(probe)))
    inertias_h = [h for h in _INERTIAS_H if h == 0 or h > step_h / 5]
    volatility, gusts = np.zeros(len(LEVELS) + HARMONICS), np.array([0.02, 0.05, 0.02])
    floor = 0.3
    for number, gain in enumerate((*_GAINS, None)):
        shares, inertia_h = _best_shares(swings, blocks, step_h, steps, inertias_h)
        if number == len(_GAINS) // 2:  # from here on, or the rounds may never settle
            inertias_h = [inertia_h]
        reversion_h, all_shares = _with_slow(shares, *yearly, prior, blocks[-1] * step_h)
        by_level, by_harmonic = np.split(volatility, [len(LEVELS)])
        memory = Memory(
            reversion_h, all_shares, inertia_h, by_level, by_harmonic, np.sqrt(gusts), floor
        )
        if gain is None:
            break
        got = (rough if number < _ROUGH_ROUNDS else whole).moments(memory)
        short = measured.swings / got.swings
        short[0] = measured.large_ramp / got.large_ramp
        swings = _swing_basis(blocks, inertia_h, step_h) @ shares * short.clip(0.25, 4) ** gain
        volatility = _next_volatility(volatility, measured, got, gain)
        gusts = _next_gusts(gusts, measured, got, gain / (1 - floor))
        floor = float(
            np.clip(
                floor
                + gain * (3 * (measured.body - got.body) - 2 * max(measured.tail - got.tail, 0)),
                0,
                0.7,
            )
        )
    return memory, short


@functools.lru_cache(maxsize=32)
def _swing_basis(blocks: tuple[int, ...], inertia_h: float, step_h: float) -> Floats:
    """The swings of each factor alone. Shape (blocks, factors)."""
    lengths = np.array(blocks)
    lags = score.autocorrelations(_REVERSIONS_H, inertia_h, step_h, 2 * blocks[-1])
    # The variance of a sum of n steps, less n squared, which cancels and would cost digits.
    sums = np.pad(np.cumsum(2 * np.cumsum(lags - 1, axis=0), axis=0), ((1, 0), (0, 0)))
    return (4 * sums[lengths] - sums[2 * lengths]) / lengths[:, None] ** 2


def _best_shares(
    swings: Floats, blocks: tuple[int, ...], step_h: float, steps: int, inertias_h: list[float]
) -> tuple[Floats, float]:
    """The shares that come nearest to these swings, and the least inertia that will do."""
    # A swing with few blocks behind it weighs less, though not by much: lulls depend on those.
    weights = 55 * np.minimum(steps / np.array(blocks) / 3000, 1) ** 0.2
    weights[0] *= 15  # the ramp
    usable = (step_h / 4 <= _REVERSIONS_H) & (max(blocks[-1] * step_h, 100) >= _REVERSIONS_H)
    count = int(usable.sum())
    sum_to_one, smooth = 1500 * np.ones(count), 3 * np.diff(np.eye(count), axis=0)
    best: tuple[float, Floats, float] | None = None
    for inertia_h in inertias_h:
        rows = (
            _swing_basis(blocks, inertia_h, step_h)[:, usable]
            * (weights / swings.clip(1e-7))[:, None]
        )
        wanted = np.concatenate([weights, [1500], np.zeros(count - 1)])
        found, miss = optimize.nnls(np.vstack([rows, sum_to_one, smooth]), wanted, maxiter=1000)
        if best is None or miss < 0.8 * best[0]:
            best = miss, found, inertia_h
    assert best is not None
    shares = np.zeros(len(_REVERSIONS_H))
    shares[usable] = best[1] / best[1].sum()
    return shares, best[2]


def _yearly_variance(scores: Floats, weights: Floats, year_steps: int) -> tuple[float, int]:
    """Of the mean score of the years that are nearly whole, and its degrees of freedom."""
    year = np.arange(len(scores)) // year_steps
    totals = np.bincount(year, weights)
    whole = totals > 0.9 * totals.max()
    if whole.sum() < MIN_YEARS:
        return 0.0, 0
    means = np.bincount(year, scores * weights)[whole] / totals[whole]
    return float(np.var(means, ddof=1)), len(means) - 1


def _with_slow(
    shares: Floats, yearly_variance: float, freedom: int, prior: SlowShares | None, longest_h: float
) -> tuple[Floats, Floats]:
    """The factors in use, with a slow one for what the others leave of the years' variance."""
    if prior and longest_h < _WEEKS_H:
        weeks = prior.weeks + _WEEKS_PER_DAYS * shares[_REVERSIONS_H == _DAYS_H].sum()
        shares = shares * (1 - weeks) + weeks * (_REVERSIONS_H == _WEEKS_H)
    reversion_h = np.append(_REVERSIONS_H, YEARS_REVERSION_H)
    ratio = reversion_h / YEAR_H
    of_a_year = 2 * ratio * (1 + ratio * np.expm1(-1 / ratio))
    slow = np.clip((yearly_variance - shares @ of_a_year[:-1]) / of_a_year[-1], 0, 0.9)
    if prior:
        slow = (freedom * slow + _PRIOR_YEARS * prior.years) / (freedom + _PRIOR_YEARS)
    shares = np.append(shares * (1 - slow), slow)
    return reversion_h[shares > 1e-5], shares[shares > 1e-5]


def _next_volatility(volatility: Floats, measured: Moments, got: Moments, gain: float) -> Floats:
    """Regress the cells' misses in mean square ramp on their level, time of day and season."""
    used = (measured.counts > 0) & (got.ramp_squares > 0)
    expected = got.ramp_squares[used] / got.counts[used] * measured.counts[used]
    if not measured.ramp_squares[used].any():
        return volatility
    shares = expected / expected.sum()
    misses = measured.ramp_squares[used] / measured.ramp_squares[used].sum() / shares - 1
    count, levels = len(volatility), len(LEVELS)
    by_level = [np.interp(got.mean_scores, LEVELS, hat) for hat in np.eye(levels)]
    cells = np.vstack([*by_level, score.harmonics(*Probe.cell_times())]).T[used]
    # The prior is small and smooth, and silent on a common factor, which is left to the shares.
    small = np.eye(count)
    small[:levels, :levels] -= 1 / levels
    prior = np.vstack([0.1 * small, 0.2 * np.diff(np.eye(levels, count), 2, axis=0)])
    wanted, weights = np.append(misses, -prior @ volatility), np.append(shares, [1] * len(prior))
    change = WLS(wanted, np.vstack([1.5 * cells, prior]), weights).fit().params
    volatility = (volatility + gain * change).clip(-_MAX_LOG_VOLATILITY, _MAX_LOG_VOLATILITY)
    volatility[levels:] /= max(float(np.linalg.norm(volatility[levels:])) / _MAX_BY_TIME, 1.0)
    # To a mean square of 1, so that the factors keep the reversion times that they are named by.
    level_square = np.average(np.exp(2 * volatility[:levels]), weights=np.exp(-(LEVELS**2) / 1.4))
    volatility[:levels] -= (np.log(level_square) + np.sum(volatility[levels:] ** 2)) / 2
    return volatility


def _next_gusts(variances: Floats, measured: Moments, got: Moments, gain: float) -> Floats:
    """The tail of the ramps sets the total; their clustering, how much of it lasts."""
    over_hour, over_day = 1.5 * gain * (measured.clustering - got.clustering)
    total = np.clip(variances.sum() + 1.1 * gain * (measured.tail - got.tail), 0, 1)
    days = np.clip(variances[2] + over_day, 0, total)
    hours = np.clip(variances[1] + over_hour - 1.5 * over_day, 0, total - days)
    return np.array([max(total - days - hours, 0), hours, days])
