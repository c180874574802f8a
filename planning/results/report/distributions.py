"""Charts of a result's distribution, its convergence, and the curves of sizing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from montecarlo.estimates import Estimate
from planning.results import cost_components, phrasing
from planning.results.columns import with_those_of_controllers
from planning.results.phrasing import figure
from planning.results.report.parts import (
    BLACK,
    BLUE,
    DASHES,
    GREEN,
    GREY,
    RED,
    SKY,
    Chart,
    Table,
    axis,
    band,
    chart,
    line,
    numbers,
    rule,
)
from planning.results.report.subject import Subject
from planning.results.report.words import asset_title, column_title, in_a_sentence, percentile
from planning.results.sample import Sample
from planning.results.statistics import Headline
from planning.study.overrides import leaves

_KEY_COLUMNS = (
    "power_kw", "capacity_ah", "energy_kwh", "least_power_kw", "energy_short_kwh",
    "max_power_kw", "max_energy_kwh", "net_present_cost", "owner_present_cost",
    "capital_cost", "replacement_cost", "maintenance_cost", "running_cost", "lost_load_cost",
    "salvage_value", "levelised_cost_per_kwh", "operating_cost", "outage_h",
    "outages", "unserved_kwh", "unserved_pct", "load_kwh", "renewable_kwh", "unit_kwh",
    "hydro_kwh", "import_kwh", "export_kwh", "curtailed_kwh", "spilled_kwh", "losses_kwh", "co2_kg",
    "fuel_l", "fuel_gal", "fuel_m3", "diesel_on_h", "starts", "river_m3", "turbined_m3",
    "battery_life_years",
)  # fmt: skip
_ALWAYS = ("outage_h", "unserved_kwh")  # for which zero is news
_FEWEST = 5  # scenarios, for a chart


def key_figures(subject: Subject, rows: pd.DataFrame) -> Table:
    summary, study, sample = subject.summary, subject.study, subject.sample
    found = summary["distributions"]
    listed = filter(found.__contains__, with_those_of_controllers(_KEY_COLUMNS))
    said = {*_said_elsewhere(subject)}
    shown = [c for c in listed if c not in said and (rows[c].abs().max() > 1e-6 or c in _ALWAYS)]
    labels = {column: column_title(column, study.currency) for column in shown}
    if "co2_kg" in labels and (left_out := summary.get("co2_left_out")):
        titles = [in_a_sentence(asset_title(study, key)) for key in left_out]
        labels["co2_kg"] += f", without {phrasing.some_of(titles)}"
    period = f"Energies, hours and operating costs are those {_of_period(subject)}."
    if not sample.varies:
        cells = [[labels[c], figure(rows[c].iloc[0])] for c in shown]
        return Table(period, ["result", "value"], cells)
    if not sample.has_intervals:
        cells = [[labels[c], *map(figure, rows[c].agg(["mean", "min", "max"]))] for c in shown]
        return Table(f"Over {sample.all}. {period}", ["result", "mean", "least", "most"], cells)
    cells, has_record = [], "record" in summary
    for column in shown:
        mean, ends = _mean_of(found[column]["mean"])
        others = (figure(found[column][name]["value"]) for name in ("p5", "p50", "p95"))
        is_fixed = np.ptp(rows[column]) <= 1e-9 * abs(mean.value or 0)
        mean_cells = (
            [figure(mean.value), ""]
            if is_fixed
            else [phrasing.number(mean), phrasing.interval(mean)]
        )
        if has_record:
            mean_cells.append("" if is_fixed or ends.low == ends.high else phrasing.interval(ends))
        cells.append([labels[column], *mean_cells, *others])
    intervals = ["its 95 % interval", *["90 % record interval"] * has_record]
    headings = ["result", "mean", *intervals, "5 % are below", "median", "5 % are above"]
    return Table(f"Over {len(rows):,} scenarios. {period}", headings, cells)


def _said_elsewhere(subject: Subject) -> Iterator[str]:
    if len(subject.table(cost_components.TABLE)):
        yield from (*cost_components.OF_OWNING, "running_cost", "lost_load_cost")
    if np.isclose(subject.mean("spilled_kwh"), subject.mean("curtailed_kwh")):
        yield "spilled_kwh"
    is_in_gallons = any("_gal" in path[-1] for path, _ in leaves(subject.given.document()))
    yield "fuel_l" if is_in_gallons else "fuel_gal"


def _of_period(subject: Subject) -> str:
    return f"of {subject.period.removeprefix('in ')}"


def _mean_of(facts: dict[str, Any]) -> tuple[Estimate, Estimate]:
    """With its sampling interval, and with its record interval."""
    record = Estimate(facts["value"], facts.get("record_low"), facts.get("record_high"))
    return Estimate(facts["value"], facts["low"], facts["high"]), record


def distribution_charts(
    rows: pd.DataFrame, percent: float, currency: str | None
) -> Iterator[Chart]:
    headline = Headline.of(rows, percent)
    column = "capacity_ah" if headline.column == "power_kw" else headline.column
    if len(rows) < _FEWEST or rows[column].nunique() < 2:
        return
    values, label = rows[column].dropna().to_numpy(float), column_title(column, currency)
    marks = [
        rule("x", float(at), f"{pct:g} % are below {figure(at)}", colour, dash)
        for pct, colour, dash in ((50, GREY, "dot"), (percent, RED, "dash"), (99, BLACK, "dashdot"))
        if (at := np.percentile(values, pct)) is not None
    ]
    counts, edges = np.histogram(values, min(40, max(5, round(len(values) ** 0.5))))
    bars = {"type": "bar", "x": numbers((edges[1:] + edges[:-1]) / 2), "y": counts.tolist()}
    bars |= {"marker": {"color": SKY}, "showlegend": False, "name": ""}
    what = (
        "The battery that each scenario needs" if headline.percent else "How the scenarios differ"
    )
    yield chart(
        f"{what}.",
        [bars],
        axis(label),
        axis("scenarios"),
        shapes=marks,
        bargap=0.05,
        showlegend=True,
    )
    yield _cumulative("The share of scenarios at or below each value.", values, label, marks)
    if "unserved_pct" in rows and rows.unserved_pct.nunique() > 1 and column != "unserved_kwh":
        at = float(np.percentile(rows.unserved_pct, percent))
        mark = rule("x", at, f"{percent:g} % are below {figure(at)}", RED)
        yield _cumulative(
            "The same for unserved energy.", rows.unserved_pct, "unserved, % of load", [mark]
        )
    if len(rows) >= 4 * _FEWEST:
        yield _convergence(rows, headline, currency)


def _cumulative(caption: str, values: Any, label: str, marks: list[dict[str, Any]]) -> Chart:
    ranks = np.unique(np.linspace(0, len(values) - 1, 500).round().astype(int))
    ordered, shares = numbers(np.sort(values)[ranks]), 100 * (ranks + 1) / len(values)
    curve = line(ordered, shares, "", BLUE, shape="hv", showlegend=False)
    return chart(
        caption,
        [curve],
        axis(label),
        axis("scenarios, %", range=[0, 102]),
        shapes=marks,
        showlegend=True,
        height=230,
    )


def _convergence(rows: pd.DataFrame, headline: Headline, currency: str | None) -> Chart:
    counts = np.unique(np.geomspace(10, len(rows), 40).round().astype(int))
    value, low, high = np.array([headline.estimate(rows[:n]) for n in counts], float).T
    known = np.isfinite(low + high)
    traces = band(counts[known].tolist(), low[known], high[known]) if known.any() else []
    name = percentile(headline.percent) if headline.percent else "mean"
    return chart(
        "The estimate as scenarios are added. The band is sampling error only.",
        [*traces, line(counts.tolist(), value, name, BLUE)],
        axis("scenarios", type="log", dtick="D2", minorloglabels="complete"),
        axis(column_title(headline.column, currency)),
        height=230,
        showlegend=True,
    )


def survival_chart(table: pd.DataFrame, sample: Sample) -> Chart:
    hours = table.duration_h.tolist()
    has_band = sample.has_intervals and table.low.notna().all()
    traces = band(hours, table.low, table.high) if has_band else []
    curve = line(hours, table.survives_pct, "survived", GREEN) | {"mode": "lines+markers"}
    return chart(
        "The chance that the essential loads are served through an outage, over all starting "
        "times.",
        [*traces, curve],
        axis("length of the outage, h", rangemode="tozero"),
        axis("survived, %", range=[0, 105]),
        height=230,
    )


def sizing_curve(
    table: pd.DataFrame, facts: dict[str, Any], percent: float, sample: Sample
) -> Iterator[Chart]:
    if len(table) < 2:
        return
    traces = [line(numbers(table.power_kw), table.energy_kwh, "just meets the target", BLUE)]
    if facts["found"]:
        size, marker = facts["simulated"], {"color": RED, "size": 11, "symbol": "diamond"}
        point = {"x": [size["power_kw"]], "y": [size["energy_kwh"]], "marker": marker}
        traces.append(point | {"mode": "markers", "name": "the answer"})
    yield chart(
        f"Power against energy. Any battery above the line leaves at most "
        f"{phrasing.exact(facts['max_unserved_pct'])} % of the load unserved"
        + f" {sample.share(percent)}".rstrip()
        + ".",
        traces,
        axis("power, kW"),
        axis("energy, kWh"),
        showlegend=True,
    )


def reliability_curve(
    table: pd.DataFrame, percent: float, sample: Sample
) -> Iterator[Chart | Table]:
    if not table.energy_kwh.any():
        return
    if not sample.has_intervals:
        table = table[table.scenario_percentile == percent]
    by_share, targets = table.groupby("scenario_percentile"), table.max_unserved_pct.unique()
    places, labels = range(len(targets)), [*map(phrasing.exact, targets)]
    traces = [
        line(places, rows.energy_kwh, f"in {share:g} % of scenarios" * sample.has_intervals, *style)
        | {"mode": "lines+markers"}
        for k, (share, rows) in enumerate(by_share)
        for style in [
            (BLUE, "solid") if share == percent else ((GREY, BLACK)[k % 2], DASHES[1 + k % 5])
        ]
    ]
    yield chart(
        "Size against reliability.",
        traces,
        axis("unserved at most, % of load", tickvals=[*places], ticktext=labels),
        axis("energy, kWh", rangemode="tozero"),
        showlegend=sample.has_intervals,
    )
    cells = table.assign(size=list(map(_cell, table.energy_kwh, table.power_kw)))
    rows = [[f"{pct:g} %", *group["size"]] for pct, group in cells.groupby("max_unserved_pct")]
    sizes = [f"in {share:g} % of scenarios" for share, _ in by_share]
    yield Table(
        "The same, as kWh / kW. Only the answer itself was run in full.",
        ["unserved at most", *(sizes if sample.has_intervals else ["battery"])],
        rows,
    )


def _cell(energy_kwh: float, power_kw: float) -> str:
    if pd.isna(energy_kwh):
        return "none can"
    return f"{figure(energy_kwh)} / {figure(power_kw)}" if energy_kwh else "none needed"
