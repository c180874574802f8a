"""The sections of a result's report, in their order."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from planning.results import cost_components, variance_shares
from planning.results.phrasing import counted
from planning.results.report import (
    assumptions,
    comparisons,
    design,
    design_map,
    distributions,
    exceedance,
    money,
    operation,
    uncertain,
)
from planning.results.report.first_page.layout import first_page
from planning.results.report.letterhead import Letterhead
from planning.results.report.parts import Chart, Report, Section, Table, template, write_page
from planning.results.report.subject import Subject
from planning.results.report.words import ranking, variant_title
from planning.results.simulated_size import CURVE, RELIABILITY
from planning.results.stored import StoredResult
from planning.study.life import changing_keys
from planning.study.uncertain_keys import enabled
from planning.study.variants import expand

_MOST_NOTICES = 40
_Parts = Iterator[Table | Chart | list[str]]


def write(result: StoredResult, folder: Path, letterhead: Letterhead | None = None) -> None:
    """By default with the letterhead of its study."""
    write_page(folder / "report.html", *contents(result), letterhead or Letterhead.of(result.study))


def contents(result: StoredResult) -> Report:
    if result.is_of_many_designs:
        report = design_map.contents(result)
        sections = [*report.sections, *(part for part in _for_planner(result) if part.parts)]
        return report._replace(sections=sections)
    try:
        subjects = {v.name: Subject(result, v.name, v.study) for v in expand(result.study)}
        has_variants = "variants" in result.summary
        subject = subjects[result.variants.variant[0] if has_variants else result.study.name]
        first = first_page(subject)
        risks = [f"{risk.title}. {risk.text}" for risk in first.more_risks]
        records = next(iter(result.sample_dispatches.values()))["records"]
        sections = [
            Section("Further risks", [risks] if risks else []),
            *(_of_variants(subject, subjects) if has_variants else _of_one(subject)),
            Section("Measured and synthetic", [*comparisons.records(records, subject.study)]),
            Section("Assumptions", [[*assumptions.method(subject)], assumptions.in_words(subject)]),
            *_for_planner(result),
        ]
    except (KeyError, AttributeError) as error:
        raise result.damaged("", f"its files do not agree with one another ({error})") from None
    sheet = template("first_page.html").render(first=first)
    sections = [section for section in sections if section.parts]
    return Report(result.study.name, _about(subject), _lead(subject), sections, sheet)


def _about(subject: Subject) -> str:
    result, count = subject.result, subject.result.summary["scenarios"]
    text = f"{result.study.description.rstrip('.')}. " * bool(result.study.description)
    (steps, minutes), *others = {
        (part["steps"], part["step_minutes"]) for part in result.summaries.values()
    }
    if others:
        return f"{text}Based on {counted(count, 'scenario')}."
    span, economics = counted(steps * minutes // 1440, "day"), subject.study.economics
    if economics and changing_keys(subject.study):
        span = counted(economics.years, "year")
    what = f"{count:,} scenarios" if count > 1 else "a simulation"
    return f"{text}Based on {what} of {span}, in {minutes}-minute steps."


def _lead(subject: Subject) -> list[str]:
    result, sentence = subject.result, subject.summary["answer"]["sentence"]
    if "variants" not in result.summary:
        return [sentence]
    place = "the first"
    if result.study.rank_by:
        place = f"which ranks first by {ranking(result.study)}"
    title, count = variant_title(result.study, subject.name), len(result.summaries)
    return [f"Of {counted(count, 'variant')}, this page shows “{title}”, {place}.", sentence]


def _of_one(subject: Subject) -> Iterator[Section]:
    details, in_year_1 = subject.summary["answer"]["details"], _in_year_1(subject)
    checks = design.decision(subject) if subject.design else ()
    yield Section("The answer in detail", [*[details] * bool(details), *checks])
    yield Section("Published and computed", [*comparisons.published(subject.result)])
    yield Section("Over the project's life", [*_money(subject)])
    yield Section("Uncertain assumptions", [*_uncertain(subject)])
    yield Section("For a lender", [*_for_lender(subject)])
    yield Section("The bill" + in_year_1, [*_bill(subject)])
    if subject.design:
        yield Section("Other designs", [*design.ranges(subject), *design.alternatives(subject)])
    yield Section("Results", [*_results(subject)])
    yield Section("Operation" + in_year_1, [*_operation(subject)])


def _of_variants(first: Subject, subjects: dict[str, Subject]) -> Iterator[Section]:
    result = first.result
    yield Section("Variants", [*comparisons.variants(first)] if len(subjects) > 1 else [])
    yield Section("Published and computed", [*comparisons.published(result)])
    for name in result.sample_dispatches:
        subject = subjects[name]
        answer = subject.summary["answer"]
        topics = _money, _uncertain, _for_lender, _bill, _results, _operation
        parts = [part for topic in topics for part in topic(subject)]
        said = [answer["sentence"], *answer["details"]]
        yield Section(variant_title(result.study, name), [said, *parts])


def _for_planner(result: StoredResult) -> Iterator[Section]:
    """These name the study's keys and the result's files."""
    warnings, assumed = _first_of(result.warnings), _first_of(result.assumptions)
    yield Section(f"Warnings ({len(result.warnings)})", [warnings] if warnings else [], True)
    inputs = (
        *assumptions.inputs(result.study_in("study.toml")),
        assumptions.provenance(result.summary),
    )
    yield Section("Inputs and defaults", [*[assumed] * bool(assumed), *inputs], True)


def _first_of(notices: Sequence[str]) -> list[str]:
    more = len(notices) - _MOST_NOTICES
    return [*notices[:_MOST_NOTICES], *[f"summary.json has {more:,} more."] * (more > 0)]


def _in_year_1(subject: Subject) -> str:
    return " in year 1" * bool(changing_keys(subject.study))


def _money(subject: Subject) -> _Parts:
    currency, has_spread = subject.study.currency, subject.sample.has_intervals
    yield from money.purchases_table(subject)
    for table in _tables_of(subject, cost_components.TABLE):
        yield money.components_table(table, subject.study)
    for table in () if _tables_of(subject, "exceedance") else _tables_of(subject, "returns"):
        yield money.returns_table(table, subject.sample, currency)
    if "baseline" in subject.summary:
        yield money.baseline_table(subject.summary, subject.study)
    for table in _tables_of(subject, "cash-flow"):
        yield from money.cash_flow(table, currency, has_spread=has_spread)
    goal = subject.design.get("goal", {})
    keys = {"unserved_pct": "max_unserved_pct", "renewable_pct": "min_renewable_pct"}
    limits = {column: goal.get(key) for column, key in keys.items()}
    for table in _tables_of(subject, "years") if changing_keys(subject.study) else ():
        yield from money.year_charts(table, limits, has_spread=has_spread)


def _uncertain(subject: Subject) -> _Parts:
    if enabled(subject.study):
        yield uncertain.inputs_table(subject.study)
    for table in _tables_of(subject, variance_shares.NAME):
        yield from uncertain.ranking(subject.study, table, subject.mean(table.result[0]))


def _for_lender(subject: Subject) -> _Parts:
    for table in _tables_of(subject, "exceedance"):
        yield from exceedance.section(table, subject.study)


def _bill(subject: Subject) -> _Parts:
    for after in _tables_of(subject, "bills"):
        before = next(iter(_tables_of(subject, "baseline-bills")), None)
        yield from money.bill_section(
            after, before, subject.study.currency, is_of_a_life=bool(changing_keys(subject.study))
        )


def _results(subject: Subject) -> _Parts:
    summary, study, sample = subject.summary, subject.study, subject.sample
    rows = subject.table("scenarios")[list(summary["distributions"])]
    percent = study.battery.sizing.scenario_percentile
    for table in _tables_of(subject, CURVE):
        yield from distributions.sizing_curve(table, summary["sizing"], percent, sample)
    for table in _tables_of(subject, RELIABILITY):
        yield from distributions.reliability_curve(table, percent, sample)
    yield distributions.key_figures(subject, rows)
    if sample.has_intervals and not subject.has_no_size:
        yield from distributions.distribution_charts(rows, percent, study.currency)
    for table in _tables_of(subject, "survival"):
        yield distributions.survival_chart(table, sample)
    for table in _tables_of(subject, "sensitivity"):
        yield comparisons.sensitivity(table, study, sample)
    for table in _tables_of(subject, "front"):
        yield comparisons.co2_front(table, study.currency)


def _operation(subject: Subject) -> _Parts:
    for table in _tables_of(subject, "fault"):
        yield operation.fault_chart(table, subject.given)
    yield from operation.scenario_charts(
        subject.result.sample_dispatches[subject.name], subject.given
    )
    for table in _tables_of(subject, "storage-values"):
        yield from operation.storage_value_charts(table, subject.study.currency)


def _tables_of(subject: Subject, name: str) -> list[pd.DataFrame]:
    """The variant's part of the table, if it has one."""
    rows = subject.table(name)
    return [rows] if len(rows) else []
