"""Standby sizing: the least battery that one scenario needs, if other plant keeps it charged.

A step's margin is what the other plant could give beyond the load, and is negative for a deficit.
The battery takes every surplus and covers every deficit, within its power and its state of charge.
For each of some powers, bisection finds the least energy that meets the target. Those pairs are
the scenario's frontier.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached, cached_in_place
from montecarlo.timeline import Floats
from planning.assessment.published_sizing import Block
from planning.assets.loads.arrays import LEAST_UNSERVED_KW
from planning.assets.storage.battery import BatteryStep, faded, power_limits, stored_after
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Dispatch

# fmt: off
COLUMNS = (
    Column("energy_kwh", "energy", "The least rated energy that meets `max_unserved_pct` in this "
           "scenario, to 0.5 %, if the other plant keeps the battery charged."),
    Column("power_kw", "power", "The least power with which that energy does."),
    Column("capacity_ah", "capacity", "The Ah of blocks that give both."),
    Column("blocks", "blocks", "The whole blocks that do."),
    Column("least_power_kw", "least power", "The least that meets the target, with any energy."),
    Column("least_unserved_pct", "least unserved",
           "What stays unserved even if every surplus is stored."),
    Column("energy_short_kwh", "energy short", "The part of that beyond the target. If there is "
           "any, this scenario's battery lives on its first charge, and counts as a miss."),
)
# fmt: on
FRONTIER_PREFIX = "frontier:"  # of a row's entries, as in frontier:0.1:kw:3
OTHER_TARGETS_PCT = 0.0, 0.01, 0.1, 1.0, 5.0
_POWERS, _OTHER_POWERS = 16, 8  # of a frontier: for the study's target, and for any other
_USEFUL_POWER = 12.0  # in peak deficits. Only a frontier's last power may be more
_HALVINGS, _LEAST_SHARE = 12, 1e-6  # of the logarithm of the energy, from this share of the most
_SAME_ENERGY = 1.004
_LONGEST_RUN_H = 6.0  # since self-discharge is taken once in a run


class StandbyRule(NamedTuple):
    max_unserved_pct: float
    battery: BatteryStep  # of 1 kWh with no limit on its power, over an hour
    start_share: float
    max_kw_per_kwh: float
    block: Block

    @property
    def targets_pct(self) -> list[float]:
        """The study's own comes first."""
        return list(dict.fromkeys([self.max_unserved_pct, *OTHER_TARGETS_PCT]))


def frontier_prefix(target_pct: float, unit: str) -> str:
    return f"{FRONTIER_PREFIX}{target_pct!r}:{unit}:"


def margins_kw(dispatch: Dispatch) -> Floats:
    """By step and scenario. What other stores took was spare, as far as the battery goes."""
    rows, kw = dispatch.system.rows, dispatch.flows.kw
    renewables, battery_kw = slice(rows.renewables, rows.units), kw[:, rows.battery]
    spare_kw = dispatch.spare_kw + (
        dispatch.flows.available_kw[:, renewables] - kw[:, renewables]
    ).sum(1)
    spare_kw -= kw[:, rows.stores : rows.heat_stores].clip(max=0).sum(1)
    if "relieved" in dispatch.series:  # what is spare cannot get through the network
        spare_kw[(dispatch.series["relieved"] > 0) & (battery_kw > 0)] = 0.0
    return (spare_kw - battery_kw)[:, : dispatch.count]


