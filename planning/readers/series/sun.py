"""Where the sun is at the times that a series describes."""

import numpy as np
from pvlib import solarposition

from montecarlo.series import Series, Site
from montecarlo.timeline import Floats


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


def diffuse(ghi: Series, dni: Series, site: Site) -> Series:
    beam = dni.values * cos_zenith(ghi, site).clip(0)
    return ghi._replace(values=(ghi.values - beam).clip(0))
