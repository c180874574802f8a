"""Downloads from PVGIS, NASA POWER, Open-Meteo, Renewables.ninja, CAMS, INMET and `fetch`."""

import datetime as dt
import io
import re
from dataclasses import replace
from itertools import pairwise

import pvlib
import pyarrow as pa
from pvlib.iotools import pvgis

from montecarlo.series import Plane
from planning.errors import InputError
from planning.readers.series.formats import shared
from planning.readers.series.formats.shared import from_arrow
from planning.readers.series.parts import SUN_NAMES, Column, Facts, FileTable, Notes
from planning.readers.series.quantities.naming import recognise
from planning.readers.series.spelling import NUMBER, fits, mostly, words
from planning.readers.series.tables.cells import HeadRow, Sheet
from planning.readers.series.time.titles import DECIMAL, number_after, read_title, title_text
from planning.readers.series.time.zones import fixed_zone, present_standard_hours

_NASA_NAMES = {
    "wind_speed_m_s": r"ws\d+m",
    "temp_air_c": "t2m",
    "ghi_w_m2": "allsky sfc sw dwn",
    "dhi_w_m2": "allsky sfc sw diff",
    "dni_w_m2": "allsky sfc sw dni",
}

# With several models, each header ends in a model's name. These endings are other quantities.
_MODEL = r"( (?!max|min|mean|sum|spread|anomaly|previous|member|clear)\w+)*"
_OPEN_METEO_NAMES = {
    "wind_speed_m_s": r"wind ?speed \d+m" + _MODEL,
    "temp_air_c": r"temperature \d+m" + _MODEL,
    "ghi_w_m2": "shortwave radiation" + _MODEL,
    "dhi_w_m2": "diffuse radiation" + _MODEL,
    "dni_w_m2": "direct normal irradiance" + _MODEL,
    "poa_w_m2": "global tilted irradiance" + _MODEL,
}

_NINJA_NAMES = {
    "wind_speed_m_s": "wind speed",
    "temp_air_c": "temperature|t2m",
    "ghi_w_m2": "radiation surface|irradiance surface|swgdn",
    "load_kw": "total demand",
    "heat_kw": "heating demand",
}
_ON_THE_PLANE = "irradiance_direct", "irradiance_diffuse"

_CAMS_NAMES = {"ghi_w_m2": "ghi", "dhi_w_m2": "dhi", "dni_w_m2": "bni"}
_INMET_HEADERS = (
    r"radiacao global k ?j m2?|temperatura do ar bulbo seco horaria c|vento velocidade horaria m s|"
    r"pto orvalho ins c"
)
PVGIS_CALM_M_S = -2.0  # in a calm, its wind can be this far below zero

_NAMES = {
    "wind_speed_m_s": r"wind speed \d+m m s",
    "temp_air_c": "temp air c",
    "ghi_w_m2": "ghi w m2",
    "dhi_w_m2": "dhi w m2",
}


def read_pvgis(sheet: Sheet, notes: Notes) -> shared.Recognised:
    at = shared.find_row(sheet, "time( utc)?", "g h|g i|gb i")
    if at is None or len(sheet.head) <= at + 1:
        return None
    has_title = "decimal degrees" in title_text([row.cells for row in sheet.head[:at]])
    if not has_title and not any(fits(r"\d{8}:\d{4}", c) for c in sheet.head[at + 1].cells):
        return None
    table = shared.table_at(sheet, at, notes)
    return table, _pvgis_facts(table)


def read_pvgis_json(text: bytes, notes: Notes) -> shared.Recognised:
    """Gives the table and title of the same download as CSV."""
    if not re.match(rb'\s*(\[\s*)?\{\s*["}]|\s*\[\s*[\d\]]', text):
        return None
    typical = b'"tmy_hourly"' in text
    if not typical and b'"mounting_system"' not in text:
        raise InputError(
            "this is JSON, such as a fitted model, and not a series from PVGIS; "
            "give the table as CSV, .xlsx or Parquet"
        )
    parse = pvlib.iotools.read_pvgis_tmy if typical else pvlib.iotools.read_pvgis_hourly
    try:
        data, about = parse(io.StringIO(text.decode()), pvgis_format="json", map_variables=False)
        site = about["inputs"]["location"]
        title = [[f"{key.replace('_', ' ')}: {value}"] for key, value in site.items()]
        fixed = about["inputs"].get("mounting_system", {}).get("fixed", {})
        title += [[f"{key}: {fixed[key]['value']}"] for key in ("slope", "azimuth") if key in fixed]
        if peak_kw := about["inputs"].get("pv_module", {}).get("peak_power"):
            title.append([f"nominal power (kWp): {peak_kw}"])
        columns = pa.Table.from_pandas(data.rename_axis("time").reset_index())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"not a typical year or an hourly series from PVGIS ({error}); download it again"
        ) from None
    table = replace(from_arrow(columns), title=title)
    return table, _pvgis_facts(table)


