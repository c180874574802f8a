"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planning.cli import display
from planning.errors import InputError

if TYPE_CHECKING:
    from planning.study.schema import Study

_INTERRUPTED = 130  # what typer makes of Ctrl-C

app = typer.Typer(
    help="How large a battery does this microgrid need, and how sure is that?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A bundled case, a study file, or its folder.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in unit.gas.max_kw=60. Repeatable."
    ),
]
WeatherOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Fit the weather to this TMY3 or EPW file."),
]


@app.command()
def cases() -> None:
    """List the bundled studies."""
    from planning.study.bundled import descriptions

    display.show_cases(descriptions())


@app.command()
def init(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A bundled case.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where study.toml goes.")],
) -> None:
    """Write a commented copy of a bundled study, to edit."""
    from planning.study.bundled import write_copy

    path = write_copy(case, directory)
    display.say(f"Wrote {path}. Edit it, then: gridsizer run {path}")


@app.command()
def check(study: StudyArgument, set_: SetOption = None, weather: WeatherOption = None) -> None:
    """Validate a study and its files, without running it."""
    loaded = _load(study, set_, weather)
    from planning.runner import prepare

    display.show_check(prepare(loaded))


@app.command()
def run(
    study: StudyArgument,
    scenarios: Annotated[
        int | None, typer.Option(metavar="N", help="How many; by default as the study says.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Of the random numbers.")] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="J", help="Processes; by default one for each core.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default a new folder in results/.")
    ] = None,
    set_: SetOption = None,
    weather: WeatherOption = None,
    trace: Annotated[
        list[int] | None,
        typer.Option(metavar="K", help="Write every step of scenario K, from 0. Repeatable."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier result in the folder.")
    ] = False,
) -> None:
    """Run a study and write its results."""
    from planning.results import folder

    loaded = _load(study, set_, weather, scenarios=scenarios, seed=seed)
    if out is None:
        out = folder.default(loaded.name)
        out = out if overwrite else folder.unused(out)
    folder.check(out, overwrite)
    from planning import runner

    with display.progress_bar() as progress:
        result = runner.run(loaded, jobs=jobs, trace=trace or (), progress=progress)
    display.show_result(result)
    try:
        result.save(out, overwrite=overwrite)
    except folder.OccupiedError:  # another run took the folder meanwhile; lose neither result
        out = result.save(folder.unused(out))
    display.say(f"Results are in {out}")


def _load(study: str, assignments: list[str] | None, weather: str | None, **keys: Any) -> "Study":
    from planning.study.loading import load_study
    from planning.study.overrides import parse_assignments

    changes = parse_assignments(assignments or [])
    for key, value in keys.items():
        if value is not None and changes.setdefault(key, value) != value:
            raise InputError(f"{key}: both --{key} and --set give it; remove one")
    return load_study(study, overrides=changes, weather=weather)


def main(args: list[str] | None = None) -> None:
    """Exits 0, 2 for bad input, and 1 for anything else."""
    try:
        app(args, prog_name="gridsizer")
    except InputError as error:
        display.complain("error", str(error))
        sys.exit(2)
    except (OSError, MemoryError) as error:
        display.complain("error", str(error) or "out of memory; try fewer --jobs")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code != _INTERRUPTED:
            raise
        display.complain("error", "interrupted; no result was written")
        sys.exit(1)
