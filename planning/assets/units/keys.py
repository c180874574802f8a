"""The study keys of a fuelled unit, and those of any fuel that is bought by volume."""

import itertools
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from planning.assets.counted import Counted, CountedSizes
from planning.assets.fields import Choices, Fraction, NonNegative, Positive, Section
from planning.assets.keys import Asset, Capital, Connection, Failing, Staged
from planning.assets.units.fuels import GAS_MEASURES, MEASURES, PRESETS, Curve, Fuel, Point, fit

FuelName: TypeAlias = Literal["diesel", "natural_gas", "propane", "lpg", "petrol", "gasoline"]
Flows: TypeAlias = list[Annotated[float, Field(ge=1e-6, le=1e9)]]

# Each stands for a key in every measure.
PRICE, LHV, CO2 = "fuel_cost_per_{}", "fuel_lhv_kwh_per_{}", "fuel_co2_kg_per_{}"
FLOWS, STOCK = "fuel_curve_{}_per_h", "fuel_stock_{}"
COEFFICIENTS = ("fuel_idle_kw", "fuel_kw_per_kw", "fuel_kw_per_kw2")

# Above heavy fuel oil's and butane's, and so a figure in MJ or Btu.
_MAX_LHV_KWH_PER_L, _MAX_LHV_KWH_PER_M3 = 15.0, 35.0
_MAX_CO2_KG_PER_KWH = 1.5  # blast furnace gas, the dirtiest, is near 1


def _spellings(pattern: str) -> list[str]:
    in_kwh = ["kwh"] if pattern in (PRICE, STOCK) else []
    return [pattern.format(measure) for measure in (*in_kwh, *MEASURES)]


def displaced() -> dict[str, tuple[str, ...]]:
    """For each key, those whose place it takes when it overrides a study."""
    found = {
        key: tuple(other for other in _spellings(pattern) if other != key)
        for pattern in (PRICE, LHV, CO2, FLOWS, STOCK)
        for key in _spellings(pattern)
    }
    found |= {key: (*found[key], *COEFFICIENTS) for key in _spellings(FLOWS)}
    found |= {key: (*found[key], "co2_kg_per_kwh") for key in _spellings(CO2)}
    datasheet = ("fuel_curve_load_pct", "fuel_curve_rated_kw", *_spellings(FLOWS))
    return found | {"fuel": ("co2_kg_per_kwh",), "fuel_kw_per_kw": datasheet}


def keep_datasheet_rating(unit: dict[str, Any], changed: set[str]) -> None:
    """Before max_kw is overridden: the old flows are still those of the old rating."""
    flows = set(_spellings(FLOWS))
    if "max_kw" in unit and flows & set(unit) and not flows & changed:
        unit.setdefault("fuel_curve_rated_kw", unit["max_kw"])


