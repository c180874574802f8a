import numpy as np
import pandas as pd
import pytest

from planning.errors import InputError
from planning.readers.series import describe

LOAD = "Load (kW)"


def by_the_wall(table):
    return table.assign(time=table.time.dt.tz_localize(None))


def assert_load(record, table, start):
    load = record.series["load_kw"]
    assert (str(load.start), load.offset_minutes) == (start, 0)
    assert load.values == pytest.approx(table[LOAD].to_numpy())


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Paris", "2024-03-01T00:00"),
        ("America/Denver", "2024-03-01T00:00"),
        ("Australia/Sydney", "2024-02-29T23:00"),  # it starts in summer
    ],
)
def test_daylight_saving_loses_and_doubles_nothing(read, meter, zone, start, freq, named):
    table = meter(periods=6200 * (1 if freq == "h" else 4), freq=freq, tz=zone)
    assert_load(read(by_the_wall(table), time_zone=zone if named else None), table, start)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("saved", ["plain", "descending", "ends", "ends by the old clock", "zoned"])
def test_one_change_of_the_clocks(read, meter, start, saved):
    table = meter(start, 288, "15min", "Europe/Paris")
    step, local = pd.Timedelta("15min"), by_the_wall(table)
    content = {
        "plain": local,
        "descending": local[::-1],
        "ends": by_the_wall(table.assign(time=table.time + step)),
        "ends by the old clock": local.assign(time=local.time + step),
        "zoned": table,
    }[saved]
    record = read(content, stamps="end" if "ends" in saved else None)
    assert_load(record, table, "2024-03-30T00:00" if "03" in start else "2024-10-25T23:00")


def test_a_steady_load_keeps_its_repeated_hour(read, meter):
    table = meter("2024-11-02", 49, tz="America/Chicago").assign(**{LOAD: 8.0})
    assert read(by_the_wall(table)).series["load_kw"].values.sum() == 8 * 49


def test_summer_files_take_the_daylight_saving_of_the_others(read, meter):
    table = meter(periods=2900, tz="Europe/London")
    months = [month for _, month in by_the_wall(table).groupby(table.time.dt.month)]
    assert_load(read(*months[::-1]), table, "2024-03-01T00:00")


def test_chance_gaps_are_not_daylight_saving(read, meter):
    table = meter(periods=2000)
    record = read(table[(table.index % 9 != 5) & (table.time != "2024-03-10 02:00")])
    assert record.series["load_kw"].values[-1] == table[LOAD].iloc[-1]
    assert len(record.series["load_kw"].values) == 2000


def test_standard_time_is_not_forced_into_a_named_zone(read, meter):
    with pytest.raises(InputError, match=r"line 28 .* skip .* UTC\+1"):
        read(meter("2024-03-30"), time_zone="Europe/Paris")


def test_utc_goes_to_the_sites_time(read, meter):
    table = meter(tz="UTC")
    assert_load(read(table, utc_offset=8), table, "2024-03-01T08:00")
    record = read(table, lat=1, lon=118)
    assert_load(record, table, "2024-03-01T08:00")
    assert "--utc-offset" in record.warnings[0]
    assert read(table, utc_offset=5.5).series["load_kw"].offset_minutes == -30


def test_the_order_of_dates_is_not_guessed(read, meter):
    table = meter("2024-02-01", 24)
    text = table.to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"line 2 .* --date-order dmy or --date-order mdy"):
        read(text)
    assert_load(read(text, date_order="dmy"), table, "2024-02-01T00:00")
    table = meter("2024-02-01", 72)  # only one order gives days that follow each other
    text = table.to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    assert_load(read(text), table, "2024-02-01T00:00")


