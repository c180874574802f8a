import csv
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pvlib
import pytest

from planning.errors import InputError
from planning.readers.series import describe

WEATHER = {"wind_speed_m_s": "wind_speed", "ghi_w_m2": "ghi", "temp_air_c": "temp_air"}


@pytest.fixture(scope="module")
def tmy3(sand_point):
    return sand_point.read_text()


@pytest.fixture(scope="module")
def reference(sand_point):
    return pvlib.iotools.read_tmy3(sand_point)[0]


@pytest.fixture(scope="module")
def epw(tmy3):
    """The same weather as an EPW file."""
    lines = ["LOCATION,Sand Point,AK,USA,TMY3,703165,55.317,-160.517,-9.0,7"]
    lines += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    lines += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    lines += ["DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for row in csv.DictReader(tmy3.splitlines()[1:]):
        month, day, year = map(int, row["Date (MM/DD/YYYY)"].split("/"))
        cells = [year, month, day, int(row["Time (HH:MM)"][:2]), 60, "?9"] + [0] * 29
        cells[6], cells[13], cells[21] = row["Dry-bulb (C)"], row["GHI (W/m^2)"], row["Wspd (m/s)"]
        cells[15] = row["DHI (W/m^2)"]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def spreadsheet(text, separator, quoting=csv.QUOTE_MINIMAL):
    rows = list(csv.reader(io.StringIO(text)))
    width, out = max(map(len, rows)), io.StringIO()
    for row in rows:
        cells = [cell.replace(".", ",") if separator == ";" else cell for cell in row]
        csv.writer(out, delimiter=separator, quoting=quoting).writerow(
            cells + [""] * (width - len(row))
        )
    return out.getvalue().encode()


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return data.getvalue()


SAVED = {
    "plain": str.encode,
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: (
        text.replace("SAND", "SÄND,").replace("Sand", "Sänd").encode("cp1252")
    ),
    "title, blank lines": lambda text: ("Weather\n\n" + text.replace("\n", "\n\n")).encode(),
    "decimal commas": lambda text: spreadsheet(text, ";"),
    "tabs, quoted": lambda text: spreadsheet(text, "\t", csv.QUOTE_ALL),
    "gzip": lambda text: gzip.compress(text.encode(), 1),
    "zip": lambda text: zipped(site_stat="Statistics", site_epw=text, notes_txt="1\n2\n"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", ["tmy3", "epw"])
def test_tmy3_and_epw_read_the_same_however_saved(request, read, reference, kind, saved):
    record = read(SAVED[saved](request.getfixturevalue(kind)))
    assert record.warnings == []  # so the sun peaks at solar noon
    assert (record.site, record.wind_height_m) == ((55.317, -160.517, -9, 7), 10)
    for ours, theirs in (WEATHER | {"dhi_w_m2": "dhi"}).items():
        series = record.series[ours]
        assert np.array_equal(series.values, reference[theirs])
        assert (str(series.start), series.offset_minutes) == ("2025-01-01T00:00", 0)
        assert series.nominal


def test_tmy3_columns_are_found_by_name(read, tmy3, reference):
    site, *table = tmy3.splitlines()
    lines = [site, "A title", *(",".join(line.upper().split(",")[::-1]) + "," for line in table)]
    assert np.array_equal(read("\n".join(lines)).series["ghi_w_m2"].values, reference.ghi)
    wind = read(tmy3.replace("Wspd (m/s)", "Wspd (mph)")).series["wind_speed_m_s"]
    assert wind.values == pytest.approx(reference.wind_speed.to_numpy() * 0.44704)
    with pytest.raises(InputError, match="the site's line"):
        read("\n".join(table))


def edited(text, line, field, value):
    lines = text.split("\n")
    cells = lines[line - 1].split(",")
    cells[field : field + 1] = [] if value is None else [value]
    lines[line - 1] = ",".join(cells)
    return "\n".join(lines)


@pytest.mark.parametrize(("field", "code"), [(6, "99.9"), (13, "9999"), (21, "999"), (21, "")])
def test_missing_values_are_left_out_and_reported(read, epw, field, code):
    record = read(edited(epw, 20, field, code))
    values = [series.values for series in record.series.values()]
    assert np.isnan(values).nonzero()[1].tolist() == [11]
    assert record.warnings[0].code == "gaps"
    assert "in 1 step" in record.warnings[0]


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        (21, "-3", "line 20: wind_speed_m_s is -3"),
        (6, "warm", "line 20: column 'temp_air' has 'warm'"),
        (3, "11", "lines 19 and 20 have the same time"),
        (3, "25", "line 20 is stamped"),
        (6, "1,5", "line 20 has 36 fields"),
        (6, None, "line 20 has 34 fields"),
    ],
)
def test_a_bad_row_is_named(read, epw, field, value, message):
    with pytest.raises(InputError, match=rf"a\.dat: {message}.*; "):
        read(edited(epw, 20, field, value))


def test_stamps_in_another_zone_are_noticed(read, epw):
    assert read(edited(epw, 1, 8, "-12")).warnings[-1].code == "noon_is_off"
    assert "after solar noon" in read(edited(epw, 1, 8, "-12")).warnings[-1]


def test_a_pvgis_epw_is_moved_from_utc_and_stays_a_whole_year(read, epw, reference):
    ghi = read(edited(epw, 7, 1, "Irradiance Time Offset (h):-0.75")).series["ghi_w_m2"]
    assert (str(ghi.start), ghi.offset_minutes) == ("2025-01-01T00:00", -15)
    assert np.array_equal(ghi.values, np.roll(reference.ghi, -9))


def test_flags_for_tables_leave_a_known_format_alone(read, epw, reference):
    record = read(epw, stamps="start", time_zone="UTC", wanted=["ghi_w_m2"])
    assert np.array_equal(record.series["ghi_w_m2"].values, reference.ghi)
    assert ["--stamps" in record.warnings[0], "--time-zone" in record.warnings[1]] == [True] * 2


def clear_sky(times, lat, lon):
    """GHI at these instants, which are in UTC."""
    zenith = pvlib.solarposition.get_solarposition(times, lat, lon).zenith
    return pvlib.clearsky.haurwitz(zenith).ghi.round(1).to_numpy()


def assert_sun_is_on_time(record, name="ghi_w_m2"):
    series, site = record.series[name], record.site
    minutes = series.step_minutes / 2 + series.offset_minutes - 60 * site.utc_offset_hours
    times = pd.DatetimeIndex(series.stamps()) + pd.Timedelta(minutes=minutes)
    known = ~np.isnan(series.values)
    assert series.values[known] == pytest.approx(clear_sky(times, *site[:2])[known], abs=1.5)


def nsrdb(times, zone=-8, local=-8, lat=38.9, lon=-122.3):
    utc = times - pd.Timedelta(hours=zone)
    parts = {p.title(): getattr(times, p) for p in ("year", "month", "day", "hour", "minute")}
    ghi = clear_sky(utc, lat, lon)
    values = {"Clearsky GHI": 7, "GHI": ghi, "DNI": 0, "Wind Speed": 1 + times.hour / 10}
    table = pd.DataFrame(parts | values | {"Temperature": times.hour, "Dew Point": 1})
    head = "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    return head + f"NSRDB,{lat},{lon},{zone},644,{local}\n" + table.to_csv(index=False)


def test_nsrdb_agrees_with_pvlib_and_leaves_out_29_february(read):
    times = pd.date_range("2012-02-27", "2012-03-02 23:30", freq="30min")
    text = nsrdb(times[times.day != 29])
    record, (data, _) = read(text), pvlib.iotools.read_nsrdb_psm4(io.StringIO(text))
    for ours, theirs in WEATHER.items():
        values = record.series[ours].values
        assert np.array_equal(values[times.day != 29], data[theirs])
    assert np.array_equal(*(record.series[n].values for n in ("ghi_w_m2", "dhi_w_m2")), True)
    summary = json.loads(json.dumps(describe(record), allow_nan=False))
    assert (summary["rows"], summary["start"]) == (4 * 48, "2012-02-27T00:00:00")
    assert summary["columns"]["ghi_w_m2"]["missing"] == 0
    assert (record.warnings, record.wind_height_m) == ([], 2)
    assert_sun_is_on_time(record)


@pytest.mark.parametrize("local", [8, 5.5])
def test_nsrdb_in_utc_is_moved_to_its_local_zone(read, local):
    record = read(nsrdb(pd.date_range("2020-01-01", periods=72, freq="h"), 0, local, 3.3, 101.7))
    assert record.utc_offset_hours == local
    assert_sun_is_on_time(record)


def test_sam_counts_hours_from_1_with_minutes_inside_them(read):
    times = pd.date_range("2012-06-01 00:07:30", periods=192, freq="15min")
    ghi = clear_sky(times + pd.Timedelta(hours=8), 34, -118.4)
    rows = [
        f"2012,6,{t.day},{t.hour + 1},{t.minute}.5,{g}" for t, g in zip(times, ghi, strict=True)
    ]
    head = [",lat,lon,tz", ",34,-118.4,-8", "yr, mo, day, hr, min,gh", ",,,,,W/m2"]
    record = read("\n".join(head + rows))
    assert record.series["ghi_w_m2"][::3] == (np.datetime64("2012-06-01T00:00"), 0)
    assert_sun_is_on_time(record)


def srw():
    head = ["1,city,TX,USA,2012,38.91,-122.31,Not Available,1,8760", "A description"]
    head += ["Temperature,Speed,Direction,Speed,Direction", "C,m/s,Degrees,m/s,Degrees"]
    speeds = 3 + np.arange(8760) % 7
    rows = [f"{k % 5},{v},10,{v * 2**0.2:.4f},20" for k, v in enumerate(speeds)]
    return "\n".join([*head, "50,50,50,100,100", *rows]), speeds


def test_srw_gives_the_highest_wind_or_the_nearest(read):
    text, speeds = srw()
    record = read(text)
    assert record.wind_height_m == 100
    assert any("shear exponent of 0.200" in line for line in record.understood)
    record = read(text, wind_height=60)
    wind = record.series["wind_speed_m_s"]
    assert (record.wind_height_m, str(wind.start), len(wind.values)) == (
        50,
        "2012-01-01T00:00",
        8784,
    )
    assert np.array_equal(wind.values[~np.isnan(wind.values)], speeds)


def test_wind_from_one_file_and_sun_from_another(read):
    times = pd.date_range("2012-01-01 00:30", periods=72, freq="h")
    record = read(srw()[0], nsrdb(times), wind_height=100)
    assert (record.wind_height_m, record.site) == (100, (38.9, -122.3, -8, 644))
    assert np.array_equal(record.series["temp_air_c"].values, times.hour)
    assert len(record.series["wind_speed_m_s"].values) == 8784
    with pytest.raises(InputError, match="files of one site"):
        read(srw()[0], nsrdb(times, lat=45))


def pvgis_hourly(slope, components):
    times = pd.date_range("2016-06-01 00:10", periods=48, freq="h")
    sun = clear_sky(times, 45, 8)
    parts = {"Gb(i)": sun / 2, "Gd(i)": sun / 4, "Gr(i)": sun / 4} if components else {"G(i)": sun}
    rest = {"H_sun": 0.0, "T2m": times.hour + 0.5, "WS10m": times.hour / 4, "Int": 0.0}
    table = pd.DataFrame({"time": times.strftime("%Y%m%d:%H%M"), "P": 1.0} | parts | rest)
    head = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
    head += "Elevation (m):\t250\nRadiation database:\tPVGIS-SARAH3\n\n\n"
    head += f"Slope: {slope} deg. \nAzimuth: -10 deg. \n"
    return head + table.to_csv(
        index=False
    ) + "\nT2m: 2-m air temperature\n\nPVGIS, 2001-2025", table


@pytest.mark.parametrize("components", [False, True])
@pytest.mark.parametrize("as_json", [False, True])
def test_pvgis_hourly_gives_the_plane_of_array(read, components, as_json):
    text, table = pvgis_hourly(30, components)
    theirs = pvlib.iotools.read_pvgis_hourly(io.StringIO(text), "csv")[0]
    if as_json:
        inputs = {
            "location": {"latitude": 45.0, "longitude": 8.0, "elevation": 250.0},
            "mounting_system": {"fixed": {"slope": {"value": 30}, "azimuth": {"value": -10}}},
        }
        outputs = {"hourly": table.to_dict("records")}
        text = json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})
    record = read(text)
    poa = record.series["poa_w_m2"]
    assert poa.values == pytest.approx(theirs.filter(like="poa").sum(axis=1).to_numpy())
    assert (record.plane, str(poa.start)) == ((30, 170), "2016-06-01T01:00")
    assert np.array_equal(record.series["wind_speed_m_s"].values, theirs.wind_speed)
    assert_sun_is_on_time(record, "poa_w_m2")


