"""What `fetch` writes is read back as the weather that the service gave."""

import datetime as dt
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.readers.series import describe, read_record
from planning.readers.series.plausible import hour_angle_rad, noon_error_minutes
from planning.readers.services.download import chosen_years
from planning.readers.services.providers import SERVICES
from planning.workflows.preparing import load_study

FILE = Path("weather.csv")
HEIGHTS_M = {"pvgis": [10], "nasa-power": [10, 50], "open-meteo": [10, 100]}


@pytest.mark.parametrize("source", SERVICES)
@pytest.mark.parametrize(
    ("lat", "lon", "hours"), [(40.42, -3.7, 1), (28.61, 77.21, 5.5), (-12.05, -77.04, -5)]
)
def test_the_site_its_zone_and_its_noon_are_right(fetch, server, source, lat, lon, hours):
    status, out, errors = fetch("--source", source, "--lat", lat, "--lon", lon)
    assert status == 0 and "warning" not in errors and SERVICES[source].credit in out
    record = read_record([FILE])
    assert not record.warnings and tuple(record.site) == (lat, lon, hours, 250)
    assert list(record.wind_heights_m) == HEIGHTS_M[source]
    for name in ("ghi_w_m2", "dhi_w_m2"):
        sun = record.series[name]
        assert abs(noon_error_minutes(sun.values, hour_angle_rad(sun, record.site))) < 2
    assert SERVICES[source].credit in FILE.read_text()
    assert any(SERVICES[source].credit in line for line in record.understood)


@pytest.mark.parametrize(
    ("source", "minutes"), [("pvgis", 10), ("nasa-power", 30), ("open-meteo", -30)]
)
def test_years_are_joined_with_every_value(fetch, server, source, minutes):
    status, _, errors = fetch("--source", source, "--years", "2019-2020")
    assert status == 0 and "1 of 2 years" in errors and "2 of 2 years" in errors
    given = pd.concat(server.weather(45, 8, year, minutes) for year in (2019, 2020))
    series = read_record([FILE]).series
    for name, column in {"ghi_w_m2": "ghi", "dhi_w_m2": "dhi", "temp_air_c": "temp"}.items():
        np.testing.assert_allclose(series[name].values, given[column], atol=1e-9)
    np.testing.assert_allclose(pd.read_csv(FILE, comment="#").wind_speed_10m_m_s, given.wind)


def test_a_given_offset_is_the_sites(fetch):
    status, _, errors = fetch("--utc-offset", 0)
    record = read_record([FILE])
    assert (status, record.utc_offset_hours, record.warnings) == (0, 0, [])
    assert "taken as" not in errors


def test_a_zone_that_the_system_lacks_gives_way_to_the_longitude(fetch, monkeypatch):
    monkeypatch.setattr("tzfpy.get_tz", lambda lon, lat: "Europe/Nowhere")
    assert "UTC+01:00 (from its longitude)" in fetch()[2]


def test_the_file_bears_a_spreadsheet(fetch):
    fetch("--source", "open-meteo", "--lat", 45.25)
    lines = FILE.read_text().splitlines()
    saved = [f'"{x}";;;;;' if x[0] == "#" else x.replace(",", ";").replace(".", ",") for x in lines]
    Path("saved.csv").write_text("\r\n".join(saved))
    before, after = (describe(read_record([path])) for path in (FILE, Path("saved.csv")))
    assert after | {"understood": []} == before | {"understood": []}


def test_a_title_without_its_time_offset_is_refused(fetch, cli):
    fetch()
    FILE.write_text(re.sub("# Irradiance.*\n", "", FILE.read_text()))
    status, _, errors = cli("inspect", FILE)
    assert status == 2 and "lost a time offset" in errors


def nasa_gap(body):
    body["properties"]["parameter"]["T2M"] |= {"2020030100": -999.0, "2020030101": -999.0}


def open_meteo_gap(body):
    body["hourly"]["temperature_2m"][100:102] = [None, None]


def pvgis_gap(body):
    rows = body["outputs"]["hourly"]
    rows[100]["T2m"], rows[101]["T2m"], rows[102]["WS10m"] = None, 9999.0, -0.5


@pytest.mark.parametrize(
    ("source", "change"),
    [("nasa-power", nasa_gap), ("open-meteo", open_meteo_gap), ("pvgis", pvgis_gap)],
)
def test_missing_codes_become_gaps(fetch, server, edited, source, change):
    server.script = [edited(change)]
    status, _, errors = fetch("--source", source)
    assert status == 0 and "warning: weather.csv: temp_air_c is missing in 2 steps" in errors
    assert errors.count("warning") == 1
    assert pd.read_csv(FILE, comment="#").isna().sum().sum() == 2


def test_the_default_years():
    assert chosen_years(SERVICES["pvgis"], None) == range(2005, 2024)
    for source in ("nasa-power", "open-meteo"):
        years = chosen_years(SERVICES[source], None)
        assert len(years) == 20 and dt.date.today().year - years[-1] in (1, 2)


def test_from_python_to_a_study(tmp_path, write_study):
    steps = []
    path = gridsizer.fetch(
        45,
        8,
        tmp_path / "site" / "w.csv",
        years=range(2019, 2021),
        progress=lambda *a: steps.append(a),
    )
    assert steps == [(1, 2), (2, 2)]
    study = write_study(pv={"roof": {"rated_kw": 10}})
    loaded = load_study(study, weather=path, overrides={"weather.model": "replay"})
    assert gridsizer.run(loaded, jobs=1).scenarios.renewable_kwh[0] > 0


def test_the_documented_commands_run(cli):
    page = (Path(__file__).parents[4] / "docs/how-to/fetch.md").read_text("utf-8")
    for line in re.findall(r"```sh\n(.*?)```", page, re.S)[0].splitlines():
        command = shlex.split(line)[1:]
        status, _, errors = cli(*command, *["--years", 2020] * (command[0] == "fetch"))
        assert status == 0 and "warning" not in errors
