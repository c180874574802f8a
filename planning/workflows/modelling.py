"""Fitting a model to a site's files, for the command and for Python."""

from collections.abc import Sequence
from pathlib import Path

from montecarlo.model_file import Model, format_model
from planning.errors import InputError, suggest, writing
from planning.notices import Notice
from planning.readers.record import ReadOptions
from planning.system import models
from planning.system.references import read_reference

_KINDS = ("persistent", "gbm")


def check_kind(kind: str, has_reference: bool, dashes: str = "") -> None:
    """`dashes` come before each option's name in a message."""
    if kind not in _KINDS:
        raise InputError(f"{dashes}model: {kind} cannot be fitted; {suggest(kind, _KINDS)}")
    if has_reference and kind != "persistent":
        raise InputError(
            f"{dashes}reference: it corrects only the persistent model; remove {dashes}model"
        )


def fit_files(
    files: Sequence[str], options: ReadOptions, kind: str, reference: Sequence[str]
) -> tuple[Model, list[Notice]]:
    """The model, and its warnings."""
    from planning.readers.series import read_record  # pandas and pvlib take a second to import

    record = read_record(models.expanded(files), options)
    long_term = read_reference(models.expanded(reference), record) if reference else None
    return models.fit(record, kind, reference=long_term)


def write_model(model: Model, path: Path) -> None:
    with writing(path):
        path.write_text(format_model(model), encoding="utf-8")
