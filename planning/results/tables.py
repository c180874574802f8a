"""The tables that go beside a variant's rows: traces, schedule, events, fault and front."""

from typing import NamedTuple

import pandas as pd

from planning.dispatch.scenarios import Dispatch, results_row, solved
from planning.results import schedules, switching
from planning.results.trace import trace
from planning.rules.scenarios import Ruled
from planning.strategies import run_block
from planning.study.schema import Study
from planning.system.build import Built


class Tables(NamedTuple):
    first_row: dict[str, float]  # of scenario 0
    traces: dict[int, pd.DataFrame]
    others: dict[str, pd.DataFrame]  # by their files' names


def tables(study: Study, built: Built, traced: list[int]) -> Tables:
    system, is_certain = built.system, not built.chance.is_random
    if isinstance(system, Dispatch):  # whose first scenario is too dear to solve twice
        plans = {plan.scenario: plan for plan in solved(system, sorted({0, *traced}))}
        others = schedules.tables(system, plans[0], is_certain, study.strategy.front_points)
        traces = {k: schedules.steps(system, plans[k]) for k in traced}
        return Tables(results_row(system, plans[0]), traces, others)

    each = {
        k: switching.steps(system, study, k)
        if isinstance(system, Ruled)
        else trace(built, system, k)
        for k in sorted({*traced, *[0] * is_certain})
    }
    others = {"schedule": each[0]} if is_certain else {}
    if isinstance(system, Ruled):
        others |= {"events": switching.events(system, study, each[0])} if is_certain else {}
        others |= {f"events-{k}": switching.events(system, study, each[k]) for k in traced}
    return Tables(run_block(system, range(1))[0], {k: each[k] for k in traced}, others)
