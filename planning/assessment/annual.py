"""The yearly figures that money needs: bills, energy served, wear and the change in storage.

A row holds those of single years as entries such as year:3:unserved_pct.

A store starts full only once, so a net draw is priced as the supply that it displaced. What was
spilled could have refilled it for nothing. A net gain is credited in the same way.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment import ageing
from planning.assets.storage.battery import Battery
from planning.assets.tariffs.bill import BILL_PREFIX
from planning.operation.ledger import columns
from planning.operation.ledger.ledger import Ledger
from planning.operation.ledger.metering import Totals
from planning.system.arrays import System

YEAR_PREFIX = "year:"
# The columns that are kept for each year: those that a design's targets judge, and the others.
JUDGED = (
    r"(heat_)?(unserved_pct|outage_h)|renewable_pct|co2_kg|violation_h|reserve_short_pct|"
    r"survives_.*"
)
KEPT = (
    rf"{JUDGED}|(heat_)?(load|unserved)_kwh|outages|longest_outage_h|unit_hours|operating_cost|"
    r"(renewable|hydro|curtailed|spilled|unit|import|export|charged|discharged|fuel)_kwh|"
    r"fuel_(l|m3)|stored_change_kwh|peak_import_kw|battery_cycles|.*battery_capacity_.*"
)
_HIGHEST, _LOWEST = ("longest_", "peak_", "max_"), ("least_", "min_")
_LEVELS = "_pct", "_years", "_kw", "_min", "capacity_kwh"

# Each amount, scaled to a whole year: by scenario, or by scenario and year.
Annual: TypeAlias = dict[str, Floats]
RUNNING_COSTS = "fuel_cost", "tariff_cost", "other_running_cost", "stored_energy_cost"
_PREFIX = "annual:"


def year_entries(column: str, values: Floats) -> dict[str, Floats]:
    """Of an array (scenarios, years)."""
    return {f"{YEAR_PREFIX}{year}:{column}": each for year, each in enumerate(values.T, 1)}


def kept_columns(names: Iterable[str], pattern: str = KEPT) -> list[str]:
    return [name for name in names if ":" not in name and re.fullmatch(pattern, name)]


def kept_entries(years: Sequence[Mapping[str, Floats]], pattern: str = KEPT) -> dict[str, Floats]:
    names = kept_columns(years[-1], pattern)
    return {
        k: v for name in names for k, v in year_entries(name, stacked_years(years, name)).items()
    }


def energies_by_year(years: Sequence[Mapping[str, Floats]], system: System) -> dict[str, Floats]:
    """The entries of each source's energy. `system` is that of the last year."""
    plants = [plant.key for plant in system.sources_of("renewable", "hydro")]
    others = [each.key for each in (*system.sources_of("unit"), *system.ties)]
    names = [energy_entry(key, is_available=False) for key in (*plants, *others)]
    names += [energy_entry(key, is_available=True) for key in plants]
    each = (year_entries(name, stacked_years(years, name)) for name in names)
    return {entry: values for found in each for entry, values in found.items()}


def has_every_year(rows: Mapping[str, Any]) -> bool:
    """Whether each year was simulated, and not one that stands for all."""
    return f"{YEAR_PREFIX}1:load_kwh" in rows


def energy_entry(key: str, *, is_available: bool) -> str:
    """Of a source: what it gave, or with what was curtailed or spilled too."""
    return f"{columns.ASSET_PREFIX}{'available' if is_available else 'energy'}_kwh:{key}"


def available_entries(totals: Totals, count: int) -> dict[str, Floats]:
    """Of each renewable and hydro plant. One with a water budget had that much."""
    found = {}
    for plant in totals.system.sources_of("renewable", "hydro"):
        given_kwh, cut_kwh = (
            totals.assets[name][totals.system.row[plant.key], :count] for name in ("kwh", "cut_kwh")
        )
        kwh = given_kwh.clip(plant.budget.kwh.sum()) if plant.budget else given_kwh + cut_kwh
        found[energy_entry(plant.key, is_available=True)] = kwh
    return found


def by_year(rows: Mapping[str, Any], column: str) -> Floats:
    """Of shape (scenarios, years). Where all years are alike, there is one."""
    entries = (f"{YEAR_PREFIX}{year}:{column}" for year in itertools.count(1))
    names = list(itertools.takewhile(rows.__contains__, entries))
    return np.column_stack([rows[name] for name in names or [column]]).astype(float)


def is_amount(column: str) -> bool:
    """Whether it adds up over time, as energy does and a share or a peak does not."""
    return not (column.startswith((*_HIGHEST, *_LOWEST)) or column.endswith(_LEVELS))


def stacked_years(years: Sequence[Mapping[str, Floats]], column: str) -> Floats:
    """Of shape (scenarios, years). An asset that has not yet arrived has no amounts or levels."""
    some = next(year[column] for year in years if column in year)
    absent = np.full(len(some), 0.0 if is_amount(column) or ":" in column else np.nan)
    return np.column_stack([year.get(column, absent) for year in years])


