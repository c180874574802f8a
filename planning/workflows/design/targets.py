"""The targets that a design may have, and how far a system's scenarios are from them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from montecarlo import estimates
from montecarlo.estimates import Estimate
from montecarlo.timeline import Floats
from planning.assessment.annual import by_year
from planning.study.design import Design
from planning.workflows.design.size_grid import LEAST_STRAIN

_Level = TypeVar("_Level", float, Floats)


class Target(NamedTuple):
    """A limit on a result column. Those that are a least are percentages."""

    key: str  # in [design]
    column: str  # may name the other keys of the target's table
    words: str  # may also name {limit}, and {load} for what is served
    loosened: Callable[[float], float]  # a limit that a planner might ask about next
    is_reliability: bool = False  # it limits lost load, of power and of heat alike
    is_simulated: bool = True
    limit: float = 0.0

    @property
    def is_least(self) -> bool:
        return self.key.startswith("min_")

    def shortfall(self, level: _Level) -> _Level:
        """The level as a quantity of which less is better, and 0 is the best."""
        return 100 - level if self.is_least else level

    def levels(self, rows: pd.DataFrame) -> Floats:
        """Of shape (scenarios, years)."""
        levels, heat = by_year(rows, self.column), f"heat_{self.column}"
        has_heat = self.is_reliability and heat in rows
        return np.maximum(levels, by_year(rows, heat)) if has_heat else levels

    def reached(self, rows: pd.DataFrame, share: float) -> tuple[float, int]:
        """The level that this share of the scenarios reach in the worst year, and that year."""
        sign = -1 if self.is_least else 1
        each = np.quantile(sign * self.levels(rows), share, axis=0, method="inverted_cdf")
        return sign * float(each.max()), int(each.argmax()) + 1

    def strain(self, rows: pd.DataFrame) -> Floats:
        """The logarithm of the shortfall over its limit, by scenario and year."""
        most = self.shortfall(self.limit)
        floor = most / 10 or 1e-3  # so that no loss at all has a logarithm
        return np.log((self.shortfall(self.levels(rows)) + floor) / (most + floor))


def _five_points_less(pct: float) -> float:
    return max(0.0, pct - 5)


def _twice_the_share(pct: float) -> float:
    return min(100.0, 2 * pct or 0.1)


def _a_tenth_more(most: float) -> float:
    return float(f"{1.1 * most:.12g}")


_TARGETS = (
    Target(
        "max_unserved_pct",
        "unserved_pct",
        "at most {limit} % of {load} is unserved",
        _twice_the_share,
        is_reliability=True,
    ),
    Target(
        "max_outage_h",
        "outage_h",
        "{load} is lost for at most {limit} h",
        lambda hours: 2 * hours or 1.0,
        is_reliability=True,
    ),
    Target(
        "min_renewable_pct",
        "renewable_pct",
        "at least {limit} % of the supply is renewable",
        _five_points_less,
    ),
    Target("max_co2_kg", "co2_kg", "at most {limit} kg of CO2 is emitted", _a_tenth_more),
    Target(
        "min_survival",
        "survives_{hours:g}h_pct",
        "at least {limit} % of outages of {hours:g} h are survived",
        _five_points_less,
    ),
    Target(
        "max_violation_h",
        "violation_h",
        "the network is outside its limits for at most {limit} h",
        lambda hours: 2 * hours or 1.0,
    ),
    Target(
        "max_reserve_short_pct",
        "reserve_short_pct",
        "the spinning reserve falls short for at most {limit} % of the time",
        _twice_the_share,
    ),
    Target(
        "max_capital_cost",
        "capital_cost",
        "at most {limit} is spent in any one year",
        _a_tenth_more,
        is_simulated=False,
    ),
)


def targets_of(design: Design) -> list[Target]:
    found, tables = [], design.model_dump(exclude={"sizes"})
    for target in _TARGETS:
        if (table := tables[target.key]) is not None:
            keys = table if isinstance(table, dict) else {"pct": table}
            found.append(
                target._replace(
                    column=target.column.format(**keys),
                    words=target.words.format(**keys, limit="{limit}", load="{load}"),
                    limit=keys["pct"],
                )
            )
    return found


def shown_with(targets: list[Target]) -> list[Target]:
    """Those whose levels a table of systems gives: these, and the usual ones, with no limit."""
    usual = [target for target in _TARGETS if target.column in ("unserved_pct", "renewable_pct")]
    return list({target.key: target for target in [*usual, *simulated(targets)]}.values())


def simulated(targets: Iterable[Target]) -> list[Target]:
    return [target for target in targets if target.is_simulated]


def strain_of(targets: Iterable[Target], rows: pd.DataFrame) -> Floats:
    """Of the most strained target, by scenario and year: above 0 is a miss."""
    strain = np.full((len(rows), 1), LEAST_STRAIN)
    for target in simulated(targets):
        strain = np.maximum(strain, target.strain(rows))
    return strain


def worst_year(strain: Floats) -> tuple[Estimate, int]:
    """The percentage of scenarios within every limit in the year with the fewest, and that year.

    The worst of many years looks worse than it is, so the interval's upper end has Bonferroni's
    correction. Its lower end needs none.
    """
    (count, years), hits = strain.shape, (strain <= 0).sum(axis=0)
    within = estimates.proportion(int(hits.min()), count)
    if years > 1:
        interval = stats.binomtest(int(hits.min()), count).proportion_ci(1 - 0.05 / years)
        within = within._replace(high=100 * interval.high)
    return within, int(np.lexsort((-strain.mean(axis=0), hits))[0]) + 1
