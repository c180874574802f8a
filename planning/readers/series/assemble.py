"""The stages of reading a series, in order, after a check of the flags."""

import hashlib
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from montecarlo.series import Plane, Series, Site
from planning.errors import InputError, suggest
from planning.readers.record import NAMES, OUTPUT_NAMES, ReadOptions, Record
from planning.readers.series.opening import Opened, open_tables, unpack
from planning.readers.series.output import as_output
from planning.readers.series.parts import HOUR_MS, MAX_BYTES, SUN_NAMES, Ints, Notes, blame
from planning.readers.series.plausible import diffuse_from_direct, doubts, with_dark_nights
from planning.readers.series.quantities.naming import fields_named, listing, spread_from
from planning.readers.series.quantities.units import parse_unit, worth
from planning.readers.series.reading import StampedTable, TableReading, read_table, stamp_table
from planning.readers.series.resampling import Piece, merge, to_series
from planning.readers.series.site_time import find_saving, find_site, to_standard
from planning.readers.series.time.zones import offset_hours, parse_zone
from planning.readers.text import read_bytes, short_names

_RANGES = {"lat": (-90, 90), "lon": (-180, 180), "utc_offset": (-12, 14), "wind_height": (0.1, 500)}
_CHOICES = {
    "stamps": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}

_NO_OPTIONS = ReadOptions()
_FOR_ONE_FILE = "to give it for one file only, put it in that file's `read` table in a study"


def checked_options(options: ReadOptions, wanted: Sequence[str]) -> ReadOptions:
    """The options for the wanted NAMEs, with each unit under its usual spelling."""
    for flag, (low, high) in _RANGES.items():
        if (value := getattr(options, flag)) is not None and not low <= value <= high:
            raise InputError(f"{_flag(flag)} {value:g}: give a number from {low} to {high}")
    _check_quarters("--utc-offset", options.utc_offset)
    for flag, choices in _CHOICES.items():
        if (value := getattr(options, flag)) not in (None, *choices):
            raise InputError(f"{_flag(flag)} {value}: {suggest(value, choices)}")
    for flag in ("column", "unit"):
        for name in getattr(options, flag):
            if name not in NAMES:
                raise InputError(f"--{flag} {name}: no such NAME; {suggest(name, NAMES)}")
    if options.time_zone is not None:
        _check_zone(options.time_zone)
    if options.first_day and not 1905 <= options.first_day.year < 2200:
        raise InputError(f"--first-day {options.first_day}: give a year from 1905 to 2199")
    try:
        "".encode(options.encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {options.encoding}: no such encoding; give one like utf-8 or cp1252"
        ) from None
    return replace(
        options,
        column={name: str(header) for name, header in options.column.items() if name in wanted},
        unit={
            name: parse_unit(name, unit) for name, unit in options.unit.items() if name in wanted
        },
    )


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def _check_quarters(flag: str, hours: float | None) -> None:
    if hours and hours % 0.25:
        whole = int(hours)
        meant = whole + (hours - whole) * 100 / 60
        is_clock = abs(4 * meant - round(4 * meant)) < 1e-6
        hint = f"{hours:.2f}".replace(".", ":") + f" is {meant:g}" if is_clock else "5:30 is 5.5"
        raise InputError(f"{flag} {hours:g}: give hours in whole quarters; {hint}")


def _check_zone(text: str) -> None:
    _check_quarters("--time-zone", offset_hours(text))
    if parse_zone(text):
        return
    names = sorted(zoneinfo.available_timezones())
    cities = [name for name in names if name.lower().endswith("/" + text.lower().replace(" ", "_"))]
    remedy = f"did you mean {cities[0]}?" if cities else suggest(text, names)
    # An abbreviation one letter away is another part of the world.
    if not remedy.endswith("?") or (len(text) <= 4 and not cities):
        remedy = "give UTC, an offset such as +05:30, or a name such as Europe/Paris"
    raise InputError(f"--time-zone {text}: no such zone; {remedy}")


