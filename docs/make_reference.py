"""Write the reference pages that are made from the code: python docs/make_reference.py"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from planning.assets.fields import LARGEST
from planning.operation import registry
from planning.operation.features import FEATURES
from planning.operation.strategy import Strategy
from planning.results.columns import by_topic, unit_of
from planning.workflows.preparing import study_schema

_KEYS = """# Keys of a study file

Made from the study's JSON Schema by `docs/make_reference.py`. A key in **bold** is required.
[study.md](study.md) explains the file and its kinds of value.
"""
_COLUMNS = """# Columns of `scenarios.csv`

Made from the columns' definitions by `docs/make_reference.py`. A row holds one scenario, and a
column has the same meaning under every strategy. Every row has the columns of energy, running and
heat, which balance:

    renewable + hydro + unit + import + discharged + unserved
        = load + heat pumps + export + charged + losses + dumped
    CHP heat + boiler heat + heat pumps' heat + heat discharged + unserved heat
        = heat load + heat charged + pipe losses + dumped heat

A battery that is being sized serves all the load that the network can carry, so such a study has
the columns of sizing in place of those of reliability and storage. NAME stands for the name of each
load or store.
"""
_STRATEGIES = """# What each strategy supports

Made from the strategies' declarations by `docs/make_reference.py`. A study that asks for what its
strategy does not support is refused, with the keys named. What it supports *in part* gives the
assumption that is listed below. Reliability, survival, ageing, money and `design` work under all.
"""
_TYPES = {
    "integer": "whole number",
    "string": "text",
    "boolean": "true or false",
    "object": "table",
}


def _takes(field: dict[str, Any]) -> str:
    if "$comment" in field or "format" in field:
        return field.get("$comment") or field["format"]
    if "enum" in field or "const" in field:
        return ", ".join(f"`{value}`" for value in field.get("enum") or [field["const"]])
    if field["type"] == "array":
        return f"list: {_takes(field['items'])}"
    words = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [
        f"{word} {field[key]:,.10g}"
        for key, word in words.items()
        if abs(field.get(key, LARGEST)) < LARGEST
    ]
    kind = _TYPES.get(field["type"], field["type"])
    return (
        ", ".join(limits)
        if limits and kind == "number"
        else " ".join([kind, ", ".join(limits)]).strip()
    )


def _inner(field: dict[str, Any], path: str) -> tuple[str, str] | None:
    """The name of the table that a key holds, and its heading."""
    for heading, inner in (
        (f"[{path}]", field),
        (f"[{path}.NAME]", field.get("additionalProperties")),
        (f"[[{path}]]", field.get("items")),
    ):
        if isinstance(inner, dict) and "$ref" in inner:
            return inner["$ref"].rpartition("/")[2], heading
    return None


def _tables(
    whole: dict[str, Any], table: dict[str, Any], needed: dict[str, Any], heading: str
) -> Iterator[tuple[str, str]]:
    rows = ["| key | takes | default | meaning |", "| --- | --- | --- | --- |"]
    inside: list[tuple[str, str]] = []
    for key, field in table["properties"].items():
        inner = _inner(field, f"{heading.strip('[]')}.{key}".lstrip("."))
        if inner:
            below = needed.get("properties", {}).get(key, {})
            below = below.get("additionalProperties") or below.get("items") or below
            inside += _tables(whole, whole["$defs"][inner[0]], below, inner[1])
        name = f"**`{key}`**" if key in needed.get("required", ()) else f"`{key}`"
        default = field.get("default")
        default = (
            f"{default:.6g}"
            if isinstance(default, float)
            else ""
            if default is None
            else json.dumps(default)
        )
        meaning = field["description"].replace("*", r"\*")
        rows.append(
            f"| {name} | {f'`{inner[1]}`' if inner else _takes(field)} | {default} | {meaning} |"
        )
    yield heading, "\n".join(rows)
    yield from inside


def keys() -> str:
    whole = study_schema()
    headings: dict[str, list[str]] = {}
    for heading, rows in _tables(whole, whole, whole["else"], ""):
        headings.setdefault(rows, []).append(f"`{heading}`" if heading else "Top level")
    return _KEYS + "".join(
        f"\n## {', '.join(names)}\n\n{rows}\n" for rows, names in headings.items()
    )


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def columns() -> str:
    return _COLUMNS + "".join(
        f"\n## {topic}\n\n"
        + _table(
            ["column", "unit", "meaning"],
            ([f"`{c.name}`", unit_of(c.name, None), c.meaning] for c in each),
        )
        for topic, each in by_topic().items()
    )


def strategies() -> str:
    alike: dict[str, list[Strategy]] = {}
    for strategy in registry.strategies():
        alike.setdefault(repr((strategy.honours, strategy.approximates)), []).append(strategy)
    groups = {", ".join(f"`{s.kind}`" for s in group): group[0] for group in alike.values()}

    def support(strategy: Strategy, name: str) -> str:
        if name in strategy.honours:
            return "yes"
        return "in part" if name in strategy.approximates else "no"

    rows = (
        [name, feature.asked_by, *(support(strategy, name) for strategy in groups.values())]
        for name, feature in FEATURES.items()
    )
    text = f"{_STRATEGIES}\n{_table(['feature', 'asked for by', *groups], rows)}"
    keys_of = {
        s.kind: [*s.keys, *(s.settings.model_fields if s.settings else ())]
        for s in registry.strategies()
    }
    taken = ([f"`{kind}`", ", ".join(f"`{k}`" for k in names)] for kind, names in keys_of.items())
    text += f"\n## Keys of `[strategy]`\n\n{_table(['kind', 'takes'], taken)}"
    for kinds, strategy in groups.items():
        if parts := [list(each) for each in strategy.approximates.items()]:
            text += f"\n## In part, under {kinds}\n\n{_table(['feature', 'how'], parts)}"
    return text


PAGES = {"keys.md": keys, "columns.md": columns, "strategies.md": strategies}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).parent.joinpath("reference", name).write_text(page(), encoding="utf-8")
