"""The samplers against NumPy, and the copulas against `copulas` and statsmodels."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pvlib
from copulas import bivariate, multivariate, univariate
from scipy import stats
from statsmodels.distributions.copula import api

from benchmarks.side_by_side.rows import OURS, TURNS, race, verdict
from montecarlo.gbm.dependence import Copula
from montecarlo.persistent.model import PersistentModel
from montecarlo.speed import contest
from montecarlo.streams import Streams
from planning.execution.build import build
from planning.workflows.preparing import load_study

SAND_POINT = Path(pvlib.__file__).parent / "data" / "703165TY.csv"
_PAIRS, _ROOT_FOUND_PAIRS = 35_040, 1000  # `copulas` finds a root for each Frank or Gumbel pair
_TAU, _DOF = 0.5, 4
_GOALS = {"gbm wind": 6, "persistent wind": 8}


def samplers() -> None:
    """1000 years of each. The persistent model is one that is fitted to a real record."""
    study = load_study("ieee14", overrides={"pv.pv.enabled": False}, weather=str(SAND_POINT))
    fitted = build(study, {}).scenario_sources.inputs[0].model
    assert isinstance(fitted, PersistentModel)
    wind = {"wind_speed_m_s": fitted.processes["wind_speed_m_s"]}
    for name, model, step_minutes in contest.models():
        if isinstance(model, PersistentModel):
            model = dataclasses.replace(model, processes=wind)
        found = contest.contest(name, model, step_minutes, 1000, 365, TURNS)
        assert found.difference < 1e-12
        print(f"\n{name} (they agree to {found.difference:.0e}), ns a step")
        print(f"  {OURS:44}{found.ours_ns}\n  {'NumPy and SciPy':44}{found.numpy_ns}")
        verdict("times faster", found.times_faster, at_least=_GOALS.get(name.partition(",")[0], 1))


def copulas() -> None:
    """A year's pairs at a time, with uniform margins from all."""
    bulk = Streams(0, [0]).bulk("pairs")

    def ours(copula: Copula) -> Any:
        return copula.uniform_pairs(bulk, _PAIRS)[:, 0].T

    for family in ("gaussian", "student", "clayton", "frank", "gumbel"):
        copula = Copula.from_tau(family, _TAU, _DOF if family == "student" else None)
        draws: dict[str, Callable[[], Any]] = {
            OURS: functools.partial(ours, copula),
            **dict(_peers(copula)),
        }
        rivals = {}
        for name, draw in draws.items():
            pairs = np.asarray(draw())
            assert abs(stats.kendalltau(*pairs.T).statistic - _TAU) < 2.5 / len(pairs) ** 0.5, name
            assert min(stats.kstest(margin, "uniform").pvalue for margin in pairs.T) > 1e-4, name
            rivals[name] = draw, len(pairs)
        race(f"A {family} pair", rivals, "ns", 10 if family == "gaussian" else 5, turns=15)


def _peers(copula: Copula) -> Iterator[tuple[str, Callable[[], Any]]]:
    rng, name = np.random.Generator(np.random.SFC64(0)), copula.family.title()
    if copula.family == "student":  # which `copulas` lacks
        theirs = api.StudentTCopula(copula.parameter, copula.dof)
    else:
        theirs = getattr(api, f"{name}Copula")(copula.parameter)
    yield "statsmodels", functools.partial(theirs.rvs, _PAIRS, rng=rng)
    if copula.family == "gaussian":
        joint = multivariate.GaussianMultivariate(univariate.UniformUnivariate)
        with warnings.catch_warnings(action="ignore"):
            joint.fit(pd.DataFrame(theirs.rvs(20 * _PAIRS, rng=rng)))
        yield "copulas", functools.partial(joint.sample, _PAIRS)
    elif copula.family != "student":
        pair = getattr(bivariate, name)()
        pair.theta, pair.tau = copula.parameter, _TAU
        count = _PAIRS if copula.family == "clayton" else _ROOT_FOUND_PAIRS
        yield "copulas", functools.partial(pair.sample, count)
