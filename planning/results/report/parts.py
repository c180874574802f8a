"""The elements of a report: sections, tables and charts, and the HTML page."""

import functools
import html
import importlib.resources
import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from planning.errors import writing
from planning.results.report.letterhead import Letterhead
from planning.results.report.words import shortened

# Okabe and Ito's, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, BLACK, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#000000", "#8a8a8a"
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_FONT = '"Segoe UI", "Helvetica Neue", Roboto, Arial, "DejaVu Sans Condensed", sans-serif'
_NAME_LETTERS, _FOOTER_LETTERS = 52, 110
_AXIS = {"gridcolor": "#e6e6e6", "zerolinecolor": "#bbb", "automargin": True, "ticks": "outside"}


class Table(NamedTuple):
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # set to the left; the others are figures
    totals: Sequence[int] = ()  # the rows that are set in bold


class Chart(NamedTuple):
    caption: str
    figure: dict[str, Any]  # as plotly.js takes it


class Section(NamedTuple):
    title: str
    parts: Sequence[Table | Chart | list[str]]  # a list is of notes
    is_for_planner: bool = False  # it may name keys, and is folded away and never printed


class Report(NamedTuple):
    title: str
    about: str
    lead: list[str]  # the answer
    sections: list[Section]
    first_page: str = ""  # as HTML, for the rules of first_page.css


def plain(text: object) -> str:
    """plotly.js reads some tags in its labels, so users' text goes in as entities."""
    return html.escape(str(text), quote=False)


def numbers(values: Iterable[Any]) -> list[float | None]:
    return [None if v is None or not math.isfinite(v) else float(f"{v:.8g}") for v in values]


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": plain(title), "standoff": 8, "font": {"size": 11}},
        "exponentformat": "none",
        "separatethousands": True,
        **_AXIS,
        **settings,
    }


def categories(names: list[str], title: str) -> dict[str, Any]:
    """An axis for the values 0, 1, 2 and so on, since a name may look like a number or a date."""
    lines = (textwrap.wrap(name, _NAME_LETTERS, max_lines=2, placeholder="…") for name in names)
    labels = ["<br>".join(map(plain, each)) for each in lines]
    ticks = {"tickvals": list(range(len(names))), "ticktext": labels}
    return axis(title, autorange="reversed", showgrid=False, zeroline=False, **ticks)


def line(
    x: Any, y: Iterable[Any], name: str, colour: str, dash: str = "solid", **settings: Any
) -> dict[str, Any]:
    style = {"color": colour, "dash": dash, "width": 2, "shape": settings.pop("shape", "linear")}
    return {
        "x": list(x),
        "y": numbers(y),
        "name": plain(name),
        "mode": "lines",
        "line": style,
        **settings,
    }


def band(
    x: Any, low: Iterable[Any], high: Iterable[Any], name: str = "95 % interval"
) -> list[dict[str, Any]]:
    edge = {"x": list(x), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    fill = {"fill": "tonexty", "fillcolor": "rgba(86,180,233,0.35)", "name": name}
    return [edge | {"y": numbers(low), "showlegend": False}, edge | fill | {"y": numbers(high)}]


def error_bars(values: Any, low: Any, high: Any) -> dict[str, Any]:
    sides = {"array": numbers(high - values), "arrayminus": numbers(values - low)}
    return {"visible": any(sides["array"]), "color": BLACK, "thickness": 1.2, "width": 3, **sides}


def rule(
    along: str, at: float, label: str, colour: str = BLACK, dash: str = "dash"
) -> dict[str, Any]:
    """A line right across the plot, at this value of the axis `along`, with a legend entry."""
    other = "y" if along == "x" else "x"
    ends = {
        f"{along}0": at,
        f"{along}1": at,
        f"{other}0": 0,
        f"{other}1": 1,
        f"{other}ref": "paper",
    }
    style = {"color": colour, "dash": dash, "width": 1.5}
    return {"type": "line", **ends, "line": style, "name": plain(label), "showlegend": True}


def chart(
    caption: str,
    traces: list[dict[str, Any]],
    x: dict[str, Any],
    y: dict[str, Any],
    **settings: Any,
) -> Chart:
    layout = {
        "xaxis": x,
        "yaxis": {"nticks": 7} | y,
        "height": 250,
        "margin": {"l": 10, "r": 20, "t": 10, "b": 10},
        "font": {"family": _FONT, "size": 11, "color": "#1d2733"},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "dragmode": "zoom",
        **settings,
    }
    return Chart(caption, {"data": traces, "layout": layout})


@functools.cache
def template(name: str) -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template(name)


def write_page(
    path: Path,
    title: str,
    about: str,
    lead: list[str],
    sections: list[Section],
    first_page: str = "",
    letterhead: Letterhead | None = None,
) -> None:
    letterhead = letterhead or Letterhead()
    footer = shortened(" · ".join(filter(None, [title, letterhead.firm])), _FOOTER_LETTERS)
    sections = [section for section in sections if section.parts]
    figures = [
        part.figure for section in sections for part in section.parts if isinstance(part, Chart)
    ]
    library = importlib.resources.files("plotly") / "package_data" / "plotly.min.js"
    text = template("page.html").render(
        title=title,
        about=about,
        lead=lead,
        letterhead=letterhead,
        # Each letter by its code, so that no name can end the style sheet's string.
        footer="".join(f"\\{ord(letter):06x}" for letter in footer),
        font=_FONT,
        first_page=first_page,
        sections=[section for section in sections if not section.is_for_planner],
        appendix=[section for section in sections if section.is_for_planner],
        figures=figures,
        library=library.read_text("utf-8") if figures else "",
    )
    with writing(path):
        path.write_text(text, encoding="utf-8", newline="")
