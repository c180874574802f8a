"""A persistent model as the tables of its file, and back."""

import dataclasses
import math
import zoneinfo
from typing import Any

import numpy as np

from montecarlo.persistent import marginal, score
from montecarlo.persistent.climates import BASES, Evidence
from montecarlo.persistent.droughts import SPANS_H, Droughts
from montecarlo.persistent.local_calendar import Holidays
from montecarlo.persistent.marginal import HARMONICS
from montecarlo.persistent.model import Kind, PersistentModel, Process
from montecarlo.persistent.pv_output import SHAPES, ClearDay
from montecarlo.series import Plane, Site, WindProfile, parse_profile
from montecarlo.sky import CLEARNESS, HEIGHT_CLASSES
from montecarlo.timeline import DEFAULT_SEASONS, Floats

_LARGEST = 1e15


def to_document(model: PersistentModel) -> dict[str, Any]:
    document = {
        "notes": list(model.notes),
        "site": model.site and model.site._asdict(),
        "wind_height_m": model.wind_height_m,
        "wind_profile": model.wind_profile or None,
        "plane": model.plane and model.plane._asdict(),
        "correlations": dict(zip(DEFAULT_SEASONS, model.correlations, strict=True)),
        "quantities": {name: _process_table(process) for name, process in model.processes.items()},
        "diffuse_shares": model.diffuse_shares,
    }
    return _present(document)


def _process_table(process: Process) -> dict[str, Any]:
    table = _present(dataclasses.asdict(process))
    if process.clear_day:
        table["clear_day"]["site"] = process.clear_day.site._asdict()
    return table


