"""The candidates of a design: each is the study at other sizes, with the scenarios it has had."""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from montecarlo import estimates
from montecarlo.timeline import Floats
from planning.assessment.money import OWNER_COST
from planning.assets.files import Cache
from planning.errors import InputError
from planning.execution.build import Built, build
from planning.execution.life import KeyYears
from planning.execution.workers import Workers
from planning.study.design import Design
from planning.study.schema import Study
from planning.workflows.design.purchases import UncertainPurchases
from planning.workflows.design.ranges.lattice import Lattice
from planning.workflows.design.ranges.spans import spans_of
from planning.workflows.design.requirements import has_price_on_lost_load
from planning.workflows.design.resizing import as_bought, for_targets, resized
from planning.workflows.design.search import FIRST_SCENARIOS, Aim, Trial, Wanted
from planning.workflows.design.size_grid import Grid, Point
from planning.workflows.design.targets import Target, simulated, strain_of, targets_of

Sizes: TypeAlias = Mapping[str, float]  # by dotted key

_TELLING_FAILURES = 10
_NEAR_PER_AXIS = 4
_INDIFFERENCE = 0.001  # of the cost. Sizes that are 2 % apart differ by less
_MOST_JUDGED = 64  # scenarios of a search whose finalists meet the targets on every year too


def fair(scenarios: pd.DataFrame) -> pd.DataFrame:
    """The first scenarios, in whole blocks, without those that were picked for being hard."""
    count = int((scenarios.index == range(len(scenarios))).sum())
    return scenarios if count == len(scenarios) else scenarios[: count - count % FIRST_SCENARIOS]


def owner_costs(rows: pd.DataFrame) -> Floats:
    """What a design minimises: the NPC, after any grants, credits and tax."""
    return rows.get(OWNER_COST, rows.net_present_cost).to_numpy()


def _fewest_scenarios(study: Study) -> int:
    """In which each asset is expected to fail often enough to show what the lost load costs."""
    rates = [asset.failures_per_year for _, _, asset in study.enabled("unit", "tie")]
    rates.append(study.fault and study.fault.enabled and study.fault.rate_per_year)
    if not (any(rates) and has_price_on_lost_load(study)):
        return 0
    return math.ceil(_TELLING_FAILURES * 365 / study.time.days / min(filter(None, rates)))


def candidate_built(study: Study, sizes: Sizes, cache: Cache, *, is_of_every_year: bool) -> Built:
    try:
        built = build(resized(study, sizes), cache)
    except InputError as error:
        at = ", ".join(f"{key} = {size:.12g}" for key, size in sizes.items())
        raise InputError(f"{error}\nThis was at {at}; see [design.sizes].") from None
    is_whole = is_of_every_year or study.value_of("economics.every_year")
    return built if is_whole else built.on_key_years()


class Shared(Protocol):
    """Simulations that other designs have too, at other prices."""

    @property
    def tried(self) -> Sequence[Sizes]: ...

    def builts(self, sizes: Sequence[Sizes], *, is_of_every_year: bool) -> list[Built]: ...

    def priced(self, sizes: Sizes, rows: pd.DataFrame) -> pd.DataFrame: ...


class Earlier(Protocol):
    """What designs of like studies have found."""

    @property
    def starts(self) -> Sequence[Sizes]:
        """The sizes that did well in them, the likeliest first."""

    def shared(self, study: Study, typical: Sizes) -> Shared | None: ...


