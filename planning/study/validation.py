"""Validating a TOML document, with errors that name the key and the remedy."""

import re
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from planning.errors import InputError, suggest
from planning.study import life, migrations, overrides, size
from planning.study.fields import IsHourly
from planning.study.schema import ASSET_KINDS, FORMAT_VERSION, Origin, Study

_MAX_SHOWN = 12
# An asset's trace column is NAME_kw, so these would clash with columns that are always there.
_RESERVED = re.compile(
    r"battery|losses|fuel|curtailed|reserve_short|chp_heat|pipe_loss|heat_dumped|heat_unserved|"
    r"connected_load|shed_.*|.*_unserved|unserved|"
    r"relief_(curtailed|shed)|spilled|dumped|import|export|opened|over_inverter|bus\d+_p"
)
_REMEDIES = {
    "finite_number": "give a finite number",
    "float_type": "give a number, with no quotes or unit",
    "int_type": "give a whole number, with no quotes or decimal point",
    "bool_type": "write true or false, with no quotes",
    "string_type": "give text in quotes",
    "string_too_short": "give a name",
    "date_type": "give a date such as 2025-01-31, with no time of day",
    "literal_error": "use {expected}",
    "greater_than": "give a value above {gt}",
    "greater_than_equal": "give {ge} or more",
    "less_than": "give a value below {lt}",
    "less_than_equal": "give {le} or less",
}


def validate(document: dict[str, Any], origin: Origin) -> Study:
    document = migrations.current(document)
    version = document["format_version"]
    if isinstance(version, int) and version > FORMAT_VERSION:
        problems = [
            f"format_version: {version} is newer than this release reads ({FORMAT_VERSION}); "
            "upgrade gridsizer"
        ]
    elif version != FORMAT_VERSION:
        problems = [
            f"format_version: {version!r} is no version; give a whole number from "
            f"{migrations.FIRST_VERSION} to {FORMAT_VERSION}, with no quotes"
        ]
    else:
        try:
            study = Study.model_validate(document)
        except ValidationError as error:
            details = sorted(error.errors(), key=lambda d: d["type"] != "extra_forbidden")
            problems = [_describe(detail, document) for detail in details]
        else:
            study._origin = origin
            problems = [*_check_names(study), *_check_seasons(study, "", study)]
            problems += [*_check_reactive(study), *_check_searched(study)]
            problems += [*life.problems(study), *size.excesses(study)]
            if not problems:
                return study
    lines = [f"{origin.label}: {problem}" for problem in problems[:_MAX_SHOWN]]
    if len(problems) > _MAX_SHOWN:
        lines.append(f"and {len(problems) - _MAX_SHOWN} more")
    raise InputError("\n".join(lines))


def changed(study: Study, changes: Mapping[str, Any]) -> Study:
    """A validated copy with these keys overridden."""
    return validate(overrides.apply(study.document(), changes), study._origin)


