"""A measured series, the site and the wind shear that go with it, and its resampling."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Seasons, Timeline, Window

WindProfile: TypeAlias = tuple[tuple[float, float], ...]  # (height in m, mean in m/s), rising

_LEAST_SPAN = 1.2  # of two heights: between closer ones, the sensors' errors swamp the shear
_MAX_EXPONENT = 0.6  # about that of a forest or a town on a still night


class FitError(ValueError):
    """The record cannot support the model; the message says why and what to do."""


class Series(NamedTuple):
    """One quantity on an even grid, in the site's standard time. NaN is a missing value."""

    start: np.datetime64  # of the first interval, in minutes: a whole number of steps from midnight
    step_minutes: int
    values: Floats
    # The values describe a time this much later than the middle of their interval. At most half
    # a step either way: a source that samples on the hour has -30 at hourly steps.
    offset_minutes: float = 0.0
    # Empty if the dates are real. A typical year or a bare column has only a nominal year, and is
    # simultaneous only with series of the same label.
    nominal: str = ""
    is_typical: bool = False  # its months were picked from many years, for being usual

    def stamps(self) -> NDArray[np.datetime64]:
        return self.start + np.arange(len(self.values)) * np.timedelta64(self.step_minutes, "m")


class Site(NamedTuple):
    latitude_deg: float
    longitude_deg: float  # east is positive
    utc_offset_hours: float  # of its standard time
    altitude_m: float = 0.0


class Plane(NamedTuple):
    tilt_deg: float
    azimuth_deg: float  # clockwise from north: 180 faces south


def nearest_height_m(heights_m: Iterable[float], hub_m: float) -> float:
    """By ratio, on which the power law depends: 80 m is nearer to 30 m than 2 m is."""
    return min(heights_m, key=lambda height_m: abs(math.log(height_m / hub_m)))


def mean_m_s(profile: WindProfile, height_m: float, usual_exponent: float) -> float:
    """The mean wind at a height, by the power law v2 = v1 (h2 / h1)^exponent.

    `profile` is (height in m, mean in m/s) as measured. Each two heights give an exponent, which
    goes on above the top and below the bottom; with one height, it is `usual_exponent`.
    """
    log_m, log_m_s = np.log(profile).T
    at = math.log(height_m)
    if log_m[0] <= at <= log_m[-1]:
        return math.exp(np.interp(at, log_m, log_m_s))
    edge, *inner = np.argsort(abs(log_m - at))
    slopes = (
        np.clip((log_m_s[k] - log_m_s[edge]) / (log_m[k] - log_m[edge]), 0, _MAX_EXPONENT)
        for k in inner
        if abs(log_m[k] - log_m[edge]) >= math.log(_LEAST_SPAN)
    )
    return math.exp(log_m_s[edge] + next(slopes, usual_exponent) * (at - log_m[edge]))


def parse_profile(rows: Any) -> WindProfile:
    """As a model's file holds it. Raises ValueError."""
    try:
        profile = tuple((float(height_m), float(speed)) for height_m, speed in rows)
    except (TypeError, ValueError, OverflowError):
        profile = ((0.0, 0.0),)
    is_rising = all(lower[0] < upper[0] for lower, upper in pairwise(profile))
    if not is_rising or not all(1e-9 < number < 1e9 for row in profile for number in row):
        raise ValueError("it must hold a height and a mean speed in each row, the lowest first")
    return profile


class Source(Protocol):
    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        """The next window of each scenario in `streams`: by name, shape (scenarios, steps)."""


def draw_all(
    source: Source,
    seed: int,
    scenarios: Sequence[int],
    timeline: Timeline,
    seasons: Seasons,
    at_once: int = 32,
) -> dict[str, Floats]:
    """Every window, side by side. A few scenarios at once stay in the processor's cache."""
    if not scenarios:
        raise ValueError("there are no scenarios to draw; use 1 or more")
    whole: dict[str, Floats] = {}
    windows = list(timeline.windows(seasons))
    for first in range(0, len(scenarios), at_once):
        streams = Streams(seed, scenarios[first : first + at_once])
        for window in windows:
            for name, values in source.draw(streams, window).items():
                if name not in whole:
                    whole[name] = np.empty((len(scenarios), timeline.steps))
                whole[name][first : first + at_once, window.span] = values
    return whole


def resample(values: Floats, from_minutes: int, to_minutes: int) -> Floats:
    """Along the last axis, keeping the energy: each value holds through its step."""
    common = math.gcd(from_minutes, to_minutes)
    if from_minutes > common:
        values = values.repeat(from_minutes // common, axis=-1)
    if to_minutes > common:
        values = values.reshape(*values.shape[:-1], -1, to_minutes // common).mean(axis=-1)
    return values
