"""Transposition: from the weather's irradiance to that which reaches the cells of a module."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import cached
from montecarlo.series import Plane
from montecarlo.sky import LOWEST_SUN, Sky, cells, diffuse_w_m2
from montecarlo.timeline import Floats, Window

# Perez and others (1990), for all sites, as in pvlib. Each class of the sky's clearness has a row,
# with the factors of 1, the brightness and the zenith angle.
_CLEARNESS_EDGES = np.array([1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2])
_CIRCUMSOLAR = np.array(
    [
        [-0.008, 0.588, -0.062],
        [0.130, 0.683, -0.151],
        [0.330, 0.487, -0.221],
        [0.568, 0.187, -0.295],
        [0.873, -0.392, -0.362],
        [1.132, -1.237, -0.412],
        [1.060, -1.600, -0.359],
        [0.678, -0.327, -0.250],
    ]
)
_HORIZON = np.array(
    [
        [-0.060, 0.072, -0.022],
        [-0.019, 0.066, -0.029],
        [0.055, -0.064, -0.026],
        [0.109, -0.152, -0.014],
        [0.226, -0.462, 0.001],
        [0.288, -0.823, 0.056],
        [0.264, -1.127, 0.131],
        [0.156, -1.377, 0.251],
    ]
)
_KAPPA = 1.041


class Light(NamedTuple):
    incident_w_m2: Floats  # which heats the cells
    transmitted_w_m2: Floats  # which makes power


class View(NamedTuple):
    """What the modules see in each cell of a flattened Sky, whatever the weather."""

    top_level_w_m2: Floats
    up: Floats
    zenith_rad: Floats
    normal_ratio: Floats  # beam facing the sun over beam on the level
    brightness_per_w_m2: Floats  # the air mass over the irradiance above the air
    # The light on the modules, after the shade of other rows, for 1 W/m2 of each kind.
    beam: Floats  # facing the sun
    circumsolar: Floats  # on the level, as are the rest
    dome: Floats
    horizon: Floats
    ground_of_beam: Floats
    ground_of_diffuse: Floats
    # The shares that pass the glass, relative to light that meets it squarely.
    glass_beam: Floats
    glass_sky: Floats
    glass_ground: Floats


class Transposed(NamedTuple):
    """The Perez transposition of horizontal irradiance onto the modules, all in W/m2.

    Its coefficients are those of `pvlib.irradiance.perez`, against which it is tested.
    """

    view: View
    diffuse_shares: Floats | None  # None where the weather has dhi_w_m2

    @property
    def needs(self) -> list[str]:
        return ["ghi_w_m2", "dhi_w_m2"] if self.diffuse_shares is None else ["ghi_w_m2"]

    def light(self, weather: Mapping[str, Floats], window: Window) -> Light:
        at, total = cells(window.stamps(), window.step_minutes), weather["ghi_w_m2"]
        if self.diffuse_shares is None:
            diffuse = weather["dhi_w_m2"]
        else:
            top, up = self.view.top_level_w_m2[at], self.view.up[at]
            diffuse = diffuse_w_m2(self.diffuse_shares, total, top, up)
        return Light(*_perez(self.view, at, total, diffuse))


@cached
def _perez(
    view: View, at: NDArray[np.intp], ghi_w_m2: Floats, dhi_w_m2: Floats
) -> tuple[Floats, Floats]:
    incident, transmitted = np.zeros(ghi_w_m2.shape), np.zeros(ghi_w_m2.shape)
    for k in range(len(ghi_w_m2)):
        for t, cell in enumerate(at):
            total = ghi_w_m2[k, t]
            if total <= 0:
                continue
            beam = min(max(total - dhi_w_m2[k, t], 0.0), view.top_level_w_m2[cell])
            diffuse, normal = total - beam, beam * view.normal_ratio[cell]
            around_sun = at_horizon = 0.0
            if view.up[cell] > 0 and diffuse > 0:
                zenith = view.zenith_rad[cell]
                clearness = 1 + normal / (diffuse * (1 + _KAPPA * zenith**3))
                brightness = diffuse * view.brightness_per_w_m2[cell]
                row = 0
                for edge in _CLEARNESS_EDGES:
                    row += clearness >= edge
                f1, f2 = _CIRCUMSOLAR[row], _HORIZON[row]
                around_sun = diffuse * max(f1[0] + f1[1] * brightness + f1[2] * zenith, 0.0)
                at_horizon = diffuse * (f2[0] + f2[1] * brightness + f2[2] * zenith)
            sun = normal * view.beam[cell] + around_sun * view.circumsolar[cell]
            sky = (diffuse - around_sun) * view.dome[cell] + at_horizon * view.horizon[cell]
            sky = max(sky, 0.0)
            ground = beam * view.ground_of_beam[cell] + diffuse * view.ground_of_diffuse[cell]
            incident[k, t] = sun + sky + ground
            transmitted[k, t] = (
                sun * view.glass_beam[cell]
                + sky * view.glass_sky[cell]
                + ground * view.glass_ground[cell]
            )
    return incident, transmitted


class InPlane(NamedTuple):
    """Irradiance that is already the modules'. Only the glass needs its beam told from the rest."""

    top_w_m2: Floats  # on the plane above the air, in each cell of a flattened Sky
    up: Floats
    glass_beam: Floats
    glass_sky: float
    diffuse_shares: Floats

    @property
    def needs(self) -> list[str]:
        return ["poa_w_m2"]

    def light(self, weather: Mapping[str, Floats], window: Window) -> Light:
        at, total = cells(window.stamps(), window.step_minutes), weather["poa_w_m2"]
        diffuse = diffuse_w_m2(self.diffuse_shares, total, self.top_w_m2[at], self.up[at])
        return Light(total, (total - diffuse) * self.glass_beam[at] + diffuse * self.glass_sky)