class Fuelled(Section):
    """What a unit and a boiler share."""

    fuel: FuelName | None = None
    fuel_cost_per_l: NonNegative | None = None
    fuel_cost_per_gal: NonNegative | None = None
    fuel_cost_per_m3: NonNegative | None = None
    fuel_lhv_kwh_per_l: Positive | None = None
    fuel_lhv_kwh_per_gal: Positive | None = None
    fuel_lhv_kwh_per_m3: Positive | None = None
    fuel_co2_kg_per_l: NonNegative | None = None
    fuel_co2_kg_per_gal: NonNegative | None = None
    fuel_co2_kg_per_m3: NonNegative | None = None

    def written(self, *patterns: str) -> list[str]:
        keys = (key for pattern in patterns for key in _spellings(pattern))
        return [key for key in keys if getattr(self, key, None) is not None]

    def _given(self, pattern: str) -> tuple[str, Any] | None:
        """The measure that this quantity is written in, and its value."""
        for measure in ("kwh", *MEASURES):
            if (value := vars(self).get(pattern.format(measure))) is not None:
                return measure, value
        return None

    def _kwh_per(self, measure: str) -> float:
        return 1.0 if measure == "kwh" else self.fuel_kwh_per[measure]

    @property
    def fuel_properties(self) -> Fuel | None:
        """The preset's, with the study's own figures in their place."""
        fuel = PRESETS[self.fuel] if self.fuel else None
        if lhv := self._given(LHV):
            co2_kg_per_kwh = fuel.co2_kg_per_kwh if fuel else None
            fuel = Fuel(lhv[0] in GAS_MEASURES, lhv[1] / MEASURES[lhv[0]], co2_kg_per_kwh)
        if fuel and (co2 := self._given(CO2)):
            fuel = fuel._replace(co2_kg_per_kwh=co2[1] / fuel.kwh_per[co2[0]])
        return fuel

    @property
    def fuel_kwh_per(self) -> dict[str, float]:
        """By measure. Empty if the fuel is not known by volume."""
        return fuel.kwh_per if (fuel := self.fuel_properties) else {}

    @property
    def fuel_price_per_kwh(self) -> float | None:
        return price[1] / self._kwh_per(price[0]) if (price := self._given(PRICE)) else None

    def _co2_curve(self, fuel_curve: Curve, kg_per_kwh_out: float | None) -> Curve | None:
        fuel = self.fuel_properties
        if fuel is None or fuel.co2_kg_per_kwh is None:
            return None if kg_per_kwh_out is None else (0.0, kg_per_kwh_out, 0.0)
        (idle, per_kw, per_kw2), kg_per_kwh = fuel_curve, fuel.co2_kg_per_kwh
        return kg_per_kwh * idle, kg_per_kwh * per_kw, kg_per_kwh * per_kw2

    def _require_price(self, cost_per_kwh: float | None) -> None:
        if cost_per_kwh is None and not self.written(PRICE):
            raise ValueError(
                "it needs cost_per_kwh, or fuel_cost_per_kwh, _per_l, _per_gal or _per_m3; add one"
            )

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        patterns = LHV, CO2, PRICE, FLOWS, STOCK
        for pattern in patterns:
            if len(keys := self.written(pattern)) > 1:
                raise ValueError(f"{' and '.join(keys)} give the same thing; keep one")
        given = {p: found[0] for p in patterns if (found := self._given(p)) and found[0] != "kwh"}
        for pattern, measure in given.items():
            if not self.fuel and LHV not in given:
                raise ValueError(
                    f"{pattern.format(measure)} needs the fuel's heating value; add fuel, as in "
                    f'fuel = "{"natural_gas" if measure in GAS_MEASURES else "diesel"}", or '
                    f"{LHV.format(measure)}"
                )
            is_gas = PRESETS[self.fuel].is_gas if self.fuel else given[LHV] in GAS_MEASURES
            if is_gas != (measure in GAS_MEASURES):
                suited = [pattern.format(m) for m in MEASURES if is_gas == (m in GAS_MEASURES)]
                raise ValueError(
                    f"{pattern.format(measure)} does not suit {self.fuel or 'this fuel'}, which is "
                    f"measured as a {'gas' if is_gas else 'liquid'}; give {' or '.join(suited)}"
                )
        return self

    @model_validator(mode="after")
    def _check_properties(self) -> Self:
        if (fuel := self.fuel_properties) is None:
            return self
        most_kwh = _MAX_LHV_KWH_PER_M3 if fuel.is_gas else _MAX_LHV_KWH_PER_L
        if self.fuel:
            most_kwh = min(most_kwh, 2 * PRESETS[self.fuel].lhv_kwh)
        if fuel.lhv_kwh > most_kwh:
            raise ValueError(
                f"{self.written(LHV)[0]} is more than {self.fuel or 'any fuel'} holds; give it in "
                "kWh, which is MJ / 3.6, or Btu / 3412"
            )
        if fuel.co2_kg_per_kwh is None:
            return self
        if fuel.co2_kg_per_kwh > _MAX_CO2_KG_PER_KWH:
            raise ValueError(
                f"{self.written(CO2)[0]} is {fuel.co2_kg_per_kwh:.3g} kg for each kWh of fuel, "
                "which no fuel emits; give it in kg, and check the measure"
            )
        if getattr(self, "co2_kg_per_kwh", None) is not None:
            raise ValueError(
                f"co2_kg_per_kwh and {(self.written(CO2) or ['fuel'])[0]} both give its CO2; "
                "remove co2_kg_per_kwh. A fuel's own factor goes in "
                + CO2.format(next(iter(fuel.kwh_per)))
            )
        return self


