"""The study keys of the network."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from planning.assets.fields import Ratings, VoltagePu
from planning.assets.keys import Asset


class Network(Asset):
    case: str | None = None
    file: str | None = None
    power_scale: Annotated[float, Field(ge=1e-6, le=1e3)] = 1.0
    min_voltage_pu: VoltagePu | None = None
    max_voltage_pu: VoltagePu | None = None
    line_rating_kva: Ratings | None = None
    transformer_rating_kva: Ratings | None = None
    enforce_limits: bool = False

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if (self.case is None) == (self.file is None):
            raise ValueError("give either case, a network of pandapower's library, or file")
        self.require_order("min_voltage_pu", "max_voltage_pu")
        return self
