"""One table, saved in many ways, gives the same numbers."""

import io

import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError

TIMES = pd.date_range("2024-02-27", periods=5 * 96, freq="15min")
STEP = pd.Timedelta("15min")
RANDOM = np.random.default_rng(2)
LOAD, TEMP, WIND = (RANDOM.uniform(*r, len(TIMES)).round(2) for r in [(800, 1900), (-3, 6), (0, 9)])
VALUES = {"Load (kW)": LOAD, "Air temperature (°C)": TEMP, "Wind speed (m/s)": WIND}
TABLE = pd.DataFrame({"Timestamp": TIMES} | VALUES)
CSV = TABLE.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)


def stamped(**columns):
    return pd.DataFrame(columns | VALUES)


def spelt(pattern, times=TIMES):
    return stamped(Timestamp=times.strftime(pattern))


def grouped(separator, group, decimal):
    def spell(value):
        return f"{value:,.2f}".translate({ord(","): group, ord("."): decimal})

    return TABLE.to_csv(index=False, sep=separator, float_format=spell)


def workbook(**sheets):
    data = io.BytesIO()
    with pd.ExcelWriter(data) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return data.getvalue()


def parts(times, **changed):
    fields = {part: getattr(times, part) for part in ("year", "month", "day", "hour", "minute")}
    return stamped(**fields | changed)


