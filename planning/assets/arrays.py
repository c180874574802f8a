"""What the plain data of every asset share, and a source of power or heat."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats

BySteps: TypeAlias = Any  # one number, or an array with one for each step
Steps: TypeAlias = slice | NDArray[np.intp]
Curve: TypeAlias = tuple[float, BySteps, float]  # while running, for each kW, and each kW squared

# The ways in which the plant runs an asset, in the order of their rows.
ROLES = (
    *("load", "renewable", "unit", "hydro", "tie", "battery", "storage", "heat_store"),
    *("flexible_load", "heat_pump", "heat_load", "boiler"),
)


def at(values: BySteps, steps: Steps) -> BySteps:
    return values[steps] if np.ndim(values) else values


def on_curve(curve: Curve, on: Floats, kw: Floats) -> Floats:
    return curve[0] * on + (curve[1] + curve[2] * kw) * kw


@dataclass(frozen=True)
class Asset:
    key: str  # as in unit.diesel
    role: str = dataclasses.field(default="", kw_only=True)  # that of its kind's name, by default

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", self.role or self.kind)

    @property
    def kind(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]


class WaterBudget(NamedTuple):
    """The energy of a hydro plant's water, in each of some periods."""

    period: NDArray[np.intp]  # of each step
    kwh: Floats  # of each period
    may_spill: bool


class Reservoir(NamedTuple):
    """A hydro plant's live storage, as the electric energy that its water would make."""

    full_kwh: float
    start_kwh: float
    is_start_stated: bool
    is_spun_up: bool = False  # with neither, the start is a first guess


@dataclass(frozen=True)
class Source(Asset):
    """A wind, PV or hydro plant, a fuelled unit, or a boiler, whose kW are heat."""

    rated_kw: float
    max_kw: BySteps  # that of wind, PV and a river is drawn for each scenario
    min_kw: BySteps = 0.0  # while it runs
    cost: Curve = (0.0, 0.0, 0.0)  # per hour
    fuel: Curve = (0.0, 0.0, 0.0)
    heat: Curve = (0.0, 0.0, 0.0)
    co2: Curve = (0.0, 0.0, 0.0)  # kg per hour
    fuel_kwh_per: dict[str, float] = dataclasses.field(default_factory=dict)  # l, gal or m3
    fuel_price_per_kwh: float | None = None  # with none, all that it costs to run counts as fuel
    start_cost: float = 0.0
    stop_cost: float = 0.0
    must_run: bool = False
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_up_kw_per_min: float = math.inf
    ramp_down_kw_per_min: float = math.inf
    initial_kw: float | None = None  # None has no past, so its first step is no start
    heat_node: int = 0
    budget: WaterBudget | None = None
    reservoir: Reservoir | None = None
    black_start: bool = False
    fault_kw: float | None = None  # the mean output that its water allows during a fault
    fuel_stock_kwh: float | None = None

    def at(self, steps: Steps) -> Self:
        """With the limits and prices of these steps alone."""
        return dataclasses.replace(
            self,
            min_kw=at(self.min_kw, steps),
            max_kw=at(self.max_kw, steps),
            cost=(self.cost[0], at(self.cost[1], steps), self.cost[2]),
        )
