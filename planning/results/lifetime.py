"""A project year by year: years.csv, cash-flow.csv, and the returns that a lender asks for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from montecarlo.timeline import Floats, Timeline
from planning.assessment import annual, finance, money, setup
from planning.assessment.assessor import years_of
from planning.notices import Notice, no_effect, warning
from planning.study.economics import Economics
from planning.study.schema import Study

# Whether more is better, for each measure of returns.csv.
RETURNS = {
    "net_present_cost": False,
    "levelised_cost_per_kwh": False,
    "break_even_price_per_kwh": False,
    "net_present_value": True,
    "irr_pct": True,
    "payback_years": False,
    "discounted_payback_years": False,
    "equity_net_present_value": True,
    "equity_irr_pct": True,
    "min_debt_cover": True,
}
_WITH_SPREAD = "unserved_pct", "outage_h", "renewable_pct", "co2_kg"
_CASH_WITH_SPREAD = "total_cost", "net_cash_flow", "cumulative_cash_flow", "debt_cover"
_SERVES_LESS_PCT = 1.0


class Lifetime(NamedTuple):
    columns: dict[str, Floats]  # by scenario
    tables: dict[str, pd.DataFrame]
    notices: list[Notice]


def lifetime(
    study: Study,
    timeline: Timeline,
    rows: pd.DataFrame,
    baseline: tuple[Study, pd.DataFrame] | None,
) -> Lifetime:
    if not (study.economics and (amounts := annual.of_rows(rows))):
        return Lifetime({}, {}, [])
    project, other = setup.project_of(study, study.economics), None
    if baseline and (economics := baseline[0].economics):
        other = money.costs(setup.project_of(baseline[0], economics), annual.of_rows(baseline[1]))
    terms, costs = setup.terms_of(study.economics), money.costs(project, amounts)
    columns, lines = finance.finances(project, terms, costs, other)
    tables = {
        "years": _years(rows, project.years, years_of(timeline)),
        "cash-flow": _cash_flow(lines),
        "returns": _returns(rows.assign(**columns)),
    }
    notices = [*_without_effect(study.economics, project, lines)]
    notices += _about_baseline(rows, baseline[1]) if baseline else ()
    return Lifetime(columns, tables, notices)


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
    table |= {name: values.mean(axis=0) for name, values in lines.items()}
    for name in filter(lines.__contains__, _CASH_WITH_SPREAD):
        table |= _spread(name, lines[name], (10, 90))
    return pd.DataFrame(table)


def _returns(rows: pd.DataFrame) -> pd.DataFrame:
    """P90 is a lender's: 90 % of the scenarios do at least as well.

    A scenario with no value, as one that never pays back, counts as the worst.
    """
    found = []
    for name in filter(rows.__contains__, RETURNS):
        values, sign = rows[name], -1 if RETURNS[name] else 1
        ranked = np.sort(sign * values.to_numpy(float))  # the best first, and NaN last
        levels = sign * ranked[np.ceil(np.array([0.5, 0.9]) * len(ranked) - 1e-9).astype(int) - 1]
        found.append((name, values.mean(), *levels, 100 * values.notna().mean()))
    return pd.DataFrame(found, columns=["measure", "mean", "p50", "p90", "with_value_pct"])


def _about_baseline(rows: pd.DataFrame, baseline: pd.DataFrame) -> Iterator[Notice]:
    for column, what in (("unserved_pct", "load"), ("heat_unserved_pct", "heat")):
        ours, theirs = rows[column].mean(), baseline[column].mean()
        if abs(theirs - ours) > _SERVES_LESS_PCT:
            yield (
                warning(
                    "baseline_unlike",
                    "baseline.set",
                    f"The baseline leaves {theirs:.3g} % of the {what} unserved, and the system "
                    f"{ours:.3g} %, so the NPV and IRR do not compare like with like. Price the "
                    "lost load, or give [baseline] a set.",
                )
            )
