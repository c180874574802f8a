"""The ledger's columns, each defined once: its name with its unit, its meaning, and its value."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.tariffs.bill import BILL_PREFIX
from planning.operation.ledger.metering import Totals
from planning.system.arrays import System

LOADS, STORES = ("load", "flexible_load"), ("battery", "storage")


class Trouble(NamedTuple):
    """The warning that a column gives if it is ever above zero. Its code is the column's name."""

    key: str  # of the study
    text: str  # to follow "In an average scenario,". {} stands for the column's mean
    verdict: str = ""  # on a design, to follow "But it"


class Column(NamedTuple):
    name: str  # which ends in its unit. NAME stands for that of each load
    label: str  # for tables and charts, which add the unit
    meaning: str
    value: Callable[[Totals], Floats] | None = None  # None where the ledger does not work it out
    trouble: Trouble | None = None
    # For a controller's column, which no table lists by name:
    shown_after: str = ""  # it follows this column of the ledger in the tables of key figures
    is_headline: bool = False  # it answers a study in which it is ever above zero


def _sum(quantity: str, *kinds: str) -> Callable[[Totals], Floats]:
    return lambda totals: totals.of(quantity, *kinds)


def _site(name: str) -> Callable[[Totals], Floats]:
    return lambda totals: totals.site[name]


def _count(value: Callable[[Totals], Floats]) -> Callable[[Totals], Floats]:
    return lambda totals: value(totals).round().astype(int)


def _percent(part: Floats, whole: Floats) -> Floats:
    return 100 * np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)


def served_kwh(totals: Totals) -> Floats:
    return totals.of("kwh", *LOADS) - totals.of("returned_kwh", "load")


def _load_kwh(totals: Totals) -> Floats:
    return served_kwh(totals) + totals.of("cut_kwh", *LOADS)


def spilled_kwh(totals: Totals) -> Floats:
    """A plant with a water budget loses only what it leaves of the budget."""
    spilled = totals.of("cut_kwh", "renewable")
    for hydro in totals.system.sources_of("hydro"):
        row = totals.system.row[hydro.key]
        if hydro.budget:
            spilled = spilled + (hydro.budget.kwh.sum() - totals.assets["kwh"][row]).round(6).clip(
                0
            )
        else:
            spilled = spilled + totals.assets["cut_kwh"][row]
    return spilled


def _renewable_pct(totals: Totals) -> Floats:
    bought_kwh = totals.of("kwh", "unit", "tie") - totals.site["dumped_kwh"]
    used_kwh = served_kwh(totals) + totals.of("kwh", "heat_pump")
    return _percent(used_kwh - bought_kwh, used_kwh).clip(0, 100).round(9)


def _store_loss(*kinds: str) -> Callable[[Totals], Floats]:
    return lambda totals: (
        totals.of("returned_kwh", *kinds)
        - totals.of("kwh", *kinds)
        - totals.of("stored_change_kwh", *kinds)
    )


def _tariff_cost(totals: Totals, *, of_export: bool) -> Floats:
    rows = totals.system.rows
    return totals.assets["tariff_cost"][rows.ties + of_export : rows.battery : 2].sum(axis=0)


def _fuel_volumes(totals: Totals, measure: str) -> dict[str, Floats]:
    """By the key of each source whose fuel has this measure."""
    fuel_kwh, system = totals.assets["fuel_kwh"], totals.system
    return {
        source.key: fuel_kwh[system.row[source.key]] / source.fuel_kwh_per[measure]
        for source in system.sources
        if measure in source.fuel_kwh_per
    }


def _fuel_volume(measure: str) -> Callable[[Totals], Floats]:
    return lambda totals: np.sum([*_fuel_volumes(totals, measure).values()], axis=0)


def unserved_cost(totals: Totals) -> Floats:
    heat_prices = [load.shed_cost_per_kwh for load in totals.system.loads if load.role != "load"]
    heat_price = heat_prices[0] if heat_prices else None  # they share one
    return totals.site["unserved_cost"] + (heat_price or 0.0) * totals.site["heat_unserved_kwh"]