def _pvgis_facts(table: FileTable) -> Facts:
    text = title_text(table.title)
    facts = replace(read_title(table.title), format="PVGIS", zone=dt.UTC, mark="middle")
    columns = shared.named_columns(table, shared.pvlib_names(pvgis.VARIABLE_MAP), 10)
    fields = {shared.stem(header): k for k, header in enumerate(table.headers)}
    if "g i" not in fields and {"gb i", "gd i", "gr i"} <= fields.keys():
        columns.append(Column("poa_w_m2", (fields["gb i"], fields["gd i"], fields["gr i"]), "W/m2"))
    columns += [Column("pv_kw", (fields["p"],), "W")] if "p" in fields else []
    slope_deg, from_south_deg = number_after("slope", text), number_after("azimuth", text)
    if slope_deg == 0:
        columns = [c._replace(name=c.name.replace("poa", "ghi")) for c in columns]
        columns += [Column("dhi_w_m2", (fields["gd i"],), "W/m2")] if "gd i" in fields else []
    elif slope_deg is not None and from_south_deg is not None:
        facts.plane = Plane(slope_deg, (from_south_deg + 180) % 360)
    columns = [c._replace(least=PVGIS_CALM_M_S) if "wind" in c.name else c for c in columns]
    offset_h = number_after("irradiance time offset", text) or 0
    return replace(facts, columns=shared.shifted(columns, 60 * offset_h, 0))


def read_nasa_power(sheet: Sheet, notes: Notes) -> shared.Recognised:
    end = shared.find_row(sheet, "end header")
    if end is None or "power" not in title_text([row.cells for row in sheet.head[:end]]):
        return None
    table = shared.table_at(sheet, shared.find_row(sheet, "year") or end + 1, notes)
    if "HR" not in map(str.upper, table.headers):
        raise InputError("these NASA POWER values are daily or monthly; download hourly ones")
    text, facts = title_text(table.title), read_title(table.title)
    legend = [re.search(rf"(?m)^{re.escape(h.lower())} .*(\(.*\))", text) for h in table.headers]
    # Its MJ/hr are for each square metre.
    units = [found[1].replace("mj/hr", "mj/m2") if found else "" for found in legend]
    table = replace(table, subheaders=units)
    if facts.lon is None:
        raise InputError("its header has lost the location; download it again")
    # Its local solar time is that of the nearest meridian at a whole hour.
    facts.zone = dt.UTC if re.search(r"\bin utc\b", text) else fixed_zone(round(facts.lon / 15))
    facts.altitude_m = number_after("region", text)
    columns = shared.named_columns(table, _NASA_NAMES)
    return table, replace(facts, format="NASA POWER", mark="start", columns=columns)


