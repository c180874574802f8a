"""Unit commitment's operator, and the columns that it adds to the ledger."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from planning.operation.columns import Column
from planning.operation.control.commitment import lookahead
from planning.operation.ledger import Ledger
from planning.operation.plant.layout import NETWORK_FIELDS, STEP
from planning.operation.plant.network.relief_layout import RELIEF_FIELDS
from planning.operation.plant.setting_up import set_up
from planning.operation.plant.stepping import Plans, Setup, step_through
from planning.operation.strategy import SOLVED_BLOCK, Operator
from planning.system.arrays import System
from powerflow.lanes import WIDTH

# fmt: off
COLUMNS = (
    Column("reserve_short_kwh", "reserve short",
           "The spinning reserve that was missing, over time."),
    Column("voltage_violation_steps", "steps with a voltage violation",
           "With a network: the steps in which some bus was outside its limits."),
    Column("loading_violation_steps", "steps with an overload",
           "The steps in which a line or transformer was above its rating."),
    Column("reactive_violation_steps", "steps short of reactive power",
           "The steps in which the source that formed the grid was beyond its reactive limits."),
    Column("failed_steps", "failed power flows", "The steps whose power flow had no solution."),
    Column("violation_h", "network in violation", "The time in steps of any of those four kinds."),
    Column("min_voltage_pu", "lowest voltage", "Of any bus, in the steps that were solved."),
    Column("max_voltage_pu", "highest voltage", "Likewise."),
    Column("max_loading_pct", "highest loading", "Of any line or transformer."),
    Column("relieved_h", "dispatch changed for the network", "With `enforce_limits`: the time in "
           "which the dispatch was changed to relieve a violation."),
    Column("relief_curtailed_kwh", "curtailed for the network", "The part of `curtailed_kwh` that "
           "this took."),
    Column("relief_shed_kwh", "shed for the network", "The part of `unserved_kwh` that it took."),
    Column("relief_cost", "cost of relieving the network", "What it added to the cost of those "
           "steps. Energy that stores gave or loads went without counts at each step's price, "
           "and a heat pump's at the cost of a boiler's heat."),
    Column("off_plan_h", "off the plan", "With `lookahead`: the time in which the units left their "
           "plan, to serve the load or the heat."),
    Column("plan_gap_pct", "optimality gap",
           "The most by which a day's plan may cost more than the best one."),
)
# fmt: on
_EXTREMES = {"min_voltage_pu": np.fmin, "max_voltage_pu": np.fmax, "max_loading_pct": np.fmax}
_OF_RELIEF = "relieved_h", "relief_curtailed_kwh", "relief_shed_kwh", "relief_cost"
_WIDE_GAP_PCT = 0.1


@dataclasses.dataclass(frozen=True)
class UnitCommitment(Operator):
    setup: Setup
    lookahead: str
    shared_plans: Plans | None = None

    @property
    def block_size(self) -> int:
        return SOLVED_BLOCK if self.lookahead == "perfect" else WIDTH

    @property
    def needs_planning(self) -> bool:
        return self.lookahead == "day_ahead" and not self.shared_plans

    def for_system(self, system: System) -> Self:
        setup = set_up(
            system, self.setup.microgrid.settings, enforces_limits=self.setup.enforces_limits
        )
        return dataclasses.replace(self, system=system, setup=setup)

    def planned(self) -> Self:
        if not self.needs_planning:
            return self
        return dataclasses.replace(self, shared_plans=lookahead.day_ahead(self.system, self.setup))

    def warm_up(self, ledger: Ledger) -> None:
        self._follow(None, ledger)

    def operate(self, ledger: Ledger) -> None:
        if self.lookahead == "perfect":
            self._follow(
                lookahead.with_foresight(self.system, self.setup, ledger.scenarios), ledger
            )
        else:
            self._follow(self.planned().shared_plans, ledger)

    def _follow(self, plans: Plans | None, ledger: Ledger) -> None:
        timeline, has_network = self.system.timeline, self.system.network is not None
        fields = ("reserve_short_kw", *(("off_plan",) if plans else ()))
        fields += NETWORK_FIELDS if has_network else ()
        summed = np.zeros((len(STEP.names or ()), WIDTH))
        extremes = {name: np.full(WIDTH, np.nan) for name in _EXTREMES if has_network}
        of_relief = {name: np.zeros(WIDTH) for name in RELIEF_FIELDS if self.setup.enforces_limits}
        for dispatch, log, relieved in step_through(self.setup, ledger, plans):
            summed += log.steps.view(float).reshape(-1, *summed.shape).sum(axis=0)
            for name, so_far in extremes.items():
                _EXTREMES[name](so_far, _EXTREMES[name].reduce(log.steps[name]), out=so_far)
            dispatch.series, dispatch.buses = {name: log.steps[name] for name in fields}, log.buses
            for name, so_far in of_relief.items():
                dispatch.series[name] = relieved[name]
                so_far += relieved[name].sum(axis=0) * timeline.step_h

        sums = dict(zip(STEP.names or (), summed, strict=True))
        ledger.note({"reserve_short_kwh": sums["reserve_short_kw"] * timeline.step_h})
        if has_network:
            flags = [name for name in NETWORK_FIELDS if name not in (*extremes, "violation")]
            ledger.note({f"{name}_steps": sums[name].astype(int) for name in flags} | extremes)
            ledger.note({"violation_h": sums["violation"] * timeline.step_h})
            ledger.note(dict(zip(_OF_RELIEF, of_relief.values(), strict=False)))
            ledger.totals.site["losses_kwh"][sums["failed"] == timeline.steps] = np.nan
        if plans:
            ledger.note({"off_plan_h": sums["off_plan"] * timeline.step_h})
            ledger.note({"plan_gap_pct": 100 * np.resize(plans.gaps, WIDTH)})

    def warnings(self, rows: Mapping[str, Any]) -> Iterator[str]:
        if "plan_gap_pct" in rows and (gap := rows["plan_gap_pct"].max()) > _WIDE_GAP_PCT:
            yield f"The MILP stopped early: a day's plan may cost up to {gap:.2g} % above the best."
