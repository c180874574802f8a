"""A design's tables: its candidates, the front of cost against reliability, and its check."""

from typing import Any

import numpy as np
import pandas as pd

from montecarlo import estimates
from montecarlo.estimates import Estimate
from planning.assessment.annual import by_year
from planning.workflows.design.candidates import Candidates, fair, trial_of
from planning.workflows.design.search import FIRST_SCENARIOS, Found
from planning.workflows.design.size_grid import Point
from planning.workflows.design.targets import simulated, strain_of, worst_year

_FRONT_POINTS, _FRONT_SCENARIOS = 10, 48


def figures(candidates: Candidates, rows: pd.DataFrame) -> dict[str, Estimate]:
    """What a system is judged by. But for costs, each is that of its worst year."""
    design, costs = candidates.design, rows.net_present_cost.to_numpy()
    found = {"net_present_cost": estimates.mean(costs)}
    if design.objective == "cvar":
        found["cvar_cost"] = estimates.bootstrapped(candidates.objective, costs)
    found["paid_cost"] = estimates.mean(costs - rows.lost_load_cost.to_numpy())
    targets = simulated(candidates.targets)
    is_least = {"unserved_pct": False, "outage_h": False} | {t.column: t.is_least for t in targets}
    for column in is_least:
        found[column] = _worst_percentile(rows, column, design.in_years_pct, is_least[column])
    if targets:
        found["within_target_pct"], _ = worst_year(strain_of(targets, rows))
    return found


def _worst_percentile(
    rows: pd.DataFrame, column: str, percent: float, is_least: bool = False
) -> Estimate:
    levels, percent = by_year(rows, column), 100 - percent if is_least else percent
    each = np.percentile(levels, percent, axis=0)
    return estimates.percentile(levels[:, each.argmin() if is_least else each.argmax()], percent)


def row(candidates: Candidates, scenarios: pd.DataFrame) -> dict[str, Any]:
    cells = {"scenarios": len(scenarios), "capital_cost": scenarios.capital_cost.iloc[0]}
    for name, (value, low, high) in figures(candidates, scenarios).items():
        cells |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return cells


def candidates_table(candidates: Candidates, found: Found) -> pd.DataFrame:
    aim, rows = candidates.aim, []
    trials = {
        point: trial_of(candidates.targets, frame) for point, frame in candidates.frames.items()
    }
    for point in sorted(trials, key=lambda p: aim.excess(trials[p], trials[found.best])):
        fate = "misses the target" if point in found.missed else "dearer"
        fate = fate if point != found.best else "recommended" if found.meets else "closest"
        cells = row(candidates, fair(candidates.frames[point]))
        trial = trials[point]
        cells["hard_scenarios"] = len(trial.hard_strain)
        cells["missed"] = trial.missed
        rows.append(candidates.sizes(point) | {"fate": fate} | cells)
    return pd.DataFrame(rows)


def front(candidates: Candidates, best: Point) -> pd.DataFrame:
    """The best, and candidates that no other beats in both; all on the same scenarios."""
    points = _undominated(candidates, list(candidates.frames), FIRST_SCENARIOS)
    picks = np.unique(np.linspace(0, len(points) - 1, _FRONT_POINTS).round().astype(int))
    points = list(dict.fromkeys([best, *(points[k] for k in picks)]))
    count = min(_FRONT_SCENARIOS, candidates.aim.scenarios)
    candidates.evaluate(dict.fromkeys(points, range(count)))
    rows = [
        candidates.sizes(point)
        | {"chosen": int(point == best)}
        | row(candidates, candidates.frames[point][:count])
        for point in dict.fromkeys([*_undominated(candidates, points, count), best])
    ]
    return pd.DataFrame(rows).sort_values("paid_cost", kind="stable", ignore_index=True)


def _undominated(candidates: Candidates, points: list[Point], count: int) -> list[Point]:
    """By what is paid, which leaves out the value of lost load; the cheapest first."""
    columns = [target.column for target in candidates.targets if target.is_reliability]
    column, scores = next(iter(columns), "unserved_pct"), []
    for point in points:
        frame = candidates.frames[point][:count]
        paid = (frame.net_present_cost - frame.lost_load_cost).mean()
        loss = _worst_percentile(frame, column, candidates.design.in_years_pct).value or 0.0
        scores.append((paid, loss, point))
    kept, least = [], np.inf
    for _, loss, point in sorted(scores):
        if loss < 0.99 * least:  # a smaller gain is not worth a point
            kept.append(point)
            least = loss
    return kept
