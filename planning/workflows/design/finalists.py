"""A design's finalists, which are priced on every year of their life before one is chosen.

The search interpolates between key years, and fade can make that wrong by a tenth. So its best are
run again, and more after them for as long as the errors seen so far leave another a chance.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from planning.workflows.design.candidates import Candidates, trial_of
from planning.workflows.design.ranges.lattice import Lattice
from planning.workflows.design.ranges.refining import FINEST, NARROW
from planning.workflows.design.screening import best_of_kinds, choose
from planning.workflows.design.search import FIRST_SCENARIOS, Effort, Found, Trial, search
from planning.workflows.design.size_grid import Point

_BATCH, _MOST_PER_AXIS = 4, 12
_MOST_PER_FINE_AXIS = 2  # on a lattice, whose best few are much alike
_GROWTHS = 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6
_SHORT = Effort(spread_per_axis=0, most_per_axis=8, reach=(NARROW / 2, FINEST))
_MOST_SCENARIOS = 64  # unless failures are rare
_LEAST_DOUBT, _LEAST_STRAIN_DOUBT = 0.0025, 0.05  # of the cost, and of a logarithm of shortfall
_CLOSE = 0.01  # of the cost
_DOUBT = 2  # times the errors that were seen


class Finalists(NamedTuple):
    table: pd.DataFrame
    overturned: Point | None  # the winner on key years, if every year changed the choice
    overturned_excess: float  # over the cost of the chosen one, on every year


def decide(
    candidates: Candidates, failed: Collection[Point] = ()
) -> tuple[Found, Finalists | None]:
    """`failed` are known to miss the targets. There are no finalists if all years are alike."""
    found = choose(candidates, failed)
    if not candidates.has_key_years:
        return found, None
    final = _Final(candidates, found, failed)
    kinds = [each.best for _, each in best_of_kinds(candidates, found) if each.meets]
    batch = [found.best, *final.waiting(found.best)[:_BATCH], *kinds]
    while batch:
        final.price(batch)
        batch = final.contenders()
    return final.found(), final.finalists()


class _Final:
    def __init__(self, candidates: Candidates, found: Found, failed: Collection[Point]) -> None:
        self._candidates, self._lives = candidates, candidates.on_every_year
        # Each year of a life has failures of its own.
        self._aim = candidates.aim._replace(fewest=candidates.aim.fewest // candidates.years)
        self._most_scenarios = max(_MOST_SCENARIOS, self._aim.fewest)
        self._grid, self._first, self._failed = candidates.grid(candidates.targets), found, failed
        per_axis = _MOST_PER_FINE_AXIS if candidates.traits else _MOST_PER_AXIS
        self._most = per_axis * max(1, self._grid.free_axes) + _BATCH * bool(candidates.traits)
        self._is_corrected = False
        self._judges_targets = candidates.judges_every_year
        self._count = min(FIRST_SCENARIOS, self._aim.scenarios)
        self._trials: dict[Point, Trial] = {}  # on every year
        self._meets: dict[Point, bool] = {}
        self._leader: Point | None = None

    def _on_key_years(self, point: Point) -> Trial:
        return trial_of(self._candidates.targets, self._candidates.frames[point])

    def _run(self, points: Collection[Point], count: int) -> None:
        scenarios = range(min(count, self._most_scenarios, self._aim.scenarios))
        self._trials |= self._lives.evaluate(dict.fromkeys(points, scenarios))

    def price(self, points: Collection[Point]) -> None:
        """Then find the cheapest that meets the targets, and search round it."""
        self._run(points, self._count)
        missed = self._missed()
        self._leader = self._cheapest()
        while self._leader and (rivals := self._rivals(self._leader)):
            fewest = min(len(self._trials[point].costs) for point in (self._leader, *rivals))
            self._run([self._leader, *rivals], 2 * fewest)
            self._leader = self._cheapest()
        if isinstance(self._grid, Lattice):
            if self._first.meets and not self._is_corrected:
                self._is_corrected = True
                self._correct(self._grid)
                self.price([])
            return
        if self._missed() != missed:
            choose(self._candidates, {*self._failed, *self._missed()})
        if self._leader:
            around = {
                p for close in self._close(self._leader) for p in self._grid.neighbours(close)
            }
            self._candidates.simulate(dict.fromkeys(sorted(around), range(self._count)))

    def _correct(self, lattice: Lattice) -> None:
        """A lattice's best is on the edge of the targets, which key years put in the wrong place.

        If it misses, it is enlarged until it holds. Then a short search goes on in every year.
        """
        first, aim = self._first.best, self._aim
        has_missed = not self._meets.setdefault(first, self._judged(first))
        for growth in _GROWTHS if has_missed else ():
            larger = lattice.nearest(lattice.sizes([first]) * (1 + growth))
            self._add(larger)
            if any(self._meets.setdefault(point, self._judged(point)) for point in larger):
                break
        error = aim.strain(self._trials[first]) - aim.strain(self._on_key_years(first))
        if self._judges_targets and (has_missed or error < -_LEAST_STRAIN_DOUBT):
            known = [*self._trials]
            self._add(
                [search(lattice, aim, self._lives.evaluate, _SHORT, known, self._failed).best]
            )

    def _add(self, points: Collection[Point]) -> None:
        self._candidates.simulate(dict.fromkeys(points, range(self._count)))
        self._run(points, self._count)

    def _doubt(self, leader: Point) -> float:
        """By how much key years may misjudge one cost against another."""
        errors = [whole - key for key, whole in map(self._costs, self._trials)]
        return float(_LEAST_DOUBT * abs(self._costs(leader)[1]) + _DOUBT * np.ptp(errors))

    def _close(self, leader: Point) -> list[Point]:
        """The leader, and those so near its cost that key years may have hidden a better beyond."""
        margin = min(self._doubt(leader) / 4, _CLOSE * abs(self._costs(leader)[1]))
        alive, best = self._trials.keys() - self._missed(), self._trials[leader]
        return [point for point in alive if self._aim.excess(self._trials[point], best) <= margin]

    def _missed(self) -> set[Point]:
        return {point for point, meets in self._meets.items() if not meets}

    def _cheapest(self) -> Point | None:
        """A tie goes to the smaller."""
        while alive := self._trials.keys() - self._missed():
            surest = self._trials[max(alive, key=lambda p: (len(self._trials[p].costs), p))]
            best = min(alive, key=lambda p: (self._aim.excess(self._trials[p], surest), p))
            if best in self._meets:
                return best
            self._meets[best] = self._judged(best)
        return None

    def _judged(self, point: Point) -> bool:
        """Many scenarios are needed to tell rare misses, and those are run on key years alone."""
        if self._aim.verdict(self._trials[point]) is False or point in self._failed:
            return False
        if self._judges_targets:
            self._run([point], self._aim.scenarios)
            return bool(self._aim.verdict(self._trials[point]))
        return search(self._grid, self._aim, self._candidates.evaluate, Effort(0, 0), [point]).meets

    def _rivals(self, leader: Point) -> list[Point]:
        """Those that more scenarios may yet show to be cheaper."""
        trials = self._trials
        return [
            point
            for point in sorted(trials.keys() - self._missed() - {leader})
            if min(len(trials[point].costs), len(trials[leader].costs)) < self._most_scenarios
            and not self._aim.is_no_cheaper(trials[point], trials[leader])
        ]

    def waiting(self, leader: Point) -> list[Point]:
        """Those not yet priced that may meet the targets, from the cheapest on key years."""
        aim, best = self._aim, self._on_key_years(leader)
        tried = set(self._grid.among(self._candidates.frames))
        trials = {p: self._on_key_years(p) for p in tried - {leader, *self._trials, *self._failed}}
        errors = [
            aim.strain(self._on_key_years(p)) - aim.strain(t) for p, t in self._trials.items()
        ]
        doubt = _LEAST_STRAIN_DOUBT + _DOUBT * max([0.0, *errors])
        hopeful = [
            point
            for point, trial in trials.items()
            if aim.verdict(trial) is not False
            or (self._judges_targets and aim.strain(trial) < doubt)
        ]
        return sorted(hopeful, key=lambda point: (aim.excess(trials[point], best), point))

    def _costs(self, point: Point) -> tuple[float, float]:
        """On key years and on every year, in the scenarios that all finalists have had."""
        key, whole = self._on_key_years(point).costs, self._trials[point].costs
        objective = self._aim.objective
        return float(objective(key[: self._count])), float(objective(whole[: self._count]))

    def _next(self) -> list[Point]:
        """The leader's neighbours get twice the benefit of the doubt."""
        if not self._leader:
            waiting = self.waiting(self._first.best)
            # On a lattice, the next cheapest are too like those that have missed.
            strides = [waiting[2**k - 1] for k in range(len(waiting).bit_length())]
            return strides[-_BATCH:] if self._candidates.traits else waiting
        doubt, best = self._doubt(self._leader), self._on_key_years(self._leader)
        beside = self._grid.neighbours(self._leader)
        excesses = {
            point: self._aim.excess(self._on_key_years(point), best) / (2 if point in beside else 1)
            for point in self.waiting(self._leader)
        }
        return [
            point for point in sorted(excesses, key=excesses.__getitem__) if excesses[point] < doubt
        ]

    def contenders(self) -> list[Point]:
        """The next to price. It goes on for longer while none has met the targets."""
        room = self._most * (1 if self._leader else 3) - len(self._trials)
        return self._next()[: max(0, min(_BATCH, room))]

    def found(self) -> Found:
        trials, first = self._trials, self._first
        best = self._leader or min(trials, key=lambda p: (self._aim.strain(trials[p]), p))
        missed = {p for p in self._candidates.frames if self._misses(p)}
        is_cut_short = first.is_cut_short or bool(not self._leader and self._next())
        return Found(best, bool(self._leader), is_cut_short, missed)

    def _misses(self, point: Point) -> bool:
        if point in self._meets:
            return not self._meets[point]
        if point in self._failed or (point in self._trials and self._judges_targets):
            return point in self._failed or self._aim.verdict(self._trials[point]) is False
        return self._aim.verdict(self._on_key_years(point)) is False

    def finalists(self) -> Finalists:
        """The chosen one, and then the others from the cheapest up."""
        found, rows = self.found(), []
        for point, trial in self._trials.items():
            key_years_cost, every_year_cost = self._costs(point)
            rows.append(
                self._candidates.sizes(point)
                | {"fate": found.fate(point), "chosen": int(point == found.best)}
                | {"key_years_cost": key_years_cost, "every_year_cost": every_year_cost}
                | {"excess_cost": self._aim.excess(trial, self._trials[found.best])}
                | {"scenarios": len(trial.costs)}
            )
        table = pd.DataFrame(rows).sort_values(["chosen", "excess_cost"], ascending=[False, True])
        excess = self._aim.excess(self._trials[self._first.best], self._trials[found.best])
        is_changed = self._first.meets and (self._first.best != found.best or not found.meets)
        overturned = self._first.best if is_changed else None
        return Finalists(table.reset_index(drop=True), overturned, excess)
