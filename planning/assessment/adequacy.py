"""Control variates for the reliability indices LOLE and EENS, from a capacity outage table.

A step's shortfall is its net load less the capacity that is up. Failures are independent of the
load and the weather, so the capacity outage table gives the shortfall to expect at that net load.
The actual less the expected therefore has a mean of exactly zero, however the system is operated.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.arrays import at
from planning.operation.ledger.columns import Column
from planning.operation.ledger.flows import Dispatch
from planning.system.arrays import System

# fmt: off
COLUMNS = (
    Column("control_shortfall_h", "control: time short of capacity", "With `variance_reduction`: "
           "the time with a net load above the capacity that was up, less its expectation."),
    Column("control_shortfall_kwh", "control: energy short of capacity",
           "The energy of that shortfall, less its expectation."),
    Column("control_deep_shortfall_h", "control: time short with the stores",
           "As the first, with the stores' power counted as capacity."),
    Column("control_deep_shortfall_kwh", "control: energy short with the stores",
           "Likewise, for the second."),
)
# fmt: on
_MOST_LEVELS = 20_000
_HAIR_KW = 1e-6  # a net load that equals the capacity is served


class OutageTable(NamedTuple):
    """Capacities are in whole levels. Rounding one weakens the controls, and biases nothing."""

    level_kw: float
    levels: dict[str, int]  # of each asset that may fail, by key
    chance_below: Floats  # [n]: that fewer than n levels are up
    kw_below: Floats  # [n]: the mean of the capacity that is up, counting only those states

    @classmethod
    def of(cls, system: System) -> "OutageTable":
        sizes_kw = {source.key: source.rated_kw for source in system.sources}
        sizes_kw |= {tie.key: tie.max_import_kw for tie in system.ties}
        watts = {key: round(1000 * sizes_kw[key]) for key in system.inputs.failures}
        level_w = max(math.gcd(*watts.values()), sum(watts.values()) / _MOST_LEVELS, 1)
        levels, chances = (
            {key: round(power_w / level_w) for key, power_w in watts.items()},
            np.ones(1),
        )
        for key, times in system.inputs.failures.items():
            down, none = times.down_h / sum(times), np.zeros(levels[key])
            chances = down * np.append(chances, none) + (1 - down) * np.append(none, chances)
        up_kw = np.arange(len(chances)) * level_w / 1000
        sums = (np.append(0.0, np.cumsum(terms)) for terms in (chances, chances * up_kw))
        return cls(level_w / 1000, levels, *sums)

    def excess(self, net_kw: Floats, up_levels: NDArray[np.int32]) -> list[Floats]:
        """Whether each step is short, and by how many kW, each less its expectation."""
        needed = np.ceil((net_kw - _HAIR_KW) / self.level_kw).clip(0, len(self.chance_below) - 1)
        is_short, below = up_levels < needed, needed.astype(np.intp)
        short_kw = is_short * (net_kw - up_levels * self.level_kw)
        chance = self.chance_below[below]
        return [is_short - chance, short_kw - (chance * net_kw - self.kw_below[below])]


class ShortfallCounter:
    def __init__(self, table: OutageTable, count: int) -> None:
        self._table, self._sums = table, np.zeros((len(COLUMNS), count))

    def add(self, dispatch: Dispatch) -> None:
        """It reads only what was drawn, never what a strategy made of it."""
        system, drawn, table = dispatch.system, dispatch.drawn, self._table
        shape = dispatch.count, dispatch.window.steps
        net_kw, up_levels = np.zeros(shape), np.full(shape, sum(table.levels.values()), np.int32)
        for load in system.loads[: system.rows.renewables]:
            net_kw += drawn.loads_kw[load.key]
        varying = drawn.plants_kw.keys() - {reservoir.key for reservoir in system.reservoirs}
        net_kw -= sum(kw for key, kw in drawn.plants_kw.items() if key in varying)
        for source in system.sources_of("unit", "hydro"):
            if source.key not in (*table.levels, *varying):
                net_kw -= at(source.max_kw, dispatch.window.span)
        net_kw -= sum(tie.max_import_kw for tie in system.ties if tie.key not in table.levels)
        for key, levels in table.levels.items():
            up_levels -= drawn.down[key] * np.int32(levels)
        found = table.excess(net_kw, up_levels)
        stores_kw = sum(store.discharge_kw for store in system.electric_stores)
        found += table.excess(net_kw - stores_kw, up_levels) if stores_kw else found
        self._sums += [shortfall.sum(axis=1) * system.timeline.step_h for shortfall in found]

    def finish(self) -> dict[str, Floats]:
        return {column.name: total for column, total in zip(COLUMNS, self._sums, strict=True)}
