"""Designing every case of a study in turn, and keeping only the answer of each."""

import collections
import gc
import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from planning.errors import InputError
from planning.readers.series.parts import MAX_BYTES
from planning.readers.text import read_bytes
from planning.results.design_cases import FAILED
from planning.study import overrides
from planning.study.paths import paths_in
from planning.study.schema import Study
from planning.study.sizes import is_size
from planning.study.uncertain_keys import enabled
from planning.study.variants import Expanded, each_variant, has_variants, sweep_axes
from planning.system.models import expanded
from planning.workflows.design.candidates import Sizes
from planning.workflows.design.ranges.searched import searched_keys
from planning.workflows.design.requirements import checked, for_design
from planning.workflows.job import AnyStudy, Job, Options, started
from planning.workflows.many_designs.case import Case, designed
from planning.workflows.many_designs.money_keys import plant_of
from planning.workflows.many_designs.repricing import Simulations
from planning.workflows.many_designs.result import ManyDesigns
from planning.workflows.preparing import Prepared, prepare

_OF_ONE_DESIGN = "trace", "precision", "sensitivity", "foresight"
_MOST_SHOWN, _NEIGHBOURS = 12, 2
_LOG = logging.getLogger("gridsizer")


class _Planned(NamedTuple):
    """A case that is yet to be designed."""

    variant: Expanded
    place: tuple[int, ...]  # its variant's number, and its index along each key of the sweep
    plant: str
    sha256: dict[str, str]  # of its files
    fault: str  # that is known before any run


class _RecentFiles(dict[Any, Any]):
    """A cache that takes over from the one before it only what is asked for again."""

    def __init__(self, before: dict[Any, Any]) -> None:
        self._before = dict(before)

    def __contains__(self, key: object) -> bool:
        if key in self._before:
            self.setdefault(key, self._before.pop(key))
        return super().__contains__(key)


def check_cases(study: Study) -> None:
    """Raises InputError, with the fault of each case that cannot be designed."""
    faults = []
    for variant in each_variant(study):
        try:
            goal = checked(case := for_design(variant.study))
        except InputError as error:
            faults.append((variant.study._origin.label, str(error)))
            continue
        table = "design.sizes" if goal.has_ranges else "design.limits"
        sizes = [*dict(goal.sizes.axes())] or searched_keys(case, goal)
        for key in filter(sizes.__contains__, variant.swept):
            raise InputError(
                f"{study._origin.label}: sweep.{key}: the design searches this size, so the sweep "
                f"would have no effect; remove it, or sweep {table}.{key}"
            )
    if faults:
        raise _all_of(faults, study)


def prepared_cases(study: Study) -> Prepared:
    """Every check of a study that is to be designed, its files included."""
    check_cases(study)
    if not has_variants(study):
        return prepare(for_design(study))
    cases, faults, cache = [], [], dict[Any, Any]()
    for variant in each_variant(study):
        try:
            ((case, built),) = prepare(for_design(variant.study), cache).variants
            cases.append((variant._replace(study=case.study), built))
        except InputError as error:
            faults.append((variant.study._origin.label, str(error)))
    if faults:
        raise _all_of(faults, study)
    return Prepared(study, cases)


def _all_of(faults: list[tuple[str, str]], study: Study) -> InputError:
    """`faults` are each case's label and message. One that all of them have is the study's."""
    plain = {message.replace(label, study._origin.label) for label, message in faults}
    if len(plain) == 1 and len(faults) == sum(1 for _ in each_variant(study)) > 1:
        return InputError(plain.pop())
    more = [f"and {len(faults) - _MOST_SHOWN} more"] * (len(faults) > _MOST_SHOWN)
    return InputError("\n".join([*(message for _, message in faults[:_MOST_SHOWN]), *more]))


def design_each(study: AnyStudy, **options: Unpack[Options]) -> ManyDesigns:
    for name in filter(dict(options).get, _OF_ONE_DESIGN):
        raise _of_one_design(name)
    with started("design", study, **options) as job:
        if job.asked.traced:
            raise _of_one_design("trace")
        job.study = job.with_options(job.study)
        if job.study.rank_by:
            raise InputError(
                f"{job.study._origin.label}: rank_by: the designs are listed in their own order; "
                "remove it"
            )
        check_cases(job.study)
        planned = list(_planned(job.study))
        identity = job.start_cases()
        cases = _designed(planned, job)
        if all(case.status == FAILED for case in cases):
            labels = (each.variant.study._origin.label for each in planned)
            errors = (case.summary["answer"]["sentence"] for case in cases)
            raise _all_of(
                [(a, f"{a}: {b}") for a, b in zip(labels, errors, strict=True)], job.study
            )
        inputs = {path: sha256 for each in planned for path, sha256 in each.sha256.items()}
        variants = [each.variant for each in planned]
        finished = job.workers.checkpoint.finished
        result = ManyDesigns(
            job.study, [*zip(variants, cases, strict=True)], inputs, identity, finished
        )
        job.finish(result)
    return result


def _of_one_design(option: str) -> InputError:
    return InputError(
        f"{option}: it is for one design, and this study has several; leave it out, and then give "
        "it with a case's own study, such as variant-1.study.toml in the result"
    )


