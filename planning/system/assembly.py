"""Assembling a study's system, whichever strategy will run it."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from montecarlo.failures import Failures
from montecarlo.timeline import Timeline
from planning.assets.files import Cache, Reading
from planning.assets.heat.setup import build_heat_network
from planning.assets.kind import Context
from planning.assets.loads.setup import feeders
from planning.assets.network.setup import attach, idle_keys, wire
from planning.assets.network.wiring import Wiring
from planning.assets.registry import KINDS, kind_of
from planning.assets.storage.setup import build_store, sharing_inverter
from planning.assets.tariffs.setup import build_fault
from planning.errors import InputError
from planning.notices import Notice, no_effect, warning
from planning.study.schema import Study
from planning.system import fixed_schedule
from planning.system.arrays import System
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.scenario_sources import YEAR_H, ScenarioSources, scenario_sources


class Assembled(NamedTuple):
    system: System
    origins: ScenarioSources
    wiring: Wiring | None
    notices: list[Notice]
    sha256: dict[str, str]  # of each file that was read


def assemble(study: Study, cache: Cache) -> Assembled:
    time = study.time
    if not any(study.enabled("load")):
        raise InputError(
            "load: the study has no load; add a [load.NAME] table with demand_kw, or give --load"
        )
    timeline = Timeline(time.start, time.days, time.step_minutes)
    origins = scenario_sources(study, timeline, cache)
    inputs = _scenario_inputs(study, origins, timeline)
    heat_nodes, heat_network = build_heat_network(study, inputs)
    fixed_kw, of_schedule = fixed_schedule.read(study, timeline, origins.utc_offset_hours, cache)
    sha256 = {path: digest for found in origins.inputs for path, digest in found.sha256.items()}
    sha256, notices = sha256 | of_schedule, list(origins.notices)
    context = Context(study, timeline, origins, inputs, heat_nodes, cache, notices, sha256)

    def built(*roles: str) -> list[Any]:
        return [
            dataclasses.replace(kind.build(key, table, context), role=kind.role)
            for key, _, table in study.enabled(*roles)
            if (kind := kind_of(key)).build
        ]

    loads = built("load", "heat_load")
    load_feeders = list(feeders(study, loads, timeline))
    system = System(
        label=study._origin.label,
        inputs=inputs,
        loads=loads,
        feeders=load_feeders,
        ties=built("tie"),
        sources=built("renewable", "unit", "hydro", "boiler"),
        battery=build_store("battery", study.battery, sharing_inverter(study)),
        heat_network=heat_network,
        fault=build_fault(study, load_feeders, timeline),
        fixed_kw=fixed_kw,
        stores=built("storage", "heat_store"),
        flexible_loads=built("flexible_load"),
        heat_pumps=built("heat_pump"),
    )
    wiring = None
    if study.network and study.network.enabled:
        mean_kw = {
            name: float(np.mean(inputs.loads[key].mean_kw))
            for key, name, _ in study.enabled("load")
        }
        wiring, network = attach(study, system, wire(study, study.network, mean_kw, cache))
        system = dataclasses.replace(system, network=network)
        sha256 |= wiring.sha256
        notices += wiring.warnings
    notices += [notice for kind in KINDS.values() for notice in kind.warnings(context)]
    notices += [*_about_failures(inputs), *fixed_schedule.check(system)]
    notices += [*idle_keys(study, wiring), *_about_files(study, origins)]
    return Assembled(system, origins, wiring, notices, sha256)


def _scenario_inputs(study: Study, origins: ScenarioSources, timeline: Timeline) -> ScenarioInputs:
    loads, heat_loads = (
        {key: origins.loads[key] for key, _, _ in study.enabled(role)}
        for role in ("load", "heat_load")
    )
    failures = {
        key: Failures(YEAR_H / asset.failures_per_year, asset.repair_h)
        for key, _, asset in study.enabled("unit", "tie")
        if asset.failures_per_year
    }
    seasons, plants = study.time.seasons, origins.plants
    return ScenarioInputs(
        study.seed, timeline, seasons, origins.feeds, loads, heat_loads, plants, failures
    )


def _about_files(study: Study, origins: ScenarioSources) -> Iterator[Notice]:
    modelled = (key for key, _, plant in study.enabled("renewable") if not plant.output)
    readers = (key for key, _, table in study.enabled(*KINDS) if kind_of(key).reads(table))
    if study.weather.file and not (any(modelled) or any(readers)):
        yield no_effect(
            "weather.file",
            "No asset of the study is modelled from the weather, so its file has no effect.",
        )
    reads = study.schedule or any(found.record for found in origins.inputs)
    if study.read != Reading() and not reads:
        yield no_effect(
            "read",
            "No measured file is read, so [read], and the flags that set it, have no effect.",
        )
    model = origins.weather.model if origins.weather else None
    has_meter = any(load.file for load in study.named("load").values())
    if model and "load_kw" in model.names and not has_meter:
        yield warning(
            "load_in_model_unused",
            "weather.file",
            "The weather's model holds a load too. To use it, give the same file with --load.",
        )


def _about_failures(inputs: ScenarioInputs) -> Iterator[Notice]:
    for key, failures in inputs.failures.items():
        if min(failures) < inputs.timeline.step_h:
            yield warning(
                "failures_within_a_step",
                f"{key}.repair_h",
                f"{key} fails or is repaired in less than a step. The time that it is down is "
                "right, but in fewer and longer spells; lower time.step_minutes.",
            )
