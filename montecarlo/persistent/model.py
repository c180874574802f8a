"""The `persistent` model: any set of quantities, each a score and a marginal, and their copula."""

import calendar
import dataclasses
import datetime as dt
import enum
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.persistent import droughts, marginal, score
from montecarlo.persistent.climates import LONG_YEARS, RECORD, Climates, Evidence
from montecarlo.persistent.droughts import Droughts, DroughtTables
from montecarlo.persistent.local_calendar import Holidays, load_frame
from montecarlo.persistent.pv_output import ClearDay
from montecarlo.persistent.score import Refinement
from montecarlo.series import Plane, Site, WindProfile, draw_all, resample
from montecarlo.sky import sky_at
from montecarlo.streams import Streams
from montecarlo.timeline import (
    DEFAULT_SEASONS,
    DEFAULT_START,
    Floats,
    Timeline,
    Window,
    season_of_month,
)

# A stored note has only its text, and this one is known by it.
INDEPENDENT = (
    "not measured at the same time, so they are taken as independent, beyond their daily and "
    "seasonal patterns."
)

_CHUNK_STEPS = 20_000  # bounds the memory when fine steps are averaged into long ones
_AT_ONCE = 128  # scenarios, which share the work on the calendar


class Kind(enum.Enum):
    WIND = enum.auto()
    SUN = enum.auto()
    TEMPERATURE = enum.auto()
    LOAD = enum.auto()
    PV_OUTPUT = enum.auto()
    WIND_OUTPUT = enum.auto()

    @classmethod
    def of(cls, name: str) -> "Kind":
        if plant := re.fullmatch(r"(pv|wind)(_kw|\..+\.output)", name):
            return cls.PV_OUTPUT if plant[1] == "pv" else cls.WIND_OUTPUT
        weather = {"wind_speed_m_s": cls.WIND, "temp_air_c": cls.TEMPERATURE}
        return cls.SUN if name in ("ghi_w_m2", "poa_w_m2") else weather.get(name, cls.LOAD)

    @property
    def is_output(self) -> bool:
        return self in (Kind.PV_OUTPUT, Kind.WIND_OUTPUT)

    @property
    def weather(self) -> "Kind":
        """What drives a plant's output. Any other kind is its own."""
        return {Kind.PV_OUTPUT: Kind.SUN, Kind.WIND_OUTPUT: Kind.WIND}.get(self, self)


@dataclass(frozen=True)
class Process:
    step_minutes: int  # of its record
    record_days: float
    record_mean: float
    record_range: Floats  # no draw of a load or of a plant's output lies outside it
    shift: float  # added to a load that goes negative, so that it has a ratio to its curve
    ramp_exponent: float  # for finer steps: ramps go as the step's length to this power
    memory: score.Memory
    quantiles: Floats
    weekdays: Floats | None = None  # a load's curve for each, Monday first
    evidence: Evidence | None = None  # if None, no more than its record's length is known
    clear_day: ClearDay | None = None  # of a PV plant's output
    droughts: Droughts | None = None  # of sun or wind, from a record of years
    time_zone: str | None = None  # whose summer time a load keeps
    holidays: Holidays | None = None  # of a load

    @property
    def basis(self) -> str:
        return self.evidence.basis if self.evidence else RECORD

    @property
    def is_in_doubt(self) -> bool:
        """A load that was made up has no record to doubt."""
        return bool(self.evidence or self.record_days)

    def climates(self) -> Climates:
        evidence = self.evidence or Evidence.of_years(self.record_days / 365)
        return Climates.of(self.memory, evidence, self.record_days)

    def with_long_record(self) -> "Process":
        """As sure as it would be from LONG_YEARS, if it is not so already."""
        evidence = self.evidence or Evidence.of_years(self.record_days / 365)
        longer = Evidence(
            RECORD,
            np.maximum(evidence.month_years, LONG_YEARS),
            np.maximum(evidence.season_weights, marginal.usual_weights(LONG_YEARS)),
        )
        days = max(self.record_days, 365 * LONG_YEARS)
        return dataclasses.replace(self, record_days=days, evidence=longer)

    def annual_mean(self) -> float:
        """Of a load."""
        assert self.weekdays is not None
        curve = self.weekdays.reshape(7, marginal.DAY_PARTS, -1).mean(axis=(0, 2))
        if self.holidays:  # a curve for each month
            curves = np.vstack([self.weekdays, self.holidays.curve])
            by_month = self.holidays.day_shares() @ curves
            curve = by_month.reshape(marginal.MONTHS, marginal.DAY_PARTS, -1).mean(axis=2)
        return float(np.mean(marginal.means(self.quantiles) * curve)) - self.shift


