"""Wind turbines and PV arrays: from weather to the power available."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats

STC_W_M2, STC_C = 1000.0, 25.0
NOCT_W_M2, NOCT_AIR_C = 800.0, 20.0


class Turbine(NamedTuple):
    rated_kw: float
    cut_in_m_s: float
    rated_m_s: float
    cut_out_m_s: float
    hub_speed_ratio: float  # wind at the hub over wind at the weather's height

    def power_kw(self, weather: Mapping[str, Floats]) -> Floats:
        """Cubic from cut-in to rated speed, flat up to cut-out, and zero outside."""
        speed = weather["wind_speed_m_s"] * self.hub_speed_ratio
        power = speed * speed
        power *= speed
        power -= self.cut_in_m_s**3
        power *= self.rated_kw / (self.rated_m_s**3 - self.cut_in_m_s**3)
        np.clip(power, 0.0, self.rated_kw, out=power)
        power *= speed <= self.cut_out_m_s
        return power


class PvArray(NamedTuple):
    rated_kw: float
    converter_efficiency: float
    temperature_coefficient_per_k: float
    noct_c: float

    def power_kw(self, weather: Mapping[str, Floats]) -> Floats:
        """P = efficiency P_stc (G / G_stc) (1 + k (T_cell - 25)), the cell heated by the sun."""
        sun = weather["ghi_w_m2"]
        cell_c = weather["temp_air_c"] + sun * ((self.noct_c - NOCT_AIR_C) / NOCT_W_M2)
        derating = np.maximum(1 + self.temperature_coefficient_per_k * (cell_c - STC_C), 0.0)
        return derating * sun * (self.converter_efficiency * self.rated_kw / STC_W_M2)
