"""The wake loss of a few turbines in a row, by PyWake, against gridsizer's default.

    pip install py_wake
    python benchmarks/wake_losses.py

The turbines are Vestas V80s, in a Rayleigh wind of 7 m/s that comes evenly from all round.
"""

import math

import numpy as np
from py_wake.examples.data.hornsrev1 import V80  # type: ignore[import-not-found]
from py_wake.literature.noj import Jensen_1983  # type: ignore[import-not-found]
from py_wake.site import UniformWeibullSite  # type: ignore[import-not-found]

from planning.assets.wind.keys import usual_wake_loss_pct

MEAN_M_S, ONSHORE_WAKE_DECAY, SPACINGS = 7.0, 0.075, (3, 4, 5)


def main() -> None:
    turbine = V80()
    site = UniformWeibullSite(p_wd=[1], a=[MEAN_M_S / math.gamma(1.5)], k=[2], ti=0.1)
    model = Jensen_1983(site, turbine, k=ONSHORE_WAKE_DECAY)
    print("turbines", *(f"{spacing} diameters" for spacing in SPACINGS), "default", sep=" | ")
    for count in (2, 3, 5, 10):
        losses_pct = []
        for spacing in SPACINGS:
            farm = model(np.arange(count) * spacing * turbine.diameter(), np.zeros(count))
            losses_pct.append(100 * (1 - farm.aep().sum() / farm.aep(with_wake_loss=False).sum()))
        row = *losses_pct, usual_wake_loss_pct(count)
        print(count, *(f"{float(pct):.1f}" for pct in row), sep=" | ")


if __name__ == "__main__":
    main()
