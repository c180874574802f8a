"""The lender's table, against whole lives that are simulated, and against real long records.

python -m benchmarks.exceedance            # `hydro-village`, with a loan and uncertain inputs
python -m benchmarks.exceedance SITES.tsv  # the table of `short_records`
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gridsizer
from benchmarks.short_records import Record
from montecarlo import exceedance
from montecarlo.persistent.climates import SHARING
from montecarlo.persistent.model import PersistentModel
from montecarlo.series import draw_all
from montecarlo.timeline import DEFAULT_SEASONS, DEFAULT_START, Floats, Timeline
from planning.assessment import annual
from planning.execution.workers import Workers
from planning.results.accounts import lifetime
from planning.results.exceedance import LEVELS, RETURNS
from planning.workflows.preparing import load_study, prepare
from planning.workflows.run import scenarios_for

SCENARIOS, LIVES, FITS = 400, 320, 3
YEAR = Timeline(DEFAULT_START, 365, 60)
VILLAGE = {
    "strategy.kind": "load_following",
    "hydro.weir.reservoir_m3": 0,
    "economics.years": 10,
    "economics.loan": {"share_pct": 70, "interest_pct": 9, "years": 10},
    "uncertain": {
        "pv.field.losses_pct": {"uniform": [10, 18]},
        "unit.diesel.fuel_cost_per_l": {"normal": [1.2, 0.05]},
        "hydro.weir.capital.cost_per_kw": {"triangular": [1800, 2200, 3200]},
    },
}


def against_whole_lives() -> None:
    """Each of those has its own climate and inputs, and new weather in each year."""
    study = load_study("hydro-village", overrides=VILLAGE)
    result = gridsizer.run(study, scenarios=SCENARIOS, jobs=1)
    table = result.tables["exceedance"].set_index(["measure", "asset", "years"])
    whole = load_study(study, overrides={"economics.every_year": True, "seed": 7})
    ((_, built),), workers = prepare(whole).variants, Workers(1)
    assert built.baseline
    systems = workers.ready([built.in_climates(), built.baseline[1].in_climates()])
    rows, baseline_rows = workers.rows([(each, range(LIVES)) for each in systems])
    rows = rows.assign(**lifetime(whole, YEAR, rows, (built.baseline[0], baseline_rows)).columns)
    outcomes = {
        (name, "", 10): rows[name] for name in ("net_present_value", "irr_pct", "min_debt_cover")
    }
    for name, key in (
        ("available_kwh", "pv.field"),
        ("available_kwh", "hydro.weir"),
        ("unit_kwh", "unit.diesel"),
    ):
        kwh = annual.by_year(rows, annual.energy_entry(key, is_available=name == "available_kwh"))
        outcomes |= {(name, key, years): kwh[:, :years].mean(axis=1) for years in (1, 10)}
    print("P50; P90 and P99 against it, in %: the table's, and those of whole lives")
    for row, values in outcomes.items():
        shares = np.array([*LEVELS.values()])
        is_low = RETURNS.get(row[0], row[0] != "unit_kwh")
        both = table.loc[row, [*LEVELS]], np.quantile(values, 1 - shares if is_low else shares)
        cells = (
            f"{p50:12,.2f} {100 * (p90 / p50 - 1):+6.1f} {100 * (p99 / p50 - 1):+6.1f}"
            for p50, _, p90, p99 in both
        )
        print(f"{' '.join(map(str, row)):30}", *cells, sep=" | ")


def one_year_levels(record: Record, model: PersistentModel) -> tuple[Floats, float]:
    """P50 to P99 of a year's mean output, and its standard deviation in the fitted climate."""
    sampler, again = model.sampler(60, [record.name]), scenarios_for(SCENARIOS, 16)
    fitted, plausible = (
        record.output(draw_all(source, 1, scenarios, YEAR, DEFAULT_SEASONS, 128)[record.name]).mean(
            axis=1
        )
        for source, scenarios in ((sampler, range(SCENARIOS)), (sampler.in_climates(), again))
    )
    effects = (plausible - fitted[: len(again)]).reshape(-1, SHARING).mean(axis=1)
    weights = exceedance.normal_weights(10 * SCENARIOS, len(effects), np.random.default_rng(0))
    years = np.tile(fitted, 10) + weights @ effects
    found = exceedance.levels(years, [*LEVELS.values()], SCENARIOS, more_is_better=True)
    return found, float(fitted.std(ddof=1) / fitted.mean())


def real_years(record: Record) -> Floats:
    """Each one's mean output. A gap takes the usual output of its month and hour."""
    values = pd.concat(record.years).asfreq("h")
    output = pd.Series(record.output(values), values.index).where(values.notna())
    output = output.fillna(
        output.groupby([output.index.month, output.index.hour]).transform("mean")
    )
    return np.array([output.loc[str(year.index[0].year)].mean() for year in record.years])


def trials(record: Record) -> Iterator[dict[str, Any]]:
    real = real_years(record)
    for place in [None, *np.linspace(0, len(real) - 1, FITS).round().astype(int)]:
        model = record.fitted(record.whole if place is None else record.years[place])
        found, spread = one_year_levels(record, model)
        judged = real if place is None else np.delete(real, place)
        yield {
            "fitted to": "the whole record" if place is None else "one year",
            "real sd, %": 100 * real.std(ddof=1) / real.mean(),
            "model's sd, %": 100 * spread,
            "P90 under P50, %": 100 * (1 - found[2] / found[0]),
            "years": len(judged),
        } | {name: np.sum(judged >= level) for name, level in zip(LEVELS, found, strict=True)}


def against_records(table: Path) -> None:
    rows = pd.DataFrame(
        {"site": row.site} | trial
        for row in pd.read_csv(table, sep="\t").itertuples()
        for trial in trials(Record(row, table.parent))
    )
    how = {name: "mean" if "%" in name else "sum" for name in rows.columns[2:]}
    print("The last columns count the real years that reached each level.")
    print(rows.groupby(["fitted to", "site"]).agg(how).round(1).to_string())


if __name__ == "__main__":
    if sys.argv[1:]:
        against_records(Path(sys.argv[1]))
    else:
        against_whole_lives()
