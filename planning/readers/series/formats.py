"""Formats that describe themselves, each known by its content.

pvlib names their columns, and reads the site from TMY3 and EPW. The rows take the same path as
any other table's, which bears re-saving, keeps 29 February and can name a bad line.
"""

import csv
import datetime as dt
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pvlib
from pvlib.iotools import psm4, pvgis, tmy

from montecarlo.series import Plane
from planning.errors import InputError
from planning.readers.series.cells import Row, Sheet
from planning.readers.series.layout import cut_table
from planning.readers.series.naming import column_at
from planning.readers.series.parts import SUN_NAMES, Column, Facts, Notes, Table
from planning.readers.series.spelling import MINUS, NUMBER, STAMP, fits, words
from planning.readers.series.titles import DECIMAL, number_after, read_title, title_text
from planning.readers.series.units import UNITS, is_unit, unit_in
from planning.readers.series.zones import fixed_zone, parse_zone, standard_hours

Found = tuple[Table, Facts] | None

_RECENTLY_MS = 1_735_689_600_000  # the start of 2025

_FROM_PVLIB = {
    "wind_speed": "wind_speed_m_s",
    "temp_air": "temp_air_c",
    "ghi": "ghi_w_m2",
    "dhi": "dhi_w_m2",
    "dni": "dni_w_m2",
    "poa_global": "poa_w_m2",
}
_SAM_NAMES = {
    "wind_speed_m_s": "wspd|wind speed|windspeed|ws|windvel",
    "temp_air_c": "tdry|dry bulb( temp(erature)?)?|temperature|ambient( temp(erature)?)?",
    "ghi_w_m2": "ghi?|global( horizontal( irradiance)?)?",
    "dhi_w_m2": "dhi|df|diffuse( horizontal( irradiance)?)?",
    "dni_w_m2": "dni?|beam|direct (beam )?normal( irradiance)?",
    "poa_w_m2": "poa|pa|plane( of array( irradiance)?)?",
}
_POWER_NAMES = {
    "wind_speed_m_s": r"ws\d+m",
    "temp_air_c": "t2m",
    "ghi_w_m2": "allsky sfc sw dwn",
    "dhi_w_m2": "allsky sfc sw diff",
    "dni_w_m2": "allsky sfc sw dni",
}
_OPEN_METEO_NAMES = {
    "wind_speed_m_s": r"wind ?speed \d+m",
    "temp_air_c": r"temperature \d+m",
    "ghi_w_m2": "shortwave radiation( instant)?",
    "dhi_w_m2": "diffuse radiation( instant)?",
    "dni_w_m2": "direct normal irradiance( instant)?",
    "poa_w_m2": "global tilted irradiance( instant)?",
}


def read_known(sheet: Sheet, notes: Notes) -> Found:
    for read in (_epw, _tmy3, _srw, _power, _open_meteo, _pvgis, _sam):
        if found := read(sheet, notes):
            return found
    return None


def _find(sheet: Sheet, *cells: str) -> int | None:
    """The first row that has all these cells."""
    for k, row in enumerate(sheet.head[:80]):
        found = [words(cell.lower()) for cell in row.cells]
        if all(any(re.fullmatch(cell, word) for word in found) for cell in cells):
            return k
    return None


def _table(sheet: Sheet, at: int, notes: Notes, under: int = 0) -> Table:
    """The table whose header is row `at`, with `under` rows of units."""
    if len(sheet.head) <= at + under + 1:
        raise InputError("it has no rows of data; download it again")
    header_rows = [row.cells for row in sheet.head[at : at + under + 1]]
    first = sheet.head[at + under + 1]
    key = next((k for k, cell in enumerate(first.cells) if fits(f"{NUMBER}|{STAMP}", cell)), 0)
    return cut_table(sheet, sheet.head[:at], header_rows, first.line, notes, key)


def _number(cell: str) -> float | None:
    cell = cell.replace(",", ".").replace(MINUS, "-")
    return float(cell) if fits(DECIMAL + r"(e[-+]?\d+)?", cell) else None


def _by_key(keys: Row, values: Row) -> dict[str, str]:
    return {words(k.lower()): v for k, v in zip(keys.cells, values.cells, strict=False)}