def read_record(
    paths: Sequence[Path], options: ReadOptions = _NO_OPTIONS, wanted: Sequence[str] = NAMES
) -> Record:
    """The `wanted` series in the files of one site. Bad input raises InputError."""
    wanted = [name for name in NAMES if name in wanted]
    options = checked_options(options, wanted)
    record = Record({}, None, None, None, None, [], [], {})
    tables = _open_files(paths, options, wanted, record)
    return record_of(read_tables(tables, options, wanted), options, wanted, record)


def record_of(
    readings: list[TableReading], options: ReadOptions, wanted: Sequence[str], record: Record
) -> Record:
    """`record` has only the files' digests, and the notes that the readings share."""
    _warn_of_shared_flags(readings)
    site, hours = find_site(readings, options)
    pieces = _pieces(readings, site, hours)
    record = replace(record, site=site, utc_offset_hours=hours)
    sources: dict[str, list[Piece]] = {}
    for name in wanted:
        found = pieces.get(name, [])
        if name == "dhi_w_m2":
            record = _with_diffuse(record, found, sources.get("ghi_w_m2", []))
        elif found:
            series, sources[name] = merge(name, found, options.wind_height)
            is_typical = all(piece.reading.is_typical for piece in sources[name])
            record.series[name] = series._replace(is_typical=is_typical)
        elif name in options.unit:
            readings[0].notes.warn(
                "no_effect", f"--unit {name} is not applied, since no column is {name}."
            )
    if options.wind_height and "wind_speed_m_s" in set(wanted) - sources.keys():
        readings[0].notes.warn(
            "no_effect", "--wind-height is not applied, since no column is wind_speed_m_s."
        )
    record = replace(
        record,
        wind_height_m=_wind_height(readings, sources.get("wind_speed_m_s"), options.wind_height),
        plane=_plane(sources.get("poa_w_m2", [])),
        rated_kw={n: kw for n in OUTPUT_NAMES if n in sources and (kw := _rating(n, sources[n]))},
    )
    if "wind_speed_m_s" in sources:
        record = _with_other_heights(record, pieces["wind_speed_m_s"], sources["wind_speed_m_s"])
    for name, used in sources.items():
        more = f" and {len(used) - 1} more" if len(used) > 1 else ""
        for doubt in doubts(name, record.series[name], site, record.plane):
            record.warnings.append(doubt.after(f"{used[0].reading.notes.file}{more}"))
    return replace(record, warnings=list(dict.fromkeys(record.warnings)))


def headers_of(path: Path, options: ReadOptions, wanted: Sequence[str]) -> list[str]:
    """Of the file's first table, in the order by which --column numbers them."""
    with blame(path):
        for content in unpack(read_bytes(path, MAX_BYTES)):
            for opened in open_tables(content, options, wanted, Notes(path.name, [], [])):
                return list(stamp_table(opened, options).table.headers)
    return []


def _open_files(
    paths: Sequence[Path], options: ReadOptions, wanted: Sequence[str], record: Record
) -> list[tuple[Opened, str]]:
    """Each table, with the label of its file."""
    if not paths:
        raise InputError("no file is given; name at least one")
    tables: list[tuple[Opened, str]] = []
    names = short_names(map(Path, paths))
    for path in dict.fromkeys(map(Path, paths)):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name the files in it")
        data = read_bytes(path, MAX_BYTES)
        digest = record.sha256[str(path)] = hashlib.sha256(data).hexdigest()
        with blame(path):
            for content in unpack(data):
                name = f"{names[path]}/{content.member}" if content.member else names[path]
                notes = Notes(name, record.understood, record.warnings)
                label = f"{path.name} {digest[:8]}"
                tables += [(found, label) for found in open_tables(content, options, wanted, notes)]
    return tables


