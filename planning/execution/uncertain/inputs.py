"""A study's uncertain inputs: the simulation of a block at its draws, and the money of its rows."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment import annual, money, pricing
from planning.assessment.annual import Annual
from planning.errors import InputError
from planning.execution.blocks import Block
from planning.execution.life import KeyYears, Life
from planning.execution.simulation import Simulation
from planning.execution.uncertain.price_levels import PriceLevels
from planning.execution.uncertain.reach import Reach, of_terms, reach_of
from planning.notices import Notice, assumption, warning
from planning.study import uncertain
from planning.study.distributions import NORMAL_REACH_SD
from planning.study.schema import Study
from planning.study.uncertain import Draws
from planning.study.uncertain_keys import enabled
from planning.system.prices import Factors, factors_between
from planning.system.trends import Trends
from powerflow.lanes import WIDTH

T = TypeVar("T")

# The share of the draws that lie beyond a pilot's, on each side: of a price, and of another input.
_RARE, _UNUSUAL = 0.01, 0.05
_LARGE_FACTOR = 5
_BY_SCENARIO = Reach.PRICES | Reach.TRENDS | Reach.SERIES


def studies_at_ends(study: Study) -> Iterator[tuple[dict[str, float], Study]]:
    """Each input at both its ends, and then all of them together. Raises InputError."""
    ends = {key: found.ends for key, found in enabled(study).items()}
    alone = [{key: end} for key, pair in ends.items() for end in pair]
    for values in [*alone, *(uncertain.opposite_ends(ends) if len(ends) > 1 else ())]:
        yield values, at_fault(study, values, functools.partial(uncertain.at_draws, study, values))


def at_fault(study: Study, values: Mapping[str, float], work: Callable[[], T]) -> T:
    """Its errors name the distributions."""
    try:
        return work()
    except InputError as error:
        label = study._origin.label
        fault = str(error).split("\n")[0].removeprefix(f"{label}: ")
        named = [key for key in values if key.rpartition(".")[2] in fault] or [*values]
        drawn = " with ".join(f"{values[key]:.6g} for {key}" for key in named)
        remedy = "Narrow the distribution."
        if any(study.uncertain[key].normal for key in named):
            remedy = (
                f"A normal distribution reaches {NORMAL_REACH_SD} sd from its mean; narrow it, or "
                "cut it off with min or max."
            )
        raise InputError(
            f"{label}: uncertain.{named[0]}: a scenario may draw {drawn}, and then: "
            f"{fault.rstrip('.')}. {remedy}"
        ) from None


@dataclass(frozen=True)
class UncertainInputs:
    study: Study
    simulation_of: Callable[[Study], Simulation | Life]  # of a plain study, with no plans made
    reaches: Mapping[str, Reach]  # by a key of [uncertain]
    prices: PriceLevels
    steering: Reach  # what the controller may go by, beyond the present step
    is_in_climates: bool = False
    is_steered: bool | None = None  # None until pilots have shown it

    @classmethod
    def of(
        cls,
        study: Study,
        simulation_of: Callable[[Study], Simulation | Life],
        usual: Simulation | Life,
        ends: Sequence[tuple[dict[str, float], Study]],
    ) -> "UncertainInputs":
        """`usual` is at the means, and `ends` are those of `studies_at_ends`."""
        means = {key: found.mean for key, found in enabled(study).items()}
        reaches, prices = dict.fromkeys(means, Reach.NOTHING), PriceLevels(means, {})
        central, known = uncertain.at_means(study), []
        for values, plain in ends:
            other = at_fault(study, values, functools.partial(simulation_of, plain))
            systems = (each.stages[max(each.stages)].system for each in (usual, other))
            known.append((values, factors := factors_between(*systems)))
            if len(values) == 1:
                ((key, value),) = values.items()
                reaches[key] |= reach_of(key, usual, other) | of_terms(central, plain)
                prices = prices.through(key, value, factors)
        if not all(prices.gives(*each) for each in known):
            reaches |= dict.fromkeys(prices.slopes, Reach.PLANT)
        steering = Reach.PRICES | Reach.TRENDS
        steering |= Reach.SERIES if usual.needs_planning else Reach.NOTHING
        return cls(study, simulation_of, reaches, prices, steering)

    @functools.cached_property
    def draws(self) -> Draws:
        return Draws(self.study)

    @property
    def _changed(self) -> Reach:
        return functools.reduce(operator.or_, self.reaches.values())

    @functools.cached_property
    def reach(self) -> Reach:
        """Of them all. Until pilots have shown otherwise, they are taken to steer."""
        reach = self._changed
        is_steered = reach & self.steering and self.is_steered is not False
        return Reach.PLANT if is_steered or Reach.PLANT in reach else reach

    @property
    def run_apart(self) -> list[str]:
        """The keys for whose sake each scenario is a system of its own."""
        causes = Reach.PLANT | (self.steering if self.is_steered else Reach.NOTHING)
        return [key for key, reach in self.reaches.items() if reach & causes]

    @property
    def needs_pilots(self) -> bool:
        reach = self._changed
        return self.is_steered is None and bool(reach & self.steering) and Reach.PLANT not in reach

    def pilots(
        self, planned: Simulation | Life
    ) -> Iterator[tuple[Simulation, list[Simulation], float]]:
        """For `is_steered`. Prices steer by how they compare, so they go to opposite ends, in the
        years in which they do so most. Other inputs move alone, in the middle of the project.
        """
        prices, others = {}, list[dict[str, float]]()
        for key, found in self.draws.distributions.items():
            if Reach.PRICES in self.reaches[key]:
                prices[key] = found.quantile(_RARE), found.quantile(1 - _RARE)
            elif self.reaches[key] & self.steering:
                others += [{key: found.quantile(share)} for share in (_UNUSUAL, 1 - _UNUSUAL)]
        years = planned.simulated_years if isinstance(planned, Life) else [1]
        system, middle = planned.stage(years[-1]).system, years[len(years) // 2]
        first = 1 if system.ties and system.sources_of("unit") else years[-1]
        by_year = {year: [*uncertain.opposite_ends(prices)] for year in (first, years[-1])}
        by_year[middle] = by_year.get(middle, []) + others
        for year, extremes in by_year.items():
            if each := [self._simulation_at(values).in_year(year) for values in extremes]:
                yield planned.in_year(year), each, self._capital_a_year()

    def _capital_a_year(self) -> float:
        if not (study := uncertain.at_means(self.study)).economics:
            return 0.0
        project = pricing.project_of(study, study.economics)
        return sum(item.cost for item in project.items) / project.discounts[1:].sum()

    def _simulation_at(self, values: Mapping[str, float]) -> Simulation | Life:
        return at_fault(
            self.study, values, lambda: self.simulation_of(uncertain.at_draws(self.study, values))
        )

    def price_factors(self, scenario: int) -> Factors:
        """Of the assets that are billed at other prices than they are dispatched for."""
        return (
            self.prices.at(self.draws.of_scenario(scenario)) if Reach.PRICES in self.reach else {}
        )

    def simulation(self, usual: Simulation | Life, scenarios: Sequence[int]) -> Simulation | Life:
        """`usual` has its plans. If the plant differs, it is of one scenario, and has none."""
        if not self.reach & (_BY_SCENARIO | Reach.PLANT):
            return usual
        if Reach.PLANT in self.reach:
            apart = self._simulation_at(self.draws.of_scenario(*scenarios))
            apart = apart.in_climates() if self.is_in_climates else apart
            is_short = isinstance(usual, KeyYears) and isinstance(apart, Life)
            return KeyYears.of(apart) if is_short else apart  # type: ignore[arg-type]
        factors = self._factors_by_lane(scenarios)
        stages = {y: stage._replace(price_factors=factors) for y, stage in usual.stages.items()}
        if Reach.SERIES in self.reach:
            each = {k: self._simulation_at(self.draws.of_scenario(k)) for k in scenarios}
            stages = {year: self._with_series(stage, year, each) for year, stage in stages.items()}
        together = usual.with_stages(stages)
        if isinstance(together, Life) and Reach.TRENDS in self.reach:
            trends = {k: self._trends(k) for k in scenarios}
            return dataclasses.replace(together, trends_by_scenario=trends)
        return together

    def _factors_by_lane(self, scenarios: Sequence[int]) -> Factors:
        each = [*map(self.price_factors, scenarios)]
        each += [{}] * (WIDTH - len(scenarios))
        parts = set().union(*each)
        return {part: np.array([factors.get(part, 1.0) for factors in each]) for part in parts}

    def _trends(self, scenario: int) -> Trends:
        study = uncertain.at_draws(self.study, self.draws.of_scenario(scenario))
        assert study.economics
        return pricing.trends_of(study, study.economics)

    def _with_series(
        self, stage: Simulation, year: int, each: Mapping[int, Simulation | Life]
    ) -> Simulation:
        inputs, by_scenario = stage.system.inputs, {}
        for k, other in each.items():
            drawn = other.stage(year).system.inputs
            if Reach.WEATHER not in self.reach:  # so that a worker is sent the models once
                drawn = drawn._replace(feeds=inputs.feeds)
            elif self.is_in_climates:
                drawn = drawn.in_climates()
            by_scenario[k] = drawn
        return stage.with_inputs(inputs._replace(by_scenario=by_scenario, scales={}))

    def completed(self, block: Block, *, is_priced: bool = True) -> Block:
        """With its draws, and its life-cycle costs at those."""
        draws = [self.draws.of_scenario(k) for k in block.scenarios]
        columns = dict(zip(block.columns, block.values.T, strict=True))
        columns |= {key: np.array([each[key] for each in draws]) for key in draws[0]}
        if (Reach.MONEY in self.reach or not is_priced) and (amounts := annual.of_rows(columns)):
            priced = [self._money(values, amounts, lane) for lane, values in enumerate(draws)]
            columns |= {name: np.concatenate([one[name] for one in priced]) for name in priced[0]}
        return block._replace(columns=[*columns], values=np.column_stack([*columns.values()]))

    def _money(self, values: dict[str, float], amounts: Annual, lane: int) -> dict[str, Floats]:
        study = uncertain.at_draws(self.study, values)
        assert study.economics
        one = {name: by_year[lane : lane + 1] for name, by_year in amounts.items()}
        return money.columns(pricing.project_of(study, study.economics), one)

    def notices(self) -> Iterator[Notice]:
        for key, found in self.draws.distributions.items():
            if found.relative and found.mean > _LARGE_FACTOR:
                text = f"{key} is multiplied by about {found.mean:.3g}. For 10 % more, write 1.1."
                yield warning("percent_for_factor", f"uncertain.{key}", text)
        for key, reach in self.reaches.items():
            if not reach:
                text = f"{key} is uncertain, but its value changes nothing in this system."
                yield assumption("uncertain_without_effect", f"uncertain.{key}", text)
