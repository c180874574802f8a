"""A study's PV arrays, set up for their weather, and the warnings about them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from montecarlo.gbm.model import GbmModel
from montecarlo.series import Plane, Site
from montecarlo.sky import erbs_shares, sky_at
from montecarlo.timeline import Floats
from planning.assets.fields import hourly_table
from planning.assets.keys import PlantSizes
from planning.assets.kind import Context, FormLayout, Kind, rated_by, renewable_source
from planning.assets.pv import geometry
from planning.assets.pv.irradiance import Exposure, Tilt, Transposed, UnknownAngle
from planning.assets.pv.keys import PVWATTS, Pv
from planning.assets.pv.models import WIND_HEIGHT_M, Cooling, DetailedArray, PvArray
from planning.assets.storage.setup import sharing_inverter
from planning.assets.weather import Plant, WeatherFacts, nearest_wind, speed_ratio
from planning.errors import InputError
from planning.notices import Notice, assumption, warning

if TYPE_CHECKING:
    from planning.study.schema import Study
    from planning.system.scenario_sources import ScenarioSources

_LEVEL = Plane(0.0, 180.0)

_LONGEST_TILTED_MINUTES = 120
_POLEWARD = 15  # latitude times the cosine of the azimuth, beyond which the sun is seldom seen
_POOREST_INVERTER = 0.9
_MOST_LOSSES_PCT = 50


def _array(key: str, pv: Pv, study: Study, facts: WeatherFacts) -> Plant:
    if not pv.is_detailed:
        return _simple_array(key, pv, facts, study.time.step_minutes)
    array = _detailed_array(key, pv, facts, study.time.step_minutes)
    if key in sharing_inverter(study):  # the strategy then clips it, or stores the excess
        return array._replace(inverter_kw=study.battery.power_kw or 0.0, ac_limit_kw=math.inf)
    return array


def _simple_array(key: str, pv: Pv, facts: WeatherFacts, step_minutes: int) -> PvArray:
    irradiance, tilt = "ghi_w_m2", None
    if _takes_poa(key, pv, facts):
        irradiance = "poa_w_m2"
    elif pv.tilt_deg:
        sky = sky_at(_site(key, pv, facts), step_minutes, facts.sun_offset_minutes)
        tilt = Tilt.of(sky, _plane(pv, facts), pv.albedo, _diffuse_shares(facts))
    coefficient = pv.temperature_coefficient_per_k
    return PvArray(pv.rated_kw, pv.converter_efficiency, coefficient, pv.noct_c, irradiance, tilt)


def _detailed_array(key: str, pv: Pv, facts: WeatherFacts, step_minutes: int) -> DetailedArray:
    inverter_kw = pv.rated_kw / (pv.dc_ac_ratio or PVWATTS.dc_ac_ratio)
    return DetailedArray(
        rated_kw=pv.rated_kw,
        inverter_kw=inverter_kw,
        ac_limit_kw=inverter_kw,
        inverter_efficiency=pv.converter_efficiency,
        loss_share=(PVWATTS.losses_pct if pv.losses_pct is None else pv.losses_pct) / 100,
        temperature_coefficient_per_k=pv.temperature_coefficient_per_k,
        noct_c=pv.noct_c,
        exposure=_exposure(key, pv, facts, step_minutes),
        cooling=_cooling(pv, facts),
    )


def _exposure(key: str, pv: Pv, facts: WeatherFacts, step_minutes: int) -> Exposure:
    clock = step_minutes, facts.sun_offset_minutes
    if _takes_poa(key, pv, facts):
        if facts.site and facts.plane:
            return geometry.in_plane(facts.plane, facts.site, *clock)
        return UnknownAngle("poa_w_m2", geometry.diffuse_glass(0.0, "sky"))
    if facts.site is None and not (pv.tilt_deg or pv.is_tracking):
        return UnknownAngle("ghi_w_m2", geometry.diffuse_glass(0.0, "sky"))
    view = geometry.view_of(_mounting(pv, facts), _site(key, pv, facts), *clock)
    return Transposed(view, _diffuse_shares(facts))


def _mounting(pv: Pv, facts: WeatherFacts) -> geometry.Mounting:
    coverage, tracker = pv.ground_coverage_ratio, None
    if pv.is_tracking:
        limit_deg = pv.max_rotation_deg or PVWATTS.max_rotation_deg
        tracker = geometry.Tracker(limit_deg, backtracking=pv.backtracking)
    elif coverage is None and pv.tilt_deg == 90:  # a wall or a fence has no row before it
        coverage = 0.0
    return geometry.Mounting(
        _plane(pv, facts) if pv.tilt_deg or tracker else _LEVEL,
        PVWATTS.ground_coverage_ratio if coverage is None else coverage,
        pv.albedo,
        tracker,
    )


def _plane(pv: Pv, facts: WeatherFacts) -> Plane:
    if pv.azimuth_deg is not None:
        azimuth_deg = pv.azimuth_deg
    elif facts.plane and not pv.is_tracking:
        azimuth_deg = facts.plane.azimuth_deg
    else:
        azimuth_deg = 0.0 if facts.site and facts.site.latitude_deg < 0 else 180.0
    return Plane(pv.tilt_deg or 0.0, azimuth_deg)


def _takes_poa(key: str, pv: Pv, facts: WeatherFacts) -> bool:
    """Whether the weather's plane-of-array irradiance is this array's."""
    if "poa_w_m2" not in facts.names:
        return False
    is_same_plane = pv.tilt_deg is None or (
        facts.plane is not None
        and all(
            abs(math.remainder(d, 360)) < 1 for d in np.subtract(_plane(pv, facts), facts.plane)
        )
    )
    if pv.is_tracking:
        name, keys = "tracking", "tracking"
    elif not is_same_plane:
        name, keys = "tilt_deg", "tilt_deg and azimuth_deg"
    elif pv.ground_coverage_ratio:
        name = keys = "ground_coverage_ratio"
    else:
        return True
    if "ghi_w_m2" in facts.names:
        return False
    whose = (
        "a tilt of {:g} and an azimuth of {:g}".format(*facts.plane)
        if facts.plane
        else "its own plane"
    )
    raise InputError(
        f"{key}.{name}: the weather's irradiance is already that of {whose}; remove {keys}, "
        "or give a file with horizontal irradiance"
    )


def _site(key: str, pv: Pv, facts: WeatherFacts) -> Site:
    if facts.site is None:
        name, kind = ("tracking", "tracking") if pv.is_tracking else ("tilt_deg", "tilted")
        raise InputError(
            f"{key}.{name}: a {kind} array needs the site's place; "
            "add [site] with latitude_deg and longitude_deg, or give --lat and --lon"
        )
    return facts.site


def _diffuse_shares(facts: WeatherFacts) -> Floats | None:
    if facts.diffuse_shares is None and "dhi_w_m2" not in facts.names:
        return erbs_shares()
    return facts.diffuse_shares


def _cooling(pv: Pv, facts: WeatherFacts) -> Cooling:
    if pv.cooling_wind_m_s is not None:
        return Cooling(steady_m_s=pv.cooling_wind_m_s)
    if "wind_speed_m_s" not in facts.names and not facts.written_wind_height_m:
        return Cooling()
    name, height_m = nearest_wind(facts, WIND_HEIGHT_M)
    return Cooling(name, speed_ratio(WIND_HEIGHT_M, height_m, facts.wind_profile))


def _warnings(context: Context) -> Iterator[Notice]:
    study, origins = context.study, context.sources
    arrays = {key: pv for key, _, pv in study.enabled("pv") if not pv.output}
    sun = study.weather.sun
    if sun and not sun.monthly and arrays and hourly_table(sun.mean_w_m2, study.time.seasons).all():
        yield warning(
            "sun_at_night",
            "weather.sun.mean_w_m2",
            "weather.sun.mean_w_m2 has sun all night. Give 24 values, with 0 for the dark hours.",
        )
    yield from _about_planes(study, origins, arrays)
    yield from _about_losses(arrays)
    for key, pv in arrays.items():
        if isinstance(plant := origins.plants[key], DetailedArray):
            yield from _about_assumptions(key, pv, plant, origins)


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
            yield warning(
                "tilted_axis",
                f"{key}.tilt_deg",
                f"{key}.tilt_deg tilts the tracker's axis, though most axes are level. "
                "Remove it if it was meant for fixed modules.",
            )
    tilted = ", ".join(key for key, pv in arrays.items() if pv.tilt_deg or pv.is_tracking)
    if tilted and study.time.step_minutes > _LONGEST_TILTED_MINUTES:
        yield warning(
            "step_too_long_for_tilt",
            "time.step_minutes",
            f"{tilted}: over steps this long, the sun moves too far for a tilt to be right.",
        )
    if tilted and any(isinstance(f.source, GbmModel) and f.source.sun for f in origins.feeds):
        yield warning(
            "tilt_under_gbm",
            "weather.sun",
            f"{tilted}: gbm sun does not follow the sun's height within a season, so a tilted "
            "array's yield and peaks can be far too high. Use a file's persistent model.",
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
            yield warning(
                "losses_twice",
                f"{key}.converter_efficiency",
                f"{key}.converter_efficiency is the inverter's alone in the pvwatts model, and "
                "losses_pct comes on top. Remove it if it was meant to cover those losses too.",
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
        yield assumption(
            "sun_angle_unknown",
            "site",
            f"{key}: the sun's angle to the modules is not known, so their glass is taken to "
            f"lose {100 * (1 - array.exposure.glass_sky):.0f} % at all hours. {remedy}",
        )
    if pv.wants_wind and not array.cooling.wind:
        yield assumption(
            "usual_cooling_wind",
            f"{key}.cooling_wind_m_s",
            f"{key}: the weather has no wind, so a steady 2 m/s cools the cells. A windy site "
            "yields 1 to 2 % more; set cooling_wind_m_s to its mean wind at 10 m.",
        )


KINDS = [
    Kind(
        name="pv",
        role="renewable",
        table=Pv,
        meaning="PV arrays, by name.",
        form=FormLayout(
            "PV array",
            "rated_kw tilt_deg azimuth_deg dc_ac_ratio losses_pct capital",
            "solar_power",
            {"rated_kw": 100, "tilt_deg": 25, "dc_ac_ratio": 1.2, "losses_pct": 14},
        ),
        build=renewable_source,
        warnings=_warnings,
        words="PV",
        rating_kw=rated_by("rated_kw"),
        sizes=PlantSizes,
        weather=("ghi_w_m2", "poa_w_m2", "temp_air_c", "dhi_w_m2"),
        plant=_array,
    ),
]
