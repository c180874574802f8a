"""One-at-a-time sensitivity analysis: each input is lowered and raised, on the same scenarios."""

import fnmatch
from collections.abc import Iterator
from typing import Any

import pandas as pd

from montecarlo import estimates
from planning.assets.files import Cache
from planning.errors import InputError, suggest
from planning.execution.build import Built, build
from planning.execution.workers import Workers
from planning.notices import Notice, warning
from planning.results.outcome import Outcome
from planning.study import overrides, variants
from planning.study.design import Sensitivity
from planning.study.distributions import matches
from planning.study.schema import Study
from planning.study.uncertain_keys import enabled
from planning.study.validation import changed

# The keys that each input stands for. They change together.
_USUAL = {
    "load": "load.*.demand_kw load.*.scale load.*.annual_kwh load.*.daily_kwh load.*.peak_kw",
    "load's spread": "load.*.sd_pct",
    "heat load": "heat_load.*.demand_kw heat_load.*.scale heat_load.*.annual_kwh "
    "heat_load.*.peak_kw heat_load.*.daily_kwh",
    "wind speed": "wind.*.speed_factor",
    "wind's volatility": "weather.wind.volatility",
    "sun": "weather.sun.mean_w_m2 weather.sun.monthly_kwh_m2_day",
    "sun's volatility": "weather.sun.volatility",
    "wind rating": "wind.*.rated_kw",
    "PV rating": "pv.*.rated_kw",
    "water": "hydro.*.max_kw hydro.*.flow_m3_s hydro.*.flow.scale hydro.*.budget_kwh",
    "reservoirs": "hydro.*.reservoir_m3",
    "units' ratings": "unit.*.max_kw",
    "units' ramps": "unit.*.ramp_*",
    "units' running cost": "unit.*.cost_per_h unit.*.cost_per_kwh unit.*.cost_per_kw2_h "
    "unit.*.fuel_cost_per_*",
    "boilers' fuel price": "boiler.*.fuel_cost_per_*",
    "import price": "tie.*.price_per_kwh",
    "whole tariff": "tie.*.price_scale",
    "export price": "tie.*.export_price_per_kwh",
    "failure rate": "*.failures_per_year fault.rate_per_year",
    "repair time": "*.repair_h fault.duration_min",
    "battery power": "battery.power_kw battery.charge_power_kw",
    "battery energy": "battery.energy_kwh",
    "battery price": "battery.capital.cost_*",
    "other stores' power": "storage.*.power_kw storage.*.charge_power_kw",
    "other stores' energy": "storage.*.energy_kwh",
    "heat stores' energy": "heat_store.*.energy_kwh",
    "heat pumps' rating": "heat_pump.*.max_kw",
    "flexible load": "flexible_load.*.daily_kwh",
    "other assets' price": "*.*.capital.cost_per_kw",
    "load growth": "*.growth_pct_per_year",
    "fuel escalation": "economics.fuel_escalation_pct_per_year",
    "tariff escalation": "economics.tariff_escalation_pct_per_year",
    "discount rate": "economics.discount_rate_pct",
    "value of lost load": "economics.lost_load_cost_per_kwh *.shed_cost_per_kwh",
}


def inputs(study: Study) -> dict[str, dict[str, Any]]:
    """For each input, its keys and their values."""
    numbers = dict(_numbers(study))
    given = (study.sensitivity or Sensitivity()).keys
    patterns = {key: [key] for key in given} if given else {k: v.split() for k, v in _USUAL.items()}
    found = {
        name: {key: value for key, value in numbers.items() if _matches(key, pattern)}
        for name, pattern in patterns.items()
    }
    for key, _, tie in () if given else study.enabled("tie"):
        # Where a file or tiers give some of the import prices, the rest would mislead alone.
        if (
            tie.tariff
            or tie.price_series
            or any(t.energy_tiers for t in (tie, *tie.period.values()))
        ):
            plain = found["import price"].items()
            found["import price"] = {k: v for k, v in plain if not k.startswith(f"{key}.")}
    for key, _, plant in () if given else study.enabled("hydro"):
        if plant.has_intake:  # whose max_kw is a machine, and not its water
            rating = found["water"].pop(f"{key}.max_kw")
            found.setdefault("hydro turbines' ratings", {})[f"{key}.max_kw"] = rating
    for key in given or []:
        if not found[key]:
            remedy = suggest(key, numbers)
            remedy = "give one as it stands in study.toml" if "," in remedy else remedy
            raise InputError(
                f"{study._origin.label}: sensitivity.keys: the study has no number {key} to "
                f"scale, or it is 0 or a count; {remedy}"
            )
    return {name: keys for name, keys in found.items() if keys}


