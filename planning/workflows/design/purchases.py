"""What each point of a design's grid buys: which are the same system, and what each spends."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment.annual import asset_of
from planning.assessment.pricing import project_of
from planning.assets.fields import MAX_CHOICES
from planning.study.schema import Study
from planning.study.uncertain import Draws, at_draws, at_means
from planning.workflows.design.resizing import (
    counted_and_sized,
    is_useless,
    searched_stores,
    turbines_and_reservoirs,
    with_sizes,
)
from planning.workflows.design.size_grid import Grid

_DRAWS = 128
_PLACES = 4  # so that a sum that equals the budget is not over it by rounding


class Purchases:
    """Points are arrays of shape (points, axes)."""

    def __init__(self, study: Study, axes: dict[str, list[float]]) -> None:
        self._study, self._axes, self._stores = study, axes, searched_stores(axes)
        self._pairs = list(counted_and_sized(axes).values())
        self._dams = turbines_and_reservoirs(axes)

    def _left_out(self, points: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each searched store, and the points that do not buy it."""
        sizes = {key: np.take(self._axes[key], points[:, k]) for k, key in enumerate(self._axes)}
        for store in self._stores:
            yield store, np.broadcast_to(is_useless(self._study, store, sizes), len(points))

    def _sizes(self, points: np.ndarray, axes: list[int]) -> Floats:
        """Of shape (these axes, points)."""
        return np.array([np.take([*self._axes.values()][k], points[:, k]) for k in axes])

    def first_alike(self, points: np.ndarray) -> np.ndarray:
        """For each, the first point that is the same system."""
        points = points.copy()
        for store, is_left_out in self._left_out(points):
            points[np.flatnonzero(is_left_out)[:, None], self._stores[store]] = 0
        for axes in self._pairs:
            is_none = (self._sizes(points, axes) == 0).any(axis=0)
            points[np.flatnonzero(is_none)[:, None], axes] = 0
        for turbine, reservoir in self._dams:
            points[self._sizes(points, [turbine])[0] == 0, reservoir] = 0
        return points

    @functools.cached_property
    def _least(self) -> dict[str | None, Floats]:
        """What the smallest sizes spend on each searched store, and under None on everything."""
        study = with_sizes(self._study, {key: sizes[0] for key, sizes in self._axes.items()})
        return {asset: _spent(study, asset) for asset in (None, *self._stores)}

    @functools.cached_property
    def _extra(self) -> list[Floats]:
        """Each size adds its own cost, whatever the others are, so a table for each will do."""
        least = {key: sizes[0] for key, sizes in self._axes.items()}
        # A reservoir is built only with a turbine.
        keys = [*self._axes]
        beside = {keys[r]: {keys[t]: self._axes[keys[t]][-1]} for t, r in self._dams}
        tables = []
        for key, sizes in self._axes.items():
            # Of the many sizes of a lattice, a few are priced, and the rest lie on a line.
            priced = sizes if len(sizes) <= MAX_CHOICES else [*sizes[:2], sizes[-1]]
            others = least | beside.get(key, {})
            spent = np.array([_spent(with_sizes(self._study, others | {key: s})) for s in priced])
            tables.append(np.column_stack([np.interp(sizes, priced, year) for year in spent.T]))
        return [table - table[0] for table in tables]

    @functools.cached_property
    def _joint(self) -> list[Floats]:
        """A count multiplies a rating. This is the cost of raising both by 1, beyond each's own."""
        least, keys, found = {key: sizes[0] for key, sizes in self._axes.items()}, [*self._axes], []
        for axes in self._pairs:
            most = {keys[k]: self._axes[keys[k]][-1] for k in axes}
            apart = sum((self._extra[k][-1] for k in axes), self._least[None])
            rises = math.prod(most[key] - least[key] for key in most)
            found.append((_spent(with_sizes(self._study, least | most)) - apart) / (rises or 1))
        return found

    def spent(self, points: np.ndarray) -> Floats:
        """On first purchases, of shape (points, years)."""
        points = self.first_alike(points)
        spent = sum((table[points[:, k]] for k, table in enumerate(self._extra)), self._least[None])
        for axes, joint in zip(self._pairs, self._joint, strict=True):
            rises = self._sizes(points, axes) - self._sizes(0 * points, axes)
            spent = spent + np.outer(rises.prod(axis=0), joint)
        for store, is_left_out in self._left_out(points):
            spent[is_left_out] -= self._least[store]
        return np.asarray(spent, float).round(_PLACES)

    def within(self, grid: Grid, budget: float) -> Grid:
        alone = [table.round(_PLACES).max(axis=1) for table in self._extra]
        spans = [range(int((extra <= budget).sum())) for extra in alone]
        return grid.narrowed(spans, lambda points: self.spent(points).max(axis=1) <= budget)


class UncertainPurchases(Purchases):
    """What is spent is the most in `share` of the scenarios. It is linear in each price."""

    def __init__(self, study: Study, axes: dict[str, list[float]], share: float) -> None:
        super().__init__(at_means(study), axes)
        self._uncertain, self._share = study, share

    @functools.cached_property
    def _dearer(self) -> list[tuple[Purchases, Floats]]:
        """For each price: the purchases at its highest, and how far towards that each draw goes."""
        study, draws, found = self._uncertain, Draws(self._uncertain), []
        each = [draws.of_scenario(k) for k in range(_DRAWS)]
        for key, known in draws.distributions.items():
            if not key.endswith(".from_year"):
                highest = known.ends[1]
                shares = np.array([row[key] - known.mean for row in each]) / (highest - known.mean)
                found.append((Purchases(at_draws(study, {key: highest}), self._axes), shares))
        most = np.array([[len(sizes) - 1 for sizes in self._axes.values()]])
        usual = super().spent(most)
        return [(other, shares) for other, shares in found if (other.spent(most) != usual).any()]

    def spent(self, points: np.ndarray) -> Floats:
        usual = super().spent(points)
        if not self._dearer:
            return usual
        rises = np.stack([other.spent(points) - usual for other, _ in self._dearer], axis=-1)
        shares = np.array([shares for _, shares in self._dearer])
        for year in np.flatnonzero(rises.any(axis=(0, 2))):
            usual[:, year] += np.quantile(rises[:, year] @ shares, self._share, axis=1)
        return usual.round(_PLACES)


def _spent(study: Study, asset: str | None = None) -> Floats:
    """By year, on one asset or on all."""
    assert study.economics
    project = project_of(study, study.economics)
    items = [item for item in project.items if asset in (None, asset_of(item.key))]
    years, costs = [item.from_year for item in items], [item.cost for item in items]
    return np.bincount(np.array(years, int), costs, project.years + 1)[1:].astype(float)
