"""The true price of one more kWh, under tiers, net metering or a minimum bill.

It is the bill's slope at the month's and the year's projected totals: what the meter has read so
far, and the rest as though the tie alone served the usual net load. So a unit runs until it has
earned the credits that can be used, or has brought the month down to a cheaper tier, and no longer.
"""

from typing import NamedTuple

import numpy as np

from montecarlo.compiled import kernel, two_way
from montecarlo.timeline import Floats
from planning.assets.tariffs.arrays import Tie, Usage
from planning.assets.tariffs.bill import billing_years
from planning.operation.control.predictive.pilots import Pilots
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import WIDTH, Records, across, wide_dtype

# `scale` and `shift` turn a listed price into the one that the pilots' bills had on average.
MONTH = np.dtype(
    [(name, "f8") for name in ("least_cost", "least_yearly_cost", "scale", "shift")]
    + [("year", "i8")]
)
# The energy is that which the tiers count, at the meter.
_TOTALS = "month_kwh", "month_cost", "year_kwh", "year_cost"
READINGS = wide_dtype([*_TOTALS, "scale", "shift"])


class Terms(NamedTuple):
    months: Records
    limits_kwh: Floats  # (months, tiers)
    extras: Floats  # likewise: per kWh, over the listed price
    is_netted: bool
    surplus_price: float
    bought: float  # at the meter, for each kWh that arrives
    sold: float


class Billing(NamedTuple):
    place: int  # of the tie's import in the fleet, or negative if listed prices hold
    terms: Terms
    step_h: float
    month_of_step: np.ndarray
    listed: Floats  # (steps, 2): the prices of import and of export
    rest: Floats  # (steps, 4): the totals that are still to come, from each step on
    readings: Records  # a block's own


@two_way
def _slope(terms: Terms, month: int, totals: tuple[float, ...]) -> tuple[float, float]:
    """The true price is the first x the listed one + the second."""
    month_kwh, month_cost, year_kwh, year_cost = totals
    extra, below_kwh = terms.extras[month, 0], 0.0
    for tier in range(terms.extras.shape[1]):
        if month_kwh > below_kwh:
            extra = terms.extras[month, tier]
            month_cost += extra * (min(month_kwh, terms.limits_kwh[month, tier]) - below_kwh)
        below_kwh = terms.limits_kwh[month, tier]
    least = terms.months[month]
    if year_cost <= least["least_yearly_cost"]:
        return 0.0, terms.surplus_price if year_kwh < 0.0 else 0.0
    return (0.0, 0.0) if month_cost < least["least_cost"] else (1.0, extra)


@kernel
def set_prices(billing: Billing, running: Records, step: int, are_expected: bool) -> None:
    """The expected ones are asked for first in a step, which is when the meter is read."""
    terms, readings, month = billing.terms, billing.readings[0], billing.month_of_step[step]
    inward, outward = across(running[billing.place]), across(running[billing.place + 1])
    whole = across(readings)
    if are_expected:
        if step:
            _read(billing, inward.last_kw + outward.last_kw, step)
        whole.scale, whole.shift = terms.months[month].scale, terms.months[month].shift
    for k in range(0 if are_expected else WIDTH):
        rest = billing.rest[step]
        totals = (
            readings.month_kwh[k] + rest[0],
            readings.month_cost[k] + rest[1],
            readings.year_kwh[k] + rest[2],
            readings.year_cost[k] + rest[3],
        )
        readings.scale[k], readings.shift[k] = _slope(terms, month, totals)
    inward.price = whole.scale * billing.listed[step, 0] + whole.shift * terms.bought
    sold = whole.scale * billing.listed[step, 1] + whole.shift * (
        terms.sold if terms.is_netted else 0.0
    )
    outward.price = min(sold, inward.price)


@kernel
def _read(billing: Billing, net_kw: lanes.Lanes, step: int) -> None:
    """The last step's flow."""
    terms, whole = billing.terms, across(billing.readings[0])
    bought_kwh, sold_kwh = max(net_kw, 0.0) * billing.step_h, max(-net_kw, 0.0) * billing.step_h
    kwh = bought_kwh * terms.bought - sold_kwh * (terms.sold if terms.is_netted else 0.0)
    cost = bought_kwh * billing.listed[step - 1, 0] - sold_kwh * billing.listed[step - 1, 1]
    month, last = billing.month_of_step[step], billing.month_of_step[step - 1]
    kept = 1.0 if month == last else 0.0
    whole.month_kwh, whole.month_cost = (
        kept * (whole.month_kwh + kwh),
        kept * (whole.month_cost + cost),
    )
    kept = 1.0 if terms.months[month].year == terms.months[last].year else 0.0
    whole.year_kwh, whole.year_cost = kept * (whole.year_kwh + kwh), kept * (whole.year_cost + cost)


