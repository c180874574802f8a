"""Charts of operation: dispatch, faults, the network, and the value of stored energy."""

import calendar
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from planning.operation import registry
from planning.results.report.parts import (
    BLACK,
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    YELLOW,
    Chart,
    axis,
    categories,
    chart,
    line,
    numbers,
    plain,
    rule,
)
from planning.study.labels import name_in_words
from planning.study.schema import Study

_MOST_LABELLED = 40  # buses
_MOST_MARKED, _ROOM_FOR_MARK = 5, 0.15  # branches; their length, as a share of the drawing
_NAMED_BRANCHES = 3

_SOURCE_COLOURS = (GREY, SKY, ORANGE, GREEN, YELLOW, PURPLE)
_MOST_BARS = 600  # steps; more are averaged

_CLIPPED_PCT = 90  # of the values, so that those of lost load do not wash out the rest


def network_charts(sample: dict[str, Any], is_sampled: bool) -> Iterator[Chart]:
    """Before and after, on one scale of colour, if the study has a baseline."""
    views = {"Before, in the baseline: the": sample.get("network_before")}
    views["After: the" if sample.get("network_before") else "The"] = sample["network"]
    lows_pu = [low for view in views.values() if view for low in view["low_pu"] if low] or [1.0]
    over = "the median and the worst scenario" if is_sampled else "the period"
    for when, view in views.items():
        if view:
            yield _network(view, f"{when} network over {over}", (min(lows_pu), max(lows_pu)))


def _worst(network: dict[str, Any], loading_pct: Any) -> str:
    names, low, high = (network[key] for key in ("bus", "low_pu", "high_pu"))
    buses = [
        f"{names[i]} ({low[i]:.3f} to {high[i]:.3f} p.u.)"
        for i in network.get("worst_buses", ())
        if low[i] and names[i] is not None
    ]
    branches = [
        " to ".join("a star point" if names[i] is None else str(names[i]) for i in ends)
        + f" ({loading_pct[k]:.0f} %)"
        for k in np.argsort(-loading_pct, kind="stable")[:_NAMED_BRANCHES]
        for ends in [network["branches"][k]]
    ]
    worst_buses = f"The worst buses are {', '.join(buses)}. " * bool(buses)
    return f"{worst_buses}The most loaded branches are {', '.join(branches)}."


