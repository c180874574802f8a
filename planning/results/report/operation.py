"""Charts of single scenarios: dispatch, signals, the battery's hours, and a fault."""

import calendar
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from planning.operation import registry
from planning.results.report import network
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
from planning.study.schema import Study

_SOURCE_COLOURS = (GREY, SKY, ORANGE, GREEN, YELLOW, PURPLE)
_MOST_BARS = 600  # steps; more are averaged


def charts(sample: dict[str, Any], study: Study) -> Iterator[Chart]:
    if study.time.days >= 28 and np.any(sample["usage"]["kw"]):
        yield _usage(sample, study)
    for spell in sample["spells"]:
        when = spell["time"][0][:10] + f", scenario {spell['scenario']}" * (study.scenarios > 1)
        yield dispatch_chart(f"{spell['title']} ({when}).", spell)
    series = {name: np.array(values) for name, values in spell["series"].items()}
    signals = {k.partition(":")[2]: v for k, v in series.items() if k.startswith("signal:")}
    if signals:
        yield _signals(spell["time"], signals)
    if (strategy := registry.find(study.strategy.kind)) and "charge_pct" in series:
        levels_pct = strategy.soc_levels_pct(study)
        yield from [_levels(spell["time"], series["charge_pct"], levels_pct)] if levels_pct else []
    yield from network.charts(sample, study.scenarios > 1)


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
        height=90 + 20 * max(len(usage["months"]), 6),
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
        own = {"type": "bar", "x": edges[:-1], "y": means(values), "width": width_ms, "offset": 0}
        return own | {"name": plain(name), "marker": marker | {"line": {"width": 0}}}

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
    if "charge_pct" in series:
        traces.append(
            line(edges[1:], means(series["charge_pct"]), "state of charge", BLUE, "dot", yaxis="y2")
        )
        power["domain"] = [0.3, 1]
        layout["yaxis2"] = axis("SOC, %", domain=[0, 0.24], range=[0, 105], dtick=50)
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
            "height": 380 if "yaxis2" in layout else 320,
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
        "z": [own.astype(int).tolist() for own in signals.values()],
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


def fault(minutes: pd.DataFrame, study: Study) -> Chart:
    kinds = "unit", "hydro", "tie", "wind", "pv"
    sources = {
        name: minutes[f"{name}_kw"].to_numpy()
        for _, name, _ in study.enabled(*kinds)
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
