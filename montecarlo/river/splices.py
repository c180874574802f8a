"""Which month of a record may follow which: a Markov chain that uses every month equally.

A piece is one calendar month of one year of the record, moved by a few days or none. The chance
that a piece follows another falls with their distance, and is then balanced by Sinkhorn's scaling.
So each season keeps the record's flow-duration curve, whatever the distance is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import MONTH_DAYS, Floats

MONTHS = 12
FADE_DAYS = 5  # over which a piece takes over from the one before
PIECE_DAYS = MONTH_DAYS + FADE_DAYS + (MONTH_DAYS == 28)  # that must be known

_SEASON_DAYS, _FLOOD_PCT = 60, 80
_TRICKLE = 0.02  # of the mean flow: differences far below it do not count
# The differences at which a splice is e times less likely, in standard deviations of the pieces.
_FLOW_WIDTH, _SEASON_WIDTH, _YEAR_WIDTH = 0.4, 0.5, 0.6
_BALANCINGS, _HALVINGS, _MOST_PULL, _FARTHEST = 200, 10, 12.0, 40.0


class Splices(NamedTuple):
    firsts: NDArray[np.intp]  # (months, pieces): the record's day on which each piece starts
    # (months, pieces of the month before, pieces): cumulative. A month with fewer is padded with 1.
    chances: NDArray[np.float32]
    counts: NDArray[np.intp]  # of each month's pieces
    usable_m3_s: Floats  # (months, pieces): the mean flow, less the floods


def pieces_of(daily: Floats, start: np.datetime64, shifts: Floats) -> list[NDArray[np.intp]]:
    """The first days of each month's pieces that have no gap. The record's end joins its start."""
    dates = start + np.arange(len(daily))
    months = dates.astype("M8[M]")
    found = []
    for month, days in enumerate(PIECE_DAYS):
        firsts = np.flatnonzero((dates == months) & (months.astype(int) % MONTHS == month))
        firsts = np.add.outer(firsts, shifts).ravel().astype(np.intp) % len(daily)
        found.append(firsts[np.isfinite(_spans(daily, firsts, 0, days)).all(axis=1)])
    return found


def splices(
    daily: Floats, start: np.datetime64, shifts: Floats, year_correlation: float
) -> Splices:
    pieces = pieces_of(daily, start, shifts)
    level = np.log(daily + _TRICKLE * np.nanmean(daily))
    # The share of days with less flow: it weighs a day as turbines of all sizes together do.
    wetness = np.where(np.isnan(daily), np.nan, np.searchsorted(np.sort(daily), daily) / len(daily))
    level_anomaly, wet_anomaly = (_anomaly(values, start) for values in (level, wetness))
    begins = np.cumsum(MONTH_DAYS) - MONTH_DAYS
    distances = []
    for month in range(MONTHS):
        old, new = pieces[month - 1] + MONTH_DAYS[month - 1], pieces[month]
        both = np.append(old, new)
        features = [
            (_spans(level, both, 0, FADE_DAYS), _FLOW_WIDTH),
            (_means(level_anomaly, both, -_SEASON_DAYS, _SEASON_DAYS), _SEASON_WIDTH),
        ]
        if month:
            features += [
                (_means(level_anomaly, both, 0, _SEASON_DAYS), _SEASON_WIDTH),
                (_means(wet_anomaly, both, -begins[month], 365), _YEAR_WIDTH),
            ]
        distances.append(sum(_distance(x, len(old)) / width**2 for x, width in features))
    steps = [_balanced(-np.asarray(distance)) for distance in distances]
    totals = [
        days * _means(wet_anomaly, firsts, 0, days)[:, 0]
        for firsts, days in zip(pieces, MONTH_DAYS, strict=True)
    ]
    steps[0] = _new_year(np.asarray(distances[0]), steps, totals, year_correlation)

    counts = np.array([len(firsts) for firsts in pieces])
    most = counts.max()
    shape, usable = (MONTHS, most), daily.clip(max=np.percentile(daily[daily > 0], _FLOOD_PCT))
    table = Splices(
        np.zeros(shape, np.intp), np.ones((*shape, most), np.float32), counts, np.zeros(shape)
    )
    for month, step in enumerate(steps):
        table.firsts[month, : counts[month]] = pieces[month]
        table.usable_m3_s[month, : counts[month]] = _means(
            usable, pieces[month], 0, MONTH_DAYS[month]
        )[:, 0]
        table.chances[month, : len(step), : counts[month] - 1] = step.cumsum(axis=1)[:, :-1]
    return table


def _spans(values: Floats, days: NDArray[np.intp], first: int, count: int) -> Floats:
    return values.take(days[:, None] + first + np.arange(count), mode="wrap")


def _means(values: Floats, days: NDArray[np.intp], first: int, count: int) -> Floats:
    return _spans(values, days, first, count).mean(axis=1, keepdims=True)


def _anomaly(values: Floats, start: np.datetime64) -> Floats:
    """From the mean of its calendar month. A day that is not known counts as a usual one."""
    months = (start + np.arange(len(values))).astype("M8[M]").astype(int) % MONTHS
    usual = np.array([np.nanmean(values[months == month]) for month in range(MONTHS)])
    return np.nan_to_num(values - usual[months])


def _distance(features: Floats, olds: int) -> Floats:
    """Squared, from each of the first `olds` rows to each of the others, over their variance."""
    squares = ((features[:olds, None] - features[olds:]) ** 2).mean(axis=-1)
    return squares / max(features.var(axis=0).mean(), 1e-12)


def _balanced(log_weights: Floats) -> Floats:
    """Rows that sum to 1, and columns that all have the same sum."""
    weights = np.exp((log_weights - log_weights.max(axis=1, keepdims=True)).clip(-_FARTHEST))
    columns = np.ones(weights.shape[1])
    for _ in range(_BALANCINGS):
        columns = 1 / ((1 / (weights @ columns)) @ weights)
        columns /= columns.max()
    weights *= columns
    return weights / weights.sum(axis=1, keepdims=True)


def _new_year(
    distance: Floats, steps: list[Floats], totals: list[Floats], correlation: float
) -> Floats:
    """The step into January, with dry years drawn to dry ones until years have that correlation."""
    totals = [total - total.mean() for total in totals]
    # The year's expected total, given its last piece; and given its first.
    behind, variance = totals[0], np.mean(totals[0] ** 2)
    for step, total in zip(steps[1:], totals[1:], strict=True):
        behind = behind @ step / step.sum(axis=0)
        variance += np.mean(total**2 + 2 * total * behind)
        behind = behind + total
    ahead = totals[-1]
    for step, total in zip(steps[:0:-1], totals[-2::-1], strict=True):
        ahead = total + step @ ahead
    alike = np.outer(behind, ahead) / max(float(variance), 1e-12)
    low, high = -_MOST_PULL, _MOST_PULL
    for _ in range(_HALVINGS):
        pull = (low + high) / 2
        step = _balanced(pull * alike - distance)
        is_weak = (step * alike).sum(axis=1).mean() < correlation
        low, high = (pull, high) if is_weak else (low, pull)
    return step
