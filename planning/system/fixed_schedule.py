"""A fixed schedule, read from its file and checked against the assets' limits."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from montecarlo.series import resample
from montecarlo.timeline import Floats, Timeline
from planning.assets.arrays import Source
from planning.assets.files import Cache, once
from planning.errors import InputError, suggest
from planning.notices import Notice, warning
from planning.readers.record import Record
from planning.study.schema import Study
from planning.system import models
from planning.system.arrays import SCHEDULE_ROUNDING as ROUNDING
from planning.system.arrays import System


def record_of(study: Study, header: str, hours: float | None, cache: Cache) -> Record:
    """One column, with its stamps moved to the standard time of this offset from UTC."""
    from planning.readers.series import read_record  # pandas and pvlib take a second to import

    assert study.schedule
    options, paths = (
        study.read_options("schedule", study.schedule),
        models.expanded(study.schedule.paths),
    )
    options = dataclasses.replace(options, column={"load_kw": header}, utc_offset=hours)
    try:
        return once(
            cache,
            ("schedule", *paths, repr(options)),
            lambda: read_record(paths, options, ["load_kw"]),
        )
    except InputError as error:
        raise InputError(f"schedule.file: {error}") from None


def read(
    study: Study, timeline: Timeline, hours: float | None, cache: Cache
) -> tuple[dict[str, Floats], dict[str, str]]:
    """Each asset's power by its key, and each file's SHA-256."""
    schedule, fixed_kw, sha256 = study.schedule, dict[str, Floats](), dict[str, str]()
    if schedule is None:
        return fixed_kw, sha256
    keys, battery = {name: key for key, name, _ in study.enabled("hydro", "unit")}, study.battery
    if battery.enabled and battery.energy_kwh and battery.power_kw:
        keys["battery"] = "battery"
    paths = models.expanded(schedule.paths)
    for name, header in schedule.columns.items():
        if name not in keys:
            remedy = suggest(name, keys) if keys else "add one, or remove [schedule]"
            raise InputError(
                f"schedule.columns.{name}: it is no unit, hydro plant or sized battery; {remedy}"
            )
        record = record_of(study, header, hours, cache)
        series = record.series["load_kw"]
        first = int((timeline.stamps()[0] - series.start).astype(int)) // series.step_minutes
        count = timeline.days * 1440 // series.step_minutes
        values = series.values[first : first + count] if first >= 0 else series.values[:0]
        if len(values) < count or np.isnan(values).any():
            raise InputError(
                f"schedule.file: {paths[0]}: {header} has no value for some of the {timeline.days} "
                f"days from {timeline.start}; fill it in, or set time.start and time.days"
            )
        fixed_kw[keys[name]] = resample(values, series.step_minutes, timeline.step_minutes)
        sha256 |= record.sha256
    return fixed_kw, sha256


def check(system: System) -> Iterator[Notice]:
    """Refuse what no plant could do, and warn of what breaks the study's other rules."""
    timeline = system.timeline
    for key, kw in system.fixed_kw.items():
        asset = system.assets[system.row[key]]
        if key in system.inputs.plants:
            raise InputError(
                f"schedule.columns.{asset.name}: its river or reservoir sets what it can give; "
                "remove this column, or give the plant max_kw alone"
            )
        limits = (-asset.charge_kw, asset.discharge_kw) if key == "battery" else (0, asset.max_kw)
        low, high = (np.broadcast_to(limit, len(kw)) for limit in limits)
        if len(at := np.flatnonzero((kw < low - ROUNDING * high) | (kw > high * (1 + ROUNDING)))):
            raise InputError(
                f"schedule.columns.{asset.name}: it is {kw[at[0]]:g} kW at "
                f"{timeline.stamps()[at[0]]}, outside {low[at[0]]:g} to {high[at[0]]:g}; "
                "mend the file or the limit"
            )
        if key != "battery":
            yield from _broken_rules(asset, kw, timeline)


def _broken_rules(source: Source, kw: Floats, timeline: Timeline) -> Iterator[Notice]:
    ramps = np.diff(kw) / timeline.step_minutes / (1 + ROUNDING)
    if (ramps > source.ramp_up_kw_per_min).any() or (-ramps > source.ramp_down_kw_per_min).any():
        yield warning(
            "schedule_breaks_ramp",
            source.key,
            f"{source.key}: the given schedule ramps faster than its limit.",
        )
    if source.must_run and (kw < source.min_kw * (1 - ROUNDING)).any():
        yield warning(
            "schedule_below_minimum",
            source.key,
            f"{source.key}: the given schedule goes below its min_kw.",
        )
    if budget := source.budget:
        used = np.bincount(budget.period, kw) * timeline.step_h
        gap_kwh = used - budget.kwh if budget.may_spill else np.abs(used - budget.kwh)
        if (gap_kwh > ROUNDING * budget.kwh).any():
            yield warning(
                "schedule_breaks_budget",
                source.key,
                f"{source.key}: the given schedule uses {used.sum():,.0f} kWh of water, "
                f"against a budget of {budget.kwh.sum():,.0f}, or uses it in other periods.",
            )
