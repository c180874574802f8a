"""Fuels: their measures, heating values and CO2, and a fuel curve fitted to a datasheet."""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np

LITRES_PER_GALLON = 3.785411784  # the US gallon
M3_PER_FT3 = 0.3048**3
KWH_PER_MMBTU = 293.07107
# Each measure in litres of a liquid, or in cubic metres of a gas.
LIQUID_MEASURES = {"l": 1.0, "gal": LITRES_PER_GALLON}
GAS_MEASURES = {"m3": 1.0}
MEASURES = LIQUID_MEASURES | GAS_MEASURES

Curve: TypeAlias = tuple[float, float, float]  # while running, for each kW, and each kW squared


class Fuel(NamedTuple):
    """A kWh of fuel is one of its lower heating value (LHV)."""

    is_gas: bool
    lhv_kwh: float  # of a litre, or of a cubic metre of gas
    co2_kg_per_kwh: float | None

    @property
    def kwh_per(self) -> dict[str, float]:
        """By each measure that suits it."""
        measures = GAS_MEASURES if self.is_gas else LIQUID_MEASURES
        return {measure: self.lhv_kwh * size for measure, size in measures.items()}


def _from_hhv(
    mmbtu: float, co2_kg_per_mmbtu: float, lhv_over_hhv: float, *, is_gas: bool = False
) -> Fuel:
    """From the higher heating value (HHV) of a US gallon, or of a standard cubic foot."""
    kwh_per_mmbtu = KWH_PER_MMBTU * lhv_over_hhv
    size = M3_PER_FT3 if is_gas else LITRES_PER_GALLON
    return Fuel(is_gas, mmbtu * kwh_per_mmbtu / size, co2_kg_per_mmbtu / kwh_per_mmbtu)


# HHV and CO2: US EPA, 40 CFR 98, subpart C, table C-1 (2016). LHV over HHV: Hydrogen Analysis
# Resource Center, "Lower and Higher Heating Values of Hydrogen and Fuels".
PRESETS = {
    "diesel": _from_hhv(0.138, 73.96, 129_488 / 138_490),
    "natural_gas": _from_hhv(1.026e-3, 53.06, 983 / 1089, is_gas=True),
    "propane": _from_hhv(0.091, 62.87, 84_950 / 91_410),
    "lpg": _from_hhv(0.092, 61.71, 84_950 / 91_410),
    "petrol": _from_hhv(0.125, 70.22, 116_090 / 124_340),
}
PRESETS["gasoline"] = PRESETS["petrol"]


class Point(NamedTuple):
    load_pct: float
    kw: float
    fuel_kw: float

    @property
    def efficiency_pct(self) -> float:
        return 100 * self.kw / self.fuel_kw

    def miss_pct(self, curve: Curve) -> float:
        """By how much the curve is above this point."""
        return 100 * ((curve[0] + (curve[1] + curve[2] * self.kw) * self.kw) / self.fuel_kw - 1)


@functools.lru_cache(maxsize=1024)
def fit(points: tuple[Point, ...]) -> Curve:
    """The fuel curve a + b P + c P^2, in kW of fuel at an output of P kW, from a datasheet.

    It is fitted by least squares on the relative errors, and two points give a straight line. What
    is fitted is the loss, fuel - output, with no negative term. The curve is then convex, as the
    solvers need, and nowhere above 100 % efficient. See docs/how-to/fuels.md.
    """
    from scipy.optimize import nnls  # slow to import, and most studies have no datasheet

    _, kw, fuel_kw = np.array(points).T
    top_kw = kw.max()
    terms = np.vander(kw / top_kw, min(3, len(points)), increasing=True) * top_kw
    shares = np.zeros(3)
    shares[: terms.shape[1]] = nnls(terms / fuel_kw[:, None], 1 - kw / fuel_kw)[0]
    idle, per_kw, per_kw2 = shares.round(11)  # so that points on a line give no square term
    return float(idle * top_kw), float(1 + per_kw), float(per_kw2 / top_kw)
