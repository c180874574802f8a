"""Reading a study from a bundled name, a path, a dict or another study."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Any, TypeAlias

from planning.errors import InputError, require, suggest
from planning.notices import Notice, no_effect, warning
from planning.platforms import native_path
from planning.readers.text import printable, read_text
from planning.study import bundled, migrations
from planning.study import overrides as changing
from planning.study.bundled import FILE_NAME
from planning.study.paths import anchored, as_files, encodable, memory_files
from planning.study.schema import Origin, Study
from planning.study.toml_text import parse_toml, plain
from planning.study.validation import validate
from planning.study.variants import each_variant
from planning.study.variants_file import with_rows

MAX_EXTENDS = 100

AnyStudy: TypeAlias = Study | Mapping[str, Any] | str | os.PathLike[str]
# A path, a Series, a DataFrame or a fitted model, or a list of them. pandas has no static types.
Data: TypeAlias = Any
Permit: TypeAlias = Callable[[Path], object]  # raises InputError for a file that is not to be read


class _KeepingOrigin(Origin):
    """Every study made from this one shares its origin, and so keeps its objects alive."""

    kept: list[Any]


def load_study(
    name_or_path: AnyStudy,
    *,
    overrides: Mapping[str, Any] | None = None,
    weather: Data = None,
    load: Data = None,
) -> Study:
    """Read and validate it, knowing nothing of the strategies."""
    require("study", name_or_path, (Study, Mapping, str, os.PathLike), "a name, a path or a dict")
    require("overrides", overrides, (Mapping, NoneType), "a dict of keys and their values")
    alive: list[Any] = []  # the objects' files, until the study refers to them

    def in_toml_types(changes: Mapping[str, Any], label: str) -> dict[str, Any]:
        try:
            alive.append(as_files(changes))
            return plain(alive[-1])
        except ValueError as error:
            raise InputError(f"{label}: {error}") from None

    if isinstance(name_or_path, Study):
        document, origin = name_or_path.document(), name_or_path._origin
    elif isinstance(name_or_path, Mapping):
        given = changing.apply({}, anchored(in_toml_types(name_or_path, "study"), Path()))
        document, origin = _extended(given, Path("study"), Origin(), _any_file)
        document = {"name": "study"} | document
    else:
        document, origin = read_document(locate(os.fsdecode(name_or_path), Path()))
    changes = in_toml_types(overrides or {}, origin.label)
    if weather is not None:
        changes |= in_toml_types({"weather.file": _one_or_more(weather)}, origin.label)
    if load is not None:
        name = _only_load(changing.apply(document, changes), origin.label)
        changes |= in_toml_types({f"load.{name}.file": _one_or_more(load)}, origin.label)
    notices = [notice for notice in origin.notices if notice.code != "no_effect"]
    migrated = migrations.is_earlier(changes.get("format_version", origin.format_version))
    stated = migrations.changes_over(document, changes) if migrated else changes
    document = changing.apply(document, anchored(stated, Path()))
    if kept := memory_files(document):
        origin = _KeepingOrigin.model_validate(dict(origin) | {"kept": kept})
    document, origin = with_rows(
        document, origin.model_copy(update={"notices": notices}), _any_file
    )
    study, notices = validate(document, origin), origin.notices
    study._origin = origin.model_copy(update={"notices": [*notices, *_shadowed(study, changes)]})
    for _ in each_variant(study):  # which checks it
        pass
    return study


def _one_or_more(data: Data) -> Data:
    is_list = isinstance(data, Sequence) and not isinstance(data, str | bytes)
    return (data[0] if len(data) == 1 else list(data)) if is_list else data


def _only_load(document: dict[str, Any], label: str) -> str:
    """The load that a meter's file is for; a new one if the study has none."""
    loads = document.get("load")
    names = [
        name
        for name, load in (loads.items() if isinstance(loads, dict) else [])
        if isinstance(load, dict) and load.get("enabled", True)
    ]
    if len(names) > 1:
        raise InputError(
            f"{label}: --load: the study has the loads {', '.join(names)}; "
            f"say which the file is for, as in --set load.{names[0]}.file=FILE"
        )
    return names[0] if names else "metered"


