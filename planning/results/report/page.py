"""The sections of a result's report, in their order."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from planning.results.report import (
    assumptions,
    comparisons,
    design,
    distributions,
    exceedance,
    operation,
)
from planning.results.report.money import (
    baseline_table,
    bill_section,
    cash_flow,
    returns_table,
    year_charts,
)
from planning.results.report.parts import Chart, Report, Section, Table, write_page
from planning.results.simulated_size import CURVE, RELIABILITY
from planning.results.stored import StoredResult
from planning.study.life import changing_keys
from planning.study.schema import Study
from planning.study.variants import expand

_MOST_SENTENCES, _MOST_NOTICES = 4, 40


def write(result: StoredResult, folder: Path) -> None:
    write_page(folder / "report.html", *contents(result))


def contents(result: StoredResult) -> Report:
    study, is_design = result.study, "design" in result.summary
    try:
        sections = [
            Section("What to buy", [*design.decision(result)] if is_design else []),
            Section(
                "Variants", [*comparisons.variants(result)] if len(result.summaries) > 1 else []
            ),
            Section("Published and computed", [*comparisons.published(result)]),
            *_details(result),
        ]
        if is_design:  # after the money, which is part of the decision
            sections.insert(5, Section("Other designs", [*design.alternatives(result)]))
        records = next(iter(result.sample_dispatches.values()))["records"]
    except (KeyError, AttributeError) as error:
        raise result.damaged("", f"its files do not agree with one another ({error})") from None
    warnings = _first_of(result.warnings)
    searched = result.study_in("study.toml")
    notes: list[Table | list[str]] = [
        [*assumptions.method(study, result.summary.get("record")), *_first_of(result.assumptions)],
        *assumptions.inputs(searched),
        assumptions.provenance(result.summary),
    ]
    sections += [
        Section("Measured and synthetic", [*comparisons.records(records)]),
        Section(f"Warnings ({len(result.warnings)})", [warnings] if warnings else []),
        Section("Assumptions", notes),
    ]
    return Report(study.name, _about(result), _lead(result), [s for s in sections if s.parts])


def _first_of(notices: Sequence[str]) -> list[str]:
    more = len(notices) - _MOST_NOTICES
    return [*notices[:_MOST_NOTICES], *[f"summary.json has {more:,} more."] * (more > 0)]


def _about(result: StoredResult) -> str:
    count, description = result.summary["scenarios"], result.study.description
    text = (
        description.rstrip(".")
        + ". " * bool(description)
        + f"{count:,} scenario{'s' * (count > 1)}"
    )
    (steps, minutes), *others = {
        (part["steps"], part["step_minutes"]) for part in result.summaries.values()
    }
    days = steps * minutes // 1440
    return (
        f"{text}."
        if others
        else f"{text} of {days:,} day{'s' * (days > 1)}, in steps of {minutes} minutes."
    )


def _lead(result: StoredResult) -> list[str]:
    said = {name: part["answer"]["sentence"] for name, part in result.summaries.items()}
    if "variants" not in result.summary:
        return list(said.values())
    if len(said) <= _MOST_SENTENCES and not result.study.rank_by:
        return [f"{name}: {sentence}" for name, sentence in said.items()]
    first, ranked = result.variants.variant[0], ", then ".join(result.study.rank_by)
    place = f"ranks first by {ranked}" if ranked else "is the first; the others follow below"
    return [f"{first}: {said[first]}", f"Of the {len(said)} variants, this {place}."]


def _details(result: StoredResult) -> Iterator[Section]:
    studies = {variant.name: variant.study for variant in expand(result.study)}
    for name, sample in result.sample_dispatches.items():
        found = [*_results(result, name, studies[name])]
        money = [*_money(result, name, studies[name])]
        bill = [*_bill(result, name, studies[name])]
        lender = [
            part
            for table in _tables_of(result, "exceedance", name)
            for part in exceedance.section(table, studies[name])
        ]
        in_year_1 = " in year 1" * bool(changing_keys(studies[name]))
        running = [
            operation.fault_chart(table, studies[name])
            for table in _tables_of(result, "fault", name)
        ]
        running += operation.scenario_charts(sample, studies[name])
        for values in _tables_of(result, "storage-values", name):
            running += operation.storage_value_charts(values, studies[name].currency)
        if "variants" in result.summary:
            yield Section(name, [*money, *lender, *bill, *found, *running])
        else:
            yield Section("Over the project's life", money)
            yield Section("For a lender", lender)
            yield Section("The bill" + in_year_1, bill)
            yield Section("Results", found)
            yield Section("Operation" + in_year_1, running)


def _money(result: StoredResult, name: str, study: Study) -> Iterator[Table | Chart]:
    for table in _tables_of(result, "returns", name):
        yield returns_table(table, study.scenarios, study.currency)
    if "baseline" in result.summaries[name]:
        yield baseline_table(result.summaries[name], study.currency)
    for table in _tables_of(result, "cash-flow", name):
        yield from cash_flow(table, study.currency)
    goal = result.summary.get("design", {}).get("goal", {})
    limits = {"unserved_pct": "max_unserved_pct", "renewable_pct": "min_renewable_pct"}
    for table in _tables_of(result, "years", name) if changing_keys(study) else ():
        yield from year_charts(table, {column: goal.get(key) for column, key in limits.items()})


def _bill(result: StoredResult, name: str, study: Study) -> Iterator[Table | Chart]:
    for after in _tables_of(result, "bills", name):
        before = next(iter(_tables_of(result, "baseline-bills", name)), None)
        yield from bill_section(
            after, before, study.currency, is_of_a_life=bool(changing_keys(study))
        )


def _results(result: StoredResult, name: str, study: Study) -> Iterator[Table | Chart]:
    summary, currency = result.summaries[name], study.currency
    rows = _rows_of(result.scenarios, name)[list(summary["distributions"])]
    percent = study.battery.sizing.scenario_percentile
    for table in _tables_of(result, CURVE, name):
        yield from distributions.sizing_curve(table, summary["sizing"], percent)
    for table in _tables_of(result, RELIABILITY, name):
        yield from distributions.reliability_curve(table, percent)
    yield distributions.key_figures(summary, rows, currency)
    if summary.get("sizing", {}).get("found", True):
        yield from distributions.distribution_charts(rows, percent, currency)
    yield from map(distributions.survival_chart, _tables_of(result, "survival", name))
    yield from (
        comparisons.sensitivity(table, currency)
        for table in _tables_of(result, "sensitivity", name)
    )
    yield from (
        comparisons.co2_front(table, currency) for table in _tables_of(result, "front", name)
    )


def _tables_of(result: StoredResult, table: str, variant: str) -> list[pd.DataFrame]:
    """The variant's part of the table, if it has one."""
    rows = _rows_of(result.tables.get(table, pd.DataFrame()), variant)
    return [rows] if len(rows) else []


def _rows_of(table: pd.DataFrame, variant: str) -> pd.DataFrame:
    return table[table.variant == variant].reset_index(drop=True) if "variant" in table else table
