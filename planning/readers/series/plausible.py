"""Checks of a finished series against the sun and common sense, and its summary."""

from collections.abc import Iterator
from typing import Any, SupportsInt

import numpy as np
from pvlib import solarposition

from montecarlo import replay
from montecarlo.series import Plane, Series, Site
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.notices import Notice, warning
from planning.readers.record import FLOW, OUTPUT_NAMES, Record
from planning.readers.series.parts import POWER_NAMES, Ints, Mask, runs

_MAX_NOON_ERROR_MINUTES = 30
_FULL_SUN_W_M2 = 1000
_MOST_AT_NIGHT = 0.03  # of an array's energy
_FARTHEST_NOON_MINUTES = 240  # beyond that of a west wall in the west of a wide time zone
_STUCK_DAYS = 2
_OUTAGE_MINUTES = 120
_MAX_MEAN_WIND_M_S = 13
_MAX_JUMPS = {"wind_speed_m_s": 20, "temp_air_c": 15}  # up and straight back
_AS_MISSING = "give its value, as the file has it, with --missing"
_CLOCK_FLAGS = "check --stamps, --time-zone, --utc-offset and --lon"


def _clock_minutes(series: Series) -> Floats:
    """Since 1970, of the time that each value describes."""
    middle = series.step_minutes / 2 + series.offset_minutes
    return series.stamps().astype(np.int64).astype(np.float64) + middle


