"""A study's money as plain data: what it buys, its incentives, its trends and its terms."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.trend import Trend
from planning.assessment.ageing import service_life
from planning.assessment.annual import asset_of
from planning.assessment.finance import Debt, Terms
from planning.assessment.incentives import US_BASIS_REDUCTION, Incentives, Taxation
from planning.assessment.money import Item, Project
from planning.assets.depreciation import yearly_shares
from planning.assets.keys import Capital
from planning.assets.registry import PRICED_BY_KW
from planning.assets.storage.keys import Battery, BatteryCapital
from planning.notices import Notice, assumption, no_effect, warning
from planning.study import life
from planning.study.economics import Economics
from planning.study.schema import Study
from planning.system.trends import Trends

_INCENTIVES = "grant_pct", "tax_credit_pct"
_OF_TAX = "depreciation", "bonus_depreciation_pct", "basis_reduction_pct"


def project_of(study: Study, economics: Economics) -> Project:
    study = study.written_out()
    fixed = Item("fixed", economics.fixed_cost, maintenance_per_year=economics.fixed_cost_per_year)
    items = [_with_incentives(fixed, Capital(), economics)]
    owned = study.owned()
    for item in _items(study, economics.years):
        capital = owned[asset_of(item.key)].capital or Capital()
        items.append(_with_incentives(item, capital, economics))
    taxation = Taxation(
        grant=economics.grant or 0.0,
        grant_share=(economics.grant_pct or 0.0) / 100,
        tax_rate=economics.tax.rate_pct / 100 if economics.tax else 0.0,
        inflation=economics.inflation_pct / 100,
    )
    discount_rate = economics.discount_rate_pct / 100
    is_relieved = any(map(economics.states, ("grant", "grant_pct", "tax")))
    is_relieved |= any(map(study.states_capital, _INCENTIVES))
    return Project(economics.years, discount_rate, items, taxation if is_relieved else None)


def _with_incentives(item: Item, capital: Capital, economics: Economics) -> Item:
    def share(pct: float | None, otherwise: Any) -> Any:
        return otherwise if pct is None else pct / 100

    schedule: Any = "none"
    if economics.tax:
        life_years = min(item.life_years, economics.years + 1 - item.from_year)
        schedule = capital.depreciation or economics.tax.schedule or math.ceil(life_years)
    incentives = Incentives(
        grant=share(capital.grant_pct, None),
        tax_credit=share(capital.tax_credit_pct, 0.0),
        basis_reduction=share(capital.basis_reduction_pct, US_BASIS_REDUCTION),
        depreciation=yearly_shares(schedule),
        bonus_depreciation=share(capital.bonus_depreciation_pct, 0.0),
    )
    return item._replace(incentives=incentives)


def _items(study: Study, years: int) -> Iterator[Item]:
    for key, _, asset in study.enabled(*PRICED_BY_KW):
        if capital := asset.capital:
            kw = study.rating_kw(key)
            cost, upkeep = capital.cost_per_kw * kw, capital.maintenance_per_kw_year * kw
            if m3 := getattr(asset, "reservoir_m3", None):
                cost += capital.cost_per_m3 * m3
                upkeep += capital.maintenance_per_m3_year * m3
            yield _item(key, capital, cost, asset.from_year, years)._replace(
                maintenance_per_year=upkeep,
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
    loan = economics.loan
    sales = Trend(np.array(life.rates(economics.sales_escalation_pct_per_year, economics.years)))
    return Terms(
        sales_price_per_kwh=economics.sales_price_per_kwh or 0.0,
        sales_trend=(0.0, *sales.expected.tolist()),
        inflation=economics.inflation_pct / 100,
        debt=Debt(loan.share_pct / 100, loan.interest_pct / 100, loan.years) if loan else None,
        is_taxed=bool(economics.tax),
    )


def notes(study: Study) -> Iterator[Notice]:
    owned = study.owned()
    capitals = {key: asset.capital for key, asset in owned.items() if asset.capital}
    if study.economics:
        yield from _about_lives(study, owned)
        yield from _about_tax(study.economics, capitals)
        yield from _about_percents(study.economics, capitals)
        yield from _about_fuel(study, study.economics)
    elif capitals:
        yield no_effect(
            f"{next(iter(capitals))}.capital",
            f"The study has no [economics], so the capital of {', '.join(capitals)} has no effect.",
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


def _about_tax(economics: Economics, capitals: dict[str, Capital]) -> Iterator[Notice]:
    tax, credited = economics.tax, [key for key in capitals if capitals[key].tax_credit_pct]
    if (economics.loan or tax or credited) and not economics.states("inflation_pct"):
        yield assumption(
            "usual_inflation",
            "economics.inflation_pct",
            f"Inflation of {economics.inflation_pct:g} % a year wears down loan payments, "
            "depreciation and tax credits. That is the default of NREL's System Advisor Model, "
            "for US dollars.",
        )
    if not tax:
        keys = [
            f"{k}.capital.{name}" for k in capitals for name in _OF_TAX if capitals[k].states(name)
        ]
        if keys:
            yield no_effect(keys[0], f"{', '.join(keys)}: no effect without [economics.tax].")
        return
    unscheduled = [key for key in capitals if capitals[key].depreciation is None]
    if tax.schedule is None and (
        unscheduled := unscheduled + ["fixed_cost"] * bool(economics.fixed_cost)
    ):
        yield assumption(
            "usual_depreciation",
            "economics.tax.depreciation",
            "With no schedule, these are written off in a straight line over their lives, or the "
            "project's if that is shorter: "
            f"{', '.join(unscheduled)}.",
        )
    if unsaid := [key for key in credited if capitals[key].basis_reduction_pct is None]:
        yield assumption(
            "usual_basis_reduction",
            f"{unsaid[0]}.capital.basis_reduction_pct",
            f"Half of the tax credit of {', '.join(unsaid)} comes off its depreciable basis, as "
            "in the United States.",
        )


def _about_percents(economics: Economics, capitals: dict[str, Capital]) -> Iterator[Notice]:
    loan, tax = economics.loan, economics.tax
    rates = {
        "economics.discount_rate_pct": economics.discount_rate_pct,
        "economics.loan.interest_pct": loan and loan.interest_pct,
        "economics.inflation_pct": economics.inflation_pct,
    }
    shares = {
        "economics.grant_pct": economics.grant_pct,
        "economics.tax.rate_pct": tax and tax.rate_pct,
    }
    for key, capital in capitals.items():
        names = *_INCENTIVES, "bonus_depreciation_pct", "basis_reduction_pct"
        shares |= {f"{key}.capital.{name}": getattr(capital, name) for name in names}
    for key, pct in (rates | shares).items():
        if pct and (0 < pct < 0.5 if key in rates else pct <= 1):
            yield warning(
                "fraction_for_percent",
                key,
                f"{key} is in percent: write {100 * pct:g}, not {pct:g}.",
            )


def _about_fuel(study: Study, economics: Economics) -> Iterator[Notice]:
    unpriced = [
        key
        for key, _, unit in study.enabled("unit")
        if unit.fuel_price_per_kwh is None
        and (unit.cost_per_h or unit.start_cost or unit.stop_cost)
    ]
    if unpriced and (
        economics.fuel_escalation_pct_per_year or economics.fuel_volatility_pct_per_year
    ):
        yield assumption(
            "all_cost_is_fuel",
            f"{unpriced[0]}.fuel_cost_per_kwh",
            f"With no fuel price, all the running cost of {', '.join(unpriced)} is taken to be "
            "fuel, and rises with it.",
        )
