"""From a planner's files to a model: a fit, its long-term correction, or a stored fit."""

import dataclasses
import glob
import hashlib
import math
import os
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from montecarlo import replay
from montecarlo.gbm.model import PARTS, GbmModel
from montecarlo.model_file import Model, format_model, parse_model
from montecarlo.persistent.marginal import month_of
from montecarlo.persistent.model import INDEPENDENT
from montecarlo.river.fitting import fit_river
from montecarlo.river.model import FLOW, RiverModel
from montecarlo.series import FitError, Series, nearest_height_m
from montecarlo.timeline import DEFAULT_SEASONS, Floats, Seasons
from planning.assets.weather import USUAL_SHEAR
from planning.cache import cached_on_disk
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.readers.record import WEATHER_NAMES, ReadOptions, Record
from planning.readers.text import open_binary, read_text

_WIND, _KEY = "wind_speed_m_s", "weather.reference"
_FAR_DEG = 1.5

STANDARD_ANEMOMETER_M = 10.0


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
        ratio, wind = (record.wind_height_m / height_m) ** USUAL_SHEAR, quantities[_WIND]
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


def expanded(patterns: Sequence[str]) -> list[Path]:
    """With each pattern such as 20*.csv replaced by its files, as not every shell does that."""
    found = (
        [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]
        for pattern in patterns
    )
    return [Path(path) for paths in found for path in paths]


def is_model(path: Path) -> bool:
    """Whether the file is JSON that is not a weather service's."""
    try:
        with open_binary(path) as file:
            head = file.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    except OSError:
        return False
    keys = rb'"(format_version|model|seasons|correlations|quantities|copulas|diffuse_shares)"'
    return head.startswith(b"{") and re.search(keys, head) is not None


def is_own_model(path: Path) -> bool:
    """Whether gridsizer wrote the file, so that a new fit may replace it."""
    try:
        return is_model(path) and bool(open_model(path))
    except InputError:
        return False


def open_model(path: Path) -> tuple[Model, str]:
    """The model, and the file's SHA-256."""
    file = read_text(path)
    try:
        return parse_model(file.text), file.sha256
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def fit(
    record: Record,
    kind: str,
    seasons: Seasons = DEFAULT_SEASONS,
    reference: Reference | None = None,
) -> tuple[Model, list[Notice]]:
    """The model, and what the planner should hear of the record and the fit."""
    # Imported here: copulas and statsmodels take seconds, and only a fit needs them.
    height_m = record.wind_height_m or STANDARD_ANEMOMETER_M
    files = ", ".join(record.sha256 | (reference.sha256 if reference else {}))
    notes = _of_reading(record, reference)
    try:
        if list(record.series) == [FLOW]:
            river = _fit_river(record, kind, notes)
            return river, notices_of(river, notes)
        record = dataclasses.replace(
            record, series={name: one for name, one in record.series.items() if name != FLOW}
        )
        if kind == "persistent":
            from montecarlo.persistent.fitting import fit_persistent

            loads = [name for name in record.series if name not in WEATHER_NAMES]
            model = fit_persistent(
                replay.on_fitting_years(record.series, loads),
                site=record.site,
                wind_height_m=height_m,
                plane=record.plane,
                references=reference and reference.quantities,
            )
            model = dataclasses.replace(
                model, notes=(*map(str, notes), *model.notes), wind_profile=record.wind_profile
            )
            return model, notices_of(model, notes)
        from montecarlo.gbm.fitting import fit_gbm_to_series

        series = {name: one for name, one in record.series.items() if name in PARTS}
        if "poa_w_m2" in record.series and "ghi_w_m2" not in series:
            raise FitError("the gbm model has no plane-of-array irradiance; use --model persistent")
        gbm = fit_gbm_to_series(series, seasons=seasons, wind_height_m=height_m)
        return dataclasses.replace(gbm, wind_profile=record.wind_profile), notes
    except FitError as error:
        raise InputError(f"{files}: {error}") from None


def _fit_river(record: Record, kind: str, notes: list[Notice]) -> RiverModel:
    if kind != "persistent":
        raise FitError(f"the {kind} model has no river; use the model persistent")
    river = fit_river(record.series[FLOW])
    return dataclasses.replace(river, notes=(*map(str, notes), *river.notes))


def remembered_fit(record: Record, reference: Reference | None) -> tuple[Model, list[Notice]]:
    """The persistent model, which is kept on disk for the next run on the same record."""
    if list(record.series) == [FLOW]:  # a river is fitted in half a second
        return fit(record, "persistent")
    notes = [*map(str, _of_reading(record, reference))]
    used = record.series, record.site, record.plane, record.wind_height_m, record.wind_profile
    corrected = reference and reference.quantities
    digest = hashlib.sha256(pickle.dumps((used, notes, corrected))).hexdigest()
    model = parse_model(
        cached_on_disk(
            f"fit {digest}",
            ["numba", "numpy", "pvlib", "scipy", "statsmodels"],
            lambda: format_model(fit(record, "persistent", reference=reference)[0]),
        )
    )
    return model, notices_of(model, _of_reading(record, reference))


def _of_reading(record: Record, reference: Reference | None) -> list[Notice]:
    notes = [*record.warnings, *assumed_height(record), *(reference.warnings if reference else ())]
    if FLOW in record.series and len(record.series) > 1:
        text = (
            f"A river has a model of its own, so {FLOW} is left out of this one. To fit it, name "
            f"its column alone, as in --column {FLOW}=HEADER."
        )
        notes.append(warning("model_fit", "file", text))
    return notes


def notices_of(model: Model, known: Sequence[Notice] = ()) -> list[Notice]:
    """A model keeps only the texts of its notes. Those that are not `known` are of its fit."""
    by_text = {str(notice): notice for notice in known}
    texts = () if isinstance(model, GbmModel) else model.notes
    by_text |= {
        text: assumption("independent_series", "file", text)
        for text in texts
        if text.endswith(INDEPENDENT)
    }
    return [by_text.get(text) or warning("model_fit", "file", text) for text in texts]


def assumed_height(record: Record) -> list[Notice]:
    if "wind_speed_m_s" not in record.series or record.wind_height_m:
        return []
    return [
        warning(
            "wind_height_unknown",
            "weather.file_wind_height_m",
            f"The height of the wind is not stated, and is taken as {STANDARD_ANEMOMETER_M:g} m. "
            "Give it with --wind-height: the yield at the hub depends on it.",
        )
    ]
