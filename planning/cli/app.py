"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import atexit
import contextlib
import gc
import importlib.metadata
import importlib.util
import io
import itertools
import json
import math
import os
import platform
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planning import platforms
from planning.cli import cluster_commands, display, site_commands
from planning.cli.options import JsonOption, ReadFlags, RunFlags, StudyFlags, option, with_flags
from planning.errors import InputError

if TYPE_CHECKING:
    from planning.study.schema import Study


_INTERRUPTED = 130  # what typer makes of Ctrl-C
ResultArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that a run wrote.")]

app = typer.Typer(
    help="How large a battery does this microgrid need, and how sure is that?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def bench(
    *,
    scenarios: Annotated[int, option("N", "Drawn in each turn.")] = 1000,
    days: Annotated[int, option("D", "Of each scenario.")] = 90,
    turns: Annotated[int, option("T", "How often each is timed.")] = 5,
    as_json: JsonOption = False,
) -> None:
    """Time each sampler against plain NumPy, on one core of this machine."""
    from llvmlite import binding

    from montecarlo.speed.contest import Spread
    from planning.workflows.sampler_speed import contests

    found = contests(scenarios, days, turns, "--", lambda name: display.complain("timing", name))
    processor = f"{platform.machine()} {binding.get_host_cpu_name()}"
    if as_json:
        rows = [
            {
                key: figure._asdict() if isinstance(figure, Spread) else figure
                for key, figure in row._asdict().items()
            }
            for row in found
        ]
        versions = {
            name: importlib.metadata.version(name) for name in ("gridsizer", "numpy", "numba")
        }
        facts = {"processor": processor, "versions": versions, "scenarios": scenarios, "days": days}
        json.dump(
            {"format_version": 1, **facts, "turns": turns, "samplers": rows}, sys.stdout, indent=2
        )
        sys.stdout.write("\n")
        return
    table = display.new_table("sampler", "gridsizer, ns", "NumPy, ns", "times faster", "difference")
    for row in found:
        table.add_row(*map(str, row[:-1]), f"{row.difference:.0e}")
    display.show(table)
    display.say(
        f"Nanoseconds for a step of one scenario: the median of {turns} turns, and their range. "
        f"Each draws {scenarios:,} scenarios of {days:,} days on one core of {processor}. The "
        "difference is relative, and the largest when both are given the same random streams."
    )


def ui(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where the studies are kept.")
    ] = Path(),
    port: Annotated[int | None, option("N", "By default 8731, or else any that is free.")] = None,
    browser: Annotated[bool, typer.Option(help="Whether to open it in the browser.")] = True,
) -> None:
    """Open the workbench: studies, runs and results in the browser, on this machine only."""
    if not importlib.util.find_spec("nicegui"):
        raise InputError(
            'the workbench needs the extra ui; in the checkout, run pip install ".[ui]", or use '
            "start.py ui"
        )
    from planning.ui.server import serve

    serve(folder, port, opens=browser, say=display.say)


@app.command()
def cases() -> None:
    """List the bundled studies."""
    from planning.study.bundled import descriptions

    display.show_cases(descriptions())


@app.command()
def turbines(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WORDS]", help="Only those with these in the name."),
    ] = None,
) -> None:
    """List the wind turbines that a study may name."""
    from planning.assets.wind.library import matching

    if not (found := matching(" ".join(words or ()))):
        raise InputError(
            f"{' '.join(words or ())}: no turbine has this in its name; try fewer words"
        )
    table = display.new_table("turbine", "rated kW", "peak kW", "rotor m", "hub m")
    for turbine in found:
        figures = turbine.rated_kw, max(turbine.curve_kw), turbine.rotor_m, turbine.hub_height_m
        table.add_row(
            turbine.name, *(f"{round(value, 1):,g}" if value else "" for value in figures)
        )
    display.show(table)


@app.command()
def init(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A bundled case.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where study.toml goes.")],
) -> None:
    """Write a commented copy of a bundled study, to edit."""
    from planning.study.bundled import write_copy
    from planning.workflows import preparing

    path = write_copy(case, directory, preparing.study_schema())
    display.say(f"Wrote {path}. Edit it, then: gridsizer run {platforms.quoted(path)}")


@app.command()
@with_flags
def check(flags: StudyFlags, reading: ReadFlags) -> None:
    """Validate a study and its files, without running it."""
    loaded = flags.loaded(reading)
    from planning.workflows.many_designs.cases import prepared_cases
    from planning.workflows.preparing import prepare

    display.show_check((prepared_cases if loaded.design or loaded.unsized else prepare)(loaded))


@app.command()
@with_flags
def run(flags: StudyFlags, running: RunFlags, reading: ReadFlags) -> None:
    """Run a study and write its results."""
    _work("run", flags, running, reading)


@app.command()
@with_flags
def design(flags: StudyFlags, running: RunFlags, reading: ReadFlags) -> None:
    """Find the cheapest sizes that meet a target, and check them on fresh scenarios."""
    _work("design", flags, running, reading)


