"""The best design of each kind: with and without a battery, PV, wind and fuelled units."""

import collections
import itertools
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from planning.workflows.design.candidates import Candidates
from planning.workflows.design.grid import Grid, Point
from planning.workflows.design.resizing import is_size
from planning.workflows.design.screening import screen
from planning.workflows.design.search import Effort, Found
from planning.workflows.design.targets import shown_with, simulated, strain_of, worst_year

_SCENARIOS = 32
_EXPLORING = Effort(spread_per_axis=2, most_per_axis=6)
_CHOOSING = Effort(spread_per_axis=0, most_per_axis=0)
_NAMES = {"pv": "PV", "unit": "fuelled unit", "heat_pump": "heat pump", "heat_store": "heat store"}


def explore(candidates: Candidates, best: Point) -> None:
    """Try a few candidates of each kind but the best one's."""
    for _, grid in _kinds(candidates):
        if not grid.among([best]):
            screen(candidates, grid, candidates.targets, _SCENARIOS, _EXPLORING)


def table(candidates: Candidates, found: Found) -> pd.DataFrame:
    """All on the same scenarios: the chosen one, then the others that meet the targets."""
    count, rows = min(_SCENARIOS, candidates.aim.scenarios), []
    for has, grid in _kinds(candidates):
        best, meets = found.best, found.meets
        if not grid.among([best]):
            best, meets, *_ = screen(
                candidates, grid, candidates.targets, count, _CHOOSING, found.missed
            )
        candidates.simulate({best: range(count)})
        names = [_NAMES.get(name, name) for name in has if has[name]]
        rows.append(
            {"kind": " + ".join(names) or "nothing"}
            | {f"has_{name}": int(has[name]) for name in has}
            | candidates.sizes(best)
            | {"chosen": int(best == found.best), "meets": int(meets), "scenarios": count}
            | _figures(candidates, candidates.frames[best][:count])
        )
    order = {"chosen": False, "meets": False, "net_present_cost": True}
    return pd.DataFrame(rows).sort_values([*order], ascending=[*order.values()], ignore_index=True)


def _figures(candidates: Candidates, rows: pd.DataFrame) -> dict[str, float | None]:
    cells = {name: rows[name].mean() for name in ("net_present_cost", "capital_cost")}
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
            assets[key.partition(".")[0]].setdefault(key.rpartition(".")[0], []).append(axis)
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
