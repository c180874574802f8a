"""A result's folder: written whole or not at all, with the files by which it runs again."""

import contextlib
import errno
import functools
import itertools
import json
import operator
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import tomlkit

from montecarlo.gbm.model import GbmModel
from montecarlo.model_file import Model, format_model
from planning import platforms
from planning.assets.registry import quantity_of, role_of
from planning.assets.wind.setup import in_site_air
from planning.errors import InputError, WriteError, writing
from planning.execution.build import Built
from planning.readers.logo import read_logo
from planning.study import overrides
from planning.study.paths import relative, with_paths
from planning.study.schema import Study
from planning.study.variants import expand, has_variants
from planning.system.input_files import tables_with_files

# Written last and removed first, so a folder that has it is complete.
MARK = "summary.json"
CHECKPOINT, UNFINISHED = "checkpoint.log", "unfinished.log"  # the rows of a result, and of a run
_LOCK, _PARTIAL = ".lock", ".partial-"
_LOCKED = "it is open in another program, such as Excel, or is read-only"
_RESULT_NAME = re.compile(
    r"summary\.json|checkpoint\.log|report\.(html|json)|results\.xlsx"
    r"|report-logo\.(png|jpg|svg)"
    r"|(variant-\d+\.)?(study|recommended|closest)\.toml"
    r"|(variant-\d+\.)?(network|(weather|(load|river|output)-\d+)-model)\.json"
    r"|(scenarios|variants|assets|distributions|schedule|fault|front|events(-\d+)?|survival|sensitivity"
    r"|variance-shares"
    r"|years|(baseline-)?bills|cash-flow|returns|candidates|reliability-front|comparison|targets|kinds"
    r"|finalists|exceedance|costs|designs"
    r"|storage-values|sizing-(curve|reliability)|(variant-\d+\.)?trace-\d+)\.(csv|parquet)"
)


class OccupiedError(InputError):
    """The folder holds files that the results would replace, or another run is writing it."""


class LockedError(WriteError):
    """A file was opened while the work went on. `kept` holds what was to replace it."""

    kept: Path | None = None

    def __str__(self) -> str:
        if self.kept:
            return (
                f"{self.filename}: {_LOCKED}, so nothing is replaced. The new result is {self.kept}"
            )
        return f"{self.filename}: {_LOCKED}, so nothing is replaced; close it, and try again"


def default(study_name: str) -> Path:
    name = re.sub(r"[^\w-]+", "-", study_name).strip("-")[:60]
    return Path("results", platforms.portable_name(name) or "study")


def numbered(folder: Path) -> Iterator[Path]:
    """The folder, then folder-2, folder-3 and so on."""
    yield folder
    yield from (Path(f"{os.path.normpath(folder)}-{n}") for n in itertools.count(2))


def numbered_files(path: Path) -> Iterator[Path]:
    """The file name.csv, then name-2.csv and so on."""
    return (stem.with_name(stem.name + path.suffix) for stem in numbered(path.with_suffix("")))


