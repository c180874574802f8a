"""The search alone, on made-up scenarios whose optimum is known."""

import numpy as np
import pytest

from planning.workflows.design.search import Aim, Effort, Trial, search
from planning.workflows.design.size_grid import Grid

SCENARIOS = 1000


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_systems_that_fail_in_different_years_do_not_draw_the_search_out(seed):
    """A long dull spell is hard for a small store, and a long repair for a small array."""
    needs = np.random.default_rng(seed).lognormal(1.8, 0.4, (2, SCENARIOS))
    grid = Grid([list(range(25)), list(range(25)), list(range(15))])
    aim, had = Aim(lambda costs: costs.mean(axis=-1), 0.95, SCENARIOS), {}

    def trial(point, scenarios):
        rows = np.array(sorted(scenarios))
        fair = int((rows == np.arange(len(rows))).sum())
        strain = np.log(needs[:, rows].T / np.add(point[:2], 1)).max(axis=1, keepdims=True)
        cost = 100 + point[0] + 1.1 * point[1] + 0.05 * point[2]
        return Trial(np.full(fair, cost), strain[:fair], strain[fair:])

    def evaluate(wanted):
        for point, scenarios in wanted.items():
            had.setdefault(point, set()).update(scenarios)
        return {point: trial(point, had[point]) for point in wanted}

    found = search(grid, aim, evaluate, Effort(6, 150))
    whole = {point: trial(point, range(SCENARIOS)) for point in grid.points if not point[2]}
    costs = {point: trial.costs[0] for point, trial in whole.items() if trial.missed <= aim.allowed}
    assert found.best == min(costs, key=costs.get)
    assert len(had) < 200
