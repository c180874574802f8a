"""The answer of a run whose system is given: what it costs, and whether it serves the load."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from montecarlo.estimates import Estimate, proportion
from planning.assessment.annual import by_year
from planning.operation.support import strategy_of
from planning.results import phrasing
from planning.results.answers import clauses
from planning.results.phrasing import Answer, counted, in_money, sentence, some_of
from planning.results.simulated_size import meets_target

if TYPE_CHECKING:
    from planning.results.outcome import Outcome


def answer(outcome: Outcome) -> Answer:
    details = [
        *_operation_details(outcome),
        *clauses.money_details(outcome),
        *clauses.returns_details(outcome),
        *clauses.foresight_details(outcome),
        *clauses.doubt_details(outcome),
    ]
    return Answer(_decision(outcome), details)


def _decision(outcome: Outcome) -> str:
    study, days = outcome.variant.study, outcome.variant.study.time.days
    period = {1: "a day", 365: "a year", 366: "a year"}.get(days, f"in {days:,} days")
    period += " on average" * outcome.sample.varies
    first = [_service(outcome)]
    if study.economics:
        first.insert(0, f"the system's {clauses.life_cost(outcome)}")
    elif _mean(outcome, "operating_cost").value:
        cost = clauses.mean(outcome, "operating_cost", in_money(study))
        first.insert(0, f"operation costs {cost} {period}")
    remark = _remark(outcome, lambda column: clauses.mean(outcome, column, in_money(study)))
    remark = remark[:1].lower() + remark[1:].removesuffix(".")
    met = missed = ""
    if study.battery.has_target:
        within_pct, target = _within_target(outcome).value or 0.0, phrasing.target(study)
        where = outcome.sample.share(within_pct)
        if within_pct >= study.battery.sizing.scenario_percentile:
            met = f"{target} {where}".rstrip()
        else:
            missed = f"it misses the target that {target}"
            missed += f", which holds only {where}" * (within_pct > 0)
    caveats = (
        missed,
        clauses.broken_limits(outcome, but_for=["heat_unserved_kwh"]),
        clauses.loss(outcome),
        clauses.dear_outcome(outcome),
        clauses.short_record(outcome),
        clauses.lone_draw(outcome),
    )
    return phrasing.decision(", and ".join(first), [remark, met, clauses.gain(outcome)], caveats)


def _mean(outcome: Outcome, column: str) -> Estimate:
    return outcome.distributions.get(column, {}).get("mean", Estimate(None, None, None))


def _service(outcome: Outcome) -> str:
    heat = ""
    if _mean(outcome, "heat_unserved_kwh").value:
        heat = clauses.mean(outcome, "heat_unserved_kwh", " kWh of heat")
    if not _mean(outcome, "unserved_kwh").value:
        if heat:
            return f"the electric load is served, but {heat} is not"
        return "all the load is served"
    lost = clauses.mean(outcome, "unserved_pct", " % of the load")
    return f"{lost} and {heat} are unserved" if heat else f"{lost} is unserved"


def _remark(outcome: Outcome, mean: Callable[[str], str]) -> str:
    study = outcome.variant.study
    return strategy_of(study).remark(study, mean, outcome.distributions.keys()).strip()


def _within_target(outcome: Outcome) -> Estimate:
    """The share of the scenarios, in the worst year."""
    limit_pct = outcome.variant.study.battery.sizing.max_unserved_pct
    within = meets_target(by_year(outcome.rows, "unserved_pct"), limit_pct)
    return proportion(int(within.sum(axis=0).min()), len(within))


def _operation_details(outcome: Outcome) -> Iterator[str]:
    study, sample = outcome.variant.study, outcome.sample
    left_out = [key.partition(".")[2] for key in outcome.co2_left_out]

    def mean(column: str, unit: str = "") -> str:
        return sample.said(_mean(outcome, column), in_money(study) if "cost" in column else unit)

    days = counted(study.time.days, "day")
    over = f"On average over {sample.distinct:,} scenarios of" if sample.varies else "In"
    text = f"{over} {days}, operation costs {mean('operating_cost')}"
    if left_out and not _mean(outcome, "co2_kg").value:
        yield f"{text}."
        yield f"Its CO2 is unknown, with no factor for {some_of(left_out)}."
    else:
        without = f", without that of {some_of(left_out)}" if left_out else ""
        yield f"{text} and emits {mean('co2_kg', ' kg of CO2')}{without}."
    if "outage_h" in outcome.distributions and _mean(outcome, "unserved_kwh").value:
        hours, energy = mean("outage_h", " h"), mean("unserved_kwh", " kWh")
        yield f"Some load is off for {hours}, and {energy} is unserved."
    if remark := _remark(outcome, mean):
        yield remark
    if study.battery.has_target and sample.has_intervals:
        share = sample.said(_within_target(outcome), " %")
        yield sentence(f"in {share} of the scenarios,", phrasing.target(study))
