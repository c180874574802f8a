"""What is legal in a study, but that the planner should hear of before trusting the answer."""

from collections.abc import Iterator

import numpy as np

from montecarlo.gbm.model import GbmModel
from montecarlo.timeline import Window
from planning.notices import Notice, assumption, no_effect, warning
from planning.study.assets import Heat
from planning.study.connection import Connection
from planning.study.files import Reading
from planning.study.schema import ASSET_KINDS, Study
from planning.system.fuel_notes import about_fuels
from planning.system.network.wiring import Wiring
from planning.system.parametric_samplers import table
from planning.system.pv.notes import about_pv
from planning.system.scenario_inputs import ScenarioInputs
from planning.system.scenario_sources import ScenarioSources

_MAX_YIELD_ERROR = 0.05


def without_effect(
    study: Study, origins: ScenarioSources, wiring: Wiring | None
) -> Iterator[Notice]:
    if study.network is None:
        connected = [(key, asset) for key, _, asset in study.enabled(*ASSET_KINDS)]
        keys = set(Connection.model_fields)
        if idle := [
            key
            for key, asset in [*connected, ("battery", study.battery)]
            if asset.model_dump(include=keys, exclude_defaults=True)
        ]:
            yield (
                no_effect(
                    idle[0],
                    "The study has no [network], so the bus, voltage and reactive power of "
                    f"{', '.join(idle)} have no effect.",
                )
            )
    elif wiring and study.network.transformer_rating_kva and not wiring.has_transformers:
        yield no_effect(
            "network.transformer_rating_kva",
            "The network has no transformers, so transformer_rating_kva has no effect.",
        )
    if study.time.holidays and not any(tie.period for _, _, tie in study.enabled("tie")):
        yield no_effect(
            "time.holidays", "No tie has a tariff with periods, so time.holidays has no effect."
        )
    ranked = [
        key
        for key, _, load in study.enabled("load")
        if load.priority or load.shed_cost_per_kwh or not load.essential
    ]
    if ranked and study.battery.is_sized_by_rule:
        yield (
            no_effect(
                ranked[0],
                f"{', '.join(ranked)}: priority, essential and shed_cost_per_kwh have no effect, "
                "since the published rule's battery serves all the load.",
            )
        )
    if idle := list(_only_for_faults(study)):
        yield no_effect(idle[0], f"{', '.join(idle)}: no effect without a [fault].")
    if idle := [
        key
        for key, _, tie in study.enabled("tie")
        if not tie.max_export_kw
        and (
            any((tie.export_price_per_kwh, tie.export_price_series, tie.metering))
            or any(period.export_price_per_kwh for period in tie.period.values())
        )
    ]:
        yield no_effect(
            f"{idle[0]}.max_export_kw",
            f"{', '.join(idle)}: the export prices have no effect, since max_export_kw is 0.",
        )
    if any(study.enabled("pipe", "boiler")) and not any(study.enabled("heat_load")):
        yield no_effect(
            "heat_load", "The study has no heat load, so its pipes and boilers have no effect."
        )
    if not any(study.enabled("heat_load")):
        for key, _, _ in study.enabled("heat_pump", "heat_store"):
            yield no_effect(key, f"The study has no heat load, so {key} has no use.")
    units = {key: unit.fuel_curve[1] for key, _, unit in study.enabled("unit")}
    if any(units.values()) and (unfuelled := [key for key in units if not units[key]]):
        yield assumption(
            "fuel_unknown",
            f"{unfuelled[0]}.fuel_kw_per_kw",
            f"fuel_kwh leaves out {', '.join(unfuelled)}: no fuel_kw_per_kw is given.",
        )
    yield from about_fuels(study)
    if study.heat != Heat() and not study.pipe:
        yield no_effect("heat", "The study has no pipes, so [heat] has no effect.")
    if study.weather.file and not any(study.enabled("wind", "pv")):
        yield no_effect(
            "weather.file", "The study has no wind or PV, so the weather file has no effect."
        )
    reads = study.schedule or any(found.record for found in origins.inputs)
    if study.read != Reading() and not reads:
        yield no_effect(
            "read",
            "No measured file is read, so [read], and the flags that set it, have no effect.",
        )


