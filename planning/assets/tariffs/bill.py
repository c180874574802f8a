"""A tie's bill, by month and charge. Every strategy's flows are billed here."""

import itertools
from typing import NamedTuple

import numpy as np

from montecarlo.compiled import cached
from montecarlo.timeline import Floats
from planning.assets.tariffs.arrays import Tariff, Tie, in_tiers
from powerflow.lanes import WIDTH

BILL_PREFIX = "bill:"  # of a row's entries for bills.csv, as in bill:2025-01:total_cost:grid


class Readings(NamedTuple):
    """What the utility's meter has seen, at the microgrid's end. The last axis is the lane."""

    monthly: Floats  # (months, 5): import and export in kW steps, their prices' sums, and the peak
    tiered: Floats  # (tiered periods, 2): import and export
    peaks_kw: Floats  # by demand charge
    interval: Floats  # the import so far in the demand interval


def billing_years(tariff: Tariff) -> list[slice]:
    """The months of each. A year that starts within a month ends in a thirteenth."""
    count = len(tariff.months.names)
    firsts = range(0, max(count - 1, 1), 12)
    return [slice(*ends) for ends in itertools.pairwise([*firsts, count])]


class UtilityMeter:
    def __init__(self, tie: Tie, row: int) -> None:
        self._tie, self.row, tariff = tie, row, tie.tariff
        shapes = (len(tariff.months.names), 5), (len(tariff.tiered), 2), (len(tie.charges),), ()
        self._readings = Readings(*(np.zeros((*shape, WIDTH)) for shape in shapes))

    def add(self, kw: Floats, span: slice) -> None:
        tie, tariff = self._tie, self._tie.tariff
        _read(
            kw,
            self.row,
            span.start,
            tariff.interval_steps,
            (tie.import_cost_per_kwh, tie.export_income_per_kwh),
            (tariff.months.of_step, tariff.tiered_of_step, tariff.charges_of_step),
            self._readings,
        )

    def bill(self, step_h: float) -> dict[str, Floats]:
        """Each line of the bill, by month and lane, for steps of `step_h` hours.

        total = energy - exports + flat and time-of-use demand + fixed + what reaches the minimum

        Energy in kWh and demand in kW are those at the meter. The rules are those of SAM's
        Utilityrate5, against which it is tested. See docs/how-to/tariffs.md.
        """
        tariff, monthly = self._tie.tariff, self._readings.monthly.swapaxes(0, 1)
        peak_kw, factor = tariff.bought * monthly[4], tariff.price_factor
        floor_kw = (tariff.ratchet[..., None] * peak_kw).max(axis=1) if tariff.ratchet.any() else 0
        lines = {
            "import_kwh": tariff.bought * step_h * monthly[0],
            "export_kwh": tariff.sold * step_h * monthly[1],
            "peak_kw": peak_kw,
            "billed_kw": np.maximum(peak_kw, floor_kw),
        }
        lines["energy_cost"] = step_h * monthly[2] + factor * self._tier_costs(lines, step_h)
        lines["export_income"] = step_h * monthly[3]
        if tariff.surplus_price_per_kwh is not None:
            self._spread_credits(lines)
        flat, timed = np.zeros((2, *peak_kw.shape))
        for charge, own_kw in zip(self._tie.charges, self._readings.peaks_kw, strict=True):
            kw = lines["billed_kw"][charge.month] if charge.is_flat else tariff.bought * own_kw
            cost = (charge.rates[:, None] * in_tiers(kw, charge.limits_kw)).sum(axis=0)
            (flat if charge.is_flat else timed)[charge.month] += factor * cost
        fixed = factor * tariff.fixed_cost[:, None] + 0 * flat
        total = lines["energy_cost"] - lines["export_income"] + flat + timed + fixed
        minimum, paid = self._to_minimum(total), self._surplus_income(lines)
        lines["export_income"] += paid
        lines |= {"flat_demand_cost": flat, "tou_demand_cost": timed, "fixed_cost": fixed}
        return lines | {"minimum_cost": minimum, "total_cost": total + minimum - paid}

    def _tier_costs(self, lines: dict[str, Floats], step_h: float) -> Floats:
        """What the tiers add to the steps' own prices."""
        tariff, costs = self._tie.tariff, np.zeros(lines["peak_kw"].shape)
        is_netted = tariff.surplus_price_per_kwh is not None
        monthly_kwh = lines["import_kwh"] - is_netted * lines["export_kwh"]
        for period, (bought, sold) in zip(tariff.tiered, self._readings.tiered, strict=True):
            own_kwh = step_h * (tariff.bought * bought - is_netted * tariff.sold * sold)
            kwh = monthly_kwh[period.month].clip(1e-9)  # a net export is credited at the first tier
            by_demand = period.limits_kwh_per_kw[:, None] * lines["billed_kw"][period.month].clip(
                1e-9
            )
            shares = in_tiers(kwh, np.minimum(period.limits_kwh[:, None], by_demand)) / kwh
            costs[period.month] += own_kwh * (period.extra_per_kwh[:, None] * shares).sum(axis=0)
        return costs

    def _spread_credits(self, lines: dict[str, Floats]) -> None:
        """Net metering: a month's spare credit offsets the year's other energy charges, or lapses.

        Left in its own month, it would be lost to a minimum charge.
        """
        for year in billing_years(self._tie.tariff):
            net = lines["energy_cost"][year] - lines["export_income"][year]
            owed = net.clip(0)
            left = net.sum(axis=0).clip(0) / owed.sum(axis=0).clip(1e-300)
            lines["export_income"][year] = lines["energy_cost"][year] - left * owed

    def _surplus_income(self, lines: dict[str, Floats]) -> Floats:
        """Net metering: a year's net export is paid for in its last month."""
        tariff, paid = self._tie.tariff, np.zeros(lines["export_kwh"].shape)
        price = tariff.price_factor * (tariff.surplus_price_per_kwh or 0.0)
        for year in billing_years(tariff) if price else ():
            surplus_kwh = (lines["export_kwh"][year] - lines["import_kwh"][year]).sum(axis=0)
            paid[year][-1] = price * surplus_kwh.clip(0)
        return paid

    def _to_minimum(self, total: Floats) -> Floats:
        tariff = self._tie.tariff
        least = np.where(tariff.min_cost > 0, tariff.price_factor * tariff.min_cost, -np.inf)
        added = (least[:, None] - total).clip(0)
        for year in billing_years(tariff) if tariff.min_cost_per_year else ():
            due = tariff.yearly_minimum(year)
            added[year][-1] += (due - (total + added)[year].sum(axis=0)).clip(0)
        return added


