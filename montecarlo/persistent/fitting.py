"""Fitting the `persistent` model to measured series, and the copula that joins them."""

import calendar
import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.correlation_tools import corr_clipped

from montecarlo.persistent import climates, marginal, wind_output
from montecarlo.persistent.climates import Evidence
from montecarlo.persistent.drought_fit import fit_droughts
from montecarlo.persistent.local_calendar import load_frame, on_the_clock
from montecarlo.persistent.local_calendar_fit import fit_days, fit_time_zone, zone_of
from montecarlo.persistent.marginal import HARMONICS
from montecarlo.persistent.marginal_fit import (
    MIN_MONTH_DAYS,
    Levels,
    LongTerm,
    fit_quantiles,
    long_term,
    with_record_energy,
)
from montecarlo.persistent.memory_fit import Probe, SlowShares, fit_memory
from montecarlo.persistent.model import (
    INDEPENDENT,
    Kind,
    PersistentModel,
    Process,
    reference_plane,
    season_of,
)
from montecarlo.persistent.pv_output import fit_clear_day
from montecarlo.persistent.score import simulate
from montecarlo.series import FitError, Plane, Series, Site, resample
from montecarlo.sky import fit_shares, sky_at
from montecarlo.timeline import DEFAULT_SEASONS, MONTH_DAYS, Floats

_MIN_HOURS = 200  # that two records share, in a season or else in all
_SIMULATED_HOURS = 30_000
_LEAST_EIGENVALUE = 0.01
_NOTABLE_MISS = 0.1

MIN_DAYS = 13  # of values: two weeks, less some gaps
_DIGITS = 5
_DIM = 0.1  # of its peak: a PV plant's clear-day output at dawn and dusk
# With no output at all, which weather seldom explains.
_OUTAGE_DAYS = {Kind.PV_OUTPUT: 4, Kind.WIND_OUTPUT: 7}
_POOR_FIT = 3.0  # a mean square that is this many times off
_NET_METER_SHARE = 0.002  # of its values below zero, beyond which a load is shifted
# The mean square change over two steps, over that over one: 2 for a random walk, 4 for a line.
_SMOOTH_WIND = 2.9
# Those of sun and wind are calibrated on long records. Loads have none.
_SLOW_SHARES = {
    Kind.SUN: SlowShares(weeks=0.03, years=0.01),
    Kind.WIND: SlowShares(weeks=0.008, years=0.005),
    Kind.TEMPERATURE: SlowShares(weeks=0.02, years=0.01),
}
# A typical year's months are taken to be as sure as from so many. Wind counts for little when
# they are picked.
_TYPICAL_YEARS = {Kind.SUN: 4.0, Kind.TEMPERATURE: 3.0}
_MOST_THIN_MONTHS = 2  # with more, there is no year to smooth
_LARGE_CORRECTION, _ABSURD_CORRECTION = 1.2, 2.0  # factors, or tens of kelvins above 1


def fit_correlations(
    processes: Mapping[str, Process], scores: Mapping[str, Series]
) -> tuple[Floats, list[str]]:
    """Those of the shocks that give the hourly scores theirs; and what had to be assumed."""
    names = list(processes)
    correlations = np.tile(np.eye(len(names)), (len(DEFAULT_SEASONS), 1, 1))
    if len(names) == 1:
        return correlations, []
    hourly = {name: _hourly(scores[name]) for name in names}
    separate_gusts, same_gusts = (
        _when_shocks_are_equal(processes, gusts) for gusts in (False, True)
    )
    shocks, apart, notes = np.linspace(-1, 1, 201), [], []
    for (i, first), (j, second) in itertools.combinations(enumerate(names), 2):
        pair = pd.concat([hourly[first], hourly[second]], axis=1, join="inner")
        if scores[first].nominal != scores[second].nominal or len(pair) < _MIN_HOURS:
            apart.append(f"{first} and {second}")
            continue
        least, most = (
            max(separate_gusts[i, j], 0.1),
            max(separate_gusts[i, j], same_gusts[i, j], 0.1),
        )
        of_scores = shocks * (least + (most - least) * shocks**2)
        seasons = season_of(pair.index.to_numpy())
        for season, matrix in enumerate(correlations):
            in_season = pair[seasons == season]
            found = _correlation(in_season if len(in_season) >= _MIN_HOURS else pair)
            matrix[i, j] = matrix[j, i] = np.interp(found, of_scores, shocks)
        if (measured := abs(_correlation(pair))) > most + _NOTABLE_MISS:
            notes.append(
                f"{first} and {second} move together more closely than the model can: their "
                f"correlation is {measured:.2f}, and the model's {most:.2f}."
            )
    if apart:
        notes.append(f"{'; '.join(apart)}: {INDEPENDENT}")
    return np.array([corr_clipped(m, _LEAST_EIGENVALUE) for m in correlations]), notes


