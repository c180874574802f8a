"""Each sampler against plain NumPy: first that the numbers agree, then how long each takes.

Rivals are timed in turns, so that a busy moment slows all alike.
"""

import functools
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from montecarlo.gbm.dependence import Copula
from montecarlo.gbm.model import GbmModel
from montecarlo.gbm.samplers import Load, Sun, Temperature, Wind
from montecarlo.persistent import marginal, score
from montecarlo.persistent.model import PersistentModel, Process
from montecarlo.speed import plain
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_SEASONS, DEFAULT_START, Floats, Timeline

_CHECKED_SCENARIOS, _CHECKED_DAYS = 3, 40
_AT_ONCE = 16  # scenarios of the gbm model, which is NumPy's quickest


class Spread(NamedTuple):
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        return cls(statistics.median(values), min(values), max(values))

    def __str__(self) -> str:
        median, least, most = (f"{x:,.0f}" if x >= 99.5 else f"{x:#.3g}" for x in self)
        return f"{median} ({least} to {most})"


def seconds_in_turns(
    rivals: Mapping[str, Callable[[], object]], turns: int
) -> dict[str, list[float]]:
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(turns):
        for name, call in rivals.items():
            began = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - began)
    return seconds


def time_ratios(over: Sequence[float], under: Sequence[float]) -> Spread:
    """Turn by turn."""
    return Spread.of([a / b for a, b in zip(over, under, strict=True)])


class Contest(NamedTuple):
    sampler: str
    ours_ns: Spread  # for a step of a scenario
    numpy_ns: Spread
    times_faster: Spread
    difference: float  # the largest, over the largest value, when both draw the same streams


def models() -> Iterator[tuple[str, GbmModel | PersistentModel, int]]:
    """Each with its name and its step in minutes."""

    def flat(value: float) -> Floats:
        return np.full((len(DEFAULT_SEASONS), 24), value)

    gbm = functools.partial(GbmModel, DEFAULT_SEASONS)
    yield "gbm wind", gbm(wind=Wind(flat(6.5), flat(0.3), 10)), 15
    sun, air = Sun(flat(400.0), flat(0.6)), Temperature(flat(20.0), flat(2.0))
    copulas = (Copula("gaussian", 0.45),) * len(DEFAULT_SEASONS)
    yield "gbm sun and temperature", gbm(sun=sun, temperature=air, copulas=copulas), 15
    yield "gbm load", gbm(load=Load(flat(250.0), flat(12.0))), 15
    yield "persistent wind, hourly", _persistent_wind(), 60
    yield "persistent wind, refined", _persistent_wind(), 15


def _persistent_wind() -> PersistentModel:
    """Much as a fit to an hourly record has it."""
    memory = score.Memory(
        reversion_h=np.array([0.3, 1.0, 3.0, 9.0, 27.0, 81.0]),
        shares=np.array([0.04, 0.06, 0.1, 0.3, 0.35, 0.15]),
        inertia_h=0.25,
        volatility_by_level=-0.1 * score.LEVELS,
        volatility_by_time=np.full(score.HARMONICS, 0.05),
        volatility_spread=np.array([0.3, 0.2, 0.15]),
        volatility_floor=0.3,
    )
    weibull = 7 * np.sqrt(-special.log_ndtr(-marginal.SCORES))
    cells = np.arange(marginal.MONTHS * marginal.DAY_PARTS).reshape(marginal.MONTHS, -1, 1)
    quantiles = weibull * (1 + 0.1 * np.sin(cells))
    process = Process(60, 365, 6.2, np.array([0, 25.0]), 0, 0.33, memory, quantiles)
    return PersistentModel({"wind_speed_m_s": process}, np.ones((len(DEFAULT_SEASONS), 1, 1)))


def contest(
    name: str,
    model: GbmModel | PersistentModel,
    step_minutes: int,
    scenarios: int,
    days: int,
    turns: int,
) -> Contest:
    """On one thread. NumPy has its quickest generator, and one stream for all scenarios."""
    rng = np.random.Generator(np.random.SFC64(0))
    found = difference(model, step_minutes)  # which also compiles
    timeline = Timeline(DEFAULT_START, days, step_minutes)
    seconds = seconds_in_turns(
        {
            "ours": lambda: model.sample(scenarios=scenarios, days=days, step_minutes=step_minutes),
            "numpy": lambda: _plain_sample(
                model, lambda n, _, *shape: rng.standard_normal((n, *shape)), scenarios, timeline
            ),
        },
        turns,
    )
    ours, theirs = (
        [1e9 * s / scenarios / timeline.steps for s in times] for times in seconds.values()
    )
    return Contest(name, Spread.of(ours), Spread.of(theirs), time_ratios(theirs, ours), found)


def difference(model: GbmModel | PersistentModel, step_minutes: int) -> float:
    streams = Streams(0, range(_CHECKED_SCENARIOS))

    def draw(_: int, source: str, *shape: int) -> Floats:
        return streams.bulk(source).normals(*shape)

    ours = model.sample(scenarios=_CHECKED_SCENARIOS, days=_CHECKED_DAYS, step_minutes=step_minutes)
    timeline = Timeline(DEFAULT_START, _CHECKED_DAYS, step_minutes)
    theirs = _plain_sample(model, draw, _CHECKED_SCENARIOS, timeline)
    return max(
        float(abs(drawn - theirs[name]).max() / abs(drawn).max()) for name, drawn in ours.items()
    )


def _plain_sample(
    model: GbmModel | PersistentModel,
    draw: Callable[..., Floats],
    scenarios: int,
    timeline: Timeline,
) -> dict[str, Floats]:
    if isinstance(model, PersistentModel):
        ((name, track),) = model.sampler(timeline.step_minutes).tracks.items()
        return {name: plain.persistent(track, name, functools.partial(draw, scenarios), timeline)}
    whole = {name: np.empty((scenarios, timeline.steps)) for name in model.names}
    windows = list(timeline.windows(model.seasons))
    for first in range(0, scenarios, _AT_ONCE):
        draw_block = functools.partial(draw, min(_AT_ONCE, scenarios - first))
        for window in windows:
            for name, values in plain.gbm(model, draw_block, window).items():
                whole[name][first : first + _AT_ONCE, window.span] = values
    return whole
