"""Setting up the assessment from a study's keys: sizing, ageing and survival."""

import math
from collections.abc import Iterator

import numpy as np

from montecarlo.timeline import whole_steps, years_of
from planning.assessment import pricing
from planning.assessment.adequacy import OutageTable
from planning.assessment.ageing import Wear
from planning.assessment.assessor import Assessment
from planning.assessment.published_sizing import Block, SizingRule
from planning.assessment.standby_sizing import StandbyRule
from planning.assessment.survival import STOCKED, Island
from planning.assets.storage.battery import over_step
from planning.assets.storage.setup import build_store, require_battery_size, sharing_inverter
from planning.errors import InputError, suggest
from planning.notices import Notice, assumption, no_effect
from planning.study.design import Survival
from planning.study.schema import Study
from planning.system.arrays import System


def assessment_of(study: Study, system: System) -> Assessment:
    battery, sizing, wear = study.battery, study.battery.sizing, {}
    for key in ("economics", "survival", "variance_reduction"):
        if getattr(study, key):
            require_battery_size(study, key)
    for key in sharing_inverter(study):
        require_battery_size(study, f"{key}.shares_inverter")
    kilovolts = sizing.block_v / 1000
    block = Block(kilovolts * sizing.block_a, kilovolts * sizing.block_ah, sizing.block_ah)
    rule = SizingRule(sizing.step_percentile, sizing.dead_band_kw, block)
    for key, store in study.stores().items():
        if store.ageing and (kwh := store.kwh_at(100)):
            years, depths_pct, cycles = store.ageing.life
            wear[key] = Wear(kwh, years, np.array(depths_pct) / 100, np.array(cycles, float))
    return Assessment(
        rule if battery.is_sized_by_rule else None,
        _standby_rule(study, block) if battery.is_sized_by_simulation else None,
        wear,
        _island(study, study.survival, system) if study.survival else None,
        pricing.project_of(study, study.economics) if study.economics else None,
        OutageTable.of(system) if study.variance_reduction else None,
    )


def _standby_rule(study: Study, block: Block) -> StandbyRule:
    table = study.battery
    one_kwh = table.model_copy(update={"power_kw": 1.0, "energy_kwh": 1.0})
    battery = build_store("battery", one_kwh)
    hour = over_step(battery, 1.0)._replace(discharge_kw=math.inf, charge_kw=math.inf)
    most_kw = table.max_kw_per_kwh or math.inf
    return StandbyRule(table.sizing.max_unserved_pct, hour, battery.start_kwh, most_kw, block)


def _island(study: Study, survival: Survival, system: System) -> Island:
    if not (names := study.named("tie", "unit")):
        raise InputError("survival: the study has no tie or unit to lose; remove this table")
    for name in set(survival.lost or []) - set(names):
        raise InputError(f"survival.lost: there is no tie or unit {name}; {suggest(name, names)}")
    essential = [load.key for load in system.loads if load.role == "load" and load.essential]
    if not essential:
        raise InputError("survival: no load is essential; set essential to true for one")
    timeline, units = system.timeline, system.sources_of("unit")
    lost = survival.lost or [asset.name for asset in system.ties or units]
    units = [unit for unit in units if unit.name not in lost]
    stocked = [unit for unit in units if unit.fuel_stock_kwh]
    dammed = [plant for plant in system.river_plants if plant.reservoir]
    return Island(
        steps={
            f"survives_{h:g}h_pct": whole_steps(60 * h, timeline.step_minutes)
            for h in sorted(survival.hours)
        },
        essential=essential,
        critical_share=(survival.critical_pct or 100) / 100,
        firm=[unit.key for unit in units if unit.fuel_stock_kwh is None]
        + [tie.key for tie in system.ties if tie.name not in lost],
        water_kw={
            plant.key: plant.budget.kwh.sum() / (24 * timeline.days) if plant.budget else math.inf
            for plant in system.sources_of("hydro")
            if not plant.reservoir
        },
        stocked_keys=[*(plant.key for plant in dammed), *(unit.key for unit in stocked)],
        stocked=np.array(
            [(p.min_kw, p.reservoir.full_kwh, 0.0, 1.0, 0.0) for p in dammed if p.reservoir]
            + [(u.min_kw, u.fuel_stock_kwh, *u.fuel) for u in stocked],
            STOCKED,
        ),
    )


def notes(study: Study, system: System) -> Iterator[Notice]:
    battery, timeline = study.battery, system.timeline
    yield from pricing.notes(study)
    if (study.economics or battery.ageing) and years_of(timeline) % 1:
        days = f"{timeline.days} day{'s' * (timeline.days > 1)}"
        yield assumption(
            "scaled_to_years",
            "time.days",
            f"Life and costs are scaled up or down from {days} to whole years.",
        )
    rule = battery.sizing.model_dump(
        include={"step_percentile", "dead_band_kw"}, exclude_defaults=True
    )
    if rule and not (battery.is_being_sized or study.design):
        yield no_effect(
            "battery.sizing",
            f"The battery is not being sized, so its {' and '.join(rule)} can have no effect.",
        )
    if study.variance_reduction and not system.inputs.failures:
        yield no_effect(
            "variance_reduction",
            "No unit or tie has failures_per_year, so variance_reduction has no effect.",
        )
    stocked = [unit.key for unit in system.sources_of("unit") if unit.fuel_stock_kwh is not None]
    if stocked and not study.survival:
        yield no_effect(
            stocked[0], f"{', '.join(stocked)}: a stock of fuel has effect only on [survival]."
        )