def _correlation(pair: pd.DataFrame) -> float:
    return float(pair.corr().fillna(0).iloc[0, 1])


def _hourly(scores: Series) -> pd.Series:
    return pd.Series(scores.values).groupby(scores.stamps().astype("M8[h]")).mean().dropna()


def _when_shocks_are_equal(processes: Mapping[str, Process], gusts: bool) -> Floats:
    """The correlation of the hourly scores, which is less than 1 as their memories differ."""
    shared = np.random.default_rng(0).standard_normal((_SIMULATED_HOURS, 2))
    paths = []
    for seed, process in enumerate(processes.values(), 1):
        per_hour = 60 // process.step_minutes
        rng, by_time = np.random.default_rng(seed), np.zeros(len(shared) * per_hour)
        if not gusts:
            shared[:, 1] = rng.standard_normal(len(shared))
        (path,) = simulate([rng], process.memory, process.step_minutes, by_time, shared)
        paths.append(resample(path, process.step_minutes, 60))
    return np.corrcoef(paths)


class _Fitted(NamedTuple):
    """One quantity, before it is joined to the others."""

    process: Process
    scores: Series
    notes: list[str]


def fit_persistent(
    series: Mapping[str, Series],
    *,
    site: Site | None = None,
    wind_height_m: float = 10.0,
    plane: Plane | None = None,
    references: Mapping[str, Series | Floats] | None = None,
) -> PersistentModel:
    """Fit wind_speed_m_s, ghi_w_m2, poa_w_m2, temp_air_c, plants' output, and loads.

    Output is pv_kw, wind_kw, pv.NAME.output or wind.NAME.output, and any other name is a load.
    dhi_w_m2 gives the diffuse share of ghi_w_m2. `references` correct the weather of those names
    to the long term, and each is a long series or twelve monthly means.
    """
    fits = {
        name: _fit_wind_output(name, values)
        if Kind.of(name) is Kind.WIND_OUTPUT
        else _fit_quantity(name, Kind.of(name), values, site, plane, (references or {}).get(name))
        for name, values in series.items()
        if name != "dhi_w_m2"
    }
    processes = {name: fit.process for name, fit in fits.items()}
    correlations, notes = fit_correlations(processes, {n: fit.scores for n, fit in fits.items()})
    ghi, dhi, shares = series.get("ghi_w_m2"), series.get("dhi_w_m2"), None
    if site and ghi and dhi and ghi.step_minutes == dhi.step_minutes:
        shares = fit_shares(ghi, dhi, site).round(4)
    return PersistentModel(
        processes,
        (correlations + correlations.transpose(0, 2, 1)).round(4) / 2,
        site=site,
        wind_height_m=wind_height_m if "wind_speed_m_s" in series else None,
        plane=plane if "poa_w_m2" in series else None,
        diffuse_shares=shares,
        notes=(*(note for fit in fits.values() for note in fit.notes), *notes),
    )


def _fit_wind_output(name: str, series: Series) -> _Fitted:
    notes: list[str] = []
    values = _usable(name, Kind.WIND_OUTPUT, series, notes)
    peak = np.nanmax(values)
    speeds = wind_output.equivalent_wind_m_s(values / peak, series.step_minutes)
    wind = _fit_quantity(name, Kind.WIND, series._replace(values=speeds))
    quantiles = peak * wind_output.output_shares(wind.process.quantiles)
    at = marginal.frame(series.stamps(), series.step_minutes)
    process = dataclasses.replace(
        wind.process,
        record_mean=_rounded(np.nanmean(values)),
        record_range=np.array([0.0, peak]),
        quantiles=_rounded(with_record_energy(quantiles, values, at)),
    )
    return _Fitted(process, wind.scores, notes + wind.notes)


def _usable(name: str, kind: Kind, series: Series, notes: list[str]) -> Floats:
    """The values that a fit is made to."""
    if (minutes := series.step_minutes) > 60:
        raise FitError(f"{name} has steps of {minutes} minutes; give hourly or finer data")
    if kind is Kind.SUN:  # whose index has a sharp top, and is nothing at night
        return series.values
    _check_length(name, series, np.ones(len(series.values), bool))
    values = _without_spikes(name, series.values, notes)
    return _generated(name, series._replace(values=values), notes) if kind.is_output else values


