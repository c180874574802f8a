"""What is legal in a study, but that the planner should hear of before trusting the answer."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from montecarlo.model import GbmModel
from planning.plant import Turbine
from planning.study.assets import Heat
from planning.study.schema import Study
from planning.system.arrays import System
from planning.system.chance import StudyWeather, table

if TYPE_CHECKING:
    from planning.system.wiring import Wiring

_MANY_UNITS = 12
_MAX_YIELD_ERROR = 0.05


def without_effect(study: Study, wiring: "Wiring | None") -> Iterator[str]:
    if study.network is None:
        connected = [(key, asset) for key, _, asset in study.enabled("load", "wind", "pv", "unit")]
        keys = {"bus", "voltage_pu", "power_factor", "min_kvar", "max_kvar"}
        if idle := [
            key
            for key, asset in [*connected, ("battery", study.battery)]
            if asset.model_dump(include=keys, exclude_defaults=True)
        ]:
            yield (
                "The study has no [network], so the bus, voltage and reactive power of "
                f"{', '.join(idle)} have no effect."
            )
    elif wiring and study.network.transformer_rating_kva and wiring.net.trafo.empty:
        yield "The network has no transformers, so transformer_rating_kva has no effect."
    if study.heat != Heat() and not study.pipe:
        yield "The study has no pipes, so [heat] has no effect."
    if study.weather.file and not any(study.enabled("wind", "pv")):
        yield "The study has no wind or PV, so the weather file has no effect."


def likely_slips(study: Study, system: System) -> Iterator[str]:
    for key, _, load in study.enabled("load", "heat_load"):
        if 0 < table(load.profile_pct, study.time.seasons).max() <= 2:
            yield f"{key}.profile_pct is never above 2. It is in percent: write 80, not 0.8."
    if study.weather.sun and system.weather.sun and system.weather.sun.mean_w_m2.all():
        yield "weather.sun.mean_w_m2 has sun all night. Give 24 values, with 0 for the dark hours."


def about_units(study: Study) -> Iterator[str]:
    units = {key: unit for key, _, unit in study.enabled("unit")}
    if unfuelled := [key for key, unit in units.items() if unit.fuel_kw_per_kw is None]:
        yield f"fuel_kwh leaves out {', '.join(unfuelled)}: no fuel_kw_per_kw is given."
    searched = sum(
        not unit.must_run or bool(unit.heat_recovery and unit.fuel_kw_per_kw2)
        for unit in units.values()
    )
    if searched > _MANY_UNITS:
        yield (
            f"With {searched} units to choose among, reserve or heat can make the search for the "
            "optimum slow. Try a few scenarios first."
        )


def wind_yield(study: Study, system: System, weather: StudyWeather) -> Iterator[str]:
    """The fit keeps the record's mean speed, but its log-normal shape need not keep the energy."""
    if weather.measured_wind_m_s is None or system.weather.wind is None:
        return
    measured = {"wind_speed_m_s": weather.measured_wind_m_s}
    step_minutes = max(study.time.step_minutes, 5)
    wind_alone = GbmModel(system.weather.seasons, wind=system.weather.wind)
    sampled = wind_alone.sample(scenarios=4, days=365, step_minutes=step_minutes)
    turbines = [plant for plant in system.plants if isinstance(plant, Turbine)]
    for (key, _, _), turbine in zip(study.enabled("wind"), turbines, strict=True):
        model_kw, file_kw = (turbine.power_kw(wind).mean() for wind in (sampled, measured))
        if abs(model_kw - file_kw) > _MAX_YIELD_ERROR * file_kw:
            yield (
                f"{key} averages {model_kw:.3g} kW in the fitted wind, and {file_kw:.3g} kW in the "
                "file's own. Fuel and cost carry that difference."
            )