def size(
    rule: StandbyRule, margin_kw: Floats, step_h: float, load_kwh: float, shed_kwh: float
) -> dict[str, float]:
    """A scenario's columns and frontiers. `shed_kwh` was lost even with an unlimited battery."""
    margin_kw = np.where(np.abs(margin_kw) > LEAST_UNSERVED_KW, margin_kw, 0.0)
    series = _Series(rule, margin_kw, step_h)
    lost_kwh = shed_kwh + series.deficit_kwh
    to_serve_kwh = [
        min(lost_kwh - pct / 100 * load_kwh, series.deficit_kwh) for pct in rule.targets_pct
    ]
    grids = [
        series.powers_kw(kwh, _OTHER_POWERS if k else _POWERS) for k, kwh in enumerate(to_serve_kwh)
    ]
    counts = [len(grid) for grid in grids]
    solved_kwh = series.least_kwh(np.concatenate(grids), np.repeat(to_serve_kwh, counts))
    energies = np.split(solved_kwh, np.cumsum(counts[:-1]))
    power_kw, energy_kwh = _least_pair(rule, series, to_serve_kwh[0], grids[0], energies[0])
    least_kwh = lost_kwh - min(series.deficit_kwh, series.storable_kwh)
    found = {"energy_kwh": energy_kwh, "power_kw": power_kw}
    found |= rule.block.of_size(power_kw, energy_kwh) | {
        "least_power_kw": grids[0][0],
        "least_unserved_pct": 100 * least_kwh / load_kwh if load_kwh > 0 else 0.0,
        "energy_short_kwh": max(least_kwh - rule.max_unserved_pct / 100 * load_kwh, 0.0),
    }
    for pct, *frontier in zip(rule.targets_pct, grids, energies, strict=True):
        for unit, values in zip(("kw", "kwh"), frontier, strict=True):
            found |= {f"{frontier_prefix(pct, unit)}{j}": v for j, v in enumerate(values.tolist())}
    return found


def _least_pair(
    rule: StandbyRule, series: "_Series", to_serve_kwh: float, kw: Floats, kwh: Floats
) -> tuple[float, float]:
    """The frontier's first point with the least energy, once it is filled in round there."""

    def first(kw: Floats, kwh: Floats) -> tuple[int, float]:
        kwh = np.maximum(kwh, kw / rule.max_kw_per_kwh)
        j = int(np.argmax(kwh <= _SAME_ENERGY * kwh.min()))
        return j, kwh[j]

    j, energy_kwh = first(kw, kwh)
    if not 0 < energy_kwh < math.inf:
        return (math.nan, math.nan) if energy_kwh else (0.0, 0.0)
    finer_kw = np.geomspace(kw[max(j - 1, 0)], kw[min(j + 1, len(kw) - 1)], _POWERS)
    finer_kwh = series.least_kwh(finer_kw, np.full(_POWERS, to_serve_kwh))
    kw, order = np.unique(np.append(kw, finer_kw), return_index=True)
    j, energy_kwh = first(kw, np.append(kwh, finer_kwh)[order])
    return kw[j], energy_kwh


