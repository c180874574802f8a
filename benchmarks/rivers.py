"""Synthetic rivers against their records: a run-of-river plant's energy, and what sizes storage.

    python -m benchmarks.rivers FOLDER     # each CSV file in it has dates, and daily flows in m3/s
    python -m benchmarks.rivers            # rivers from a rainfall-runoff model
    python -m benchmarks.rivers FOLDER --years 1
    python -m benchmarks.rivers FOLDER --means

A record is cut into spans of 30 years, or is one span if shorter. Each is fitted, and compared with
itself and with the rest of the record. With --years, spans are that long, and the rest is the test.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.made_up_rivers import CATCHMENTS, made_up_river
from montecarlo.river.fitting import fit_river, from_monthly_means
from montecarlo.river.model import FLOW, RiverModel
from montecarlo.series import Series
from montecarlo.timeline import MONTH_DAYS, Floats

SPAN_YEARS, RUNS, MADE_UP_YEARS, CLIMATES = 30, 200, 150, 40
EXCEEDED_PCT = 10, 30, 50, 80  # the design flows
LEAST_SHARE = 0.2  # of the design flow, below which the turbine stops
RESIDUAL_PCT = 95
DRAFTS = 0.3, 0.5, 0.7  # of the mean flow


def years_of(flows: pd.Series) -> Floats:
    """The whole calendar years, without 29 February: (years, 365)."""
    flows = flows[(flows.index.month != 2) | (flows.index.day != 29)]
    return np.array([year for _, year in flows.groupby(flows.index.year) if year.count() == 365])


def synthetic(model: RiverModel, years: int, runs: int, record: int | None = None) -> Floats:
    """(runs, years, 365)."""
    dates = pd.date_range("2025", str(2025 + years), inclusive="left")
    flows = model.sample(scenarios=runs, days=len(dates), step_minutes=1440, record=record)[FLOW]
    return flows[:, (dates.month != 2) | (dates.day != 29)].reshape(runs, years, 365)


def plants(record: Floats) -> Iterator[tuple[float, float, float]]:
    """The design, residual and least flows. A dry river's design flow may be 0, and is left out."""
    for percent, has_limits in itertools.product(EXCEEDED_PCT, (False, True)):
        design, residual = np.percentile(record, [100 - percent, 100 - RESIDUAL_PCT])
        if design > 0:
            yield design, has_limits * residual, has_limits * LEAST_SHARE * design


def energy(years: Floats, design: float, residual: float, least: float) -> Floats:
    """Of each year, as a mean flow through the turbine."""
    usable = (years - residual).clip(0, design)
    return np.where(usable >= least, usable, 0).mean(axis=-1)


def lowest_mean(runs: Floats, days: int) -> Floats:
    """Of each year."""
    total = runs.cumsum(axis=-1)
    return (total[..., days:] - total[..., :-days]).min(axis=-1) / days


def drawdown(runs: Floats, draft: float) -> Floats:
    """The deepest of each year, in a reservoir that meets the draft throughout: sequent peaks."""
    short = (draft - runs.reshape(len(runs), -1)).cumsum(axis=1)
    return (short - np.minimum.accumulate(short.clip(max=0), axis=1)).reshape(runs.shape).max(-1)


def storage_measures(runs: Floats, mean: float) -> dict[str, float]:
    """`runs` is (runs, years, 365). Each measure is taken in each run; this is their median."""
    yearly, falls = runs.mean(axis=-1), runs[..., 1:] < 0.99 * runs[..., :-1]
    found = {
        "7-day low": lowest_mean(runs, 7).mean(axis=1),
        "30-day low": lowest_mean(runs, 30).mean(axis=1),
        "30-day low, 1 in 10": np.percentile(lowest_mean(runs, 30), 10, axis=1),
        **{
            f"reservoir {d:.0%}": np.percentile(drawdown(runs, d * mean), 90, axis=1)
            for d in DRAFTS
        },
        "driest 3 years": (yearly[:, 2:] + yearly[:, 1:-1] + yearly[:, :-2]).min(axis=1),
        "falling days": falls.mean(axis=(1, 2)),
    }
    return {name: float(np.median(values)) for name, values in found.items()}


def energy_errors(runs: Floats, real: Floats, fitted: Floats) -> dict[str, float]:
    """In percent, at the plant for which each is worst."""
    errors = []
    for plant in plants(fitted):
        ours, theirs = energy(runs, *plant), energy(real, *plant)
        errors.append(
            [
                ours.mean() / theirs.mean(),
                np.percentile(ours, 10) / np.percentile(theirs, 10),
            ]
        )
    worst = (max(column, key=abs) for column in 100 * (np.array(errors).T - 1))
    return dict(zip(("mean", "1 in 10"), worst, strict=True))


