"""The [weather] table: files to fit or replay, and the samplers' parameters written out."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from montecarlo.gbm import dependence
from montecarlo.gbm.model import PARTS
from montecarlo.gbm.samplers import DEFAULT_MAX_GHI_W_M2
from planning.assets.fields import (
    Height,
    HourlyCelsius,
    HourlyIrradiance,
    HourlySpeed,
    HourlyVolatility,
    MonthlyCelsius,
    MonthlySpeed,
    MonthlySun,
    Positive,
    Section,
)
from planning.assets.files import FromFile, Paths


class Means(Section):
    """One quantity, by its means in each hour or in each month."""

    HOURLY: ClassVar[tuple[str, ...]]  # the keys of each kind, with the means first
    MONTHLY: ClassVar[tuple[str, ...]]

    @property
    def monthly(self) -> bool:
        return getattr(self, self.MONTHLY[0]) is not None

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        hourly, monthly = self.HOURLY[0], self.MONTHLY[0]
        if not self.monthly and getattr(self, hourly) is None:
            raise ValueError(f"it needs {monthly} or {hourly}; add one")
        given, other = (monthly, self.HOURLY) if self.monthly else (hourly, self.MONTHLY)
        stated = tuple(key for key in other if key != "volatility" or getattr(self, key))
        self.refuse_changed(stated, f"{given} gives the means")
        return self


class Wind(Means):
    HOURLY, MONTHLY = ("mean_m_s", "volatility"), ("monthly_m_s", "diurnal_pct", "peak_hour")

    height_m: Height
    mean_m_s: HourlySpeed | None = None
    volatility: HourlyVolatility | None = None
    monthly_m_s: MonthlySpeed | None = None
    weibull_k: Annotated[float, Field(ge=1, le=6)] | None = None
    diurnal_pct: Annotated[float, Field(ge=0, le=80)] | None = None
    peak_hour: Annotated[float, Field(ge=0, le=24)] | None = None

    @property
    def is_bare_mean(self) -> bool:
        """With one speed for the whole day, and no volatility to say how it varies."""
        days = self.mean_m_s.values() if isinstance(self.mean_m_s, dict) else [self.mean_m_s]
        return self.volatility is None and all(isinstance(day, int | float) for day in days)

    @model_validator(mode="after")
    def _check_peak(self) -> Self:
        if not self.diurnal_pct:
            self.refuse_changed(("peak_hour",), "diurnal_pct is not set")
        return self


class Sun(Means):
    HOURLY, MONTHLY = ("mean_w_m2", "volatility", "max_w_m2"), ("monthly_kwh_m2_day",)

    mean_w_m2: HourlyIrradiance | None = None
    volatility: HourlyVolatility = 0.0
    max_w_m2: Positive = DEFAULT_MAX_GHI_W_M2
    monthly_kwh_m2_day: MonthlySun | None = None


class Temperature(Means):
    HOURLY, MONTHLY = ("mean_c", "volatility", "volatility_k"), ("monthly_c", "daily_range_k")

    mean_c: HourlyCelsius | None = None
    volatility: HourlyVolatility | None = None  # relative to the mean in Celsius
    volatility_k: HourlyVolatility | None = None
    monthly_c: MonthlyCelsius | None = None
    daily_range_k: Annotated[float, Field(ge=0, le=40)] | None = None

    @model_validator(mode="after")
    def _check_one_spread(self) -> Self:
        if self.volatility is not None and self.volatility_k is not None:
            raise ValueError("volatility and volatility_k say the same thing; keep one")
        return self


TABLES: dict[str, type[Means]] = {"wind": Wind, "sun": Sun, "temperature": Temperature}


class Copula(Section):
    family: Literal["gaussian", "student", "clayton", "frank", "gumbel"] = "gaussian"
    kendall_tau: Annotated[float, Field(ge=-0.9, le=0.9)]
    dof: int | None = None

    def sampler(self) -> dependence.Copula:
        return dependence.Copula.from_tau(self.family, self.kendall_tau, self.dof)

    @model_validator(mode="after")
    def _check_family(self) -> Self:
        self.sampler()
        return self


class Weather(FromFile):
    """The tables serve for whatever the files lack."""

    file_wind_height_m: Height | None = None
    wind: Wind | None = None
    sun: Sun | None = None
    temperature: Temperature | None = None
    copula: Copula | None = None
    reference: Paths | None = None
    memory: bool = False
    record_interval: bool = True

    def table_of(self, name: str) -> Means | None:
        """That which gives a quantity such as ghi_w_m2."""
        return getattr(self, PARTS[name]) if PARTS.get(name) in TABLES else None

    def has_memory(self, table: Means) -> bool:
        """Whether the persistent model draws this table's weather, and not the gbm model."""
        if table.monthly or self.states("memory"):
            return table.monthly or self.memory
        return isinstance(table, Wind) and table.is_bare_mean

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.file is None and self.file_wind_height_m is not None:
            raise ValueError("file_wind_height_m applies only to a file; add file, or remove it")
        if self.file is None and self.reference is not None:
            raise ValueError("a reference corrects the site's own record; add file, or remove it")
        if self.copula and not (self.sun and self.temperature):
            raise ValueError("the copula joins sun and temperature; add both, or remove it")
        if any(table and table.monthly for table in (self.sun, self.temperature)):
            self.refuse_changed(("copula",), "weather from monthly means has none")
        if self.wind and self.wind.weibull_k and not self.has_memory(self.wind):
            raise ValueError("wind.weibull_k applies with monthly_m_s or memory = true; add one")
        tables = [table for name in TABLES if (table := getattr(self, name))]
        if self.states("memory") and not self.memory and any(table.monthly for table in tables):
            raise ValueError("weather from monthly means always has memory; remove memory = false")
        return self