def _stem(header: str) -> str:
    """A header less its unit."""
    return words(re.sub(r"\s[(\[].*", "", header).lower())


def _pvlib_names(variables: Mapping[str, str]) -> dict[str, str]:
    return {
        name: "|".join(_stem(header) for header, theirs in variables.items() if theirs == variable)
        for variable, name in _FROM_PVLIB.items()
        if variable in variables.values()
    }


def _columns(table: Table, names: Mapping[str, str], wind_m: float | None = None) -> list[Column]:
    """The columns with these names, in the NAME's own unit unless their headers state another."""
    columns = []
    for name, pattern in names.items():
        for k, header in enumerate(table.headers):
            unit = unit_in(header, name) if not re.fullmatch(pattern, _stem(header)) else None
            if re.fullmatch(pattern + (r"( [a-z2]{1,3}){1,3}" if unit else ""), _stem(header)):
                column = column_at(table, name, k)
                height_m = column.height_m or (wind_m if name == "wind_speed_m_s" else None)
                unit = column.unit or next(iter(UNITS[name]))
                columns.append(column._replace(unit=unit, height_m=height_m and float(height_m)))
    return columns


def _site_numbers(rows: list[Row]) -> list[str]:
    """The last four fields of the site's line: its zone and place, in the format's order."""
    for row in rows:
        numbers = [_number(cell) for cell in row.cells if cell][-4:]
        if len(numbers) == 4 and None not in numbers:
            return [str(number) for number in numbers]
    raise InputError(
        "the site's line, with its time zone, latitude, longitude and altitude, is missing or "
        "damaged; put it back as it was downloaded"
    )


