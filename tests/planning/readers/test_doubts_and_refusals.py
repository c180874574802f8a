import contextlib
import gzip
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from planning.errors import InputError
from planning.readers.series import describe, opening, parts

HOURS = pd.date_range("2024-03-10", periods=240, freq="h")
SUN = (800 * np.cos((HOURS.hour.to_numpy() - 11.5) * np.pi / 12)).clip(0).round()
WAVE = 5.0 + np.arange(240) % 7


def table(**columns):
    return pd.DataFrame({"time": HOURS} | columns)


def with_value(values, row, value):
    return pd.Series(values, dtype=object).mask(np.arange(len(values)) == row, value)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Load A": WAVE, "Load B": WAVE}, "2 'Load A', 3 'Load B' .* --column load_kw="),
        ({"a": WAVE, "b": WAVE}, "The columns are 1 'time', 2 'a', 3 'b'; .* --column"),
        ({"Export (kW)": WAVE}, "--column"),
        ({"Load (kVA)": WAVE}, "--column"),
        ({"Temp": WAVE + 55}, "--unit temp_air_c=F"),
        ({"Temp": WAVE + 273}, "--unit temp_air_c=K"),
        ({"GHI": SUN / 1000}, "--unit ghi_w_m2=kW/m2"),
        ({"wind_speed_m_s": with_value(WAVE, 7, 444)}, "line 9: .* 444 .* --missing"),
        ({"load_kw": with_value(WAVE, 7, "ERR")}, "line 9: .* 'ERR' .* --missing"),
        ({"load_kw": [f"1,{k + 100}" for k in range(240)]}, "line 2: 1,100 .* --decimal"),
        ({"time": with_value(HOURS, 7, "soon"), "kW": WAVE}, "line 9 has 'soon'"),
        ({"time": with_value(HOURS, 7, "2024-02-30 07:00"), "kW": WAVE}, "line 9 is stamped"),
        ({"load_kw": WAVE, "scenario": np.arange(240) // 120}, "2 scenarios"),
    ],
)
def test_what_is_unclear_names_its_remedy(read, columns, message):
    with pytest.raises(InputError, match=rf"a\.dat: .*{message}"):
        read(table(**columns))


def test_flags_settle_it(read):
    content = table(
        a=with_value(WAVE.astype(int), 7, "ERR"), b=[f"1,{k + 100}" for k in range(240)]
    )
    flags = {"missing": ("err",), "decimal": "comma", "unit": {"load_kw": "mw"}}
    record = read(content, column={"wind_speed_m_s": "A", "load_kw": "3"}, **flags)
    assert np.isnan(record.series["wind_speed_m_s"].values).nonzero()[0].tolist() == [7]
    assert record.series["load_kw"].values == pytest.approx(np.arange(1100, 1340))