def _network(network: dict[str, Any], title: str, scale_pu: tuple[float, float]) -> Chart:
    places, count = np.array(network["places"]), len(network["bus"])
    loading = np.nan_to_num(np.array(network["loading_pct"], float))
    pairs, traces = np.array(network["branches"]), []
    for name, within, colour, width in (
        ("no rating or no load", loading == 0, "#cccccc", 1),
        ("loaded under 50 %", (loading > 0) & (loading < 50), GREY, 1.5),
        ("50 to 100 %", (loading >= 50) & (loading <= 100), SKY, 3),
        ("overloaded", loading > 100, RED, 5),
    ):
        ends = np.pad(places[pairs[within]], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        branches = line(
            numbers(ends[..., 0].ravel()), ends[..., 1].ravel(), name, colour, hoverinfo="skip"
        )
        branches["line"]["width"] = width
        traces += [branches] if within.any() else []
    is_labelled = count <= _MOST_LABELLED
    lengths = np.linalg.norm(
        np.diff(places[pairs], axis=1)[:, 0] / np.ptp(places, axis=0).clip(1e-9), axis=1
    )
    marked = [k for k in np.argsort(-loading)[:_MOST_MARKED] if lengths[k] > _ROOM_FOR_MARK]
    marks = [
        {"x": x, "y": y, "text": f"{pct:.0f} %", "showarrow": False, "bgcolor": "white"}
        for (x, y), pct in zip(
            places[pairs[marked]].mean(axis=1).tolist(), loading[marked], strict=True
        )
        if pct >= 50
    ]
    facts = zip(*(network[key] for key in ("bus", "sources", "low_pu", "high_pu")), strict=True)
    labels, notes = [], []
    for bus, sources, low, high in facts:
        labels.append(plain(" ".join([str("" if bus is None else bus), *sources[:3]])))
        notes.append(
            f"{labels[-1]}<br>" + (f"{low:.3f} to {high:.3f} p.u." if low else "no solution")
        )
    colours = {"color": network["low_pu"], "colorscale": "Viridis", "showscale": True}
    colours["cmin"], colours["cmax"] = scale_pu
    colours["colorbar"] = {
        "title": {"text": "lowest voltage, p.u.", "side": "right"},
        "thickness": 12,
    }
    shapes = ["diamond" if is_outside else "circle" for is_outside in network["is_outside"]]
    traces.append(
        {
            "x": numbers(places[:, 0]),
            "y": numbers(places[:, 1]),
            "mode": "markers+text",
            "showlegend": False,
        }
        | {
            "text": [
                label if is_labelled or has else ""
                for label, has in zip(labels, network["sources"], strict=True)
            ]
        }
        | {
            "textposition": "top center",
            "textfont": {"shadow": "auto"},
            "hovertext": notes,
            "hoverinfo": "text",
            "cliponaxis": False,
        }
        | {
            "marker": colours
            | {
                "symbol": shapes,
                "size": 15 if is_labelled else 7,
                "line": {"width": 1, "color": "#333"},
            }
        }
    )
    return chart(
        f"{title}, with each bus's lowest voltage and each branch's highest loading. "
        f"{_worst(network, loading)} A diamond is a bus that leaves its limits.",
        traces,
        {"visible": False},
        {"visible": False},
        height=420,
        annotations=marks,
        showlegend=True,
        margin={"l": 40, "r": 20, "t": 40, "b": 10},
    )


def scenario_charts(sample: dict[str, Any], study: Study) -> Iterator[Chart]:
    if study.time.days >= 28 and np.any(sample["usage"]["kw"]):
        yield _usage(sample, study)
    for spell in sample["spells"]:
        when = spell["time"][0][:10] + f", scenario {spell['scenario']}" * (study.scenarios > 1)
        yield dispatch_chart(f"{spell['title']} ({when}).", spell)
    series = {name: np.array(values) for name, values in spell["series"].items()}
    signals = {k.partition(":")[2]: v for k, v in series.items() if k.startswith("signal:")}
    if any(map(np.ptp, signals.values())):
        yield _signals(spell["time"], signals)
    if (strategy := registry.find(study.strategy.kind)) and "charge_pct" in series:
        levels_pct = strategy.soc_levels_pct(study)
        yield from [_levels(spell["time"], series["charge_pct"], levels_pct)] if levels_pct else []
    yield from network_charts(sample, study.scenarios > 1)


def dispatch_chart(caption: str, spell: dict[str, Any], **layout: Any) -> Chart:
    series = {name: np.array(values) for name, values in spell["series"].items()}
    sources = {k.partition(":")[2]: v for k, v in series.items() if k.startswith("source:")}
    return _dispatch(caption, spell["time"], sources, series, **layout)


def _time_axis() -> dict[str, Any]:
    return axis("site standard time", type="date", showgrid=False)


def _usage(sample: dict[str, Any], study: Study) -> Chart:
    usage, what = sample["usage"], "power" if study.battery.is_sized_by_rule else "discharge"
    cells = {
        "type": "heatmap",
        "x": [hour + max(study.time.step_minutes, 60) / 120 for hour in usage["hours"]],
        "y": [calendar.month_abbr[month] for month in usage["months"]],
        "z": [numbers(row) for row in usage["kw"]],
        "zmin": 0,
        "zmax": float(np.max(usage["kw"])),
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": f"mean {what}, kW", "side": "right"}, "thickness": 12},
        "name": "",
    }
    return chart(
        "When the battery is needed" + ", in the median scenario" * (study.scenarios > 1) + ".",
        [cells],
        axis("hour of the day", dtick=3, showgrid=False),
        axis("month", autorange="reversed", showgrid=False, dtick=1),
        height=60 + 16 * max(len(usage["months"]), 6),
    )


def _dispatch(
    caption: str, times: list[str], sources: dict[str, Any], series: dict[str, Any], **layout: Any
) -> Chart:
    """Supply stacks upwards; charging and export, downwards."""
    stamps, size = np.array(times, "M8[m]"), -(-len(times) // _MOST_BARS)
    width = size * (stamps[1] - stamps[0] if len(stamps) > 1 else np.timedelta64(1, "D"))
    edges = np.datetime_as_string(np.append(stamps[::size], stamps[::size][-1] + width)).tolist()
    width_ms = float(width / np.timedelta64(1, "ms"))

    def means(values: Any) -> list[float | None]:
        return numbers(pd.Series(np.asarray(values)).groupby(np.arange(len(times)) // size).mean())

    def bars(name: str, values: Any, marker: dict[str, Any]) -> dict[str, Any]:
        bar = {"type": "bar", "x": edges[:-1], "y": means(values), "width": width_ms, "offset": 0}
        return bar | {"name": plain(name_in_words(name)), "marker": marker | {"line": {"width": 0}}}

    traces = [
        bars(name, kw, {"color": colour})
        for (name, kw), colour in zip(sources.items(), itertools.cycle(_SOURCE_COLOURS))
        if np.any(kw)
    ]
    for name, marker in (("battery", {"color": BLUE}), ("unserved", {"color": RED})):
        traces += [bars(name, series[name], marker)] if np.any(series[name]) else []
    load_kw = means(series["load"])
    traces.append(line(edges, [*load_kw, load_kw[-1]], "load", BLACK, shape="hv"))
    power = axis("power, kW")
    levels = [("state of charge", series["charge_pct"], BLUE)] if "charge_pct" in series else []
    levels += [
        (f"{name.partition(':')[2]}'s reservoir", level_pct, SKY)
        for name, level_pct in series.items()
        if name.startswith("level:")
    ]
    for (name, level_pct, colour), dash in zip(levels, itertools.cycle(("dot", "solid", "dash"))):
        traces.append(line(edges[1:], means(level_pct), name, colour, dash, yaxis="y2"))
    if levels:
        power["domain"] = [0.3, 1]
        layout["yaxis2"] = axis("stored, %", domain=[0, 0.24], range=[0, 105], dtick=50)
    clock = _time_axis() | {
        "anchor": "y2" if "yaxis2" in layout else "y",
        "range": [edges[0], edges[-1]],
    }
    return chart(
        f"{caption} Below zero: charging or export.",
        traces,
        clock,
        power,
        **{
            "barmode": "relative",
            "height": 290 if "yaxis2" in layout else 250,
            "hovermode": "x unified",
            "showlegend": True,
        }
        | layout,
    )


def _signals(times: list[str], signals: dict[str, Any]) -> Chart:
    cells = {
        "type": "heatmap",
        "x": times,
        "y": list(range(len(signals))),
        "z": [signal.astype(int).tolist() for signal in signals.values()],
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, "#eeeeee"], [1, BLUE]],
        "showscale": False,
        "ygap": 4,
        "name": "",
    }
    return chart(
        "The controller's signals at that time: dark while true.",
        [cells],
        _time_axis(),
        categories(list(signals), "signal"),
        height=80 + 22 * max(len(signals), 3),
    )


def _levels(times: list[str], soc_pct: Any, levels_pct: Mapping[str, float]) -> Chart:
    styles = itertools.cycle(zip((ORANGE, GREEN, RED, BLACK), DASHES[1:], strict=False))
    marks = [rule("y", pct, label, *next(styles)) for label, pct in levels_pct.items()]
    return chart(
        "The state of charge against the controller's levels.",
        [line(times, soc_pct, "state of charge", BLUE)],
        _time_axis(),
        axis("SOC, %", range=[0, 102]),
        shapes=marks,
        showlegend=True,
        height=260,
    )


def fault_chart(minutes: pd.DataFrame, study: Study) -> Chart:
    kinds = "unit", "hydro", "tie", "renewable"
    sources = {
        name: minutes[f"{name}_kw"].to_numpy()
        for _, name, _ in study.written_out().enabled(*kinds)
        if f"{name}_kw" in minutes
    }
    series = {
        "battery": minutes.battery_kw,
        "unserved": minutes.unserved_kw,
        "load": minutes.connected_load_kw,
    }
    if "stored_kwh" in minutes and study.battery.kwh_at(100) and minutes.stored_kwh.notna().all():
        series["charge_pct"] = 100 * minutes.stored_kwh / study.battery.kwh_at(100)
    times = np.datetime_as_string(minutes.time.to_numpy(), "m").tolist()
    opened = " The load leaves out the feeders that are opened." * bool(minutes.opened_kw.any())
    return _dispatch(
        f"The fault, minute by minute from {times[0][-5:]}.{opened}", times, sources, series
    )


def storage_value_charts(table: pd.DataFrame, currency: str | None) -> Iterator[Chart]:
    """For each store: a usual day of the months in which its energy is worth most, and least."""
    bands = [name for name in table if name.startswith("value_")]
    for store, rows in table.groupby("store", sort=False):
        # The first rows are those with nothing failed and no unit running.
        is_usual = rows.net_load_class == (rows.net_load_class.max() + 1) // 2
        for column in ("failed", "units_running"):
            is_usual &= rows[column] == rows[column].iloc[0]
        days = rows[is_usual].assign(month=pd.to_datetime(rows.first_date).dt.month)
        commonest = days.loc[days.groupby("month").days.idxmax()].set_index("month").first_date
        each = {month: days[days.first_date == first] for month, first in commonest.items()}
        months = sorted(each, key=lambda month: -each[month][bands].stack().median())
        shown = list(dict.fromkeys([months[0], months[-1]]))
        top = (
            pd.concat([each[month][bands] for month in shown]).stack().quantile(_CLIPPED_PCT / 100)
        )
        for month in shown:
            yield _heat_map(
                f"{name_in_words(store.rpartition('.')[2])} in {calendar.month_name[month]}",
                each[month],
                bands,
                top,
                currency,
            )


def _heat_map(
    title: str, day: pd.DataFrame, bands: list[str], top: float, currency: str | None
) -> Chart:
    cells = {
        "type": "heatmap",
        "x": numbers(day.end_hour),
        "y": [100 * (j + 0.5) / len(bands) for j in range(len(bands))],
        "z": [numbers(day[band]) for band in bands],
        "zmin": 0,
        "zmax": float(top) if top > 0 else 1.0,
        "colorscale": "Cividis",
        "colorbar": {
            "title": {"text": plain(f"{currency or 'value'} per kWh"), "side": "right"},
            "thickness": 12,
        },
        "name": "",
    }
    return chart(
        f"The value of stored energy: {title}, at a usual net load with no unit running. The "
        "controller discharges where a kWh costs more than this, and charges where it costs less.",
        [cells],
        axis("hour of the day", dtick=3, showgrid=False),
        axis("usable energy stored, %", dtick=20, showgrid=False),
        height=220,
    )
