"""Checking the synthetic weather: against the record, and for speed."""

import os
from collections.abc import Callable
from numbers import Integral

import pandas as pd

from planning.errors import InputError, require
from planning.study.loading import AnyStudy
from planning.workflows import sampler_speed
from planning.workflows.backtest import compare
from planning.workflows.backtest.compare import USUAL_FITS
from planning.workflows.job import typed
from planning.workflows.preparing import load_study


def backtest(
    study: AnyStudy,
    *,
    scenarios: int = compare.DEFAULT_SCENARIOS,
    fitted: str | os.PathLike[str] | None = None,
    fits: int = USUAL_FITS,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> compare.Backtest:
    """Run the measured record and synthetic years through a study, and compare them.

    scenarios, seed, jobs, progress: as for `run`.
    fitted: a `Model` or its file to test, in place of one fitted to the record itself.
    fits: how many single years of a long record are each fitted, and tried on the others.

    The answer has a `table` of measures, the verdict in `about`, `warnings` and `other_years`. See
    docs/how-to/backtest.md.
    """
    options = typed({"scenarios": scenarios, "jobs": jobs, "progress": progress})
    require("fitted", fitted, (str, os.PathLike, type(None)), "a Model, or the path of a saved one")
    require("fits", fits, Integral, "a whole number")
    if fits < 0:
        raise InputError(f"fits: {fits} is not valid; give 0 or more")
    loaded = load_study(study, overrides={} if seed is None else {"seed": seed})
    return compare.backtest(loaded, fitted=os.fspath(fitted or "") or None, fits=fits, **options)


def bench(*, scenarios: int = 1000, days: int = 90, turns: int = 5) -> pd.DataFrame:
    """Time each sampler against plain NumPy, on one core.

    scenarios, days: how much each draws in a turn.
    turns: how many times each is timed.

    A row has the median over the turns of the nanoseconds for a step of one scenario, and the
    largest relative `difference` between the two when they are given the same random numbers.
    """
    return pd.DataFrame(
        {
            "sampler": row.sampler,
            "gridsizer_ns": row.ours_ns.median,
            "numpy_ns": row.numpy_ns.median,
            "times_faster": row.times_faster.median,
            "difference": row.difference,
        }
        for row in sampler_speed.contests(scenarios, days, turns)
    )