def spans(flows: pd.Series, years: int) -> Iterator[tuple[pd.Series, pd.Series]]:
    """Each span, and the rest."""
    numbers = (flows.index.year - flows.index.year[0]) // years
    for number in range(max(flows.index.year.nunique() // years, 1)):
        yield flows[numbers == number], flows[numbers != number]


def fitted_to(flows: pd.Series) -> RiverModel:
    return fit_river(Series(np.datetime64(flows.index[0], "m"), 1440, flows.to_numpy()))


def against_spans(name: str, flows: pd.Series) -> Iterator[dict[str, object]]:
    for span, rest in spans(flows, SPAN_YEARS):
        real = years_of(span)
        runs = synthetic(fitted_to(span), len(real), RUNS)
        row = {"river": name, "from": span.index.year[0]} | energy_errors(runs, real, real)
        if len(others := years_of(rest)):
            for label, each in (("rest", runs), ("record v rest", real)):
                row |= {f"{label}: {k}": v for k, v in energy_errors(each, others, real).items()}
        ours, theirs = (storage_measures(each, real.mean()) for each in (runs, real[None]))
        yield row | {key: ours[key] / theirs[key] if theirs[key] else np.nan for key in ours}


def against_rest(name: str, flows: pd.Series, years: int) -> Iterator[dict[str, object]]:
    """For a plant whose design flow is exceeded 30 % of the time."""
    whole = years_of(flows)
    plant = np.percentile(whole, 70), 0.0, 0.0
    truth = energy(whole, *plant)
    for span, rest in itertools.islice(spans(flows, years), SPAN_YEARS):
        model, others = fitted_to(span), energy(years_of(rest), *plant)
        ours, own = energy(synthetic(model, 1, 5 * RUNS), *plant), energy(years_of(span), *plant)
        means = [energy(synthetic(model, 1, RUNS, k), *plant).mean() for k in range(CLIMATES)]
        low, high = np.percentile(means, [5, 95])
        yield {
            "river": name,
            "mean": ours.mean() / truth.mean(),
            "1 in 10": np.percentile(ours, 10) / np.percentile(truth, 10),
            "years below it, %": 100 * np.mean(others < np.percentile(ours, 10)),
            "below the record's, %": 100 * np.mean(others < np.percentile(own, 10)),
            "interval holds the mean, %": 100.0 * (low <= truth.mean() <= high),
        }


def from_means(name: str, flows: pd.Series) -> dict[str, object]:
    real = years_of(flows)
    runs = synthetic(from_monthly_means(flows.groupby(flows.index.month).mean()), 10, RUNS)
    row: dict[str, object] = {"river": name}
    for percent in (30, 50):
        ours, theirs = (energy(x, np.percentile(real, 100 - percent), 0, 0) for x in (runs, real))
        row[f"Q{percent} mean"] = ours.mean() / theirs.mean()
        row[f"Q{percent} 1 in 10"] = np.percentile(ours, 10) / np.percentile(theirs, 10)
    steps = np.tile(np.repeat(flows.groupby(flows.index.month).mean(), MONTH_DAYS), (1, 1))
    plant = np.percentile(real, 70), 0, 0
    return row | {"Q30 of the bare means": (energy(steps, *plant) / energy(real, *plant).mean())[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--years", type=int, help="fit spans this short, and test on the rest")
    parser.add_argument("--means", action="store_true", help="use only the twelve monthly means")
    parser.add_argument("--seed", type=int, default=0, help="of the made-up rivers")
    args = parser.parse_args()
    if args.folder:
        paths = sorted(args.folder.glob("*.csv"))
        rivers = {p.stem: pd.read_csv(p, index_col=0, parse_dates=True).iloc[:, 0] for p in paths}
    else:
        each = enumerate(CATCHMENTS.items())
        rivers = {n: made_up_river(c, MADE_UP_YEARS, 100 * args.seed + k) for k, (n, c) in each}
    if args.means:
        table = pd.DataFrame(itertools.starmap(from_means, rivers.items()))
    elif args.years:
        rows = (row for item in rivers.items() for row in against_rest(*item, args.years))
        table = pd.DataFrame(rows).groupby("river", sort=False).mean().reset_index()
    else:
        table = pd.DataFrame(row for item in rivers.items() for row in against_spans(*item))
    print(table.to_string(index=False, float_format="{:.2f}".format))

    began = time.process_time()
    model = fitted_to(next(spans(next(iter(rivers.values())), SPAN_YEARS))[0])
    model.sampler(60)
    fitted = time.process_time()
    model.sample(scenarios=1000, days=365, step_minutes=60)
    print(
        f"A fit: {fitted - began:.2f} s. 1000 hourly years: {time.process_time() - fitted:.2f} s."
    )


if __name__ == "__main__":
    main()
