"""How far a strategy is from perfect foresight, and how much of the stores' saving it earns."""

from typing import Any

import numpy as np
import pandas as pd

from montecarlo import estimates
from montecarlo.timeline import Floats, years_of
from planning.assessment import annual
from planning.assets.files import Cache
from planning.errors import InputError
from planning.execution import spin_up
from planning.execution.build import Built, build
from planning.execution.workers import Workers
from planning.operation import registry, support
from planning.study import life, overrides
from planning.study.schema import Study
from planning.study.uncertain import at_means
from planning.study.validation import validate

_SCENARIOS, _SLOW_SCENARIOS = 32, 4
_LITTLE_UNSERVED_PCT = 1e-6
_LEFT_OUT = "economics", "baseline", "survival", "design", "sensitivity", "network", "fault"


def compared(
    study: Study, workers: Workers, cache: Cache, *, is_asked: bool
) -> dict[str, Any] | None:
    """In year 1, on one bus, with nothing failing, and with uncertain inputs at their means.

    Unless it is asked for, it is made only for the default controller behind a meter, where it is
    quick. Raises InputError if it is asked for and none can be made.
    """
    strategy, first_year = support.strategy_of(study), life.as_built_by(at_means(study), 1)
    is_usual = strategy.kind == "predictive" and any(first_year.enabled("tie"))
    if not (is_asked or (is_usual and first_year.battery.kwh_at(100))):
        return None
    try:
        return _compared(first_year, workers, cache, is_asked)
    except InputError:
        if is_asked:
            raise
        return None


def _compared(
    study: Study, workers: Workers, cache: Cache, is_asked: bool
) -> dict[str, Any] | None:
    stores = {key: store for key, store in study.stores().items() if store.enabled}
    keys = [*stores, *(key for key, _, _ in study.enabled("heat_store"))]
    removed: dict[str, Any] = {f"{key}.enabled": False for key in keys}
    # A reservoir is the store that is judged only where there is no other.
    removed = removed or {
        f"{k}.reservoir_m3": 0 for k, _, p in study.enabled("hydro") if p.reservoir_m3
    }
    if study.battery.is_being_sized or not removed:
        raise InputError("it needs stores with a size; give battery.power_kw and energy_kwh.")
    document = _plain_year(study)
    without = overrides.apply(document, removed)
    if kind := support.strategy_of(study).without_battery:
        without["strategy"] = {"kind": kind}
    perfect, is_bound = _with_foresight(study, document, cache, may_learn=is_asked)
    is_slow = perfect.simulation.operator.effort > 1
    if is_slow and not is_asked:
        return None
    builts = [build(validate(each, study._origin), cache) for each in (document, without)]
    builts = workers.ready([*builts, perfect])
    count = min(study.scenarios, _SLOW_SCENARIOS if is_slow else _SCENARIOS)
    each = workers.rows([(built, range(count)) for built in builts])
    real, none, best = (_cost(rows, perfect) for rows in each)
    if np.isnan(real + best).any():
        raise InputError(
            "load goes unserved, which lowers a cost too; give economics.lost_load_cost_per_kwh."
        )
    facts: dict[str, Any] = {
        "scenarios": count,
        "cost": float(real.mean()),
        "perfect_foresight_cost": float(best.mean()),
        "is_bound": is_bound,
        "excess_pct": _share_pct(real - best, np.abs(best)) if np.abs(best).mean() > 1e-9 else None,
    }
    if np.mean(none - best) > 1e-6 * np.abs(none).mean():  # and neither is NaN
        facts |= {
            "cost_without_battery": float(none.mean()),
            "saving": float(np.mean(none - real)),
            "perfect_foresight_saving": float(np.mean(none - best)),
            "share_pct": _share_pct(none - real, none - best),
        }
    return facts if is_asked or "share_pct" in facts else None


def _plain_year(study: Study) -> dict[str, Any]:
    """With no prices of equipment, so that no controller weighs a wear that the cost leaves out."""
    document = {k: v for k, v in life.unchanging(study).items() if k not in _LEFT_OUT}
    price = study.economics.lost_load_cost_per_kwh if study.economics else 0.0
    document["economics"] = {"lost_load_cost_per_kwh": price}  # under which the LP may shed load
    named = (document.get(kind, {}).values() for kind in ("unit", "tie", "storage"))
    for table in (document.get("battery", {}), *(table for tables in named for table in tables)):
        for key in ("failures_per_year", "repair_h", "capital", "ageing"):
            table.pop(key, None)
    return document


def _with_foresight(
    study: Study, document: dict[str, Any], cache: Cache, *, may_learn: bool
) -> tuple[Built, bool]:
    """The controller that knows the future; or failing that the LP, whose optimum is a bound."""
    if may_learn:
        built = build(
            validate(document | {"strategy": study.strategy.reserve()}, study._origin), cache
        )
        simulation = built.simulation.first_year
        if spin_up.is_needed(simulation.operator):  # so that both start from the same levels
            simulation = simulation.planned()
        if operator := simulation.operator.with_foresight():
            knowing = simulation._replace(operator=operator)
            return built._replace(simulation=knowing, digest=f"foresight-{built.digest}"), False
    return build(validate(document | {"strategy": {"kind": "lp"}}, study._origin), cache), True


def _cost(rows: pd.DataFrame, built: Built) -> Floats:
    """With lost load, and any change in the stored energy. NaN if lost load has no price."""
    amounts, years = annual.of_rows(rows), years_of(built.system.timeline)
    lost_cost = years * amounts["lost_load_cost"][:, 0]
    cost = rows.operating_cost.to_numpy() + years * amounts["stored_energy_cost"][:, 0] + lost_cost
    if optimum := [
        c for known in registry.strategies() for c in known.optimum_columns if c in rows
    ]:
        cost = rows[optimum].sum(axis=1).to_numpy() + lost_cost - rows.unserved_cost.to_numpy()
    is_short = np.maximum(rows.unserved_pct, rows.heat_unserved_pct) > _LITTLE_UNSERVED_PCT
    return np.where(is_short & (lost_cost == 0), np.nan, cost)


def _share_pct(parts: Floats, wholes: Floats) -> dict[str, float | None]:
    def share_pct(part: Floats, whole: Floats) -> Floats:
        return 100 * part.mean(axis=-1) / np.maximum(whole.mean(axis=-1), 1e-12)

    return estimates.bootstrapped(share_pct, parts, wholes)._asdict()
