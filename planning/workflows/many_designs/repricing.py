"""Simulating a plant once, and pricing its yearly amounts again for each study of it.

A price may steer the dispatch too, as that of fuel does beside a tie. So a study borrows another's
simulations only if its controller is the very same, or behaves alike on a trial.
"""

import collections
from collections.abc import Sequence
from typing import TypeAlias

import joblib
import numpy as np
import pandas as pd

from planning.assessment import annual, money
from planning.assessment.pricing import project_of
from planning.assets.files import Cache
from planning.execution.build import Built
from planning.execution.workers import Workers
from planning.study.schema import Study
from planning.workflows.design.candidates import Sizes, candidate_built
from planning.workflows.design.resizing import resized
from planning.workflows.design.search import FIRST_SCENARIOS
from planning.workflows.many_designs.money_keys import fuel_level, plant_of

_Key: TypeAlias = tuple[tuple[tuple[str, float], ...], bool]

# How far a trial may differ, as shares: in cost, and in what a target may limit.
ALIKE, SAME = (0.005, 0.03), (1e-4, 1e-9)


def repriced(rows: pd.DataFrame, project: money.Project, fuel_factor: float) -> pd.DataFrame:
    """With the life-cycle costs, and the yearly amounts that they follow from, at other prices."""
    columns = dict(zip(rows.columns, rows.to_numpy(float).T, strict=True))
    amounts = annual.of_rows(columns)
    if fuel_factor != 1:
        # The change in storage is priced as the supply, of which fuel is this share.
        fuel = amounts["fuel_cost"]
        supply = fuel + amounts["tariff_cost"].clip(0) + amounts["other_running_cost"]
        share = np.divide(fuel, supply, out=np.ones_like(fuel), where=supply > 0)
        amounts["stored_energy_cost"] *= 1 + share * (fuel_factor - 1)
        amounts["fuel_cost"] *= fuel_factor
        columns |= annual.entries(amounts)
    columns.pop(money.OWNER_COST, None)
    columns |= money.columns(project, amounts)
    return pd.DataFrame(np.column_stack([*columns.values()]), rows.index, [*columns])


class _Simulated:
    """One study's systems, at any sizes."""

    def __init__(self, study: Study, workers: Workers, cache: Cache) -> None:
        self.study, self._workers, self._cache = study, workers, cache
        self._builts: dict[_Key, Built] = {}
        self._ready: set[_Key] = set()

    def _built(self, key: _Key) -> Built:
        if key not in self._builts:
            sizes, is_whole = dict(key[0]), key[1]
            self._builts[key] = candidate_built(
                self.study, sizes, self._cache, is_of_every_year=is_whole
            )
        return self._builts[key]

    def ready(self, keys: Sequence[_Key]) -> list[Built]:
        new = [key for key in dict.fromkeys(keys) if key not in self._ready]
        self._builts |= zip(new, self._workers.ready([*map(self._built, new)]), strict=True)
        self._ready.update(new)
        return [self._builts[key] for key in keys]

    @property
    def tried(self) -> list[Sizes]:
        return [dict(key[0]) for key in self._builts if key in self._ready and not key[1]]

    def controller(self, key: _Key) -> str:
        """A digest of all that the dispatch goes by. It is asked before any plan is made."""
        stages = self._built(key).simulation.stages
        return str(joblib.hash([stage.operator for stage in stages.values()]))


class Priced:
    """A study's view of the simulations, its own or borrowed."""

    def __init__(self, study: Study, simulated: _Simulated) -> None:
        self._study, self.simulated = study, simulated
        self._fuel_factor = fuel_level(study) / fuel_level(simulated.study)
        self._projects: dict[_Key, money.Project] = {}

    @property
    def tried(self) -> list[Sizes]:
        return self.simulated.tried

    def builts(self, sizes: Sequence[Sizes], *, is_of_every_year: bool) -> list[Built]:
        return self.simulated.ready([_key(each, is_of_every_year) for each in sizes])

    def priced(self, sizes: Sizes, rows: pd.DataFrame) -> pd.DataFrame:
        if self._study is self.simulated.study:
            return rows
        if (key := _key(sizes)) not in self._projects:
            study = resized(self._study, sizes)
            assert study.economics
            self._projects[key] = project_of(study, study.economics)
        return repriced(rows, self._projects[key], self._fuel_factor)


def _key(sizes: Sizes, is_of_every_year: bool = False) -> _Key:
    return tuple(sizes.items()), is_of_every_year


class _Plant:
    """The ways in which one plant has been run."""

    def __init__(self) -> None:
        self.reference: _Key | None = None  # the system whose controllers are compared
        self.ways: list[_Simulated] = []
        self.by_controller: dict[tuple[str, tuple[float, float]], _Simulated] = {}


class Simulations:
    """All that some studies have simulated."""

    def __init__(self, workers: Workers, cache: Cache) -> None:
        self._workers, self._cache = workers, cache
        self._plants: dict[str, _Plant] = collections.defaultdict(_Plant)

    def of(
        self,
        study: Study,
        typical: Sizes,
        trials: Sequence[Sizes],
        tolerance: tuple[float, float],
        *,
        is_of_every_year: bool = False,
    ) -> Priced:
        """Another study's, if the systems of `trials` do alike under both; or else its own."""
        own, plant = _Simulated(study, self._workers, self._cache), self._plants[plant_of(study)]
        keys = [_key(sizes, is_of_every_year) for sizes in trials]
        plant.reference = plant.reference or _key(typical, is_of_every_year)
        controller = own.controller(plant.reference), tolerance
        if controller not in plant.by_controller:
            level = fuel_level(study)
            nearest = sorted(plant.ways, key=lambda way: abs(fuel_level(way.study) - level))
            if not (nearest and self._is_alike(own, nearest[0], keys, tolerance)):
                plant.ways.append(own)
                nearest = [own]
            plant.by_controller[controller] = nearest[0]
        return Priced(study, plant.by_controller[controller])

    def _is_alike(
        self, own: _Simulated, other: _Simulated, keys: list[_Key], tolerance: tuple[float, float]
    ) -> bool:
        first, borrowed = range(min(FIRST_SCENARIOS, own.study.scenarios)), Priced(own.study, other)
        for key in keys:
            builts = *own.ready([key]), *other.ready([key])
            ours, theirs = self._workers.rows([(built, first) for built in builts])
            theirs = borrowed.priced(dict(key[0]), theirs)
            costs = ours.net_present_cost.mean(), theirs.net_present_cost.mean()
            if not np.isclose(*costs, tolerance[0], 0):
                return False
            levels = _shortfalls(ours), _shortfalls(theirs)
            if not np.allclose(*levels, tolerance[1], tolerance[1] / 10, equal_nan=True):
                return False
        return True


def _shortfalls(rows: pd.DataFrame) -> np.ndarray:
    """The means of all that a target may limit, each as a quantity of which less is better."""
    means = rows[sorted(annual.kept_columns(rows, annual.JUDGED))].mean()
    is_least = means.index.str.startswith(("renewable_", "survives_"))
    return np.where(is_least, 100 - means, means)
