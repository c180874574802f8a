"""What any answer may say of money, of doubt and of broken limits.

A clause is for the decision: it is rounded, and empty if there is nothing to say.
Details are whole sentences.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np

from planning.assessment.money import OWNER_COST
from planning.results import columns, exceedance
from planning.results.phrasing import about, counted, figure, in_money, listed, number, rounded
from planning.results.statistics import is_only_counted
from planning.study.uncertain_keys import enabled

if TYPE_CHECKING:
    from planning.results.outcome import Outcome

_NOTABLE_DOUBT = 0.1  # of the headline, to either side
_SLIGHT_LOSS = 0.002  # of the net present cost: the system is then as good as its baseline
NOTABLE_UNSERVED_PCT = 0.1
_HEADLINES = {
    "energy_kwh": "the energy needed",
    "power_kw": "the power needed",
    "unserved_kwh": "the unserved energy",
}


def mean(outcome: Outcome, column: str, unit: str = "") -> str:
    """As in "about 12,000 kWh"."""
    value, *ends = outcome.distributions[column]["mean"]
    ends = [*ends, *outcome.record_interval(column).values()] * outcome.sample.has_intervals
    return about(value or 0.0, *ends) + unit


def _cost_column(outcome: Outcome) -> str:
    return OWNER_COST if OWNER_COST in outcome.distributions else "net_present_cost"


def life_cost(outcome: Outcome) -> str:
    study = outcome.variant.study
    if not study.economics:
        return ""
    column = _cost_column(outcome)
    return (
        f"net present cost over {counted(study.economics.years, 'year')} is "
        + mean(outcome, column, in_money(study))
        + " after incentives and tax" * (column == OWNER_COST)
    )


def levels_of_returns(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """Each measure's P50 and P90, as the lender's table has them."""
    rows = outcome.tables["returns"].itertuples() if "returns" in outcome.tables else ()
    return {row.measure: (row.p50, row.p90) for row in rows}


def _returns(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """Empty if there is nothing to compare with."""
    return levels_of_returns(outcome) if "net_present_value" in outcome.returns else {}


def gain(outcome: Outcome) -> str:
    if not (levels := _returns(outcome)) or not levels["net_present_value"][0] > 0:
        return ""
    years = levels["payback_years"][0]
    if years >= 1:
        return f"it pays back in about {counted(float(f'{years:.2g}'), 'year')}"
    return "it pays back within a year" if years > 0 else ""


def loss(outcome: Outcome) -> str:
    if not (levels := _returns(outcome)):
        return ""
    usual, cautious = levels["net_present_value"]
    has_baseline, money = bool(outcome.built.baseline), in_money(outcome.variant.study)
    slight = -_SLIGHT_LOSS * abs(outcome.scenarios.net_present_cost.mean())
    if usual < slight:
        amount = about(-usual, -cautious) + money
        if not has_baseline:
            return f"it loses {amount}"
        spared_pct = outcome.baseline_rows.unserved_pct.mean() - outcome.rows.unserved_pct.mean()
        unlike = ", which serves less of the load" * bool(spared_pct > NOTABLE_UNSERVED_PCT)
        return f"it costs {amount} more than the baseline{unlike}"
    if cautious >= slight or not outcome.sample.has_intervals:
        return ""
    lenders = outcome.tables[exceedance.NAME].set_index("measure")
    odds = "four" if lenders.p75["net_present_value"] < 0 else "ten"
    verb = "costs more than the baseline" if has_baseline else "loses money"
    return f"there is over one chance in {odds} that it {verb}"


def dear_outcome(outcome: Outcome) -> str:
    """If the cost over the project's life may well be much more than its mean."""
    column = _cost_column(outcome)
    if not (outcome.sample.has_intervals and (levels := levels_of_returns(outcome).get(column))):
        return ""
    usual, cautious = outcome.scenarios[column].mean(), levels[1]
    if cautious - usual <= _NOTABLE_DOUBT * abs(usual):
        return ""
    amount = rounded(cautious, usual) + in_money(outcome.variant.study)
    cause = ", given the uncertain inputs" * bool(outcome.built.uncertain)
    return f"there is one chance in ten that the cost is over {amount}{cause}"


