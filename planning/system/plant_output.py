"""The rating of the plant in a file of output, and the checks of that file against it."""

import math

import numpy as np

from montecarlo.model_file import Model
from montecarlo.persistent.model import PersistentModel
from planning.assets.keys import Output
from planning.errors import InputError
from planning.notices import Notice, warning
from planning.readers.record import Record

# The highest output over the rating. Sun at the edge of a cloud takes an array past its own.
_LEAST_PEAK, _MOST_PEAK = 0.05, 1.5
_LOW_PEAK = 0.4


def check(name: str, record: Record) -> None:
    from planning.readers.series.plausible import check_daylight  # pvlib takes a second to import

    series = record.series[name]
    if series.step_minutes > 60:
        raise InputError(f"{name} has steps of {series.step_minutes} minutes; give hourly or finer")
    if name == "pv_kw":
        check_daylight(series, record.site)


def rating(
    key: str, table: Output, name: str, record: Record | None, model: Model | None
) -> tuple[float, list[Notice]]:
    stated_kw = record.rated_kw.get(name) if record else None
    if record:
        peak_kw = float(np.nanpercentile(record.series[name].values, 99.9))
    else:
        assert isinstance(model, PersistentModel)
        peak_kw = float(model.processes[name].record_range[1])
    if not (rated_kw := table.rated_kw or stated_kw):
        raise InputError(
            f"it does not state its plant's rating, and its output reaches {peak_kw:.4g} kW; give "
            f"that plant's rating as {key}.rated_kw, which is 1 for a yield per kW"
        )
    share = peak_kw / rated_kw
    found = f"its output reaches {peak_kw:.4g} kW, from a plant of {rated_kw:g} kW"
    remedy = f"{key}.rated_kw, which is the rating of the plant in the file, and the file's unit"
    if not _LEAST_PEAK <= share <= _MOST_PEAK:
        unit = "W" if share > 1 else "MW"
        raise InputError(f"{found}; check {remedy}, as in --unit {name}={unit}")
    notes = []
    if stated_kw and not math.isclose(stated_kw, rated_kw, rel_tol=1e-3):
        text = f"{key}.rated_kw is {rated_kw:g}, and is used in place of the file's {stated_kw:g}."
        notes.append(warning("file_overridden", f"{key}.rated_kw", text))
    if share < _LOW_PEAK:
        notes.append(
            warning("unusual_values", f"{key}.rated_kw", f"{key}: {found}; check {remedy}.")
        )
    return rated_kw, notes
