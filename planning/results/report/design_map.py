"""The report of many designs: the best kind of system, its sizes and its cost, case by case."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from planning.results import columns, design_cases
from planning.results.design_cases import FOUND, Axis
from planning.results.phrasing import counted, exact, rounded
from planning.results.report import assumptions, parts
from planning.results.report.parts import Chart, Report, Section, Table, numbers, plain
from planning.results.report.subject import Subject
from planning.results.report.words import NO_BREAK, shortened, value_in_words
from planning.results.stored import StoredResult
from planning.study import overrides
from planning.study.design import Design
from planning.study.labels import Label, label_of
from planning.study.schema import Study

_COLOURS = parts.SKY, parts.ORANGE, parts.GREEN, parts.YELLOW, parts.PURPLE, parts.RED, parts.BLUE
_SYMBOLS = "circle", "square", "diamond", "triangle-up", "cross", "x", "star"
_NO_DESIGN = "#d9d9d9"
_MOST_MAPS, _MOST_BARS, _MOST_ROWS = 6, 60, 500
_MOST_UNBROKEN = 28  # letters of a cell that is kept on one line
_METHOD = [
    "Each case has its own search for the cheapest system that meets the targets, and that system "
    "is then checked. Costs are in today's money, over the project's life. They and the net "
    "present value are means over the check's scenarios, and the IRR and the payback are medians.",
    "A target holds “within error” where the check has too few scenarios to tell either way.",
]
_MOST_WRITTEN = 10  # cells across a map, for each to have its figure


def contents(result: StoredResult) -> Report:
    """Without the planner's sections, which every report has."""
    study, answer = result.study, result.summary["answer"]
    try:
        designs = _Designs(result)
        sections = [
            Section("The best system", [*designs.overview(), *filter(None, [answer["details"]])]),
            Section("Its sizes", [*designs.sizes()]),
            Section("Every case", [*designs.tables()]),
        ]
    except (KeyError, AttributeError, ValueError) as error:
        raise result.damaged("", f"its files do not agree with one another ({error})") from None
    facts = result.summary["designs"]
    varied = {*facts["sizes"], *(key for axis in facts["axes"] for key in axis["keys"])}
    inputs = assumptions.in_words(Subject(result, next(iter(result.summaries)), study), varied)
    inputs = inputs._replace(caption="The study's main inputs, which each case changes in part.")
    sections.append(Section("Assumptions", [[*_METHOD, *_targets(study, varied)], inputs]))
    about = study.description.rstrip(".") + ". " * bool(study.description)
    about += f"A design for each of {counted(len(result.summaries), 'case')}."
    return Report(study.name, about, [answer["sentence"]], [s for s in sections if s.parts])


def _targets(study: Study, varied: Collection[str]) -> Iterator[str]:
    goal = study.design or Design()
    stated = goal.model_dump(exclude_unset=True, exclude_none=True, exclude={"sizes"})
    for path, value in overrides.leaves({"design": stated} if stated else {}):
        if value != {} and (key := ".".join(path)) not in varied:
            text, unit = label_of(study, key)
            yield f"{text}: {value_in_words(value, unit)}."


def _titled(label: Label) -> str:
    return f"{label.text} ({label.unit})" if label.unit else label.text


def _short(amount: float) -> str:
    for size, suffix in (1e6, "M"), (1e3, "k"):
        if abs(amount) >= size:
            return rounded(amount / size) + suffix
    return rounded(amount)


def _unbroken(text: str) -> str:
    return text.replace(" ", NO_BREAK) if len(text) <= _MOST_UNBROKEN else text


def _tint(colour: str) -> str:
    """Pale enough for dark text."""
    return "#" + "".join(f"{(int(colour[k : k + 2], 16) + 255) // 2:02x}" for k in (1, 3, 5))


