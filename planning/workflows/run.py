"""Running a study: its variants, to a count of scenarios or a precision, and in other climates."""

import dataclasses
import logging
import math
from typing import Unpack

import pandas as pd

from montecarlo.estimates import Estimate
from montecarlo.parallel import Pool
from montecarlo.persistent.climates import SHARING
from planning.errors import InputError
from planning.execution.build import Built
from planning.execution.cluster.client import Cluster
from planning.execution.workers import Workers
from planning.notices import Notice, no_effect, warning
from planning.results import accounts, exceedance, statistics, variance_shares
from planning.results.accounts import lifetime
from planning.results.books import Books
from planning.results.outcome import Outcome
from planning.results.record_uncertainty import RecordUncertainty
from planning.results.result import Result
from planning.results.simulated_size import SimulatedSize
from planning.results.traces import Tables, variant_tables
from planning.study.schema import Study
from planning.study.validation import MAX_ROWS
from planning.study.variants import expand
from planning.workflows import foresight, sizing
from planning.workflows import sensitivity as varying
from planning.workflows.baseline import with_baseline
from planning.workflows.job import AnyStudy, Asked, Job, Options, started
from planning.workflows.preparing import Prepared
from powerflow.lanes import WIDTH

FEWEST_SCENARIOS = 8
_SHARE, _MOST_SCENARIOS = 0.4, 400

_FIRST_FOR_PRECISION, _MOST_FOR_PRECISION = 96, 100_000
_FEW_FAILURES, _FAILURES_FOR_PRECISION = 10, 30  # of each asset, over all scenarios
_WORTH_WORKERS_STEPS = 1_000_000  # some seconds
_LOG = logging.getLogger("gridsizer")


def is_wanted(study: Study, built: Built) -> bool:
    return study.weather.record_interval and bool(built.doubtful_processes)


def scenarios_for(count: int, block_size: int) -> range:
    """In whole blocks, since a part of one takes as long."""
    wanted = int(min(_SHARE * count, _MOST_SCENARIOS)) // block_size * block_size
    wanted = min(count, max(wanted, block_size, FEWEST_SCENARIOS))
    return range(wanted - wanted % SHARING)


def record_uncertainty(
    study: Study,
    built: Built,
    scenarios: pd.DataFrame,
    workers: Workers,
    books: Books | None = None,
) -> RecordUncertainty | None:
    """`scenarios` are those of the fitted climate. With their `books`, it has the returns too."""
    if not is_wanted(study, built) or len(scenarios) < FEWEST_SCENARIOS:
        return None
    first = scenarios_for(len(scenarios), built.simulation.operator.block_size)
    builts = [built, *(built.baseline[1:] if built.baseline else ())]
    others = workers.ready([each.in_climates() for each in builts])
    rows, baseline_rows, *_ = *workers.rows([(each, first) for each in others]), pd.DataFrame()
    returns = books.of_rows(rows, baseline_rows).columns if books else {}
    plausible = accounts.site_columns(rows).assign(**returns)
    plausible = plausible.filter(scenarios.columns)
    return RecordUncertainty(scenarios, plausible, rows, baseline_rows, built.doubtful_processes)


def run(study: AnyStudy, **options: Unpack[Options]) -> Result:
    """Run a study, given as a `Study` or by name or path. Raises InputError.

    scenarios, seed: override the study's.
    jobs: the number of processes, by default one for each core. It does not change the results.
    scheduler: the address of a Dask scheduler, whose workers then do the work.
    certificates: that cluster's folder, from `gridsizer cluster certificates`.
    trusted_network: whether to use a scheduler that has no TLS, and is not on loopback.
    trace: the scenarios to keep every step of.
    progress: called with (done, total) as scenarios finish.
    precision: as in "1%"; adds scenarios until the headline's interval is that tight.
    sensitivity: whether to rank the inputs that move the headline.
    foresight: whether to measure the strategy against perfect foresight, however long that takes.
    controller: a `gridsizer.Controller`, to run the system in place of the study's strategy.
    out: a folder, in which blocks are stored as they arrive, and then the result.
    resume, overwrite: go on from what that folder holds, or replace it.
    export: "xlsx" or "parquet", or both, besides the CSV files.

    The result's tables and files are those of docs/reference/results.md.
    """
    with started("run", study, **options) as job:
        first = max([_FIRST_FOR_PRECISION, *(k + 1 for k in job.asked.traced)])
        for variant in expand(job.study):
            require_sizes(variant.study)
        result = simulate(job.prepare(first if job.asked.precision else None), job.asked, job)
        if (design := result.study.design) and design.has_ranges:
            sizes = (f"{key} = {result.study.value_of(key):g}" for key, _ in design.sizes.axes())
            result.notices.append(
                warning(
                    "design_not_searched",
                    "design.sizes",
                    "Only `gridsizer design` searches [design.sizes]. This run has "
                    f"{', '.join(sizes)}.",
                )
            )
        job.finish(result)
    return result


