"""The model of a river, and its sampler.

A scenario is one unbroken run of months. Each is a piece of the record, which `splices` picks,
times a lognormal factor with a mean of 1. That stands for the years which the record has not seen.
"""

import datetime as dt
import functools
import math
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.compiled import cached, two_way
from montecarlo.persistent.climates import LONG_YEARS, SHARING
from montecarlo.river.splices import FADE_DAYS, MONTHS, Splices, splices
from montecarlo.series import draw_all, resample
from montecarlo.streams import Streams
from montecarlo.timeline import DEFAULT_SEASONS, DEFAULT_START, MONTH_DAYS, Floats, Timeline, Window

FLOW = "flow_m3_s"
MONTH_CORRELATION = 0.5  # of one month's own part of the factor with the next one's
MEANS_YEARS = 5  # twelve means are taken to be as sure as those of so long a record

_AT_ONCE = 256  # scenarios, which share the work on the calendar


def is_river(name: str) -> bool:
    """Whether a series is of flow, by the quantity's name or a study's, hydro.NAME.flow."""
    return name == FLOW or (name.startswith("hydro.") and name.endswith(".flow"))


class Spread(NamedTuple):
    """Standard deviations of the logarithm of the flow."""

    year: float  # of the part that a year's months share
    months: Floats  # of each month's own part, January first

    @property
    def variances(self) -> Floats:
        return self.year**2 + self.months**2


class YearScales(NamedTuple):
    """What a synthetic year's flows are multiplied by, as a function of its usable flow."""

    usable_m3_s: Floats  # rising
    of_low: Floats
    of_high: Floats
    middle_m3_s: float  # the flow that is half low and half high


def high_share(flows_m3_s: Floats, middle_m3_s: float) -> Floats:
    return flows_m3_s / (flows_m3_s + middle_m3_s)


@dataclass(frozen=True)
class RiverModel:
    start: dt.date  # of `flows_m3_s`
    flows_m3_s: Floats  # (days, steps of a day), over whole years. NaN is not known
    shifts_days: Floats  # by which a piece may be moved
    year_correlation: float  # of one year's wetness with the next one's
    factor: Spread
    error: Spread  # of the record's means, as those of the long term
    basis: str  # one of the BASES of climates
    record_days: int  # that were measured
    notes: tuple[str, ...] = ()  # what the fit had to assume
    year_scales: YearScales | None = None  # only of a long record

    @property
    def names(self) -> list[str]:
        return [FLOW]

    @property
    def step_minutes(self) -> int:
        return 1440 // self.flows_m3_s.shape[1]

    @property
    def monthly_m3_s(self) -> Floats:
        """The mean of each calendar month, January first."""
        dates = np.datetime64(self.start) + np.arange(len(self.flows_m3_s))
        months = dates.astype("M8[M]").astype(int) % MONTHS
        return np.array([np.nanmean(self.flows_m3_s[months == month]) for month in range(MONTHS)])

    @property
    def mean_m3_s(self) -> float:
        return float(np.average(self.monthly_m3_s, weights=MONTH_DAYS))

    @property
    def narrowing(self) -> float:
        """The share of `error` that LONG_YEARS of record would leave."""
        return math.sqrt(min((self.record_days / 365 or MEANS_YEARS) / LONG_YEARS, 1.0))

    def sample(
        self,
        *,
        scenarios: int,
        days: int,
        step_minutes: int = 15,
        seed: int = 0,
        start: dt.date = DEFAULT_START,
        record: int | None = None,
    ) -> dict[str, Floats]:
        """The flow, with the shape (scenarios, steps).

        With `record` = 0, 1, 2..., it comes from that one of the climates which the record
        leaves plausible, and not from the fitted one.
        """
        timeline, sampler = Timeline(start, days, step_minutes), self.sampler(step_minutes)
        if record is not None:
            sampler = sampler.in_climates(record)
        return draw_all(sampler, seed, range(scenarios), timeline, DEFAULT_SEASONS, _AT_ONCE)

    def sampler(self, step_minutes: int, stream_name: str = FLOW) -> "RiverSampler":
        """Samplers with the same `stream_name` draw the same years, at any step."""
        flows = self.flows_m3_s
        if step_minutes > self.step_minutes:
            flows = resample(flows, self.step_minutes, step_minutes)
        return RiverSampler(self, flows, self._splices, stream_name)

    @functools.cached_property
    def _splices(self) -> Splices:
        daily, start = self.flows_m3_s.mean(axis=1), np.datetime64(self.start)
        return splices(daily, start, self.shifts_days, self.year_correlation)


class Months(NamedTuple):
    """Of some scenarios, from the January of the year before their first: (scenarios, months)."""

    firsts: NDArray[np.intp]  # the record's day on which each starts
    factors: Floats  # of low flows and of high ones, along a first axis
    usable_m3_s: Floats  # of each year, before `year_scales`


