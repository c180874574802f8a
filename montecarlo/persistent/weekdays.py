"""A load's day types: the weekdays that behave alike, and the curve of each group."""

import itertools

import numpy as np
import pandas as pd

from montecarlo.persistent.marginal import weekday
from montecarlo.series import Series
from montecarlo.timeline import Floats

_ALIKE = 3.0  # two groups differ if their curves are this many times further apart than chance
_NEGLIGIBLE = 0.02  # of the mean load: a gap this small counts as chance
_FLOOR = 0.05  # of the mean: the curve is a divisor


def fit_weekdays(series: Series) -> Floats:
    """A curve for each weekday, Monday first, as a share of the mean load."""
    minutes = next(m for m in (15, 20, 30, 60) if m % series.step_minutes == 0)
    stamps = series.stamps()
    load = pd.Series(np.abs(series.values))
    days = load.groupby([stamps.astype("M8[D]"), stamps.astype(int) % 1440 // minutes]).mean()
    days = days.unstack().reindex(columns=range(1440 // minutes))
    of_day = weekday(days.index.to_numpy())
    # Against the surrounding week, so that the seasons do not pass for chance.
    anomalies = days - days.rolling(7, center=True, min_periods=1).mean()
    curves = np.empty((7, days.shape[1]))
    for group in _groups(anomalies / (load.mean() or 1.0), of_day):
        curve = days[np.isin(of_day, group)].mean().fillna(days.mean()).fillna(load.mean())
        curves[group] = curve / (load.mean() or 1.0)
    return np.maximum(curves, _FLOOR)


def _groups(anomalies: pd.DataFrame, of_day: np.ndarray) -> list[list[int]]:
    """Join the two most alike, until those left differ. The weekend may be any days, or none."""
    groups = [[day] for day in range(7)]
    chance = anomalies.groupby(of_day).var().mean(axis=None)

    def apart(pair: tuple[list[int], list[int]]) -> float:
        first, second = (anomalies[np.isin(of_day, group)].dropna(how="all") for group in pair)
        if first.empty or second.empty:
            return 0.0
        gap = ((first.mean() - second.mean()) ** 2).mean()
        by_chance = chance * (1 / len(first) + 1 / len(second))
        return np.nan_to_num(gap / (by_chance + _NEGLIGIBLE**2 / _ALIKE))

    while len(groups) > 1:
        pair = min(itertools.combinations(groups, 2), key=apart)
        if apart(pair) > _ALIKE:
            break
        groups = [group for group in groups if group not in pair] + [pair[0] + pair[1]]
    return groups
