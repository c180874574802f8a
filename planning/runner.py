"""Running a study: its variants, in blocks of scenarios, on worker processes."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from montecarlo import parallel
from montecarlo.model import GbmModel
from planning.dispatch.scenarios import Dispatch
from planning.errors import InputError, suggest
from planning.results import statistics
from planning.results.result import Outcome, Result
from planning.results.tables import tables
from planning.strategies import columns, run_block, warm_up
from planning.study.loading import load_study
from planning.study.schema import Study
from planning.study.validation import changed
from planning.study.variants import Expanded, expand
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
    given = {"scenarios": scenarios, "seed": seed}
    study = changed(study, {key: value for key, value in given.items() if value is not None})
    check_jobs(jobs)
    prepared = prepare(study)
    if not is_counted and (count := _distinct_scenarios(prepared)):
        study = changed(study, {"scenarios": count})
        variants = zip(expand(study), prepared.variants, strict=True)
        prepared = Prepared(study, [(variant, built) for variant, (_, built) in variants])
    traced = sorted(set(trace)) if isinstance(trace, Iterable) else [trace]
    for k in traced:
        if k not in range(study.scenarios):
            raise InputError(f"trace: there is no scenario {k}; give 0 to {study.scenarios - 1}")

    outcomes = _simulate(prepared, traced, jobs, progress or (lambda done, total: None))
    warnings = prepared.warnings(
        statistics.troubles(o.scenarios, o.percent, o.built.is_random) for o in outcomes
    )
    return Result(study, outcomes, [*warnings, *_about_sources(prepared)])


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
        named = [("published", name) for name in variant.published]
        for key, name in [*named, *(("rank_by", name) for name in study.rank_by)]:
            if name in known:
                continue
            raise InputError(
                f"{variant.study._origin.label}: {key}.{name}: no result has this name; "
                f"{suggest(name, known)}"
            )
    return Prepared(study, built)


def _simulate(
    prepared: Prepared, traced: list[int], jobs: int | None, progress: Callable[[int, int], None]
) -> list[Outcome]:
    count = prepared.study.scenarios
    systems = [built.system for _, built in prepared.variants]
    for system in {type(system): system for system in systems}.values():
        warm_up(system)
    total = count * len(systems)
    progress(0, total)
    # An LP's scenarios are solved one by one, so small blocks share the work out better.
    size = _LP_BLOCK if all(isinstance(system, Dispatch) for system in systems) else WIDTH
    blocks = list(parallel.blocks(count, size)) if count > 1 else []
    rows: list[dict[str, float]] = []
    for block in (
        parallel.run_tasks(run_block, list(itertools.product(systems, blocks)), jobs)
        if blocks
        else ()
    ):
        rows += block
        progress(len(rows), total)
    outcomes = []
    for k, (variant, built) in enumerate(prepared.variants):
        lone_row, traces, others = tables(variant.study, built, traced)
        own = pd.DataFrame(rows[k * count : (k + 1) * count] or lone_row).rename_axis("scenario")
        outcomes.append(Outcome(variant, built, own, traces, others))
        if not blocks:
            progress(k + 1, total)
    return outcomes