def broken_limits(outcome: Outcome, but_for: Collection[str] = ()) -> str:
    """What the system fails to keep to. The warnings say how badly."""
    broken = [
        trouble.verdict
        for name, trouble in columns.troubles().items()
        if trouble.verdict and name not in but_for and np.any(outcome.scenarios.get(name, 0) > 0)
        if not is_only_counted(trouble.key, outcome.variant.study)
    ]
    return f"it {listed(broken)}" if broken else ""


def short_record(outcome: Outcome) -> str:
    """If the record leaves the headline in much doubt."""
    headline, uncertainty = outcome.headline, outcome.answer_uncertainty
    if not (uncertainty and (ends := outcome.answer_interval(*headline).values())):
        return ""
    value = (outcome.sizes.get(headline.column) or headline.estimate(outcome.scenarios)).value
    if not value or max(abs(end / value - 1) for end in ends) <= _NOTABLE_DOUBT:
        return ""
    label = columns.label_of(headline.column, None).partition(",")[0]
    currency = outcome.variant.study.currency
    unit = f" {columns.unit_of(headline.column, currency)}".replace(" currency", "").rstrip()
    return (
        f"judged from {uncertainty.source}, {_HEADLINES.get(headline.column, f'the {label}')} "
        f"could be anywhere from {' to '.join(rounded(end, *ends) for end in ends)}{unit}"
    )


def lone_draw(outcome: Outcome) -> str:
    sample = outcome.sample
    return f"another random {sample.span} would differ" * (sample.is_random and not sample.varies)


def money_details(outcome: Outcome) -> Iterator[str]:
    study, said = outcome.variant.study, outcome.sample.said
    if not study.economics:
        return
    means = {column: found["mean"] for column, found in outcome.distributions.items()}
    levelised = means["levelised_cost_per_kwh"]
    yield (
        f"Over {counted(study.economics.years, 'year')} its net present cost is "
        f"{said(means['net_present_cost'], in_money(study))}"
        + (f", and a kWh served costs {number(levelised)}." if levelised.value is not None else ".")
    )
    if OWNER_COST in means:
        yield f"After incentives and tax, the present cost is {said(means[OWNER_COST])}."


def returns_details(outcome: Outcome) -> Iterator[str]:
    if not (levels := _returns(outcome)):
        return
    has_baseline, money = bool(outcome.built.baseline), in_money(outcome.variant.study)
    if has_baseline and not any(levels["net_present_value"]):
        yield "It costs the same as the baseline."
        return
    measures = (
        ("net_present_value", money, "unknown"),
        ("irr_pct", " %", "none"),
        ("payback_years", " years", "never"),
    )
    usual, cautious = (
        "its net present value is {}, its IRR {} and its payback {}".format(
            *(
                f"{shown}{unit}" if (shown := figure(levels[name][side])) else none
                for name, unit, none in measures
            )
        )
        for side in (0, 1)
    )
    yield f"Against {'the baseline' if has_baseline else 'having no project'}, {usual}."
    if usual != cautious and outcome.sample.has_intervals:
        yield f"On the cautious side, reached or bettered in 90 % of outcomes (P90), {cautious}."


def foresight_details(outcome: Outcome) -> Iterator[str]:
    if not (facts := outcome.foresight):
        return
    if excess := facts["excess_pct"]:
        pct = f"{'at most ' * facts['is_bound']}{max(excess['value'], 0):.1f} %"
        yield f"Running it costs {pct} more than with perfect foresight."
    if "share_pct" in facts:
        saving = figure(facts["perfect_foresight_saving"]) + in_money(outcome.variant.study)
        yield (
            f"The controller earns {min(facts['share_pct']['value'], 100):.0f} % of the {saving} "
            "that storage would save with perfect foresight."
        )


def doubt_details(outcome: Outcome) -> Iterator[str]:
    """What the spread covers."""
    if outcome.built.uncertain:
        count = len(enabled(outcome.variant.study))
        others = ", as well as weather and other chance" * outcome.built.is_random_at_means
        yield f"The scenarios' spread covers {counted(count, 'uncertain input')}{others}."
    uncertainty = outcome.answer_uncertainty
    if said := uncertainty and uncertainty.sentence(outcome.headline, outcome.variant.study):
        yield said.strip()
