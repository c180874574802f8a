"""Where each scenario's weather and loads come from: models, replays and written-out tables."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from montecarlo import replay
from montecarlo.gbm import samplers
from montecarlo.gbm.model import PARTS, GbmModel
from montecarlo.persistent.model import PersistentModel
from montecarlo.replay import moved_minutes
from montecarlo.river.model import RiverModel
from montecarlo.series import FitError, Site
from montecarlo.timeline import Timeline
from planning.assets.files import Cache, once
from planning.assets.loads.arrays import Metered
from planning.assets.loads.keys import LOAD_NAMES, Demand
from planning.assets.loads.setup import load_sampler
from planning.assets.loads.shapes import MEAN_OF_PEAK, RtsLoad
from planning.assets.output import ScaledOutput
from planning.assets.registry import KINDS, kind_of
from planning.assets.weather import Plant, WeatherFacts
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.readers.record import FLOW
from planning.study.schema import Study
from planning.system import assumed_models, own_scenarios, rivers
from planning.system.input_files import (
    Input,
    own_tables,
    read_inputs,
    site_clock,
    tables_with_files,
)
from planning.system.models import STANDARD_ANEMOMETER_M
from planning.system.scenario_inputs import Feed
from planning.system.scenario_table import ScenarioTable

YEAR_H = 8760
_ASSUMED = warning(
    "weather_from_means",
    "weather.file",
    "The weather is made from its means, with spells of calm and cloud that are assumed from other "
    "sites. Before you buy, give a record of this one with --weather; gridsizer fetch gets one.",
)
_CONSTANT_WIND = assumption(
    "steady_wind",
    "weather.wind.volatility",
    "weather.wind has no volatility, so it blows at exactly its mean, with no lull. Real wind "
    "needs far more storage; weather.memory = true gives it lulls.",
)

_SAME_PLACE_DEG = 0.5


class ScenarioSources(NamedTuple):
    inputs: list[Input]
    site: Site | None
    plants: dict[str, Plant]  # by key
    feeds: list[Feed]
    loads: dict[str, samplers.Load | Metered]  # by key, as in load.town
    notices: list[Notice]
    utc_offset_hours: float | None  # of the steps

    @property
    def weather(self) -> Input | None:
        return next((found for found in self.inputs if found.key == "weather"), None)

    @property
    def is_random(self) -> bool:
        """Whether two scenarios can differ, other than by the years of a replay."""
        spreads = [load.sd_kw for load in self.loads.values() if isinstance(load, samplers.Load)]
        sources = [feed.source for feed in self.feeds]
        return any(spread.any() for spread in spreads) or any(
            source.is_random
            if isinstance(source, GbmModel)
            else not isinstance(source, replay.Replay | RtsLoad | ScenarioTable)
            for source in sources
        )

    @property
    def tables(self) -> list[ScenarioTable]:
        """Those of the user's own scenarios."""
        return [feed.source for feed in self.feeds if isinstance(feed.source, ScenarioTable)]

    @property
    def replayed_years(self) -> int | None:
        sources = (feed.source for feed in self.feeds)
        return next((source.years for source in sources if isinstance(source, replay.Replay)), None)


