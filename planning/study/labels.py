"""A study's keys in written words, for readers who never see the study file."""

import collections
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args, get_origin

from planning.assets.fields import Section
from planning.assets.registry import KINDS
from planning.study.reference import texts_beside
from planning.study.schema import Study


class Label(NamedTuple):
    text: str
    unit: str  # empty for a count, a ratio, a choice, or money with no currency


def label_of(study: Study, dotted_key: str) -> Label:
    """As in ("Fuel price, diesel", "USD per litre"). The study need not state the key."""
    if (size := dotted_key.removeprefix("design.limits.")) != dotted_key:
        size, side = re.subn(r"\.min$", "", size.removesuffix(".max"))
        label = label_of(study, size)
        words = label.text[0].lower() + label.text[1:]
        return label._replace(text=f"{'Least' if side else 'Limit on the'} {words}")
    table: type[Section] | None = Study
    label, owners, is_named = Label("", ""), [], False
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted_key).split(".")
    for before, part in zip(["", *parts], parts, strict=False):
        if is_named or table is None:  # of an asset, a period or a tier; or a value's season
            every = f"every {KINDS[before].noun}" if before in KINDS else "all"
            owners.append(every if part == "*" else name_in_words(part))
            is_named = False
            continue
        label = label_in(table, part, study.currency)
        owners += ["battery"] * (part == "battery")
        field = table.model_fields.get(part)
        table, is_named = _table_in(field.annotation) if field else (None, False)
    return label._replace(text=", ".join([label.text, *owners]))


def label_in(table: type[Section], key: str, currency: str | None) -> Label:
    """Of one key of a table, with no asset's name. A key with no label is spelt out."""
    found = written_labels(table).get(key) or name_in_words(key).capitalize()
    text, unit = (found, "") if isinstance(found, str) else found
    return Label(text, unit.replace("$", currency or "").strip())


def written_labels(table: type[Section]) -> Mapping[str, Any]:
    """From the labels.toml beside the table's class and those that it derives from."""
    titles = {name: kind.form.title for name, kind in KINDS.items() if name in table.model_fields}
    return collections.ChainMap(*(texts_beside(t, "labels.toml") for t in table.__mro__), titles)


def name_in_words(name: str) -> str:
    return name.replace("_", " ")


def _table_in(annotation: Any) -> tuple[type[Section] | None, bool]:
    """The table that a key holds, if any, and whether it holds several, by name or by number."""
    if get_origin(annotation) is None:
        is_table = isinstance(annotation, type) and issubclass(annotation, Section)
        return annotation if is_table else None, False
    for table, is_named in map(_table_in, get_args(annotation)):
        if table:
            return table, is_named or get_origin(annotation) in (dict, list)
    return None, False