def _only_for_faults(study: Study) -> Iterator[str]:
    if study.fault and study.fault.enabled:
        return
    for key, _, source in study.enabled("hydro", "unit"):
        changed = source.model_dump(include={"black_start", "fault_kw"}, exclude_defaults=True)
        yield from (f"{key}.{name}" for name in changed)
    for key, _, load in study.enabled("load"):
        yield from (f"{key}.feeder.{n}.opens" for n, feeder in load.feeder.items() if feeder.opens)


def likely_slips(study: Study, origins: ScenarioSources) -> Iterator[Notice]:
    seasons = study.time.seasons
    for key, _, load in study.enabled("load", "heat_load"):
        if 0 < table(load.profile_pct, seasons).max() <= 2:
            yield warning(
                "fraction_for_percent",
                f"{key}.profile_pct",
                f"{key}.profile_pct is never above 2. It is in percent: write 80, not 0.8.",
            )
    sun = study.weather.sun
    if sun and not sun.monthly and study.pv and table(sun.mean_w_m2, seasons).all():
        yield warning(
            "sun_at_night",
            "weather.sun.mean_w_m2",
            "weather.sun.mean_w_m2 has sun all night. Give 24 values, with 0 for the dark hours.",
        )
    for key, _, wind in study.enabled("wind"):
        count = wind.rated_kw / max(wind.curve_kw) if wind.curve_kw else 0
        if abs(count - round(count)) > 0.005 * count:
            yield (
                warning(
                    "power_curve_scaled",
                    f"{key}.curve_kw",
                    f"{key}.curve_kw peaks at {max(wind.curve_kw):g} kW, and is multiplied by "
                    f"{count:.3g} to peak at rated_kw.",
                )
            )
    yield from about_pv(study, origins)
    model = origins.weather.model if origins.weather else None
    if model and "load_kw" in model.names and not any(load.file for load in study.load.values()):
        yield warning(
            "load_in_model_unused",
            "weather.file",
            "The weather's model holds a load too. To use it, give the same file with --load.",
        )


def about_failures(inputs: ScenarioInputs) -> Iterator[Notice]:
    for key, failures in inputs.failures.items():
        if min(failures) < inputs.timeline.step_h:
            yield (
                warning(
                    "failures_within_a_step",
                    f"{key}.repair_h",
                    f"{key} fails or is repaired in less than a step. The time that it is down is "
                    "right, but in fewer and longer spells; lower time.step_minutes.",
                )
            )


def wind_yield(study: Study, origins: ScenarioSources) -> Iterator[Notice]:
    """A gbm fit keeps the mean speed, but its log-normal shape need not keep the energy."""
    name, found = "wind_speed_m_s", origins.weather
    if not (found and found.record and isinstance(found.model, GbmModel) and found.model.wind):
        return
    speed = found.record.series[name].values
    measured, window = {name: speed[np.isfinite(speed)]}, Window(0, 1, 60)
    step_minutes = max(study.time.step_minutes, 5)
    sampled = found.model.only([name]).sample(scenarios=4, days=365, step_minutes=step_minutes)
    for (key, _, _), turbine in zip(study.enabled("wind"), origins.plants, strict=False):
        model_kw, file_kw = (turbine.power_kw(wind, window).mean() for wind in (sampled, measured))
        if abs(model_kw - file_kw) > _MAX_YIELD_ERROR * file_kw:
            yield (
                warning(
                    "wind_yield_differs",
                    key,
                    f"{key} averages {model_kw:.3g} kW in the fitted wind, and {file_kw:.3g} kW in "
                    "the file's own. Fuel and cost carry that difference.",
                )
            )
