"""The study keys that several kinds of asset share: connection, failures, capital and sizes."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from planning.assets.depreciation import Depreciation, yearly_shares
from planning.assets.fields import (
    Choices,
    Fraction,
    NonNegative,
    Percent,
    Positive,
    ProjectYear,
    Rates,
    Section,
    Signed,
    Spread,
    VoltagePu,
    Years,
)
from planning.assets.files import FromFile

DEFAULT_HEAT_NODE = "main"

VOLT_VAR_PU, VOLT_VAR_PCT = (0.92, 0.98, 1.02, 1.08), 44.0  # IEEE 1547-2018, category B


class Asset(Section):
    enabled: bool = True


class Failing(Section):
    """An asset that may fail at random."""

    failures_per_year: Annotated[float, Field(ge=0, le=8760)] = 0.0
    repair_h: Annotated[float, Field(ge=0.01, le=87_600)] | None = None

    @model_validator(mode="after")
    def _check_repair(self) -> Self:
        if self.failures_per_year and self.repair_h is None:
            raise ValueError("failures_per_year needs the mean time to repair; add repair_h")
        if 0 < self.failures_per_year < 1e-6:
            raise ValueError("failures_per_year is below 0.000001; give 0, or more than that")
        return self


class Staged(Section):
    from_year: ProjectYear | None = None


class Growing(Staged):
    growth_pct_per_year: Rates | None = None
    growth_sd_pct_per_year: Spread | None = None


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


class Consumer(Section):
    bus: int | None = None
    power_factor: Fraction | None = None


class Capital(Section):
    """Of an asset, by its rating."""

    cost_per_kw: NonNegative = 0.0
    maintenance_per_kw_year: NonNegative = 0.0
    life_years: Years | None = None
    replacement_pct: NonNegative = 100.0
    salvage_pct: Percent = 100.0
    grant_pct: Percent | None = None
    tax_credit_pct: Percent | None = None
    basis_reduction_pct: Percent | None = None
    depreciation: Depreciation | None = None
    bonus_depreciation_pct: Percent | None = None

    @model_validator(mode="after")
    def _check_incentives(self) -> Self:
        if self.tax_credit_pct is None:
            self.refuse_changed(("basis_reduction_pct",), "there is no tax_credit_pct")
        if (
            self.bonus_depreciation_pct
            and self.depreciation
            and not yearly_shares(self.depreciation)
        ):
            raise ValueError(
                'bonus_depreciation_pct needs a schedule, and depreciation is "none"; remove one'
            )
        return self


class StoreCapital(Capital):
    cost_per_kwh: NonNegative = 0.0
    maintenance_per_kwh_year: NonNegative = 0.0


class Output(FromFile):
    """A plant's output as another tool or a meter gave it, in place of a model of the plant."""

    rated_kw: Positive | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.file is None:
            raise ValueError("it needs the file of the plant's output; add file")
        if self.model == "gbm":
            raise ValueError('the gbm model has no output; set model to "persistent" or "replay"')
        return self


class Renewable(Staged, Connection, Asset):
    """A plant whose available power is drawn for each scenario, and may be curtailed."""

    rated_kw: NonNegative
    output: Output | None = None
    cost_per_kwh: NonNegative = 0.0
    capital: Capital | None = None


class StorageSizes(Section):
    power_kw: Choices | None = None
    energy_kwh: Choices | None = None


class PlantSizes(Section):
    rated_kw: Choices


class UnitSizes(Section):
    max_kw: Choices
