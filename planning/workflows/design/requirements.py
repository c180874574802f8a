"""Checks of a study before its sizes are searched."""

from collections.abc import Iterator

import numpy as np

from planning.assessment.annual import asset_of
from planning.assets.storage.keys import Sizing
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.study.design import Design
from planning.study.schema import Study, co2_faults
from planning.study.variants import has_variants
from planning.workflows.design.purchases import Purchases
from planning.workflows.design.resizing import is_site, is_size
from planning.workflows.design.targets import simulated, targets_of

_NEEDS_NETWORK = "it needs a power flow; add [network]"
_USUAL_IN_YEARS_PCT = Design.model_fields["in_years_pct"].default
_IMPLIED = {
    "max_unserved_pct": "Load is shed to keep the network within its limits, and it has no price, "
    "so at most {:g} % of it may be unserved.",
    "max_violation_h": "The network must keep its limits at all times; design.max_violation_h "
    "allows some hours outside them.",
    "max_reserve_short_pct": "The study asks for spinning reserve, so that may fall short for at "
    "most {:g} % of the time; design.max_reserve_short_pct allows more.",
}


def checked(study: Study) -> Design:
    """The study's [design], once it is known that the search can be made."""

    def refuse(fault: str) -> InputError:
        return InputError(f"{study._origin.label}: {fault}")

    if not (design := study.design):
        raise refuse(
            "design: the study does not say what to search; add [design] and [design.sizes], as "
            "in the case offgrid-design"
        )
    if has_variants(study):
        raise refuse("design: it takes one system; remove [[variant]] and [sweep], and use --set")
    if design.published_rule and not study.battery.enabled:
        raise refuse("design.published_rule: it needs a battery; remove it")
    if not study.economics:
        raise refuse("economics: a design goes by cost; add [economics]")
    if study.battery.is_being_sized:
        raise refuse(
            "battery: a design needs its size; give power_kw and energy_kwh, here or in "
            "[design.sizes], or set battery.enabled to false"
        )
    for key, _ in design.sizes.axes():
        asset = asset_of(key)
        has_none = not getattr(study.value_of(asset), "count", 1)
        if has_none and f"{asset}.count" not in dict(design.sizes.axes()):
            raise refuse(f"design.sizes.{key}: {asset}.count is 0; raise it, or search it too")
        if not study.value_of(f"{asset}.enabled"):
            raise refuse(f"design.sizes.{key}: {asset} is not enabled; enable it, or remove this")
        if key.endswith(".max_kw") and isinstance(study.value_of(key), list | dict):
            raise refuse(f"design.sizes.{key}: the study gives it by the hour; give one number")
        if is_site(key) and (fault := _siting_fault(study)):
            raise refuse(f"design.sizes.{key}: {fault}")
        if not (is_site(key) or study.value_of(f"{asset}.capital")):
            raise refuse(f"design.sizes.{key}: it has no price; add [{asset}.capital]")
    for fault in _target_faults(study, design):
        raise refuse(fault)
    design = design.model_copy().with_defaults(**_implied_limits(study, design))
    if design.in_years_pct != _USUAL_IN_YEARS_PCT and not simulated(targets_of(design)):
        raise refuse(
            "design: in_years_pct would have no effect, since no target depends on the scenario; "
            "remove it"
        )
    return design


def _implied_limits(study: Study, design: Design) -> dict[str, float]:
    """What the study asks of its operation, the search may not save on."""
    limits, usual_pct = {}, Sizing().max_unserved_pct
    if study.has_network and study.value_of("network.enforce_limits"):
        limits["max_violation_h"] = 0.0
        if ignores_lost_load(study, design):  # relief sheds load, which would count as a saving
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


def unpriced(study: Study, design: Design) -> Iterator[Notice]:
    for key, sizes in design.sizes.axes():
        capital = f"{asset_of(key)}.capital"
        price = {"kwh": "cost_per_kwh", "m3": "cost_per_m3"}.get(
            key.rpartition("_")[2], "cost_per_kw"
        )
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


def _target_faults(study: Study, design: Design) -> Iterator[str]:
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
        axes = dict(design.sizes.axes())
        spent = Purchases(study, axes).spent(np.zeros((1, len(axes)), int)).max()
        if spent > design.max_capital_cost:
            yield (
                f"design.max_capital_cost: even the smallest sizes cost {spent:,.12g}; "
                "raise it, or add smaller ones to [design.sizes]"
            )
