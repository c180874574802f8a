"""What is understood of a file that is dropped in, as notes, tables and charts."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import python_calamine

from montecarlo.series import Series
from planning.errors import InputError
from planning.notices import Notice
from planning.readers.network.files import read_network
from planning.readers.record import WEATHER_NAMES, ReadOptions, Record
from planning.readers.series import describe, headers_of, read_record
from planning.readers.urdb import read_rate
from planning.results.network_view import places_of
from planning.results.phrasing import figure
from planning.results.report.parts import BLUE, GREY, Chart, Table, axis, band, chart, line, numbers
from planning.results.units import label_of
from planning.study import overrides
from planning.system import models

WANTED = {"weather": WEATHER_NAMES, "load": ("load_kw",), "heat_load": ("heat_kw",)}
_HEIGHT_PX = 170


class Inspected(NamedTuple):
    understood: list[str]
    warnings: list[Notice]
    parts: list[Table | Chart]
    record: Record | None = None


def inspect(kind: str, paths: list[Path], flags: dict[str, Any]) -> Inspected:
    """`flags` are the fields of ReadOptions. Raises InputError."""
    if kind not in WANTED:
        return _rate(paths[0]) if kind == "tie" else _network(paths[0])
    if models.is_model(paths[0]):
        names = ", ".join(models.open_model(paths[0])[0].names)
        return Inspected([f"This is a fitted model of {names}."], [], [])
    record = read_record(paths, ReadOptions(**flags), WANTED[kind])
    rows = [
        [label_of(name, None), own["start"][:10], own["end"][:10]]
        + [figure(own[key]) for key in ("step_minutes", "missing", "mean", "max")]
        for name, own in describe(record)["columns"].items()
    ]
    table = Table("", ["quantity", "from", "to", "step, min", "missing", "mean", "most"], rows)
    charts = [_by_day(name, own) for name, own in record.series.items() if name != "dhi_w_m2"]
    return Inspected(record.understood, record.warnings, [table, *charts], record)


def _by_day(name: str, series: Series) -> Chart:
    days = pd.Series(series.values, series.stamps().astype("M8[s]")).resample("D")
    means = days.mean()
    dates = means.index.strftime("%Y-%m-%d").tolist()
    traces = [*band(dates, days.min(), days.max(), "range"), line(dates, means, "mean", BLUE)]
    caption = f"{label_of(name, None).capitalize().partition(',')[0]}: each day's mean and range."
    unit = label_of(name, None).partition(", ")[2]
    return chart(
        caption, traces, axis("", type="date"), axis(unit), height=_HEIGHT_PX, showlegend=False
    )


def _rate(path: Path) -> Inspected:
    rate = read_rate(path)
    periods = rate.keys.get("period", {})
    rows = [
        [".".join(key), f"{value!s:.120}"]
        for key, value in overrides.leaves(rate.keys)
        if "cost" in key[-1] or "price" in key[-1] or key[-1].endswith("tiers")
    ]
    parts: list[Table | Chart] = [Table("Its charges.", ["key", "value"], rows, 2)]
    prices = {name: own["price_per_kwh"] for name, own in periods.items() if "price_per_kwh" in own}
    if prices:
        bars = {"type": "bar", "x": [*prices], "y": [*prices.values()], "marker": {"color": BLUE}}
        x, y = axis("", type="category"), axis("per kWh")
        parts.insert(0, chart("The price of energy in each period.", [bars], x, y, height=200))
    return Inspected([f"This is a URDB rate with {len(periods)} periods."], rate.warnings, parts)


def _network(path: Path) -> Inspected:
    net, numbering, _, warnings = read_network(path)
    buses = net.bus.index
    ends = [*net.line[["from_bus", "to_bus"]].values, *net.trafo[["hv_bus", "lv_bus"]].values]
    pairs = buses.get_indexer(np.ravel(ends)).reshape(-1, 2)
    understood = [
        f"It has {len(buses)} buses, {len(net.line)} lines, {len(net.trafo)} transformers and "
        f"{figure(1000 * net.load.p_mw.sum())} kW of load.",
        f"Give each source its bus, as {numbering}.",
    ]
    if (places := places_of(len(buses), pairs[(pairs >= 0).all(axis=1)])) is None:
        return Inspected(understood, warnings, [])
    edges = np.pad(places[pairs], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    dots = {"x": numbers(places[:, 0]), "y": numbers(places[:, 1]), "text": list(map(str, buses))}
    dots_style = {"mode": "markers+text", "textposition": "top center", "marker": {"color": BLUE}}
    traces = [line(numbers(edges[:, 0]), edges[:, 1], "", GREY), dots | dots_style]
    hidden = {"visible": False}
    drawing = chart("Its buses.", traces, hidden, hidden, showlegend=False)
    return Inspected(understood, warnings, [drawing])


def columns_of(kind: str, path: Path, flags: dict[str, Any]) -> dict[str, str]:
    """Each column's header by its number. Empty until the file's table and stamps are read."""
    with contextlib.suppress(InputError):
        headers = headers_of(path, ReadOptions(**flags), WANTED[kind])
        return {str(k): f"{k}: {header:.60}" for k, header in enumerate(headers, 1)}
    return {}


def sheets_of(path: Path) -> list[str]:
    with contextlib.suppress(OSError, python_calamine.CalamineError):
        return python_calamine.CalamineWorkbook.from_path(str(path)).sheet_names
    return []