def locate(name: str, folder: Path) -> Path:
    """A bare bundled name means the bundled case; anything else is a file or its folder."""
    if "\0" in name:
        raise InputError(f"{printable(name)}: no file can have this name; retype it")
    path = native_path(name, folder)
    if name in bundled.names():
        if os.path.isfile(path) or os.path.isfile(path / FILE_NAME):
            raise InputError(
                f"{name} is both a bundled case and a study here; "
                f"write ./{name} for yours, or rename it to use the bundled one"
            )
        return bundled.path(name)
    if not os.path.exists(path) and path.name == name and not path.suffix:
        raise InputError(
            f"{name}: no such study file or bundled case; {suggest(name, bundled.names())}"
        )
    return path / FILE_NAME if os.path.isdir(path) else path


def _any_file(path: Path) -> None:
    pass


def read_document(
    path: Path, text: str | None = None, permit: Permit = _any_file
) -> tuple[dict[str, Any], Origin]:
    """A file's document, laid over those that it extends. `text` stands in for the file's own."""
    label = path.stem if path.parent == bundled.FOLDER else encodable(str(path))
    origin = Origin(label=label)
    document, origin = _extended(_read_one(path, origin.sha256, text), path, origin, permit)
    stem = path.resolve().parent.name if path.name == FILE_NAME else path.stem
    document.setdefault("name", printable(stem))
    return document, origin


def _extended(
    document: dict[str, Any], path: Path, origin: Origin, permit: Permit
) -> tuple[dict[str, Any], Origin]:
    """Each file is brought to the present format by itself, since their formats may differ."""
    documents, hashes, written = [document], origin.sha256, document
    while (parent := documents[-1].pop("extends", None)) is not None:
        named_by = f"{path}: extends: "
        try:
            if not isinstance(parent, str):
                raise InputError("give a bundled name or a path, in quotes")
            if len(documents) > MAX_EXTENDS:
                raise InputError(f"the chain has more than {MAX_EXTENDS} links; join some files")
            permit(path := locate(parent, path.parent))
            documents.append(_read_one(path, hashes))
        except InputError as error:
            raise InputError(f"{named_by}{error}") from None
    document = migrations.current(documents.pop())
    for changes in reversed(documents):
        inherited = {k: v for k, v in document.items() if k not in ("name", "description")}
        document = changing.apply(inherited, migrations.current(changes, inherited))
    facts = {
        "format_version": migrations.version_of(written),
        "notices": [*_guessed(written, document)],
    }
    return document, origin.model_copy(update=facts)


def _guessed(written: dict[str, Any], migrated: dict[str, Any]) -> Iterator[Notice]:
    """Where a study with no version would mean something else in the present format."""
    stated, now = (dict(changing.leaves(document)) for document in (written, migrated))
    for path in () if "format_version" in written else stated:
        model, key = (*path[:2], "model"), ".".join(path[:2])
        if (
            path[-1] == "converter_efficiency"
            and model not in stated
            and now.get(model) == "simple"
        ):
            yield warning(
                "no_format_version",
                f"{key}.model",
                f"The study has no format_version, so {key}.converter_efficiency is all of the "
                'losses, as in version 1. Set its model to "pvwatts" if that is the inverter\'s '
                'alone, or else to "simple".',
            )


def _read_one(path: Path, hashes: dict[str, str], text: str | None = None) -> dict[str, Any]:
    if text is None:
        _, text, sha256 = read_text(path)
    else:
        sha256 = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    key = f"case:{path.stem}" if path.parent == bundled.FOLDER else encodable(str(path.resolve()))
    if key in hashes:
        raise InputError(f"{path}: the studies extend each other in a circle; remove one extends")
    hashes[key] = sha256
    try:
        return anchored(plain(parse_toml(text)), path.parent)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _shadowed(study: Study, changes: Mapping[str, Any]) -> list[Notice]:
    varied = [study.sweep, *(variant.set for variant in study.variant)]
    paths = {path for table in varied for path, _ in changing.leaves(table)}
    return [
        no_effect(key, f"{key} was overridden, but variants that set it keep their own value.")
        for path, _ in changing.leaves(changes)
        if path in paths and (key := ".".join(path))
    ]
