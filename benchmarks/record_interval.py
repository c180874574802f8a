"""A study's record interval, against running every scenario in every climate; and its cost.

The weather is fitted to the typical year of Sand Point, which comes with pvlib. The argument
`accuracy` or `time` runs only that part.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import montecarlo
from benchmarks.design_time import seconds
from montecarlo.persistent.model import PersistentModel
from montecarlo.series import Source, draw_all
from montecarlo.timeline import DEFAULT_SEASONS, DEFAULT_START, Floats, Timeline
from planning.results.record_uncertainty import interval_of
from planning.study.paths import absolute
from planning.workflows.backtest.measures import storage_need_kwh
from planning.workflows.run import scenarios_for

WIND, YEAR = "wind_speed_m_s", Timeline(DEFAULT_START, 365, 60)
SCENARIOS, CLIMATES, SEEDS = 400, 60, 5
STATISTICS: dict[str, tuple[int, Callable[[Floats], float]]] = {
    "mean output": (0, np.mean),
    "P95 of the storage need": (1, lambda values: float(np.percentile(values, 95))),
    "mean unserved": (2, np.mean),
    "P95 of the unserved": (2, lambda values: float(np.percentile(values, 95))),
}


def results(wind_m_s: Floats) -> Floats:
    """For each year: a turbine's mean output, its storage need, and a store's unserved."""
    output, load, size = np.clip((wind_m_s / 11) ** 3, 0, 1), 0.07, 14.0
    stored, unserved = np.full(len(output), size), np.zeros(len(output))
    for net in (output - load).T.copy():
        unserved -= np.minimum(stored + net, 0)
        stored = np.clip(stored + net, 0, size)
    needs = [storage_need_kwh(year, load, 1.0) for year in output]
    return np.array([output.mean(axis=1), needs, unserved])


def against_all_climates(model: PersistentModel) -> None:
    sampler = model.sampler(60, [WIND])

    def run(source: Source, seed: int, count: int) -> Floats:
        return results(draw_all(source, seed, range(count), YEAR, DEFAULT_SEASONS, 128)[WIND])

    fitted = [run(sampler, seed, SCENARIOS) for seed in range(SEEDS)]
    again = len(scenarios_for(SCENARIOS, 16))
    paired = [run(sampler.in_climates(), seed, again) for seed in range(SEEDS)]
    nested = [run(sampler.in_climates(k), 0, SCENARIOS) for k in range(CLIMATES)]
    print(f"Each end of the interval over the fitted value; of the estimate, over {SEEDS} seeds")
    for name, (row, statistic) in STATISTICS.items():
        exact = np.percentile([statistic(each[row]) for each in nested], [5, 95])
        ends = np.array(
            [
                np.divide(
                    interval_of("", column[row], other[row], statistic), statistic(column[row])
                )
                for column, other in zip(fitted, paired, strict=True)
            ]
        )
        low, high = exact / statistic(fitted[0][row])
        print(
            f"{name:24} all climates {low:.2f} to {high:.2f}; estimate "
            + " to ".join(f"{np.median(e):.2f} ({e.min():.2f}-{e.max():.2f})" for e in ends.T)
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "model.json"), Path(folder, "result")
        seconds("fit", absolute("pvlib:703165TY.csv", Path()), "--out", path)
        model = montecarlo.load_model(path)
        assert isinstance(model, PersistentModel)
        if "time" not in sys.argv[1:]:
            against_all_climates(model)
        if "accuracy" not in sys.argv[1:]:
            study = "run", "ieee14", "--weather", path, "--out", out
            seconds(*study, "--scenarios", "16")  # compiles, if need be
            for _ in range(2):
                without = seconds(*study, "--set", "weather.record_interval=false")
                print(f"ieee14 takes {seconds(*study) / without:.2f} times its {without:.0f} s")


if __name__ == "__main__":
    main()
