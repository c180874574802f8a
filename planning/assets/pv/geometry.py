"""Tables over a year's sky, from pvlib: a tracker's turn, the rows' shade and the glass's loss.

pvlib is slow to import, so only the functions that need it do so.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from montecarlo.series import Plane, Site
from montecarlo.sky import LOWEST_SUN, Sky, erbs_shares, sky_at
from montecarlo.timeline import Floats
from planning.assets.pv.irradiance import InPlane, View

_COATING_INDEX = 1.29  # of refraction: pvlib's typical anti-reflective coating
_LOWEST_CIRCUMSOLAR = math.cos(math.radians(85))  # Perez's own limit
_TILT_STEP_DEG = 10  # between a tracker's integrals over the sky, which are slow and smooth


class Tracker(NamedTuple):
    max_rotation_deg: float
    backtracking: bool


class Mounting(NamedTuple):
    plane: Plane  # of a tracker: that of its modules when they are not turned
    ground_coverage_ratio: float  # 0 for a single row
    albedo: float
    tracker: Tracker | None = None


@functools.lru_cache(maxsize=8)  # a design builds the same array at many sizes
def view_of(mounting: Mounting, site: Site, step_minutes: int, offset_minutes: float) -> View:
    from pvlib import atmosphere, irradiance

    sky = sky_at(site, step_minutes, offset_minutes)
    zenith, azimuth = _sun_deg(sky)
    is_up, height = sky.up.ravel() > 0, np.cos(np.radians(zenith))
    tilt, facing, shaded = _pose(mounting, zenith, azimuth)
    cosine = irradiance.aoi_projection(tilt, facing, zenith, azimuth)
    beam = np.maximum(cosine, 0.0) * (1 - shaded) * is_up

    coverage, open_sky = mounting.ground_coverage_ratio, (1 + np.cos(np.radians(tilt))) / 2
    dome, ground = _seen_from_row(tilt, coverage)
    # The ground between the rows is lit by the sun and the sky that they do not hide from it.
    in_sun = np.maximum(1 - coverage * np.abs(cosine) / np.maximum(height, 1e-9), 0.0)
    under_sky = 1 - coverage * (dome + _seen_from_row(180 - tilt, coverage)[0])
    return View(
        top_level_w_m2=sky.top_level_w_m2().ravel(),
        up=sky.up.ravel(),
        zenith_rad=np.radians(zenith),
        normal_ratio=1 / np.maximum(height, LOWEST_SUN),
        brightness_per_w_m2=atmosphere.get_relative_airmass(zenith) / sky.top_w_m2.ravel(),
        beam=beam,
        circumsolar=beam / np.maximum(height, _LOWEST_CIRCUMSOLAR),
        dome=dome,
        horizon=np.sin(np.radians(tilt)) * dome / open_sky,
        ground_of_beam=mounting.albedo * ground * in_sun,
        ground_of_diffuse=mounting.albedo * ground * under_sky,
        glass_beam=_glass(np.degrees(np.arccos(cosine))),
        glass_sky=_glass_at_tilts(tilt, "sky"),
        glass_ground=_glass_at_tilts(tilt, "ground"),
    )


@functools.lru_cache(maxsize=4)
def in_plane(plane: Plane, site: Site, step_minutes: int, offset_minutes: float) -> InPlane:
    from pvlib import irradiance

    sky = sky_at(site, step_minutes, offset_minutes)
    return InPlane(
        top_w_m2=(sky.top_w_m2 * sky.lit * sky.facing(plane)).ravel(),
        up=sky.up.ravel(),
        glass_beam=_glass(irradiance.aoi(*plane, *_sun_deg(sky))),
        glass_sky=diffuse_glass(plane.tilt_deg, "sky"),
        diffuse_shares=erbs_shares(),
    )


@functools.cache
def diffuse_glass(tilt_deg: float, region: str) -> float:
    """The share of an even sky's or ground's light that passes, by Marion's integral."""
    from pvlib import iam

    return float(iam.marion_integrate(_glass, tilt_deg, region))


def _glass(incidence_deg: Floats) -> Floats:
    from pvlib import iam

    return iam.physical(incidence_deg, n_ar=_COATING_INDEX)


def _glass_at_tilts(tilt_deg: Floats, region: str) -> Floats:
    least, most = tilt_deg.min(), tilt_deg.max()
    tilts = np.linspace(least, most, 1 + math.ceil((most - least) / _TILT_STEP_DEG))
    return np.interp(tilt_deg, tilts, [diffuse_glass(float(tilt), region) for tilt in tilts])


def _sun_deg(sky: Sky) -> tuple[Floats, Floats]:
    """Its zenith angle and azimuth. By night it is put overhead, so that trackers lie flat."""
    zenith = np.arctan2(np.hypot(sky.east, sky.north), sky.up)
    return np.degrees(zenith).ravel(), np.degrees(np.arctan2(sky.east, sky.north)).ravel() % 360


def _pose(mounting: Mounting, zenith: Floats, azimuth: Floats) -> tuple[Floats, Floats, Floats]:
    """The modules' tilt and azimuth, and the share of them that the next row shades."""
    from pvlib import shading, tracking

    plane, coverage, _, tracker = mounting
    if tracker:
        axis_tilt, axis_azimuth = plane
        backtracks = tracker.backtracking and coverage > 0
        turned = tracking.singleaxis(
            zenith, azimuth, *plane, tracker.max_rotation_deg, backtracks, coverage
        )
        rotation, tilt, facing = (
            turned[name] for name in ("tracker_theta", "surface_tilt", "surface_azimuth")
        )
    else:  # a fixed row is a tracker that is held at its tilt
        axis_tilt, axis_azimuth = 0.0, plane.azimuth_deg - 90
        tilt, facing = (np.full_like(zenith, angle) for angle in plane)
        rotation = tilt
    if not coverage:
        return tilt, facing, np.zeros_like(zenith)
    shaded = shading.shaded_fraction1d(
        zenith,
        azimuth,
        axis_azimuth,
        rotation,
        collector_width=coverage,
        pitch=1.0,
        axis_tilt=axis_tilt,
    )
    return tilt, facing, shaded


def _seen_from_row(tilt_deg: Floats, coverage: float) -> tuple[Floats, Floats]:
    """The view factors to the sky and the ground, among endless rows, by crossed strings."""
    cosine = np.cos(np.radians(tilt_deg))

    def through_gap(cosine: Floats) -> Floats:
        # (width + pitch - diagonal) / (2 width), in a form that holds for no coverage too.
        diagonal = np.sqrt(1 - 2 * coverage * cosine + coverage**2)
        return (1 + (2 * cosine - coverage) / (1 + diagonal)) / 2

    return through_gap(cosine), through_gap(-cosine)
