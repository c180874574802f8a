"""A study's PV array, in the simple or the detailed model, set up for its weather."""

import math

import numpy as np

from montecarlo.series import Plane, Site
from montecarlo.sky import erbs_shares, sky_at
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.study.assets import Pv
from planning.study.pv_defaults import PVWATTS
from planning.system.pv import geometry
from planning.system.pv.array import Cooling, DetailedArray
from planning.system.pv.irradiance import Exposure, Transposed, UnknownAngle
from planning.system.renewables import PvArray, Tilt
from planning.system.weather_facts import WeatherFacts

_LEVEL = Plane(0.0, 180.0)


def simple_array(key: str, pv: Pv, facts: WeatherFacts, step_minutes: int) -> PvArray:
    irradiance, tilt = "ghi_w_m2", None
    if _takes_poa(key, pv, facts):
        irradiance = "poa_w_m2"
    elif pv.tilt_deg:
        sky = sky_at(_site(key, pv, facts), step_minutes, facts.sun_offset_minutes)
        tilt = Tilt.of(sky, _plane(pv, facts), pv.albedo, _diffuse_shares(facts))
    coefficient = pv.temperature_coefficient_per_k
    return PvArray(pv.rated_kw, pv.converter_efficiency, coefficient, pv.noct_c, irradiance, tilt)


def detailed_array(
    key: str, pv: Pv, facts: WeatherFacts, step_minutes: int, cooling: Cooling
) -> DetailedArray:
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
        cooling=cooling,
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