def _present(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


class DocumentTable:
    """A table of the document. Each key is taken once, checked, and named if it is wrong."""

    def __init__(self, table: Any, path: str = "") -> None:
        if not isinstance(table, dict) or not table:
            raise ValueError(f"{path.rstrip('.')}: it must be a table that is not empty")
        self.rest, self.path = dict(table), path

    def __enter__(self) -> "DocumentTable":
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        if self.rest and not error:
            raise ValueError(f"{self.path}{next(iter(self.rest))}: unknown key")

    def __contains__(self, key: str) -> bool:
        return key in self.rest

    def table(self, key: str) -> "DocumentTable":
        return DocumentTable(self.rest.pop(key, None), f"{self.path}{key}.")

    def numbers(self, key: str, shape: tuple[int | None, ...], low: float, high: float) -> Floats:
        try:
            found = np.array(self.rest.pop(key, None), float)
        except (TypeError, ValueError, OverflowError):
            found = np.array(math.nan)
        fits = found.ndim == len(shape) and found.size > 0
        fits = fits and all(n in (None, m) for n, m in zip(shape, found.shape, strict=True))
        if not fits or not ((low <= found) & (found <= high)).all():
            count = (
                " x ".join(str(n or "some") for n in shape) + " numbers" if shape else "a number"
            )
            raise ValueError(f"{self.path}{key}: it must be {count} from {low:g} to {high:g}")
        return found

    def number(self, key: str, low: float, high: float) -> float:
        return float(self.numbers(key, (), low, high))


def from_document(document: dict[str, Any]) -> PersistentModel:
    """Raises ValueError, naming the key."""
    with DocumentTable(document) as top:
        with top.table("quantities") as table:
            processes = {name: _process(name, table.table(name)) for name in list(table.rest)}
        notes = top.rest.pop("notes", [])
        if not isinstance(notes, list):
            raise ValueError("notes: it must be a list")
        has_sun = any(Kind.of(name) is Kind.SUN for name in processes)
        has_wind = "wind_speed_m_s" in processes
        return PersistentModel(
            processes,
            _correlations(top.table("correlations"), len(processes)),
            site=_site(top.table("site")) if has_sun or "site" in top else None,
            wind_height_m=top.number("wind_height_m", 1, 500) if has_wind else None,
            plane=_plane(top.table("plane")) if "plane" in top else None,
            diffuse_shares=(
                top.numbers("diffuse_shares", (HEIGHT_CLASSES, len(CLEARNESS)), 0, 1)
                if "diffuse_shares" in top
                else None
            ),
            notes=tuple(map(str, notes)),
            wind_profile=_wind_profile(top.rest.pop("wind_profile", ())),
        )


def _wind_profile(rows: Any) -> WindProfile:
    try:
        return parse_profile(rows)
    except ValueError as error:
        raise ValueError(f"wind_profile: {error}") from None


def _site(table: DocumentTable) -> Site:
    with table:
        limits = (-90, 90), (-180, 180), (-12, 14), (-500, 9000)
        return Site(*(table.number(k, *ends) for k, ends in zip(Site._fields, limits, strict=True)))


def _plane(table: DocumentTable) -> Plane:
    with table:
        return Plane(table.number("tilt_deg", 0, 90), table.number("azimuth_deg", 0, 360))


def _correlations(table: DocumentTable, count: int) -> Floats:
    with table:
        found = np.array([table.numbers(name, (count, count), -1, 1) for name in DEFAULT_SEASONS])
    is_symmetric = np.array_equal(found, found.transpose(0, 2, 1))
    has_unit_diagonal = (found.diagonal(axis1=1, axis2=2) == 1).all()
    if not (is_symmetric and has_unit_diagonal and np.linalg.eigvalsh(found).min() > 1e-9):
        raise ValueError(
            "correlations: each must be symmetric and positive definite, with 1 on its diagonal"
        )
    return found


def _process(name: str, table: DocumentTable) -> Process:
    kind = Kind.of(name)
    if kind is Kind.LOAD and not name.startswith(("load_kw", "heat_kw", "load.", "heat_load.")):
        raise ValueError(f"quantities.{name}: no quantity has this name")
    low = 0 if kind.weather in (Kind.WIND, Kind.SUN) else -_LARGEST
    shape = marginal.MONTHS, marginal.DAY_PARTS, len(marginal.SCORES)
    with table:
        step_minutes = table.number("step_minutes", 1, 60)
        if step_minutes % 1 or 60 % step_minutes:
            raise ValueError(f"{table.path}step_minutes: it must be a divisor of 60")
        process = Process(
            int(step_minutes),
            record_days=table.number("record_days", 0, _LARGEST),
            record_mean=table.number("record_mean", low, _LARGEST),
            record_range=table.numbers("record_range", (2,), low, _LARGEST),
            shift=table.number("shift", 0, _LARGEST if kind is Kind.LOAD else 0),
            ramp_exponent=table.number("ramp_exponent", 0, 1),
            memory=_memory(table.table("memory")),
            quantiles=table.numbers(
                "quantiles", shape, -_LARGEST if kind.is_output else low, _LARGEST
            ),
            weekdays=table.numbers("weekdays", (7, None), 0, 1e6) if kind is Kind.LOAD else None,
            evidence=_evidence(table.table("evidence")) if "evidence" in table else None,
            clear_day=_clear_day(table.table("clear_day")) if kind is Kind.PV_OUTPUT else None,
            droughts=_droughts(table.table("droughts")) if "droughts" in table else None,
        )
        if process.weekdays is not None:
            process = _with_calendar(process, table, process.weekdays.shape[1])
    if (np.diff(process.quantiles) < 0).any():
        raise ValueError(f"{table.path}quantiles: no row may fall")
    if process.weekdays is not None and process.weekdays.shape[1] % marginal.DAY_PARTS:
        raise ValueError(f"{table.path}weekdays: each row must have a multiple of 24 numbers")
    return process


def _with_calendar(process: Process, table: DocumentTable, points: int) -> Process:
    if "time_zone" in table:
        zone = table.rest.pop("time_zone")
        try:
            zoneinfo.ZoneInfo(zone)
        except (KeyError, OSError, TypeError, ValueError):
            raise ValueError(
                f"{table.path}time_zone: it must be a name such as Europe/Paris"
            ) from None
        process = dataclasses.replace(process, time_zone=zone)
    if "holidays" in table:
        with table.table("holidays") as days:
            holidays = Holidays(
                str(days.rest.pop("calendar", "")),
                days.numbers("dates", (None,), 1e7, 1e8).astype(np.int64),
                days.numbers("curve", (points,), 0, 1e6),
            )
        process = dataclasses.replace(process, holidays=holidays)
    return process


def _clear_day(table: DocumentTable) -> ClearDay:
    with table:
        return ClearDay(_site(table.table("site")), table.numbers("weights", (SHAPES,), 0, 1e3))


def _droughts(table: DocumentTable) -> Droughts:
    with table:
        found = Droughts(
            table.numbers("thresholds", SPANS_H.shape, -5, 5),
            table.numbers("depths", SPANS_H.shape, -5, 5),
            table.numbers("sums", marginal.SCORES.shape, -50, 50),
        )
    if (np.diff(found.sums) < 0).any():
        raise ValueError(f"{table.path}sums: they may not fall")
    return found


def _evidence(table: DocumentTable) -> Evidence:
    with table:
        if (basis := table.rest.pop("basis", None)) not in BASES:
            raise ValueError(f"{table.path}basis: it must be one of: {', '.join(BASES)}")
        years = table.numbers("month_years", (marginal.MONTHS,), 0, 1e4)
        return Evidence(basis, years, table.numbers("season_weights", (HARMONICS,), 0, 1))


def _memory(table: DocumentTable) -> score.Memory:
    with table:
        reversion_h = table.numbers("reversion_h", (None,), 1e-3, 1e6)
        return score.Memory(
            reversion_h,
            table.numbers("shares", reversion_h.shape, 1e-9, 1),
            table.number("inertia_h", 0, 24),
            table.numbers("volatility_by_level", score.LEVELS.shape, -20, 20),
            table.numbers("volatility_by_time", (score.HARMONICS,), -5, 5),
            table.numbers("volatility_spread", score.GUST_REVERSION_H.shape, 0, 2),
            table.number("volatility_floor", 0, 1),
        )
