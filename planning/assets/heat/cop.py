"""A heat pump's coefficient of performance (COP) from the temperature of the outdoor air."""

from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats

AIR = "temp_air_c"  # its name in the weather
RATING_AIR_C = 7.0  # at which EN 14511 rates an air-source pump
USUAL_SUPPLY_C = 55.0  # its medium temperature: radiators and hot water

# The fit covers lifts of 15 to 60 K. Beyond those, it falls to a COP of 1 at 96 K.
_LIFTS_K = 15.0, 96.0


class AirSourceCop(NamedTuple):
    supply_c: float

    def at(self, air_c: Floats | float) -> Floats:
        """COP = 6.81 - 0.121 lift + 0.000630 lift^2, where the lift is supply less air, in K.

        Staffell et al. (2012), A review of domestic heat pumps, doi:10.1039/C2EE22653G.
        """
        lift_k = np.clip(self.supply_c - air_c, *_LIFTS_K)
        return 6.81 - 0.121 * lift_k + 0.000630 * lift_k**2


class DatasheetCop(NamedTuple):
    air_c: tuple[float, ...]
    cop: tuple[float, ...]

    def at(self, air_c: Floats | float) -> Floats:
        """Linear between the points. Below the coldest it goes on falling, as far as 1."""
        per_k = max((self.cop[1] - self.cop[0]) / (self.air_c[1] - self.air_c[0]), 0.0)
        fall = per_k * np.maximum(self.air_c[0] - air_c, 0.0)
        return np.maximum(np.interp(air_c, self.air_c, self.cop) - fall, min(1.0, *self.cop))
