"""Running a block of scenarios through every year of the project's life."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment import annual, fade, money, yearly
from planning.assessment.annual import Annual
from planning.assessment.assessor import Assessor, years_of
from planning.execution.simulation import Simulated, Simulation
from planning.operation.ledger import Ledger, Reader
from planning.operation.strategy import Operator
from planning.operation.utility_bill import BILL_PREFIX
from planning.system.arrays import System
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.trends import PRICE_OF_KIND, Trends, as_expected
from powerflow.lanes import WIDTH


class Conditions(NamedTuple):
    """Of one year, by scenario. Each is a multiple of what the study gives."""

    outputs: dict[str, Floats]
    prices: dict[str, Floats]
    capacities: dict[str, Floats]  # of the stores that fade


class SimulatedYear(NamedTuple):
    columns: dict[str, Floats]
    annual: Annual


@dataclass(frozen=True)
class Life:
    """It is used as a Simulation is. Its system, its ledger and its traces are the first year's."""

    stages: dict[int, Simulation]  # by the year from which the same assets stand
    trends: Trends
    project: money.Project
    fading: Sequence[str]  # the keys of the stores that do
    plans: Mapping[int, Operator] = field(default_factory=dict)  # by year, once they are made

    @property
    def first_year(self) -> Simulation:
        return self.in_year(1)

    def in_year(self, year: int) -> Simulation:
        return self.stage(year)._replace(operator=self._operator(year))

    @property
    def operator(self) -> Operator:
        return self.stages[1].operator

    @property
    def system(self) -> System:
        return self.stages[1].system

    @property
    def needs_planning(self) -> bool:
        return not self.plans and any(stage.needs_planning for stage in self.stages.values())

    @property
    def simulated_years(self) -> Sequence[int]:
        return range(1, self.project.years + 1)

    def planned(self) -> Self:
        """Years that are expected to be alike, as where only the stores fade, share a plan."""
        trends = [*self.trends.outputs.values(), *self.trends.prices.values()]
        plans, made = {}, {}
        for year in self.simulated_years:
            kind = id(self.stage(year)), *(trend.expected[year - 1] for trend in trends)
            if kind not in made:
                made[kind] = self._operator(year).planned()
            plans[year] = made[kind]
        return dataclasses.replace(self, plans=plans)

    def stage(self, year: int) -> Simulation:
        return self.stages[max(first for first in self.stages if first <= year)]

    def no_wear(self, scenarios: int) -> dict[str, Floats]:
        """By scenario and year, for the battery and each store that fades."""
        return {key: np.zeros((scenarios, self.project.years)) for key in ("battery", *self.fading)}

    def capacities(self, wear: dict[str, Floats]) -> dict[str, Floats]:
        """At the start of each year."""
        each = (fade.capacity(self.project, key, wear[key], fades=True) for key in self.fading)
        return {key: own.at_start for key, own in zip(self.fading, each, strict=True)}

    def run(
        self, scenarios: Sequence[int], readers: Sequence[Reader] = (), *, is_traced: bool = False
    ) -> Simulated:
        outputs, prices = self.trends.draw(self.system.inputs.seed, scenarios)
        wear, years = self.no_wear(len(scenarios)), []
        for y in range(self.project.years):
            now = Conditions(*(in_year(own, y) for own in (outputs, prices, self.capacities(wear))))
            inputs = self.stage(y + 1).system.inputs._replace(elapsed_years=y)
            shown = (readers, is_traced) if y == 0 else ((), False)
            year, ledger = self.run_year(y + 1, scenarios, now, inputs, *shown)
            for key, by_year in wear.items():
                by_year[:, y] = year.annual[annual.wear_of(key)]
            years.append(year)
            if y == 0:
                first_ledger = ledger
        faded = fade.capacity(
            self.project, "battery", wear["battery"], fades="battery" in self.fading
        )
        each = [year.columns | faded.columns(number) for number, year in enumerate(years, 1)]
        amounts = stacked_annual(years) | {"maintenance_price": prices["maintenance"]}
        bills = {name: v for name, v in each[0].items() if name.startswith(BILL_PREFIX)}
        found = yearly.over_life(each) | bills | money.columns(self.project, amounts)
        return Simulated(found | yearly.kept_entries(each) | annual.entries(amounts), first_ledger)

    def run_year(
        self,
        year: int,
        scenarios: Sequence[int],
        conditions: Conditions,
        inputs: ScenarioInputs,
        readers: Sequence[Reader] = (),
        is_traced: bool = False,
    ) -> tuple[SimulatedYear, Ledger]:
        """It is dispatched for the year's expected prices, and billed at each scenario's own."""
        operator, count = self._operator(year), len(scenarios)
        system = dataclasses.replace(
            operator.system,
            inputs=inputs._replace(scales=conditions.outputs),
            capacities={
                key: np.pad(shares, (0, WIDTH - count), constant_values=1.0)
                for key, shares in conditions.capacities.items()
            },
        )
        assessor = Assessor(self.stage(year).assessment, system, count)
        ledger = Ledger(system, scenarios, [assessor.read, *readers], is_traced=is_traced)
        dataclasses.replace(operator, system=system).operate(ledger)
        surprise = np.ones((system.rows.end, WIDTH))
        for kind, name in PRICE_OF_KIND.items():
            expected = self.trends.prices[name].expected[year - 1]
            surprise[system.rows_of(kind), :count] = conditions.prices[name] / expected
        ledger.reprice(surprise)
        columns = assessor.columns(ledger)
        amounts = annual.of_ledger(ledger, years_of(system.timeline), columns)
        return SimulatedYear(columns, amounts), ledger

    def _operator(self, year: int) -> Operator:
        """For the year's expected loads and prices."""
        if year in self.plans:
            return self.plans[year]
        operator = self.stage(year).operator
        return operator.for_system(as_expected(operator.system, self.trends, year))


def in_year(by_year: dict[str, Floats], index: Any) -> dict[str, Floats]:
    """`index` counts from 0, and may be one for each scenario."""
    return {name: values[np.arange(len(values)), index] for name, values in by_year.items()}


def stacked_annual(years: Sequence[SimulatedYear]) -> Annual:
    return {name: yearly.stacked([y.annual for y in years], name) for name in years[-1].annual}
