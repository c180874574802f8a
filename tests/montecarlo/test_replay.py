import datetime as dt

import numpy as np
import pytest

from montecarlo import replay
from montecarlo.series import FitError, Series, draw_all
from montecarlo.timeline import DEFAULT_SEASONS, Timeline


def dated(first, last):
    """Hourly, each value being its own date as YYYYMMDD."""
    days = np.arange(first, np.datetime64(last) + 1, dtype="M8[D]")
    numbers = [float(str(day).replace("-", "")) for day in days]
    return Series(days[0].astype("M8[m]"), 60, np.repeat(numbers, 24))


def draw(series, start="2025-01-01", days=365, step_minutes=1440, scenarios=1, loads=()):
    timeline = Timeline(dt.date.fromisoformat(start), days, step_minutes)
    source = replay.replay(series, replay.whole_days(series), timeline, loads)
    return draw_all(source, 0, range(scenarios), timeline, DEFAULT_SEASONS)


def test_scenarios_take_the_years_in_turn_from_the_studys_own():
    record = {"x": dated("2007-01-01", "2009-12-31")}
    assert draw(record, scenarios=4)["x"][:, 0].tolist() == [20070101, 20080101, 20090101, 20070101]
    assert draw(record, "2009-03-05", scenarios=2)["x"][:, 0].tolist() == [20090305, 20070305]


def test_a_record_that_starts_in_spring_wraps_round_with_the_seasons_in_place():
    (year,) = draw({"x": dated("2001-04-24", "2002-06-20")})["x"]
    assert year[[0, 170, 171, 364]].tolist() == [20020101, 20020620, 20010621, 20011231]


def test_a_leap_years_365_days_come_back_unchanged():
    record = dated("2016-01-01", "2016-12-30")
    assert np.array_equal(draw({"x": record}, step_minutes=60)["x"][0], record.values)


def test_a_29_february_that_the_source_leaves_out_is_no_gap():
    record = dated("2012-01-01", "2012-12-31")
    record.values[record.values == 20120229] = np.nan
    assert draw({"x": record})["x"][0, 58:60].tolist() == [20120228, 20120301]
    assert replay.whole_days({"x": record})["x"].filled == 0


def test_overlapping_records_stay_simultaneous():
    found = draw({"a": dated("2010-01-01", "2013-12-31"), "b": dated("2011-07-01", "2014-02-01")})
    assert np.array_equal(found["a"], found["b"])


def test_a_typical_year_does_not_cut_a_dated_record():
    typical = dated("2025-01-01", "2025-12-31")._replace(nominal="tmy")
    found = draw({"sun": typical, "load": dated("2023-01-01", "2025-12-31")}, scenarios=3)
    assert found["load"][:, 0].tolist() == [20250101, 20230101, 20240101]


def test_a_leap_day_before_the_repeated_year_does_not_move_the_wrap():
    (year,) = draw({"x": dated("2020-01-01", "2021-06-30")}, "2021-01-01")["x"]
    assert year[180:182].tolist() == [20210630, 20200701]


@pytest.mark.parametrize("step_minutes", [1, 15, 20, 60, 120])
def test_energy_is_the_same_at_any_step(step_minutes):
    values = np.random.default_rng(0).random(48 * 3)
    record = {"x": Series(np.datetime64("2025-01-01T00:00"), 30, values)}
    found = draw(record, days=3, step_minutes=step_minutes)["x"]
    assert found.sum() * step_minutes == pytest.approx(values.sum() * 30)


def test_finer_steps_put_a_value_at_the_time_that_it_describes():
    on_the_hour = Series(np.datetime64("2025-01-01T00:00"), 60, np.arange(48.0), -30.0)
    (found,) = draw({"x": on_the_hour}, days=1, step_minutes=15)["x"]
    assert found[45:51].tolist() == [11, 12, 12, 12, 12, 13]  # 12 from 11:30 to 12:30


def test_short_gaps_are_bridged_and_long_ones_borrowed():
    values = np.arange(96.0)
    values[5:8] = values[50:60] = np.nan
    record = {"x": Series(np.datetime64("2025-01-01T00:00"), 60, values)}
    (found,) = draw(record, days=4, step_minutes=60)["x"]
    assert found[5:8].tolist() == [5, 6, 7] and set(np.abs(found[50:60] - range(50, 60))) == {24}
    timeline = Timeline(dt.date(2025, 1, 1), 4, 15)
    days = replay.whole_days(record)
    (filled,), (held,) = replay.gap_notes(days), replay.step_notes(days, timeline)
    assert "13 missing steps" in filled and "step_minutes to 60" in held


def test_a_short_record_names_the_dates_to_use():
    with pytest.raises(FitError, match=r"time\.start to 2024-03-01 and time\.days to 31"):
        draw({"x": dated("2024-03-01", "2024-03-31")})


def weekly(first, last):
    """Hourly, each value being its day of the week, from 1 for Monday."""
    record = dated(first, last)
    return record._replace(values=(record.stamps().astype("M8[D]").astype(int) + 3) % 7 + 1.0)


@pytest.mark.parametrize("start", ["2025-01-01", "2024-02-29", "2011-09-10"])
def test_a_weekly_load_keeps_the_weekdays_in_every_year_and_past_the_wrap(start):
    load = weekly("2010-04-01", "2013-03-31")
    load.values[load.stamps().astype("M8[D]") == np.datetime64("2012-02-29")] = np.nan
    found = draw({"load": load}, start, days=800, scenarios=3, loads=["load"])["load"]
    assert (found == (dt.date.fromisoformat(start).weekday() + np.arange(800)) % 7 + 1).all()


def test_weather_moves_with_the_load_only_if_they_were_recorded_together():
    years = "2018-01-01", "2018-12-31"
    record = {"load": weekly(*years), "same": dated(*years)}
    found = draw(record, loads=["load"])
    assert found["same"][0, [0, 362, 363]].tolist() == [20180103, 20181231, 20181225]
    found = draw(record | {"other": dated("2010-01-01", "2010-12-31")}, loads=["load"])
    assert found["other"][0, 0] == 20100101


def test_a_load_with_no_weekly_rhythm_stays_on_its_dates():
    load = dated("2018-01-01", "2018-12-31")._replace(values=np.random.default_rng(0).random(8760))
    found = draw({"load": load}, step_minutes=60, loads=["load"])
    assert np.array_equal(found["load"][0], load.values)
