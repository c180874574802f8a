"""The layout of a one-line diagram: supplies above the bus, stores and loads below, heat beside."""

import collections
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from planning.assets.registry import role_of
from planning.results.phrasing import rounded
from planning.results.report.first_page.equipment import Equipment, equipment, together
from planning.results.report.subject import Subject
from planning.results.report.words import kind_title, own_name, shortened

WIDTH = 700
_MOST_COLUMNS, _WIDEST_COLUMN, _LETTER_PX, _LINE_PX = 7, 150, 6.0, 12
_RADIUS, _STEM = 14, 32  # the stem runs from the bus to a symbol's middle
_LOADS = "load", "flexible_load", "heat_load"
# Each row from the left. What joins the two buses stands next to the heat.
_ROWS = {
    ("power", -1): ("tie", "renewable", "hydro", "unit", "chp"),
    ("power", 1): ("battery", "storage", "load", "flexible_load", "heat_pump"),
    ("heat", -1): ("boiler",),
    ("heat", 1): ("heat_store", "heat_load"),
}
_SYMBOLS = {"battery": "store", "storage": "store", "heat_store": "tank"} | dict.fromkeys(
    _LOADS, "load"
)


class Node(NamedTuple):
    x: float
    y: float
    symbol: str
    bus: str  # "power" or "heat"
    state: str  # "new", "later", or "" for what is there already
    lines: list[tuple[int, str]]  # each with its height; the first is its kind
    heat_x: float | None  # where it also joins the heat


class Diagram(NamedTuple):
    height: float
    bus_y: float
    buses: list[tuple[str, float, float, str]]  # each with its two ends, and its words
    nodes: list[Node]
    legend: list[tuple[str, str]]
    description: str


def diagram(subject: Subject, bought: set[str]) -> Diagram:
    """`bought` are the keys of what is new."""
    everything = [*equipment(subject), *_loads(subject)]
    rows = _rows(everything)
    counts = {bus: max(len(rows[bus, side]) for side in (-1, 1)) for bus in ("power", "heat")}
    gap = 24 * bool(counts["heat"])
    pitch = min(_WIDEST_COLUMN, (WIDTH - gap) / (sum(counts.values()) or 1))
    lefts = {"power": (WIDTH - gap - pitch * sum(counts.values())) / 2}
    lefts["heat"] = lefts["power"] + pitch * counts["power"] + gap
    texts = {
        place: [_label(subject, group, int(pitch / _LETTER_PX)) for group in row]
        for place, row in rows.items()
    }
    above, below = (
        max((len(t) for (_, s), row in texts.items() if s == side for t in row), default=0)
        for side in (-1, 1)
    )
    reach, nodes = _STEM + _RADIUS + 5, []
    bus_y = above * _LINE_PX + (reach if above else _LINE_PX * 2)
    for (bus, side), row in rows.items():
        joining = [g[0].key for g in row if _role(g[0]) in ("chp", "heat_pump")]
        for k, (group, text) in enumerate(zip(row, texts[bus, side], strict=True)):
            x = lefts[bus] + pitch * (k + 0.5 + (counts[bus] - len(row)) / 2)
            top = bus_y + reach + 8 if side > 0 else bus_y - reach - _LINE_PX * (len(text) - 1)
            lines = [(top + _LINE_PX * n, words) for n, words in enumerate(text)]
            heat_x = lefts["heat"] + 12 if counts["heat"] and group[0].key in joining else None
            symbol, state = _symbol(group[0]), _state(group, bought)
            nodes.append(Node(x, bus_y + side * _STEM, symbol, bus, state, lines, heat_x))
    names = {"power": "network" if subject.study.has_network else "", "heat": "heat"}
    buses = [
        (bus, lefts[bus] + 4, lefts[bus] + pitch * count - 4, names[bus])
        for bus, count in counts.items()
        if count
    ]
    states = {node.state for node in nodes if node.symbol != "load"}
    words = {"new": "to buy", "later": "added later", "": "already there"}
    legend = [(state, text) for state, text in words.items() if state in states and states != {""}]
    said = "; ".join(" ".join([one.title, *one.sizes]) for one in everything)
    return Diagram(bus_y + reach + below * _LINE_PX + 2, bus_y, buses, nodes, legend, said)


def _loads(subject: Subject) -> Iterator[Equipment]:
    """Each with its mean demand, where the result has that."""
    study, assets = subject.study, subject.table("assets")
    demand_kwh = {
        f"{row.kind}.{row.asset}": row.energy_kwh + subject.mean(f"unserved_{row.asset}_kwh")
        for row in assets.itertuples()
    }
    for roles, column in ((_LOADS[:2], "load_kwh"), (_LOADS[2:], "heat_load_kwh")):
        if len(keys := [key for key, _, _ in study.enabled(*roles)]) == 1:
            demand_kwh[keys[0]] = subject.mean(column)
    for key, _, load in study.enabled(*_LOADS):
        mean_kw = demand_kwh.get(key, 0.0) / (24 * study.time.days)
        amounts = {"kW mean": float(rounded(mean_kw).replace(",", ""))} if mean_kw > 1e-3 else {}
        words = kind_title(study, key), own_name(study, key)
        yield Equipment(key, *words, amounts, 1, getattr(load, "from_year", None) or 1)


def _role(one: Equipment) -> str:
    return "chp" if one.kind == "CHP unit" else role_of(one.key)


def _rows(everything: list[Equipment]) -> dict[tuple[str, int], list[list[Equipment]]]:
    """Those of one kind share a symbol, the most numerous first, until all fit."""
    rows = {
        place: [[one] for role in roles for one in everything if _role(one) == role]
        for place, roles in _ROWS.items()
    }
    heat_columns = min(2, max(len(rows["heat", side]) for side in (-1, 1)))
    for (bus, _), row in rows.items():
        room = heat_columns if bus == "heat" else _MOST_COLUMNS - heat_columns
        for kind, _ in collections.Counter(group[0].kind for group in row).most_common():
            if len(row) > room:
                places = [k for k, group in enumerate(row) if group[0].kind == kind]
                row[places[0]] = [row[k][0] for k in places]
                row[:] = [group for k, group in enumerate(row) if k not in places[1:]]
    return rows


def _label(subject: Subject, group: list[Equipment], letters: int) -> list[str]:
    one, study = together(group), subject.study
    notes = [f"from year {one.from_year}"] * (one.from_year > 1)
    if len(group) == 1 and study.has_network and ".addition." not in one.key:
        bus = getattr(study.value_of(one.key), "bus", None)
        notes += [f"at bus {bus}"] * (bus is not None)
    sizes = textwrap.wrap(", ".join(one.sizes), letters + 2, break_long_words=False)
    name = shortened(one.name, letters)
    return [*filter(None, [one.kind, name, *sizes, *notes])]


def _symbol(one: Equipment) -> str:
    kind, role = one.key.partition(".")[0], _role(one)
    return kind if kind in ("pv", "wind") else _SYMBOLS.get(role, role)


def _state(group: list[Equipment], bought: set[str]) -> str:
    if all(one.from_year > 1 for one in group):
        return "later"
    return "new" if any(one.key in bought for one in group) else ""
