"""Named load shapes for a site with no meter, and the load of the IEEE Reliability Test System.

The named shapes are illustrative, and come from no survey. The test system's load is that of 1979,
and has no chance in it.
"""

from typing import NamedTuple

import numpy as np

from montecarlo.series import resample
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Window

DAY_TO_DAY_PCT = 10.0


class Shape(NamedTuple):
    """Only the proportions of the hours matter."""

    working_day: tuple[int, ...]
    rest_day: tuple[int, ...] = ()
    rest_days: tuple[int, ...] = ()  # Monday is 0
    hour_to_hour_pct: float = 10.0  # the fewer the appliances, the more it varies

    @property
    def weekdays(self) -> Floats:
        days = [self.rest_day if day in self.rest_days else self.working_day for day in range(7)]
        return np.array(days, float)


# fmt: off
SHAPES = {
    "village": Shape(
        (30, 28, 27, 27, 30, 40, 50, 48, 42, 42, 44, 46,
         48, 46, 44, 44, 48, 62, 88, 100, 94, 74, 50, 36),
    ),
    "household": Shape(
        (30, 26, 24, 24, 25, 32, 52, 66, 52, 40, 38, 38,
         40, 38, 38, 42, 56, 80, 98, 100, 92, 78, 58, 40),
        (34, 28, 25, 24, 24, 26, 34, 50, 64, 68, 66, 68,
         70, 64, 60, 60, 68, 84, 98, 100, 90, 78, 60, 44),
        (5, 6), 35.0,
    ),
    "clinic": Shape(
        (38, 37, 37, 37, 38, 42, 52, 72, 92, 100, 100, 98,
         92, 94, 94, 88, 76, 64, 62, 58, 52, 46, 42, 40),
        (38, 37, 37, 37, 38, 40, 44, 50, 56, 58, 58, 58,
         56, 56, 56, 54, 52, 52, 56, 54, 50, 45, 41, 39),
        (5, 6), 15.0,
    ),
    "shop": Shape(
        (28, 28, 28, 28, 28, 30, 36, 56, 84, 92, 95, 98,
         100, 100, 100, 98, 96, 96, 94, 76, 44, 32, 29, 28),
        (28, 28, 28, 28, 28, 28, 28, 29, 30, 31, 32, 33,
         34, 34, 34, 33, 32, 31, 31, 31, 30, 29, 28, 28),
        (6,), 15.0,
    ),
    "factory": Shape(
        (20, 20, 20, 20, 20, 24, 46, 86, 100, 100, 100, 96,
         76, 96, 100, 98, 90, 54, 30, 24, 22, 20, 20, 20),
        (20,) * 24,
        (5, 6),
    ),
}
# fmt: on

# fmt: off
_WEEKS_PCT = (  # of the year's peak
    86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4,
    75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1,
    75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4,
    72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2,
)
_DAYS_PCT = 93, 100, 98, 96, 94, 77, 75  # of the week's peak, from Monday
_HOURS_PCT = (  # of the day's peak: a weekday and a weekend in winter, in summer, and between them
    (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95,
     95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63),
    (78, 72, 68, 66, 64, 65, 66, 70, 80, 88, 90, 91,
     90, 88, 87, 87, 91, 100, 99, 97, 94, 92, 87, 81),
    (64, 60, 58, 56, 56, 58, 64, 76, 87, 95, 99, 100,
     99, 100, 100, 97, 96, 96, 93, 92, 92, 93, 87, 72),
    (74, 70, 66, 65, 64, 62, 62, 66, 81, 86, 91, 93,
     93, 92, 91, 91, 92, 94, 95, 95, 100, 93, 88, 80),
    (63, 62, 60, 58, 59, 65, 72, 85, 95, 99, 100, 99,
     93, 92, 90, 88, 90, 92, 96, 98, 96, 90, 80, 70),
    (75, 73, 69, 66, 65, 65, 68, 74, 83, 89, 92, 94,
     91, 90, 90, 86, 85, 88, 92, 100, 97, 95, 90, 85),
)
# fmt: on
_SEASON_OF_WEEK = np.repeat([0, 2, 1, 2, 0], [8, 9, 13, 13, 9])
_HOURS = np.reshape(_HOURS_PCT, (3, 2, 24))[_SEASON_OF_WEEK][:, [0, 0, 0, 0, 0, 1, 1]]
_SHARES = np.multiply.outer(_WEEKS_PCT, _DAYS_PCT)[..., None] * _HOURS / 100**3  # (week, day, hour)
MEAN_OF_PEAK = float(_SHARES.mean())


class RtsLoad(NamedTuple):
    key: str
    peak_kw: float

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        """Week 1 is that of 1 January, from its Monday. The 52nd lasts until the year ends."""
        days = np.datetime64(window.start, "D") + np.arange(window.days)
        from_monday = days.astype(int) + 3
        first = days.astype("M8[Y]").astype("M8[D]").astype(int) + 3
        weeks = np.minimum(from_monday // 7 - first // 7, len(_WEEKS_PCT) - 1)
        kw = self.peak_kw * _SHARES[weeks, from_monday % 7].ravel()
        return {
            self.key: np.tile(resample(kw, 60, window.step_minutes), (len(streams.scenarios), 1))
        }
