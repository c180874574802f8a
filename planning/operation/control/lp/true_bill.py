"""The schedule with the least true bill, where one more kWh or kW may not cost its listed price.

A schedule that is best at some prices, and at which the bill has those marginal prices, is best for
a convex bill too. So the listed prices are tried first, and the bill's rows are the last resort.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from planning.operation.control.lp import fast, solving
from planning.operation.control.lp.bill_model import BillModel, has_listed_prices
from planning.operation.control.lp.problem import Objective, Problem, Schedule
from planning.system.assets import Tie

_MOST_REPRICINGS, _MOST_PROGRAMS = 3, 4
_PRICE_TOLERANCE, _COST_TOLERANCE = 1e-3, 1e-5  # as shares


def solve(
    problem: Problem, objective: Objective, *, may_fall_short: bool, is_fast: bool = False
) -> Schedule:
    """`is_fast` says that the fast dispatch applies to the site."""
    search = _Search(problem, objective, may_fall_short, is_fast)
    if all(map(has_listed_prices, problem.system.ties)):
        return search.at_listed_prices()
    if 0 < objective.co2_weight < 1:  # the ranges that scale the weight must be of the true bill
        cheapest = dataclasses.replace(search, objective=objective._replace(co2_weight=0.0)).best()
        return search.with_rows(search.bills(cheapest, None))
    return search.best()


@dataclasses.dataclass(frozen=True)
class _Search:
    problem: Problem
    objective: Objective
    may_fall_short: bool
    is_fast: bool

    def best(self) -> Schedule:
        first, ties = self.at_listed_prices(), self.problem.system.ties
        if _have_prices(self.bills(first, None), ties):
            return first
        # The pay for a surplus is not convex, so the bill is minimised without it and with it.
        has_surplus_price = any(tie.tariff.surplus_price_per_kwh for tie in ties)
        ways = (False, True) if has_surplus_price else (False,)
        return min([first, *(s for way in ways for s in self._trials(first, way))], key=self._cost)

    def at_listed_prices(self) -> Schedule:
        found = self.is_fast and fast.solve(self.problem, may_fall_short=self.may_fall_short)
        return found or self.with_rows({})

    def with_rows(self, bills: dict[str, BillModel]) -> Schedule:
        return solving.solve(
            self.problem, self.objective, may_fall_short=self.may_fall_short, bills=bills
        )

    def bills(self, schedule: Schedule, pays_surplus: bool | None) -> dict[str, BillModel]:
        """By the key of each tie that needs one."""
        system, kw = self.problem.system, schedule.kw
        return {
            tie.key: BillModel(tie, self.problem.step_h, (kw[:, j], -kw[:, j + 1]), pays_surplus)
            for tie in system.ties
            if not has_listed_prices(tie)
            for j in [system.row[tie.key]]
        }

    def _trials(self, first: Schedule, pays_surplus: bool) -> Iterator[Schedule]:
        """Each is solved with the bill as it is about the one before."""
        system, bills = self.problem.system, self.bills(first, pays_surplus)
        if _have_prices(bills, system.ties):
            return
        for _ in range(_MOST_REPRICINGS if self.is_fast else 0):
            ties = [bill.at_marginal_prices() for bill in bills.values()]
            priced = dataclasses.replace(
                self.problem, system=dataclasses.replace(system, ties=ties)
            )
            if not (found := fast.solve(priced, may_fall_short=self.may_fall_short)):
                break
            yield found
            if _have_prices(bills := self.bills(found, pays_surplus), ties):
                return
        # The best schedule lies at a kink of the bill, where no single price leads to it.
        last_cost = np.inf
        for _ in range(_MOST_PROGRAMS):
            yield (found := self.with_rows(bills))
            used, bills = bills, self.bills(found, pays_surplus)
            if all(bills[key].is_like(used[key]) for key in bills):
                return
            if abs((cost := self._cost(found)) - last_cost) <= _COST_TOLERANCE * abs(cost):
                return
            last_cost = cost

    def _cost(self, schedule: Schedule) -> float:
        """Shedding is left out: it is settled before cost, and so the same in every trial."""
        totals = schedule.totals(self.problem.system, self.problem.step_h, None)
        return float(totals.of("operating_cost")[0])


def _have_prices(bills: dict[str, BillModel], ties: Sequence[Tie]) -> bool:
    """Whether the bills' marginal prices are those that the ties list."""

    def prices(tie: Tie) -> np.ndarray:
        demand = [charge.cost_per_kw for charge in tie.charges]
        return np.concatenate([tie.import_cost_per_kwh, tie.export_income_per_kwh, demand])

    pairs = ((bills[tie.key].at_marginal_prices(), tie) for tie in ties if tie.key in bills)
    return all(np.allclose(prices(a), prices(b), _PRICE_TOLERANCE, 1e-9) for a, b in pairs)