def test_a_level_pvgis_plane_is_ghi(read):
    record = read(pvgis_hourly(0, True)[0])
    assert "poa_w_m2" not in record.series
    assert record.series["dhi_w_m2"].values == pytest.approx(record.series["ghi_w_m2"].values / 4)


def test_a_pvgis_typical_year_agrees_with_pvlib(read, reference):
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    years = (2005 + times.month * 5 % 12).astype(str)
    table = reference[["temp_air", "ghi", "dhi", "wind_speed"]]
    table = table.set_axis(years + times.strftime("%m%d:%H%M")).rename_axis("time(UTC)")
    text = "Latitude (decimal degrees): 55.3\nLongitude (decimal degrees): -30\nElevation (m): 7\n"
    text += "Irradiance Time Offset (h): 0.25\nmonth,year\n" + "1,2010\n" * 12
    text += table.to_csv(header=["T2m", "G(h)", "Gd(h)", "WS10m"]) + "\nT2m: temperature\n"
    theirs = pvlib.iotools.read_pvgis_tmy(io.BytesIO(text.encode()), "csv")[0]
    record = read(text)
    for ours, name in WEATHER.items():
        assert np.array_equal(record.series[ours].values, np.roll(theirs[name], -2))
    assert record.series["ghi_w_m2"].offset_minutes == -15
    assert "--utc-offset" in record.warnings[0]


