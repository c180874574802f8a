"""Finding the best point of a grid of sizes from few scenarios of each candidate.

Every candidate meets the same scenarios. It starts with a few, and gets more only while it may
still win. Which candidates start at all is guided by surfaces fitted to those before.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special, stats

from montecarlo import estimates
from montecarlo.timeline import Floats
from planning.workflows.design.ranges.lattice import Lattice
from planning.workflows.design.ranges.refining import FINEST, NARROW, Refiner, Standing
from planning.workflows.design.size_grid import Grid, Point

_RISK = 0.001  # of a wrong verdict, at each look

Wanted: TypeAlias = Mapping[Point, Sequence[int]]  # scenarios, some of which it may have had

FIRST_SCENARIOS = 16
_NEIGHBOUR_SCENARIOS, _LEADER_SCENARIOS, _WINNER_SCENARIOS = 32, 64, 128  # the fewest they get
_HARD = 1.5  # times as many scenarios as may miss the target
_BATCH = 6  # fixed, so that the number of workers cannot change the path
_DOUBT = 1.0  # standard errors by which a point's surfaces may lose, and it still be tried
# A point that is less likely to win is tried if its expected saving is this share of the cost.
_WORTH_TRYING = 0.001
_MANY_MISSES = 3  # enough for their count to be a measure
_LEAST_MISS = 0.005  # the strain of one that is known to miss, whatever these scenarios say
_TAILS = 4  # Student's degrees of freedom for a surface's errors, which are often far from normal


class Trial(NamedTuple):
    """Strain is by scenario and year, and above 0 misses a target."""

    costs: Floats  # of the first scenarios, which are a fair sample
    strain: Floats  # likewise
    hard_strain: Floats  # of later ones that were picked for being hard

    @property
    def missed(self) -> int:
        """How many of all its scenarios miss, in the year with the most."""
        return int(((self.strain > 0).sum(axis=0) + (self.hard_strain > 0).sum(axis=0)).max())


class Aim(NamedTuple):
    objective: Callable[[Floats], Floats]  # of costs, along the last axis
    share: float  # of scenarios that must be within the limits, in each year
    scenarios: int  # the most that a candidate gets
    fewest: int = 0  # that tell two costs apart. Fewer may have none of the failures that matter
    indifference: float = 1e-12  # a share of the cost, within which a rival is not pursued

    @property
    def allowed(self) -> int:
        """How many of all the scenarios may miss."""
        return math.floor(round((1 - self.share) * self.scenarios, 6))

    def strain(self, trial: Trial) -> float:
        """At the target's share of the scenarios, in the worst year: the best guess."""
        return float(self._yearly_strain(trial).max())

    def graded_strain(self, trial: Trial) -> float:
        """Near 0 if it misses in about as many scenarios as it may, however badly in each."""
        strain, known = self.strain(trial), len(trial.strain) + len(trial.hard_strain)
        if self.allowed < _MANY_MISSES or not self.allowed < known or trial.missed == known:
            return strain
        if not len(trial.hard_strain) and known < self.scenarios:
            return strain
        most = 4 * abs(math.log((trial.missed + 0.5) / (self.allowed + 1)))
        return min(max(strain, -most), most)

    def _yearly_strain(self, trial: Trial) -> Floats:
        if not len(trial.hard_strain):
            return np.quantile(trial.strain, self.share, axis=0, method="inverted_cdf")
        known = np.sort(np.concatenate([trial.strain, trial.hard_strain]), axis=0)
        return known[-min(self.allowed + 1, len(known))]

    def hardest(self, trial: Trial) -> list[int]:
        """Its scenarios from the hardest down, in its worst year."""
        year = self._yearly_strain(trial).argmax()
        return np.argsort(-trial.strain[:, year], kind="stable").tolist()

    def verdict(self, trial: Trial) -> bool | None:
        """Whether it meets the target in every year; None while its scenarios leave a doubt."""
        if trial.missed > self.allowed:
            return False
        (count, years), missed = trial.strain.shape, (trial.strain > 0).sum(axis=0).max()
        if count >= self.scenarios or special.bdtr(missed, count, 1 - self.share) < _RISK:
            return True
        # Any of the years may fail by chance, so they share the risk.
        return False if special.bdtrc(missed - 1, count, 1 - self.share) < _RISK / years else None

    def excess(self, trial: Trial, other: Trial) -> float:
        """How much dearer it is than the other, on the scenarios that both have had."""
        count = min(len(trial.costs), len(other.costs))
        return float(self.objective(trial.costs[:count]) - self.objective(other.costs[:count]))

    def is_no_cheaper(self, trial: Trial, other: Trial) -> bool:
        """Beyond doubt."""
        count = min(len(trial.costs), len(other.costs))
        if count >= self.scenarios:
            return True
        if count < self.fewest:
            return False
        pair = trial.costs[:count], other.costs[:count]
        error = estimates.standard_error(lambda a, b: self.objective(a) - self.objective(b), *pair)
        margin = stats.t.isf(_RISK, count - 1) * error - self.indifference * abs(other.costs.mean())
        return bool(self.excess(trial, other) >= margin)


