"""The features that a strategy may support, and the study keys that ask for each."""

from collections.abc import Callable
from typing import NamedTuple

from planning.assets.storage.setup import sharing_inverter
from planning.assets.units.keys import FLOWS
from planning.study import life
from planning.study.schema import Study


class Feature(NamedTuple):
    asked_by: str  # for the docs
    keys: Callable[[Study], list[str]]  # those of a study that ask for it
    remedy: str = "remove it"


def _assets(*kinds: str) -> Callable[[Study], list[str]]:
    return lambda study: [key for key, _, _ in study.enabled(*kinds)]


def _changed(kinds: str, *names: str) -> Callable[[Study], list[str]]:
    """The keys that differ from their defaults, so that a 0 counts wherever it means something."""
    return lambda study: [
        f"{key}.{name}"
        for key, _, asset in study.enabled(*kinds.split())
        for name in asset.model_dump(include=set(names), exclude_defaults=True)
    ]


def _table(name: str) -> Callable[[Study], list[str]]:
    def keys(study: Study) -> list[str]:
        table = getattr(study, name)
        return [name] if table and getattr(table, "enabled", True) else []

    return keys


def _of_battery(study: Study, *names: str) -> list[str]:
    stores = study.stores().items()
    return [f"{key}.{name}" for key, store in stores for name in names if getattr(store, name)]


def _demand_charges(study: Study) -> list[str]:
    return [
        key
        for key, _, tie in study.enabled("tie")
        if tie.tariff
        or any(t.demand_cost_per_kw_month or t.demand_tiers for t in (tie, *tie.period.values()))
    ]


def _on_and_off(study: Study) -> list[str]:
    keys = []
    for key, _, unit in study.enabled("unit"):
        names = [] if unit.must_run else ["min_kw", "cost_per_h", "fuel_idle_kw"]
        if not unit.must_run or unit.failures_per_year or unit.initial_kw == 0:
            names += ["start_cost", "stop_cost", "min_up_h", "min_down_h"]
        keys += [f"{key}.{name}" for name in names if getattr(unit, name)]
        if not unit.must_run and unit.fuel_curve[0]:
            keys += [f"{key}.{name}" for name in unit.written(FLOWS)]
    return keys


def _enforced_limits(study: Study) -> list[str]:
    is_asked = study.has_network and study.value_of("network.enforce_limits")
    return ["network.enforce_limits"] if is_asked else []


def _emergency_limits(study: Study) -> list[str]:
    has_outages = study.survival or _table("fault")(study)
    floors = [
        f"{key}.fault_floor_pct"
        for key, store in study.stores().items()
        if 0 < store.fault_floor_pct < store.min_charge_pct
    ]
    return [] if has_outages else [*_of_battery(study, "overload_pct"), *floors]


FEATURES = {
    "the published sizing rule": Feature(
        '`battery.sizing.method = "published"`, with no size',
        lambda study: ["battery.sizing.method"] if study.battery.is_sized_by_rule else [],
        'set it to "simulated", or give power_kw and energy_kwh',
    ),
    "battery fade": Feature(
        "`[battery.ageing]` with `[economics]`",
        lambda study: [f"{key}.ageing.fade" for key in life.fading(study)],
    ),
    "several stores": Feature("`[storage.NAME]`", _assets("storage")),
    "flexible loads": Feature("`[flexible_load.NAME]`", _assets("flexible_load")),
    "ties": Feature("`[tie.NAME]`", _assets("tie")),
    "peak shaving": Feature("demand charges, or a `tariff` file", _demand_charges),
    "a reserve for outages": Feature(
        "`battery.reserve_pct`",
        lambda study: _of_battery(study, "reserve_pct"),
        "keep it with min_charge_pct, below which [survival] may still go",
    ),
    "a shared inverter": Feature(
        "`shares_inverter`",
        lambda study: [f"{key}.shares_inverter" for key in sharing_inverter(study)],
    ),
    "heat": Feature("`[heat_load.NAME]`, `[boiler.NAME]`", _assets("heat_load", "boiler")),
    "heat recovery": Feature("`heat_recovery`", _changed("unit", "heat_recovery")),
    "heat pumps and stores": Feature(
        "`[heat_pump.NAME]`, `[heat_store.NAME]`", _assets("heat_pump", "heat_store")
    ),
    "pipes": Feature("`[pipe.NAME]`", _assets("pipe")),
    "the network": Feature("`[network]`", _table("network")),
    "network limits": Feature("`network.enforce_limits`", _enforced_limits),
    "random failures": Feature("`failures_per_year`", _changed("unit tie", "failures_per_year")),
    "faults": Feature("`[fault]`", _table("fault"), "remove it and give the tie failures_per_year"),
    "feeders": Feature("`[load.NAME.feeder.NAME]`", _changed("load", "feeder")),
    "a fixed schedule": Feature("`[schedule]`", _table("schedule")),
    "water budgets": Feature("`budget_kwh`", _changed("hydro", "budget_kwh")),
    "reservoirs": Feature("`reservoir_m3`", _changed("hydro", "reservoir_m3")),
    "a minimum of hydro": Feature("`min_kw` of hydro", _changed("hydro", "min_kw")),
    "ramp limits": Feature(
        "`ramp_kw_per_min`", _changed("unit hydro", "ramp_kw_per_min", "ramp_down_kw_per_min")
    ),
    "must-run units": Feature("`must_run`", _changed("unit", "must_run")),
    "starting and stopping": Feature(
        "a unit's `min_kw`, idle cost and fuel, start and stop costs, and minimum times",
        _on_and_off,
    ),
    "prices of wind, PV and the battery": Feature(
        "their `cost_per_kwh`",
        lambda s: [*_changed("renewable", "cost_per_kwh")(s), *_of_battery(s, "cost_per_kwh")],
    ),
    "the maintaining time": Feature(
        "`overload_pct` or a lower `fault_floor_pct`, with no `[fault]` or `[survival]`",
        _emergency_limits,
    ),
}
