"""One system of a result, as the report describes it."""

import functools
from dataclasses import dataclass
from typing import Any

import pandas as pd

from planning.results import phrasing
from planning.results.report.words import with_unit
from planning.results.sample import Sample
from planning.results.stored import StoredResult
from planning.study import uncertain
from planning.study.life import changing_keys
from planning.study.schema import Study
from planning.study.variants import with_size

_ENDS = "low", "high", "record_low", "record_high"


@dataclass(frozen=True)
class Subject:
    """A run's system, a design's choice, or one of the variants."""

    result: StoredResult
    name: str
    given: Study  # in which a battery may be left to be sized

    @property
    def summary(self) -> dict[str, Any]:
        return self.result.summaries[self.name]

    @property
    def design(self) -> dict[str, Any]:
        return self.result.summary.get("design", {})

    @property
    def has_no_size(self) -> bool:
        """Whether a battery was to be sized, and none can meet the target."""
        return not self.summary.get("sizing", {}).get("found", True)

    @functools.cached_property
    def study(self) -> Study:
        """With the battery that sizing by simulation found."""
        sizing = self.summary.get("sizing", {})
        return with_size(self.given, **sizing["simulated"]) if sizing.get("found") else self.given

    @functools.cached_property
    def at_means(self) -> Study:
        """With each uncertain input at its mean, for what is printed as one size or price."""
        return uncertain.at_means(self.study)

    @property
    def sample(self) -> Sample:
        return Sample.of(self.given, self.summary)

    @property
    def is_averaged(self) -> bool:
        """Whether its figures are means, over years or over scenarios."""
        return self.sample.varies or bool(changing_keys(self.study))

    @property
    def period(self) -> str:
        """That of a scenario's totals, as in "a year"."""
        days = self.study.time.days
        if days not in (365, 366):
            return f"in {phrasing.counted(days, 'day')}"
        return "in an average year" if changing_keys(self.study) else "a year"

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the result has none."""
        tables = self.result.tables
        table = self.result.scenarios if name == "scenarios" else tables.get(name, pd.DataFrame())
        if "variant" not in table:
            return table
        return table[table.variant == self.name].reset_index(drop=True)

    def has(self, column: str) -> bool:
        return self.statistic(column, "mean") is not None

    def statistic(self, column: str, name: str) -> Any:
        return self.summary["distributions"].get(column, {}).get(name, {}).get("value")

    def mean(self, column: str) -> float:
        return self.statistic(column, "mean") or 0.0

    def rounded_mean(self, column: str) -> str:
        return self.rounded(self.summary["distributions"][column]["mean"])

    def rounded(self, estimate: dict[str, Any]) -> str:
        ends = map(estimate.get, _ENDS) if self.sample.has_intervals else ()
        return phrasing.rounded(estimate["value"], *ends)

    def in_money(self, amount: str) -> str:
        return with_unit(amount, self.study.currency)