def _describe(detail: ErrorDetails, document: dict[str, Any]) -> str:
    path, kind, value = detail["loc"], detail["type"], detail["input"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if kind == "extra_forbidden":
        return f"{key}: unknown key; {suggest(str(path[-1]), _keys_at(path[:-1]))}"
    if kind == "missing":
        return f"{key}: this key is required; add it{_misspelt_asset(path, document)}"
    if kind == "value_error":
        hint = _misspelt_asset(path, document) if "it needs " in detail["msg"] else ""
        return f"{key}: {detail['ctx']['error']}{hint}"
    if kind in ("dict_type", "model_type") and "read" in path[::2]:
        return f"{key}: this must be a table; write it as {{ KEY = VALUE }}"
    if kind in ("dict_type", "model_type"):
        in_assets = path[0] in ASSET_KINDS
        heading = f"{path[0]}.NAME] with a name of your choice" if in_assets else f"{key}]"
        return f"{key}: this must be a table; write it under a heading [{heading}"
    if kind == "list_type":
        return f"{key}: this must be a list; write {'[[variant]]' if key == 'variant' else '[...]'}"
    limits = {
        k: f"{v:.12g}" if isinstance(v, float) else v for k, v in detail.get("ctx", {}).items()
    }
    remedy = _REMEDIES[kind].format(**limits) if kind in _REMEDIES else detail["msg"].lower()
    return f"{key}: {value!r:.60} is not valid; {remedy}"


def _keys_at(path: tuple[int | str, ...]) -> list[str]:
    table: type[BaseModel] = Study
    parts = iter(path)
    for part in parts:
        annotation = table.model_fields[str(part)].annotation
        while typing.get_origin(annotation) in (types.UnionType, typing.Union, typing.Annotated):
            annotation = typing.get_args(annotation)[0]
        if typing.get_origin(annotation) in (dict, list):
            next(parts)  # the asset's name, or the variant's number
        candidates = [annotation, *typing.get_args(annotation)]
        table = next(c for c in candidates if hasattr(c, "model_fields"))  # type: ignore[assignment]
    return list(table.model_fields)


def _misspelt_asset(path: tuple[int | str, ...], document: dict[str, Any]) -> str:
    """An override with a misspelt name makes a new asset, which then lacks its required keys."""
    if path[0] not in ASSET_KINDS or not 2 <= len(path) <= 3:
        return ""
    others = [name for name in document[str(path[0])] if name != path[1]]
    return f". If {path[1]} is a misspelling, {suggest(str(path[1]), others)}" if others else ""


def _check_names(study: Study) -> Iterator[str]:
    seen: dict[str, str] = {}
    for kind in ASSET_KINDS:
        for name in getattr(study, kind):
            if not name or "." in name or not name.isprintable():
                yield f"{kind}.{name!r}: a name must be printable text with no dot; rename it"
            elif _RESERVED.fullmatch(name):
                yield f"{kind}.{name}: the trace has a column {name}_kw already; rename it"
            elif name in seen:
                yield f"{kind}.{name}: {seen[name]}.{name} has the same name; rename one"
            seen[name] = kind
    for load, name in ((key, name) for key, table in study.load.items() for name in table.feeder):
        if name in seen or "." in name or not name.isprintable():
            yield f"load.{load}.feeder.{name}: its name is taken, or is not plain text; rename it"
        seen[name] = "feeder"


def _check_reactive(study: Study) -> Iterator[str]:
    """The battery is left out: it always has a voltage to hold, for when it forms the grid."""
    is_enforced = study.network and study.network.enforce_limits
    for key, _, source in study.enabled("wind", "pv", "hydro", "unit", "storage"):
        if source.voltage_pu is not None and source.follows_voltage:
            yield f"{key}: voltage_pu and its power_factor or volt_var both set its kvar; keep one"
        is_idle = source.voltage_pu is None and not (source.follows_voltage or is_enforced)
        has_limits = (source.min_kvar, source.max_kvar, source.rated_kva) != (None, None, None)
        if is_idle and has_limits and not key.startswith("storage."):
            yield (
                f"{key}: min_kvar, max_kvar and rated_kva apply only to a source of reactive "
                "power; add voltage_pu, power_factor or volt_var, or remove them"
            )


def _check_searched(study: Study) -> Iterator[str]:
    for key, _ in study.design.sizes.axes() if study.design else ():
        path = key.split(".")[:-1]
        for at in range(1 + (path[0] == "battery"), len(path), 2):  # the places of names
            kind, name = ".".join(path[:at]), path[at]
            if name not in (names := study.value_of(kind) or {}):
                remedy = suggest(name, names) if names else f"add [{kind}.{name}]"
                yield f"design.sizes.{key}: the study has no {kind} named {name}; {remedy}"
                break


def _check_seasons(study: Study, key: str, table: Any) -> Iterator[str]:
    """Every value given by season must give just the study's seasons."""
    if isinstance(table, dict):
        for name, value in table.items():
            yield from _check_seasons(study, f"{key}{name}.", value)
    if not isinstance(table, BaseModel):
        return
    seasons = study.time.seasons
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        optional = [getattr(arg, "__metadata__", ()) for arg in typing.get_args(field.annotation)]
        if not any(IsHourly in marks for marks in [field.metadata, *optional]):
            yield from _check_seasons(study, f"{key}{name}.", value)
        elif isinstance(value, dict) and set(value) != set(seasons):
            yield (
                f"{key}{name}: it gives the seasons {', '.join(value) or 'none'}; "
                f"give those of time.seasons: {', '.join(seasons)}"
            )


def validate_table(table: type[BaseModel], values: Mapping[str, Any], key: str) -> Any:
    """A table that the study's own schema does not know, with the same messages."""
    try:
        return table.model_validate(values)
    except ValidationError as error:
        placed = [detail | {"loc": (key, *detail["loc"])} for detail in error.errors()]
        raise InputError("\n".join(_describe(detail, {}) for detail in placed)) from None
