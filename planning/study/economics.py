"""The study keys of a project's economics, its loan and tax, and its baseline."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from planning.assets.fields import MAX_YEARS, NonNegative, Percent, Rates, Section, Spread


class Loan(Section):
    # Above 1, so that a fraction is not taken for a percentage.
    share_pct: Annotated[float, Field(gt=1, le=100)]
    interest_pct: Percent
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)]


class Tax(Section):
    rate_pct: Annotated[float, Field(ge=0, lt=100)]
    depreciation_years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    depreciation_pct: Annotated[list[Percent], Field(max_length=MAX_YEARS)] | None = None

    @property
    def depreciation(self) -> list[float]:
        """The share of a purchase that is written off in each year after it."""
        if years := self.depreciation_years:
            return [1 / years] * years
        return [pct / sum(self.depreciation_pct or ()) for pct in self.depreciation_pct or ()]

    @model_validator(mode="after")
    def _check_depreciation(self) -> Self:
        if (self.depreciation_years is None) == (self.depreciation_pct is None):
            raise ValueError(
                "give either depreciation_years, for a straight line, or depreciation_pct, with "
                "the share of each year"
            )
        if self.depreciation_pct is not None and abs(sum(self.depreciation_pct) - 100) > 0.1:
            raise ValueError(
                f"depreciation_pct adds up to {sum(self.depreciation_pct):g}; make that 100"
            )
        return self


class Baseline(Section):
    enabled: bool = True
    set: dict[str, Any] | None = None


class Economics(Section):
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 25
    discount_rate_pct: Annotated[float, Field(ge=-20, le=100)] = 5.0
    lost_load_cost_per_kwh: NonNegative = 0.0
    fixed_cost: NonNegative = 0.0
    fixed_cost_per_year: NonNegative = 0.0
    fuel_escalation_pct_per_year: Rates | None = None
    tariff_escalation_pct_per_year: Rates | None = None
    maintenance_escalation_pct_per_year: Rates | None = None
    fuel_volatility_pct_per_year: Spread | None = None
    tariff_volatility_pct_per_year: Spread | None = None
    maintenance_volatility_pct_per_year: Spread | None = None
    sales_price_per_kwh: NonNegative | None = None
    sales_escalation_pct_per_year: Rates | None = None
    grant: NonNegative | None = None
    grant_pct: Percent | None = None
    inflation_pct: Annotated[float, Field(ge=-20, le=100)] = 2.5  # as in NREL's SAM
    loan: Loan | None = None
    tax: Tax | None = None

    @model_validator(mode="after")
    def _check_finance(self) -> Self:
        if self.loan and self.loan.years > self.years:
            raise ValueError(
                f"loan.years ({self.loan.years}) is above the project's years ({self.years}); "
                "shorten the loan, or lengthen the project"
            )
        if self.inflation_pct and not (self.loan or self.tax):
            self.refuse_changed(
                ("inflation_pct",), "all is in real terms but a loan and depreciation"
            )
        return self
