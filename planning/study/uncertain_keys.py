"""The numbers of a study that the keys of [uncertain] stand for, and what is wrong with them."""

import copy
import typing
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from montecarlo.even_draws import copula_factor
from montecarlo.timeline import Floats
from planning.errors import suggest
from planning.study.distributions import Distribution, matches
from planning.study.schema import Study

_SETTINGS = (
    *("format_version", "scenarios", "seed", "time", "read", "design", "sensitivity", "uncertain"),
    *("baseline", "variant", "sweep", "battery.sizing", "survival.hours", "strategy.front_points"),
)
_SHAPING = (
    "economics.years",
    "*.*.count",
    "*.bus",
    "*.*.bus",
    "*.*.priority",
)  # the results' columns


class Number(NamedTuple):
    key: str
    value: Any  # None if the study leaves it out; a profile is a list, or a table of seasons
    is_whole: bool


def numbers(study: Study, pattern: str) -> list[Number]:
    """A pattern stands for the numbers that the study has; with none, for all that it may have."""
    found = list(_under(study, pattern.split("."), ""))
    found = [number for number in found if number.value is not None] or found
    return [
        number for number in found if number.key not in (study.uncertain[pattern].without or ())
    ]


def _members(table: Any) -> dict[str, Any]:
    return dict(table) if isinstance(table, BaseModel | dict) else {}


def _under(table: Any, parts: list[str], above: str) -> Iterator[Number]:
    for name, value in _members(table).items():
        if not matches(parts[0], name):
            continue
        if parts[1:]:
            yield from _under(value, parts[1:], f"{above}{name}.")
            continue
        field = getattr(type(table), "model_fields", {}).get(name)
        kinds = set(_types_in(field.annotation)) if field else {float}
        if _is_numeric(value) or (value is None and not kinds.isdisjoint({int, float, Any})):
            yield Number(above + name, value, int in kinds and float not in kinds)


def _types_in(annotation: Any) -> Iterator[Any]:
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        inner = inner[:1]
    yield from (kind for each in inner for kind in _types_in(each)) if inner else [annotation]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | dict):
        return bool(value) and all(map(_is_numeric, _members(value).values() or value))
    return type(value) in (int, float)


def enabled(study: Study) -> dict[str, Distribution]:
    """In an order that does not depend on the file's."""
    return {
        key: found
        for key, found in sorted(study.uncertain.items())
        if found.enabled and (numbers(study, key) if found.without else True)
    }


def _one_if_a_scale(key: str, value: Any) -> Any:
    return 1.0 if value is None and key.endswith(("scale", "speed_factor")) else value


def written(study: Study, values: Mapping[str, float]) -> dict[str, Any]:
    """The study's document, with these values of its uncertain inputs."""
    document = study.document()
    for pattern, drawn in values.items():
        for key, value, is_whole in numbers(study, pattern):
            *path, name = key.split(".")
            table = document
            for depth, part in enumerate(path, 1):
                if part not in table:  # a default, of which a table of seasons is needed whole
                    default = study.value_of(".".join(path[:depth]))
                    table[part] = copy.deepcopy(default) if isinstance(default, dict) else {}
                table = table[part]
            is_factor = study.uncertain[pattern].relative
            new = _times(_one_if_a_scale(key, value), drawn) if is_factor else drawn
            table[name] = round(new) if is_whole else new
    return document


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {name: _times(item, factor) for name, item in value.items()}
    return [_times(item, factor) for item in value] if isinstance(value, list) else value * factor


def unwritten_means(study: Study) -> dict[str, float]:
    """Of the distributions that replace a number, where the study has another in its place."""
    return {
        pattern: found.mean
        for pattern, found in enabled(study).items()
        if not found.relative
        and any(
            value != (round(found.mean) if is_whole else found.mean)
            for _, value, is_whole in numbers(study, pattern)
        )
    }


def rank_correlations(study: Study) -> Floats:
    """Among all the entries, enabled or not, in the order of their keys."""
    keys, matrix = sorted(study.uncertain), np.eye(len(study.uncertain))
    for i, key in enumerate(keys):
        for other, value in (study.uncertain[key].rank_correlation or {}).items():
            matrix[i, keys.index(other)] = matrix[keys.index(other), i] = value
    return matrix


def problems(study: Study) -> Iterator[str]:
    searched = [key for key, _ in study.design.sizes.axes()] if study.design else []
    owners: dict[str, str] = {}
    for pattern, found in enabled(study).items():
        for fault in _faults(study, pattern, found, searched, owners):
            yield f"uncertain.{pattern}: {fault}"
            break
    yield from _about_correlations(study)


def _faults(
    study: Study, pattern: str, found: Distribution, searched: list[str], owners: dict[str, str]
) -> Iterator[str]:
    if not (each := numbers(study, pattern)):
        yield _why_no_number(study, pattern)
    for key in found.without or ():
        if not matches(pattern, key):
            yield f"without has {key}, which this does not stand for; remove it"
    for key, value, _ in each:
        if any(f"{key}.".startswith(f"{setting}.") for setting in _SETTINGS):
            yield f"{key} is a setting of the study, which all scenarios share; remove this entry"
        if any(matches(shaping, key) for shaping in _SHAPING):
            yield f"{key} must be the same in every scenario; compare its values with a [sweep]"
        if key in searched:
            yield f"the design chooses {key}; remove it here or from [design.sizes]"
        if (owner := owners.setdefault(key, pattern)) != pattern:
            yield f"{key} has the distribution of {owner} already; keep one"
        if found.relative and _one_if_a_scale(key, value) is None:
            yield f"the study has no value of {key} to multiply; give one, or remove relative"
        if isinstance(value, list | dict) and not found.relative:
            yield (
                f"{key} has several values; give the factor on them all, as in "
                "{ normal = [1, 0.1], relative = true }"
            )


def _why_no_number(study: Study, pattern: str) -> str:
    table: Any = study
    parts = pattern.split(".")
    for depth, part in enumerate(parts):
        above, members = ".".join(parts[:depth]), _members(table)
        if depth and (table is None or table == {}):
            return f"the study has no [{above}]; add that table, or remove this entry"
        if not members:
            return f"{above} has no keys within it; give the dotted key of a number"
        if not (names := [name for name in members if matches(part, name)]):
            return f"unknown key {'.'.join(parts[: depth + 1])}; {suggest(part, members)}"
        table = members[next((name for name in names if members[name]), names[0])]
    return "this key is not a number, so it can have no distribution; remove it"


def _about_correlations(study: Study) -> Iterator[str]:
    is_sound = True
    for key, found in study.uncertain.items():
        others = [other for other in study.uncertain if other != key]
        for other, value in (found.rank_correlation or {}).items():
            fault = None
            if other not in others:
                remedy = suggest(other, others) if others else "give it a distribution"
                fault = f"{other} is not another uncertain input; {remedy}"
            elif (study.uncertain[other].rank_correlation or {}).get(key, value) != value:
                fault = f"{other} gives another correlation between the two; keep one"
            if fault:
                is_sound = False
                yield f"uncertain.{key}.rank_correlation: {fault}"
    try:
        if is_sound and study.uncertain:
            copula_factor(rank_correlations(study))
    except np.linalg.LinAlgError:
        yield (
            "uncertain: the values of rank_correlation contradict each other. Two inputs that "
            "follow a third closely also follow each other; state that too, or weaken them"
        )
