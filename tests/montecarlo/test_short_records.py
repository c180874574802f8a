"""Fits to short records, their plausible climates, and references, on a known climate."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

from montecarlo.model_file import format_model, parse_model
from montecarlo.persistent.fitting import fit_persistent
from montecarlo.persistent.marginal_fit import long_term
from montecarlo.record_uncertainty import ClimateShift, ShareUncertainty
from montecarlo.series import FitError, Series

WIND, AIR = "wind_speed_m_s", "temp_air_c"
START, MONTH = (
    np.datetime64("2001-01-01T00:00"),
    pd.date_range("2001", periods=8760, freq="h").month,
)
SMOOTH = 6 + 1.5 * np.cos(2 * np.pi * (np.arange(12) - 0.5) / 12)
MONSOON = np.where(np.isin(np.arange(12), [5, 6, 7]), 10.0, 3.0)


@pytest.fixture(autouse=True)
def quick_fits(monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 30_000)


def scores(seed, hours, keep=0.95):
    noise = np.random.default_rng(seed).standard_normal(hours)
    return signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise)


def rayleigh(normal, means=SMOOTH):
    months = pd.date_range("2001", periods=len(normal), freq="h").month - 1
    return Series(START, 60, means[months] * np.sqrt(-4 / np.pi * np.log(special.ndtr(normal))))


def monthly(values):
    return pd.Series(np.atleast_2d(values).mean(axis=0)).groupby(MONTH).mean().to_numpy()


def drawn(model, scenarios=48, **options):
    return model.sample(scenarios=scenarios, days=365, step_minutes=60, **options)[WIND]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def years():
    """Eight years, each with the model that is fitted to it alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 30_000)
        records = [rayleigh(scores(seed, 8760)) for seed in range(8)]
        return [(record, fit_persistent({WIND: record})) for record in records]


@pytest.mark.slow
def test_one_years_calm_month_does_not_become_every_years(years):
    as_measured = [monthly(record.values) - SMOOTH for record, _ in years]
    as_fitted = [monthly(drawn(model)) - SMOOTH for _, model in years]
    assert rms(as_fitted) < 0.75 * rms(as_measured)
    for record, model in years:
        assert drawn(model).mean() == pytest.approx(record.values.mean(), rel=0.02)


def test_a_monsoon_is_kept():
    found = monthly(drawn(fit_persistent({WIND: rayleigh(scores(0, 8760), MONSOON)})))
    assert found[6] > 8 and found[[0, 1, 2, 10, 11]].max() < 4


def test_climates_differ_as_much_as_fits_to_other_years_do(years):
    fits = np.array([monthly(drawn(model)) for _, model in years])
    climates = np.array([monthly(drawn(years[0][1], 16, record=k)) for k in range(0, 60, 2)])
    assert 0.8 < rms(climates.std(axis=0)) / rms(fits.std(axis=0, ddof=1)) < 1.6


def test_a_climate_depends_on_its_number_alone(years):
    model = years[0][1]
    few, more = drawn(model, 2, record=3), drawn(parse_model(format_model(model)), 20, record=3)
    assert np.array_equal(few, more[:2])
    fitted, opposite = (drawn(model, 20, record=k).mean() for k in (None, 2))
    assert (more.mean() - fitted) * (opposite - fitted) < 0
    with pytest.raises(ValueError, match="record is -1"):
        drawn(model, 1, record=-1)


def test_a_longer_record_leaves_less_doubt_and_a_part_of_a_year_more(years):
    def doubt(record):
        return fit_persistent({WIND: record}).processes[WIND].climates().doubt

    one = years[0][1].processes[WIND]
    ten, summer = doubt(rayleigh(scores(0, 87_600))), doubt(rayleigh(scores(0, 3000)))
    assert ten == pytest.approx(one.with_long_record().climates().doubt, rel=0.25)
    assert summer > 1.5 * one.climates().doubt > 1.5 * 2.3 * ten


def test_a_model_with_no_evidence_has_climates_by_its_records_length(years):
    document = json.loads(format_model(years[0][1]))
    evidence = document["quantities"][WIND].pop("evidence")
    older = parse_model(json.dumps(document))
    assert np.array_equal(drawn(older, 2), drawn(years[0][1], 2))
    assert np.std([drawn(older, 2, record=k).mean() for k in range(12)]) > 0.05
    document["quantities"][WIND]["evidence"] = evidence | {"month_years": [1]}
    with pytest.raises(ValueError, match=r"evidence\.month_years: it must be 12 numbers"):
        parse_model(json.dumps(document))


