"""The options, workers and result folder that a run and a design share."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypedDict, Unpack

from planning import platforms
from planning.assets.files import Cache
from planning.errors import InputError, require
from planning.execution import checkpoint
from planning.execution.cluster.client import Scheduler
from planning.execution.workers import Progress, Workers
from planning.operation.controller import Controller
from planning.results import export, folder
from planning.results.result import Result
from planning.study import loading, validation
from planning.study.schema import Study
from planning.study.validation import changed, validate
from planning.study.variants import check_storable, expand
from planning.workflows import sensitivity
from planning.workflows.preparing import Prepared, load_study, prepare

AnyStudy: TypeAlias = loading.AnyStudy
_EXPORTED = {"results.xlsx", "scenarios.parquet"}  # which a resumed run exports again
_LOG = logging.getLogger("gridsizer")


class Options(TypedDict, total=False):
    scenarios: int | None
    seed: int | None
    jobs: int | None
    trace: int | Iterable[int]
    progress: Progress | None
    precision: str | float | None
    sensitivity: bool
    foresight: bool
    controller: Controller | None
    scheduler: str | None
    certificates: str | os.PathLike[str] | None
    trusted_network: bool
    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    export: str | Iterable[str]


# For each option: its types, and the same in words. Of a list, they are those of each item.
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("scenarios", "seed", "jobs"), (Integral, "a whole number")),
    **dict.fromkeys(
        ("sensitivity", "foresight", "resume", "overwrite", "trusted_network"),
        ((bool, Integral), "True or False"),
    ),
    "trace": (Integral, "a scenario's number, or a list of them"),
    "progress": (Callable, "a function of (done, total)"),
    "controller": (Controller, "an instance of a subclass of gridsizer.Controller"),
    "scheduler": (str, "an address, as text"),
    **dict.fromkeys(("out", "certificates"), ((str, os.PathLike), "a folder's path")),
    "export": (str, '"xlsx" or "parquet", or a list of them'),
}


def typed(options: Mapping[str, Any]) -> Any:
    """Those that are not None, with any iterator as a list. Raises InputError for a wrong type."""
    found = {name: value for name, value in options.items() if value is not None}
    for name in found.keys() & _TYPES.keys():
        values = [found[name]]
        if name in ("trace", "export") and isinstance(found[name], Iterable):
            values = found[name] = values if isinstance(found[name], str) else list(found[name])
        for value in values:
            require(name, value, *_TYPES[name])
    return found


class Asked(NamedTuple):
    """What a run is to give, besides what its study says."""

    traced: list[int]
    precision: float | None  # the headline's half-interval, as a share of it
    sensitivity: bool
    foresight: bool = False

    def check(self, study: Study) -> None:
        for k in self.traced:
            if k not in range(study.scenarios):
                raise InputError(
                    f"trace: there is no scenario {k}; give 0 to {study.scenarios - 1}"
                )
        validation.check_traces(study, len(self.traced))
        for variant in expand(study) if self.sensitivity else ():
            sensitivity.inputs(variant.study)


def _share(precision: str | float) -> float:
    found = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*(%?)\s*", str(precision))
    share = float(found[1].replace(",", ".")) / (100 if found[2] else 1) if found else 0.0
    if not 0 < share < 0.5:
        raise InputError(
            f"precision: {precision} is not valid; give a share below 50%, as in 1% or 0.01"
        )
    return share


def _scheduler(options: Options) -> Scheduler | None:
    address, certificates = options.get("scheduler"), options.get("certificates")
    is_trusted = options.get("trusted_network", False)
    if address is None:
        if certificates is not None or is_trusted:
            raise InputError("--certificates and --trusted-network go with --scheduler; give it")
        return None
    if certificates is not None and is_trusted:
        raise InputError("--trusted-network is for a scheduler with no --certificates; give one")
    return Scheduler(address, None if certificates is None else Path(certificates), is_trusted)


def _under(controller: Controller, study: Study, *, is_resumed: bool) -> Study:
    """In place of the study's own strategy, of which only the reserve is kept."""
    if is_resumed:
        raise InputError(
            "resume: the stored rows may be those of another controller; use overwrite, or a new "
            "folder"
        )
    origin = study._origin.model_copy(update={"controller": controller})
    return validate(
        study.document() | {"strategy": study.strategy.reserve() | {"kind": "custom"}}, origin
    )


