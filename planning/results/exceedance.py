"""The lender's table: P50 to P99 of each source's energy, of debt cover and of the returns.

returns.csv and the bands of the cash flow come from the same lives, so a measure has one P90.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo.exceedance import levels
from montecarlo.gbm.model import GbmModel
from montecarlo.timeline import Floats, years_of
from planning.assessment import annual, money
from planning.execution.build import Built
from planning.results import accounts
from planning.results.books import Books
from planning.results.lives import LONG_YEARS, Lives, Sample
from planning.results.record_uncertainty import RecordUncertainty
from planning.study.life import arrivals
from planning.study.schema import Study

NAME = "exceedance"
LEVELS = {"p50": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}
AT_LEAST, AT_MOST = "at least", "at most"
AVAILABLE, DELIVERED = "available_kwh", "delivered_kwh"

# Whether more is better, for each measure of returns.csv.
RETURNS = {
    "net_present_cost": False,
    money.OWNER_COST: False,
    "levelised_cost_per_kwh": False,
    "break_even_price_per_kwh": False,
    "net_present_value": True,
    "irr_pct": True,
    "payback_years": False,
    "discounted_payback_years": False,
    "equity_net_present_value": True,
    "equity_irr_pct": True,
    "min_debt_cover": True,
    "mean_debt_cover": True,
}
_BOUGHT = {"unit": "unit_kwh", "tie": "import_kwh"}  # more of it costs more
_FOR_P99 = 100  # scenarios


class Measure(NamedTuple):
    name: str
    asset: str
    years: float
    from_year: int
    more_is_better: bool
    values: Floats  # by life

    def levels(self, sample: int) -> dict[str, float]:
        found = levels(self.values, [*LEVELS.values()], sample, more_is_better=self.more_is_better)
        least = 0.0 if self.name in (AVAILABLE, DELIVERED) else -np.inf
        if self.name.endswith("payback_years"):  # beyond the sample, it may outlast the project
            found[found > self.years] = np.nan
        return dict(zip(LEVELS, found.clip(least).tolist(), strict=True))

    @property
    def varies(self) -> bool:
        return not np.allclose(self.values, self.values[0], rtol=1e-9, atol=1e-6, equal_nan=True)


class OverLives(NamedTuple):
    tables: dict[str, pd.DataFrame]
    returns: dict[str, Floats]  # of one life for each distinct scenario, with that one's inputs


def over_lives(
    study: Study,
    built: Built,
    rows: tuple[pd.DataFrame, pd.DataFrame],
    life: accounts.Lifetime,
    uncertainty: RecordUncertainty | None,
) -> OverLives:
    """The cash flow with its bands, the returns and the lender's table: those that the study has.

    rows: those of the system and of its baseline.
    """
    climates = uncertainty.climates if uncertainty else 0
    lives = Lives(study, built, rows[0], climates)
    others = (uncertainty.rows, uncertainty.baseline_rows) if uncertainty else (None, None)
    measures, found = [*_energies(study, built, lives, rows[0], others[0])], {}
    if life.books:
        ours, theirs = (_amounts(lives, *pair) for pair in zip(rows, others, strict=True))
        columns, lines = life.books.finances(ours, theirs, lives.scenarios)
        returns = [*_returns(life.books, columns)]
        found["cash-flow"] = life.tables["cash-flow"].assign(**accounts.cash_bands(lines))
        found["returns"] = _returns_table(returns, lives, rows[0].assign(**life.columns))
        measures += returns
    if any(measure.varies for measure in measures):
        found[NAME] = _table(measures, lives, built)
    first = {each.name: each.values[: lives.sample] for each in measures if each.name in RETURNS}
    return OverLives(found, first)


def _amounts(lives: Lives, rows: pd.DataFrame, others: pd.DataFrame | None) -> annual.Annual:
    plausible = {} if others is None else annual.of_rows(others)
    return {
        name: lives.of(Sample(values, plausible.get(name)), lives.project_years)
        for name, values in annual.of_rows(rows).items()
    }


def _returns(books: Books, columns: dict[str, Floats]) -> Iterator[Measure]:
    for name in filter(columns.__contains__, RETURNS):
        years = books.loan_years if name.endswith("debt_cover") else books.years
        yield Measure(name, "", years, 1, RETURNS[name], columns[name])


def _returns_table(returns: list[Measure], lives: Lives, scenarios: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {"measure": measure.name, "mean": _mean(measure, scenarios)}
        | measure.levels(lives.sample)
        | {"with_value_pct": 100 * scenarios[measure.name].notna().mean()}
        for measure in returns
    )
    return table.drop(columns=["p75", "p99"])


def _mean(measure: Measure, scenarios: pd.DataFrame) -> float:
    """A cost has the scenarios' mean. That of a rate or a least year depends on how years mix."""
    is_linear = measure.name.endswith(("_cost", "_value", "_per_kwh"))
    return float((scenarios[measure.name] if is_linear else pd.Series(measure.values)).mean())


