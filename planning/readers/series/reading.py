"""Reading one table as timestamps and values, still in the file's own time zone."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from montecarlo.series import WindProfile
from planning.errors import InputError
from planning.readers.record import FLOW, ReadOptions
from planning.readers.series.opening import Opened
from planning.readers.series.parts import (
    DAY_MS,
    DIFFUSE_NAMES,
    HOUR_MS,
    MINUTE_MS,
    Column,
    Facts,
    FileTable,
    Ints,
    Mark,
    Notes,
    Stamps,
)
from planning.readers.series.quantities.naming import choose_columns, recognise
from planning.readers.series.quantities.values import Values, mean_by_height, read_values
from planning.readers.series.spelling import words
from planning.readers.series.tables.meter_layouts import spread_channels, stack_days
from planning.readers.series.time.step import TimeStep, find_time_step, runs_to_midnight
from planning.readers.series.time.timestamps import count_stamps, on_nominal_year, read_stamps
from planning.readers.series.time.titles import title_text
from planning.readers.series.time.zones import fixed_zone, parse_zone, standard_hours

_TYPICAL = r"\b(tmy ?[23x]?|tgy|iwec2?|cwec|typical (\w+ )?year)\b"


class StampedTable(NamedTuple):
    table: FileTable
    facts: Facts
    notes: Notes
    stamps: Stamps
    is_nominal: bool  # its year is not a real one
    is_typical: bool  # its months were picked from many years
    options: ReadOptions  # those that apply to it


def stamp_table(opened: Opened, options: ReadOptions) -> StampedTable:
    table, facts, notes, _ = opened
    if facts.format:
        options = _without_table_flags(options, facts, notes)
    _refuse_scenarios(table)
    if stamps := read_stamps(table, options, notes):
        table, stamps = stack_days(table, stamps, options)
        if not facts.format:
            table, stamps = spread_channels(table, stamps, options, notes)
    else:
        table, stamps = count_stamps(table, facts.year, notes)
        options = _in_standard_time(options, facts.year or 2025)
    nominal = on_nominal_year(stamps, bool(facts.format))
    is_typical = _is_typical(table, stamps, bool(nominal), notes.file)
    if options.first_day and nominal:
        first = np.datetime64(options.first_day, "D").astype(np.int64)
        stamps, nominal = replace(nominal, days=nominal.days - nominal.days.min() + first), None
    elif options.first_day:
        notes.warn("no_effect", "--first-day is not applied, since the file has dates.")
    is_nominal = nominal is not None
    return StampedTable(table, facts, notes, nominal or stamps, is_nominal, is_typical, options)


def _is_typical(table: FileTable, stamps: Stamps, is_nominal: bool, file: str) -> bool:
    """One year's days, whose stamps are from several years, or whose title or name says so."""
    if np.ptp(stamps.days) > 367:
        return is_nominal
    text = words(f"{Path(file).name} {title_text(table.title)}".lower())
    return bool(np.ptp(stamps.days) >= 364 and re.search(_TYPICAL, text))


def _without_table_flags(options: ReadOptions, facts: Facts, notes: Notes) -> ReadOptions:
    kept = replace(options, stamps=None, date_order=facts.date_order, decimal=None, first_day=None)
    flags = ["stamps", "date_order", "decimal", "first_day"]
    if facts.zone and not facts.zone_is_assumed:
        kept, flags = replace(kept, time_zone=None), [*flags, "time_zone"]
    for flag in flags:
        if getattr(options, flag) is not None:
            flag = flag.replace("_", "-")
            notes.warn(
                "no_effect",
                f"--{flag} is not applied, since {facts.format} has its own convention.",
            )
    return kept


def _in_standard_time(options: ReadOptions, year: int) -> ReadOptions:
    """Rows that are only counted skip no hour in spring, whatever the zone."""
    if not (zone := options.time_zone and parse_zone(options.time_zone)):
        return options
    hours = standard_hours(zone, (year - 1970) * 365 * DAY_MS)
    return replace(options, time_zone=str(fixed_zone(hours)))


def _refuse_scenarios(table: FileTable) -> None:
    for header, cells in zip(table.headers, table.columns, strict=True):
        if header.lower() == "scenario" and (count := len(cells.unique())) > 1:
            raise InputError(
                f"it holds {count} scenarios, and a record is one; keep the rows of one scenario, "
                "or give it as the only file of a study's table, to run them as they are"
            )