def _fit_quantity(
    name: str,
    kind: Kind,
    series: Series,
    site: Site | None = None,
    plane: Plane | None = None,
    reference: Series | Floats | None = None,
) -> _Fitted:
    notes: list[str] = []
    step_minutes, values = series.step_minutes, _usable(name, kind, series, notes)
    daylight, clear_day = None, None
    if kind is Kind.PV_OUTPUT:
        clear_day = fit_clear_day(name, series._replace(values=values), site, notes)
        daylight = clear_day.daylight(step_minutes, series.offset_minutes)
    if kind is Kind.SUN:
        if site is None:
            raise FitError(
                f"{name} needs the site's place, for the clear sky; give --lat and --lon"
            )
        sky = sky_at(site, step_minutes, series.offset_minutes)
        daylight = marginal.Daylight.of(sky, reference_plane(name, site, plane))
    at = marginal.frame(series.stamps(), step_minutes, daylight)
    if clear_day:  # an inverter that sleeps logs nothing
        is_logged = (
            pd.Series(values).groupby(series.stamps().astype("M8[D]")).transform("count") > 0
        )
        values = np.where(np.isnan(values) & (at.reference < _DIM) & is_logged, 0.0, values)
        series = series._replace(values=values)
    if daylight:
        _check_length(name, series, at.reference > 0)
    usual = None if reference is None else long_term(name, series, reference)
    notes[:0] = _notes(name, series, at.reference > 0, is_corrected=usual is not None)
    low, high = np.nanmin(values), np.nanmax(values)
    mean, shift, weekdays, time_zone, holidays = np.nanmean(values), 0.0, None, None, None
    if kind is Kind.LOAD:
        if np.mean(values < 0) > _NET_METER_SHARE:
            shift = _rounded(high - 2 * low)
        values = values + shift
        local_zone = zone_of(site) if site else None
        time_zone = fit_time_zone(series._replace(values=values), local_zone)
        stamps = on_the_clock(series.stamps(), time_zone)
        weekdays, holidays = fit_days(stamps, values, step_minutes, local_zone)
        weekdays = _rounded(weekdays)
        holidays = holidays and dataclasses.replace(holidays, curve=_rounded(holidays.curve))
        at = load_frame(series.stamps(), step_minutes, weekdays, time_zone, holidays)
    evidence = _evidence(series._replace(values=values), at.reference, kind)
    quantiles = _rounded(fit_quantiles(values, at, step_minutes, kind, evidence.season_weights))
    scores = marginal.to_scores(quantiles, at, values)
    if clear_day:
        quantiles = _rounded(with_record_energy(quantiles, values, at))
    probe = Probe(values, at, quantiles, step_minutes, kind)
    if usual:
        years = _rounded(np.maximum(usual.month_years, evidence.month_years))
        evidence = Evidence(climates.CORRECTED, years, np.ones(HARMONICS))
        hourly = (
            site
            and daylight
            and marginal.Daylight.of(sky_at(site, 60), reference_plane(name, site, plane))
        )
        quantiles = _rounded(
            _corrected(name, series, Levels(kind, hourly), quantiles, usual, notes)
        )
    if prior := _SLOW_SHARES.get(kind.weather):
        prior = SlowShares(*(share * evidence.predictive_factor for share in prior))
    memory, short = fit_memory(values, scores, probe, prior)
    worst = int(np.argmax(np.abs(np.log(short))))
    if not 1 / _POOR_FIT < short[worst] < _POOR_FIT and np.nanstd(scores) > 0.5:
        times = short[worst] ** -0.5
        notes.append(
            f"{name} fits poorly: over {probe.blocks[worst] * step_minutes / 60:.3g} hours, the "
            f"model changes {f'{times:.2g}' if times < 100 else 'over 100'} times as much as the "
            'record. If it follows a timetable, use model = "replay".'
        )
    droughts = None
    if kind.weather in (Kind.SUN, Kind.WIND):
        droughts = fit_droughts(series._replace(values=values), probe, memory)
    process = Process(
        step_minutes,
        record_days=round(float(np.isfinite(values).sum()) * step_minutes / 1440, 1),
        record_mean=_rounded(mean),
        record_range=np.array([0.0, high]) if clear_day else _rounded([low, high]),
        shift=shift,
        ramp_exponent=round(probe.ramp_exponent(values), 3),
        memory=_with_rounded_fields(memory),
        quantiles=quantiles,
        weekdays=weekdays,
        evidence=evidence,
        clear_day=clear_day,
        time_zone=time_zone,
        holidays=holidays,
        droughts=droughts and _with_rounded_fields(droughts),
    )
    return _Fitted(process, series._replace(values=scores), notes)


def _month_days(series: Series) -> Floats:
    months = marginal.month_of(series.stamps()[np.isfinite(series.values)])
    return np.bincount(months, minlength=marginal.MONTHS) * series.step_minutes / 1440


def _evidence(series: Series, reference: Floats, kind: Kind) -> Evidence:
    """A load's months are kept as they are, since its holidays and its harvests come back."""
    days, is_typical = _month_days(series), series.is_typical and kind is not Kind.LOAD
    years = days / MONTH_DAYS * (_TYPICAL_YEARS.get(kind.weather, 1.0) if is_typical else 1.0)
    weights = np.ones(HARMONICS)
    if kind is not Kind.LOAD and np.sum(days < MIN_MONTH_DAYS) <= _MOST_THIN_MONTHS:
        weights = marginal.fit_weights(series, reference, years.mean())
    basis = climates.TYPICAL_YEAR if is_typical else climates.RECORD
    return Evidence(basis, _rounded(years), _rounded(weights))


