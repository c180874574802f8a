"""The one table that goes with an answer. It fits 80 columns."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rich.table import Table

from montecarlo.estimates import Estimate
from planning.assessment.money import OWNER_COST
from planning.cli.display import new_table
from planning.results import accounts, exceedance, statistics
from planning.results.answers import clauses
from planning.results.columns import label_of
from planning.results.outcome import Outcome
from planning.results.phrasing import decimals, figure, interval, number, rounded
from planning.results.result import Result
from planning.study.life import arrivals, changing_keys

_OF_MONEY = (
    "capital_cost", "net_present_cost", OWNER_COST, "levelised_cost_per_kwh", "net_present_value",
    "irr_pct", "payback_years",
)  # fmt: skip
_OF_OPERATION = (
    "operating_cost", "unserved_pct", "outage_h", "heat_unserved_kwh", "violation_h",
    "renewable_pct", "co2_kg",
)  # fmt: skip
_OF_VARIANTS = (
    "net_present_cost", "operating_cost", "unserved_pct", "outage_h", "heat_unserved_kwh",
    "violation_h", "co2_kg", "renewable_pct",
)  # fmt: skip
_MEDIANS = "net_present_value", "irr_pct", "payback_years"  # a scenario may never pay back
_MOST_COLUMNS, _MOST_ROWS, _HEADING_LETTERS = 4, 20, 13


def main_table(result: Result) -> Table:
    first, *others = result._outcomes
    if others:
        return _variants_table(result)
    has_size = first.sizes and first.sizes["power_kw"].value
    return _size_table(first) if has_size else _figures_table(first)


def label(column: str, currency: str | None = None) -> str:
    return label_of(column, currency).replace("₂", "2")  # which Windows' code pages lack


def narrow_table(first: str, headings: Sequence[str]) -> Table:
    wrapped = (textwrap.fill(text, _HEADING_LETTERS, break_long_words=False) for text in headings)
    return new_table(first, *wrapped)


def _size_table(outcome: Outcome) -> Table:
    sample, rows = outcome.sample, {}
    order = ("energy_kwh", "power_kw") if outcome.size else ("power_kw", "energy_kwh")
    for column in (*order, "capacity_ah", "blocks"):
        size = outcome.sizes[column]
        places = 0 if column == "blocks" else decimals(size._replace(low=None))
        cells = {"size": number(size, places)}
        if sample.has_intervals:
            cells["95 % interval"] = interval(size, places)
        if ends := outcome.answer_interval(column, outcome.percent):
            cells["90 % record interval"] = interval(Estimate(None, *ends.values()), places)
        rows["event " * (column == "energy_kwh" and not outcome.size) + label(column)] = cells
    table = new_table("battery", *(cells := pd.DataFrame(rows).T.fillna("")))
    for name, row in cells.iterrows():
        table.add_row(name, *row)
    return with_notes(
        table, "The size covers the uncertain inputs." * bool(outcome.built.uncertain)
    )


def _figures_table(outcome: Outcome) -> Table:
    sample, study, rows = outcome.sample, outcome.variant.study, outcome.scenarios
    side = "cautious" if sample.is_random else f"worst of {sample.distinct:,}"
    table = new_table("", *(("average", side) if sample.varies else ("result",)))
    of_life = clauses.levels_of_returns(outcome)
    for column in (*_OF_MONEY, *_risks(), *_OF_OPERATION):
        if column not in rows or not _is_worth_a_row(outcome, column):
            continue
        more_is_better = exceedance.RETURNS.get(column, column == "renewable_pct")
        usual, *ends = outcome.distributions[column]["mean"]
        ends = [*ends, *outcome.record_interval(column).values()] * sample.has_intervals
        name = label(column, study.currency)
        if column == "capital_cost" and any(year > 1 for year in arrivals(study).values()):
            name += " (present value)"
        if column in _MEDIANS:
            usual, name = of_life[column][0], name + " (median)" * sample.has_intervals
        if column in of_life:
            bad = of_life[column][1]
        else:
            bad = _level(rows[column], 0.9 if sample.is_random else 1, more_is_better)
        cells = [_cell(column, value, *ends) for value in (usual, bad)]
        if column in _OF_MONEY and not sample.is_random:  # no life has only its worst year
            cells[1] = ""
        elif sample.is_random and bad and math.isfinite(bad) and not math.isclose(bad, usual or 0):
            cells[1] = f"at {'least' if more_is_better else 'most'} {cells[1]}"
        table.add_row(name, *cells[: 1 + sample.varies])
    days = study.time.days
    span = "one year" if days in (365, 366) else "one day" if days == 1 else f"{days:,} days"
    is_life = bool(changing_keys(study))
    return with_notes(
        table,
        f"Operation is that of {'the mean year of the project' if is_life else span}.",
        "Cautious: reached or bettered 9 times in 10." * sample.has_intervals,
        "Both columns take in the uncertain inputs."
        * bool(outcome.built.uncertain and sample.varies),
    )


def _risks() -> list[str]:
    """The headlines that a strategy has of its own."""
    return [column for column in statistics.risk_columns() if column != "unserved_kwh"]


def with_notes(table: Table, *notes: str) -> Table:
    table.caption = "\n".join(f"  {note}" for note in notes if note) or None
    table.caption_justify = "left"
    table.min_width = 2 + max(map(len, notes))
    return table


def _is_worth_a_row(outcome: Outcome, column: str) -> bool:
    if column == "co2_kg" and outcome.co2_left_out:
        return False
    if column in _MEDIANS:
        return bool(outcome.scenarios.net_present_value.any())
    return column == "unserved_pct" or bool(outcome.scenarios[column].any())


def _level(values: pd.Series, share: float, more_is_better: bool) -> float:
    """What this share of the scenarios reach or better."""
    sign = -1 if more_is_better else 1
    ranked = np.sort(sign * values.to_numpy(float))
    return sign * float(ranked[math.ceil(share * len(ranked) - 1e-9) - 1])


def _cell(column: str, value: float | None, *ends: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "never" if column == "payback_years" else "none"
    text = rounded(value, *ends)
    is_nearly_all = column == "renewable_pct" and text == "100" and value < 100 - 1e-6
    return "over 99" if is_nearly_all else text


def _variants_table(result: Result) -> Table:
    """Sizes, and the means that tell the variants apart. The best ranked come first."""
    means, study = result.variants.set_index("variant"), result.study
    outcomes = {outcome.variant.name: outcome for outcome in result._outcomes}
    sizes = ["power_kw", "energy_kwh"] * any(outcome.sizes for outcome in outcomes.values())
    others = [c for c in (*_risks(), *_OF_VARIANTS) if c in means and means[c].any()]
    others.sort(key=lambda column: means[column].round(9).nunique() == 1)
    wanted = dict.fromkeys([*filter(means.__contains__, study.rank_by), *sizes, *others])
    shown = [*wanted][:_MOST_COLUMNS]
    table = narrow_table("variant", [label(column, study.currency) for column in shown])
    for name, row in means[:_MOST_ROWS].iterrows():
        outcome, cells = outcomes[name], {column: figure(row[column]) for column in shown}
        if "co2_kg" in cells:
            cells["co2_kg"] = accounts.co2_cell(row["co2_kg"], outcome.co2_left_out)
        if outcome.size and not outcome.size.is_found:
            cells |= {column: "none found" for column in sizes if column in cells}
        table.add_row(name, *cells.values())
    varies, left_out = any(o.sample.varies for o in outcomes.values()), len(means) - _MOST_ROWS
    return with_notes(
        table,
        f"{'But for sizes, figures' if sizes else 'Figures'} are averages." * varies,
        f"{left_out:,} more are in variants.csv." * (left_out > 0),
    )
