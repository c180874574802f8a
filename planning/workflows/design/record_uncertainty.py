"""The uncertainty of the weather record in a design: its check in other plausible climates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from montecarlo.estimates import Estimate
from montecarlo.record_uncertainty import ShareUncertainty
from planning.assessment.money import OWNER_COST
from planning.results.phrasing import figure, in_money, interval
from planning.results.record_uncertainty import RecordInterval, RecordUncertainty, interval_of
from planning.study.schema import Study
from planning.workflows.design import summary
from planning.workflows.design.candidates import Candidates
from planning.workflows.design.resizing import resized
from planning.workflows.design.search import Effort, Found, search
from planning.workflows.design.size_grid import Point
from planning.workflows.design.targets import simulated, strain_of, worst_year

_SCENARIOS, _STARTS = 192, 4
_EFFORT = Effort(spread_per_axis=1, most_per_axis=8)


class Cautious(NamedTuple):
    """A design for the unfavourable end of the record interval."""

    sizes: dict[str, float] | None  # None if none was found
    extra_cost: float | None
    within_target_pct: float  # that it must reach over all the plausible climates


class DesignUncertainty:
    def __init__(
        self, candidates: Candidates, rows: pd.DataFrame, uncertainty: RecordUncertainty
    ) -> None:
        self._candidates, self._rows, self._uncertainty = candidates, rows, uncertainty
        self._share, self._targets = candidates.aim.share, simulated(candidates.targets)
        strain = strain_of(self._targets, rows)
        year = worst_year(strain)[1] - 1
        self._strain = strain[:, year]
        self._plausible = strain_of(self._targets, uncertainty.rows)[:, year]
        self._of_share = ShareUncertainty.of(self._strain[: len(self._plausible)], self._plausible)

    def _within_pct(self) -> RecordInterval:
        count, (meets, still) = len(self._plausible), (self._strain <= 0, self._plausible <= 0)
        fitted = meets.mean()
        # Half a scenario from either end: a few with no miss do not show that none would miss.
        overall = np.clip(fitted + still.mean() - meets[:count].mean(), *_inside(count))
        low, high = (self._of_share.in_one_climate(overall, way) for way in (-1, 1))
        if fitted == still.mean() == 1 or not self._of_share.climates_part:
            low = high = fitted
        return RecordInterval(100 * float(min(low, fitted)), 100 * float(max(high, fitted)))

    def intervals(self) -> dict[str, RecordInterval]:
        """By the names of the check's figures."""
        costs = self._rows.filter(["net_present_cost", OWNER_COST])
        found = {name: self._uncertainty.interval(name) for name in costs}
        for target in self._targets:
            year = target.reached(self._rows, self._share)[1] - 1
            share = 1 - self._share if target.is_least else self._share
            found[target.column] = interval_of(
                target.column,
                target.levels(self._rows)[:, year],
                target.levels(self._uncertainty.rows)[:, year],
                lambda values, share=share: np.quantile(values, share),  # type: ignore[misc]
            )
        if self._targets:
            found["within_target_pct"] = self._within_pct()
        return {name: ends for name, ends in found.items() if ends}

    def cautious(self, found: Found) -> Cautious | None:
        """None if the chosen system holds there as it is, or is no answer in the first place."""
        needed_pct = 100 * min(self._share, float(np.mean(self._strain <= 0)))
        if not (found.meets and self._targets) or self._within_pct().record_low >= needed_pct:
            return None
        share = self._of_share.overall(self._share)
        others = self._candidates.in_climates(share, _SCENARIOS)
        grid, starts = others.grid(others.targets), [found.best, *self._safest(found.best)]
        safer = search(grid, others.aim, others.evaluate, _EFFORT, starts, [found.best])
        if not safer.meets:
            return Cautious(None, None, 100 * share)
        trials = others.evaluate(dict.fromkeys((safer.best, found.best), range(0)))
        extra = others.aim.excess(trials[safer.best], trials[found.best])
        if extra <= 0:  # cheaper and safer too, which only the luck of its few scenarios makes it
            return Cautious(None, None, 100 * share)
        return Cautious(others.sizes(safer.best), extra, 100 * share)

    def _safest(self, chosen: Point) -> list[Point]:
        """The cheapest of the candidates so far that have never missed a target."""
        candidates = self._candidates
        known = candidates.grid(candidates.targets).among(candidates.frames)
        trials = candidates.evaluate(dict.fromkeys([chosen, *known], range(0)))
        safe = [point for point in known if point != chosen and not trials[point].missed]
        return sorted(safe, key=lambda p: candidates.aim.excess(trials[p], trials[chosen]))[
            :_STARTS
        ]


def _inside(count: int) -> tuple[float, float]:
    return 0.5 / count, 1 - 0.5 / count


def sentence(
    intervals: Mapping[str, RecordInterval], cautious: Cautious | None, study: Study
) -> str:
    if not (ends := intervals.get("within_target_pct")) or round(ends[0]) == round(ends[1]):
        return ""
    span = interval(Estimate(None, *ends), 0)
    text = (
        f" Given the uncertainty of the weather record, {span} % of the scenarios meet the targets "
        "(90 % record interval)."
    )
    if cautious and cautious.sizes:
        bought = summary.system_in_words(cautious.sizes, resized(study, cautious.sizes))
        text += f" To meet them at its unfavourable end, buy {bought}"
        extra = float(f"{cautious.extra_cost:.2g}")
        text += f", for about {figure(extra)}{in_money(study)} more."
    elif cautious:
        text += " A short search found no sizes that meet them at its unfavourable end."
    return text


def with_intervals(
    figures: Mapping[str, Estimate], intervals: Mapping[str, RecordInterval]
) -> dict[str, Any]:
    return {
        name: estimate._asdict() | (intervals[name]._asdict() if name in intervals else {})
        for name, estimate in figures.items()
    }