def test_only_the_wanted_names_are_read(read):
    content = table(load_kw=WAVE, wind_speed_m_s=-WAVE)
    record = read(content, wanted=["load_kw"], column={"ghi_w_m2": "Sun"})
    assert (list(record.series), record.warnings) == (["load_kw"], [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"column": {"load": "kW"}}, "did you mean load_kw"),
        ({"column": {"load_kw": "Demnd"}}, "did you mean Demand"),
        ({"unit": {"wind_speed_m_s": "knotts"}}, "did you mean knots"),
        ({"time_zone": "Paris"}, "did you mean Europe/Paris"),
        ({"encoding": "ansi-ish"}, "no such encoding"),
        ({"lat": 100}, "from -90 to 90"),
    ],
)
def test_a_bad_flag_is_named(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(table(Demand=WAVE), **flags)


def test_title_rows_give_the_site_and_a_unit(read):
    title = "Latitude = S 33.5\nLongitude: 70°30' W\nElevation = 1000 ft\nCalm threshold = 1 mph\n"
    columns = {"Average Speed": WAVE, "Standard Deviation": 1.0, "Average Direction": 200}
    record = read(title + table(**columns).to_csv(index=False), wind_height=20)
    assert (record.site, record.wind_height_m) == ((-33.5, -70.5, -5, 304.8), 20)
    assert record.series["wind_speed_m_s"].values == pytest.approx(WAVE * 0.44704)
    assert record.warnings[0].code == "unit_guessed" and "mph" in record.warnings[0]


@pytest.mark.parametrize(
    ("unit", "per_w_m2"), [("kW/m²", 1e-3), ("Wh/m2", 0.5), ("MJ/m^2", 0.0018), ("J/cm2", 0.18)]
)
def test_units_of_sun_at_half_hours(read, unit, per_w_m2):
    times = pd.date_range("2024-03-10", periods=480, freq="30min")
    sun = np.where(SUN == 0, -2, SUN).repeat(2)
    record = read(pd.DataFrame({"time": times, f"Solar radiation ({unit})": sun * per_w_m2}))
    assert record.series["ghi_w_m2"].values == pytest.approx(SUN.repeat(2))


def test_a_code_is_missing_only_where_it_cannot_be_a_value(read):
    record = read(
        table(
            ghi_w_m2=with_value(SUN, 12, 999),
            wind_speed_m_s=with_value(WAVE, 12, 999),
            load_kw=with_value(WAVE, 12, -9999),
            heat_kw=with_value(WAVE * 1000, 12, 9999),
        )
    )
    missing = {name: column["missing"] for name, column in describe(record)["columns"].items()}
    assert missing == {"wind_speed_m_s": 1, "ghi_w_m2": 0, "load_kw": 1, "heat_kw": 0}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"ghi_w_m2": np.roll(SUN, 12)}, "sun at night"),
        ({"ghi_w_m2": np.roll(SUN, 1)}, "minutes after solar noon; check --stamps"),
        ({"ghi_w_m2": SUN, "DHI (W/m2)": SUN * 2}, "dhi_w_m2 is left out"),
        ({"ghi_w_m2": SUN, "DHI (W/m2)": "broken"}, "dhi_w_m2 is left out"),
        ({"wind_speed_m_s": WAVE * 3}, "mean wind"),
        ({"wind_speed_m_s": np.r_[WAVE[:140], [3.3] * 100]}, "stays at 3.3 for 4.2 days"),
        ({"temp_air_c": with_value(WAVE, 9, 55)}, "spike"),
        ({"load_kw": with_value(WAVE, 9, 500)}, "spikes to 500 at 2024-03-10T09:00"),
        ({"load_kw": WAVE - 6}, "negative in 35 steps"),
    ],
)
def test_the_implausible_gets_a_warning(read, columns, message):
    record = read(table(**columns), lat=10, lon=0, utc_offset=0)
    assert message in record.warnings[0]


@pytest.mark.parametrize("save", [lambda frame: frame, pd.DataFrame.to_parquet])
def test_one_sampled_scenario_reads_back_without_a_warning(read, save):
    sampled = table(wind_speed_m_s=WAVE, ghi_w_m2=SUN, temp_air_c=WAVE, dhi_w_m2=SUN / 2)
    sampled.insert(0, "scenario", 0)
    record = read(save(sampled))
    assert record.warnings == []
    assert all(np.array_equal(record.series[n].values, sampled[n]) for n in sampled.columns[2:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (b"\x89PNG\r\n", "an image"),
        (pickle.dumps([1]), "a pickle"),
        (json.dumps({"format_version": 1}), "JSON"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
        (b"PAR1 and no more", "damaged"),
        (bytes(range(256)), "not text"),
        ('t,kW,note\n2024-01-01 00:00,1,"a\n2024-01-01 01:00,2,b\n2024-01-01 02:00,2,b\n', "quote"),
        (
            "t,kW\n1970-01-01 00:00,1\n" + "".join(f"2024-01-01 00:{m:02},1\n" for m in range(30)),
            "limit",
        ),
    ],
)
def test_what_is_no_series_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_folders_and_absent_files_are_refused(read, tmp_path):
    for path, message in [(tmp_path, "a folder"), (tmp_path / "absent.csv", "no such file")]:
        with pytest.raises(InputError, match=message):
            read(path)


def test_the_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(parts.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 1024 MB"):
        read(tmp_path / "huge.csv")
    rows = parts.MAX_ROWS + 1
    for content in (b"1\n" * rows, pd.DataFrame({"kW": np.zeros(rows, bool)}).to_parquet()):
        with pytest.raises(InputError, match="limit is 6,000,000"):
            read(content)
    monkeypatch.setattr(opening, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more"):
        read(gzip.compress(bytes(2**21)))


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 30), st.text('019,;.:-" \neT/', max_size=4))
    )
)
def test_a_damaged_table_never_crashes(read, edits):
    text = table(load_kw=WAVE, GHI=SUN)[6:18].to_csv(index=False)
    for at, cut, inserted in edits:
        text = text[:at] + inserted + text[at + cut :]
    with contextlib.suppress(InputError):
        json.dumps(describe(read(text)), allow_nan=False)