def require_sizes(study: Study) -> None:
    for key in study.unsized:
        raise InputError(
            f"{study._origin.label}: {key}: a run needs this size; give it, or find it with "
            "`gridsizer design`"
        )


def simulate(prepared: Prepared, asked: Asked, job: Job) -> Result:
    workers = job.workers
    variants, builts = zip(*prepared.variants, strict=True)
    prepared = Prepared(prepared.study, list(zip(variants, workers.ready(builts), strict=True)))
    rows = [pd.DataFrame()] * len(variants)
    count, notes = prepared.study.scenarios, list[Notice]()
    is_sizing = any(variant.study.battery.is_sized_by_simulation for variant in variants)
    needs_rows = is_sizing or any(built.uncertain for built in builts)
    # Otherwise a lone scenario is run with its tables, below.
    while count > len(rows[0]) and (
        count > 1 or needs_rows or (asked.precision and not prepared.distinct_scenarios)
    ):
        rows = workers.rows([(built, range(count)) for _, built in prepared.variants])
        if asked.precision and not prepared.distinct_scenarios:
            count, notes = _enough(prepared, rows, asked.precision)
            if count > len(rows[0]) == prepared.study.scenarios:
                _say_if_in_vain(prepared, rows[0], asked.precision, workers)
    if asked.precision and prepared.distinct_scenarios:
        notes = [
            no_effect(
                "scenarios", "Nothing is random, so more scenarios cannot add to the precision."
            )
        ]
    prepared = prepared.with_scenarios(count)
    identity, (prepared, sizes) = prepared.identity("run"), _with_sizes(prepared, rows, job)
    if is_sizing:
        rows = workers.rows([(built, range(count)) for _, built in prepared.variants])
    outcomes, troubles = [], []
    each = _tables(prepared, asked.traced, job)
    baselines = _baseline_rows(prepared, workers)
    for (variant, built), size, found, (lone_row, traces, others), baseline_rows in zip(
        prepared.variants, sizes, rows, each, baselines, strict=True
    ):
        frame = found if count > 1 or built.uncertain else lone_row
        others |= size.tables() if size else {}
        others["assets"] = accounts.asset_table(built.whole_system, frame, variant.study)
        others |= {"survival": statistics.survival(frame)} if variant.study.survival else {}
        others |= accounts.bill_tables(frame, baseline_rows)
        baseline = built.baseline and (built.baseline[0], baseline_rows)
        life = lifetime(variant.study, built.system.timeline, frame, baseline)
        others |= life.tables
        outcome = Outcome(variant, built, frame, traces, others, life.columns, baseline_rows)
        in_climates = record_uncertainty(
            variant.study, built, outcome.scenarios, workers, life.books
        )
        lives = exceedance.over_lives(
            variant.study, built, (frame, baseline_rows), life, in_climates
        )
        others |= lives.tables
        outcome = dataclasses.replace(outcome, tables=others, in_climates=in_climates)
        if size:
            outcome = dataclasses.replace(outcome, size=size, uncertainty=size.standby_uncertainty)
        else:
            outcome = dataclasses.replace(outcome, uncertainty=in_climates)
        if variant.study.battery.is_sized_by_rule and job.command == "run":
            compared = sizing.beside_published(variant.study, workers, job.cache)
            outcome = dataclasses.replace(outcome, compared=compared)
        others |= variance_shares.tables(outcome, lives.returns)
        troubles.append([*outcome.troubles(), *life.notices])
        troubles[-1] += variance_shares.notices(variant.study)
        if (uncertainty := outcome.answer_uncertainty) and asked.precision:
            troubles[-1] += filter(
                None, [uncertainty.about_precision(outcome.headline, asked.precision)]
            )
        try:
            share = foresight.compared(variant.study, workers, job.cache, is_asked=asked.foresight)
            outcome = dataclasses.replace(outcome, foresight=share)
        except InputError as error:
            fault = str(error).split("\n")[0].removeprefix(f"{variant.study._origin.label}: ")
            troubles[-1].append(
                warning(
                    "no_foresight",
                    "strategy",
                    f"There is no comparison with perfect foresight: {fault}",
                )
            )
        troubles[-1] += [
            warning(
                "few_failures",
                "scenarios",
                f"{key} fails only about {count * rate:.2g} times in all the scenarios, so the "
                "intervals may leave out what that costs. Run more.",
            )
            for key, rate in built.failures.items()
            if count * rate < _FEW_FAILURES
        ]
        if asked.sensitivity:
            table, skipped = varying.table(outcome, workers, job.cache)
            outcome = dataclasses.replace(outcome, tables=others | {"sensitivity": table})
            troubles[-1] += skipped
        outcomes.append(outcome)
    return Result(prepared.study, outcomes, [*prepared.notices(troubles), *notes], identity)


