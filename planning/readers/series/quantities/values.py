"""A column's values in SI units: missing codes, meter registers, and wind at several heights."""

import re
from typing import NamedTuple

import numpy as np

from montecarlo.series import WindProfile
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.readers.record import FLOW, PriceOptions, ReadOptions
from planning.readers.series.parts import (
    DAY_MS,
    HOUR_MS,
    MINUTE_MS,
    POWER_NAMES,
    SUN_NAMES,
    Column,
    FileTable,
    Ints,
    Mark,
    Mask,
    Notes,
)
from planning.readers.series.quantities.units import find_unit, says_energy, worth
from planning.readers.series.quantities.vocabulary import claim
from planning.readers.series.spelling import is_money, read_numbers, words
from planning.readers.series.time.step import TimeStep, column_steps

_REGISTER = r"\b(cum\w*|accum\w*|register|reading|counter|index|odometer|zahlerstand)\b"

_POSSIBLE = {
    "wind_speed_m_s": (-0.5, 75),  # a sensor's offset takes a calm below zero
    "temp_air_c": (-90, 70),
    **dict.fromkeys(SUN_NAMES, (-50, 2000)),
    **dict.fromkeys(POWER_NAMES, (-1e15, 1e15)),
    FLOW: (0, 1e6),  # the Amazon in flood is a third of that
}
_LOAD_NOISE = 1e-3  # of its peak: no further below zero, a load is not export
# Each counts as missing only where it cannot be a measurement.
_CODE_SIZES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 8888, 9900, 9999, 9999.9, 9999.99)
_CODES = np.outer([-1, 1], [*_CODE_SIZES, 32767, 32768, 65535, 99999, 999999]).ravel()
_PRICE_CODES = -9999, -9999.9, -99999, 99999, -999999, 999999


def holds_running_total(table: FileTable, k: int, in_order: Floats, notes: Notes) -> bool:
    readings = in_order[~np.isnan(in_order)]
    changes = np.diff(readings)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises <= 10 * falls or rises < 2:
        return False
    is_named = re.search(_REGISTER, words(table.label(k))) is not None
    is_large = readings[0] > 50 * np.median(changes[changes > 0]) and not falls
    if is_named or (is_large and rises > len(changes) / 2) or rises > max(30, 100 * falls):
        return True
    if falls:
        notes.warn(
            "may_be_running_total",
            f"{table.name(k)} rises and then drops, like a running total, but is read as it "
            "stands. If it is one, put 'cumulative' in its header.",
        )
    return False


def daily_rises(readings: Floats, time_step: TimeStep) -> tuple[Floats, Mark | None] | None:
    """Each row's share of a total that restarts daily, and its stamp's place if that shows."""
    order = slice(None, None, 1 if time_step.ms[0] < time_step.ms[-1] else -1)
    readings, ms, step_ms = readings[order], time_step.ms[order], time_step.step_ms[order]
    rises = np.r_[np.nan, np.where(np.diff(ms) <= step_ms[1:], np.diff(readings), np.nan)]
    falls = rises < 0
    times = np.unique(ms[falls] % DAY_MS)  # two, where the clocks change
    is_daily = len(times) <= 2 and falls.sum() >= max(2, np.ptp(ms) / DAY_MS / 2)
    if not is_daily or (rises > 0).sum() < 5 * falls.sum():
        return None
    # A false reading is followed by a step back up; a restart is not.
    after = np.fmax(readings, np.r_[readings[1:], np.nan])[falls]
    if np.median(after / -rises[falls]) > 0.5:
        return None
    # A total that shows 0 at its restart has lost the rise of the step before.
    shows_zero = not readings[falls].any()
    falls[0] = ms[0] % DAY_MS in times
    rises[falls] = np.nan if shows_zero else readings[falls]
    return rises[order], "end" if shows_zero or step_ms[0] in times else None


class Values(NamedTuple):
    column: Column  # with its unit settled
    numbers: Floats  # of a register: its readings over the step, so that differences are power
    step_ms: Ints  # of each row, in this column
    is_register: bool = False


