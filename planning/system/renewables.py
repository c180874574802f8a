"""Wind turbines and PV arrays: from weather to the power available."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from montecarlo.series import Plane
from montecarlo.sky import LOWEST_SUN, Sky, cells, diffuse_w_m2
from montecarlo.timeline import Floats, Window
from planning.system.pv.array import NOCT_AIR_C, NOCT_W_M2, STC_C, STC_W_M2, DetailedArray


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
        """Cubic from cut-in to rated speed, flat up to cut-out, and zero outside."""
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
        """Straight between the points of the curve, and zero outside them."""
        speed = weather[self.wind] * self.hub_speed_ratio
        return np.interp(speed, self.curve_m_s, self.curve_kw, left=0.0, right=0.0)


class Tilt(NamedTuple):
    """What a tilted plane sees, by the model of Hay and Davies. Arrays are a flattened Sky's."""

    top_level_w_m2: Floats
    up: Floats
    beam_ratio: Floats  # beam on the plane over beam on the level
    sky_view: float
    albedo: float
    diffuse_shares: Floats | None  # None where the weather has dhi_w_m2

    @classmethod
    def of(cls, sky: Sky, plane: Plane, albedo: float, diffuse_shares: Floats | None) -> "Tilt":
        beam_ratio = sky.facing(plane) / np.maximum(sky.up, LOWEST_SUN)
        top_level_w_m2, up = sky.top_level_w_m2().ravel(), sky.up.ravel()
        sky_view = (1 + math.cos(math.radians(plane.tilt_deg))) / 2
        return cls(top_level_w_m2, up, beam_ratio.ravel(), sky_view, albedo, diffuse_shares)

    def irradiance_w_m2(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        at, total = cells(window.stamps(), window.step_minutes), weather["ghi_w_m2"]
        top = self.top_level_w_m2[at]
        if self.diffuse_shares is None:
            diffuse = weather["dhi_w_m2"]
        else:
            diffuse = diffuse_w_m2(self.diffuse_shares, total, top, self.up[at])
        beam = np.clip(total - diffuse, 0.0, top)
        # The clearer the sky, the more of its diffuse light comes from around the sun.
        from_sun = beam + (total - beam) * beam / np.maximum(top, 1e-9)
        from_ground = total * (self.albedo * (1 - self.sky_view))
        return from_sun * self.beam_ratio[at] + (total - from_sun) * self.sky_view + from_ground


class PvArray(NamedTuple):
    """The simple model, which has one efficiency for all its losses."""

    rated_kw: float
    converter_efficiency: float
    temperature_coefficient_per_k: float
    noct_c: float
    irradiance: str = "ghi_w_m2"  # or poa_w_m2, which needs no tilting
    tilt: Tilt | None = None

    @property
    def needs(self) -> list[str]:
        measured_diffuse = self.tilt is not None and self.tilt.diffuse_shares is None
        return [self.irradiance, "temp_air_c", *["dhi_w_m2"] * measured_diffuse]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """P = efficiency P_stc (G / G_stc) (1 + k (T_cell - 25)), the cell heated by the sun."""
        sun = self.tilt.irradiance_w_m2(weather, window) if self.tilt else weather[self.irradiance]
        cell_c = weather["temp_air_c"] + sun * ((self.noct_c - NOCT_AIR_C) / NOCT_W_M2)
        derating = np.maximum(1 + self.temperature_coefficient_per_k * (cell_c - STC_C), 0.0)
        return derating * sun * (self.converter_efficiency * self.rated_kw / STC_W_M2)


Plant: TypeAlias = Turbine | TabulatedTurbine | PvArray | DetailedArray