def test_dates_that_a_spreadsheet_half_swapped_are_refused(read, meter):
    table = meter("2024-01-01", 1500)
    swapped, kept = (table.time.dt.strftime(f) for f in ("%Y-%d-%m %H:%M", "%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match="swapped day and month"):
        read(table.assign(time=swapped.where(table.time.dt.day <= 12, kept)))


def test_gaps_are_missing_and_reported(read, meter):
    record = read(meter().drop([10, 11, 12, 50]))
    assert np.isnan(record.series["load_kw"].values).nonzero()[0].tolist() == [10, 11, 12, 50]
    assert (describe(record)["rows"], describe(record)["columns"]["load_kw"]["missing"]) == (96, 4)
    assert record.warnings[0].code == "gaps" and "2024-03-01T10:00" in record.warnings[0]
    assert all(value in record.warnings[0] for value in ("4 steps", "2 gaps", "3 hours"))


def test_rows_that_disagree_are_named(read, meter):
    table = meter()
    table.loc[9, "time"] = table.time[3]
    with pytest.raises(InputError, match="lines 5 and 11 have the same time"):
        read(table)


def test_seconds_are_averaged_to_minutes(read, meter):
    table = meter(periods=600, freq="10s", header="Load (Wh)")
    load = read(table).series["load_kw"]
    assert load.step_minutes == 1
    assert load.values == pytest.approx(table.iloc[:, 1].to_numpy().reshape(-1, 6).sum(1) * 0.06)


@pytest.mark.parametrize("one_file", [False, True])
def test_a_change_of_step_goes_to_the_coarser_and_keeps_the_energy(read, meter, one_file):
    tables = [meter(periods=48, header="kWh"), meter("2024-03-03", 192, "15min", header="kWh")]
    record = read(pd.concat(tables)) if one_file else read(*tables)
    hourly = np.r_[tables[0].kWh, tables[1].kWh.to_numpy().reshape(-1, 4).sum(1)]
    assert record.series["load_kw"].values == pytest.approx(hourly)
    assert record.warnings[0].code == "mixed_steps"
    assert "to 60" in record.warnings[0]


def test_a_step_that_fits_no_hour_is_refused(read, meter):
    with pytest.raises(InputError, match="7 minutes apart"):
        read(meter(freq="7min"))


def test_files_may_overlap_only_where_they_agree(read, meter):
    table = meter()
    assert_load(read(table[40:], table[:50]), table, "2024-03-01T00:00")
    with pytest.raises(InputError, match=r"b\.dat: its load_kw at 2024-03-02T16:00 .* a\.dat"):
        read(table[:50], table[40:].assign(**{LOAD: 5}))


def test_a_register_is_differenced(read, meter):
    table = meter(periods=97, freq="15min")
    total = np.r_[0, table[LOAD][:-1].cumsum() / 4] + 50_000
    assert_load(read(table[["time"]].assign(kWh=total)), table[:-1], "2024-03-01T00:00")
    with pytest.raises(InputError, match="--unit load_kw=kWh"):
        read(table[["time"]].assign(value=total))
    total[30] = 0
    load = read(table[["time"]].assign(**{"Meter reading (kWh)": total})).series["load_kw"]
    assert np.isnan(load.values).nonzero()[0].tolist() == [29, 30]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("freq", ["h", "15min"])
def test_the_change_in_spring_may_be_stamped_by_the_old_clock(read, meter, freq, zone):
    table = meter(periods=6200 * (1 if freq == "h" else 4), freq=freq, tz="Europe/Paris")
    local = by_the_wall(table).replace(*pd.to_datetime(["2024-03-31 03:00", "2024-03-31 02:00"]))
    assert_load(read(local, time_zone=zone), table, "2024-03-01T00:00")


@pytest.mark.parametrize(
    ("freq", "periods", "zone"),
    [("15min", 288, None), ("15min", 288, "Europe/Paris"), ("h", 6200, "Europe/Paris")],
)
def test_a_lone_stamp_in_the_skipped_hour_is_dropped(read, meter, freq, periods, zone):
    table = meter("2024-03-30", periods, freq, "Europe/Paris")
    local = pd.concat([by_the_wall(table), meter("2024-03-31 02:00", 1)])
    record = read(local.sort_values("time", kind="stable"), time_zone=zone)
    assert_load(record, table, "2024-03-30T00:00")
    assert "rows_dropped" in [notice.code for notice in record.warnings]
