"""From a river's flow to the power that reaches a hydro plant: P = efficiency rho g Q H.

Q is the flow in m3/s that the residual flow leaves, and H the net head in m. rho g is 9.81 kN/m3.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats, Table, Window
from planning.assets.arrays import BySteps

WATER_KN_PER_M3 = 9.81


def past_residual_m3_s(river_m3_s: Floats, residual_m3_s: BySteps) -> Floats:
    """The residual flow stays in the river first. A river that is lower keeps all that it has."""
    return np.maximum(river_m3_s - residual_m3_s, 0.0)


def through_turbine_kw(water_kw: Floats, least_kw: BySteps, rated_kw: BySteps) -> Floats:
    """With no reservoir, the turbine stands while the water is below its least flow."""
    return np.where(water_kw >= least_kw * (1 - 1e-12), np.minimum(water_kw, rated_kw), 0.0)


class Inflow(NamedTuple):
    """With a reservoir, its power is that of all the water. Otherwise, it is the turbine's."""

    river: str | Table  # its name among a scenario's weather, or a flow by season and hour
    scale: float
    residual_m3_s: Floats  # by month
    kw_per_m3_s: float
    turbine_kw: tuple[float, float] | None  # its least and its most, if there is no reservoir

    @property
    def needs(self) -> list[str]:
        return [self.river] if isinstance(self.river, str) else []

    @property
    def kwh_per_m3(self) -> float:
        return self.kw_per_m3_s / 3600

    def flows_m3_s(self, weather: Mapping[str, Floats], window: Window) -> tuple[Floats, Floats]:
        """That of the river at the intake, and what the plant may take of it."""
        if isinstance(self.river, str):
            river_m3_s = self.scale * weather[self.river]
        else:
            river_m3_s = np.tile(window.day(self.river), window.days)
        months = window.stamps().astype("M8[M]").astype(int) % 12
        return river_m3_s, past_residual_m3_s(river_m3_s, self.residual_m3_s[months])

    def power_kw(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        water_kw = self.kw_per_m3_s * self.flows_m3_s(weather, window)[1]
        return through_turbine_kw(water_kw, *self.turbine_kw) if self.turbine_kw else water_kw
