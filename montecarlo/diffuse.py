"""The diffuse share of global irradiance, as a table by the sun's height and the clearness."""

import numpy as np

from montecarlo.compiled import cached
from montecarlo.series import Series, Site
from montecarlo.sky import cells, sky_at
from montecarlo.timeline import Floats

CLEARNESS = np.linspace(0, 1, 21)  # global over what arrives above the air
HEIGHT_CLASSES = 5  # equal steps of the sine of the sun's height
_PRIOR_W_M2 = 500.0  # a point of the table with less sun behind it than this stays near Erbs


def erbs_shares() -> Floats:
    """The correlation of Erbs and others (1982), for a site with no diffuse record of its own."""
    from pvlib import irradiance

    ghi_w_m2 = np.maximum(CLEARNESS, 1e-6) * irradiance.get_extra_radiation(1)
    return np.tile(irradiance.erbs(ghi_w_m2, 0.0, 1)["dhi"] / ghi_w_m2, (HEIGHT_CLASSES, 1))


def fit_shares(ghi: Series, dhi: Series, site: Site) -> Floats:
    """Weighted by energy, so that the record's own global gives back its diffuse total."""
    sky = sky_at(site, ghi.step_minutes, ghi.offset_minutes)
    stamps, ours, theirs = np.intersect1d(ghi.stamps(), dhi.stamps(), return_indices=True)
    at = cells(stamps, ghi.step_minutes)
    total, diffuse, top = ghi.values[ours], dhi.values[theirs], sky.top_level_w_m2().ravel()[at]
    used = (total > 0) & (top > 0) & np.isfinite(diffuse)
    total, diffuse = total[used], np.minimum(diffuse, total)[used]
    height = np.minimum(sky.up.ravel()[at[used]] * HEIGHT_CLASSES, HEIGHT_CLASSES - 1).astype(int)
    clearness = np.rint(np.minimum(total / top[used], 1) * (len(CLEARNESS) - 1)).astype(int)
    diffuse_sums = erbs_shares() * _PRIOR_W_M2
    total_sums = np.full_like(diffuse_sums, _PRIOR_W_M2)
    np.add.at(diffuse_sums, (height, clearness), diffuse)
    np.add.at(total_sums, (height, clearness), total)
    return diffuse_sums / total_sums


@cached
def diffuse_w_m2(shares: Floats, ghi_w_m2: Floats, top_level_w_m2: Floats, up: Floats) -> Floats:
    """For global irradiance of shape (scenarios, steps). With the sun down, all is diffuse."""
    diffuse = ghi_w_m2.copy()
    last = shares.shape[1] - 1
    for t in range(len(up)):
        if top_level_w_m2[t] > 0:
            row = shares[min(int(up[t] * len(shares)), len(shares) - 1)]
            for k in range(len(diffuse)):
                place = min(max(diffuse[k, t] / top_level_w_m2[t], 0.0), 1.0) * last
                below = min(int(place), last - 1)
                diffuse[k, t] *= row[below] + (place - below) * (row[below + 1] - row[below])
    return diffuse
