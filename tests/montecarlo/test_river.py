"""The model of a river, against records from a rainfall-runoff model."""

import datetime as dt
import functools
import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.made_up_rivers import CATCHMENTS, made_up_river
from benchmarks.rivers import energy, energy_errors, lowest_mean, years_of
from montecarlo import replay
from montecarlo.model_file import format_model, parse_model
from montecarlo.river.fitting import USUAL_YEAR_SD, fit_river, from_monthly_means
from montecarlo.river.gaps import bridged
from montecarlo.river.model import FLOW
from montecarlo.series import FitError, Series, draw_all
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_SEASONS, MONTH_DAYS, Timeline, Window

MEANS = [1.0, 0.5, 0.0, 0.4, 2.0, 9.0, 25.0, 30.0, 18.0, 7.0, 3.0, 1.5]
RIVER = "hydro.weir.flow"


@functools.cache
def record(name="temperate", years=30):
    return made_up_river(CATCHMENTS[name], years)


def series(flows, start="1700-01-01", step_minutes=1440):
    return Series(np.datetime64(start, "m"), step_minutes, np.array(flows, float))


@functools.cache
def fitted(name="temperate", years=30):
    return fit_river(series(record(name, years)))


def sampled(model, scenarios=1500, **options):
    return model.sample(scenarios=scenarios, **{"days": 365, "step_minutes": 1440} | options)[FLOW]


def by_month(years):
    return np.add.reduceat(years.mean(axis=0), np.cumsum(MONTH_DAYS) - MONTH_DAYS) / MONTH_DAYS


def year_of_life(sampler, elapsed_years, scenarios):
    return sampler.draw(Streams(0, range(scenarios), elapsed_years), Window(0, 365, 1440))[FLOW]


@pytest.mark.parametrize("name", ["flashy", "intermittent", "monsoon", "below a dam"])
def test_synthetic_years_keep_the_energy_seasons_durations_and_recessions(name):
    real, ours = years_of(record(name)), sampled(fitted(name), 10_000)
    errors, ours = energy_errors(ours, real, real), ours[:3000]
    assert abs(errors["mean"]) < 3
    assert abs(errors["1 in 10"]) < 10
    slack = 0.02 * real.mean()
    assert by_month(ours) == pytest.approx(by_month(real), rel=0.2, abs=slack)
    percents = [5, 20, 50, 80, 95]
    durations = pytest.approx(np.percentile(real, percents), rel=0.1, abs=slack)
    assert np.percentile(ours, percents) == durations
    lowest = pytest.approx(lowest_mean(real, 30).mean(), rel=0.08, abs=slack / 10)
    assert lowest_mean(ours, 30).mean() == lowest
    for share in (lambda q: q[:, 1:] < 0.99 * q[:, :-1], lambda q: q == 0):
        assert share(ours).mean() == pytest.approx(share(real).mean(), abs=0.05)


def test_years_are_new_and_some_are_drier_than_any_on_record():
    real, ours = years_of(record()), sampled(fitted())
    alike = np.corrcoef(np.log(ours[:100]), np.log(real))[:100, 100:].max(axis=1)
    assert np.median(alike) < 0.85
    assert ours.mean(axis=1).min() < real.mean(axis=1).min()


def test_dry_years_run_on_through_a_life_as_they_do_through_one_long_scenario():
    sampler = fitted("long droughts").sampler(1440)
    life = np.array([year_of_life(sampler, year, 600) for year in range(3)])
    assert np.array_equal(np.hstack(life), sampled(fitted("long droughts"), 600, days=3 * 365))
    ours, real = np.log(life.mean(axis=2)), np.log(years_of(record("long droughts")).mean(axis=1))
    expected = np.corrcoef(real[1:], real[:-1])[0, 1]
    assert expected > 0.3
    assert np.corrcoef(ours[1], ours[2])[0, 1] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("step_minutes", [15, 180])
