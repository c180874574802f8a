"""A column's numbers in its NAME's own unit, with missing codes out and the impossible refused."""

import re
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.readers.record import ReadOptions
from planning.readers.series.numbers import read_numbers
from planning.readers.series.pace import Pace
from planning.readers.series.parts import HOUR_MS, POWER_NAMES, SUN_NAMES, Column, Notes, Table
from planning.readers.series.spelling import fits, words
from planning.readers.series.units import FOREIGN, UNITS, unit_in, units_in_title

_POSSIBLE = {
    "wind_speed_m_s": (0, 75),
    "temp_air_c": (-90, 70),
    **dict.fromkeys(SUN_NAMES, (-50, 2000)),
    **dict.fromkeys(POWER_NAMES, (-1e15, 1e15)),
}
# Each counts as missing only where it cannot be a measurement.
_CODE_SIZES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 8888, 9900, 9999, 9999.9, 9999.99)
_CODES = np.outer([-1, 1], [*_CODE_SIZES, 32767, 32768, 65535, 99999, 999999]).ravel()
_REGISTER = r"\b(cum\w*|accum\w*|register|reading|counter|index|odometer|zahlerstand)\b"


class Values(NamedTuple):
    column: Column  # with its unit settled
    numbers: Floats  # of a register: its readings over the step, so that differences are power
    is_register: bool = False


def read_values(
    table: Table, column: Column, pace: Pace, options: ReadOptions, notes: Notes
) -> Values:
    name, k = column.name, column.fields[0]
    fields = [read_numbers(table, field, options, notes) for field in column.fields]
    label, is_assumed = _unit(table, column, options, notes)
    unit = UNITS[name][label]
    factor = unit.factor * HOUR_MS / pace.step_ms if unit.per_interval else unit.factor
    low, high = _POSSIBLE[name]
    for raw in fields:
        converted = (raw - unit.zero) * factor
        impossible = (
            _stands_out(raw) if name in POWER_NAMES else (converted < low) | (converted > high)
        )
        raw[np.isin(raw, _CODES) & impossible] = np.nan
    raw = np.sum(fields, axis=0)
    if is_assumed:
        _check_assumed(table, column, raw, label, notes)
    values = (raw - unit.zero) * factor
    if (wrong := (values < low) | (values > high)).any():
        raise InputError(
            f"line {table.lines[wrong][0]}: {name} is {raw[wrong][0]:g} {label}, which is not "
            f"possible ({wrong.sum()} in all); mend it, give it with --missing if it marks a "
            f"missing value, or give --unit {name}=UNIT"
        )
    is_register = (
        name in POWER_NAMES
        and (unit.per_interval or is_assumed)
        and _is_register(table, k, raw[np.argsort(pace.ms, kind="stable")], notes)
    )
    if is_register and is_assumed:
        raise InputError(
            f"{table.name(k)} only rises, like a meter's register; give --unit {name}=kWh (or Wh "
            f"or MWh) if it is one, or --unit {name}=kW if it is power"
        )
    values = values.clip(0) + 0.0 if name in SUN_NAMES else values  # -0.0 becomes 0.0
    return Values(column._replace(unit=label), values, is_register)


def _unit(table: Table, column: Column, options: ReadOptions, notes: Notes) -> tuple[str, bool]:
    """The column's unit, and whether nothing states it."""
    name, k = column.name, column.fields[0]
    stated = column.unit or _from_unit_column(table, name)
    if given := options.unit.get(name):
        if stated and stated != given:
            notes.warn(f"{table.name(k)} is stated in {stated}, but --unit makes it {given}.")
        return given, False
    if stated:
        return stated, False
    others = [other for other in UNITS if len(unit_in(table.label(k), other) or "") > 1]
    if others or re.search(rf"\b({FOREIGN})\b", words(table.label(k))):
        raise InputError(
            f"{table.name(k)} is not in a unit of {name}; choose another with --column, or give "
            f"--unit {name}=UNIT, one of {', '.join(UNITS[name])}"
        )
    if len(mentioned := units_in_title(table.title, name)) == 1:
        (unit,) = mentioned
        notes.warn(
            f"{table.name(k)} is taken in {unit}, which the title rows mention; if it is not, "
            f"give --unit {name}=UNIT."
        )
        return unit, False
    return next(iter(UNITS[name])), True


def _from_unit_column(table: Table, name: str) -> str | None:
    for k, header in enumerate(table.headers):
        if fits("units?|uom|unit of measure|einheit", header):
            units = {unit_in(str(cell), name) for cell in table.columns[k].unique()} - {None}
            if len(units) > 1:
                raise InputError(f"{table.name(k)} names several units; keep the rows of one")
            return next(iter(units), None)
    return None


def _stands_out(raw: Floats) -> np.ndarray:
    """Power has no bounds, so a code is known by lying far from all the other values."""
    rest = raw[~np.isin(raw, _CODES) & ~np.isnan(raw)]
    if not len(rest):
        return raw < 0
    return (raw < 2 * min(rest.min(), 0)) | ((raw >= 9999) & (raw > 3 * rest.max()))


def _check_assumed(table: Table, column: Column, raw: Floats, unit: str, notes: Notes) -> None:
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
    if name in POWER_NAMES and abs(np.nansum(raw) - 1) < 1e-3:
        notes.warn(
            f"{where} sums to 1, so it is a normalised profile and not kW. Its values are kept; "
            "the study's load needs `annual_kwh` to scale them."
        )
    else:
        notes.warn(
            f"{where} states no unit and is taken in {unit}; if not, give --unit {name}=UNIT."
        )


def _is_register(table: Table, k: int, in_order: Floats, notes: Notes) -> bool:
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
            f"{table.name(k)} rises and then drops, like a running total, but is read as it "
            "stands. If it is one, put 'cumulative' in its header."
        )
    return False