def scenario_sources(study: Study, timeline: Timeline, cache: Cache) -> ScenarioSources:
    inputs, (hours, clock_key, guess) = read_inputs(study, cache), site_clock(study, cache)
    kind, has_memory = study.weather.model, assumed_models.with_memory(study, PARTS)
    is_met = kind in (None, "gbm") or (kind == "persistent" and has_memory)
    if not (is_met or any(tables_with_files(study))):
        raise InputError(
            f"weather.model: {kind} needs a measured record; give a file with --weather or --load"
        )
    by_key = {found.key: found for found in inputs}
    facts = facts_of(study, by_key.get("weather"), hours)
    if study.weather.wind:
        facts = facts._replace(written_wind_height_m=study.weather.wind.height_m)
    plants = {
        key: plant
        for key, _, table in study.enabled("renewable", "hydro")
        if (plant := _plant(key, table, study, facts, by_key.get(f"{key}.output")))
    }
    demands = {key: demand for key, _, demand in study.enabled(*LOAD_NAMES)}
    shaped = {
        key: _shaped(key, demand, timeline) for key, demand in demands.items() if demand.shape
    }
    loads = {
        key: shaped[key][0] if key in shaped else _load(study, key, demand, by_key.get(key))
        for key, demand in demands.items()
    }
    needs = {key: plant.needs for key, plant in plants.items()}
    needs |= {k: read for k, _, t in study.enabled(*KINDS) if (read := kind_of(k).reads(t))}
    weather = list(dict.fromkeys(name for names in needs.values() for name in names))
    given = [*inputs, *_rivers_from_means(study, cache)]
    drawn = {*weather, *(key for key, load in loads.items() if isinstance(load, Metered))}
    notices = [note for found in given for note in found.warnings]
    notices += [guess] if guess and clock_key not in by_key else []

    # Tables that name the same model draw from it once, and so move together.
    groups: dict[int, list[Input]] = {}
    own_feeds, own = [], own_tables(study, cache)
    for found in given:
        names = {ours: name for ours, name in found.names.items() if ours in drawn}
        if names and found.own:
            labels = next(iter(own.values())).labels
            own_feeds.append(
                _own_feed(found._replace(names=names), labels, timeline, notices, cache)
            )
        elif names:
            groups.setdefault(id(found.model), []).append(found._replace(names=names))
    feeds = [_feed(study, group, timeline, notices) for group in groups.values()]
    feeds += [*own_feeds, *(feed for _, feed in shaped.values())]
    tables = assumed_models.gbm_weather(study.weather, study.time.seasons)
    fed = {name for feed in feeds for name in feed.names}
    if lacking := [name for name in weather if name not in fed]:
        _check_written(study, needs, {n for n in lacking if not study.weather.table_of(n)})
        if assumed := [name for name in lacking if name in has_memory]:
            model = once(
                cache,
                ("means", *assumed, repr((study.weather, study.time.seasons, facts.site))),
                lambda: assumed_models.persistent_weather(study, assumed, facts.site),
            )
            feeds.append(_assumed_feed(model, timeline))
            notices.append(_ASSUMED)
        if plain := [name for name in lacking if name not in assumed]:
            feeds.append(Feed(tables.only(plain), {name: name for name in plain}))
        is_turning = "wind_speed_m_s" in plain and any(study.enabled("wind"))
        if is_turning and tables.wind and not tables.only(["wind_speed_m_s"]).is_random:
            notices.append(_CONSTANT_WIND)
        if study.weather.file:
            parts = " and ".join(f"[weather.{PARTS[name]}]" for name in lacking)
            notices.append(
                warning(
                    "weather_from_tables",
                    "weather.file",
                    f"The weather file has no {' or '.join(lacking)}, so the study's own {parts} "
                    "is used. Check that it suits this site.",
                )
            )
    return ScenarioSources(
        inputs, facts.site, plants, feeds, loads, list(dict.fromkeys(notices)), hours
    )


def _plant(
    key: str, table: Any, study: Study, facts: WeatherFacts, output: Input | None
) -> Plant | None:
    if output and output.rated_kw:
        return ScaledOutput(output.key, table.rated_kw / output.rated_kw)
    model_of = kind_of(key).plant
    return model_of(key, table, study, facts) if model_of else None


def _rivers_from_means(study: Study, cache: Cache) -> Iterator[Input]:
    for plant, _, hydro in study.enabled("hydro"):
        if hydro.flow and hydro.flow.monthly_m3_s:
            key = f"{plant}.flow"
            try:
                model, notes = rivers.from_means(key, hydro.flow, hydro.flow.monthly_m3_s, cache)
            except InputError as error:
                raise InputError(f"{key}.monthly_m3_s: {error}") from None
            yield Input(key, {key: FLOW}, None, model, {}, notes)


def _shaped(key: str, demand: Demand, timeline: Timeline) -> tuple[Metered, Feed]:
    if most_kw := demand.peak_kw:
        feed = Feed(RtsLoad(key, most_kw), {key: key})
        return Metered(1.0, MEAN_OF_PEAK * most_kw, most_kw), feed
    model = assumed_models.load_model(key, demand)
    (process,) = model.processes.values()
    feed = _assumed_feed(model, timeline)
    return Metered(1.0, process.record_mean, process.record_range[1]), feed


def _assumed_feed(model: PersistentModel, timeline: Timeline) -> Feed:
    return Feed(model.sampler(timeline.step_minutes), {name: name for name in model.names})


def _load(study: Study, key: str, demand: Demand, found: Input | None) -> samplers.Load | Metered:
    if found is None:
        return load_sampler(demand, study.time.seasons)
    name, model = found.names[key], found.model
    if isinstance(model, GbmModel):
        fitted = getattr(model, PARTS[name])
        months = [len(months) for months in model.seasons.values()]
        scale = _scale(key, demand, np.average(fitted.mean_kw.mean(axis=1), weights=months))
        return samplers.Load(fitted.mean_kw * scale, fitted.sd_kw * scale)
    if model is None:
        assert found.record is not None
        values = (found.own.read() if found.own else found.record.series)[name].values
        mean, peak = float(np.nanmean(values)), float(np.nanmax(values))
    else:
        assert isinstance(model, PersistentModel)
        mean, peak = model.processes[name].annual_mean(), model.processes[name].record_range[1]
    scale = _scale(key, demand, mean)
    return Metered(scale, scale * mean, scale * peak)


def _scale(key: str, demand: Demand, mean_kw: float) -> float:
    if demand.annual_kwh is None:
        return demand.scale or 1.0
    if mean_kw <= 0:
        raise InputError(f"{key}.annual_kwh: the file's mean load is not above 0; remove this key")
    return demand.annual_kwh / (YEAR_H * mean_kw)


