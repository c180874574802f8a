"""From each scenario's frontier of power and energy to sizes that hold in most of them together."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo.timeline import Floats
from planning.assessment.standby_sizing import frontier_prefix

SPARE_ENERGY = 0.1  # the last tenth of the energy takes much more power to save than it is worth
_CURVE_POINTS, _FLAT = 40, 1.002
_WIDEST_SCALE, _HALVINGS = 1e6, 32


class Size(NamedTuple):
    power_kw: float
    energy_kwh: float

    def times(self, of_power: float, of_energy: float) -> "Size":
        return Size(of_power * self.power_kw, of_energy * self.energy_kwh)


def meets(unserved_pct: Floats | float, target_pct: float) -> np.ndarray:
    return np.less_equal(unserved_pct, target_pct + 1e-9)  # for rounding


def covering(values: Floats, percent: float) -> Floats:
    """Along the first axis: the least that a fresh value stays within with at least this chance.

    Of n values, the k-th is exceeded with a chance of 1 - k / (n + 1).
    """
    rank = min(math.ceil(round(percent / 100 * (len(values) + 1), 9)), len(values))
    return np.sort(values, axis=0)[rank - 1]


class Frontiers(NamedTuple):
    """Of one target. The first axis is the scenario."""

    powers_kw: Floats
    energies_kwh: Floats
    is_short: np.ndarray  # of energy, so that no battery serves it year after year
    max_kw_per_kwh: float

    @classmethod
    def of(cls, rows: pd.DataFrame, target_pct: float, max_kw_per_kwh: float) -> "Frontiers":
        powers_kw, energies_kwh = (
            rows.filter(like=frontier_prefix(target_pct, unit)).to_numpy() for unit in ("kw", "kwh")
        )
        is_short = ~meets(rows.least_unserved_pct.to_numpy(), target_pct)
        return cls(powers_kw, energies_kwh, is_short, max_kw_per_kwh)

    def energy_kwh(self, power_kw: Floats | float) -> Floats:
        """What each scenario needs with this power. A frontier is convex, so chords are safe."""
        power_kw, count = np.reshape(power_kw, (-1, 1)), self.powers_kw.shape[1]
        reached = (self.powers_kw <= power_kw).sum(axis=1, keepdims=True)
        ends = (reached + np.array([-1, 0])).clip(0, count - 1)
        kw, kwh = (np.take_along_axis(own, ends, axis=1).T for own in self[:2])
        with np.errstate(invalid="ignore", divide="ignore"):
            found = kwh[0] + np.nan_to_num((power_kw[:, 0] - kw[0]) / (kw[1] - kw[0]), posinf=0) * (
                kwh[1] - kwh[0]
            )
        return np.where((reached[:, 0] > 0) & np.isfinite(found), found, math.inf)

    def scales(self, size: Size) -> Floats:
        """The multiple of this size that each scenario needs, however short of energy it is."""
        power_kw = min(size.power_kw, self.max_kw_per_kwh * size.energy_kwh)
        low, high = (np.full(len(self.is_short), _WIDEST_SCALE**way) for way in (-1, 1))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            holds = self.energy_kwh(middle * power_kw) <= middle * size.energy_kwh
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.where(self.powers_kw[:, 0] > 0, high, 0.0)

    def scale(self, size: Size, percent: float) -> float:
        """The multiple of it that holds in this share of the scenarios."""
        return float(covering(np.where(self.is_short, math.inf, self.scales(size)), percent))

    def curve(self, percent: float) -> list[Size]:
        """The least energy at each power that holds in this share; empty if none does."""

        def needed_kwh(power_kw: float) -> float:
            each = np.where(self.is_short, math.inf, self.energy_kwh(power_kw))
            return max(float(covering(each, percent)), power_kw / self.max_kw_per_kwh)

        least_kw = float(covering(np.where(self.is_short, math.inf, self.powers_kw[:, 0]), percent))
        if least_kw in (0, math.inf):
            return [] if least_kw else [Size(0.0, 0.0)]
        most_kw = self.powers_kw.max()
        for _ in range(2):  # the second time, only as far as more power saves energy
            powers_kw = np.geomspace(least_kw, most_kw, _CURVE_POINTS).clip(least_kw)
            energies_kwh = np.array([needed_kwh(kw) for kw in powers_kw.tolist()])
            last = int(np.argmax(energies_kwh <= _FLAT * energies_kwh.min()))
            most_kw = powers_kw[last]
        sizes = map(Size, powers_kw[: last + 1].tolist(), energies_kwh.tolist())
        return [size for size in sizes if size.energy_kwh < math.inf]


def least(curve: list[Size]) -> Size | None:
    """The least power that needs only a little more energy than any power does."""
    if not curve:
        return None
    powers_kw, energies_kwh = np.array(curve[::-1]).T
    energies_kwh = np.maximum.accumulate(energies_kwh)
    energy_kwh = min((1 + SPARE_ENERGY) * energies_kwh[0], energies_kwh[-1])
    return Size(float(np.interp(energy_kwh, energies_kwh, powers_kw)), float(energy_kwh))
