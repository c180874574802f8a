"""Running a study: its variants, in blocks of scenarios, on worker processes."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from montecarlo import parallel
from montecarlo.model import GbmModel
from planning.dispatch.scenarios import solved
from planning.errors import InputError, suggest
from planning.results import schedules, statistics
from planning.results.result import Outcome, Result
from planning.results.trace import trace as trace_scenario
from planning.strategies import columns, run_block, warm_up
from planning.study import overrides
from planning.study.loading import load_study
from planning.study.schema import Study
from planning.study.validation import validate
from planning.study.variants import Expanded, expand
from planning.system.arrays import System
from planning.system.build import Built, build
from planning.system.inputs import Cache
from powerflow.lanes import WIDTH

_LP_BLOCK = 4
_NO_MEMORY = (
    "The gbm model has no memory from one hour to the next. Against measured weather it "
    "overstates ramps, and so power, and understates lulls, and so energy. For a real site, give "
    "--weather FILE and keep the persistent model."
)


class Prepared(NamedTuple):
    """A study that has passed every check."""

    study: Study
    variants: list[tuple[Expanded, Built]]

    def warnings(self, extra: Iterable[Iterable[str]] | None = None) -> list[str]:
        """Those of all variants stand once; the others carry their variant's name."""
        each = [list(built.warnings) for _, built in self.variants]
        for notes, more in zip(each, extra or [], strict=False):
            notes.extend(more)
        common = [note for note in each[0] if all(note in notes for notes in each)]
        own = [
            f"{variant.name}: {note}"
            for (variant, _), notes in zip(self.variants, each, strict=True)
            for note in notes
            if note not in common
        ]
        return [*self.study._origin.warnings, *common, *own]


def run(
    study: Study | str | os.PathLike[str],
    *,
    scenarios: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    trace: int | Iterable[int] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run a study, given as from `load_study` or by name or path. Raises InputError.

    `scenarios` and `seed` override the study's. `jobs` is the number of processes, by default one
    for each core; it does not change the results. `trace` names scenarios to keep every step of.
    `progress(done, total)` is called as scenarios finish.
    """
    if not isinstance(study, Study):
        study = load_study(study)
    is_counted = scenarios is not None or "scenarios" in study.model_fields_set
    study = _with(study, scenarios=scenarios, seed=seed)
    check_jobs(jobs)
    prepared = prepare(study)
    if not is_counted and (count := _distinct_scenarios(prepared)):
        study = _with(study, scenarios=count)
        variants = zip(expand(study), prepared.variants, strict=True)
        prepared = Prepared(study, [(variant, built) for variant, (_, built) in variants])
    traced = sorted(set(trace)) if isinstance(trace, Iterable) else [trace]
    for k in traced:
        if k not in range(study.scenarios):
            raise InputError(f"trace: there is no scenario {k}; give 0 to {study.scenarios - 1}")

    tables = _simulate(prepared, jobs, progress or (lambda done, total: None))
    outcomes = [
        _outcome(variant, built, table, traced)
        for (variant, built), table in zip(prepared.variants, tables, strict=True)
    ]
    warnings = prepared.warnings(
        statistics.troubles(o.scenarios, o.percent, o.built.is_random) for o in outcomes
    )
    return Result(study, outcomes, [*warnings, *_about_sources(prepared)])


def _outcome(variant: Expanded, built: Built, table: pd.DataFrame, traced: list[int]) -> Outcome:
    system = built.system
    if isinstance(system, System):
        return Outcome(
            variant, built, table, {k: trace_scenario(built, system, k) for k in traced}, {}
        )
    traces = {plan.scenario: schedules.steps(system, plan) for plan in solved(system, traced)}
    points = variant.study.strategy.front_points
    return Outcome(
        variant, built, table, traces, schedules.tables(system, not built.chance.is_random, points)
    )


def _with(study: Study, **keys: int | None) -> Study:
    changes = {key: value for key, value in keys.items() if value is not None}
    return validate(overrides.apply(study.document(), changes), study._origin)


def _distinct_scenarios(prepared: Prepared) -> int | None:
    """How many scenarios can differ; None if chance plays a part."""
    if any(built.is_random for _, built in prepared.variants):
        return None
    return max(built.chance.replayed_years or 1 for _, built in prepared.variants)


def _about_sources(prepared: Prepared) -> Iterator[str]:
    chances = [built.chance for _, built in prepared.variants]
    sources = [feed.source for own in chances for feed in own.feeds]
    loads = [found.model for own in chances for found in own.inputs if found is not own.weather]
    if any(isinstance(source, GbmModel) and source.is_random for source in [*sources, *loads]):
        yield _NO_MEMORY
    for years in {own.replayed_years for own in chances} - {None}:
        yield (
            f"The scenarios replay the record, which has {years} different "
            f"year{'s' * (years != 1)}. The intervals leave out how other years would differ."
        )


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: {jobs} is not valid; give 1 or more")


def prepare(study: Study) -> Prepared:
    """Everything short of simulating: read the files, fit the weather, build the networks."""
    cache: Cache = {}
    built = [(variant, build(variant.study, cache)) for variant in expand(study)]
    for variant, own in built:
        known = columns(own.system)
        for name in variant.published.keys() - known:
            raise InputError(
                f"{variant.study._origin.label}: published.{name}: no result has this name; "
                f"{suggest(name, known)}"
            )
    return Prepared(study, built)


def _simulate(
    prepared: Prepared, jobs: int | None, progress: Callable[[int, int], None]
) -> list[pd.DataFrame]:
    """A table for each variant, indexed by scenario."""
    count = prepared.study.scenarios
    systems = [built.system for _, built in prepared.variants]
    warm_up(systems[0])
    # An LP's scenarios are solved one by one, so small blocks share the work out better.
    size = WIDTH if any(isinstance(system, System) for system in systems) else _LP_BLOCK
    tasks = [(system, block) for system in systems for block in parallel.blocks(count, size)]
    done, parts = 0, []
    progress(done, count * len(systems))
    for rows in parallel.run_tasks(run_block, tasks, jobs):
        parts.append(pd.DataFrame(rows))
        done += len(rows)
        progress(done, count * len(systems))
    each = len(parts) // len(systems)
    return [
        pd.concat(parts[first : first + each], ignore_index=True).rename_axis("scenario")
        for first in range(0, len(parts), each)
    ]
