"""Round sizes about 2 % apart, over so wide a span that the grid of them is never laid out."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from montecarlo.timeline import Floats
from planning.workflows.design.size_grid import Grid, Point

_DIGITS = *range(100, 200, 2), *range(200, 500, 5), *range(500, 1000, 10)
_MOST_LAID_OUT = 128
_SMALL = 0.04  # of the typical size: what is tried of an asset that the best does without
_NEAR = 0.2


def round_sizes(low: float, high: float) -> list[float]:
    """They are the same in every study, so designs of similar cases can share candidates."""
    powers = range(math.floor(math.log10(low)) - 2, math.ceil(math.log10(high)) - 1)
    sizes = (float(f"{digits}e{power}") for power in powers for digits in _DIGITS)
    return [size for size in sizes if low <= size <= high]


class Traits(NamedTuple):
    """By axis."""

    typical: Floats
    together: np.ndarray  # of shape (axes, axes): which must be above 0 for this one to be of use
    is_site: np.ndarray
    is_free: np.ndarray  # more of it costs nothing
    c_rates: Sequence[tuple[int, int, float]]  # the axes of a power and its energy, and their ratio


class Lattice(Grid):
    def __init__(
        self,
        axes: list[list[float]],
        traits: Traits,
        first_alike: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        super().__init__(axes, first_alike=first_alike)
        self.traits, self._values = traits, [np.array(axis, float) for axis in axes]

    def sizes(self, points: Iterable[Point] | np.ndarray) -> Floats:
        """Of shape (points, axes)."""
        rows = np.array(list(points), int).reshape(-1, len(self._values))
        return np.column_stack([values[rows[:, d]] for d, values in enumerate(self._values)])

    @property
    def ends(self) -> Floats:
        """The least sizes and the most."""
        return self.sizes([self._low, self._end - 1])

    def nearest(self, sizes: Floats) -> list[Point]:
        """The points that it has for these rows of sizes, with no more power than cells can use."""
        sizes = np.array(sizes, float).reshape(-1, len(self._values)).clip(*self.ends)
        for power, energy, c_rate in self.traits.c_rates:
            sizes[:, power] = np.minimum(sizes[:, power], c_rate * sizes[:, energy])
        columns = [
            np.searchsorted((values[1:] + values[:-1]) / 2, sizes[:, d])
            for d, values in enumerate(self._values)
        ]
        return self.among(np.column_stack(columns).clip(self._low, self._end - 1))

    def moved(self, point: Point, axis: int, size: float) -> list[Point]:
        """With this size; and if the asset was not bought, with the others that it needs."""
        sizes, typical = self.sizes([point])[0], self.traits.typical
        lacking = self.traits.together[axis] & (sizes == 0) & (size > sizes[axis])
        sizes[lacking] = typical[lacking] * size / typical[axis]
        sizes[axis] = size
        return [other for other in self.nearest(sizes) if other != point]

    def steps(self, point: Point) -> Floats:
        """The gap from each size to the next."""
        return np.array(
            [
                np.ptp(values[min(k, len(values) - 2) :][:2])
                for k, values in zip(point, self._values, strict=True)
            ]
        )

    @property
    def count(self) -> int:
        return math.prod((self._end - self._low).clip(0).tolist())

    @functools.cached_property
    def points(self) -> list[Point]:
        """All of them, if they are few. Otherwise some round the typical sizes."""
        return self._every_point() if self.count <= _MOST_LAID_OUT else self.spread(2)

    def spread(self, per_axis: int) -> list[Point]:
        """The typical sizes, twice those, and others between, more of them small than large."""
        least, most = self.ends
        scattered = stats.qmc.Halton(len(least), scramble=False).random(per_axis * self.free_axes)
        shares = np.vstack([scattered**2, np.outer([0.1, 0.5, 1], np.ones(len(least)))])
        widths = np.minimum(2 * self.traits.typical, most - least) * ~self.traits.is_site
        found = set()
        for row in shares * widths:  # what is over the budget is scaled down
            tries = (self.nearest(least + row * 0.7**k) for k in [*range(20), math.inf])
            found.update(next(filter(None, tries), []))
        return sorted(found)

    def neighbours(self, point: Point, reach: int = 1) -> list[Point]:
        """With one size a step up or down; with a little of what it lacks; without its smallest."""
        found = set()
        for axis, (k, values) in enumerate(zip(point, self._values, strict=True)):
            small = max(_SMALL * self.traits.typical[axis], values[:2][-1])
            sizes = [*values[max(0, k - reach) : k + reach + 1]] if values[k] else [small]
            for size in {*sizes, *[0.0] * int(values[k] <= 2 * small)} - {values[k]}:
                found.update(self.moved(point, axis, size))
        return sorted(found)

    def distance(self, point: Point, other: Point) -> float:
        """As a share of the sizes."""
        first, second = self.sizes([point, other])
        scale = np.maximum(np.maximum(first, second), _NEAR * self.traits.typical)
        gaps = np.where(self.traits.is_site, first != second, (first - second) / scale)
        return float(np.linalg.norm(gaps))

    def is_near(self, point: Point, other: Point) -> bool:
        return self.distance(point, other) < _NEAR

    def without_slivers(self) -> "Lattice":
        """Where an asset must be bought, with enough of it to make a kind of its own."""
        small = [
            min(int(np.searchsorted(values, _SMALL * typical)), end - 1) * (low > 0)
            for values, typical, low, end in zip(
                self._values, self.traits.typical, self._low, self._end, strict=True
            )
        ]
        return self.narrowed([range(low, end) for low, end in zip(small, self._end, strict=True)])
