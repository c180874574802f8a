"""Each bundled design, searched on its own grid and again with no ranges.

Both picks are priced on the search's scenarios, in every year. The one with no ranges must meet the
targets, and cost at most 1 % more. Name some of the cases to run only those. Each has 16
scenarios, unless --set gives another number.
"""

import argparse
import time
from typing import Any

from planning.execution.workers import Workers
from planning.study.bundled import descriptions
from planning.study.overrides import parse_assignments
from planning.workflows.design.candidates import Candidates, owner_costs
from planning.workflows.design.finalists import decide
from planning.workflows.design.requirements import checked, for_design
from planning.workflows.preparing import load_study, prepare

SIDES = {"grid": {}, "none": {"design.sizes": None}}


def cost_of_pick(case: str, side: str, changes: dict[str, Any]) -> float:
    study = load_study(case, overrides={"scenarios": 16, **changes, **SIDES[side]})
    study, began = prepare(for_design(study)).study, time.process_time()
    candidates = Candidates(study, checked(study), Workers(1), {})
    found, _ = decide(candidates)
    seconds, lives = time.process_time() - began, candidates.on_every_year
    work = sum(map(len, candidates.frames.values()))
    lives.simulate({found.best: range(study.scenarios)})
    cost = float(candidates.objective(owner_costs(lives.frames[found.best])))
    print(
        f"{case}, {side}: {cost:,.0f}, from {len(candidates.frames)} candidates and {work:,} "
        f"scenarios in {seconds:.0f} CPU-s\n  {candidates.sizes(found.best)}",
        flush=True,
    )
    assert found.meets
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--only", choices=SIDES)
    given = parser.parse_args()
    for case in given.cases or [name for name in descriptions() if load_study(name).design]:
        sides = [given.only] if given.only else SIDES
        costs = [cost_of_pick(case, side, parse_assignments(given.set)) for side in sides]
        if not given.only:
            print(f"{case}: {100 * (costs[1] / costs[0] - 1):+.2f} %", flush=True)
            assert costs[1] <= 1.01 * costs[0]


if __name__ == "__main__":
    main()
