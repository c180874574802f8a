"""A tariff as plain arrays: all of a bill that is not a price for each step's energy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats


class DemandCharge(NamedTuple):
    """On the highest import among some steps of one billing month."""

    steps: NDArray[np.intp]
    cost_per_kw: float  # of one more kW, at the tier that dispatch expects
    month: int  # counted from the study's first
    is_flat: bool  # it covers the whole month, and is subject to the ratchet
    limits_kw: Floats  # of its tiers, at the meter. The last is infinite
    rates: Floats


class TieredEnergy(NamedTuple):
    """One period in one month. Its energy is spread over the tiers as that of the month is."""

    month: int
    limits_kwh: Floats
    limits_kwh_per_kw: Floats  # a tier ends at the lower of the two
    extra_per_kwh: Floats  # over the price that the period's steps are given
    share: float  # of the month's steps


class Months(NamedTuple):
    names: list[str]  # as in 2025-01
    of_step: NDArray[np.int16]
    days: Floats  # of each that the study has
    shares: Floats  # the same, as a share of the month


class Tariff(NamedTuple):
    months: Months
    interval_steps: int  # over which demand is averaged
    charges_of_step: NDArray[np.int32]  # (steps, the most at once); -1 for none
    tiered: list[TieredEnergy]
    tiered_of_step: NDArray[np.int32]  # -1 for none
    ratchet: Floats  # [m, j] is the share of month j's peak that month m is billed at least
    fixed_cost: Floats  # by month
    min_cost: Floats  # by month
    min_cost_per_year: float
    surplus_price_per_kwh: float | None  # with net metering, for a year's net export
    bought: float  # at the meter, for each kWh that arrives
    sold: float
    price_factor: float = 1.0  # of all these charges

    @property
    def has_terms(self) -> bool:
        """Tiers of energy, a minimum bill or net metering: a kWh may not cost its listed price."""
        has_minimum = self.min_cost.any() or self.min_cost_per_year
        return bool(self.tiered or has_minimum or self.surplus_price_per_kwh is not None)

    def yearly_minimum(self, year: slice) -> float:
        """For these months, of which the study may have only a part."""
        return self.price_factor * self.min_cost_per_year * self.months.shares[year].sum() / 12


def in_tiers(amount: Floats, limits: Floats) -> Floats:
    """How much of it falls in each tier, along a new first axis. `limits` may be by lane too."""
    tops = np.maximum.accumulate(np.reshape(limits, (len(limits), -1)))
    return np.diff(np.minimum(tops, amount), axis=0, prepend=0.0)
