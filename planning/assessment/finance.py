"""Project finance: sales, incentives, tax and a loan, and the NPV, IRR and payback that follow.

Arrays are by scenario and year, from year 0, and in real terms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assessment import money
from planning.assessment.money import Costs, Project
from planning.operation.ledger.columns import Column

# The present value is tried at these, to find where it falls through zero.
_RATES = np.expm1(np.linspace(np.log(0.05), np.log(1001), 800))
_PIECES, _HALVINGS = 8, 45  # those rates are tried in pieces, to save memory


def internal_rate(cash: Floats, discount_rate: Floats | float = 0.0) -> Floats:
    """The internal rate of return (IRR), as a share, of each row of cash flows from year 0.

    It is a rate from -95 % to 100,000 % at which the NPV falls through zero. Later purchases can
    give several. It is then the next above the row's `discount_rate` if the NPV at that rate is a
    gain, and else the next below, so that the IRR never contradicts the NPV. NaN unless money goes
    out first.
    """

    def is_gain(rates: Floats) -> NDArray[np.bool_]:
        discounts = np.vander(1 / (1 + rates), cash.shape[1], increasing=True)
        return np.asarray((cash * discounts).sum(axis=1) > 0)

    rows, own_rates = np.arange(len(cash)), np.broadcast_to(discount_rate, len(cash))
    first = cash[rows, (cash != 0).argmax(axis=1)]
    pieces = np.array_split((1 + _RATES) ** -np.arange(cash.shape[1])[:, None], _PIECES, axis=1)
    gains = np.hstack([cash @ discounts > 0 for discounts in pieces])
    # Each row's own rate takes the place of the next of those that are tried.
    own, places = np.searchsorted(_RATES, own_rates), np.arange(len(_RATES) - 1)
    gains[rows, own] = is_above = is_gain(own_rates)
    falls = gains[:, :-1] & ~gains[:, 1:] & ((places >= own[:, None]) == is_above[:, None])
    nearest = np.where(is_above, falls.argmax(axis=1), places[-1] - falls[:, ::-1].argmax(axis=1))
    is_found = (first < 0) & falls.any(axis=1)
    low, high = (np.where(end == own, own_rates, _RATES[end]) for end in (nearest, nearest + 1))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        gains = is_gain(middle)
        low, high = np.where(gains, middle, low), np.where(gains, high, middle)
    return np.where(is_found, (low + high) / 2, np.nan)


def payback_years(cash: Floats) -> Floats:
    """The payback period: from when the cumulative cash flow stays at or above zero.

    A year's cash comes in evenly. It is 0 if the sum is never below zero, and NaN if it ends so.
    """
    total = cash.cumsum(axis=1)
    is_owed = total < -1e-12 * np.abs(cash).max(axis=1, keepdims=True)
    rows, last = np.arange(len(cash)), (is_owed * np.arange(cash.shape[1])).max(axis=1)
    then = np.column_stack([cash[:, 1:], np.full(len(cash), np.nan)])[rows, last]
    return last - np.divide(total[rows, last], then, np.zeros(len(cash)), where=is_owed.any(axis=1))


# fmt: off
COLUMNS = (
    Column("break_even_price_per_kwh", "break-even sales price", "With `[economics]`: the sales "
           "price of year 1 at which the system pays for itself, after incentives and tax."),
    Column("net_present_value", "net present value", "With a baseline or a sales price: the NPV of "
           "the cash flow against the baseline, after incentives and tax, and before any loan."),
    Column("irr_pct", "internal rate of return",
           "The IRR: the real discount rate at which that NPV is zero. Empty if there is none."),
    Column("payback_years", "simple payback",
           "From when the sum of that cash flow stays positive. Empty if it ends below zero."),
    Column("discounted_payback_years", "discounted payback", "The same, of its present values."),
    Column("equity_net_present_value", "NPV of the equity",
           "With a loan: the NPV of what the owner puts in and takes out."),
    Column("equity_irr_pct", "IRR of the equity", "The IRR of that."),
    Column("min_debt_cover", "least debt cover", "The lowest debt service coverage ratio (DSCR) of "
           "any year: revenue and savings in running and maintenance, less tax, over the payment."),
    Column("mean_debt_cover", "mean debt cover", "The mean of that ratio over the loan's years."),
)
# fmt: on


class Debt(NamedTuple):
    share: float  # of what is paid at the start, after grants
    interest: float
    years: int

    def schedule(self, years: int) -> Floats:
        """Of a debt of 1, in the money of the day: its payments, interest and balance."""
        annuities = np.cumsum((1 + self.interest) ** -np.arange(1.0, self.years + 1))
        payments, interest, owed = lines = np.zeros((3, years + 1))
        payments[1 : self.years + 1] = 1 / annuities[-1]
        owed[: self.years] = annuities[::-1] / annuities[-1]
        interest[1:] = self.interest * owed[:-1]
        return lines


class Terms(NamedTuple):
    sales_price_per_kwh: float
    sales_trend: tuple[float, ...]  # by year
    inflation: float
    debt: Debt | None
    is_taxed: bool

    def column_names(self, has_baseline: bool) -> list[str]:
        count = 1
        if has_baseline or self.sales_price_per_kwh:
            count = len(COLUMNS) if self.debt else 5
        return [column.name for column in COLUMNS[:count]]


class Accounts(NamedTuple):
    """Of one system by itself."""

    revenue: Floats
    income_tax: Floats  # negative for a loss, which is set against other income
    operating_cash: Floats  # revenue, less running, maintenance and the tax on those
    cash: Floats  # that, and purchases, incentives and the closing sale
    present: Floats


class Finances(NamedTuple):
    columns: dict[str, Floats]  # by scenario
    lines: dict[str, Floats]  # of the cash flow


def cash_flow(project: Project, terms: Terms, costs: Costs, baseline: Costs | None) -> Finances:
    """The cash flow, with its break-even price and its NPV, and with a loan that of the equity.

    terms: the sales price, inflation and the loan; rates are shares.
    costs, baseline: the life-cycle costs of the system, and of what it is compared with. With no
        baseline, that is having no project at all.

    See docs/method/finance.md for each line.
    """
    system, discounts = _accounts(project, terms, costs), project.discounts
    lines = costs.lines | {"total_cost": money.net(costs.lines)}
    lines |= {"present_cost": money.net(costs.present), "served_kwh": costs.served_kwh}
    lines |= _receipts(terms, costs, system)
    if terms.is_taxed:
        lines["depreciation"] = costs.relief.depreciation + costs.relief.book_value
    price_level = (1 + terms.inflation) ** np.arange(project.years + 1.0)
    if terms.debt or terms.is_taxed or "tax_credit" in lines:
        lines["price_level"] = np.broadcast_to(price_level, costs.served_kwh.shape)
    sold_kwh = (1 - project.tax_rate) * (costs.served_kwh * terms.sales_trend * discounts).sum(
        axis=1
    )
    surplus = system.present.sum(axis=1) / np.where(sold_kwh > 1e-6, sold_kwh, np.nan)
    columns = {"break_even_price_per_kwh": terms.sales_price_per_kwh - surplus}
    if not (baseline or terms.sales_price_per_kwh):
        return Finances(columns, lines)

    cash, present, operating_cash = system.cash, system.present, system.operating_cash
    if baseline:
        other = _accounts(project, terms, baseline)
        lines["baseline_total_cost"] = money.net(baseline.lines)
        lines |= {f"baseline_{k}": line for k, line in _receipts(terms, baseline, other).items()}
        avoided = baseline.lines["lost_load_cost"] - costs.lines["lost_load_cost"]
        cash, present = cash - other.cash + avoided, present - other.present + avoided * discounts
        operating_cash = operating_cash - other.operating_cash
    lines |= {"net_cash_flow": cash, "cumulative_cash_flow": cash.cumsum(axis=1)}
    lines["present_cash_flow"] = present
    columns["net_present_value"] = present.sum(axis=1)
    if terms.debt:
        lines |= _loan(terms.debt, -system.cash[:, :1], price_level)
        tax_saved, payments = project.tax_rate * lines["loan_interest"], lines["loan_payment"]
        lines |= {"loan_tax_saving": tax_saved} if terms.is_taxed else {}
        borrowing = lines["loan"] - payments + tax_saved
        cover = (operating_cash + tax_saved) / np.where(payments > 0, payments, np.nan)
        lines |= {"equity_cash_flow": cash + borrowing, "debt_cover": cover}
        columns["equity_net_present_value"] = (present + borrowing * discounts).sum(axis=1)
    return Finances(columns, lines)


def returns(flow: Finances, discount_rate: Floats | float) -> dict[str, Floats]:
    """The cash flow's columns, with its IRR and paybacks, and those of any loan."""
    columns, lines = dict(flow.columns), flow.lines
    if "net_cash_flow" in lines:
        columns["irr_pct"] = 100 * internal_rate(lines["net_cash_flow"], discount_rate)
        columns["payback_years"] = payback_years(lines["net_cash_flow"])
        columns["discounted_payback_years"] = payback_years(lines["present_cash_flow"])
    if "debt_cover" in lines:
        cover = np.ma.masked_invalid(lines["debt_cover"])  # in the years with no payment
        columns["equity_irr_pct"] = 100 * internal_rate(lines["equity_cash_flow"], discount_rate)
        columns["min_debt_cover"] = cover.min(axis=1).filled(np.nan)
        columns["mean_debt_cover"] = cover.mean(axis=1).filled(np.nan)
    return {column.name: columns[column.name] for column in COLUMNS if column.name in columns}


