"""Exports of meters, inverters and loggers that are easy to misread."""

import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError

TIMES = pd.date_range("2023-01-13", periods=192, freq="30min")
LOAD = np.random.default_rng(2).uniform(30, 70, 192).round(2)
SUN = (800 * np.cos((np.arange(192) % 48 - 24) * np.pi / 24)).clip(0).round()


def table(columns, times=TIMES):
    return pd.DataFrame({"time": times} | columns)


def text(columns, **how):
    return table(columns).to_csv(index=False, **how)


def load(record):
    return record.series["load_kw"].values


def warned(record, value, code=None):
    return any(value in notice and code in (None, notice.code) for notice in record.warnings)


@pytest.mark.parametrize(
    ("header", "name", "worth"),
    [
        ("実績(万kW)", "load_kw", 1e4),
        ("需要(千kWh)", "load_kw", 2e3),
        ("Load ('000 kW)", "load_kw", 1e3),
        ("Load (thousands of kWh)", "load_kw", 2e3),
        ("Temperature (0.1 C)", "temp_air_c", 0.1),
        ("Temperature in 0.1 degrees Celsius", "temp_air_c", 0.1),
        ("Temperature of air, 0.1 C", "temp_air_c", 0.1),
        ("Wind speed (0.1 m/s)", "wind_speed_m_s", 0.1),
        ("Wind speed (1/10 m/s)", "wind_speed_m_s", 0.1),
        ("Wind speed 10 m (m/s)", "wind_speed_m_s", 1),
        ("Load box 10 kW", "load_kw", 1),
        ("Load (kWh/30min)", "load_kw", 2),
        ("Расход, кВт·ч", "load_kw", 2),
        ("Мощность, МВт", "load_kw", 1e3),
    ],
)
def test_a_unit_and_its_multiplier_are_applied(read, header, name, worth):
    assert read(table({header: LOAD})).series[name].values == pytest.approx(LOAD * worth)


@pytest.mark.parametrize(
    "header",
    ["Load (kWh x 10)", "Load kWh*10", "Load (kWh/10)", "Load (100 kWh)", "Load (x1000 kWh)"],
)
def test_a_doubtful_multiplier_needs_a_unit_with_a_factor(read, header):
    with pytest.raises(InputError, match=r"multiplier .* --unit 'load_kw=10 kWh'"):
        read(table({header: LOAD}))
    record = read(table({header: LOAD}), unit={"load_kw": "0.1 kWh"})
    assert load(record) == pytest.approx(LOAD / 5)


def test_a_factor_comes_before_the_zero_of_a_scale(read):
    record = read(table({"Temp": LOAD * 18 + 320}), unit={"temp_air_c": "0.1 F"})
    assert record.series["temp_air_c"].values == pytest.approx(LOAD)


def test_a_multiplier_in_the_title_is_pointed_out(read):
    assert warned(read("CT multiplier: 40\n" + text({"Load (kW)": LOAD})), "load_kw=40 kWh")


def day_rows(values):
    days = pd.DataFrame(values.reshape(4, 48), TIMES.date[::48], TIMES[:48].strftime("%H:%M"))
    days.insert(0, "Total kWh", LOAD.reshape(4, 48).sum(axis=1) / 2)
    return days.to_csv(index_label="Date")


@pytest.mark.parametrize(
    "content",
    [
        "PRM;Unité;Pas\n1234;W;\n" + text({"Valeur": LOAD * 1000}, sep=";"),
        "Unit: W\n" + text({"Value": LOAD * 1000}),
        text({"Volume": LOAD / 2, "Eenheid": "kWh"}),
        text({"MPRN": 10001, "Read Value": LOAD / 2, "Read Type": "Active Import (kWh)"}),
        day_rows(LOAD / 2),
    ],
    ids=["under a title", "in a title", "column", "text", "total"],
)
def test_a_unit_is_found_outside_the_header(read, content):
    record = read(content)
    assert load(record) == pytest.approx(LOAD)
    assert not warned(record, "--unit")


def test_a_total_that_is_not_the_sum_gives_no_unit(read):
    assert load(read(day_rows(LOAD))) == pytest.approx(LOAD)


@pytest.mark.parametrize("header", ["Load (A)", "Energy consumption", "Usage"])
def test_amps_and_energy_are_not_taken_as_kw(read, header):
    with pytest.raises(InputError, match="--unit load_kw="):
        read("Contract demand (kW),120\n\n" + text({header: LOAD}))


def test_hourly_energy_needs_no_unit(read):
    assert load(read(table({"Usage": LOAD})[::2])) == pytest.approx(LOAD[::2])