def read_open_meteo(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """The site, then blocks of current, quarter-hourly, hourly or daily values."""
    keys = shared.find_row(sheet, "latitude", "utc offset seconds")
    starts = [k for k, row in enumerate(sheet.head) if "time" in map(str.lower, row.cells)]
    if keys is None or not starts or starts[0] < keys + 2:
        return None
    site = shared.by_key(sheet.head[keys], sheet.head[keys + 1])
    lat, lon, altitude_m, offset_s = (
        shared.number_in(site.get(key, ""))
        for key in ("latitude", "longitude", "elevation", "utc offset seconds")
    )
    blocks = pairwise([*starts, len(sheet.head)])
    at, _ = max(blocks, key=lambda block: _merit(sheet.head[block[0] : block[1]]))
    table = shared.table_at(sheet, at, notes)
    # One offset holds for the whole file: that of the day of the download, summer or winter.
    facts = shared.in_zone(Facts("Open-Meteo", lat, lon, altitude_m), (offset_s or 0) / 3600, None)
    facts.utc_offset_hours = present_standard_hours(site.get("timezone", ""))
    if mostly(NUMBER, table.sample([*map(str.lower, sheet.head[at].cells)].index("time"))):
        facts.zone = dt.UTC  # Unix times
    columns = shared.named_columns(table, _OPEN_METEO_NAMES)
    # Radiation is the mean of the interval before its stamp; all else is an instant.
    means = [
        column._replace(mark="end")
        for column in columns
        if column.name in SUN_NAMES and "instant" not in table.headers[column.fields[0]].lower()
    ]
    names = {column.name for column in means}
    columns = means + [column for column in columns if column.name not in names]
    return table, replace(facts, mark="middle", columns=columns, has_rival_models=True)


def _merit(block: list[HeadRow]) -> tuple[bool, int]:
    """A series comes before the one row of current values, and more quantities before fewer."""
    stems = [shared.stem(header) for header in block[0].cells]
    return len(block) > 2, sum(
        any(re.fullmatch(p, s) for s in stems) for p in _OPEN_METEO_NAMES.values()
    )


def read_renewables_ninja(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """A point download. Its `electricity` is a plant's output."""
    at = shared.find_row(sheet, "time")
    text = title_text([row.cells for row in sheet.head[: at or 0]])
    if not at or not re.search(r"renewables\.ninja .*point api", text):
        return None
    table = shared.table_at(sheet, at, notes)
    units = dict(re.findall(r"(\w+) in ([^\s,]+)", text))
    subheaders = [
        units.get(header.lower(), "") + " generation" * (header.lower() == "electricity")
        for header in table.headers
    ]
    # Of its two clocks, only UTC has no repeated hour.
    columns = [
        pa.repeat("", len(cells)) if words(header) == "local time" else cells
        for header, cells in zip(table.headers, table.columns, strict=True)
    ]
    table = replace(table, subheaders=subheaders, columns=columns)
    facts = Facts("Renewables.ninja", zone=dt.UTC, mark="start")
    if place := re.search(rf"api\) - ({DECIMAL})[ ,]+({DECIMAL})", text):
        facts.lat, facts.lon = float(place[1]), float(place[2])
    facts.utc_offset_hours = present_standard_hours(units.get("local_time", ""))
    height = re.search(r"\bheight\W+(\d+(?:\.\d+)?)", text)
    facts.columns = shared.named_columns(table, _NINJA_NAMES, float(height[1]) if height else None)
    name = "wind_kw" if re.search(r"renewables\.ninja wind", text) else "pv_kw"
    facts.columns += shared.named_columns(table, {name: "electricity"})
    if capacity := re.search(r"\bcapacity\W+(\d+(?:\.\d+)?)", text):
        facts.rated_kw = float(capacity[1]) or None
    if set(_ON_THE_PLANE) <= set(table.headers):
        fields = tuple(map(table.headers.index, _ON_THE_PLANE))
        facts.columns.append(Column("poa_w_m2", fields, "kW/m2"))
    return table, facts


def read_cams(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """The CAMS radiation service. Its clear-sky columns are not weather."""
    if (at := shared.find_row(sheet, "observation period", "toa", "clear sky ghi")) is None:
        return None
    table = shared.table_at(sheet, at, notes)
    if re.search(r"time reference:? true solar", title_text(table.title)):
        raise InputError("its stamps are in true solar time; download it in universal time")
    columns = [c._replace(unit="Wh/m2") for c in shared.named_columns(table, _CAMS_NAMES)]
    facts = replace(read_title(table.title), format="CAMS", zone=dt.UTC, mark="start")
    return table, replace(facts, columns=columns)


def read_inmet(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """An automatic station of Brazil's weather service. A row is of the hour before its stamp."""
    at = shared.find_row(sheet, "data( medicao| yyyy mm dd)?", "hora (utc|medicao)", _INMET_HEADERS)
    if at is None:
        return None
    table = shared.table_at(sheet, at, notes)
    facts = replace(read_title(table.title), format="INMET", zone=dt.UTC, mark="end")
    for name in ("wind_speed_m_s", "ghi_w_m2", "temp_air_c"):
        facts.columns += recognise(table, range(len(table.headers)), name)
    return table, replace(facts, wind_height_m=10.0, date_order="dmy")


def read_fetched(sheet: Sheet, notes: Notes) -> shared.Recognised:
    """The CSV that `gridsizer fetch` writes, whichever service it came from."""
    at = shared.find_row(sheet, "time utc")
    title = [row.cells for row in sheet.head[: at or 0]]
    text = title_text(title)
    if not at or "weather from gridsizer fetch" not in text:
        return None
    sun_minutes = number_after("irradiance time offset", text)
    air_minutes = number_after("temperature time offset", text)
    if sun_minutes is None or air_minutes is None:
        raise InputError("its title has lost a time offset; fetch it again")
    for cells in title:
        # A semicolon may have split the line.
        if credit := re.search(r"Credit: (.+)", "; ".join(cells)):
            notes.say(credit[1])
    table = shared.table_at(sheet, at, notes)
    columns = shared.shifted(shared.named_columns(table, _NAMES), sun_minutes, air_minutes)
    facts = replace(read_title(title), format="fetched weather", zone=dt.UTC, mark="middle")
    return table, replace(facts, columns=columns)
