"""Where a source joins the network, and how it sets its reactive power."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from planning.study.fields import Positive, Section, Signed, VoltagePu

VOLT_VAR_PU, VOLT_VAR_PCT = (0.92, 0.98, 1.02, 1.08), 44.0  # IEEE 1547-2018, category B


class Connection(Section):
    bus: int | None = None
    voltage_pu: VoltagePu | None = None
    min_kvar: Signed | None = None
    max_kvar: Signed | None = None
    rated_kva: Positive | None = None
    power_factor: Annotated[float, Field(ge=-1, le=1)] | None = None
    volt_var: bool = False
    volt_var_pu: Annotated[list[VoltagePu], Field(min_length=4, max_length=4)] | None = None
    volt_var_pct: Annotated[float, Field(gt=1, le=100)] | None = None

    @property
    def follows_voltage(self) -> bool:
        """Whether a power factor or a curve sets its reactive power."""
        return self.power_factor is not None or self.volt_var

    @model_validator(mode="after")
    def _check_reactive(self) -> Self:
        self.require_order("min_kvar", "max_kvar")
        if self.power_factor is not None and abs(self.power_factor) < 0.1:
            raise ValueError(
                "power_factor is too near 0; give 0.1 to 1 to supply reactive power, or -0.1 to -1 "
                "to absorb it"
            )
        if self.power_factor is not None and self.volt_var:
            raise ValueError("power_factor and volt_var both set its reactive power; keep one")
        if not self.volt_var:
            self.refuse_changed(("volt_var_pu", "volt_var_pct"), "volt_var is not true")
        points = self.volt_var_pu or VOLT_VAR_PU
        rises = [high - low for low, high in itertools.pairwise(points)]
        if min(rises[0], rises[2]) < 0.001 or rises[1] < 0:
            raise ValueError(
                f"volt_var_pu does not rise; give four voltages in order, as in {[*VOLT_VAR_PU]}"
            )
        return self