def _corrected(
    name: str, series: Series, levels: Levels, quantiles: Floats, usual: LongTerm, notes: list[str]
) -> Floats:
    days = _month_days(series)
    measured, wanted = (np.average(m, weights=days) for m in (levels.of(quantiles), usual.means))
    if Kind.of(name) is Kind.TEMPERATURE:
        factor = 1 + abs(wanted - measured) / 10
    else:
        factor = max(wanted, measured) / max(min(wanted, measured), 1e-9)
    found = f"the reference puts the mean {name} at {wanted:.3g}, and the record at {measured:.3g}"
    if factor > _ABSURD_CORRECTION:
        raise FitError(f"{found}; check the reference's unit, place and height")
    if factor > _LARGE_CORRECTION:
        notes.append(f"The correction is large: {found}. Check their places and heights.")
    notes.extend(usual.notes)
    return levels.moved(quantiles, usual.means)


def _without_spikes(name: str, values: Floats, notes: list[str]) -> Floats:
    """One wild value would rule every mean square of the fit."""
    low, high = np.nanpercentile(values, [0.1, 99.9])
    reach = (high - low) / 2 or np.inf
    if count := int(np.sum((values < low - reach) | (values > high + reach))):
        notes.append(
            f"{name} has {count} value{'s' * (count > 1)} far beyond the rest, which the fit holds "
            f"within {low - reach:.3g} to {high + reach:.3g}. If they are real, use --model replay."
        )
    return values.clip(low - reach, high + reach)


def _generated(name: str, series: Series, notes: list[str]) -> Floats:
    """A plant's output, without what it draws while it stands."""
    values = series.values.clip(0)
    if np.nansum(values) <= 2 * np.nansum(values - series.values):
        raise FitError(
            f"{name} has little or no output above zero; check the column, and that its sign is "
            "positive for generation"
        )
    running = np.flatnonzero(np.r_[True, values != 0, True])
    days = (np.diff(running).max() - 1) * series.step_minutes / 1440
    if days >= _OUTAGE_DAYS[Kind.of(name)]:
        notes.append(
            f"{name} is zero for {days:.0f} days in a row, which the fit takes as usual for that "
            "season. If that was a fault of the plant or the meter, leave those values blank."
        )
    return values


def _rounded(numbers: Any) -> Any:
    """Short enough to read; and the stored model is then the fitted one exactly."""
    rounded = np.array([float(f"{x:.{_DIGITS}g}") for x in np.ravel(numbers)])
    return rounded.reshape(np.shape(numbers)) if np.ndim(numbers) else float(rounded[0])


def _with_rounded_fields(parameters: Any) -> Any:
    return type(parameters)(*map(_rounded, dataclasses.astuple(parameters)))


def _check_length(name: str, series: Series, possible: np.ndarray) -> None:
    known = np.isfinite(series.values) & possible
    days = known.sum() / max(possible.mean(), 1e-9) * series.step_minutes / 1440
    if days < MIN_DAYS or known.sum() < 50:
        raise FitError(
            f"{name} has {days:.3g} days of values, and a fit needs two weeks; give a longer record"
        )
    if (known[1:] & known[:-1]).sum() < known.sum() / 4:
        raise FitError(
            f"{name} has few values in a row, so it shows no ramps; give a record at an even step"
        )


def _notes(name: str, series: Series, possible: np.ndarray, *, is_corrected: bool) -> Iterator[str]:
    days = _month_days(series)
    if thin := [calendar.month_abbr[m + 1] for m in range(12) if days[m] < MIN_MONTH_DAYS]:
        advice = (
            "Only their means come from the reference."
            if is_corrected
            else "A size for a whole year needs a whole year's record."
        )
        yield (
            f"{name} has little or no data in {', '.join(thin)}, which take after the nearest "
            f"months. {advice}"
        )
    if Kind.of(name) is Kind.SUN and np.nansum(series.values[~possible]) > 0.02 * np.nansum(
        series.values
    ):
        yield (
            f"{name} has sun while the sun is down, which the model leaves out. "
            "Check --lat, --lon, --utc-offset and --time-zone."
        )
    if Kind.of(name).weather is Kind.WIND and series.step_minutes >= 10:
        one, two = (np.nanmean((series.values[k:] - series.values[:-k]) ** 2) for k in (1, 2))
        if two > _SMOOTH_WIND * one:
            yield (
                f"{name} is smoother than measured wind, as that of a weather model is. The fit "
                "copies it, so real ramps, and the battery's power, will be larger."
            )