def _work(command: str, flags: StudyFlags, running: RunFlags, reading: ReadFlags) -> None:
    loaded = flags.loaded(reading, scenarios=running.scenarios, seed=running.seed)
    from montecarlo.parallel import waking
    from powerflow.lanes import WIDTH

    blocks = 0 if running.scheduler else math.ceil(loaded.scenarios / WIDTH)
    with waking(running.jobs, blocks, "planning.execution.blocks"):
        _work_on(loaded, command, running)


def _work_on(loaded: "Study", command: str, running: RunFlags) -> None:
    from planning.results import folder
    from planning.workflows.commands import COMMANDS

    options = {name: value for name, value in running._asdict().items() if value is not None}
    del options["verbose"]
    is_new = not (running.out or running.resume or running.overwrite)
    for out in [running.out] if running.out else _default_folders(loaded.name, running):
        try:
            with display.progress_bar() as progress, _resumable(out, running.overwrite):
                result = COMMANDS[command](loaded, **options | {"out": out}, progress=progress)
            break
        except folder.OccupiedError:  # with no folder named, another run was quicker to this one
            if not is_new:
                raise
    from planning.cli.many_display import show_designs
    from planning.cli.result_display import show_result
    from planning.workflows.many_designs.result import ManyDesigns

    if isinstance(result, ManyDesigns):
        show_designs(result, out, verbose=running.verbose)
    else:
        show_result(result, verbose=running.verbose, foresight=running.foresight)
    display.say(f"Results are in {out}. Open {out / 'report.html'}")
    if isinstance(result, ManyDesigns) and result.failed:
        sys.exit(1)


def _default_folders(name: str, running: RunFlags) -> Iterable[Path]:
    """The first; to resume, the latest; or else those that are still free."""
    from planning.results import folder

    paths, first = folder.numbered(folder.default(name)), folder.default(name)
    if running.resume:
        return [first, *itertools.takewhile(os.path.lexists, paths)][-1:]
    return [first] if running.overwrite else itertools.filterfalse(os.path.lexists, paths)


@contextlib.contextmanager
def _resumable(out: Path, overwrites: bool) -> Iterator[None]:
    from planning.results.folder import has_rows

    try:
        yield
    except (KeyboardInterrupt, OSError, MemoryError):
        if has_rows(out):
            how = "remove --overwrite and add" if overwrites else "add"
            flags = f"--resume --out {platforms.quoted(out)}"
            display.complain("note", f"What is done is kept. To go on, {how}: {flags}")
        raise


@app.command()
def report(
    directory: ResultArgument,
    firm: Annotated[str | None, option("NAME", "Who prepared it.")] = None,
    client: Annotated[str | None, option("NAME", "Who it is for.")] = None,
    logo: Annotated[str | None, option("FILE", "A PNG, JPEG or SVG picture.")] = None,
) -> None:
    """Write a stored result's report.html again. It keeps the names and logo; "" removes one."""
    from planning.results.report import letterhead, page

    flags = {"firm": firm, "client": client, "logo": logo}
    given = {key: text for key, text in flags.items() if text is not None}

    def write(stored: Any, stage: Path) -> None:
        page.write(stored, stage, letterhead.change(stored, given, stage) if given else None)

    _add_files(directory, ("html",), write)
    display.say(f"Wrote {directory / 'report.html'}")


@app.command()
def export(
    directory: ResultArgument,
    formats: Annotated[
        list[str] | None, option("xlsx|parquet", "By default both. Repeatable.", "--format")
    ] = None,
) -> None:
    """Write a stored result's tables as an Excel workbook and as Parquet files."""
    from planning.results import export

    wanted = export.formats(formats or ["xlsx", "parquet"])
    _add_files(directory, tuple(wanted), lambda stored, stage: export.write(stored, wanted, stage))
    display.say(f"{directory} has its tables as {' and '.join(sorted(wanted))}.")


def _add_files(
    directory: Path, endings: tuple[str, ...], write: Callable[[Any, Path], None]
) -> None:
    from planning.results import folder
    from planning.results.result import load_result

    load_result(directory)
    with folder.locked(directory):
        folder.check_replaceable(directory, endings)
        stored = load_result(directory)  # again, now that no run can replace it
        folder.write(directory, lambda stage: write(stored, stage), is_whole=False)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for an editor."""
    from planning.study.bundled import schema_text
    from planning.workflows import preparing

    sys.stdout.write(schema_text(preparing.study_schema()))


app.command()(site_commands.fetch)
app.add_typer(site_commands.app)
app.add_typer(cluster_commands.app, name="cluster")
app.command()(bench)
app.command()(ui)


def main(args: list[str] | None = None) -> None:
    """Exits 0, 2 for bad input, and 1 for anything else."""
    # Imports and the compiler make many objects and little garbage. At exit, none matters.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # whose encoding may lack a user's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    display.show_notes()
    try:
        # Given no list, typer would expand patterns on Windows, even those in quotes.
        app(platforms.arguments() if args is None else args, prog_name="gridsizer")
    except InputError as error:
        display.complain("error", str(error))
        sys.exit(2)
    except (OSError, MemoryError) as error:
        display.complain("error", str(error) or "out of memory; try fewer --jobs")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code != _INTERRUPTED:
            raise
        display.complain("error", "interrupted")
        sys.exit(1)