def _planned(study: Study) -> Iterator[_Planned]:
    counts, digests = [len(values) for values in sweep_axes(study).values()], dict[Path, str]()
    for number, variant in enumerate(each_variant(study)):
        variant = variant._replace(study=for_design(variant.study))
        place, sha256, fault = list[int](), {}, ""
        for count in reversed(counts):
            number, index = divmod(number, count)
            place.insert(0, index)
        for key, value in overrides.leaves(_in_use(variant.study)):
            for path in expanded(paths_in({".".join(key): value})):
                try:
                    if path not in digests:
                        digests[path] = hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()
                    sha256[str(path)] = digests[path]
                except InputError as error:
                    fault = f"{'.'.join(key)}: {error}"
        yield _Planned(variant, (number, *place), plant_of(variant.study), sha256, fault)


def _in_use(study: Study) -> dict[str, Any]:
    document = {key: value for key, value in study.document().items() if key != "report"}
    left_out = (
        p[:-1] for p, value in overrides.leaves(document) if (p[-1], value) == ("enabled", False)
    )
    return overrides.apply(document, {".".join(path): None for path in left_out})


def _designed(planned: list[_Planned], job: Job) -> list[Case]:
    """The cases of one plant go together, and then their simulations are let go."""
    cases: dict[int, Case] = {}
    families: dict[str, list[int]] = collections.defaultdict(list)
    for k, each in enumerate(planned):
        if each.fault:
            cases[k] = _failed(each, each.fault, cases.values())
        else:
            families[each.plant].append(k)
    checkpoint, faulty = job.workers.checkpoint, len(cases)
    digests = {_digest([planned[k] for k in family]): family for family in families.values()}
    checkpoint.finished = {d: checkpoint.finished[d] for d in digests if d in checkpoint.finished}
    if count := sum(map(len, checkpoint.finished.values())):
        _LOG.info(f"Going on from the {count:,} finished cases that {job.out} holds.")
    for digest, family in digests.items():
        if digest in checkpoint.finished:
            cases |= zip(family, (Case(*case) for case in checkpoint.finished[digest]), strict=True)
            continue
        job.cache, simulations = _RecentFiles(job.cache), None
        gc.collect()  # a search's candidates refer to themselves, and would otherwise pile up
        if len(family) > 1 and _can_share(planned[family[0]].variant.study):
            simulations = Simulations(job.workers, job.cache)
        for k in family:
            variant = planned[k].variant
            _LOG.info(
                f"Case {len(cases) + 1 - faulty:,} of {len(planned) - faulty:,}: {variant.name}"
            )
            try:
                cases[k] = designed(variant.study, job, _starts(k, planned, cases), simulations)
            except (OSError, MemoryError):  # of the disk or the cluster, which the next needs too
                raise
            except Exception as error:
                _LOG.debug("The case failed.", exc_info=True)
                text = str(error) if isinstance(error, InputError) else f"it crashed: {error!r}"
                cases[k] = _failed(planned[k], text, cases.values())
        is_whole = all(cases[k].status != FAILED for k in family)
        checkpoint.settle({digest: [cases[k] for k in family]} if is_whole else {})
    return [cases[k] for k in range(len(planned))]


def _can_share(study: Study) -> bool:
    """A controller from Python may hold anything, and uncertain prices differ by scenario."""
    return not (study._origin.controller or enabled(study))


def _failed(each: _Planned, error: str, others: Iterable[Case]) -> Case:
    """The result names its files without their folders, since others may be sent it."""
    study = each.variant.study
    error = " ".join(error.replace(f"{study._origin.label}: ", "").split("\n"))
    plain = error
    for path in expanded(paths_in(study.document())):
        plain = plain.replace(str(path), path.name)
    if (case := Case.failed(plain)) not in others:
        _LOG.warning(f"{study._origin.label}: {error}. The other cases go on.")
    return case


def _digest(family: list[_Planned]) -> str:
    facts = [
        (study.essence(), study.scenarios, study.states("scenarios"), [*each.sha256.values()])
        for each in family
        for study in [each.variant.study]
    ]
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:32]


def _starts(k: int, planned: list[_Planned], cases: dict[int, Case]) -> list[Sizes]:
    """The winners of the nearest cases, and the nearest's best of each other kind.

    Another site may be another size altogether, so only the same variant or the same plant counts.
    """
    place, plant = planned[k].place, planned[k].plant
    distances = {
        other: sum(abs(a - b) for a, b in zip(place, planned[other].place, strict=True))
        for other, case in cases.items()
        if case.sizes and (planned[other].place[0] == place[0] or planned[other].plant == plant)
    }
    nearest = sorted(distances, key=lambda other: (distances[other], -other))[:_NEIGHBOURS]
    winners = [cases[other].sizes for other in nearest]
    if not nearest:
        return []
    # Across a corner of a map, the change along one side is likely to be that along the other.
    corner = tuple(np.sum([planned[other].place for other in nearest], axis=0) - place)
    for before in (cases[other].sizes for other in distances if planned[other].place == corner):
        if len(winners) == 2 and all(sizes.keys() == before.keys() for sizes in winners):
            a, b = winners
            sizes = filter(is_size, before)
            winners.append(a | {key: max(0, a[key] + b[key] - before[key]) for key in sizes})
    return [*winners, *cases[nearest[0]].runners_up]
