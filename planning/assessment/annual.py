"""What money needs of a simulated year: its bills, the energy served, and each asset's wear."""

from typing import Any, TypeAlias

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment import ageing, stored_energy, yearly
from planning.operation import columns
from planning.operation.ledger import Ledger

# Each amount, scaled to a whole year: by scenario, or by scenario and year.
Annual: TypeAlias = dict[str, Floats]
RUNNING_COSTS = "fuel_cost", "tariff_cost", "other_running_cost", "stored_energy_cost"
_PREFIX = "annual:"


def wear_of(key: str) -> str:
    """The amount that is the cycle wear of this store, or of an addition to it."""
    return "cycle_wear" if key.startswith("battery") else f"cycle_wear:{store_of(key)}"


def store_of(key: str) -> str:
    return "battery" if key.startswith("battery") else ".".join(key.split(".")[:2])


def of_ledger(ledger: Ledger, years: float, found: dict[str, Floats]) -> Annual:
    """`found` are the columns of a ledger that covers `years`."""
    totals, count = ledger.with_yearly_events(years), len(ledger.scenarios)
    amounts = {
        "fuel_cost": totals.of("operating_cost", "unit", "boiler"),
        "tariff_cost": totals.of("operating_cost", "tie"),
        "other_running_cost": totals.of("operating_cost", "wind", "pv", "hydro", *columns.STORES),
        "stored_energy_cost": stored_energy.cost(totals),
        "lost_load_cost": columns.unserved_cost(totals),
        "served_kwh": columns.served_kwh(totals),
    }
    for store in totals.system.electric_stores:
        wear_pct = found.get(ageing.column_of(store.key, "battery_wear_pct"), np.zeros(count))
        amounts[wear_of(store.key)] = wear_pct / 100
    for unit in totals.system.sources_of("unit"):
        amounts[f"running_h:{unit.key}"] = totals.assets["running_h"][totals.system.row[unit.key]]
    return {name: lanes[:count] / years for name, lanes in amounts.items()}


def entries(annual: Annual) -> dict[str, Floats]:
    """For a row, from which the cash flow can then be worked out again."""
    each = (yearly.entries(_PREFIX + name, values) for name, values in annual.items())
    return {entry: values for found in each for entry, values in found.items()}


def of_rows(rows: Any) -> Annual:
    """Empty for rows that were not priced."""
    first = f"{yearly.YEAR_PREFIX}1:{_PREFIX}"
    names = [entry.removeprefix(first) for entry in rows if entry.startswith(first)]
    return {name: yearly.by_year(rows, _PREFIX + name) for name in names}
