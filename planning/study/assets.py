"""The parts of a microgrid. Every strategy reads the same description of them."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planning.study.connection import Connection
from planning.study.fields import (
    Celsius,
    Fraction,
    Height,
    Hourly,
    HourlyPct,
    Monthly,
    NonNegative,
    Percent,
    Positive,
    Ratings,
    Section,
    VoltagePu,
)
from planning.study.files import FromFile
from planning.study.fuel import LHV, PRICE, STOCK, Fuelled, FuelledUnit
from planning.study.fuel_curve import Curve, fit
from planning.study.money import Capital, UnitCapital
from planning.study.pv_defaults import PVWATTS, PVWATTS_KEYS, SIMPLE
from planning.study.yearly_fields import Growing, Staged

DEFAULT_HEAT_NODE = "main"
WRITTEN_DEMAND = ("demand_kw", "profile_pct", "sd_pct")
SHAPED_DEMAND = ("shape", "daily_kwh", "peak_kw", "day_to_day_pct", "hour_to_hour_pct")


class Asset(Section):
    enabled: bool = True


class Demand(Growing, FromFile, Asset):
    demand_kw: Hourly | None = None
    profile_pct: Hourly = 100.0
    sd_pct: Hourly = 0.0
    scale: Positive | None = None
    annual_kwh: Positive | None = None
    shape: Literal["village", "household", "clinic", "shop", "factory", "ieee_rts"] | None = None
    daily_kwh: Positive | None = None
    peak_kw: Positive | None = None
    day_to_day_pct: Percent | None = None
    hour_to_hour_pct: Percent | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.file is not None:
            self.refuse_changed((*WRITTEN_DEMAND, *SHAPED_DEMAND), "a file gives this load")
        elif self.shape:
            self.refuse_changed((*WRITTEN_DEMAND, "model", "scale"), "a shape gives this load")
            if self.shape == "ieee_rts":
                unused = "daily_kwh", "annual_kwh", "day_to_day_pct", "hour_to_hour_pct"
                self.refuse_changed(unused, "the shape ieee_rts is fixed, and is sized by peak_kw")
                if self.peak_kw is None:
                    raise ValueError("the shape ieee_rts takes its size from peak_kw; add that")
                return self
            self.refuse_changed(("peak_kw",), "it applies only to the shape ieee_rts")
            if (self.daily_kwh is None) == (self.annual_kwh is None):
                raise ValueError("a shape takes its size from daily_kwh or annual_kwh; give one")
        elif self.demand_kw is None:
            raise ValueError("it needs demand_kw, a shape, or the file of a meter; add one")
        else:
            self.refuse_changed(SHAPED_DEMAND, "it applies only to a shape")
            self.refuse_changed(("model", "scale", "annual_kwh"), "it applies only to a file")
        if self.scale and self.annual_kwh:
            raise ValueError("scale and annual_kwh both set its size; keep one")
        return self


class Feeder(Section):
    share_pct: HourlyPct
    opens: bool = False
    shed_cost_per_kwh: Positive | None = None


class Load(Demand):
    bus: int | None = None
    power_factor: Fraction | None = None
    shed_cost_per_kwh: Positive | None = None
    essential: bool = True
    priority: int = 0
    feeder: dict[str, Feeder] = Field(default_factory=dict)


class HeatLoad(Demand):
    heat_node: str = DEFAULT_HEAT_NODE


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


class Wind(Staged, Connection, Asset):
    rated_kw: NonNegative
    hub_height_m: Height
    cost_per_kwh: NonNegative = 0.0
    cut_in_m_s: NonNegative = 2.5
    rated_m_s: Positive = 10.0
    cut_out_m_s: Positive = 20.0
    shear_exponent: Annotated[float, Field(ge=0, le=1)] = 1 / 7  # open, level ground
    curve_m_s: list[Annotated[float, Field(ge=0, le=100)]] | None = None
    curve_kw: list[NonNegative] | None = None
    speed_factor: Annotated[float, Field(gt=0, le=5)] = 1.0
    capital: Capital | None = None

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


class Pv(Staged, Connection, Asset):
    rated_kw: NonNegative
    model: Literal["pvwatts", "simple"] = "pvwatts"
    cost_per_kwh: NonNegative = 0.0
    converter_efficiency: Fraction = 0.96  # PVWatts' nominal inverter
    temperature_coefficient_per_k: Annotated[float, Field(ge=-0.02, le=0)] = (
        PVWATTS.temperature_coefficient_per_k
    )
    noct_c: Annotated[float, Field(ge=20, le=100)] = 45.0
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    albedo: Annotated[float, Field(ge=0, le=1)] = PVWATTS.albedo
    degradation_pct_per_year: Annotated[float, Field(ge=0, le=20)] | None = None
    capital: Capital | None = None
    dc_ac_ratio: Positive | None = None
    losses_pct: Annotated[float, Field(ge=0, lt=100)] | None = None
    tracking: Literal["fixed", "single_axis"] | None = None
    max_rotation_deg: Annotated[float, Field(gt=0, le=90)] | None = None
    backtracking: bool = True
    ground_coverage_ratio: NonNegative | None = None
    cooling_wind_m_s: Annotated[float, Field(ge=0, le=30)] | None = None
    shares_inverter: bool = False

    @property
    def is_detailed(self) -> bool:
        return self.model == "pvwatts"

    @property
    def is_tracking(self) -> bool:
        return self.tracking == "single_axis"

    @property
    def wants_wind(self) -> bool:
        """Whether the weather's wind, if there is any, cools its cells."""
        return self.is_detailed and self.cooling_wind_m_s is None

    @model_validator(mode="after")
    def _check_plane(self) -> Self:
        if self.is_tracking:
            if self.ground_coverage_ratio == 0:
                self.refuse_changed(("backtracking",), "a single row has no other to shade")
            return self
        self.refuse_changed(
            ("max_rotation_deg", "backtracking"), 'it applies only with tracking = "single_axis"'
        )
        if self.tilt_deg is None:
            self.refuse_changed(("azimuth_deg", "albedo"), "it applies only with tilt_deg")
        if not self.tilt_deg:
            self.refuse_changed(
                ("ground_coverage_ratio",), "it applies only with a tilt_deg above 0 or a tracker"
            )
        return self

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.shares_inverter:
            self.refuse_changed(("dc_ac_ratio",), "the battery's power_kw is its inverter's rating")
        if self.losses_pct and self.losses_pct < 1:
            raise ValueError(
                f"losses_pct ({self.losses_pct:g}) looks like a fraction, but is the percentage "
                "that is lost; write 14 for 14 %, or 0 for none"
            )
        if self.dc_ac_ratio and not 0.5 <= self.dc_ac_ratio <= 5:
            raise ValueError(
                f"dc_ac_ratio ({self.dc_ac_ratio:g}) is rated_kw over the inverter's AC rating; "
                "give a ratio from 0.5 to 5, such as 1.2"
            )
        if self.ground_coverage_ratio and self.ground_coverage_ratio >= 1:
            raise ValueError(
                f"ground_coverage_ratio ({self.ground_coverage_ratio:g}) is a row's width over "
                "the rows' spacing; give a fraction below 1, such as 0.4"
            )
        return self

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.is_detailed:
            return self
        for key in filter(self.states, PVWATTS_KEYS):
            raise ValueError(f'the simple model has no {key}; set model to "pvwatts", or remove it')
        albedo = self.albedo if self.tilt_deg is None else SIMPLE.albedo
        return self.with_defaults(**SIMPLE._replace(albedo=albedo)._asdict())


