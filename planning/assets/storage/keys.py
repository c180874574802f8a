"""The study keys of electric stores: [battery], and each [storage.NAME]."""

import itertools
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from planning.assets.fields import (
    AS_BUSES,
    Choices,
    NonNegative,
    Percent,
    Positive,
    ProjectYear,
    Section,
    VoltagePu,
    Years,
    check_buses,
)
from planning.assets.keys import Asset, Connection, StorageSizes, StoreCapital

_LEAST_OF_LFP = 0.7  # a store with a poorer round trip is some other kind, such as hydrogen


class BatteryCapital(StoreCapital):
    """What goes by kW is the inverter, which lasts `life_years`. The cells last as they age."""

    cost_per_charge_kw: NonNegative | None = None


class Life(NamedTuple):
    calendar_years: float
    depth_pct: list[float]
    cycles: list[float]  # of each depth, until it is worn out


# To 80 % of the first capacity. docs/method/economics.md gives the sources.
CHEMISTRIES = {
    "lead_acid": Life(6.0, [30, 50, 60, 100], [1353, 854, 714, 267]),
    "lfp": Life(14.5, [40, 80, 100], [14_720, 9644, 7291]),
}


class Ageing(Section):
    chemistry: Literal["lead_acid", "lfp"] | None = None
    calendar_years: Years | None = None
    depth_pct: list[Annotated[float, Field(gt=1, le=100)]] | None = None
    cycles: list[Annotated[float, Field(ge=1, le=1e9)]] | None = None
    fade: bool = True

    @property
    def life(self) -> Life:
        """The chemistry's, but for what is given."""
        preset = CHEMISTRIES[self.chemistry] if self.chemistry else Life(0, [], [])
        return Life(*(getattr(self, key) or getattr(preset, key) for key in Life._fields))

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        depths, cycles = self.depth_pct or [], self.cycles or []
        if len(depths) != len(cycles):
            raise ValueError(
                f"depth_pct has {len(depths)} values and cycles {len(cycles)}; "
                "give the cycles that it lasts at each depth"
            )
        if any(low >= high for low, high in itertools.pairwise(depths)):
            raise ValueError("depth_pct does not rise throughout; put it in order, once each")
        if any(first < second for first, second in itertools.pairwise(cycles)):
            raise ValueError("cycles rises with depth; put it in the order of depth_pct")
        if not (self.chemistry or self.calendar_years):
            raise ValueError(
                'it needs chemistry = "lfp" or "lead_acid", or calendar_years; add one'
            )
        return self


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


class BatterySizes(StorageSizes):
    reserve_pct: Choices | None = None
    addition: dict[str, StorageSizes] | None = None
    charge_power_kw: Choices | None = None
    bus: Annotated[Any, AfterValidator(check_buses), AS_BUSES] | None = None
