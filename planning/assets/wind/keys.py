"""The study keys of a wind turbine."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from planning.assets.fields import Height, NonNegative, Positive
from planning.assets.keys import Renewable
from planning.assets.weather import USUAL_SHEAR


class Wind(Renewable):
    hub_height_m: Height
    cut_in_m_s: NonNegative = 2.5
    rated_m_s: Positive = 10.0
    cut_out_m_s: Positive = 20.0
    shear_exponent: Annotated[float, Field(ge=0, le=1)] = USUAL_SHEAR
    curve_m_s: list[Annotated[float, Field(ge=0, le=100)]] | None = None
    curve_kw: list[NonNegative] | None = None
    speed_factor: Annotated[float, Field(gt=0, le=5)] = 1.0

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if self.curve_m_s is None and self.curve_kw is None:
            return self
        speeds, powers = self.curve_m_s or [], self.curve_kw or []
        if len(speeds) != len(powers) or len(speeds) < 2:
            raise ValueError(
                f"curve_m_s has {len(speeds)} values and curve_kw {len(powers)}; "
                "give both the same number, two or more"
            )
        if any(low >= high for low, high in itertools.pairwise(speeds)):
            raise ValueError(
                "curve_m_s does not rise throughout; put the speeds in order, once each"
            )
        if not any(powers):
            raise ValueError("curve_kw is all zero; give the turbine's output at each speed")
        self.refuse_changed(("cut_in_m_s", "rated_m_s", "cut_out_m_s"), "the curve takes its place")
        return self

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        self.require_order("cut_in_m_s", "rated_m_s", strictly=True)
        self.require_order("rated_m_s", "cut_out_m_s")
        return self
