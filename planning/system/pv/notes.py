"""What the planner should hear about the PV arrays of a study."""

import math
from collections.abc import Iterator

from montecarlo.gbm.model import GbmModel
from planning.notices import Notice, assumption, warning
from planning.study.assets import Pv
from planning.study.schema import Study
from planning.system.pv.array import DetailedArray
from planning.system.pv.irradiance import UnknownAngle
from planning.system.scenario_sources import ScenarioSources

_LONGEST_TILTED_MINUTES = 120
_POLEWARD = 15  # latitude times the cosine of the azimuth, beyond which the sun is seldom seen
_POOREST_INVERTER = 0.9
_MOST_LOSSES_PCT = 50


def about_pv(study: Study, origins: ScenarioSources) -> Iterator[Notice]:
    arrays = {key: pv for key, _, pv in study.enabled("pv")}
    yield from _about_planes(study, origins, arrays)
    yield from _about_losses(arrays)
    for (key, _, _), plant in zip(study.enabled("wind", "pv"), origins.plants, strict=True):
        if isinstance(plant, DetailedArray):
            yield from _about_assumptions(key, arrays[key], plant, origins)


def _about_planes(
    study: Study, origins: ScenarioSources, arrays: dict[str, Pv]
) -> Iterator[Notice]:
    site = origins.site
    for key, pv in arrays.items():
        northward = math.cos(math.radians(90 if pv.azimuth_deg is None else pv.azimuth_deg))
        if site and pv.tilt_deg and northward * site.latitude_deg > _POLEWARD:
            yield warning(
                "faces_the_pole",
                f"{key}.azimuth_deg",
                f"{key} faces away from the equator: an azimuth_deg of 0 is north, 180 south.",
            )
        if pv.is_tracking and pv.tilt_deg:
            yield (
                warning(
                    "tilted_axis",
                    f"{key}.tilt_deg",
                    f"{key}.tilt_deg tilts the tracker's axis, though most axes are level. "
                    "Remove it if it was meant for fixed modules.",
                )
            )
    tilted = ", ".join(key for key, pv in arrays.items() if pv.tilt_deg or pv.is_tracking)
    if tilted and study.time.step_minutes > _LONGEST_TILTED_MINUTES:
        yield warning(
            "step_too_long_for_tilt",
            "time.step_minutes",
            f"{tilted}: over steps this long, the sun moves too far for a tilt to be right.",
        )
    if tilted and any(isinstance(f.source, GbmModel) and f.source.sun for f in origins.feeds):
        yield (
            warning(
                "tilt_under_gbm",
                "weather.sun",
                f"{tilted}: gbm sun does not follow the sun's height within a season, so a tilted "
                "array's yield and peaks can be far too high. Use a file's persistent model.",
            )
        )


def _about_losses(arrays: dict[str, Pv]) -> Iterator[Notice]:
    if simple := [key for key, pv in arrays.items() if not pv.is_detailed]:
        yield assumption(
            "simple_pv",
            f"{simple[0]}.model",
            f"{', '.join(simple)}: in the simple model, converter_efficiency is all of the losses "
            "but that to heat.",
        )
    for key, pv in arrays.items():
        if pv.is_detailed and pv.converter_efficiency < _POOREST_INVERTER:
            yield (
                warning(
                    "losses_twice",
                    f"{key}.converter_efficiency",
                    f"{key}.converter_efficiency is the inverter's alone in the pvwatts model, and "
                    "losses_pct comes on top. Remove it if it was meant to cover those losses too.",
                )
            )
        if pv.losses_pct and pv.losses_pct > _MOST_LOSSES_PCT:
            yield warning(
                "high_pv_losses",
                f"{key}.losses_pct",
                f"{key}.losses_pct is the share that is lost, not the share that remains.",
            )


def _about_assumptions(
    key: str, pv: Pv, array: DetailedArray, origins: ScenarioSources
) -> Iterator[Notice]:
    if isinstance(array.exposure, UnknownAngle):
        remedy = "Add [site] with latitude_deg and longitude_deg."
        if origins.site:
            remedy = "A file with horizontal irradiance would give the angle."
        yield (
            assumption(
                "sun_angle_unknown",
                "site",
                f"{key}: the sun's angle to the modules is not known, so their glass is taken to "
                f"lose {100 * (1 - array.exposure.glass_sky):.0f} % at all hours. {remedy}",
            )
        )
    if pv.wants_wind and not array.cooling.wind:
        yield (
            assumption(
                "usual_cooling_wind",
                f"{key}.cooling_wind_m_s",
                f"{key}: the weather has no wind, so a steady 2 m/s cools the cells. A windy site "
                "yields 1 to 2 % more; set cooling_wind_m_s to its mean wind at 10 m.",
            )
        )