@dataclass(frozen=True)
class TableReading:
    notes: Notes
    facts: Facts  # its zone is that of `ms`; with none, they are by the site's clock
    kind: tuple[str, ...]  # the same for the months or years of one source
    ms: Ints
    time_step: TimeStep
    mark: Mark
    lines: Ints
    values: dict[str, Values]
    nominal: str
    is_typical: bool
    zone_hours: float | None  # the standard offset of the stamps' zone
    wind_profile: WindProfile  # empty unless several heights have values
    wind_heights_m: set[float]  # all that the file names
    flags: list[str]  # those of zone, stamps and unit that it obeyed
    stamp_fields: Sequence[int]
    is_spread: bool  # by channel, so that its columns are not the file's


def read_table(stamped: StampedTable, label: str, wanted: Sequence[str]) -> TableReading:
    table, facts, notes, stamps, is_nominal, is_typical, options = stamped
    clock_ms = stamps.days * DAY_MS + stamps.ms
    mark = _stated_mark(stamps, clock_ms, facts, options, notes)
    zone, zone_hours = _zone(stamps, clock_ms, facts, options, notes)
    ms = clock_ms if stamps.offsets_ms is None else clock_ms - stamps.offsets_ms
    wanted = _of_long_steps(table, facts, ms, wanted)
    time_step = find_time_step(ms, table.lines, mark == "end", notes)
    site_hours = (options.utc_offset or zone_hours or 0) if zone == dt.UTC else 0
    mark = mark or _usual_mark(time_step, round(site_hours * HOUR_MS), notes)
    notes.say(
        f"{facts.format or 'a table'} of {len(ms):,} rows from line {table.lines[0]}, stamped at "
        f"the {mark} of each step, in {_zones_shown(stamps) or zone or 'local time'}"
        + (", on a nominal year" if is_nominal else "")
        + (", of typical months" if is_typical else "")
    )
    chosen = choose_columns(table, facts, stamps.fields, wanted, options, notes)
    values, wind_profile = _read_columns(table, chosen, time_step, options, notes)
    return TableReading(
        notes,
        replace(facts, zone=zone),
        (facts.format, *(words(table.label(v.column.fields[0])) for v in values.values())),
        ms,
        time_step,
        mark,
        table.lines,
        values,
        label if is_nominal else "",
        is_typical,
        zone_hours,
        wind_profile,
        {c.height_m for c in chosen.get("wind_speed_m_s", []) if c.height_m},
        [
            *(["--time-zone"] if options.time_zone and stamps.offsets_ms is None else []),
            *(["--stamps"] if options.stamps and not stamps.is_counted else []),
            *(f"--unit {name}" for name in values if name in options.unit),
        ],
        stamps.fields,
        bool(table.origins),
    )


def _of_long_steps(
    table: FileTable, facts: Facts, ms: Ints, wanted: Sequence[str]
) -> Sequence[str]:
    """Only a river is of use by the day, so a daily table that has one is read for that alone."""
    apart_ms = np.diff(np.unique(ms[:1000]))
    if FLOW not in wanted or not len(apart_ms) or apart_ms.min() < 0.9 * DAY_MS:
        return wanted
    columns = facts.columns or recognise(table, range(len(table.headers)), FLOW)
    if len(wanted) > 1 and not any(column.name == FLOW for column in columns):
        return wanted
    if (days := np.diff(np.unique(ms)).min() / DAY_MS) > 1.1:
        raise InputError(
            f"its rows are {days:.0f} or more days apart; give a river's daily flows, or its "
            "twelve long-term means as monthly_m3_s"
        )
    return [FLOW]


def _zones_shown(stamps: Stamps) -> str:
    offsets_ms = [] if stamps.offsets_ms is None else np.unique(stamps.offsets_ms).tolist()
    return " and ".join(str(fixed_zone(ms / HOUR_MS)) for ms in offsets_ms)


def _stated_mark(
    stamps: Stamps, clock_ms: Ints, facts: Facts, options: ReadOptions, notes: Notes
) -> Mark | None:
    if facts.format:
        return facts.mark or stamps.mark or "start"
    stated = stamps.mark or facts.mark
    if options.stamps and stamps.is_counted:
        notes.warn(
            "no_effect", "--stamps is not applied, since the file's layout gives each interval."
        )
    elif options.stamps:
        if stated not in (None, options.stamps):
            notes.warn(
                "file_overridden",
                f"its stamps mark the {stated}, but --stamps makes it the {options.stamps}.",
            )
        return options.stamps
    if not stated and runs_to_midnight(clock_ms):
        notes.warn(
            "stamps_guessed",
            "its stamps run from one step after midnight to midnight, so each is taken as the "
            "end of its interval; if not, give --stamps start.",
        )
        return "end"
    return stated


def _usual_mark(time_step: TimeStep, to_site_ms: int, notes: Notes) -> Mark:
    # A zone at a half hour puts whole hours halfway through the step, too.
    is_halfway = 2 * (time_step.ms % time_step.step_ms) == time_step.step_ms
    if (
        time_step.step_ms[0] >= MINUTE_MS
        and is_halfway.all()
        and not to_site_ms % time_step.step_ms[0]
    ):
        notes.warn(
            "stamps_guessed",
            "its stamps fall halfway through each step, so each is taken as the middle of its "
            "interval; if not, give --stamps.",
        )
        return "middle"
    notes.say("nothing says where a stamp lies in its interval (see --stamps)")
    return "start"


