"""The commands for a site's own files: fetch, inspect, fit, sample and backtest."""

import calendar
import contextlib
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planning.cli import display
from planning.cli.display import new_table, say, show
from planning.cli.options import (
    FilesArgument,
    JobsOption,
    JsonOption,
    OverwriteOption,
    ReadFlags,
    ReferenceOption,
    SeedOption,
    StudyFlags,
    checked,
    option,
    with_flags,
)
from planning.errors import InputError
from planning.platforms import quoted
from planning.results.phrasing import figure

if TYPE_CHECKING:
    from montecarlo.model_file import Model
    from montecarlo.river.model import RiverModel
    from planning.workflows.backtest.compare import Backtest


_BACKTEST_FORMAT_VERSION = 1
_RIVER_YEARS, _EXCEEDED_PCT = 5000, (1, 10, 20, 30, 50, 70, 80, 90, 95)

app = typer.Typer()


def show_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def show_record(found: dict[str, Any]) -> None:
    for line in found["understood"]:
        say(line)
    table = new_table("column", "start", "step, min", "rows", "missing", "mean", "min", "max")
    for name, column in found["columns"].items():
        counts = (f"{column[key]:,}" for key in ("step_minutes", "rows", "missing"))
        figures = (figure(column[key]) for key in ("mean", "min", "max"))
        table.add_row(name, column["start"][:16].replace("T", " "), *counts, *figures)
    show(table)
    hours = found["utc_offset_hours"]
    zone = "" if hours is None else f", UTC{hours:+g}"
    say(f"Each time is the start of its step, in the site's standard time{zone}.")


def show_model(model: "Model") -> None:
    from montecarlo.gbm.model import GbmModel
    from montecarlo.persistent.model import day_types
    from montecarlo.river.model import RiverModel

    if isinstance(model, RiverModel):
        _show_river(model)
        return
    if isinstance(model, GbmModel):
        say(f"A gbm model of {', '.join(model.names)}, in the seasons {', '.join(model.seasons)}.")
        return
    table = new_table("persistent model", "days", "step, min", "mean", "from", "day types")
    for name, process in model.processes.items():
        days = [] if process.weekdays is None else day_types(process.weekdays)
        days += ["holidays"] if process.holidays else []
        days += [f"summer time as in {process.time_zone}"] if process.time_zone else []
        table.add_row(
            name,
            figure(process.record_days),
            str(process.step_minutes),
            figure(process.record_mean),
            process.basis,
            ", ".join(days),
        )
    show(table)


def _show_river(model: "RiverModel") -> None:
    import numpy as np

    source = (
        f"{model.record_days / 365.25:.1f} years of record" if model.record_days else model.basis
    )
    say(f"A river's model, from {source}. Its mean flow is {figure(model.mean_m3_s)} m3/s.")
    (years,) = model.sample(scenarios=_RIVER_YEARS, days=365, step_minutes=1440).values()
    months = new_table("month", "mean, m3/s")
    for month, mean in zip(calendar.month_abbr[1:], model.monthly_m3_s, strict=True):
        months.add_row(month, figure(mean))
    show(months)
    durations = new_table("exceeded, % of days", "flow, m3/s")
    flows = np.percentile(years, 100 - np.array(_EXCEEDED_PCT))
    for percent, flow in zip(_EXCEEDED_PCT, flows, strict=True):
        durations.add_row(str(percent), figure(flow))
    show(durations)
    dry, wet = np.percentile(years.mean(axis=1), [10, 90])
    say(
        f"One year in ten has a mean below {figure(dry)} m3/s, and one above {figure(wet)}. A "
        f"year's wetness has a correlation of {model.year_correlation:.2f} with the next one's."
    )


def show_backtest(found: "Backtest", as_json: bool) -> None:
    if as_json:
        summary = found._asdict()
        tables = {"rows": summary.pop("table"), "other_years": summary.pop("other_years")}
        for name, frame in tables.items():
            summary[name] = json.loads(frame.to_json(orient="records", double_precision=15))
        show_json({"format_version": _BACKTEST_FORMAT_VERSION, **summary})
        return
    table = new_table("", "", "measured", "synthetic", "5 to 95 %", "ratio", "verdict")
    table.columns[1].justify = table.columns[-1].justify = "left"
    for row, repeats in zip(
        found.table.itertuples(), found.table.subject.duplicated(), strict=True
    ):
        figures = figure(row.measured), figure(row.synthetic)
        band = f"{figure(row.low)} to {figure(row.high)}"
        ratio = "" if math.isnan(row.ratio) else f"{row.ratio:.2f}"
        table.add_row(
            "" if repeats else row.subject, row.measure, *figures, band, ratio, row.verdict
        )
    show(table)
    if len(found.other_years):
        _show_other_years(found)
    for sentence in found.about:
        say(sentence)


def _show_other_years(found: "Backtest") -> None:
    from planning.results.report.comparisons import other_years_table
    from planning.workflows.backtest.compare import summed_up

    shown = other_years_table(summed_up(found.other_years))
    table = new_table(*shown.headings)
    table.columns[1].justify = "left"
    for row in shown.rows:
        table.add_row(*row)
    say(shown.caption)
    show(table)


