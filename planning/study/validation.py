"""Validating a study, with errors that name the key and the remedy, and the limits on its size."""

import functools
import math
import re
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from planning.assets.fields import IsHourly, describe_fault, dotted_key
from planning.assets.keys import StorageSizes
from planning.assets.registry import KINDS
from planning.assets.storage.keys import BatterySizes
from planning.errors import InputError, suggest
from planning.study import distributions, life, migrations, overrides, uncertain_keys
from planning.study.schema import FORMAT_VERSION, Origin, Study

# These limits are above real use. They refuse a slip before it runs for days.
MAX_STEPS = 5_300_000  # of a scenario: ten years of minutes
MAX_VARIANTS = 10_000
MAX_ROWS = 2_000_000  # scenarios, over all variants
MAX_TOTAL_STEPS = 100_000_000_000  # likewise
MAX_TRACED_STEPS = 20_000_000
MAX_UNITS = 60
MAX_ASSETS = 5000

_MAX_SHOWN = 12
# An asset's trace column is NAME_kw, so these would clash with columns that are always there.
_RESERVED = re.compile(
    r"battery|losses|fuel|curtailed|reserve_short|chp_heat|pipe_loss|heat_dumped|heat_unserved|"
    r"connected_load|shed_.*|.*_unserved|unserved|"
    r"relief_(curtailed|shed)|spilled|dumped|import|export|opened|over_inverter|bus\d+_p"
)


def count_variants(study: Study) -> int:
    axes = [len(values) for _, values in overrides.leaves(study.sweep) if isinstance(values, list)]
    return math.prod(axes) * max(1, len(study.variant))


def _steps(study: Study) -> int:
    return study.time.days * 1440 // study.time.step_minutes


def size_excesses(study: Study) -> Iterator[str]:
    steps, count = _steps(study), count_variants(study)
    rows, assets = count * study.scenarios, sum(len(getattr(study, kind)) for kind in KINDS)
    # With no count given, a study in which nothing is random has one scenario.
    rows = rows if study.states("scenarios") else count
    years = study.economics.years if study.economics and life.changing_keys(study) else 1
    for key, found, most, what, remedy in (
        ("time", steps, MAX_STEPS, "steps in a scenario", "lower days or raise step_minutes"),
        ("sweep" if study.sweep else "variant", count, MAX_VARIANTS, "variants", "try fewer"),
        ("scenarios", rows, MAX_ROWS, "scenarios over all variants", "split the study"),
        ("scenarios", rows * years, MAX_ROWS, "years over all scenarios", "run fewer"),
        ("scenarios", rows * years * steps, MAX_TOTAL_STEPS, "steps in all", "split the study"),
        (
            "unit",
            len(study.written_out().named("unit")),
            MAX_UNITS,
            "units",
            "join those that run together",
        ),
        ("assets", assets, MAX_ASSETS, "loads, sources and pipes", "join those at one bus"),
    ):
        if found > most:
            shown = f"{found:,}" if found < 10**18 else "countless"
            yield f"{key}: it makes {shown} {what}; keep to {most:,}: {remedy}"
            return


def check_traces(study: Study, traces: int) -> None:
    if (steps := traces * count_variants(study) * _steps(study)) > MAX_TRACED_STEPS:
        raise InputError(
            f"trace: it makes {steps:,} rows; keep to {MAX_TRACED_STEPS:,}: trace fewer"
        )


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
        if "uncertain" in document:
            document = document | {"uncertain": distributions.by_dotted_key(document["uncertain"])}
        try:
            study = Study.model_validate(document)
        except ValidationError as error:
            details = sorted(error.errors(), key=lambda d: d["type"] != "extra_forbidden")
            problems = [_describe(detail, document) for detail in details]
        else:
            study._origin = origin
            problems = [*_check_names(study), *_check_seasons(study, "", study)]
            problems += [*_check_reactive(study), *_check_searched(study)]
            problems += [*life.problems(study), *size_excesses(study)]
            problems += uncertain_keys.problems(study)
            if not problems:
                return _with_means(study)
    lines = [f"{origin.label}: {problem}" for problem in problems[:_MAX_SHOWN]]
    if len(problems) > _MAX_SHOWN:
        lines.append(f"and {len(problems) - _MAX_SHOWN} more")
    raise InputError("\n".join(lines))


def _with_means(study: Study) -> Study:
    """A number that has a distribution stands at its mean, for all that takes just one value."""
    if not (means := uncertain_keys.unwritten_means(study)):
        return study
    try:
        at_means = validate(uncertain_keys.written(study, means), study._origin)
    except InputError as error:
        raise InputError(
            f"{error}\nThis is at the means in [uncertain] of {', '.join(means)}."
        ) from None
    each = (number for pattern in means for number in uncertain_keys.numbers(study, pattern))
    at_means._replaced = {key: value for key, value, _ in each if value is not None}
    return at_means


def changed(study: Study, changes: Mapping[str, Any]) -> Study:
    """A validated copy with these keys overridden."""
    return validate(overrides.apply(study.document(), changes), study._origin)