def _own_feed(
    found: Input, labels: list[str], timeline: Timeline, notices: list[Notice], cache: Cache
) -> Feed:
    assert found.own
    try:
        table = own_scenarios.source(found.own, found.names, labels, timeline, cache)
    except InputError as error:
        raise InputError(f"{found.key}.file: {error}") from None
    text = (
        f"{found.key}: the {len(labels):,} scenario{'s' * (len(labels) > 1)} of its file, from "
        f"that labelled {labels[0]}, {'are' if len(labels) > 1 else 'is'} run with nothing fitted."
    )
    notices.append(assumption("own_scenarios", f"{found.key}.file", text))
    if found.is_load:
        notices.extend(own_scenarios.about_weekdays(found.key, found.own, timeline))
    return Feed(table, {ours: ours for ours in found.names})


def _feed(study: Study, group: list[Input], timeline: Timeline, notices: list[Notice]) -> Feed:
    model, key = group[0].model, f"{group[0].key}.file"
    names = {ours: name for found in group for ours, name in found.names.items()}
    if isinstance(model, GbmModel):
        return Feed(model.only(names.values()), names)
    if isinstance(model, RiverModel):
        return Feed(model.sampler(timeline.step_minutes, group[0].key), names)
    if isinstance(model, PersistentModel):
        used = list(dict.fromkeys(names.values()))
        for text in model.assumptions(timeline.step_minutes, used):
            notices.append(assumption("finer_steps", "time.step_minutes", text))
        streams = {name: ours for ours, name in reversed(names.items())}
        twins = [
            f"{streams[name]} and {ours}"
            for found in group
            for ours, name in found.names.items()
            if ours != streams[name] and not found.rated_kw  # two plants may well share a site
        ]
        if twins:
            notices.append(
                warning(
                    "one_series_twice",
                    key,
                    f"{'; '.join(twins)} are one series of one model, and move as one.",
                )
            )
        return Feed(model.sampler(timeline.step_minutes, used, streams), names)
    series = {
        ours: found.record.series[name]
        for found in group
        for ours, name in found.names.items()
        if found.record
    }
    loads = [found.key for found in group if found.is_load]
    series = replay.on_fitting_years(series, loads)
    try:
        days = replay.whole_days(series)
        notices.extend(warning("gaps_filled", key, text) for text in replay.gap_notes(days))
        for text in replay.step_notes(days, timeline):
            notices.append(assumption("values_held", "time.step_minutes", text))
        weekdays_matter = any(tie.goes_by_weekday for _, _, tie in study.enabled("tie"))
        source = replay.replay(series, days, timeline, loads, weekdays_matter=weekdays_matter)
        return Feed(source, {ours: ours for ours in series})
    except FitError as error:
        raise InputError(
            f"{', '.join(p for found in group for p in found.sha256)}: {error}"
        ) from None


def _check_written(study: Study, needs: dict[str, Sequence[str]], missing: set[str]) -> None:
    for key, names in needs.items():
        for name in filter(missing.__contains__, names):
            table = f"[weather.{PARTS[name]}]"
            remedy = f"add {table}, or give a file with --weather"
            if study.weather.file:
                remedy = (
                    f"the file has no {name}, so name its column with --column, add a file or "
                    f"{table}, or set {key}.enabled to false"
                )
            raise InputError(f"{key}: it needs weather with {PARTS[name]}; {remedy}")


def facts_of(study: Study, weather: Input | None, hours: float | None) -> WeatherFacts:
    given = study.site
    site = None
    if given.latitude_deg is not None and given.longitude_deg is not None:
        hours = round(given.longitude_deg / 15) if hours is None else hours
        site = Site(given.latitude_deg, given.longitude_deg, hours)
    if weather is None:
        return WeatherFacts([], site=site)
    names, record, model = list(weather.names), weather.record, weather.model
    if isinstance(model, PersistentModel):
        _check_same_site(study, model.site)
        facts = WeatherFacts(names, model.wind_height_m, model.site or site, model.plane)
        return facts._replace(diffuse_shares=model.diffuse_shares, wind_profile=model.wind_profile)
    if isinstance(model, GbmModel):
        site = record.site if record else site
        return WeatherFacts(names, model.wind_height_m, site, wind_profile=model.wind_profile)
    assert record is not None
    sun = record.series.get("ghi_w_m2")
    offset_minutes = 0.0
    if sun:  # what the replay cannot take up by whole steps
        moved = 0 if weather.own else moved_minutes(sun, study.time.step_minutes)
        offset_minutes = sun.offset_minutes - moved
    height_m = record.wind_height_m or STANDARD_ANEMOMETER_M
    return WeatherFacts(
        names,
        height_m,
        record.site,
        record.plane,
        None,
        offset_minutes,
        record.wind_profile,
        record.wind_heights_m,
    )


def _check_same_site(study: Study, site: Site | None) -> None:
    for key, given in study.site.model_dump(exclude_none=True, exclude={"altitude_m"}).items():
        slack = 0 if key == "utc_offset_hours" else _SAME_PLACE_DEG
        if site and abs(given - getattr(site, key)) > slack:
            raise InputError(
                f"site.{key}: the fitted model has {getattr(site, key):g}; remove this, "
                "or fit the model again with it"
            )