def has_rows(folder: Path) -> bool:
    """Whether an unfinished run has left a block, after the line that says what it ran."""
    with contextlib.suppress(OSError), (folder / UNFINISHED).open("rb") as file:
        return any(line.strip() for line in itertools.islice(file, 1, None))
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that is."""
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    nearest = (folder, *folder.parents)[len(made)]
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is not a folder; choose another place with --out")
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise OccupiedError(
            f"{folder}: another run is writing it; wait, or choose another folder with --out"
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); choose another place with --out"
        ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()  # while held, so that nobody has locked the file that goes
        lock.release()
        with contextlib.suppress(OSError):
            for path in made:  # if nothing came of it
                path.rmdir()


@contextlib.contextmanager
def held(folder: Path, may_replace: bool) -> Iterator[None]:
    """Raises InputError unless results may go here, and keeps other runs out meanwhile."""
    with locked(folder):
        names, is_unfinished = _earlier(folder), (folder / UNFINISHED).is_file()
        if names and names[0] != MARK and not is_unfinished:
            raise OccupiedError(
                f"{folder}: it holds a {names[0]} that is not part of a result; "
                "choose another folder with --out"
            )
        if (names or has_rows(folder)) and not may_replace:
            raise OccupiedError(
                f"{folder}: it holds an {'unfinished run' if is_unfinished else 'earlier result'}; "
                "choose another folder with --out, go on from it with --resume, or pass "
                "--overwrite (in Python, overwrite=True)"
            )
        check_replaceable(folder)
        for stale in folder.glob(f"{_PARTIAL}*"):
            shutil.rmtree(stale, ignore_errors=True)
        try:
            yield
        finally:
            if not has_rows(folder) and _earlier(folder)[:1] in ([], [MARK]):
                platforms.remove(folder / UNFINISHED)


def check_replaceable(folder: Path, endings: str | tuple[str, ...] = "") -> None:
    """Raises InputError, before any work, if a file of the result that is there is locked."""
    _refuse_locked(folder / name for name in _earlier(folder) if name.endswith(endings))


def _refuse_locked(paths: Iterable[Path]) -> None:
    for path in filter(platforms.is_locked, paths):
        raise InputError(f"{path}: {_LOCKED}; close it, or make it writable, and try again")


def _earlier(folder: Path) -> list[str]:
    """The files of the result that is there; if it is not whole, all with a result's names."""
    # On Windows and macOS, writing study.toml would replace a Study.toml.
    found = filter(_RESULT_NAME.fullmatch, {name.lower() for name in os.listdir(folder)})
    names = sorted((n for n in found if os.path.lexists(folder / n)), key=lambda n: (n != MARK, n))
    try:
        summary = json.loads((folder / MARK).read_bytes())
        written = {
            f"{name}.{end}" for name in summary["text_columns"] for end in ("csv", "parquet")
        }
        variants = summary.get("variants")
        for number, variant in enumerate(variants.values() if variants else [summary], 1):
            if variant.get("sizing", {}).get("found"):
                written.add(f"variant-{number}." * bool(variants) + "recommended.toml")
            if "designs" in summary:
                written |= {
                    f"variant-{number}.{n}.toml" for n in ("study", "recommended", "closest")
                }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return names
    written |= {"study.toml", "distributions.parquet"}
    written |= {"recommended.toml", "closest.toml"} if "design" in summary else set()
    return [n for n in names if n in written or not n.endswith((".csv", ".parquet", ".toml"))]


def write(folder: Path, fill: Callable[[Path], None], *, is_whole: bool = True) -> None:
    """Have files written aside, and move them in once all are on the disk.

    If they are a whole result, the earlier one's other files go.
    """
    with _staging(folder) as stage:
        fill(stage)
        names = sorted(os.listdir(stage), key=lambda name: name == MARK)
        for name in names:
            with writing(stage / name) as path, path.open("rb+") as file:
                os.fsync(file.fileno())
        going = dict.fromkeys([*(_earlier(folder) if is_whole else ()), *names])
        try:
            _swap(folder, [name for name in going if os.path.lexists(folder / name)], stage, names)
        except LockedError as error:
            if is_whole:  # beside the folder, from where its relative paths lead to the same files
                error.kept = _kept(stage, numbered(folder.resolve()))
            raise


def _swap(folder: Path, old: list[str], stage: Path, new: list[str]) -> None:
    """Move the old files out and the new ones in, or else leave both as they were."""
    for name in old:
        if platforms.is_locked(folder / name):
            raise LockedError(errno.EACCES, _LOCKED, str(folder / name))
        if (folder / name).is_dir():
            raise WriteError(errno.EISDIR, os.strerror(errno.EISDIR), str(folder / name))
    aside, done = stage.with_name(f"{stage.name}-earlier"), []
    moves = [(folder / name, aside / name) for name in old]
    aside.mkdir()
    try:
        for source, target in moves + [(stage / name, folder / name) for name in new]:
            _move(source, target, folder / source.name)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            platforms.move(target, source)
        aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _move(source: Path, target: Path, shown: Path) -> None:
    try:
        platforms.move(source, target)
    except OSError as error:
        kind = LockedError if isinstance(error, PermissionError) else WriteError
        raise kind(error.errno, error.strerror, str(shown)) from error


def _kept(finished: Path, places: Iterator[Path]) -> Path | None:
    """Move a file or a folder to the first place that is free. None if it cannot go there."""
    place = next(itertools.filterfalse(os.path.lexists, places))
    with contextlib.suppress(OSError):
        return Path(shutil.move(finished, place))
    return None


@contextlib.contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Where to write one file, which takes `path`'s place once it is whole."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file's name with --out")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: it exists; choose another name, or pass --overwrite")
        _refuse_locked([path])
        stage = contextlib.ExitStack()
        partial = stage.enter_context(_staging(path.parent)) / path.name
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place with --out"
        ) from None
    with stage:
        yield partial
        try:
            _move(partial, path, path)
        except LockedError as error:
            error.kept = _kept(partial, numbered_files(path))
            raise