def _energies(
    study: Study, built: Built, lives: Lives, rows: pd.DataFrame, others: pd.DataFrame | None
) -> Iterator[Measure]:
    """Of a scenario that is shorter than a year, only that of its own days."""
    scenario_years, first_years = years_of(built.system.timeline), arrivals(study)

    def over_spans(name: str, asset: str, keys: list[str]) -> Iterator[Measure]:
        machines = [machine for key in keys for machine in study.machine_keys(key)]
        entries = [annual.energy_entry(key, is_available=name == AVAILABLE) for key in machines]

        def kwh(frame: pd.DataFrame) -> Floats:
            total = np.sum([annual.by_year(frame, entry) for entry in entries], axis=0)
            return total / max(scenario_years, 1)

        if not (fitted := kwh(rows)).any():
            return
        by_year = lives.of(
            Sample(fitted, None if others is None else kwh(others)), lives.years, is_alone=True
        )
        first = min(first_years.get(key, 1) for key in keys)
        spans = sorted({1, min(LONG_YEARS, lives.years + 1 - first)})
        for span in spans if scenario_years >= 1 else [1]:
            mean = by_year[:, first - 1 : first - 1 + span].mean(axis=1)
            is_made = name in (AVAILABLE, DELIVERED)
            yield Measure(name, asset, span * min(scenario_years, 1), first, is_made, mean)

    plants = [key for key, _, _ in study.enabled("renewable", "hydro")]
    for asset, keys in [*((key, [key]) for key in plants), *[("", plants)] * bool(plants)]:
        for name in (AVAILABLE, DELIVERED):
            yield from over_spans(name, asset, keys)
    for role, name in _BOUGHT.items():
        for key, _, _ in study.enabled(role):
            yield from over_spans(name, key, [key])


def _table(measures: list[Measure], lives: Lives, built: Built) -> pd.DataFrame:
    parts = {
        "weather": lives.has_weather,
        "own scenarios": built.scenario_sources.tables,
        "record": lives.has_record,
        "trends": lives.has_trends,
        "inputs": lives.has_inputs,
    }
    includes = ", ".join(name for name, is_included in parts.items() if is_included)
    found = {(m.name, m.asset, m.years): m.levels(lives.sample) for m in measures}
    for (name, asset, years), each in found.items():  # beyond the sample, the two may cross
        if name == DELIVERED and (most := found.get((AVAILABLE, asset, years))):
            each |= {level: min(kwh, most[level]) for level, kwh in each.items()}
    return pd.DataFrame(
        {"measure": measure.name, "asset": measure.asset, "years": measure.years}
        | found[measure.name, measure.asset, measure.years]
        | {
            "side": AT_LEAST if measure.more_is_better else AT_MOST,
            "from_year": measure.from_year,
            "includes": includes if measure.varies else "",
            "note": " ".join(_notes(measure, lives, built)),
        }
        for measure in measures
    )


def _notes(measure: Measure, lives: Lives, built: Built) -> Iterator[str]:
    """What a reader must know before relying on the row."""
    sources, timeline = built.scenario_sources, built.system.timeline
    if years_of(timeline) < 1:
        days = f"{timeline.days} day{'s' * (timeline.days > 1)}"
        yield (
            f"Each year is priced as {days} repeated, which leaves out the other seasons and "
            "overstates how years differ."
            if measure.name in RETURNS
            else f"The energy is that of the {days} simulated, and not of a year."
        )
    if sources.replayed_years == 1:
        yield "The replayed record has one year, so it cannot show how years differ."
    elif sources.replayed_years:
        yield f"The years are those of a replayed record of {sources.replayed_years}."
    if not measure.varies:
        yield "A figure with four equal levels does not vary in this study, but may in reality."
        return
    if any(isinstance(feed.source, GbmModel) and feed.source.is_random for feed in sources.feeds):
        yield "The weather has no memory from hour to hour, so its years differ far too little."
    if sources.tables:
        yield (
            "Each of the study's own scenarios is taken as equally likely, and as lasting for the "
            "whole project."
        )
    elif lives.has_weather and not (lives.can_split or lives.has_every_year):
        yield (
            "There are too few scenarios to tell the inputs from the weather, so each year's "
            "weather is taken to last, which overstates the spread."
        )
    if built.doubtful_processes and not lives.climates:
        yield "The uncertainty of the weather record is left out."
    if lives.sample < _FOR_P99:
        yield f"With {lives.sample} scenarios, P99 is beyond the sample, and only a rough guide."
