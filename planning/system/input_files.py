"""The files that a study names, each read and then fitted, opened as a model, or run as it is."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from montecarlo.gbm.model import GbmModel
from montecarlo.model_file import Model, kind_of
from montecarlo.river.model import RiverModel
from montecarlo.series import nearest_height_m
from montecarlo.timeline import season_of_month
from planning.assets.files import Cache, FromFile, T, listed, once
from planning.assets.keys import Output
from planning.assets.loads.keys import LOAD_NAMES
from planning.assets.pv.models import WIND_HEIGHT_M
from planning.assets.registry import KINDS, kinds_of, quantity_of, role_of
from planning.assets.tariffs import zones
from planning.assets.tariffs.files import price_record
from planning.assets.weather import wind_name
from planning.errors import InputError
from planning.notices import Notice
from planning.readers.record import FLOW, WEATHER_NAMES, ReadOptions, Record
from planning.study.schema import Study
from planning.system import fixed_schedule, models, plant_output, rivers
from planning.system.models import Reference, read_reference
from planning.system.own_scenarios import OwnScenarios, check_labels, scenario_file

if TYPE_CHECKING:
    from planning.readers.series.scenario_files import ScenarioFile


class Input(NamedTuple):
    """What the `file` of one table holds."""

    key: str  # of the table, such as weather, load.NAME, hydro.NAME.flow or pv.NAME.output
    names: dict[str, str]  # a weather quantity's name, or else that key -> its name in `model`
    record: Record | None  # None for a stored model
    model: Model | None  # None for a replay, or for scenarios of the user's own
    sha256: dict[str, str]
    warnings: list[Notice]
    reference: Reference | None = None
    rated_kw: float | None = None  # of the plant whose output it holds
    own: OwnScenarios | None = None  # if it is run as it is; `record` is then its first scenario

    @property
    def is_load(self) -> bool:
        return role_of(self.key) in LOAD_NAMES

    @property
    def is_river(self) -> bool:
        return role_of(self.key) == "hydro"


def tables_with_files(study: Study) -> Iterator[tuple[str, FromFile]]:
    tables = [("weather", study.weather), *((k, t) for k, _, t in study.enabled(*LOAD_NAMES))]
    # Plants that are turned off count too, so that variants without them share the fit.
    tables += [
        (f"{kind}.{name}.output", plant.output)
        for kind in kinds_of("renewable")
        for name, plant in study.named(kind).items()
    ]
    tables += [(f"{key}.flow", hydro.flow) for key, _, hydro in study.enabled("hydro")]
    return ((key, table) for key, table in tables if table and table.file)


def weather_wanted(study: Study) -> list[str]:
    """The quantities to read from the weather's file, for assets that are turned off too."""
    wanted = [
        name
        for kind in KINDS.values()
        for table in study.named(kind.name).values()
        if not getattr(table, "output", None)
        for name in (*kind.weather, *kind.reads(table))
    ]
    if any(pv.wants_wind for pv in study.named("pv").values()):
        wanted.append("wind_speed_m_s")
    return list(dict.fromkeys(wanted))


def _model_asked(study: Study, key: str, table: FromFile) -> str | None:
    """A table follows the weather's choice, as far as that model can hold its quantity."""
    has_gbm = key == "weather" or role_of(key) in LOAD_NAMES
    if table.model == "gbm" and not has_gbm:
        raise InputError(f"the gbm model has no {quantity_of(key)}; remove {key}.model")
    return table.model or (study.weather.model if has_gbm or study.weather.model != "gbm" else None)


class Clock(NamedTuple):
    """The standard time of a study's steps, to which the stamps of all its files are moved."""

    hours: float | None  # from UTC. None if nothing says
    key: str = ""  # of the table whose file gave it
    guess: Notice | None = None  # the reader's warning, if that file left it in doubt


def site_clock(study: Study, cache: Cache) -> Clock:
    guesses = []
    for clock in _clocks(study, cache):
        if clock.hours is not None and not clock.guess:
            return clock
        guesses += [clock] * bool(clock.guess)
    return guesses[0] if guesses else Clock(None)


