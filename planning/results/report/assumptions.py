"""The report's assumptions: the method's limits, the study's values, and its files."""

import math
from collections.abc import Collection, Iterator
from pathlib import PurePath
from typing import Any

from planning.assets.registry import KINDS
from planning.operation import registry
from planning.results.report.parts import Table
from planning.results.report.subject import Subject
from planning.results.report.words import asset_title, in_a_sentence, value_in_words
from planning.results.simulated_size import SPARE_ENERGY
from planning.study import overrides
from planning.study.labels import label_of
from planning.study.life import changing_keys
from planning.study.paths import is_path
from planning.study.schema import Study

_MOST_TABLES = 80
_UNSHOWN = {"format_version", "name", "description", "variant", "scenarios", "seed", "report"}
_NOT_FOR_CLIENT = _UNSHOWN | {
    *("currency", "variance_reduction", "read", "rank_by", "sweep", "sensitivity", "schedule"),
    *("baseline", "design", "uncertain"),  # which have sections of their own
}


def method(subject: Subject) -> Iterator[str]:
    study = subject.given
    if record := subject.summary.get("record"):
        yield (
            "A 95 % interval covers sampling error. A record interval covers the uncertainty of "
            f"the weather record, from {record['climates']} other plausible climates. "
            "Neither covers errors in the other inputs, or a change of climate."
        )
    elif subject.sample.has_intervals:
        yield (
            "Intervals are 95 %, and cover sampling error only. Errors in the inputs can move "
            "the answer much further."
        )
    if strategy := registry.find(study.strategy.kind):
        yield strategy.method
    if any(plant.reservoir_m3 for _, _, plant in study.enabled("hydro")):
        yield "A reservoir has a constant head, and loses nothing to evaporation or silt."
    if study.battery.is_sized_by_simulation:
        battery, start_pct = study.battery, study.battery.initial_charge_pct
        start_pct = battery.max_charge_pct if start_pct is None else start_pct
        yield (
            f"The battery has a round trip of {100 * math.prod(battery.efficiencies):.3g} %, is "
            f"used from {battery.min_charge_pct:g} to {battery.max_charge_pct:g} % of its energy, "
            f"and starts each scenario at {start_pct:g} %. The answer has the least power that "
            f"needs at most {100 * SPARE_ENERGY:g} % more energy than unlimited power would. Each "
            "scenario's own size is that of a battery on standby, "
            "with the least energy, which may take more power than the answer has."
        )
    if study.battery.is_sized_by_rule:
        yield (
            "The published rule sizes the battery by the power asked of it. Its state of charge is "
            "not tracked, and its Ah follow from its power."
        )
    if study.economics:
        yield (
            f"Costs are in today's money, over {study.economics.years} years, and are discounted "
            f"at {study.economics.discount_rate_pct:g} % a year. "
        ) + (
            "Each scenario is a whole life, with every year simulated. Energies and hours are "
            "those of its mean year."
            if changing_keys(study)
            else "Each scenario is priced as though it came every year."
        )


def in_words(subject: Subject, left_out: Collection[str] = ()) -> Table:
    """What the system's study gives beyond the defaults: a row for each asset or topic.

    `left_out` are dotted keys.
    """
    study, rows = subject.study, []
    stated = study.model_dump(exclude_defaults=True, exclude_none=True, exclude=_NOT_FOR_CLIENT)
    tables = {key: stated.get(key, {}) for key in stated if key not in KINDS and key != "battery"}
    tables |= {"battery": stated.get("battery", {})} if study.battery.enabled else {}
    for key, name, _ in study.enabled(*KINDS):
        tables[key] = stated.get(key.partition(".")[0], {}).get(name, {})
    for key, table in list(tables.items())[:_MOST_TABLES]:
        is_asset = "." in key or key == "battery"
        title = asset_title(study, key) if is_asset else label_of(study, key).text
        if settings := "; ".join(_settings(study, key, table, left_out)):
            rows.append((title, settings[0].upper() + settings[1:]))
    of_first = ", in the variant of the first page" * ("variants" in subject.result.summary)
    return Table(f"The study's main inputs{of_first}.", ["of", "inputs"], rows, 2)


def _settings(
    study: Study, key: str, table: dict[str, Any], left_out: Collection[str]
) -> Iterator[str]:
    owners = len(label_of(study, key).text.split(", "))
    for path, value in _leaves(table):
        dotted = ".".join((key, *path))
        if not (is_path(path[-1]) or "read" in path or value in ({}, []) or dotted in left_out):
            text, unit = label_of(study, dotted)
            words, *names = text.split(", ")
            within = ", ".join(names[owners - 1 :])
            name = in_a_sentence(words) + f" ({within})" * bool(within)
            yield f"{name}: {value_in_words(value, unit)}"


def _leaves(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Tables in a list go by their numbers."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if not isinstance(value, dict):
        yield path, value
        return
    for key, inner in value.items():
        yield from _leaves(inner, (*path, str(key)))


def inputs(study: Study) -> Iterator[Table]:
    given = study.model_dump(exclude_defaults=True, exclude_none=True, exclude=_UNSHOWN)
    given["time"] = study.time.model_dump(include={"start", "days", "step_minutes"}) | given.get(
        "time", {}
    )
    tables: dict[str, Any] = {}
    for key, value in given.items():
        tables |= (
            {f"{key}.{n}": asset for n, asset in value.items()} if key in KINDS else {key: value}
        )
    caption = "The study's values, where they differ from the defaults. study.toml has them all."
    rows = [(key, _words(value)) for key, value in list(tables.items())[:_MOST_TABLES] if value]
    yield Table(caption, ["table", "values"], rows, 2)
    if changes := [
        (variant.name, _words(variant.set))
        for variant in study.variant[:_MOST_TABLES]
        if variant.set
    ]:
        more = f" The first {_MOST_TABLES} of {len(study.variant)}." * (
            len(study.variant) > _MOST_TABLES
        )
        yield Table(f"What each variant changes.{more}", ["variant", "values"], changes, 2)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            (path, [_name(f) for f in setting] if isinstance(setting, list) else _name(setting))
            if is_path(path[-1])
            else (path, setting)
            for path, setting in overrides.leaves(value)
        )
        return "; ".join(f"{'.'.join(path)} = {_words(setting)}" for path, setting in pairs)
    if isinstance(value, list):
        if len(value) > 12 and all(isinstance(item, int | float) for item in value):
            return f"{len(value)} values from {min(value):g} to {max(value):g}"
        return f"[{', '.join(map(_words, value))}]"
    return (
        f"{value:.10g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _name(path: str) -> str:
    """A client has no use for the planner's folders."""
    return PurePath(path).name


def provenance(summary: dict[str, Any]) -> Table:
    rows = [
        (_name(path), f"SHA-256 {digest[:16]}…") for path, digest in summary["input_sha256"].items()
    ]
    rows.append(
        (
            "software",
            ", ".join(f"{name} {version}" for name, version in summary["versions"].items()),
        )
    )
    return Table(f"What was read, with seed {summary['seed']}.", ["input", "is"], rows, 2)