class RiverSampler(NamedTuple):
    model: RiverModel
    flows_m3_s: Floats  # no finer than the step that is drawn
    splices: Splices
    stream_name: str
    is_in_climates: bool = False
    record: int | None = None  # the climate of all scenarios; if None, they take turns

    def in_climates(self, record: int | None = None) -> "RiverSampler":
        """In that plausible climate; with None, the scenarios take them in turn."""
        if record is not None and (not isinstance(record, int | np.integer) or record < 0):
            raise ValueError(f"record is {record!r}; use a whole number, from 0")
        return self._replace(is_in_climates=True, record=record)

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        dates = np.datetime64(window.start) + np.arange(window.days)
        months = dates.astype("M8[M]")
        first_year = (dates[0] - window.elapsed_days).astype("M8[Y]") - streams.elapsed_years
        numbers = (months - first_year).astype(np.intp) + MONTHS
        days = (dates - months).astype(np.intp)
        years, held = numbers[-1] // MONTHS, streams.states.get(self.stream_name)
        if held is None or held.usable_m3_s.shape[1] < years + 2:
            ahead = years - streams.elapsed_years - 1  # so that a long scenario is seldom redrawn
            held = streams.states[self.stream_name] = self.months(streams, years + ahead)
        firsts, factors, _ = held

        flows = self.flows_m3_s.take(firsts[:, numbers] + days, axis=0, mode="wrap")
        fading = np.flatnonzero(days < FADE_DAYS)
        days_on = (dates - (months - 1)).astype(np.intp)[fading]
        old = self.flows_m3_s.take(firsts[:, numbers[fading] - 1] + days_on, axis=0, mode="wrap")
        old_share = 1 - (days[fading, None] + 1) / (FADE_DAYS + 1)
        flows[:, fading] += old_share * (old - flows[:, fading])

        # A straight line from the middle of one month to that of the next.
        along = (days + 0.5) / ((months + 1).astype("M8[D]") - months).astype(np.intp) - 0.5
        own, other = factors[..., numbers], factors[..., numbers + np.where(along < 0, -1, 1)]
        factor, of_high = (own + np.abs(along) * (other - own))[..., None]
        if scales := self.model.year_scales:
            daily = flows.mean(axis=-1, keepdims=True)
            factor += high_share(daily, scales.middle_m3_s) * (of_high - factor)
        flows *= factor
        steps = flows.reshape(len(flows), -1)
        return {FLOW: resample(steps, 1440 // flows.shape[-1], window.step_minutes)}

    def months(self, streams: Streams, years: int) -> Months:
        """For so many calendar years of a life, and the year on each side."""
        # Every year of a life reads on in the first year's numbers, so that droughts go on.
        life, count = streams.fresh(), MONTHS * (years + 2)
        life.elapsed_years = 0
        chances = life.bulk(f"{self.stream_name} pieces").uniforms(count)
        normals = life.bulk(f"{self.stream_name} factor").normals(count, 2)
        model, table, months = self.model, self.splices, np.arange(count) % MONTHS
        pieces, scores = _walk(table, chances, normals, model.year_correlation)
        logs = model.factor.year * scores[..., 0] + model.factor.months[months] * scores[..., 1]
        factors = np.exp(logs - model.factor.variances[months] / 2)
        parts = table.usable_m3_s[months, pieces] * factors
        usable = parts.reshape(len(parts), -1, MONTHS).mean(axis=-1)
        factors = np.array([factors, factors])
        if scales := model.year_scales:
            for each, by_usable in zip(factors, (scales.of_low, scales.of_high), strict=True):
                each *= np.interp(usable, scales.usable_m3_s, by_usable).repeat(MONTHS, axis=1)
        if self.is_in_climates:
            factors *= np.exp([self._climate(k) for k in streams.scenarios])[:, months]
        return Months(table.firsts[months, pieces], factors, usable)

    def _climate(self, scenario: int) -> Floats:
        """Each month's error. Climates 2k and 2k + 1 are opposites, so a few are evenly spread."""
        number = 2 * (scenario // SHARING) if self.record is None else self.record
        rng = np.random.default_rng([number // 2, zlib.crc32(self.stream_name.encode())])
        scores = rng.standard_normal(MONTHS + 1) * (-1) ** (number % 2)
        for month in range(1, MONTHS):
            scores[month] = _next_score(scores[month - 1], scores[month], MONTH_CORRELATION)
        return self.model.error.year * scores[-1] + self.model.error.months * scores[:-1]


@two_way
def _next_score(last: float, normal: float, correlation: float) -> float:
    return correlation * last + math.sqrt(1 - correlation**2) * normal


@cached
def _walk(
    table: Splices, chances: Floats, normals: Floats, year_correlation: float
) -> tuple[NDArray[np.intp], Floats]:
    """From a January on: each month's piece; and its year's score, and its own."""
    pieces, scores = np.empty(chances.shape, np.intp), normals.copy()
    for k in range(len(chances)):
        pieces[k, 0] = int(chances[k, 0] * table.counts[0])
        for t in range(1, chances.shape[1]):
            month = t % MONTHS
            row, piece = table.chances[month, pieces[k, t - 1]], 0
            while row[piece] < chances[k, t]:
                piece += 1
            pieces[k, t] = piece
            kept = 1.0 if month else year_correlation
            scores[k, t, 0] = _next_score(scores[k, t - 1, 0], normals[k, t, 0], kept)
            scores[k, t, 1] = _next_score(scores[k, t - 1, 1], normals[k, t, 1], MONTH_CORRELATION)
    return pieces, scores
