"""A server on loopback that answers in each service's layout, with made-up weather."""

import functools
import json
import re
import threading
import time
import types
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from planning.readers.services import transport


@functools.cache
def weather(lat, lon, year, sun_minutes):
    """For each hour of UTC, with the sun as it stands `sun_minutes` later."""
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", tz="UTC")
    sun = solarposition.ephemeris(times + pd.Timedelta(minutes=sun_minutes), lat, lon)
    height = sun.elevation.clip(lower=0).to_numpy()
    rng = np.random.default_rng(year)
    ghi = 1000 * np.sin(np.radians(height)) * rng.uniform(0.4, 1, len(times))
    wind = rng.uniform(2, 8, len(times))
    columns = {"ghi": ghi, "dhi": 0.3 * ghi, "temp": 10 + height / 5 + wind / 4, "wind": wind}
    return pd.DataFrame(columns | {"height": height}, times).round(2)


def pvgis(query):
    lat, lon, year = float(query["lat"]), float(query["lon"]), int(query["startyear"])
    if (lat, lon) == (36, -20):
        return 400, {
            "message": "Location over the sea. Please, select another location",
            "status": 400,
        }
    if not 2005 <= year <= 2023:
        message = "startyear: Incorrect value. Please, enter an integer between 2005 and 2023."
        return 400, {"message": message, "status": 400}
    assert (query["angle"], query["components"], query["outputformat"]) == ("0", "1", "json")
    assert query["endyear"] == query["startyear"]
    database, minute = ("PVGIS-SARAH3", 10) if abs(lon) < 65 else ("PVGIS-ERA5", 30)
    table = weather(lat, lon, year, minute)
    rows = {
        "time": table.index.strftime(f"%Y%m%d:%H{minute}"),
        "Gb(i)": (table.ghi - table.dhi).round(2),
        "Gd(i)": table.dhi,
        "Gr(i)": 0.0,
        "H_sun": table.height,
        "T2m": table.temp,
        "WS10m": table.wind,
        "Int": 0.0,
    }
    level = {"value": 0, "optimal": False}
    return 200, {
        "inputs": {
            "location": {"latitude": lat, "longitude": lon, "elevation": 250.0},
            "meteo_data": {
                "radiation_db": database,
                "meteo_db": "ERA5",
                "year_min": year,
                "year_max": year,
                "use_horizon": True,
                "horizon_db": None,
                "horizon_data": "DEM-calculated",
            },
            "mounting_system": {"fixed": {"slope": level, "azimuth": level}},
            "pv_module": {"technology": None, "peak_power": None, "system_loss": None},
        },
        "outputs": {"hourly": pd.DataFrame(rows).to_dict("records")},
        "meta": {"inputs": {}, "outputs": {"hourly": {"type": "time series"}}},
    }


def nasa_power(query):
    lat, lon, year = float(query["latitude"]), float(query["longitude"]), int(query["start"][:4])
    assert (query["start"], query["end"]) == (f"{year}0101", f"{year}1231")
    assert (query["community"], query["format"], query["time-standard"]) == ("re", "json", "utc")
    table = weather(lat, lon, year, 30)
    table = table.set_axis(table.index.strftime("%Y%m%d%H"))
    known = {
        "ALLSKY_SFC_SW_DWN": (table.ghi, "Wh/m^2"),
        "ALLSKY_SFC_SW_DIFF": (table.dhi, "Wh/m^2"),
        "T2M": (table.temp, "C"),
        "WS10M": (table.wind, "m/s"),
        "WS50M": ((1.3 * table.wind).round(2), "m/s"),
    }
    names = query["parameters"].split(",")
    return 200, {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat, 250.0]},
        "properties": {"parameter": {name: known[name][0].to_dict() for name in names}},
        "header": {
            "title": "NASA/POWER Source Native Resolution Hourly Data",
            "api": {"version": "v2.10.4", "name": "POWER Hourly API"},
            "sources": ["SYN1DEG", "MERRA2", "POWER"],
            "fill_value": -999.0,
            "time_standard": "UTC",
            "start": query["start"],
            "end": query["end"],
        },
        "messages": [],
        "parameters": {name: {"units": known[name][1], "longname": name} for name in names},
        "times": {"data": 0.5, "process": 0.03},
    }


def open_meteo(query):
    lat, lon = float(query["latitude"]), float(query["longitude"])
    year = int(query["start_date"][:4])
    assert (query["start_date"], query["end_date"]) == (f"{year}-01-01", f"{year}-12-31")
    assert (query["models"], query["wind_speed_unit"], query["timezone"]) == ("era5", "ms", "GMT")
    table = weather(lat, lon, year, -30)
    known = {
        "shortwave_radiation": (table.ghi, "W/m²"),
        "diffuse_radiation": (table.dhi, "W/m²"),
        "temperature_2m": (table.temp, "°C"),
        "wind_speed_10m": (table.wind, "m/s"),
        "wind_speed_100m": ((1.5 * table.wind).round(2), "m/s"),
    }
    names = query["hourly"].split(",")
    return 200, {
        "latitude": round(4 * lat) / 4,  # of the cell
        "longitude": round(4 * lon) / 4,
        "generationtime_ms": 5.1,
        "utc_offset_seconds": 0,
        "timezone": "GMT",
        "timezone_abbreviation": "GMT",
        "elevation": 250.0,
        "hourly_units": {"time": "iso8601"} | {name: known[name][1] for name in names},
        "hourly": {"time": list(table.index.strftime("%Y-%m-%dT%H:%M"))}
        | {name: known[name][0].tolist() for name in names},
    }


ROUTES = {
    r"/api/v5_[23]/seriescalc": pvgis,
    "/api/temporal/hourly/point": nasa_power,
    "/v1/archive": open_meteo,
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        self.query = dict(parse_qsl(parts.query))
        self.server.asked.append(self.path)
        self.route = next((f for path, f in ROUTES.items() if re.fullmatch(path, parts.path)), None)
        act = self.server.script.pop(0) if self.server.script else None
        if callable(act):
            act(self)
        else:
            self.reply(*act or self.usual())

    def usual(self):
        return self.route(self.query) if self.route else (404, "<html>Not Found</html>")

    def reply(self, status, body, headers=(), share=1.0, has_length=True):
        """Sends a share of the body, and closes the connection."""
        data = (body if isinstance(body, str) else json.dumps(body, ensure_ascii=False)).encode()
        self.send_response(status)
        for name, value in [*dict(headers).items(), *[("Content-Length", len(data))] * has_length]:
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(data[: int(share * len(data))])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Every fetch here goes to it, with an empty cache and a clock that only waits move.

    Each request takes the next item of `script`: a reply, a function of the handler, or None for
    the usual answer. `asked` lists the requests, and `waits_s` the waits.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.script, server.asked, server.waits_s, server.weather = [], [], [], weather
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("GRIDSIZER_FETCH_URL", server.url)
        monkeypatch.setenv("GRIDSIZER_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(transport, "sleep", server.waits_s.append)
        clock = types.SimpleNamespace(sleep=server.waits_s.append, time=time.time)
        monkeypatch.setattr("urllib3.util.retry.time", clock)
        monkeypatch.setattr(transport, "monotonic", lambda: sum(server.waits_s))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli):
    """The command, for one year at one place unless the flags say otherwise."""
    return functools.partial(cli, "fetch", "--lat", 45, "--lon", 8, "--years", 2020)


@pytest.fixture
def edited():
    """An item for the script: the usual answer, after a function has changed its JSON."""

    def item(change):
        def act(handler):
            status, body = handler.usual()
            change(body)
            handler.reply(status, body)

        return act

    return item
