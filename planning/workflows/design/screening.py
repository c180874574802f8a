"""The searches that make up a design: over the grid, by kind of system, and by bus."""

import collections
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from planning.assessment.money import OWNER_COST
from planning.assets.registry import KINDS
from planning.study.sizes import is_size
from planning.workflows.design.candidates import Candidates, owner_costs, trial_of
from planning.workflows.design.ranges.lattice import Lattice
from planning.workflows.design.ranges.refining import FINEST, NARROW, WIDE
from planning.workflows.design.ranges.spans import refuse_endless
from planning.workflows.design.resizing import is_site
from planning.workflows.design.search import FIRST_SCENARIOS, Effort, Found, Trial, Wanted, search
from planning.workflows.design.size_grid import Grid, Point
from planning.workflows.design.targets import Target, shown_with, simulated, strain_of, worst_year

_BUS_EFFORT = Effort(spread_per_axis=0, most_per_axis=12, reach=(WIDE / 2, NARROW / 2))
_NEAR_MISSES = 3

_SCENARIOS = 32
_EXPLORING = Effort(spread_per_axis=2, most_per_axis=6)
_CHOOSING = Effort(spread_per_axis=0, most_per_axis=0)


_EFFORT = Effort(spread_per_axis=6, most_per_axis=150, whole_grid=64)
_NEAR = Effort(spread_per_axis=0, most_per_axis=40, is_local=True)
_REACH, _MOST_MOVES = 2, 6  # of a box round a start, in steps of the grid
_CLOSE = 0.05  # of the cost
_ROUGH = Effort(spread_per_axis=2, most_per_axis=40, whole_grid=64, reach=(WIDE, NARROW))
_ROUGH_KIND = Effort(spread_per_axis=0, most_per_axis=4, reach=(WIDE, WIDE / 2))
_FINE = Effort(spread_per_axis=0, most_per_axis=60, reach=(NARROW / 2, FINEST))
_FROM_STARTS = Effort(spread_per_axis=0, most_per_axis=60, reach=(NARROW, NARROW / 2))

_RECOUNT = Effort(spread_per_axis=0, most_per_axis=8, reach=(WIDE / 2, NARROW / 2))
_WHOLE_GRID_OF_FEW = 128  # where no candidate will need more than its first scenarios


def screen(
    candidates: Candidates,
    grid: Grid,
    targets: Sequence[Target],
    scenarios: int,
    effort: Effort,
    failed: Collection[Point] = (),
) -> Found:
    """The best of the grid on the first scenarios, but none that more scenarios have ruled out."""
    aim = candidates.aim._replace(scenarios=min(scenarios, candidates.aim.scenarios))
    known = grid.among(candidates.frames)

    def evaluate(wanted: Wanted) -> dict[Point, Trial]:
        candidates.simulate(wanted)
        return {p: trial_of(targets, candidates.frames[p].loc[: aim.scenarios - 1]) for p in wanted}

    failed = {*failed, *(point for point in known if candidates.misses(point, targets))}
    return search(grid, aim, evaluate, effort, known, failed)


def explore_buses(candidates: Candidates, best: Point) -> None:
    """Try the best sizes at every bus, and search the sizes again at the buses that do well."""
    whole, aim = candidates.grid(candidates.targets), candidates.aim
    for axis, (key, buses) in enumerate(candidates.axes.items()):
        if not is_site(key):
            continue
        start = _with_store(candidates, best, key)
        moved = whole.among((*start[:axis], k, *start[axis + 1 :]) for k in range(len(buses)))
        trials = candidates.evaluate(dict.fromkeys(moved, candidates.first_scenarios))
        strains = {point: aim.strain(trial) for point, trial in trials.items()}
        ranked = sorted(moved, key=strains.__getitem__)
        meeting = sum(strain <= 0 for strain in strains.values())
        # One with room to spare may do with less, and one that just misses with another shape.
        if candidates.traits:  # a lattice has no bus whose sizes are soon exhausted
            ranked = sorted(moved, key=lambda p: (strains[p], trials[p].costs.mean()))
            meeting = min(meeting, _NEAR_MISSES)
        for point in ranked[: meeting + _NEAR_MISSES]:
            spans = [range(len(axis)) for axis in candidates.axes.values()]
            spans[axis] = range(point[axis], point[axis] + 1)
            at_bus = whole.narrowed(spans)
            screen(candidates, at_bus, candidates.targets, FIRST_SCENARIOS, _BUS_EFFORT)


