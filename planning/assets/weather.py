"""What a renewable plant is told of its weather, and the wind at its height."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from montecarlo import series
from montecarlo.series import Plane, Site, WindProfile
from montecarlo.timeline import Floats, Window

USUAL_SHEAR = 1 / 7  # the exponent of the power law over open, level ground


class Plant(Protocol):
    """The model of a renewable's output. Workers are sent it, so it holds only plain data."""

    @property
    def needs(self) -> Sequence[str]:
        """The names of the weather's quantities that it reads."""

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """The power available. Shape (scenarios, steps) as the weather, or (steps) for all."""


class WeatherFacts(NamedTuple):
    names: list[str]
    wind_height_m: float | None = None
    site: Site | None = None
    plane: Plane | None = None
    diffuse_shares: Floats | None = None
    sun_offset_minutes: float = 0.0
    wind_profile: WindProfile = ()
    wind_heights_m: Sequence[float] = ()  # that a replayed record offers
    written_wind_height_m: float | None = None  # of [weather.wind], if the study has that


def wind_name(height_m: float) -> str:
    """Of a further wind, which a replay gives to turbines of another height than the first."""
    return f"wind_speed_{height_m:g}m_m_s"


def nearest_wind(facts: WeatherFacts, hub_m: float) -> tuple[str, float]:
    """Its name in the weather, and its height."""
    if "wind_speed_m_s" not in facts.names:
        return "wind_speed_m_s", facts.written_wind_height_m or hub_m
    names = {m: wind_name(m) for m in facts.wind_heights_m if wind_name(m) in facts.names}
    names[facts.wind_height_m or hub_m] = "wind_speed_m_s"
    height_m = series.nearest_height_m(sorted(names), hub_m)
    return names[height_m], height_m


def speed_ratio(to_m: float, from_m: float, profile: WindProfile) -> float:
    """The mean wind at one height over that at another: as measured, or by the power law."""
    if from_m not in dict(profile):
        return (to_m / from_m) ** USUAL_SHEAR
    return series.mean_m_s(profile, to_m, USUAL_SHEAR) / dict(profile)[from_m]
