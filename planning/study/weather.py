"""The [weather] table: files to fit or replay, and the samplers' parameters written out."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from montecarlo import dependence
from montecarlo.samplers import DEFAULT_MAX_GHI_W_M2
from planning.study.fields import (
    Height,
    HourlyCelsius,
    HourlyIrradiance,
    HourlySpeed,
    HourlyVolatility,
    Positive,
    Section,
)
from planning.study.files import FromFile


class Wind(Section):
    height_m: Height
    mean_m_s: HourlySpeed
    volatility: HourlyVolatility = 0.0


class Sun(Section):
    mean_w_m2: HourlyIrradiance
    volatility: HourlyVolatility = 0.0
    max_w_m2: Positive = DEFAULT_MAX_GHI_W_M2


class Temperature(Section):
    mean_c: HourlyCelsius
    volatility: HourlyVolatility | None = None  # relative to the mean in Celsius
    volatility_k: HourlyVolatility | None = None

    @model_validator(mode="after")
    def _check_one_spread(self) -> Self:
        if self.volatility is not None and self.volatility_k is not None:
            raise ValueError("volatility and volatility_k say the same thing; keep one")
        return self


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

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.file is None and self.file_wind_height_m is not None:
            raise ValueError("file_wind_height_m applies only to a file; add file, or remove it")
        if self.copula and not (self.sun and self.temperature):
            raise ValueError("the copula joins sun and temperature; add both, or remove it")
        return self
