"""Running a block of scenarios through the project's life: every year, or only its key years.

Key years serve the many candidates of a design. Each scenario meets the same weather in all of
them, so the years between follow smoothly. Targets are judged on the simulated years alone, and
only money is interpolated.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from montecarlo.timeline import Floats, years_of
from planning.assessment import annual, fade, money
from planning.assessment.annual import (
    JUDGED,
    Annual,
    kept_entries,
    over_life,
    stacked_years,
    wear_of,
)
from planning.assessment.assessor import Assessor
from planning.assets.tariffs.bill import BILL_PREFIX, History, Readings
from planning.assets.tariffs.later_years import yearly_bills
from planning.execution.simulation import Simulated, Simulation
from planning.operation.ledger.ledger import Ledger, Reader
from planning.operation.strategy import Operator
from planning.system.arrays import System
from planning.system.prices import of_charges, on_fuel, on_tariffs
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.trends import Trends, as_expected
from powerflow.lanes import WIDTH

_TOLERANCE = 0.015  # of a load or an output, interpolated between the key years
_SAME_CAPACITY = 0.02
_TELLING_GAP = 0.07  # of capacity. A year that differs by less shows little of what fade does
_PRICED = {"fuel_cost": "fuel", "tariff_cost": "tariff"}


class Conditions(NamedTuple):
    """Of one year, by scenario. Each is a multiple of what the study gives."""

    outputs: dict[str, Floats]
    prices: dict[str, Floats]
    capacities: dict[str, Floats]  # of the stores that fade
    histories: Mapping[str, History] = {}  # by a tie's key: last year's peaks and credit
    # By a reservoir's key, and by lane: what last year left. None if the years do not follow on.
    water_kwh: Mapping[str, Floats] | None = None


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
    trends_by_scenario: Mapping[int, Trends] = field(default_factory=dict)  # if they are uncertain

    @property
    def first_year(self) -> Simulation:
        return self.in_year(1)

    def in_year(self, year: int) -> Simulation:
        stage, operator = self.stage(year), self._operator(year)
        inputs = operator.system.inputs._replace(by_scenario=stage.system.inputs.by_scenario)
        return stage._replace(operator=operator).with_inputs(inputs)

    def with_stages(self, stages: Mapping[int, Simulation]) -> Self:
        return dataclasses.replace(self, stages=dict(stages))

    def in_climates(self) -> Self:
        return self.with_stages({year: stage.in_climates() for year, stage in self.stages.items()})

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
                made[kind] = self.in_year(year).planned().operator
            plans[year] = made[kind]
        return dataclasses.replace(self, plans=plans)

    def stage(self, year: int) -> Simulation:
        return self.stages[max(first for first in self.stages if first <= year)]

    def draw_trends(self, scenarios: Sequence[int]) -> tuple[dict[str, Floats], ...]:
        """The outputs and the prices, each of shape (scenarios, years)."""
        seed, level = self.system.inputs.seed, np.ones((1, self.project.years))
        if not self.trends_by_scenario:
            return self.trends.draw(seed, scenarios)
        each = (self.trends_by_scenario[k].draw(seed, [k]) for k in scenarios)
        return tuple(
            {
                key: np.vstack([part.get(key, level) for part in parts])
                for key in set().union(*parts)
            }
            for parts in zip(*each, strict=True)
        )

    def no_wear(self, scenarios: int) -> dict[str, Floats]:
        """By scenario and year, for the battery and each store that fades."""
        return {key: np.zeros((scenarios, self.project.years)) for key in ("battery", *self.fading)}

    def capacities(self, wear: dict[str, Floats]) -> dict[str, Floats]:
        """At the start of each year."""
        each = (fade.capacity(self.project, key, wear[key], fades=True) for key in self.fading)
        return {key: fading.at_start for key, fading in zip(self.fading, each, strict=True)}

    def run(
        self, scenarios: Sequence[int], readers: Sequence[Reader] = (), *, is_traced: bool = False
    ) -> Simulated:
        outputs, prices = self.draw_trends(scenarios)
        wear, years, histories = self.no_wear(len(scenarios)), [], dict[str, History]()
        water_kwh: dict[str, Floats] = {}
        for y in range(self.project.years):
            now = Conditions(
                in_year(outputs, y),
                in_year(prices, y),
                in_year(self.capacities(wear), y),
                histories,
                water_kwh,
            )
            inputs = self.stage(y + 1).system.inputs._replace(elapsed_years=y)
            shown = (readers, is_traced) if y == 0 else ((), False)
            year, ledger = self.run_year(y + 1, scenarios, now, inputs, *shown)
            for key, by_year in wear.items():
                by_year[:, y] = year.annual[annual.wear_of(key)]
            years.append(year)
            histories = _histories(ledger, prices["tariff"][:, y : y + 2])
            water_kwh = {
                r.key: ledger.water_kwh[ledger.system.hydro_place(r.key)]
                for r in ledger.system.reservoirs
            }
            if y == 0:
                first_ledger = ledger
        faded = fade.capacity(
            self.project, "battery", wear["battery"], fades="battery" in self.fading
        )
        each = [year.columns | faded.columns(number) for number, year in enumerate(years, 1)]
        amounts = stacked_annual(years) | {"maintenance_price": prices["maintenance"]}
        bills = {name: v for name, v in each[0].items() if name.startswith(BILL_PREFIX)}
        found = over_life(each) | bills | money.columns(self.project, amounts)
        found |= annual.energies_by_year(each, ledger.system)
        return Simulated(found | kept_entries(each) | annual.entries(amounts), first_ledger)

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
            capacities={key: _by_lane(shares) for key, shares in conditions.capacities.items()},
        )
        assessor = Assessor(self.stage(year).assessment, system, count)
        readers, histories = [assessor.read, *readers], conditions.histories
        ledger = Ledger(system, scenarios, readers, is_traced=is_traced, histories=histories)
        for key, kwh in (conditions.water_kwh or {}).items():
            ledger.water_starts_kwh[system.hydro_place(key)] = kwh
        dataclasses.replace(operator, system=system).operate(ledger)
        if conditions.water_kwh is not None:  # next year meets what this one gained or drew
            ledger.totals.assets["stored_change_kwh"][system.rows_of("hydro")] = 0.0
        surprises = {
            name: _by_lane(conditions.prices[name] / trend.expected[year - 1])
            for name, trend in self.trends.prices.items()
        }
        drawn, factors = self.stage(year).price_factors, on_fuel(system, surprises["fuel"])
        factors |= on_tariffs(system, surprises["tariff"])
        ledger.reprice({**drawn} | {part: f * drawn.get(part, 1.0) for part, f in factors.items()})
        columns = assessor.columns(ledger, drawn)
        amounts = annual.of_ledger(ledger, years_of(system.timeline), columns)
        return SimulatedYear(columns, amounts), ledger

    def _operator(self, year: int) -> Operator:
        """For the year's expected loads and prices."""
        if year in self.plans:
            return self.plans[year]
        operator = self.stage(year).operator
        return operator.for_system(as_expected(operator.system, self.trends, year))


