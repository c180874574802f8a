"""What the rule-based strategies support, and their set-up for a system."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from montecarlo.timeline import whole_steps
from planning.errors import InputError
from planning.operation import billing, flexible_loads
from planning.operation.control.rules.layout import KINDS, UNIT, Levels, MeritOrder, Rules
from planning.operation.control.rules.operator import COLUMNS, RuleBased
from planning.operation.shedding import rows_to_shed, shedding_order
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
    units = [
        (
            u.min_kw,
            u.max_kw,
            *(whole_steps(60 * h, minutes) for h in (u.min_up_h, u.min_down_h)),
            u.must_run,
        )
        for u in system.sources_of("unit")
    ]
    rules = Rules(
        kind=KINDS.index(table.kind),
        rows=system.rows,
        discharge_kw=float(sum(store.discharge_kw for store in system.electric_stores)),
        charge_kw=float(sum(store.charge_kw for store in system.electric_stores)),
        levels=Levels(*levels),
        threshold_kw=math.inf if table.threshold_kw is None else float(table.threshold_kw),
        delay_steps=whole_steps(table.switch_delay_min, minutes),
        switches_per_step=max(1, int(minutes / table.switch_delay_min)),
        shedding_order=shedding_order(system.loads),
        rows_to_shed=rows_to_shed(system),
        non_essential=sum(not load.essential for load in system.loads),
        units=np.array(units, UNIT),
    )
    return RuleBased(system, rules, _merit_order(system), flexible_loads.timetable(system))


def _merit_order(system: System) -> MeritOrder:
    prices = billing.tariff(system, slice(None), system.timeline.steps)
    cheapest = np.argsort(prices[:, ::2], axis=1, kind="stable")
    dearest = np.argsort(-prices[:, 1::2], axis=1, kind="stable")
    signs = np.where(np.take_along_axis(prices[:, 1::2], dearest, axis=1) < 0, -1, 1)
    return MeritOrder(system.rows.ties + 2 * cheapest, signs * (system.rows.ties + 2 * dearest + 1))


def _check_levels(study: Study) -> None:
    kind = study.strategy.kind
    stores = {key: store for key, store in study.stores().items() if store.kwh_at(100)}
    if kind == "soc_controller" and not stores:
        raise InputError(
            f"battery: {kind} goes by its state of charge; give it an energy_kwh above 0"
        )
    for key, (name, store) in itertools.product(_NEEDED_LEVELS.get(kind, ()), stores.items()):
        if not store.min_charge_pct < getattr(study.strategy, key) <= store.max_charge_pct:
            raise InputError(
                f"strategy.{key}: the {name} stays from {store.min_charge_pct:g} to "
                f"{store.max_charge_pct:g} %; put this above the first, and at most the second"
            )


def _notes(study: Study) -> Iterator[str]:
    table = study.strategy
    for key, _, unit in study.enabled("unit"):
        overshoots = unit.min_kw and table.kind in ("load_following", "frugal")
        if (overshoots or table.kind == "full_power") and not unit.min_up_h:
            yield f"{key} has no min_up_h, so it may start and stop at every step."
    level = {"soc_controller": "critical_pct", "peak_shaving": "set_point_pct"}.get(table.kind)
    if level and 0 < getattr(table, level) <= study.battery.min_charge_pct:
        yield (
            f"strategy.{level} has no effect: the state of charge never goes below "
            "battery.min_charge_pct."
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
    method="The system is run by rule, with no foresight, on one bus with no losses.",
    honours=(
        *("battery fade", "ties", "random failures", "must-run units", "starting and stopping"),
        *("several stores", "flexible loads"),
    ),
    approximates={
        "peak shaving": "a rule pays the demand charges, but does not weigh them. Under "
        'kind = "peak_shaving", threshold_kw limits the import.',
        "heat recovery": "no effect under a rule, which has no heat.",
        "the network": "rule-based operation has one bus, with no losses, voltages or loading.",
        "feeders": "a rule sheds a load as a whole, so its feeders have no effect.",
        "ramp limits": "rule-based operation has no ramp limits.",
        "prices of wind, PV and the battery": "a rule pays this, but does not weigh it.",
        "the maintaining time": "no effect without a [survival].",
    },
    columns=COLUMNS,
    notes=_notes,
)
_PARTICULARS: dict[str, dict[str, Any]] = {
    "soc_controller": {
        "keys": (*(f"{level}_pct" for level in Levels._fields[:-1]), "switch_delay_min"),
        "soc_levels_pct": _controller_levels_pct,
        "without_battery": "load_following",
    },
    "cycle_charging": {"keys": ("set_point_pct",)},
    "frugal": {
        "keys": ("threshold_kw",),
        "required_keys": {"threshold_kw": "the load above which diesel is cheaper"},
    },
    "peak_shaving": {"keys": ("set_point_pct", "threshold_kw")},
}
STRATEGIES = [dataclasses.replace(_ANY_RULE, kind=k, **_PARTICULARS.get(k, {})) for k in KINDS]