@pytest.mark.parametrize(
    ("clock", "hours", "unit", "scale"), [("LST", 2, "Wh/m^2", 1), ("UTC", 0, "MJ/hr", 0.0036)]
)
def test_nasa_power_in_either_clock_and_unit(read, clock, hours, unit, scale):
    times = pd.date_range("2023-04-01", periods=48, freq="h")
    sun = clear_sky(times + pd.Timedelta(hours=0.5 - hours), -1.3, 36.8) * scale
    sun[5] = -999
    head = [
        "-BEGIN HEADER-",
        "NASA/POWER Hourly Data",
        f"Dates (month/day/year): 04/01/2023 through 04/02/2023 in {clock}",
        "Location: Latitude  -1.3   Longitude 36.8",
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 1600.5 meters",
        f"ALLSKY_SFC_SW_DWN     Irradiance ({unit})",
        "WS10M     Wind Speed at 10 Meters (m/s)",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS10M,WS50M",
    ]
    rows = [f"2023,4,{t.day},{t.hour},{s},3,4" for t, s in zip(times, sun, strict=True)]
    record = read("\n".join(head + rows), utc_offset=3)
    assert (record.site, record.wind_height_m) == ((-1.3, 36.8, 3, 1600.5), 50)
    assert describe(record)["columns"]["ghi_w_m2"]["missing"] == 1
    assert_sun_is_on_time(record)


