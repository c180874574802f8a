"""The tables for the main grid: ties, their tariffs, and the faults that cut them."""

import datetime as dt
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from planning.study.assets import Asset, Failing
from planning.study.connection import Connection
from planning.study.fields import HourlyPrice, MonthlyPrice, NonNegative, Positive, Signed
from planning.study.money import Capital
from planning.study.tariff import (
    DemandTiers,
    EnergyTiers,
    Period,
    PriceSeries,
    Ratchet,
    ZoneName,
    refuse_doubled_prices,
)
from planning.study.yearly_fields import Staged

OWN_RATES = "price_per_kwh", "energy_tiers", "demand_cost_per_kw_month", "demand_tiers"
LossPct: TypeAlias = Annotated[float, Field(ge=0, le=50)]
Minutes: TypeAlias = Annotated[int, Field(ge=0, le=44_640)]


def _check_interval(minutes: int) -> int:
    if 1440 % minutes:
        raise ValueError(f"{minutes} minutes do not divide a day; give 15, 30 or 60, say")
    return minutes


def _time(value: Any) -> Any:
    try:
        value = dt.datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        value = None
    if not isinstance(value, dt.datetime) or value.tzinfo or value.second or value.microsecond:
        raise ValueError('give a date and a minute in standard time, as in "2025-03-03 14:30"')
    return value


class Tie(Staged, Failing, Connection, Asset):
    max_import_kw: NonNegative
    max_export_kw: NonNegative = 0.0
    price_per_kwh: HourlyPrice | None = None
    export_price_per_kwh: HourlyPrice = 0.0
    demand_cost_per_kw_month: NonNegative = 0.0
    import_loss_pct: LossPct = 0.0
    export_loss_pct: LossPct = 0.0
    co2_kg_per_kwh: NonNegative = 0.0
    period: dict[str, Period] = Field(default_factory=dict)
    tariff: str | None = None
    energy_tiers: EnergyTiers | None = None
    demand_tiers: DemandTiers | None = None
    price_series: PriceSeries | None = None
    export_price_series: PriceSeries | None = None
    adjustment_per_kwh: MonthlyPrice | None = None
    ratchet: Ratchet | None = None
    demand_interval_min: Annotated[int, Field(ge=1), AfterValidator(_check_interval)] | None = None
    fixed_cost_per_day: Signed | None = None
    fixed_cost_per_month: Signed | None = None
    min_cost_per_day: NonNegative | None = None
    min_cost_per_month: NonNegative | None = None
    min_cost_per_year: NonNegative | None = None
    metering: Literal["net_billing", "net_metering"] | None = None
    time_zone: ZoneName | None = None
    price_scale: Positive | None = None
    capital: Capital | None = None

    @property
    def goes_by_weekday(self) -> bool:
        """Whether it may, since a tariff file is not read yet."""
        times = [own for period in self.period.values() for own in (period, *(period.also or ()))]
        return bool(self.tariff) or any(own.days for own in times)

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        refuse_doubled_prices(self)
        self.refuse_changed(("rated_kva", "power_factor", "volt_var"), "a tie has no inverter")
        if self.tariff is not None:
            self.refuse_changed(OWN_RATES, "the tariff file gives the rates")
            if self.period:
                raise ValueError("the tariff file gives the periods; remove period, or tariff")
        elif self.price_per_kwh is None and not (self.energy_tiers or self.price_series):
            raise ValueError("it needs price_per_kwh, or a tariff file; add one")
        return self


class Fault(Asset):
    ties: Annotated[list[str], Field(min_length=1)] | None = None
    time: Annotated[dt.datetime, BeforeValidator(_time)] | None = None
    rate_per_year: Annotated[float, Field(gt=0, le=10_000)] | None = None
    duration_min: Annotated[float, Field(ge=1, le=44_640)] | None = None
    followed_min: Annotated[Minutes, Field(ge=1)] | None = None
    clearing_min: Minutes = 5
    black_start_min: Minutes = 1
    load_fluctuation_pct: Annotated[float, Field(ge=0, le=90)] = 0.0
    renewable_fluctuation_pct: Annotated[float, Field(ge=0, le=90)] = 0.0

    @model_validator(mode="after")
    def _check_when(self) -> Self:
        if (self.time is None) == (self.rate_per_year is None):
            raise ValueError("give either time, for one fault, or rate_per_year, for random ones")
        if self.rate_per_year:
            self.refuse_changed(("followed_min",), "each random fault is followed to its end")
            if self.duration_min is None:
                raise ValueError("random faults need their mean duration; add duration_min")
        return self