class Unit(Staged, FuelledUnit, Failing, Connection, Asset):
    """A fuelled generator; with heat_recovery, a CHP unit."""

    max_kw: Positive
    min_kw: NonNegative = 0.0
    cost_per_h: NonNegative = 0.0
    cost_per_kwh: NonNegative | None = None
    cost_per_kw2_h: NonNegative = 0.0
    start_cost: NonNegative = 0.0
    stop_cost: NonNegative = 0.0
    ramp_kw_per_min: Positive | None = None
    ramp_down_kw_per_min: Positive | None = None
    min_up_h: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    min_down_h: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    must_run: bool = False
    initial_kw: NonNegative | None = None
    fuel_idle_kw: NonNegative = 0.0
    fuel_kw_per_kw: Annotated[float, Field(ge=1, le=1000)] | None = None
    fuel_kw_per_kw2: NonNegative = 0.0
    fuel_cost_per_kwh: NonNegative | None = None
    fuel_stock_kwh: NonNegative | None = None
    heat_recovery: Fraction | None = None
    heat_node: str | None = None
    co2_kg_per_kwh: NonNegative | None = None
    black_start: bool = True
    capital: UnitCapital | None = None

    @property
    def cost_curve(self) -> tuple[float, float, float]:
        (idle, per_kw, per_kw2), price = self.fuel_curve, self.fuel_price_per_kwh or 0.0
        return (
            self.cost_per_h + price * idle,
            (self.cost_per_kwh or 0.0) + price * per_kw,
            self.cost_per_kw2_h + price * per_kw2,
        )

    @property
    def fuel_curve(self) -> tuple[float, float, float]:
        if points := self.datasheet(self.max_kw):
            return fit(points)
        return self.fuel_idle_kw, self.fuel_kw_per_kw or 0.0, self.fuel_kw_per_kw2

    @property
    def co2_curve(self) -> Curve | None:
        return self._co2_curve(self.fuel_curve, self.co2_kg_per_kwh)

    @property
    def heat_curve(self) -> tuple[float, float, float]:
        """Useful heat is the recovered part of the fuel that does not become power."""
        (idle, per_kw, per_kw2), share = self.fuel_curve, self.heat_recovery or 0.0
        return share * idle, share * max(0.0, per_kw - 1), share * per_kw2

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        self.require_order("min_kw", "max_kw")
        self.require_order("initial_kw", "max_kw")
        if self.initial_kw and self.initial_kw < self.min_kw:
            raise ValueError("initial_kw is below min_kw; give 0 (off), or at least min_kw")
        self._require_price(self.cost_per_kwh)
        self._check_datasheet(self.max_kw)
        if self.fuel_kw_per_kw is None and self.fuel_curve_load_pct is None:
            fuelled = "fuel_idle_kw", "fuel_kw_per_kw2", "fuel", *self.written(PRICE, STOCK, LHV)
            for key in ("heat_recovery", *fuelled):
                if getattr(self, key):
                    raise ValueError(
                        f"{key} needs the rest of the fuel curve; add fuel_kw_per_kw, or a "
                        "datasheet's fuel_curve_load_pct and flows"
                    )
        if self.heat_node is not None and self.heat_recovery is None:
            raise ValueError(
                "heat_node applies only to a CHP unit; add heat_recovery, or remove it"
            )
        return self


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
