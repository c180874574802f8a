"""TMY3 and EPW weather files, read with pvlib."""

import csv
import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.readers.text import TextFile

_EPW_FIELDS, _EPW_FIELDS_USED = 35, 22
_TMY3_COLUMNS = ("Date (MM/DD/YYYY)", "Time (HH:MM)", "GHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)")
_MAX_NOON_ERROR_H = 0.5


class _Quantity(NamedTuple):
    column: str  # as pvlib names it
    low: float
    high: float
    missing: tuple[float, ...]  # the codes of TMY3 and of EPW


_QUANTITIES = {
    "wind_speed_m_s": _Quantity("wind_speed", 0, 75, (-9900, 999)),
    "ghi_w_m2": _Quantity("ghi", -20, 1600, (-9900, 9999)),
    "temp_air_c": _Quantity("temp_air", -90, 70, (-9900, 99.9)),
}


class WeatherRecord(NamedTuple):
    stamps: NDArray[np.datetime64]  # the start of each hour, in the site's standard time
    series: dict[str, Floats]  # NaN where missing; a quantity with no values is left out
    warnings: list[str]


class _Table(NamedTuple):
    data: pd.DataFrame  # indexed by the start of each hour
    site: dict[str, Any]
    lines: list[int]  # of each row, in the file


_Rows = list[tuple[int, list[str]]]


def read_weather(file: TextFile) -> WeatherRecord:
    table = _read_table(file)
    stamps = table.data.index.tz_localize(None).to_numpy().astype("M8[m]")
    repeated = np.flatnonzero(table.data.index.duplicated())
    if len(repeated):
        raise InputError(
            f"{file.path}: line {table.lines[repeated[0]]} repeats an hour; "
            "keep one row for each hour"
        )
    series, notes = {}, []
    for name, quantity in _QUANTITIES.items():
        values = _values(file, table, name, quantity)
        missing = int(np.isnan(values).sum())
        if missing < len(values):
            series[name] = values
        if missing:
            notes.append(f"{name} is missing in {missing} hours, which the fit leaves out.")
    if len(stamps) < 8760:
        notes.append(f"it has {len(stamps)} hours, less than the 8760 of a year.")
    if "ghi_w_m2" in series:
        series["ghi_w_m2"] = series["ghi_w_m2"].clip(0)
        notes += _check_noon(table, series["ghi_w_m2"])
    return WeatherRecord(stamps, series, [f"{file.path.name}: {note}" for note in notes])


def _read_table(file: TextFile) -> _Table:
    """Find the header, whatever separator a spreadsheet left, and pass pvlib a clean file."""
    formats: list[tuple[str, str, Callable[[_Rows, int], _Table]]] = [
        ("TMY3", r"Time \(HH:MM\)", _read_tmy3),
        ("EPW", '^[ "]*LOCATION', _read_epw),
    ]
    for name, known_cell, read in formats:
        header = re.search(rf'{known_cell}[ "]*([,;\t|])', file.text, re.M | re.I)
        if not header:
            continue
        header_line = file.text.count("\n", 0, header.start()) + 1
        try:
            rows = _split(file.text, header[1])
            at = next(k for k, (line, _) in enumerate(rows) if line >= header_line)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return read(rows, at)
        except InputError as error:
            raise InputError(f"{file.path}: {error}") from None
        except (ValueError, KeyError, OverflowError, StopIteration, csv.Error) as error:
            why = str(error).split("\n")[0].split(". ")[0]
            raise InputError(
                f"{file.path}: not a valid {name} file ({why}); use the file as it was downloaded"
            ) from None
    raise InputError(
        f"{file.path}: not a TMY3 or EPW file; give one with the columns {_TMY3_COLUMNS[0]} and "
        f"{_TMY3_COLUMNS[1]}, or one with a line that starts with LOCATION"
    )


def _split(text: str, separator: str) -> _Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for row in reader:
        cells = [cell.strip().replace("\N{MINUS SIGN}", "-") for cell in row]
        if separator != ",":  # neither format groups thousands, so a comma is a decimal comma
            cells = [cell.replace(",", ".") for cell in cells]
        if any(cells):
            rows.append((reader.line_num, cells))
    return rows


def _site(candidates: _Rows) -> list[str]:
    """The last four fields of the site's line: its time zone and place, in the format's order."""
    for _, cells in candidates:
        numbers = [cell for cell in cells if cell][-4:]
        if len(numbers) == 4 and all(re.fullmatch(r"[-+]?\d*\.?\d+", cell) for cell in numbers):
            return numbers
    raise InputError(
        "the site's line, with its time zone, latitude, longitude and altitude, is missing or "
        "damaged; put it back as it was downloaded"
    )


def _check_widths(body: _Rows, least: int, most: int) -> None:
    if not body:
        raise InputError("it has no rows of data; download it again")
    usual = max(least, min(most, int(np.median([len(cells) for _, cells in body]))))
    for line, cells in body:
        if len(cells) < usual or any(cells[most:]):
            raise InputError(
                f"line {line} has {len(cells)} fields, not {usual}; mend or remove the line"
            )


