"""Checks of the flags, before any file is read."""

import zoneinfo
from collections.abc import Sequence
from dataclasses import replace

from planning.errors import InputError, suggest
from planning.readers.record import NAMES, ReadOptions
from planning.readers.series.units import parse_unit
from planning.readers.series.zones import offset_hours, parse_zone

_RANGES = {"lat": (-90, 90), "lon": (-180, 180), "utc_offset": (-12, 14), "wind_height": (0.1, 500)}
_CHOICES = {
    "stamps": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}


def checked(options: ReadOptions, wanted: Sequence[str]) -> ReadOptions:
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
