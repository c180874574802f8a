"""A tie's bill as a convex function of its meter readings, around one schedule.

Rising tiers, minimum bills and the lapse of credits are each a hinge, max(0, x), which an LP holds
exactly. What is not convex is replaced by its tangent at the schedule.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.tariffs.arrays import Tie, TieredEnergy
from planning.assets.tariffs.bill import billing_years
from planning.operation.formulation import TieColumns, billed_shares
from planning.operation.program import Program, Term

# Of each listed price, which stays in the objective. Where energy is free at the margin, the LP
# would otherwise as soon import it and curtail its own PV.
_LISTED_SHARE = 1e-4
_ZERO = 1e-6  # in kWh, kW or money

# A *form* is an affine function as a vector, so that forms add and scale as their values do. It
# holds its value at the schedule, its constant, and its weight on each reading and each hinge.
_VALUE, _CONSTANT, _WEIGHTS = range(3)


class _Register(NamedTuple):
    """Readings that are sums over steps: of import x one weight + export x another."""

    first: int  # its first reading
    of_step: NDArray[np.intp]  # counted from the first; -1 for none
    per_kw_in: Floats | float
    per_kw_out: Floats | float


def has_listed_prices(tie: Tie) -> bool:
    """Whether one more kWh or kW costs its listed price, whatever the schedule."""
    return not (tie.tariff.has_terms or any(len(charge.rates) > 1 for charge in tie.charges))


def is_approximate(tie: Tie) -> bool:
    """Whether the model depends on the schedule, so that the best may be missed."""
    tariff = tie.tariff
    rates = [period.extra_per_kwh for period in tariff.tiered] + [c.rates for c in tie.charges]
    return bool(
        any((np.diff(each) < 0).any() for each in rates)
        or any(p.share < 1 or np.isfinite(p.limits_kwh_per_kw).any() for p in tariff.tiered)
        or (tariff.surplus_price_per_kwh is not None and tariff.min_cost.any())
    )


def at_token_prices(tie: Tie) -> Tie:
    """To choose among equal bills. Export earns less, or a netted tie would trade for nothing."""
    income = tie.export_income_per_kwh - 0.5 * np.abs(tie.export_income_per_kwh)
    return dataclasses.replace(tie, export_income_per_kwh=income).dearer(_LISTED_SHARE)


class BillModel:
    """`pays_surplus` prices a year's net export, and its net import too, at the surplus price.

    The true bill is the lower of those with and without it. None goes by the schedule.
    """

    def __init__(
        self, tie: Tie, step_h: float, flows_kw: tuple[Floats, Floats], pays_surplus: bool | None
    ) -> None:
        self._tie, self._pays_surplus, tariff = tie, pays_surplus, tie.tariff
        self._is_netted = tariff.surplus_price_per_kwh is not None
        months, of_step = len(tariff.months.names), tariff.months.of_step.astype(np.intp)
        kwh = step_h * tariff.bought, -step_h * tariff.sold * self._is_netted
        listed = step_h * tie.import_cost_per_kwh, -step_h * tie.export_income_per_kwh
        self._listed = _Register(0, of_step, *listed)
        self._month_kwh = _Register(months, of_step, *kwh)
        self._period_kwh = _Register(2 * months, tariff.tiered_of_step.astype(np.intp), *kwh)
        self._registers = self._listed, self._month_kwh, self._period_kwh
        self._first_demand = 2 * months + len(tariff.tiered)
        self._readings = self._read(*flows_kw)
        tiers = sum(len(p.extra_per_kwh) for p in tariff.tiered)
        tiers += sum(len(charge.rates) for charge in tie.charges)
        self._width = _WEIGHTS + len(self._readings) + tiers + 3 * months  # room for the hinges
        self._hinges: list[Floats] = []  # the form within each
        self._total, self._step_h = self._bill(), step_h

    @property
    def cost(self) -> float:
        """At the schedule."""
        return float(self._total[_VALUE])

    def at_marginal_prices(self) -> Tie:
        """The tie, with what one more kWh or kW would add to the bill as its listed prices."""
        tie, slopes = self._tie, self._total.copy()
        for k, within in reversed(list(enumerate(self._hinges))):
            if within[_VALUE] > _ZERO:
                slopes += slopes[_WEIGHTS + len(self._readings) + k] * within
        slopes = (1 - _LISTED_SHARE) * slopes[_WEIGHTS:]
        slopes[: self._month_kwh.first] += _LISTED_SHARE
        cost, income = np.zeros((2, len(tie.import_cost_per_kwh)))
        for first, of_step, per_kw_in, per_kw_out in self._registers:
            per_h = np.where(of_step >= 0, slopes[first + of_step], 0.0) / self._step_h
            cost, income = cost + per_h * per_kw_in, income - per_h * per_kw_out
        charges = [
            charge._replace(
                cost_per_kw=max(tie.tariff.bought * slope, 0) + _LISTED_SHARE * charge.cost_per_kw
            )
            for charge, slope in zip(tie.charges, slopes[self._first_demand :], strict=False)
        ]
        return dataclasses.replace(
            tie, import_cost_per_kwh=cost, export_income_per_kwh=income, charges=charges
        )

    def add_to(self, program: Program, columns: TieColumns) -> Term:
        """Add its rows. Returns the bill, but for the share that `at_token_prices` carries."""
        count, hinges = len(self._readings), len(self._hinges)
        unknowns = np.append(program.columns(count, -np.inf), program.columns(hinges))
        # each reading = its sum over the steps, or the billed demand at the meter
        terms = [
            (np.arange(count), unknowns[:count], np.full(count, -1.0)),
            (np.arange(self._first_demand, count), columns.billed, self._tie.tariff.bought),
        ]
        for first, of_step, *weights in self._registers:
            at = np.flatnonzero(of_step >= 0)
            for flow, weight in zip((columns.inward, columns.outward), weights, strict=True):
                if flow is not None:
                    terms.append((first + of_step[at], flow[at], (weight + 0 * of_step)[at]))
        program.sums(terms, 0.0, 0.0, count)
        for hinge, within in zip(unknowns[count:], self._hinges, strict=True):
            # the hinge >= the form within it, and >= 0
            used = np.flatnonzero(within[_WEIGHTS:])
            row = np.append(unknowns[used], hinge), np.append(-within[_WEIGHTS + used], 1.0)
            program.sums([(np.zeros(len(used) + 1, np.intp), *row)], within[_CONSTANT], np.inf, 1)
        return unknowns, (1 - _LISTED_SHARE) * self._total[_WEIGHTS:][: len(unknowns)]

    def is_like(self, other: "BillModel") -> bool:
        """Whether the two would give an LP the same rows."""
        ours, theirs = (np.array([m._total, *m._hinges])[:, _CONSTANT:] for m in (self, other))
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-4, atol=1e-9)

    def _read(self, import_kw: Floats, export_kw: Floats) -> Floats:
        tie, sums = self._tie, np.zeros(self._first_demand)
        for first, of_step, per_kw_in, per_kw_out in self._registers:
            found = np.bincount(of_step + 1, per_kw_in * import_kw + per_kw_out * export_kw)[1:]
            sums[first : first + len(found)] = found
        count = tie.tariff.interval_steps
        means_kw = np.add.reduceat(import_kw, np.arange(0, len(import_kw), count)) / count
        peaks_kw = [
            means_kw[charge.steps[charge.steps % count == 0] // count].max(initial=0)
            for charge in tie.charges
        ]
        billed_kw = (billed_shares(tie) * peaks_kw).max(axis=1, initial=0)
        return np.append(sums, tie.tariff.bought * billed_kw)

    def _constant(self, value: float) -> Floats:
        form = np.zeros(self._width)
        form[:_WEIGHTS] = value
        return form

    def _unknown(self, place: int, value: float) -> Floats:
        form = np.zeros(self._width)
        form[_VALUE], form[_WEIGHTS + place] = value, 1.0
        return form

    def _reading(self, place: int) -> Floats:
        return self._unknown(place, self._readings[place])

    def _at_least(self, least: float, form: Floats) -> Floats:
        """max(least, form). The bill must not fall as this rises."""
        self._hinges.append(within := form - self._constant(least))
        place = len(self._readings) + len(self._hinges) - 1
        return self._constant(least) + self._unknown(place, max(within[_VALUE], 0.0))

    def _beyond(self, rise: float, amount: Floats, limit: Floats) -> Floats:
        """rise x max(0, amount - limit), or its tangent where the price falls."""
        if rise > 0:  # at a fixed limit, or the LP would claim a peak that it does not draw
            return rise * self._at_least(0.0, amount - self._constant(limit[_VALUE]))
        return rise * (amount[_VALUE] > limit[_VALUE]) * (amount - limit)

    def _bill(self) -> Floats:
        tie, tariff = self._tie, self._tie.tariff
        factor, total = tariff.price_factor, self._constant(0.0)
        energy = [self._reading(self._listed.first + m) for m in range(len(tariff.months.names))]
        for j, period in enumerate(tariff.tiered):
            energy[period.month] += factor * self._energy_tiers(j, period)
        others = [self._constant(factor * cost) for cost in tariff.fixed_cost]
        for j, charge in enumerate(tie.charges):
            # A credit is billed, but dispatch must not raise a peak to earn it.
            kw, rates = self._reading(self._first_demand + j), factor * charge.rates.clip(0)
            others[charge.month] += rates[0] * kw
            limits_kw = np.maximum.accumulate(charge.limits_kw)
            for rise, limit_kw in zip(np.diff(rates), limits_kw, strict=False):
                others[charge.month] += self._beyond(rise, kw, self._constant(limit_kw))
        for year in billing_years(tariff):
            total += self._year(year, np.array(energy[year]), np.array(others[year]))
        return total

    def _energy_tiers(self, j: int, period: TieredEnergy) -> Floats:
        """What they add: period's kWh / month's kWh x the month's cost in this period's tiers."""
        month_kwh = self._reading(self._month_kwh.first + period.month)
        kwh = month_kwh if period.share == 1 else self._reading(self._period_kwh.first + j)
        is_used = month_kwh[_VALUE] > _ZERO
        share = kwh[_VALUE] / month_kwh[_VALUE] if is_used else period.share
        cost, limit = period.extra_per_kwh[0] * kwh, self._constant(0.0)
        for k, rise in enumerate(np.diff(period.extra_per_kwh)):
            limit = max(limit, self._tier_limit(period, k), key=lambda form: form[_VALUE])
            cost += self._beyond(share * rise, month_kwh, limit)
            if is_used:  # the tangent in the period's share
                beyond = max(1 - limit[_VALUE] / month_kwh[_VALUE], 0.0)
                cost += rise * beyond * (kwh - share * month_kwh)
        return cost

    def _tier_limit(self, period: TieredEnergy, k: int) -> Floats:
        limit_kwh, per_kw = period.limits_kwh[k], period.limits_kwh_per_kw[k]
        for j, charge in enumerate(self._tie.charges if np.isfinite(per_kw) else ()):
            if charge.is_flat and charge.month == period.month:
                by_demand = per_kw * self._reading(self._first_demand + j)
                if by_demand[_VALUE] < limit_kwh:
                    return by_demand
        return self._constant(limit_kwh)

    def _year(self, year: slice, energy: Floats, others: Floats) -> Floats:
        """From each month's energy charge less its credit, and its other charges."""
        tariff = self._tie.tariff
        factor, minima = tariff.price_factor, tariff.min_cost[year]
        if minima.any():
            months = others + (self._after_credits(year, energy) if self._is_netted else energy)
            for m in np.flatnonzero(minima):
                months[m] = self._at_least(factor * minima[m], months[m])
            total = months.sum(axis=0)
        else:  # a credit that outlasts the year's energy charges lapses
            net = energy.sum(axis=0)
            total = others.sum(axis=0) + (self._at_least(0.0, net) if self._is_netted else net)
        if tariff.min_cost_per_year:
            total = self._at_least(tariff.yearly_minimum(year), total)
        if price := tariff.surplus_price_per_kwh:
            places = range(self._month_kwh.first, self._period_kwh.first)[year]
            net_kwh = np.sum([self._reading(place) for place in places], axis=0)
            if net_kwh[_VALUE] < -_ZERO if self._pays_surplus is None else self._pays_surplus:
                total += factor * price * net_kwh
        return total

    def _after_credits(self, year: slice, energy: Floats) -> Floats:
        """The tangent of: a month's charge x the year's net charge / the sum of its charges."""
        is_owing, net = energy[:, _VALUE] > _ZERO, energy.sum(axis=0)
        owed = energy * is_owing[:, None]
        weights = owed[:, _VALUE] if is_owing.any() else self._tie.tariff.months.days[year]
        left = max(net[_VALUE], 0.0) / weights.sum() if is_owing.any() else 0.0
        months = left * owed + np.outer(weights / weights.sum(), net - left * owed.sum(axis=0))
        return np.array([self._at_least(0.0, month) for month in months])
