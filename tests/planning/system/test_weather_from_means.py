"""Weather from monthly means, and loads from a shape."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsizer
from planning.assets.loads.shapes import SHAPES
from planning.workflows.preparing import load_study, prepare

SUN = [2.4, 3.2, 4.3, 5.4, 5.8, 6.2, 6.1, 5.5, 4.5, 3.7, 2.7, 2.2]
WIND, AIR = (
    [7, 7, 6.5, 6, 5, 4, 4, 4.5, 5, 6, 6.5, 7],
    [3, 5, 10, 15, 19, 23, 25, 24, 21, 15, 10, 5],
)
HOURS = pd.date_range("2025", periods=8760, freq="h")
SITE = {
    "time": {"step_minutes": 60},
    "site": {"latitude_deg": 36.1, "longitude_deg": -79.95},
    "pv": {"roof": {"rated_kw": 10}},
    "wind": {"mill": {"rated_kw": 10, "hub_height_m": 30}},
    "weather": {
        "sun": {"monthly_kwh_m2_day": SUN},
        "wind": {"height_m": 10, "monthly_m_s": WIND},
        "temperature": {"monthly_c": AIR},
    },
}


@pytest.fixture
def draw(write_study):
    def draw_(tables, scenarios=200, **overrides):
        study = load_study(write_study(**tables), overrides=overrides)
        ((_, built),) = prepare(study).variants
        each = [d.weather | d.loads_kw for _, d in built.system.inputs.windows(range(scenarios))]
        return {name: np.hstack([window[name] for window in each]) for name in each[0]}

    return draw_


def by(values, groups):
    return pd.Series(values.mean(axis=0)).groupby(groups).mean().to_numpy()


def lag(values, steps):
    return np.corrcoef(values[:, steps:].ravel(), values[:, :-steps].ravel())[0, 1]


def test_the_months_have_their_means_and_the_weather_has_memory(draw):
    found = draw(SITE)
    sun, wind, air = (found[name] for name in ("ghi_w_m2", "wind_speed_m_s", "temp_air_c"))
    assert by(sun, HOURS.month) * 0.024 == pytest.approx(SUN, rel=0.03)
    assert by(wind, HOURS.month) == pytest.approx(WIND, rel=0.03)
    assert by(air, HOURS.month) == pytest.approx(AIR, abs=0.35)
    assert np.ptp(by(air, HOURS.hour)) == pytest.approx(8, abs=0.2)
    assert not sun[:, HOURS.hour < 4].any() and by(sun, HOURS.hour).argmax() == 12
    january, days = wind[:, 200:550], sun.reshape(200, 365, 24).sum(axis=2)[:, 160:200]
    assert stats.weibull_min.fit(january.ravel(), floc=0)[0] == pytest.approx(2, abs=0.08)
    assert lag(january, 1) == pytest.approx(0.85, abs=0.03) and 0.3 < lag(days, 1) < 0.65


def test_the_winds_shape_and_its_daily_swing_are_as_given(draw):
    keys = {"weibull_k": 3.5, "diurnal_pct": 20, "peak_hour": 3.5, "monthly_m_s": 6}
    wind = draw(SITE, 50, **{"weather.wind": keys, "time.step_minutes": 30})["wind_speed_m_s"]
    hours = wind.reshape(-1, 24, 2)
    assert hours.mean(axis=(0, 2))[[3, 15]] == pytest.approx([7.2, 4.8], rel=0.02)
    assert stats.weibull_min.fit(hours[:, 3, 0], floc=0)[0] == pytest.approx(3.5, abs=0.2)


def test_memory_keeps_the_hourly_means_of_a_study_with_no_site(write_study):
    def mean_day(**changes):
        study = load_study("ieee14-design", overrides={"network.enabled": False} | changes)
        windows = prepare(study).variants[0][1].system.inputs.windows(range(32))
        sun = np.hstack([drawn.weather["ghi_w_m2"] for _, drawn in windows]).reshape(32, 365, -1)
        return sun.mean(), lag(sun.sum(axis=2), 1)

    (mean, memory), (plain_mean, plain_memory) = mean_day(), mean_day(**{"weather.memory": False})
    assert mean == pytest.approx(plain_mean, rel=0.04) and memory > 0.3 > 0.05 > abs(plain_memory)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_has_its_energy_its_profile_and_its_daily_spread(draw, shape):
    load = {"shape": shape, "annual_kwh": 87_600, "day_to_day_pct": 20, "hour_to_hour_pct": 0}
    kw = draw({"time": {"step_minutes": 60}, "load": {"town": load}}, 64)["load.town"]
    week = SHAPES[shape].weekdays / SHAPES[shape].weekdays.mean() * 10
    assert by(kw, [HOURS.dayofweek, HOURS.hour]) == pytest.approx(week.ravel(), rel=0.03)
    mondays = kw[:, HOURS.dayofweek == 0].reshape(-1, 24).sum(axis=1)
    assert mondays.std() / mondays.mean() == pytest.approx(0.2, abs=0.02)


def test_a_mean_wind_that_is_made_steady_is_said_to_be(write_study):
    def codes(**wind):
        path = write_study(wind=SITE["wind"], weather={"wind": {"height_m": 10} | wind})
        return [notice.code for notice in prepare(load_study(path)).notices()]

    assert "steady_wind" in codes(mean_m_s=6, volatility=0)
    assert "steady_wind" not in codes(mean_m_s=6, volatility=0.2) + codes(mean_m_s=6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"site.latitude_deg": -36.1}, "in May is more than .* of a clear sky"),
        ({"weather.sun.monthly_kwh_m2_day": 0.5}, "not a clearness index"),
        ({"weather.sun.monthly_kwh_m2_day": 150}, "from 0 to 12"),
        ({"weather.wind.monthly_m_s": WIND[1:]}, "11 values"),
        ({"weather.wind.volatility": 0.3}, "volatility would have no effect"),
        ({"weather.wind.peak_hour": 3}, "diurnal_pct is not set"),
        (
            {"weather.wind": {"mean_m_s": [5] * 24, "weibull_k": 3}},
            "applies with monthly_m_s or memory",
        ),
        ({"weather.memory": False}, "always has memory"),
        ({"load.town.shape": "village"}, "daily_kwh or annual_kwh"),
        ({"load.town.daily_kwh": 5}, "only to a shape"),
        ({"load.town": {"shape": "school", "daily_kwh": 5}}, "village"),
    ],
)
def test_what_cannot_be_meant_is_refused(draw, changes, message):
    with pytest.raises(gridsizer.InputError, match=message):
        draw(SITE, 1, **changes)


def test_monthly_sun_needs_a_site(draw):
    with pytest.raises(gridsizer.InputError, match=r"add \[site\] with latitude_deg"):
        draw({k: v for k, v in SITE.items() if k != "site"}, 1)