@cached
def _read(
    kw: Floats,
    row: int,
    first: int,
    interval_steps: int,
    prices: tuple[Floats, Floats],
    of_step: tuple[np.ndarray, np.ndarray, np.ndarray],
    readings: Readings,
) -> None:
    (month_of, tiered_of, charges_of), (monthly, tiered, peaks_kw, interval) = of_step, readings
    for t in range(len(kw)):
        step = first + t
        m, period, price, sold_price = (
            month_of[step],
            tiered_of[step],
            prices[0][step],
            prices[1][step],
        )
        for k in range(WIDTH):
            bought, sold = kw[t, row, k], -kw[t, row + 1, k]
            monthly[m, 0, k] += bought
            monthly[m, 1, k] += sold
            monthly[m, 2, k] += price * bought
            monthly[m, 3, k] += sold_price * sold
            interval[k] += bought
        if period >= 0:
            for k in range(WIDTH):
                tiered[period, 0, k] += kw[t, row, k]
                tiered[period, 1, k] -= kw[t, row + 1, k]
        if (step + 1) % interval_steps:
            continue
        for k in range(WIDTH):
            interval[k] /= interval_steps
            monthly[m, 4, k] = max(monthly[m, 4, k], interval[k])
        for place in range(charges_of.shape[1]):
            j = charges_of[step + 1 - interval_steps, place]  # an interval goes by its start
            if j >= 0:
                for k in range(WIDTH):
                    peaks_kw[j, k] = max(peaks_kw[j, k], interval[k])
        interval[:] = 0.0
