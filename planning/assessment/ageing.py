"""Ageing: rainflow cycle counting (ASTM E1049), the wear that it gives, and service lives."""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.timeline import Floats
from planning.operation.ledger.columns import Column

_INSTANT = 1e-9  # in years: what is spent this near a year's end is spent at it


# fmt: off
COLUMNS = (
    Column("battery_cycles", "equivalent full cycles", "With `[battery.ageing]`: the rainflow "
           "cycles, each counted by its depth."),
    Column("battery_wear_pct", "cycle life used",
           "The share of the cells' cycle life that they took."),
    Column("battery_life_years", "battery life",
           "The shorter of its cycle life at that rate, and its calendar life."),
)
OF_STORES = (
    Column("storage_NAME_cycles", "equivalent full cycles", "The same for a `[storage.NAME]`."),
    Column("storage_NAME_wear_pct", "cycle life used", "Likewise."),
    Column("storage_NAME_life_years", "life", "Likewise."),
)
# fmt: on


def column_of(key: str, battery_column: str) -> str:
    """Its name for the store with this key."""
    return battery_column.replace("battery", key.replace(".", "_"))


class Wear(NamedTuple):
    energy_kwh: float
    calendar_years: float
    depths: Floats  # as shares of energy_kwh
    cycles: Floats  # of each depth, until it is worn out; empty if cycles do no harm

    def of_cycles(self, depths: Floats) -> Floats:
        """The share of its life that one cycle of each depth takes, which add up by Miner's rule.

        `depths` are shares of energy_kwh. The curve of cycles to failure is straight between its
        points on logarithmic axes, and wear is in proportion to depth outside them. See "Ageing" in
        docs/method/economics.md, which has the sources of the curves.
        """
        if not len(self.cycles):
            return np.zeros(len(depths))
        throughput = np.log(self.depths * self.cycles)
        return depths * np.exp(-np.interp(np.log(depths), np.log(self.depths), throughput))


class CycleCounter:
    """Takes one scenario's state of charge a window at a time."""

    def __init__(self, wear: Wear) -> None:
        self._wear, self._rainflow, self._cycles, self._life_used = wear, Rainflow(), 0.0, 0.0

    def add(self, stored_kwh: Floats) -> None:
        self._count(*self._rainflow.add(stored_kwh))

    def _count(self, ranges_kwh: Floats, counts: Floats) -> None:
        depths = ranges_kwh / self._wear.energy_kwh
        self._cycles += (counts * depths).sum()
        self._life_used += (counts * self._wear.of_cycles(depths)).sum()

    def finish(self, years: float) -> dict[str, float]:
        self._count(*self._rainflow.finish())
        cycle_life_years = years / self._life_used if self._life_used else math.inf
        return {
            "battery_cycles": self._cycles,
            "battery_wear_pct": 100 * self._life_used,
            "battery_life_years": min(self._wear.calendar_years, cycle_life_years),
        }


class Rainflow:
    def __init__(self) -> None:
        self._open = np.zeros(0)

    def add(self, values: Floats) -> tuple[Floats, Floats]:
        """The ranges that these values close, and their counts: 1, or 0.5 for half a cycle."""
        ranges, counts, self._open = _count(self._open, values)
        return ranges, counts

    def finish(self) -> tuple[Floats, Floats]:
        ranges = np.abs(np.diff(self._open))
        return ranges, np.full(len(ranges), 0.5)


@cached
def _count(reversals: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The last of the open reversals is provisional: the series may go on in its direction."""
    size = len(reversals) + len(values)
    stack, ranges, counts = np.empty(size), np.empty(size), np.empty(size)
    first, end, found = 0, 0, 0
    for value in np.concatenate((reversals, values)):
        if end - first > 0 and value == stack[end - 1]:
            continue
        if end - first < 2 or (value > stack[end - 1]) != (stack[end - 1] > stack[end - 2]):
            end += 1
        stack[end - 1] = value
        while end - first >= 3:
            before = abs(stack[end - 2] - stack[end - 3])
            if abs(value - stack[end - 2]) < before:
                break
            is_half = end - first == 3
            ranges[found], counts[found] = before, 0.5 if is_half else 1.0
            found += 1
            if is_half:
                first += 1
            else:
                end -= 2
                stack[end - 1] = value
    return ranges[:found], counts[:found], stack[first:end].copy()


class ServiceLife(NamedTuple):
    """By scenario and year."""

    bought: Floats  # how many replacements
    present_bought: Floats  # the same, each discounted from its own moment
    age_years: Floats  # at the year's start
    used_at_start: Floats  # the share of its life
    most_used: Floats  # at any time in the year: 1 if it wears out
    used_at_end: Floats


def service_life(
    use: Floats, life_years: float, from_year: int = 1, discount_rate: float = 0.0
) -> ServiceLife:
    """When an item is replaced: at its calendar life or when it is worn out, whichever is first.

    use: the share of its life that each year's use takes, by scenario and year.
    from_year: that in which it is first bought, from 1.
    discount_rate: real, as a share for each year.
    """
    found = np.zeros((len(ServiceLife._fields), *use.shape))
    _follow(np.array(use, float), float(life_years), from_year, math.log1p(discount_rate), found)
    return ServiceLife(*found)


@cached
def _follow(use: Floats, life_years: float, from_year: int, decay: float, found: Floats) -> None:
    scenarios, years = use.shape
    for k in range(scenarios):
        age = wear = 0.0
        for y in range(from_year - 1, years):
            rate = use[k, y]
            found[2, k, y], found[3, k, y] = age, max(age / life_years, wear)
            left, interval = life_years - age, life_years
            if rate > 0.0:
                left, interval = min(left, (1.0 - wear) / rate), min(interval, 1.0 / rate)
            span = 1.0 + _INSTANT if y < years - 1 else 1.0 - _INSTANT  # none on the last day
            if left <= span:
                count = math.floor((span - left) / interval) + 1.0
                series = count
                if decay:
                    series = math.expm1(-decay * interval * count) / math.expm1(-decay * interval)
                found[0, k, y], found[1, k, y] = count, math.exp(-decay * (y + left)) * series
                age = max(1.0 - left - (count - 1.0) * interval, 0.0)
                wear, found[4, k, y] = age * rate, 1.0
            else:
                age, wear = age + 1.0, wear + rate
            used = max(age / life_years, wear)
            found[5, k, y] = used if used < 1.0 - _INSTANT else 1.0
            found[4, k, y] = max(found[4, k, y], found[5, k, y])
