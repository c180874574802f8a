"""Running a study on its record and on its model, with some years left out, and judging each."""

import dataclasses
import functools
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from montecarlo import replay
from montecarlo.model_file import format_model
from montecarlo.parallel import blocks
from montecarlo.series import FitError, Series
from montecarlo.timeline import Floats
from planning.assets.files import Cache
from planning.assets.loads.keys import LOAD_NAMES
from planning.errors import InputError
from planning.execution.build import Built, build
from planning.execution.workers import Workers
from planning.notices import Notice, no_effect, warning, warnings_of
from planning.readers.record import WEATHER_NAMES, Record
from planning.results.record_uncertainty import interval_of
from planning.study import overrides
from planning.study.schema import Study
from planning.study.validation import changed, validate
from planning.study.variants import has_variants
from planning.system import models
from planning.system.input_files import read_inputs, tables_with_files
from planning.system.models import open_model
from planning.workflows.backtest.measures import (
    MEAN_KW,
    Measure,
    Needs,
    Row,
    measure_block,
    needs_block,
)
from powerflow.lanes import WIDTH

LEAST_YEARS, USUAL_FITS = 5, 4
OTHER_YEARS_COLUMNS = [
    "subject", "measure", "fitted_year", "size", "record_low", "record_high", "whole_record",
    "held_pct", "loss", "own_size", "own_held_pct", "own_loss",
]  # fmt: skip
_OVERSIZE = 3.0  # a plant's mean output, over the steady load that its storage is to serve
_LEAST_KNOWN = 0.9
_YEAR_DAYS = 365

DEFAULT_SCENARIOS = 100
MISSES, NOT_TESTED = ("too high", "too low"), "not tested"