# fmt: off
ENERGY = (
    Column("load_kwh", "load", "The electric demand, with that of flexible loads, whether served "
           "or not.", _load_kwh),
    Column("unserved_kwh", "unserved", "The demand that was not served. Its mean is the expected "
           "energy not served (EENS).", _sum("cut_kwh", *LOADS)),
    Column("renewable_kwh", "from wind and PV", "The output of wind and PV, after curtailment.",
           _sum("kwh", "renewable")),
    Column("hydro_kwh", "from hydro", "The output of the hydro plants.", _sum("kwh", "hydro")),
    Column("unit_kwh", "from fuelled units", "The output of the generators and CHP units.",
           _sum("kwh", "unit")),
    Column("import_kwh", "import", "What the ties delivered to the microgrid.", _sum("kwh", "tie")),
    Column("export_kwh", "export", "What the ties took from it.", _sum("returned_kwh", "tie")),
    Column("charged_kwh", "into the battery", "What the battery and any other electric stores "
           "took, at their terminals.", _sum("returned_kwh", *STORES)),
    Column("discharged_kwh", "out of the battery", "What they gave, at their terminals.",
           _sum("kwh", *STORES)),
    Column("losses_kwh", "network losses", "The losses of the lines and transformers.",
           _site("losses_kwh")),
    Column("dumped_kwh", "dumped", "Output that could not be turned down, and that nothing took.",
           _site("dumped_kwh")),
    Column("curtailed_kwh", "curtailed", "Wind and PV that were available and not used.",
           _sum("cut_kwh", "renewable")),
    Column("spilled_kwh", "spilled", "That, and the water that was not used: the excess "
           "renewable energy.", spilled_kwh),
    Column("renewable_pct", "renewable fraction", "The share of the load served that came from "
           "neither fuel nor a tie: 100 (1 - (units + import - dumped) / served), and at least 0. "
           "Heat pumps count as served.",
           _renewable_pct),
    Column("peak_import_kw", "peak import", "The highest import of all the ties together.",
           _site("peak_import_kw")),
)
RUNNING = (
    Column("operating_cost", "operating cost", "The whole bill: generation + battery + import + "
           "demand, fixed and minimum charges - export.", _sum("operating_cost")),
    Column("cost_per_day", "cost per day", "The operating cost over the days simulated.",
           lambda totals: totals.of("operating_cost") / totals.system.timeline.days),
    Column("generation_cost", "generation cost", "Of every source and boiler, with their fuel, "
           "starts and stops.", _sum("operating_cost", "renewable", "hydro", "unit", "boiler")),
    Column("battery_cost", "battery cost", "Each store's `cost_per_kwh` on what it took.",
           _sum("operating_cost", *STORES)),
    Column("import_cost", "import cost", "The ties' energy charges.",
           lambda totals: _tariff_cost(totals, of_export=False)),
    Column("demand_cost", "demand charges", "The ties' demand charges.", _sum("demand_cost")),
    Column("fixed_charge_cost", "fixed and minimum charges", "The ties' fixed charges, and what "
           "raises a bill to its minimum.", _sum("fixed_charge_cost")),
    Column("export_income", "export income", "What the exports earned.",
           lambda totals: 0.0 - _tariff_cost(totals, of_export=True)),
    Column("fuel_kwh", "fuel", "The energy of the fuel that units and boilers burnt. It leaves "
           "out a unit with no fuel curve.", _sum("fuel_kwh")),
    Column("co2_kg", "CO₂", "Of units, boilers and imports. Exports earn no credit. It leaves "
           "out any that has no CO₂ factor, and the answer names it.", _sum("co2_kg")),
    Column("unit_hours", "units' running", "The running hours, summed over the units.",
           _sum("running_h", "unit")),
    Column("diesel_on_h", "any unit running", "The time with at least one unit running.",
           _site("diesel_on_h")),
    Column("starts", "starts", "Of the units. One with no `initial_kw` makes none in the first "
           "step.", _count(_sum("starts"))),
)
FUEL_VOLUMES = {  # by measure
    "l": Column("fuel_l", "liquid fuel", "The liquid fuels burnt, of all kinds together. Only "
                "where a unit or boiler has one.", _fuel_volume("l")),
    "gal": Column("fuel_gal", "liquid fuel", "The same in US gallons.", _fuel_volume("gal")),
    "m3": Column("fuel_m3", "gas", "The gas burnt. Only where a unit or boiler has one.",
                 _fuel_volume("m3")),
}
HEAT = (
    Column("heat_load_kwh", "heat load", "The heat demand, whether served or not.",
           lambda totals: totals.of("kwh", "heat_load") - totals.of("returned_kwh", "heat_load")),
    Column("chp_heat_kwh", "CHP heat", "The heat recovered from the units.", _site("chp_heat_kwh")),
    Column("boiler_heat_kwh", "boiler heat", "The boilers' output.", _sum("kwh", "boiler")),
    Column("pipe_loss_kwh", "pipe losses", "The heat lost in the pipes.", _site("pipe_loss_kwh")),
    Column("heat_dumped_kwh", "dumped heat", "Heat that was made and not needed.",
           _site("heat_dumped_kwh")),
    Column("heat_unserved_kwh", "unserved heat", "The heat demand that was not served.",
           _site("heat_unserved_kwh"),
           Trouble("heat_load", "{} kWh of heat was not served. Add CHP, a boiler or a heat pump.",
                   "leaves some heat unserved")),
    Column("heat_unserved_pct", "unserved heat", "That, as a share of the heat demand.",
           lambda t: _percent(t.site["heat_unserved_kwh"], t.of("kwh", "heat_load"))),
    Column("heat_outage_h", "loss of heat", "The time with some heat unserved.",
           _site("heat_outage_h")),
)
OF_KINDS = {  # only where the study has such an asset
    "flexible_load": (
        Column("flexible_kwh", "flexible load served", "With a `[flexible_load]`: what they were "
               "given.", _sum("kwh", "flexible_load")),
    ),
    "heat_pump": (
        Column("heat_pump_kwh", "into heat pumps", "With a `[heat_pump]`: the electricity that "
               "they took. It is not part of `load_kwh`.", _sum("kwh", "heat_pump")),
        Column("heat_pump_heat_kwh", "heat pumps' heat", "Their output.",
               _sum("pumped_heat_kwh", "heat_pump")),
    ),
    "heat_store": (
        Column("heat_charged_kwh", "into heat stores", "With a `[heat_store]`: the heat that they "
               "took.", _sum("returned_kwh", "heat_store")),
        Column("heat_discharged_kwh", "out of heat stores", "The heat that they gave.",
               _sum("kwh", "heat_store")),
        Column("heat_store_loss_kwh", "standing losses", "The heat that they lost.",
               _store_loss("heat_store")),
    ),
}
# A battery with no size serves all the load, and has no state of charge.
RELIABILITY = (
    Column("outage_h", "loss of load", "The time with any load off or short. Its mean is the loss "
           "of load expectation (LOLE).", _site("outage_h")),
    Column("outages", "outages", "The number of unbroken runs of such time.",
           _count(_site("outages"))),
    Column("longest_outage_h", "longest outage", "The longest of them.", _site("longest_outage_h")),
    Column("unserved_pct", "unserved", "The unserved energy as a share of the demand.",
           lambda totals: _percent(totals.of("cut_kwh", *LOADS), _load_kwh(totals))),
    Column("unserved_cost", "value of lost load", "The unserved power and heat at their prices. "
           "It is not part of `operating_cost`.", unserved_cost),
    Column("unserved_NAME_kwh", "unserved", "One load's unserved energy."),
    Column("outage_NAME_h", "loss of load", "One load's time off or short."),
)
STORAGE = (
    Column("stored_change_kwh", "change in stored energy", "What the electric stores hold at the "
           "end, less that at the start.", _sum("stored_change_kwh", *STORES)),
    Column("battery_loss_kwh", "battery losses", "Charged - discharged - the change.",
           _store_loss(*STORES)),
    Column("least_stored_kwh", "least stored", "The battery's lowest state of charge.",
           _site("least_stored_kwh")),
)
# fmt: on