def _clocks(study: Study, cache: Cache) -> Iterator[Clock]:
    """In their order of precedence. A file is read only when its turn comes."""
    yield Clock(study.site.utc_offset_hours)
    # A gauge may be far from the site, and is read mostly by the day.
    tables = {key: table for key, table in _tables_to_read(study) if role_of(key) != "hydro"}
    year = study.time.start.year
    place = study.site.latitude_deg, study.site.longitude_deg

    def of_file(key: str) -> Clock:
        nonlocal place
        with _blaming(key):
            found = _read(study, key, tables[key], None, cache)
        site = found.record.site if found.record else getattr(found.model, "site", None)
        place = (site.latitude_deg, site.longitude_deg) if site else place
        if found.record:
            return _clock_of(key, found.record)
        return Clock(site and site.utc_offset_hours, key)

    first = [key for key in tables if key == "weather" or _is_stored(tables[key])]
    yield from map(of_file, first)
    # Ties that are turned off count too, so that a baseline and every variant keep one clock.
    ties = study.named("tie").values()
    yield from (Clock(zones.standard_hours(t.local_zone, year)) for t in ties if t.local_zone)
    yield from (of_file(key) for key in tables if key not in first)
    latitude_deg, longitude_deg = place
    if ties and latitude_deg is not None and longitude_deg is not None:
        zone = zones.zone_at(latitude_deg, longitude_deg)  # whose clock the tariffs follow
        yield Clock(zones.standard_hours(zone, year) if zone else None)
    headers = study.schedule.columns if study.schedule else {}
    known = {*study.named("hydro", "unit"), "battery"}  # any other name is refused later
    for header in [header for name, header in headers.items() if name in known][:1]:
        yield _clock_of("schedule", fixed_schedule.record_of(study, header, None, cache))
    for key, _, tie in study.enabled("tie"):
        for name in ("price_series", "export_price_series"):
            if series := getattr(tie, name):
                record = price_record(f"{key}.{name}", series, study, None, cache)
                yield _clock_of(f"{key}.{name}", record)


def _clock_of(key: str, record: Record) -> Clock:
    guess = next((note for note in record.warnings if note.code == "time_zone_guessed"), None)
    return Clock(record.utc_offset_hours, key, guess and guess.about(f"{key}.file"))


def _is_stored(table: FromFile) -> bool:
    return any(models.is_model(Path(path)) for path in table.paths)


def _tables_to_read(study: Study) -> Iterator[tuple[str, FromFile]]:
    return (t for t in tables_with_files(study) if t[0] != "weather" or weather_wanted(study))


@contextlib.contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}.file: {error}{_as_keys(str(error), key)}") from None


def read_inputs(study: Study, cache: Cache) -> list[Input]:
    """Every record for the persistent model goes into one fit, which joins them by its copula."""
    inputs: list[Input] = []
    together: list[Input] = []
    kinds: dict[int, tuple[str, str]] = {}  # by a plant's record: its first table, and its model
    clock = site_clock(study, cache)
    for key, table in _tables_to_read(study):
        with _blaming(key):
            found = _read(study, key, table, None if key == clock.key else clock.hours, cache)
            kind = _model_asked(study, key, table) or "persistent"
            if found.record and found.rated_kw:  # only now is it on the site's clock
                once(cache, ("checked", id(found.record)), partial(_check_output, found))
            if found.record and not (found.is_load or key == "weather"):
                first, first_kind = kinds.setdefault(id(found.record), (key, kind))
                if kind != first_kind:
                    raise InputError(
                        f"{first} has the same file, and the two would not move together; set "
                        f"{key}.model to {first_kind}, as that has it"
                    )
            if found.own:
                inputs.append(found)
                continue
            if found.record and found.is_river and kind == "persistent":
                inputs.append(_fit_river(found, found.record, cache))
                continue
            if found.record and kind == "gbm":
                found = _fit_gbm(study, found, found.record, cache)
        if key == "weather" and study.weather.reference:
            found = _with_reference(study, found, kind, cache)
        (together if found.record and kind == "persistent" else inputs).append(found)
    return [*_fit_together(together, cache), *inputs] if together else inputs


def own_tables(study: Study, cache: Cache) -> dict[str, OwnScenarios]:
    """The tables that hold scenarios of the user's own, by key. Nothing is fitted to find them."""
    tables = {}
    for key, table in _tables_to_read(study):
        with _blaming(key):
            paths = models.expanded(table.paths)
            if _is_stored(table) or not scenario_file(study, key, table, paths, cache)[0]:
                continue
        clock = site_clock(study, cache)
        with _blaming(key):
            own = _read(study, key, table, None if key == clock.key else clock.hours, cache).own
            assert own
            own.read()
        tables[key] = own
    if tables:
        check_labels(tables)
    return tables


def _with_reference(study: Study, found: Input, kind: str, cache: Cache) -> Input:
    record, paths = found.record, models.expanded(listed(study.weather.reference))
    try:
        if not record:
            raise InputError("a stored model is not corrected again; give it to gridsizer fit")
        if kind != "persistent":
            raise InputError(f"it corrects only the persistent model, not {kind}; remove one")
        reference = once(
            cache, ("reference", id(record), *paths), lambda: read_reference(paths, record)
        )
    except InputError as error:
        raise InputError(f"weather.reference: {error}") from None
    return found._replace(reference=reference, sha256=found.sha256 | reference.sha256)


