"""A plant's output as its tools and meters record it: blank nights, standby draw, and sign."""

import numpy as np

from montecarlo.series import Series
from planning.errors import InputError
from planning.readers.series.parts import Notes, runs

_LONGEST_NIGHT_MINUTES = 20 * 60
_MOST_DRAWN = 0.1  # of what it gives: an inverter's or a transformer's standby is far less
_NOTABLE_DRAW = 0.01


def as_output(name: str, series: Series, notes: Notes) -> Series:
    """Never negative, and with the file's own total."""
    if name == "pv_kw":
        series = _with_nights(series, notes)
    values = series.values
    given, drawn = np.nansum(values.clip(0)), -np.nansum(values.clip(max=0))
    if given < _MOST_DRAWN * drawn:
        notes.warn(
            "sign_reversed", f"{name} is negative, as a meter counts export, so it is reversed."
        )
        values, given, drawn = -values, drawn, given
    if drawn > _MOST_DRAWN * given:
        raise InputError(
            f"{name} is often negative, so it may be net of a load; give the plant's own output, "
            f"with --column {name}=HEADER"
        )
    if not drawn:
        return series._replace(values=values + 0.0)  # -0.0 becomes 0.0
    text = (
        f"{name} is negative in {np.sum(values < 0):,} steps, which are read as 0. What the plant "
        f"draws in them, {drawn / given:.2%} of its output, is taken off the other steps"
    )
    if drawn > _NOTABLE_DRAW * given:
        notes.warn("standby_draw", f"{text}.")
    else:
        notes.say(text)
    return series._replace(values=values.clip(0) * (1 - drawn / given) + 0.0)


def _with_nights(series: Series, notes: Notes) -> Series:
    """An inverter that sleeps logs nothing. Then a gap over midnight, of under a day, is 0."""
    step, per_day = series.step_minutes, 1440 // series.step_minutes
    before = int(series.start.astype(np.int64)) % 1440 // step
    padding = before, -(before + len(series.values)) % per_day
    values = np.pad(series.values, padding, constant_values=np.nan)
    starts, lengths = runs(np.isnan(values))
    has_midnight = (starts + lengths) // per_day > (starts - 1) // per_day
    is_night = np.isnan(values[starts]) & has_midnight & (lengths * step <= _LONGEST_NIGHT_MINUTES)
    if per_day == 1 or is_night.sum() <= max(2, np.isfinite(values[::per_day]).sum()):
        return series
    notes.say("pv_kw is blank by night, which is read as 0")
    values[np.repeat(is_night, lengths)] = 0.0
    return series._replace(start=series.start - np.timedelta64(before * step, "m"), values=values)
