import csv
import io

import numpy as np
import pvlib
import pytest

import planning
from planning.readers.text import read_text
from planning.readers.weather import read_weather


def read(path):
    return read_weather(read_text(path, any_code_page=True))


@pytest.fixture(scope="module")
def tmy3(sand_point):
    return sand_point.read_text()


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
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", ["tmy3", "epw"])
def test_either_format_reads_the_same_however_saved(request, tmp_path, sand_point, kind, saved):
    path = tmp_path / "weather.txt"
    path.write_bytes(SAVED[saved](request.getfixturevalue(kind)))
    record, (data, _) = read(path), pvlib.iotools.read_tmy3(sand_point)
    assert record.warnings == []  # so the sun peaks at solar noon
    assert str(record.stamps[0]) == "1997-01-01T00:00"  # the file's 01:00 ends this hour
    assert np.array_equal(record.stamps.astype("M8[h]").astype(int) % 24, np.arange(8760) % 24)
    for ours, theirs in zip(record.series.values(), ("wind_speed", "ghi", "temp_air"), strict=True):
        assert np.array_equal(ours, data[theirs])


def test_tmy3_columns_are_found_by_name(tmp_path, tmy3, sand_point):
    site, *table = tmy3.splitlines()
    lines = [site, "A title", *(",".join(line.upper().split(",")[::-1]) + "," for line in table)]
    path = tmp_path / "site.csv"
    path.write_text("\n".join(lines))
    assert np.array_equal(list(read(path).series.values()), list(read(sand_point).series.values()))
    for text, message in [
        (tmy3.replace("Wspd (m/s)", "Wspd (mph)"), r"line 2 must have one column Wspd \(m/s\)"),
        ("\n".join(table), "the site's line"),
    ]:
        path.write_text(text)
        with pytest.raises(planning.InputError, match=message):
            read(path)


def edited(tmp_path, text, line, field, value):
    lines = text.split("\n")
    cells = lines[line - 1].split(",")
    cells[field] = value
    lines[line - 1] = ",".join(cells)
    (tmp_path / "site.epw").write_text("\n".join(lines))
    return tmp_path / "site.epw"


@pytest.mark.parametrize(("field", "code"), [(6, "99.9"), (13, "9999"), (21, "999"), (21, "")])
def test_missing_values_are_left_out_and_reported(tmp_path, epw, field, code):
    record = read(edited(tmp_path, epw, 20, field, code))
    assert np.isnan(list(record.series.values())).sum(axis=0).nonzero()[0].tolist() == [11]
    assert "missing in 1 hours" in record.warnings[0]


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        (21, "-3", "line 20: wind_speed_m_s is -3"),
        (6, "warm", "line 20: temp_air_c is warm"),
        (3, "11", "line 20 repeats an hour"),
        (3, "25", "line 20 is stamped"),
        (6, "1,5", "line 20 has 36 fields"),
    ],
)
def test_a_bad_row_is_named(tmp_path, epw, field, value, message):
    with pytest.raises(planning.InputError, match=rf"site\.epw: {message}.*; "):
        read(edited(tmp_path, epw, 20, field, value))


def test_stamps_in_another_zone_are_noticed(tmp_path, epw):
    assert "after solar noon" in read(edited(tmp_path, epw, 1, 8, "-12")).warnings[0]


def test_pvgis_hours_are_moved_from_utc(tmp_path, epw):
    record = read(edited(tmp_path, epw, 7, 1, "Irradiance Time Offset (h):-0.5"))
    assert str(record.stamps[0]) == "1996-12-31T15:00"


def test_a_study_on_a_file_keeps_the_sites_means_and_reruns_from_what_it_stores(
    tmp_path, sand_point
):
    study = planning.load_study("ieee14", weather=sand_point, overrides={"network.enabled": False})
    result = planning.run(study, scenarios=1, trace=0)
    trace, (data, _) = result.traces[0], pvlib.iotools.read_tmy3(sand_point)
    assert trace.wind_speed_m_s.mean() == pytest.approx(data.wind_speed.mean(), rel=0.02)
    assert trace.ghi_w_m2.mean() == pytest.approx(data.ghi.mean(), rel=0.02)
    assert trace.temp_air_c.mean() == pytest.approx(data.temp_air.mean(), abs=0.1)
    hub = pvlib.atmosphere.windspeed_powerlaw(trace.wind_speed_m_s, 10, 30, exponent=1 / 7)
    assert ((trace.wind_kw == 200) == hub.between(10, 20)).all()

    assert any("in the file's own" in warning for warning in result.warnings)
    assert str(sand_point.resolve()) in result.summary["input_sha256"]

    moved = result.save(tmp_path / "out").rename(tmp_path / "moved")
    stored = planning.load_study(moved)
    assert stored.weather.file == str(moved / "weather-model.json")
    assert planning.run(stored).scenarios.equals(result.scenarios)