def _with_store(candidates: Candidates, point: Point, site_key: str) -> Point:
    """With each of that store's sizes above 0, since one that is not there has no site."""
    store, grid = site_key.removesuffix("bus"), candidates.grid(candidates.targets)
    if isinstance(grid, Lattice):
        axis = [*candidates.axes].index(f"{store}power_kw")
        some = [] if point[axis] else grid.moved(point, axis, grid.traits.typical[axis] / 10)
        return next(iter(some), point)
    return tuple(
        min(k + 1, len(sizes) - 1)
        if key.startswith(store) and key != site_key and not sizes[k]
        else k
        for (key, sizes), k in zip(candidates.axes.items(), point, strict=True)
    )


def explore_kinds(candidates: Candidates, best: Point) -> None:
    """Try a few candidates of each kind but the best one's."""
    for _, grid in _kinds(candidates):
        if not grid.among([best]):
            screen(candidates, grid, candidates.targets, _SCENARIOS, _EXPLORING)


def _explore_kinds_of_lattice(candidates: Candidates, best: Point) -> None:
    """Each starts from the best one, with what it lacks added, and with more of the rest."""
    for _, grid in _kinds(candidates):
        assert isinstance(grid, Lattice)
        if not grid.among([best]):
            grid, typical = grid.without_slivers(), grid.traits.typical
            sizes = grid.sizes([best])[0]
            starts = grid.nearest(np.array([np.where(sizes, sizes, typical / 4)]))
            if not starts or any(grid.ends[1] < sizes):
                starts += grid.nearest(np.maximum(2 * sizes, typical)) or grid.points[:1]
            candidates.simulate(dict.fromkeys(starts, candidates.first_scenarios))
            if starts:
                screen(candidates, grid, candidates.targets, FIRST_SCENARIOS, _ROUGH_KIND)


def _explore_counts(candidates: Candidates, grid: Lattice, best: Point) -> None:
    """One machine more or fewer is a long step, which the other sizes must be fitted to."""
    for axis, key in enumerate(candidates.axes):
        for k in (best[axis] - 1, best[axis] + 1) if key.endswith(".count") else ():
            spans = [range(len(sizes)) for sizes in candidates.axes.values()]
            spans[axis] = range(k, k + 1)
            recounted = grid.narrowed(spans)
            if start := recounted.among([(*best[:axis], k, *best[axis + 1 :])]):
                candidates.simulate(dict.fromkeys(start, candidates.first_scenarios))
                screen(candidates, recounted, candidates.targets, FIRST_SCENARIOS, _RECOUNT)


def _close_in(candidates: Candidates, grid: Lattice, failed: Collection[Point]) -> Found:
    """With no ranges: roughly on a few scenarios, and then to 2 % on as many as it takes."""

    def bounded(found: Found) -> Found:
        if found.meets:
            refuse_endless(candidates.study_at(found.best), candidates.design, candidates.axes)
        return found

    def roughly(effort: Effort) -> Point:
        return bounded(screen(candidates, grid, candidates.targets, FIRST_SCENARIOS, effort)).best

    effort = _FROM_STARTS if candidates.starts else _FINE
    if not candidates.frames:
        if starts := grid.among(candidates.starts):
            candidates.simulate(dict.fromkeys(starts, candidates.first_scenarios))
            near = grid.among(candidates.shared_near(roughly(_CHOOSING)))
            candidates.simulate(dict.fromkeys(near, candidates.first_scenarios))
        best = roughly(_CHOOSING if starts else _ROUGH)
        # Even after a like study, since a kind that did not pay there may be far ahead here.
        _explore_kinds_of_lattice(candidates, best)
        if not starts:
            explore_buses(candidates, best)
        if roughly(_CHOOSING) != best:
            roughly(_ROUGH._replace(spread_per_axis=0, reach=(WIDE / 2, NARROW)))
        recounted = None
        while recounted != (best := roughly(_CHOOSING)):
            _explore_counts(candidates, grid, recounted := best)
    aim, known = candidates.aim, grid.among(candidates.frames)
    return bounded(search(grid, aim, candidates.evaluate, effort, known, failed))