def expected_prices(billing: Billing) -> Floats:
    """Of import and of export, by step: as `set_prices` has them."""
    terms, months = billing.terms, billing.terms.months[billing.month_of_step]
    shares = terms.bought, terms.sold * terms.is_netted
    prices = months["scale"][:, None] * billing.listed + np.outer(months["shift"], shares)
    return np.minimum.accumulate(prices, axis=1)


def listed_only() -> Billing:
    terms = Terms(np.zeros(0, MONTH), np.zeros((0, 0)), np.zeros((0, 0)), False, 0.0, 1.0, 1.0)
    return Billing(-1, terms, 0.0, np.zeros(0, np.int16), np.zeros((0, 2)), np.zeros((0, 4)), None)


def billing_of(system: System, tie: Tie, pilots: Pilots, other_kw: Floats) -> Billing:
    """`other_kw` is what flexible loads take less what hydro gives, by day and slot."""
    timeline, month_of_step = system.timeline, tie.tariff.months.of_step
    net_kw = (pilots.net_kw + other_kw).reshape(len(pilots.net_kw), -1)
    terms, steps = _terms(tie, Usage.of(system.inputs)), timeline.steps // net_kw.shape[1]
    listed = np.column_stack([tie.import_cost_per_kwh, tie.export_income_per_kwh])
    prices = listed.reshape(-1, steps, 2).mean(axis=1).T
    bought_kwh = net_kw.clip(0, tie.max_import_kw) * steps * timeline.step_h
    sold_kwh = (-net_kw).clip(0, tie.max_export_kw) * steps * timeline.step_h
    kwh = bought_kwh * terms.bought - sold_kwh * terms.sold * terms.is_netted
    by_slot = np.array([kwh, bought_kwh * prices[0] - sold_kwh * prices[1]])
    firsts = np.flatnonzero(np.diff(month_of_step[::steps], prepend=-1))
    monthly, years = np.add.reduceat(by_slot, firsts, axis=2), terms.months["year"]
    for month, month_terms in enumerate(terms.months):
        totals = np.vstack(
            [monthly[..., month], monthly[..., years == month_terms["year"]].sum(axis=2)]
        )
        month_terms["scale"], month_terms["shift"] = np.mean(
            [_slope(terms, month, tuple(t)) for t in totals.T], axis=0
        )
    by_step = by_slot.mean(axis=1).repeat(steps, axis=1) / steps
    rest = np.vstack([_to_come(by_step, spans) for spans in (month_of_step, years[month_of_step])])
    place = system.row[tie.key] - system.rows.units
    return Billing(place, terms, timeline.step_h, month_of_step, listed, rest.T.copy(), None)


def _to_come(by_step: Floats, span_of_step: np.ndarray) -> Floats:
    sums = by_step.cumsum(axis=1)
    return sums[:, np.searchsorted(span_of_step, span_of_step, "right") - 1] - sums + by_step


def _terms(tie: Tie, usage: Usage) -> Terms:
    """A month's periods count in its tiers by their shares of its time."""
    tariff, count = tie.tariff, len(tie.tariff.months.names)
    factor, is_netted = tariff.price_factor, tariff.surplus_price_per_kwh is not None
    tops = [np.minimum(p.limits_kwh, p.limits_kwh_per_kw * usage.peak_kw) for p in tariff.tiered]
    limits = [
        np.unique(
            np.hstack(
                [np.inf, *(t for t, p in zip(tops, tariff.tiered, strict=True) if p.month == m)]
            )
        )
        for m in range(count)
    ]
    limits_kwh = np.array(
        [np.pad(tops, (0, max(map(len, limits)) - len(tops)), "edge") for tops in limits]
    )
    extras = np.zeros(limits_kwh.shape)
    for top, period in zip(tops, tariff.tiered, strict=True):
        tiers = np.searchsorted(np.maximum.accumulate(top), limits_kwh[period.month]).clip(
            max=len(top) - 1
        )
        extras[period.month] += factor * period.share * period.extra_per_kwh[tiers]

    others = factor * tariff.fixed_cost  # what the bill holds besides energy
    for charge in tie.charges:
        others[charge.month] += charge.cost_per_kw * usage.mean_kw
    months = np.zeros(count, MONTH)
    least = np.where(tariff.min_cost > 0, factor * tariff.min_cost - others, -np.inf)
    months["least_cost"] = -np.inf if is_netted else least  # credits move between the months
    for number, year in enumerate(billing_years(tariff)):
        due = tariff.yearly_minimum(year)
        floors = [due - others[year].sum() if due else -np.inf]
        floors += [least[year].clip(0).sum()] * is_netted
        months["year"][year], months["least_yearly_cost"][year] = number, max(floors)
    surplus_price = factor * (tariff.surplus_price_per_kwh or 0.0)
    return Terms(months, limits_kwh, extras, is_netted, surplus_price, tariff.bought, tariff.sold)
