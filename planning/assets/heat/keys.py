"""The study keys of heat loads, boilers, heat pumps, heat stores and pipes."""

from typing import Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from planning.assets.fields import Celsius, NonNegative, Percent, Positive, Section
from planning.assets.keys import DEFAULT_HEAT_NODE, Asset, Capital, Consumer, Staged, StoreCapital
from planning.assets.loads.keys import Demand
from planning.assets.units.fuels import Curve
from planning.assets.units.keys import Fuelled


class HeatLoad(Demand):
    heat_node: str = DEFAULT_HEAT_NODE


class Boiler(Staged, Fuelled, Asset):
    max_kw: NonNegative
    cost_per_kwh: NonNegative | None = None
    fuel_cost_per_kwh: NonNegative | None = None
    co2_kg_per_kwh: NonNegative | None = None
    efficiency: Annotated[float, Field(gt=0, le=1.2)] = 0.9
    heat_node: str = DEFAULT_HEAT_NODE
    capital: Capital | None = None

    @property
    def fuel_curve(self) -> Curve:
        return 0.0, 1 / self.efficiency, 0.0

    @property
    def cost_curve(self) -> Curve:
        fuel_cost = (self.fuel_price_per_kwh or 0.0) / self.efficiency
        return 0.0, (self.cost_per_kwh or 0.0) + fuel_cost, 0.0

    @property
    def co2_curve(self) -> Curve | None:
        return self._co2_curve(self.fuel_curve, self.co2_kg_per_kwh)

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        self._require_price(self.cost_per_kwh)
        return self


class Pipe(Asset):
    from_node: str
    to_node: str
    length_m: Annotated[float, Field(ge=0.01, le=1e6)]
    inner_diameter_m: Annotated[float, Field(ge=0.001, le=5)]
    outer_diameter_m: Annotated[float, Field(gt=0, le=10)]
    conductivity_w_per_m_k: Annotated[float, Field(ge=1e-4, le=500)] = 0.04  # mineral wool
    outer_film_w_per_m2_k: Annotated[float, Field(ge=0.01, le=1e5)] = 10.0  # still air
    roughness_mm: Annotated[float, Field(ge=0, le=10)] = 0.045  # commercial steel
    minor_loss_coefficient: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_diameters(self) -> Self:
        self.require_order("inner_diameter_m", "outer_diameter_m")
        if self.roughness_mm > 50 * self.inner_diameter_m:
            raise ValueError("roughness_mm is above 5 % of the bore; check the units of both")
        return self


class Heat(Section):
    """What the pipes have in common. The fluid's defaults are those of water at 90 C."""

    supply_c: Celsius = 90.0
    return_c: Celsius = 60.0
    ambient_c: Celsius = 20.0
    fluid_density_kg_per_m3: Positive = 965.3
    fluid_viscosity_pa_s: Positive = 3.14e-4
    fluid_heat_capacity_j_per_kg_k: Positive = 4205.0
    fluid_conductivity_w_per_m_k: Positive = 0.673

    @model_validator(mode="after")
    def _check_temperatures(self) -> Self:
        self.require_order("ambient_c", "return_c", strictly=True)
        self.require_order("return_c", "supply_c", strictly=True)
        return self


class HeatStore(Staged, Asset):
    energy_kwh: NonNegative
    power_kw: NonNegative | None = None
    heat_node: str = DEFAULT_HEAT_NODE
    standing_loss_pct_per_day: Annotated[float, Field(ge=0, le=90)] = 0.0
    initial_charge_pct: Percent | None = None
    capital: StoreCapital | None = None

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        by_kw = self.capital and (self.capital.cost_per_kw or self.capital.maintenance_per_kw_year)
        if by_kw and self.power_kw is None:
            raise ValueError("its capital has a price per kW, so it needs power_kw; add it")
        return self


_Cop: TypeAlias = Annotated[float, Field(ge=0.5, le=15)]


class HeatPump(Staged, Consumer, Asset):
    max_kw: NonNegative
    cop: _Cop | None = None
    supply_c: Annotated[float, Field(ge=20, le=100)] | None = None
    curve_air_c: list[Annotated[float, Field(ge=-60, le=60)]] | None = None
    curve_cop: list[_Cop] | None = None
    heat_node: str = DEFAULT_HEAT_NODE
    capital: Capital | None = None

    @model_validator(mode="after")
    def _check_cop(self) -> Self:
        if self.cop is not None:
            self.refuse_changed(("supply_c", "curve_air_c", "curve_cop"), "cop is a constant")
        if self.curve_air_c is None and self.curve_cop is None:
            return self
        self.refuse_changed(("supply_c",), "the curve is that of one supply temperature")
        air_c, cops = self.curve_air_c or [], self.curve_cop or []
        if len(air_c) != len(cops) or len(cops) < 2:
            raise ValueError(
                f"curve_air_c has {len(air_c)} values and curve_cop {len(cops)}; "
                "give both the same number, two or more"
            )
        if len(set(air_c)) < len(air_c):
            raise ValueError("curve_air_c has a temperature twice; give each once")
        return self
