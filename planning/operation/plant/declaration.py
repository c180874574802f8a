"""The features that the plant supports under every controller, and its reserve requirements."""

from collections.abc import Iterator

from planning.notices import Notice, no_effect, warning
from planning.operation.features import FEATURES
from planning.operation.ledger import maintaining
from planning.operation.plant.setup import Requirements, Setup, set_up
from planning.study.schema import Study
from planning.system.arrays import System

HONOURS = (
    *("battery fade", "several stores", "flexible loads", "ties", "a reserve for outages"),
    *("a shared inverter", "heat", "heat recovery", "heat pumps and stores", "pipes"),
    *("the network", "network limits", "random failures", "feeders", "a minimum of hydro"),
    "reservoirs",
    *("ramp limits", "must-run units", "starting and stopping", "the maintaining time"),
)
RESERVE_KEYS = (
    *("reserve_kw", "reserve_load_pct", "reserve_renewable_pct"),
    *("reserve_largest_unit", "reserve_duration_min"),
)
_MANY_UNITS, _MANY_WITH_HEAT = 32, 12


def requirements(study: Study, system: System) -> Requirements:
    table, is_asked = study.strategy, FEATURES["the maintaining time"].keys(study)
    return Requirements(
        curtail=table.surplus == "curtail",
        reserve_kw=table.reserve_kw,
        reserve_of_load=table.reserve_load_pct / 100,
        reserve_of_renewables=table.reserve_renewable_pct / 100,
        reserve_h=table.reserve_duration_min / 60,
        covers_largest_unit=table.reserve_largest_unit,
        enforces_limits=bool(system.network and study.network and study.network.enforce_limits),
        reports_maintaining=bool(is_asked) and maintaining.applies(system),
    )


def plant_of(study: Study, system: System) -> Setup:
    return set_up(system, requirements(study, system))


def notes(study: Study) -> Iterator[Notice]:
    """Under any strategy."""
    table = study.strategy
    is_reserved = table.model_dump(include=set(RESERVE_KEYS[:-1]), exclude_defaults=True)
    if table.model_dump(include={RESERVE_KEYS[-1]}, exclude_defaults=True) and not is_reserved:
        yield no_effect(
            "strategy.reserve_duration_min",
            "strategy.reserve_duration_min has no effect, since no reserve is asked for.",
        )
    if (keys := FEATURES["the maintaining time"].keys(study)) and not any(study.enabled("tie")):
        yield no_effect(
            keys[0], f"{', '.join(keys)}: no effect without a tie to lose, or a [survival]."
        )


def about_the_search(study: Study) -> Iterator[Notice]:
    """Where the plant chooses among the units."""
    searched = sum(
        not unit.must_run or bool(unit.heat_recovery and unit.fuel_curve[2])
        for _, _, unit in study.enabled("unit")
    )
    if searched > (_MANY_WITH_HEAT if any(study.enabled("heat_load")) else _MANY_UNITS):
        yield warning(
            "slow",
            "unit",
            f"With {searched} units to choose among, reserve or heat can make the search for "
            "the optimum slow. Try a few scenarios first.",
        )
