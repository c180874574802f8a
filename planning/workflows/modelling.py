"""Fitting a model to a site's files, and writing its scenarios as one long table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from montecarlo.gbm.model import GbmModel
from montecarlo.model_file import Model, format_model
from montecarlo.parallel import blocks
from montecarlo.river.model import FLOW
from montecarlo.series import draw_all
from montecarlo.timeline import DEFAULT_SEASONS, Timeline
from planning.errors import InputError, suggest, writing
from planning.notices import Notice
from planning.readers.record import ReadOptions
from planning.system import models
from planning.system.models import read_reference

_KINDS = ("persistent", "gbm")

_ROWS_AT_ONCE = 1_000_000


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

    paths = models.expanded(files)
    is_river = list(options.column) == [FLOW]  # whatever else its file holds
    record = read_record(paths, options, [FLOW]) if is_river else read_record(paths, options)
    long_term = read_reference(models.expanded(reference), record) if reference else None
    return models.fit(record, kind, reference=long_term)


def write_model(model: Model, path: Path) -> None:
    with writing(path):
        path.write_text(format_model(model), encoding="utf-8", newline="")


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: the format goes by the name; end it in .csv or .parquet")


def is_sample(path: Path) -> bool:
    """Whether `write` made this file, so that another may replace it."""
    try:
        if path.suffix.lower() == ".parquet":
            return parquet.read_schema(path).names[:2] == ["scenario", "time"]
        with path.open("rb") as file:
            return file.read(14) == b"scenario,time,"
    except (OSError, pa.ArrowException):
        return False


def write_samples(
    model: Model, timeline: Timeline, scenarios: int, seed: int, path: Path, record: int | None
) -> None:
    """The numbers are those of `model.sample`."""
    source = model if isinstance(model, GbmModel) else model.sampler(timeline.step_minutes)
    if record is not None and not isinstance(source, GbmModel):
        source = source.in_climates(record)
    seasons = getattr(model, "seasons", DEFAULT_SEASONS)
    columns = [("scenario", pa.int32()), ("time", pa.timestamp("s"))]
    schema = pa.schema([*columns, *((name, pa.float64()) for name in model.names)])
    stamps = timeline.stamps().astype("M8[s]")
    with writing(path), path.open("wb") as file:
        if path.suffix.lower() == ".csv":
            file.write(",".join(f'"{n}"' if "," in n else n for n in schema.names).encode() + b"\n")
            writer = csv.CSVWriter(
                file, schema, write_options=csv.WriteOptions(include_header=False)
            )
        else:
            writer = parquet.ParquetWriter(file, schema)
        with writer:
            for block in blocks(range(scenarios), max(1, _ROWS_AT_ONCE // timeline.steps)):
                drawn = draw_all(source, seed, block, timeline, seasons)
                keys = (
                    np.repeat(np.array(block, np.int32), len(stamps)),
                    np.tile(stamps, len(block)),
                )
                values = (drawn[name].ravel() for name in model.names)
                writer.write_table(pa.table([*keys, *values], schema=schema))