def _describe(detail: ErrorDetails, document: dict[str, Any]) -> str:
    path, kind, key = detail["loc"], detail["type"], dotted_key(detail["loc"])
    if kind == "model_type" and path[0] == "uncertain":
        return _not_a_distribution(str(path[1]), detail["input"])
    if kind == "extra_forbidden":
        return f"{key}: unknown key; {suggest(str(path[-1]), _keys_at(path[:-1]))}"
    if kind == "missing" or (kind == "value_error" and "it needs " in detail["msg"]):
        return describe_fault(key, detail) + _misspelt_asset(path, document)
    if kind in ("dict_type", "model_type") and "read" in path[::2]:
        return f"{key}: this must be a table; write it as {{ KEY = VALUE }}"
    if kind == "model_type" and path[0] in KINDS and len(path) > 2:
        inside = 'file = "NAME.csv"' if path[-1] in ("flow", "output") else "KEY = VALUE"
        return f"{key}: this must be a table; write it as {{ {inside} }}"
    if kind in ("dict_type", "model_type"):
        in_assets = path[0] in KINDS
        heading = f"{path[0]}.NAME] with a name of your choice" if in_assets else f"{key}]"
        return f"{key}: this must be a table; write it under a heading [{heading}"
    if kind == "list_type" and key == "variant":
        return f"{key}: this must be a list; write [[variant]]"
    return describe_fault(key, detail)


def _not_a_distribution(key: str, value: Any) -> str:
    ways = [f"{{ {name} = {form} }}" for name, form in distributions.SHAPES.items()]
    return (
        f"uncertain.{key}: with the value {value!r:.60}, this is no distribution or part of one; "
        f"write KEY = {', '.join(ways[:-1])} or {ways[-1]}"
    )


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
    if path[0] not in KINDS or not 2 <= len(path) <= 3:
        return ""
    others = [name for name in document[str(path[0])] if name != path[1]]
    return f". If {path[1]} is a misspelling, {suggest(str(path[1]), others)}" if others else ""


def _check_names(study: Study) -> Iterator[str]:
    seen: dict[str, str] = {}
    for kind in KINDS:
        for name in getattr(study, kind):
            if not name or "." in name or not name.isprintable():
                yield f"{kind}.{name!r}: a name must be printable text with no dot; rename it"
            elif _RESERVED.fullmatch(name):
                yield f"{kind}.{name}: the trace has a column {name}_kw already; rename it"
            elif name in seen:
                yield f"{kind}.{name}: {seen[name]}.{name} has the same name; rename one"
            seen[name] = kind
    for key, own_name, _ in study.enabled(*KINDS):
        for name in sorted(study.machines(key).keys() - {own_name}):
            if name in seen:
                yield f"{seen[name]}.{name}: one of {key} has the same name; rename one"
            seen[name] = key.partition(".")[0]
    for load, name in (
        (key, name) for key, table in study.named("load").items() for name in table.feeder
    ):
        if name in seen or "." in name or not name.isprintable():
            yield f"load.{load}.feeder.{name}: its name is taken, or is not plain text; rename it"
        seen[name] = "feeder"


def _check_reactive(study: Study) -> Iterator[str]:
    """The battery is left out: it always has a voltage to hold, for when it forms the grid."""
    is_enforced = study.network and study.network.enforce_limits
    for key, _, source in study.enabled("renewable", "hydro", "unit", "storage"):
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
    if not (design := study.design):
        return
    table = "design.sizes" if design.has_ranges else "design.limits"
    for key in dict(design.sizes.axes()) or design.stated_limits:
        if key not in (known := _sizes_like(key)):
            yield f"{table}.{key}: unknown key; {suggest(key, known)}"
            continue
        path = key.split(".")[:-1]
        for at in range(1 + (path[0] == "battery"), len(path), 2):  # the places of names
            kind, name = ".".join(path[:at]), path[at]
            if name not in (names := study.value_of(kind) or {}):
                remedy = suggest(name, names) if names else f"add [{kind}.{name}]"
                yield f"{table}.{key}: the study has no {kind} named {name}; {remedy}"
                break


def _sizes_like(key: str) -> list[str]:
    """What a design may search of this key's asset; if it is of no kind, of one of each."""
    kind, *names = key.split(".")[:-1] or [""]
    kinds = {name: each.sizes for name, each in KINDS.items() if each.sizes}
    if kind != "battery" and not (kind in kinds and names):
        return ["battery.energy_kwh", "pv.NAME.rated_kw", "unit.NAME.max_kw"]
    asset = kind if kind == "battery" else f"{kind}.{names.pop(0)}"
    keys = kinds.get(kind, BatterySizes).model_fields
    if "addition" in keys and len(names) == 2 and names[0] == "addition":
        asset, keys = f"{asset}.addition.{names[1]}", StorageSizes.model_fields
    return [f"{asset}.{name}" for name in keys]


@functools.cache
def _hourly_fields(table: type[BaseModel]) -> list[tuple[str, bool]]:
    """Each key, and whether it may be given by the hour. A design asks for every candidate."""
    found = []
    for name, field in table.model_fields.items():
        optional = [getattr(arg, "__metadata__", ()) for arg in typing.get_args(field.annotation)]
        found.append((name, any(IsHourly in marks for marks in [field.metadata, *optional])))
    return found


def _check_seasons(study: Study, key: str, table: Any) -> Iterator[str]:
    """Every value given by season must give just the study's seasons."""
    if isinstance(table, dict):
        for name, value in table.items():
            yield from _check_seasons(study, f"{key}{name}.", value)
    if not isinstance(table, BaseModel):
        return
    seasons = study.time.seasons
    for name, is_hourly in _hourly_fields(type(table)):
        if not isinstance(value := getattr(table, name), dict | BaseModel):
            continue
        if not is_hourly:
            yield from _check_seasons(study, f"{key}{name}.", value)
        elif isinstance(value, dict) and set(value) != set(seasons):
            yield (
                f"{key}{name}: it gives the seasons {', '.join(value) or 'none'}; "
                f"give those of time.seasons: {', '.join(seasons)}"
            )
