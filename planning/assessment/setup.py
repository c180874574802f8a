"""Setting up the assessment from a study's keys: sizing, ageing, survival and economics."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.timeline import whole_steps
from montecarlo.trend import Trend
from planning.assessment.adequacy import OutageTable
from planning.assessment.ageing import Wear, service_life
from planning.assessment.assessor import Assessment, years_of
from planning.assessment.finance import Debt, Terms
from planning.assessment.money import Item, Project
from planning.assessment.published_sizing import Block, SizingRule
from planning.assessment.standby_sizing import StandbyRule
from planning.assessment.survival import STOCKED, Island
from planning.assets.keys import Capital
from planning.assets.registry import PRICED_BY_KW
from planning.assets.storage.battery import over_step
from planning.assets.storage.keys import Battery, BatteryCapital
from planning.assets.storage.setup import build_store, require_battery_size, sharing_inverter
from planning.errors import InputError, suggest
from planning.notices import Notice, assumption, no_effect, warning
from planning.study import life
from planning.study.design import Survival
from planning.study.economics import Economics
from planning.study.schema import Study
from planning.system.arrays import System
from planning.system.trends import Trends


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
        project_of(study, study.economics) if study.economics else None,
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
        },
        stocked_keys=[unit.key for unit in stocked],
        stocked=np.array([(u.min_kw, u.fuel_stock_kwh, *u.fuel) for u in stocked], STOCKED),
    )


def project_of(study: Study, economics: Economics) -> Project:
    years = economics.years
    fixed = Item("fixed", economics.fixed_cost, maintenance_per_year=economics.fixed_cost_per_year)
    return Project(years, economics.discount_rate_pct / 100, [fixed, *_items(study, years)])


def _items(study: Study, years: int) -> Iterator[Item]:
    for key, _, asset in study.enabled(*PRICED_BY_KW):
        if capital := asset.capital:
            kw = study.rating_kw(key)
            yield _item(key, capital, capital.cost_per_kw * kw, asset.from_year, years)._replace(
                maintenance_per_year=capital.maintenance_per_kw_year * kw,
                maintenance_per_running_h=getattr(capital, "maintenance_per_kw_running_h", 0) * kw,
                life_running_h=getattr(capital, "life_running_h", None) or math.inf,
            )
    for key, _, tank in study.enabled("heat_store"):
        if capital := tank.capital:
            kw, kwh = tank.power_kw or 0.0, tank.energy_kwh
            cost = capital.cost_per_kw * kw + capital.cost_per_kwh * kwh
            upkeep = capital.maintenance_per_kw_year * kw + capital.maintenance_per_kwh_year * kwh
            yield _item(key, capital, cost, tank.from_year, years)._replace(
                maintenance_per_year=upkeep
            )
    for key, store in study.stores().items():
        yield from _of_store(key, store, years)


def _of_store(key: str, store: Battery, years: int) -> Iterator[Item]:
    capital, ageing = store.capital or BatteryCapital(), store.ageing
    for part in store.parts(key):
        kw, kwh = max(part.power_kw, part.charge_power_kw), part.energy_kwh
        power_cost = capital.cost_per_kw * kw
        if capital.cost_per_charge_kw is not None:
            power_cost = capital.cost_per_kw * part.power_kw
            power_cost += capital.cost_per_charge_kw * part.charge_power_kw
        inverter, cells = (
            _item(part.key, capital, part.price_share * cost, part.from_year, years)
            for cost in (power_cost, capital.cost_per_kwh * kwh)
        )
        yield inverter._replace(maintenance_per_year=capital.maintenance_per_kw_year * kw)
        yield cells._replace(
            maintenance_per_year=capital.maintenance_per_kwh_year * kwh,
            life_years=ageing.life.calendar_years if ageing else cells.life_years,
            cells_kwh=kwh,
        )


def _item(key: str, capital: Capital, cost: float, from_year: int | None, years: int) -> Item:
    """What is given no life lasts just until the project ends."""
    replacement, first = cost * capital.replacement_pct / 100, from_year or 1
    salvage, life = replacement * capital.salvage_pct / 100, capital.life_years or years + 1 - first
    return Item(key, cost, replacement, salvage, life_years=life, from_year=first)


def trends_of(study: Study, economics: Economics) -> Trends:
    def trend(pct: Any, sd_pct: float | None = None, volatility_pct: float | None = None) -> Trend:
        rates = np.array(life.rates(pct, economics.years))
        return Trend(rates, (sd_pct or 0) / 100, (volatility_pct or 0) / 100)

    outputs = {
        key: trend(load.growth_pct_per_year, load.growth_sd_pct_per_year)
        for key, _, load in study.enabled("load", "heat_load")
        if load.growth_pct_per_year or load.growth_sd_pct_per_year
    }
    for key, _, pv in study.enabled("pv"):
        if pv.degradation_pct_per_year:
            item = _item(key, pv.capital or Capital(), 0.0, pv.from_year, economics.years)
            ages = service_life(np.zeros((1, economics.years)), item.life_years, item.from_year)
            left = (1 - pv.degradation_pct_per_year / 100) ** ages.age_years[0]
            outputs[key] = Trend(left[1:] / left[:-1] - 1)
    prices = {
        name: trend(
            getattr(economics, f"{name}_escalation_pct_per_year"),
            volatility_pct=getattr(economics, f"{name}_volatility_pct_per_year"),
        )
        for name in life.PRICES
    }
    return Trends(outputs, prices)


def terms_of(economics: Economics) -> Terms:
    loan, tax = economics.loan, economics.tax
    sales = Trend(np.array(life.rates(economics.sales_escalation_pct_per_year, economics.years)))
    return Terms(
        sales_price_per_kwh=economics.sales_price_per_kwh or 0.0,
        sales_trend=np.append(0.0, sales.expected),
        grant=economics.grant or 0.0,
        grant_share=(economics.grant_pct or 0.0) / 100,
        inflation=economics.inflation_pct / 100,
        debt=Debt(loan.share_pct / 100, loan.interest_pct / 100, loan.years) if loan else None,
        tax_rate=tax.rate_pct / 100 if tax else 0.0,
        depreciation=tax.depreciation if tax else [],
    )


def notes(study: Study, system: System) -> Iterator[Notice]:
    battery, timeline = study.battery, system.timeline
    owned = {
        key: asset for key, _, asset in study.enabled(*PRICED_BY_KW, "heat_store")
    } | study.stores()
    priced = [key for key, asset in owned.items() if asset.capital]
    if priced and not study.economics:
        yield no_effect(
            f"{priced[0]}.capital",
            f"The study has no [economics], so the capital of {', '.join(priced)} has no effect.",
        )
    yield from _about_lives(study, owned) if study.economics else ()
    if (study.economics or battery.ageing) and years_of(timeline) % 1:
        days = f"{timeline.days} day{'s' * (timeline.days > 1)}"
        yield assumption(
            "scaled_to_years",
            "time.days",
            f"Life and costs are scaled up or down from {days} to whole years.",
        )
    yield from _about_finance(study.economics) if study.economics else ()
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


def _about_lives(study: Study, owned: dict[str, Any]) -> Iterator[Notice]:
    stores, lasting = study.stores(), []
    for key, asset in owned.items():
        name, is_there = (
            "The battery" if key == "battery" else key,
            key not in stores or asset.kwh_at(100),
        )
        if key in stores and is_there and not asset.capital:
            text = f"{name} has no [{key}.capital], so it is counted as free."
            yield warning("no_price", f"{key}.capital", text)
        elif key in stores and is_there and asset.ageing and not asset.states("ageing"):
            yield assumption(
                "usual_cell_life",
                f"{key}.ageing",
                f"{name} has no life of its own, so its cells are replaced as LFP's would be: "
                f"after {asset.ageing.life.calendar_years:g} years, or sooner if their cycles are "
                f"spent. They keep their capacity until then; with [{key}.ageing], they fade.",
            )
        capital = asset.capital if is_there else None
        has_life = capital and (capital.life_years or getattr(capital, "life_running_h", None))
        if capital and capital.cost_per_kw and not has_life:
            lasting.append(f"{key}'s inverter" if key in stores else key)
    if lasting:
        text = f"With no life_years, these last the whole project: {', '.join(lasting)}."
        yield assumption(
            "lasts_the_project",
            lasting[0].removesuffix("'s inverter") + ".capital.life_years",
            text,
        )


def _about_finance(economics: Economics) -> Iterator[Notice]:
    loan, tax = economics.loan, economics.tax
    if (loan or tax) and not economics.states("inflation_pct"):
        yield assumption(
            "usual_inflation",
            "economics.inflation_pct",
            f"Inflation of {economics.inflation_pct:g} % a year wears down loan payments and "
            "depreciation. That is the default of NREL's System Advisor Model, for US dollars.",
        )
    percents = {
        "discount_rate_pct": economics.discount_rate_pct,
        "grant_pct": economics.grant_pct,
        "loan.interest_pct": loan and loan.interest_pct,
        "tax.rate_pct": tax and tax.rate_pct,
        "inflation_pct": economics.inflation_pct,
    }
    for key, pct in percents.items():
        if pct and 0 < pct < (1 if key.startswith(("grant", "tax")) else 0.5):
            yield warning(
                "fraction_for_percent",
                f"economics.{key}",
                f"economics.{key} is in percent: write {100 * pct:g}, not {pct:g}.",
            )