def _check_stamps(body: _Rows, fields: int, pattern: str, expected: str) -> None:
    for line, cells in body:
        stamp = ",".join(cells[:fields])
        if not re.fullmatch(pattern, stamp):
            raise InputError(f"line {line} is stamped {stamp[:40]!r}; write {expected}")


def _as_csv(head: list[list[str]], body: _Rows) -> io.StringIO:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([*head, *(cells for _, cells in body)])
    text.seek(0)
    return text


def _read_tmy3(rows: _Rows, at: int) -> _Table:
    def letters(heading: str) -> str:
        return re.sub(r"[\W_]", "", heading.lower())

    header, body = [letters(cell) for cell in rows[at][1]], rows[at + 1 :]
    for column in _TMY3_COLUMNS:
        if header.count(letters(column)) != 1:
            raise InputError(f"line {rows[at][0]} must have one column {column}; mend the header")
    picks = [header.index(letters(column)) for column in _TMY3_COLUMNS]
    _check_widths(body, max(picks) + 1, len(header))
    body = [(line, [cells[k] for k in picks]) for line, cells in body]
    date = r"(0?[1-9]|1[0-2])/(0?[1-9]|[12]\d|3[01])/\d{4}"
    _check_stamps(body, 2, date + r",([01]?\d|2[0-4]):00(:00)?", "MM/DD/YYYY and a whole hour")
    head = [["0", "", "", *_site(rows[:at])], list(_TMY3_COLUMNS)]
    data, site = pvlib.iotools.read_tmy3(_as_csv(head, body))
    # A stamp ends its hour. Built afresh, since pvlib moves 29 February onto 1 March.
    dates, times = (data[column] for column in _TMY3_COLUMNS[:2])
    hours = pd.to_timedelta(times.str.split(":").str[0].astype(int) - 1, unit="h")
    data.index = pd.DatetimeIndex(pd.to_datetime(dates) + hours).tz_localize(data.index.tz)
    return _Table(data, site, [line for line, _ in body])


def _read_epw(rows: _Rows, at: int) -> _Table:
    first = next((k for k in range(at, len(rows)) if rows[k][1][0][:1].isdigit()), len(rows))
    _check_widths(rows[first:], _EPW_FIELDS_USED, _EPW_FIELDS)
    body = [(line, cells[:_EPW_FIELDS]) for line, cells in rows[first:]]
    stamp = r"\d{4},\d\d?,\d\d?,(0?[1-9]|1\d|2[0-4])"
    _check_stamps(body, 4, stamp, "year, month, day and hour (1 to 24) as whole numbers")
    # pvlib reads the site's line, and passes over seven more.
    head = [[""] * 6 + _site(rows[at : at + 1])] + [["0"] * _EPW_FIELDS] * 7
    data, site = pvlib.iotools.read_epw(_as_csv(head, body))
    comments = " ".join(cell for _, cells in rows[at:first] for cell in cells)
    if offset := re.search(r"Irradiance Time Offset \(h\): *(-?\d+(\.\d+)?)", comments):
        # PVGIS numbers the hours in UTC; its sun is that of the hour's end plus this offset.
        data.index += pd.Timedelta(hours=round(site["TZ"] + float(offset[1]) + 0.5))
    return _Table(data, site, [line for line, _ in body])


def _values(file: TextFile, table: _Table, name: str, quantity: _Quantity) -> Floats:
    raw = table.data[quantity.column]
    values = pd.to_numeric(raw, errors="coerce").to_numpy(float)
    missing = raw.isna().to_numpy() | np.isin(values, quantity.missing)
    wrong = np.flatnonzero(~missing & ~((quantity.low <= values) & (values <= quantity.high)))
    if len(wrong):
        raise InputError(
            f"{file.path}: line {table.lines[wrong[0]]}: {name} is {raw.iloc[wrong[0]]}; give a "
            f"number from {quantity.low} to {quantity.high}, or leave the field empty"
        )
    return np.where(missing, np.nan, values)


def _check_noon(table: _Table, ghi_w_m2: Floats) -> list[str]:
    """Warn if the sun's energy is not centred on solar noon: the stamps are in another zone."""
    middles = table.data.index + pd.Timedelta(minutes=30)
    equation = pvlib.solarposition.equation_of_time_spencer71(middles.dayofyear)
    angle = np.radians(pvlib.solarposition.hour_angle(middles, table.site["longitude"], equation))
    late_h = float(np.angle(np.nansum(ghi_w_m2 * np.exp(1j * angle)))) * 12 / np.pi
    if abs(late_h) <= _MAX_NOON_ERROR_H:
        return []
    return [
        f"its sun peaks {abs(late_h):.1f} h {'after' if late_h > 0 else 'before'} solar noon. "
        "The hours were taken as the site's standard time; check the file's time zone."
    ]
