"""How often the search finds the optimum of an exhaustive grid, and with what share of its work.

Every point of each grid is run once; the search then reads those rows, under several goals.
"""

import argparse
import collections
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from planning.execution.workers import Workers
from planning.study.design import Design
from planning.study.schema import Study
from planning.workflows.design import binding, screening
from planning.workflows.design.candidates import Candidates
from planning.workflows.design.screening import choose
from planning.workflows.design.search import Wanted
from planning.workflows.design.size_grid import Point
from planning.workflows.preparing import load_study

SCENARIOS = 128
SURVIVAL = {"hours": 8, "pct": 100}
VILLAGE = {
    "time": {"days": 60, "start": "2025-01-10", "step_minutes": 60},  # the dry season
    "strategy": {"kind": "cycle_charging", "set_point_pct": 50},
    "design.min_survival": SURVIVAL,  # so that the rows have its column
}
KEYS = "battery.power_kw", "battery.energy_kwh", "pv.pv.rated_kw", "unit.diesel.max_kw"
Frames = dict[Point, pd.DataFrame]


def village(*sizes: range | list[int], **changes: Any) -> tuple[str, dict[str, Any]]:
    axes = {f"design.sizes.{key}": list(axis) for key, axis in zip(KEYS, sizes, strict=True)}
    return "offgrid-design", VILLAGE | axes | changes


PROBLEMS = [
    ("ieee14-design", {"time.days": 20, "network.enabled": False, "strategy.kind": "commitment"}),
    village(range(20, 161, 10), range(100, 2001, 100), [300], [50]),
    village([100], range(100, 2001, 100), range(0, 951, 50), [30]),
    village([100], range(100, 1501, 200), range(0, 701, 100), range(20, 91, 10)),
    village(
        *(range(20, 121, 25), range(200, 1401, 300), range(0, 751, 150), range(20, 81, 20)),
        strategy={"kind": "load_following", "set_point_pct": 80},
    ),
    village([0, 60, 120], range(0, 1501, 250), range(0, 901, 150), range(0, 121, 30)),
]


class Stored(Candidates):
    """Reads the rows of an exhaustive grid, in place of simulating."""

    def __init__(self, study: Study, goal: Design, whole: Frames) -> None:
        super().__init__(study, goal, Workers(1), {})
        self._whole = whole

    def _rows(self, wanted: Wanted) -> list[pd.DataFrame]:
        return [self._whole[point].loc[list(wanted[point])] for point in wanted]

    @property
    def work(self) -> int:
        return sum(map(len, self.frames.values()))

    def costs(self) -> dict[Point, float]:
        """Of every point that meets the goal, worked out with none of the search's code."""
        goal, costs = self.design, {}
        limits = {"unserved_pct": goal.max_unserved_pct, "co2_kg": goal.max_co2_kg}
        limits["capital_cost"] = goal.max_capital_cost
        for point, rows in self._whole.items():
            is_within = rows.renewable_pct >= (goal.min_renewable_pct or 0)
            for column, most in limits.items():
                for name in {column, f"heat_{column}"} & set(rows) if most is not None else ():
                    is_within &= rows[name] <= most
            if survival := goal.min_survival:
                is_within &= rows[f"survives_{survival.hours:g}h_pct"] >= survival.pct
            if 100 * is_within.mean() >= goal.in_years_pct:
                costs[point] = float(self.objective(rows.net_present_cost.to_numpy()))
        return costs


class Score(NamedTuple):
    excess: float  # of the pick's cost over the optimum's; infinite if it found none
    work: float  # of the search with its table of kinds, as a share of the grid's scenarios
    relaxing: float  # the work of the table of targets, as a share of that


def goals(study: Study, whole: Frames) -> Iterator[tuple[str, Design]]:
    """Those with further targets tighten them from the optimum that has none."""
    assert study.design
    plain = study.design.model_dump(exclude={"min_survival"})
    for most, objective in itertools.product((0.02, 0.05, 0.1, 0.2, 0.5, 1), ("mean", "cvar")):
        goal = plain | {"max_unserved_pct": most, "objective": objective}
        yield "reliability", Design.model_validate(goal)
    if not study.design.min_survival:
        return
    plain["max_unserved_pct"] = 1
    costs = Stored(study, Design.model_validate(plain), whole).costs()
    usual = whole[min(costs, key=costs.__getitem__)].median()
    for share in (0.9, 0.7, 0.5):
        further: dict[str, Any] = {
            "min_renewable_pct": 100 - share * (100 - usual.renewable_pct),
            "max_co2_kg": share**2 * usual.co2_kg,
            "min_survival": SURVIVAL | {"pct": 100 - share * (100 - usual.survives_8h_pct)},
            "max_capital_cost": (1 + share) / 2 * usual.capital_cost,
        }
        together = further | {"max_capital_cost": usual.capital_cost / share}
        for limits in [*({key: limit} for key, limit in further.items()), together]:
            yield "further targets", Design.model_validate(plain | limits)


def score(study: Study, goal: Design, whole: Frames) -> Score:
    candidates = Stored(study, goal, whole)
    found, costs = choose(candidates), candidates.costs()
    screening.kinds_table(candidates, found)
    work = candidates.work
    binding.standings(candidates, found, whole[found.best])
    excess = np.inf if costs or found.meets else 0.0
    if found.best in costs:
        excess = costs[found.best] / min(costs.values()) - 1
    return Score(excess, work / (SCENARIOS * len(whole)), candidates.work / work - 1)


def exhaustive(study: Study, jobs: int | None) -> Frames:
    assert study.design
    candidates = Candidates(study, study.design, Workers(jobs), {})
    candidates.simulate(dict.fromkeys(candidates.grid([]).points, range(SCENARIOS)))
    return candidates.frames


def in_words(scores: list[Score]) -> str:
    excess, work, relaxing = np.transpose(scores)
    return (
        f"the optimum in {(excess == 0).sum()} of {len(scores)} goals, at worst {excess.max():.2%} "
        f"dearer, for {work.min():.1%} to {work.max():.1%} of the work (median "
        f"{np.median(work):.1%}); relaxing adds {np.median(relaxing):.0%} to that"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    overall: dict[str, list[Score]] = collections.defaultdict(list)
    for case, changes in PROBLEMS:
        changes = changes | {"scenarios": SCENARIOS, "seed": options.seed}
        study = load_study(case, overrides=changes)
        whole, scores = exhaustive(study, options.jobs), collections.defaultdict(list)
        for name, goal in goals(study, whole):
            scores[name].append(score(study, goal, whole))
        for name, found in scores.items():
            overall[name] += found
            print(f"{case}, {len(whole)} points, {name}: {in_words(found)}", flush=True)
    for name, found in overall.items():
        print(f"In all, {name}: {in_words(found)}")


if __name__ == "__main__":
    main()