def read_values(
    table: FileTable, column: Column, time_step: TimeStep, options: ReadOptions, notes: Notes
) -> Values:
    name, k = column.name, column.fields[0]
    if name not in options.column and is_money(table.sample(k)):
        raise InputError(f"{table.name(k)} holds money; choose another with --column {name}=HEADER")
    fields = [read_numbers(table, field, options, notes) for field in column.fields]
    label, is_assumed = find_unit(table, column, options, notes)
    unit = worth(label)
    step_ms = _steps(table, column, fields, time_step, notes)
    factor = unit.factor * HOUR_MS / step_ms if unit.per_interval else unit.factor
    low, high = _POSSIBLE[name]
    low = column.least or low
    for raw in fields:
        converted = (raw - unit.zero) * factor
        impossible = (
            _stands_out(raw) if name in POWER_NAMES else (converted < low) | (converted > high)
        )
        if name == FLOW:
            impossible = (raw < 0) | _stands_out(raw)
        if isinstance(options, PriceOptions):  # a market's cap of 999.99 stands out just as much
            impossible &= np.isin(raw, _PRICE_CODES)
        raw[np.isin(raw, _CODES) & impossible] = np.nan
        if name in POWER_NAMES:
            _warn_of_code(raw, name, notes)
    # Some meters leave a tariff blank while another runs.
    take_turns = len(fields) > 1 and np.isfinite(fields).sum(axis=0).max() == 1
    raw = np.fmax.reduce(fields) if take_turns else np.sum(fields, axis=0)
    if is_assumed:
        _check_assumed(table, column, raw, label, notes)
    values = (raw - unit.zero) * factor
    if name == FLOW and (wrong := values < 0).any():
        first = _exactly(raw[wrong][0])
        raise InputError(
            f"line {table.lines[wrong][0]}: {name} is {first} {label}, and a river's flow cannot "
            f"be negative ({wrong.sum():,} in all); mend it, or if it marks a gap, give "
            f"--missing={first}"
        )
    if (wrong := (values < low) | (values > high)).any():
        raise InputError(
            f"line {table.lines[wrong][0]}: {name} is {_exactly(raw[wrong][0])} {label}, which is "
            f"not possible ({wrong.sum()} in all); mend it, give it with --missing if it marks a "
            f"missing value, or give --unit {name}=UNIT"
        )
    may_be_energy = name in POWER_NAMES and (unit.per_interval or is_assumed)
    daily = _daily_rises(raw, time_step, step_ms) if may_be_energy else None
    is_register = (
        may_be_energy
        and not daily
        and holds_running_total(table, k, raw[np.argsort(time_step.ms, kind="stable")], notes)
    )
    if (is_register or daily) and is_assumed:
        raise InputError(
            f"{table.name(k)} only rises, like a meter's register; give --unit {name}=kWh (or Wh "
            f"or MWh) if it is one, or --unit {name}=kW if it is power"
        )
    is_hourly = (step_ms == HOUR_MS).all()
    if is_assumed and says_energy(table, column) and not (is_hourly or _sums_to_one(raw)):
        raise InputError(
            f"{table.name(k)} states no unit, and may be the energy of each step or its power; "
            f"give --unit {name}=kWh (or Wh or MWh), or --unit {name}=kW"
        )
    if daily:
        notes.warn(
            "running_total", f"{name} is a total that restarts each day, so the power is its rise."
        )
        values, column = daily[0] * factor, column._replace(mark=daily[1])
    if _is_never_negative(table, column, values):
        if name not in SUN_NAMES and (count := (values < 0).sum()):
            notes.say(f"{name} is a little below zero in {count:,} rows, which are read as 0")
        values = values.clip(0) + 0.0  # -0.0 becomes 0.0
    return Values(column._replace(unit=label), values, step_ms, is_register)


def needs_mending(name: str, raw: Floats, values: Floats) -> Mask:
    """The values that `read_values` might not leave as they are."""
    low, high = _POSSIBLE[name]
    is_usual = (values >= (low if name == "temp_air_c" else 0)) & (values <= high)
    return (
        ~is_usual | np.isin(raw, _CODES[_CODES > 0]) if name in (*POWER_NAMES, FLOW) else ~is_usual
    )


def _is_never_negative(table: FileTable, column: Column, values: Floats) -> bool:
    if column.name not in POWER_NAMES:
        return column.name != "temp_air_c"
    # Prices are read as heat, and the smallest of those may be negative.
    is_load = column.name == "load_kw" or claim(table.label(column.fields[0]), "heat_kw") > 0
    return is_load and bool(-np.fmin.reduce(values) <= _LOAD_NOISE * np.fmax.reduce(values))


def _exactly(number: float) -> str:
    """With every digit, so that --missing finds it again."""
    return str(number).removesuffix(".0")


