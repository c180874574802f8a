"""A study's electric stores as plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from planning.assets.kind import FormLayout, Kind
from planning.assets.storage import keys
from planning.assets.storage.battery import Battery
from planning.errors import InputError

if TYPE_CHECKING:
    from planning.study.schema import Study


def build_store(key: str, table: keys.Battery, shared_with: Sequence[str] = ()) -> Battery:
    """`shared_with` are the keys of the PV arrays behind its inverter."""
    cells_kw = table.max_kw_per_kwh * table.kwh_at(100) if table.max_kw_per_kwh else math.inf
    inverter_kw, initial_pct = table.power_kw or 0.0, table.initial_charge_pct
    charger_kw = inverter_kw if table.charge_power_kw is None else table.charge_power_kw
    charge_efficiency, discharge_efficiency = table.efficiencies
    return Battery(
        key,
        has_size=not table.is_being_sized,
        energy_kwh=table.kwh_at(100),
        discharge_kw=min(inverter_kw, cells_kw),
        charge_kw=min(charger_kw, cells_kw),
        empty_kwh=table.kwh_at(table.min_charge_pct),
        full_kwh=table.kwh_at(table.max_charge_pct),
        initial_kwh=None if initial_pct is None else table.kwh_at(initial_pct),
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        kept_per_h=kept_per_h(table.self_discharge_pct_per_day),
        cost_per_kwh=table.cost_per_kwh,
        emergency_floor_kwh=table.kwh_at(table.fault_floor_pct),
        emergency_discharge_kw=min(inverter_kw, cells_kw) * (1 + table.overload_pct / 100),
        reserve_kwh=table.kwh_at(table.reserve_pct or 0.0),
        shared_with=tuple(shared_with),
        inverter_kw=inverter_kw,
    )


def kept_per_h(lost_pct_per_day: float) -> float:
    return (1 - lost_pct_per_day / 100) ** (1 / 24)


def require_battery_size(study: Study, key: str) -> None:
    if study.battery.is_being_sized:
        raise InputError(
            f"{key}: it needs to know the battery; give battery.power_kw and "
            "battery.energy_kwh, or [design.sizes], or set battery.enabled to false"
        )


def sharing_inverter(study: Study) -> list[str]:
    """The keys of the PV arrays behind the battery's inverter, if it has one."""
    arrays = study.enabled("pv") if study.battery.enabled and study.battery.power_kw != 0 else ()
    return [key for key, _, array in arrays if array.shares_inverter]


BATTERY_FORM = FormLayout(
    "Battery",
    "power_kw energy_kwh min_charge_pct round_trip_efficiency ageing capital",
    "battery_charging_full",
)

KINDS = [
    Kind(
        name="storage",
        role="storage",
        table=keys.Storage,
        meaning="Further electric stores, by name. Each takes the battery's keys, and needs a "
        "size.",
        form=FormLayout(
            "Further store",
            "power_kw charge_power_kw energy_kwh round_trip_efficiency capital",
            "battery_5_bar",
            {"power_kw": 50, "energy_kwh": 200},
        ),
        build=lambda key, table, _: build_store(key, table),
        sizes=keys.BatterySizes,
    ),
]