@dataclass(frozen=True)
class PersistentModel:
    processes: dict[str, Process]
    correlations: Floats  # of the processes' shared shocks, in each of DEFAULT_SEASONS
    site: Site | None = None
    wind_height_m: float | None = None
    plane: Plane | None = None  # of poa_w_m2, if known
    diffuse_shares: Floats | None = None
    notes: tuple[str, ...] = ()  # what the fit had to assume
    wind_profile: WindProfile = ()

    @property
    def names(self) -> list[str]:
        return list(self.processes)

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
        """An array of shape (scenarios, steps) for each quantity in the model.

        With `record` = 0, 1, 2..., they come from that one of the climates which the record
        leaves plausible, and not from the fitted one.
        """
        timeline, sampler = Timeline(start, days, step_minutes), self.sampler(step_minutes)
        if record is not None:
            sampler = sampler.in_climates(record)
        return draw_all(sampler, seed, range(scenarios), timeline, DEFAULT_SEASONS, _AT_ONCE)

    def sampler(
        self,
        step_minutes: int,
        names: Iterable[str] | None = None,
        streams: Mapping[str, str] | None = None,
    ) -> "Sampler":
        """For some of the quantities. `streams` gives any a name other than its own to draw by."""
        tracks = {name: self._track(name, step_minutes) for name in names or self.processes}
        # Gusts correlate by the square: opposed quantities are unsettled at the same times too.
        factors = [np.linalg.cholesky(self.correlations**power) for power in (1, 2)]
        mixing = np.stack(factors, axis=-1).astype(float)
        return Sampler(
            {name: (streams or {}).get(name, name) for name in self.names}, mixing, tracks
        )

    def assumptions(self, step_minutes: int, names: Iterable[str] | None = None) -> Iterator[str]:
        """What sampling at this step adds to the record."""
        parts = []
        for name in names or self.processes:
            process = self.processes[name]
            if (fine := math.gcd(step_minutes, process.step_minutes)) < process.step_minutes:
                share = (fine / process.step_minutes) ** process.ramp_exponent
                parts.append(
                    f"{name} {share:.0%} in {fine} minutes of those in {process.step_minutes}"
                )
        if parts:
            yield (
                "The record's steps are cut into finer ones, whose ramps are assumed from how its "
                f"longer ones scale: {'; '.join(parts)}. Only finer data can confirm that."
            )

    def _track(self, name: str, step_minutes: int) -> "Track":
        process, kind = self.processes[name], Kind.of(name)
        fine_minutes = math.gcd(step_minutes, process.step_minutes)
        parts, daylight, refinement = process.step_minutes // fine_minutes, None, None
        if kind is Kind.SUN and self.site:  # with none, its quantiles are by the hour, in W/m2
            sky = sky_at(self.site, fine_minutes)
            daylight = marginal.Daylight.of(sky, reference_plane(name, self.site, self.plane))
        if process.clear_day:
            daylight = process.clear_day.daylight(fine_minutes)
        if parts > 1:
            refinement = score.refinement(
                process.memory, process.step_minutes, parts, process.ramp_exponent
            )
        tables = score.score_tables(process.memory, process.step_minutes)
        of_droughts = process.droughts.tables(process.step_minutes) if process.droughts else None
        return Track(process, kind, tables, fine_minutes, daylight, refinement, of_droughts)


def reference_plane(name: str, site: Site, plane: Plane | None) -> Plane | None:
    """The plane whose clear sky an irradiance is an index of. Unknown, it faces the equator."""
    if name == "ghi_w_m2":
        return None
    return plane or Plane(abs(site.latitude_deg), 180.0 if site.latitude_deg >= 0 else 0.0)


def day_types(weekdays: Floats) -> list[str]:
    """The groups of weekdays that share a curve, in words."""
    groups: dict[bytes, list[str]] = {}
    for name, curve in zip(calendar.day_abbr, weekdays, strict=True):
        groups.setdefault(curve.tobytes(), []).append(name)
    return [" ".join(group) for group in groups.values()]


def season_of(stamps: NDArray[np.datetime64]) -> NDArray[np.intp]:
    return season_of_month(DEFAULT_SEASONS)[marginal.month_of(stamps)]


