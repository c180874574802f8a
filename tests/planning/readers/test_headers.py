"""What headers say: in two rows, in words, in other languages, and on a mast."""

import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError

TIMES = pd.date_range("2024-01-13", periods=192, freq="15min")
VALUES = np.random.default_rng(4).uniform(3, 9, len(TIMES)).round(2)


def under(head, *columns):
    return head + "\n" + pd.DataFrame(dict(enumerate(columns)), TIMES).to_csv(header=False)


@pytest.mark.parametrize(
    "head",
    [
        "variable,wind_speed,wind_speed,temperature\nheight,10,80,2",
        "variable_name,wind_speed,wind_speed,temperature\nheight,10,80,2\ntime,,,",
        "Time,Wind speed,Wind speed,Temperature\nHeight (ft),32.808,262.467,6",
        "Time,Wind speed,Wind speed,Temperature\nHeight,10,80,2\nUnit,m/s,m/s,C",
        "height,10,80,2\nvariable,wind_speed,wind_speed,temperature",
        "Time,Wind speed,,Temperature\n,10 m,80 m,2 m",
        ",Wind speed,,Temperature\nTime,Low 10 m,Top 80 m,Screen",
        "Time,Wind speed,,Temperature\n,Anemometer at 10 m,Anemometer at 80 m,Screen",
    ],
)
def test_names_over_heights(read, head):
    record = read(under(head, VALUES / 2, VALUES, VALUES + 1))
    assert record.wind_height_m == pytest.approx(80, abs=0.01)
    assert record.series["wind_speed_m_s"].values == pytest.approx(VALUES)
    assert record.series["temp_air_c"].values == pytest.approx(VALUES + 1)


def test_a_lone_wind_under_its_height(read):
    assert read(under("variable,wind_speed\nheight,80\ntime,", VALUES)).wind_height_m == 80


@pytest.mark.parametrize(
    "head",
    [",Export,Import\nTime,Energy (kWh),Energy (kWh)", "Time,Export,Import\n,Total kWh,Total kWh"],
)
def test_directions_over_quantities(read, head):
    assert read(under(head, VALUES, VALUES / 4)).series["load_kw"].values == pytest.approx(VALUES)


def test_a_centred_title_is_no_header(read):
    record = read(under(",Meter data export\nTime,kW", VALUES))
    assert record.series["load_kw"].values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("header", "name", "worth"),
    [
        ("watts per square metre", "ghi_w_m2", 1),
        ("Watt pro Quadratmeter", "ghi_w_m2", 1),
        ("W per sq. meter", "ghi_w_m2", 1),
        ("watts per metre squared", "ghi_w_m2", 1),
        ("Watt-hours per square meter", "ghi_w_m2", 4),
        ("kilojoules per square metre", "ghi_w_m2", 1 / 0.9),
        ("kilometres per hour", "wind_speed_m_s", 1 / 3.6),
        ("mètres par seconde", "wind_speed_m_s", 1),
        ("feet per second", "wind_speed_m_s", 0.3048),
        ("degrees centigrade", "temp_air_c", 1),
        ("kilowatt-hours", "load_kw", 4),
        ("Kilowattstunden", "load_kw", 4),
        ("kilovatios hora", "load_kw", 4),
        *((unit, "load_kw", 4) for unit in ("chilowattora", "quilowatt-hora", "kilowattimmar")),
        ("用电(千瓦时)", "load_kw", 4),
        ("负荷(万千瓦)", "load_kw", 1e4),
        ("Megawatts", "load_kw", 1000),
    ],
)
def test_a_unit_spelt_out(read, header, name, worth):
    (found, series), *_ = read(under(f"time,{header}", VALUES)).series.items()
    assert found == name
    assert series.values == pytest.approx(VALUES * worth)


@pytest.mark.parametrize(
    "content",
    [
        under("Units: watts per square metre\ntime,value", VALUES),
        under("time,value,unit", VALUES, "W/m2"),
    ],
    ids=["title", "column"],
)
def test_a_unit_outside_the_header_names_a_lone_column(read, content):
    assert read(content).series["ghi_w_m2"].values == pytest.approx(VALUES)


def test_numbers_under_names_are_not_the_names(read):
    record = read(under("sensor,wind_speed,temperature\nserial,8071,2230", VALUES, VALUES))
    assert (list(record.series), record.wind_height_m) == (["wind_speed_m_s", "temp_air_c"], None)


@pytest.mark.parametrize("header", ["watts per square foot", "kilovolt-amperes", "cubic metres"])
def test_another_quantity_spelt_out_is_no_load(read, header):
    with pytest.raises(InputError, match="--column"):
        read(under(f"time,{header}", VALUES))


@pytest.mark.parametrize(
    "header",
    [
        *("Energija A+", "A+", "1.8.0", "Zużycie", "Spotřeba", "Förbrukning", "Kulutus", "Afname"),
        *("Netzbezug", "Prelievo", "Tüketim", "Потребление", "電力量", "用电量"),
        "Generalusage",
    ],
)
def test_energy_in_any_language_needs_its_unit(read, header):
    content = under(f"time,{header}", VALUES / 4)
    with pytest.raises(InputError, match="--unit load_kw=kWh"):
        read(content)
    assert read(content, unit={"load_kw": "kWh"}).series["load_kw"].values == pytest.approx(VALUES)


