"""What the commands print: answers to standard output, progress and warnings to standard error."""

import contextlib
import logging
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from planning.notices import warnings_of

if TYPE_CHECKING:
    from planning.workflows.preparing import Prepared

_PREPARING_AFTER_S = 8.0
_LOG_EVERY_S = 10.0


def _console(*, stderr: bool = False) -> Console:
    # No markup or emoji codes: users' names must print as they are.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def tell(text: str, *, stderr: bool = False) -> None:
    """Prose, which on a terminal breaks between words."""
    console = _console(stderr=stderr)
    if console.is_terminal:
        text = textwrap.fill(text, console.width, break_long_words=False, break_on_hyphens=False)
    console.print(text, soft_wrap=True)


def complain(kind: str, text: str) -> None:
    for line in text.split("\n"):
        _console(stderr=True).print(f"{kind}: {line}", soft_wrap=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain("warning" if record.levelno > logging.INFO else "note", record.getMessage())


def show_notes() -> None:
    log = logging.getLogger("gridsizer")
    log.handlers, log.propagate = [_Notes()], False
    log.setLevel(logging.INFO)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        for line in warning.split("\n"):
            tell(f"warning: {line}", stderr=True)


def show(*tables: Table) -> None:
    _console().print(*tables)


def show_cases(descriptions: dict[str, str]) -> None:
    width = max(map(len, descriptions))
    for name, description in descriptions.items():
        say(f"{name:{width}}  {description}")


def show_check(prepared: "Prepared") -> None:
    warn(warnings_of(prepared.notices()))
    study, count = prepared.study, len(prepared.variants)
    timeline = prepared.variants[0][1].system.timeline
    say(
        f"{study.name} is valid: {study.scenarios:,} scenarios of {timeline.steps:,} steps of "
        f"{timeline.step_minutes} minutes" + (f", in {count} variants." if count > 1 else ".")
    )


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth, or now and then if the total grows."""
    from rich import progress

    console = _console(stderr=True)
    columns = [*progress.Progress.get_default_columns(), progress.MofNCompleteColumn()]
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    task = bar.add_task("preparing", total=None)
    notice = threading.Timer(
        _PREPARING_AFTER_S,
        console.print,
        ["Still preparing: fitting or compiling."],
    )
    tenths_shown, first_total, shown_at = 0, 0, time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal tenths_shown, first_total, shown_at
        notice.cancel()
        bar.update(task, description="scenarios", completed=done, total=total)
        first_total = first_total or total
        is_late = total > first_total and time.monotonic() > shown_at + _LOG_EVERY_S
        if bar.disable and (
            is_late or (total == first_total and 10 * done // total > tenths_shown)
        ):
            tenths_shown, shown_at = 10 * done // total, time.monotonic()
            console.print(f"{done} of {total} scenarios")

    notice.start()
    try:
        with contextlib.nullcontext() if bar.disable else bar:
            yield update
    finally:
        notice.cancel()


def new_table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table
