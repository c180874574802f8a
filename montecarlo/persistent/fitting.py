"""Fitting the `persistent` model to measured series."""

import calendar
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from montecarlo import diffuse
from montecarlo.persistent import marginal
from montecarlo.persistent.joint_fit import fit_correlations
from montecarlo.persistent.marginal_fit import MIN_MONTH_DAYS, fit_quantiles
from montecarlo.persistent.memory_fit import fit_memory
from montecarlo.persistent.model import Kind, PersistentModel, Process, reference_plane
from montecarlo.persistent.moments import Probe
from montecarlo.persistent.weekdays import fit_weekdays
from montecarlo.series import FitError, Plane, Series, Site
from montecarlo.sky import sky_at
from montecarlo.timeline import Floats

MIN_DAYS = 13  # of values: two weeks, less some gaps
_DIGITS = 5
_POOR_FIT = 3.0  # a mean square that is this many times off
_NET_METER_SHARE = 0.002  # of its values below zero, beyond which a load is shifted
# The mean square change over two steps, over that over one: 2 for a random walk, 4 for a line.
_SMOOTH_WIND = 2.9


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
) -> PersistentModel:
    """Fit wind_speed_m_s, ghi_w_m2, poa_w_m2, temp_air_c and, under any other name, loads.

    dhi_w_m2 gives the diffuse share of ghi_w_m2.
    """
    fits = {
        name: _fit_quantity(name, values, site, plane)
        for name, values in series.items()
        if name != "dhi_w_m2"
    }
    processes = {name: fit.process for name, fit in fits.items()}
    correlations, notes = fit_correlations(processes, {n: fit.scores for n, fit in fits.items()})
    ghi, dhi, shares = series.get("ghi_w_m2"), series.get("dhi_w_m2"), None
    if site and ghi and dhi and ghi.step_minutes == dhi.step_minutes:
        shares = diffuse.fit_shares(ghi, dhi, site).round(4)
    return PersistentModel(
        processes,
        (correlations + correlations.transpose(0, 2, 1)).round(4) / 2,
        site=site,
        wind_height_m=wind_height_m if "wind_speed_m_s" in series else None,
        plane=plane if "poa_w_m2" in series else None,
        diffuse_shares=shares,
        notes=(*(note for fit in fits.values() for note in fit.notes), *notes),
    )


def _fit_quantity(name: str, series: Series, site: Site | None, plane: Plane | None) -> _Fitted:
    kind, step_minutes, values = Kind.of(name), series.step_minutes, series.values
    if step_minutes > 60:
        raise FitError(f"{name} has steps of {step_minutes} minutes; give hourly or finer data")
    daylight = None
    if kind is Kind.SUN:
        if site is None:
            raise FitError(
                f"{name} needs the site's place, for the clear sky; give --lat and --lon"
            )
        sky = sky_at(site, step_minutes, series.offset_minutes)
        daylight = marginal.Daylight.of(sky, reference_plane(name, site, plane))
    at = marginal.frame(series.stamps(), step_minutes, daylight)
    _check_length(name, series, at.reference > 0)
    notes = list(_notes(name, series, at.reference > 0))
    if kind is not Kind.SUN:  # whose index has a sharp top, and is nothing at night
        values = _without_spikes(name, values, notes)
    low, high = np.nanmin(values), np.nanmax(values)
    mean, shift, weekdays = np.nanmean(values), 0.0, None
    if kind is Kind.LOAD:
        if np.mean(values < 0) > _NET_METER_SHARE:
            shift = _rounded(high - 2 * low)
        values = values + shift
        weekdays = _rounded(fit_weekdays(series._replace(values=values)))
        at = marginal.frame(series.stamps(), step_minutes, weekdays=weekdays)
    quantiles = _rounded(fit_quantiles(values, at, step_minutes, kind))
    scores = marginal.to_scores(quantiles, at, values)
    probe = Probe(values, at, quantiles, step_minutes, kind)
    memory, short = fit_memory(values, scores, probe)
    worst = int(np.argmax(np.abs(np.log(short))))
    if not 1 / _POOR_FIT < short[worst] < _POOR_FIT and np.nanstd(scores) > 0.5:
        notes.append(
            f"{name} fits poorly: over {probe.blocks[worst] * step_minutes / 60:.3g} hours, the "
            f"model changes {short[worst] ** -0.5:.2g} times as much as the record."
        )
    process = Process(
        step_minutes,
        record_days=round(float(np.isfinite(values).sum()) * step_minutes / 1440, 1),
        record_mean=_rounded(mean),
        record_range=_rounded([low, high]),
        shift=shift,
        ramp_exponent=round(probe.ramp_exponent(values), 3),
        memory=type(memory)(*map(_rounded, dataclasses.astuple(memory))),
        quantiles=quantiles,
        weekdays=weekdays,
    )
    return _Fitted(process, series._replace(values=scores), notes)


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


def _rounded(numbers: Any) -> Any:
    """Short enough to read; and the stored model is then the fitted one exactly."""
    rounded = np.array([float(f"{x:.{_DIGITS}g}") for x in np.ravel(numbers)])
    return rounded.reshape(np.shape(numbers)) if np.ndim(numbers) else float(rounded[0])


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


def _notes(name: str, series: Series, possible: np.ndarray) -> Iterator[str]:
    known = np.isfinite(series.values)
    months = series.stamps()[known].astype("M8[M]").astype(int) % 12
    days = np.bincount(months, minlength=12) * series.step_minutes / 1440
    if thin := [calendar.month_abbr[m + 1] for m in range(12) if days[m] < MIN_MONTH_DAYS]:
        yield (
            f"{name} has little or no data in {', '.join(thin)}, which take after the nearest "
            "months. A size for a whole year needs a whole year's record."
        )
    if Kind.of(name) is Kind.SUN and np.nansum(series.values[~possible]) > 0.02 * np.nansum(
        series.values
    ):
        yield (
            f"{name} has sun while the sun is down, which the model leaves out. "
            "Check --lat, --lon, --utc-offset and --time-zone."
        )
    if Kind.of(name) is Kind.WIND and series.step_minutes >= 10:
        one, two = (np.nanmean((series.values[k:] - series.values[:-k]) ** 2) for k in (1, 2))
        if two > _SMOOTH_WIND * one:
            yield (
                f"{name} is smoother than measured wind, as that of a weather model is. The fit "
                "copies it, so real ramps, and the battery's power, will be larger."
            )