def best_of_kinds(candidates: Candidates, found: Found) -> Iterator[tuple[dict[str, bool], Found]]:
    """Which technologies each kind buys, and its best among those that were tried."""
    for has, grid in _kinds(candidates):
        if grid.among([found.best]):
            yield has, found
            continue
        if isinstance(grid, Lattice) and grid.without_slivers().among(candidates.frames):
            grid = grid.without_slivers()
        if grid.among(candidates.frames):
            yield (
                has,
                screen(candidates, grid, candidates.targets, _SCENARIOS, _CHOOSING, found.missed),
            )


def kind_name(has: dict[str, bool]) -> str:
    names = [KINDS[name].noun if name in KINDS else name for name in has if has[name]]
    return " + ".join(names) or "nothing"


def kinds_table(candidates: Candidates, found: Found) -> pd.DataFrame:
    """On the same scenarios and every year: the chosen one, then those that meet the targets."""
    kinds, lives, rows = [*best_of_kinds(candidates, found)], candidates.on_every_year, []
    count = min(_SCENARIOS if lives is candidates else FIRST_SCENARIOS, candidates.aim.scenarios)
    trials = lives.evaluate({each.best: range(count) for _, each in kinds})
    for has, (best, meets, *_) in kinds:
        if lives is not candidates and best != found.best:
            verdict = candidates.aim.verdict(trials[best])
            meets = meets if verdict is None else verdict
        rows.append(
            {"kind": kind_name(has)}
            | {f"has_{name}": int(has[name]) for name in has}
            | candidates.sizes(best)
            | {"chosen": int(best == found.best), "meets": int(meets), "scenarios": count}
            | _figures(candidates, lives.frames[best][:count])
        )
    table = pd.DataFrame(rows)
    order = np.lexsort((owner_costs(table), -table.meets, -table.chosen))
    return table.iloc[order].reset_index(drop=True)


def _figures(candidates: Candidates, rows: pd.DataFrame) -> dict[str, float | None]:
    cells = rows.filter(["net_present_cost", OWNER_COST, "capital_cost"]).mean().to_dict()
    for target in shown_with(candidates.targets):
        cells[target.column], _ = target.reached(rows, candidates.design.in_years_pct / 100)
    if simulated(candidates.targets):
        cells["within_target_pct"] = worst_year(strain_of(candidates.targets, rows))[0].value
    return cells


def _kinds(candidates: Candidates) -> Iterator[tuple[dict[str, bool], Grid]]:
    """Which technologies each buys, and its points; only those that have some."""
    # By technology, then by asset: the axes of its sizes.
    assets: dict[str, dict[str, list[int]]] = collections.defaultdict(dict)
    for axis, key in enumerate(candidates.axes):
        if is_size(key):
            technology = "reservoir" if key.endswith(".reservoir_m3") else key.partition(".")[0]
            assets[technology].setdefault(key.rpartition(".")[0], []).append(axis)
    sizes, whole = list(candidates.axes.values()), candidates.grid(candidates.targets)
    for choice in itertools.product((True, False), repeat=len(assets)):
        has, grid = dict(zip(assets, choice, strict=True)), whole
        for name, by_asset in assets.items():
            grid = _narrowed(grid, sizes, by_asset.values(), has[name])
        if grid.points:
            yield has, grid


def _narrowed(
    grid: Grid, sizes: list[list[float]], assets: Collection[list[int]], is_bought: bool
) -> Grid:
    """To the points with any of these assets, or with none. An asset needs all of its sizes."""
    first = np.array([int(axis[0] == 0) for axis in sizes])  # the index of the least above 0
    spans = [range(len(axis)) for axis in sizes]
    for axis in itertools.chain(*assets):
        if not is_bought:
            spans[axis] = range(1)
        elif len(assets) == 1:
            spans[axis] = range(first[axis], len(sizes[axis]))

    def allows(points: np.ndarray) -> np.ndarray:
        each = [(points >= first)[:, axes].all(axis=1) for axes in assets]
        return np.asarray(np.any(each, axis=0) == is_bought)

    return grid.narrowed(spans, allows)


