"""What a result's scenarios are, and so what may be said of their spread."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from planning.results import phrasing
from planning.study.life import changing_keys
from planning.study.uncertain_keys import enabled

if TYPE_CHECKING:
    from montecarlo.estimates import Estimate
    from planning.study.schema import Study


class Sample(NamedTuple):
    """Scenarios that are drawn at random, those of a record or a table, or just one."""

    distinct: int  # how many can differ
    is_random: bool
    span: str  # of one, as in "year"; "scenario" if it is a whole life, or has uncertain inputs

    @classmethod
    def of(cls, study: Study, summary: Mapping[str, Any]) -> Sample:
        """From a variant's part of summary.json."""
        days = study.time.days
        span = {1: "day", 7: "week", 365: "year", 366: "year"}.get(days, f"{days}-day period")
        span = "scenario" if changing_keys(study) or enabled(study) else span
        return cls(summary["distinct_scenarios"], summary["is_random"], span)

    @property
    def varies(self) -> bool:
        return self.distinct > 1

    @property
    def has_intervals(self) -> bool:
        """Years that are replayed are all that there are, and no sample of more."""
        return self.is_random and self.varies

    @property
    def all(self) -> str:
        """As in "400 simulated years"."""
        if not self.varies:
            return f"the {'one ' * self.is_random}{self.span} simulated"
        return f"{'the ' * (not self.is_random)}{self.distinct:,} {self._plural}"

    @property
    def _plural(self) -> str:
        if not self.is_random:
            return f"{self.span}s given"
        return "scenarios" if self.span == "scenario" else f"simulated {self.span}s"

    def share(self, percent: float, *, is_counted: bool = False) -> str:
        """As in "in 95 % of simulated years". It never overstates, and may be empty."""
        if not self.varies:
            return f"in {self.all}" * self.is_random
        if percent in (0, 100):
            return f"in {'each' if percent else 'none'} of {self.all}"
        if not self.is_random:
            return f"in {math.floor(percent * self.distinct / 100 + 1e-9):,} of {self.all}"
        return f"in {phrasing.percent(percent)} of {self.all if is_counted else self._plural}"

    def said(self, estimate: Estimate, unit: str = "", places: int | None = None) -> str:
        """With its interval, if it has one."""
        if self.has_intervals and not phrasing.is_fixed(estimate):
            return phrasing.said(estimate, unit, places)
        return phrasing.figure(estimate.value) + unit
