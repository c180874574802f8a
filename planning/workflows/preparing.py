"""Everything short of simulating: opening a study, fitting its weather and building its systems."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from montecarlo.gbm.model import GbmModel
from montecarlo.timeline import STEP_MINUTES
from planning.assessment.pricing import terms_of
from planning.assets.files import Cache
from planning.assets.tariffs.files import Origins, with_rate
from planning.errors import InputError, suggest
from planning.execution.build import Built, build
from planning.execution.checkpoint import Identity
from planning.notices import Notice, assumption, warning
from planning.operation import registry, support
from planning.readers.logo import read_logo
from planning.study import loading, reference
from planning.study.schema import Study
from planning.study.validation import changed
from planning.study.variants import Expanded, expand
from planning.system import own_scenarios
from planning.system.input_files import own_tables, read_inputs
from planning.workflows.baseline import with_baseline

_WEEK_DAYS, _YEAR_DAYS = 7, 365

_NO_MEMORY = (
    "The gbm model has no memory from one hour to the next. Against measured weather it "
    "overstates ramps, and so power, and understates lulls, and so energy."
)


def load_study(
    name_or_path: loading.AnyStudy,
    *,
    overrides: Mapping[str, Any] | None = None,
    weather: loading.Data = None,
    load: loading.Data = None,
) -> Study:
    """Read and validate a study. Raises InputError.

    `overrides` maps dotted keys to values, as `--set` does. `weather` and `load` are a file, a
    Series or a DataFrame, or several, to take the place of the study's own.
    """
    return supported(
        loading.load_study(name_or_path, overrides=overrides, weather=weather, load=load)
    )


def supported(study: Study) -> Study:
    """Raises InputError unless each variant's strategy exists, and takes its keys."""
    for variant in expand(study):
        try:
            support.strategy_of(variant.study)
        except InputError as error:
            raise InputError(f"{variant.study._origin.label}: {error}") from None
    return study


def study_schema() -> dict[str, Any]:
    """The JSON Schema of a study file."""
    return reference.schema(
        {strategy.kind: strategy.settings for strategy in registry.strategies()}
    )


def following_scenarios(study: Study, cache: Cache) -> Study:
    """With the times of its own scenarios, where it states none."""
    first = expand(study)[0].study
    try:
        tables = own_tables(first, cache)
    except InputError as error:
        raise InputError(f"{first._origin.label}: {error}") from None
    keys = own_scenarios.unstated_keys(study, tables) if tables else {}
    return changed(study, keys) if keys else study


def following_tariffs(study: Study, cache: Cache, *, is_step_stated: bool) -> Study:
    intervals, starts = [], list[tuple[str, dt.date, int]]()
    for variant in expand(study):
        try:
            for key, _, tie in variant.study.enabled("tie"):
                intervals.append(with_rate(key, tie, Origins([], {})).demand_interval_min or 0)
            starts += _starts_of_replays(variant.study, cache)
        except InputError as error:
            raise InputError(f"{variant.study._origin.label}: {error}") from None
    time, changes, notices = study.time, dict[str, Any](), list[Notice]()
    shared = math.gcd(*intervals)
    minutes = max(step for step in STEP_MINUTES if step <= time.step_minutes and not shared % step)
    if minutes < time.step_minutes and not is_step_stated:
        changes["time.step_minutes"] = minutes
        text = f"The time step is {minutes} minutes, so that peaks are those that the tariff bills."
        notices.append(assumption("step_of_tariff", "time.step_minutes", text))
    for key, start, days in starts[:1]:
        if not time.states("start"):
            changes["time.start"] = start
            text = (
                f"The study starts on {start}, so that {key} meets the tariff on its own weekdays."
            )
            notices.append(assumption("start_of_record", "time.start", text))
        elif days < _WEEK_DAYS:  # a longer record is moved to the study's weekdays
            text = f"{key} lacks some of the study's weekdays. Set time.start to {start}."
            notices.append(warning("other_weekdays", "time.start", text))
    if not notices:
        return study
    found, notices = (
        changed(study, changes),
        list(dict.fromkeys([*study._origin.notices, *notices])),
    )
    found._origin = study._origin.model_copy(update={"notices": notices})
    return found