def test_a_typical_year_is_surer_of_its_months_and_its_years_still_differ():
    values = 10 + 3 * scores(1, 8760)
    one, typical = (
        fit_persistent({AIR: Series(START, 60, values, is_typical=flag)}) for flag in (False, True)
    )
    errors = [rms(m.processes[AIR].climates().level_errors) for m in (one, typical)]
    assert typical.processes[AIR].basis == "typical year" and errors[1] < 0.8 * errors[0]
    means = typical.sample(scenarios=200, days=365, step_minutes=60)[AIR].mean(axis=1)
    by_chance = 3 * np.sqrt(1.95 / 0.05 / 8760)  # of the mean of an AR(1) series
    assert means.std() > 1.3 * by_chance


def test_twelve_means_become_the_models_own(years):
    record, plain = years[0]
    model = fit_persistent({WIND: record}, references={WIND: 1.1 * SMOOTH})
    assert monthly(drawn(model, 400)) == pytest.approx(1.1 * SMOOTH, rel=0.025)
    errors = [rms(m.processes[WIND].climates().level_errors) for m in (plain, model)]
    assert errors[1] < 0.5 * errors[0]
    with pytest.raises(FitError, match="check the reference's unit"):
        fit_persistent({WIND: record}, references={WIND: 3.6 * SMOOTH})


def test_a_biased_long_series_takes_the_uncertainty_out_of_a_year():
    shared = scores(0, 20 * 8766)
    reference = rayleigh(
        0.95 * shared + np.sqrt(1 - 0.95**2) * scores(1, len(shared)), 0.6 * SMOOTH
    )
    site, measured, corrected = rayleigh(shared), [], []
    for year in range(2002, 2012):
        first = (np.datetime64(f"{year}-01-01T00:00") - START).astype(int) // 60
        one = Series(site.stamps()[first], 60, site.values[first : first + 8760])
        found = long_term(WIND, one, reference)
        measured.append(monthly(one.values) / SMOOTH - 1)
        corrected.append(found.means / SMOOTH - 1)
        assert found.month_years.min() > 3 and not found.notes
    assert rms(corrected) < 0.45 * rms(measured) and abs(np.mean(corrected)) < 0.015


def test_a_reference_that_is_unrelated_elsewhere_in_time_or_short_is_said_to_be():
    one, unrelated = rayleigh(scores(0, 8760)), rayleigh(scores(1, 5 * 8766))
    assert "explains only" in long_term(WIND, one, unrelated).notes[0]
    later = long_term(WIND, one._replace(start=np.datetime64("2020-01-01T00:00")), unrelated)
    assert "taken as the site's own" in later.notes[0]
    assert later.means == pytest.approx(SMOOTH, rel=0.2)
    with pytest.raises(FitError, match="needs three"):
        long_term(WIND, one, rayleigh(scores(1, 9000)))


@pytest.mark.parametrize("transform", [lambda x: 50 + x, np.exp, lambda x: 100 - np.exp(x)])
def test_the_interval_from_pairs_is_that_of_a_known_climate_effect(transform):
    rng = np.random.default_rng(0)
    weather, climates = 0.6 * rng.standard_normal(4000), 0.3 * rng.standard_normal(1000).repeat(2)
    again = weather[:2000] + climates + 0.2 * rng.standard_normal(2000)
    uncertainty = ClimateShift.of(transform(weather[:2000]), transform(again))
    ends = [np.median(uncertainty.moved(transform(weather), way)) for way in (-1, 1)]
    exact = np.sort(transform(np.median(weather) + 0.3 * stats.norm.ppf([0.05, 0.95])))
    assert ends == pytest.approx(exact, abs=0.07 * np.ptp(exact))


def test_what_no_climate_moves_has_no_uncertainty():
    values = np.arange(16.0)
    assert np.array_equal(ClimateShift.of(values, values).moved(values, 1), values)
    assert ClimateShift.of(values * np.nan, values).reach == 0


@pytest.mark.parametrize("no_loss_below", [-9.0, 0.0, 0.8])
def test_the_uncertainty_of_a_share_is_the_closed_form_however_many_lose_nothing(no_loss_below):
    rng, climates_sd = np.random.default_rng(1), 0.8
    scores = rng.standard_normal(20_000)
    shifted = scores + np.repeat(climates_sd * rng.standard_normal(10_000), 2)
    uncertainty = ShareUncertainty.of(
        *(np.expm1(z - no_loss_below).clip(0) for z in (scores, shifted))
    )
    ends = [uncertainty.in_one_climate(np.mean(shifted <= 1.3), way) for way in (-1, 1)]
    exact = special.ndtr(1.3 + np.array([-1, 1]) * 1.645 * climates_sd)
    assert ends == pytest.approx(exact, abs=0.05)
    assert uncertainty.in_one_climate(uncertainty.overall(0.9), -1) == pytest.approx(0.9)
    assert ShareUncertainty.of(scores, scores).in_one_climate(0.7, -1) == pytest.approx(0.7)