@np.errstate(over="ignore", invalid="ignore")  # absurd numbers are refused by their line
def read_tables(
    tables: list[tuple[Opened, str]], options: ReadOptions, wanted: Sequence[str]
) -> list[TableReading]:
    has_general = any(not opened.facts.format for opened, _ in tables)
    stamped = []
    for opened, _ in tables:
        flags = _for_known_format(options) if opened.facts.format and has_general else options
        with blame(opened.notes.file):
            stamped.append(stamp_table(opened, flags))
    _check_headers(stamped, options)
    readings = []
    for table, (_, label) in zip(stamped, tables, strict=True):
        with blame(table.notes.file):
            readings.append(read_table(table, label, wanted))
    return readings


def _check_headers(tables: list[StampedTable], options: ReadOptions) -> None:
    for name, header in options.column.items():
        lacking = []
        for table, _, notes, *_ in tables:
            with blame(notes.file):
                lacking += (
                    [notes]
                    if not (fields_named(table, header) or spread_from(table, header))
                    else []
                )
        if len(lacking) == len(tables):
            table = tables[0].table
            nearest = suggest(header, [h for opened in tables for h in opened.table.headers])
            remedy = nearest if nearest.endswith("?") else f"the columns are {listing(table)}"
            raise InputError(
                f"{lacking[0].file}: --column {name}={header}: no such column; {remedy}"
            )
        for notes in lacking:
            notes.say(f"it has no column {header!r}, so {name} is not taken from it")


def _for_known_format(options: ReadOptions) -> ReadOptions:
    """Beside a general table, units and column numbers are meant for that table."""
    column = {
        name: "" if h.replace("+", "").isdecimal() else h for name, h in options.column.items()
    }
    return replace(options, unit={}, column=column)


def _pieces(
    readings: list[TableReading], site: Site | None, hours: float | None
) -> dict[str, list[Piece]]:
    kinds = dict.fromkeys(reading.kind for reading in readings)
    savings = {kind: find_saving([r for r in readings if r.kind == kind]) for kind in kinds}
    pieces: dict[str, list[Piece]] = {}
    for reading in readings:
        with blame(reading.notes.file):
            shift_ms, exists = to_standard(reading, savings[reading.kind], hours)
            found = to_series(reading, shift_ms, exists)
            found |= {n: as_output(n, found[n], reading.notes) for n in OUTPUT_NAMES if n in found}
        if "--time-zone" in reading.flags and shift_ms.any():
            _warn_of_shift(reading, shift_ms)
        for name in (name for name in found if name in SUN_NAMES):
            if site and (filled := with_dark_nights(found[name], site)):
                found[name] = filled
                reading.notes.say(f"{name} is blank by night, which is read as 0")
        _derive_diffuse(found, site, reading.notes)
        for name, series in found.items():
            if np.isnan(series.values).all():
                raise InputError(f"{reading.notes.file}: too few rows have {name}; check the file")
            height_m = reading.values[name].column.height_m if name in reading.values else None
            is_wind_or_high = name == "wind_speed_m_s" or (height_m or 0) > 10
            piece = Piece(reading, series, height_m if is_wind_or_high else None)
            pieces.setdefault(name, []).append(piece)
    return pieces


def _warn_of_shared_flags(readings: list[TableReading]) -> None:
    for flag in dict.fromkeys(flag for reading in readings for flag in reading.flags):
        kinds = {
            r.kind: r.notes
            for r in readings
            if flag in r.flags and (flag == "--time-zone" or not r.facts.format)
        }
        if len(kinds) > 1:
            first, *others = kinds.values()
            first.warn(
                "flag_reaches_several_files",
                f"{flag} is applied both to it and to {', '.join(n.file for n in others)}, whose "
                f"columns differ; {_FOR_ONE_FILE}.",
            )


def _warn_of_shift(reading: TableReading, shift_ms: Ints) -> None:
    amounts = " or ".join(f"{ms / HOUR_MS:+g}" if ms else "0" for ms in np.unique(shift_ms))
    reading.notes.warn(
        "flag_reaches_several_files",
        f"--time-zone moves its stamps by {amounts} hours, from {reading.facts.zone} to the "
        f"site's standard time. The flag reaches every table; {_FOR_ONE_FILE}.",
    )