def _accounts(project: Project, terms: Terms, costs: Costs) -> Accounts:
    lines, relief = costs.lines, costs.relief
    revenue = terms.sales_price_per_kwh * np.array(terms.sales_trend) * costs.served_kwh
    tax = project.tax_rate * (revenue - costs.deductions)
    closing_tax = project.tax_rate * costs.closing_gain
    operating_cash = revenue - sum(lines[name] for name in money.OPERATING) - tax
    cash = operating_cash + lines["salvage_value"] - closing_tax + relief.grant + relief.tax_credit
    cash -= lines["capital_cost"] + lines["replacement_cost"]
    # A replacement is discounted from its own moment, not from the year's end.
    sooner = costs.present["replacement_cost"] - lines["replacement_cost"] * project.discounts
    present = cash * project.discounts - sooner
    return Accounts(revenue, tax + closing_tax, operating_cash, cash, present)


def _receipts(terms: Terms, costs: Costs, accounts: Accounts) -> dict[str, Floats]:
    """The lines that lead from a system's costs to its cash: those that it has."""
    grant, credit = costs.relief.grant, costs.relief.tax_credit
    lines = {
        "revenue": (accounts.revenue, terms.sales_price_per_kwh),
        "grant": (grant, grant.any()),
        "tax_credit": (credit, credit.any()),
        "income_tax": (accounts.income_tax, terms.is_taxed),
    }
    return {name: line for name, (line, applies) in lines.items() if applies}


def _loan(debt: Debt, outlay: Floats, price_level: Floats) -> dict[str, Floats]:
    borrowed = debt.share * outlay
    payments, interest, owed = debt.schedule(len(price_level) - 1) / price_level
    return {
        "loan": borrowed * (np.arange(len(price_level)) == 0),
        "loan_payment": borrowed * payments,
        "loan_interest": borrowed * interest,
        "loan_balance": borrowed * owed,
    }
