"""The report's section on uncertain inputs: their distributions, and which of them matter."""

from collections.abc import Iterator

import pandas as pd

from planning.results import columns
from planning.results.phrasing import exact, rounded
from planning.results.report.parts import (
    BLUE,
    ORANGE,
    Chart,
    Table,
    axis,
    categories,
    chart,
    numbers,
    rule,
)
from planning.results.variance_shares import GROWTH, INTERACTIONS, SWINGS, WEATHER
from planning.study.labels import label_of
from planning.study.schema import Study
from planning.study.uncertain_keys import enabled

_OTHERS = {
    WEATHER: "Weather, failures and the daily load",
    INTERACTIONS: "Inputs acting together",
    GROWTH: "Error in the forecast of growth",
    SWINGS["fuel"]: "Swings in the fuel price over the years",
    SWINGS["tariff"]: "Swings in the tariff over the years",
    SWINGS["maintenance"]: "Swings in maintenance costs over the years",
}
_MOST_RESULTS = 4


def input_in_words(study: Study, key: str) -> str:
    return _OTHERS.get(key) or label_of(study, key).text


def range_in_words(study: Study, key: str, low: float, high: float) -> str:
    if key in _OTHERS or study.uncertain[key].relative:
        return " to ".join(f"{_change(end)} %" for end in (low, high))
    return f"{_value(low, high)} to {_value(high, low)} {label_of(study, key).unit}".strip()


def _change(factor: float) -> str:
    pct = 100 * (factor - 1)
    return f"{'+' * (pct > 0)}{exact(round(pct, 0 if abs(pct) >= 5 else 1) + 0.0)}"


def _value(value: float, other: float) -> str:
    """To three digits, unless the two would then look alike."""
    short = float(f"{value:.3g}")
    return exact(float(f"{value:.6g}") if short == float(f"{other:.3g}") else short)


def inputs_table(study: Study) -> Table:
    rows = []
    for key, found in enabled(study).items():
        shape = "normal" if found.normal else "uniform" if found.uniform else "triangular"
        middle = range_in_words(study, key, found.quantile(0.1), found.quantile(0.9))
        links = (found.rank_correlation or {}).items()
        shape += "".join(
            f"; rank correlation of {value:g} with {input_in_words(study, other)}"
            for other, value in links
        )
        rows.append(
            [input_in_words(study, key), shape, middle, range_in_words(study, key, *found.ends)]
        )
    return Table(
        "Each scenario draws one value of each, and keeps it for the whole of the project.",
        ["Uncertain input", "Distribution", "8 draws in 10 lie within", "All lie within"],
        rows,
        text_columns=2,
    )


def ranking(study: Study, table: pd.DataFrame, mean: float) -> Iterator[Table | Chart]:
    """`mean` is that of the table's first result."""
    results = [*dict.fromkeys(table.result)][:_MOST_RESULTS]
    first = table[table.result == results[0]]
    yield _tornado(study, first.dropna(), results[0], mean)
    shares = table.pivot(index="input", columns="result", values="share_pct").fillna(0)
    shares = shares.sort_values(results[0], ascending=False, kind="stable")[results]
    yield Table(
        "Share of the variance of each result, in percent. An input that offsets another with "
        "which it is correlated has a negative share.",
        ["Cause", *(columns.by_name()[name].label for name in results)],
        [
            [input_in_words(study, key), *(str(round(share)) for share in row)]
            for key, row in shares.iterrows()
            if row.abs().max() >= 0.5 or key not in _OTHERS
        ],
    )


def _tornado(study: Study, rows: pd.DataFrame, result: str, mean: float) -> Chart:
    names = [
        f"{input_in_words(study, key)}: {range_in_words(study, key, low, high)}"
        for key, low, high in zip(rows.input, rows.input_p10, rows.input_p90, strict=True)
    ]
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "y": list(range(len(rows))),
            "x": numbers(rows[column] - mean),
            "base": mean,
            "name": name,
            "marker": {"color": colour},
        }
        for column, name, colour in (
            ("result_at_p10", "at its low value", BLUE),
            ("result_at_p90", "at its high value", ORANGE),
        )
    ]
    return chart(
        "The mean result as each input alone goes from low to high: from the value that 1 draw in "
        "10 is below, to the one that 1 in 10 is above.",
        bars,
        axis(columns.label_of(result, study.currency)),
        categories(names, ""),
        barmode="overlay",
        shapes=[rule("x", mean, f"mean, {rounded(mean)}")],
        height=110 + 30 * len(rows),
    )
