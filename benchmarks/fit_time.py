"""How the time to read and fit a record grows with its length, as a ratio to one year's."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.side_by_side.rows import verdict
from montecarlo.speed.contest import Spread, seconds_in_turns, time_ratios
from planning.readers.series import read_record
from planning.system import models


def write_wind(path: Path, years: int, step_minutes: int) -> None:
    steps, keep = years * 525_600 // step_minutes, np.exp(-step_minutes / 600)
    shocks = np.random.default_rng(0).standard_normal((2, steps))
    east, north = signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks)
    times = pd.date_range("2010", periods=steps, freq=f"{step_minutes}min", name="time")
    pd.DataFrame({"wind_speed_m_s": (5 * np.hypot(east, north)).round(2)}, times).to_csv(path)


def read_and_fit(path: Path) -> None:
    models.fit(read_record([path]), "persistent")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {years: Path(folder, f"{years}.csv") for years in (1, 10)}
        write_wind(paths[1], 1, 60)
        read_and_fit(paths[1])  # compiles and imports
        for step_minutes in (60, 10, 1):
            for years, path in paths.items():
                write_wind(path, years, step_minutes)
            fits = {path.stem: functools.partial(read_and_fit, path) for path in paths.values()}
            one, ten = seconds_in_turns(fits, 3).values()
            print(
                f"\nSteps of {step_minutes} min, s: a year {Spread.of(one)}, ten {Spread.of(ten)}"
            )
            verdict("times as long", time_ratios(ten, one), at_most=3)


if __name__ == "__main__":
    main()