@pytest.mark.parametrize(
    "columns",
    [
        {"Irradiance (W/m2)": SUN, "Power (kW)": SUN / 20},
        {"Pac (W)": SUN * 50},
        {"Self-consumption (kWh)": LOAD, "Purchased (kWh)": LOAD},
    ],
)
def test_generation_is_not_taken_as_load(read, columns):
    with pytest.raises(InputError, match="--column load_kw="):
        read(table(columns), wanted=["load_kw"])
    record = read(table(columns | {"Temp (C)": LOAD / 3}))
    assert "load_kw" not in record.series
    assert warned(record, "--column load_kw=")


def test_a_load_shaped_like_the_sun_is_doubted(read):
    assert read(table({"Load (kW)": SUN})).warnings[0].code == "load_may_be_generation"
    assert not read(table({"Load (kW)": SUN + LOAD})).warnings


def test_codes_and_outages_in_a_load(read):
    coded = np.where(np.arange(192) % 50, LOAD, 999.9)
    assert np.flatnonzero(np.isnan(load(read(table({"kW": coded}))))).tolist() == [0, 50, 100, 150]
    near = np.where(coded > 100, coded, LOAD * 10)
    assert warned(read(table({"kW": near})), "--missing 999.9")
    out = np.r_[np.zeros(44), LOAD[44:]]
    assert "zero_load" in [notice.code for notice in read(table({"kW": out})).warnings]
    assert np.isnan(load(read(table({"kW": out}), missing=("0",)))).sum() == 44


@pytest.mark.parametrize(
    ("title", "lat", "lon"),
    [
        ("Latitude (S),33.9\nLongitude (W),70.67", -33.9, -70.67),
        ("Latitude (degrees south),33.9\nLongitude (°E),70.67", -33.9, 70.67),
        ("Latitude (decimal degrees),33.9\nLongitude (degrees),70.67", 33.9, 70.67),
        ("Latitude = 33 54.0 South\nLongitude = 70 40.2 West", -33.9, -70.67),
        ("Latitude: 33:54:00 N\nLongitude: W 70° 40' 12\"", 33.9, -70.67),
    ],
)
def test_title_rows_give_the_hemisphere_and_the_height(read, title, lat, lon):
    record = read(f"{title}\nAnemometer height: 30 m\n" + text({"Wind (m/s)": LOAD / 10}))
    assert record.site[:2] == pytest.approx((lat, lon))
    assert record.wind_height_m == 30


def test_flags_that_reach_several_tables_are_pointed_out(read):
    files = table({"Load (kW)": LOAD}), table({"Temp (C)": LOAD / 3})
    record = read(*files, time_zone="UTC", utc_offset=5.5, stamps="start")
    assert warned(record, "--time-zone", "flag_reaches_several_files")
    assert warned(record, "--stamps", "flag_reaches_several_files")
    assert warned(record, "+5.5 hours", "flag_reaches_several_files")
    assert not read(files[0], time_zone="+05:30", utc_offset=5.5).warnings


def test_the_date_of_a_revision_is_not_the_time(read):
    revised = (TIMES + pd.Timedelta(days=1)).strftime("%Y-%m-%d 07:33:10")
    columns = {"DATE": TIMES.date, "REVISION_DATE": revised, "START_TIME": TIMES.time, "kW": LOAD}
    series = read(pd.DataFrame(columns)).series["load_kw"]
    assert str(series.start) == "2023-01-13T00:00"
    assert series.values == pytest.approx(LOAD)


@pytest.mark.parametrize("flags", [{}, {"time_zone": "Europe/Madrid"}])
@pytest.mark.parametrize(("header", "freq"), [("Hora", "h"), ("Period", "30min")])
def test_a_day_of_25_hours(read, header, freq, flags):
    times = pd.date_range("2023-03-20", "2023-11-03", freq=freq, tz="Europe/Madrid")[:-1]
    rows = pd.DataFrame({"Fecha": times.date, "kW": np.resize(LOAD, len(times))})
    rows[header] = rows.groupby("Fecha").cumcount() + 1
    series = read(rows, **flags).series["load_kw"]
    assert str(series.start) == "2023-03-20T00:00"
    assert series.values == pytest.approx(rows["kW"].to_numpy())


def test_hour_25_of_an_ordinary_day_is_refused(read):
    rows = pd.DataFrame({"Date": "2023-01-13", "Hour": range(1, 26), "kW": LOAD[:25]})
    with pytest.raises(InputError, match=r"line 26 .* 25 hours"):
        read(rows)


