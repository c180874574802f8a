"""The grid of sizes: where to look first, each point's neighbours, and a response surface."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Self, TypeAlias

import numpy as np
from scipy import interpolate, spatial, stats
from scipy.spatial.distance import cdist

from montecarlo.timeline import Floats

Point: TypeAlias = tuple[int, ...]  # an index into each axis
Mask: TypeAlias = Callable[[np.ndarray], np.ndarray]  # which of these points may be tried

LEAST_STRAIN = -np.log(11)  # that of no loss at all, where a surface of strain is flat
_MOST_PREDICTED = 20_000


def predict_surface(known: Floats, heights: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The height at each place, and its standard error. No place is among the known ones."""
    # The known places may all lie in a plane, off which no slope can be fitted.
    _, extents, directions = np.linalg.svd(known - known[0], full_matrices=False)
    basis = directions[extents > 1e-9].T
    if not basis.size:
        return np.full(len(places), heights[0]), np.full(len(places), np.inf)
    smooth = interpolate.RBFInterpolator(known @ basis, heights, kernel="thin_plate_spline")
    plain, error = _kriged(known, heights, places)
    return (smooth(places @ basis) + plain) / 2, error


def _kriged(known: Floats, heights: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Ordinary kriging with a linear variogram, whose slope is measured round each place.

    The measure is how badly each height nearby is predicted when it is left out. So the error is
    small where the response has proved smooth, and large where it has proved rough.
    """
    count, distances = len(known), cdist(places, known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = cdist(known, known), 0
    inverse = np.linalg.inv(system)
    terms = np.column_stack([distances, np.ones(len(places))])
    coefficients = inverse[:, :count] @ heights
    # Left out, a height is missed by coefficient / diagonal, with a variance of -1 / diagonal.
    slopes = coefficients[:count] ** 2 / -inverse.diagonal()[:count]
    nearness = distances**-2.0
    slope = nearness @ slopes / nearness.sum(axis=1)
    variance = slope * ((terms @ inverse) * terms).sum(axis=1)
    return terms @ coefficients, np.sqrt(variance.clip(0))


class Grid:
    """The points within a span of each axis that every mask allows.

    Of points that are the same system it has only one, which `first_alike` gives.
    """

    def __init__(
        self,
        axes: list[list[float]],
        first_alike: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        self._axes, self._first_alike = axes, first_alike
        self._masks: list[Mask] = []
        self._low, self._end = np.array([(0, len(axis)) for axis in axes]).T
        self._places = [(np.array(axis) - axis[0]) / (np.ptp(axis) or 1) for axis in axes]

    @property
    def free_axes(self) -> int:
        return int((self._end - self._low > 1).sum())

    @property
    def count(self) -> int:
        return len(self.points)

    def narrowed(self, spans: Sequence[range], *masks: Mask) -> Self:
        other = copy.copy(self)
        vars(other).pop("points", None)
        low, end = np.array([(span.start, span.stop) for span in spans]).T
        other._low, other._end = np.maximum(low, self._low), np.minimum(end, self._end)
        other._masks = [*self._masks, *masks]
        return other

    def among(self, points: Iterable[Point] | np.ndarray) -> list[Point]:
        """Those that it has, each once and in order."""
        rows = np.array(list(points), int).reshape(-1, len(self._axes))
        rows = self._spanned(self._first_alike(self._spanned(rows)))
        for mask in self._masks:
            rows = rows[mask(rows)]
        return sorted(set(map(tuple, rows.tolist())))

    def _spanned(self, rows: np.ndarray) -> np.ndarray:
        return rows[((rows >= self._low) & (rows < self._end)).all(axis=1)]

    @functools.cached_property
    def points(self) -> list[Point]:
        """All of them; or of a vast grid, a scattering."""
        if math.prod((self._end - self._low).clip(0).tolist()) <= 2 * _MOST_PREDICTED:
            return self._every_point()
        return self.among(np.vstack([self._scattered(_MOST_PREDICTED), self._corners()]))

    def _every_point(self) -> list[Point]:
        shape = (self._end - self._low).clip(0)
        return self.among(self._low + np.indices(shape).reshape(len(shape), -1).T)

    def distance(self, point: Point, other: Point) -> float:
        return math.dist(point, other)

    def is_near(self, point: Point, other: Point) -> bool:
        """So near that the same scenarios are hardest for both."""
        return point == other

    def _place(self, points: np.ndarray) -> Floats:
        return np.column_stack([places[points[:, d]] for d, places in enumerate(self._places)])

    def _scattered(self, count: int) -> np.ndarray:
        shares = stats.qmc.Halton(len(self._axes), scramble=False).random(count)
        return self._low + (shares * (self._end - self._low)).astype(int)

    def _corners(self) -> np.ndarray:
        """The largest, and the largest with each size in turn at its least."""
        top = self._end - 1
        return np.vstack([top, np.where(np.eye(len(top)), self._low, top)])

    def spread(self, per_axis: int) -> list[Point]:
        """Points all over, and corners; in place of one that a mask forbids, the nearest."""
        wished = np.vstack([self._scattered(per_axis * max(1, self.free_axes)), self._corners()])
        points = np.array(self.points)
        _, nearest = spatial.KDTree(self._place(points)).query(self._place(wished))
        return self.among(points[nearest])

    def neighbours(self, point: Point, reach: int = 1) -> list[Point]:
        """Those with one or two of the sizes changed."""
        found = set()
        for moved in itertools.combinations_with_replacement(range(len(point)), 2):
            for moves in itertools.product(range(-reach, reach + 1), repeat=2):
                other = np.array(point)
                other[list(moved)] += moves
                found.add(tuple(other.tolist()))
        return [other for other in self.among(found) if other != point]

    def untried(self, tried: Collection[Point], best: Point) -> list[Point]:
        """All of them; or of a vast grid, a scattering and those near the best."""
        return sorted({*self.points, *self.neighbours(best, 3)}.difference(tried))

    def predict(self, values: Mapping[Point, float], points: np.ndarray) -> tuple[Floats, Floats]:
        """A surface through the values, and its standard error."""
        known, heights = self._place(np.array(list(values))), np.array(list(values.values()))
        return predict_surface(known, heights, self._place(points))