def _by_lane(factors: Floats) -> Floats:
    return np.pad(factors, (0, WIDTH - len(factors)), constant_values=1.0)


def _histories(ledger: Ledger, prices: Floats) -> dict[str, History]:
    """For the next year. `prices` are the tariff's in this year and that one, by scenario."""
    rise = _by_lane(prices[:, -1] / prices[:, 0])
    return {
        tie.key: ledger.totals.bills[tie.key].history.at_prices(tie.billed_tariff, rise)
        for tie in ledger.system.ties
    }


def in_year(by_year: dict[str, Floats], index: Any) -> dict[str, Floats]:
    """`index` counts from 0, and may be one for each scenario."""
    return {name: values[np.arange(len(values)), index] for name, values in by_year.items()}


def stacked_annual(years: Sequence[SimulatedYear]) -> Annual:
    return {name: stacked_years([y.annual for y in years], name) for name in years[-1].annual}


def key_years(trends: Trends, first: int, last: int) -> tuple[list[int], Floats]:
    """Of one stage: the years to simulate, and the weight of each in all of the stage's years.

    They are its ends and its middle, each load's peak, and more until the trends interpolate.
    """
    years = np.arange(first, last + 1)
    paths = np.array(
        [np.ones(len(years)), *(t.expected[years - 1] for t in trends.outputs.values())]
    )
    chosen = {first, (first + last) // 2, last, *years[paths.argmax(axis=1)].tolist()}
    while True:
        keys = sorted(chosen)
        weights = _weights(np.array(keys), years)
        errors = np.abs(paths[:, np.array(keys) - first] @ weights.T / paths - 1).max(axis=0)
        if errors.max() <= _TOLERANCE:
            return keys, weights
        chosen.add(int(years[errors.argmax()]))


def _weights(keys: np.ndarray, years: np.ndarray) -> Floats:
    """A parabola through three, and straight lines through any other number."""
    if len(keys) == 3:
        return np.vander(years, 3) @ np.linalg.inv(np.vander(keys, 3))
    return np.column_stack([np.interp(years, keys, one) for one in np.eye(len(keys))])


@dataclass(frozen=True)
class KeyYears(Life):
    keys: list[tuple[list[int], Floats]] = field(default_factory=list)  # of each stage

    @classmethod
    def of(cls, life: Life) -> "KeyYears":
        ends = [*(year - 1 for year in list(life.stages)[1:]), life.project.years]
        keys = [key_years(life.trends, *span) for span in zip(life.stages, ends, strict=True)]
        return cls(life.stages, life.trends, life.project, life.fading, keys=keys)

    @property
    def simulated_years(self) -> Sequence[int]:
        return [year for years, _ in self.keys for year in years]

    def run(
        self, scenarios: Sequence[int], readers: Sequence[Reader] = (), *, is_traced: bool = False
    ) -> Simulated:
        assert not (readers or is_traced), "a trace is of a life with all its years"
        block = _Block(self, scenarios)
        stages = [block.run_stage(years, weights) for years, weights in self.keys]
        amounts = {
            name: np.hstack([stage.get(name, 0 * stage["served_kwh"]) for stage in stages])
            for name in stages[-1]
        }
        amounts["tariff_cost"] += block.rebilling()
        for name, price in _PRICED.items():
            amounts[name] *= block.prices[price]
        amounts["maintenance_price"] = block.prices["maintenance"]
        found = over_life(block.columns) | money.columns(self.project, amounts)
        found |= kept_entries(block.columns, JUDGED) | annual.entries(amounts)
        return Simulated(found, block.ledger)


class _Block:
    """Its amounts of money are at the first year's prices."""

    def __init__(self, life: KeyYears, scenarios: Sequence[int]) -> None:
        self._life, self._scenarios = life, scenarios
        self._outputs, self.prices = life.draw_trends(scenarios)
        self._wear = life.no_wear(len(scenarios))  # the best guess so far
        self._held = life.stage(life.project.years).system.inputs.to_hold(scenarios)
        self.columns: list[dict[str, Floats]] = []
        self._readings: dict[int, dict[str, Readings]] = {}  # by key year, and by a tie's key

    def _capacity(self) -> Floats:
        """Of the first store that fades. Any others are known only by their key years."""
        return next(iter(self._life.capacities(self._wear).values()), self._wear["battery"] * 0 + 1)

    def _run(
        self, year: int, index: Floats, inputs: ScenarioInputs
    ) -> tuple[SimulatedYear, Floats]:
        """Each scenario's loads and capacity are those of its own year in `index`, from 0."""
        capacity, prices = in_year({"": self._capacity()}, index)[""], in_year(self.prices, index)
        capacities = in_year(self._life.capacities(self._wear), index)
        conditions = Conditions(in_year(self._outputs, index), prices, capacities)
        found, self.ledger = self._life.run_year(year, self._scenarios, conditions, inputs)
        for name, price in _PRICED.items():
            found.annual[name] /= prices[price]
        return found, capacity

    def run_stage(self, years: list[int], weights: Floats) -> Annual:
        inputs = self._life.stage(years[0]).system.inputs._replace(held=self._held)
        span, found, capacities = slice(years[0] - 1, years[-1]), [], []
        for year in years:
            simulated, capacity = self._run(year, np.full(len(self._scenarios), year - 1), inputs)
            for key, wear in self._wear.items():
                wear[:, year - 1 :] = simulated.annual[wear_of(key)][:, None]
            found.append(simulated)
            self._readings[year] = {key: b.readings for key, b in self.ledger.totals.bills.items()}
            capacities.append(capacity)
        self.columns += [simulated.columns for simulated in found]
        amounts = {
            name: _between(values, weights) for name, values in stacked_annual(found).items()
        }
        for key, wear in self._wear.items():
            wear[:, span] = amounts[wear_of(key)].clip(0)
        if self._life.fading and len(weights) > len(years):
            assumed = _between(np.column_stack(capacities), weights)
            self._allow_for_fade(amounts, assumed, span, inputs)
        return {n: v if n.endswith("cost") else v.clip(0) for n, v in amounts.items()}

    def rebilling(self) -> Floats:
        """What ratchets and credits add to the interpolated bills, by scenario and year.

        The meter's readings are interpolated instead, and the years are billed in turn.
        """
        life, prices = self._life, self.prices["tariff"]
        last = life.stage(life.project.years)
        system, changes = last.system, np.zeros(prices.shape)
        for tie in system.ties:
            if tie.billed_tariff.metering == "net_billing" and not tie.billed_tariff.ratchets.any():
                continue
            stages = [keys for keys in life.keys if tie.key in self._readings[keys[0][0]]]
            years = np.concatenate([stage_years for stage_years, _ in stages])
            weights = block_diag(*(stage_weights for _, stage_weights in stages))
            at_keys = zip(*(self._readings[year][tie.key] for year in years), strict=True)
            energy, *peaks_kw = (
                _between(np.stack(part, axis=-1)[..., : len(prices), :], weights)
                for part in at_keys
            )
            energy[:2] = energy[:2].clip(0)  # the kWh
            readings, first = Readings(energy, *(kw.clip(0) for kw in peaks_kw)), years[0] - 1
            alone, in_turn = yearly_bills(tie.billed_tariff, readings, prices[:, first:])
            added = in_turn - _between(alone[:, years - years[0]], weights)
            changes[:, first:] += added * of_charges(last.price_factors, tie.key, len(prices))
        return changes / years_of(system.timeline)

    def _allow_for_fade(
        self, amounts: Annual, assumed: Floats, span: slice, inputs: ScenarioInputs
    ) -> None:
        """Simulate the year before the last replacement too, which shows what fade does.

        `assumed` is the capacity that the interpolated amounts stand for.
        """
        gaps = (capacity := self._capacity()[:, span]) - assumed
        is_weak = np.column_stack([np.diff(capacity) > 1e-9, gaps[:, -1] < -_SAME_CAPACITY])
        has_weak, lanes = is_weak.any(axis=1), np.arange(len(gaps))
        if not has_weak.any():
            self.columns.append(self.columns[-1])
            return
        weakest = is_weak.shape[1] - 1 - is_weak[:, ::-1].argmax(axis=1)
        # If that is a key year already, the year that is least like the key years says more.
        is_known = np.abs(gaps[lanes, weakest]) < _SAME_CAPACITY / 10
        weakest = np.where(is_known, np.abs(gaps).argmax(axis=1), weakest)
        found, _ = self._run(span.stop, span.start + weakest, inputs)
        last = self.columns[-1]
        self.columns.append({n: np.where(has_weak, v, last[n]) for n, v in found.columns.items()})
        gap = gaps[lanes, weakest] * has_weak
        for name, values in amounts.items():
            change = found.annual[name] - values[lanes, weakest]
            values += (change * gap / (gap**2 + _TELLING_GAP**2))[:, None] * gaps


def _between(values: Floats, weights: Floats) -> Floats:
    """values @ weights.T, summed in an order that does not depend on the number of scenarios."""
    return (values[..., None, :] * weights).sum(axis=-1)