# For assets.csv: each column, the total that it is, and the kinds of asset that have it.
_SOURCES = "renewable", "hydro", "unit", "tie", "boiler", *STORES
OF_ASSETS = {
    "energy_kwh": ("kwh", (*LOADS, "heat_load", "heat_pump", "heat_store", *_SOURCES)),
    "returned_kwh": ("returned_kwh", ("load", "tie", *STORES, "heat_store")),
    "running_h": ("running_h", (*_SOURCES, "flexible_load", "heat_pump", "heat_store")),
    "starts": ("starts", ("unit",)),
    "fuel_kwh": ("fuel_kwh", ("unit", "boiler")),
    "co2_kg": ("co2_kg", ("unit", "tie", "boiler")),
    "operating_cost": ("operating_cost", _SOURCES),
}
ASSET_PREFIX = "asset:"  # of a row's entries for assets.csv, as in asset:starts:unit.diesel


def _defined(system: System) -> Iterator[Column]:
    with_size = (*RELIABILITY, *STORAGE) if system.battery.has_size else ()
    measures = {measure for source in system.sources for measure in source.fuel_kwh_per}
    volumes = [column for measure, column in FUEL_VOLUMES.items() if measure in measures]
    of_kinds = [c for kind, group in OF_KINDS.items() if system.rows_of(kind) for c in group]
    for column in (*with_size, *ENERGY, *RUNNING, *volumes, *HEAT, *of_kinds):
        if column.value:
            yield column
            continue
        quantity = "cut_kwh" if column.name.endswith("kwh") else "cut_h"
        for row in system.rows_of(*LOADS):
            name = column.name.replace("NAME", system.assets[row].name)
            yield column._replace(name=name, value=_of_row(quantity, row))


def _of_row(quantity: str, row: int) -> Callable[[Totals], Floats]:
    return lambda totals: totals.assets[quantity][row]


def names(system: System) -> list[str]:
    return [column.name for column in _defined(system)]


def values(totals: Totals) -> dict[str, Floats]:
    """Each column by lane, and then each asset's entries."""
    found = {c.name: c.value(totals) for c in _defined(totals.system) if c.value}
    for name, (quantity, kinds) in OF_ASSETS.items():
        for row in totals.system.rows_of(*kinds):
            entry = f"{ASSET_PREFIX}{name}:{totals.system.assets[row].key}"
            found[entry] = found.get(entry, 0.0) + totals.assets[quantity][row]  # a tie has two
    for tie in totals.system.ties:
        lines = totals.bills[tie.key].lines if tie.key in totals.bills else {}
        for line, by_month in lines.items():
            entries = (
                f"{BILL_PREFIX}{month}:{line}:{tie.name}" for month in tie.tariff.months.names
            )
            found |= zip(entries, by_month, strict=False)
    for measure, column in FUEL_VOLUMES.items():
        for key, volume in _fuel_volumes(totals, measure).items():
            found[f"{ASSET_PREFIX}{column.name}:{key}"] = volume
    return found
