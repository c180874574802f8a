"""A study's ties and its fault as plain data, and the warnings about them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from montecarlo.timeline import Timeline
from planning.assets.files import once
from planning.assets.kind import Context, FormLayout, Kind, rated_by
from planning.assets.loads.arrays import Feeder
from planning.assets.storage.setup import require_battery_size
from planning.assets.tariffs import keys
from planning.assets.tariffs.arrays import MAX_FAULT_MINUTES, Fault, Tie, Usage, at_tiers
from planning.assets.tariffs.files import Setting
from planning.assets.tariffs.layout import build_tie
from planning.errors import InputError, suggest
from planning.notices import Notice, assumption, no_effect

if TYPE_CHECKING:
    from planning.study.schema import Study


def _tie(key: str, tie: keys.Tie, context: Context) -> Tie:
    study, sources, cache = context.study, context.sources, context.cache
    replays_load = any(not found.model and found.is_load for found in sources.inputs)
    setting = Setting(context.timeline, sources.site, sources.utc_offset_hours, replays_load)
    others = [other for other, _, _ in study.enabled("tie")]
    years = study.economics and study.economics.years
    facts = "tie", key, repr((tie, study.time, study.read, study.site, setting, others, years))
    built, read = once(cache, facts, lambda: build_tie(key, tie, study, setting, cache))
    context.notices.extend(read.notices)
    context.sha256.update(read.sha256)
    buyers = study.enabled("storage", "flexible_load", "heat_pump")
    if built.gross_tariff and (study.battery.enabled or any(buyers)):
        text = (
            f"{key}: the bill is exact, but under buy_all_sell_all dispatch values every kWh at "
            "the export price, even one that a store, a flexible load or a heat pump buys."
        )
        context.notices.append(assumption("approximated", f"{key}.metering", text))
    usage = Usage.of(context.inputs)
    return once(cache, (*facts, usage), lambda: at_tiers(built, usage))


def build_fault(study: Study, built: list[Feeder], timeline: Timeline) -> Fault | None:
    table = study.fault
    if table is None or not table.enabled:
        return None
    names = [name for _, name, _ in study.enabled("tie")]
    if not names:
        raise InputError("fault: the study has no tie to lose; add a [tie.NAME], or remove [fault]")
    for name in set(table.ties or []) - set(names):
        raise InputError(f"fault.ties: no tie {name} is enabled; {suggest(name, names)}")
    require_battery_size(study, "fault")
    for key, _, _ in study.enabled("storage", "flexible_load", "heat_pump", "heat_store"):
        raise InputError(
            f"fault: it cannot follow {key} minute by minute; remove [fault], and give the tie "
            "failures_per_year"
        )
    for row, (key, _, _) in enumerate(study.enabled("load")):
        if any(feeder.row == row and feeder.shed_cost_per_kwh is None for feeder in built):
            raise InputError(
                f"{key}.shed_cost_per_kwh: a fault needs the price of shedding; add it"
            )
    start_min, study_min = None, timeline.days * 1440
    if table.time:
        start_min = int((np.datetime64(table.time, "m") - timeline.stamps()[0]).astype(int))
        if not 0 <= start_min < study_min:
            raise InputError(
                f"fault.time: it is outside the {timeline.days} days from {timeline.start}; "
                "move it, or time.start"
            )
        is_permanent = not (table.followed_min or table.duration_min)
        if is_permanent and study_min - start_min > MAX_FAULT_MINUTES:
            raise InputError(
                "fault: a permanent fault is followed for 31 days at most; add followed_min"
            )
    return Fault(
        ties=table.ties or names,
        start_min=start_min,
        rate_per_year=table.rate_per_year or 0.0,
        duration_min=table.duration_min,
        followed_min=table.followed_min,
        clearing_min=table.clearing_min,
        black_start_min=table.black_start_min,
        load_fluctuation=table.load_fluctuation_pct / 100,
        renewable_fluctuation=table.renewable_fluctuation_pct / 100,
    )


def _warnings(context: Context) -> Iterator[Notice]:
    study = context.study
    if study.time.holidays and not any(tie.period for _, _, tie in study.enabled("tie")):
        yield no_effect(
            "time.holidays", "No tie has a tariff with periods, so time.holidays has no effect."
        )
    if idle := list(_only_for_faults(study)):
        yield no_effect(idle[0], f"{', '.join(idle)}: no effect without a [fault].")
    if idle := [
        key
        for key, _, tie in study.enabled("tie")
        if not (tie.max_export_kw or tie.metering == "buy_all_sell_all")
        and (
            any((tie.export_price_per_kwh, tie.export_price_series, tie.metering))
            or any(period.export_price_per_kwh for period in tie.period.values())
        )
    ]:
        yield no_effect(
            f"{idle[0]}.max_export_kw",
            f"{', '.join(idle)}: the export prices have no effect, since max_export_kw is 0.",
        )


def _only_for_faults(study: Study) -> Iterator[str]:
    if study.fault and study.fault.enabled:
        return
    for key, _, source in study.enabled("hydro", "unit"):
        changed = source.model_dump(include={"black_start", "fault_kw"}, exclude_defaults=True)
        yield from (f"{key}.{name}" for name in changed)
    for key, _, load in study.enabled("load"):
        yield from (f"{key}.feeder.{n}.opens" for n, feeder in load.feeder.items() if feeder.opens)


KINDS = [
    Kind(
        name="tie",
        role="tie",
        table=keys.Tie,
        meaning="Connections to a main grid, by name.",
        form=FormLayout(
            "Grid connection",
            "max_import_kw max_export_kw price_per_kwh export_price_per_kwh "
            "demand_cost_per_kw_month",
            "electrical_services",
            {"max_import_kw": 100, "price_per_kwh": 0.15},
        ),
        build=_tie,
        warnings=_warnings,
        rating_kw=rated_by("max_import_kw"),
        displaces={"tariff": (*keys.OWN_RATES, "period")},
    ),
]
