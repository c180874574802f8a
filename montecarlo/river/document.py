"""A river's model as the tables of its file, and back."""

import datetime as dt
from typing import Any

import numpy as np

from montecarlo.persistent.climates import MEANS, RECORD
from montecarlo.persistent.document import DocumentTable
from montecarlo.river.model import RiverModel, Spread, YearScales
from montecarlo.river.splices import MONTHS, pieces_of

_UNKNOWN = -1.0  # a flow; JSON has no NaN
_MOST_SHIFTS = 31


def to_document(model: RiverModel) -> dict[str, Any]:
    scales = {"year_scales": model.year_scales._asdict()} if model.year_scales else {}
    return {
        "notes": list(model.notes),
        "basis": model.basis,
        "record_days": model.record_days,
        "year_correlation": model.year_correlation,
        "factor": model.factor._asdict(),
        "error": model.error._asdict(),
        **scales,
        "shifts_days": model.shifts_days,
        "start": model.start.isoformat(),
        "step_minutes": model.step_minutes,
        "flows_m3_s": np.nan_to_num(model.flows_m3_s.ravel(), nan=_UNKNOWN),
    }


def from_document(document: dict[str, Any]) -> RiverModel:
    """Raises ValueError, naming the key."""
    with DocumentTable(document) as top:
        if not isinstance(notes := top.rest.pop("notes", []), list):
            raise ValueError("notes: it must be a list")
        if (basis := top.rest.pop("basis", None)) not in (RECORD, MEANS):
            raise ValueError(f"basis: it must be {RECORD} or {MEANS}")
        try:
            start = dt.date.fromisoformat(top.rest.pop("start", None))
        except (TypeError, ValueError):
            raise ValueError("start: it must be a date, such as 1990-01-01") from None
        step_minutes = top.number("step_minutes", 60, 1440)
        if step_minutes % 60 or 1440 % step_minutes:
            raise ValueError("step_minutes: it must be whole hours that divide a day")
        flows, per_day = top.numbers("flows_m3_s", (None,), _UNKNOWN, 1e9), 1440 // step_minutes
        if len(flows) % per_day or len(flows) < 365 * per_day or flows.max() <= 0:
            raise ValueError("flows_m3_s: it must hold a year or more of whole days, not all 0")
        shifts = top.numbers("shifts_days", (None,), -60, 60)
        if len(shifts) > _MOST_SHIFTS or (shifts % 1).any():
            raise ValueError(f"shifts_days: it must be up to {_MOST_SHIFTS} whole numbers")
        model = RiverModel(
            start,
            np.where(flows < 0, np.nan, flows).reshape(-1, int(per_day)),
            shifts,
            top.number("year_correlation", 0, 0.99),
            _spread(top.table("factor")),
            _spread(top.table("error")),
            basis,
            int(top.number("record_days", 0, 1e6)),
            tuple(map(str, notes)),
            _year_scales(top.table("year_scales")) if "year_scales" in top else None,
        )
    if not all(map(len, pieces_of(model.flows_m3_s.mean(axis=1), np.datetime64(start), shifts))):
        raise ValueError("flows_m3_s: each calendar month must be known throughout in some year")
    return model


def _year_scales(table: DocumentTable) -> YearScales:
    with table:
        usable = table.numbers("usable_m3_s", (None,), 0, 1e10)
        if (np.diff(usable) < 0).any():
            raise ValueError(f"{table.path}usable_m3_s: it must not fall")
        of_low, of_high = (
            table.numbers(key, usable.shape, 0, 100) for key in ("of_low", "of_high")
        )
        return YearScales(usable, of_low, of_high, table.number("middle_m3_s", 1e-12, 1e9))


def _spread(table: DocumentTable) -> Spread:
    with table:
        return Spread(table.number("year", 0, 5), table.numbers("months", (MONTHS,), 0, 5))
