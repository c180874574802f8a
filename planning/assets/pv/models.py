"""PV output from irradiance: cell temperature, losses, the inverter and clipping."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.timeline import Floats, Window
from planning.assets.pv.irradiance import Exposure, Tilt

STC_W_M2, STC_C = 1000.0, 25.0
NOCT_W_M2, NOCT_AIR_C = 800.0, 20.0
WIND_HEIGHT_M = 10.0
# SAM's NOCT model, as in pvlib's noct_sam, with the efficiency of PVWatts' standard module.
_WIND_AT_MODULES = 0.51  # over that at 10 m, for an array of one storey or less
_HEAT_SHARE = 1 - 0.19 / 0.9  # of the light absorbed
NOCT_WIND_M_S = 1 / _WIND_AT_MODULES  # at 10 m, for the 1 m/s in which NOCT is measured
_REFERENCE_EFFICIENCY = 0.9637  # of the inverter whose curve PVWatts scales


class Cooling(NamedTuple):
    """The wind at 10 m is `factor` times the weather's wind of this name, or else is steady."""

    wind: str | None = None
    factor: float = 1.0
    steady_m_s: float = NOCT_WIND_M_S


class DetailedArray(NamedTuple):
    """The PVWatts model, from irradiance in W/m2, air in C and wind in m/s to AC power in kW.

        T_cell = T_air + G_incident (noct_c - 20) / 800 x heat share x 9.5 / (5.7 + 3.8 v)
        P_dc = rated_kw (1 - loss_share) (G_transmitted / 1000) (1 + k (T_cell - 25))

    v is the wind at the modules, and k the temperature coefficient. The inverter follows Dobos,
    PVWatts Version 5 Manual (NREL, 2014), and the cell temperature SAM's NOCT model, each as pvlib
    documents it. See docs/method/pv.md.
    """

    rated_kw: float  # DC
    inverter_kw: float  # AC: the full load of the efficiency curve
    ac_limit_kw: float  # where it clips; math.inf leaves that to an inverter that it shares
    inverter_efficiency: float  # at full load
    loss_share: float
    temperature_coefficient_per_k: float
    noct_c: float
    exposure: Exposure
    cooling: Cooling

    @property
    def needs(self) -> list[str]:
        wind = [self.cooling.wind] if self.cooling.wind else []
        return [*self.exposure.needs, "temp_air_c", *wind]

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        dc_kw = self.dc_kw(weather, window)
        return _ac_kw(dc_kw, self.inverter_kw, self.inverter_efficiency, self.ac_limit_kw)

    def dc_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        """At the inverter's terminals, and so after the system's losses."""
        incident, transmitted = self.exposure.light(weather, window)
        name, factor, steady_m_s = self.cooling
        return _dc_kw(
            incident,
            transmitted,
            weather["temp_air_c"],
            weather[name] if name else np.full(incident.shape, steady_m_s),
            factor * _WIND_AT_MODULES,
            (self.noct_c - NOCT_AIR_C) / NOCT_W_M2 * _HEAT_SHARE,
            self.temperature_coefficient_per_k,
            self.rated_kw * (1 - self.loss_share) / STC_W_M2,
        )


@cached
def _dc_kw(
    incident_w_m2: Floats,
    transmitted_w_m2: Floats,
    air_c: Floats,
    wind_m_s: Floats,
    wind_factor: float,
    rise_k_per_w_m2: float,
    coefficient_per_k: float,
    kw_per_w_m2: float,
) -> Floats:
    scenarios, steps = incident_w_m2.shape
    power_kw = np.empty((scenarios, steps))
    for k in range(scenarios):
        for t in range(steps):
            # The heat transfer at NOCT's 1 m/s over that in this wind, each 5.7 + 3.8 v W/m2/K.
            stillness = 9.5 / (5.7 + 3.8 * wind_factor * wind_m_s[k, t])
            cell_c = air_c[k, t] + incident_w_m2[k, t] * rise_k_per_w_m2 * stillness
            derating = max(1 + coefficient_per_k * (cell_c - STC_C), 0.0)
            power_kw[k, t] = transmitted_w_m2[k, t] * kw_per_w_m2 * derating
    return power_kw


@cached
def _ac_kw(dc_kw: Floats, inverter_kw: float, efficiency: float, limit_kw: float) -> Floats:
    """PVWatts' curve: efficiency (0.9858 - 0.0162 z - 0.0059 / z) / 0.9637, at a part load z."""
    scenarios, steps = dc_kw.shape
    power_kw = np.zeros((scenarios, steps))
    if inverter_kw == 0:
        return power_kw
    load_per_kw, full_kw = efficiency / inverter_kw, inverter_kw / _REFERENCE_EFFICIENCY
    for k in range(scenarios):
        for t in range(steps):
            load = dc_kw[k, t] * load_per_kw
            on_curve_kw = full_kw * ((0.9858 - 0.0162 * load) * load - 0.0059)
            # The curve ends at full load, and peaks above `efficiency`, which may be 1.
            unclipped_kw = min(on_curve_kw, dc_kw[k, t]) if load < 1 else inverter_kw * load
            power_kw[k, t] = min(max(unclipped_kw, 0.0), limit_kw)
    return power_kw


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
        """AC power: efficiency x rated_kw (G / 1000) (1 + k (T_cell - 25)).

        G is the irradiance on the modules in W/m2, k the temperature coefficient, and T_cell in C
        is T_air + G (noct_c - 20) / 800, as in `pvlib.temperature.ross`.
        """
        sun = self.tilt.irradiance_w_m2(weather, window) if self.tilt else weather[self.irradiance]
        cell_c = weather["temp_air_c"] + sun * ((self.noct_c - NOCT_AIR_C) / NOCT_W_M2)
        derating = np.maximum(1 + self.temperature_coefficient_per_k * (cell_c - STC_C), 0.0)
        return derating * sun * (self.converter_efficiency * self.rated_kw / STC_W_M2)
