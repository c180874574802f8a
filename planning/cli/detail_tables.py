"""The further tables of a run or a design, most of which take --verbose."""

import math
from collections.abc import Iterator

import pandas as pd
from rich.table import Table

from montecarlo.estimates import Estimate
from planning.assessment.money import OWNER_COST
from planning.cli.display import new_table
from planning.cli.main_table import label, narrow_table, with_notes
from planning.results import accounts, statistics
from planning.results.columns import by_name, with_those_of_controllers
from planning.results.exceedance import RETURNS
from planning.results.outcome import Outcome
from planning.results.phrasing import decimals, figure, interval, is_fixed, number, some_of
from planning.results.result import Result
from planning.results.sample import Sample
from planning.study.life import changing_keys

# Column -> label, for sizes (shown at the covering percentile) and totals (shown as means).
_SIZES = {
    "power_kw": "power, kW",
    "charge_power_kw": "  charging",
    "discharge_power_kw": "  discharging",
    "max_power_kw": "  highest step",
    "capacity_ah": "capacity, Ah",
    "blocks": "blocks",
    "energy_kwh": "event energy, kWh",
    "charge_energy_kwh": "  charging",
    "discharge_energy_kwh": "  discharging",
    "max_energy_kwh": "  largest event",
}
_FUEL_VOLUMES = "fuel_l", "fuel_gal", "fuel_m3"
_TOTALS = (
    "unserved_pct", "outage_h", "operating_cost", "fuel_kwh", *_FUEL_VOLUMES, "starts",
    "charged_kwh", "discharged_kwh", "curtailed_kwh", "losses_kwh", "pipe_loss_kwh", "failed_steps",
    "violation_h", "relief_curtailed_kwh", "relief_shed_kwh", "relief_cost", "heat_pump_heat_kwh",
    "heat_discharged_kwh",
)  # fmt: skip
_OF_DISPATCH = (
    "operating_cost", "co2_kg", "import_kwh", "export_kwh", "peak_import_kw", "discharged_kwh",
    "unserved_kwh", "outage_h", "diesel_on_h", "starts", "net_present_cost",
)  # fmt: skip
_PARTS_OF_COST = (
    "capital_cost", "replacement_cost", "maintenance_cost", "running_cost", "lost_load_cost",
    "salvage_value",
)  # fmt: skip
_OF_PROJECT = (
    "outage_h", "outages", "longest_outage_h", "unserved_kwh", "unserved_pct", "operating_cost",
    *_FUEL_VOLUMES, "co2_kg", "violation_h", "relief_curtailed_kwh", "relief_cost",
    "battery_cycles", "battery_life_years", "net_present_cost", *_PARTS_OF_COST, OWNER_COST,
    "levelised_cost_per_kwh",
)  # fmt: skip
_MAX_INPUTS, _MOST_COLUMNS = 10, 4


def asked_for(result: Result) -> Iterator[Table]:
    """Those that a flag or a table of the study is there to give."""
    outcome, *variants = result._outcomes
    if "sensitivity" in outcome.tables and not variants:
        yield _sensitivity_table(outcome)


def others(result: Result) -> Iterator[Table]:
    outcomes, tables = result._outcomes, result.tables
    first = outcomes[0]
    is_alone = len(outcomes) == 1 and not first.variant.published
    if is_alone and first.size:
        yield _totals_table(first)
    elif is_alone and first.sizes:
        yield from (_sizes_table(first), _totals_table(first))
    elif is_alone and {"outages", "net_present_cost"} & set(first.scenarios):
        yield _project_table(first)
    elif all(outcome.sizes for outcome in outcomes):
        yield _variants_table(outcomes)
    else:
        yield from _dispatch_tables(result)
    if len(outcomes) > 1:
        yield from _means_tables(result, statistics.network_and_heat(result.variants))
        return
    if {"bills", "baseline-bills"} <= tables.keys():
        title = "the bill" + " of year 1" * bool(changing_keys(result.study))
        yield _bills_table(title, tables["bills"], tables["baseline-bills"])
    if len(tables.get("variance-shares", ())):
        yield _variance_table(tables["variance-shares"])
    for name, layout in _LAYOUTS.items():
        if name in tables:
            yield layout(tables[name], first.sample)


def _other_measure(outcome: Outcome) -> str:
    """Liquid fuel is shown in litres, unless the study speaks of gallons."""
    burners = outcome.variant.study.enabled("unit", "boiler")
    keys = [key for _, _, asset in burners for key, value in asset if value is not None]
    return "fuel_l" if any("_gal" in key for key in keys) else "fuel_gal"


