"""Power curves: from the wind speed at the hub to a turbine's output."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats, Window


class Turbine(NamedTuple):
    rated_kw: float
    cut_in_m_s: float
    rated_m_s: float
    cut_out_m_s: float
    hub_speed_ratio: float  # wind at the hub over wind at the weather's height
    wind: str = "wind_speed_m_s"  # its name in the weather

    @property
    def needs(self) -> list[str]:
        return [self.wind]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """The cubic power curve: rated_kw (v^3 - cut_in^3) / (rated^3 - cut_in^3).

        v is the wind at the hub, in m/s. Output is flat from the rated speed to cut-out, and zero
        below cut-in and above cut-out. See "Wind and PV" in docs/method/operation.md.
        """
        speed = weather[self.wind] * self.hub_speed_ratio
        power = speed * speed
        power *= speed
        power -= self.cut_in_m_s**3
        power *= self.rated_kw / (self.rated_m_s**3 - self.cut_in_m_s**3)
        np.clip(power, 0.0, self.rated_kw, out=power)
        power *= speed <= self.cut_out_m_s
        return power


class TabulatedTurbine(NamedTuple):
    curve_m_s: Floats
    curve_kw: Floats
    hub_speed_ratio: float
    wind: str = "wind_speed_m_s"

    @property
    def needs(self) -> list[str]:
        return [self.wind]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """A tabulated power curve: linear between its points, and zero outside them."""
        speed = weather[self.wind] * self.hub_speed_ratio
        return np.interp(speed, self.curve_m_s, self.curve_kw, left=0.0, right=0.0)
