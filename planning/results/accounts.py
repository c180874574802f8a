"""The accounts of a result: by asset, by month of the bill, and by year of the project.

`co2_kg` stays a number, the sum of what is known. A notice names what it leaves out.
"""

import collections
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from montecarlo.timeline import Floats, Timeline, years_of
from planning.assessment import annual, money
from planning.assessment.annual import YEAR_PREFIX
from planning.assessment.standby_sizing import FRONTIER_PREFIX
from planning.assets.tariffs.bill import BILL_PREFIX
from planning.notices import Notice, assumption, no_effect, warning
from planning.operation.ledger.columns import ASSET_PREFIX, FUEL_VOLUMES, OF_ASSETS
from planning.results import cost_components
from planning.results.books import Books
from planning.results.phrasing import figure, some_of
from planning.study.economics import Economics
from planning.study.schema import Study, without_co2_factor
from planning.study.uncertain_keys import enabled
from planning.system.arrays import System

_OF_ENTRIES = ASSET_PREFIX, YEAR_PREFIX, BILL_PREFIX, FRONTIER_PREFIX
_COLUMNS = (*OF_ASSETS, *(column.name for column in FUEL_VOLUMES.values()))

CHARGES = {
    "energy_cost": "energy",
    "export_income": "export credit",
    "flat_demand_cost": "demand, all hours",
    "tou_demand_cost": "demand, time of use",
    "fixed_cost": "fixed",
    "minimum_cost": "up to the minimum",
}

_WITH_SPREAD = "unserved_pct", "outage_h", "renewable_pct", "co2_kg"
_CASH_WITH_SPREAD = "total_cost", "net_cash_flow", "cumulative_cash_flow", "debt_cover"
_SERVES_LESS_PCT = 1.0


def co2_left_out(study: Study, rows: pd.DataFrame) -> list[str]:
    """The units, boilers and ties that ran with no CO2 factor."""

    def has_run(key: str) -> bool:
        return any(
            rows[f"{ASSET_PREFIX}running_h:{each}"].any() for each in study.machine_keys(key)
        )

    ties = [key for key, _, tie in study.enabled("tie") if not tie.co2_kg_per_kwh]
    return list(filter(has_run, [*without_co2_factor(study), *ties]))


def fuelled(keys: Sequence[str]) -> list[str]:
    """Without the ties, whose factor of 0 is the default, but may also be meant."""
    return [key for key in keys if not key.startswith("tie.")]


def co2_notices(keys: Sequence[str]) -> Iterator[Notice]:
    if keys := fuelled(keys):
        yield assumption(
            "co2_unknown",
            f"{keys[0]}.co2_kg_per_kwh",
            f"co2_kg leaves out {some_of(keys)}: no CO2 factor is given. Add fuel, as in "
            'fuel = "diesel", or co2_kg_per_kwh, which may be 0.',
        )


def co2_cell(kg: float, keys: Sequence[str]) -> str:
    """For a table."""
    if not keys:
        return figure(kg)
    return f"{figure(kg)} or more" if kg else "unknown"


def site_columns(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[name for name in rows if name.startswith(_OF_ENTRIES)])


