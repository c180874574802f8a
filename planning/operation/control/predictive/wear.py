"""What running wears out: a unit by the hour, and a store's cells by the kWh."""

from collections.abc import Iterator

from planning.operation.control.predictive.operator import CellWear
from planning.study.schema import Study


def of_cells(study: Study) -> Iterator[tuple[str, CellWear]]:
    """By key, for cycles as deep as the store's window."""
    for key, store in study.stores().items():
        if store.ageing and store.ageing.life.cycles and store.capital and store.kwh_at(100):
            years, depths_pct, cycles = store.ageing.life
            window_pct = store.max_charge_pct - store.min_charge_pct
            nearest = min(range(len(cycles)), key=lambda j: abs(depths_pct[j] - window_pct))
            efficiency = store.discharge_efficiency or store.round_trip_efficiency**0.5
            life_kwh = store.kwh_at(depths_pct[nearest]) * cycles[nearest] * efficiency
            price = store.capital.cost_per_kwh * store.capital.replacement_pct / 100
            if price:
                yield key, CellWear(price * store.kwh_at(100) / life_kwh, life_kwh / years / 365)


def of_units(study: Study) -> Iterator[tuple[str, float]]:
    """By key: the upkeep of an hour of running, and the share of its replacement."""
    for key, _, unit in study.enabled("unit"):
        if capital := unit.capital:
            cost_per_kw = capital.maintenance_per_kw_running_h
            if capital.life_running_h:
                cost_per_kw += (
                    capital.cost_per_kw * capital.replacement_pct / 100 / capital.life_running_h
                )
            yield key, cost_per_kw * unit.max_kw