class UnknownAngle(NamedTuple):
    """With no site or no plane, all the light passes the glass as an even sky's would."""

    irradiance: str  # its name in the weather
    glass_sky: float

    @property
    def needs(self) -> list[str]:
        return [self.irradiance]

    def light(self, weather: Mapping[str, Floats], window: Window) -> Light:
        return Light(weather[self.irradiance], weather[self.irradiance] * self.glass_sky)


Exposure: TypeAlias = Transposed | InPlane | UnknownAngle


class Tilt(NamedTuple):
    """The Hay-Davies transposition onto a tilted plane, as in `pvlib.irradiance.haydavies`.

    Its arrays have a value for each cell of a flattened Sky.
    """

    top_level_w_m2: Floats
    up: Floats
    beam_ratio: Floats  # beam on the plane over beam on the level
    sky_view: float
    albedo: float
    diffuse_shares: Floats | None  # None where the weather has dhi_w_m2

    @classmethod
    def of(cls, sky: Sky, plane: Plane, albedo: float, diffuse_shares: Floats | None) -> "Tilt":
        beam_ratio = sky.facing(plane) / np.maximum(sky.up, LOWEST_SUN)
        top_level_w_m2, up = sky.top_level_w_m2().ravel(), sky.up.ravel()
        sky_view = (1 + math.cos(math.radians(plane.tilt_deg))) / 2
        return cls(top_level_w_m2, up, beam_ratio.ravel(), sky_view, albedo, diffuse_shares)

    def irradiance_w_m2(self, weather: Mapping[str, Floats], window: Window) -> Floats:
        at, total = cells(window.stamps(), window.step_minutes), weather["ghi_w_m2"]
        top = self.top_level_w_m2[at]
        if self.diffuse_shares is None:
            diffuse = weather["dhi_w_m2"]
        else:
            diffuse = diffuse_w_m2(self.diffuse_shares, total, top, self.up[at])
        beam = np.clip(total - diffuse, 0.0, top)
        # The clearer the sky, the more of its diffuse light comes from around the sun.
        from_sun = beam + (total - beam) * beam / np.maximum(top, 1e-9)
        from_ground = total * (self.albedo * (1 - self.sky_view))
        return from_sun * self.beam_ratio[at] + (total - from_sun) * self.sky_view + from_ground
