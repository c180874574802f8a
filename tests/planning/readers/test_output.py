"""Made-up files of a plant's output: PVsyst, PVWatts, PVGIS, Renewables.ninja and meters."""

import json

import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError

TIMES = pd.date_range("2021-05-13", periods=120, freq="h")
KW = (40 * np.sin((TIMES.hour.to_numpy() - 5.5) * np.pi / 12)).clip(0).round(1)


def frame(columns):
    return pd.DataFrame({"time": TIMES} | columns)


@pytest.fixture
def pv(read):
    """The output in kW, and the plant's rating."""

    def read_pv(content, **flags):
        record = read(content, wanted=["pv_kw"], **flags)
        return pytest.approx(record.series["pv_kw"].values), record.rated_kw.get("pv_kw")

    return read_pv


def pvsyst(**watts):
    lines = ["PVSYST V7.4.0", "Simulation:;Hourly values; from 13/05/21; to 17/05/21", ""]
    lines += [f"date;GlobInc;{';'.join(watts)}", f"    ;W/m²{';W' * len(watts)}", ""]
    for k, time in enumerate(TIMES):
        values = [20 * KW[k], *(column[k] for column in watts.values())]
        lines.append(f"{time:%d/%m/%y %H:%M};" + ";".join(f"{value:.0f}" for value in values))
    return "\r\n".join(lines).encode("cp1252")


def test_pvsyst_gives_what_reaches_the_grid(pv):
    points = {"EArray": 1100 * KW, "IL_Pmax": KW, "EOutInv": 1020 * KW}
    assert pv(pvsyst(**points, E_Grid=1000 * KW)) == (KW, None)
    assert pv(pvsyst(**points, E_User=KW, E_Solar=KW, E_Grid=500 * KW)) == (1.02 * KW, None)
    with pytest.raises(InputError, match=r"'EArray' may be direct current.* --column pv_kw=3"):
        pv(pvsyst(EArray=1100 * KW))


def test_the_draw_by_night_is_taken_off_the_day(read):
    watts = np.where(KW > 0, 1000 * KW, -60)
    kw = read(pvsyst(E_Grid=watts), wanted=["pv_kw"]).series["pv_kw"].values
    assert (kw.min(), kw.sum()) == (0, pytest.approx(watts.sum() / 1000))


def test_pvwatts_states_its_size(pv):
    title = {"Latitude (DD)": 41.5, "Longitude (DD)": -99.25, "DC System Size (kW)": 52.5}
    title |= {"System Losses (%)": 14.08, "DC to AC Size Ratio": 1.2}
    columns = {"Month": TIMES.month, "Day": TIMES.day, "Hour": TIMES.hour}
    columns |= {"Plane of Array Irradiance (W/m2)": 20 * KW, "Cell Temperature (C)": KW}
    columns |= {"DC Array Output (W)": 1040 * KW, "AC System Output (W)": 1000 * KW}
    text = "".join(f'"{key}","{value}"\n' for key, value in title.items())
    assert pv(f"{text}\n{pd.DataFrame(columns).to_csv(index=False, quoting=1)}") == (KW, 52.5)


def test_pvgis_states_its_size(pv):
    title = "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t0.1\n"
    title += "Slope: 30 deg.\nAzimuth: 0 deg.\nNominal power of the PV system (c-Si) (kWp):\t50.0\n"
    table = frame({"P": 1000 * KW, "G(i)": 20 * KW}).assign(time=TIMES.strftime("%Y%m%d:%H10"))
    assert pv(title + table.to_csv(index=False)) == (KW, 50)


@pytest.mark.parametrize(("kind", "name"), [("Solar PV", "pv_kw"), ("Wind", "wind_kw")])
def test_a_year_from_renewables_ninja_keeps_its_total_in_the_sites_time(read, kind, name):
    times = pd.date_range("2019-01-01", periods=8760, freq="h")
    kw = np.roll(np.resize(KW, 8760), -10) * np.linspace(0.5, 1, 8760)
    table = pd.DataFrame(
        {"time": times, "local_time": times + pd.Timedelta("10h"), "electricity": kw}
    )
    title = [
        f"# Renewables.ninja {kind} (Point API) - -27.500, 153.000 - Version: 1.3",
        "# Units: time in UTC, local_time in Australia/Brisbane, electricity in kW",
        "# " + json.dumps({"params": {"lat": "-27.5", "capacity": "50", "tilt": "25"}}),
    ]
    record = read("\n".join([*title, table.to_csv(index=False)]))
    assert (record.rated_kw, str(record.series[name].start)) == ({name: 50}, "2019-01-01T00:00")
    assert record.series[name].values == pytest.approx(np.roll(kw, 10))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *((h, 1) for h in ("Yield (kWh/kWp)", "pv_kw_per_kw", "capacity_factor", "PV (p.u.)")),
        ("PV [W/kWp]", 1000),
        ("Capacity factor (%)", 100),
    ],
)
def test_a_yield_is_the_output_of_one_kw(pv, header, factor):
    assert pv(frame({header: factor * KW / 50})) == (KW / 50, 1)


@pytest.mark.parametrize(
    ("title", "rated_kw"),
    [
        ("Installed capacity: 48.5 kWp", 48.5),
        ("Rated power (MW),0.05", 50),
        ("Inverter rated power: 40 kW", None),
    ],
)
def test_a_rating_in_a_title(pv, title, rated_kw):
    assert pv(f"{title}\n\n{frame({'Power (kW)': KW}).to_csv(index=False)}") == (KW, rated_kw)


def test_a_sites_meter_gives_production_and_not_export(pv):
    columns = {"Consumption (Wh)": 9 + KW, "Export (Wh)": 300 * KW}
    assert pv(frame(columns | {"System Production (Wh)": 1000 * KW})) == (KW, None)
    with pytest.raises(InputError, match="--column pv_kw=3"):
        pv(frame(columns))


def test_each_plant_of_a_log_has_its_own_column(read):
    log = frame({"Load (kW)": 9 + KW, "Solar (kW)": KW, "Wind (kW)": 50 - KW, "Wind (m/s)": KW / 4})
    series = read(log, wanted=["pv_kw", "wind_kw"]).series
    assert (series["pv_kw"].values, series["wind_kw"].values) == (
        pytest.approx(KW),
        pytest.approx(50 - KW),
    )


def test_an_inverter_that_sleeps_gives_nothing(pv):
    assert pv(frame({"Pac (kW)": KW})[KW > 0]) == (KW, None)


def test_a_meter_may_count_output_as_negative_but_not_net_of_a_load(pv):
    assert pv(frame({"Power (kW)": -KW})) == (KW, None)
    with pytest.raises(InputError, match="net of a load"):
        pv(frame({"Power (kW)": KW - 10}))
