"""The tables for what things cost to own, and how long they last."""

import itertools
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, model_validator

from planning.study.fields import NonNegative, Percent, Section
from planning.study.finance import Loan, Tax
from planning.study.yearly_fields import MAX_YEARS, Rates, Spread

Years: TypeAlias = Annotated[float, Field(ge=0.1, le=1000)]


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


class Capital(Section):
    """Of an asset, by its rating."""

    cost_per_kw: NonNegative = 0.0
    maintenance_per_kw_year: NonNegative = 0.0
    life_years: Years | None = None
    replacement_pct: NonNegative = 100.0
    salvage_pct: Percent = 100.0


class UnitCapital(Capital):
    maintenance_per_kw_running_h: NonNegative = 0.0
    life_running_h: Annotated[float, Field(ge=100, le=1e7)] | None = None


class StoreCapital(Capital):
    cost_per_kwh: NonNegative = 0.0
    maintenance_per_kwh_year: NonNegative = 0.0


class BatteryCapital(StoreCapital):
    """What goes by kW is the inverter, which lasts `life_years`. The cells last as they age."""

    cost_per_charge_kw: NonNegative | None = None


class Life(NamedTuple):
    calendar_years: float
    depth_pct: list[float]
    cycles: list[float]  # of each depth, until it is worn out


# To 80 % of the first capacity. docs/method/economics.md gives the sources.
CHEMISTRIES = {
    "lead_acid": Life(6.0, [30, 50, 60, 100], [1353, 854, 714, 267]),
    "lfp": Life(14.5, [40, 80, 100], [14_720, 9644, 7291]),
}


class Ageing(Section):
    chemistry: Literal["lead_acid", "lfp"] | None = None
    calendar_years: Years | None = None
    depth_pct: list[Annotated[float, Field(gt=1, le=100)]] | None = None
    cycles: list[Annotated[float, Field(ge=1, le=1e9)]] | None = None
    fade: bool = True

    @property
    def life(self) -> Life:
        """The chemistry's, but for what is given."""
        preset = CHEMISTRIES[self.chemistry] if self.chemistry else Life(0, [], [])
        return Life(*(getattr(self, key) or getattr(preset, key) for key in Life._fields))

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        depths, cycles = self.depth_pct or [], self.cycles or []
        if len(depths) != len(cycles):
            raise ValueError(
                f"depth_pct has {len(depths)} values and cycles {len(cycles)}; "
                "give the cycles that it lasts at each depth"
            )
        if any(low >= high for low, high in itertools.pairwise(depths)):
            raise ValueError("depth_pct does not rise throughout; put it in order, once each")
        if any(first < second for first, second in itertools.pairwise(cycles)):
            raise ValueError("cycles rises with depth; put it in the order of depth_pct")
        if not (self.chemistry or self.calendar_years):
            raise ValueError(
                'it needs chemistry = "lfp" or "lead_acid", or calendar_years; add one'
            )
        return self