def check_other_years(
    study: Study,
    measured: Built,
    mean_kw: Mapping[str, float],
    fits: int,
    workers: Workers,
    cache: Cache,
) -> pd.DataFrame:
    """A row for each measure and each year that is fitted; none if the record is too short.

    `study` has the record's own dates, and `mean_kw` the mean output of the plants that it drives.
    """
    weather = measured.scenario_sources.weather
    record, count = weather and weather.record, measured.scenario_sources.replayed_years or 0
    years = dict(_years(study, record, count)) if record and mean_kw else {}
    if len(years) < LEAST_YEARS or not fits:
        return pd.DataFrame(columns=OTHER_YEARS_COLUMNS)
    firm_kw = {key: kw / _OVERSIZE for key, kw in mean_kw.items() if kw > 0}
    real, rows = _needs(measured, list(years), firm_kw, workers), []
    scenarios, percent = range(study.scenarios), study.battery.sizing.scenario_percentile
    for place in np.unique(np.linspace(0, len(years) - 1, min(fits, len(years))).round()):
        number = list(years)[int(place)]
        built = _fitted_to(study, years[number], cache)
        fitted = _needs(built, list(scenarios), firm_kw, workers)
        plausible = _needs(
            built.in_climates(), list(scenarios[: len(scenarios) // 2 * 2]), firm_kw, workers
        )
        rows += [
            {"subject": subject, "measure": measure, "fitted_year": study.time.start.year + number}
            | _judged_year(
                real[subject, measure], int(place), sample, plausible[subject, measure], percent
            )
            for (subject, measure), sample in fitted.items()
            if real[subject, measure].any()
        ]
    return pd.DataFrame(rows, columns=OTHER_YEARS_COLUMNS).sort_values(
        OTHER_YEARS_COLUMNS[:2], ascending=False, kind="stable", ignore_index=True
    )


def summed_up(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure, over the years that were fitted."""
    whole = table.whole_record.where(table.whole_record > 0)
    each = table.assign(
        ratio=table["size"] / whole,
        covers_pct=100.0 * table.whole_record.between(table.record_low, table.record_high),
    ).groupby(OTHER_YEARS_COLUMNS[:2], sort=False)
    means = each[["held_pct", "own_held_pct", "loss", "own_loss", "covers_pct"]].mean()
    return means.join(each.ratio.agg(least="min", median="median", most="max")).reset_index()


def _years(study: Study, record: Record, count: int) -> Iterator[tuple[int, Record]]:
    """Those that are nearly whole, by the number of the scenario that replays each."""
    for number in range(count):
        first = pd.Timestamp(study.time.start) + pd.DateOffset(years=number)
        cut = {name: _year_of(one, first.to_datetime64()) for name, one in record.series.items()}
        known_days = (np.isfinite(s.values).sum() * s.step_minutes / 1440 for s in cut.values())
        if min(known_days) >= _LEAST_KNOWN * _YEAR_DAYS:
            yield number, dataclasses.replace(record, series=cut)


def _year_of(series: Series, first: np.datetime64) -> Series:
    stamps = series.stamps()
    begin, end = np.searchsorted(stamps, first + np.array([0, _YEAR_DAYS], "m8[D]"))
    start = stamps[min(begin, len(stamps) - 1)]
    return series._replace(start=start, values=series.values[begin:end])


def _fitted_to(study: Study, year: Record, cache: Cache) -> Built:
    document = study.document()
    for key in ("read", "reference", "file_wind_height_m"):
        document.get("weather", {}).pop(key, None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.json")
        path.write_text(format_model(models.fit(year, "persistent")[0]), encoding="utf-8")
        changed = overrides.apply(document, {"weather.file": str(path)})
        return build(validate(changed, study._origin), cache)


def _needs(
    built: Built, scenarios: list[int], firm_kw: dict[str, float], workers: Workers
) -> Needs:
    simulation = workers.ready([built])[0].simulation.first_year
    tasks = [(simulation, block, firm_kw) for block in blocks(scenarios, WIDTH)]
    workers.count(more=len(scenarios))
    found = {}
    for k, block in workers.pool.map(needs_block, tasks):
        found[k] = block
        workers.count(done=len(tasks[k][1]))
    return {key: np.concatenate([found[k][key] for k in sorted(found)]) for key in found[0]}


def _judged_year(
    real: Floats, place: int, fitted: Floats, plausible: Floats, percent: float
) -> dict[str, Any]:
    def size_of(needs: Floats) -> float:
        return float(np.percentile(needs, percent))

    others = np.delete(real, place)
    found = {"whole_record": size_of(real)} | interval_of("", fitted, plausible, size_of)._asdict()
    for prefix, size in (("", size_of(fitted)), ("own_", float(real[place]))):
        # The pinball loss is least for the true percentile, so buying more cannot lower it.
        loss = np.maximum(percent * (others - size), (percent - 100) * (others - size)) / 100
        found |= {
            f"{prefix}size": size,
            f"{prefix}held_pct": 100 * float(np.mean(others <= size)),
            f"{prefix}loss": float(loss.mean() / real.mean()),
        }
    return found


class Backtest(NamedTuple):
    table: pd.DataFrame  # subject, measure, measured, synthetic, low, high, ratio, verdict
    days: int
    step_minutes: int
    measured_scenarios: int
    scenarios: int
    warnings: list[Notice]
    other_years: pd.DataFrame  # a row for each measure and each year that was fitted alone

    @property
    def about(self) -> list[str]:
        """What was run, what could not be tested, and the verdict."""
        table = self.table
        said = [
            f"{self.measured_scenarios} measured and {self.scenarios:,} synthetic periods of "
            f"{self.days} days, at {self.step_minutes}-minute steps."
        ]
        if years := self.other_years.fitted_year.nunique():
            held, by_own = self.other_years[["held_pct", "own_held_pct"]].mean()
            said.append(
                f"With a model of one year alone, tried {years} time{'s' * (years > 1)}, the sizes "
                f"held in {held:.0f} % of the other years, and that year's own in {by_own:.0f} %."
            )
        if idle := ", ".join(table.subject[table.verdict == NOT_TESTED].unique()):
            said.append(f"Some measures of {idle} are zero on both sides, and test nothing.")
        misses = table[table.verdict.isin(MISSES)]
        if misses.empty:
            return [*said, "The model agrees with the record on every measure that was tested."]
        named = "; ".join(misses.subject + " " + misses.measure)
        return [
            *said,
            f"The model misses the record on {len(misses)} of {len(table)} measures: {named}.",
        ]


def backtest(
    study: Study,
    *,
    scenarios: int = DEFAULT_SCENARIOS,
    fitted: str | None = None,
    fits: int = USUAL_FITS,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Backtest:
    """`fitted` names a stored model to test, in place of one fitted to the record itself.

    `fits` is how many single years of a long record are each fitted, and tried on the others.
    """
    workers = Workers(jobs, progress)
    keys, cache = [key for key, _ in tables_with_files(study)], Cache()
    document = overrides.apply(study.document(), {f"{key}.model": "replay" for key in keys})
    document.get("weather", {}).pop("reference", None)
    as_measured = validate(document, study._origin)
    times = _record_times(study, as_measured, cache)
    replayed = changed(as_measured, times)
    modelled = changed(study, times | {"scenarios": scenarios})
    if fitted:
        modelled = _with_model(modelled, fitted)
    measured, synthetic = build(replayed, cache), build(modelled, cache)
    if synthetic.scenario_sources.replayed_years:
        raise InputError(
            f"{study._origin.label}: a replay cannot be tested against itself; set --model, "
            "weather.model and each load's model to persistent or gbm"
        )
    years = measured.scenario_sources.replayed_years
    if years is None:
        raise _no_record(study)

    rows = _simulate([(measured, years), (synthetic, scenarios)], workers)
    drawn = {
        name
        for feed in measured.scenario_sources.feeds
        if isinstance(feed.source, replay.Replay)
        for name in feed.names
    }
    # What comes from the study's own tables is the same on both sides, and tests nothing.
    needs = {key: plant.needs[0] for key, plant in measured.system.inputs.plants.items()}
    table = pd.DataFrame(
        _judged(
            subject,
            measure,
            *(np.array([row[subject, measure] for row in group]) for group in rows),
        )
        for subject, measure in rows[0][0]
        if (subject, measure) in rows[1][0]
        and (needs.get(subject, subject) in drawn or subject in ("battery", "units"))
    )
    warnings = [*study._origin.notices, *synthetic.notices, *measured.notices]
    if has_variants(study):
        warnings.append(
            no_effect("variant", "A backtest runs the study itself, and leaves out its variants.")
        )
    time = replayed.time
    if time.step_minutes != study.time.step_minutes:
        warnings.append(
            warning(
                "other_step",
                "time.step_minutes",
                f"The backtest runs at {time.step_minutes}-minute steps, as the record does, and "
                f"the study at {study.time.step_minutes}. Its battery is not the study's.",
            )
        )
    means = table[table.subject.isin(needs.keys()) & (table.measure == MEAN_KW.label)]
    mean_kw = dict(zip(means.subject, means.measured, strict=True))
    is_tried = not fitted and study.weather.model in (None, "persistent") and scenarios > 1
    left_out = check_other_years(modelled, measured, mean_kw, fits * is_tried, workers, cache)
    warnings = warnings_of(dict.fromkeys(warnings))
    return Backtest(table, time.days, time.step_minutes, years, scenarios, warnings, left_out)


def _with_model(study: Study, path: str) -> Study:
    """With the stored model in place of each file whose quantities it holds."""
    names, document = set(open_model(Path(path))[0].names), study.document()
    keys = [key for key, _ in tables_with_files(study)]
    taken = [
        key
        for key in keys
        if names.intersection(
            WEATHER_NAMES if key == "weather" else (key, LOAD_NAMES[key.split(".")[0]])
        )
    ]
    if not taken:
        raise InputError(
            f"--fitted {path}: the study reads none of its quantities from a file; give another"
        )
    # What says how to read a record does not apply to a model.
    if "weather" in taken:
        document.get("weather", {}).pop("file_wind_height_m", None)
        document.get("weather", {}).pop("reference", None)
    if taken == keys:
        document.pop("read", None)
    changes = {f"{key}.file": path for key in taken}
    return validate(overrides.apply(document, changes), study._origin)


def _no_record(study: Study) -> InputError:
    return InputError(
        f"{study._origin.label}: a backtest needs a measured record that the study uses; give one "
        "with --weather or --load, and any fitted model with --fitted"
    )


def _record_times(study: Study, replayed: Study, cache: Cache) -> dict[str, Any]:
    """The record's own days, or a year of them if it has several; and a step that it can fill."""
    try:
        series = {
            ours: found.record.series[name]
            for found in read_inputs(replayed, cache)
            for ours, name in found.names.items()
            if found.record
        }
        days = list(replay.whole_days(series).values()) if series else []
    except (InputError, FitError) as error:
        hint = (
            "\nA backtest takes a fitted model with --fitted."
            if "is a fitted" in str(error)
            else ""
        )
        raise InputError(f"{study._origin.label}: {error}{hint}") from None
    if not days:
        raise _no_record(study)
    # The shortest leads, as the others can lend any dates; among equals a load, for its weekdays.
    dates = min(reversed(days), key=lambda record: len(record.dates)).dates
    short = [record.dates for record in days if len(record.dates) < _YEAR_DAYS]
    shared = functools.reduce(np.intersect1d, short, dates)
    dates = shared if len(shared) else dates
    step_minutes = math.lcm(*(record.step_minutes for record in days))
    if study.time.step_minutes % step_minutes == 0:
        step_minutes = study.time.step_minutes
    return {
        "time.start": dates[0].item(),
        "time.days": len(dates) if len(dates) < 2 * _YEAR_DAYS else _YEAR_DAYS,
        "time.step_minutes": step_minutes,
    }


def _simulate(runs: list[tuple[Built, int]], workers: Workers) -> list[list[Row]]:
    builts, counts = zip(*runs, strict=True)
    tasks = [
        (built.simulation.first_year, block)
        for built, count in zip(workers.ready(builts), counts, strict=True)
        for block in blocks(range(count), WIDTH)
    ]
    workers.count(more=sum(counts))
    found = {}
    for k, block in workers.pool.map(measure_block, tasks):
        found[k] = block
        workers.count(done=len(found[k]))
    rows = [row for k in sorted(found) for row in found[k]]
    return [rows[: counts[0]], rows[counts[0] :]]


def _judged(subject: str, measure: Measure, measured: Floats, synthetic: Floats) -> dict[str, Any]:
    ours, theirs = float(synthetic.mean()), float(measured.mean())
    low, high = np.percentile(synthetic, [5, 95]).tolist()
    allowed = (measure.tolerance or 0) * (1 if measure.is_difference else abs(theirs))
    # The mean of several measured years strays less than one year does.
    strayed = ours + (theirs - ours) * math.sqrt(len(measured))
    if not (measured.any() or synthetic.any()):
        verdict = NOT_TESTED
    elif abs(ours - theirs) <= allowed + 1e-9:
        verdict = "good"
    elif low <= strayed <= high:
        verdict = "within the spread"
    else:
        verdict = "too high" if ours > theirs else "too low"
    return {
        "subject": subject,
        "measure": measure.label,
        "measured": theirs,
        "synthetic": ours,
        "low": low,
        "high": high,
        "ratio": ours / theirs if theirs and not measure.is_difference else math.nan,
        "verdict": verdict,
    }