class Candidates:
    def __init__(
        self,
        study: Study,
        design: Design,
        workers: Workers,
        cache: Cache,
        earlier: Earlier | None = None,
    ) -> None:
        self.design, self._workers, self._cache = design, workers, cache
        self._study = for_targets(study, design)
        self.axes, self.traits = spans_of(self._study, design, cache)
        self.targets = targets_of(design)
        self.frames: dict[Point, pd.DataFrame] = {}
        self._builts: dict[Point, Built] = {}
        share = design.in_years_pct / 100 if simulated(self.targets) else 0.0
        self.aim = Aim(self.objective, share, study.scenarios, _fewest_scenarios(study))
        if self.traits or (earlier and earlier.starts):
            self.aim = self.aim._replace(indifference=_INDIFFERENCE)
        self._purchases = UncertainPurchases(self._study, self.axes, design.in_years_pct / 100)
        self._is_in_climates, self._is_of_every_year = False, False
        middle = tuple(len(axis) // 2 for axis in self.axes.values())
        self._shared = earlier.shared(self._study, self.sizes(middle)) if earlier else None
        self._starts = earlier.starts if earlier else ()

    @property
    def starts(self) -> list[Point]:
        """The nearest to the sizes that did well in like studies."""
        return self._points(self._starts)

    def shared_near(self, point: Point) -> list[Point]:
        """The nearest that like studies have simulated, and which therefore need only be priced."""
        tried = self._points(self._shared.tried if self._shared else ())
        return sorted(tried, key=lambda other: math.dist(other, point))[
            : _NEAR_PER_AXIS * len(point)
        ]

    def _points(self, systems: Sequence[Sizes]) -> list[Point]:
        systems = [sizes for sizes in systems if sizes.keys() == self.axes.keys()]
        places = (
            np.abs(np.subtract.outer([sizes[key] for sizes in systems], axis)).argmin(axis=1)
            for key, axis in self.axes.items()
        )
        return [*zip(*(each.tolist() for each in places), strict=True)]

    def _afresh(self) -> "Candidates":
        others = copy.copy(self)
        others.frames, others._builts = {}, {}
        return others

    def in_climates(self, share: float, most_scenarios: int) -> "Candidates":
        """A fresh set, whose scenarios are spread over the climates that the record allows."""
        others = self._afresh()
        others._is_in_climates, others._shared = True, None
        others.aim = Aim(self.objective, share, min(most_scenarios, self.aim.scenarios))
        return others

    @property
    def has_key_years(self) -> bool:
        """Whether some of those so far were priced from only some years of their life."""
        return any(isinstance(built.simulation, KeyYears) for built in self._builts.values())

    @property
    def on_every_year(self) -> "Candidates":
        return self._lives if self.has_key_years else self

    @property
    def judges_every_year(self) -> bool:
        """Whether its scenarios are few enough for a finalist to have them all, on every year."""
        return self.has_key_years and self.aim.scenarios <= _MOST_JUDGED

    @property
    def first_scenarios(self) -> range:
        return range(min(FIRST_SCENARIOS, self.aim.scenarios))

    @property
    def years(self) -> int:
        assert self._study.economics
        return self._study.economics.years

    @functools.cached_property
    def _lives(self) -> "Candidates":
        others = self._afresh()
        others._is_of_every_year = True
        return others

    def grid(self, targets: Sequence[Target]) -> Grid:
        """The points that keep to the budget, if these targets have one."""
        axes, alike = list(self.axes.values()), self._purchases.first_alike
        grid = Lattice(axes, self.traits, alike) if self.traits else Grid(axes, alike)
        budgets = [target.limit for target in targets if not target.is_simulated]
        return self._purchases.within(grid, min(budgets)) if budgets else grid

    def objective(self, costs: Floats) -> Floats:
        is_mean = self.design.objective == "mean"
        return costs.mean(axis=-1) if is_mean else estimates.tail_mean(costs, self.design.cvar_pct)

    def sizes(self, point: Point) -> dict[str, float]:
        sizes = {key: axis[k] for (key, axis), k in zip(self.axes.items(), point, strict=True)}
        return {key: size for key, size in as_bought(self._study, sizes).items() if key in sizes}

    def study_at(self, point: Point) -> Study:
        return resized(self._study, self.sizes(point))

    def simulate(self, wanted: Wanted) -> None:
        """Add these scenarios to those that each has had."""
        whole = {}
        for point, scenarios in wanted.items():
            had = set(self.frames[point].index) if point in self.frames else set()
            if not had.issuperset(scenarios):
                whole[point] = sorted(had.union(scenarios))
        self.frames |= zip(whole, self._rows(whole), strict=True)

    def evaluate(self, wanted: Wanted) -> dict[Point, Trial]:
        self.simulate(wanted)
        return {point: trial_of(self.targets, self.frames[point]) for point in wanted}

    def misses(self, point: Point, targets: Sequence[Target]) -> bool:
        """Whether the budget, or the scenarios that it has had, rule it out."""
        is_affordable = self.grid(targets).among([point])
        return not is_affordable or self.aim.verdict(trial_of(targets, self.frames[point])) is False

    def level(self, target: Target, point: Point, rows: pd.DataFrame) -> tuple[float, int]:
        """What it reaches in the worst year of these rows, and that year."""
        if target.is_simulated:
            return target.reached(rows, self.design.in_years_pct / 100)
        spent = self._purchases.spent(np.array([point]))[0]
        return float(spent.max()), int(spent.argmax()) + 1

    def _rows(self, wanted: Wanted) -> list[pd.DataFrame]:
        new = [point for point in wanted if point not in self._builts]
        self._builts |= zip(new, self._ready([*map(self.sizes, new)]), strict=True)
        rows = self._workers.rows([(self._builts[point], wanted[point]) for point in wanted])
        return [*map(self._shared.priced, map(self.sizes, wanted), rows)] if self._shared else rows

    def _ready(self, sizes: list[Sizes]) -> list[Built]:
        is_whole = self._is_of_every_year
        if self._shared:
            return self._shared.builts(sizes, is_of_every_year=is_whole)
        builts = [
            candidate_built(self._study, each, self._cache, is_of_every_year=is_whole)
            for each in sizes
        ]
        return self._workers.ready([b.in_climates() if self._is_in_climates else b for b in builts])


def trial_of(targets: Sequence[Target], rows: pd.DataFrame) -> Trial:
    strain, count = strain_of(targets, rows), len(fair(rows))
    return Trial(owner_costs(rows)[:count], strain[:count], strain[count:])