def asset_table(system: System, rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A cell that is unknown, or does not apply to its kind of asset, is empty."""
    means = rows.mean().to_dict()
    unknown = [
        each for key in fuelled(co2_left_out(study, rows)) for each in study.machine_keys(key)
    ]
    means |= {f"{ASSET_PREFIX}co2_kg:{key}": None for key in unknown}
    assets = {asset.key: asset for asset in system.assets}
    if system.battery.has_size and not system.battery.energy_kwh:
        del assets[system.battery.key]
    frame = pd.DataFrame(
        {"asset": asset.name, "kind": asset.kind}
        | {name: means.get(f"{ASSET_PREFIX}{name}:{key}") for name in _COLUMNS}
        for key, asset in assets.items()
    )
    return frame.astype(dict.fromkeys(_COLUMNS, float))


def by_charge(after: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """The sum of each charge that there is, and the total. `before` is the baseline's bills."""
    labels = CHARGES | {"total_cost": "total"}
    tables = {"bill": after} if before is None else {"before": before, "after": after}
    sums = pd.DataFrame({name: table[[*labels]].sum() for name, table in tables.items()})
    sums.loc["export_income"] = 0.0 - sums.loc["export_income"]
    if before is not None:
        sums["saving"] = sums.before - sums.after
    return sums[sums.any(axis=1)].rename(index=labels)


def bill_tables(rows: pd.DataFrame, baseline_rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of the system and of its baseline, for each that has a tie."""
    found = {"bills": _table(rows), "baseline-bills": _table(baseline_rows)}
    return {name: table for name, table in found.items() if len(table)}


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    months: dict[tuple[str, str], dict[str, Any]] = collections.defaultdict(dict)
    for entry, mean in rows[[name for name in rows if name.startswith(BILL_PREFIX)]].mean().items():
        _, month, line, tie = entry.split(":", 3)
        months[tie, month] |= {"tie": tie, "month": month, line: mean}
    return pd.DataFrame(months.values())


class Lifetime(NamedTuple):
    columns: dict[str, Floats]  # by scenario
    tables: dict[str, pd.DataFrame]
    notices: list[Notice]
    books: Books | None = None


def lifetime(
    study: Study,
    timeline: Timeline,
    rows: pd.DataFrame,
    baseline: tuple[Study, pd.DataFrame] | None,
) -> Lifetime:
    if not (study.economics and (amounts := annual.of_rows(rows))):
        return Lifetime({}, {}, [])
    books = Books.of(study, baseline and baseline[0], rows[[*enabled(study)]])
    columns, lines = books.of_rows(rows, baseline[1] if baseline else pd.DataFrame())
    tables = {
        "years": _years(rows, books.years, years_of(timeline)),
        "cash-flow": _cash_flow(lines),
        cost_components.TABLE: cost_components.table(books, amounts),
    }
    notices = [*_without_effect(study.economics, books.prices[0].project, lines)]
    notices += _about_baseline(rows, baseline[1]) if baseline else ()
    return Lifetime(columns, tables, notices, books)


def _without_effect(
    economics: Economics, project: money.Project, lines: dict[str, Floats]
) -> Iterator[Notice]:
    keys = [f"economics.{key}" for key in ("grant", "grant_pct", "loan") if getattr(economics, key)]
    if keys and not lines["total_cost"][:, 0].any():
        yield no_effect(
            keys[0], f"{', '.join(keys)}: no effect, since nothing is bought at the start."
        )
    upkeep = (item.maintenance_per_year or item.maintenance_per_running_h for item in project.items)
    if economics.maintenance_escalation_pct_per_year and not any(upkeep):
        yield no_effect(
            "economics.maintenance_escalation_pct_per_year",
            "Nothing has an O&M cost, so maintenance_escalation_pct_per_year has no effect.",
        )


def _spread(name: str, values: Floats, percents: tuple[int, ...]) -> dict[str, Floats]:
    return {f"{name}_p{pct}": np.percentile(values, pct, axis=0) for pct in percents}


def _years(rows: pd.DataFrame, years: int, simulated_years: float) -> pd.DataFrame:
    """Means over the scenarios. Amounts are scaled to a whole year."""
    table, spreads = {"year": np.arange(1, years + 1)}, dict[str, Floats]()
    has_heat = rows.heat_load_kwh.any()
    for name in annual.kept_columns(rows):
        values = np.broadcast_to(annual.by_year(rows, name), (len(rows), years))
        values = values / simulated_years if annual.is_amount(name) else values
        if has_heat or not name.startswith("heat_"):
            table[name] = values.mean(axis=0)
            spreads |= _spread(name, values, (5, 95)) if name in _WITH_SPREAD else {}
    return pd.DataFrame(table | spreads)


def _cash_flow(lines: dict[str, Floats]) -> pd.DataFrame:
    table: dict[str, Any] = {"year": np.arange(lines["total_cost"].shape[1])}
    return pd.DataFrame(table | {name: values.mean(axis=0) for name, values in lines.items()})


def cash_bands(lines: dict[str, Floats]) -> dict[str, Floats]:
    """Further columns of the cash flow."""
    names = filter(lines.__contains__, _CASH_WITH_SPREAD)
    return {k: band for name in names for k, band in _spread(name, lines[name], (10, 90)).items()}


def _about_baseline(rows: pd.DataFrame, baseline: pd.DataFrame) -> Iterator[Notice]:
    for column, what in (("unserved_pct", "load"), ("heat_unserved_pct", "heat")):
        ours, theirs = rows[column].mean(), baseline[column].mean()
        if abs(theirs - ours) > _SERVES_LESS_PCT:
            yield warning(
                "baseline_unlike",
                "baseline.set",
                f"The baseline leaves {theirs:.3g} % of the {what} unserved, and the system "
                f"{ours:.3g} %, so the NPV and IRR do not compare like with like. Price the "
                "lost load, or give [baseline] a set.",
            )