def _matches(key: str, patterns: list[str]) -> bool:
    """Or is a season of a value that does."""
    return any(
        candidate == pattern or fnmatch.fnmatchcase(candidate, pattern)
        for candidate in (key, key.rpartition(".")[0])
        for pattern in patterns
    )


def _numbers(study: Study) -> Iterator[tuple[str, Any]]:
    document = study.complete_document()
    for kind in ("load", "heat_load"):
        for load in document.get(kind, {}).values():
            if "file" in load and "annual_kwh" not in load:
                load.setdefault("scale", 1.0)
    for tie in document.get("tie", {}).values():
        tie.setdefault("price_scale", 1.0)
    drawn = [key for key, found in enabled(study).items() if not found.relative]
    leaves = dict(overrides.leaves(document))
    off = [
        path[:-1]
        for path, value in leaves.items()
        if path[-1] in ("enabled", "count") and not value
    ]
    for path, value in leaves.items():
        values = value if isinstance(value, list) else [value]
        is_idle = path[0] in ("design", "baseline", "time", "seed", "scenarios", "format_version")
        is_idle |= path[0] == "uncertain" or any(matches(each, ".".join(path)) for each in drawn)
        is_idle |= path[-1] in ("bus", "from_year", "count")
        is_idle |= study.weather.memory and path[0] == "weather" and "volatility" in path
        is_idle |= any(path[: len(table)] == table for table in off)
        if not is_idle and all(type(v) in (int, float) for v in values) and any(values):
            yield ".".join(path), value


def table(outcome: Outcome, workers: Workers, cache: Cache) -> tuple[pd.DataFrame, list[Notice]]:
    """A row for each input, the one that moves the headline most first; and any warnings."""
    study, headline = outcome.variant.study, outcome.headline
    base = outcome.scenarios
    if outcome.size:  # the inputs move the size that is needed on standby
        study, base = variants.without_size(study), outcome.size.standby_rows
    settings = study.sensitivity or Sensitivity()
    base, varied = base[: settings.scenarios], inputs(study)
    builts: dict[tuple[str, str], Built] = {}
    warnings = []
    for name, keys in varied.items():
        for side, pct in (("lower", -settings.change_pct), ("higher", settings.change_pct)):
            changes = {key: _scaled(value, 1 + pct / 100) for key, value in keys.items()}
            try:
                builts[name, side] = build(changed(study, changes), cache)
            except InputError as error:
                fault = str(error).split("\n")[0].removeprefix(f"{study._origin.label}: ")
                warnings.append(
                    warning(
                        "input_not_varied",
                        next(iter(keys)),
                        f"Sensitivity leaves {name} as it is for {pct:+g} %: {fault}",
                    )
                )
    wanted = [(built, range(len(base))) for built in workers.ready([*builts.values()])]
    frames = dict(zip(builts, workers.rows(wanted), strict=True))
    rows, centre = [], float(headline.statistic(base[headline.column].to_numpy(float)))
    for name, keys in varied.items():
        sides = {side: frames.get((name, side), base) for side in ("lower", "higher")}
        lower, higher = (side_rows[headline.column].to_numpy(float) for side_rows in sides.values())
        swing = estimates.bootstrapped(
            lambda low, high: headline.statistic(high) - headline.statistic(low), lower, higher
        )
        row = {"input": name, "result": headline.name, "base": centre}
        row |= {"lower": headline.statistic(lower), "higher": headline.statistic(higher)}
        row |= {"swing": swing.value, "swing_low": swing.low, "swing_high": swing.high}
        if "unserved_pct" in base:
            row |= {
                f"{side}_unserved_pct": side_rows.unserved_pct.mean()
                for side, side_rows in sides.items()
            }
        rows.append(
            row
            | {"change_pct": settings.change_pct, "scenarios": len(base), "keys": " ".join(keys)}
        )
    found = pd.DataFrame(rows or {"input": [], "swing": []})
    found = found.sort_values("swing", key=lambda swing: -swing.abs(), kind="stable")
    found.insert(0, "rank", range(1, len(found) + 1))
    return found.reset_index(drop=True), warnings


def _scaled(value: Any, factor: float) -> Any:
    return [item * factor for item in value] if isinstance(value, list) else value * factor