class Effort(NamedTuple):
    """In new candidates, for each size that is searched."""

    spread_per_axis: int  # at the start
    most_per_axis: int
    whole_grid: int = 0  # of a grid with no more points than this, all are tried
    reach: tuple[float, float] = NARROW, FINEST  # on a lattice: of the first box and of the last
    is_local: bool = False  # whether to try only neighbours, and what is expected to be cheaper


class Found(NamedTuple):
    best: Point  # or, if none meets the target, the most reliable
    meets: bool
    is_cut_short: bool
    missed: set[Point]  # those that were dropped for missing the target

    def fate(self, point: Point) -> str:
        if point == self.best:
            return "recommended" if self.meets else "closest"
        return "misses the target" if point in self.missed else "dearer"


def search(
    grid: Grid,
    aim: Aim,
    evaluate: Callable[[Wanted], dict[Point, Trial]],
    effort: Effort,
    known: Collection[Point] = (),
    failed: Collection[Point] = (),
) -> Found:
    """`known` were tried before. `failed` miss the target, whatever these scenarios say."""
    spread = list(known)
    if grid.count <= effort.whole_grid:
        spread = grid.points
    elif effort.spread_per_axis:
        spread = grid.spread(effort.spread_per_axis)
    most = len(known) + effort.most_per_axis * grid.free_axes
    refiner = Refiner(grid, *effort.reach) if isinstance(grid, Lattice) else None
    race = _Race(grid, aim, most, spread, failed, refiner, effort.is_local)
    wanted: Wanted = dict.fromkeys(sorted({*spread, *known}), race.first(FIRST_SCENARIOS))
    while wanted:
        race.record(evaluate(wanted))
        wanted = race.settle_leader() or race.explore() or race.finish()
    missed = {point for point, verdict in race.verdicts.items() if verdict is False}
    return Found(race.best, race.has_leader, race.is_cut_short, missed)


