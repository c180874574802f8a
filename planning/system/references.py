"""The file that corrects a short record to the long term: a long series, or monthly means."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from montecarlo.persistent.marginal import month_of
from montecarlo.series import Series, nearest_height_m
from montecarlo.timeline import Floats
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.readers.record import WEATHER_NAMES, ReadOptions, Record

_WIND, _KEY = "wind_speed_m_s", "weather.reference"
_FAR_DEG = 1.5
_USUAL_SHEAR = 1 / 7


class Reference(NamedTuple):
    quantities: dict[str, Series | Floats]  # a long series, or twelve means, by NAME
    warnings: list[Notice]
    sha256: dict[str, str]


def read_reference(paths: list[Path], record: Record) -> Reference:
    """For the record's quantities, with the wind at the record's height."""
    wanted = [name for name in record.series if name in WEATHER_NAMES and name != "dhi_w_m2"]
    if not wanted:
        raise InputError("a reference corrects weather, and the record has none; remove it")
    try:
        found, height_m = _read(paths, record, wanted)
    except InputError as error:
        hint = "\nSuch flags do not reach a reference, so mend its headers or stamps instead."
        raise InputError(f"{error}{hint * bool(re.search(r'--[a-z]', str(error)))}") from None
    quantities = {name: found.quantities[name] for name in wanted if name in found.quantities}
    name, warnings = paths[0].name, [note.about(_KEY) for note in found.warnings]
    if not quantities:
        raise InputError(f"{paths[0]}: it has no {' or '.join(wanted)}; give a reference with one")
    if lacking := [each for each in wanted if each not in quantities]:
        warnings.append(
            warning(
                "reference_incomplete",
                _KEY,
                f"{name} has no {' or '.join(lacking)} to correct the record's by.",
            )
        )
    if _WIND in quantities and height_m and record.wind_height_m not in (None, height_m):
        assert record.wind_height_m
        ratio, wind = (record.wind_height_m / height_m) ** _USUAL_SHEAR, quantities[_WIND]
        is_series = isinstance(wind, Series)
        quantities[_WIND] = (
            wind._replace(values=ratio * wind.values) if isinstance(wind, Series) else ratio * wind
        )
        if not is_series:
            warnings.append(
                assumption(
                    "usual_shear",
                    _KEY,
                    f"{name} has wind at {height_m:g} m, which is taken to the record's "
                    f"{record.wind_height_m:g} m by a shear exponent of 1/7.",
                )
            )
    return Reference(quantities, warnings, found.sha256)


def _read(paths: list[Path], record: Record, wanted: list[str]) -> tuple[Reference, float | None]:
    """With the height of its wind."""
    from planning.readers.series import read_record  # pandas and pvlib take a second to import
    from planning.readers.series.monthly import read_monthly

    if len(paths) == 1 and (table := read_monthly(paths[0])):
        sha256 = {str(paths[0]): table.sha256}
        return Reference(dict(table.means), table.warnings, sha256), table.wind_height_m
    long = read_record(paths, ReadOptions(utc_offset=record.utc_offset_hours), wanted)
    if len(long.wind_heights_m) > 1 and record.wind_height_m:
        height_m = nearest_height_m(long.wind_heights_m, record.wind_height_m)
        options = ReadOptions(utc_offset=record.utc_offset_hours, wind_height=height_m)
        long = read_record(paths, options, wanted)
    warnings = list(long.warnings)
    if long.site and record.site and math.dist(long.site[:2], record.site[:2]) > _FAR_DEG:
        warnings.append(
            warning(
                "sites_differ",
                _KEY,
                "{} is for {:g}, {:g}, which is far from the site.".format(
                    paths[0].name, *long.site
                ),
            )
        )
    quantities = {name: _usable(series) for name, series in long.series.items()}
    return Reference(quantities, warnings, long.sha256), long.wind_height_m


def _usable(series: Series) -> Series | Floats:
    """A typical year has no real dates to compare, but its months stand for the long term."""
    known = np.isfinite(series.values)
    months = month_of(series.stamps()[known])
    if not series.is_typical or len(set(months)) < 12:
        return series
    return np.bincount(months, series.values[known]) / np.bincount(months)
