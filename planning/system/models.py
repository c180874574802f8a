"""From a planner's files to a model: fitting a record, or opening a stored fit."""

import dataclasses
import glob
import hashlib
import os
import pickle
import re
from collections.abc import Sequence
from pathlib import Path

from montecarlo import replay
from montecarlo.gbm.model import PARTS
from montecarlo.model_file import Model, format_model, parse_model
from montecarlo.persistent.model import PersistentModel
from montecarlo.persistent.stored import INDEPENDENT
from montecarlo.series import FitError
from montecarlo.timeline import DEFAULT_SEASONS, Seasons
from planning.cache import cached_on_disk
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.readers.record import WEATHER_NAMES, Record
from planning.readers.text import open_binary, read_text
from planning.system.references import Reference

STANDARD_ANEMOMETER_M = 10.0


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


def remembered_fit(record: Record, reference: Reference | None) -> tuple[Model, list[Notice]]:
    """The persistent model, which is kept on disk for the next run on the same record."""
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
    assert isinstance(model, PersistentModel)
    return model, notices_of(model, _of_reading(record, reference))


def _of_reading(record: Record, reference: Reference | None) -> list[Notice]:
    return [*record.warnings, *assumed_height(record), *(reference.warnings if reference else ())]


def notices_of(model: Model, known: Sequence[Notice] = ()) -> list[Notice]:
    """A model keeps only the texts of its notes. Those that are not `known` are of its fit."""
    by_text = {str(notice): notice for notice in known}
    texts = model.notes if isinstance(model, PersistentModel) else ()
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
