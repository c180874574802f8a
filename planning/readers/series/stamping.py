"""One table to a row for each time, and the stamps of those rows."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.channels import spread_channels
from planning.readers.series.daily_rows import stack_days
from planning.readers.series.parts import DAY_MS, Facts, FileTable, Notes
from planning.readers.series.spelling import words
from planning.readers.series.stamps import Stamps, count_stamps, on_nominal_year, read_stamps
from planning.readers.series.tables import Opened
from planning.readers.series.titles import title_text
from planning.readers.series.zones import fixed_zone, parse_zone, standard_hours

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
                f"it holds {count} scenarios, and a series is one; keep the rows of one scenario, "
                "or sample with --scenarios 1"
            )
