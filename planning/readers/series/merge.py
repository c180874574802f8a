"""Several files into one series for each NAME."""

from typing import NamedTuple

import numpy as np

from montecarlo.series import Series
from planning.errors import InputError
from planning.readers.series.grid import join
from planning.readers.series.parts import POWER_NAMES, SUN_NAMES
from planning.readers.series.reading import TableReading


class Piece(NamedTuple):
    reading: TableReading
    series: Series
    height_m: float | None


def merge(name: str, pieces: list[Piece], wind_m: float | None) -> tuple[Series, list[Piece]]:
    """The series, and the pieces that went into it.

    Files of one source are joined. Another source is added only where it goes on from the best.
    """
    best = max(pieces, key=lambda piece: _merit(name, piece, wind_m))
    same_source = [p for p in pieces if p.reading.kind == best.reading.kind and _is_alike(p, best)]
    used = list(same_source)
    for piece in pieces:
        if any(piece is other for other in same_source):
            continue
        if name in POWER_NAMES and not _is_alike(piece, best):
            raise InputError(
                f"{piece.reading.notes.file}: only one of it and {best.reading.notes.file} has "
                f"real dates, so their {name} cannot be joined; give one, or give --first-day"
            )
        overlaps = any(_overlap(piece.series, other.series) for other in same_source)
        if name in POWER_NAMES or (_is_alike(piece, best) and not overlaps):
            used.append(piece)
        else:
            piece.reading.notes.warn(
                "column_chosen",
                f"{name} is taken from {best.reading.notes.file} instead; to choose, "
                f"{_how_to_choose(name, best)}.",
            )
    return join(name, [p.series for p in used], [p.reading.notes for p in used]), used


def _how_to_choose(name: str, best: Piece) -> str:
    flags = ["--wind-height"] if name == "wind_speed_m_s" else []
    if len(best.reading.values) > 1:
        return "give " + " or ".join([*flags, f"--column {name}=HEADER"])
    # --column would leave that file with nothing to read, which is refused.
    return " or ".join([*(f"give {flag}" for flag in flags), "leave that file out"])


def _merit(name: str, piece: Piece, wind_m: float | None) -> tuple[float, ...]:
    """Wind is best from a file of wind, and temperature from the file that has the sun."""
    has_sun = any(other in SUN_NAMES for other in piece.reading.values)
    minutes = int(np.isfinite(piece.series.values).sum()) * piece.series.step_minutes
    if name != "wind_speed_m_s":
        return has_sun, -(piece.height_m or 0), minutes
    if wind_m:
        return -abs((piece.height_m or wind_m) - wind_m), not has_sun, minutes
    return piece.height_m or (0 if has_sun else np.inf), not has_sun, minutes


def _is_alike(one: Piece, other: Piece) -> bool:
    same_dates = bool(one.series.nominal) == bool(other.series.nominal)
    return same_dates and one.height_m == other.height_m


def _overlap(one: Series, other: Series) -> bool:
    shared = min(one.stamps()[-1], other.stamps()[-1]) - max(one.start, other.start)
    return bool(shared >= np.timedelta64(0, "m"))
