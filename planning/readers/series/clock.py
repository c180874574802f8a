"""From each file's clock to the site's standard time."""

import datetime as dt

import numpy as np

from planning.errors import InputError
from planning.readers.series.parts import HOUR_MS, Ints, Mask
from planning.readers.series.reading import TableReading
from planning.readers.series.zones import clock_offsets, saving_rule, standard_hours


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
    if zone is None:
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
