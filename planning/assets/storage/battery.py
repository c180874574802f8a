"""A store as plain data, and the battery model. Its functions take floats, or lanes in a kernel."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

from montecarlo.compiled import two_way
from planning.assets.arrays import Asset
from powerflow.lanes import Lanes


@dataclass(frozen=True)
class Battery(Asset):
    """Any store. A battery that is left out has a size of zero, and one being sized no limits."""

    has_size: bool
    energy_kwh: float
    discharge_kw: float
    charge_kw: float
    empty_kwh: float
    full_kwh: float
    initial_kwh: float | None
    charge_efficiency: float
    discharge_efficiency: float
    kept_per_h: float
    cost_per_kwh: float  # of charge
    emergency_floor_kwh: float
    emergency_discharge_kw: float
    reserve_kwh: float = 0.0  # that is kept while a tie is up
    shared_with: tuple[str, ...] = ()  # the PV arrays behind its inverter
    inverter_kw: float = 0.0
    heat_node: int = 0  # of a heat store

    @property
    def start_kwh(self) -> float:
        """Unless the study says otherwise, a heat store is empty, and any other full."""
        usual_kwh = self.empty_kwh if self.role == "heat_store" else self.full_kwh
        return usual_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def is_usable(self) -> bool:
        return bool(self.energy_kwh and self.discharge_kw)

    def faded(self, capacity: float) -> Self:
        """With this share of its energy. Its power is the inverter's, and stays."""
        names = [field.name for field in dataclasses.fields(self) if field.name.endswith("_kwh")]
        names.remove("cost_per_kwh")
        levels = {name: kwh and kwh * capacity for name in names for kwh in [getattr(self, name)]}
        return dataclasses.replace(self, **levels)

    def in_emergency(self) -> Self:
        """As an outage may use it."""
        limits = {
            "empty_kwh": self.emergency_floor_kwh,
            "discharge_kw": self.emergency_discharge_kw,
        }
        return dataclasses.replace(self, **limits)  # type: ignore[arg-type]


class BatteryStep(NamedTuple):
    """The energy reservoir model of a battery, over one time step:

    stored after = kept x stored before + kwh_per_kw_in x charge - kwh_per_kw_out x discharge

    Energy is in kWh, and power in kW at the AC terminals. `kept` is what self-discharge leaves.
    This is PyPSA's storage unit, against which it is tested. See docs/method/operation.md.
    """

    discharge_kw: float
    charge_kw: float
    empty_kwh: float
    full_kwh: float
    kept: float
    kwh_per_kw_out: float
    kwh_per_kw_in: float


def over_step(battery: Battery, step_h: float) -> BatteryStep:
    return BatteryStep(
        discharge_kw=float(battery.discharge_kw),
        charge_kw=float(battery.charge_kw),
        empty_kwh=float(battery.empty_kwh),
        full_kwh=float(battery.full_kwh),
        kept=battery.kept_per_h**step_h,
        kwh_per_kw_out=step_h / battery.discharge_efficiency,
        kwh_per_kw_in=step_h * battery.charge_efficiency,
    )


@two_way
def faded(battery: BatteryStep, capacity: Lanes) -> BatteryStep:
    """With this share of its energy."""
    return BatteryStep(
        battery.discharge_kw,
        battery.charge_kw,
        battery.empty_kwh * capacity,
        battery.full_kwh * capacity,
        battery.kept,
        battery.kwh_per_kw_out,
        battery.kwh_per_kw_in,
    )


@two_way
def power_to_reach(battery: BatteryStep, stored_kwh: Lanes, target_kwh: Lanes) -> Lanes:
    """What would take it from `stored_kwh` to the target in this step. Discharge is positive."""
    above_kwh = stored_kwh * battery.kept - target_kwh
    discharge_kw = max(above_kwh, 0.0) * (1 / battery.kwh_per_kw_out)
    return discharge_kw + min(above_kwh, 0.0) * (1 / battery.kwh_per_kw_in)


@two_way
def power_limits(battery: BatteryStep, stored_kwh: Lanes) -> tuple[Lanes, Lanes]:
    """The most that it can give, and the most that it can take, in a step that starts here."""
    emptying_kw = power_to_reach(battery, stored_kwh, battery.empty_kwh)
    filling_kw = -power_to_reach(battery, stored_kwh, battery.full_kwh)
    can_give_kw = min(max(emptying_kw, 0.0), battery.discharge_kw)
    return can_give_kw, min(max(filling_kw, 0.0), battery.charge_kw)


@two_way
def stored_after(battery: BatteryStep, stored_kwh: Lanes, battery_kw: Lanes) -> Lanes:
    """For a power within its limits. Only self-discharge takes it below its window."""
    kept_kwh = stored_kwh * battery.kept
    drawn_kwh = max(battery_kw, 0.0) * battery.kwh_per_kw_out
    gained_kwh = max(-battery_kw, 0.0) * battery.kwh_per_kw_in
    floor_kwh = min(kept_kwh, battery.empty_kwh)
    return min(max(kept_kwh - drawn_kwh + gained_kwh, floor_kwh), battery.full_kwh)