def _as_keys(message: str, key: str) -> str:
    flags = "|".join(field.name.replace("_", "-") for field in dataclasses.fields(ReadOptions))
    if not re.search(rf"--({flags})\b", message):
        return ""
    return f"\nIn a study file, such flags are keys of [{key}.read] and of [site]."


def _read(study: Study, key: str, table: FromFile, hours: float | None, cache: Cache) -> Input:
    paths = models.expanded(table.paths)
    quantity = None if key == "weather" else quantity_of(key)
    if any(map(models.is_model, paths)):
        if len(paths) > 1:
            raise InputError("a fitted model cannot be joined to other files; fit them all at once")
        model, sha256 = once(cache, paths[0], lambda: models.open_model(paths[0]))
        try:
            names = _names_in(model, key, quantity, table)
            _check_stored(study, model, _model_asked(study, key, table), key)
        except InputError as error:
            raise InputError(f"{paths[0]}: {error}") from None
        notes = [note.about(f"{key}.file") for note in models.notices_of(model)]
        return _rated(Input(key, names, None, model, {str(paths[0]): sha256}, notes), table)

    from planning.readers.series import read_record  # pandas and pvlib take a second to import

    wanted = [quantity] if quantity else weather_wanted(study)
    options = dataclasses.replace(study.read_options(key, table), utc_offset=hours)
    file, notes = scenario_file(study, key, table, paths, cache)
    if file:
        return _rated(_own(study, key, file, options, wanted, cache), table)
    if quantity == FLOW and (means := rivers.monthly_file(key, table, paths, options, cache)):
        return Input(key, {key: FLOW}, None, *means)

    def read_at(wind_height_m: float | None) -> Record:
        flags = dataclasses.replace(options, wind_height=wind_height_m)
        return once(
            cache, (*paths, repr(flags), *wanted), lambda: read_record(paths, flags, wanted)
        )

    record = read_at(options.wind_height)
    if len(record.wind_heights_m) > 1 and options.wind_height is None:
        record = _at_the_hubs(study, record, read_at)
    if quantity and role_of(key) not in LOAD_NAMES:
        # Plants on one file share its series, whatever keys it took for each to read it alike.
        start, step_minutes, values, *_ = record.series[quantity]
        same = quantity, *paths, start, step_minutes, hash(values.tobytes())
        record = cache.setdefault(same, record)
    return _rated(_of_record(key, record, notes), table)


def _of_record(key: str, record: Record, notes: list[Notice]) -> Input:
    names = {name if key == "weather" else key: name for name in record.series}
    read = (note.about(f"{key}.file") for note in record.warnings)
    notes = [*notes, *read, *models.assumed_height(record)]
    return Input(key, names, record, None, record.sha256, notes)


def _own(
    study: Study,
    key: str,
    file: "ScenarioFile",
    flags: ReadOptions,
    wanted: list[str],
    cache: Cache,
) -> Input:
    from planning.readers.series.scenario_values import first_record, read_scenarios

    if key == "weather" and study.weather.reference:
        raise InputError(
            f"{file.path}: its scenarios are run as they are; remove weather.reference"
        )
    if key in file.opened.table.headers:  # as in a sample of the model that a study fitted
        column, unit = {wanted[0]: key}, {wanted[0]: "m3/s" if wanted == [FLOW] else "kW"}
        flags = dataclasses.replace(
            flags, column=column | {**flags.column}, unit=unit | {**flags.unit}
        )

    def cached(read: Callable[..., T]) -> Callable[[], T]:
        name = read, id(file), repr(flags), *wanted
        return partial(once, cache, name, partial(read, file, flags, wanted))

    record = cached(first_record)()
    if len(record.wind_heights_m) > 1 and flags.wind_height is None:
        flags = dataclasses.replace(flags, wind_height=_heights_for_hubs(study, record)[0])
        record = cached(first_record)()
    own = OwnScenarios(file.path, file.labels, cached(read_scenarios))
    return _of_record(key, record, [])._replace(own=own)


def _check_output(found: Input) -> None:
    assert found.record
    try:
        plant_output.check(found.names[found.key], found.record)
    except InputError as error:
        raise InputError(f"{', '.join(found.sha256)}: {error}") from None


def _rated(found: Input, table: FromFile) -> Input:
    if not isinstance(table, Output):
        return found
    name = found.names[found.key]
    try:
        rated_kw, notes = plant_output.rating(found.key, table, name, found.record, found.model)
    except InputError as error:
        raise InputError(f"{', '.join(found.sha256)}: {error}") from None
    return found._replace(rated_kw=rated_kw, warnings=[*found.warnings, *notes])