def _spread_table(first: str, sample: Sample, *headings: str) -> Table:
    """`headings` are those beyond the mean and its interval. With one scenario, none applies."""
    if not sample.varies:
        return new_table(first, "result")
    return narrow_table(first, ["mean", *["95 % interval"] * sample.has_intervals, *headings])


def _mean_cells(mean: Estimate, sample: Sample) -> list[str]:
    if sample.has_intervals and not is_fixed(mean):
        return [number(mean), interval(mean)]
    return [figure(mean.value), *[""] * sample.has_intervals]


def _project_table(outcome: Outcome) -> Table:
    sample = outcome.sample
    worst = "95 % are no worse than" if sample.has_intervals else "worst"
    table = _spread_table("in a scenario", sample, worst)
    for column in _OF_PROJECT:
        indent = "  less " if column == "salvage_value" else "  " * (column in _PARTS_OF_COST)
        name = indent + label(column)
        if (found := outcome.distributions.get(column)) and column != _other_measure(outcome):
            values, is_good = outcome.scenarios[column], column == "battery_life_years"
            bad = values.min() if is_good else values.max()
            if sample.has_intervals:
                bad = found["p5" if is_good else "p95"].value
            if column in (*_PARTS_OF_COST, *RETURNS):  # whose spread is in the table of returns
                bad = None
            if column == "co2_kg" and outcome.co2_left_out:
                if not found["mean"].value:
                    table.add_row(name, "unknown")
                    continue
                name += f", without {some_of(outcome.co2_left_out)}"
            table.add_row(name, *_mean_cells(found["mean"], sample), *[figure(bad)] * sample.varies)
    return table


def _survival_table(survival: pd.DataFrame, _: Sample) -> Table:
    table = new_table("an outage of", *(f"{hours:g} h" for hours in survival.duration_h))
    table.add_row("is survived, %", *(f"{pct:.1f}" for pct in survival.survives_pct))
    return table


def _sensitivity_table(outcome: Outcome) -> Table:
    inputs, has_intervals = outcome.tables["sensitivity"], outcome.sample.has_intervals
    if inputs.empty:
        return new_table("no input can be varied")
    first = inputs.iloc[0]
    sides = (f"{sign}{first.change_pct:g} %" for sign in "-+")
    title = f"{label(outcome.headline.column)}: {figure(first.base)}"
    table = new_table(title, *sides, "swing", *["95 % interval"] * has_intervals)
    for row in inputs[:_MAX_INPUTS].itertuples():
        known = (
            "" if pd.isna(row.swing_low) else f"{figure(row.swing_low)} to {figure(row.swing_high)}"
        )
        cells = map(figure, (row.lower, row.higher, row.swing))
        table.add_row(row.input, *cells, *[known] * has_intervals)
    return table


def _variance_table(shares: pd.DataFrame) -> Table:
    result = shares.result.iloc[0]
    table = new_table(f"variance of {label(result).partition(',')[0]}", "share, %")
    for row in shares[shares.result == result].itertuples():
        table.add_row(row.input, figure(round(row.share_pct)))
    return table


def _comparison_table(systems: pd.DataFrame, sample: Sample) -> Table:
    labels = {
        "power_kw": "battery, kW",
        "energy_kwh": "battery, kWh",
        "capital_cost": "capital",
        "net_present_cost": "net present cost",
        OWNER_COST: "the same, after incentives and tax",
    }
    table = new_table("", *systems.system)
    for column in filter(systems.__contains__, labels):
        table.add_row(labels[column], *map(figure, systems[column]))
    within_pct = systems.get("within_target_pct")
    if within_pct is not None and not sample.varies:
        table.add_row("meets the target", *("yes" if pct else "no" for pct in within_pct))
    elif within_pct is not None:
        table.add_row("scenarios within the target, %", *map(figure, within_pct))
    if sample.varies:
        table.add_row("scenarios", *(f"{count:,}" for count in systems.scenarios))
    return table


def _returns_table(returns: pd.DataFrame, sample: Sample) -> Table:
    levels = {"p50": "median" if sample.has_intervals else "result"}
    levels |= {"p90": "P90: 90 % do as well or better"} if sample.has_intervals else {}
    table = new_table("over the project's life", *levels.values())
    for _, row in returns.iterrows():
        table.add_row(label(row.measure), *(figure(row[level]) or "none" for level in levels))
    return table


def _bills_table(title: str, after: pd.DataFrame, before: pd.DataFrame) -> Table:
    totals = accounts.by_charge(after, before)
    table = new_table(title, *totals)
    for charge, row in totals.iterrows():
        table.add_row(charge, *map(figure, row))
    return table