class FuelledUnit(Fuelled):
    """With a datasheet's points, and a stock."""

    fuel_curve_load_pct: list[Annotated[float, Field(ge=0, le=125)]] | None = None
    fuel_curve_l_per_h: Flows | None = None
    fuel_curve_gal_per_h: Flows | None = None
    fuel_curve_m3_per_h: Flows | None = None
    fuel_curve_rated_kw: Positive | None = None
    fuel_stock_l: NonNegative | None = None
    fuel_stock_gal: NonNegative | None = None
    fuel_stock_m3: NonNegative | None = None

    @property
    def stock_kwh(self) -> float | None:
        return stock[1] * self._kwh_per(stock[0]) if (stock := self._given(STOCK)) else None

    def datasheet(self, max_kw: float) -> tuple[Point, ...]:
        """By rising load, for the same machine scaled to this rating. Empty if there is none."""
        if not (self.fuel_curve_load_pct and (flows := self._given(FLOWS))):
            return ()
        scale = self._kwh_per(flows[0]) * max_kw / (self.fuel_curve_rated_kw or max_kw)
        pairs = sorted(zip(self.fuel_curve_load_pct, flows[1], strict=True))
        return tuple(Point(pct, max_kw * pct / 100, scale * flow) for pct, flow in pairs)

    def _check_datasheet(self, max_kw: float) -> None:
        loads, flows = self.fuel_curve_load_pct, self._given(FLOWS)
        if flows is None:
            self.refuse_changed(
                ("fuel_curve_load_pct", "fuel_curve_rated_kw"),
                f"none of {', '.join(_spellings(FLOWS))} is given",
            )
            return
        key = FLOWS.format(flows[0])
        self.refuse_changed(COEFFICIENTS, f"{key} gives the fuel curve")
        if not loads or len(loads) != len(flows[1]) or len(loads) < 2:
            raise ValueError(
                f"fuel_curve_load_pct has {len(loads or [])} values and {key} {len(flows[1])}; "
                "give both the same number, two or more"
            )
        if max(loads) <= 2:
            raise ValueError("fuel_curve_load_pct is in percent; write 75, not 0.75")
        points = self.datasheet(max_kw)
        for low, high in itertools.pairwise(points):
            if low.load_pct == high.load_pct:
                raise ValueError(f"fuel_curve_load_pct has {low.load_pct:g} twice; give it once")
            if low.fuel_kw >= high.fuel_kw:
                raise ValueError(
                    f"{key} does not rise from {low.load_pct:g} % to {high.load_pct:g} % load; "
                    "give the fuel burnt in an hour, in the order of fuel_curve_load_pct"
                )
        best = max(points, key=lambda point: point.efficiency_pct)
        if best.efficiency_pct > 100:
            raise ValueError(
                f"{key} makes it {best.efficiency_pct:.0f} % efficient at {best.load_pct:g} % "
                "load; check the flows' measure, and the rating that they are for"
            )


class UnitCapital(Capital):
    maintenance_per_kw_running_h: NonNegative = 0.0
    life_running_h: Annotated[float, Field(ge=100, le=1e7)] | None = None


class Unit(Counted, Staged, FuelledUnit, Failing, Connection, Asset):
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


class GeneratorSizes(CountedSizes):
    max_kw: Choices | None = None
