"""The study keys of a project's economics, its loan and tax, and its baseline."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from planning.assets.depreciation import Depreciation, check_schedule
from planning.assets.fields import MAX_YEARS, NonNegative, Percent, Rates, Section, Spread


class Loan(Section):
    # Above 1, so that a fraction is not taken for a percentage.
    share_pct: Annotated[float, Field(gt=1, le=100)]
    interest_pct: Percent
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)]


class Tax(Section):
    rate_pct: Annotated[float, Field(ge=0, lt=100)]
    depreciation: Depreciation | None = None
    depreciation_years: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = None
    depreciation_pct: (
        Annotated[list[Percent], Field(max_length=MAX_YEARS), AfterValidator(check_schedule)] | None
    ) = None

    def _schedules(self) -> dict[str, Any]:
        return self.model_dump(exclude={"rate_pct"}, exclude_none=True)

    @property
    def schedule(self) -> Any:
        """Of the assets that have none of their own. None if it gives none."""
        return next(iter(self._schedules().values()), None)

    @model_validator(mode="after")
    def _check_depreciation(self) -> Self:
        if len(keys := self._schedules()) > 1:
            raise ValueError(f"{' and '.join(keys)} give the same thing; keep one")
        return self


class Baseline(Section):
    enabled: bool = True
    set: dict[str, Any] | None = None


class Economics(Section):
    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 25
    every_year: bool = False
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
        return self
