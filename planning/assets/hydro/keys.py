"""The study keys of a hydro plant."""

from typing import Literal, Self

from pydantic import model_validator

from planning.assets.fields import Fraction, Hourly, Monthly, NonNegative, Positive
from planning.assets.keys import Asset, Capital, Connection, Staged


class Hydro(Staged, Connection, Asset):
    max_kw: Hourly | None = None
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

    @model_validator(mode="after")
    def _check_rating(self) -> Self:
        if (self.flow_m3_s is None) != (self.head_m is None):
            raise ValueError("flow_m3_s and head_m go together; give both, or neither")
        if self.flow_m3_s is None:
            self.refuse_changed(("efficiency",), "it applies only with flow_m3_s and head_m")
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
