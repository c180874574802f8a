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
from numpy.typing import NDArray

from montecarlo import replay
from montecarlo.model_file import format_model
from montecarlo.parallel import blocks
from montecarlo.persistent.climates import MEANS
from montecarlo.river.model import is_river
from montecarlo.series import FitError, Series
from montecarlo.timeline import Floats
from planning.assets.files import Cache
from planning.assets.registry import quantity_of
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
from planning.system.input_files import Input, read_inputs, tables_with_files
from planning.system.models import open_model
from planning.workflows.backtest.measures import (
    MEAN,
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
_DRY_YEAR_IN, _DRY_TOLERANCE, _RECORDS = 10, 0.10, 1000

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
    plants, rows = measured.system.inputs.plants, list[dict[str, Any]]()
    for found in measured.scenario_sources.inputs:
        firm_kw = {
            key: kw / _OVERSIZE
            for key, kw in mean_kw.items()
            if kw > 0 and any(name in found.names for name in plants[key].needs[:1])
        }
        if fits and firm_kw and (found.key == "weather" or found.is_river):
            tried = _tried_years(study, measured, found, firm_kw, fits, workers, cache)
            # The battery answers to all the records, and is tried on the first alone.
            rows += [row for row in tried if row["subject"] != "battery" or not rows]
    return pd.DataFrame(rows, columns=OTHER_YEARS_COLUMNS).sort_values(
        OTHER_YEARS_COLUMNS[:2], ascending=False, kind="stable", ignore_index=True
    )


def _tried_years(
    study: Study,
    measured: Built,
    found: Input,
    firm_kw: dict[str, float],
    fits: int,
    workers: Workers,
    cache: Cache,
) -> Iterator[dict[str, Any]]:
    """The rows of one table's record."""
    first_dates = _first_dates(measured)[measured.system.inputs.plants[min(firm_kw)].needs[0]]
    years = dict(_years(found.record, first_dates)) if found.record else {}
    if len(years) < LEAST_YEARS:
        return
    real = _needs(measured, list(years), firm_kw, workers)
    scenarios, percent = range(study.scenarios), study.battery.sizing.scenario_percentile
    for place in np.unique(np.linspace(0, len(years) - 1, min(fits, len(years))).round()):
        number = list(years)[int(place)]
        built = _fitted_to(study, found.key, years[number], cache)
        fitted = _needs(built, list(scenarios), firm_kw, workers)
        plausible = _needs(
            built.in_climates(), list(scenarios[: len(scenarios) // 2 * 2]), firm_kw, workers
        )
        yield from (
            {"subject": subject, "measure": measure, "fitted_year": first_dates[number].item().year}
            | _judged_year(
                real[subject, measure], int(place), sample, plausible[subject, measure], percent
            )
            for (subject, measure), sample in fitted.items()
            if real[subject, measure].any()
        )


def _first_dates(measured: Built) -> dict[str, NDArray[np.datetime64]]:
    """Of each series that is replayed: where in its record each of its different years begins."""
    return {
        name: track.first_dates
        for source, _ in measured.scenario_sources.feeds
        if isinstance(source, replay.Replay)
        for name, track in source.tracks.items()
    }


def summed_up(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure, over the years that were fitted."""
    whole = table.whole_record.where(table.whole_record > 0)
    each = table.assign(
        ratio=table["size"] / whole,
        covers_pct=100.0 * table.whole_record.between(table.record_low, table.record_high),
    ).groupby(OTHER_YEARS_COLUMNS[:2], sort=False)
    means = each[["held_pct", "own_held_pct", "loss", "own_loss", "covers_pct"]].mean()
    return means.join(each.ratio.agg(least="min", median="median", most="max")).reset_index()


def _years(record: Record, first_dates: NDArray[np.datetime64]) -> Iterator[tuple[int, Record]]:
    """Those that are nearly whole, by the number of the scenario that replays each."""
    for number, first in enumerate(first_dates):
        cut = {name: _year_of(one, first) for name, one in record.series.items()}
        known_days = (np.isfinite(s.values).sum() * s.step_minutes / 1440 for s in cut.values())
        if min(known_days) >= _LEAST_KNOWN * _YEAR_DAYS:
            yield number, dataclasses.replace(record, series=cut)


def _year_of(series: Series, first: np.datetime64) -> Series:
    stamps = series.stamps()
    begin, end = np.searchsorted(stamps, first + np.array([0, _YEAR_DAYS], "m8[D]"))
    start = stamps[min(begin, len(stamps) - 1)]
    return series._replace(start=start, values=series.values[begin:end])


def _fitted_to(study: Study, key: str, year: Record, cache: Cache) -> Built:
    document = study.document()
    for name in ("read", "reference", "file_wind_height_m"):
        _table(document, key).pop(name, None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.json")
        path.write_text(format_model(models.fit(year, "persistent")[0]), encoding="utf-8")
        changed = overrides.apply(document, {f"{key}.file": str(path)})
        return build(validate(changed, study._origin), cache)


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    return functools.reduce(lambda table, part: table.get(part, {}), key.split("."), document)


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
    cache = Cache()
    keys = [key for key, _ in tables_with_files(study) if not _is_of_means(study, key, cache)]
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
    drawn = _first_dates(measured)
    # What comes from the study's own tables is the same on both sides, and tests nothing.
    plants = measured.system.inputs.plants
    needs = {key: plant.needs[0] for key, plant in plants.items() if plant.needs}
    judged = []
    for subject, measure in rows[0][0]:
        name = needs.get(subject, subject)
        if (subject, measure) in rows[1][0] and (name in drawn or subject in ("battery", "units")):
            theirs, ours = (np.array([row[subject, measure] for row in group]) for group in rows)
            theirs = theirs[: len(drawn.get(name, theirs))]  # a shorter record only repeats
            judged.append(_judged(subject, measure, theirs, ours))
            if is_river(name) and measure in (MEAN, MEAN_KW) and len(theirs) >= _DRY_YEAR_IN:
                judged.append(_judged_dry_year(subject, measure, theirs, ours))
    table = pd.DataFrame(judged)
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


def _is_of_means(study: Study, key: str, cache: Cache) -> bool:
    """Whether the table's file is of a river's monthly means, which cannot be replayed."""
    return is_river(key) and any(
        found.key == key and getattr(found.model, "basis", None) == MEANS
        for found in read_inputs(study, cache)
    )


def _with_model(study: Study, path: str) -> Study:
    """With the stored model in place of each file whose quantities it holds."""
    names, document = set(open_model(Path(path))[0].names), study.document()
    keys = [key for key, _ in tables_with_files(study)]
    taken = [
        key
        for key in keys
        if names.intersection(WEATHER_NAMES if key == "weather" else (key, quantity_of(key)))
    ]
    if not taken:
        raise InputError(
            f"--fitted {path}: the study reads none of its quantities from a file; give another"
        )
    # What says how to read a record does not apply to a model.
    if "weather" in taken:
        document.get("weather", {}).pop("file_wind_height_m", None)
        document.get("weather", {}).pop("reference", None)
    for key in filter(is_river, taken):
        _table(document, key).pop("read", None)
    if taken == keys:
        document.pop("read", None)
    changes = {f"{key}.file": path for key in taken}
    return validate(overrides.apply(document, changes), study._origin)


def _no_record(study: Study) -> InputError:
    return InputError(
        f"{study._origin.label}: a backtest needs a measured record that the study uses; give one "
        "with --weather, --load or a plant's flow.file, and any fitted model with --fitted"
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
        by_name = replay.whole_days(series)
    except (InputError, FitError) as error:
        hint = (
            "\nA backtest takes a fitted model with --fitted."
            if "is a fitted" in str(error)
            else ""
        )
        raise InputError(f"{study._origin.label}: {error}{hint}") from None
    if not by_name:
        raise _no_record(study)
    # A river lends its years to the dates of the others, and holds its values through any step.
    timed = [record for name, record in by_name.items() if not is_river(name)]
    days = timed or list(by_name.values())
    # The shortest leads, as the others can lend any dates; among equals a load, for its weekdays.
    dates = min(reversed(days), key=lambda record: len(record.dates)).dates
    short = [record.dates for record in days if len(record.dates) < _YEAR_DAYS]
    shared = functools.reduce(np.intersect1d, short, dates)
    dates = shared if len(shared) else dates
    step_minutes = math.lcm(*(record.step_minutes for record in timed))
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


def _judged_dry_year(
    subject: str, mean: Measure, measured: Floats, synthetic: Floats
) -> dict[str, Any]:
    """The band is that of synthetic records with as many years as the real one."""
    records = np.random.default_rng(0).choice(synthetic, (_RECORDS, len(measured)))
    measure = Measure(mean.label.replace("mean", "driest year in ten"), _DRY_TOLERANCE)
    driest = (np.percentile(each, 100 / _DRY_YEAR_IN, axis=1) for each in (measured[None], records))
    return _judged(subject, measure, *driest)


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
