"""A result in a notebook: the report's text and tables, and its charts as plotly figures."""

import abc
import functools
import itertools
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from planning.errors import InputError, require
from planning.results.report.parts import Chart, Report, plain, template

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TITLE_LETTERS, _LINE_PX, _LEGEND_PX = 100, 18, 50


class Shown(abc.ABC):
    summary: Any

    @abc.abstractmethod
    def _contents(self) -> Report: ...

    @functools.cached_property
    def _report(self) -> Report:
        return self._contents()

    @property
    def figures(self) -> dict[str, "Figure"]:
        """Each chart of the report, in its order, by its section and caption."""
        return {name: _figure(chart) for name, chart in self._charts()}

    def figure(self, words: str) -> "Figure":
        """The one of `figures` whose name has these words, as in `figure("worst day")`."""
        require("words", words, str, "some words of a caption")
        charts = dict(self._charts())
        found = [name for name in charts if words.casefold() in name.casefold()]
        if words in charts or len(found) == 1:
            return _figure(charts.get(words) or charts[found[0]])
        fault = f"{len(found)} figures have" if found else "no figure has"
        names = "".join(f"\n  {name}" for name in found or charts)
        raise InputError(f"{fault} the words {words!r}; give words of just one of these:{names}")

    def _charts(self) -> Iterator[tuple[str, Chart]]:
        seen: set[str] = set()
        for section in self._report.sections:
            for chart in (part for part in section.parts if isinstance(part, Chart)):
                first = f"{section.title}: {chart.caption}"
                names = itertools.chain([first], (f"{first} ({n})" for n in itertools.count(2)))
                seen.add(name := next(name for name in names if name not in seen))
                yield name, chart

    def __repr__(self) -> str:
        summary = self.summary
        return f"<Result of {summary['study']}: {summary['answer']['sentence']}>"

    def _repr_html_(self) -> str | None:
        try:
            return template("notebook.html").render(report=self._report)
        except InputError:  # the notebook then shows the plain text
            return None


def _figure(chart: Chart) -> "Figure":
    from plotly.graph_objects import Figure

    # An older plotly lacks a few of the settings, none of which carries data.
    figure = Figure(chart.figure, skip_invalid=True)
    lines = textwrap.wrap(chart.caption, _TITLE_LETTERS)
    top_px = _LINE_PX * len(lines) + _LEGEND_PX
    height_px = figure.layout.height + top_px
    title = {"text": "<br>".join(map(plain, lines)), "font": {"size": 13}, "x": 0.01}
    title |= {"xanchor": "left", "y": 1 - _LINE_PX / height_px, "yanchor": "top"}
    return figure.update_layout(title=title, template="none", height=height_px, margin_t=top_px)