def test_active_energy_drawn_is_the_load(read):
    head = "time,Energija A- (kWh),Energija A+ (kWh),Energija R+,Energija R-"
    record = read(under(head, VALUES, VALUES / 4, VALUES, VALUES))
    assert record.series["load_kw"].values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "header",
    [
        *("Erzeugung", "Netzeinspeisung", "Teruglevering", "Injection", "Producción", "Geração"),
        *("Energia immessa", "Feed-in", "Energy A-", "2.8.0", "Выработка", "発電量"),
        *("Hydro", "Genset", "Éolien", "Fotovoltaico", "Solarstrom", "Rücklieferung", "光伏功率"),
        "Received",
    ],
)
def test_generation_in_any_language_is_no_load_unless_named(read, header):
    content = under(f"time,{header} (kW)", VALUES)
    with pytest.raises(InputError, match=r"generation.*--column"):
        read(content)
    assert read(content, column={"load_kw": "2"}).series["load_kw"].values == pytest.approx(VALUES)


def test_a_word_for_load_outweighs_one_that_may_be_a_plant(read):
    record = read(under("time,Hydro usage (kW)", VALUES))
    assert record.series["load_kw"].values == pytest.approx(VALUES)


def test_a_plants_several_outputs_do_not_hide_its_weather(read):
    record = read(under("time,Wind (m/s),DC Output (W),AC Output (W)", VALUES, VALUES, VALUES))
    assert list(record.series) == ["wind_speed_m_s"] and "generation" in record.warnings[0]


def test_a_height_with_a_decimal_comma(read):
    assert read(under('time,"Wind 82,5 m [m/s]"', VALUES)).wind_height_m == 82.5


def test_mm_is_the_month_or_the_minute_by_its_place(read):
    times = pd.date_range("2024-02-01", periods=len(VALUES), freq="10min")
    rows = [f"{t:%Y %m %d %H %M} {v} 0.{t.minute}" for t, v in zip(times, VALUES, strict=True)]
    wind = read("\n".join(["#YY MM DD hh mm WSPD mm", *rows])).series["wind_speed_m_s"]
    assert (str(wind.start), wind.step_minutes) == ("2024-02-01T00:00", 10)
    assert wind.values == pytest.approx(VALUES)


def test_steady_whole_numbers_are_values_and_not_channels(read):
    times = pd.date_range("2024-02-01", periods=48, freq="h")
    rows = "".join(f"house_power,2,{time}\npv_power,1,{time}\n" for time in times)
    assert set(read("entity,state,time\n" + rows).series["load_kw"].values) == {2}


def test_a_title_that_speaks_of_generation_is_pointed_out(read):
    content = under("Turbine 4, monthly report\ntime,Power (kW)", VALUES)
    assert "--column load_kw=2" in read(content).warnings[0]
    assert read(content, column={"load_kw": "2"}).warnings == []


@pytest.mark.parametrize(
    "header",
    [
        *(f"Ch1_Anem_85.00m_{side}Avg_m/s" for side in ("", "N_", "S_", "SW_", "W_")),
        *("Ch1_Anem_85.00m_Avg", "Ch1_Anem_85.00m_S_Avg", "Ch1_Anem_85.00m_W_Avg_m/s [m/s]"),
        *("Spd85mS", "WS_85m_Avg"),
    ],
)
def test_a_mast_states_its_height(read, header):
    record = read(under(f"Timestamp,{header}", VALUES))
    assert (list(record.series), record.wind_height_m) == (["wind_speed_m_s"], 85)


def test_a_masts_spare_anemometer_is_named_and_can_be_chosen(read):
    sensors = "Ch1_Anem_85.00m_N_Avg", "Ch1_Anem_85.00m_N_SD", "Ch2_Anem_85.00m_S_Avg"
    content = under(",".join(["time", *(f"{s}_m/s" for s in sensors)]), VALUES, 0.5, VALUES + 1)
    record = read(content)
    assert record.series["wind_speed_m_s"].values == pytest.approx(VALUES)
    assert record.warnings[0].code == "column_chosen" and "Ch2_Anem" in record.warnings[0]
    record = read(content, column={"wind_speed_m_s": "Ch2_Anem_85.00m_S_Avg_m/s"})
    assert record.series["wind_speed_m_s"].values == pytest.approx(VALUES + 1)


@pytest.mark.parametrize("failed", [np.nan, 0, -9999, np.r_[VALUES[:20], [np.nan] * 172]])
def test_an_empty_height_gives_way_to_the_next(read, failed):
    record = read(under("time,WS 100m (m/s),WS 60m (m/s),WS 20m (m/s)", failed, VALUES, VALUES / 2))
    assert (record.wind_height_m, record.wind_heights_m) == (60, [20, 60])
    assert record.warnings[0].code == "column_chosen" and "WS 100m" in record.warnings[0]


@pytest.mark.parametrize("zero", ["\N{FULLWIDTH DIGIT ZERO}", "\N{ARABIC-INDIC DIGIT ZERO}"])
def test_other_digits(read, zero):
    digits = {ord(str(k)): ord(zero) + k for k in range(10)}
    record = read(under("time,kW", VALUES).translate(digits))
    assert record.series["load_kw"].values == pytest.approx(VALUES)


def test_a_table_wholly_in_full_width(read):
    text = under("time,A(kW),B(kW)", VALUES, VALUES + 1)
    wide = text.translate({code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {32: 0x3000})
    record = read(wide, column={"load_kw": wide.split("\n")[0][5:10]})
    assert record.series["load_kw"].values == pytest.approx(VALUES)