class Job:
    workers: Workers

    def __init__(self, command: str, study: AnyStudy, options: Options) -> None:
        for name in options.keys() - Options.__annotations__.keys():
            raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
        options = typed(options)
        trace, precision, out = (
            options.get("trace", ()),
            options.get("precision"),
            options.get("out"),
        )
        self.asked = Asked(
            sorted(set(trace)) if isinstance(trace, Iterable) else [trace],
            None if precision is None else _share(precision),
            options.get("sensitivity", False),
            options.get("foresight", False),
        )
        self.study = study if isinstance(study, Study) else load_study(study)
        if controller := options.get("controller"):
            self.study = _under(controller, self.study, is_resumed=options.get("resume", False))
        self.cache: Cache = {}
        self.command, self._options, self.out = command, options, None if out is None else Path(out)
        if self.out:
            check_storable(self.study)
        self._formats = export.formats(options.get("export", ()))
        if options.get("resume") and options.get("overwrite"):
            raise InputError("--resume goes on from what --overwrite would replace; give one")
        if self.out is None and (
            self._formats or options.get("resume") or options.get("overwrite")
        ):
            raise InputError("resume, overwrite and export apply to a folder; name it with out")

    def prepare(self, usual_count: int | None = None) -> Prepared:
        """The job's study, with the rows that its folder holds."""
        prepared = self.counted(self.with_options(self.study), usual_count)
        return self._resumed(prepared, self.out) if self.out else prepared

    def with_options(self, study: Study) -> Study:
        given = {key: self._options.get(key) for key in ("scenarios", "seed")}
        return changed(study, {key: value for key, value in given.items() if value is not None})

    def counted(self, study: Study, usual_count: int | None = None) -> Prepared:
        """If nothing is random and no count is given, it has each distinct scenario once."""
        is_counted, stated = study.states("scenarios"), study.scenarios
        if usual_count and "scenarios" not in self._options:
            study = changed(study, {"scenarios": usual_count})
        prepared = prepare(study, self.cache)
        distinct, own = prepared.distinct_scenarios, prepared.own_scenarios
        if own and is_counted and stated > own:
            raise InputError(
                f"{study._origin.label}: scenarios: its tables hold only {own:,} scenarios; give "
                "that many or fewer, or leave it out"
            )
        if own and not is_counted:
            prepared = prepared.with_scenarios(own)
        if distinct and (self.asked.precision or not is_counted or self.command == "design"):
            prepared = prepared.with_scenarios(distinct)
        self.asked.check(prepared.study)
        return prepared

    def start_cases(self) -> checkpoint.Identity:
        """For many designs. Each finished case is known by its own inputs, so cases may change."""
        shared = changed(self.study, {"variant": None, "sweep": None})
        identity = checkpoint.Identity.of(self.command, shared, [])
        identity.study["variant"] = "several"
        if self.out:
            _, is_continued = self._take_over(identity, shared, self.out)
            path = self.out / folder.UNFINISHED
            self.workers.checkpoint.write_to(path, identity, append=is_continued)
        return identity

    def _take_over(
        self, identity: checkpoint.Identity, study: Study, out: Path
    ) -> tuple[int, bool]:
        """Read the folder's rows if asked to: its count of scenarios, and if its log can go on."""
        store = self.workers.checkpoint
        found = {
            name: checkpoint.identity_of(out / name) if self._options.get("resume") else None
            for name in (folder.CHECKPOINT, folder.UNFINISHED)
        }
        found = {
            k: checkpoint and checkpoint.as_made_by(identity, study)
            for k, checkpoint in found.items()
        }
        if earlier := found[folder.UNFINISHED] or found[folder.CHECKPOINT]:
            if difference := identity.difference(earlier):
                raise InputError(
                    f"{out}: it cannot be resumed, since {difference}; undo that, choose another "
                    "folder with --out, or start again with --overwrite"
                )
        elif self._options.get("resume") and (out / folder.MARK).exists():
            raise InputError(f"{out}: its {folder.CHECKPOINT} is missing; use --overwrite")
        count, usable = 0, set()
        for name, stored in found.items():
            if stored and not identity.difference(stored):
                if name == folder.CHECKPOINT or self.command == "design":
                    count = max(count, stored.scenarios)
                if stored.code == identity.code:
                    store.read(out / name)
                    usable.add(name)
                else:
                    _LOG.info(f"The rows in {out / name} are from other code, and are run again.")
        return count, folder.UNFINISHED in usable

    def _resumed(self, prepared: Prepared, out: Path) -> Prepared:
        """Take over the folder's rows if asked to, and start storing ours."""
        identity, store = prepared.identity(self.command), self.workers.checkpoint
        count, is_continued = self._take_over(identity, prepared.study, out)
        count = max(count, *(store.reach(built.digest) for _, built in prepared.variants))
        if count > identity.scenarios:
            if not self.asked.precision:
                raise InputError(
                    f"{out}: it has up to {count:,} scenarios already; give at least as "
                    "many with --scenarios, or choose another folder with --out"
                )
            prepared = prepared.with_scenarios(count)
        if len(store):
            _LOG.info(f"Going on from the {len(store):,} scenarios that {out} holds.")
        store.write_to(out / folder.UNFINISHED, identity, append=is_continued)
        return prepared

    def finish(self, result: Result) -> None:
        if self.out:
            self.workers.checkpoint.close()
            before = set(os.listdir(self.out)) if self._options.get("resume") else set()
            endings = {name.rpartition(".")[2] for name in before & _EXPORTED}
            result._write(self.out, self._formats | endings)
            if gone := ", ".join(sorted(before - set(os.listdir(self.out)))):
                _LOG.warning(f"The new result has no {gone}. To have them, repeat their options.")
            platforms.remove(self.out / folder.UNFINISHED)


@contextlib.contextmanager
def started(command: str, study: AnyStudy, **options: Unpack[Options]) -> Iterator[Job]:
    job = Job(command, study, options)
    may_replace = options.get("overwrite", False) or options.get("resume", False)
    with folder.held(job.out, may_replace) if job.out else contextlib.nullcontext():
        job.workers = Workers(options.get("jobs"), options.get("progress"), _scheduler(options))
        with contextlib.closing(job.workers):
            yield job
