"""The prices and terms of a study and of its baseline, which turn yearly amounts into returns."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assessment import annual, finance, money, pricing
from planning.assessment.annual import Annual
from planning.study.schema import Study
from planning.study.uncertain import at_draws

T = TypeVar("T")


class Prices(NamedTuple):
    """Of one scenario, or of all."""

    project: money.Project
    terms: finance.Terms
    baseline: money.Project | None

    def cash_flow(self, amounts: Annual, of_baseline: Annual) -> finance.Finances:
        """With the columns of the costs too."""
        costs = money.costs(self.project, amounts)
        other = self.baseline and money.costs(self.baseline, of_baseline)
        columns, lines = finance.cash_flow(self.project, self.terms, costs, other)
        return finance.Finances(money.columns_of(self.project, costs) | columns, lines)


class Books(NamedTuple):
    prices: list[Prices]  # by scenario; just one if no uncertain input changes them

    @classmethod
    def of(cls, study: Study, baseline: Study | None, draws: pd.DataFrame) -> "Books":
        """`draws` are by scenario and uncertain input."""
        ours = _by_scenario(study, draws, lambda plain: (_project(plain), _terms(plain)))
        theirs = _by_scenario(baseline, draws, _project) if baseline else [None]
        count = max(len(ours), len(theirs))
        return cls([Prices(*ours[k % len(ours)], theirs[k % len(theirs)]) for k in range(count)])

    @property
    def years(self) -> int:
        return self.prices[0].project.years

    @property
    def loan_years(self) -> int:
        """The longest, if the term is uncertain."""
        return max(each.terms.debt.years if each.terms.debt else 0 for each in self.prices)

    def groups(self, scenarios: NDArray[np.intp]) -> Iterator[tuple[Prices, NDArray[np.intp]]]:
        """The prices that these scenarios have, each with its places among them."""
        own = scenarios % len(self.prices)
        return ((self.prices[k], np.flatnonzero(own == k)) for k in np.unique(own))

    def of_rows(self, rows: pd.DataFrame, baseline_rows: pd.DataFrame) -> finance.Finances:
        """Of the first scenarios. The rows have the columns of the costs already."""
        amounts = annual.of_rows(rows), annual.of_rows(baseline_rows)
        found, lines = self.finances(*amounts, np.arange(len(rows)))
        names = (column.name for column in finance.COLUMNS if column.name in found)
        return finance.Finances({name: found[name] for name in names}, lines)

    def finances(
        self, amounts: Annual, of_baseline: Annual, scenarios: NDArray[np.intp]
    ) -> finance.Finances:
        """`scenarios` says whose prices each row of the amounts has."""
        count = len(scenarios)
        flow, discount_rates = finance.Finances({}, {}), np.empty(count)
        for prices, rows in self.groups(scenarios):
            parts = ({name: v[rows] for name, v in each.items()} for each in (amounts, of_baseline))
            for whole, part in zip(flow, prices.cash_flow(*parts), strict=True):
                _fill(whole, rows, part, count)
            discount_rates[rows] = prices.project.discount_rate
        return flow._replace(columns=flow.columns | finance.returns(flow, discount_rates))


def _fill(
    whole: dict[str, Floats], rows: NDArray[np.intp], part: dict[str, Floats], count: int
) -> None:
    """A line that only some scenarios have, such as a grant, is zero in the others."""
    for name, values in part.items():
        if name not in whole:
            whole[name] = np.zeros((count, *values.shape[1:]))
        whole[name][rows] = values


def _project(study: Study) -> money.Project:
    assert study.economics
    return pricing.project_of(study, study.economics)


def _terms(study: Study) -> finance.Terms:
    assert study.economics
    return pricing.terms_of(study.economics)


def _by_scenario(study: Study, draws: pd.DataFrame, read: Callable[[Study], T]) -> Sequence[T]:
    """Only one, if it is the same at every input's lowest and highest draws."""
    rows = draws.to_dict("records") or [{}]
    ends = {int(end(draws[key])) for key in draws for end in (np.argmin, np.argmax)}
    at_ends = [read(at_draws(study, rows[k])) for k in ends or [0]]
    if all(found == at_ends[0] for found in at_ends[1:]):
        return at_ends[:1]
    return [read(at_draws(study, row)) for row in rows]
