"""Checks of a study before its sizes are searched."""

from collections.abc import Iterator

from planning.assets.storage.keys import Sizing
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.study.design import Design
from planning.study.schema import Study, co2_faults
from planning.study.variants import has_variants
from planning.workflows.design.resizing import is_site, is_size, most_spent, resized
from planning.workflows.design.targets import targets_of

_NEEDS_NETWORK = "it needs a power flow; add [network]"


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
        asset = _owner(key)
        if not study.value_of(f"{asset}.enabled"):
            raise refuse(f"design.sizes.{key}: {asset} is not enabled; enable it, or remove this")
        if is_site(key) and (fault := _siting_fault(study)):
            raise refuse(f"design.sizes.{key}: {fault}")
        if not (is_site(key) or study.value_of(f"{asset}.capital")):
            raise refuse(f"design.sizes.{key}: it has no price; add [{asset}.capital]")
    for fault in _target_faults(study, design):
        raise refuse(fault)
    # Relief sheds load, and the search would take that for a saving.
    if (
        _has_network(study)
        and study.value_of("network.enforce_limits")
        and ignores_lost_load(study, design)
    ):
        return design.model_copy().with_defaults(max_unserved_pct=Sizing().max_unserved_pct)
    return design


def implied(design: Design) -> Iterator[Notice]:
    if design.max_unserved_pct is not None and not design.states("max_unserved_pct"):
        yield assumption(
            "usual_target",
            "design.max_unserved_pct",
            f"Load is shed to keep the network within its limits, and it has no price, so at most "
            f"{design.max_unserved_pct:g} % of it may be unserved.",
        )


def _owner(key: str) -> str:
    """The table with the price of this size. An addition has its store's."""
    return "battery" if key.startswith("battery.") else ".".join(key.split(".")[:2])


def _has_network(study: Study) -> bool:
    return bool(study.network and study.network.enabled)


def _siting_fault(study: Study) -> str | None:
    if not _has_network(study):
        return _NEEDS_NETWORK
    for key, _, tie in study.enabled("tie"):
        if tie.bus is None:
            return f"{key} has no bus, so it would move with the battery; add {key}.bus"
    return None


def unpriced(study: Study, design: Design) -> Iterator[Notice]:
    for key, sizes in design.sizes.axes():
        capital, price = f"{_owner(key)}.capital", f"cost_per_{key.rpartition('_')[2]}"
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


def ignores_lost_load(study: Study, design: Design) -> bool:
    """Whether it has neither a limit nor a price."""
    prices = [load.shed_cost_per_kwh for _, _, load in study.enabled("load")]
    is_priced = any(prices) or (study.economics and study.economics.lost_load_cost_per_kwh)
    return not (is_priced or any(target.is_reliability for target in targets_of(design)))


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
    if design.max_violation_h is not None and not _has_network(study):
        yield f"design.max_violation_h: {_NEEDS_NETWORK}"
    if design.min_survival and not study.named("tie", "unit"):
        yield "design.min_survival: the study has no tie or unit to lose; use max_outage_h"
    if design.min_survival and not any(load.essential for _, _, load in study.enabled("load")):
        yield "design.min_survival: no load is essential; set essential to true for one"
    if design.max_capital_cost is not None:
        least = resized(study, {key: sizes[0] for key, sizes in design.sizes.axes()})
        if (spent := most_spent(least)) > design.max_capital_cost:
            yield (
                f"design.max_capital_cost: even the smallest sizes cost {spent:,.12g}; "
                "raise it, or add smaller ones to [design.sizes]"
            )
