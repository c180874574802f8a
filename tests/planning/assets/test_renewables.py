"""Tilted arrays against pvlib, and tabulated turbines against hand values."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import gridsizer

DATA = Path(pvlib.__file__).parent / "data"
YEAR = {"days": 365, "step_minutes": 60}
PLANES = {"south": (35, 180), "east": (20, 90), "wall": (90, 200), "flat": (0, 180)}
ARRAYS = {
    n: {"rated_kw": 100, "model": "simple", "tilt_deg": t, "azimuth_deg": a}
    for n, (t, a) in PLANES.items()
}


@functools.cache
def pvlib_kwh(file, tilt, azimuth, erbs=False):
    data, site = pvlib.iotools.read_tmy3(DATA / file, coerce_year=2025)
    data.index -= pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(data.index, site["latitude"], site["longitude"])
    parts = pvlib.irradiance.erbs(data.ghi, sun.zenith, data.index) if erbs else data
    top = pvlib.irradiance.get_extra_radiation(data.index)
    poa = pvlib.irradiance.get_total_irradiance(
        *(tilt, azimuth, sun.apparent_zenith, sun.azimuth, parts.dni, data.ghi, parts.dhi, top),
        model="haydavies",
    ).poa_global
    cell_c = pvlib.temperature.ross(poa, data.temp_air, noct=45)
    return 0.96 * pvlib.pvsystem.pvwatts_dc(poa, cell_c, 100, -0.0045).sum()


@pytest.mark.parametrize("file", ["703165TY.csv", "723170TYA.CSV"])
def test_replayed_energy_is_pvlibs(simulate, file):
    weather = {"file": str(DATA / file), "model": "replay"}
    _, trace = simulate(time=YEAR, pv=ARRAYS, weather=weather)
    for name, plane in PLANES.items():
        assert trace[f"{name}_kw"].sum() == pytest.approx(pvlib_kwh(file, *plane), rel=0.01), name


def test_with_no_diffuse_record_it_is_pvlibs_with_erbs(simulate, tmp_path):
    data, _ = pvlib.iotools.read_tmy3(DATA / "723170TYA.CSV")
    table = pd.DataFrame({"ghi_w_m2": data.ghi.to_numpy(), "temp_air_c": data.temp_air.to_numpy()})
    table.set_index(pd.date_range("2025", periods=8760, freq="h", name="time")).to_csv(
        tmp_path / "w.csv"
    )
    site = {"latitude_deg": 36.1, "longitude_deg": -79.95, "utc_offset_hours": -5}
    weather = {"file": "w.csv", "model": "replay"}
    _, trace = simulate(time=YEAR, pv=ARRAYS, weather=weather, site=site)
    expected = pvlib_kwh("723170TYA.CSV", *PLANES["south"], erbs=True)
    assert trace.south_kw.sum() == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_synthetic_years_have_pvlibs_energy(write_study):
    weather = {"file": str(DATA / "723170TYA.CSV")}
    path = write_study(time=YEAR, pv={"a": ARRAYS["south"]}, weather=weather)
    mean_kwh = gridsizer.run(path, scenarios=96, jobs=1).scenarios.renewable_kwh.mean()
    assert mean_kwh == pytest.approx(pvlib_kwh("723170TYA.CSV", 35, 180), rel=0.01)


WRITTEN = {"sun": {"mean_w_m2": [0] * 9 + [500] * 6 + [0] * 9}, "temperature": {"mean_c": 10}}


def test_an_array_faces_the_equator_unless_told(simulate):
    pv = {"a": {"rated_kw": 1, "tilt_deg": 30}}
    pv |= {name: pv["a"] | {"azimuth_deg": deg} for name, deg in (("n", 0), ("s", 180))}
    site = {"latitude_deg": -34, "longitude_deg": 150}
    _, trace = simulate(pv=pv, weather=WRITTEN, site=site, time={"days": 1, "start": "2025-06-21"})
    assert trace.a_kw.equals(trace.n_kw) and trace.n_kw.sum() > 2 * trace.s_kw.sum()


def test_a_curve_is_interpolated_scaled_and_zero_outside(simulate):
    curve = {
        "curve_m_s": [3, 5, 11, 25],
        "curve_kw": [2, 10, 50, 40],
        "hub_height_m": 10,
        "availability_pct": 100,
    }
    speeds = [2.9, 3, 4, 8, 18, 25, 25.1] + [0] * 17
    _, trace = simulate(
        time={"days": 1, "step_minutes": 60},
        wind={"farm": curve | {"rated_kw": 100}},
        weather={"wind": {"height_m": 10, "mean_m_s": speeds}},
    )
    assert trace.farm_kw[:7].to_numpy() == pytest.approx(2 * np.array([0, 2, 6, 30, 45, 40, 0]))


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("wind", {"curve_m_s": [3, 4]}, "curve_kw 0"),
        ("wind", {"curve_m_s": [4, 3], "curve_kw": [1, 2]}, "does not rise"),
        ("wind", {"curve_m_s": [3, 4], "curve_kw": [0, 0]}, "all zero"),
        ("wind", {"curve_m_s": [3, 4], "curve_kw": [1, 2], "cut_out_m_s": 25}, "no effect"),
        ("pv", {"azimuth_deg": 90}, "only with tilt_deg"),
        ("pv", {"tilt_deg": 30}, r"\[site\]"),
    ],
)
def test_a_bad_plant_is_named(write_study, kind, keys, message):
    plant = {
        "rated_kw": 1,
        **({"hub_height_m": 10, "availability_pct": 100} if kind == "wind" else {}),
        **keys,
    }
    with pytest.raises(gridsizer.InputError, match=rf"{kind}\.a.*{message}"):
        gridsizer.run(write_study(**{kind: {"a": plant}}, weather=WRITTEN))
