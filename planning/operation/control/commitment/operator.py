"""Unit commitment's operator, and the column that it adds to the ledger."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from planning.notices import Notice, warning
from planning.operation.columns import Column
from planning.operation.control.commitment import lookahead
from planning.operation.control.commitment.controller import Commitment, Plan, operate
from planning.operation.control.commitment.lookahead import Plans
from planning.operation.ledger import Ledger
from planning.operation.plant.operator import PlantOperator, plant_windows
from planning.operation.strategy import SOLVED_BLOCK
from powerflow.lanes import WIDTH

COLUMNS = (
    Column(
        "plan_gap_pct",
        "optimality gap",
        "With `lookahead`: the most by which a day's plan may cost more than the best one.",
    ),
)
_WIDE_GAP_PCT = 0.1


@dataclasses.dataclass(frozen=True)
class UnitCommitment(PlantOperator):
    controller: Commitment
    lookahead: str
    shared_plans: Plans | None = None

    @property
    def block_size(self) -> int:
        return SOLVED_BLOCK if self.lookahead == "perfect" else WIDTH

    @property
    def needs_planning(self) -> bool:
        return self.lookahead == "day_ahead" and not self.shared_plans

    def planned(self) -> Self:
        if not self.needs_planning:
            return self
        plans = lookahead.day_ahead(self.system, self.setup, self.controller)
        return dataclasses.replace(self, shared_plans=plans)

    def warm_up(self, ledger: Ledger) -> None:
        self._follow(None, ledger)

    def operate(self, ledger: Ledger) -> None:
        plans = self.planned().shared_plans
        if self.lookahead == "perfect":
            scenarios = ledger.scenarios
            plans = lookahead.with_foresight(self.system, self.setup, self.controller, scenarios)
        self._follow(plans, ledger)

    def _follow(self, plans: Plans | None, ledger: Ledger) -> None:
        controller = self.controller
        for dispatch, plant in plant_windows(self.setup, ledger, has_plan=bool(plans)):
            if plans:
                days = plans.days[dispatch.window.elapsed_days :][: dispatch.window.days]
                controller = controller._replace(plan=Plan.joined(days, axis=0))
            operate(controller, plant)
        if plans:
            ledger.note({"plan_gap_pct": 100 * np.resize(plans.gaps, WIDTH)})

    def warnings(self, rows: Mapping[str, Any]) -> Iterator[Notice]:
        if "plan_gap_pct" in rows and (gap := rows["plan_gap_pct"].max()) > _WIDE_GAP_PCT:
            yield warning(
                "not_proven_optimal",
                "strategy.lookahead",
                f"The MILP stopped early: a day's plan may cost up to {gap:.2g} % above the best.",
            )