def _zone(
    stamps: Stamps, clock_ms: Ints, facts: Facts, options: ReadOptions, notes: Notes
) -> tuple[dt.tzinfo | None, float | None]:
    """The zone of the stamps once their own offsets are taken off, and its standard offset."""
    given = parse_zone(options.time_zone) if options.time_zone else None
    middle_ms = int(clock_ms[len(clock_ms) // 2])
    if stamps.offsets_ms is not None:
        if given:
            notes.warn(
                "no_effect",
                "its stamps carry their own offsets, so --time-zone does not move them.",
            )
        if site_zone := given or stamps.site_zone:
            return dt.UTC, standard_hours(site_zone, middle_ms)
        hours = stamps.offsets_ms.min() / HOUR_MS
        may_be_summer = not np.ptp(stamps.offsets_ms) and np.ptp(clock_ms) < 240 * DAY_MS
        if hours and may_be_summer and options.utc_offset is None:
            notes.warn(
                "time_zone_guessed",
                f"its stamps are all in {fixed_zone(hours)}; if that is summer time, give the "
                "site's standard time with --utc-offset.",
            )
        return dt.UTC, hours
    stated = facts.zone if facts.format else stamps.zone or facts.zone
    if given and stated and given != stated:
        notes.warn(
            "file_overridden",
            f"its stamps are stated in {stated}, but --time-zone makes it {given}.",
        )
    zone = given or stated
    is_the_sites = zone and (given or not facts.format)
    return zone, standard_hours(zone, middle_ms) if zone and is_the_sites else None


def _read_columns(
    table: FileTable,
    chosen: dict[str, list[Column]],
    time_step: TimeStep,
    options: ReadOptions,
    notes: Notes,
) -> tuple[dict[str, Values], WindProfile]:
    """The values of each NAME, and the mean wind by height if there are several."""
    found: dict[str, Values] = {}
    wind_profile: WindProfile = ()
    for name, columns in chosen.items():
        if name == "dni_w_m2" and "dhi_w_m2" in found:
            continue
        column, *spares = _filled_enough(table, columns, time_step, options, notes)
        try:
            values = read_values(table, column, time_step, options, notes)
        except InputError as error:
            if name not in DIFFUSE_NAMES:
                raise
            notes.warn("column_left_out", f"{name} is left out: {error}.")
            continue
        where = " + ".join(table.name(k) for k in column.fields)
        if np.isnan(values.numbers).all():
            notes.warn("column_left_out", f"{where} has no values, so {name} is left out.")
            continue
        found[name] = values
        height = f", at {column.height_m:g} m" if column.height_m else ""
        notes.say(f"{name} is {where}, in {values.column.unit}{height}")
        if twins := [spare for spare in spares if spare.height_m == column.height_m]:
            notes.warn(
                "column_chosen",
                f"{name} is taken from {where}, not {table.name(twins[0].fields[0])}; to choose, "
                f"give --column {name}=HEADER.",
            )
        if name == "wind_speed_m_s":
            others = (_quietly(table, spare, time_step, options) for spare in spares)
            wind_profile = mean_by_height([values, *filter(None, others)], notes)
    if not found.keys() - set(DIFFUSE_NAMES):
        raise InputError(f"it has no values of {' or '.join(chosen)}; check the file and --column")
    return found, wind_profile


def _filled_enough(
    table: FileTable, columns: list[Column], time_step: TimeStep, options: ReadOptions, notes: Notes
) -> list[Column]:
    """A column with under half the values of the fullest gives way to the next."""
    if len(columns) == 1:
        return columns
    read = [_quietly(table, column, time_step, options) for column in columns]
    # A sensor that has failed logs zeros.
    counts = [(abs(values.numbers) > 0).sum() if values else None for values in read]
    least = max(count or 0 for count in counts) / 2
    kept = [c for c, count in zip(columns, counts, strict=True) if count is None or count >= least]
    if kept[0] != columns[0]:
        notes.warn(
            "column_chosen",
            f"{table.name(columns[0].fields[0])} is mostly empty or zero, so "
            f"{table.name(kept[0].fields[0])} is read in its place.",
        )
    return kept


def _quietly(
    table: FileTable, column: Column, time_step: TimeStep, options: ReadOptions
) -> Values | None:
    """None if the column has a fault, which matters only if it is the one that is read."""
    try:
        return read_values(table, column, time_step, options, Notes("", [], []))
    except InputError:
        return None
