"""From a study's stores, flexible loads and heat pumps to their plain numbers and arrays."""

import math
from collections.abc import Iterator

import numpy as np

from montecarlo.timeline import Timeline
from planning.errors import InputError
from planning.study.schema import Study, sharing_inverter
from planning.system.asset_setup import lost_load_price
from planning.system.assets import Battery, FlexibleLoad, HeatPump


def electric_stores(study: Study) -> Iterator[Battery]:
    """The battery first."""
    for key, table in study.stores().items():
        cells_kw = table.max_kw_per_kwh * table.kwh_at(100) if table.max_kw_per_kwh else math.inf
        inverter_kw, initial_pct = table.power_kw or 0.0, table.initial_charge_pct
        charger_kw = inverter_kw if table.charge_power_kw is None else table.charge_power_kw
        charge_efficiency, discharge_efficiency = table.efficiencies
        yield Battery(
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
            kept_per_h=_kept_per_h(table.self_discharge_pct_per_day),
            cost_per_kwh=table.cost_per_kwh,
            emergency_floor_kwh=table.kwh_at(table.fault_floor_pct),
            emergency_discharge_kw=min(inverter_kw, cells_kw) * (1 + table.overload_pct / 100),
            reserve_kwh=table.kwh_at(table.reserve_pct or 0.0),
            shared_with=tuple(sharing_inverter(study)) if key == "battery" else (),
            inverter_kw=inverter_kw,
        )


def _kept_per_h(lost_pct_per_day: float) -> float:
    return (1 - lost_pct_per_day / 100) ** (1 / 24)


def heat_stores(study: Study, heat_nodes: dict[str, int], step_h: float) -> Iterator[Battery]:
    for key, _, table in study.enabled("heat_store"):
        kwh, initial_pct = table.energy_kwh, table.initial_charge_pct
        kw = kwh / step_h if table.power_kw is None else table.power_kw
        yield Battery(
            key,
            has_size=True,
            energy_kwh=kwh,
            discharge_kw=kw,
            charge_kw=kw,
            empty_kwh=0.0,
            full_kwh=kwh,
            initial_kwh=None if initial_pct is None else kwh * initial_pct / 100,
            charge_efficiency=1.0,
            discharge_efficiency=1.0,
            kept_per_h=_kept_per_h(table.standing_loss_pct_per_day),
            cost_per_kwh=0.0,
            emergency_floor_kwh=0.0,
            emergency_discharge_kw=kw,
            heat_node=heat_nodes.get(table.heat_node, 0),
        )


def heat_pumps(study: Study, heat_nodes: dict[str, int]) -> Iterator[HeatPump]:
    for key, _, pump in study.enabled("heat_pump"):
        yield HeatPump(key, pump.max_kw / pump.cop, pump.cop, heat_nodes.get(pump.heat_node, 0))


def flexible_loads(study: Study, timeline: Timeline) -> Iterator[FlexibleLoad]:
    """A window that the study has only in part gets that part of its energy."""
    minutes = timeline.step_minutes
    for key, _, load in study.enabled("flexible_load"):
        for name in ("from_hour", "to_hour"):
            steps = 60 * getattr(load, name) / minutes
            if abs(steps - round(steps)) > 1e-3:
                raise InputError(
                    f"{key}.{name}: it falls within a step of {minutes} minutes; move it to a "
                    "step's edge, or lower time.step_minutes"
                )
        first, length = (round(60 * hours / minutes) for hours in (load.from_hour, load.window_h))
        window, place = np.divmod(np.arange(timeline.steps) - first, 1440 // minutes)
        is_open, window = place < length, window - window[0]
        kwh = load.daily_kwh * np.bincount(window, is_open) / max(length, 1)
        price = load.shed_cost_per_kwh or lost_load_price(study)
        yield FlexibleLoad(key, price, max_kw=is_open * float(load.max_kw), window=window, kwh=kwh)
