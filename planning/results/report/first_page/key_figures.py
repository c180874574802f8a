"""The four or five figures that a decision rests on."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from planning.assessment.money import OWNER_COST
from planning.results import phrasing
from planning.results.phrasing import figure, rounded
from planning.results.report.first_page.purchases import Shopping
from planning.results.report.subject import Subject
from planning.results.report.words import baseline_supply, size
from planning.study.life import changing_keys

_MOST = 5


class Figure(NamedTuple):
    label: str
    value: str
    unit: str
    note: str = ""
    more: str = ""  # a second note


def key_figures(subject: Subject, shopping: Shopping) -> list[Figure]:
    if subject.has_no_size:
        return [*_shortfall(subject)]
    first = [*_battery(subject), *_money(subject, shopping)][: _MOST - 1]
    return [*itertools.islice(itertools.chain(first, _service(subject)), _MOST)]


def _shortfall(subject: Subject) -> Iterator[Figure]:
    facts, period = subject.summary["sizing"], subject.period
    target = f"the target is {phrasing.exact(facts['max_unserved_pct'])} %"
    yield Figure("Battery", "None", "", "can meet the target")
    yield Figure(
        "Demand unmet", rounded(facts["least_unserved_pct"]), "%", "with any battery", target
    )
    if facts["energy_short_kwh"]:
        yield Figure("Energy lacking", rounded(facts["energy_short_kwh"]), "kWh", period)
    yield _mean(subject, "Electricity demand", "load_kwh", "kWh", period)
    yield _mean(subject, "Unmet as it stands", "unserved_kwh", "kWh", period)


def _battery(subject: Subject) -> Iterator[Figure]:
    battery, answer = subject.given.battery, subject.summary["answer"]
    if battery.is_being_sized and not answer["power_kw"]["value"]:
        yield Figure("Battery", "None", "", "is needed")
    elif battery.is_sized_by_rule:
        blocks = f"in {phrasing.counted(answer['blocks']['value'], 'block')}"
        yield Figure(
            "Battery power", subject.rounded(answer["power_kw"]), "kW", "by the published rule"
        )
        yield Figure("Battery capacity", subject.rounded(answer["capacity_ah"]), "Ah", blocks)
    elif battery.is_being_sized:
        sized = subject.study.battery
        power = f"with {size(sized.power_kw or 0.0)} kW of power"
        yield Figure("Battery", size(sized.energy_kwh or 0.0), "kWh", power)


def _money(subject: Subject, shopping: Shopping) -> Iterator[Figure]:
    study, money = subject.study, subject.study.currency or ""
    if not (study.economics and subject.has("net_present_cost")):
        if subject.mean("operating_cost"):
            yield _mean(subject, "Operating cost", "operating_cost", money, subject.period)
        return
    if shopping.at_start or shopping.later:
        later = f"and {figure(shopping.later)} later" * bool(shopping.later)
        yield Figure("Capital", figure(shopping.at_start), money, "at the start", later)
    years = f"over {phrasing.counted(study.economics.years, 'year')}"
    cost = _mean(subject, "Net present cost", "net_present_cost", money, years)
    if subject.has(OWNER_COST):
        cost = cost._replace(more=f"{subject.rounded_mean(OWNER_COST)} after incentives and tax")
    yield cost
    if subject.has("levelised_cost_per_kwh"):
        unit = f"{money}/kWh" if money else "per kWh"
        price = _mean(subject, "Cost of energy", "levelised_cost_per_kwh", unit, "levelised")
        yield price._replace(value=re.sub(r"^(\d\.\d)$", r"\g<1>0", price.value))  # as money is
    if subject.statistic("net_present_value", "p50"):
        yield _payback(subject)


def _payback(subject: Subject) -> Figure:
    medians = subject.table("returns").set_index("measure").p50
    years, irr_pct = medians.payback_years, medians.irr_pct
    spread = subject.summary["distributions"]["net_present_value"]["mean"]
    npv = subject.rounded(spread | {"value": medians.net_present_value})
    rate = f"rate of return {irr_pct:z.{int(abs(irr_pct) < 10)}f} %" * math.isfinite(irr_pct)
    value, unit = (
        (f"{years:.1f}", "years") if years > 0 else ("At once" if years == 0 else "Never", "")
    )
    return Figure("Payback", value, unit, rate, f"net present value {npv}")


def _service(subject: Subject) -> Iterator[Figure]:
    """First what a design aims at, or else any load that is lost."""
    goal, period = subject.design.get("goal", {}), subject.period
    if outage := goal.get("min_survival"):
        label, pct = (
            f"Outages of {outage['hours']:g} h",
            subject.mean(f"survives_{outage['hours']:g}h_pct"),
        )
        yield Figure(label, _share(pct), "%", "are survived, on average")
    renewable = []
    if subject.mean("renewable_pct"):
        share = _share(subject.mean("renewable_pct"))
        renewable = [
            Figure(
                "Renewable share",
                share,
                "%",
                "of the electricity used",
                "on average" * subject.is_averaged,
            )
        ]
    is_first = goal.get("min_renewable_pct") or not subject.mean("unserved_kwh")
    yield from renewable if is_first else ()
    if not subject.given.battery.is_sized_by_rule:
        yield _served(subject)
    yield from () if is_first else renewable
    if subject.mean("co2_kg") and not subject.summary.get("co2_left_out"):
        yield _mean(subject, "CO₂ emitted", "co2_kg", "kg", period)
    yield _mean(subject, "Electricity demand", "load_kwh", "kWh", period)
    for label, column, unit in (
        ("Fuel burnt", "fuel_l", "litres"),
        ("Generators running", "diesel_on_h", "hours"),
        ("Heat demand", "heat_load_kwh", "kWh"),
        ("Peak import", "peak_import_kw", "kW"),
        ("Power cuts", "outage_h", "hours"),
    ):
        if subject.mean(column) or (column == "outage_h" and subject.has(column)):
            yield _mean(subject, label, column, unit, "the highest" if unit == "kW" else period)


def _served(subject: Subject) -> Figure:
    lost_pct = 100 * subject.mean("unserved_kwh") / (subject.mean("load_kwh") or 1.0)
    if lost_pct < 1e-7:
        return Figure("Demand met", "100", "%", "of the electricity")
    note = f"{subject.rounded_mean('unserved_kwh')} kWh unmet {subject.period}"
    return Figure("Demand met", _share(100 - lost_pct), "%", note)


def _share(pct: float) -> str:
    """With the digits that tell it from 100 %, and never rounded up to that."""
    places = 0 if pct <= 95 or pct >= 100 - 1e-7 else 1 if pct <= 99.5 else 2
    return f"{min(pct, 99.99) if places else pct:.{places}f}"


def _mean(subject: Subject, label: str, column: str, unit: str, note: str) -> Figure:
    """The spread of a cost over the project is that of the lender's table, as on the console."""
    value, returns = subject.rounded_mean(column), subject.table("returns")
    if len(returns) and column in (p90 := returns.set_index("measure").p90):
        spread, is_spread = f"at most {rounded(p90[column])}", rounded(p90[column]) != value
    else:
        ends = [rounded(subject.statistic(column, name)) for name in ("p5", "p95")]
        spread, is_spread = " to ".join(ends), ends[0] != ends[1]
    is_shown = is_spread and subject.sample.has_intervals
    return Figure(label, value, unit, note, f"9 in 10 cases: {spread}" * is_shown)


def comparison(subject: Subject) -> str:
    """What the payback is measured against."""
    if subject.has_no_size or not subject.statistic("net_present_value", "p50"):
        return ""
    if "baseline" not in subject.summary:
        return "Payback and returns are against having no project."
    supply = baseline_supply(subject.study, subject.summary["baseline"])
    text = f"Payback and returns are against a baseline with this supply: {supply}."
    if capital := subject.summary["baseline"]["means"]["capital_cost"]["value"]:
        text += f" Its own capital is {subject.in_money(phrasing.about(capital))}."
    before, after = (subject.table(name).get("total_cost") for name in ("baseline-bills", "bills"))
    if before is not None and after is not None:
        when = "in year 1" if changing_keys(subject.study) else subject.period
        bills = f"{rounded(before.sum())} to {subject.in_money(rounded(after.sum()))}"
        text += f" The grid bill goes from {bills} {when}."
    return text
