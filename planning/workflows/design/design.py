"""A whole design: search, check the winner on fresh scenarios, and write it out."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from planning.assessment.annual import by_year
from planning.assets.storage.keys import Battery
from planning.notices import Notice, warning
from planning.operation import support
from planning.results import folder
from planning.results.result import Result
from planning.study import life
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.uncertain import at_means
from planning.study.validation import changed, validate
from planning.workflows.design import binding, record_uncertainty, screening, summary, used_ranges
from planning.workflows.design.baseline_units import BaselineUnits
from planning.workflows.design.candidates import Candidates, Earlier
from planning.workflows.design.finalists import Finalists, decide
from planning.workflows.design.record_uncertainty import DesignUncertainty
from planning.workflows.design.requirements import (
    checked,
    for_design,
    ignores_lost_load,
    implied,
    unpriced,
)
from planning.workflows.design.resizing import for_targets, resized, surviving
from planning.workflows.design.search import Found
from planning.workflows.design.size_grid import Point
from planning.workflows.design.summary import (
    about_bounds,
    about_terms,
    doubts,
    holds,
    system_in_words,
)
from planning.workflows.design.targets import strain_of, worst_year
from planning.workflows.design.wording import Wording, about_binding, about_finalists
from planning.workflows.job import AnyStudy, Asked, Job, Options, started
from planning.workflows.preparing import Prepared, prepare
from planning.workflows.run import simulate

_RULE_SCENARIOS, _MOST_CHECKS = 128, 3
_PLAIN = Asked([], None, False)


class DesignResult(Result):
    """The result of the chosen system on fresh scenarios, with what the search found."""

    def __init__(
        self,
        check: Result,
        searched: Prepared,
        facts: dict[str, Any],
        tables: dict[str, pd.DataFrame],
    ) -> None:
        super().__init__(check.study, check._outcomes, check.notices, searched.identity("design"))
        self._searched, self._facts, self._tables = searched.study, facts, tables

    @property
    def recommended(self) -> Study | None:
        """The study to run; None if no candidate meets the target."""
        return self.study if self._facts["found"] else None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables | self._tables

    @property
    def summary(self) -> dict[str, Any]:
        found = super().summary
        found["answer"] |= {key: self._facts[key] for key in ("sentence", "details")}
        return found | {"design": self._facts}

    def _studies(self, home: Path) -> Iterator[tuple[str, str]]:
        builts = [self._outcomes[0].built]
        yield from folder.rerun_files(self._searched, builts, home)
        _, text = next(folder.rerun_files(self.study, builts, home))
        yield "recommended.toml" if self.recommended else "closest.toml", text


def design(study: AnyStudy, **options: Unpack[Options]) -> DesignResult:
    """Of a study with no variants. `commands.design` describes it."""
    with started("design", study, **options) as job:
        job.study = for_design(job.study)
        result = _design(checked(job.study), job.prepare(), job)
        job.finish(result)
    return result


def _design(goal: Design, prepared: Prepared, job: Job) -> DesignResult:
    study, distinct = prepared.study, prepared.distinct_scenarios
    results: list[Result] = []

    def checked_rows(chosen: Study) -> pd.DataFrame:
        results.append(simulate(prepare(chosen, job.cache), job.asked, job))
        return _rows(results[-1])

    candidates, found, finalists = checked_winner(goal, prepared, job, checked_rows)
    check, checks = results[-1], len(results)
    sizes, chosen = candidates.sizes(found.best), check.study
    tables = {"reliability-front": summary.front(candidates, found.best)}
    tables["candidates"] = summary.candidates_table(candidates, found)
    tables["kinds"] = screening.kinds_table(candidates, found)
    tables |= {"finalists": finalists.table} if finalists else {}
    work = {
        "candidates": len(candidates.frames),
        "scenarios": sum(map(len, candidates.frames.values())),
        "finalists": len(finalists.table) if finalists else 0,
        "order_changed": bool(finalists and finalists.overturned),
    }
    standings = binding.standings(candidates, found, _rows(check))
    if standings:
        tables["targets"] = binding.table(standings, sizes)
    systems = {"recommended" if found.meets else "closest": check}
    if goal.published_rule:
        systems["published rule"] = _by_published_rule(chosen, goal, job)
    tables["comparison"] = pd.DataFrame(
        {
            "system": name,
            "power_kw": system_rows.study.battery.power_kw,
            "energy_kwh": system_rows.study.battery.energy_kwh,
        }
        | summary.row(candidates, _rows(system_rows))
        for name, system_rows in systems.items()
    )

    figures = summary.figures(candidates, _rows(check))
    bounds = _bounds(candidates, found.best)
    words = system_in_words(sizes, chosen)
    strain = strain_of(candidates.targets, _rows(check))
    year = worst_year(strain)[1] if strain.shape[1] > 1 else None
    uncertainty = check._outcomes[0].uncertainty
    of_design = uncertainty and DesignUncertainty(candidates, _rows(check), uncertainty)
    intervals, cautious = (
        (of_design.intervals(), of_design.cautious(found)) if of_design else ({}, None)
    )
    worded = Wording(goal, check._outcomes[0], words, figures, intervals, found, checks, year)
    facts = {
        "sentence": worded.decision(is_on_bound=bool(bounds)),
        "details": worded.details(
            *used_ranges.sentences(candidates, found.best, study),
            record_uncertainty.sentence(intervals, cautious, chosen).strip(),
            about_finalists(candidates, found, finalists),
            *about_binding(standings, chosen, found.meets),
        ),
        "found": found.meets,
        "holds": holds(goal, figures, not distinct),
        "checks": checks,
        "is_fresh": not distinct,
        "sizes": sizes,
        "on_bounds": list(bounds),
        "ranges": used_ranges.facts(candidates, found.best),
        "goal": goal.model_dump(exclude={"sizes", "limits"}),
        "worst_year": year,
        "binding": [each.target.key for each in standings if each.relaxed],
        "targets": [each.facts() for each in standings],
        "search": {"seed": study.seed, **work},
        "check": record_uncertainty.with_intervals(figures, intervals),
        "cautious": cautious and cautious._asdict(),
    }
    check.notices += search_notices(candidates, found, checks, prepared, _rows(check))
    return DesignResult(check, prepared, facts, tables)


def search_notices(
    candidates: Candidates, found: Found, checks: int, prepared: Prepared, rows: pd.DataFrame
) -> list[Notice]:
    """`rows` are those of the last check."""
    goal, study, best = candidates.design, prepared.study, found.best
    is_fresh = not prepared.distinct_scenarios
    notices = [
        *unpriced(study, candidates.axes),
        *implied(goal),
        *about_terms(goal, study),
        *used_ranges.reworded(doubts(found, checks, is_fresh), candidates, best),
        *used_ranges.notices(candidates, best, study),
        *_bounds(candidates, best).values(),
    ]
    if ignores_lost_load(study, goal) and by_year(rows, "unserved_pct").mean(axis=0).max() >= 1e-6:
        notices.append(
            warning(
                "lost_load_is_free",
                "design.max_unserved_pct",
                "Lost load has no limit and no price, so the search counts it as a saving. Add "
                "design.max_unserved_pct, or economics.lost_load_cost_per_kwh.",
            )
        )
    return notices


def _bounds(candidates: Candidates, best: Point) -> dict[str, Notice]:
    """Of [design.sizes]. A range that the search found has been widened until it does not bind."""
    return {} if candidates.traits else dict(about_bounds(candidates.axes, candidates.sizes(best)))


def _rows(result: Result) -> pd.DataFrame:
    """With the entries for single years, which its `scenarios` leave out."""
    return result._outcomes[0].rows


def checked_winner(
    goal: Design,
    prepared: Prepared,
    job: Job,
    checked_rows: Callable[[Study], pd.DataFrame],
    earlier: Earlier | None = None,
) -> tuple[Candidates, Found, Finalists | None]:
    """The winner is the last that `checked_rows` was asked to run, on fresh scenarios.

    One that passed the search by chance fails its check. It is struck out, and the search then
    allows half the misses.
    """
    study, is_random, has_passed = prepared.study, not prepared.distinct_scenarios, False
    candidates = Candidates(study, goal, job.workers, job.cache, earlier)
    if goal.min_survival:
        hours = study.survival.hours if study.survival else []
        study = surviving(study, {*hours, goal.min_survival.hours})
    baseline = BaselineUnits(prepared, goal, job.workers, job.cache, earlier)
    failed: set[Point] = set()
    missed: set[Point] = set()
    for checks in range(1, _MOST_CHECKS + 1):
        aim = candidates.aim
        found, finalists = decide(candidates, failed)
        missed |= found.missed
        chosen = baseline.written_into(resized(study, candidates.sizes(found.best)))
        chosen = changed(chosen, {"seed": (study.seed + checks) % 2**63})
        figures = summary.figures(candidates, checked_rows(chosen))
        fails, has_passed = (
            holds(goal, figures, is_random) == "no",
            has_passed or found.meets,
        )
        if not (fails and found.meets):
            break
        failed.add(found.best)
        candidates.aim = aim._replace(share=(1 + aim.share) / 2)
    return candidates, found._replace(meets=has_passed and not fails, missed=missed), finalists


def _by_published_rule(chosen: Study, goal: Design, job: Job) -> Result:
    """The same system, with the battery that sizing gives it: whole blocks, for its power."""
    fewer = min(chosen.scenarios, _RULE_SCENARIOS)
    chosen = changed(
        at_means(chosen),
        {"scenarios": fewer, "baseline.enabled": False, "weather.record_interval": False},
    )
    left_out = "economics", "survival", "baseline"
    document = {k: v for k, v in life.unchanging(chosen).items() if k not in left_out}
    keys = list(Battery.model_fields)
    document["battery"] = {
        key: value
        for key, value in document["battery"].items()
        if key in keys[: keys.index("power_kw")]
    }
    document["battery"]["sizing"] = document["battery"].get("sizing", {}) | {"method": "published"}
    if "the published sizing rule" not in support.strategy_of(chosen).honours:
        document["strategy"] = chosen.strategy.reserve() | {"kind": "commitment"}
    unsized = simulate(prepare(validate(document, chosen._origin), job.cache), _PLAIN, job)
    blocks, block = int(unsized.variants.blocks[0]), chosen.battery.sizing
    sizes = {
        "battery.power_kw": round(blocks * block.block_v * block.block_a / 1000, 9),
        "battery.energy_kwh": round(blocks * block.block_v * block.block_ah / 1000, 9),
    }
    return simulate(prepare(resized(for_targets(chosen, goal), sizes), job.cache), _PLAIN, job)