class _Designs:
    def __init__(self, result: StoredResult) -> None:
        self._study, facts = result.study, result.summary["designs"]
        self._table = result.variants.assign(outcome=design_cases.outcomes(result.variants))
        self._axes, self._sizes = [Axis(**axis) for axis in facts["axes"]], facts["sizes"]
        self._cost = design_cases.cost_column(self._table)
        self._table["is_found"] = self._table.status == FOUND
        kinds = dict.fromkeys(self._table.outcome[self._table.is_found])
        self._colours = dict(zip(kinds, itertools.cycle(_COLOURS)))
        self._is_curve = len(self._axes) == 1 and self._axes[0].is_numeric

    def _label(self, column: str) -> str:
        if "." in column:
            return _titled(label_of(self._study, column))
        words, unit = columns.words_of(column, self._study.currency)
        return _titled(Label(words[0].upper() + words[1:], unit))

    def _found(self, rows: pd.DataFrame, column: str) -> pd.Series:
        return rows[column].where(rows.is_found)

    def overview(self) -> Iterator[Chart]:
        if self._is_curve:
            yield self._cost_curve()
        elif len(self._axes) > 1:
            yield from (self._kinds_map(*each) for each in self._planes())
        elif 1 < len(self._table) <= _MOST_BARS:
            is_sites = self._axes[0].keys == ["variant"]
            yield self._bars("levelised_cost_per_kwh" if is_sites else self._cost)

    def sizes(self) -> Iterator[Chart]:
        keys = [key for key in self._sizes if self._found(self._table, key).fillna(0).any()]
        if self._is_curve:
            yield from self._size_curves([key for key in keys if not key.endswith(".bus")])
        elif len(self._axes) == 2:
            yield from (self._size_map(key) for key in keys)

    def _along(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        (axis,) = self._axes
        rows = self._table.assign(x=axis.values).sort_values("x")
        return rows, parts.axis(_titled(axis.label(self._study)))

    def _cost_curve(self) -> Chart:
        rows, x = self._along()
        costs = self._found(rows, self._cost)
        traces = [parts.line(rows.x, costs, "", parts.GREY, showlegend=False, hoverinfo="skip")]
        for (kind, colour), symbol in zip(self._colours.items(), itertools.cycle(_SYMBOLS)):
            own, edge = rows[rows.outcome == kind], {"color": parts.BLACK, "width": 1}
            traces.append(
                {"x": own.x.tolist(), "y": numbers(own[self._cost]), "name": plain(kind)}
                | {
                    "mode": "markers",
                    "marker": {"color": colour, "symbol": symbol, "size": 12, "line": edge},
                }
            )
        y = parts.axis(self._label(self._cost))
        return parts.chart("The best kind of system, and its cost.", traces, x, y, showlegend=True)

    def _size_curves(self, keys: list[str]) -> Iterator[Chart]:
        rows, x = self._along()
        labels = {key: label_of(self._study, key) for key in keys}
        for unit in dict.fromkeys(label.unit for label in labels.values()):
            colours = itertools.cycle([parts.BLUE, parts.ORANGE, parts.GREEN, parts.PURPLE])
            traces = [
                parts.line(rows.x, self._found(rows, key), labels[key].text, colour, dash)
                | {"mode": "lines+markers"}
                for key, colour, dash in zip(
                    (key for key in keys if labels[key].unit == unit),
                    colours,
                    itertools.cycle(parts.DASHES),
                )
            ]
            y, caption = parts.axis(unit or "Number", rangemode="tozero"), "What to buy"
            yield parts.chart(
                f"{caption}{f', in {unit}' * bool(unit)}.", traces, x, y, showlegend=True
            )

    def _bars(self, column: str) -> Chart:
        names, traces = self._names(), []
        for kind, colour in self._colours.items():
            own = self._table[self._table.outcome == kind]
            traces.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": plain(kind),
                    "marker": {"color": colour},
                }
                | {"x": numbers(own[column]), "y": own.index.tolist()}
            )
        y = parts.categories(names, "") | {"autorange": False, "range": [len(names) - 0.5, -0.5]}
        return parts.chart(
            "The best kind of system in each case, and its cost.",
            traces,
            parts.axis(self._label(column)),
            y,
            height=100 + 20 * len(names),
            barmode="overlay",
            showlegend=True,
        )

    def _names(self) -> list[str]:
        return [self._axes[0].words(k) for k in range(len(self._table))]

    def _planes(self) -> Iterator[tuple[pd.DataFrame, str]]:
        """The cases of each map over the last two axes, and the words that tell it apart."""
        *others, first, second = self._axes
        size = len(first.values) * len(second.values)
        places = itertools.product(*(range(len(axis.values)) for axis in others))
        for k, place in enumerate(itertools.islice(places, _MOST_MAPS)):
            words = (
                f"{_titled(axis.label(self._study))}: {axis.words(index)}. "
                for axis, index in zip(others, place, strict=True)
            )
            yield self._table[k * size : (k + 1) * size], "".join(words)

    def _sides(self) -> Sequence[Axis]:
        """Across, and up. Names are long, so they go at the side."""
        first, second = self._axes[-2:]
        return (first, second) if first.is_numeric else (second, first)

    def _order(self, axis: Axis) -> list[int]:
        places = range(len(axis.values))
        return sorted(places, key=axis.values.__getitem__) if axis.is_numeric else [*places]

    def _cells(self, values: Sequence[Any]) -> list[list[Any]]:
        across, up = self._sides()
        grid = np.array(values, object).reshape([len(axis.values) for axis in self._axes[-2:]])
        grid = grid.T if across is self._axes[-2] else grid
        return grid[np.ix_(self._order(up), self._order(across))].tolist()

    def _map(self, caption: str, heat: dict[str, Any], texts: list[str], keys: list[Any]) -> Chart:
        across, up = self._sides()
        heat |= {"type": "heatmap", "showscale": False, "xgap": 2, "ygap": 2}
        heat |= {"text": self._cells(texts), "hovertemplate": "%{text}<extra></extra>"}
        if len(across.values) <= _MOST_WRITTEN:
            heat |= {"texttemplate": "%{text}", "textfont": {"color": "#222", "size": 12}}
        x, y = (
            parts.axis(
                _titled(axis.label(self._study)),
                tickvals=[*range(len(axis.values))],
                ticktext=[
                    plain(shortened(axis.words(k), _MOST_UNBROKEN)) for k in self._order(axis)
                ],
                range=[-0.5, len(axis.values) - 0.5][
                    :: 1 if axis.is_numeric or axis is across else -1
                ],
                showgrid=False,
                zeroline=False,
            )
            for axis in (across, up)
        )
        text, unit = up.label(self._study)
        y["title"]["text"] = plain(text) + f"<br>({plain(unit)})" * bool(unit)
        height = min(900, max(240, 90 + (46 if keys else 30) * len(up.values)))
        return parts.chart(caption, [heat, *keys], x, y, height=height, showlegend=bool(keys))

    def _kinds_map(self, rows: pd.DataFrame, where: str) -> Chart:
        colours = {kind: _tint(colour) for kind, colour in self._colours.items()}
        colours |= dict.fromkeys(rows.outcome[~rows.is_found], _NO_DESIGN)
        scale = [
            [(k + side) / len(colours), colour]
            for k, colour in enumerate(colours.values())
            for side in (0, 1)
        ]
        heat = {"z": self._cells([[*colours].index(kind) for kind in rows.outcome])}
        costs, cost = self._found(rows, self._cost), self._label(self._cost)
        keys = [
            {"x": [None], "y": [None], "name": plain(kind), "mode": "markers"}
            | {"marker": {"symbol": "square", "size": 16, "color": colour}}
            for kind, colour in colours.items()
            if kind in set(rows.outcome)
        ]
        return self._map(
            f"{where}The best kind of system. In each cell: {cost[0].lower()}{cost[1:]}.",
            heat | {"colorscale": scale, "zmin": -0.5, "zmax": len(colours) - 0.5},
            ["" if pd.isna(amount) else _short(amount) for amount in costs],
            keys,
        )

    def _size_map(self, key: str) -> Chart:
        sizes = self._found(self._table, key)
        heat = {"z": self._cells(numbers(sizes)), "zmin": 0, "zmax": sizes.max()}
        heat["colorscale"] = [[0, "#f4f8fb"], [1, parts.SKY]]
        texts = ["" if pd.isna(size) else exact(size) for size in sizes]
        return self._map(f"{self._label(key)}.", heat, texts, [])

    def tables(self) -> Iterator[Table]:
        rows = self._table[:_MOST_ROWS]
        places = [*itertools.product(*(range(len(axis.values)) for axis in self._axes))]
        cases = {
            _titled(axis.label(self._study)): [axis.words(place[k]) for place in places]
            for k, axis in enumerate(self._axes)
        } or {"Case": rows.variant}
        more = f" The first {len(rows):,} of {len(self._table):,}." * (len(self._table) > len(rows))

        def table(caption: str, cells: dict[str, Any], texts: int = 0) -> Table:
            whole = cases | cells
            lines = [[*map(_unbroken, line)] for line in zip(*whole.values(), strict=False)]
            return Table(caption + more, [*whole], lines, len(cases) + texts)

        def written(names: Sequence[str], write: Any) -> dict[str, list[str]]:
            return {
                self._label(name): ["" if pd.isna(value) else write(value) for value in rows[name]]
                for name in names
                if name in rows and rows[name].notna().any()
            }

        yield table("What to buy.", {"System": rows.outcome} | written(self._sizes, exact), 1)
        money = ["capital_cost", self._cost, "levelised_cost_per_kwh", "net_present_value"]
        money += ["irr_pct", "payback_years"]
        yield table("Costs and returns.", written(money, rounded) | {"Target holds": rows.holds})