class _Series:
    """One scenario's margins, in runs of surplus and of deficit.

    The state of charge moves one way within a run, so a run can be taken as one step.
    """

    def __init__(self, rule: StandbyRule, margin_kw: Floats, step_h: float) -> None:
        self._rule, self._margin_kw, self._step_h = rule, margin_kw, step_h
        starts = np.diff(margin_kw < 0, prepend=False)
        starts[:: math.ceil(_LONGEST_RUN_H / step_h) if rule.battery.kept < 1 else len(starts)] = (
            True
        )
        self._edges = np.append(np.flatnonzero(starts), len(starts))
        self._kept = rule.battery.kept ** (np.diff(self._edges) * step_h)
        ordered = np.sort(margin_kw)
        first_surplus = np.searchsorted(ordered, 0.0)
        self._deficits = _PassedEnergy.of(-ordered[:first_surplus][::-1], step_h)
        self._surpluses = _PassedEnergy.of(ordered[first_surplus:], step_h)
        self._round_trip = rule.battery.kwh_per_kw_in / rule.battery.kwh_per_kw_out
        self.deficit_kwh = float(self._deficits.kwh[-1])
        self.storable_kwh = self._round_trip * float(self._surpluses.kwh[-1])

    def powers_kw(self, to_serve_kwh: float, count: int) -> Floats:
        """From the least that can give this energy and put it back, to the most that has a use."""
        if to_serve_kwh <= 0:
            return np.zeros(count)
        least_kw = self._deficits.power_for(to_serve_kwh)
        if to_serve_kwh <= self.storable_kwh:
            least_kw = max(least_kw, self._surpluses.power_for(to_serve_kwh / self._round_trip))
        least_kw *= 1 + 1e-6
        most_kw = max(self._deficits.kw[-1], self._surpluses.kw[-1], 1.01 * least_kw)
        useful_kw = min(max(_USEFUL_POWER * self._deficits.kw[-1], 2 * least_kw), most_kw / 1.001)
        shares = np.linspace(0, 1, count - 1) ** 1.5  # the frontier bends most near its start
        return np.append(least_kw * (useful_kw / least_kw) ** shares, most_kw)

    def least_kwh(self, powers_kw: Floats, to_serve_kwh: Floats) -> Floats:
        """For each power. It is infinite if no energy serves that much."""
        battery, start_share = self._rule.battery, self._rule.start_share
        runs_kwh = _sum_runs(self._margin_kw, self._edges, powers_kw) * self._step_h
        to_serve_kwh, stored_kwh = to_serve_kwh * (1 + 1e-8), np.empty(len(powers_kw))
        to_serve_kwh = np.minimum(to_serve_kwh, self.deficit_kwh * (1 - 1e-10))  # for rounding

        def surplus_kwh(sizes_kwh: Floats) -> Floats:
            served_kwh, stored_kwh[:] = np.zeros(len(sizes_kwh)), start_share * sizes_kwh
            _serve(battery, runs_kwh, self._kept, sizes_kwh, stored_kwh, served_kwh)
            return served_kwh - to_serve_kwh

        window = (battery.full_kwh - battery.empty_kwh) / battery.kwh_per_kw_out
        high = np.full(len(powers_kw), 2 * self.deficit_kwh / max(window, 1e-9) + 1e-9)
        low, above, below = _LEAST_SHARE * high, surplus_kwh(high), -to_serve_kwh
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            holds = (found := surplus_kwh(middle)) >= 0
            low, below = np.where(holds, low, middle), np.where(holds, below, found)
            high, above = np.where(holds, middle, high), np.where(holds, found, above)
        # The energy served is concave in the size, so a straight line errs on the safe side.
        least_kwh = high - (high - low) * above / np.maximum(above - below, 1e-300)
        return np.select([to_serve_kwh <= 0, above < 0], [0.0, math.inf], least_kwh)


class _PassedEnergy(NamedTuple):
    """The energy of some powers that passes through each limit."""

    kw: Floats
    kwh: Floats

    @classmethod
    def of(cls, rising_kw: Floats, step_h: float) -> "_PassedEnergy":
        kw = np.append(0.0, rising_kw)
        return cls(kw, (kw.cumsum() + kw * np.arange(len(kw))[::-1]) * step_h)

    def power_for(self, kwh: float) -> float:
        return float(np.interp(kwh, self.kwh, self.kw))


@cached
def _sum_runs(margin_kw: Floats, edges: np.ndarray, powers_kw: Floats) -> Floats:
    """By run and power: the sum of the margins, each within that power."""
    sums_kw = np.zeros((len(edges) - 1, len(powers_kw)))
    for run in range(len(sums_kw)):
        run_sums_kw = sums_kw[run]
        for kw in margin_kw[edges[run] : edges[run + 1]]:
            for j in range(len(run_sums_kw)):
                run_sums_kw[j] += max(min(kw, powers_kw[j]), -powers_kw[j])
    return sums_kw


@cached_in_place
def _serve(
    battery: BatteryStep,
    runs_kwh: Floats,
    kept: Floats,
    sizes_kwh: Floats,
    stored_kwh: Floats,
    served_kwh: Floats,
) -> None:
    """Adds what each size gives. A run's energy stands for the power of an hour's step."""
    most, _, empty, full, _, kwh_out, kwh_in = battery
    for run in range(len(kept)):
        over_run, margins_kwh = (
            BatteryStep(most, most, empty, full, kept[run], kwh_out, kwh_in),
            runs_kwh[run],
        )
        for j in range(len(sizes_kwh)):
            limits = faded(over_run, sizes_kwh[j])
            given_kwh = min(-margins_kwh[j], power_limits(limits, stored_kwh[j])[0])
            stored_kwh[j] = stored_after(limits, stored_kwh[j], given_kwh)
            served_kwh[j] += max(given_kwh, 0.0)