class Track(NamedTuple):
    """A process, ready to be drawn at one step."""

    process: Process
    kind: Kind
    tables: score.MemoryTables
    fine_minutes: int  # divides both the record's step and the one asked for
    daylight: marginal.Daylight | None
    refinement: Refinement | None
    droughts: DroughtTables | None
    climates: Climates | None = None

    def _frame(self, stamps: NDArray[np.datetime64]) -> marginal.Frame:
        load = self.process
        if load.weekdays is None:
            return marginal.frame(stamps, self.fine_minutes, self.daylight)
        return load_frame(stamps, self.fine_minutes, load.weekdays, load.time_zone, load.holidays)

    def draw(self, streams: Streams, source: str, shocks: Floats, window: Window) -> Floats:
        if source not in streams.states:
            start = streams.bulk(source + " start").normals
            state = score.first_state(start, self.tables)
            factors = self.tables.weights[:, None] * state.values
            first = sum(factors)  # in an order that is fixed
            means = droughts.first_means(self.process.memory.reversion_h, factors)
            climates = self.climates and self.climates.drawn(source, streams.scenarios)
            streams.states[source] = state, np.array([first, start()]), means, climates
        state, last, means, climates = streams.states[source]
        stamps = Timeline(window.start, window.days, self.fine_minutes).stamps()
        at = self._frame(stamps)
        parts = self.process.step_minutes // self.fine_minutes
        shares = (share[parts // 2 :: parts] for share in at.shares())
        by_time = self.process.memory.volatility_by_time @ score.harmonics(*shares)
        scores, ramps = score.advance(
            streams.bulk(source).normals, self.tables, state, shocks, by_time
        )
        if self.droughts:
            droughts.correct(scores, self.droughts, means)
        if self.refinement:
            coarse, scores = scores, streams.bulk(source + " finer").normals(len(stamps)).T.copy()
            score.refine(scores, self.refinement, last, coarse, ramps)
        if climates:
            climates.apply(scores, at.month, self.fine_minutes)
        values = marginal.to_values(self.process.quantiles, at, scores)
        if self.kind is Kind.LOAD or self.kind.is_output:
            values = np.clip(values - self.process.shift, *self.process.record_range)
        return resample(values, self.fine_minutes, window.step_minutes)


class Sampler(NamedTuple):
    """Plain arrays, so that a worker draws without pvlib."""

    # The stream of every process, drawn or not, so that one's numbers never depend on the rest.
    sources: dict[str, str]
    mixing: Floats
    tracks: dict[str, Track]

    def in_climates(self, record: int | None = None) -> "Sampler":
        """In that plausible climate; with None, the scenarios take them in turn."""
        if record is not None and (not isinstance(record, int | np.integer) or record < 0):
            raise ValueError(f"record is {record!r}; use a whole number, from 0")
        tracks = dict(self.tracks)
        for name, track in tracks.items():
            if track.process.is_in_doubt:
                climates = track.process.climates()._replace(record=record)
                tracks[name] = track._replace(climates=climates)
        return self._replace(tracks=tracks)

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        days = _CHUNK_STEPS * min(track.fine_minutes for track in self.tracks.values()) // 1440
        chunks = [
            self._draw_chunk(
                streams,
                dataclasses.replace(
                    window,
                    start=window.start + dt.timedelta(first),
                    days=min(days, window.days - first),
                ),
            )
            for first in range(0, window.days, days)
        ]
        if len(chunks) == 1:
            return chunks[0]
        return {name: np.hstack([chunk[name] for chunk in chunks]) for name in self.tracks}

    def _draw_chunk(self, streams: Streams, window: Window) -> dict[str, Floats]:
        hours = Timeline(window.start, window.days, 60).stamps()
        mixing, reader = self.mixing[season_of(hours)], self.sources[next(iter(self.tracks))]
        rows = {name: row for row, name in enumerate(self.sources)}
        shocks = {name: np.zeros((len(streams.scenarios), len(hours), 2)) for name in self.tracks}
        for column, other in enumerate(self.sources.values()):
            normals = streams.bulk(f"{other} shared", reader).normals(len(hours), 2)
            for name, total in shocks.items():
                total += mixing[:, rows[name], column] * normals
        return {
            name: track.draw(streams, self.sources[name], shocks[name], window)
            for name, track in self.tracks.items()
        }
