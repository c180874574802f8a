"""Sizing a design's baseline. A unit that is chosen to back a battery is too small by itself."""

from typing import Any

from planning.assessment.annual import asset_of
from planning.assets.files import Cache
from planning.execution.workers import Workers
from planning.study import overrides
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.validation import changed
from planning.workflows.baseline import default_changes, study_of
from planning.workflows.design.candidates import Candidates, Earlier
from planning.workflows.design.ranges.refining import FINEST, WIDE
from planning.workflows.design.ranges.searched import searched_keys
from planning.workflows.design.resizing import resized
from planning.workflows.design.screening import screen
from planning.workflows.design.search import Effort
from planning.workflows.design.targets import targets_of
from planning.workflows.preparing import Prepared

_SCENARIOS = 32
_EFFORT = Effort(spread_per_axis=4, most_per_axis=16)
_WITH_NO_RANGES = Effort(spread_per_axis=2, most_per_axis=25, reach=(WIDE, FINEST))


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
        keys = [*dict(goal.sizes.axes())] or searched_keys(study, goal)
        units = [
            name
            for name in study.named("unit")
            if changes and f"unit.{name}.enabled" not in changes
            if f"unit.{name}" in map(asset_of, keys)
        ]
        if not units:
            return
        limits = {target.key: target.limit for target in targets_of(goal) if target.is_reliability}
        limits |= {"in_years_pct": goal.in_years_pct} if limits else {}
        other = study_of(study, changes)
        ranges: dict[str, Any] = {
            "sizes": {"unit": goal.sizes.model_dump(include={"unit": {*units}})["unit"]}
        }
        if not goal.has_ranges:
            ends = {".".join(path): end for path, end in overrides.leaves(goal.limits or {})}
            ranges = {
                "limits": {k: v for k, v in ends.items() if other.value_of(asset_of(k)).enabled}
            }
        own_goal = Design.model_validate(limits | ranges)
        candidates = Candidates(other, own_goal, workers, cache, earlier)
        effort = _EFFORT if goal.has_ranges else _WITH_NO_RANGES
        found = screen(candidates, candidates.grid([]), candidates.targets, _SCENARIOS, effort)
        sizes = candidates.sizes(found.best)
        tables = resized(other, sizes).document()["unit"]
        self._changes, self._tables = changes, {name: tables[name] for name in units}
        # What stays beside the units, such as a boiler, has to serve the load alone too.
        self._changes |= {k: v for k, v in sizes.items() if v and not k.startswith("unit.")}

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
        for name, table in self._tables.items():  # the chosen system may do without it
            if table.get("enabled", True) and not units[name].get("enabled", True):
                sizes[f"unit.{name}.enabled"] = True
        return changed(chosen, {"baseline.set": self._changes | sizes})