def over_life(years: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Each column of the mean year. An extreme is that of the whole life. Bills are left out."""
    names = dict.fromkeys(
        name for year in reversed(years) for name in year if not name.startswith(BILL_PREFIX)
    )
    each = {name: stacked_years(years, name) for name in names}
    weights = {
        "unserved_pct": each["load_kwh"],
        "renewable_pct": each["load_kwh"] - each["unserved_kwh"],
        "heat_unserved_pct": each["heat_load_kwh"],
    }
    found = {}
    for name, values in each.items():
        if name.startswith((*_HIGHEST, *_LOWEST)):
            found[name] = (np.fmax if name.startswith(_HIGHEST) else np.fmin).reduce(values, axis=1)
            continue
        weight = weights.get(name, 1.0) * np.isfinite(values) + 1e-300 * np.isfinite(values)
        total = weight.sum(axis=1)
        found[name] = np.nansum(values * weight, axis=1) / np.where(total > 0, total, np.nan)
    return found


def stored_energy_cost(totals: Totals) -> Floats:
    system, imports = totals.system, totals.system.rows_of("tie")[::2]
    supply_kwh = totals.of("kwh", "unit", "tie")
    supply_cost = totals.of("operating_cost", "unit") + totals.assets["tariff_cost"][imports].sum(0)
    change_kwh = totals.of("stored_change_kwh", *columns.STORES)
    price = _mean_price(supply_cost, supply_kwh, change_kwh, _cheapest_price(system))
    drawn_kwh = _net_draw(totals, system.electric_stores, supply_kwh, columns.spilled_kwh(totals))
    # A steady level comes back on average. A stated one does not, and no surplus refills it.
    stated = [p.key for p in system.river_plants if p.reservoir and p.reservoir.is_start_stated]
    reservoirs = [reservoir for reservoir in system.reservoirs if reservoir.key in stated]
    drawn_kwh += _net_draw(totals, reservoirs, supply_kwh, np.zeros(len(supply_kwh)))
    return (price * drawn_kwh + _of_heat(totals, price)).round(9) + 0.0


def _of_heat(totals: Totals, power_price: Floats) -> Floats:
    """At the cost of heat from boilers and heat pumps, since that of CHP comes with its power."""
    system = totals.system
    supply_kwh = totals.of("kwh", "boiler") + totals.of("pumped_heat_kwh", "heat_pump")
    supply_cost = totals.of("operating_cost", "boiler") + power_price * totals.of(
        "kwh", "heat_pump"
    )
    prices = [power_price / pump.rated_cop for pump in system.heat_pumps]
    prices += [np.full_like(power_price, boiler.cost[1]) for boiler in system.sources_of("boiler")]
    cheapest = np.min(prices, axis=0) if prices else 0.0
    change_kwh = totals.of("stored_change_kwh", "heat_store")
    price = _mean_price(supply_cost, supply_kwh, change_kwh, cheapest)
    return price * _net_draw(totals, system.heat_stores, supply_kwh, totals.site["heat_dumped_kwh"])


def _mean_price(cost: Floats, kwh: Floats, change_kwh: Floats, cheapest: Floats | float) -> Floats:
    """The cheapest, if next to nothing was supplied."""
    price = np.zeros(len(kwh)) + cheapest
    return np.divide(cost, kwh, out=price, where=kwh > np.abs(change_kwh) / 100).clip(0)


def _net_draw(
    totals: Totals, stores: Sequence[Battery], supply_kwh: Floats, spilled_kwh: Floats
) -> Floats:
    net_kwh = np.zeros(len(supply_kwh))
    for store in stores:
        gained_kwh = totals.assets["stored_change_kwh"][totals.system.row[store.key]]
        refill_kwh = np.minimum((-gained_kwh).clip(0) / store.charge_efficiency, spilled_kwh)
        drawn_kwh = (-gained_kwh - refill_kwh * store.charge_efficiency).clip(0)
        bought_kwh = np.minimum(gained_kwh.clip(0) / store.charge_efficiency, supply_kwh)
        net_kwh += drawn_kwh * store.discharge_efficiency - bought_kwh
        spilled_kwh, supply_kwh = spilled_kwh - refill_kwh, supply_kwh - bought_kwh
    return net_kwh


def _cheapest_price(system: System) -> float:
    """Of a kWh from a unit at full output, or from a tie at its mean price."""
    prices = [tie.import_cost_per_kwh.mean() for tie in system.ties if tie.max_import_kw]
    for unit in system.sources_of("unit"):
        prices.append(unit.cost[0] / unit.rated_kw + unit.cost[1] + unit.cost[2] * unit.rated_kw)
    return min(prices, default=0.0)


def wear_of(key: str) -> str:
    """The amount that is the cycle wear of this store, or of an addition to it."""
    return "cycle_wear" if key.startswith("battery") else f"cycle_wear:{asset_of(key)}"


def asset_of(key: str) -> str:
    """The key of the asset that this key lies within. An addition is part of its store."""
    return "battery" if key.startswith("battery") else ".".join(key.split(".")[:2])


def of_ledger(ledger: Ledger, years: float, found: dict[str, Floats]) -> Annual:
    """`found` are the columns of a ledger that covers `years`."""
    totals, count = ledger.with_yearly_events(years), len(ledger.scenarios)
    non_fuel_cost = totals.of("non_fuel_cost")
    others_cost = totals.of("operating_cost", "renewable", "hydro", *columns.STORES)
    amounts = {
        "fuel_cost": totals.of("operating_cost", "unit", "boiler") - non_fuel_cost,
        "tariff_cost": totals.of("operating_cost", "tie"),
        "other_running_cost": others_cost + non_fuel_cost,
        "stored_energy_cost": stored_energy_cost(totals),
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
    each = (year_entries(_PREFIX + name, values) for name, values in annual.items())
    return {entry: values for found in each for entry, values in found.items()}


def of_rows(rows: Any) -> Annual:
    """Empty for rows that were not priced."""
    first = f"{YEAR_PREFIX}1:{_PREFIX}"
    names = [entry.removeprefix(first) for entry in rows if entry.startswith(first)]
    return {name: by_year(rows, _PREFIX + name) for name in names}
