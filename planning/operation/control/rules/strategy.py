"""What the rule-based strategies support, and their set-up for a system."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.timeline import whole_steps
from planning.assets.loads.arrays import shedding_order
from planning.errors import InputError
from planning.notices import Notice, no_effect, warning
from planning.operation.control.rules.controller import KINDS, Levels, Rules
from planning.operation.control.rules.operator import COLUMNS, RuleBased
from planning.operation.ledger import metering
from planning.operation.plant import declaration
from planning.operation.strategy import Strategy
from planning.study.schema import Study
from planning.system.arrays import System

# The levels without which a strategy would never switch back.
_NEEDED_LEVELS = {
    "soc_controller": ("low_pct", "recovered_pct"),
    "cycle_charging": ("set_point_pct",),
}


def _prepare(study: Study, system: System) -> RuleBased:
    _check_levels(study)
    table, minutes = study.strategy, study.time.step_minutes
    # A hair below, so that rounding cannot keep a battery from a level at its very top.
    levels = ((getattr(table, f"{n}_pct") - 1e-9) / 100 for n in Levels._fields)
    rules = Rules(
        kind=KINDS.index(table.kind),
        discharge_kw=float(sum(store.discharge_kw for store in system.electric_stores)),
        charge_kw=float(sum(store.charge_kw for store in system.electric_stores)),
        levels=Levels(*levels),
        threshold_kw=math.inf if table.threshold_kw is None else float(table.threshold_kw),
        delay_steps=whole_steps(table.switch_delay_min, minutes),
        switches_per_step=max(1, int(minutes / table.switch_delay_min)),
        shedding_order=shedding_order(system.loads),
        non_essential=sum(not load.essential for load in system.loads if load.role == "load"),
        **_merit_order(system),
    )
    return RuleBased(system, declaration.plant_of(study, system), rules)


def _merit_order(system: System) -> dict[str, Any]:
    prices = metering.tie_prices(system, slice(None), system.timeline.steps)
    first = system.rows.ties - system.rows.units
    return {
        "imports": first + 2 * np.argsort(prices[:, ::2], axis=1, kind="stable"),
        "exports": first + 2 * np.argsort(-prices[:, 1::2], axis=1, kind="stable") + 1,
    }


def _check_levels(study: Study) -> None:
    kind = study.strategy.kind
    stores = {key: s for key, s in study.stores().items() if s.kwh_at(100) and s.power_kw}
    if kind == "soc_controller" and not stores:
        raise InputError(
            f"battery: {kind} goes by its state of charge; give it a power_kw and an energy_kwh "
            "above 0"
        )
    for key, (name, store) in itertools.product(_NEEDED_LEVELS.get(kind, ()), stores.items()):
        if not store.min_charge_pct < getattr(study.strategy, key) <= store.max_charge_pct:
            raise InputError(
                f"strategy.{key}: the {name} stays from {store.min_charge_pct:g} to "
                f"{store.max_charge_pct:g} %; put this above the first, and at most the second"
            )


def _notes(study: Study) -> Iterator[Notice]:
    table = study.strategy
    for key, _, unit in study.enabled("unit"):
        overshoots = unit.min_kw and table.kind in ("load_following", "frugal")
        if (overshoots or table.kind == "full_power") and not unit.min_up_h:
            yield warning(
                "no_minimum_up_time",
                f"{key}.min_up_h",
                f"{key} has no min_up_h, so it may start and stop at every step.",
            )
    level = {"soc_controller": "critical_pct", "peak_shaving": "set_point_pct"}.get(table.kind)
    if level and 0 < getattr(table, level) <= study.battery.min_charge_pct:
        yield no_effect(
            f"strategy.{level}",
            f"strategy.{level} has no effect: the state of charge never goes below "
            "battery.min_charge_pct.",
        )


def _controller_levels_pct(study: Study) -> dict[str, float]:
    table = study.strategy
    return {
        "PV is held back": table.pv_follow_pct,
        "diesel stops": table.recovered_pct,
        "loads are shed": table.low_pct,
        "critical": table.critical_pct,
    }


_ANY_RULE = Strategy(
    "",
    _prepare,
    method="The system is run by rule, with no foresight.",
    honours=declaration.HONOURS,
    approximates={
        "peak shaving": "a rule pays the demand charges, but does not weigh them. Under "
        'kind = "peak_shaving", threshold_kw limits the import.',
        "prices of wind, PV and the battery": "a rule pays this, but does not weigh it.",
    },
    keys=declaration.RESERVE_KEYS,
    columns=COLUMNS,
    notes=_notes,
)
_PARTICULARS: dict[str, dict[str, Any]] = {
    "soc_controller": {
        "keys": (*(f"{level}_pct" for level in Levels._fields[:-1]), "switch_delay_min"),
        "soc_levels_pct": _controller_levels_pct,
        "without_battery": "load_following",
    },
    "cycle_charging": {"keys": ("set_point_pct", *_ANY_RULE.keys)},
    "frugal": {
        "keys": ("threshold_kw", *_ANY_RULE.keys),
        "required_keys": {"threshold_kw": "the load above which diesel is cheaper"},
    },
    "peak_shaving": {"keys": ("set_point_pct", "threshold_kw", *_ANY_RULE.keys)},
}
STRATEGIES = [dataclasses.replace(_ANY_RULE, kind=k, **_PARTICULARS.get(k, {})) for k in KINDS]