def _day_of_year(minutes: Floats) -> tuple[Floats, np.ndarray]:
    """For each day that the times span, and the day of each time."""
    days = (minutes // 1440).astype(np.int64)
    dates = np.arange(days[0], days[-1] + 1).astype("M8[D]")
    return (dates - dates.astype("M8[Y]")).astype(float) + 1, days - days[0]


def hour_angle_rad(series: Series, site: Site | None) -> Floats:
    """From solar noon; with no site, from 12:00."""
    minutes = _clock_minutes(series)
    if site:
        day_of_year, day = _day_of_year(minutes)
        minutes = minutes + solarposition.equation_of_time_spencer71(day_of_year)[day]
        minutes += 4 * site.longitude_deg - 60 * site.utc_offset_hours
    return (minutes % 1440 - 720) * np.pi / 720


def cos_zenith(series: Series, site: Site) -> Floats:
    day_of_year, day = _day_of_year(_clock_minutes(series))
    declination = solarposition.declination_spencer71(day_of_year)[day]
    latitude, hour_angle = np.radians(site.latitude_deg), hour_angle_rad(series, site)
    return np.cos(solarposition.solar_zenith_analytical(latitude, hour_angle, declination))


def noon_error_minutes(values: Floats, hour_angle: Floats) -> float:
    """How long after noon the sun's energy is centred."""
    east, south = np.nansum(values * np.sin(hour_angle)), np.nansum(values * np.cos(hour_angle))
    return float(np.arctan2(east, south)) * 720 / np.pi


def diffuse_from_direct(ghi: Series, dni: Series, site: Site) -> Series:
    beam = dni.values * cos_zenith(ghi, site).clip(0)
    return ghi._replace(values=(ghi.values - beam).clip(0))


def with_dark_nights(series: Series, site: Site) -> Series | None:
    """Irradiance with 0 in its nights, if its source leaves those blank. Else None."""
    is_missing, height = np.isnan(series.values), cos_zenith(series, site)
    is_night = height < 0  # at the middle of the step
    if not is_night.any() or is_missing[is_night].mean() < 0.75 or is_missing[~is_night].all():
        return None
    day = series.stamps().astype("M8[D]")
    is_logged = np.isin(day, day[~is_missing])  # a day with no value at all is a true gap
    return series._replace(values=np.where(is_missing & is_night & is_logged, 0.0, series.values))


def gaps(series: Series) -> tuple[Ints, Ints, int]:
    """Where each gap starts, its length, and the steps of any 29 February that is left out."""
    is_missing = np.isnan(series.values)
    starts, lengths = runs(is_missing)
    starts, lengths = starts[is_missing[starts]], lengths[is_missing[starts]]
    # The day was left out by the source's clock, which may be up to 14 hours from the site's.
    begins = series.start + starts * np.timedelta64(series.step_minutes, "m")
    february = begins.astype("M8[Y]").astype("M8[M]") + 1
    leap_day = february.astype("M8[D]") + 28
    is_leap_day = (
        (leap_day.astype("M8[M]") == february)
        & (lengths * series.step_minutes == 1440)
        & (abs(begins - leap_day) <= np.timedelta64(14, "h"))
    )
    return starts[~is_leap_day], lengths[~is_leap_day], int(lengths[is_leap_day].sum())


def doubts(name: str, series: Series, site: Site | None, plane: Plane | None) -> Iterator[Notice]:
    starts, lengths, _ = gaps(series)
    if len(starts):
        yield warning(
            "gaps",
            "file",
            f"{name} is missing in {_count(lengths.sum(), 'step')}, in "
            f"{_count(len(starts), 'gap')}. The longest is {_duration(series, lengths.max())} "
            f"from {_time(series, starts[lengths.argmax()])}.",
        )
    if name == FLOW:  # it is gauged by the day, and stays the same through a drought
        return
    if series.step_minutes > 60:
        yield warning(
            "long_steps",
            "file",
            f"{name} has steps of {_duration(series, 1)}, which hide the peaks within them.",
        )
    if series.nominal and series.step_minutes < 60 and len(series.values) >= 17520:
        yield from _other_step(name, series)
    yield from _stuck(name, series, site)
    if name in OUTPUT_NAMES:
        yield from _once_an_hour(name, series)
        if name == "pv_kw" and series.step_minutes <= 60 and (peak := np.nanmax(series.values)) > 0:
            as_sun = series._replace(values=series.values * (_FULL_SUN_W_M2 / peak))
            yield from _sun(name, as_sun, site, None)
    elif name in POWER_NAMES:
        yield from _power(name, series)
        yield from _weekdays(name, series) if series.nominal else ()
        yield from _once_an_hour(name, series)
        yield from _idle(series) if name == "load_kw" else ()
    elif name in _MAX_JUMPS:
        yield from _spikes(name, series)
    elif series.step_minutes <= 180:
        yield from _sun(name, series, site, plane)
    if name == "wind_speed_m_s" and (mean := np.nanmean(series.values)) > _MAX_MEAN_WIND_M_S:
        yield warning(
            "unusual_values",
            "file",
            f"the mean wind of {mean:.1f} m/s is more than almost any site has; check --unit.",
        )


def _count(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}" + ("" if number == 1 else "s")


def _other_step(name: str, series: Series) -> Iterator[Notice]:
    """Two years of hours have as many rows as one year of half hours."""
    waves = abs(np.fft.rfft(np.nan_to_num(series.values - np.nanmean(series.values))))
    days = len(series.values) * series.step_minutes // 1440
    daily, *faster = waves[days::days][:11]
    if daily < 0.05 * max(faster, default=0) and max(faster) > 10 * waves.mean():
        yield warning(
            "step_in_doubt",
            "file",
            f"{name} repeats several times a day, so it may be several years at a longer step; "
            "if so, add a column of dates and times.",
        )


def _time(series: Series, step: int) -> str:
    return str(series.start + int(step) * np.timedelta64(series.step_minutes, "m"))


def _duration(series: Series, steps: int) -> str:
    minutes = steps * series.step_minutes
    if minutes < 120:
        return f"{minutes} minutes"
    return f"{minutes / 60:.3g} hours" if minutes < 2880 else f"{minutes / 1440:.1f} days"


def _stuck(name: str, series: Series, site: Site | None) -> Iterator[Notice]:
    starts, lengths = runs(series.values)
    is_dark_for_weeks = name.endswith("w_m2") and (not site or abs(site.latitude_deg) > 60)
    if name in ("heat_kw", "wind_kw") or is_dark_for_weeks:
        lengths = np.where(series.values[starts] == 0, 0, lengths)
    if name == "wind_kw":  # a turbine may well stay at its rating for days
        lengths = np.where(series.values[starts] == np.nanmax(series.values), 0, lengths)
    longest = lengths.argmax()
    is_steady_load = name in POWER_NAMES and np.nanmin(series.values) == np.nanmax(series.values)
    is_long = lengths[longest] * series.step_minutes > _STUCK_DAYS * 1440 and lengths[longest] > 12
    if is_long and not is_steady_load:
        value = series.values[starts[longest]]
        yield warning(
            "stuck_sensor",
            "file",
            f"{name} stays at {value:g} for {_duration(series, lengths[longest])} from "
            f"{_time(series, starts[longest])}; if the sensor was stuck, blank those rows.",
        )


def _power(name: str, series: Series) -> Iterator[Notice]:
    values = series.values
    if (negative := values < 0).any():
        yield warning(
            "negative_load",
            "file",
            f"{name} is negative in {_count(negative.sum(), 'step')}, first at "
            f"{_time(series, int(negative.argmax()))}, and is kept so; the meter may be net of "
            "generation.",
        )
    if (values > 0).any() and np.nanmax(values) > 5 * np.percentile(
        values[values > 0], 99, method="lower"
    ):
        yield warning(
            "spikes",
            "file",
            f"{name} spikes to {np.nanmax(values):g} at "
            f"{_time(series, int(np.nanargmax(values)))}, over five times its usual peak; if "
            f"that is a fault, {_AS_MISSING}.",
        )


def _weekdays(name: str, series: Series) -> Iterator[Notice]:
    later_days = replay.days_to_weekend(series)
    if later_days:
        first_day = replay.start_in_fitting_year(series, later_days).item()
        yield warning(
            "weekdays_guessed",
            "file",
            f"{name} has no year, and its quiet days are not the weekends of "
            f"{series.start.astype('M8[Y]')}. They are taken as weekends, so that it starts on "
            f"a {first_day:%A}; give --first-day {first_day:%Y-%m-%d} to confirm that, or its "
            "true first day.",
        )
    elif later_days is None and replay.has_rhythm(series):
        yield warning(
            "weekdays_guessed",
            "file",
            f"{name} has no year, and has a weekly rhythm with no clear weekend, so its "
            "weekdays may not be the study's; give the date on which it starts with "
            "--first-day.",
        )


def _once_an_hour(name: str, series: Series) -> Iterator[Notice]:
    """Hourly energy with zeros between has the right mean, and far too high a peak."""
    minutes = series.stamps()[abs(series.values) > 0].astype(np.int64)
    hours = len(series.values) * series.step_minutes / 60
    if series.step_minutes < 60 and len(minutes) > max(12, hours / 2) and not np.ptp(minutes % 60):
        yield warning(
            "step_in_doubt",
            "file",
            f"{name} is 0 in all but one step of each hour; if those values are the whole "
            "hour's, give --missing 0.",
        )


def _idle(series: Series) -> Iterator[Notice]:
    """A load that stops may be a solar plant's output, or a record of outages."""
    values = np.nan_to_num(series.values)
    hours = series.stamps().astype("M8[h]").astype(np.int64) % 24
    by_hour = np.bincount(hours, abs(values), 24)
    is_dark = by_hour[[22, 23, 0, 1, 2, 3]].max() < 0.01 * by_hour.max()
    if is_dark and 10 <= by_hour.argmax() <= 14 and len(values) * series.step_minutes >= 1440:
        yield warning(
            "load_may_be_generation",
            "file",
            "load_kw is zero every night and peaks near noon, like the output of solar panels; "
            "if it is not the load, choose another column with --column.",
        )
        return
    starts, lengths = runs(series.values)
    is_outage = (series.values[starts] == 0) & (lengths * series.step_minutes >= _OUTAGE_MINUTES)
    if is_outage.any():
        starts, lengths = starts[is_outage], lengths[is_outage]
        yield warning(
            "zero_load",
            "file",
            f"load_kw is 0 for {_duration(series, lengths.sum())} in "
            f"{_count(len(starts), 'spell')}. The longest is "
            f"{_duration(series, lengths.max())} from "
            f"{_time(series, starts[lengths.argmax()])}; if they are outages, which hide the "
            "demand, give --missing 0.",
        )


def _spikes(name: str, series: Series) -> Iterator[Notice]:
    changes = np.diff(series.values)
    size = np.minimum(abs(changes[:-1]), abs(changes[1:]))
    spikes = np.flatnonzero((size > _MAX_JUMPS[name]) & (changes[:-1] * changes[1:] < 0)) + 1
    if len(spikes) and series.step_minutes <= 60:
        yield warning(
            "spikes",
            "file",
            f"{name} has {_count(len(spikes), 'spike')}, the first of "
            f"{series.values[spikes[0]]:g} at {_time(series, spikes[0])}; blank any that is a "
            f"fault, or {_AS_MISSING}.",
        )


def _is_night(series: Series, site: Site | None) -> Mask:
    if site:  # the sun is down for the whole step, twilight included
        return cos_zenith(series, site) < -np.sin(np.radians(4 + series.step_minutes / 8))
    return abs(hour_angle_rad(series, site)) > np.radians(165)


def check_daylight(pv: Series, site: Site | None) -> None:
    """Raises InputError for an array's output that the sun cannot have made at those times."""
    late = noon_error_minutes(pv.values, hour_angle_rad(pv, site))
    at_night = np.nansum(pv.values[_is_night(pv, site)]) / np.nansum(pv.values)
    if at_night > _MOST_AT_NIGHT or abs(late) > _FARTHEST_NOON_MINUTES:
        raise InputError(
            f"its PV is centred {abs(late) / 60:.1f} hours {'after' if late > 0 else 'before'} "
            f"noon, with {at_night:.0%} of it at night. If its stamps are in UTC, give "
            "--time-zone UTC and the site's --utc-offset; or else check --lon and --column"
        )


def _sun(name: str, series: Series, site: Site | None, plane: Plane | None) -> Iterator[Notice]:
    values, hour_angle = series.values, hour_angle_rad(series, site)
    if len(values) * series.step_minutes < 1440:
        return
    if np.nanmax(values) < 5:
        yield warning(
            "unusual_values",
            "file",
            f"{name} never passes {np.nanmax(values):g} W/m2; check --unit.",
        )
        return
    if (lit := _is_night(series, site) & (values > 25)).any():
        yield warning(
            "sun_at_night",
            "file",
            f"{name} shows sun at night in {_count(lit.sum(), 'step')}, first at "
            f"{_time(series, int(lit.argmax()))}; {_CLOCK_FLAGS}, and --lat.",
        )
    if name == "ghi_w_m2" or not plane or plane.azimuth_deg % 180 == 0:
        is_exact = site is not None and (name == "ghi_w_m2" or plane is not None)
        yield from _noon(name, series, hour_angle, is_exact, "solar noon" if site else "12:00")


def _noon(
    name: str, series: Series, hour_angle: np.ndarray, is_exact: bool, noon: str
) -> Iterator[Notice]:
    values, days = series.values, len(series.values) * series.step_minutes / 1440
    # Over a few days, clouds move the centre too.
    limit = _MAX_NOON_ERROR_MINUTES * (1 if days >= 7 else 1.5) if is_exact else 150
    late = noon_error_minutes(values, hour_angle)
    if abs(late) > limit:
        side = "after" if late > 0 else "before"
        yield warning(
            "noon_is_off",
            "file",
            f"{name} is centred {abs(late):.0f} minutes {side} {noon}; {_CLOCK_FLAGS}.",
        )
    elif days > 300:
        month = series.stamps().astype("M8[M]").astype(np.int64) % 12
        seasons = [(month >= 4) & (month <= 7), (month >= 10) | (month <= 1)]
        if all(np.nansum(values[season]) > 0 for season in seasons):
            june, december = (noon_error_minutes(values[s], hour_angle[s]) for s in seasons)
            if abs(june - december) > 45:
                yield warning(
                    "daylight_saving_in_doubt",
                    "file",
                    f"the noon of {name} moves by {abs(june - december):.0f} minutes between "
                    "summer and winter; if the stamps follow daylight saving, give "
                    "--time-zone.",
                )


def describe(record: Record) -> dict[str, Any]:
    """Safe as JSON. The times at the top are those of the longest column."""
    columns = {name: _column(series) for name, series in record.series.items()}
    longest = max(columns.values(), key=lambda column: column["rows"])
    site = record.site
    return {
        **{key: longest[key] for key in ("rows", "step_minutes", "start", "end", "nominal_year")},
        "utc_offset_hours": record.utc_offset_hours,
        "latitude_deg": site.latitude_deg if site else None,
        "longitude_deg": site.longitude_deg if site else None,
        "altitude_m": site.altitude_m if site else None,
        "wind_height_m": record.wind_height_m,
        "plane": record.plane._asdict() if record.plane else None,
        "columns": columns,
        "understood": record.understood,
        "warnings": record.warnings,
    }


def _column(series: Series) -> dict[str, Any]:
    _, lengths, left_out = gaps(series)
    end = series.start + len(series.values) * np.timedelta64(series.step_minutes, "m")
    return {
        "mean": float(np.nanmean(series.values)),
        "min": float(np.nanmin(series.values)),
        "max": float(np.nanmax(series.values)),
        "missing": int(lengths.sum()),
        "rows": len(series.values) - left_out,
        "step_minutes": series.step_minutes,
        "start": str(series.start.astype("M8[s]")),
        "end": str(end.astype("M8[s]")),  # of the last interval
        "offset_minutes": series.offset_minutes,
        "nominal_year": bool(series.nominal),
        "typical_year": series.is_typical,
    }