@pytest.mark.parametrize(("suffix", "minutes"), [("", 30), ("_instant", 0)])
def test_open_meteo_downloaded_in_summer_time(read, suffix, minutes):
    times = pd.date_range("2023-01-01", periods=48, freq="h")
    sun = clear_sky(times - pd.Timedelta(hours=2, minutes=minutes), 52.5, 13.4)
    head = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        "52.5,13.4,38.0,7200,Europe/Berlin,GMT+2\n",
        f"time,temperature_2m (°F),wind_speed_10m (km/h),shortwave_radiation{suffix} (W/m²)",
    ]
    rows = [f"{t:%Y-%m-%dT%H:%M},50,36,{s}" for t, s in zip(times, sun, strict=True)]
    record = read("\n".join([*head, *rows, "", "time,sunshine_duration (s)", "2023-01-01,600"]))
    assert record.utc_offset_hours == 1
    for name in ("temp_air_c", "wind_speed_m_s"):
        assert record.series[name].values == pytest.approx(np.full(48, 10))
    assert_sun_is_on_time(record)


@pytest.mark.parametrize("further", [',"Version 3, typical"', ",2021,3.6", ",,"])
def test_tmy3_may_have_further_fields_in_its_site_line(read, tmy3, further):
    record = read(tmy3.replace("\n", further + "\n", 1), wanted=["temp_air_c"])
    assert record.site == (55.317, -160.517, -9, 7)


