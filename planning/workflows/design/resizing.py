"""A study at other sizes, and what each point of the grid spends on first purchases."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment.setup import project_of
from planning.study import overrides
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.validation import validate
from planning.workflows.design.size_grid import Grid

# A machine of another size is the same machine scaled: the power of the ratio that each key takes.
_SCALED = {
    "max_kw": dict.fromkeys(
        (
            *("min_kw", "initial_kw", "ramp_kw_per_min", "ramp_down_kw_per_min", "min_kvar"),
            *("max_kvar", "rated_kva", "cost_per_h", "start_cost", "stop_cost", "fuel_idle_kw"),
        ),
        1,
    )
    | {"cost_per_kw2_h": -1, "fuel_kw_per_kw2": -1},
    "power_kw": {"charge_power_kw": 1, "rated_kva": 1},
    "rated_kw": {"rated_kva": 1},
}

_PLACES = 4  # so that a sum that equals the budget is not over it by rounding


def is_size(key: str) -> bool:
    """Of something that is bought, unlike a setting such as the reserve or a bus."""
    return key.endswith(("_kw", "_kwh"))


def is_site(key: str) -> bool:
    return key.endswith(".bus")


def resized(study: Study, sizes: Mapping[str, float]) -> Study:
    """The study at these sizes, with no [design]."""
    changes: dict[str, Any] = {}
    for key, size in sizes.items():
        asset, _, name = key.rpartition(".")
        if name == "max_kw" and not size:
            changes[f"{asset}.enabled"] = False
            continue
        changes[key], written = size, study.value_of(key)
        for other, power in _SCALED.get(name, {}).items() if written else ():
            value = getattr(study.value_of(asset), other, None)
            if value and f"{asset}.{other}" not in sizes and (size or other != "rated_kva"):
                scaled = float(f"{value * (size / written) ** power:.12g}")
                changes[f"{asset}.{other}"] = size if (value, power) == (written, 1) else scaled
    document = {k: v for k, v in study.document().items() if k != "design"}
    return validate(overrides.apply(document, changes), study._origin)


def for_targets(study: Study, design: Design) -> Study:
    """Outages are slow to follow, so it keeps only the one that a target names."""
    return surviving(study, [design.min_survival.hours] if design.min_survival else [])


def surviving(study: Study, hours: Collection[float]) -> Study:
    """The study with outages of just these lengths; with none, it has no [survival]."""
    document = study.document()
    survival = document.pop("survival", {}) | {"hours": sorted(hours)}
    return validate(document | ({"survival": survival} if hours else {}), study._origin)


class Spending:
    """Each size adds its own cost, whatever the others are, so one table for each axis will do."""

    def __init__(self, study: Study, axes: dict[str, list[float]]) -> None:
        least = {key: sizes[0] for key, sizes in axes.items()}
        self._least = _by_year(resized(study, least))
        self._extra = [
            np.array([_by_year(resized(study, least | {key: size})) for size in sizes])
            - self._least
            for key, sizes in axes.items()
        ]

    def by_year(self, points: np.ndarray) -> Floats:
        """Of shape (points, years)."""
        extra = sum(table[points[:, axis]] for axis, table in enumerate(self._extra))
        return np.asarray(self._least + extra, float).round(_PLACES)

    def within(self, grid: Grid, budget: float) -> Grid:
        alone = [np.round(self._least + table, _PLACES).max(axis=1) for table in self._extra]
        spans = [range(int((spent <= budget).sum())) for spent in alone]
        return grid.narrowed(spans, lambda points: self.by_year(points).max(axis=1) <= budget)


def most_spent(study: Study) -> float:
    """In any one year."""
    return float(_by_year(study).max().round(_PLACES))


def _by_year(study: Study) -> Floats:
    assert study.economics
    project = project_of(study, study.economics)
    years, costs = zip(*((item.from_year, item.cost) for item in project.items), strict=True)
    return np.bincount(years, costs, minlength=project.years + 1)[1:].astype(float)
