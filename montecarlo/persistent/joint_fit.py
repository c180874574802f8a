"""Fitting the Gaussian copula that joins the quantities' shocks, for each season."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.stats.correlation_tools import corr_clipped

from montecarlo.persistent.model import Process, season_of
from montecarlo.persistent.score import simulate
from montecarlo.persistent.stored import INDEPENDENT
from montecarlo.series import Series
from montecarlo.source import resample
from montecarlo.timeline import DEFAULT_SEASONS, Floats

_MIN_HOURS = 200  # that two records share, in a season or else in all
_SIMULATED_HOURS = 30_000
_LEAST_EIGENVALUE = 0.01
_NOTABLE_MISS = 0.1


def fit_correlations(
    processes: Mapping[str, Process], scores: Mapping[str, Series]
) -> tuple[Floats, list[str]]:
    """Those of the shocks that give the hourly scores theirs; and what had to be assumed."""
    names = list(processes)
    correlations = np.tile(np.eye(len(names)), (len(DEFAULT_SEASONS), 1, 1))
    if len(names) == 1:
        return correlations, []
    hourly = {name: _hourly(scores[name]) for name in names}
    separate_gusts, same_gusts = (
        _when_shocks_are_equal(processes, gusts) for gusts in (False, True)
    )
    shocks, apart, notes = np.linspace(-1, 1, 201), [], []
    for (i, first), (j, second) in itertools.combinations(enumerate(names), 2):
        pair = pd.concat([hourly[first], hourly[second]], axis=1, join="inner")
        if scores[first].nominal != scores[second].nominal or len(pair) < _MIN_HOURS:
            apart.append(f"{first} and {second}")
            continue
        least, most = (
            max(separate_gusts[i, j], 0.1),
            max(separate_gusts[i, j], same_gusts[i, j], 0.1),
        )
        of_scores = shocks * (least + (most - least) * shocks**2)
        seasons = season_of(pair.index.to_numpy())
        for season, matrix in enumerate(correlations):
            in_season = pair[seasons == season]
            found = _correlation(in_season if len(in_season) >= _MIN_HOURS else pair)
            matrix[i, j] = matrix[j, i] = np.interp(found, of_scores, shocks)
        if (measured := abs(_correlation(pair))) > most + _NOTABLE_MISS:
            notes.append(
                f"{first} and {second} move together more closely than the model can: their "
                f"correlation is {measured:.2f}, and the model's {most:.2f}."
            )
    if apart:
        notes.append(f"{'; '.join(apart)}: {INDEPENDENT}")
    return np.array([corr_clipped(m, _LEAST_EIGENVALUE) for m in correlations]), notes


def _correlation(pair: pd.DataFrame) -> float:
    return float(pair.corr().fillna(0).iloc[0, 1])


def _hourly(scores: Series) -> pd.Series:
    return pd.Series(scores.values).groupby(scores.stamps().astype("M8[h]")).mean().dropna()


def _when_shocks_are_equal(processes: Mapping[str, Process], gusts: bool) -> Floats:
    """The correlation of the hourly scores, which is less than 1 as their memories differ."""
    shared = np.random.default_rng(0).standard_normal((_SIMULATED_HOURS, 2))
    paths = []
    for seed, process in enumerate(processes.values(), 1):
        per_hour = 60 // process.step_minutes
        rng, by_time = np.random.default_rng(seed), np.zeros(len(shared) * per_hour)
        if not gusts:
            shared[:, 1] = rng.standard_normal(len(shared))
        (path,) = simulate([rng], process.memory, process.step_minutes, by_time, shared)
        paths.append(resample(path, process.step_minutes, 60))
    return np.corrcoef(paths)