def _ask_pvlib(
    read: Callable[..., Any], name: str, rows: list[list[str]]
) -> tuple[Facts, list[str]]:
    """The site and the column names that pvlib finds in a clean copy of a file's head."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    try:
        data, site = read(io.StringIO(text.getvalue()))
    except (ValueError, OverflowError):
        raise InputError("the site's line has no valid time zone; mend it") from None
    facts = Facts(name, site["latitude"], site["longitude"], site["altitude"], mark="end")
    return _in_zone(facts, site["TZ"], site["TZ"]), list(data.columns)


def _in_zone(facts: Facts, stamps_hours: float | None, site_hours: float | None) -> Facts:
    if any(abs(hours or 0) > 14 for hours in (stamps_hours, site_hours)):
        raise InputError("its time zone is not an offset of -12 to 14 hours; mend the site's line")
    if site_hours == 0 and abs(facts.lon or 0) > 25:  # the stamps are in UTC, the site is not
        site_hours = None
    zone = None if stamps_hours is None else fixed_zone(stamps_hours)
    return replace(facts, zone=zone, utc_offset_hours=site_hours)


def _tmy3(sheet: Sheet, notes: Notes) -> Found:
    if (at := _find(sheet, "date mm dd yyyy", "time hh mm")) is None:
        return None
    site = ["0", "", "", *_site_numbers(sheet.head[:at])]
    head = [site, ["Date (MM/DD/YYYY)", "Time (HH:MM)"], ["01/01/2001", "01:00"]]
    facts, _ = _ask_pvlib(pvlib.iotools.read_tmy3, "TMY3", head)
    table = _table(sheet, at, notes)
    return table, replace(facts, columns=_columns(table, _pvlib_names(tmy.VARIABLE_MAP), 10))


def _epw(sheet: Sheet, notes: Notes) -> Found:
    starts = [row.cells[0].upper() for row in sheet.head[:80]]
    if "LOCATION" not in starts or not {"DATA PERIODS", "DESIGN CONDITIONS"} & set(starts):
        return None
    at = starts.index("LOCATION")
    head = [[""] * 6 + _site_numbers([sheet.head[at]]), *[["2001"] + ["1"] * 34] * 8]
    facts, headers = _ask_pvlib(pvlib.iotools.read_epw, "EPW", head)
    first = next((k for k in range(at, len(starts)) if fits(NUMBER, starts[k])), None)
    if first is None:
        raise InputError("it has no rows of data; download it again")
    rows = sheet.head[first:]
    if all(row.cells[4:5] == rows[0].cells[4:5] for row in rows):
        headers[4] = "unused"  # hourly files have 0, 30 or 60 for the minute
    table = cut_table(sheet, sheet.head[:first], [headers], rows[0].line, notes)
    names = {name: words(variable) for variable, name in _FROM_PVLIB.items()}
    facts.columns = _columns(table, names, 10)
    offset_h = number_after("irradiance time offset", title_text(table.title))
    if offset_h is not None:
        # PVGIS numbers the hours in UTC. Its sun is that of the hour's end plus this offset,
        # and its other values are those of the hour's start.
        facts.format, facts.zone, facts.mark = "EPW from PVGIS", dt.UTC, "middle"
        facts.columns = _shifted(facts.columns, 60 * offset_h, -60)
    return table, facts


def _shifted(columns: list[Column], sun_minutes: float, other_minutes: float) -> list[Column]:
    return [
        column._replace(shift_minutes=sun_minutes if column.name in SUN_NAMES else other_minutes)
        for column in columns
    ]


def _sam(sheet: Sheet, notes: Notes) -> Found:
    keys = _find(sheet, "lat(itude)?", "lon(g|gitude)?|lng", "tz|time ?zone")
    at = _find(sheet, "year|yr", "month|mo", "day", "hour|hr")
    if keys is None or at is None or at < keys + 2:
        return None
    site = _by_key(sheet.head[keys], sheet.head[keys + 1])

    def number(key: str) -> float | None:
        return next((_number(cell) for k, cell in site.items() if re.fullmatch(key, k)), None)

    source = site.get("source", "").upper()
    is_nsrdb = "NSRDB" in source
    facts = Facts("NSRDB" if is_nsrdb else "SAM CSV", number("lat(itude)?"))
    facts.lon, facts.altitude_m = number("lon(g|gitude)?|lng"), number("el|elev(ation)?|altitude")
    zone_hours, local_hours = number("tz|time ?zone"), number("local time zone")
    facts = _in_zone(facts, zone_hours, zone_hours if local_hours is None else local_hours)
    has_units = any(map(is_unit, sheet.head[min(at + 1, len(sheet.head) - 1)].cells))
    table = _table(sheet, at, notes, int(has_units))
    # With a minute the stamp is an instant; without, it is the number of an hour.
    has_minutes = any(fits("min(ute)?", header) for header in table.headers)
    facts.mark = "middle" if has_minutes else None
    names = _SAM_NAMES | _pvlib_names(psm4.VARIABLE_MAP) if is_nsrdb else _SAM_NAMES
    wind_m = 2 if is_nsrdb else 10 if re.search("TMY[23]|IWEC|EPW", source) else None
    return table, replace(facts, columns=_columns(table, names, wind_m))


def _srw(sheet: Sheet, notes: Notes) -> Found:
    at = _find(sheet, "speed", "direction")
    if not at or len(sheet.head) < at + 4 or not all(map(is_unit, sheet.head[at + 1].cells)):
        return None
    sites = [row.cells for row in sheet.head[:at] if len(row.cells) >= 7]
    if not sites or None in map(_number, sheet.head[at + 2].cells):
        return None
    year, lat, lon, altitude_m = map(_number, [*sites[0], ""][4:8])
    table = _table(sheet, at, notes, under=2)
    heights = [f"{_number(cell):g}m" for cell in sheet.head[at + 2].cells]
    if len(heights) != len(table.headers):
        raise InputError(f"line {sheet.head[at + 2].line} lacks a column's height; mend it")
    table = replace(table, headers=[" ".join(p) for p in zip(table.headers, heights, strict=True)])
    names = {"wind_speed_m_s": r"speed [\d.]+m", "temp_air_c": r"temp(erature)? [\d.]+m"}
    facts = Facts("SAM .srw", lat, lon, altitude_m, columns=_columns(table, names))
    return table, replace(facts, year=int(year) if year and 1904 < year < 2200 else None)


def _power(sheet: Sheet, notes: Notes) -> Found:
    end = _find(sheet, "end header")
    if end is None or "power" not in title_text([row.cells for row in sheet.head[:end]]):
        return None
    table = _table(sheet, _find(sheet, "year") or end + 1, notes)
    if "HR" not in map(str.upper, table.headers):
        raise InputError("these NASA POWER values are daily or monthly; download hourly ones")
    text, facts = title_text(table.title), read_title(table.title)
    legend = {
        header: re.search(rf"(?m)^{re.escape(header.lower())} .*(\(.*\))", text)
        for header in table.headers
    }
    # Its MJ/hr are for each square metre.
    units = [found[1].replace("mj/hr", "mj/m2") if found else "" for found in legend.values()]
    table = replace(table, subheaders=units + [""] * (len(table.headers) - len(units)))
    if facts.lon is None:
        raise InputError("its header has lost the location; download it again")
    # Its local solar time is that of the nearest meridian at a whole hour.
    facts.zone = dt.UTC if re.search(r"\bin utc\b", text) else fixed_zone(round(facts.lon / 15))
    facts.altitude_m = number_after("region", text)
    columns = _columns(table, _POWER_NAMES)
    return table, replace(facts, format="NASA POWER", mark="start", columns=columns)


def _open_meteo(sheet: Sheet, notes: Notes) -> Found:
    keys, at = _find(sheet, "latitude", "utc offset seconds"), _find(sheet, "time")
    if keys is None or at is None or at < keys + 2:
        return None
    site = _by_key(sheet.head[keys], sheet.head[keys + 1])
    lat, lon, altitude_m, offset_s = (
        _number(site.get(key, ""))
        for key in ("latitude", "longitude", "elevation", "utc offset seconds")
    )
    table = _table(sheet, at, notes)
    # One offset holds for the whole file: that of the day of the download, summer or winter.
    facts = _in_zone(Facts("Open-Meteo", lat, lon, altitude_m), (offset_s or 0) / 3600, None)
    if "/" in site.get("timezone", "") and (zone := parse_zone(site["timezone"])):
        facts.utc_offset_hours = standard_hours(zone, _RECENTLY_MS)
    if fits(NUMBER, table.sample(0)[0]):
        facts.zone = dt.UTC  # Unix times
    columns = _columns(table, _OPEN_METEO_NAMES)
    # Radiation is the mean of the interval before its stamp; all else is an instant.
    means = [
        column._replace(mark="end")
        for column in columns
        if column.name in SUN_NAMES and "instant" not in table.headers[column.fields[0]].lower()
    ]
    names = {column.name for column in means}
    facts.columns = means + [column for column in columns if column.name not in names]
    return table, replace(facts, mark="middle")


def _pvgis(sheet: Sheet, notes: Notes) -> Found:
    at = _find(sheet, "time( utc)?", "g h|g i|gb i")
    if at is None or len(sheet.head) <= at + 1:
        return None
    has_title = "decimal degrees" in title_text([row.cells for row in sheet.head[:at]])
    if not has_title and not any(fits(r"\d{8}:\d{4}", c) for c in sheet.head[at + 1].cells):
        return None
    table = _table(sheet, at, notes)
    return table, pvgis_facts(table)


def pvgis_facts(table: Table) -> Facts:
    text = title_text(table.title)
    facts = replace(read_title(table.title), format="PVGIS", zone=dt.UTC, mark="middle")
    columns = _columns(table, _pvlib_names(pvgis.VARIABLE_MAP), 10)
    fields = {_stem(header): k for k, header in enumerate(table.headers)}
    if "g i" not in fields and {"gb i", "gd i", "gr i"} <= fields.keys():
        columns.append(Column("poa_w_m2", (fields["gb i"], fields["gd i"], fields["gr i"]), "W/m2"))
    slope_deg, from_south_deg = number_after("slope", text), number_after("azimuth", text)
    if slope_deg == 0:
        columns = [c._replace(name=c.name.replace("poa", "ghi")) for c in columns]
        columns += [Column("dhi_w_m2", (fields["gd i"],), "W/m2")] if "gd i" in fields else []
    elif slope_deg is not None and from_south_deg is not None:
        facts.plane = Plane(slope_deg, (from_south_deg + 180) % 360)
    offset_h = number_after("irradiance time offset", text) or 0
    return replace(facts, columns=_shifted(columns, 60 * offset_h, 0))
