"""Fitting a model of a site's weather and load, and drawing from it."""

import datetime as dt
import os
import tempfile
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gridsizer import _model_tables
from montecarlo import model_file
from montecarlo.gbm.model import NO_CLIMATES, GbmModel
from montecarlo.persistent.model import PersistentModel
from montecarlo.timeline import DEFAULT_START, Timeline
from planning.assets.files import listed
from planning.errors import InputError, require
from planning.notices import Notice
from planning.readers import text
from planning.results import folder
from planning.study.loading import Data, load_study
from planning.system import models
from planning.workflows import modelling


class Model(os.PathLike[str]):
    """What `fit` gives. It stands wherever a study takes a file of its quantities."""

    def __init__(self, fitted: model_file.Model, warnings: list[Notice]) -> None:
        self._fitted = fitted
        self._file = text.keep_in_memory("Model", "json", model_file.format_model(fitted).encode())
        self.names: list[str] = list(fitted.names)  # of its quantities, such as ghi_w_m2
        self.warnings = warnings

    @property
    def parameters(self) -> pd.DataFrame:
        """By quantity; for a gbm model also by season and hour, and for a river by month."""
        return _model_tables.parameters(self._fitted)

    @property
    def quantiles(self) -> pd.DataFrame | None:
        """Of a persistent model of weather, load or output: by month and part of the day."""
        fitted = self._fitted
        return _model_tables.quantiles(fitted) if isinstance(fitted, PersistentModel) else None

    @property
    def copula(self) -> pd.DataFrame:
        """A row for each season and each pair of quantities that the model joins."""
        return _model_tables.copula(self._fitted)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write it as `gridsizer fit` does, which replaces only an earlier model unasked."""
        require("path", path, (str, os.PathLike), "a file's path")
        path = Path(path)
        with folder.replacing(path, overwrite or models.is_own_model(path)) as partial:
            modelling.write_model(self._fitted, partial)
        return path

    def __fspath__(self) -> str:
        return self._file.name

    def __repr__(self) -> str:
        return f"<Model, {model_file.kind_of(self._fitted)}: {', '.join(self.names)}>"


def fit(
    data: Data,
    *,
    model: Literal["persistent", "gbm"] = "persistent",
    reference: Data = None,
    site: Mapping[str, float] | None = None,
    read: Mapping[str, Any] | None = None,
    wind_height_m: float | None = None,
) -> Model:
    """Fit one model to all the series of a site.

    data: a path, a Series or a DataFrame, or a list of them.
    model: "persistent" (docs/method/persistent.md) or "gbm" (docs/method/sampling.md).
    reference: a long series, or twelve monthly means, to correct the weather by.
    site, read: what the data may not say, with the keys of a study's [site] and [read].
    wind_height_m: the height of the measured wind, if the data do not state it.
    """
    require("model", model, str, '"persistent" or "gbm"')
    modelling.check_kind(model, reference is not None)
    if data is None:
        raise InputError("data: None is not valid; give a path, a Series or a DataFrame")
    weather = {"file": data, "reference": reference, "file_wind_height_m": wind_height_m}
    study = load_study({"weather": weather, "site": site, "read": read})
    options, long_term = study.read_options("weather", study.weather), study.weather.reference
    return Model(*modelling.fit_files(study.weather.paths, options, model, listed(long_term)))


def sample(
    model: Model | str | os.PathLike[str],
    *,
    scenarios: int = 1,
    days: int = 365,
    step_minutes: int = 15,
    start: dt.date | str = DEFAULT_START,
    seed: int = 0,
    record: int | None = None,
) -> pd.DataFrame:
    """Synthetic series, with the columns `scenario`, `time` and each quantity in its name's unit.

    model: a `Model`, or its file.
    scenarios, days, step_minutes, start: how many series, and the calendar of each.
    seed: a scenario's values depend only on this and on its number.
    record: draw from the plausible climate of this number, from 0, and not the fitted one.
    """
    require("model", model, (str, os.PathLike), "a Model from fit, or the path of a saved one")
    time = {"start": start, "days": days, "step_minutes": step_minutes}
    study = load_study({"scenarios": scenarios, "seed": seed, "time": time})
    fitted, _ = models.open_model(Path(model))
    if record is not None:
        require("record", record, Integral, "a whole number")
        if record < 0:
            raise InputError(f"record: {record} is not valid; give 0 or more")
        if isinstance(fitted, GbmModel):
            raise InputError(f"record: {NO_CLIMATES}")
    timeline = Timeline(study.time.start, study.time.days, study.time.step_minutes)
    with tempfile.TemporaryDirectory() as name:  # so that these are the command's own rows
        path = Path(name, "sample.parquet")
        modelling.write_samples(fitted, timeline, study.scenarios, study.seed, path, record)
        return pd.read_parquet(path)
