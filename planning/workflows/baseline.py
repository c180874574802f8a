"""The system that a study's money is compared with: by default, the study with nothing bought."""

from typing import Any

import numpy as np

from planning.assessment.pricing import trends_of
from planning.assets.files import Cache
from planning.assets.registry import PRICED_BY_KW, role_of
from planning.errors import InputError
from planning.execution.build import Built, build
from planning.execution.life import Life
from planning.notices import warning
from planning.operation import support
from planning.study import overrides
from planning.study.distributions import matches
from planning.study.schema import Study
from planning.study.strategy import Strategy
from planning.study.validation import changed, validate
from planning.system.arrays import System

_SUPPLY = "renewable", "hydro", "unit", "tie"
_GRANTS = "economics.grant", "economics.grant_pct"
_LEFT_OUT = "baseline", "design", "survival", "sensitivity", "report"
_EVERY_YEAR = {"economics.every_year": True}
# Both systems meet the same scenarios, and are counted in the same money.
_SHARED = (
    *("format_version", "scenarios", "seed", "currency", "variant", "sweep", "time", "uncertain"),
    *("economics.years", "economics.discount_rate_pct", "economics.inflation_pct"),
    *("economics.tax", "economics.loan", *_GRANTS),
    *("economics.sales_price_per_kwh", "economics.sales_escalation_pct_per_year", *_LEFT_OUT),
)


def default_changes(study: Study, built: Built) -> dict[str, Any] | None:
    """None if nothing is bought, or if nothing would be left to supply the load.

    Unless its power is sold, the load has to be served anyway, and in every year. So the ties and
    boilers stay, and so do the fuelled units and the heat pumps if that is not enough.
    """
    assert study.economics
    systems = [stage.system for stage in built.simulation.stages.values()]
    bought = [
        key for key, _, a in study.enabled(*PRICED_BY_KW) if a.capital and a.capital.cost_per_kw
    ]
    if not study.economics.sales_price_per_kwh:
        stays = {"tie", "boiler"}
        if _needs_units(study, built, _machines(study, bought)):
            stays.add("unit")
        if any(system.heat_pumps and not system.sources_of("boiler") for system in systems):
            stays.add("heat_pump")
        bought = [key for key in bought if role_of(key) not in stays]
    changes: dict[str, Any] = {f"{key}.enabled": False for key in bought}
    for key, _, plant in study.enabled("hydro"):
        if key not in bought and plant.reservoir_m3 and plant.capital and plant.capital.cost_per_m3:
            changes[f"{key}.reservoir_m3"] = 0
    for key, store in [
        *study.stores().items(),
        *((k, t) for k, _, t in study.enabled("heat_store")),
    ]:
        prices = store.capital.model_dump() if store.capital and store.enabled else {}
        if any(price for name, price in prices.items() if name.startswith("cost_")):
            changes[f"{key}.enabled"] = False
    left = [store for key, store in study.stores().items() if f"{key}.enabled" not in changes]
    strategy = support.strategy_of(study)
    has_lost_all = len(left) < len(study.stores()) and not any(store.kwh_at(100) for store in left)
    if has_lost_all and strategy.without_battery:
        defaults = Strategy().model_dump(include=set(strategy.keys))
        changes["strategy"] = defaults | {"kind": strategy.without_battery}
    # A seller has no project to compare with only if that would never have anything to sell.
    judged = systems[-1:] if study.economics.sales_price_per_kwh else systems
    if not changes or any(_is_unsupplied(system, _machines(study, bought)) for system in judged):
        return None
    return changes | {"economics.fixed_cost": 0.0, "economics.fixed_cost_per_year": 0.0}


def _machines(study: Study, keys: list[str]) -> list[str]:
    return [machine for key in keys for machine in study.machine_keys(key)]


def _needs_units(study: Study, built: Built, bought: list[str]) -> bool:
    """Whether in some year nothing firm would be left, or less than the mean unpriced load.

    An island's units are needed for any reserve too.
    """
    assert study.economics
    growth = trends_of(study, study.economics).outputs
    for year in range(1, study.economics.years + 1):
        system = built.simulation.stage(year).system
        units, tie_kw = system.sources_of("unit"), sum(tie.max_import_kw for tie in system.ties)
        firm_kw = tie_kw + sum(unit.rated_kw for unit in units if unit.key not in bought)
        free_kw = sum(
            np.mean(system.inputs.loads[load.key].mean_kw)
            * (growth[load.key].expected[year - 1] if load.key in growth else 1)
            for load in system.loads
            if load.role == "load" and not load.shed_cost_per_kwh
        )
        lacks_reserve = study.strategy.has_reserve and not tie_kw
        if units and (not firm_kw or firm_kw < free_kw or lacks_reserve):
            return True
    return False


def _is_unsupplied(system: System, bought: list[str]) -> bool:
    return all(system.assets[row].key in bought for row in system.rows_of(*_SUPPLY))


def study_of(study: Study, changes: dict[str, Any]) -> Study:
    origin = study._origin.model_copy(update={"label": f"{study._origin.label}, baseline"})
    for path, _ in overrides.leaves(changes):
        for key in {path[0], ".".join(path[:2])}.intersection(_SHARED):
            raise InputError(
                f"{study._origin.label}: baseline.set.{key}: the baseline shares this with the "
                "study; remove it"
            )
    document = {k: v for k, v in study.document().items() if k not in _LEFT_OUT}
    # The project's own grants are not to be had without it.
    changes = changes | dict.fromkeys(_GRANTS)
    for pattern, found in study.uncertain.items():
        if grants := [key for key in _GRANTS if found.relative and matches(pattern, key)]:
            changes[f"uncertain.{pattern}.without"] = [*(found.without or ()), *grants]
    return validate(overrides.apply(document, changes), origin)


def _paired(study: Study, built: Built, other: Study, cache: Cache) -> Built:
    """If one of the two meets new weather in each year, so does the other.

    Otherwise the chance of a single year would count against the NPV for the whole life.
    """
    baseline = build(other, cache)
    is_life, is_other_life = (isinstance(each.simulation, Life) for each in (built, baseline))
    if is_life and not is_other_life and baseline.years_differ:
        other = changed(other, _EVERY_YEAR)
        baseline = build(other, cache)
    elif is_other_life and not is_life and (built.years_differ or baseline.years_differ):
        built = build(changed(study, _EVERY_YEAR), cache)
    return built._replace(baseline=(other, baseline))


def with_baseline(study: Study, built: Built, cache: Cache) -> Built:
    """A default baseline that cannot be run is left out with a warning."""
    table = study.baseline
    if not study.economics or (table and not table.enabled) or study.battery.is_being_sized:
        return built
    given = table and table.set
    try:
        changes = given or default_changes(study, built)
        if changes:
            return _paired(study, built, study_of(study, changes), cache)
        fault = "nothing has a price to buy it, or in some year nothing else supplies the load"
    except InputError as error:
        if given:
            raise
        fault = str(error).split("\n")[0].partition(", baseline: ")[2].partition(";")[0]
    else:
        is_late = any((firm.from_year or 1) > 1 for _, _, firm in study.enabled("tie", "unit"))
        if not (table or is_late) or study.economics.sales_price_per_kwh:
            return built
    note = f"There is no baseline, and so no NPV or IRR: {fault}. Give [baseline] a set."
    return built._replace(notices=[*built.notices, warning("no_baseline", "baseline.set", note)])
