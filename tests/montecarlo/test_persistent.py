"""The persistent model: against closed forms, and against records made in other ways."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy import signal, stats

import montecarlo
from montecarlo.model_file import format_model
from montecarlo.persistent import memory_fit, score
from montecarlo.persistent.fitting import fit_persistent
from montecarlo.persistent.model import day_types
from montecarlo.persistent.score import simulate
from montecarlo.series import FitError, Plane, Series, Site
from montecarlo.sky import cells, sky_at

START = np.datetime64("2025-01-01T00:00")
WIND, SUN, AIR = "wind_speed_m_s", "ghi_w_m2", "temp_air_c"


def memory(reversion_h, shares, inertia_h=0.0, by_level=0.0, spread=(0, 0, 0)):
    by_level = by_level * score.LEVELS
    return score.Memory(
        np.array(reversion_h, float),
        np.array(shares),
        inertia_h,
        by_level,
        None,
        np.array(spread),
        0.1,
    )


def path(of, steps=400_000, step_minutes=30):
    return simulate([1], of, step_minutes, np.zeros(steps))[0]


def correlation(x, lag):
    return np.corrcoef(x[lag:], x[:-lag])[0, 1]


def red_noise(rng, steps, keep):
    return signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(steps))


def turbine_kw(speed):
    return np.where(speed > 20, 0, 200 * np.clip((speed**3 - 2.5**3) / (1000 - 2.5**3), 0, 1))


def ramps(values, percents=(95, 99)):
    return np.percentile(np.abs(np.diff(values)), percents)


def storage_draw(power):
    level, levels, firm = 0.0, [], power.mean() / 2
    for kw in power.tolist():
        level = max(0.0, level + firm - kw)
        levels.append(level)
    return np.percentile(levels, 95)


def test_plain_factors_are_ornstein_uhlenbeck():
    x = path(memory([1, 10], [0.3, 0.7]))
    for lag in (1, 4, 20):
        expected = 0.3 * np.exp(-lag / 2) + 0.7 * np.exp(-lag / 20)
        assert correlation(x, lag) == pytest.approx(expected, abs=0.01)


def test_inertia_has_the_autocorrelation_that_the_fit_assumes():
    x, expected = path(memory([9], [1.0], 2.0)), score.autocorrelations(np.array([9]), 2, 0.5, 30)
    assert [correlation(x, lag) for lag in (1, 5, 30)] == pytest.approx(
        expected[[1, 5, 30], 0], abs=0.015
    )
    assert correlation(np.diff(x), 1) > 0.6


def test_volatility_shapes_the_ramps_and_leaves_the_score_normal():
    x = path(memory([0.3, 3, 9], [0.2, 0.4, 0.4], 0.5, by_level=0.4, spread=(0.4, 0.4, 0.3)))
    chances = [0.01, 0.1, 0.5, 0.9, 0.99]
    assert np.quantile(x, chances) == pytest.approx(stats.norm.ppf(chances), abs=0.06)
    steps = np.diff(x)
    assert stats.kurtosis(steps) > 1 and correlation(np.abs(steps), 3) > 0.05
    assert steps[x[1:] > 1].std() > 1.3 * steps[x[1:] < -1].std()


@pytest.mark.parametrize("site", [Site(55.3, -160.5, -9), Site(-33.9, 18.4, 2), Site(78, 15, 1)])
def test_the_sky_is_that_of_pvlibs_precise_algorithm(site):
    times = pd.date_range("2025-01-01", periods=2000, freq="263min")
    middles = (times + pd.Timedelta(minutes=0.5, hours=-site.utc_offset_hours)).tz_localize("UTC")
    sun = pvlib.solarposition.get_solarposition(middles, *site[:2])
    facing = pvlib.irradiance.aoi_projection(35, 120, sun.zenith, sun.azimuth).clip(0)
    ours = sky_at(site, 1).facing(Plane(35, 120)).ravel()[cells(times.to_numpy(), 1)]
    assert ours[sun.zenith < 89] == pytest.approx(facing[sun.zenith < 89], abs=0.015)
    assert not ours[sun.zenith > 91].any()


@pytest.fixture(scope="module")
def record(sand_point):
    data, _ = pvlib.iotools.read_tmy3(sand_point)
    columns = {WIND: "wind_speed", SUN: "ghi", AIR: "temp_air"}
    return {name: Series(START, 60, data[c].to_numpy(float)) for name, c in columns.items()}


@pytest.fixture(scope="module")
def model(record):
    return fit_persistent(record, site=Site(55.317, -160.517, -9))


@pytest.fixture(scope="module")
def years(model):
    return model.sample(scenarios=80, days=365, step_minutes=60, seed=3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "plant"), [(WIND, turbine_kw), (SUN, np.asarray)])
def test_a_real_record_is_matched_in_yield_ramps_and_storage(record, years, name, plant):
    measured, synthetic = plant(record[name].values), plant(years[name])
    assert synthetic.mean() == pytest.approx(measured.mean(), rel=0.03)
    assert ramps(synthetic) == pytest.approx(ramps(measured), rel=0.1)
    low, high = np.percentile([storage_draw(year) for year in synthetic], [5, 95])
    assert low < storage_draw(measured) < high


@pytest.mark.parametrize("name", [WIND, SUN, AIR])
def test_the_months_and_hours_keep_their_means(record, years, name):
    frame = pd.DataFrame({"a": record[name].values, "b": years[name].mean(axis=0)})
    times = pd.DatetimeIndex(record[name].stamps())
    for key, share in ((times.month, 0.35), (times.hour, 0.06)):  # the months are smoothed
        means = frame.groupby(key).mean()
        assert (means.a - means.b).abs().max() < share * frame.a.std()


def test_the_sun_is_out_only_by_day(record, years):
    middles = pd.DatetimeIndex(record[SUN].stamps() + np.timedelta64(570, "m"), tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(middles, 55.317, -160.517).zenith.to_numpy()
    assert not years[SUN][:, zenith > 96].any() and (years[SUN][:, zenith < 85] > 0).all()


def test_a_scenario_depends_on_the_seed_and_its_number_alone(model):
    few, many = (model.sample(scenarios=n, days=d, seed=5) for n, d in ((2, 40), (5, 70)))
    for name, values in few.items():
        assert np.array_equal(values, many[name][:2, : values.shape[1]])
    assert not np.array_equal(few[WIND], model.sample(scenarios=2, days=40, seed=6)[WIND])


def test_memory_runs_on_across_windows(model):
    wind = model.sample(scenarios=400, days=2, step_minutes=60, start=dt.date(2025, 2, 28))[WIND]
    assert np.corrcoef(wind[:, 23], wind[:, 24])[0, 1] > 0.8


def test_other_steps_keep_the_yield_and_follow_the_stated_ramp(model, years):
    daily = model.sample(scenarios=2, days=365, step_minutes=1440, seed=3)[WIND]
    assert daily == pytest.approx(years[WIND][:2].reshape(2, 365, 24).mean(axis=2))
    fine = model.sample(scenarios=20, days=365, step_minutes=15, seed=3)
    hourly = years[WIND][:20]
    assert turbine_kw(fine[WIND]).mean() == pytest.approx(turbine_kw(hourly).mean(), rel=0.03)
    assert fine[SUN].mean() == pytest.approx(years[SUN][:20].mean(), rel=0.02)
    stated = 0.25 ** model.processes[WIND].ramp_exponent
    assert np.diff(fine[WIND]).std() / np.diff(hourly).std() == pytest.approx(stated, rel=0.15)
    assert f"{WIND} {stated:.0%} in 15 minutes of those in 60" in next(model.assumptions(15))
    assert not list(model.assumptions(60))


def test_ramps_within_the_hour_are_recovered_from_hourly_means_of_turbulence():
    rng, frequency = np.random.default_rng(0), np.fft.rfftfreq(525_600, 1 / 60)
    spectrum = (frequency**2 + 0.01**2) ** (-5 / 12) * rng.normal(size=(2, len(frequency)))
    minutes = np.fft.irfft(spectrum[0] + 1j * spectrum[1])
    speed = np.abs(8 + 2.5 * minutes / minutes.std()).reshape(-1, 10).mean(axis=1)
    model = fit_persistent({WIND: Series(START, 60, speed.reshape(-1, 6).mean(axis=1))})
    fine = model.sample(scenarios=10, days=365, step_minutes=10)[WIND]
    assert ramps(turbine_kw(fine), 95) == pytest.approx(ramps(turbine_kw(speed), 95), rel=0.15)


def test_a_stored_model_samples_the_same(model, tmp_path):
    (tmp_path / "m.json").write_text(format_model(model))
    stored = montecarlo.load_model(tmp_path / "m.json").sample(scenarios=2, days=3)
    for name, values in model.sample(scenarios=2, days=3).items():
        assert np.array_equal(values, stored[name])


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["format_version"], 2, "upgrade"),
        (["site"], None, "site: "),
        (["colour"], 1, "colour: unknown key"),
        (["correlations", "mar-may", 0, 1], 0.999, "symmetric"),
        (["quantities", WIND, "step_minutes"], 7, "divisor of 60"),
        (["quantities", WIND, "memory", "shares"], [0.5] * 30, "memory.shares"),
        (["quantities", WIND, "quantiles", 0, 0, 3], 99, "no row may fall"),
        (["quantities", SUN, "quantiles", 0, 0, 0], "x", "12 x 24 x 29 numbers"),
    ],
)
def test_a_damaged_model_is_named(model, tmp_path, keys, value, message):
    table = document = json.loads(format_model(model))
    for key in keys[:-1]:
        table = table[key]
    table[keys[-1]] = value
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=rf"m\.json: .*{message}"):
        montecarlo.load_model(tmp_path / "m.json")


@pytest.mark.slow
def test_dependence_is_recovered_by_season_and_across_steps():
    rng, steps = np.random.default_rng(0), 2 * 8760
    wind = red_noise(rng, 2 * steps, 0.95)
    is_summer = pd.date_range("2025", periods=steps, freq="h").month.isin([6, 7, 8])
    air = np.where(is_summer, -0.6, 0.6) * wind[::2] + 0.8 * red_noise(rng, steps, 0.9)
    series = {WIND: Series(START, 30, 10 + 2 * wind), AIR: Series(START, 60, air)}
    drawn = fit_persistent(series).sample(scenarios=20, days=730, step_minutes=60)
    for rows, expected in ((is_summer, -0.6), (~is_summer, 0.6)):
        found = np.corrcoef(drawn[WIND][:, rows].ravel(), drawn[AIR][:, rows].ravel())[0, 1]
        assert found == pytest.approx(expected, abs=0.08)

    apart = fit_persistent(series | {AIR: series[AIR]._replace(nominal="typical")})
    assert not apart.correlations[:, 0, 1].any() and "independent" in apart.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.0, 0.6])
def test_years_differ_as_much_as_those_of_the_record(spread):
    offsets = spread * np.repeat([1, -1, -0.5, 1.5, 0, -1], 8760)
    values = 10 + offsets + red_noise(np.random.default_rng(2), len(offsets), 0.9)
    model = fit_persistent({AIR: Series(START, 60, values)})
    drawn = model.sample(scenarios=100, days=365, step_minutes=60)[AIR].mean(axis=1)
    measured = values.reshape(6, -1).mean(axis=1).std(ddof=1)
    assert drawn.std() == pytest.approx(measured, 0.3, 0.03)  # the prior adds a little


def test_a_very_long_record_is_fitted_to_all_its_years_even_if_it_begins_with_a_gap(monkeypatch):
    monkeypatch.setattr(memory_fit, "_SIMULATED_STEPS", 2 * 8760)  # so that these years are many
    rng = np.random.default_rng(3)
    years = [red_noise(rng, 8760, keep) for keep in [0.9] * 2 + [0.97] * 2 + [0.8] * 4]
    speed = np.abs(8 + 2.5 * np.concatenate(years))
    speed[24 : 2 * 8760] = np.nan
    model = fit_persistent({WIND: Series(START, 60, speed)})
    drawn = model.sample(scenarios=30, days=365, step_minutes=60)[WIND]
    for percentile in (95, 99):
        measured = ramps(turbine_kw(speed[2 * 8760 :]), percentile)
        assert ramps(turbine_kw(drawn), percentile) == pytest.approx(measured, rel=0.05)


@pytest.mark.slow
def test_a_load_keeps_its_own_weekend_and_its_sharp_edges():
    times = pd.date_range("2024-01-01", periods=96 * 366, freq="15min")
    is_open = (times.hour >= 8) & (times.hour < 17) & ~times.dayofweek.isin([4, 5])
    load = (40 + 60 * is_open) * np.exp(
        0.08 * red_noise(np.random.default_rng(0), len(times), 0.98)
    )
    model = fit_persistent({"load_kw": Series(times.to_numpy()[0].astype("M8[m]"), 15, load)})
    assert day_types(model.processes["load_kw"].weekdays) == ["Mon Tue Wed Thu Sun", "Fri Sat"]
    drawn = model.sample(scenarios=100, days=2, start=dt.date(2025, 3, 6))["load_kw"]  # a Thursday
    assert drawn.mean(axis=0)[[31, 32, 96 + 32]] == pytest.approx([40, 100, 40], rel=0.06)
    assert np.corrcoef(drawn[:, 40], drawn[:, 44])[0, 1] == pytest.approx(0.98**4, abs=0.06)
    assert model.processes["load_kw"].annual_mean() == pytest.approx(load.mean(), rel=0.01)


@pytest.mark.parametrize("trouble", ["net of PV", "one spike"])
def test_an_awkward_meter_keeps_its_ramps_and_its_curve(record, trouble):
    load = 40 + 3 * red_noise(np.random.default_rng(0), 8760, 0.9)
    load -= 0.12 * record[SUN].values * (trouble == "net of PV")
    given = np.where((np.arange(8760) == 99) & (trouble == "one spike"), 4000, load)
    model = fit_persistent({"load_kw": Series(START, 60, given)})
    drawn = model.sample(scenarios=20, days=365, step_minutes=60)["load_kw"]
    assert ramps(drawn) == pytest.approx(ramps(load), rel=0.12)
    by_hour = [values.reshape(-1, 24).mean(axis=0) for values in (drawn, load)]
    assert by_hour[0] == pytest.approx(by_hour[1], abs=1) and drawn.max() < 1.3 * load.max()
    assert bool(model.notes) == (trouble == "one spike")


ODD = {
    "zero": lambda t: 0 * t,
    "steady": lambda t: 5 + 0 * t,
    "the same each day": lambda t: 5 + np.sin(t * np.pi / 12),
    "one spike": lambda t: 9.0 * (t == 100),
    "on and off": lambda t: 8.0 * (t // 7 % 2),
    "gaps": lambda t: np.where(t % 50 < 20, np.nan, 3 + t % 5),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", ODD)
def test_odd_records_fit_and_stay_within_their_range(shape, monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 5000)
    values = ODD[shape](np.arange(24.0 * 30))
    model = fit_persistent(dict.fromkeys([WIND, AIR, "load_kw"], Series(START, 60, values)))
    drawn = model.sample(scenarios=3, days=365, step_minutes=30)
    assert all(np.isfinite(values).all() for values in drawn.values())
    for name in (WIND, AIR):
        assert np.nanmin(values) - 1e-3 <= drawn[name].min()
        assert drawn[name].max() <= np.nanmax(values) + 1e-3
    assert "little or no data in Feb, Mar" in model.notes[0]


def test_the_polar_night_is_dark():
    site, stamps = Site(78, 15, 1), Series(START, 60, np.zeros(8760)).stamps()
    clear = sky_at(site, 60).clear_w_m2.ravel()[cells(stamps, 60)]
    values = clear * stats.norm.cdf(red_noise(np.random.default_rng(0), 8760, 0.9))
    model = fit_persistent({SUN: Series(START, 60, values)}, site=site)
    drawn = model.sample(scenarios=20, days=365, step_minutes=60)[SUN]
    assert not drawn[:, :720].any() and drawn.mean() == pytest.approx(values.mean(), rel=0.03)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({WIND: Series(START, 60, np.ones(100))}, "4.17 days.*two weeks"),
        ({WIND: Series(START, 180, np.ones(3000))}, "hourly or finer"),
        ({WIND: Series(START, 10, np.tile([1, np.nan], 9000))}, "few values in a row"),
        ({SUN: Series(START, 60, np.ones(8760))}, "--lat and --lon"),
    ],
)
def test_a_record_that_cannot_be_fitted_says_why(series, message):
    with pytest.raises(FitError, match=message):
        fit_persistent(series)