def _with_sizes(
    prepared: Prepared, rows: list[pd.DataFrame], job: Job
) -> tuple[Prepared, list[SimulatedSize | None]]:
    """Each variant that is sized by simulation takes the size that its rows on standby lead to."""
    variants, sizes = [], []
    for (variant, built), frame in zip(prepared.variants, rows, strict=True):
        size = None
        if variant.study.battery.is_sized_by_simulation:
            study, standby = variant.study, built
            size, built = sizing.sized(study, standby, frame, job.workers, job.cache)
            uncertainty = record_uncertainty(study, standby, size.columns, job.workers)
            size = dataclasses.replace(size, standby_uncertainty=uncertainty)
            variant = variant._replace(study=size.study)
            (built,) = job.workers.ready([with_baseline(size.study, built, job.cache)])
        variants.append((variant, built))
        sizes.append(size)
    return Prepared(prepared.study, variants), sizes


def _say_if_in_vain(
    prepared: Prepared, rows: pd.DataFrame, precision: float, workers: Workers
) -> None:
    """Before the further scenarios are run, so that the planner may stop."""
    variant, built = prepared.variants[0]
    headline = statistics.Headline.of(rows, variant.study.battery.sizing.scenario_percentile)
    uncertainty = record_uncertainty(variant.study, built, rows, workers)
    if note := uncertainty and uncertainty.about_precision(headline, precision):
        _LOG.info(f"{note} They are run all the same.")


def _baseline_rows(prepared: Prepared, workers: Workers) -> list[pd.DataFrame]:
    """For each variant, on the same scenarios; empty if it has no baseline."""
    builts = [built.baseline[1] for _, built in prepared.variants if built.baseline]
    scenarios = range(prepared.study.scenarios)
    found = iter(workers.rows([(built, scenarios) for built in workers.ready(builts)]))
    return [next(found) if built.baseline else pd.DataFrame() for _, built in prepared.variants]


def _tables(prepared: Prepared, traced: list[int], job: Job) -> list[Tables]:
    """On the workers, if they are a study's only work and worth the workers' start."""
    tasks = [(built, prepared.study.scenarios, traced) for _, built in prepared.variants]
    if prepared.study.scenarios > 1 or any(built.uncertain for _, built in prepared.variants):
        return [variant_tables(*task) for task in tasks]
    effort = sum(
        built.system.timeline.steps * built.simulation.operator.effort
        for _, built in prepared.variants
    )
    is_shared = isinstance(job.workers.pool, Cluster) or effort > _WORTH_WORKERS_STEPS
    job.workers.count(more=len(tasks))
    found = {}
    for k, tables in (job.workers.pool if is_shared else Pool(1)).map(variant_tables, tasks):
        found[k] = tables
        job.workers.count(done=1)
    return [found[k] for k in range(len(tasks))]


def _enough(
    prepared: Prepared, rows: list[pd.DataFrame], precision: float
) -> tuple[int, list[Notice]]:
    """How many scenarios the widest headline seems to need, and a warning if that is too many."""
    count, widest = len(rows[0]), 0.0
    for (variant, _), frame in zip(prepared.variants, rows, strict=True):
        percent = variant.study.battery.sizing.scenario_percentile
        widest = max(widest, _width(statistics.Headline.of(frame, percent).estimate(frame)))
    # A sample with few of the failures that decide the answer looks far tighter than it is.
    rates = [rate for _, built in prepared.variants for rate in built.failures.values()]
    least = _FAILURES_FOR_PRECISION / min(rates, default=math.inf)
    most = min(_MOST_FOR_PRECISION, MAX_ROWS // len(rows))
    if widest <= precision and count >= min(least, most):
        return count, []
    if count >= most:
        return count, [
            warning(
                "precision_not_reached",
                "scenarios",
                f"After {count:,} scenarios the headline is known to {100 * widest:.2g} %, not "
                f"{100 * precision:g} %. To go on, give a larger number with --scenarios.",
            )
        ]
    # The width falls as the root of the count. A small sample may overstate it, so go by stages.
    wanted = max(least, count * min(max((widest / precision) ** 2, 1.2), 4))
    return min(WIDTH * math.ceil(wanted / WIDTH), most), []


def _width(estimate: Estimate) -> float:
    """The interval's longer side, as a share of the value."""
    value, low, high = estimate
    if value is None or low is None or high is None:
        return math.inf
    side = max(high - value, value - low)
    return side and side / max(abs(value), 1e-300)
