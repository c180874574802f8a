"""The report's table for a lender: P50 to P99 of the energy, the debt cover and the returns."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from planning.results.columns import label_of
from planning.results.exceedance import AVAILABLE, DELIVERED, LEVELS, RETURNS
from planning.results.phrasing import figure
from planning.results.report.parts import Table
from planning.results.report.words import asset_title
from planning.study.schema import Study

_HEADINGS = [name.upper() for name in LEVELS]
_ENERGIES = {
    AVAILABLE: "available",
    DELIVERED: "after curtailment",
    "unit_kwh": "generated",
    "import_kwh": "imported",
}
_INCLUDED = {
    "weather": "how weather, load and failures differ from year to year",
    "own scenarios": "how the study's own scenarios differ",
    "record": "the uncertainty of the weather record",
    "trends": "the uncertainty of growth and price trends",
    "inputs": "the uncertain inputs",
}
_KWH_FOR_MWH = 100_000


def section(table: pd.DataFrame, study: Study) -> Iterator[Table | list[str]]:
    is_return = table.measure.isin(RETURNS)
    if len(energies := table[~is_return]):
        yield _energy_table(energies, study)
    if len(returns := table[is_return]):
        rows = [
            [label_of(row.measure, study.currency), row.side, *_cells(row)]
            for row in returns.itertuples()
        ]
        caption = "Costs, returns and debt cover over the project's life, on the cautious side."
        yield Table(caption, ["measure", "will be", *_HEADINGS], rows, 2)
    yield [*_notes(table)]


def _energy_table(energies: pd.DataFrame, study: Study) -> Table:
    if energies.asset[energies.measure == AVAILABLE].nunique() <= 2:  # one plant, and its sum
        energies = energies[energies.asset != ""]
    unit, kwh = ("MWh", 1000) if energies.p50.max() >= _KWH_FOR_MWH else ("kWh", 1)
    shown, rows = set(), []
    for row in energies.itertuples():
        cells = row.asset, _span(row), *_cells(row, kwh)
        if cells not in shown:  # as where nothing is curtailed
            source = asset_title(study, row.asset) if row.asset else "All renewables"
            rows.append([f"{source}, {_ENERGIES[row.measure]}", cells[1], row.side, *cells[2:]])
        shown.add(cells)
    is_yearly = energies.years.min() >= 1
    caption = f"Each source's energy in {unit}{' a year' * int(is_yearly)}, on the cautious side."
    return Table(caption, ["source", "over", "will be", *_HEADINGS], rows, 3)


def _span(row: Any) -> str:
    if row.years < 1:
        days = round(365 * row.years)
        return f"{days} day{'s' * (days > 1)}"
    last = row.from_year + round(row.years) - 1
    return f"year {last}" if row.years == 1 else f"years {row.from_year} to {last}"


def _cells(row: Any, divisor: float = 1) -> list[str]:
    """To three digits, which is more than is known of any."""
    values = (getattr(row, name) / divisor for name in LEVELS)
    none = "never" if "payback" in row.measure else "none"
    return [figure(float(f"{value:.3g}")) if math.isfinite(value) else none for value in values]


def _notes(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "P90 is the value that is reached or bettered in 90 % of outcomes, and likewise P50, P75 "
        "and P99. So it is a low yield or return, but a high cost, fuelled output or import."
    )
    *others, last = (_INCLUDED[name] for name in max(table.includes, key=len).split(", "))
    yield (
        f"The figures include {'; '.join(others)}{'; and ' * bool(others)}{last}. They leave out "
        "the errors of the instruments and of the models"
        + (", unless an uncertain input stands for them." if "inputs" in last else ".")
    )
    sentences = (part.rstrip(".") + "." for note in table.note if note for part in note.split(". "))
    yield from dict.fromkeys(sentences)
