"""The tables of electric stores: [battery], and each [storage.NAME]."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from planning.study.assets import Asset
from planning.study.connection import Connection
from planning.study.fields import NonNegative, Percent, Positive, Section, VoltagePu
from planning.study.money import Ageing, BatteryCapital
from planning.study.yearly_fields import ProjectYear

_LEAST_OF_LFP = 0.7  # a store with a poorer round trip is some other kind, such as hydrogen


class Sizing(Section):
    method: Literal["simulated", "published"] = "simulated"
    max_unserved_pct: Annotated[float, Field(ge=0, lt=100)] = 0.1
    # Above 1, so that a fraction is not taken for a percentile.
    step_percentile: Annotated[float, Field(gt=1, le=100)] = 95.0
    scenario_percentile: Annotated[float, Field(gt=1, lt=100)] = 95.0
    dead_band_kw: NonNegative = 0.1
    block_v: Positive = 12.0
    block_a: Positive = 50.0
    block_ah: Positive = 260.0

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method != "published":
            self.refuse_changed(("step_percentile", "dead_band_kw"), 'method is not "published"')
        return self


class Addition(Section):
    from_year: ProjectYear
    power_kw: NonNegative = 0.0
    energy_kwh: NonNegative = 0.0
    price_pct: Annotated[float, Field(gt=1, le=1000)] = 100.0


class BatteryPart(NamedTuple):
    """The battery as first bought, or an addition to it."""

    key: str
    from_year: int
    power_kw: float
    charge_power_kw: float
    energy_kwh: float
    price_share: float = 1.0


class Battery(Connection, Asset):
    """With no size it is sized, and with one simulated."""

    voltage_pu: VoltagePu = 1.0
    sizing: Sizing = Sizing()
    power_kw: NonNegative | None = None
    energy_kwh: NonNegative | None = None
    min_charge_pct: Percent = 0.0
    max_charge_pct: Percent = 100.0
    initial_charge_pct: Percent | None = None
    round_trip_efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.85
    charge_efficiency: Annotated[float, Field(ge=0.1, le=1)] | None = None
    discharge_efficiency: Annotated[float, Field(ge=0.1, le=1)] | None = None
    charge_power_kw: NonNegative | None = None
    max_kw_per_kwh: Positive | None = None
    self_discharge_pct_per_day: Annotated[float, Field(ge=0, le=50)] = 0.0
    cost_per_kwh: NonNegative = 0.0
    fault_floor_pct: Percent = 0.0
    overload_pct: Annotated[float, Field(ge=0, le=300)] = 0.0
    reserve_pct: Percent | None = None
    ageing: Ageing | None = None
    capital: BatteryCapital | None = None
    from_year: ProjectYear | None = None
    addition: dict[str, Addition] | None = None

    @property
    def fades(self) -> bool:
        return bool(self.ageing and self.ageing.fade and any(p.energy_kwh for p in self.parts()))

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charging, and of discharging."""
        each_way = math.sqrt(self.round_trip_efficiency)
        return self.charge_efficiency or each_way, self.discharge_efficiency or each_way

    def with_usual_life(self) -> Self:
        """Cells that have a price and no life are taken to be LFP."""
        capital = self.capital
        is_lifeless = capital and capital.cost_per_kwh and not capital.life_years
        if not is_lifeless or math.prod(self.efficiencies) < _LEAST_OF_LFP:
            return self
        return self.model_copy().with_defaults(ageing=Ageing(chemistry="lfp", fade=False))

    def parts(self, key: str = "battery") -> list[BatteryPart]:
        if not (self.enabled and self.is_sized):
            return []
        kw, kwh = self.power_kw or 0.0, self.energy_kwh or 0.0
        charge_kw = kw if self.charge_power_kw is None else self.charge_power_kw
        return [BatteryPart(key, self.from_year or 1, kw, charge_kw, kwh)] + [
            BatteryPart(
                f"{key}.addition.{name}",
                more.from_year,
                more.power_kw,
                more.power_kw * (charge_kw / kw if kw else 1.0),
                more.energy_kwh,
                more.price_pct / 100,
            )
            for name, more in (self.addition or {}).items()
        ]

    @property
    def is_sized(self) -> bool:
        return self.energy_kwh is not None

    @property
    def is_being_sized(self) -> bool:
        return self.enabled and not self.is_sized

    @property
    def is_sized_by_rule(self) -> bool:
        return self.is_being_sized and self.sizing.method == "published"

    @property
    def is_sized_by_simulation(self) -> bool:
        return self.is_being_sized and self.sizing.method == "simulated"

    @property
    def has_target(self) -> bool:
        """Whether it has a size, which is to be held against a limit on unserved load."""
        return self.is_sized and self.sizing.states("max_unserved_pct")

    def kwh_at(self, charge_pct: float) -> float:
        return (self.energy_kwh or 0.0) * self.enabled / 100 * charge_pct

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (self.power_kw is None) != (self.energy_kwh is None):
            raise ValueError(
                "give both power_kw and energy_kwh to simulate it, or neither to size it"
            )
        keys = list(type(self).model_fields)
        if not self.is_sized:
            self.refuse_changed(("charge_power_kw", "from_year", "addition"), "it has no size")
        if self.is_sized_by_rule:
            of_charge = tuple(keys[keys.index("min_charge_pct") :])
            self.refuse_changed(
                of_charge, "it has no size, and the published rule tracks no charge"
            )
        if (self.charge_efficiency is None) != (self.discharge_efficiency is None):
            raise ValueError("charge_efficiency and discharge_efficiency go together; give both")
        if self.charge_efficiency:
            self.refuse_changed(("round_trip_efficiency",), "each direction has its own")
        for name in self.addition or ():
            if not name or "." in name or not name.isprintable():
                raise ValueError(f"addition {name!r} needs a printable name with no dot; rename it")
        self.require_order("fault_floor_pct", "min_charge_pct")
        self.require_order("min_charge_pct", "max_charge_pct", strictly=self.is_being_sized)
        self.require_order("min_charge_pct", "initial_charge_pct")
        self.require_order("initial_charge_pct", "max_charge_pct")
        self.require_order("reserve_pct", "max_charge_pct")
        self.require_order("reserve_pct", "initial_charge_pct")
        return self.with_defaults(fault_floor_pct=self.min_charge_pct)


class Storage(Battery):
    """A further store, which always has a size."""

    voltage_pu: VoltagePu | None = None  # type: ignore[assignment]
    power_kw: NonNegative
    energy_kwh: NonNegative

    @model_validator(mode="after")
    def _check_sizing(self) -> Self:
        self.refuse_changed(("sizing",), "only [battery] can be left to be sized")
        return self
