"""Each refusal is followed as a planner would follow it, and the file then reads rightly."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from planning.errors import InputError

KW = 2.0 + np.arange(96) % 7
HOURS = pd.date_range("2024-01-13", periods=96, freq="h")
SPRING = pd.date_range("2024-03-29", periods=96, freq="h")
YEAR = np.resize(KW, 8760)
LOAD = {"load_kw": "2"}


def csv(times=HOURS, **columns):
    return pd.DataFrame({"time": times} | (columns or {"kW": KW})).to_csv(index=False)


def changed(values, value, row=60):
    return [value if k == row else old for k, old in enumerate(values)]


def long(labels, **columns):
    frames = [
        pd.DataFrame({"time": HOURS, "channel": label, "kWh": KW + k} | columns)
        for k, label in enumerate(labels)
    ]
    return pd.concat(frames).to_csv(index=False)


def without(text, line):
    lines = text.splitlines(keepends=True)
    return "".join(lines[: line - 1] + lines[line:])


def bare(values):
    return "\n".join(map(str, values)) + "\n"


def workbook(state="visible", **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(data)
    return data.getvalue()


def zipped(name, text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, text)
    return data.getvalue()


def nem12(minutes=60, more=""):
    days = [
        f"300,{20240113 + k},{','.join(map(str, kw))},A\n" for k, kw in enumerate(KW.reshape(4, 24))
    ]
    return f"100,NEM12\n200,6001,E1,1,E1,,M1,KWH,{minutes},\n{''.join(days)}{more}"


def green_button(exponent=3, values=KW, more=()):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>3600</duration><start>{1705104000 + 3600 * k}"
        f"</start></timePeriod><value>{value}</value></IntervalReading>"
        for k, value in [*enumerate(values), *more]
    )
    return (
        f'<?xml version="1.0"?><feed><ReadingType><uom>72</uom><powerOfTenMultiplier>{exponent}'
        f"</powerOfTenMultiplier></ReadingType><IntervalBlock>{readings}</IntervalBlock></feed>"
    )


def by_day(hours):
    days = pd.DataFrame(KW.reshape(4, 24), HOURS[::24].date, [f"{h:02}:00" for h in range(24)])
    return days.iloc[:, hours].to_csv(index_label="date")


# The files, the remedy as the message words it, and the flags that follow it.
BY_FLAG = {
    "rivals": ([csv(**{"Load A": KW, "Load B": KW + 1})], "--column load_kw=", {"column": LOAD}),
    "twins": (
        [csv(a=KW, b=KW + 1).replace("a,b", "kW,kW")],
        "or its number",
        {"column": LOAD},
    ),
    "a sum": (
        [csv(**{"L1 kW": KW / 2, "L2 kW": KW / 2})],
        "HEADER+HEADER",
        {"column": {"load_kw": "L1 kW+L2 kW"}},
    ),
    "a sum of headers with plus signs": (
        [csv(**{"A+ T1 (kW)": KW / 2, "A+ T2 (kW)": KW / 2})],
        "HEADER+HEADER",
        {"column": {"load_kw": "A+ T1 (kW)+A+ T2 (kW)"}},
    ),
    "no name": ([csv(a=KW, b=KW + 1)], "--column NAME=", {"column": {"load_kw": "a"}}),
    "a plant": ([csv(**{"Inverter (kW)": KW})], "--column load_kw=", {"column": LOAD}),
    "a channel's name": ([long(["E1", "E2"])], "--column", {"column": {"load_kw": "E1"}}),
    "a channel's number": ([long(["E1", "E2"])], "1 'E1'", {"column": {"load_kw": "1"}}),
    "kVA": (
        [csv(**{"Load (kVA)": KW / 0.8})],
        "--column",
        {"column": LOAD, "unit": {"load_kw": "0.8 kW"}},
    ),
    "a multiplier": (
        [csv(**{"Load (kW x 10)": KW / 10})],
        "'load_kw=10 kW'",
        {"unit": {"load_kw": "10 kW"}},
    ),
    "only rises": (
        [csv(Load=np.r_[0, KW.cumsum()][:-1] + 1e4)],
        "--unit load_kw=kWh",
        {"unit": {"load_kw": "kWh"}},
    ),
    "a word": ([csv(kW=changed(KW, "ERR"))], "--missing", {"missing": ("ERR",)}),
    "a word with no dates": ([bare(changed(YEAR, "ERR"))], "--missing", {"missing": ("ERR",)}),
    "an impossible number": ([csv(kW=changed(KW, 1e30))], "--missing", {"missing": ("1e+30",)}),
    "an infinite number": ([csv(kW=changed(KW, "inf"))], "--missing", {"missing": ("inf",)}),
    "a code of many digits": (
        [csv(kW=changed(KW, 9.9692101e36))],
        "9.9692101e+36",
        {"missing": ("9.9692101e+36",)},
    ),
    "commas": (
        [csv(W=[f"{kw:.0f},000" for kw in KW], note="x").replace("W", "Load (W)")],
        "--decimal point",
        {"decimal": "point"},
    ),
    "day and month": (
        [csv(HOURS[:24].strftime("02/03/2024 %H:%M"), kW=KW[:24])],
        "--date-order dmy",
        {"date_order": "dmy"},
    ),
    "an unknown zone": (
        [csv(HOURS.strftime("%Y-%m-%d %H:%M IST"))],
        "--time-zone",
        {"time_zone": "Asia/Kolkata"},
    ),
    "undated beside dated": (
        [bare(YEAR), csv(pd.date_range("2024-01-01", periods=96, freq="h"))],
        "--first-day",
        {"first_day": pd.Timestamp("2023-01-01").date()},
    ),
    "unlike sheets": (
        [workbook(one=csv(), two=csv(**{"Load (W)": KW}))],
        "--sheet",
        {"sheet": "one"},
    ),
    "sheets that overlap": (
        [workbook(one=csv(), two=csv(kW=KW + 1))],
        "--sheet",
        {"sheet": "one"},
    ),
    "a hidden sheet": ([workbook("hidden", one=csv())], "--sheet", {"sheet": "one"}),
    "a fault on another sheet": (
        [workbook(one=csv(), two=csv(changed(HOURS, "noon")))],
        "--sheet",
        {"sheet": "one"},
    ),
    "energy or power": (
        [csv(pd.date_range("2024", periods=96, freq="15min"), Usage=KW / 4)],
        "--unit load_kw=kWh",
        {"unit": {"load_kw": "kWh"}},
    ),
    "an export alone": ([csv(**{"Export (kW)": KW})], "--column", {"column": LOAD}),
}
# The file, the remedy, and the file once it is mended so.
BY_EDIT = {
    "no such date": (csv(changed(HOURS, "2024-02-30 12:00")), "mend", csv()),
    "no such time": (csv(changed(HOURS, "2024-01-15 12:75")), "mend", csv()),
    "a stray year": (
        csv(changed(pd.date_range("2024", periods=96, freq="min"), "2124-01-01 01:00:00")),
        "remove any stray date",
        csv(pd.date_range("2024", periods=96, freq="min")),
    ),
    "a quote": (csv().replace("12:00:00,", '12:00:00,"', 1), "quote", csv()),
    "decimal commas between commas": (
        "time,kW\n" + "".join(f"{t},{kw:.0f},0\n" for t, kw in zip(HOURS, KW, strict=True)),
        "save the file with semicolons",
        "time;kW\n" + "".join(f"{t};{kw:.0f},0\n" for t, kw in zip(HOURS, KW, strict=True)),
    ),
    "part of a year": (bare(KW), "add a column of dates and times", csv()),
    "seven minutes": (csv(pd.date_range("2024", periods=96, freq="7min")), "resample", csv()),
    "two values": (csv() + f"{HOURS[5]},99.5\n", "keep one row for each time", csv()),
    "one row": (csv(HOURS[:1], kW=KW[:1]), "at least two rows", csv()),
    "two decimal marks": (csv(kW=changed(KW, "6,0")), "one decimal mark", csv()),
    "a word for a date": (csv(changed(HOURS, "noon")), "remove the line", without(csv(), 62)),
    "two scenarios": (csv(kW=KW, scenario=KW // 5), "rows of one scenario", csv(kW=KW, scenario=0)),
    "two units": (
        csv(Load=KW, unit=changed(["kW"] * 96, "MW")),
        "keep the rows of one",
        without(csv(Load=KW, unit="kW"), 62),
    ),
    "too many channels": (long([f"M{k}" for k in range(201)]), "rows of fewer", long(["M0"])),
    "hours out of order": (by_day([1, 0, *range(2, 24)]), "a row for each interval", csv()),
    "one long line": (",".join(map(str, np.tile(YEAR, 2))), "one row for each time", csv()),
    "JSON": ('{"kW": [1, 2]}', "as CSV", csv()),
    "a zip of something else": (zipped("a.doc", csv()), "one of those", zipped("a.csv", csv())),
    "a NEM12 interval": (nem12(7), "make it", nem12()),
    "a short NEM12 day": (nem12(more="300,20240117,1,2,A"), "remove the line", nem12()),
    "a NEM12 day twice": (nem12(more=f"300,20240116,{'1,' * 24}A"), "keep one", nem12()),
    "a Green Button power": (green_button(30), "from -12 to 12", green_button()),
    "a Green Button word": (green_button(values=changed(KW, "x")), "mend it", green_button()),
    "a Green Button hour twice": (green_button(more=[(5, 1)]), "keep one", green_button()),
}


def assert_load(record):
    values = record.series["load_kw"].values[:95]
    known = ~np.isnan(values)
    assert known.sum() >= max(24, len(values) - 1)
    assert values[known] == pytest.approx(KW[: len(values)][known])


@pytest.mark.parametrize("case", BY_FLAG)
def test_the_flag_that_is_suggested_works(read, case):
    files, remedy, flags = BY_FLAG[case]
    with pytest.raises(InputError) as refusal:
        read(*files)
    assert remedy in str(refusal.value)
    assert_load(read(*files, **flags))


@pytest.mark.parametrize("case", BY_EDIT)
def test_the_edit_that_is_suggested_works(read, case):
    file, remedy, mended = BY_EDIT[case]
    with pytest.raises(InputError, match=remedy):
        read(file)
    assert_load(read(mended))


@pytest.mark.parametrize(
    ("file", "wrong", "remedy", "right"),
    [
        (csv(SPRING), {"time_zone": "Europe/Paris"}, r"UTC\+1", {"time_zone": "UTC+1"}),
        (
            csv().replace("time", "heure é").encode("cp1252"),
            {"encoding": "utf-8"},
            "--encoding",
            {"encoding": "cp1252"},
        ),
        (
            csv(a=KW / 2, b=KW / 2).replace("a,b", "kW,kW"),
            {"column": {"load_kw": "kW"}},
            "the number, 2 or 3",
            {"column": {"load_kw": "2+3"}},
        ),
        (
            csv(**{"Load (A)": KW / 0.23}),
            {"column": LOAD},
            "after a factor",
            {"column": LOAD, "unit": {"load_kw": "0.23 kW"}},
        ),
    ],
    ids=["standard time", "encoding", "twins", "amps"],
)
def test_a_mistaken_flag_is_put_right(read, file, wrong, remedy, right):
    with pytest.raises(InputError, match=remedy):
        read(file, **wrong)
    assert_load(read(file, **right))


def test_a_file_that_lacks_the_named_column_says_so(read):
    later = csv(HOURS + pd.Timedelta(days=4), **{"Annex": KW, "b": KW + 1})
    files = csv(Main=KW, b=KW + 1), later
    with pytest.raises(InputError, match=r"b\.dat: it has no column 'Main'.* a number"):
        read(*files, column={"load_kw": "Main"})
    assert read(*files, column=LOAD).series["load_kw"].values == pytest.approx(np.tile(KW, 2))


def test_a_spike_of_energy_says_which_value_to_give(read):
    times = pd.date_range("2024", periods=960, freq="15min")
    file = csv(times, kWh=changed(np.tile(KW, 10) / 4, 777.5))
    assert "--missing" in read(file).warnings[0]
    assert_load(read(file, missing=("777.5",)))


@pytest.mark.parametrize(
    ("name", "header", "values", "remedy", "flags"),
    [
        ("temp_air_c", "Temperature", (KW + 10) * 1.8 + 32, "temp_air_c=F", {"unit": "F"}),
        ("temp_air_c", "Temperature", KW + 283.15, "temp_air_c=K", {"unit": "K"}),
        ("ghi_w_m2", "GHI", (KW + 10) / 1000, "ghi_w_m2=kW/m2", {"unit": "kW/m2"}),
        ("wind_speed_m_s", "Wind", (KW + 10) * 10, "--unit", {"unit": "0.1 m/s"}),
        ("wind_speed_m_s", "Wind", changed(KW + 10, -3), "--missing", {"missing": ("-3",)}),
    ],
)
def test_the_flag_that_is_suggested_for_weather_works(read, name, header, values, remedy, flags):
    file = csv(**{header: values})
    with pytest.raises(InputError, match=remedy):
        read(file)
    flags = {"unit": {name: flags["unit"]}} if "unit" in flags else flags
    assert read(file, **flags).series[name].values[:60] == pytest.approx(KW[:60] + 10)


def test_a_repeated_hour_of_an_unusual_zone_is_settled_by_its_name(read):
    times = pd.date_range("2021-10-27", periods=96, freq="h", tz="Asia/Amman")
    file = csv(times.tz_localize(None))
    with pytest.raises(InputError, match="if the clocks changed, give --time-zone"):
        read(file)
    assert_load(read(file, time_zone="Asia/Amman"))


def test_columns_of_different_units_are_summed_once_their_headers_agree(read):
    column = {"load_kw": "2+3"}
    with pytest.raises(InputError, match="convert their values to one unit"):
        read(csv(**{"A (kW)": KW / 2, "B (W)": KW * 500}), column=column)
    assert_load(read(csv(**{"A (kW)": KW / 2, "B (kW)": KW / 2}), column=column))


@pytest.mark.parametrize("fields", ["2+3", "3+2"])
@pytest.mark.parametrize("other", ["B (kVARh)", "B (A)"])
def test_a_foreign_unit_is_not_summed_with_the_load(read, fields, other):
    with pytest.raises(InputError, match=r"not in a unit of load_kw|do not state the same unit"):
        read(csv(**{"A (kWh)": KW, other: KW}), column={"load_kw": fields})


@pytest.mark.parametrize("header", ["Flow temperature (C)", "Rücklauftemperatur (C)"])
def test_a_heating_circuit_is_not_the_air(read, header):
    assert "temp_air_c" not in read(csv(**{"Load (kW)": KW, header: KW})).series


def test_the_weather_source_that_was_passed_over_can_be_chosen(read):
    ambient = csv(**{"Ambient (C)": KW})
    assert read(csv(**{"Temperature (C)": KW}), ambient).warnings[0].code == "column_chosen"
    files = csv(**{"Temperature (C)": KW + 1, "Wind (m/s)": KW}), ambient
    assert "--column temp_air_c=HEADER" in read(*files).warnings[0]
    chosen = read(*files, column={"temp_air_c": "Ambient (C)"})
    assert chosen.series["temp_air_c"].values == pytest.approx(KW)


def test_nem12_is_moved_from_market_time(read):
    load = read(nem12(), time_zone="+10:00", utc_offset=8).series["load_kw"]
    assert str(load.start) == "2024-01-12T22:00"
