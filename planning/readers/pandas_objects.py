"""A pandas object as a study takes it: a table of series, or the values of 24 hours or 12 months.

Each function raises ValueError, with the remedy.
"""

import datetime as dt
import io
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from planning.readers.series.spelling import MONTHS

_SPANS = {24: "hours", 12: "months"}


def as_parquet(frame: Any) -> bytes:
    if "scenario" in frame.index.names:
        frame = frame.reset_index("scenario", allow_duplicates=True)
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise ValueError("it has a MultiIndex; give one row a time, and plain headers")
    frame = frame.rename(columns=str)
    if frame.index.name == "month" or not pd.api.types.is_numeric_dtype(frame.index):
        frame = frame.reset_index(names=str(frame.index.name or "time"), allow_duplicates=True)
    elif frame.index.is_unique:  # it only counts the rows
        frame = frame.sort_index()
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise ValueError(f"it has two columns named {twice[0]}; rename or drop one")
    data = io.BytesIO()
    try:
        columns = {header: _plain(frame[header].array) for header in frame}
        pd.DataFrame(columns).to_parquet(data, index=False)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise ValueError(
            f"a column is neither numbers, times nor text ({error.args[-1]!s:.100}); "
            "convert it with pandas.to_numeric, or drop it"
        ) from None
    return data.getvalue()


def _plain(values: Any) -> Any:
    """Of a type that Parquet holds as numbers, times or text. A span of time becomes its start."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _plain(values.categories.array).take(values.codes, allow_fill=True)
    if isinstance(values.dtype, pd.SparseDtype):
        return pd.Series(np.asarray(values)).array
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.to_timestamp()
    return values.left.array if isinstance(values.dtype, pd.IntervalDtype) else values


def in_order(series: Any) -> list[Any]:
    """Its values: 24 by the hours of its index, 12 by the months, and others as they stand."""
    values, count = series.tolist(), len(series)
    if count not in _SPANS:
        return values
    places = [_place(label, count) for label in series.index]
    known = sorted({place for place in places if place is not None})
    # They may be counted from 0 or from 1, or be a slice of a longer table.
    if len(known) < count or known[-1] - known[0] != count - 1:
        raise ValueError(
            f"the index of the Series is not each of the {count} {_SPANS[count]} once; mend it, or "
            "give its values in order with .tolist()"
        )
    return [values[places.index(place)] for place in known]


def _place(label: Any, count: int) -> float | None:
    """The hour or the month that a label of an index stands for."""
    label = label.left if isinstance(label, pd.Interval) else label
    if pd.isna(label) is True:
        return None
    if isinstance(label, str):
        return _place_of_text(label.strip().lower(), count)
    if isinstance(label, Real):
        return float(label)
    if isinstance(label, dt.timedelta):
        return label / dt.timedelta(hours=1)
    return getattr(label, "hour" if count == 24 else "month", None)


def _place_of_text(text: str, count: int) -> int | None:
    if count == 12:
        named = (month for month, name in enumerate(MONTHS, 1) if re.match(name, text))
        found = re.fullmatch(r"(?:\d{4}-)?(\d\d?)(?:-\d\d)?", text)
        return int(found[1]) if found else next(named, None)
    clock = r"(?:\d{4}-\d\d-\d\d[ t]|he? ?)?(\d\d?)(?::\d\d){0,2} ?h?(?:([ap])m)?( ?-.*)?"
    if not (found := re.fullmatch(clock, text)):
        return None
    return int(found[1]) % 12 + 12 * (found[2] == "p") if found[2] else int(found[1])
