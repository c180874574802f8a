"""The prices and terms of a study and of its baseline, which turn yearly amounts into returns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.assessment import finance, money, pricing
from planning.assessment.annual import Annual
from planning.study.schema import Study


class Books(NamedTuple):
    project: money.Project
    baseline: money.Project | None
    terms: finance.Terms

    @classmethod
    def of(cls, study: Study, baseline: Study | None) -> "Books":
        assert study.economics
        other = None
        if baseline and baseline.economics:
            other = pricing.project_of(baseline, baseline.economics)
        return cls(
            pricing.project_of(study, study.economics), other, pricing.terms_of(study.economics)
        )

    @property
    def years(self) -> int:
        return self.project.years

    @property
    def loan_years(self) -> int:
        return self.terms.debt.years if self.terms.debt else 0

    def finances(
        self, amounts: Annual, of_baseline: Annual, scenarios: NDArray[np.intp]
    ) -> finance.Finances:
        """With the costs' columns too. `scenarios` says whose prices each row has."""
        other = self.baseline and money.costs(self.baseline, of_baseline)
        costs = money.costs(self.project, amounts)
        columns, lines = finance.finances(self.project, self.terms, costs, other)
        return finance.Finances(money.columns(self.project, amounts) | columns, lines)