def test_a_and_p_are_halves_of_the_day(read):
    halves = [time.strftime("%I:%M %p").lower()[:-1] for time in TIMES]
    record = read(pd.DataFrame({"Date": TIMES.date, "Time": halves, "kW": LOAD}))
    assert load(record) == pytest.approx(LOAD)


def test_semicolons_make_the_comma_decimal(read):
    how = {"sep": ";", "decimal": ",", "float_format": "%.3f", "date_format": "%d.%m.%Y %H:%M"}
    record = read(text({"kW": LOAD}, **how))
    assert load(record) == pytest.approx(LOAD)
    assert any("decimal mark" in line for line in record.understood)
    with pytest.raises(InputError, match="--decimal"):
        read(text({"kW": [f"{value * 20:,.0f}" for value in LOAD]}, sep=";"))


@pytest.mark.parametrize("idle", [0, np.nan])
@pytest.mark.parametrize("headers", ["Peak (kWh)+Off-peak (kWh)", "Peak + Off-peak", "2+3"])
def test_tariffs_are_summed(read, headers, idle):
    tariffs = {"Peak (kWh)": SUN > 0, "Off-peak (kWh)": SUN <= 0}
    rows = table({header: np.where(on, LOAD / 2, idle) for header, on in tariffs.items()})
    assert load(read(rows, column={"load_kw": headers})) == pytest.approx(LOAD)


@pytest.mark.parametrize(
    ("headers", "message"),
    [("A (kWh)+C", "no such column"), ("A+B", "same unit"), ("A+2", "twice")],
)
def test_a_faulty_sum_is_refused(read, headers, message):
    with pytest.raises(InputError, match=message):
        read(table({"A (kWh)": LOAD, "B (Wh)": LOAD}), column={"load_kw": headers})


@pytest.mark.parametrize("minutes", [0, 30])
def test_a_total_that_restarts_daily_is_differenced(read, minutes):
    total = (LOAD / 2).reshape(4, 48).cumsum(axis=1).ravel()
    record = read(table({"Today (kWh)": total}, TIMES + pd.Timedelta(minutes=minutes)))
    assert str(record.series["load_kw"].start) == "2023-01-13T00:00"
    assert load(record) == pytest.approx(LOAD)


def test_a_daily_total_that_shows_zero_loses_its_last_step(read):
    energy = (LOAD / 2).reshape(4, 48)
    series = read(table({"kWh": (energy.cumsum(axis=1) - energy).ravel()})).series["load_kw"]
    assert str(series.stamps()[1]) == "2023-01-13T00:00"
    assert series.values[1:49] == pytest.approx([*LOAD[:47], np.nan], nan_ok=True)


def nem12(*suffixes):
    lines = ["100,NEM12,202401020000,MDP,RET"]
    for suffix in suffixes:
        lines.append(f"200,6123456789,E1B1,{suffix},{suffix},N1,123,KWH,30,")
        for day, values in zip(TIMES[::48], LOAD.reshape(4, 48) / 2, strict=True):
            lines.append(f"300,{day:%Y%m%d},{','.join(map(str, values))},A,,,20240102000000,")
    return "\n".join([*lines, "900"])


def test_nem12(read):
    series = read(nem12("B1", "E1")).series["load_kw"]
    assert str(series.start) == "2023-01-13T00:00"
    assert series.values == pytest.approx(LOAD)
    assert load(read(nem12("E1", "E2"), column={"load_kw": "E1+E2"})) == pytest.approx(2 * LOAD)
    with pytest.raises(InputError, match="line 3 does not fit"):
        read(nem12("E1").replace("KWH,30", "KWH,15"))


def test_flags_that_do_nothing_say_so(read):
    rows = table({"kW": LOAD})
    assert warned(read(rows, sheet="Data"), "--sheet", "no_effect")
    assert warned(read(rows, wind_height=30), "--wind-height", "no_effect")
    assert not read(rows, wind_height=30, wanted=["load_kw"]).warnings


def test_stamps_are_described_in_their_own_offset(read):
    record = read(table({"kW": LOAD}, TIMES.tz_localize("Europe/Paris")))
    assert any(line.endswith("in UTC+01:00") for line in record.understood)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"time_zone": "IST"}, "give UTC, an offset"),
        ({"utc_offset": 5.30}, r"5:30 is 5\.5"),
        ({"time_zone": "5.45"}, r"5:45 is 5\.75"),
        ({"unit": {"load_kw": "0 kWh"}}, "give a factor"),
        ({"unit": {"load_kw": "-1 kWh"}}, "no such unit"),
    ],
)
def test_mistaken_flags_are_refused(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(table({"kW": LOAD}), **flags)
