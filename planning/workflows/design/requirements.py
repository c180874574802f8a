"""Checks of a study before its sizes are searched."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from planning.assessment.annual import asset_of
from planning.assets.storage.keys import Sizing
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.study import overrides, uncertain_keys
from planning.study.design import Design
from planning.study.schema import Study, co2_faults
from planning.study.sizes import Limit, is_size
from planning.study.validation import validate
from planning.workflows.design.purchases import Purchases
from planning.workflows.design.ranges import searched
from planning.workflows.design.resizing import is_site, scaled_with
from planning.workflows.design.targets import simulated, targets_of

_NEEDS_NETWORK = "it needs a power flow; add [network]"
_USUAL_IN_YEARS_PCT = Design.model_fields["in_years_pct"].default
_IMPLIED = {
    "max_unserved_pct": "Lost load has no limit and no price, and would count as a saving, so at "
    "most {:g} % of the load may be unserved; design.max_unserved_pct allows more.",
    "max_violation_h": "The network must keep its limits at all times; design.max_violation_h "
    "allows some hours outside them.",
    "max_reserve_short_pct": "The study asks for spinning reserve, so that may fall short for at "
    "most {:g} % of the time; design.max_reserve_short_pct allows more.",
}


def for_design(study: Study) -> Study:
    """With what a design with no ranges takes for granted: a [design], and a battery's size."""
    if study.design and study.design.has_ranges:
        return study
    changes: dict[str, object] = {"design": {}}
    origin, battery = study._origin, study.battery
    if battery.is_being_sized and battery.capital:
        changes |= {"battery.power_kw": 0.0, "battery.energy_kwh": 0.0}
    elif battery.is_being_sized and battery.model_fields_set <= {"sizing"}:
        changes["battery.enabled"] = False
        text = "The study has no [battery.capital], so the design buys no battery."
        notices = [*origin.notices, assumption("no_battery_priced", "battery.capital", text)]
        origin = origin.model_copy(update={"notices": notices})
    return validate(overrides.apply(study.document(), changes), origin)


def checked(study: Study) -> Design:
    """The [design] of `for_design(study)`, once it is known that the search can be made."""

    def refuse(fault: str) -> InputError:
        return InputError(f"{study._origin.label}: {fault}")

    design = study.design or Design()
    if design.published_rule and not study.battery.enabled:
        raise refuse("design.published_rule: it needs a battery; remove it")
    if not study.economics:
        raise refuse("economics: a design goes by cost; add [economics]")
    if study.battery.is_being_sized:
        raise refuse(
            "battery: a design needs its size; give power_kw and energy_kwh, here or in "
            "[design.sizes], or set battery.enabled to false"
            if design.has_ranges
            else "battery: it has no size and no price; add [battery.capital] to have it "
            "searched, give power_kw and energy_kwh, or set battery.enabled to false"
        )
    keys = [*dict(design.sizes.axes())] or searched.searched_keys(study, design)
    table = "design.sizes" if design.has_ranges else "design.limits"
    for key in keys:
        asset = asset_of(key)
        has_none = not getattr(study.value_of(asset), "count", 1)
        if has_none and f"{asset}.count" not in keys:
            raise refuse(f"{table}.{key}: {asset}.count is 0; raise it, or search it too")
        if not study.value_of(f"{asset}.enabled"):
            raise refuse(f"{table}.{key}: {asset} is not enabled; enable it, or remove this")
        if key.endswith(".max_kw") and isinstance(study.value_of(key), list | dict):
            raise refuse(f"{table}.{key}: the study gives it by the hour; give one number")
        if is_site(key) and (fault := _siting_fault(study)):
            raise refuse(f"{table}.{key}: {fault}")
        if not (is_site(key) or study.value_of(f"{asset}.capital")):
            raise refuse(f"{table}.{key}: it has no price; add [{asset}.capital]")
    for fault in _uncertain_faults(study, keys):
        raise refuse(fault)
    for fault in () if design.has_ranges else _range_faults(study, design, keys):
        raise refuse(fault)
    design = design.model_copy().with_defaults(**_implied_limits(study, design))
    for fault in _target_faults(study, design, keys):
        raise refuse(fault)
    if design.in_years_pct != _USUAL_IN_YEARS_PCT and not (
        simulated(targets_of(design)) or (study.uncertain and design.max_capital_cost)
    ):
        raise refuse(
            "design: in_years_pct would have no effect, since no target depends on the scenario; "
            "remove it"
        )
    return design


def _uncertain_faults(study: Study, keys: list[str]) -> Iterator[str]:
    """A value that the search writes would take the place of its distribution."""
    for pattern, found in uncertain_keys.enabled(study).items():
        for key, *_ in uncertain_keys.numbers(study, pattern):
            if key in keys:
                yield f"uncertain.{pattern}: the design chooses {key}; remove this entry"
            for size in (size for size in keys if key in scaled_with(size) and not found.relative):
                yield (
                    f"uncertain.{pattern}: {key} is scaled with {size}, which is searched; give a "
                    "factor on it, with relative = true"
                )


