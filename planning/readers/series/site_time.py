"""The one site that the files and the flags describe, and its standard time."""

import datetime as dt

import numpy as np

from montecarlo.series import Site
from planning.errors import InputError
from planning.readers.record import FLOW, ReadOptions
from planning.readers.series.parts import DAY_MS, HOUR_MS, Ints, Mask
from planning.readers.series.reading import TableReading
from planning.readers.series.time.zones import (
    clock_offsets,
    fixed_zone,
    saving_rule,
    standard_hours,
)

_SAME_KM, _NEAR_KM = 25, 100


def find_site(
    readings: list[TableReading], options: ReadOptions
) -> tuple[Site | None, float | None]:
    """The site, and the offset of its standard time."""
    placed = [r for r in readings if r.facts.lat is not None and r.facts.lon is not None]
    placed.sort(key=lambda reading: "ghi_w_m2" not in reading.values)  # the sun needs it most
    for reading in placed:
        _check_place(reading, placed[0])
    lat = _flag_or_file("lat", options.lat, placed)
    lon = _flag_or_file("lon", options.lon, placed)
    hours = _utc_offset(readings, lon, options.utc_offset)
    if lat is None or lon is None or hours is None:
        if lat is not None or lon is not None:
            readings[0].notes.warn(
                "site_unknown", "the site is unknown without both --lat and --lon."
            )
        return None, hours
    altitudes = [r.facts.altitude_m for r in placed if r.facts.altitude_m is not None]
    return Site(lat, lon, hours, altitudes[0] if altitudes else 0.0), hours


def _check_place(reading: TableReading, first: TableReading) -> None:
    lat, lon, lat0, lon0 = (x or 0.0 for r in (reading, first) for x in (r.facts.lat, r.facts.lon))
    if abs(lat) > 90 or abs(lon) > 180:
        raise InputError(f"{reading.notes.file}: {lat}, {lon} is not a place; mend the site's line")
    east_deg = ((lon - lon0 + 180) % 360 - 180) * np.cos(np.radians(lat0))
    km = 111.2 * np.hypot(lat - lat0, east_deg)
    apart = f"its site ({lat:g}, {lon:g}) is not that of {first.notes.file} ({lat0:g}, {lon0:g})"
    if km > _NEAR_KM:
        raise InputError(f"{reading.notes.file}: {apart}; give files of one site")
    if km > _SAME_KM:
        reading.notes.warn("sites_differ", f"{apart}, but {km:.0f} km away.")


def _flag_or_file(flag: str, given: float | None, placed: list[TableReading]) -> float | None:
    stated = getattr(placed[0].facts, flag) if placed else None
    if given is not None and stated is not None and abs(given - stated) > 0.01:
        placed[0].notes.warn(
            "file_overridden", f"--{flag} {given:g} is used in place of the file's {stated:g}."
        )
    return stated if given is None else given


def _utc_offset(
    readings: list[TableReading], lon: float | None, given: float | None
) -> float | None:
    stated = [(r.notes, h) for r in readings if (h := r.facts.utc_offset_hours) is not None]
    # UTC says nothing of where a site is.
    zones = [r.zone_hours for r in readings if r.zone_hours]
    known = [*([] if given is None else [given]), *(hours for _, hours in stated), *zones]
    if known:
        for notes, hours in stated:
            if hours != known[0]:
                notes.warn(
                    "time_zones_differ",
                    f"it puts the site in {fixed_zone(hours)}, but its times are moved to "
                    f"{fixed_zone(known[0])} (see --utc-offset).",
                )
        return float(known[0])
    zoned = [reading for reading in readings if reading.facts.zone]
    if (lon is None and not zoned) or all(map(is_daily_flow, readings)):
        return None
    hours = round((lon or 0) / 15)
    (zoned or readings)[0].notes.warn(
        "time_zone_guessed",
        f"the site's standard time is taken as {fixed_zone(hours)}, from "
        f"{'the stamps' if lon is None else 'its longitude'}; if it is not, give --utc-offset.",
    )
    return float(hours)


def is_daily_flow(reading: TableReading) -> bool:
    """A day's mean keeps its date, whatever the zone."""
    return list(reading.values) == [FLOW] and bool(reading.time_step.step_ms.min() == DAY_MS)


def find_saving(readings: list[TableReading]) -> dt.tzinfo | None:
    """The daylight saving that files of one kind show between them: June's alone shows none."""
    local = [r for r in readings if not (r.facts.zone or r.facts.format or r.nominal)]
    if not local:
        return None
    clock_ms = np.concatenate([reading.time_step.ms[_has_values(reading)] for reading in local])
    rule, is_sure = saving_rule(clock_ms, int(np.median(local[0].time_step.step_ms)))
    if rule and is_sure:
        local[0].notes.warn(
            "daylight_saving_found",
            f"its stamps follow daylight saving, on the dates of {rule}, and are moved to "
            "standard time; if they do not, give their offset with --time-zone.",
        )
    elif rule:
        local[0].notes.warn(
            "daylight_saving_in_doubt",
            f"one of its gaps is the hour that clocks skip in {rule}. The stamps are taken as "
            "standard time; if they follow daylight saving, give --time-zone.",
        )
    return rule if is_sure else None


def _has_values(reading: TableReading) -> Mask:
    return np.any([~np.isnan(values.numbers) for values in reading.values.values()], axis=0)


def _are_strays(reading: TableReading, skipped: Mask, offsets_ms: Ints) -> bool:
    """Whether a skipped hour has a lone stamp, among others that show the change of the clocks."""
    clock_ms = reading.time_step.ms
    is_lone = (np.diff(np.sort(clock_ms[skipped])) > HOUR_MS).all()
    repeats_an_hour = len(np.unique((clock_ms - offsets_ms)[~skipped])) > len(
        np.unique(clock_ms[~skipped])
    )
    return bool(is_lone and (repeats_an_hour or reading.time_step.step_ms[skipped].max() < HOUR_MS))


def to_standard(
    reading: TableReading, saving: dt.tzinfo | None, site_hours: float | None
) -> tuple[Ints, Mask]:
    """What to add to each stamp, and the rows whose times exist."""
    clock_ms, zone = reading.time_step.ms, reading.facts.zone
    if zone is None and saving and not reading.nominal:
        zone, site_hours = saving, standard_hours(saving, int(clock_ms[0]))
    if zone is None or is_daily_flow(reading):
        return np.zeros_like(clock_ms), np.ones(len(clock_ms), bool)
    may_end = reading.mark == "end" or zone is saving
    offsets_ms, skipped = clock_offsets(zone, clock_ms, may_end)
    # Some meters fill the skipped hour with blanks or zeros.
    filled = np.any([abs(values.numbers) > 0 for values in reading.values.values()], axis=0)
    wrong = skipped & filled
    if wrong.any() and _are_strays(reading, skipped, offsets_ms):
        reading.notes.warn(
            "rows_dropped",
            f"line {reading.lines[wrong][0]} is stamped at a time that clocks skip in {zone}, "
            "and is dropped.",
        )
    elif wrong.any():
        raise InputError(
            f"line {reading.lines[wrong][0]} is stamped in the hour that clocks skip in {zone}; "
            "if the stamps keep standard time all year, give --time-zone as an offset, such as "
            f"UTC{standard_hours(zone, int(clock_ms[0])):+g}"
        )
    return round((site_hours or 0) * HOUR_MS) - offsets_ms, ~skipped
