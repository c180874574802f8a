"""The study keys of a hydro plant, its river and its reservoir."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planning.assets.fields import (
    Choices,
    Fraction,
    Hourly,
    Monthly,
    NonNegative,
    Percent,
    Positive,
    Section,
)
from planning.assets.files import FromFile
from planning.assets.keys import Asset, Capital, Connection, Staged

_OF_AN_INTAKE = "reservoir_m3", "residual_flow_m3_s", "min_flow_pct"


class River(FromFile):
    monthly_m3_s: Annotated[list[NonNegative], Field(min_length=12, max_length=12)] | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.file is None) == (self.monthly_m3_s is None):
            raise ValueError("it needs either file or monthly_m3_s; give one of them")
        return self


class HydroCapital(Capital):
    cost_per_m3: NonNegative = 0.0
    maintenance_per_m3_year: NonNegative = 0.0


class HydroSizes(Section):
    max_kw: Choices | None = None
    reservoir_m3: Choices | None = None


class Hydro(Staged, Connection, Asset):
    max_kw: Hourly | None = None
    flow: River | None = None
    flow_m3_s: Hourly | None = None
    head_m: Hourly | None = None
    efficiency: Fraction = 0.7  # from water to wire, for a small plant
    residual_flow_m3_s: Monthly | None = None
    min_flow_pct: Percent | None = None
    reservoir_m3: NonNegative | None = None
    initial_level_pct: Percent | None = None
    min_kw: NonNegative = 0.0
    cost_per_kwh: NonNegative = 0.0
    ramp_kw_per_min: Positive | None = None
    budget_kwh: Monthly | None = None
    budget_period: Literal["day", "month", "horizon"] | None = None
    spill: bool = False
    black_start: bool = True
    fault_kw: NonNegative | None = None
    capital: HydroCapital | None = None

    @property
    def has_flow(self) -> bool:
        return self.flow is not None or self.flow_m3_s is not None

    @property
    def has_intake(self) -> bool:
        """Whether its water is followed in m3, step by step."""
        return self.flow is not None or any(getattr(self, k) is not None for k in _OF_AN_INTAKE)

    @model_validator(mode="after")
    def _check_rating(self) -> Self:
        if self.flow is not None and self.flow_m3_s is not None:
            raise ValueError("flow and flow_m3_s both give its water; keep one")
        if self.has_flow != (self.head_m is not None):
            name = "flow" if self.flow else "flow_m3_s"
            raise ValueError(f"{name} and head_m go together; give both, or neither")
        if not self.has_flow:
            self.refuse_changed(
                ("efficiency", *_OF_AN_INTAKE), "it applies only with a flow and head_m"
            )
            if self.max_kw is None:
                raise ValueError("it needs max_kw, or a flow and head_m; add them")
        return self

    @model_validator(mode="after")
    def _check_intake(self) -> Self:
        if self.reservoir_m3 is None:
            self.refuse_changed(("initial_level_pct",), "there is no reservoir_m3")
            if self.capital and (self.capital.cost_per_m3 or self.capital.maintenance_per_m3_year):
                raise ValueError("capital has a price per m3, but there is no reservoir_m3; add it")
        if not self.has_intake:
            return self
        given = next(key for key in ("flow", *_OF_AN_INTAKE) if getattr(self, key) is not None)
        for key, meaning in (("max_kw", "the turbine's rating"), ("head_m", "the net head")):
            value = getattr(self, key)
            if not (isinstance(value, int | float) and value > 0):
                raise ValueError(f"with {given}, {key} is {meaning}; give one number above 0")
        if self.budget_kwh is not None:
            raise ValueError(
                f"budget_kwh does not go with {given}; remove it, and give reservoir_m3 to store "
                "the water"
            )
        if self.min_kw and self.reservoir_m3 is not None:
            raise ValueError(
                "min_kw does not go with reservoir_m3; give min_flow_pct for the turbine's least "
                "flow, or residual_flow_m3_s for that of the river"
            )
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
