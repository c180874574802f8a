"""Closing in on the best point of a lattice, by a trust region.

Surfaces of cost and of strain are fitted to the candidates near the best one, and their optimum
within a box round it is tried. The box doubles when a step to its edge pays, which is how a range
that binds is widened. It halves when the surfaces have been given points on all sides and still
find nothing better.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg, stats

from montecarlo.timeline import Floats
from planning.workflows.design.ranges.lattice import Lattice
from planning.workflows.design.size_grid import LEAST_STRAIN, Point

# The box reaches this share of each size, either way.
WIDE, NARROW, FINEST = 0.64, 0.16, 0.02
_WIDEST = 1.28
_GAIN = 0.005  # of the cost, times the box's reach: a smaller saving is not progress
_STRAIN_GAIN = 0.02
_TRIES = 2  # with no progress, before the box shrinks
_CLOUD = 256
_APART = 0.15  # of the reach: a point nearer than this to another is left to a smaller box
_TOKEN_PRICE = 0.02  # of the cost, for a typical size that is free, so that the least is taken


class Standing(NamedTuple):
    """What is known of the candidates so far."""

    best: Point
    meets: bool
    excess: Mapping[Point, float]  # over the best's cost, as a share of it
    strain: Mapping[Point, float]  # above 0 misses. Only of those whose scenarios tell it well


class Refiner:
    def __init__(self, lattice: Lattice, widest: float, finest: float) -> None:
        self._lattice, self._reach, self._finest = lattice, widest, finest
        self._last: Standing | None = None
        self._failures, self._is_polished = 0, False
        axes = len(lattice.traits.typical)
        self._cloud = (2.4 * stats.qmc.Halton(axes, seed=0).random(_CLOUD) - 1.2).clip(-1, 1)

    def next(self, now: Standing) -> list[Point]:
        """The points to try; none, once it has closed in."""
        if onward := self._follow(now):
            return onward
        while self._reach >= self._finest:
            box = _Box(self._lattice, now, self._reach, self._cloud)
            if (self._failures or not box.has_surfaces) and (probes := box.probes()):
                self._failures = min(self._failures, _TRIES - 1)
                return probes
            if self._failures < _TRIES and (picks := box.picks()):
                self._failures += 1  # until it proves otherwise
                return picks
            if not self._failures:
                self._failures = 1
                continue
            if trims := box.trims():
                return trims
            self._reach, self._failures = self._reach / 2, 0
        if self._finest > FINEST or self._is_polished:
            return []
        self._is_polished = True
        return [point for point in self._lattice.neighbours(now.best) if point not in now.strain]

    def _follow(self, now: Standing) -> list[Point]:
        """Widen the box after a long step that paid, or when the best has proved to miss.

        If a step of one size alone paid, this gives one twice as long.
        """
        last, self._last = self._last, now
        if last is None or last.best == now.best:
            return []
        reach = max(self._reach, self._finest)
        step = np.abs(_Box(self._lattice, last, reach, self._cloud).places([now.best])).max()
        if now.meets:
            gain = now.excess[last.best]
            has_moved_on = not last.meets or gain <= 0 or gain > _GAIN * reach * reach**0.5
        else:
            gain = now.strain.get(last.best, np.inf) - now.strain.get(now.best, 0.0)
            has_moved_on = gain > _STRAIN_GAIN
        if has_moved_on:
            self._failures, self._is_polished = 0, False
            self._reach = min(
                _WIDEST, reach * (4 if step > 3 and reach < NARROW else 1 + (step > 0.9))
            )
        before, after = self._lattice.sizes([last.best, now.best])
        if not (now.meets and gain > 0 and (before != after).sum() == 1):
            return []
        onward = self._lattice.nearest(np.maximum(3 * after - 2 * before, after / 2))
        return [point for point in onward if point not in now.strain]


class _Box:
    """A place is a point's offset from the best one, as a share of the box's reach."""

    def __init__(self, lattice: Lattice, now: Standing, reach: float, cloud: Floats) -> None:
        self._lattice, self._now, self._reach, self._cloud = lattice, now, reach, cloud
        traits, (least, most) = lattice.traits, lattice.ends
        self._centre, steps = lattice.sizes([now.best])[0], lattice.steps(now.best)
        widths = reach * np.maximum(self._centre, traits.typical * min(0.5, 2 * reach))
        # A fine box leaves alone what is not bought, and what comes in large pieces.
        is_open = (reach > NARROW) | ((self._centre > 0) & (steps <= 1.5 * widths))
        self._is_open = is_open & (least < most) & ~traits.is_site
        self._widths = np.maximum(np.minimum(widths, most - least), steps).clip(1e-12)
        known = sorted(now.strain)
        offsets = (lattice.sizes(known) - self._centre) / self._widths
        is_alike = (offsets[:, ~self._is_open] == 0).all(axis=1)
        distances = np.linalg.norm(offsets, axis=1)
        order = [k for k in np.argsort(distances, kind="stable") if is_alike[k]]
        self._known = [known[k] for k in order[: 4 * self._is_open.sum() + 4]]
        self._places = self.places(self._known)[:, self._is_open]

    def places(self, points: list[Point]) -> Floats:
        return np.asarray((self._lattice.sizes(points) - self._centre) / self._widths)

    @property
    def has_surfaces(self) -> bool:
        count, axes = self._places.shape
        terms = np.column_stack([np.ones(count), self._places])
        return bool(0 < axes < count and np.linalg.matrix_rank(terms, 1e-6) > axes)

    def probes(self) -> list[Point]:
        """A step along each axis that the points within the box leave unexplored."""
        near = self._places[np.abs(self._places).max(axis=1, initial=0) <= 1.6]
        axes, found = np.flatnonzero(self._is_open), []
        for k in _unexplored(near):
            centre, width = self._centre[axes[k]], self._widths[axes[k]]
            # Less is cheaper, and shows where the targets begin to bind.
            ways = (-1, 1) if self._now.meets and centre else (1, -1)
            moved = (
                self._lattice.moved(self._now.best, axes[k], max(centre + w * width, centre / 2))
                for w in ways
            )
            found += [p for points in moved for p in points if p not in self._now.strain][:1]
        return sorted(set(found))

    def trims(self) -> list[Point]:
        """Each size alone, cut. Surfaces through a sharp edge may miss that one has room."""
        cut = self._centre - np.minimum(self._widths, self._centre / 2)
        axes = np.flatnonzero(self._is_open & self._now.meets).tolist()
        found = {p for k in axes for p in self._lattice.moved(self._now.best, k, cut[k])}
        return sorted(found - self._now.strain.keys())

    def picks(self) -> list[Point]:
        """The surfaces' optimum; one that is safer; and one that is nearer."""
        if not self.has_surfaces:
            return []
        now, traits = self._now, self._lattice.traits
        excess = np.array([now.excess[point] for point in self._known])
        free = (self._lattice.sizes(self._known) - self._centre) / traits.typical
        excess = excess + _TOKEN_PRICE * free[:, traits.is_free].sum(axis=1)
        # Squeezed, so that a ruinous candidate does not bend the surface far around it.
        scale = 2 * np.median(np.abs(excess)) or 1.0
        strain = self._strain()
        heights = np.column_stack([np.arcsinh(excess / scale), strain])
        surfaces = interpolate.RBFInterpolator(self._places, heights, kernel="cubic")
        margin = 0.15 * strain[: len(self._known) // 2 + 1].std()
        found, taken = [], self._places
        for extent, room in (1, 0), (1, 2 * margin), (0.5, margin / 2):
            point, (cost, expected) = self._optimum(surfaces, extent, room)
            if now.meets:
                pays = expected <= 0 and -scale * np.sinh(cost) > 0.1 * _GAIN * self._reach**2
            else:
                pays = expected < max(0, strain[0] - _STRAIN_GAIN)
            place = self.places([point])[:, self._is_open]
            if (
                pays
                and point not in now.strain
                and np.abs(taken - place).max(axis=1).min() > _APART
            ):
                found.append(point)
                taken = np.vstack([taken, place])
        return sorted(found)

    def _strain(self) -> Floats:
        """As the cube root of the shortfall, which is nearer to a plane than its logarithm.

        With no shortfall at all, the room to spare is unknown. It is taken from a plane through the
        others, or else so that the edge lies half way to a miss.
        """
        logarithm = np.array([self._now.strain[point] for point in self._known])
        strain = 3 * np.expm1(logarithm / 3)
        is_flat = (logarithm == 0) | (logarithm <= LEAST_STRAIN + 1e-9)
        if not (is_flat.any() and (strain > 0).any()):
            return strain
        usual = np.median(strain[strain > 0])
        terms = np.column_stack([np.ones(len(strain)), self._places])
        plane, _, rank, _ = np.linalg.lstsq(terms[~is_flat], strain[~is_flat], rcond=0.02)
        spare = terms @ plane if rank == terms.shape[1] else -usual
        return np.where(
            is_flat,
            np.clip(spare, -2 * usual, np.minimum(strain, -0.1 * usual).clip(-2 * usual)),
            strain,
        )

    def _optimum(
        self, surfaces: interpolate.RBFInterpolator, extent: float, room: float
    ) -> tuple[Point, Floats]:
        """By clouds of points, each smaller, round the best of the last."""
        best, place = self._now.best, np.zeros(len(self._centre))
        for spread in 1, 0.5, 0.25, 0.1:
            places = (place + extent * spread * self._cloud).clip(-extent, extent) * self._is_open
            points = [best, *self._lattice.nearest(self._centre + places * self._widths)]
            places = self.places(points)
            heights = surfaces(places[:, self._is_open])
            k = np.lexsort((heights[:, 0], (heights[:, 1] + room).clip(0)))[0]
            best, place = points[k], places[k]
        return best, heights[k]


def _unexplored(places: Floats) -> list[int]:
    """The axes that best complete the directions in which these places are spread."""
    axes = places.shape[1]
    _, extents, directions = np.linalg.svd(np.vstack([places, np.zeros((axes + 1, axes))]))
    lacking = directions[extents < 0.4]
    return [*linalg.qr(lacking, pivoting=True)[2][: len(lacking)]] if len(lacking) else []