def _kinds_table(kinds: pd.DataFrame, sample: Sample) -> Table:
    sizes = [column for column in kinds if "." in column]
    count = int(kinds.scenarios[0])
    cost = OWNER_COST if OWNER_COST in kinds else "net_present_cost"
    table = narrow_table(
        "best of each kind", ["sizes", "capital", by_name()[cost].label, "meets the targets"]
    )
    for _, row in kinds.iterrows():
        keys = [key for key in sizes if row[key] and not key.endswith(".bus")]
        keys += [key for key in sizes if any(key == f"{k.rpartition('.')[0]}.bus" for k in keys)]
        bought = "\n".join(f"{key} = {row[key]:g}" for key in keys)
        costs = map(figure, (row.capital_cost, row[cost]))
        table.add_row(row.kind, bought, *costs, "yes" if row.meets else "no")
    table.columns[1].no_wrap = True
    return with_notes(table, f"Each is on {count:,} scenarios of the search." * sample.varies)


def _targets_table(targets: pd.DataFrame, _: Sample) -> Table:
    table = new_table("target", "limit", "reached", "binds", "relaxed to", "would save")
    for row in targets.itertuples():
        levels, gains = (row.limit, row.level), (row.relaxed_limit, row.saving)
        binds = "yes" if row.binds else "no"
        table.add_row(row.target, *map(figure, levels), binds, *map(figure, gains))
    return table


_LAYOUTS = {
    "returns": _returns_table,
    "survival": _survival_table,
    "kinds": _kinds_table,
    "targets": _targets_table,
    "comparison": _comparison_table,
}


def _sizes_table(outcome: Outcome) -> Table:
    sample = outcome.sample
    spread = ["median"] * sample.varies + ["95 % interval"] * sample.has_intervals
    covers = f"enough in {outcome.percent:g} %" if sample.has_intervals else "size"
    table = new_table("battery", covers, *spread)
    for column, name in _SIZES.items():
        size, median = outcome.covering(column), outcome.distributions[column]["p50"]
        places = 0 if column == "blocks" else decimals(size._replace(low=None))
        cells = number(size, places), number(median, places), interval(size, places)
        table.add_row(name, *cells[: 1 + len(spread)])
    return table


def _totals_table(outcome: Outcome) -> Table:
    table = _spread_table("in a scenario", outcome.sample)
    for column in _TOTALS:
        if column in outcome.distributions and column != _other_measure(outcome):
            mean = outcome.distributions[column]["mean"]
            table.add_row(label(column), *_mean_cells(mean, outcome.sample))
    return table


def _means_tables(result: Result, columns: list[str]) -> Iterator[Table]:
    """By variant, a few columns to a table."""
    means = result.variants.set_index("variant")
    left_out = {outcome.variant.name: outcome.co2_left_out for outcome in result._outcomes}
    for first in range(0, len(columns), _MOST_COLUMNS):
        shown = columns[first : first + _MOST_COLUMNS]
        table = narrow_table("variant", [*map(label, shown)])
        for name, row in means.iterrows():
            cells = {column: figure(row[column]) for column in shown}
            if "co2_kg" in cells:
                cells["co2_kg"] = accounts.co2_cell(row["co2_kg"], left_out[name])
            table.add_row(name, *cells.values())
        yield table


def _dispatch_tables(result: Result) -> Iterator[Table]:
    """Means by variant, and any published figures beside their own."""
    means = result.variants.set_index("variant")
    shown = [c for c in with_those_of_controllers(_OF_DISPATCH) if c in means and means[c].any()]
    yield from _means_tables(result, shown)
    table = new_table("variant", "result", "computed", "published", "difference")
    for outcome in result._outcomes:
        for k, (column, published) in enumerate(outcome.variant.published.items()):
            ours = means.loc[outcome.variant.name].get(column, math.nan)
            gap = f"{100 * (ours / published - 1):+.2f} %" if published else ""
            table.add_row(
                "" if k else outcome.variant.name, column, figure(ours), f"{published:,.12g}", gap
            )
    if table.rows:
        yield table


def _variants_table(outcomes: list[Outcome]) -> Table:
    published = list(dict.fromkeys(name for o in outcomes for name in o.variant.published))
    headings = [f"published {_SIZES.get(name, name)}" for name in published]
    has_intervals = any(outcome.sample.has_intervals for outcome in outcomes)
    headings[:0] = ["95 % interval"] * has_intervals
    table = narrow_table("variant", ["power, kW", "energy, kWh", "capacity, Ah", *headings])
    for outcome in outcomes:
        sizes, values = outcome.sizes, outcome.variant.published
        table.add_row(
            outcome.variant.name,
            number(sizes["power_kw"]),
            number(sizes["energy_kwh"]),
            number(sizes["capacity_ah"], 0),
            *[interval(sizes["capacity_ah"], 0) * outcome.sample.has_intervals] * has_intervals,
            *(f"{values[name]:,.12g}" if name in values else "" for name in published),
        )
    return table
