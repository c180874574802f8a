"""The study keys of a hydro plant."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planning.assets.fields import Fraction, Hourly, Monthly, NonNegative, Positive
from planning.assets.files import FromFile
from planning.assets.keys import Asset, Capital, Connection, Staged


class River(FromFile):
    monthly_m3_s: Annotated[list[NonNegative], Field(min_length=12, max_length=12)] | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.file is None) == (self.monthly_m3_s is None):
            raise ValueError("it needs either file or monthly_m3_s; give one of them")
        return self


class Hydro(Staged, Connection, Asset):
    max_kw: Hourly | None = None
    flow: River | None = None
    flow_m3_s: Hourly | None = None
    head_m: Hourly | None = None
    efficiency: Fraction = 0.7  # from water to wire, for a small plant
    min_kw: NonNegative = 0.0
    cost_per_kwh: NonNegative = 0.0
    ramp_kw_per_min: Positive | None = None
    budget_kwh: Monthly | None = None
    budget_period: Literal["day", "month", "horizon"] | None = None
    spill: bool = False
    black_start: bool = True
    fault_kw: NonNegative | None = None
    capital: Capital | None = None

    @property
    def has_flow(self) -> bool:
        return self.flow is not None or self.flow_m3_s is not None

    @model_validator(mode="after")
    def _check_rating(self) -> Self:
        if self.flow is not None and self.flow_m3_s is not None:
            raise ValueError("flow and flow_m3_s both give its water; keep one")
        if self.has_flow != (self.head_m is not None):
            name = "flow" if self.flow else "flow_m3_s"
            raise ValueError(f"{name} and head_m go together; give both, or neither")
        if self.flow and not isinstance(self.max_kw, int | float):
            raise ValueError("a plant on a river needs its turbine's rating; give max_kw a number")
        if not self.has_flow:
            self.refuse_changed(("efficiency",), "it applies only with a flow and head_m")
            if self.max_kw is None:
                raise ValueError("it needs max_kw, or flow_m3_s and head_m; add them")
        return self

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if self.budget_kwh is None:
            self.refuse_changed(("budget_period", "spill"), "there is no budget_kwh")
        elif self.budget_period is None:
            raise ValueError('budget_kwh needs budget_period; add "day", "month" or "horizon"')
        if self.budget_period == "horizon" and isinstance(self.budget_kwh, list):
            raise ValueError("budget_kwh is for the whole horizon; give a single number")
        return self
