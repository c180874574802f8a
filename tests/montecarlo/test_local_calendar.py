"""Summer time and holidays of loads, on offices with pandas' clocks and typed dates."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from montecarlo.model_file import format_model, parse_model
from montecarlo.persistent.fitting import fit_persistent
from montecarlo.persistent.local_calendar_fit import fit_days, fit_time_zone, zone_of
from montecarlo.series import Series, Site

START = np.datetime64("2023-01-01T00:00")
GERMAN_2023 = "04-07 04-10 05-01 05-18 05-29 10-03 12-25 12-26"
GERMAN_2026 = "01-01 04-03 04-06 05-01 05-14 05-25 12-25"
FEDERAL_2023 = "01-02 01-16 02-20 05-29 06-19 07-04 09-04 11-23 12-25"  # it works on the other two


def is_open(zone, holidays="", year=2023, days=365, week=5):
    """From 08:00 to 18:00 by the clock, at each hour of standard time."""
    standard = min(pd.Timestamp(year, month, 1, tz=zone).utcoffset() for month in (1, 7))
    hours = pd.date_range(str(year), periods=24 * days, freq="h", tz=dt.timezone(standard))
    clock = hours.tz_convert(zone)
    is_holiday = clock.strftime("%m-%d").isin(holidays.split())
    return (clock.hour >= 8) & (clock.hour < 18) & (clock.dayofweek < week) & ~is_holiday


def office(*arguments, **options):
    opened = is_open(*arguments, **options)
    noise = np.random.default_rng(0).normal(1, 0.04, len(opened))
    return Series(START, 60, np.where(opened, 100, 30) * noise)


def holidays_of(series, local_zone=None, year=2026):
    """Those on working days."""
    found = fit_days(series.stamps(), series.values, 60, local_zone)[1]
    days = pd.bdate_range(f"{year}-01-01", f"{year}-12-31")
    return " ".join(days[found.fall_on(days.to_numpy())].strftime("%m-%d")) if found else ""


@pytest.fixture(scope="module")
def model():
    return fit_persistent({"load_kw": office("Europe/Berlin", GERMAN_2023)})


def test_an_office_with_no_site_keeps_its_clock_and_its_holidays_in_another_year(model):
    options = {"scenarios": 8, "days": 365, "step_minutes": 60, "start": dt.date(2026, 1, 1)}
    years = parse_model(format_model(model)).sample(**options)["load_kw"]
    assert np.array_equal(years, model.sample(**options)["load_kw"])
    expected = np.where(is_open("Europe/Berlin", GERMAN_2026, 2026), 100, 30)
    assert np.abs(years / expected - 1).max() < 0.25
    assert model.processes["load_kw"].annual_mean() == pytest.approx(expected.mean(), rel=0.005)


@pytest.mark.parametrize(
    ("keys", "value"), [(["time_zone"], "Mars/Olympus"), (["holidays", "dates"], ["2023-01-01"])]
)
def test_a_damaged_calendar_is_named(model, keys, value):
    document = json.loads(format_model(model))
    table = document["quantities"]["load_kw"]
    (table[keys[0]] if keys[1:] else table)[keys[-1]] = value
    with pytest.raises(ValueError, match=".".join(keys)):
        parse_model(json.dumps(document))


@pytest.mark.parametrize(
    ("zone", "days", "local_zone", "found"),
    [
        ("America/Denver", 365, None, "America/New_York"),
        ("Australia/Adelaide", 365, None, "Australia/Sydney"),
        ("Europe/Paris", 365, "Europe/Paris", "Europe/Paris"),
        ("Europe/Paris", 30, "Europe/Paris", "Europe/Paris"),  # too short to show it
        ("Europe/Paris", 30, None, None),
        ("UTC", 365, "Europe/Paris", None),  # a timer that nobody resets
        ("Africa/Nairobi", 365, "Africa/Nairobi", None),
    ],
)
def test_the_record_shows_its_summer_time_and_else_the_place_does(zone, days, local_zone, found):
    assert fit_time_zone(office(zone, days=days), local_zone) == found


def test_lighting_that_follows_the_sun_keeps_no_summer_time():
    day, hour = np.divmod(np.arange(8760), 24)
    night_h = np.abs(hour - 11.5) - 6 + 2 * np.cos(2 * np.pi * (day + 10) / 365)
    assert fit_time_zone(Series(START, 60, 1 + night_h.clip(0, 1)), "Europe/Berlin") is None


def test_holidays_that_are_worked_are_dropped_and_the_loads_own_are_added():
    series = office("UTC", f"{FEDERAL_2023} 11-24 08-03 08-04 08-07 08-08")
    moving = "01-01 01-19 02-16 05-25 06-19 07-03 08-03 08-04 08-05 08-06 08-07 09-07 11-26 11-27"
    assert holidays_of(series) == f"{moving} 12-25"


def test_a_shop_that_never_rests_closes_on_its_holidays():
    series = office("UTC", f"01-01 {GERMAN_2023}", week=7)
    assert holidays_of(series) == GERMAN_2026
    weekdays, holidays = fit_days(series.stamps(), series.values, 60, None)
    assert holidays.curve[12] / weekdays[0, 12] == pytest.approx(0.3, abs=0.02)


def test_the_place_gives_holidays_unless_the_record_has_none():
    zone = zone_of(Site(52.5, 13.4, 1))
    assert holidays_of(office("UTC", days=21), zone) == GERMAN_2026
    assert holidays_of(office("UTC", days=21)) == holidays_of(office("UTC"), zone) == ""
