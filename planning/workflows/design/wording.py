"""A design in words: what to buy, all that could change that, and then the details."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from montecarlo.estimates import Estimate
from planning.assessment.annual import by_year
from planning.results import columns, phrasing
from planning.results.answers import clauses
from planning.results.outcome import Outcome
from planning.results.phrasing import about, exact, figure, in_money, listed, sentence
from planning.results.record_uncertainty import RecordInterval
from planning.results.sample import Sample
from planning.study.design import Design
from planning.study.schema import Study
from planning.workflows.design.binding import Standing
from planning.workflows.design.candidates import Candidates
from planning.workflows.design.finalists import Finalists
from planning.workflows.design.search import Found
from planning.workflows.design.summary import system_in_words
from planning.workflows.design.targets import Target, simulated, targets_of

_NOTABLE_SHORTFALL_PCT = 2  # points by which the record may take the share below its target
_ENOUGH_CAVEATS = 2


@dataclass(frozen=True)
class Wording:
    goal: Design
    check: Outcome
    system: str  # in words
    figures: Mapping[str, Estimate]
    record_intervals: Mapping[str, RecordInterval]
    found: Found
    checks: int
    worst_year: int | None  # None if all years are alike

    def decision(self, *, is_on_bound: bool) -> str:
        check, cost = self.check, f"its {clauses.life_cost(self.check)}"
        if not self.found.meets:
            return f"No system that was tried meets the {self._noun}. {self._closest}"
        may_be_beaten = is_on_bound or self.found.is_cut_short
        caveats = [
            self._missed_in_check,
            self._short_record or clauses.short_record(check),
            self.lost_load * (self._unserved_pct >= clauses.NOTABLE_UNSERVED_PCT),
            clauses.broken_limits(check, self._allowed_troubles),
            clauses.loss(check),
            clauses.dear_outcome(check),
            clauses.lone_draw(check),
        ]
        if may_be_beaten and sum(map(bool, caveats)) < _ENOUGH_CAVEATS:  # it has a warning too
            caveats.append("a better system may lie beyond the sizes tried")
        # The cost, and whichever matters more, keep the sentence short.
        assurance = "" if any(caveats) else clauses.gain(check) or self._met
        return phrasing.decision(f"buy {self.system}", [cost, assurance], caveats)

    def details(self, *others: str) -> list[str]:
        check = self.check
        found = [
            *clauses.money_details(check),
            *self._search_details(),
            self.lost_load and sentence(self.lost_load),
            *clauses.returns_details(check),
            *clauses.doubt_details(check),
            *others,
            *clauses.foresight_details(check),
        ]
        return [said for said in found if said]

    @property
    def lost_load(self) -> str:
        """With no limit on it, the cheapest system may be one that sheds much of the load."""
        unserved_pct = self._unserved_pct
        if unserved_pct < 1e-6 or any(target.is_reliability for target in self._targets):
            return ""
        return f"it leaves {about(unserved_pct)} % of the load unserved, which no target limits"

    @property
    def _unserved_pct(self) -> float:
        """In the worst year."""
        return float(by_year(self.check.rows, "unserved_pct").mean(axis=0).max())

    @property
    def _sample(self) -> Sample:
        return self.check.sample

    @property
    def _targets(self) -> list[Target]:
        return simulated(targets_of(self.goal))

    @property
    def _noun(self) -> str:
        return "targets" if len(targets_of(self.goal)) > 1 else "target"

    @property
    def _within_pct(self) -> float:
        return self.figures.get("within_target_pct", Estimate(100, None, None)).value or 0.0

    @property
    def _asked(self) -> str:
        return listed([_in_words(target, self.check.variant.study) for target in self._targets])

    @property
    def _met(self) -> str:
        if not self._targets:
            return ""
        what = self._asked if len(self._targets) == 1 else "it meets the targets"
        return f"{what} {self._sample.share(self._within_pct)}".rstrip()

    @property
    def _wanted(self) -> str:
        return f"{exact(self.goal.in_years_pct)} % was asked for"

    @property
    def _closest(self) -> str:
        text = f"The closest is {self.system}"
        if self._sample.varies and 0 < self._within_pct < self.goal.in_years_pct:
            text += f", which does so {self._sample.share(self._within_pct)}"
            text += f", where {self._wanted}" * self._sample.is_random
        return f"{text}."

    @property
    def _missed_in_check(self) -> str:
        """By no more than chance may explain, or it would not have been chosen."""
        if self._within_pct >= self.goal.in_years_pct - 1e-9:
            return ""
        if not self._sample.varies:
            return f"it missed the {self._noun} when it was checked"
        where = self._sample.share(self._within_pct)
        what = self._asked if len(self._targets) == 1 else "it met the targets"
        return f"{what} only {where}, where {self._wanted}"

    @property
    def _short_record(self) -> str:
        ends, uncertainty = self.record_intervals.get("within_target_pct"), self.check.uncertainty
        least_pct = min(self.goal.in_years_pct, self._within_pct) - _NOTABLE_SHORTFALL_PCT
        if not (ends and uncertainty) or ends.record_low >= least_pct:
            return ""
        return (
            f"judged from {uncertainty.source}, it may meet the {self._noun} in as few as "
            f"{int(ends.record_low)} % of {self._sample.span}s"
        )

    @property
    def _allowed_troubles(self) -> list[str]:
        """Those that a target limits."""
        steps = [name for name in columns.troubles() if name.endswith("_steps")]
        return steps * (self.goal.max_violation_h is not None) + ["reserve_short_kwh"] * (
            self.goal.max_reserve_short_pct is not None
        )

    def _search_details(self) -> Iterator[str]:
        sample, goal = self._sample, self.goal
        if goal.objective == "cvar" and sample.varies:
            dearest = sample.said(self.figures["cvar_cost"])
            yield f"In the dearest {100 - goal.cvar_pct:g} % of the scenarios it costs {dearest}."
        if not self.found.meets and self.checks > 1:
            yield "No winner of the search held up on fresh scenarios."
        if not self._targets:
            return
        when = f"in year {self.worst_year}, which is the worst," if self.worst_year else ""
        if sample.has_intervals:
            share = sample.said(self.figures["within_target_pct"], " %")
            yield sentence(
                f"in {share} of {sample.distinct:,} fresh {sample.span}s,",
                when,
                f"{self._asked}; the target is {goal.in_years_pct:g} %",
            )
        elif sample.varies or self._within_pct:
            yield sentence(when, self._asked, sample.share(self._within_pct))
        else:
            yield sentence(when, f"it misses the demand that {self._asked}")


def _in_words(target: Target, study: Study) -> str:
    load = "the power or the heat" if any(study.enabled("heat_load")) else "the load"
    return target.words.format(limit=exact(target.limit), load=load)


def about_finalists(candidates: Candidates, found: Found, finalists: Finalists | None) -> str:
    """Only if pricing them on every year changed the choice."""
    if not (finalists and finalists.overturned):
        return ""
    sizes = candidates.sizes(finalists.overturned)
    study, why = candidates.study_at(finalists.overturned), "misses the target in another year"
    if finalists.overturned not in found.missed:
        why = f"costs {figure(finalists.overturned_excess)}{in_money(study)} more"
    return (
        f"Pricing the finalists on every year changed the {'order' if found.meets else 'outcome'}:"
        f" the key years favoured {system_in_words(sizes, study)}, which {why}."
    )


def about_binding(standings: list[Standing], study: Study, meets: bool) -> Iterator[str]:
    """Each target that binds, from the dearest down."""
    binding = [(each.target, each.relaxed) for each in standings if each.relaxed]
    if standings and not binding:
        outcome = "save anything" if meets else "be enough"
        yield f"Among the sizes tried, relaxing one target alone would not {outcome}."
    for target, relaxed in sorted(binding, key=lambda pair: -(pair[1].saving.value or 0)):
        gain = f"save {about(relaxed.saving.value or 0, *relaxed.saving[1:])}{in_money(study)}"
        yield (
            f"The target that {_in_words(target, study)} is binding: a limit of "
            f"{exact(relaxed.limit)} would {gain if meets else 'allow a design'}."
        )