def _starts_of_replays(study: Study, cache: Cache) -> Iterator[tuple[str, dt.date, int]]:
    """Each load of under a year that has the start on another weekday: that date, and its days."""
    if not any(tie.goes_by_weekday for _, _, tie in study.enabled("tie")):
        return
    start = study.time.start
    for found in read_inputs(study, cache):
        if found.model or found.own or not found.record or not found.is_load:
            continue
        series = found.record.series[found.names[found.key]]
        days = len(series.values) * series.step_minutes // 1440
        if series.nominal or days >= _YEAR_DAYS:
            continue
        for date in dict.fromkeys(series.stamps().astype("M8[D]").tolist()):
            if (date.month, date.day) == (
                start.month,
                start.day,
            ) and date.weekday() != start.weekday():
                yield found.key, date, days


class Prepared(NamedTuple):
    """A study that has passed every check."""

    study: Study
    variants: list[tuple[Expanded, Built]]

    def notices(self, extra: Iterable[Iterable[Notice]] | None = None) -> list[Notice]:
        """Those of all variants stand once; the others carry their variant's name."""
        each = [
            [*built.notices, *_about_sources(variant.study, built)]
            for variant, built in self.variants
        ]
        for notes, more in zip(each, extra or [], strict=False):
            notes.extend(more)
        common = [note for note in each[0] if all(note in notes for notes in each)]
        particular = [
            note.after(variant.name)
            for (variant, _), notes in zip(self.variants, each, strict=True)
            for note in notes
            if note not in common
        ]
        return [*self.study._origin.notices, *common, *particular]

    def identity(self, command: str) -> Identity:
        return Identity.of(command, self.study, [built for _, built in self.variants])

    def with_scenarios(self, count: int) -> "Prepared":
        if count == self.study.scenarios:
            return self
        study = changed(self.study, {"scenarios": count})
        variants = zip(expand(study), self.variants, strict=True)
        return Prepared(study, [(variant, built) for variant, (_, built) in variants])

    @property
    def distinct_scenarios(self) -> int | None:
        """How many scenarios can differ; None if chance plays a part."""
        if any(built.is_random for _, built in self.variants):
            return None
        years = (built.scenario_sources.replayed_years or 1 for _, built in self.variants)
        return self.own_scenarios or max(years)

    @property
    def own_scenarios(self) -> int | None:
        """How many the study's tables of scenarios hold."""
        tables = (table for _, built in self.variants for table in built.scenario_sources.tables)
        return min((table.count for table in tables), default=None)


def _about_sources(study: Study, built: Built) -> Iterator[Notice]:
    origins, weather = built.scenario_sources, study.weather
    loads = [found.model for found in origins.inputs if found is not origins.weather]
    sources = [*(feed.source for feed in origins.feeds), *loads]
    if any(isinstance(source, GbmModel) and source.is_random for source in sources):
        has_files = any(isinstance(found.model, GbmModel) for found in origins.inputs)
        if has_files or weather.model == "gbm" or weather.states("memory"):
            yield assumption("no_memory", "weather.model", _NO_MEMORY)
        else:
            remedy = "Give a record of the site with --weather, or set weather.memory to true."
            yield warning("no_memory", "weather.memory", f"{_NO_MEMORY} {remedy}")
    if years := origins.replayed_years:
        yield assumption(
            "replay",
            "weather.model",
            f"The scenarios replay the record, which has {years} different "
            f"year{'s' * (years != 1)}. The results leave out how other years would differ.",
        )


def prepare(study: Study, cache: Cache | None = None) -> Prepared:
    cache = {} if cache is None else cache
    if study.report and study.report.logo:
        read_logo(study.report.logo, f"{study._origin.label}: report.logo")
    is_step_stated = study.time.states("step_minutes")
    study = following_scenarios(study, cache)
    study = following_tariffs(study, cache, is_step_stated=is_step_stated)
    built = [
        (variant, with_baseline(variant.study, build(variant.study, cache), cache))
        for variant in expand(study)
    ]
    for variant, each in built:
        known = each.column_names
        if economics := variant.study.economics:
            has_baseline = bool(each.baseline) or variant.study.battery.is_being_sized
            known = [*known, *terms_of(economics).column_names(has_baseline=has_baseline)]
        named = [("published", name) for name in variant.published]
        for key, name in [*named, *(("rank_by", name) for name in study.rank_by)]:
            if name in known:
                continue
            raise InputError(
                f"{variant.study._origin.label}: {key}.{name}: no result has this name; "
                f"{suggest(name, known)}"
            )
    return Prepared(study, built)
