"""Tables of twelve monthly means, and how a typical year is known."""

import calendar

import numpy as np
import pandas as pd
import pytest

from gridsizer import InputError
from planning.readers.series import read_record
from planning.readers.series.monthly import read_monthly

SUN = np.array([100, 130, 180, 220, 240, 260, 250, 230, 190, 150, 110, 90.0])
DAYS = np.array(calendar.mdays[1:])


@pytest.fixture
def table(tmp_path):
    def write(columns, months=range(1, 13), **options):
        path = tmp_path / "means.csv"
        pd.DataFrame({"Month": months} | columns).to_csv(path, index=False, **options)
        return path

    return write


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("ghi_w_m2", SUN),
        ("ghi_kwh_m2_day", SUN * 0.024),
        ("monthly_kwh_m2_day", SUN * 0.024),
        ("GHI (kWh/m2/month)", SUN * 0.024 * DAYS),
        ("Global radiation [MJ/m²]", SUN * 0.0864),
    ],
)
def test_sun_in_any_usual_unit(table, header, values):
    assert read_monthly(table({header: values})).means["ghi_w_m2"] == pytest.approx(SUN)


def test_named_months_in_any_order_with_a_total_and_decimal_commas(table, tmp_path):
    months = [*calendar.month_abbr[7:], *calendar.month_name[1:7], "Annual"]
    columns = {"Wind speed at 50 m (km/h)": [*range(13, 25), 20.5], "Temperature (°F)": [50.9] * 13}
    found = read_monthly(table(columns, months, sep=";", decimal=","))
    assert found.means["wind_speed_m_s"] * 3.6 == pytest.approx(np.roll(range(13, 25), 6))
    assert found.means["temp_air_c"] == pytest.approx([10.5] * 12) and found.wind_height_m == 50
    pd.DataFrame({"month": range(1, 13), "ghi_w_m2": SUN}).to_excel(tmp_path / "means.xlsx")
    assert read_monthly(tmp_path / "means.xlsx").means["ghi_w_m2"] == pytest.approx(SUN)


@pytest.mark.parametrize(
    ("columns", "months", "message"),
    [
        ({"ghi": SUN}, range(1, 13), "states no unit"),
        ({"ghi_w_m2": SUN * 0.024}, range(1, 13), "too dark"),
        ({"ghi_w_m2": SUN[1:]}, range(2, 13), "0 rows for January"),
        ({"ghi_w_m2": [*SUN, 1]}, [*range(1, 13), 3], "2 rows for March"),
        ({"wind": [5] * 11 + [None]}, range(1, 13), "line 13: .* has nothing"),
        ({"wind": [5] * 11 + [-999]}, range(1, 13), "line 13: .* -999"),
        ({"rain": SUN}, range(1, 13), "no column is known as weather"),
    ],
)
def test_a_doubtful_table_is_refused(table, columns, months, message):
    with pytest.raises(InputError, match=f"means.csv: .*{message}"):
        read_monthly(table(columns, months))


def test_a_typical_year_is_known_by_its_stamps_or_its_name(sand_point, tmp_path):
    assert read_monthly(sand_point) is None
    assert read_record([sand_point]).series["ghi_w_m2"].is_typical
    hours = pd.date_range("2019", periods=8760, freq="h", name="time")
    year = pd.DataFrame({"wind_speed_m_s": 5 + np.sin(np.arange(8760) / 7)}, hours)
    for name, is_typical in (("site_TMY.csv", True), ("site.csv", False)):
        year.to_csv(tmp_path / name)
        assert read_record([tmp_path / name]).series["wind_speed_m_s"].is_typical == is_typical
