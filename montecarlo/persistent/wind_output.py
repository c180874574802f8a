"""A turbine's output, fitted as the wind that a usual power curve would need to make it.

Output says nothing of the wind below the cut-in speed or above the rated one, so those hours are
filled with made-up excursions. The fitted table then runs on past both ends of the output, and
pooling and blending do not wear away the hours at rest and at the rating.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, stats

from montecarlo.timeline import Floats

_RATED_M_S = 11.0
_AT_CUT_IN = 0.02  # the wind's power at the cut-in speed, over that at the rated one
_AT_REST, _AT_RATING = 0.001, 0.995  # shares of the peak
_CUT_OUT = 0.8  # a stop that begins and ends above this share is a storm's, or a fault
_MOST_INERTIA = 0.9
# The next three are calibrated, so that storage needs are those of a fit to the wind itself.
_CALM_H, _GALE_H = 2.0, 24.0  # the reversion times of the excursions
_GALE = 0.45  # the mean excess of the squared speed above the rated one, as a share of that


def equivalent_wind_m_s(shares: Floats, step_minutes: int) -> Floats:
    """For output as a share of its peak."""
    speeds = _RATED_M_S * np.cbrt(shares + _AT_CUT_IN)
    is_stopped = shares < _AT_REST
    running = np.flatnonzero(~is_stopped)
    is_storm = np.interp(np.arange(len(shares)), running, shares[running] > _CUT_OUT) == 1
    speeds[is_stopped & is_storm] = _RATED_M_S * np.cbrt(1 + _AT_CUT_IN)
    is_calm, is_gale = is_stopped & ~is_storm, (shares > _AT_RATING) | (is_stopped & is_storm)
    ramps = np.diff(np.where(is_calm | is_gale, np.nan, speeds))
    products = ramps[1:] * ramps[:-1]
    squares = np.sum(ramps[1:][np.isfinite(products)] ** 2)
    inertia = np.clip(np.nansum(products) / (squares or 1.0), 0, _MOST_INERTIA)
    calms, gales = (
        _deeper_share(is_hidden, step_minutes / 60 / reversion_h, inertia)
        for is_hidden, reversion_h in ((is_calm, _CALM_H), (is_gale, _GALE_H))
    )
    speeds[is_calm] *= np.sqrt(calms)  # both tails are Rayleigh's
    speeds[is_gale] *= np.sqrt(1 - _GALE * np.log(gales))
    return speeds


def output_shares(wind_m_s: Floats) -> Floats:
    """The inverse, which runs on below 0 and above 1."""
    return (wind_m_s / _RATED_M_S) ** 3 - _AT_CUT_IN


def _deeper_share(
    is_hidden: NDArray[np.bool_], reversions_per_step: float, inertia: float
) -> Floats:
    """For each hidden step, the share of them that lie deeper. A run is shallow at its ends.

    `inertia` is the correlation of successive ramps, which a weather model's smooth wind has.
    """
    keep = np.exp(-reversions_per_step * (1 - inertia) ** 2)
    shocks = np.random.default_rng(0).standard_normal((2, len(is_hidden)))
    paths = np.hypot(*signal.lfilter([1], np.poly([keep, inertia]), shocks))[is_hidden]
    steps_in = ndimage.distance_transform_cdt(np.pad(is_hidden, 1))[1:-1][is_hidden]
    depths = paths * (1 - keep ** (2 * steps_in - 1)) ** ((1 + inertia) / 2)
    return (stats.rankdata(-depths) - 0.5) / max(len(depths), 1)