def _heights_for_hubs(study: Study, record: Record) -> list[float]:
    modelled = [wind for wind in study.named("wind").values() if not wind.output]
    turbines = [wind for wind in modelled if wind.enabled] or modelled
    hubs_m = [wind.hub_height_m for wind in turbines] or [WIND_HEIGHT_M]  # which cools PV
    return list(dict.fromkeys(nearest_height_m(record.wind_heights_m, m) for m in hubs_m))


def _at_the_hubs(study: Study, record: Record, read_at: Callable[[float], Record]) -> Record:
    """With the wind nearest the first turbine's hub, and in a replay those nearest the others."""
    first_m, *others_m = _heights_for_hubs(study, record)
    record = record if first_m == record.wind_height_m else read_at(first_m)
    if study.weather.model != "replay" or not others_m:
        return record
    further = {wind_name(m): read_at(m).series["wind_speed_m_s"] for m in others_m}
    return dataclasses.replace(record, series=record.series | further)


def _names_in(model: Model, key: str, quantity: str | None, table: FromFile) -> dict[str, str]:
    if quantity is None:
        return {name: name for name in model.names if name in WEATHER_NAMES}
    chosen = ((table.read and table.read.column) or {}).get(quantity, key)
    for name in (chosen, key, quantity):
        if name in model.names:
            return {key: name}
    raise InputError(f"it holds {', '.join(model.names)}, but no {quantity}; give a model with it")


def _check_stored(study: Study, model: Model, asked: str | None, key: str) -> None:
    if asked not in (None, kind_of(model)):
        raise InputError(
            f"it is a fitted {kind_of(model)} model, but {asked} is asked for; "
            f"give the measured files, or set {key}.model to {kind_of(model)}"
        )
    months = season_of_month(study.time.seasons)
    if isinstance(model, GbmModel) and not np.array_equal(season_of_month(model.seasons), months):
        raise InputError(f"it has the seasons {model.seasons}; set time.seasons to them")
    if isinstance(model, RiverModel):
        if key == "weather":
            raise InputError("it is a river's model; give it as the file of hydro.NAME.flow")
        return
    height_m = model.wind_height_m
    if key == "weather" and height_m and study.weather.file_wind_height_m not in (None, height_m):
        raise InputError(
            f"its wind is at {height_m:g} m; remove --wind-height or file_wind_height_m"
        )


def _fit_gbm(study: Study, found: Input, record: Record, cache: Cache) -> Input:
    seasons = study.time.seasons
    model, _ = once(
        cache, ("gbm", id(record), repr(seasons)), lambda: models.fit(record, "gbm", seasons)
    )
    names = {ours: name for ours, name in found.names.items() if name in model.names}
    return found._replace(names=names, model=model)


def _beyond_the_record(found: Input) -> list[Notice]:
    """The warnings that come from the study's table, and so are not among a model's notes."""
    assert found.record
    of_record = {
        str(note) for note in (*found.record.warnings, *models.assumed_height(found.record))
    }
    return [note for note in found.warnings if str(note) not in of_record]


def _fit_river(found: Input, record: Record, cache: Cache) -> Input:
    model, notes = once(cache, ("river", id(record)), lambda: models.remembered_fit(record, None))
    return found._replace(
        model=model,
        warnings=[*(n.about(f"{found.key}.file") for n in notes), *_beyond_the_record(found)],
    )


def _fit_together(inputs: list[Input], cache: Cache) -> list[Input]:
    # Plants with one file of output have one series, under the first one's name.
    firsts = {id(found.record): found.key for found in reversed(inputs) if found.rated_kw}
    twins = {found.key: firsts[id(found.record)] for found in inputs if found.rated_kw}
    records = [(f, f.record) for f in inputs if f.record and twins.get(f.key, f.key) == f.key]
    sites = [records[0][1].site, *(record.site for found, record in records if found.rated_kw)]
    joined = dataclasses.replace(
        records[0][1],  # the weather's, if there is any
        site=next(filter(None, sites), None),
        series={
            ours: record.series[name]
            for found, record in records
            for ours, name in found.names.items()
        },
        warnings=list(dict.fromkeys(note for _, record in records for note in record.warnings)),
        sha256={path: digest for found in inputs for path, digest in found.sha256.items()},
    )
    reference = inputs[0].reference
    key = "persistent", id(reference), *((found.key, id(record)) for found, record in records)
    model, notes = once(cache, key, lambda: models.remembered_fit(joined, reference))
    placed = {str(note): note for found in inputs for note in found.warnings}
    of_fit = f"{inputs[0].key}.file"
    notes = [placed.get(n) or (n.about(of_fit) if n.key == "file" else n) for n in notes]
    return [
        found._replace(
            names={
                ours: name for ours in found.names if (name := twins.get(ours, ours)) in model.names
            },
            model=model,
            warnings=[*notes, *_beyond_the_record(found)],
        )
        for found in inputs
    ]
