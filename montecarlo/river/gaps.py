"""Filling the gaps in a record of flow. Arrays are (days, steps of a day), and NaN is a gap."""

import numpy as np

from montecarlo.timeline import Floats

BRIDGED_DAYS = 7
MOST_BRIDGED_DAYS = 65  # where no other year can stand in


def bridged(flows: Floats, most_days: float, *, wraps: bool = False) -> Floats:
    """With each gap up to that long filled as a recession is, by a straight line in logarithms.

    If the record `wraps`, its end is followed by its start.
    """
    flat = flows.flatten()
    known, gaps = np.flatnonzero(np.isfinite(flat)), np.flatnonzero(np.isnan(flat))
    after = np.searchsorted(known, gaps)
    left, right = known[after - 1], known[after % len(known)]
    lengths = (right - left - 1) % len(flat)
    along = (gaps - left) % len(flat) / (lengths + 1)
    is_short = (lengths <= most_days * flows.shape[1]) & (wraps | (left < right))
    flat[gaps] = np.where(is_short, flat[left] ** (1 - along) * flat[right] ** along, np.nan)
    return flat.reshape(flows.shape)


def from_other_years(flows: Floats) -> Floats:
    """With each gap filled from the same days of the nearest year that has them, if any has."""
    filled = flows.copy()
    for years in range(1, len(flows) // 365 + 1):
        days = round(365.25 * years)
        for gaps, others in ((filled[days:], flows[:-days]), (filled[:-days], flows[days:])):
            np.copyto(gaps, others, where=np.isnan(gaps))
    return filled
