"""A table of many designs: what varies from case to case, and where the answer changes."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from planning.assessment.money import OWNER_COST
from planning.results.phrasing import counted, exact, in_money, listed, rounded, some_of
from planning.study import overrides
from planning.study.labels import Label, label_of
from planning.study.schema import Study
from planning.study.variants import Expanded, sweep_axes

TABLE = "designs"
FOUND, CLOSEST, FAILED = "found", "target not met", "failed"
_FOR_A_CLIENT = {"fuelled unit": "generator", "tie": "grid"}
_MOST_LINES, _MOST_CHANGES = 12, 2


class Axis(NamedTuple):
    """The cases are in the order of their axes, of which the last changes fastest."""

    keys: list[str]  # that all take its value; "variant" where there are only names
    values: list[Any]

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    def label(self, study: Study) -> Label:
        if self.keys == ["variant"]:
            return Label("Case", "")
        labels = [label_of(study, key) for key in self.keys]
        shared = dict.fromkeys(label.text.partition(", ")[0] for label in labels)
        return labels[0]._replace(text=" and ".join(shared)) if labels[1:] else labels[0]

    def words(self, index: int) -> str:
        if isinstance(value := self.values[index], bool):
            return "yes" if value else "no"
        return value if isinstance(value, str) else exact(value)


def axes_of(study: Study, variants: Sequence[Expanded], sizes: Collection[str]) -> list[Axis]:
    """Those with more than one value. Variants that each set just one number are a sweep of it."""
    axes, stride = list[Axis](), 1
    for key, values in reversed(sweep_axes(study).items()):
        shown = (variants[k * stride].swept[key] for k in range(len(values)))
        axes.insert(0, Axis([key], [v if isinstance(v, int | float) else str(v) for v in shown]))
        stride *= len(values)
    changes = [
        {".".join(path): value for path, value in overrides.leaves(variant.set)}
        for variant in study.variant
    ]
    first = Axis(["variant"], [variant.name for variant in study.variant])
    if changes and (keys := [*changes[0]]) and not set(keys) & set(sizes):
        numbers = Axis(keys, [each.get(keys[0]) for each in changes])
        is_one = all(
            each == dict.fromkeys(keys, n) for each, n in zip(changes, numbers.values, strict=True)
        )
        is_sweep = is_one and numbers.is_numeric and len({*numbers.values}) == len(changes)
        # The rows of a sheet are sites, which are known by their names.
        first = numbers if is_sweep and not study._origin.sheet_rows else first
    return [axis for axis in (first, *axes) if len(axis.values) > 1]


def cost_column(table: pd.DataFrame) -> str:
    """What the designs minimise."""
    is_whole = OWNER_COST in table and table[OWNER_COST].count() == table.net_present_cost.count()
    return OWNER_COST if is_whole else "net_present_cost"


def outcomes(table: pd.DataFrame) -> list[str]:
    """Each case's kind of system, or why it has none."""
    words = {CLOSEST: "no system meets the target", FAILED: "not designed"}
    kinds = [
        " + ".join(_FOR_A_CLIENT.get(name, name) for name in names) + " alone" * (len(names) == 1)
        for names in table.kind.str.split(" + ", regex=False)
    ]
    return [words.get(status, kind) for status, kind in zip(table.status, kinds, strict=True)]


def in_words(study: Study, axis: Axis) -> tuple[str, str]:
    """Its name within a sentence, and its unit after a number."""
    text, unit = axis.label(study)
    name, _, owner = text.partition(", ")
    name = name if name[1:2].isupper() else name[0].lower() + name[1:]
    return name + f" ({owner})" * bool(owner), f" {unit}" * bool(unit)


def _changes(study: Study, axis: Axis, kinds: Sequence[str]) -> Iterator[str]:
    unit = in_words(study, axis)[1]
    order = sorted(range(len(kinds)), key=axis.values.__getitem__)
    for a, b in itertools.pairwise(k for k in order if kinds[k] != "not designed"):
        if kinds[a] != kinds[b]:
            yield (
                f"from “{kinds[a]}” to “{kinds[b]}” between {axis.words(a)} and "
                f"{axis.words(b)}{unit}"
            )


def _along(study: Study, axis: Axis, kinds: Sequence[str]) -> str:
    name, unit = in_words(study, axis)
    if changes := [*_changes(study, axis, kinds)]:
        return f"as the {name} rises, the answer changes {', and '.join(changes)}"
    kind = next((kind for kind in kinds if kind != "not designed"), kinds[0])
    span = f"{exact(min(axis.values))} to {exact(max(axis.values))}{unit}"
    return f"the answer is “{kind}” at every {name} from {span}"


def _lines(study: Study, axes: Sequence[Axis], kinds: Sequence[str]) -> Iterator[str]:
    """Of a map: along the axis that changes the answer more often, at each value of the other."""
    width = len(axes[1].values)
    rows = [kinds[k : k + width] for k in range(0, len(kinds), width)]
    columns: list[Sequence[str]] = [kinds[k::width] for k in range(width)]
    ways = [(axes[1], axes[0], rows), (axes[0], axes[1], columns)]
    ways = [way for way in ways if way[0].is_numeric]
    ways.sort(key=lambda way: -sum(len({*line}) > 1 for line in way[2]) / len(way[2]))
    for along, across, lines in ways[:1]:
        name, unit = in_words(study, across)
        for k, line in enumerate(lines[:_MOST_LINES]):
            where = "In" if across.keys == ["variant"] else f"With the {name} at"
            yield f"{where} {across.words(k)}{unit}, {_along(study, along, line)}."


def answer(study: Study, table: pd.DataFrame, axes: Sequence[Axis]) -> tuple[str, list[str]]:
    """A sentence or two, and the details."""
    kinds, found = outcomes(table), table[table.status == FOUND]
    counts = pd.Series(kinds)[table.status == FOUND].value_counts(sort=False)
    counts = counts.sort_values(ascending=False, kind="stable")
    shares = [f"“{kind}” in {count:,}" for kind, count in counts.items()]
    text = f"Of {counted(len(table), 'case')}, the answer is {listed(shares)}."
    if len(counts) == 1 and len(found) == len(table):
        text = f"In every case, the answer is “{kinds[0]}”."
    details = [*_lines(study, axes, kinds)] if len(axes) == 2 and len({*kinds}) > 1 else []
    if len(axes) == 1 and axes[0].is_numeric:
        line = _along(study, axes[0], kinds)
        line = f"{line[0].upper()}{line[1:]}."
        is_short = len([*_changes(study, axes[0], kinds)]) <= _MOST_CHANGES
        text, details = (line, []) if is_short else (text, [line])
    if len(found):
        costs = found.net_present_cost
        span = " to ".join(dict.fromkeys(map(rounded, (costs.min(), costs.max()))))
        text += f" The net present cost is {span}{in_money(study)}."
    else:
        text = ""
    for status, what in (
        (CLOSEST, "No system meets the target in"),
        (FAILED, "There is no design for"),
    ):
        if names := table.variant[table.status == status].tolist():
            is_named = axes[:1] and axes[0].keys == ["variant"] and len(axes) == 1
            text += f" {what} {some_of(names) if is_named else counted(len(names), 'case')}."
    return text.strip(), details
