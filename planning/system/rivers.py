"""Rivers that are known only by their twelve monthly means."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from montecarlo.model_file import Model
from montecarlo.river.fitting import from_monthly_means
from montecarlo.series import FitError
from planning.assets.files import Cache, FromFile, once
from planning.errors import InputError
from planning.notices import Notice
from planning.readers.record import FLOW, ReadOptions
from planning.system import models


def from_means(
    key: str, table: FromFile, means_m3_s: Iterable[float], cache: Cache
) -> tuple[Model, list[Notice]]:
    """Tables with the same means get the same model, and so share one river."""
    if table.model not in (None, "persistent"):
        raise InputError(
            f"{table.model} needs a daily record, and these are monthly means; remove {key}.model"
        )
    means = tuple(means_m3_s)
    try:
        model = once(cache, ("river", means), lambda: from_monthly_means(np.array(means, float)))
    except FitError as error:
        raise InputError(str(error)) from None
    return model, [note.about(key) for note in models.notices_of(model)]


def monthly_file(
    key: str, table: FromFile, paths: list[Path], options: ReadOptions, cache: Cache
) -> tuple[Model, dict[str, str], list[Notice]] | None:
    """The model, the file's digest and the warnings. None if it is not a table of months."""
    from planning.readers.series.monthly import read_monthly  # pandas takes a second to import

    read = "monthly", *paths, repr(options)
    found = len(paths) == 1 and once(cache, read, lambda: read_monthly(paths[0], [FLOW], options))
    if not found:
        return None
    model, notes = from_means(key, table, found.means[FLOW], cache)
    notes += [note.about(f"{key}.file") for note in found.warnings]
    return model, {str(paths[0]): found.sha256}, notes
