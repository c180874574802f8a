"""Project finance: sales, grants, tax and a loan, and the NPV, IRR and payback that follow.

Arrays are by scenario and year, from year 0, and in real terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment import money
from planning.assessment.annual import RUNNING_COSTS
from planning.assessment.money import Costs, Project
from planning.operation.ledger.columns import Column

# The present value is tried at these, to find where it last falls through zero.
_RATES = np.expm1(np.linspace(np.log(0.05), np.log(1001), 800))
_HALVINGS = 45
_OPERATING = "maintenance_cost", *RUNNING_COSTS


def internal_rate(cash: Floats) -> Floats:
    """The internal rate of return (IRR), as a share, of each row of cash flows from year 0.

    It is the highest rate from -95 % to 100,000 % at which the NPV is zero. A late replacement can
    add lower ones, which mean nothing. NaN unless money goes out first.
    """
    years = np.arange(cash.shape[1])
    first = cash[np.arange(len(cash)), (cash != 0).argmax(axis=1)]
    last_gain = np.full(len(cash), -1)
    for k, rate in enumerate(_RATES):
        last_gain[(cash * (1 + rate) ** -years).sum(axis=1) > 0] = k
    is_found = (first < 0) & (last_gain >= 0) & (last_gain < len(_RATES) - 1)
    low, high = _RATES[last_gain * is_found], _RATES[last_gain * is_found + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        gains = (cash * (1 + middle[:, None]) ** -years).sum(axis=1) > 0
        low, high = np.where(gains, middle, low), np.where(gains, high, middle)
    return np.where(is_found, (low + high) / 2, np.nan)


def payback_years(cash: Floats) -> Floats:
    """The payback period: when the cumulative cash flow first rises to zero.

    A year's cash comes in evenly. It is 0 if the sum is never below zero, and NaN if it stays so.
    """
    total = cash.cumsum(axis=1)
    is_owed = total < -1e-12 * np.abs(cash).max(axis=1, keepdims=True)
    recovers = is_owed[:, :-1] & ~is_owed[:, 1:]
    rows, year = np.arange(len(cash)), recovers.argmax(axis=1)
    years = year - total[rows, year] / np.where(recovers.any(axis=1), cash[rows, year + 1], np.nan)
    return np.where(is_owed.any(axis=1), years, 0.0)


# fmt: off
COLUMNS = (
    Column("break_even_price_per_kwh", "break-even sales price", "With `[economics]`: the sales "
           "price of year 1 at which the system pays for itself, after grants and tax."),
    Column("net_present_value", "net present value", "With a baseline or a sales price: the NPV of "
           "the cash flow against the baseline, after grants and tax, and before any loan."),
    Column("irr_pct", "internal rate of return",
           "The IRR: the real discount rate at which that NPV is zero. Empty if there is none."),
    Column("payback_years", "simple payback",
           "When the sum of that cash flow first turns positive. Empty if it never does."),
    Column("discounted_payback_years", "discounted payback", "The same, of its present values."),
    Column("equity_net_present_value", "NPV of the equity",
           "With a loan: the NPV of what the owner puts in and takes out."),
    Column("equity_irr_pct", "IRR of the equity", "The IRR of that."),
    Column("min_debt_cover", "least debt cover", "The lowest debt service coverage ratio (DSCR) of "
           "any year: revenue and savings in running and maintenance, less tax, over the payment."),
)
# fmt: on


class Debt(NamedTuple):
    share: float  # of what is paid at the start, after grants
    interest: float
    years: int

    def schedule(self, years: int) -> tuple[Floats, Floats]:
        """The equal payments on a debt of 1, and the interest in each, in the money of the day."""
        annuities = np.cumsum((1 + self.interest) ** -np.arange(1.0, self.years + 1))
        payments, interest = np.zeros((2, years + 1))
        payments[1 : self.years + 1] = 1 / annuities[-1]
        interest[1 : self.years + 1] = self.interest * annuities[::-1] / annuities[-1]
        return payments, interest


class Terms(NamedTuple):
    sales_price_per_kwh: float
    sales_trend: Floats  # by year
    grant: float
    grant_share: float
    inflation: float
    debt: Debt | None
    tax_rate: float
    depreciation: Sequence[float]  # the share of a purchase written off in each later year

    def column_names(self, has_baseline: bool) -> list[str]:
        count = 1
        if has_baseline or self.sales_price_per_kwh:
            count = len(COLUMNS) if self.debt else 5
        return [column.name for column in COLUMNS[:count]]


class Accounts(NamedTuple):
    """Of one system by itself."""

    revenue: Floats
    grant: Floats
    depreciation: Floats
    income_tax: Floats  # negative for a loss, which is set against other income
    operating_cash: Floats  # revenue, less running, maintenance and tax
    cash: Floats  # that, and purchases, grants and salvage
    present: Floats


class Finances(NamedTuple):
    columns: dict[str, Floats]  # by scenario
    lines: dict[str, Floats]  # of the cash flow


def finances(project: Project, terms: Terms, costs: Costs, baseline: Costs | None) -> Finances:
    """The cash flow and its returns: NPV, IRR, payback, and with a loan those of the equity.

    terms: the sales price, grants, inflation, loan, tax rate and depreciation; rates are shares.
    costs, baseline: the life-cycle costs of the system, and of what it is compared with. With no
        baseline, that is having no project at all.

    See docs/method/finance.md for each line.
    """
    system, discounts = _accounts(project, terms, costs), project.discounts
    lines = costs.lines | {"total_cost": money.net(costs.lines)}
    lines |= {"present_cost": money.net(costs.present), "served_kwh": costs.served_kwh}
    lines |= {"revenue": system.revenue} if terms.sales_price_per_kwh else {}
    lines |= {"grant": system.grant} if system.grant.any() else {}
    if terms.depreciation:
        lines |= {"depreciation": system.depreciation, "income_tax": system.income_tax}
    sold_kwh = (1 - terms.tax_rate) * (costs.served_kwh * terms.sales_trend * discounts).sum(axis=1)
    surplus = system.present.sum(axis=1) / np.where(sold_kwh > 1e-6, sold_kwh, np.nan)
    columns = {"break_even_price_per_kwh": terms.sales_price_per_kwh - surplus}
    if not (baseline or terms.sales_price_per_kwh):
        return Finances(columns, lines)

    cash, present, operating_cash = system.cash, system.present, system.operating_cash
    if baseline:
        other = _accounts(project, terms._replace(grant=0.0, grant_share=0.0), baseline)
        lines["baseline_total_cost"] = money.net(baseline.lines)
        lines |= {"baseline_revenue": other.revenue} if "revenue" in lines else {}
        lines |= {"baseline_income_tax": other.income_tax} if "income_tax" in lines else {}
        avoided = baseline.lines["lost_load_cost"] - costs.lines["lost_load_cost"]
        cash, present = cash - other.cash + avoided, present - other.present + avoided * discounts
        operating_cash = operating_cash - other.operating_cash
    lines |= {"net_cash_flow": cash, "cumulative_cash_flow": cash.cumsum(axis=1)}
    lines["present_cash_flow"] = present
    columns |= {
        "net_present_value": present.sum(axis=1),
        "irr_pct": 100 * internal_rate(cash),
        "payback_years": payback_years(cash),
        "discounted_payback_years": payback_years(present),
    }
    if terms.debt:
        lines |= _loan(terms, terms.debt, -system.cash[:, :1], project.years)
        tax_saved, payments = terms.tax_rate * lines["loan_interest"], lines["loan_payment"]
        borrowing = lines["loan"] - payments + tax_saved
        cover = (operating_cash + tax_saved) / np.where(payments > 0, payments, np.nan)
        lines |= {"equity_cash_flow": cash + borrowing, "debt_cover": cover}
        columns |= {
            "equity_net_present_value": (present + borrowing * discounts).sum(axis=1),
            "equity_irr_pct": 100 * internal_rate(cash + borrowing),
            "min_debt_cover": np.fmin.reduce(cover, axis=1),
        }
    return Finances(columns, lines)


def _accounts(project: Project, terms: Terms, costs: Costs) -> Accounts:
    lines, grant = costs.lines, np.zeros(costs.served_kwh.shape)
    capital = lines["capital_cost"][:, 0]
    grant[:, 0] = np.minimum(terms.grant + terms.grant_share * capital, capital)
    revenue = terms.sales_price_per_kwh * terms.sales_trend * costs.served_kwh
    earnings = revenue - sum(lines[name] for name in _OPERATING)
    purchases, salvage = lines["capital_cost"] + lines["replacement_cost"], lines["salvage_value"]
    depreciation = (purchases - grant) @ _write_offs(terms, project.years)
    tax = terms.tax_rate * (earnings + salvage - depreciation)
    cash = earnings - tax + salvage + grant - purchases
    # A replacement is discounted from its own moment, not from the year's end.
    sooner = costs.present["replacement_cost"] - lines["replacement_cost"] * project.discounts
    present = cash * project.discounts - sooner
    return Accounts(revenue, grant, depreciation, tax, earnings - tax, cash, present)


def _write_offs(terms: Terms, years: int) -> Floats:
    """By the year of purchase and the year of writing off. The last year takes what is left."""
    shares = np.zeros((years + 1, years + 1))
    for bought in range(years + 1):
        for age, share in enumerate(terms.depreciation, 1):
            year = min(bought + age, years)
            shares[bought, year] += share / (1 + terms.inflation) ** (year - bought)
    return shares


def _loan(terms: Terms, debt: Debt, outlay: Floats, years: int) -> dict[str, Floats]:
    borrowed, real = debt.share * outlay, (1 + terms.inflation) ** -np.arange(years + 1.0)
    payments, interest = debt.schedule(years)
    return {
        "loan": borrowed * (np.arange(years + 1) == 0),
        "loan_payment": borrowed * payments * real,
        "loan_interest": borrowed * interest * real,
    }
