"""Sizing a design's baseline. A unit that is chosen to back a battery is too small by itself."""

from typing import Any

from planning.assets.files import Cache
from planning.execution.workers import Workers
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.validation import changed
from planning.workflows.baseline import default_changes, study_of
from planning.workflows.design.candidates import Candidates, Earlier
from planning.workflows.design.resizing import resized
from planning.workflows.design.screening import screen
from planning.workflows.design.search import Effort
from planning.workflows.design.targets import targets_of
from planning.workflows.preparing import Prepared

_SCENARIOS = 32
_EFFORT = Effort(spread_per_axis=4, most_per_axis=16)


class BaselineUnits:
    """The cheapest sizes of the searched units that keep the default baseline as reliable."""

    def __init__(
        self,
        prepared: Prepared,
        goal: Design,
        workers: Workers,
        cache: Cache,
        earlier: Earlier | None = None,
    ) -> None:
        study, (_, built) = prepared.study, prepared.variants[0]
        self._changes: dict[str, Any] = {}
        self._tables: dict[str, dict[str, Any]] = {}
        if study.baseline and (study.baseline.set or not study.baseline.enabled):
            return
        changes = default_changes(study, built) or {}
        units = {
            name: sizes
            for name, sizes in goal.sizes.model_dump()["unit"].items()
            if changes and f"unit.{name}.enabled" not in changes
        }
        if not units:
            return
        limits = {target.key: target.limit for target in targets_of(goal) if target.is_reliability}
        limits |= {"in_years_pct": goal.in_years_pct} if limits else {}
        other = study_of(study, changes)
        own_goal = Design.model_validate(limits | {"sizes": {"unit": units}})
        candidates = Candidates(other, own_goal, workers, cache, earlier)
        found = screen(candidates, candidates.grid([]), candidates.targets, _SCENARIOS, _EFFORT)
        tables = resized(other, candidates.sizes(found.best)).document()["unit"]
        self._changes, self._tables = changes, {name: tables[name] for name in units}

    def written_into(self, chosen: Study) -> Study:
        """With a [baseline] that says so, if there are such units."""
        if not self._tables:
            return chosen
        units = chosen.document()["unit"]
        sizes = {
            f"unit.{name}.{key}": value
            for name, table in self._tables.items()
            for key, value in table.items()
            if units[name].get(key) != value
        }
        return changed(chosen, {"baseline.set": self._changes | sizes})