def _range_faults(study: Study, design: Design, keys: list[str]) -> Iterator[str]:
    def remedy(key: str) -> str:
        price = f"{asset_of(key)}.capital.{searched.prices_of(key)[0]}"
        return f"add {price}, or give the most that fits as design.limits.{key}"

    for key in (key for key in study.unsized if key not in keys):
        yield f"{key}: it has no size and no price, so more would be free; {remedy(key)}"
    for key, limit in design.stated_limits.items():
        if searched.is_free(study, key) and limit.most == math.inf:
            yield f"design.limits.{key}: it has no price, so more would be free; {remedy(key)}"
    if not keys:
        for asset in searched.kept(study, design):
            key = searched.main_size(study, asset)
            yield f"{key}: it has no price, so there is nothing to search; {remedy(key)}"
        yield (
            "design: nothing has a price, so there is nothing to search; add a capital table to "
            "each asset that may be bought, as in the case offgrid-design"
        )


def _implied_limits(study: Study, design: Design) -> dict[str, float]:
    """What the study asks of its operation, the search may not save on."""
    limits, usual_pct = {}, Sizing().max_unserved_pct
    if study.has_network and study.value_of("network.enforce_limits"):
        limits["max_violation_h"] = 0.0
        if ignores_lost_load(study, design):  # relief sheds load, which would count as a saving
            limits["max_unserved_pct"] = usual_pct
    # A site that has only a tie's outages to fear is not made to buy a standby unasked.
    ties = [tie for _, _, tie in study.enabled("tie") if tie.max_import_kw]
    has_outages = any(tie.failures_per_year for tie in ties) or bool(ties and study.fault)
    is_at_stake = not has_outages or any(study.enabled("heat_load"))
    if not design.has_ranges and is_at_stake and ignores_lost_load(study, design):
        limits["max_unserved_pct"] = usual_pct
    if study.strategy.has_reserve:  # which runs short before any load is shed
        given_pct = design.max_unserved_pct
        limits["max_reserve_short_pct"] = usual_pct if given_pct is None else given_pct
    return limits


def implied(design: Design) -> Iterator[Notice]:
    for key, text in _IMPLIED.items():
        if (limit := getattr(design, key)) is not None and not design.states(key):
            yield assumption("usual_target", f"design.{key}", text.format(limit))


def _siting_fault(study: Study) -> str | None:
    if not study.has_network:
        return _NEEDS_NETWORK
    for key, _, tie in study.enabled("tie"):
        if tie.bus is None:
            return f"{key} has no bus, so it would move with the battery; add {key}.bus"
    return None


def unpriced(study: Study, axes: Mapping[str, list[float]]) -> Iterator[Notice]:
    for key, sizes in axes.items():
        capital, (price, _) = f"{asset_of(key)}.capital", searched.prices_of(key)
        if len(sizes) == 1 or not is_size(key):
            continue
        if key.endswith(".charge_power_kw") and study.value_of(capital).cost_per_charge_kw:
            continue
        if not study.value_of(f"{capital}.{price}"):
            yield warning(
                "no_price",
                f"{capital}.{price}",
                f"{capital}.{price} is 0, so the search takes more {key} to be free.",
            )


def has_price_on_lost_load(study: Study) -> bool:
    prices = [load.shed_cost_per_kwh for _, _, load in study.enabled("load")]
    return any(prices) or bool(study.economics and study.economics.lost_load_cost_per_kwh)


def ignores_lost_load(study: Study, design: Design) -> bool:
    """Whether it has neither a limit nor a price."""
    has_limit = any(target.is_reliability for target in targets_of(design))
    return not (has_limit or has_price_on_lost_load(study))


def _target_faults(study: Study, design: Design, keys: list[str]) -> Iterator[str]:
    # Shedding load helps to meet the other targets, so they cannot stand in. A tie serves the
    # load whatever is bought.
    if ignores_lost_load(study, design) and not any(
        tie.max_import_kw for _, _, tie in study.enabled("tie")
    ):
        yield (
            "design: with no target and no price on lost load, it is cheapest to leave the load "
            "unserved; add max_unserved_pct, max_outage_h or economics.lost_load_cost_per_kwh"
        )
    if design.max_co2_kg is not None:
        yield from co2_faults(study, "design.max_co2_kg")
    if design.max_violation_h is not None and not study.has_network:
        yield f"design.max_violation_h: {_NEEDS_NETWORK}"
    if design.max_reserve_short_pct is not None and not study.strategy.has_reserve:
        yield "design.max_reserve_short_pct: no reserve is asked for; add strategy.reserve_kw"
    if design.min_survival and not study.named("tie", "unit"):
        yield "design.min_survival: the study has no tie or unit to lose; use max_outage_h"
    if design.min_survival and not any(load.essential for _, _, load in study.enabled("load")):
        yield "design.min_survival: no load is essential; set essential to true for one"
    if design.max_capital_cost is not None:
        least = {key: [design.stated_limits.get(key, Limit()).least] for key in keys}
        axes = dict(design.sizes.axes()) or least
        spent = Purchases(study, axes).spent(np.zeros((1, len(axes)), int)).max()
        if spent > design.max_capital_cost:
            yield (
                f"design.max_capital_cost: even the smallest sizes cost {spent:,.12g}; "
                "raise it" + ", or add smaller ones to [design.sizes]" * design.has_ranges
            )
