"""The stores in groups, each with one table of values: those that are much alike act as one."""

from collections.abc import Mapping, Sequence

import numpy as np

from planning.system.arrays import System
from planning.system.assets import Battery
from powerflow.lanes import Records

GROUP = np.dtype(
    [
        (name, "f8")
        for name in ("discharge_kw", "charge_kw", "empty_kwh", "window_kwh", "reserve_kwh")
    ]
    + [(name, "f8") for name in ("charge_efficiency", "discharge_efficiency", "kept_per_h")]
    + [(name, "f8") for name in ("charge_cost", "discharge_cost")]  # per kWh, at the terminals
    + [("of_heat", "?"), ("shares_inverter", "?")],
    align=True,
)
_SAME_ROUND_TRIP, _SAME_DURATION = 0.15, 6.0  # a difference, and a ratio
_FINER = 4  # with foresight, which is the measure of the controller
_LEVELS = 32, 30, 35, 36, 40, 33, 28, 34, 37, 38, 39  # counts of intervals, the preferred first


def grouped(system: System) -> list[list[Battery]]:
    """The electric ones come first, from the quickest to empty. Heat stores are one group."""
    groups: list[list[Battery]] = []
    usable = (s for s in system.electric_stores if s.is_usable and s.full_kwh > s.empty_kwh)
    for store in sorted(usable, key=lambda store: (_duration_h(store), _round_trip(store))):
        for group in groups:
            is_alike = abs(_round_trip(store) - _round_trip(group[0])) <= _SAME_ROUND_TRIP
            if is_alike and _duration_h(store) <= _SAME_DURATION * _duration_h(group[0]):
                group.append(store)
                break
        else:
            groups.append([store])
    tanks = [tank for tank in system.heat_stores if tank.is_usable]
    return [*groups, tanks] if tanks else groups


def _duration_h(store: Battery) -> float:
    return (store.full_kwh - store.empty_kwh) / store.discharge_kw


def _round_trip(store: Battery) -> float:
    return store.charge_efficiency * store.discharge_efficiency


def records(groups: Sequence[Sequence[Battery]], wear_costs: Mapping[str, float]) -> Records:
    """Efficiencies and costs are means by energy. With no store, there is one of no size."""
    found = np.zeros(max(len(groups), 1), GROUP)
    found["charge_efficiency"] = found["discharge_efficiency"] = found["kept_per_h"] = 1.0
    for record, stores in zip(found, groups, strict=False):
        windows_kwh = [store.full_kwh - store.empty_kwh for store in stores]
        for name in ("discharge_kw", "charge_kw", "empty_kwh"):
            record[name] = sum(getattr(store, name) for store in stores)
        means = {
            name: [getattr(store, name) for store in stores]
            for name in ("charge_efficiency", "discharge_efficiency", "kept_per_h")
        }
        means["charge_cost"] = [store.cost_per_kwh for store in stores]
        means["discharge_cost"] = [wear_costs.get(store.key, 0.0) for store in stores]
        for name, values in means.items():
            record[name] = np.average(values, weights=windows_kwh)
        record["window_kwh"] = sum(windows_kwh)
        record["reserve_kwh"] = sum(max(s.reserve_kwh - s.empty_kwh, 0.0) for s in stores)
        record["of_heat"] = stores[0].kind == "heat_store"
        record["shares_inverter"] = any(store.shared_with for store in stores)
    return found


def group_of_stores(system: System, groups: Sequence[Sequence[Battery]]) -> np.ndarray:
    """For the battery and then each other store; negative for one that can do nothing."""
    number = {store.key: g for g, stores in enumerate(groups) for store in stores}
    return np.array([number.get(store.key, -1) for store in (system.battery, *system.stores)])


def level_count(first: Records, *, is_fine: bool) -> int:
    """So that the first group's reserve for outages lies on a level, or as near as can be."""
    share = first["reserve_kwh"] / (first["window_kwh"] or 1.0)
    count = min(_LEVELS, key=lambda count: round(abs(share * count - round(share * count)), 6))
    return 1 + count * (_FINER if is_fine else 1)
