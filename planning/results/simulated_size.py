"""The answer of sizing by simulation: from each scenario's frontier to one size and its curves."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from montecarlo.estimates import Estimate
from montecarlo.timeline import Floats
from planning.assessment.standby_sizing import COLUMNS, StandbyRule, frontier_prefix
from planning.execution.build import Built
from planning.results import statistics
from planning.results.record_uncertainty import RecordUncertainty
from planning.study.schema import Study

SPARE_ENERGY = 0.1  # the last tenth of the energy takes much more power to save than it is worth
_CURVE_POINTS, _FLAT = 40, 1.002
_WIDEST_SCALE, _HALVINGS = 1e6, 32

Verdict = Literal["found", "not needed", "energy short", "not found"]
CURVE, RELIABILITY = "sizing-curve", "sizing-reliability"
_PERCENTILES = 50, 80, 90, 95, 99
_NOTABLE_SCALE = 1.1


class Size(NamedTuple):
    power_kw: float
    energy_kwh: float

    def times(self, of_power: float, of_energy: float) -> "Size":
        return Size(of_power * self.power_kw, of_energy * self.energy_kwh)


def meets_target(unserved_pct: Floats | float, target_pct: float) -> np.ndarray:
    return np.less_equal(unserved_pct, target_pct + 1e-9)  # for rounding


def covering_rank(count: int, percent: float) -> int:
    """Of n values, the k-th is exceeded with a chance of 1 - k / (n + 1)."""
    return min(math.ceil(round(percent / 100 * (count + 1), 9)), count)


def covering_size(values: Floats, percent: float) -> Floats:
    """Along the first axis: the least that a fresh value stays within with at least this chance."""
    return np.sort(values, axis=0)[covering_rank(len(values), percent) - 1]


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
        is_short = ~meets_target(rows.least_unserved_pct.to_numpy(), target_pct)
        return cls(powers_kw, energies_kwh, is_short, max_kw_per_kwh)

    def energy_kwh(self, power_kw: Floats | float) -> Floats:
        """What each scenario needs with this power. A frontier is convex, so chords are safe."""
        power_kw, count = np.reshape(power_kw, (-1, 1)), self.powers_kw.shape[1]
        reached = (self.powers_kw <= power_kw).sum(axis=1, keepdims=True)
        ends = (reached + np.array([-1, 0])).clip(0, count - 1)
        kw, kwh = (np.take_along_axis(sizes, ends, axis=1).T for sizes in self[:2])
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
        return float(covering_size(np.where(self.is_short, math.inf, self.scales(size)), percent))

    def curve(self, percent: float) -> list[Size]:
        """The least energy at each power that holds in this share; empty if none does."""

        def needed_kwh(power_kw: float) -> float:
            each = np.where(self.is_short, math.inf, self.energy_kwh(power_kw))
            return max(float(covering_size(each, percent)), power_kw / self.max_kw_per_kwh)

        least_kw = float(
            covering_size(np.where(self.is_short, math.inf, self.powers_kw[:, 0]), percent)
        )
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


def least_size(curve: list[Size]) -> Size | None:
    """The least power that needs only a little more energy than any power does."""
    if not curve:
        return None
    powers_kw, energies_kwh = np.array(curve[::-1]).T
    energies_kwh = np.maximum.accumulate(energies_kwh)
    energy_kwh = min((1 + SPARE_ENERGY) * energies_kwh[0], energies_kwh[-1])
    return Size(float(np.interp(energy_kwh, energies_kwh, powers_kw)), float(energy_kwh))


@dataclass(frozen=True)
class SimulatedSize:
    verdict: Verdict
    size: Size  # the last that was tried, if none was found
    standby_size: Size | None  # that does if the other plant keeps it charged
    stretch: float  # how much further the size must move than on standby, for the same change
    held_pct: float  # of the scenarios, under the study's own strategy
    study: Study  # with that size
    standby: Built
    standby_rows: pd.DataFrame
    standby_uncertainty: RecordUncertainty | None = None

    @property
    def is_found(self) -> bool:
        return self.verdict in ("found", "not needed")

    @property
    def _rule(self) -> StandbyRule:
        rule = self.standby.simulation.first_year.assessment.standby_rule
        assert rule
        return rule

    @property
    def _percent(self) -> float:
        return self.study.battery.sizing.scenario_percentile

    @property
    def _scales(self) -> tuple[float, float]:
        """Of the power and the energy that are needed on standby."""
        if not (self.is_found and self.standby_size and self.standby_size.energy_kwh):
            return 1.0, 1.0
        power, energy = np.divide(self.size, self.standby_size).tolist()
        return power, energy

    def _frontiers(self, target_pct: float) -> Frontiers:
        return Frontiers.of(self.standby_rows, target_pct, self._rule.max_kw_per_kwh)

    @property
    def columns(self) -> pd.DataFrame:
        """What each scenario needs by itself."""
        return self.standby_rows[[column.name for column in COLUMNS]]

    def _in_proportion(self, rows: pd.DataFrame, stretch: float = 1.0) -> pd.DataFrame:
        """The multiple of the answer that each of these scenarios needs."""

        def scales(rows: pd.DataFrame) -> np.ndarray:
            frontiers = Frontiers.of(rows, self._rule.max_unserved_pct, self._rule.max_kw_per_kwh)
            return (
                frontiers.scales(self.size.times(*(1 / scale for scale in self._scales))) ** stretch
            )

        whole = self.size._asdict() | self._rule.block.of_size(*self.size)
        usual = self.size.energy_kwh and np.percentile(scales(self.standby_rows), self._percent)
        if not usual:
            return pd.DataFrame(whole, rows.index)
        shares = scales(rows) / usual
        return pd.DataFrame({name: value * shares for name, value in whole.items()}, rows.index)

    @functools.cached_property
    def sizes(self) -> dict[str, Estimate]:
        if not self.is_found:
            return dict.fromkeys(statistics.SIZES, Estimate(None, None, None))
        whole = self.size._asdict() | self._rule.block.of_size(*self.size)
        each = self._in_proportion(self.standby_rows, self.stretch)
        return {
            name: statistics.covering(each[name], self._percent)._replace(value=whole[name])
            for name in statistics.SIZES
        }

    @functools.cached_property
    def uncertainty(self) -> RecordUncertainty | None:
        """Of the answer, where `standby_uncertainty` is that of each scenario's own columns."""
        if not (self.standby_uncertainty and self.verdict == "found"):
            return None
        fitted, plausible = map(
            self._in_proportion, (self.standby_rows, self.standby_uncertainty.rows)
        )
        return RecordUncertainty(
            fitted, plausible, plausible, pd.DataFrame(), self.standby_uncertainty.processes
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Both are those of a battery on standby, times the scales that the answer took."""
        scales, own_pct = self._scales, self._rule.max_unserved_pct
        curve = [size.times(*scales) for size in self._frontiers(own_pct).curve(self._percent)]
        rows = []
        for pct in sorted(self._rule.targets_pct):
            frontiers = self._frontiers(pct)
            for percent in sorted({*_PERCENTILES, self._percent}):
                size = least_size(frontiers.curve(percent)) or Size(math.nan, math.nan)
                rows.append((pct, float(percent), *size.times(*scales)))
        names = ["max_unserved_pct", "scenario_percentile", *Size._fields]
        return {
            CURVE: pd.DataFrame(curve, columns=Size._fields, dtype=float),
            RELIABILITY: pd.DataFrame(rows, columns=names),
        }

    @property
    def exceeds_standby(self) -> bool:
        """Whether a battery that is kept only on standby could be much smaller."""
        return max(self._scales) > _NOTABLE_SCALE

    def shortfall(self, column: str) -> float:
        return float(covering_size(self.standby_rows[column].to_numpy(), self._percent))

    def facts(self) -> dict[str, Any]:
        """As in summary.json."""
        return {
            "verdict": self.verdict,
            "found": self.is_found,
            "max_unserved_pct": self._rule.max_unserved_pct,
            "scenarios": len(self.standby_rows),
            "simulated": self.size._asdict(),
            "held_pct": self.held_pct,
            "on_standby": self.standby_size and self.standby_size._asdict(),
            **{name: self.shortfall(name) for name in ("least_unserved_pct", "energy_short_kwh")},
        }
