"""Fitted models as JSON files, and back."""

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from montecarlo.gbm.dependence import Copula
from montecarlo.gbm.model import GbmModel
from montecarlo.gbm.samplers import Load, Sun, Temperature, Wind
from montecarlo.persistent import document as persistent_document
from montecarlo.persistent.model import PersistentModel
from montecarlo.river import document as river_document
from montecarlo.river.model import RiverModel
from montecarlo.series import parse_profile
from montecarlo.timeline import season_of_month

Model: TypeAlias = GbmModel | PersistentModel | RiverModel

FORMAT_VERSION = 1
_SAMPLERS = {"wind": Wind, "sun": Sun, "temperature": Temperature, "load": Load, "heat": Load}


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a stored model. Raises ValueError, naming the file and the key, if it is not one."""
    try:
        return parse_model(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def kind_of(model: Model) -> str:
    """As a study's `model` asks for it, where a fitted river is persistent too."""
    return "gbm" if isinstance(model, GbmModel) else "persistent"


def format_model(model: Model) -> str:
    kind = kind_of(model)
    if isinstance(model, GbmModel):
        parts = {key: value for key, value in dataclasses.asdict(model).items() if value}
    elif isinstance(model, RiverModel):
        kind, parts = "river", river_document.to_document(model)
    else:
        parts = persistent_document.to_document(model)
    document = {"format_version": FORMAT_VERSION, "model": kind, **parts}
    text = json.dumps(document, indent=2, default=np.ndarray.tolist)
    # A row of numbers to a line.
    return re.sub(r"\[\n[-+\d\s.,e]+\]", lambda row: " ".join(row[0].split()), text) + "\n"


def parse_model(text: str | bytes) -> Model:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"not valid JSON ({error}); give a file that gridsizer fit wrote"
        ) from None
    if not isinstance(document, dict) or not {"format_version", "model"} <= document.keys():
        raise ValueError("this is not a gridsizer model; give a file that gridsizer fit wrote")
    parts = dict(document)
    version, kind = parts.pop("format_version"), parts.pop("model")
    if version != FORMAT_VERSION or kind not in ("gbm", "persistent", "river"):
        raise ValueError(
            f"this release reads format_version {FORMAT_VERSION} with model persistent, gbm or "
            "river; upgrade gridsizer"
        )
    if kind == "gbm":
        return _parse_gbm(parts)
    try:
        return (river_document if kind == "river" else persistent_document).from_document(parts)
    except ValueError as error:
        raise ValueError(f"{error}; mend it, or fit the model again") from None


def _parse_gbm(parts: dict[str, Any]) -> GbmModel:
    key = "seasons"
    try:
        seasons = parts.pop(key)
        season_of_month(seasons)
        key = "copulas"
        copulas = tuple(Copula(**fields) for fields in parts.pop(key, []))
        if len(copulas) not in (0, len(seasons)):
            raise ValueError("there must be one for each season")
        key = "wind_profile"
        profile = parse_profile(parts.pop(key, ()))
        for key, fields in parts.items():
            parts[key] = _SAMPLERS[key](
                **{k: _field(k, v, len(seasons)) for k, v in fields.items()}
            )
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        why = error if isinstance(error, ValueError) else "it is missing, unknown or malformed"
        raise ValueError(f"{key}: {why}; mend it, or fit the model again") from None
    return GbmModel(seasons, copulas=copulas, wind_profile=profile, **parts)


def _field(name: str, value: Any, seasons: int) -> Any:
    numbers = np.array(value, float)
    if name in ("height_m", "max_w_m2"):
        if numbers.shape != () or not 0 < numbers < np.inf:
            raise ValueError(f"{name} must be a number above 0")
        return float(numbers)
    if numbers.shape != (seasons, 24) or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must hold 24 finite numbers for each season")
    if name != "mean_c" and numbers.min() < 0:
        raise ValueError(f"{name} must not be negative")
    return numbers