def test_a_scenario_is_the_same_in_any_block_window_and_step(step_minutes):
    start, sampler = dt.date(2027, 11, 20), fitted().sampler(step_minutes).in_climates()
    timeline = Timeline(start, 800, step_minutes)
    alone = draw_all(sampler, 3, [5], timeline, DEFAULT_SEASONS)[FLOW][0]
    daily = fitted().sampler(1440).in_climates()
    among = daily.draw(Streams(3, range(9)), Window(0, 900, 1440, start))[FLOW][5]
    assert np.array_equal(alone, among[:800].repeat(1440 // step_minutes))


@pytest.mark.parametrize("years", [1, 3])
def test_a_short_record_does_not_stand_for_every_year(years):
    model, true = fitted(years=years), years_of(record()).mean(axis=1)
    ours = sampled(model).mean(axis=1)
    assert 0.6 < np.log(ours).std() / np.log(true).std() < 1.8
    assert ours.mean() == pytest.approx(record(years=years).mean(), rel=0.05)
    assert len(model.notes) == 1


def test_climates_spread_as_the_means_of_records_do():
    yearly = np.log(years_of(record()).mean(axis=1)).std()
    for years in (3, 30):
        means = [sampled(fitted(years=years), 8, record=k).mean() for k in range(60)]
        assert 0.7 < np.log(means).std() / (yearly / np.sqrt(years)) < 1.8


def test_twelve_means_are_kept_with_the_variability_that_is_stated():
    ours = sampled(from_monthly_means(MEANS), 3000)
    assert by_month(ours) == pytest.approx(MEANS, rel=0.05, abs=0.001)
    assert ours.mean(axis=1).std() / ours.mean() == pytest.approx(USUAL_YEAR_SD, abs=0.08)
    level = sampled(from_monthly_means([1.0] * 12), 300)
    assert np.mean(level[:, 1:] < level[:, :-1]) > 0.7


@pytest.mark.parametrize("means", [[1.0] * 11, [0.0] * 12, [-1.0] + [1.0] * 11, [np.nan] * 12])
def test_bad_means_are_refused(means):
    with pytest.raises(FitError, match="twelve"):
        from_monthly_means(means)


def test_gaps_and_part_years_leave_the_seasons_as_they_are():
    flows = record("monsoon", 12)["1700-08-17":"1711-03-05"].copy()
    flows["1703-06":"1705-09"] = np.nan
    flows[np.random.default_rng(0).random(len(flows)) < 0.05] = np.nan
    ours = sampled(fit_river(series(flows, "1700-08-17")))
    real = flows.groupby(flows.index.month).mean().to_numpy()
    assert by_month(ours) == pytest.approx(real, rel=0.15)


def test_a_day_beyond_a_whole_year_changes_nothing():
    longer = fit_river(series([*record(years=1).tolist(), 9.0]))
    assert np.array_equal(sampled(longer, 5), sampled(fitted(years=1), 5))


def test_a_short_gap_is_filled_as_a_recession():
    flows = np.array([8, np.nan, np.nan, 1, np.nan, np.nan, np.nan, 5, np.nan])[:, None]
    assert bridged(flows, 2)[:, 0] == pytest.approx([8, 4, 2, 1, *flows[4:, 0]], nan_ok=True)


def test_a_finer_record_keeps_its_hours():
    peaking = np.repeat([0.5, 2.5, 0.5, 0.5], 24)
    flows = np.outer(record(years=2), peaking).ravel()[10:]
    model = fit_river(series(flows, "1700-01-01T02:30", 15))
    hours = sampled(model, 20, step_minutes=60).reshape(20, 365, 24)
    assert np.median(hours[..., 8] / hours[..., 2]) == pytest.approx(5)
    assert hours.mean(axis=2) == pytest.approx(sampled(model, 20))


def test_a_steady_canal_stays_steady_and_a_rare_flood_stays_a_flood():
    flows = np.full(len(record(years=20)), 2.0)
    assert sampled(fit_river(series(flows)), 100) == pytest.approx(2, rel=0.05)
    flows[[1000, 5000]] = 2000
    ours = sampled(fit_river(series(flows)))
    assert energy(ours, 3, 0, 0).mean() == pytest.approx(2, rel=0.01)
    assert np.mean(ours > 200) == pytest.approx(2 / len(flows), rel=0.4)


@pytest.mark.parametrize(
    ("flows", "named"),
    [
        (np.ones(330), "330 days"),
        (np.full(400, np.nan), "daily"),
        (np.zeros(400), "0 throughout"),
        (np.append(np.ones(400), -1), "negative"),
        (np.where(np.arange(1461) % 365 < 100, np.nan, 1), "January, February"),
    ],
)
def test_a_record_that_cannot_be_fitted_is_refused(flows, named):
    with pytest.raises(FitError, match=named):
        fit_river(series(flows))


def test_a_stored_model_samples_as_the_fitted_one():
    model = fit_river(series(record(years=12)[40:], "1700-02-10"))
    stored = parse_model(format_model(model))
    assert np.array_equal(sampled(stored, 9, record=1), sampled(model, 9, record=1))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("flows_m3_s", [1.0] * 100),
        ("flows_m3_s", [1.0] * 100 + [-1.0] * 265),
        ("start", 7),
        ("step_minutes", 100),
        ("shifts_days", [0.5]),
        ("factor", {"year": 0.1}),
        ("other", 1),
    ],
)
def test_a_damaged_model_names_its_key(key, value):
    document = json.loads(format_model(fitted(years=1))) | {key: value}
    with pytest.raises(ValueError, match=f"^{key}"):
        parse_model(json.dumps(document))


def replayed(records, scenarios):
    timeline = Timeline(dt.date(2025, 1, 1), 365, 720)
    source = replay.replay(records, replay.whole_days(records), timeline)
    return source.years, draw_all(source, 0, range(scenarios), timeline, DEFAULT_SEASONS)


def its_years(first, last, freq="D"):
    """A series whose value is the year."""
    stamps = pd.date_range(f"{first}", f"{last + 1}", freq=freq, inclusive="left")
    return series(stamps.year, f"{first}-01-01", 1440 if freq == "D" else 60)


def test_a_replayed_river_keeps_all_its_years_and_meets_the_weather_in_those_they_share():
    years, drawn = replayed({RIVER: its_years(2001, 2006), "x": its_years(2004, 2005, "h")}, 6)
    assert years == 6
    assert drawn[RIVER].mean(axis=1).tolist() == [2004, 2005, 2006, 2001, 2002, 2003]
    assert drawn["x"].mean(axis=1).tolist() == [2004, 2005] * 3


def test_a_replay_fills_a_long_gap_from_another_year_and_leaves_out_a_missing_year():
    river = its_years(2001, 2004)
    river.values[100:130] = river.values[740:1090] = np.nan
    years, drawn = replayed({RIVER: river}, 3)
    assert years == 3
    assert drawn[RIVER][:, 0].tolist() == [2001, 2002, 2004]
    assert drawn[RIVER][0, 198:262].tolist() == [2001] * 2 + [2002] * 60 + [2001] * 2