def fetch(
    lat: Annotated[float, option("DEG", "The site's latitude; north is positive.")],
    lon: Annotated[float, option("DEG", "The site's longitude; east is positive.")],
    out: Annotated[Path, option("FILE.csv", "By default weather.csv.")] = Path("weather.csv"),
    source: Annotated[str, option("pvgis|nasa-power|open-meteo", "By default pvgis.")] = "pvgis",
    years: Annotated[
        str | None, option("FIRST-LAST", "Or one year. By default the source's last 20, or all.")
    ] = None,
    utc_offset: Annotated[
        float | None, option("H", "Of the site's standard time; by default from a map of zones.")
    ] = None,
    url: Annotated[
        str | None, option("ADDRESS", "Of a mirror or your own server, in place of the source's.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Download years of hourly sun, wind and temperature for a site."""
    from planning.readers.services.providers import service_named
    from planning.workflows import fetch as fetching

    fetching.fetch(
        lat,
        lon,
        out,
        source=source,
        years=years,
        utc_offset=utc_offset,
        url=url,
        overwrite=overwrite,
        progress=lambda done, total: display.complain("note", f"{done} of {total} years"),
    )
    display.say(service_named(source).credit)
    display.say(f"Wrote {out}. To see what it holds: gridsizer inspect {quoted(out)}")


@app.command()
@with_flags
def inspect(files: FilesArgument, *, as_json: JsonOption = False, reading: ReadFlags) -> None:
    """Show what is read from files of weather, load or river flow, or from a fitted model."""
    from planning.system import models

    paths, options = models.expanded(files), reading.options()
    if len(paths) == 1 and models.is_model(paths[0]) and not as_json:
        show_model(models.open_model(paths[0])[0])
        return
    from planning.readers.series import describe, read_record

    found = describe(read_record(paths, options))
    display.warn(found["warnings"])
    (show_json if as_json else show_record)(found)


@app.command()
@with_flags
def fit(
    files: FilesArgument,
    out: Annotated[Path, option("MODEL.json", "Where the model goes.")],
    *,
    model: Annotated[str, option("persistent|gbm", "By default persistent.")] = "persistent",
    reference: ReferenceOption = None,
    overwrite: OverwriteOption = False,
    reading: ReadFlags,
) -> None:
    """Fit a model of weather and load, or of a river, to a site's files."""
    from planning.results import folder
    from planning.system import models
    from planning.workflows import modelling

    modelling.check_kind(model, bool(reference), "--")
    options = reading.options()
    with folder.replacing(out, overwrite or models.is_own_model(out)) as partial:
        fitted, warnings = modelling.fit_files(files, options, model, reference or [])
        modelling.write_model(fitted, partial)
    display.warn(warnings)
    show_model(fitted)
    display.say(f"Wrote {out}")


@app.command()
def sample(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL.json", help="From gridsizer fit.")],
    out: Annotated[Path, option("FILE", "A .csv or .parquet file.")],
    scenarios: Annotated[int, option("N", "How many; by default 1.")] = 1,
    days: Annotated[int, option("D", "The length of each; by default 365.")] = 365,
    step_minutes: Annotated[int, option("M", "By default 15.")] = 15,
    start: Annotated[str, option("DATE", "By default 2025-01-01.")] = "2025-01-01",
    seed: SeedOption = None,
    record: Annotated[
        int | None, option("K", "Draw from the K-th plausible climate, from 0.", min=0)
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write synthetic weather, load or river flow from a fitted model."""
    from montecarlo.gbm.model import NO_CLIMATES, GbmModel
    from montecarlo.persistent.model import PersistentModel
    from montecarlo.timeline import Timeline
    from planning.results import folder
    from planning.system import models
    from planning.workflows import modelling

    time = {"start": start, "days": days, "step_minutes": step_minutes}
    study = checked({"scenarios": scenarios, "seed": seed or 0, "time": time})
    timeline = Timeline(study.time.start, days, step_minutes)
    modelling.check_name(out)
    model, _ = models.open_model(model_file)
    if record is not None and isinstance(model, GbmModel):
        raise InputError(f"--record: {NO_CLIMATES}")
    with folder.replacing(out, overwrite or modelling.is_sample(out)) as partial:
        modelling.write_samples(model, timeline, scenarios, study.seed, partial, record)
    if isinstance(model, PersistentModel):
        display.warn(model.assumptions(step_minutes))
    display.say(f"Wrote {scenarios * timeline.steps:,} rows of {', '.join(model.names)} to {out}")


@app.command()
@with_flags
def backtest(
    flags: StudyFlags,
    *,
    fitted: Annotated[
        str | None, option("MODEL.json", "Test this model, not one fitted to the record itself.")
    ] = None,
    scenarios: Annotated[int, option("N", "Synthetic years; by default 100.")] = 100,
    fits: Annotated[
        int, option("N", "Single years of a long record to try on its others; by default 4.", min=0)
    ] = 4,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, option("FILE", "Write the table too: as CSV, or as a report if .html.")
    ] = None,
    overwrite: OverwriteOption = False,
    reading: ReadFlags,
) -> None:
    """Run the measured record and synthetic years through a study, and compare them."""
    study = flags.loaded(reading, seed=seed)
    from planning.results import folder
    from planning.results.report import comparisons
    from planning.results.stored import write_csv
    from planning.workflows.backtest import compare

    with folder.replacing(out, overwrite) if out else contextlib.nullcontext() as partial:
        with display.progress_bar() as progress:
            found = compare.backtest(
                study, scenarios=scenarios, fitted=fitted, fits=fits, jobs=jobs, progress=progress
            )
        if partial and partial.suffix.lower() in (".html", ".htm"):
            tables = found.table, compare.summed_up(found.other_years)
            comparisons.write(study, *tables, found.about, found.warnings, partial)
        elif partial:
            write_csv(found.table, partial)
    display.warn(found.warnings)
    show_backtest(found, as_json)