ENDS_24 = (TIMES + STEP).strftime("%H:%M").str.replace("00:00", "24:00")
SAVED = {
    "plain": lambda: CSV,
    **{code: lambda code=code: CSV.encode(code) for code in ("cp1252", "cp850", "utf-16-le")},
    "semicolons": lambda: TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": lambda: TABLE.to_csv(index=False, decimal=","),
    "thousands commas": lambda: grouped(",", ",", "."),
    "thousands points": lambda: grouped(";", ".", ","),
    "thousands spaces": lambda: grouped("\t", "\N{NO-BREAK SPACE}", ","),
    "aligned": lambda: "Timestamp  " + "  ".join(VALUES) + "\n" + BODY.replace(",", "   "),
    "spaces": lambda: "time load_kw temp_air_c wind_speed_m_s\n" + BODY.replace(",", " "),
    "whole lines quoted": lambda: "".join(f'"{line}"\n' for line in CSV.splitlines()),
    "title and totals": lambda: f'Site 6" mast\nExported,2024-05-01\n\n{CSV}Total,1,2,3\n\nEnd.\n',
    "header again": lambda: CSV.replace("2024-03-01 00:00", f"\n{HEADER}\n2024-03-01 00:00"),
    "TOA5": lambda: (
        '"TOA5","Site","CR1000","1","OS","CPU:a.CR1","2","Table"\n'
        '"TIMESTAMP","RECORD","Load_Avg","AirTC_Avg","WS_ms_Avg","WS_ms_Max"\n'
        '"TS","RN","kW","Deg C","meters/second","meters/second"\n"","","Avg","Avg","Avg","Max"\n'
        + TABLE.assign(gust=20).set_index(["Timestamp", TABLE.index]).to_csv(header=False)
    ),
    "dates in the title and footer": lambda: f"2024-02-27\nPeriod end,2024-03-03\n{CSV}2024-06-01",
    "units row": lambda: "Time,Load,Temp,Wind\nUTC+1,kW,°C,m/s\n" + BODY,
    "index column": TABLE.to_csv,
    "unnamed stamps": lambda: CSV.replace("Timestamp", ""),
    "descending": lambda: TABLE[::-1],
    "shuffled": lambda: TABLE.sample(frac=1, random_state=0),
    "repeats": lambda: pd.concat([TABLE, TABLE[40:90]]),
    "jitter": lambda: stamped(t=TIMES + pd.to_timedelta(RANDOM.integers(-20, 20, 480), "s")),
    **{
        pattern: lambda pattern=pattern: spelt(pattern)
        for pattern in (
            *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%y %H.%M", "%Y%m%d%H%M"),
            *("%d-%b-%Y %H:%M", "%a, %B %d, %Y %I:%M %p", "%Y/%m/%d %H:%M:%S.000"),
            *("%Y-%m-%dT%H:%M:%S+01:00", "%Y-%m-%d %H:%M CET", "%Y%m%dT%H%M%S"),
            *("%d %m %Y %H:%M", "%Y %m %d %H:%M:%S", "%m %d %y %H:%M", "%Y %m %d %H %M"),
        )
    },
    "UTC": lambda: spelt("%Y-%m-%dT%H:%MZ", TIMES - 4 * STEP),
    "UTC in the header": lambda: stamped(**{"time_utc": TIMES - 4 * STEP}),
    "Unix": lambda: stamped(time=TIMES.astype(int) // 10**9 - 3600),
    "Unix ms": lambda: stamped(epoch=TIMES.astype(int) // 10**6 - 3600_000),
    "serials": lambda: stamped(Date=(45349 + np.arange(480) / 96).round(5)),
    "date and time": lambda: stamped(Date=TIMES.strftime("%d/%m/%Y"), Time=TIMES.time),
    "date in spaces": lambda: stamped(Date=TIMES.strftime("%d %m %Y"), Time=TIMES.time),
    "all in spaces": lambda: (
        "date time load_kw temp_air_c wind_speed_m_s\n"
        + spelt("%d %m %Y %H:%M").to_csv(index=False, header=False).replace(",", " ")
    ),
    "parts in spaces": lambda: parts(TIMES).to_csv(index=False, sep=" "),
    "ranges": lambda: stamped(Date=TIMES.date, Time=TIMES.strftime("%H:%M-") + ENDS_24),
    "periods": lambda: stamped(Date=TIMES.date, Period=np.arange(480) % 96 + 1),
    "parts": lambda: parts(TIMES),
    "hours from 1": lambda: parts(TIMES, hour=TIMES.hour + 1),
    "day of year": lambda: stamped(Year=2024, DOY=TIMES.dayofyear, hhmm=TIMES.strftime("%H%M")),
    "ends by header": lambda: stamped(**{"Interval end": TIMES + STEP}),
    "ends by title": lambda: (
        "Stamps mark the end of the interval\n" + stamped(t=TIMES + STEP).to_csv()
    ),
    "ends by midnight": lambda: stamped(time=TIMES + STEP),
    "ends by 24:00": lambda: stamped(Date=TIMES.date, Time=ENDS_24),
    "ends by 00:00": lambda: stamped(Date=TIMES.date, Time=(TIMES + STEP).time),
    "end and start": lambda: stamped(End=TIMES + STEP, Start=TIMES),
    "other units": lambda: pd.DataFrame(
        {"time": TIMES, "kWh": LOAD / 4, "TempF": TEMP * 1.8 + 32, "Speed [mph]": WIND / 0.44704}
    ),
    "more units": lambda: pd.DataFrame(
        {"time": TIMES, "Load (M W)": LOAD / 1e3, "T (K)": TEMP + 273.15, "wind_kmh": WIND * 3.6}
    ),
    "Parquet": lambda: TABLE.set_index("Timestamp").rename_axis(None).to_parquet(),
    "Parquet in a zone": lambda: stamped(t=TIMES.tz_localize("Europe/Paris")).to_parquet(),
    "workbook": lambda: workbook(About=pd.DataFrame({"a": ["Version"], "b": [1.2]}), Data=TABLE),
    "a sheet a month": lambda: workbook(Feb=TABLE[:288], Mar=TABLE[288:]),
    "workbook, date and time": lambda: workbook(a=stamped(Date=TIMES.normalize(), Time=TIMES.time)),
}


@pytest.mark.parametrize("saved", SAVED)
def test_the_same_numbers(read, saved):
    record = read(SAVED[saved](), utc_offset=1)
    for name, values in {"load_kw": LOAD, "temp_air_c": TEMP, "wind_speed_m_s": WIND}.items():
        start, step, found, offset, nominal, _ = record.series[name]
        assert (str(start), step, offset, nominal) == ("2024-02-27T00:00", 15, 0, "")
        assert found == pytest.approx(values)
    assert not any("--unit" in warning for warning in record.warnings)


@pytest.mark.parametrize("headers", [TIMES[:96].strftime("%H:%M"), ENDS_24[:96], range(1, 97)])
def test_a_row_for_each_day(read, headers):
    table = pd.DataFrame(LOAD.reshape(5, 96) / 4, TIMES.date[::96], headers).assign(Total=1)
    load = read("Usage in kWh\n" + table.to_csv(index_label="Date")).series["load_kw"]
    assert (str(load.start), load.step_minutes) == ("2024-02-27T00:00", 15)
    assert load.values == pytest.approx(LOAD)


def test_a_column_of_units(read):
    table = {"TYPE": "Electric", "DATE": TIMES.date, "START TIME": TIMES.time}
    table |= {"END TIME": (TIMES + STEP).time, "USAGE": LOAD * 250, "UNITS": "Wh", "COST": "$1"}
    assert read(pd.DataFrame(table)).series["load_kw"].values == pytest.approx(LOAD)


def test_sheets_that_differ_need_a_flag(read):
    book = workbook(East=TABLE, West=TABLE.iloc[:, :2].assign(note="x"))
    with pytest.raises(InputError, match=r"East, West .* --sheet"):
        read(book)
    with pytest.raises(InputError, match="did you mean West"):
        read(book, sheet="Wets")
    assert list(read(book, sheet="west").series) == ["load_kw"]


@pytest.mark.parametrize(("count", "step"), [(8760, 60), (8784, 60), (35040, 15), (105120, 5)])
def test_a_bare_column_is_one_year(read, count, step):
    values = np.resize(LOAD, count)
    record = read("\n".join(map(str, values)), wanted=["heat_kw"])
    heat = record.series["heat_kw"]
    assert (str(heat.start)[:4], heat.step_minutes) == ("2024" if count == 8784 else "2025", step)
    assert np.array_equal(heat.values, values)
    assert heat.nominal


@pytest.mark.parametrize(
    "spell",
    [
        lambda lines: "Load\n" + "\n".join(lines).replace(".", ","),
        lambda lines: "Load, kW\n" + "\n".join(lines).replace(".", ","),
        lambda lines: "# Exported: 2024-06-27\n# Source: a meter\n" + "\n".join(lines),
        lambda lines: "Load,\n" + ",\n".join(lines) + ",",
        lambda lines: "Hour,Load\n" + "\n".join(f"{k},{v}" for k, v in enumerate(lines, 1)),
        lambda lines: "\n".join(f"{k},{v}" for k, v in enumerate(lines)),
        lambda lines: "A site\n\nLoad\nkW\n\n" + "\n\n".join(lines) + "\n\nEnd of file\n",
    ],
)
def test_a_bare_column_as_people_save_it(read, spell):
    values = np.resize(LOAD, 8760)
    assert np.array_equal(read(spell(map(str, values))).series["load_kw"].values, values)


def test_a_bare_column_keeps_the_place_of_its_blanks_and_can_be_dated(read):
    lines = ["Profile", "", "n/a", *[str(1 / 8758)] * 8758]
    record = read("\n".join(lines), first_day=pd.Timestamp("2023-07-01").date())
    load = record.series["load_kw"]
    assert (str(load.start), load.nominal, len(load.values)) == ("2023-07-01T00:00", "", 8760)
    assert np.isnan(load.values).nonzero()[0].tolist() == [0, 1]
    assert any("annual_kwh" in warning for warning in record.warnings)
    with pytest.raises(InputError, match=r"8,759 rows .* not one year"):
        read("1.5\n" * 8759)
    with pytest.raises(InputError, match=r"line 101 has 'ERR' .* --missing"):
        read("1.5\n" * 100 + "ERR\n" + "1.5\n" * 8659)


def test_two_bare_years_of_hours_are_noticed(read):
    text = "\n".join(map(str, np.resize(LOAD[:24], 17520)))
    assert read(text).warnings[-1].code == "step_in_doubt"


@pytest.mark.parametrize("hour_ending", [False, True])
def test_stamps_with_no_year_are_nominal(read, hour_ending):
    times, values = pd.date_range("2023", periods=8760, freq="h"), np.resize(LOAD, 8760)
    stamps = times.strftime(" %m/%d  ") + (times.hour + 1).map("{:02}:00:00".format)
    stamps = stamps if hour_ending else times.strftime("%b %d, %I:%M %p")
    load = read(pd.DataFrame({"Date/Time": stamps, "Facility [kW]": values})).series["load_kw"]
    assert (str(load.start), bool(load.nominal)) == ("2025-01-01T00:00", True)
    assert np.array_equal(load.values, values)
