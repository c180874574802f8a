"""A wind turbine's output: its power curve, in the wind and the air at its hub."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats, Window

AIR = "temp_air_c"  # its name in the weather
STANDARD_KG_PER_M3 = 1.225  # of the air that a power curve is given for

# The standard atmosphere of ISO 2533.
_SEA_LEVEL_K, _LAPSE_K_PER_M, _PRESSURE_EXPONENT, _ZERO_C_K = 288.15, 0.0065, 5.25588, 273.15


class CubicCurve(NamedTuple):
    rated_kw: float
    cut_in_m_s: float
    rated_m_s: float
    cut_out_m_s: float

    def at(self, speed_m_s: Floats) -> Floats:
        """rated_kw (v^3 - cut_in^3) / (rated^3 - cut_in^3), from 0 at cut-in up to rated_kw."""
        power = speed_m_s * speed_m_s
        power *= speed_m_s
        power -= self.cut_in_m_s**3
        power *= self.rated_kw / (self.rated_m_s**3 - self.cut_in_m_s**3)
        return np.clip(power, 0.0, self.rated_kw, out=power)


class TabulatedCurve(NamedTuple):
    curve_m_s: Floats
    curve_kw: Floats

    @property
    def cut_out_m_s(self) -> float:
        return float(self.curve_m_s[-1])

    def at(self, speed_m_s: Floats) -> Floats:
        """Linear between its points, and zero below the first."""
        return np.interp(speed_m_s, self.curve_m_s, self.curve_kw, left=0.0)


def density_ratio(altitude_m: float, hub_m: float, air_c: Floats | None = None) -> Floats | float:
    """The air's density at the hub over the standard one: (p / p0) (T0 / T), as an ideal gas.

    The pressure is the standard atmosphere's. So is the temperature, unless `air_c` gives that
    near the ground.
    """
    standard_k = _SEA_LEVEL_K - _LAPSE_K_PER_M * (altitude_m + hub_m)
    hub_k = standard_k if air_c is None else air_c + (_ZERO_C_K - _LAPSE_K_PER_M * hub_m)
    return (standard_k / _SEA_LEVEL_K) ** _PRESSURE_EXPONENT * _SEA_LEVEL_K / hub_k


class WeatherAir(NamedTuple):
    """Its density follows the weather's temperature."""

    altitude_m: float
    hub_m: float


class Turbine(NamedTuple):
    curve: CubicCurve | TabulatedCurve
    hub_speed_ratio: float  # wind at the hub over wind at the weather's height
    wind: str = "wind_speed_m_s"  # its name in the weather
    air: WeatherAir | float = 1.0  # or a constant density, over the standard one
    is_stall_regulated: bool = False
    net_share: float = 1.0  # what downtime and wakes leave

    @property
    def needs(self) -> list[str]:
        return [self.wind, AIR] if isinstance(self.air, WeatherAir) else [self.wind]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """With the air's density as in IEC 61400-12-1. There is no output above cut-out.

        The density's cube root scales the wind speed, so that the rating is still reached. Under
        stall regulation, the density scales the power instead.
        """
        speed, air = weather[self.wind] * self.hub_speed_ratio, self.air
        density = density_ratio(*air, weather[AIR]) if isinstance(air, WeatherAir) else air
        if self.is_stall_regulated:
            power = self.curve.at(speed) * density
        else:
            power = self.curve.at(speed * np.cbrt(density))
        power *= speed <= self.curve.cut_out_m_s
        power *= self.net_share
        return power