def _near_starts(candidates: Candidates, grid: Grid, failed: Collection[Point]) -> Found | None:
    """A short search, round what did well in like studies. None if it leads far, or to nothing."""
    aim, targets = candidates.aim, candidates.targets
    if not (starts := [point for start in candidates.starts for point in grid.among([start])]):
        return None

    def roughly(box: Grid, effort: Effort = _NEAR) -> Found:
        return screen(candidates, box, targets, FIRST_SCENARIOS, effort, failed)

    def fully(box: Grid) -> Found:
        return search(box, aim, candidates.evaluate, _NEAR, box.among(candidates.frames), failed)

    trials = candidates.evaluate(dict.fromkeys(starts, candidates.first_scenarios))
    likeliest = roughly(grid, _CHOOSING)
    found = _walk(candidates, grid, likeliest.best if likeliest.meets else starts[0], roughly)
    if found is None:
        return None
    # Another kind of system, or another bus, may have come close, and be a leap away.
    for start in starts:
        best = trial_of(targets, candidates.frames[found.best])
        is_close = aim.excess(trials[start], best) < _CLOSE * abs(aim.objective(best.costs))
        is_far = np.abs(np.subtract(start, found.best)).max() > _REACH
        if is_far and is_close and aim.verdict(trials[start]) is not False:
            _walk(candidates, grid, start, roughly)
            found = roughly(grid, _CHOOSING)
    if not (found := _walk(candidates, grid, found.best, fully)):
        return None
    # Those outside the last box lost on a few scenarios only, or to one that then missed.
    others = search(grid, aim, candidates.evaluate, _CHOOSING, [*candidates.frames], failed)
    found = found if others.best == found.best else _walk(candidates, grid, others.best, fully)
    return found and found._replace(is_cut_short=False)


def _walk(
    candidates: Candidates, grid: Grid, centre: Point, searched: Callable[[Grid], Found]
) -> Found | None:
    """Search a box, and move it until its best has no neighbour that is untried."""
    for _ in range(_MOST_MOVES):
        spans = [
            range(len(axis)) if is_site(key) else range(k - _REACH, k + _REACH + 1)
            for (key, axis), k in zip(candidates.axes.items(), centre, strict=True)
        ]
        box = grid.narrowed(spans)
        known = box.among([centre, *candidates.shared_near(centre)])
        candidates.simulate(dict.fromkeys(known, candidates.first_scenarios))
        found = searched(box)
        if found.meets and all(p in candidates.frames for p in grid.neighbours(found.best)):
            return found
        if found.best == centre:
            return None
        centre = found.best
    return None


def choose(candidates: Candidates, failed: Collection[Point] = ()) -> Found:
    """`failed` are known to miss the targets, whatever the search's scenarios say."""
    grid, aim = candidates.grid(candidates.targets), candidates.aim
    if isinstance(grid, Lattice):
        return _close_in(candidates, grid, failed)
    if candidates.starts and (near := _near_starts(candidates, grid, failed)):
        return near
    is_first, effort = not candidates.frames or bool(candidates.starts), _EFFORT
    if aim.scenarios <= FIRST_SCENARIOS:
        effort = effort._replace(whole_grid=_WHOLE_GRID_OF_FEW)
    found = search(grid, aim, candidates.evaluate, effort, list(candidates.frames), failed)
    tried = len(candidates.frames)
    if is_first:
        explore_kinds(candidates, found.best)
        explore_buses(candidates, found.best)
    if len(candidates.frames) == tried:
        return found
    # Leaving an asset out is a leap that the surfaces may not foresee, so another kind may win.
    effort = effort._replace(most_per_axis=0) if found.is_cut_short else effort
    return search(grid, aim, candidates.evaluate, effort, list(candidates.frames), failed)