class _Race:
    def __init__(
        self,
        grid: Grid,
        aim: Aim,
        most: int,
        spread: list[Point],
        failed: Collection[Point],
        refiner: Refiner | None,
        is_local: bool,
    ) -> None:
        self.grid, self._aim, self._most, self._is_local = grid, aim, most, is_local
        self._spread, self._failed, self._refiner = spread, failed, refiner
        self.verdicts: dict[Point, bool | None] = {}
        self._trials: dict[Point, Trial] = {}
        self._screened: dict[Point, Point] = {}  # and the guide that each last had

    def first(self, count: int) -> range:
        return range(min(count, self._aim.scenarios))

    def _count(self, point: Point) -> int:
        return len(self._trials[point].costs)

    def record(self, new: dict[Point, Trial]) -> None:
        trials, aim = self._trials, self._aim
        trials |= new
        self.verdicts |= {
            p: p not in self._failed and aim.verdict(trial) for p, trial in new.items()
        }
        # Those with the most scenarios come last, and so have the last word on who is cheapest.
        self._alive = sorted(
            (point for point in trials if self.verdicts[point] is not False),
            key=lambda point: (self._count(point), point),
        )
        self.has_leader, self._guides = bool(self._alive), self._find_guides()
        self.is_cut_short = self._most <= len(trials) < self.grid.count
        if not self.has_leader:
            self.best = min(trials, key=lambda p: (aim.strain(trials[p]), trials[p].costs.mean()))
            return
        self.best = self._alive[0]
        for point in self._alive:  # a tie goes to the smaller
            if (aim.excess(trials[point], trials[self.best]), point) < (0, self.best):
                self.best = point

    def _find_guides(self) -> list[Point]:
        """Those that have had every scenario, and so show which are hard; if that saves work."""
        if not 0 < 2 * _HARD * (self._aim.allowed + 1) < self._aim.scenarios - FIRST_SCENARIOS:
            return []
        whole = [point for point in self._trials if self._count(point) == self._aim.scenarios]
        return [point for point in whole if np.ptp(self._trials[point].strain)]

    def _guide(self, point: Point) -> Point:
        return min(self._guides, key=lambda guide: self.grid.distance(guide, point))

    def _is_well_guided(self, point: Point) -> bool:
        """By one that is near it, and has enough strained scenarios to rank."""
        if not (self._guides and self.grid.is_near(guide := self._guide(point), point)):
            return False
        strain = self._trials[guide].strain
        return bool((strain > strain.min()).sum(axis=0).max() > self._aim.allowed)

    def _is_unscreened(self, point: Point) -> bool:
        """Or a nearer guide has come since."""
        is_open = self.verdicts[point] is None
        return is_open and not (self._guides and self._screened.get(point) == self._guide(point))

    def _screen(self, points: Sequence[Point]) -> Wanted:
        """The first few scenarios, and those that were hardest for the nearest guide.

        Once more have missed than the target allows of them all, a candidate is out for certain.
        """
        first, wanted = self.first(FIRST_SCENARIOS), {}
        for point in points:
            hard: list[int] = []
            if self._guides:
                guide = self._screened[point] = self._guide(point)
                hard = self._aim.hardest(self._trials[guide])
            wanted[point] = [*first, *hard[: math.ceil(_HARD * (self._aim.allowed + 1))]]
        return wanted

    def settle_leader(self) -> Wanted:
        """The search gathers round its leader, so that must not lead only by chance."""
        leader, trials = self.best, self._trials
        if not self.has_leader or self.verdicts[leader]:
            return {}
        if not self._is_unscreened(leader):
            # A guide that is unlike it shows only some of its misses. With every scenario it is
            # settled, and can guide those around it even if it fails.
            is_doubtful = 2 * trials[leader].missed > self._aim.allowed
            is_doubtful &= not self._is_well_guided(leader)
            return {leader: self.first(self._aim.scenarios)} if is_doubtful else {}
        if self._guides:
            waiting = filter(self._is_unscreened, self._alive)
            screened = [trials[p] for p in self._alive if not self._is_unscreened(p)]
            cheap = sorted(waiting, key=lambda p: self._aim.excess(trials[p], trials[leader]))
            return self._screen(
                [leader]
                + [
                    p
                    for p in cheap[:_BATCH]
                    if all(self._aim.excess(trials[p], other) < 0 for other in screened)
                ]
            )
        if self._count(leader) < _LEADER_SCENARIOS:
            return {leader: self.first(2 * self._count(leader))}
        return {leader: self.first(self._aim.scenarios)} if trials[leader].strain.max() > 0 else {}

    def explore(self) -> Wanted:
        """Untried points that may beat the best, by the surfaces; failing those, its neighbours."""
        if self._refiner:
            picked = [] if self.is_cut_short else self._refiner.next(self._standing())
            return self._screen(picked[: self._most - len(self._trials)])
        untried = [] if self.is_cut_short else self.grid.untried(self._trials, self.best)
        if not untried:
            return {}
        points = np.array(untried)
        is_promising, order, is_cheaper = self._prospects(points)
        is_promising &= is_cheaper | (not (self._is_local and self.has_leader))
        picked = []
        for k in order[is_promising[order]]:
            if all(np.abs(points[k] - other).max() > 1 for other in picked):
                picked.append(untried[k])
                if len(picked) == _BATCH:
                    break
        picked = picked or [p for p in self.grid.neighbours(self.best) if p not in self._trials]
        picked = picked or self._trades([p for k, p in enumerate(untried) if is_cheaper[k]])
        return self._screen(picked[: self._most - len(self._trials)])

    def _standing(self) -> Standing:
        trials, aim, best = self._trials, self._aim, self._trials[self.best]
        cost = abs(float(aim.objective(best.costs))) or 1.0
        excess = {point: aim.excess(trial, best) / cost for point, trial in trials.items()}
        # Once hard scenarios are known, the first few alone understate the strain.
        strain = {
            point: aim.graded_strain(trial)
            for point, trial in trials.items()
            if not self._guides
            or point == self.best
            or len(trial.costs) == aim.scenarios
            or (point in self._screened and not self._is_unscreened(point))
            or (len(trial.hard_strain) and self.verdicts[point] is not None)
        }
        for point in strain.keys() & {p for p in trials if self.verdicts[p] is False}:
            strain[point] = max(strain[point], _LEAST_MISS)
        return Standing(self.best, self.has_leader, excess, strain)

    def _trades(self, cheaper: list[Point]) -> list[Point]:
        """Near the best, with more of one size and less of another, and no larger one missed.

        The edge of the target may run between the neighbours, where a surface is least sure.
        """
        missed = np.array([p for p, verdict in self.verdicts.items() if verdict is False])
        near = set(self.grid.neighbours(self.best, 2) if len(missed) else ())
        return [
            point
            for point in filter(near.__contains__, cheaper)
            if np.greater(point, self.best).any() and not (missed >= point).all(axis=1).any()
        ][:_BATCH]

    def _prospects(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which are worth trying, in what order, and which seem cheaper than the best.

        Nothing is assumed of the way in which a size acts. More of it may well do worse: a larger
        inverter drains the battery sooner, and a larger unit burns more at its minimum load.
        """
        trials, aim, best = self._trials, self._aim, self._trials[self.best]
        # Where misses are rare, a few scenarios without one say little.
        decided = (p for p in trials if self.verdicts[p] is not None or not self._screened)
        telling = {*self._spread, *self._screened, *decided}
        strains = {p: aim.strain(trials[p]) for p in sorted(telling)}
        strain, strain_error = self.grid.predict(strains, points)
        excess = np.array([aim.excess(trial, best) for trial in trials.values()])
        # Squeezed, so that a ruinous candidate does not bend the surface far around it.
        scale = np.percentile(np.abs(excess), 25) or 1.0
        costs = dict(zip(trials, np.arcsinh(excess / scale), strict=True))
        cost, cost_error = self.grid.predict(costs, points)
        order = np.lexsort((cost, strain.clip(0)))
        chance = special.stdtr(_TAILS, -strain / (strain_error + 1e-12))
        if not self.has_leader:  # any that meets the target is worth all the cost
            return chance > 10 * _WORTH_TRYING, order, cost < 0
        saving = -scale * np.sinh(cost) / (abs(aim.objective(best.costs)) or 1.0)
        is_close = (strain <= _DOUBT * strain_error) & (cost < _DOUBT * cost_error)
        return is_close | (chance * saving > _WORTH_TRYING), order, cost < 0

    def finish(self) -> Wanted:
        """Who needs more scenarios before the leader can be called the winner."""
        leader, trials = self.best, self._trials
        if not self.has_leader:
            return {}
        if not self.verdicts[leader] or self._count(leader) < len(self.first(_WINNER_SCENARIOS)):
            # On a lattice, one that fails has many like it in line, which it can guide.
            is_on_edge = self._refiner and 2 * trials[leader].missed > self._aim.allowed
            count = self._aim.scenarios if is_on_edge else 2 * self._count(leader)
            return {leader: self.first(count)}
        neighbours, least = self.grid.neighbours(leader), len(self.first(_NEIGHBOUR_SCENARIOS))
        rivals = [
            point
            for point in self._alive
            if point != leader
            and (
                (point in neighbours and self._count(point) < least)
                or not self._aim.is_no_cheaper(trials[point], trials[leader])
            )
        ]
        counts = {p: 2 * min(self._count(p), self._count(leader)) for p in rivals}
        counts[leader] = max(counts.values(), default=0)
        wanted = {point: self.first(count) for point, count in counts.items()}
        return {
            point: scenarios
            for point, scenarios in wanted.items()
            if len(scenarios) > self._count(point)
        }