def _steps(
    table: FileTable, column: Column, fields: list[Floats], time_step: TimeStep, notes: Notes
) -> Ints:
    step_ms = column_steps(time_step, ~np.isnan(np.fmax.reduce(fields)))
    for raw in fields if len(fields) > 1 else ():
        is_filled = ~np.isnan(raw)
        if 2 * (column_steps(time_step, is_filled) != step_ms)[is_filled].sum() > is_filled.sum():
            raise InputError(
                f"{' and '.join(map(table.name, column.fields))} are filled at different steps, "
                "so they cannot be summed; name one with --column"
            )
    if len(coarse_ms := step_ms[step_ms != time_step.step_ms]):
        minutes = coarse_ms.max() // MINUTE_MS
        notes.say(f"{table.name(column.fields[0])} has a value for each {minutes} minutes")
    return step_ms


def _daily_rises(
    raw: Floats, time_step: TimeStep, step_ms: Ints
) -> tuple[Floats, Mark | None] | None:
    rows = (step_ms == time_step.step_ms) | ~np.isnan(raw)
    filled = time_step._replace(ms=time_step.ms[rows], step_ms=step_ms[rows])
    if not (daily := daily_rises(raw[rows], filled)):
        return None
    rises = np.full(len(raw), np.nan)
    rises[rows] = daily[0]
    return rises, daily[1]


def _stands_out(raw: Floats) -> np.ndarray:
    """Power has no bounds, so a code is known by lying far from all the other values."""
    rest = raw[~np.isin(raw, _CODES) & ~np.isnan(raw)]
    if not len(rest):
        return raw < 0
    least_code = 99.9 if rest.max() > 0 else 9999  # beside only zeros, it may be a load switched on
    return (raw < 2 * min(rest.min(), 0)) | ((raw >= least_code) & (raw > 3 * rest.max()))


def _warn_of_code(raw: Floats, name: str, notes: Notes) -> None:
    top = np.fmax.reduce(raw)
    if top > 0 and top in _CODES and 2 < (count := (raw == top).sum()) < len(raw) / 2:
        notes.warn(
            "may_be_missing_values",
            f"{name} has its highest value, {top:g}, in {count:,} rows, and it is kept; if it "
            f"marks a missing value, give --missing {top:g}.",
        )


def _sums_to_one(raw: Floats) -> bool:
    return bool(abs(np.nansum(raw) - 1) < 1e-3)


def _check_assumed(table: FileTable, column: Column, raw: Floats, unit: str, notes: Notes) -> None:
    name, where = column.name, table.name(column.fields[0])
    if np.isnan(raw).all():
        return
    middle, top = np.nanpercentile(raw, [50, 98])
    likely = None
    if name == "temp_air_c" and (middle > 40 or top > 55):
        likely = "K" if middle > 180 else "F"
    elif name in SUN_NAMES and 0 < np.nanmax(raw) < 5:
        likely = "kW/m2"
    if likely:
        raise InputError(
            f"{where} states no unit, and its values look like {likely}, not {unit}; "
            f"give its unit, as in --unit {name}={likely}"
        )
    if name in POWER_NAMES and _sums_to_one(raw):
        notes.warn(
            "normalised_profile",
            f"{where} sums to 1, so it is a normalised profile and not kW. Its values are kept; "
            "the study's load needs `annual_kwh` to scale them.",
        )
    else:
        energy = ", such as kWh for the energy of each step" if name in POWER_NAMES else ""
        notes.warn(
            "unit_guessed",
            f"{where} states no unit and is taken in {unit}; if not, give --unit {name}=UNIT"
            f"{energy}.",
        )


def mean_by_height(winds: list[Values], notes: Notes) -> WindProfile:
    """The mean at each height, in m/s, as if each had been measured whenever the first was."""
    first = winds[0].numbers
    profile: dict[float, float] = {}
    for wind in winds:
        both = ~np.isnan(first + wind.numbers)
        sums = wind.numbers[both].sum(), first[both].sum()
        if wind.column.height_m and min(sums) > 0:
            profile.setdefault(wind.column.height_m, float(np.nanmean(first) * sums[0] / sums[1]))
    if len(profile) < 2:
        return ()
    (chosen_m, chosen_m_s), (next_m, next_m_s), *_ = profile.items()
    others = ", ".join(f"{height_m:g} m" for height_m in list(profile)[1:])
    exponent = np.log(chosen_m_s / next_m_s) / np.log(chosen_m / next_m)
    notes.say(
        f"it has wind at {others} too; a study takes that nearest the hub (see --wind-height)"
    )
    notes.say(
        f"the winds at {next_m:g} m and {chosen_m:g} m give a shear exponent of {exponent:.3f}"
    )
    return tuple(sorted(profile.items()))
