"""The design of one case among many: a search from its neighbours' winners, and a shorter check."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomlkit

from montecarlo import estimates
from planning.assessment.money import OWNER_COST
from planning.execution.build import Built
from planning.execution.life import Life
from planning.notices import Notice
from planning.results import accounts, statistics
from planning.results.design_cases import CLOSEST, FAILED, FOUND
from planning.results.outcome import Outcome
from planning.study.design import Design
from planning.study.life import changing_keys
from planning.study.paths import paths_in, with_paths
from planning.study.schema import Study
from planning.study.validation import changed
from planning.workflows.design import screening, summary
from planning.workflows.design.candidates import Sizes, owner_costs
from planning.workflows.design.design import checked_winner, search_notices
from planning.workflows.design.requirements import checked
from planning.workflows.design.search import Found
from planning.workflows.design.targets import shown_with, strain_of, targets_of, worst_year
from planning.workflows.job import Job
from planning.workflows.many_designs.repricing import ALIKE, SAME, Priced, Simulations
from planning.workflows.preparing import prepare

_FIRST_CHECKED, _PRECISION = 128, 0.005  # the half-interval of the cost, as a share of it
_IN_A_KIND = "tie", "unit", "hydro", "renewable", "storage"
_COSTS = "capital_cost", "net_present_cost", OWNER_COST, "levelised_cost_per_kwh"
# One that a scenario may lack is a median, in which such a scenario counts as the worst.
_RETURNS = {"net_present_value": None, "irr_pct": -math.inf, "payback_years": math.inf}


class Case(NamedTuple):
    """All that is kept of it, as plain data."""

    status: str
    summary: dict[str, Any]  # its part of summary.json
    kind: str = ""
    sizes: dict[str, float] = {}  # noqa: RUF012
    figures: dict[str, Any] = {}  # noqa: RUF012
    notices: Sequence[tuple[str, str, str, bool]] = ()
    runners_up: Sequence[Sizes] = ()  # the best of each other kind
    chosen: str = ""  # as TOML, with each file by its place among those of the case's study

    @classmethod
    def failed(cls, error: str) -> "Case":
        return cls(FAILED, {"answer": {"sentence": error}, "distributions": {}})


class _Neighbours(NamedTuple):
    starts: Sequence[Sizes]
    simulations: Simulations | None
    tolerance: tuple[float, float]
    borrowed: list[Priced]

    def shared(self, study: Study, typical: Sizes) -> Priced | None:
        if not self.simulations:
            return None
        starts = [sizes for sizes in self.starts if sizes.keys() == typical.keys()] or [typical]
        fullest = max(starts, key=lambda sizes: sum(map(bool, sizes.values())))
        trials = [fullest, *(sizes for sizes in starts[:1] if sizes != fullest)]
        found = self.simulations.of(study, typical, trials, self.tolerance)
        self.borrowed.extend([found] * (found.simulated.study is not study))
        return found


class _Check:
    """Runs each winner on fresh scenarios, until its cost is known and its targets seem to hold."""

    def __init__(self, goal: Design, job: Job, simulations: Simulations | None) -> None:
        self._goal, self._job, self._simulations = goal, job, simulations
        self._ready: dict[str, Built] = {}
        self.count = 0

    def __call__(self, chosen: Study) -> pd.DataFrame:
        self.count += 1
        self.prepared = prepare(chosen, self._job.cache)
        (variant, built), count = self.prepared.variants[0], min(_FIRST_CHECKED, chosen.scenarios)
        while True:
            self.rows = self._rows(variant.study, built, count)
            if count == chosen.scenarios or self._is_settled():
                return self.rows
            count = min(2 * count, chosen.scenarios)

    def _is_settled(self) -> bool:
        cost, low, _ = (level or 0.0 for level in estimates.mean(owner_costs(self.rows)))
        within, _ = worst_year(strain_of(targets_of(self._goal), self.rows))
        return (
            cost - low <= _PRECISION * abs(cost) and (within.value or 0) >= self._goal.in_years_pct
        )

    def _rows(self, study: Study, built: Built, count: int) -> pd.DataFrame:
        workers = self._job.workers
        if not self._simulations:
            if built.digest not in self._ready:
                self._ready[built.digest] = workers.ready([built])[0]
            return workers.rows([(self._ready[built.digest], range(count))])[0]
        if isinstance(built.simulation, Life) and not changing_keys(study):  # as its baseline is
            study = changed(study, {"economics.every_year": True})
        shared = self._simulations.of(study, {}, [{}], SAME, is_of_every_year=True)
        (built,) = shared.builts([{}], is_of_every_year=True)
        return shared.priced({}, workers.rows([(built, range(count))])[0])

    def outcome(self) -> tuple[Outcome, list[Notice]]:
        """Of the last winner, beside its baseline."""
        variant, built = self.prepared.variants[0]
        others = self._rows(*built.baseline, len(self.rows)) if built.baseline else pd.DataFrame()
        baseline = built.baseline and (built.baseline[0], others)
        life = accounts.lifetime(variant.study, built.system.timeline, self.rows, baseline)
        outcome = Outcome(variant, built, self.rows, {}, life.tables, life.columns, others)
        return outcome, self.prepared.notices([[*outcome.troubles(), *life.notices]])


def designed(
    study: Study, job: Job, starts: Sequence[Sizes], simulations: Simulations | None
) -> Case:
    goal, prepared = checked(study), job.counted(study)
    for tolerance in ALIKE, SAME:
        check, earlier = (
            _Check(goal, job, simulations),
            _Neighbours(starts, simulations, tolerance, []),
        )
        candidates, found, _ = checked_winner(goal, prepared, job, check, earlier)
        # A winner that fails its check may have been misled by a controller at other prices.
        if not earlier.borrowed or (found.meets and check.count == 1):
            break
    outcome, notices = check.outcome()
    notices += search_notices(candidates, found, check.count, prepared, check.rows)
    sizes, chosen, rows = candidates.sizes(found.best), outcome.variant.study, outcome.scenarios
    judged = summary.figures(candidates, check.rows)
    figures = {name: rows[name].mean() for name in _COSTS if name in rows}
    figures |= {"cvar_cost": judged["cvar_cost"].value} if "cvar_cost" in judged else {}
    for name, worst in _RETURNS.items() if np.any(rows.get("net_present_value", 0)) else ():
        figures[name] = rows[name].mean() if worst is None else rows[name].fillna(worst).median()
    for target in shown_with(candidates.targets):
        figures[target.column], _ = target.reached(check.rows, goal.in_years_pct / 100)
    if "within_target_pct" in judged:
        figures["within_target_pct"] = judged["within_target_pct"].value
    figures = {name: float(value) if _is_number(value) else None for name, value in figures.items()}
    is_random = not prepared.distinct_scenarios
    holds = summary.holds(goal, judged, is_random) if found.meets else "no"
    kinds = [*screening.best_of_kinds(candidates, found)]
    paths = paths_in(study.document())
    return Case(
        FOUND if found.meets else CLOSEST,
        _summary(outcome, found, summary.system_in_words(sizes, chosen), is_random=is_random),
        _kind(chosen, next(has for has, each in kinds if each.best == found.best)),
        sizes,
        figures | {"holds": holds, "scenarios": len(rows)},
        [
            (notice.code, notice.key, str(notice), notice.is_assumption)
            for notice in dict.fromkeys(notices)
        ],
        [candidates.sizes(each.best) for _, each in kinds if each.best != found.best],
        tomlkit.dumps(with_paths(chosen.document(), lambda path: str(paths.index(path)))),
    )


def _kind(chosen: Study, has: dict[str, bool]) -> str:
    """What it buys, after the kinds of supply and storage that it has anyway."""
    given = [key.partition(".")[0] for key, _, _ in chosen.enabled(*_IN_A_KIND)]
    given += ["battery"] * bool(chosen.battery.enabled and chosen.battery.kwh_at(100))
    return screening.kind_name({name: True for name in given if name not in has} | has)


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _summary(outcome: Outcome, found: Found, system: str, *, is_random: bool) -> dict[str, Any]:
    timeline, rows = outcome.built.system.timeline, outcome.scenarios
    sentence = (
        f"Buy {system}." if found.meets else f"No system meets the target; the closest is {system}."
    )
    money = statistics.distributions(rows.filter([*_COSTS, *_RETURNS]))
    return {
        "steps": timeline.steps,
        "step_minutes": timeline.step_minutes,
        "is_random": is_random,
        "answer": {"sentence": sentence},
        "distributions": {
            column: {name: estimate._asdict() for name, estimate in each.items()}
            for column, each in money.items()
        },
    }