@contextlib.contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    stage = parent / f"{_PARTIAL}{uuid.uuid4().hex[:12]}"
    stage.mkdir(parents=True)
    try:
        yield stage
    except WriteError as error:
        error.filename = str(parent / Path(error.filename).name)  # the stage is about to go
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def study_text(study: Study, folder: Path) -> str:
    """With its files as they were given, by paths that start at `folder`."""
    return tomlkit.dumps(_stored_document(study, folder))


def _stored_document(study: Study, folder: Path) -> dict[str, Any]:
    document = with_paths(_filled_in(study), lambda path: relative(path, folder))
    if study.report and study.report.logo:  # of which the result keeps a copy
        document["report"]["logo"] = read_logo(study.report.logo).stored_name
    return document


def rerun_files(study: Study, variants: list[Built], folder: Path) -> Iterator[tuple[str, str]]:
    """A model that all variants share takes its record's place. Other paths start at `folder`."""
    document = _stored_document(study, folder)
    each = [
        {found.key: found.model for found in built.scenario_sources.inputs} for built in variants
    ]
    shared = {
        key: model
        for key, _ in tables_with_files(study)
        if (model := each[0].get(key)) and all(models.get(key) is model for models in each)
    }
    # Of a model that joins several tables, all or none: else the rerun would fit them apart.
    split = [model for models in each for key, model in models.items() if key not in shared]
    shared = {key: model for key, model in shared.items() if all(model is not m for m in split)}
    names = _file_names(shared)
    inputs = {found.key: found for found in variants[0].scenario_sources.inputs}
    for key, model in shared.items():
        table = functools.reduce(operator.getitem, key.split("."), document)
        table["file"] = names[id(model)][0]
        table.pop("read", None)
        table.pop("reference", None)
        if (found := inputs[key]).rated_kw:  # which only the record may have stated
            table["rated_kw"] = found.rated_kw
            if found.names[key] not in (key, quantity_of(key)):  # it shares another plant's series
                table["read"] = {"column": {quantity_of(key): found.names[key]}}
    if all(key in shared for models in each for key in models):
        document.pop("read", None)
    if isinstance(shared.get("weather"), GbmModel) and (site := variants[0].scenario_sources.site):
        place = site._asdict()
        if not (site.altitude_m and in_site_air(study)):
            del place["altitude_m"]
        document["site"] = place | study.site.model_dump(include={"altitude_m"}, exclude_none=True)
    yield "study.toml", tomlkit.dumps(document)
    yield from ((name, format_model(model)) for name, model in names.values())
    for number, models in enumerate(each, 1):
        apart = {key: model for key, model in models.items() if model and key not in shared}
        for name, model in _file_names(apart).values():
            yield f"variant-{number}.{name}", format_model(model)


def _filled_in(study: Study) -> dict[str, Any]:
    """With the defaults that ran, which a later release then cannot change.

    One that depends on what the variants change is left to each of them.
    """
    document = study.complete_document()
    filled = dict(overrides.leaves(document))
    for path, _ in overrides.leaves(study.document()):
        filled.pop(path, None)
    differing: dict[str, None] = {}
    for variant in expand(study) if has_variants(study) else ():
        variant_keys = dict(overrides.leaves(variant.study.complete_document()))
        for path in (path for path, value in filled.items() if variant_keys.get(path) != value):
            # The cells' usual life is a whole table, and goes as one.
            store = study.value_of(".".join(path[:-2])) if path[-2:-1] == ("ageing",) else None
            is_usual_life = store and not store.states("ageing")
            differing[".".join(path[: -1 if is_usual_life else None])] = None
    if "strategy.kind" in differing:  # since the other keys would choose one
        document["strategy"] = study.document().get("strategy", {})
    return overrides.apply(document, differing)


def _file_names(models: dict[str, Model]) -> dict[int, tuple[str, Model]]:
    """By the model's id, so that tables which share a model share its file."""
    names: dict[int, tuple[str, Model]] = {}
    for key in sorted(models, key=lambda key: key != "weather"):
        what = {"hydro": "river", "renewable": "output"}.get(role_of(key), "load")
        name = "weather" if key == "weather" else f"{what}-{len(names) + ('weather' not in models)}"
        names.setdefault(id(models[key]), (f"{name}-model.json", models[key]))
    return names
