"""The study keys of ties, their tariffs, and the faults that cut them."""

import datetime as dt
import itertools
import re
import zoneinfo
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from planning.assets.fields import HourlyPrice, MonthlyPrice, NonNegative, Positive, Section, Signed
from planning.assets.files import Reading
from planning.assets.keys import Asset, Capital, Connection, Failing, Staged
from planning.errors import suggest

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday")
Day: TypeAlias = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]
Months: TypeAlias = list[Annotated[int, Field(ge=1, le=12)]]
ENERGY_LIMITS = "up_to_kwh", "up_to_kwh_per_day", "up_to_kwh_per_kw", "up_to_kwh_per_kw_day"
_MAX_TIERS = 50

_COUNT = Field(min_length=1, max_length=_MAX_TIERS)

OWN_RATES = "price_per_kwh", "energy_tiers", "demand_cost_per_kw_month", "demand_tiers"
LossPct: TypeAlias = Annotated[float, Field(ge=0, le=50)]
Minutes: TypeAlias = Annotated[int, Field(ge=0, le=44_640)]


def minutes_of(span: str) -> tuple[int, int]:
    """The minutes of the day at which "09:00-22:00" begins and ends."""
    clock = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
    match = re.fullmatch(f"{clock}-{clock}", span)
    if not match or (times := list(map(int, match.groups())))[:2] == times[2:]:
        raise ValueError(f'{span!r} is not a span of the day; write it as "09:00-22:00"')
    return 60 * times[0] + times[1], 60 * times[2] + times[3]


def _check_span(span: str) -> str:
    minutes_of(span)
    return span


def _check_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = suggest(name, sorted(zoneinfo.available_timezones()))
        if not remedy.endswith("?"):
            remedy = "give a name such as America/New_York"
        raise ValueError(f"there is no zone {name!r:.60}; {remedy}") from None
    return name


ZoneName: TypeAlias = Annotated[str, AfterValidator(_check_zone)]


class EnergyTier(Section):
    up_to_kwh: Positive | None = None
    up_to_kwh_per_day: Positive | None = None
    up_to_kwh_per_kw: Positive | None = None
    up_to_kwh_per_kw_day: Positive | None = None
    price_per_kwh: Signed

    @property
    def limits(self) -> tuple[float | None, ...]:
        return tuple(getattr(self, key) for key in ENERGY_LIMITS)


class DemandTier(Section):
    up_to_kw: Positive | None = None
    cost_per_kw_month: Signed

    @property
    def limits(self) -> tuple[float | None, ...]:
        return (self.up_to_kw,)


def _check_tiers(tiers: list[EnergyTier | DemandTier]) -> object:
    if any(tiers[-1].limits):
        raise ValueError("nothing is priced beyond the last tier; remove its limit, or add a tier")
    for number, (tier, above) in enumerate(itertools.pairwise(tiers), 1):
        if not any(tier.limits):
            raise ValueError(f"tier {number} has no limit, so the next is never reached; add one")
        pairs = [pair for pair in zip(tier.limits, above.limits, strict=True) if any(pair)]
        if all(low and high and high <= low for low, high in pairs):
            raise ValueError(
                f"tier {number + 1} ends no higher than tier {number}; count each limit from zero"
            )
    return tiers


EnergyTiers: TypeAlias = Annotated[list[EnergyTier], _COUNT, AfterValidator(_check_tiers)]
DemandTiers: TypeAlias = Annotated[list[DemandTier], _COUNT, AfterValidator(_check_tiers)]


class Times(Section):
    hours: list[Annotated[str, AfterValidator(_check_span)]] | None = None
    days: list[Day] | None = None
    months: Months | None = None
    seasons: list[str] | None = None


class Period(Times):
    """Some times of a tariff, and what is charged in them."""

    also: list[Times] | None = None
    price_per_kwh: Signed | None = None
    export_price_per_kwh: Signed | None = None
    demand_cost_per_kw_month: NonNegative | None = None
    energy_tiers: EnergyTiers | None = None
    demand_tiers: DemandTiers | None = None

    @property
    def follows_the_clock(self) -> bool:
        """Whether summer time would move it: on some day, it has only some of the hours."""
        each = (map(minutes_of, times.hours or ()) for times in (self, *(self.also or ())))
        return any(sum(last - first for first, last in spans) % 1440 for spans in each)

    @property
    def is_all_hours(self) -> bool:
        """Whether it is made of whole months."""
        parts = self, *(self.also or ())
        return all(times.hours is None and times.days is None for times in parts)

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        prices = {self.price_per_kwh, self.export_price_per_kwh, self.demand_cost_per_kw_month}
        if prices == {None} and not (self.energy_tiers or self.demand_tiers):
            raise ValueError(
                "it charges nothing; add price_per_kwh, export_price_per_kwh or "
                "demand_cost_per_kw_month"
            )
        refuse_doubled_prices(self)
        return self


def refuse_doubled_prices(table: Section) -> None:
    for tiers, key in (("energy", "price_per_kwh"), ("demand", "demand_cost_per_kw_month")):
        if getattr(table, f"{tiers}_tiers"):
            table.refuse_changed((key,), f"{tiers}_tiers gives the prices")


class Ratchet(Section):
    # Above 1, so that a fraction is not taken for a percentage.
    pct: Annotated[float, Field(gt=1, le=100)]
    lookback_months: Annotated[int, Field(ge=1, le=60)] = 11
    months: Annotated[Months, Field(min_length=1)] | None = None


class PriceSeries(Section):
    file: str
    unit: Literal["per_kwh", "per_mwh", "cents_per_kwh"]
    column: str
    read: Reading | None = None

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        if self.read and (self.read.column or self.read.unit):
            raise ValueError("column and unit are keys of this table; move them out of read")
        return self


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
        times = [span for period in self.period.values() for span in (period, *(period.also or ()))]
        return bool(self.tariff) or any(span.days for span in times)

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
