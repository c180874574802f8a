"""A tie and its tariff as plain arrays, at the tiers that dispatch expects a month to reach.

The bill then adds any difference from the tiers that a month does reach.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.arrays import Asset, BySteps
from planning.assets.loads.arrays import Metered

if TYPE_CHECKING:
    from planning.system.scenario_inputs import ScenarioInputs

MAX_FAULT_MINUTES = 31 * 1440  # that one fault is followed for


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


@dataclass(frozen=True)
class Tie(Asset):
    """Power is that at the microgrid's end, and prices and CO2 have the line's loss in them."""

    max_import_kw: BySteps
    max_export_kw: BySteps
    import_cost_per_kwh: Floats
    export_income_per_kwh: Floats
    co2_kg_per_kwh: float
    charges: list[DemandCharge]
    tariff: Tariff

    def dearer(self, factor: float) -> Tie:
        """With every price and charge at this multiple."""
        return dataclasses.replace(
            self,
            import_cost_per_kwh=factor * self.import_cost_per_kwh,
            export_income_per_kwh=factor * self.export_income_per_kwh,
            charges=[
                charge._replace(cost_per_kw=factor * charge.cost_per_kw) for charge in self.charges
            ],
            tariff=self.tariff._replace(price_factor=factor * self.tariff.price_factor),
        )


class Fault(NamedTuple):
    """The loss of some ties, which is followed minute by minute."""

    ties: list[str]
    start_min: int | None  # from the study's start; None for faults at random
    rate_per_year: float
    duration_min: float | None  # the mean, at random; None is for good
    followed_min: int | None
    clearing_min: int
    black_start_min: int
    load_fluctuation: float
    renewable_fluctuation: float


class Usage(NamedTuple):
    """The site's load, by which the tier of one more kWh or kW is foreseen."""

    mean_kw: float
    peak_kw: float

    @classmethod
    def of(cls, inputs: ScenarioInputs) -> Usage:
        """Of inputs whose growth is the same in every scenario."""
        growth = {key: scale.item() for key, scale in inputs.scales.items()}
        mean_kw = peak_kw = 0.0
        for key, load in inputs.loads.items():
            high_kw = load.peak_kw if isinstance(load, Metered) else load.mean_kw + 3 * load.sd_kw
            mean_kw += growth.get(key, 1.0) * float(np.mean(load.mean_kw))
            peak_kw += growth.get(key, 1.0) * float(np.max(high_kw))
        return cls(max(mean_kw, 0.0), max(peak_kw, 1e-6))


def at_tiers(tie: Tie, usage: Usage) -> Tie:
    """With the price of one more kWh, and of one more kW, that this load would meet."""
    tariff, months, tiered = tie.tariff, tie.tariff.months, []
    rises = np.zeros(len(tariff.tiered) + 1)  # the last is that of the steps with no tiers
    peak_worth = np.zeros(len(months.names))  # what a kW moves between the tiers of energy
    for j, period in enumerate(tariff.tiered):
        m, extra = period.month, period.extra_per_kwh
        used_kwh = 24 * months.days[m] * usage.mean_kw
        peaks_kw = usage.peak_kw, 1.001 * usage.peak_kw
        tops = [np.minimum(period.limits_kwh, period.limits_kwh_per_kw * kw) for kw in peaks_kw]
        rises[j] = extra[np.argmax(tops[0] > used_kwh)]
        now, higher = (extra @ in_tiers(np.array([used_kwh]), top)[:, 0] for top in tops)
        peak_worth[m] += period.share * max(float(higher - now), 0.0) / (0.001 * usage.peak_kw)
        tiered.append(period._replace(extra_per_kwh=extra - rises[j]))
    charges = []
    for charge in tie.charges:
        # A credit is billed, but dispatch must not raise a peak to earn it.
        cost = charge.rates.clip(0)[np.argmax(charge.limits_kw >= usage.peak_kw)]
        if charge.is_flat:
            cost, peak_worth[charge.month] = cost + peak_worth[charge.month], 0.0
        charges.append(charge._replace(cost_per_kw=tariff.price_factor * tariff.bought * cost))
    rise = tariff.price_factor * rises[tariff.tiered_of_step] if tiered else 0.0
    is_net_metered = tariff.surplus_price_per_kwh is not None
    return dataclasses.replace(
        tie,
        import_cost_per_kwh=tie.import_cost_per_kwh + tariff.bought * rise,
        export_income_per_kwh=tie.export_income_per_kwh + is_net_metered * tariff.sold * rise,
        charges=charges,
        tariff=tariff._replace(tiered=tiered),
    )
