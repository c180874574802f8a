"""The study keys of loads, their feeders, and flexible loads."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planning.assets.fields import (
    Fraction,
    Hourly,
    HourlyPct,
    NonNegative,
    Percent,
    Positive,
    Section,
)
from planning.assets.files import FromFile
from planning.assets.keys import Asset, Consumer, Growing, Staged

WRITTEN_DEMAND = ("demand_kw", "profile_pct", "sd_pct")
SHAPED_DEMAND = ("shape", "daily_kwh", "peak_kw", "day_to_day_pct", "hour_to_hour_pct")
LOAD_NAMES = {"load": "load_kw", "heat_load": "heat_kw"}  # each role's quantity in a file
# For each key, those whose place it takes when it overrides a study.
DISPLACED = {
    "file": (*WRITTEN_DEMAND, *SHAPED_DEMAND),
    "demand_kw": ("file", "model", "read", "scale", "annual_kwh", *SHAPED_DEMAND),
    "shape": ("file", "model", "read", "scale", *WRITTEN_DEMAND),
    "daily_kwh": ("annual_kwh",),
    "annual_kwh": ("daily_kwh",),
}


class Demand(Growing, FromFile, Asset):
    demand_kw: Hourly | None = None
    profile_pct: Hourly = 100.0
    sd_pct: Hourly = 0.0
    scale: Positive | None = None
    annual_kwh: Positive | None = None
    shape: Literal["village", "household", "clinic", "shop", "factory", "ieee_rts"] | None = None
    daily_kwh: Positive | None = None
    peak_kw: Positive | None = None
    day_to_day_pct: Percent | None = None
    hour_to_hour_pct: Percent | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.file is not None:
            self.refuse_changed((*WRITTEN_DEMAND, *SHAPED_DEMAND), "a file gives this load")
        elif self.shape:
            self.refuse_changed((*WRITTEN_DEMAND, "model", "scale"), "a shape gives this load")
            if self.shape == "ieee_rts":
                unused = "daily_kwh", "annual_kwh", "day_to_day_pct", "hour_to_hour_pct"
                self.refuse_changed(unused, "the shape ieee_rts is fixed, and is sized by peak_kw")
                if self.peak_kw is None:
                    raise ValueError("the shape ieee_rts takes its size from peak_kw; add that")
                return self
            self.refuse_changed(("peak_kw",), "it applies only to the shape ieee_rts")
            if (self.daily_kwh is None) == (self.annual_kwh is None):
                raise ValueError("a shape takes its size from daily_kwh or annual_kwh; give one")
        elif self.demand_kw is None:
            raise ValueError("it needs demand_kw, a shape, or the file of a meter; add one")
        else:
            self.refuse_changed(SHAPED_DEMAND, "it applies only to a shape")
            self.refuse_changed(("model", "scale", "annual_kwh"), "it applies only to a file")
        if self.scale and self.annual_kwh:
            raise ValueError("scale and annual_kwh both set its size; keep one")
        return self


class Feeder(Section):
    share_pct: HourlyPct
    opens: bool = False
    shed_cost_per_kwh: Positive | None = None


class Load(Demand):
    bus: int | None = None
    power_factor: Fraction | None = None
    shed_cost_per_kwh: Positive | None = None
    essential: bool = True
    priority: int = 0
    feeder: dict[str, Feeder] = Field(default_factory=dict)


class FlexibleLoad(Staged, Consumer, Asset):
    daily_kwh: NonNegative
    max_kw: Positive
    from_hour: Annotated[float, Field(ge=0, lt=24)] = 0.0
    to_hour: Annotated[float, Field(ge=0, le=24)] = 24.0
    shed_cost_per_kwh: Positive | None = None

    @property
    def window_h(self) -> float:
        return (self.to_hour - self.from_hour) % 24 or 24.0

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.daily_kwh > self.max_kw * self.window_h * (1 + 1e-12):
            raise ValueError(
                f"{self.max_kw:g} kW for {self.window_h:g} h cannot serve {self.daily_kwh:g} kWh; "
                "raise max_kw, or widen the window"
            )
        return self