def test_an_older_pvgis_epw_is_in_utc_unless_told(read, epw, reference):
    older = edited(epw, 1, 4, "ECMWF/ERA")
    ghi = read(older).series["ghi_w_m2"]
    assert (str(ghi.start), ghi.offset_minutes) == ("2025-01-01T00:00", 0)
    assert np.array_equal(ghi.values, np.roll(reference.ghi, -9))
    assert np.array_equal(read(older, time_zone="-9").series["ghi_w_m2"].values, reference.ghi)


@pytest.mark.parametrize(("zone", "start"), [("UTC", "12-31T16"), ("America/Denver", "12-31T23")])
def test_time_zone_reaches_a_format_that_states_none(read, zone, start):
    text, speeds = srw()
    record = read(text, time_zone=zone, utc_offset=-8, wind_height=50)
    wind = record.series["wind_speed_m_s"]
    assert str(wind.start) == f"2011-{start}:00"
    assert np.array_equal(wind.values[~np.isnan(wind.values)], speeds)
    assert "no_effect" not in [notice.code for notice in record.warnings]


def test_time_zone_reaches_a_sam_file_whose_zone_is_blank(read):
    text = nsrdb(pd.date_range("2020-01-01", periods=72, freq="h"), 0).replace(",0,644", ",,644")
    assert_sun_is_on_time(read(text, time_zone="UTC"))


def open_meteo(*blocks):
    site = "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38,0,GMT\n"
    return "\n".join([site, *(block.to_csv(index=False) for block in blocks)])


def hourly(**columns):
    times = pd.date_range("2023", periods=48, freq="h").strftime("%Y-%m-%dT%H:%M")
    return pd.DataFrame({"time": times} | {f"{name} (m/s)": v for name, v in columns.items()})


def test_open_meteo_passes_over_its_current_values(read):
    current = hourly(wind_speed_10m=9.0, wind_speed_80m=9.0)[:1]
    wind = read(open_meteo(current, hourly(wind_speed_10m=4.0))).series["wind_speed_m_s"]
    assert wind.values.tolist() == [4] * 48


def test_open_meteo_takes_the_first_model_that_has_values(read):
    speeds = {"previous_day1": 1.0, "era5_land": np.nan, "era5": 4.0, "ecmwf_ifs025": 5.0}
    text = open_meteo(hourly(**{f"wind_speed_10m_{end}": v for end, v in speeds.items()}))
    record = read(text)
    assert (record.series["wind_speed_m_s"].values[0], record.wind_height_m) == (4, 10)
    assert any("ecmwf_ifs025" in warning and "--column" in warning for warning in record.warnings)
    record = read(text, column={"wind_speed_m_s": "wind_speed_10m_ecmwf_ifs025"})
    assert record.series["wind_speed_m_s"].values[0] == 5


def ninja(units, **columns):
    times = pd.date_range("2019-06-01", periods=48, freq="h")
    table = pd.DataFrame({"time": times, "local_time": times + pd.Timedelta(hours=2)} | columns)
    title = [
        "# Renewables.ninja Wind (Point API) - 48.100, -1.500 - Version: 1.3",
        f"# Units: time in UTC, local_time in Europe/Paris, electricity in kW, {units}",
        "# " + json.dumps({"params": {"lat": "48.1", "height": "80", "turbine": "Any 2000"}}),
    ]
    return "\n".join([*title, table.to_csv(index=False)])


def test_renewables_ninja_gives_its_weather_and_site_but_no_load(read):
    values = 3.0 + np.arange(48) % 5
    record = read(ninja("wind_speed in m/s", electricity=values * 9, wind_speed=values))
    assert (list(record.series), record.wind_height_m) == (["wind_speed_m_s"], 80)
    assert record.site[:3] == (48.1, -1.5, 1)
    assert str(record.series["wind_speed_m_s"].start) == "2019-06-01T01:00"
    with pytest.raises(InputError, match="'electricity' is generation"):
        read(ninja("", electricity=values), wanted=["load_kw"])
    record = read(ninja("", electricity=values), column={"load_kw": "electricity"})
    assert np.array_equal(record.series["load_kw"].values, values)


def test_renewables_ninja_gives_the_sun_on_the_plane(read):
    sun = clear_sky(pd.date_range("2019-06-01 00:30", periods=48, freq="h"), 48.1, -1.5)
    parts = {"irradiance_direct": sun * 0.0007, "irradiance_diffuse": sun * 0.0003}
    record = read(ninja(", ".join(f"{name} in kW/m²" for name in parts), **parts))
    assert_sun_is_on_time(record, "poa_w_m2")
