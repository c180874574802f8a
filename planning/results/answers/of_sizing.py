"""The answer of a run that sizes its battery, by simulation or by the published rule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from planning.results import phrasing
from planning.results.answers import clauses
from planning.results.phrasing import Answer, about, decision, figure, number, sentence
from planning.results.simulated_size import SimulatedSize, covering_rank

if TYPE_CHECKING:
    from planning.results.outcome import Outcome
    from planning.results.sample import Sample


def answer(outcome: Outcome) -> Answer:
    if not outcome.size:
        said, details = _published(outcome)
    elif outcome.size.is_found:
        said, details = _found(outcome, outcome.size)
    else:
        said, details = _not_found(outcome.sample, outcome.size)
    money = clauses.money_details(outcome) if outcome.size else ()
    return Answer(said, [*details, *clauses.doubt_details(outcome), *money])


def _doubts(outcome: Outcome) -> list[str]:
    sample = outcome.sample
    is_unbounded = sample.has_intervals and outcome.sizes["power_kw"].high is None
    return [
        clauses.short_record(outcome),
        f"{sample.distinct:,} scenarios are too few to be sure" * is_unbounded,
        clauses.lone_draw(outcome),
    ]


def _target(sample: Sample, size: SimulatedSize, verb: str = "is", is_counted: bool = False) -> str:
    percent = size.study.battery.sizing.scenario_percentile
    if not sample.is_random:  # then it is a count of years, and no promise for others
        needed = covering_rank(sample.distinct, percent)
        percent = size.held_pct if size.is_found else 100 * needed / sample.distinct
    where = sample.share(percent, is_counted=is_counted)
    return f"{phrasing.target(size.study, verb)} {where}".rstrip()


def _energy_and_power(size: SimulatedSize) -> str:
    return "{1} kWh and {0} kW".format(*map(phrasing.exact, size.size))


def _found(outcome: Outcome, size: SimulatedSize) -> Answer:
    sample, sizes = outcome.sample, outcome.sizes
    first = f"a battery of {_energy_and_power(size)} is needed, so that {_target(sample, size)}"
    if size.verdict == "not needed":
        first = f"no battery is needed: with none, {_target(sample, size)}"
    cost = clauses.life_cost(outcome)
    caveats = clauses.broken_limits(outcome), clauses.dear_outcome(outcome), *_doubts(outcome)
    said = decision(first, [cost and f"the system's {cost}"], caveats)
    if size.verdict == "not needed":
        return Answer(said, [])
    energy, power = (
        sample.said(sizes[name], unit, phrasing.decimals(sizes[name]._replace(low=None)))
        for name, unit in (("energy_kwh", " kWh"), ("power_kw", " kW"))
    )
    details = [
        f"With a battery of {energy} and {power}, {_target(sample, size, is_counted=True)}.",
        f"That is {figure(sizes['capacity_ah'].value)} Ah, or {sizes['blocks'].value:,} blocks.",
    ]
    if size.standby_size and size.exceeds_standby:
        standby_kw, standby_kwh = map(figure, size.standby_size)
        details.append(
            f"Kept only on standby{', and with no fade' * size.study.battery.fades}, about "
            f"{standby_kwh} kWh and {standby_kw} kW would do."
        )
    return Answer(said, details)


def _not_found(sample: Sample, size: SimulatedSize) -> Answer:
    first = f"No battery was found with which {_target(sample, size)}."
    with_none = "The other figures are those of the system with no battery."
    if size.verdict == "energy short":
        return Answer(
            "No battery can meet the target, because energy is short. Add generation: for "
            f"{_target(sample, size, 'to be')}, the supply must give "
            f"{about(size.shortfall('energy_short_kwh'))} kWh more.",
            [
                f"Even if every surplus is stored, {figure(size.shortfall('least_unserved_pct'))} "
                "% of the load is unserved.",
                with_none,
            ],
        )
    if not size.standby_size:
        return Answer(
            f"{first} At any size it is empty before the other plant can charge it, so raise its "
            "initial charge or lower its self-discharge.",
            [with_none],
        )
    held = f"does that only {sample.share(size.held_pct)}" if size.held_pct else "falls short"
    return Answer(
        f"{first} The last that was tried, {_energy_and_power(size)}, {held}.",
        [
            "Charge that it starts with and does not regain counts as unserved.",
            "The other figures are its own.",
            "Look at why load is shed, in the worst day's chart.",
        ],
    )


def _published(outcome: Outcome) -> Answer:
    sample, power, percent = outcome.sample, outcome.sizes["power_kw"], outcome.percent
    if not sample.is_random:
        percent = 100 * float((outcome.scenarios.power_kw <= (power.value or 0) + 1e-9).mean())
    first = "no battery is needed"
    if power.value:
        ends = *power[1:], *outcome.answer_interval("power_kw", outcome.percent).values()
        first = f"a battery of {about(power.value, *ends * sample.has_intervals)} kW is enough"
    first = f"by the published rule, {first} {sample.share(percent)}".rstrip()
    caveats = clauses.broken_limits(outcome), *_doubts(outcome)
    said = decision(first, [_comparison(outcome.compared)] if outcome.compared else [], caveats)
    return Answer(said, [*_published_details(outcome, percent)])


def _comparison(size: SimulatedSize) -> str:
    lead, target = "sized by simulation,", phrasing.target(size.study, "to be")
    if size.verdict == "found":
        return f"{lead} it takes {_energy_and_power(size)} for {target}"
    if size.is_found:
        return f"{lead} none is needed for {target}"
    return f"{lead} no size is enough" + ", because energy is short" * (
        size.verdict == "energy short"
    )


def _published_details(outcome: Outcome, percent: float) -> Iterator[str]:
    sample, sizes = outcome.sample, outcome.sizes
    if sizes["power_kw"].value:
        steps_pct = outcome.variant.study.battery.sizing.step_percentile
        yield sentence(
            f"a battery of {sample.said(sizes['power_kw'], ' kW')} is enough for {steps_pct:g} % "
            "of the steps that use it",
            sample.share(percent, is_counted=True),
        )
        yield (
            f"That is {number(sizes['capacity_ah'], 0)} Ah, or {number(sizes['blocks'], 0)} "
            f"blocks, with events of {number(sizes['energy_kwh'])} kWh."
        )
    if outcome.compared:
        yield "Unlike the published rule, sizing by simulation follows the state of charge."
