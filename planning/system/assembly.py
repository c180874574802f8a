"""Assembling a study's system, whichever strategy will run it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from montecarlo.failures import Failures
from montecarlo.series import Site
from montecarlo.timeline import Timeline
from planning.errors import InputError
from planning.notices import Notice
from planning.study import grid
from planning.study.schema import Study
from planning.system import asset_setup, fixed_schedule, notes, store_setup
from planning.system.arrays import System
from planning.system.assets import Tie
from planning.system.heating import build_heat_network
from planning.system.input_files import Cache, once
from planning.system.network.controls import attach
from planning.system.network.wiring import Wiring, wire
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.scenario_sources import YEAR_H, ScenarioSources, scenario_sources
from planning.system.tariff_files import Origins
from planning.system.tariff_tiers import Usage, at_tiers
from planning.system.tariffs import build_tie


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
    loads = list(asset_setup.loads(study, heat_nodes))
    feeders = list(asset_setup.feeders(study, loads, timeline))
    fixed_kw, sha256 = fixed_schedule.read(study, timeline)
    ties = [
        _tie(study, key, tie, inputs, origins.site, cache) for key, _, tie in study.enabled("tie")
    ]
    sha256 |= {path: digest for _, read in ties for path, digest in read.sha256.items()}
    battery, *stores = store_setup.electric_stores(study)
    system = System(
        label=study._origin.label,
        inputs=inputs,
        loads=loads,
        feeders=feeders,
        sources=list(asset_setup.sources(study, heat_nodes, timeline)),
        ties=[tie for tie, _ in ties],
        battery=battery,
        heat_network=heat_network,
        fault=asset_setup.fault(study, feeders, timeline),
        fixed_kw=fixed_kw,
        stores=[*stores, *store_setup.heat_stores(study, heat_nodes, timeline.step_h)],
        flexible_loads=list(store_setup.flexible_loads(study, timeline)),
        heat_pumps=list(store_setup.heat_pumps(study, heat_nodes)),
    )
    wiring = None
    if study.network and study.network.enabled:
        mean_kw = {
            name: float(np.mean(inputs.loads[key].mean_kw))
            for key, name, _ in study.enabled("load")
        }
        wiring, network = attach(study, system, wire(study, study.network, mean_kw, cache))
        system, sha256 = dataclasses.replace(system, network=network), sha256 | wiring.sha256
    notices = [
        *origins.notices,
        *notes.wind_yield(study, origins),
        *notes.likely_slips(study, origins),
        *notes.about_failures(inputs),
        *(note for _, read in ties for note in read.notices),
        *(wiring.warnings if wiring else []),
        *fixed_schedule.check(system),
        *notes.without_effect(study, origins, wiring),
    ]
    series = {path: digest for found in origins.inputs for path, digest in found.sha256.items()}
    return Assembled(system, origins, wiring, notices, series | sha256)


def _tie(
    study: Study, key: str, tie: grid.Tie, inputs: ScenarioInputs, site: Site | None, cache: Cache
) -> tuple[Tie, Origins]:
    facts = (
        "tie",
        key,
        repr((tie, sorted(tie.model_fields_set), study.time, study.read, study.site, site)),
    )
    built, origins = once(cache, facts, lambda: build_tie(key, tie, study, inputs.timeline, site))
    usage = Usage.of(inputs)
    return once(cache, (*facts, usage), lambda: at_tiers(built, usage)), origins


def _scenario_inputs(study: Study, origins: ScenarioSources, timeline: Timeline) -> ScenarioInputs:
    loads, heat_loads = (
        {key: origins.loads[key] for key, _, _ in study.enabled(kind)}
        for kind in ("load", "heat_load")
    )
    keys = [key for key, _, _ in study.enabled("wind", "pv")]
    failures = {
        key: Failures(YEAR_H / asset.failures_per_year, asset.repair_h)
        for key, _, asset in study.enabled("unit", "tie")
        if asset.failures_per_year
    }
    plants, seasons = dict(zip(keys, origins.plants, strict=True)), study.time.seasons
    return ScenarioInputs(
        study.seed, timeline, seasons, origins.feeds, loads, heat_loads, plants, failures
    )