def _derive_diffuse(found: dict[str, Series], site: Site | None, notes: Notes) -> None:
    ghi, dni = found.get("ghi_w_m2"), found.pop("dni_w_m2", None)
    if ghi and dni and site and _same_grid(ghi, dni):
        dhi = diffuse_from_direct(ghi, dni, site)
        if not np.isnan(dhi.values).all():
            found["dhi_w_m2"] = dhi
            notes.say("dhi_w_m2 is derived from GHI and DNI")


def _same_grid(one: Series, other: Series) -> bool:
    return one[:2] == other[:2] and len(one.values) == len(other.values)


def _with_diffuse(record: Record, found: list[Piece], ghi_sources: list[Piece]) -> Record:
    """Diffuse light is of use only with the GHI of the same rows."""
    found = [p for p in found if any(p.reading is source.reading for source in ghi_sources)]
    if not found:
        return record
    ghi = record.series["ghi_w_m2"]
    try:
        dhi = merge("dhi_w_m2", found, None)[0]._replace(is_typical=ghi.is_typical)
        fault = "" if _same_grid(ghi, dhi) else "it does not cover the same times as ghi_w_m2"
    except InputError:
        fault = "the files disagree on it"
    if not fault and (dhi.values > 1.1 * ghi.values + 20).sum() > 0.05 * (ghi.values > 0).sum():
        fault = "it is often more than ghi_w_m2"
    if fault:
        found[0].reading.notes.warn("column_left_out", f"dhi_w_m2 is left out: {fault}.")
        return record
    return replace(record, series=record.series | {"dhi_w_m2": dhi})


def _wind_height(
    readings: list[TableReading], used: list[Piece] | None, given_m: float | None
) -> float | None:
    if not used:
        return None
    stated_m, notes = used[0].height_m, used[0].reading.notes
    if given_m is None or stated_m in (None, given_m):
        return stated_m or given_m
    if len({height_m for reading in readings for height_m in reading.wind_heights_m}) > 1:
        notes.warn(
            "other_wind_height",
            f"it has no wind at {given_m:g} m, so that at {stated_m:g} m is read.",
        )
        return stated_m
    notes.warn(
        "file_overridden",
        f"its wind is stated at {stated_m:g} m, but --wind-height makes it {given_m:g} m.",
    )
    return given_m


def _with_other_heights(record: Record, found: list[Piece], used: list[Piece]) -> Record:
    if record.wind_height_m != used[0].height_m or not record.wind_height_m:
        return record
    heights_m = {
        m for piece in found for m in (piece.height_m, *dict(piece.reading.wind_profile)) if m
    }
    longest = max(used, key=lambda piece: len(piece.series.values))
    return replace(
        record, wind_heights_m=sorted(heights_m), wind_profile=longest.reading.wind_profile
    )


def _rating(name: str, used: list[Piece]) -> float | None:
    """Of the plant in the files. A yield per kW is that of a plant of 1 kW."""
    ratings = [
        1.0 if worth(reading.values[name].column.unit or "").per_kw else reading.facts.rated_kw
        for reading, _, _ in used
    ]
    for piece, rated_kw in zip(used, ratings, strict=True):
        if rated_kw != ratings[0]:
            raise InputError(
                f"{piece.reading.notes.file}: its plant's rating is not that of "
                f"{used[0].reading.notes.file}; give files of one plant"
            )
    if ratings[0]:
        used[0].reading.notes.say(f"{name} is that of a plant of {ratings[0]:g} kW")
    return ratings[0]


def _plane(used: list[Piece]) -> Plane | None:
    for piece in used:
        if piece.reading.facts.plane != used[0].reading.facts.plane:
            raise InputError(
                f"{piece.reading.notes.file}: its slope and azimuth are not those of "
                f"{used[0].reading.notes.file}; give files of one plane"
            )
    return used[0].reading.facts.plane if used else None
