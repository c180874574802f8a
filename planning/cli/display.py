"""What the commands print: answers to standard output, progress and warnings to standard error."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from planning.results.phrasing import decimals, interval, number

if TYPE_CHECKING:
    from planning.results.result import Outcome, Result
    from planning.runner import Prepared

_COMPILING_AFTER_S = 8.0
_MAX_SENTENCES = 6  # for more variants than this, the table says it better

# Column -> label, for sizes (shown at the covering percentile) and totals (shown as means).
_SIZES = {
    "power_kw": "power, kW",
    "charge_power_kw": "  charging",
    "discharge_power_kw": "  discharging",
    "max_power_kw": "  highest step",
    "capacity_ah": "capacity, Ah",
    "blocks": "blocks",
    "energy_kwh": "event energy, kWh",
    "charge_energy_kwh": "  charging",
    "discharge_energy_kwh": "  discharging",
    "max_energy_kwh": "  largest event",
}
_TOTALS = {
    "operating_cost": "operating cost",
    "fuel_kwh": "fuel, kWh",
    "starts": "starts",
    "charged_kwh": "into the battery, kWh",
    "discharged_kwh": "out of the battery, kWh",
    "curtailed_kwh": "curtailed, kWh",
    "losses_kwh": "network losses, kWh",
    "pipe_loss_kwh": "pipe losses, kWh",
    "failed_steps": "failed power flows",
}
_OF_DISPATCH = {
    "operating_cost": "operating cost",
    "co2_kg": "CO2, kg",
    "import_kwh": "import, kWh",
    "export_kwh": "export, kWh",
    "peak_import_kw": "peak import, kW",
    "discharged_kwh": "discharged, kWh",
    "unserved_kwh": "unserved, kWh",
    "interruption_cost": "interruptions",
    "outage_h": "outage, h",
    "diesel_on_h": "diesel, h",
    "starts": "starts",
}


def _console(*, stderr: bool = False) -> Console:
    # No markup or emoji codes: users' names must print as they are.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def complain(kind: str, text: str) -> None:
    for line in text.split("\n"):
        _console(stderr=True).print(f"{kind}: {line}", soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        complain("warning", warning)


def show(*tables: Table) -> None:
    _console().print(*tables)


def show_cases(descriptions: dict[str, str]) -> None:
    width = max(map(len, descriptions))
    for name, description in descriptions.items():
        say(f"{name:{width}}  {description}")


def show_check(prepared: "Prepared") -> None:
    warn(prepared.warnings())
    study, count = prepared.study, len(prepared.variants)
    timeline = prepared.variants[0][1].system.drawing.timeline
    say(
        f"{study.name} is valid: {study.scenarios:,} scenarios of {timeline.steps:,} steps of "
        f"{timeline.step_minutes} minutes" + (f", in {count} variants." if count > 1 else ".")
    )


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; a line for each tenth in a log."""
    from rich import progress

    console = _console(stderr=True)
    columns = [*progress.Progress.get_default_columns(), progress.MofNCompleteColumn()]
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    task = bar.add_task("preparing", total=None)
    notice = threading.Timer(
        _COMPILING_AFTER_S,
        console.print,
        ["Still preparing. Fits take seconds, and the first run compiles."],
    )
    tenths_shown = 0

    def update(done: int, total: int) -> None:
        nonlocal tenths_shown
        notice.cancel()
        bar.update(task, description="scenarios", completed=done, total=total)
        if bar.disable and 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            console.print(f"{done} of {total} scenarios")

    notice.start()
    try:
        with contextlib.nullcontext() if bar.disable else bar:
            yield update
    finally:
        notice.cancel()


def show_result(result: "Result") -> None:
    warn(result.warnings)
    from planning.study.variants import has_variants

    outcomes = result._outcomes
    if not all(outcome.sizes for outcome in outcomes):
        show(*_dispatch_tables(result))
    elif len(outcomes) == 1 and not outcomes[0].variant.published:
        show(_sizes_table(outcomes[0]), _totals_table(outcomes[0]))
    else:
        show(_variants_table(outcomes))
    for outcome in outcomes if len(outcomes) <= _MAX_SENTENCES else []:
        say(f"{outcome.variant.name}: " * has_variants(result.study) + outcome.sentence)


def new_table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _sizes_table(outcome: "Outcome") -> Table:
    table = new_table("battery", "median", f"covers {outcome.percent:g} %", "95 % interval")
    for column, label in _SIZES.items():
        size, median = outcome.covering(column), outcome.distributions[column]["p50"]
        places = 0 if column == "blocks" else decimals(size)
        table.add_row(label, number(median, places), number(size, places), interval(size, places))
    return table


def _totals_table(outcome: "Outcome") -> Table:
    table = new_table("in a scenario", "mean", "95 % interval")
    for column, label in _TOTALS.items():
        if column in outcome.distributions:
            mean = outcome.distributions[column]["mean"]
            table.add_row(label, number(mean), interval(mean))
    return table


def _dispatch_tables(result: "Result") -> Iterator[Table]:
    """Means by variant, and any published figures beside their own."""
    means = result.variants.set_index("variant")
    shown = [column for column in _OF_DISPATCH if column in means and means[column].any()]
    table = new_table("variant", *(_OF_DISPATCH[column] for column in shown))
    for name, row in means.iterrows():
        table.add_row(name, *(figure(row[column]) for column in shown))
    yield table
    table = new_table("variant", "result", "computed", "published", "difference")
    for outcome in result._outcomes:
        for k, (column, published) in enumerate(outcome.variant.published.items()):
            ours = means.loc[outcome.variant.name].get(column, math.nan)
            gap = f"{100 * (ours / published - 1):+.2f} %" if published else ""
            table.add_row(
                "" if k else outcome.variant.name, column, figure(ours), f"{published:,.12g}", gap
            )
    if table.rows:
        yield table


def figure(value: float | None) -> str:
    """Three digits, or all that stand before the point."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"


def _variants_table(outcomes: list["Outcome"]) -> Table:
    published = list(dict.fromkeys(name for o in outcomes for name in o.variant.published))
    headings = [f"published {_SIZES.get(name, name)}" for name in published]
    table = new_table(
        "variant", "power, kW", "energy, kWh", "capacity, Ah", "95 % interval", *headings
    )
    for outcome in outcomes:
        sizes, values = outcome.sizes, outcome.variant.published
        table.add_row(
            outcome.variant.name,
            number(sizes["power_kw"]),
            number(sizes["energy_kwh"]),
            number(sizes["capacity_ah"], 0),
            interval(sizes["capacity_ah"], 0),
            *(f"{values[name]:,.12g}" if name in values else "" for name in published),
        )
    return table
